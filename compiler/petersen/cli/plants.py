"""The commands that run a plant."""

import dataclasses
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from petersen.cli import options, outputs
from petersen.cli.terminal import print_json, print_table, progress_bar, say
from petersen.diagnostics import SimulationError

if TYPE_CHECKING:
    from petersen.plant.plant import Plant
    from petersen.plant.report import Report
    from petersen.plant.results import Run, State

SaveState = Annotated[Path | None, typer.Option(metavar="FILE", help="Save the last state, for --start.")]
WithReport = Annotated[bool, typer.Option("--report", help="Add SRT, HRT, oxygen use, averages and balances.")]


def simulate(
    plant_file: options.PlantFile,
    until: Annotated[str, options.UNTIL],
    every: options.Every = None,
    output: options.Output = None,
    plot: options.Picture = None,
    changes: options.Changes = None,
    influent: options.Influent = None,
    keep: options.Keep = None,
    start: options.Start = None,
    save_state: SaveState = None,
    report: WithReport = False,
    report_from: Annotated[str | None, typer.Option(metavar="TIME", help="Report from this time or date on.")] = None,
    rtol: options.Rtol = 1e-6,
    atol: options.Atol = None,
    max_step: options.MaxStep = None,
    force: options.Force = False,
) -> None:
    """Run a plant through time."""
    from petersen.plant.plant import Interrupted
    from petersen.plant.workbench import Workbench

    outputs.claim(force, output, plot, save_state)
    plant, columns = options.open_plant(plant_file, changes, influent), options.listed(keep)
    for name in columns:
        Workbench(plant).unit(name)

    def write(run: "Run") -> None:
        outputs.write(output, lambda path: run.to_csv(path, columns))
        outputs.write(plot, lambda path: run.plot(path, columns))

    try:
        with progress_bar("simulating") as progress:
            run = plant.simulate(until, rtol, atol, every=every, start=start, max_step=max_step, progress=progress)
    except (SimulationError, Interrupted) as stop:
        if stop.run is not None and len(stop.run.times):
            say(f"stopped early; the results reach time {stop.run.times[-1]:g}")
            write(stop.run)
        raise
    dates = Workbench(plant).date_texts(run.times[-1:])
    when = f"{run.times[-1]:g} {plant.model.TIME_UNIT}" + (f" ({dates[0]})" if dates else "")
    _print_state(plant, run.final, f"At time {when}, after {run.steps:,} steps", columns)
    for tank, times in run.cleanings.items():
        say(f"the membrane of {tank} was cleaned at: {', '.join(f'{time:.4g}' for time in times) or 'no time'}")
    if report or report_from:
        _print_report(plant, run.report(report_from or 0.0), with_averages=True)
    else:
        _print_notes(plant)
    write(run)
    outputs.write(save_state, run.final.save)


def steady(
    plant_file: options.PlantFile,
    as_json: options.Json = False,
    output: options.Output = None,
    changes: options.Changes = None,
    influent: options.Influent = None,
    keep: options.Keep = None,
    cycle: Annotated[bool, typer.Option("--cycle", help="Average the repeating cycle, as a schedule does.")] = False,
    plot: options.Picture = None,
    start: options.Start = None,
    save_state: SaveState = None,
    report: WithReport = False,
    rtol: options.Rtol = 1e-9,
    atol: options.Atol = None,
    force: options.Force = False,
) -> None:
    """Find the state that a plant settles to. --plot draws one period of its cycle."""
    outputs.claim(force, output, plot, save_state)
    plant, columns = options.open_plant(plant_file, changes, influent), options.listed(keep)
    with progress_bar("settling"):
        find = plant.cycle if cycle or plot else plant.steady
        state = find(start=start, rtol=rtol, atol=atol)
    if as_json:
        content: dict[str, object] = {name: state[name] for name in columns} or dict(state.to_dict())
        content |= {"cycle_period": state.cycle.times[-1]} if state.cycle is not None else {}
        print_json(content | ({"report": dataclasses.asdict(state.report())} if report else {}))
    else:
        title = "Steady state, with signals at their means"
        if state.cycle is not None:
            title = f"Averages over the repeating cycle of {state.cycle.times[-1]:.5g} {plant.model.TIME_UNIT}"
        _print_state(plant, state, title, columns)
        if report:
            _print_report(plant, state.report(), with_averages=False)
        else:
            _print_notes(plant)
    outputs.write(output, state.to_csv, quiet=as_json)
    outputs.write(save_state, state.save, quiet=as_json)
    if state.cycle is not None:
        outputs.write(plot, lambda path, run=state.cycle: run.plot(path, columns), quiet=as_json)  # type: ignore[misc]


def _print_state(plant: "Plant", state: "State", title: str, columns: list[str]) -> None:
    from petersen.plant.workbench import Workbench

    bench = Workbench(plant)
    if columns:
        print_table(["", "value", "unit"], [(n, state[n], bench.unit(n)) for n in columns], title)
        return
    values, units = state.to_dict(), state.units
    places = [*bench.units, *bench.outlets]
    names = dict.fromkeys(
        name
        for place, _, name in (column.rpartition(".") for column in values)
        if place in places and "flow_to" not in name
    )
    for first in range(0, len(places), 8):
        shown = places[first : first + 8]
        rows: list[list[str | float]] = []
        for name in names:
            unit = next(units[f"{place}.{name}"] for place in places if f"{place}.{name}" in units)
            rows.append([name, unit, *(values.get(f"{place}.{name}", "") for place in shown)])
        print_table(["", "unit", *shown], rows, title)


def _print_notes(plant: "Plant") -> None:
    for note in plant.notes:
        say(note)


def _print_report(plant: "Plant", report: "Report", with_averages: bool) -> None:
    time = plant.model.TIME_UNIT
    mass = plant.model.UNITS.get(plant.model.OXYGEN, "").removesuffix("/m3")
    rows = [(name, value, time) for name, value in (("SRT", report.srt), ("HRT", report.hrt)) if math.isfinite(value)]
    rows += [(f"oxygen to {tank}", value, f"{mass}/{time}") for tank, value in report.oxygen.items()]
    print_table(["", "value", "unit"], rows, "Operation")
    if with_averages and report.averages:
        outlets = list(dict.fromkeys(column.partition(".")[0] for column in report.averages))
        names = dict.fromkeys(column.partition(".")[2] for column in report.averages)
        table: list[list[str | float]] = [[n, *(report.averages[f"{o}.{n}"] for o in outlets)] for n in names]
        print_table(["", *outlets], table, "Flow-weighted averages")
    if report.balances:
        print_table(
            ["", "inflow", "outflow", "aeration", "exchange", "accumulation", "relative error"],
            [(name, *dataclasses.astuple(balance)[:5], balance.error) for name, balance in report.balances.items()],
            f"Balances, per {time}",
        )
    for note in report.notes:
        say(note)
