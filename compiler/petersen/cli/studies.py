"""The commands that run a plant many times."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from petersen.cli import options, outputs
from petersen.cli.terminal import print_blocks, print_json, progress_bar
from petersen.diagnostics import Diagnostic, InputError, Location

if TYPE_CHECKING:
    from petersen.plant.plant import Plant

Vary = Annotated[
    list[str] | None, typer.Option(metavar="NAME[=LOW:HIGH]", help="What to vary; by default over the matrix's range.")
]
Threads = Annotated[int | None, typer.Option(min=1, help="Threads to use; by default all cores.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]


def sweep(
    plant_file: options.PlantFile,
    grid: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUES", help="An axis: a,b,c or FIRST:LAST:COUNT; may be repeated."),
    ] = None,
    cases: Annotated[Path | None, typer.Option(metavar="FILE", help="A table with one row a member.")] = None,
    vary: Vary = None,
    samples: Annotated[int, typer.Option(min=1, help="Members to draw for --vary.")] = 100,
    design: Annotated[Literal["lhs", "sobol"], typer.Option(help="Latin hypercube or Sobol points.")] = "lhs",
    seed: options.Seed = 0,
    until: options.Until = None,
    every: options.Every = None,
    keep: options.Keep = None,
    output: options.Output = None,
    plot: options.Picture = None,
    changes: options.Changes = None,
    start: options.Start = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    sheet: options.SheetName = None,
    decimal: options.Decimal = None,
    rtol: options.Rtol = 1e-6,
    atol: options.Atol = None,
    max_step: options.MaxStep = None,
    force: options.Force = False,
) -> None:
    """Run a plant for many sets of values.

    It gives steady states, or with --until runs. With -o, the same command takes up an interrupted sweep.
    """
    from petersen.studies import designs, summaries, sweeps
    from petersen.studies.cases import read_cases

    if sum(map(bool, (grid, cases, vary))) != 1:
        raise typer.BadParameter("give one of --grid, --cases and --vary")
    _need_until(until, every)
    outputs.claim(force, output, plot)
    plant = options.open_plant(plant_file, changes)
    if grid:
        members = designs.grid({n: _axis(plant, n, text) for n, text in options.assignments(grid, "--grid").items()})
    elif cases:
        members = read_cases(plant, cases, sheet, decimal)
    else:
        members = designs.sample(plant, _ranges(vary, "--vary"), samples, design, seed)
    with progress_bar("sweeping") as progress:
        runs = sweeps.sweep(
            plant,
            members,
            until,
            threads,
            rtol,
            atol,
            every=every,
            keep=options.listed(keep),
            start=start,
            output=output,
            max_step=max_step,
            client=scheduler,
            progress=progress,
        )
    outputs.write(output, lambda path: None)
    print_blocks(summaries.sweep_tables(runs))
    if len(runs.errors) == runs.members:
        raise typer.Exit(1)
    outputs.write(plot, runs.plot)


def _need_until(until: str | None, every: str | None) -> None:
    if every and not until:
        raise typer.BadParameter("it needs --until", param_hint="--every")


def _axis(plant: "Plant", name: str, text: str) -> list[object]:
    import numpy as np

    from petersen.plant.workbench import quantity
    from petersen.studies.designs import check_count, unit_of

    if ":" not in text:
        return [options.toml_value(value) for value in options.listed([text])]
    *ends, count = text.split(":")
    if len(ends) != 2 or not count.strip().isdecimal():
        raise typer.BadParameter(f"{text!r} is not FIRST:LAST:COUNT", param_hint="--grid")
    check_count(int(count))
    first, last = (quantity(end, unit_of(plant, name), name) for end in ends)
    return [float(f"{value:.14g}") for value in np.linspace(first, last, int(count))]


def _ranges(texts: list[str] | None, option: str) -> dict[str, tuple[str | None, str | None] | None]:
    ranges = {}
    for name, _, ends in (text.partition("=") for text in options.listed(texts)):
        if ends and ends.count(":") != 1:
            raise typer.BadParameter(f"{ends!r} is not LOW:HIGH", param_hint=option)
        low, _, high = ends.partition(":")
        ranges[name.strip()] = (low.strip() or None, high.strip() or None) if ends else None
    return ranges


def sensitivity(
    plant_file: options.PlantFile,
    keep: options.Keep,
    vary: Vary = None,
    method: Annotated[Literal["local", "morris", "sobol"], typer.Option(help="Derivatives, or over ranges.")] = "local",
    samples: Annotated[int | None, typer.Option(min=2, help="Morris paths (20) or Sobol base samples (512).")] = None,
    seed: options.Seed = 0,
    until: options.Until = None,
    every: options.Every = None,
    as_json: options.Json = False,
    output: options.Output = None,
    plot: options.Picture = None,
    changes: options.Changes = None,
    start: options.Start = None,
    threads: Threads = None,
    scheduler: Scheduler = None,
    rtol: options.Rtol = 1e-6,
    atol: options.Atol = None,
    max_step: options.MaxStep = None,
    force: options.Force = False,
) -> None:
    """Rank parameters by their effect. It is on the steady state, or with --until on a run."""
    from petersen.studies import sensitivities, summaries

    _need_until(until, every)
    outputs.claim(force, output, plot)
    plant, ranges = options.open_plant(plant_file, changes), _ranges(vary, "--vary")
    with progress_bar("ranking") as progress:
        found = sensitivities.sensitivity(
            plant,
            options.listed(keep),
            ranges,
            until,
            method=method,
            every=every,
            start=start,
            samples=samples,
            seed=seed,
            rtol=rtol,
            atol=atol,
            max_step=max_step,
            threads=threads,
            client=scheduler,
            progress=progress,
        )
    if as_json:
        print_json(found.indices)
    else:
        print_blocks(summaries.ranking_tables(found.indices, sensitivities.INDICES[method]))
    outputs.write(output, found.to_csv, quiet=as_json)
    outputs.write(plot, found.plot, quiet=as_json)


def fit(
    plant_file: options.PlantFile,
    data: Annotated[list[Path], typer.Argument(metavar="DATA...", help="Tables: time, then place.name columns.")],
    estimate: Annotated[list[str], typer.Option(metavar="NAME[=GUESS]", help="What to estimate; may be repeated.")],
    bounds: Annotated[list[str] | None, typer.Option(metavar="NAME=LOW:HIGH", help="Either end may be empty.")] = None,
    columns: Annotated[
        list[str] | None,
        typer.Option("--column", metavar="RESULT=HEADING", help="What a column of the data is; may be repeated."),
    ] = None,
    composite: Annotated[
        str | None,
        typer.Option(metavar="SPAN", help='Values are flow-weighted means of the span before them, such as "24 h".'),
    ] = None,
    dated_by: Annotated[
        Literal["start", "end"], typer.Option(help="Which end of a composite's span its time or date is.")
    ] = "end",
    log: Annotated[list[str] | None, typer.Option(metavar="NAME|all", help="Estimate on a log scale.")] = None,
    weights: Annotated[
        list[str] | None, typer.Option(metavar="relative|auto|COLUMN=W", help="Multiply the residuals.")
    ] = None,
    method: Annotated[Literal["least-squares", "simplex"], typer.Option(help="The optimiser.")] = "least-squares",
    starts: Annotated[int, typer.Option(min=1, help="Search from this many first guesses.")] = 1,
    seed: options.Seed = 0,
    as_json: options.Json = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the fitted plant.")
    ] = None,
    plot: options.Picture = None,
    changes: options.Changes = None,
    start: options.Start = None,
    sheet: options.SheetName = None,
    decimal: options.Decimal = None,
    day_first: options.DayFirst = None,
    units: Annotated[
        list[str] | None, typer.Option("--unit", metavar="HEADING=UNIT", help="If a heading has none, or a wrong one.")
    ] = None,
    date_format: Annotated[str, typer.Option(metavar="PATTERN", help='Such as "%y%m%d", unix or excel.')] = "",
    time_zone: Annotated[str, typer.Option(metavar="ZONE", help="Of the dates, such as Europe/Berlin.")] = "",
    missing: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="What stands for no measurement, such as -9999.")
    ] = None,
    gaps: Annotated[Literal["refuse", "skip"], typer.Option(help="What to do with text such as n.d.")] = "refuse",
    below_limit: Annotated[
        Literal["zero", "half", "limit", "gap"] | None, typer.Option(help="What <0.05 counts as.")
    ] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="HEADING=TEXT", help="Use only the rows with this entry.")
    ] = None,
    rtol: options.Rtol = 1e-7,
    atol: options.Atol = None,
    max_step: options.MaxStep = None,
    force: options.Force = False,
) -> None:
    """Estimate a plant's numbers from measurements."""
    from petersen.studies import fitting, summaries
    from petersen.studies.measurements import Experiment

    outputs.claim(force, output, plot)
    plant = options.open_plant(plant_file, changes)
    described = Experiment(
        data[0],
        sheet=sheet,
        decimal=decimal,
        day_first=day_first,
        columns=_headings(columns),
        composite=composite,
        dated_by=dated_by,
        units=options.assignments(units, "--unit"),
        missing=missing or (),
        gaps=gaps,
        below_limit=below_limit,
        date_format=date_format,
        time_zone=time_zone,
        where=options.assignments(where, "--where"),
    )
    with progress_bar("fitting") as progress:
        result = fitting.fit(
            plant,
            [replace(described, data=path) for path in data],
            _guesses(estimate),
            bounds={name: ends or (None, None) for name, ends in _ranges(bounds, "--bounds").items()},
            log=log == ["all"] or options.listed(log),
            weights=_weights(weights),
            start=start,
            method=method,
            starts=starts,
            seed=seed,
            rtol=rtol,
            atol=atol,
            max_step=max_step,
            progress=progress,
        )
    if as_json:
        print_json(result.to_dict())
    else:
        print_blocks(summaries.fit_tables(result))
    outputs.write(output, result.save, quiet=as_json)
    outputs.write(plot, result.plot, quiet=as_json)
    if not result.converged:
        message = "the fit failed, so these values are only where its search ended"
        raise InputError(Diagnostic(message, Location(str(plant_file)), ("the warnings above give the cause",)))


def _guesses(texts: list[str]) -> dict[str, str | None]:
    parts = (text.partition("=") for text in options.listed(texts))
    return {name.strip(): guess or None for name, _, guess in parts}


def _headings(texts: list[str] | None) -> dict[str, list[str]]:
    """A result that is named again has replicates."""
    headings: dict[str, list[str]] = {}
    for text in texts or ():
        [(name, heading)] = options.assignments([text], "--column").items()
        headings.setdefault(name, []).append(heading)
    return headings


def _weights(texts: list[str] | None) -> str | dict[str, float]:
    """The name of a rule, or a number for each column."""
    from petersen.plant.workbench import quantity

    given = options.listed(texts)
    if len(given) == 1 and "=" not in given[0]:
        return given[0]
    return {name: quantity(weight, "", name) for name, weight in options.assignments(given, "--weights").items()}
