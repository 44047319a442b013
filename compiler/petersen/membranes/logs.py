"""A laboratory's log: columns known by their usual names, in units that the file or the user states."""

import contextlib
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypedDict

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError
from petersen.tables import timing
from petersen.tables.dates import stopwatch_days
from petersen.tables.headings import split_bare
from petersen.tables.ordering import in_order
from petersen.tables.series import DataTable, read_table

_NAMES = {
    "volume": r"v|.*\bvol(ume)?\b.*|filtrate|permeate",
    "mass": r"m|.*\b(mass|weight)\b.*",
    "flux": r"j|.*\bflux\b.*",
    "TMP": r"d?p|δp|.*\b(tmp|pressure)\b.*",
}
_EXAMPLES = {"time": "min", "volume": "mL", "mass": "g", "flux": "L/(m2 h)", "TMP": "kPa"}


class Reading(TypedDict, total=False):
    """How to read a log. `units` and `columns` are by kind: time, volume, mass, flux or TMP."""

    units: Mapping[str, str] | None
    columns: Mapping[str, str] | None
    sheet: str | None
    decimal: str | None


def _bench_unit(table: DataTable, column: int, used: bool) -> str:
    """No laboratory filters megalitres."""
    unit = table.unit(column)
    if not used or not re.match(r"M[Ll]\b", unit):
        return unit
    if not table.names[column].isupper():
        message = f"column {table.names[column]} is in {unit}, which means megalitres"
        raise InputError(Diagnostic(message, table.location, ('state its unit, as in --unit "volume=mL"',)))
    return f"mL{unit[2:]}"


class Log:
    def __init__(
        self,
        path: str | os.PathLike[str],
        units: Mapping[str, str] | None = None,
        columns: Mapping[str, str] | None = None,
        sheet: str | None = None,
        decimal: str | None = None,
    ) -> None:
        table, units, columns = read_table(Path(path), sheet, decimal), units or {}, columns or {}
        if unknown := {*units, *columns} - set(_EXAMPLES):
            raise InputError(f"{unknown.pop()} is not a kind of column; they are {', '.join(_EXAMPLES)}")
        self._time_name = columns.get("time")
        self.places = {"time": table.time_columns(self._time_name)[0]}
        names = [split_bare(name)[0].lower().replace("_", " ") for name in table.names]
        for kind, pattern in _NAMES.items():
            found = [k for k, name in enumerate(names) if re.fullmatch(pattern, name)]
            found = [table.require(columns[kind])] if kind in columns else found
            if len(found) > 1:
                message = f"{table.names[found[0]]} and {table.names[found[1]]} could both be the {kind}"
                raise InputError(Diagnostic(message, table.location, (f"choose with --column {kind}=NAME",)))
            if found:
                self.places[kind] = found[0]
        stated = {self.places[kind]: unit for kind, unit in units.items() if kind in self.places}
        self._time_unit = units.get("time", "")
        headed = (stated.get(k) or _bench_unit(table, k, k in self.places.values()) for k in range(len(table.names)))
        self.table = replace(table, units=tuple(headed))
        self._put_in_order()

    def _put_in_order(self) -> None:
        """The newest row may come first, and a row twice. What else is out of order, `seconds` reports."""
        table, name = self.table, self._time_name
        with contextlib.suppress(InputError):
            times = table.times("s", name, self._time_unit, ordered=False)
            if not (np.diff(times) > 0).all():
                values = np.column_stack(
                    [times, *(table.numbers(k) for kind, k in self.places.items() if kind != "time")]
                )
                kept = in_order(table, times, values, name, False, None, None).indices
                self.table = replace(table, rows=tuple(table.rows[index] for index in kept))

    def seconds(self) -> Floats:
        table, column = self.table, self.places["time"]
        if not table.time_unit(column) and not table.dates(self._time_name):
            if not timing.is_clock(table, column):
                raise self._no_unit("time")
            first = table.sheet.rows[table.rows[0]][column]
            if stopwatch_days(first) is not None and re.fullmatch(r"0+:\d\d|0?1:00", str(first)):
                message = f"column {table.names[column]} could be in hours and minutes, or in minutes and seconds"
                note = 'pass --unit "time=mm:ss" or --unit "time=h:mm"'
                raise InputError(Diagnostic(message, table.location, (note,)))
        return table.times("s", self._time_name, self._time_unit)

    def values(self, kind: str, unit: str) -> Floats:
        if kind not in self.places:
            note = f"the columns are {', '.join(filter(None, self.table.names))}; choose with --column {kind}=NAME"
            raise InputError(Diagnostic(f"there is no column of {kind}", self.table.location, (note,)))
        if not self.table.units[self.places[kind]]:
            raise self._no_unit(kind)
        values = self.table.numbers(self.places[kind], unit)
        if np.isnan(values).all():
            raise InputError(Diagnostic(f"the column of {kind} is empty", self.table.location))
        return values

    def _no_unit(self, kind: str) -> InputError:
        name, example = self.table.names[self.places[kind]], _EXAMPLES[kind]
        note = f'head it "{name} [{example}]", or pass --unit "{kind}={example}"'
        return InputError(Diagnostic(f"column {name} has no unit", self.table.location, (note,)))
