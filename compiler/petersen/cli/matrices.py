"""The commands that work on a matrix."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from petersen.cli.options import Force, Strict
from petersen.cli.terminal import print_problem, print_table, say
from petersen.library import library_names

if TYPE_CHECKING:
    from petersen.pipeline import Compilation


def compile_command(
    matrices: Annotated[list[str], typer.Argument(metavar="MATRIX...", help="Matrix files or library names.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Where to write.")] = Path("generated"),
    strict: Strict = False,
    force: Force = False,
) -> None:
    """Check a matrix and write it as an importable Python module."""
    from petersen.loader import write_module

    for matrix in matrices:
        compilation = checked(matrix, strict)
        say(f"wrote {write_module(compilation.model.matrix.name, compilation.source, output, overwrite=force)}")


def list_command() -> None:
    """List the library's models."""
    from petersen.language.reader import read_matrix

    matrices = map(read_matrix, library_names())
    print_table(
        ["model", "components", "processes", "title", "source"],
        [
            (
                m.name,
                len(m.components),
                len(m.processes),
                m.title,
                f"RECONSTRUCTION, after {m.source}" if m.reconstruction else m.source,
            )
            for m in matrices
        ],
    )


def checked(matrix: str, strict: bool) -> "Compilation":
    from petersen.cli.show import summary
    from petersen.pipeline import compile_matrix

    compilation = compile_matrix(matrix, strict)
    for warning in compilation.model.warnings:
        print_problem(str(warning))
    say(summary(compilation.model))
    return compilation
