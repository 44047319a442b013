"""The one reader of tables of numbers: influents, measurements and cases."""

import datetime as dt
import functools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from petersen import units
from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError, Location, did_you_mean, warn
from petersen.tables import timing
from petersen.tables.dates import FORMAT_NOTE, Dates, is_date
from petersen.tables.grid import read_sheet
from petersen.tables.headings import TIME_NAMES, TIME_UNITS, meant_unit, split_bare, split_brackets, time_word
from petersen.tables.headings import folded as folded
from petersen.tables.headings import normal_name as normal_name
from petersen.tables.lines import Block, rows_with_signs
from petersen.tables.numbers import Marks, advice, decimal_sign, is_number, percentage, read_number
from petersen.tables.outline import find_outline
from petersen.tables.sheet import Cell, Sheet

_NO_MARKS = Marks()


@dataclass(frozen=True)
class DataTable:
    """Columns are read when asked for, so a column of remarks does no harm."""

    sheet: Sheet
    header: int | None  # its row
    names: tuple[str, ...]
    units: tuple[str, ...]
    rows: tuple[int, ...]
    decimal: str
    marks: Marks = _NO_MARKS
    date_format: str = ""  # one of strptime's, "unix" or "excel"
    time_zone: str = ""

    def __getstate__(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # without the parsed block

    @functools.cached_property
    def _block(self) -> Block:
        return Block(self.sheet, self.rows, self.decimal)

    @property
    def location(self) -> Location:
        return Location(self.sheet.file) if self.header is None else self.sheet.locate(self.header)

    def locate(self, index: int) -> Location:
        return self.sheet.locate(self.rows[index])

    def find(self, *choices: str) -> int | None:
        """The column with the first of these names that occurs: exactly, in another case, or before a unit."""
        bare = [split_bare(name)[0] for name in self.names]
        for names, fold in ((self.names, str), (self.names, folded), (bare, str), (bare, folded)):
            for choice in choices:
                wanted = fold(normal_name(choice))
                found = [k for k, name in enumerate(names) if fold(name) == wanted]
                if len(found) > 1:
                    note = 'choose one by its whole heading, or name all in order: columns = ["time", "flow", ...]'
                    raise InputError(Diagnostic(f"two columns are called {choice}", self.location, (note,)))
                if found:
                    return found[0]
        headings = list(zip(self.names, self.units, strict=False))
        return next((headings.index(whole) for whole in map(split_brackets, choices) if whole in headings), None)

    def require(self, *choices: str) -> int:
        column = self.find(*choices)
        if column is None:
            notes = (*did_you_mean(choices[0], self.names), f"the columns are {', '.join(filter(None, self.names))}")
            raise InputError(Diagnostic(f"there is no column {' or '.join(choices)}", self.location, notes))
        return column

    def cells(self, column: int) -> list[Cell]:
        return self._block.cells(column)

    def unit(self, column: int) -> str:
        """That of its heading, with or without brackets. Only the time has one of time: SRT_min may be a minimum."""
        name, bare = split_bare(self.names[column])
        return self.units[column] or ("" if folded(name) in map(folded, TIME_NAMES) else bare)

    def numbers(self, column: int, unit: str = "") -> Floats:
        """NaN where a value is missing. Converted if both `unit` and the header name one."""
        return self.readings(column, unit)[0]

    def readings(self, column: int, unit: str = "", is_time: bool = False) -> tuple[Floats, Counter[str]]:
        """The numbers, and a count of the texts that were taken for gaps. A time has no marks for gaps."""
        marks, texts = _NO_MARKS if is_time else self.marks, Counter[str]()
        values = self._plain_numbers(column)
        if values is None:
            values = np.full(len(self.rows), math.nan)
            for index, cell in enumerate(self.cells(column)):
                if cell == "":
                    continue
                if (percent := percentage(cell, self.decimal)) is not None:
                    values[index] = self._from_percent(index, column, cell, percent, unit)
                elif (number := read_number(cell, self.decimal)) is not None:
                    values[index] = number
                elif (marked := marks.value(cell, self.decimal)) is not None:
                    values[index] = marked
                    if math.isnan(marked) and cell not in marks.missing:
                        texts[str(cell)] += 1
                else:
                    raise self._not_a_number(index, column, cell, is_time)
        values[np.isin(values, marks.numbers(self.decimal))] = math.nan
        return self._converted(values, self.unit(column), unit, self.names[column]), texts

    def _plain_numbers(self, column: int) -> Floats | None:
        return self._block.plain_numbers(column)

    def _from_percent(self, index: int, column: int, cell: Cell, percent: float, unit: str) -> float:
        """A cell that shows 50% is 50 in a column of percentages, and else 0.5."""
        if self.unit(column) in ("%", "percent"):
            return percent
        if (target := units.readable_unit(unit)) and target.powers:
            message = f"column {self.names[column]} is in {unit}, but this cell is a percentage"
            raise InputError(Diagnostic(message, self.locate(index)))
        if unit == "%" and not self.unit(column):
            return percent
        return float(cell) if isinstance(cell, float) else percent / 100

    def _not_a_number(self, index: int, column: int, cell: Cell, is_time: bool) -> InputError:
        message = f"{str(cell)!r} in column {self.names[column]} is not a number"
        note = FORMAT_NOTE if is_time and not is_number(cell) else advice(cell, self.decimal)
        return InputError(Diagnostic(message, self.locate(index), (note,)))

    @property
    def has_times(self) -> bool:
        """A capital T alone is a temperature."""
        known = {*map(folded, (*TIME_NAMES, *TIME_UNITS, *timing.OTHER_DATE_NAMES))}
        names = (split_bare(name)[0] for name in self.names)
        named = any(name != "T" and folded(name) in known for name in names)
        return named or any(map(is_date, self.sheet.rows[self.rows[0]]))

    def time_unit(self, column: int) -> str:
        name = self.names[column]
        return self.units[column] or split_bare(name)[1].casefold() or time_word(name)

    def numeric_names(self) -> list[str]:
        """Of the columns that hold mostly numbers."""
        return [name for column, name in enumerate(self.names) if name and self.is_numeric(column)]

    def is_numeric(self, column: int) -> bool:
        if (values := self._plain_numbers(column)) is not None:
            return not np.isnan(values).all()
        cells = self.cells(column)
        return 2 * sum(map(is_number, cells)) > sum(cell != "" for cell in cells)

    def time_columns(self, name: str | None = None) -> tuple[int, ...]:
        """One column; or a date, or its year, month and day, and then those of the time of day."""
        return timing.time_columns(self, name)

    def dates(self, name: str | None = None, day_first: bool | None = None, file_unit: str = "") -> Dates | None:
        known: dict[object, Dates | None] = self.__dict__.setdefault("_dates", {})
        if (name, day_first, file_unit) not in known:
            known[name, day_first, file_unit] = timing.dates(self, name, file_unit, day_first)
        return known[name, day_first, file_unit]

    def first_date(self, name: str | None = None, day_first: bool | None = None) -> dt.datetime | None:
        """The earliest date; None if the table is not dated."""
        dates = self.dates(name, day_first) if name or self.has_times else None
        return dates.first() if dates else None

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
        if dates := self.dates(name, day_first, file_unit):
            times = self._converted(dates.days_since(start or dates.first()), "d", unit, "time")
        elif timing.is_clock(self, column):
            days = timing.clock_times(self, column, file_unit)
            times = self._converted(days - days.min(), "d", unit, "time")
        else:
            times = self._converted(timing.elapsed(self, column), file_unit or self.time_unit(column), unit, "time")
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
            unit = meant_unit(unit, name)
            offset = units.convert(0.0, unit, to)
            values = values * (units.convert(1.0, unit, to) - offset) + offset
        except InputError as error:
            message = f"column {name}: {error.diagnostics[0].message}"
            key = f'time_unit = "{to}"' if name == "time" else f'units = {{ "{name}" = "{to}" }}'
            note = f"a plant file can state its unit, as in {key}"
            raise InputError(Diagnostic(message, self.location, (note,))) from None
        if unit.startswith("ML/D") and name.isupper():
            message = f"column {name}: {unit} is read as megalitres a day"
            warn(message, self.location, "`units` settles it: ML/d or mL/d")
        return values


def read_table(
    path: Path, sheet: str | None = None, decimal: str | None = None, names: Sequence[str] = ()
) -> DataTable:
    """The table under any title rows. `names` replaces the header, or stands in for a missing one."""
    grid = read_sheet(path, sheet)
    outline = find_outline(grid, names)
    if outline is None:
        raise InputError(Diagnostic("there are no rows of numbers in this file", Location(str(path))))
    decimal = decimal or decimal_sign(grid, rows_with_signs(grid, outline.rows))
    return DataTable(grid, outline.header, outline.names, outline.units, outline.rows, decimal)
