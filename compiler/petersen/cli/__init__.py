"""Thin commands over the Python API. Exit status: 0 good, 1 the input is wrong, 2 the call is wrong."""

import io
import sys
import warnings
from typing import Annotated

import typer

from petersen.cli import examples, exchange, matrices, membranes, plants, studies, viewing
from petersen.cli.terminal import WarningPrinter, print_problem
from petersen.diagnostics import PetersenError
from petersen.version import __version__


def _application() -> typer.Typer:
    return typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    )


app = _application()
app.command("compile")(matrices.compile_command)
app.command()(viewing.check)
app.command()(viewing.show)
app.command("list")(matrices.list_command)
app.command()(plants.simulate)
app.command()(plants.steady)
app.command()(studies.sweep)
app.command()(studies.sensitivity)
app.command()(studies.fit)
app.command("import")(exchange.import_command)
app.command()(exchange.export)
app.command()(viewing.report)
app.command()(viewing.diff)
app.command()(examples.examples)

_membrane = _application()
_membrane.command()(membranes.filtration)
_membrane.command()(membranes.critical_flux)
_membrane.command()(membranes.resistances)
_membrane.command()(membranes.uap)
_membrane.command()(membranes.correlate)
_membrane.command()(membranes.network)
app.add_typer(_membrane, name="membrane", help="Analyse filtration tests and sludge properties.")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"petersen {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Check and compile Petersen matrices, and simulate, sweep and calibrate wastewater plants."""


def _run(application: typer.Typer) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy Windows code page lacks Greek letters
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = WarningPrinter()
            application()
    except PetersenError as error:
        print_problem(str(error))
        sys.exit(1)


def main() -> None:
    _run(app)


def compile_main() -> None:
    """The `compile` command."""
    application = _application()
    application.command()(matrices.compile_command)
    _run(application)
