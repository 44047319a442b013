"""Scenarios beside each other, in tables and in pictures."""

import math
from collections.abc import Iterable, Mapping, Sequence

from matplotlib.artist import Artist
from matplotlib.figure import Figure

from petersen.blocks import Block, Cell, Table
from petersen.plant.display import tables
from petersen.plant.display.comparison import changed_entries, meaning, stated
from petersen.plant.display.network import main_quantities, sections
from petersen.plant.display.outcome import Outcome
from petersen.plant.plant import Plant
from petersen.plant.results.plots import finish_axes, labelled, legend_below, panels
from petersen.plant.results.runs import Run

_Rows = Iterable[tuple[str, float, str]]


def changes_table(plants: Mapping[str, Plant]) -> list[Block]:
    """Against the first."""
    sides = [meaning(plant) for plant in plants.values()]
    paths = dict.fromkeys(path for side in sides[1:] for path in changed_entries(sides[0], side))
    rows = [[".".join(path), *(stated(side, path) for side in sides)] for path in paths]
    return [Table("What was changed", ["", *plants], rows) if rows else "The scenarios change nothing."]


def result_tables(outcomes: Mapping[str, Outcome], keep: Sequence[str]) -> list[Block]:
    def beside(title: str, columns: Sequence[_Rows]) -> Table:
        cells = [{(name, unit): value for name, value, unit in column} for column in columns]
        keys = dict.fromkeys(key for column in cells for key in column)
        rows: list[list[Cell]] = [[*key, *(column.get(key, "") for column in cells)] for key in keys]
        return Table(title, ["", "unit", *outcomes], rows, keys=2)

    found = [
        beside("Chosen results", [outcome.rows(keep) for outcome in outcomes.values()]),
        beside("Operation", [tables.headline_rows(outcome) for outcome in outcomes.values()]),
        beside("Outlets", [outcome.rows(_outlet_columns(outcome)) for outcome in outcomes.values()]),
        beside("Tanks", [outcome.rows(_reactor_columns(outcome)) for outcome in outcomes.values()]),
    ]
    return [table for table in found if table.rows]


def plot_profiles(outcomes: Mapping[str, Outcome]) -> Figure:
    """From tank to tank, with a bar for each scenario."""
    first = next(iter(outcomes.values()))
    models = {tank: each.structure.linker.sites[tank].model for each in outcomes.values() for tank in _tanks(each)}
    model = next(iter(models.values()), first.structure.description.model)
    tanks = [tank for tank in models if models[tank].name == model.name]
    names = main_quantities(model, reacting=True)
    figure, axes = panels(len(names), "In the tanks")
    bars: dict[str, Artist] = {}
    width = 0.8 / len(outcomes)
    for axis, name in zip(axes, names, strict=True):
        for number, (scenario, outcome) in enumerate(outcomes.items()):
            heights = [outcome.values.get(f"{tank}.{name}", math.nan) for tank in tanks]
            across = [k - 0.4 + (number + 0.5) * width for k in range(len(tanks))]
            for bar in axis.bar(across, heights, width, color=f"C{number}"):
                bars[scenario] = bar
        axis.set_xticks(range(len(tanks)), [labelled(tank, "") for tank in tanks], rotation=25, ha="right")
        axis.set_ylabel(labelled(name, model.units.get(name, "")))
        axis.grid(False, axis="x")
    legend_below(figure, bars if len(outcomes) > 1 else {})
    return figure


def plot_runs(runs: Mapping[str, Run], keep: Sequence[str]) -> Figure:
    """The first outlet through time, or else the last tank, with a line for each scenario."""
    first = next(iter(runs.values()))
    plant = first._structure.description
    place = next(iter(plant.outlets), None) or list(plant.units)[-1]
    columns = keep or [f"{place}.{name}" for name in main_quantities(first._structure.linker.sites[place].model)]
    dated = all(run.dates is not None for run in runs.values())
    figure, axes = panels(len(columns), "Scenarios")
    lines: dict[str, Artist] = {}
    for axis, column in zip(axes, columns, strict=True):
        for number, (scenario, run) in enumerate(runs.items()):
            if column in run._structure.quantities:
                times = run.dates if dated and run.dates is not None else run.times
                (lines[scenario],) = axis.plot(times, run[column], color=f"C{number}", linewidth=1.2)
        axis.set_ylabel(labelled(column, first._unit(column)))
        finish_axes(axis, first._structure, dated)
    legend_below(figure, lines)
    return figure


def _outlet_columns(outcome: Outcome) -> list[str]:
    outlets, sites = outcome.structure.description.outlets, outcome.structure.linker.sites
    return [f"{outlet}.{name}" for outlet in outlets for name in ("flow", *main_quantities(sites[outlet].model))]


def _reactor_columns(outcome: Outcome) -> list[str]:
    sites = outcome.structure.linker.sites
    names = {tank: main_quantities(sites[tank].model, reacting=True) for tank in _tanks(outcome)}
    return [f"{tank}.{name}" for tank, own in names.items() for name in (["TSS"] if "TSS" in own else own)]


def _tanks(outcome: Outcome) -> list[str]:
    return [place for place in sections(outcome.structure) if place in outcome.structure.linker.reactors]
