"""The commands that run a plant."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from petersen.cli import options, outputs
from petersen.cli.terminal import print_blocks, print_json, progress_bar, say
from petersen.diagnostics import SimulationError

if TYPE_CHECKING:
    from petersen.blocks import Block
    from petersen.plant.report import Report
    from petersen.plant.results import Run, State

SaveState = Annotated[Path | None, typer.Option(metavar="FILE", help="Save the last state, for --start.")]
WithReport = Annotated[bool, typer.Option("--report", help="Add SRT, energy, cost, limits, averages and balances.")]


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
    report_from: options.ReportFrom = None,
    rtol: options.Rtol = 1e-6,
    atol: options.Atol = None,
    max_step: options.MaxStep = None,
    force: options.Force = False,
) -> None:
    """Run a plant through time."""
    from petersen.plant.display import tables
    from petersen.plant.plant import Interrupted
    from petersen.plant.workbench import Workbench

    outputs.claim(force, output, plot, save_state)
    plant, columns = options.open_plant(plant_file, changes, influent), options.listed(keep)
    for name in columns:
        Workbench(plant).unit(name)
    if start is None and Workbench(plant).starts_without_sludge:
        say("The tanks start without sludge. For a working plant, give [initial] values or use --start steady.")

    def write(run: "Run") -> None:
        outputs.write(output, lambda path: run.to_csv(path, columns))
        outputs.write(plot, lambda path: run.plot(path, columns))

    since = report_from or (0.0 if report else None)
    try:
        with progress_bar("simulating") as progress:
            run = plant.simulate(
                until, rtol, atol, every=every, start=start, max_step=max_step, progress=progress, report_from=since
            )
    except (SimulationError, Interrupted) as stop:
        if stop.run is not None and len(stop.run.times):
            say(f"stopped early; the results reach time {stop.run.times[-1]:g}")
            write(stop.run)
        raise
    dates = Workbench(plant).date_texts(run.times[-1:])
    when = f"{run.times[-1]:g} {Workbench(plant).module.TIME_UNIT}" + (f" ({dates[0]})" if dates else "")
    _print_state(run.final, f"At time {when}, after {run.steps:,} steps", columns)
    print_blocks(tables.firings(run))
    print_blocks(_report_tables(run, report_from or 0.0) if report or report_from else plant.notes)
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
        content |= {"solved": dict(state.solved)} if state.solved else {}
        print_json(content | ({"report": _report_data(state.report())} if report else {}))
    else:
        _print_state(state, "", columns)
        print_blocks(_report_tables(state) if report else plant.notes)
    outputs.write(output, state.to_csv, quiet=as_json)
    outputs.write(save_state, state.save, quiet=as_json)
    if state.cycle is not None:
        outputs.write(plot, lambda path, run=state.cycle: run.plot(path, columns), quiet=as_json)  # type: ignore[misc]


def _print_state(state: "State", title: str, columns: list[str]) -> None:
    from petersen.plant.display import tables
    from petersen.plant.display.outcome import Outcome

    outcome = Outcome(state)
    title = title or outcome.heading
    print_blocks(tables.chosen_table(outcome, columns, title) if columns else tables.place_tables(outcome, title))
    print_blocks(tables.target_table(state))


def _report_tables(result: "Run | State", since: str | float = 0.0) -> "list[Block]":
    from petersen.plant.display import tables
    from petersen.plant.display.outcome import Outcome

    outcome = Outcome(result, since)
    return tables.report_tables(outcome.report, outcome.units, with_averages=result is outcome.run)


def _report_data(report: "Report") -> dict[str, object]:
    return {name: value for name, value in dataclasses.asdict(report).items() if not name.startswith("_")}
