"""Measurements to fit, sorted into experiments."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError, did_you_mean, warn
from petersen.plant.plant import Plant, Start, setting_path
from petersen.plant.workbench import (
    Workbench,
)
from petersen.studies.arguments import Columns
from petersen.studies.designs import respelt, unit_of
from petersen.tables.numbers import is_number
from petersen.tables.series import DataTable, read_table
from petersen.tables.sheet import Sheet

Data: TypeAlias = str | os.PathLike[str] | Columns

_SPREAD = ".sd"
_LABEL = "experiment"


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


@dataclass(frozen=True, eq=False)
class Series:
    """One run or one steady state, and what was measured of it."""

    name: str
    plant: Plant
    start: Start
    times: Floats | None  # of the rows; None for a steady state
    columns: tuple[str, ...]
    values: Floats  # (rows, columns), NaN where missing
    spreads: Floats  # standard deviations, 1 where none is given


def read_series(plant: Plant, experiment: Experiment, number: int) -> Iterator[Series]:
    """Rows that share their `experiment` label and their columns of settings are one series."""
    plant = (experiment.plant or plant).set(experiment.changes)
    table, stem = _table(experiment, number)
    table = respelt(table, Workbench(plant).results)
    clock = table.time_columns() if table.has_times else ()
    columns, conditions = _sort_columns(plant, table, clock)
    label = table.find(_LABEL)
    settings = {name: table.numbers(table.require(name), unit_of(plant, name)) for name in conditions}
    groups: dict[tuple[str, tuple[float, ...]], list[int]] = {}
    key: tuple[str, tuple[float, ...]] = ("", (np.nan,) * len(settings))
    for index, row in enumerate(table.rows):  # an empty label or setting repeats the one above
        own = "" if label is None else str(table.sheet.rows[row][label])
        given = [values[index].item() for values in settings.values()]
        key = (own or key[0], tuple(old if np.isnan(new) else new for old, new in zip(key[1], given, strict=True)))
        if np.isnan(key[1]).any():
            raise InputError(Diagnostic("a setting has no value in this row", table.sheet.locate(row)))
        groups.setdefault(key, []).append(row)
    for (own, values), rows in groups.items():
        part, changes = replace(table, rows=tuple(rows)), dict(zip(settings, values, strict=True))
        times = part.times(plant.model.TIME_UNIT, day_first=experiment.day_first, repeats=True) if clock else None
        if times is not None and times[0] < 0:
            raise InputError(Diagnostic("a run starts at time 0, and this is earlier", table.sheet.locate(rows[0])))
        units = [Workbench(plant).unit(name) for name in columns]
        measured = np.column_stack([part.numbers(part.require(n), u) for n, u in zip(columns, units, strict=True)])
        spreads = np.column_stack([_spreads(part, *each) for each in zip(columns, units, measured.T, strict=True)])
        name = own or ", ".join(f"{n} = {v:g}" for n, v in changes.items()) or experiment.name or stem
        try:
            yield Series(name, plant.set(changes), experiment.start, times, columns, measured, spreads)
        except InputError as error:
            raise InputError(Diagnostic(error.diagnostics[0].message, table.sheet.locate(rows[0]))) from None


def _table(experiment: Experiment, number: int) -> tuple[DataTable, str]:
    data = experiment.data
    if isinstance(data, str | os.PathLike):
        return read_table(Path(data), experiment.sheet, experiment.decimal), Path(data).stem
    if hasattr(data, "reset_index") and hasattr(data, "index") and data.index.name == "time":  # a DataFrame
        data = data.reset_index()
    try:
        names = tuple(map(str, data))
        cells = zip(*(np.atleast_1d(np.asanyarray(data[name])).tolist() for name in data), strict=True)
        rows = [list(names), *(["" if cell is None else cell for cell in row] for row in cells)]
    except (TypeError, ValueError, IndexError):
        raise InputError("the data must be a file, a DataFrame, or a mapping of columns of one length") from None
    if len(rows) < 2:
        raise InputError("the data have no rows")
    table = DataTable(Sheet("the data", "", rows), 0, names, ("",) * len(names), tuple(range(1, len(rows))), ".")
    return table, str(number)


def _sort_columns(plant: Plant, table: DataTable, clock: tuple[int, ...]) -> tuple[tuple[str, ...], list[str]]:
    results, numbers = Workbench(plant).results, Workbench(plant).numbers
    columns, conditions = [], []
    for index, name in enumerate(table.names):
        is_spread = name.endswith(_SPREAD) and name.removesuffix(_SPREAD) in table.names
        if index in clock or not name or name.lower() == _LABEL or is_spread:
            continue
        placed = [result for result in results if result.partition(".")[2] == name]
        if placed:
            notes: tuple[str, ...] = (f"did you mean {placed[-1]}?",)
        else:
            notes = did_you_mean(name, [*results, *(path.removeprefix("parameters.") for path in numbers)])
        if name in results:
            columns.append(name)
        elif setting_path(name) in numbers or name.startswith(("influents.", "tanks.")):
            conditions.append(name)
        elif any(is_number(table.sheet.rows[row][index]) for row in table.rows):
            if "." in name:
                raise InputError(Diagnostic(f"the plant has no result called {name}", table.location, notes))
            warn(f"column {name} is not used", table.location, *notes)
    if not columns:
        note = f"name the columns as place.name, such as {plant.columns[0]}"
        raise InputError(Diagnostic("no column is a result of the plant", table.location, (note,)))
    if not clock and not Workbench(plant).influents:
        table.require("time")  # a batch reactor is not measured at its end alone
    return tuple(columns), conditions


def _spreads(table: DataTable, name: str, unit: str, measured: Floats) -> Floats:
    column = table.find(name + _SPREAD)
    spreads = np.ones(len(measured)) if column is None else table.numbers(column, unit)
    wrong = np.isinf(measured) | (~(spreads > 0) & ~np.isnan(measured))
    if wrong.any():
        message = f"{name} must be finite, with a standard deviation above 0"
        raise InputError(Diagnostic(message, table.sheet.locate(table.rows[wrong.argmax()])))
    return spreads
