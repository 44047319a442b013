"""A laboratory's log: columns known by their usual names, in units that the file or the user states."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypedDict

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError
from petersen.tables.dates import clock_days, is_date
from petersen.tables.series import read_table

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
        for kind, pattern in _NAMES.items():
            found = [k for k, name in enumerate(table.names) if re.fullmatch(pattern, name.lower().replace("_", " "))]
            found = [table.require(columns[kind])] if kind in columns else found
            if len(found) > 1:
                message = f"{table.names[found[0]]} and {table.names[found[1]]} could both be the {kind}"
                raise InputError(Diagnostic(message, table.location, (f"choose with --column {kind}=NAME",)))
            if found:
                self.places[kind] = found[0]
        stated = {self.places[kind]: unit for kind, unit in units.items() if kind in self.places}
        self.table = replace(table, units=tuple(stated.get(k, unit) for k, unit in enumerate(table.units)))

    def seconds(self) -> Floats:
        table, column = self.table, self.places["time"]
        first = table.sheet.rows[table.rows[0]][column]
        if not is_date(first) and clock_days(first) is None and not table.time_unit(column):
            raise self._no_unit("time")
        return table.times("s", self._time_name)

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
