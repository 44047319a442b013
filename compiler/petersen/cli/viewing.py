"""The commands that take a plant or a matrix alike: check, show, diff and report."""

import dataclasses
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from petersen.cli import options, outputs
from petersen.cli.matrices import checked
from petersen.cli.terminal import print_blocks, print_json, print_problem, print_table, progress_bar, say
from petersen.diagnostics import Diagnostic, InputError, InputWarning, Location
from petersen.files import write_atomically
from petersen.library import find_matrix


def check(file: options.AnyFile, strict: options.Strict = False, as_json: options.Json = False) -> None:
    """Run every check on a matrix or a plant, and write nothing."""
    try:
        if options.is_plant(file):
            _check_plant(find_matrix(file), strict, as_json)
        elif as_json:
            from petersen.pipeline import compile_matrix

            model = compile_matrix(file, strict).model
            print_json({"ok": True, "proved": model.proved, "diagnostics": list(map(_as_json, model.warnings))})
        else:
            checked(file, strict)
    except InputError as error:
        if not as_json:
            raise
        print_json({"ok": False, "proved": False, "diagnostics": list(map(_as_json, error.diagnostics))})
        raise typer.Exit(1) from None


def _check_plant(path: Path, strict: bool, as_json: bool) -> None:
    from petersen.blocks import as_lines
    from petersen.plant.display.outline import assumptions, summary
    from petersen.plant.workbench import Workbench

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        plant = options.open_plant(path, None)
        assumed = [*assumptions(plant), *plant.notes]
    doubts = list(dict.fromkeys(str(warning.message) for warning in caught if warning.category is InputWarning))
    if strict and doubts and not as_json:
        print_problem("\n\n".join(doubt.replace("warning:", "error:", 1) for doubt in doubts))
        raise typer.Exit(1)
    if as_json:
        found = [_parsed(doubt) for doubt in doubts]
        if strict and found:
            raise InputError(*(dataclasses.replace(doubt, severity="error") for doubt in found))
        proved = all(biology.model.module.PROVED for biology in Workbench(plant).linker.plant.biologies)
        print_json(
            {"ok": True, "proved": proved, "diagnostics": list(map(_as_json, found)), "assumed": as_lines(assumed)}
        )
        return
    for doubt in doubts:
        print_problem(doubt)
    print_blocks([summary(plant), "Its entries are valid and its places link up. It has not been run.", *assumed])


def show(file: options.AnyFile, changes: options.Changes = None) -> None:
    """Print a matrix, completed, or a plant's places, connections and signals."""
    if options.is_plant(file):
        from petersen.plant.display.outline import outline, summary, title

        plant = options.open_plant(find_matrix(file), changes)
        say(title(plant), "bold")
        print_blocks([summary(plant), "", *outline(plant)])
        return
    from petersen.cli.show import show_model
    from petersen.pipeline import compile_matrix

    _refuse_for_matrix({"--set": changes})
    model = compile_matrix(file).model
    for warning in model.warnings:
        print_problem(str(warning))
    show_model(model)


def diff(
    first: Annotated[str, typer.Argument(metavar="A", help="A plant, a matrix, or the name of a library model.")],
    second: Annotated[str, typer.Argument(metavar="B", help="Another of the same kind.")],
    as_json: options.Json = False,
) -> None:
    """List what differs in meaning between two models, or two plants."""
    from petersen.exchange.difference import compare
    from petersen.pipeline import compile_matrix

    plants, remarks = [file for file in (first, second) if options.is_plant(file)], []
    if len(plants) == 1:
        other = second if plants == [first] else first
        raise InputError(f"{plants[0]} is a plant and {other} is a matrix; compare two of one kind")
    if plants:
        from petersen.exchange.plant_difference import compare_plants

        differences = compare_plants(*(options.open_plant(find_matrix(file), None) for file in plants))
    else:
        models = compile_matrix(first).model, compile_matrix(second).model
        differences = compare(*models)
        if bool(models[0].split) != bool(models[1].split):
            remarks.append(f"not compared: only {first if models[0].split else second} has a [totals] table")
    if as_json:
        print_json([dataclasses.asdict(difference) for difference in differences])
        return
    if differences:
        print_table(["", first, second], map(dataclasses.astuple, differences))
    else:
        say("no difference")
    print_blocks(remarks)


def report(
    file: options.AnyFile,
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="By default NAME.html.")] = None,
    until: options.Until = None,
    every: options.Every = None,
    start: options.Start = None,
    report_from: options.ReportFrom = None,
    changes: options.Changes = None,
    influent: options.Influent = None,
    keep: options.Keep = None,
    scenario: Annotated[
        list[str] | None, typer.Option(metavar="NAME:KEY=VALUE", help="A change in a named scenario; may be repeated.")
    ] = None,
    cases: Annotated[Path | None, typer.Option(metavar="FILE", help="A table with one row a scenario.")] = None,
    sheet: options.SheetName = None,
    decimal: options.Decimal = None,
    force: options.Force = False,
) -> None:
    """Write one HTML page about a model, or about a plant's steady state or, with --until, its run."""
    of_runs = {"--every": every, "--report-from": report_from}
    of_cases = {"--sheet": sheet, "--decimal": decimal}
    if not options.is_plant(file):
        from petersen.exchange.report import to_html
        from petersen.pipeline import compile_matrix

        of_plants = {"--until": until, "--start": start, "--set": changes, "--influent": influent, "--keep": keep}
        _refuse_for_matrix({**of_plants, "--scenario": scenario, "--cases": cases, **of_runs, **of_cases})
        model = compile_matrix(file).model
        target = output or Path(f"{model.matrix.name}.html")
        outputs.claim(force, target)
        outputs.write(target, lambda path: write_atomically(path, to_html(model)))
        return
    from petersen.exchange.plant_report import write_report
    from petersen.studies.scenarios import read_scenarios

    _refuse({} if until else of_runs, "it needs --until")
    _refuse({} if cases else of_cases, "it needs --cases")
    named, target = _scenarios(scenario or []), output or Path(f"{find_matrix(file).stem}.html")
    if target.suffix.lower() not in (".html", ".htm"):
        raise typer.BadParameter("end the name with .html", param_hint="--output")
    outputs.claim(force, target)
    plant = options.open_plant(find_matrix(file), changes, influent)
    scenarios = read_scenarios(plant, cases, sheet, decimal) if cases else {}
    scenarios |= {name: {**scenarios.get(name, {}), **more} for name, more in named.items()}

    def write(path: Path) -> None:
        with progress_bar("simulating" if until else "settling") as progress:
            write_report(
                plant,
                path,
                until,
                scenarios=scenarios,
                every=every,
                start=start,
                report_from=report_from or 0.0,
                keep=options.listed(keep),
                progress=progress,
            )

    outputs.write(target, write)


def _scenarios(texts: list[str]) -> dict[str, dict[str, object]]:
    found: dict[str, dict[str, object]] = {}
    for text in texts:
        name, _, change = text.partition(":")
        if not name.strip() or "=" not in change:
            raise typer.BadParameter(f"{text!r} is not NAME:KEY=VALUE", param_hint="--scenario")
        [(key, value)] = options.assignments([change], "--scenario").items()
        found.setdefault(name.strip(), {})[key] = options.toml_value(value)
    return found


def _refuse(given: Mapping[str, object], why: str) -> None:
    for option, value in given.items():
        if value:
            raise typer.BadParameter(why, param_hint=option)


def _refuse_for_matrix(given: Mapping[str, object]) -> None:
    _refuse(given, "it applies to a plant, and this is a matrix")


def _parsed(warning: str) -> Diagnostic:
    """Warnings arrive as text, because that is how the cache keeps a model's."""
    place = re.search(r"(?m)^ +--> (.*?)(?::(\d+))?$", warning)
    location = Location(place[1], int(place[2] or 0)) if place else None
    notes = tuple(re.findall(r"(?m)^ += (.*)", warning))
    return Diagnostic(warning.partition("\n")[0].removeprefix("warning: "), location, notes, "warning")


def _as_json(diagnostic: Diagnostic) -> dict[str, object]:
    place = diagnostic.location
    return {
        "severity": diagnostic.severity,
        "code": diagnostic.code,
        "message": diagnostic.message,
        "file": place.file if place else None,
        "line": place.line if place else None,
        "column": place.column if place else None,
        "notes": diagnostic.notes,
    }
