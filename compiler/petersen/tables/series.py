"""The one reader of tables of numbers: influents, measurements and cases."""

import datetime as dt
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from petersen import units
from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError, Location, did_you_mean
from petersen.tables.dates import clock_days, days_since, is_date, read_dates
from petersen.tables.grid import read_sheet
from petersen.tables.numbers import MISSING, decimal_sign, is_number, read_number
from petersen.tables.sheet import Cell, Sheet

_TIME_NAMES = ("time", "date", "datetime", "date time", "date/time", "timestamp", "elapsed", "elapsed time", "t")
_TIME_UNITS = {"day": "d", "days": "d", "hour": "h", "hours": "h", "minutes": "min", "seconds": "s"}
_SUMMARY = re.compile(r"(total|sum|mean|average|min(imum)?|max(imum)?|median|std?( ?dev)?):?", re.IGNORECASE)
_NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:\[(.*)\]|\((.*)\))", re.DOTALL)


@dataclass(frozen=True)
class DataTable:
    """Columns are read when asked for, so a column of remarks does no harm."""

    sheet: Sheet
    header: int | None  # its row
    names: tuple[str, ...]
    units: tuple[str, ...]
    rows: tuple[int, ...]
    decimal: str

    @property
    def location(self) -> Location:
        return Location(self.sheet.file) if self.header is None else self.sheet.locate(self.header)

    def find(self, *choices: str) -> int | None:
        """The column with the first of these names that occurs: exactly, or else in another case or spacing."""
        for fold in (str, folded):
            for choice in choices:
                found = [k for k, name in enumerate(self.names) if fold(name) == fold(normal_name(choice))]
                if len(found) > 1:
                    raise InputError(Diagnostic(f"two columns are called {choice}", self.location))
                if found:
                    return found[0]
        return None

    def require(self, *choices: str) -> int:
        column = self.find(*choices)
        if column is None:
            notes = (*did_you_mean(choices[0], self.names), f"the columns are {', '.join(filter(None, self.names))}")
            raise InputError(Diagnostic(f"there is no column {' or '.join(choices)}", self.location, notes))
        return column

    def numbers(self, column: int, unit: str = "") -> Floats:
        """NaN where a value is missing. Converted if both `unit` and the header name one."""
        values = np.empty(len(self.rows))
        for index, row in enumerate(self.rows):
            cell = self.sheet.rows[row][column]
            value = read_number(cell, self.decimal)
            if value is None:
                note = f'other numbers in the file use "{self.decimal}" as the decimal sign'
                message = f"{str(cell)!r} in column {self.names[column]} is not a number"
                raise InputError(Diagnostic(message, self.sheet.locate(row), (note,) if is_number(cell) else ()))
            values[index] = value
        return self._converted(values, self.units[column], unit, self.names[column])

    @property
    def has_times(self) -> bool:
        """A capital T alone is a temperature."""
        named = (name for name in self.names if name != "T" and name.casefold() in (*_TIME_NAMES, *_TIME_UNITS))
        return any(named) or any(map(is_date, self.sheet.rows[self.rows[0]]))

    def time_unit(self, column: int) -> str:
        return self.units[column] or _TIME_UNITS.get(self.names[column].casefold(), "")

    def numeric_names(self) -> list[str]:
        """Of the columns that hold mostly numbers."""
        columns = ([self.sheet.rows[row][column] for row in self.rows] for column in range(len(self.names)))
        return [
            n
            for n, cells in zip(self.names, columns, strict=True)
            if n and 2 * sum(map(is_number, cells)) > _count(cells)
        ]

    def time_columns(self, name: str | None = None) -> tuple[int, ...]:
        """One column, or a date and then a clock time."""
        first = self.sheet.rows[self.rows[0]]
        dated = next((k for k, cell in enumerate(first) if is_date(cell)), None)
        column = self.require(name) if name else self.find(*_TIME_NAMES[:-1], *_TIME_UNITS, "t")
        if column is None and dated is None:
            self.require("time")
        if column is None or (dated is not None and clock_days(first[column]) is not None):
            column = dated
        assert column is not None
        clocked = is_date(first[column]) and column + 1 < len(first) and clock_days(first[column + 1]) is not None
        return (column, column + 1) if clocked else (column,)

    def first_date(self, name: str | None = None, day_first: bool | None = None) -> dt.datetime | None:
        """The earliest date; None if the table is not dated."""
        return min(self._dates(name, day_first), default=None) if name or self.has_times else None

    def _dates(self, name: str | None, day_first: bool | None) -> list[dt.datetime]:
        column, *clock = self.time_columns(name)
        if is_date(self.sheet.rows[self.rows[0]][column]):
            dates = read_dates(self.sheet, self.rows, column, day_first)
            days = self._clock(clock[0]) if clock else np.zeros(len(dates))
            return [date + dt.timedelta(days=day) for date, day in zip(dates, self._present(days), strict=True)]
        if "date" in self.names[column].casefold() and self.numbers(column)[0] > 20_000:  # as Excel counts days
            return [dt.datetime(1899, 12, 30) + dt.timedelta(days=day) for day in self._present(self.numbers(column))]
        return []

    def _clock(self, column: int) -> Floats:
        return np.array([clock_days(self.sheet.rows[row][column]) for row in self.rows], dtype=float)

    def _present(self, times: Floats) -> Floats:
        missing = np.flatnonzero(np.isnan(times))
        if missing.size:
            raise InputError(Diagnostic("this row has no time", self.sheet.locate(self.rows[missing[0]])))
        return times

    def times(
        self,
        unit: str,
        name: str | None = None,
        file_unit: str = "",
        day_first: bool | None = None,
        repeats: bool = False,
        *,
        start: dt.datetime | None = None,
        ordered: bool = True,
    ) -> Floats:
        """Times in `unit`, increasing if `ordered`. Dates count from `start`, or else from the earliest."""
        column = self.time_columns(name)[0]
        if dates := self._dates(name, day_first):
            times = self._converted(np.array(days_since(start or min(dates), dates)), "d", unit, "time")
        elif clock_days(self.sheet.rows[self.rows[0]][column]) is not None:
            days = self._present(self._clock(column))
            times = self._converted(days - days.min(), "d", unit, "time")
        else:
            times = self._converted(
                self._present(self.numbers(column)), file_unit or self.time_unit(column), unit, "time"
            )
        if not ordered:
            return times
        steps = np.diff(times)
        unsorted = np.flatnonzero(steps < 0 if repeats else steps <= 0)
        if unsorted.size:
            index = unsorted[0]
            verb = "repeats" if steps[index] == 0 else "is earlier than"
            message = f"the times are not sorted: this one {verb} that on line {self.rows[index] + 1}"
            raise InputError(Diagnostic(message, self.sheet.locate(self.rows[index + 1])))
        return times

    def _converted(self, values: Floats, unit: str, to: str, name: str) -> Floats:
        if not unit or not to or unit == to:
            return values
        try:
            offset = units.convert(0.0, unit, to)
            return values * (units.convert(1.0, unit, to) - offset) + offset
        except InputError as error:
            message = f"column {name}: {error.diagnostics[0].message}"
            raise InputError(Diagnostic(message, self.location)) from None


def read_table(
    path: Path, sheet: str | None = None, decimal: str | None = None, names: Sequence[str] = ()
) -> DataTable:
    """The table under any title rows. `names` replaces the header, or stands in for a missing one."""
    grid = read_sheet(path, sheet)
    filled = [row for row, cells in enumerate(grid.rows) if any(cell != "" for cell in cells)]
    first = next((k for k in range(len(filled)) if all(_is_data(grid.rows[row]) for row in filled[k : k + 2])), None)
    if first is None:
        raise InputError(Diagnostic("there are no rows of numbers in this file", Location(str(path))))
    rows, width = filled[first:], len(grid.rows[0])
    while len(rows) > 1 and _SUMMARY.fullmatch(str(next(cell for cell in grid.rows[rows[-1]] if cell != ""))):
        rows.pop()
    needed = min(2, _count(grid.rows[rows[0]]))
    above = [row for row in filled[:first] if _count(grid.rows[row]) >= needed]
    labels, stated = [""] * width, [""] * width
    if len(above) > 1 and _is_units(grid.rows[above[-1]]):
        stated = [str(cell).removeprefix("[").removesuffix("]") for cell in grid.rows[above.pop()]]
        stated = [unit[1:-1] if unit.startswith("(") and unit.endswith(")") else unit for unit in stated]
    if above:
        for column, cell in enumerate(grid.rows[above[-1]]):
            match = _NAME_AND_UNIT.fullmatch(str(cell))
            if match and match[1]:
                labels[column], stated[column] = normal_name(match[1]), match[2] or match[3] or ""
            else:
                labels[column] = normal_name(str(cell))
    if names:
        labels = [*map(normal_name, names), *[""] * width][:width]
    elif above:
        _refuse_shifted_rows(grid, rows, max(k for k, label in enumerate(labels) if label))
    header = above[-1] if above else None
    return DataTable(grid, header, tuple(labels), tuple(stated), tuple(rows), decimal or decimal_sign(grid, rows))


def folded(name: str) -> str:
    return name.casefold().replace(" ", "_")


def normal_name(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).split())


def _refuse_shifted_rows(grid: Sheet, rows: list[int], last_named: int) -> None:
    for row in rows:
        if grid.delimiter and any(map(is_number, grid.rows[row][last_named + 1 :])):
            note = "a number with a comma must be quoted in a comma-separated file"
            raise InputError(
                Diagnostic("this row has more values than the header has names", grid.locate(row), (note,))
            )


def _count(cells: list[Cell]) -> int:
    return sum(cell != "" for cell in cells)


def _is_data(cells: list[Cell]) -> bool:
    present = [cell for cell in cells if str(cell).lower() not in MISSING]
    return 2 * sum(is_number(c) or is_date(c) or clock_days(c) is not None for c in present) >= max(1, len(present))


def _is_units(cells: list[Cell]) -> bool:
    texts = [str(cell) for cell in cells if cell != ""]
    plain = {"d", "h", "s", "min", "-", "%", "°C", "degC", "Pa", "kPa", "bar", "L", "mL", "g", "kg", "m3", *_TIME_UNITS}
    return "-" in texts or 2 * sum(text[0] in "[(" or "/" in text or text in plain for text in texts) > len(texts)
