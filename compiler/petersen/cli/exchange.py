"""The commands that bring tables in and write models out."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from petersen.cli import options, outputs
from petersen.cli.terminal import print_problem, say
from petersen.diagnostics import InputError
from petersen.files import write_atomically
from petersen.library import find_matrix

if TYPE_CHECKING:
    from petersen.analysis.model import Model


def import_command(
    tables: Annotated[list[Path], typer.Argument(metavar="TABLE...", help="CSV, TSV, xlsx or ODS files, or a folder.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="By default TABLE.toml.")
    ] = None,
    like: Annotated[str | None, typer.Option(metavar="MATRIX", help="Borrow what is missing from this model.")] = None,
    sheet: options.SheetName = None,
    area: Annotated[
        str | None, typer.Option("--range", metavar="B3:T24", help="The matrix, with its headings.")
    ] = None,
    transposed: Annotated[bool | None, typer.Option(help="Whether the processes run across.")] = None,
    decimal: options.Decimal = None,
    force: options.Force = False,
) -> None:
    """Turn a spreadsheet into a matrix file. If the file still needs work, it is written and the exit status is 1."""
    from petersen.cli.matrices import checked
    from petersen.exchange.importer.importing import import_table

    target = output or Path(f"{tables[0].resolve().stem}.toml")
    if target.suffix.lower() != ".toml":
        raise typer.BadParameter("end the name with .toml", param_hint="--output")
    outputs.claim(force, target)
    imported = import_table(tables, like, sheet, area, transposed, decimal)
    for line in (*(f"took {line}" for line in imported.taken), *imported.notes):
        say(line)
    outputs.write(target, lambda path: write_atomically(path, imported.text))
    if imported.to_do:
        items = "".join(f"\n   = {item}" for item in imported.to_do)
        print_problem(f"{target} is not complete yet{items}\n   = then run: petersen check {target}")
        raise typer.Exit(1)
    checked(str(target), strict=False)


def export(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A matrix or a library model; for SBML, also a plant.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help=".xlsx, .tex, .md, or .xml for SBML.")],
    changes: options.Changes = None,
    force: options.Force = False,
) -> None:
    """Write a model as a workbook, LaTeX, Markdown or SBML."""
    from petersen.exchange.papers import to_latex, to_markdown
    from petersen.exchange.sbml import model_to_sbml, plant_to_sbml
    from petersen.exchange.workbook import to_workbook
    from petersen.pipeline import compile_matrix

    writers: dict[str, Callable[[Model], str | bytes]] = {
        ".xlsx": to_workbook,
        ".tex": to_latex,
        ".md": to_markdown,
        ".xml": model_to_sbml,
        ".sbml": model_to_sbml,
    }
    if output.suffix.lower() not in writers:
        raise typer.BadParameter(f"end the name with one of {', '.join(writers)}", param_hint="--output")
    outputs.claim(force, output)
    path, writer = find_matrix(file), writers[output.suffix.lower()]
    if not options.is_plant(file):
        if changes:
            raise typer.BadParameter("it applies to a plant, and this is a matrix", param_hint="--set")
        content = writer(compile_matrix(path).model)
    elif writer is model_to_sbml:
        content = plant_to_sbml(options.open_plant(path, changes))
    else:
        raise InputError(f"{path} is a plant, which only SBML (.xml) can carry; export its model instead")
    outputs.write(output, lambda target: write_atomically(target, content))
