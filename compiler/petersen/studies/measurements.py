"""Measurements to fit, sorted into experiments."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError, Location, did_you_mean, listing, warn
from petersen.plant.plant import Plant, Start
from petersen.plant.workbench import Workbench, quantity
from petersen.studies.arguments import Columns, Quantity
from petersen.studies.cases import setting_values
from petersen.studies.frames import as_table
from petersen.studies.headings import Roles, find_heading, find_roles
from petersen.tables.headings import meant_unit
from petersen.tables.long import VALUE_HEADINGS, only_rows, widened
from petersen.tables.numbers import BELOW_LIMIT, Marks
from petersen.tables.series import DataTable, read_table

Data: TypeAlias = str | os.PathLike[str] | Columns


@dataclass(frozen=True)
class Experiment:
    """Data with conditions of its own. `data` is a table's path, a DataFrame, or a mapping of columns."""

    data: Data
    changes: Mapping[str, object] = field(default_factory=dict)  # as for plant.set
    name: str = ""
    plant: Plant | None = None
    start: Start = None
    sheet: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    columns: Mapping[str, str | Sequence[str]] | None = None  # the heading of each result; several are replicates
    composite: Quantity | None = None  # each value is the flow-weighted mean of this span, which ends at its time
    missing: Sequence[str | float] = ()  # what stands for no measurement, such as -9999
    gaps: str = "refuse"  # or "skip", for text such as n.d.
    below_limit: str | None = None  # what <0.05 counts as: "zero", "half", "limit" or "gap"
    date_format: str = ""
    time_zone: str = ""
    where: Mapping[str, object] | None = None  # only the rows with these entries
    units: Mapping[str, str] | None = None  # by heading, in place of what it states
    dated_by: str = "end"  # or "start", if a composite's time is when its sampling began


@dataclass(frozen=True, eq=False)
class Series:
    """One run or one steady state, and what was measured of it."""

    name: str
    plant: Plant
    start: Start
    times: Floats | None  # of the rows, in order; None for a steady state
    columns: tuple[str, ...]
    values: Floats  # (rows, columns), NaN where missing
    spreads: Floats  # standard deviations, 1 where none is given
    composite: float | None
    units: tuple[str, ...]  # the data's own, for pictures
    time_unit: str


def read_series(plant: Plant, experiments: Sequence[Experiment]) -> list[Series]:
    tables = list(map(_table, experiments))
    series: list[Series] = []
    for number, (experiment, table) in enumerate(zip(experiments, tables, strict=True), 1):
        alike = [other for each, other in zip(experiments, tables, strict=True) if each.columns == experiment.columns]
        own = (experiment.plant or plant).set(experiment.changes)
        roles = find_roles(own, table, _chosen(experiment, table, alike))
        table = _with_units(table, experiment.units or {}, alike)
        stem = Path(experiment.data).stem if isinstance(experiment.data, str | os.PathLike) else str(number)
        series += _split(own, experiment, table, roles, experiment.name or stem)
    return series


def _table(experiment: Experiment) -> DataTable:
    if experiment.gaps not in ("refuse", "skip"):
        raise InputError(f"the gaps of measurements must be refuse or skip, not {experiment.gaps}")
    if experiment.dated_by not in ("start", "end"):
        raise InputError(f"a composite is dated by its start or its end, not by {experiment.dated_by}")
    if experiment.dated_by == "start" and experiment.composite is None:
        raise InputError('only a composite can be dated by its start: give its span, as in --composite "24 h"')
    if experiment.below_limit not in (None, *BELOW_LIMIT):
        raise InputError(f"below_limit must be one of {', '.join(BELOW_LIMIT)}, not {experiment.below_limit}")
    if isinstance(experiment.data, str | os.PathLike):
        table = read_table(Path(experiment.data), experiment.sheet, experiment.decimal)
    else:
        table = as_table(experiment.data)
    missing = (experiment.missing,) if isinstance(experiment.missing, str | int | float) else tuple(experiment.missing)
    marks = Marks(missing, experiment.gaps == "skip", experiment.below_limit)
    table = replace(table, marks=marks, date_format=experiment.date_format, time_zone=experiment.time_zone)
    table = only_rows(table, experiment.where or {})
    if any(heading.casefold() in VALUE_HEADINGS for _, heading in _headings(experiment)):
        return table
    return widened(table)


def _headings(experiment: Experiment) -> Iterator[tuple[str, str]]:
    for name, headings in (experiment.columns or {}).items():
        for heading in [headings] if isinstance(headings, str) else headings:
            yield name, heading


def _chosen(experiment: Experiment, table: DataTable, alike: Sequence[DataTable]) -> dict[str, list[int]]:
    """Of tables that share their `columns`, one with the heading is enough."""
    chosen: dict[str, list[int]] = {}
    for name, heading in _headings(experiment):
        column = find_heading(table, heading)
        if column is not None:
            chosen.setdefault(name, []).append(column)
        elif all(find_heading(other, heading) is None for other in alike):
            notes = (*did_you_mean(heading, table.names), f"the columns are {', '.join(filter(None, table.names))}")
            raise InputError(Diagnostic(f"there is no column {heading} for {name}", table.location, notes))
    return chosen


def _with_units(table: DataTable, stated: Mapping[str, str], alike: Sequence[DataTable]) -> DataTable:
    for heading in stated:
        if all(find_heading(other, heading) is None for other in alike):
            table.require(heading)
    units = {find_heading(table, heading): unit for heading, unit in stated.items()}
    return replace(table, units=tuple(units.get(column, unit) for column, unit in enumerate(table.units)))


def _split(plant: Plant, experiment: Experiment, table: DataTable, roles: Roles, stem: str) -> Iterator[Series]:
    bench = Workbench(plant)
    unit, columns = bench.module.TIME_UNIT, tuple(roles.results)
    span = None
    if experiment.composite is not None:
        span = quantity(experiment.composite, unit, "the composite's span", "positive")
    groups = _groups(plant, table, roles)
    all_times = _times(plant, experiment, table, roles, list(groups.values())) if roles.clock else None
    if all_times is not None and span and experiment.dated_by == "start":
        all_times = all_times + span
    values, spreads = _measured(bench, table, roles)
    units = tuple(_own_unit(table, roles.results[name][0][0], bench.unit(name)) for name in columns)
    time_unit = table.time_unit(roles.clock[0]) if roles.clock else ""
    for (label, settings), group in groups.items():
        layers, rows = np.nonzero(~np.isnan(values[:, group]).all(axis=2))
        rows, times = np.array(group)[rows], None
        if not len(rows):
            continue
        if all_times is not None:
            order = np.argsort(all_times[rows], kind="stable")
            layers, rows = layers[order], rows[order]
            times = all_times[rows]
            _check_first(plant, experiment, table.sheet.locate(table.rows[rows[0]]), times[0], span)
        changes = dict(zip(roles.conditions, settings, strict=True))
        try:
            changed = plant.set(changes)
        except InputError as error:
            raise InputError(
                Diagnostic(error.diagnostics[0].message, table.sheet.locate(table.rows[group[0]]))
            ) from None
        name = label or ", ".join(f"{n} = {v:g}" for n, v in changes.items()) or stem
        measured = values[layers, rows], spreads[layers, rows]
        yield Series(name, changed, experiment.start, times, columns, *measured, span, units, time_unit or unit)


def _groups(plant: Plant, table: DataTable, roles: Roles) -> dict[tuple[str, tuple[float, ...]], list[int]]:
    """Rows that share their `experiment` label and their settings are one series. They count from the first of data."""
    settings = [setting_values(plant, name, table, column) for name, column in roles.conditions.items()]
    groups: dict[tuple[str, tuple[float, ...]], list[int]] = {}
    key: tuple[str, tuple[float, ...]] = ("", (np.nan,) * len(settings))
    for index, row in enumerate(table.rows):  # an empty label or setting repeats the one above
        own = "" if roles.label is None else str(table.sheet.rows[row][roles.label])
        given = [values[index].item() for values in settings]
        key = (own or key[0], tuple(old if np.isnan(new) else new for old, new in zip(key[1], given, strict=True)))
        if np.isnan(key[1]).any():
            raise InputError(Diagnostic("a setting has no value in this row", table.sheet.locate(row)))
        groups.setdefault(key, []).append(index)
    if roles.clock and roles.label is None and len(groups) > max(2, len(table.rows) / 2):
        message = f"each value of {listing(list(roles.conditions))} is a run of its own, with that value from time 0"
        warn(message, table.location, "if it changed during one run, make it a signal of the plant instead")
    return groups


def _times(plant: Plant, experiment: Experiment, table: DataTable, roles: Roles, groups: Sequence[list[int]]) -> Floats:
    """Dates count from the plant's start. Without one, they count from each series' earliest, as clock times do."""
    unit, name, day_first = Workbench(plant).module.TIME_UNIT, roles.time_name, experiment.day_first
    if table.first_date(name, day_first) is None:
        times = np.empty(len(table.rows))
        for group in groups:
            part = replace(table, rows=tuple(table.rows[index] for index in group))
            times[group] = part.times(unit, name, ordered=False)
        return times
    times = table.times(unit, name, day_first=day_first, start=plant.start, ordered=False)
    if plant.start is None:
        note = "if the run began earlier, give the plant file its date, such as start = 2024-03-01"
        warn("the plant has no calendar, so the earliest date of each series is taken as time 0", table.location, note)
        for group in groups:
            times[group] -= times[group].min()
    return times


def _check_first(plant: Plant, experiment: Experiment, place: Location, time: float, span: float | None) -> None:
    if time >= (span or 0.0) * (1 - 1e-9):
        return
    start = "time 0" if plant.start is None else f"time 0, which is {plant.start}"
    notes = [] if plant.start is None else ["give the plant an earlier `start`, with data that reach back to it"]
    message = f"a run starts at {start}, and this is earlier"
    if time >= 0:
        message = f"a run starts at {start}, and this composite began earlier"
    if time >= 0 and experiment.dated_by == "end":
        notes.insert(0, "a composite's time is the end of its span; if it is when sampling began, use --dated-by start")
    raise InputError(Diagnostic(message, place, tuple(notes)))


def _own_unit(table: DataTable, column: int, usual: str) -> str:
    own = table.unit(column)
    return meant_unit(own, table.names[column]) if own and usual else own or usual


def _readings(table: DataTable, column: int, unit: str) -> Floats:
    try:
        values, texts = table.readings(column, unit)
    except InputError as error:
        problem = error.diagnostics[0]
        if any(note.startswith("a plant file can state its unit") for note in problem.notes):
            raise InputError(replace(problem, notes=(f'state its unit, as in --unit "HEADING={unit}"',))) from None
        if not any(note.startswith("in a plant file") for note in problem.notes):
            raise
        notes = (
            "--below-limit says what a value such as <0.05 counts as",
            "--gaps skip passes over any other text, and --missing TEXT over one entry",
        )
        raise InputError(replace(problem, notes=notes)) from None
    if texts:
        counts = ", ".join(f"{text} ({count})" for text, count in texts.most_common(5))
        warn(f"text in column {table.names[column]} was passed over: {counts}", table.location)
    return values


def _measured(bench: Workbench, table: DataTable, roles: Roles) -> tuple[Floats, Floats]:
    """Values and standard deviations, each (replicates side by side, rows, results)."""
    shape = max(map(len, roles.results.values())), len(table.rows), len(roles.results)
    values, spreads = np.full(shape, np.nan), np.ones(shape)
    for k, (name, replicates) in enumerate(roles.results.items()):
        for layer, (column, spread) in enumerate(replicates):
            values[layer, :, k] = measured = _readings(table, column, bench.unit(name))
            if spread is not None:
                inherited = (table.unit(own) or table.unit(column) for own in range(len(table.names)))
                stated = replace(table, units=tuple(inherited))
                spreads[layer, :, k] = _readings(stated, spread, bench.unit(name))
            wrong = np.isinf(measured) | (~(spreads[layer, :, k] > 0) & ~np.isnan(measured))
            if wrong.any():
                message = f"{name} must be finite, with a standard deviation above 0"
                raise InputError(Diagnostic(message, table.sheet.locate(table.rows[wrong.argmax()])))
    return values, spreads
