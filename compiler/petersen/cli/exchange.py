"""The commands that convert."""

from pathlib import Path
from typing import Annotated

import typer

from petersen.cli import options, outputs
from petersen.files import write_atomically
from petersen.library import find_matrix


def export(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A matrix, a library model or a plant file.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="Where to write: .xml for SBML.")],
    changes: options.Changes = None,
    force: options.Force = False,
) -> None:
    """Write a model or a plant as SBML."""
    from petersen.exchange.sbml import model_to_sbml, plant_to_sbml
    from petersen.language.document import read_document
    from petersen.pipeline import compile_matrix

    if output.suffix.lower() not in (".xml", ".sbml"):
        raise typer.BadParameter("end the name with .xml", param_hint="--output")
    outputs.claim(force, output)
    path = find_matrix(file)
    if "model" in read_document(path).data:
        text = plant_to_sbml(options.open_plant(path, changes))
    elif changes:
        raise typer.BadParameter("it applies to a plant, and this is a matrix", param_hint="--set")
    else:
        text = model_to_sbml(compile_matrix(path).model)
    outputs.write(output, lambda target: write_atomically(target, text))
