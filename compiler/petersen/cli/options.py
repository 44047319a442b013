"""Arguments and options that mean the same in every command."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from petersen.diagnostics import InputError, warn
from petersen.library import find_matrix

if TYPE_CHECKING:
    from petersen.plant.plant import Plant


def _picture(path: Path | None) -> Path | None:
    if path is not None and path.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg"):
        raise typer.BadParameter("end the name with .png, .svg, .pdf or .jpg")
    return path


def _table(path: Path | None) -> Path | None:
    """Excel refuses to open a CSV file that is named like a workbook."""
    if path is not None and path.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".ods"):
        warn(f"{path} will hold CSV, which Excel does not open under that name", None, "end the name with .csv")
    return path


AnyFile = Annotated[str, typer.Argument(metavar="FILE", help="A plant, a matrix, or the name of a library model.")]
PlantFile = Annotated[Path, typer.Argument(metavar="PLANT", help="A plant file.")]
Strict = Annotated[bool, typer.Option("--strict", help="Treat warnings as errors.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Force = Annotated[bool, typer.Option("--force", help="Replace a file that is in the way.")]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter, or any entry such as tanks.aerobic.volume."),
]
Influent = Annotated[
    Path | None, typer.Option("--influent", metavar="FILE", help="Read the plant's one influent from this file.")
]
UNTIL = typer.Option(metavar="TIME", help='The end of the run, such as 14, "6 h" or 2024-03-15.')
Until = Annotated[str | None, UNTIL]
Every = Annotated[str | None, typer.Option(metavar="TIME", help='The interval between outputs, such as "15 min".')]
ReportFrom = Annotated[str | None, typer.Option(metavar="TIME", help="Report from this time or date on.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", callback=_table, help="Write the results as CSV.")
]
Picture = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", callback=_picture, help="Draw the results: .png, .svg or .pdf.")
]
Keep = Annotated[
    list[str] | None, typer.Option("--keep", metavar="COLUMN", help="A result such as effluent.S_NH; may be repeated.")
]
Start = Annotated[str | None, typer.Option(metavar="steady|FILE", help="Start from the steady state or a saved one.")]
SheetName = Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook to read.")]
Decimal = Annotated[Literal[".", ","] | None, typer.Option(help="The decimal sign, if the file leaves it open.")]
DayFirst = Annotated[bool | None, typer.Option("--day-first/--month-first", help="How to read 01/02/2024.")]
Seed = Annotated[int, typer.Option(min=0, help="Seed of the random numbers.")]
Rtol = Annotated[float, typer.Option(help="Relative tolerance.")]
Atol = Annotated[float | None, typer.Option(help="Absolute tolerance. Without it, each state gets its own.")]
MaxStep = Annotated[str | None, typer.Option(metavar="TIME", help='The longest step of the solver, such as "5 min".')]


def assignments(texts: list[str] | None, option: str) -> dict[str, str]:
    pairs = [text.partition("=") for text in texts or ()]
    for text, (name, _, value) in zip(texts or (), pairs, strict=True):
        if not name.strip() or not value.strip():
            raise typer.BadParameter(f"{text!r} is not NAME=VALUE", param_hint=option)
    return {name.strip(): value.strip() for name, _, value in pairs}


def listed(texts: list[str] | None) -> list[str]:
    """Repeated options and comma-separated lists alike."""
    return [name.strip() for text in texts or () for name in text.split(",") if name.strip()]


def toml_value(text: str) -> object:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):  # it is text, such as 17 min
        return text


def is_plant(file: str) -> bool:
    """Else it is a matrix. A plant that forgot its model is still told so in a plant's terms."""
    from petersen.language.document import read_document

    keys = set(read_document(find_matrix(file)).data)
    return bool(keys & {"model", "tanks", "influents", "outlets"}) and not keys & {"components", "processes", "extends"}


def open_plant(path: Path, changes: list[str] | None, influent: Path | None = None) -> "Plant":
    from petersen.plant.plant import load_plant
    from petersen.plant.workbench import Workbench

    values = {name: toml_value(text) for name, text in assignments(changes, "--set").items()}
    plant = load_plant(path)
    if influent is not None:
        bench = Workbench(plant)
        influents = bench.influents
        if len(influents) != 1:
            raise InputError(f"--influent needs a plant with one influent, and {path} has {len(influents)}")
        [name] = influents
        values = {f"influents.{name}": bench.influent_from(name, influent)} | values
    return plant.set(values) if values else plant
