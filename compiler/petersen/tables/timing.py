"""Which columns of a table hold its time, and what they say."""

from __future__ import annotations

import datetime as dt
import re
from typing import TYPE_CHECKING

import numpy as np

from petersen import units
from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError, warn
from petersen.tables.dates import (
    DAY,
    Dates,
    clock_days,
    is_date,
    likely_date_format,
    numbered_dates,
    read_dates,
    stopwatch_days,
)
from petersen.tables.headings import TIME_NAMES, TIME_UNITS
from petersen.tables.numbers import is_number

if TYPE_CHECKING:
    from petersen.tables.series import DataTable

_DAY_PARTS = (("year", "yyyy", "yr", "jahr"), ("month", "mon", "mo", "mm", "monat"), ("day", "dd", "tag"))
_CLOCK_PARTS = {
    24: ("hour", "hr", "hh", "hour of day", "stunde"),
    1440: ("minute", "min"),
    86_400: ("second", "sec"),
}
_CLOCK_NAMES = ("time", "time of day", "clock", "hour", "uhrzeit", "zeit")
OTHER_DATE_NAMES = ("datum", "unix time", "unixtime", "epoch", "unix", "time stamp", "sample date")
_MOST_DAYS = 36_500  # after a date, so that the sum is one too
_STOPWATCH = re.compile(r"(m+|min):(s+|sec)(\.[s0]+)?|min|minutes?", re.IGNORECASE)
_LAYOUT = re.compile(r"[ymdhs]+([-/.: T]+[ymdhs]+)+|y+m+d+[hms]*|utc|local", re.IGNORECASE)


def time_columns(table: DataTable, name: str | None) -> tuple[int, ...]:
    first = table.sheet.rows[table.rows[0]]
    dated = next((k for k, cell in enumerate(first) if is_date(cell)), None)
    if name:
        column: int | None = table.require(name)
    else:
        column = table.find(*(each for each in TIME_NAMES if each != "t"))  # T may be a temperature
        if dated is None and (column is None or is_clock(table, column)) and (parts := _day_parts(table)):
            return (*parts, *_clock_columns(table, parts[-1]))
        if column is None:
            column = table.find(*TIME_UNITS, "t", *OTHER_DATE_NAMES)
            if column is not None and dated is not None and _is_calendar_part(table, column):
                column = dated
    if column is None or is_clock(table, column):
        found = dated if dated is not None else table.find("date", "datum")
        column = column if found is None else found
    if column is None:
        column = table.require("time")
    if is_date(first[column]) or table.names[column].casefold() in ("date", "datum"):
        return (column, *_clock_columns(table, column))
    return (column,)


def is_clock(table: DataTable, column: int) -> bool:
    cell = table.sheet.rows[table.rows[0]][column]
    return clock_days(cell) is not None or stopwatch_days(cell) is not None


def _is_calendar_part(table: DataTable, column: int) -> bool:
    """Beside a date, Hour is that of the day, Day may be Monday, and T is a temperature."""
    cell = table.sheet.rows[table.rows[0]][column]
    return table.names[column].casefold() in ("hour", "day") or table.names[column] == "T" or not is_number(cell)


def _day_parts(table: DataTable) -> tuple[int, ...]:
    parts = tuple(column for names in _DAY_PARTS if (column := table.find(*names)) is not None)
    return parts if len(parts) == len(_DAY_PARTS) else ()


def _clock_columns(table: DataTable, date: int) -> tuple[int, ...]:
    named = [k for k, name in enumerate(table.names) if name.casefold() in _CLOCK_NAMES]
    for column in (*named, date + 1):
        if column != date and column < len(table.names) and is_clock(table, column):
            return (column,)
    columns = []
    for names in _CLOCK_PARTS.values():
        if (part := table.find(*names)) is None:
            break
        columns.append(part)
    return tuple(columns)


def dates(table: DataTable, name: str | None, file_unit: str, day_first: bool | None) -> Dates | None:
    """None if the table counts elapsed time."""
    columns = time_columns(table, name)
    column, pattern = columns[0], table.date_format
    first = table.sheet.rows[table.rows[0]][column]
    clock = columns[1:]
    found: Dates | None
    if columns[:3] == _day_parts(table):
        found, clock = _joined(table, columns[:3]), columns[3:]
    elif is_date(first) or pattern not in ("", "unix", "excel"):
        found = read_dates(table.cells(column), table.locate, day_first, pattern)
    elif is_clock(table, column):
        return None
    else:
        values, unit = elapsed(table, column), _LAYOUT.sub("", file_unit or table.time_unit(column))
        found = numbered_dates(values, table.names[column], unit, table.locate, pattern)
        if found is None and not file_unit and unit in ("", "d"):
            _warn_if_like_dates(table, column, values)
    if found is None:
        if not name and table.names[column].casefold() == "day":
            _refuse_days_of_months(table)
        return None
    if clock and not (found.wall % DAY).any():  # a date that has its time already needs no second one
        found = found.later(_time_of_day(table, clock))
    return found.in_zone(table.time_zone) if table.time_zone else found


def _warn_if_like_dates(table: DataTable, column: int, values: Floats) -> None:
    if pattern := likely_date_format(values):
        message = f"column {table.names[column]} is read as elapsed time, but {values[0]:.15g} looks like a date"
        if_date = f'if it is one, set date_format = "{pattern}" in the plant file, or write it as in 2024-01-31'
        warn(message, table.locate(0), if_date, "if it is elapsed time, `time_unit` says so")


def _refuse_days_of_months(table: DataTable) -> None:
    month = table.find("month")
    if month is not None and len(set(table.cells(month))) > 1:
        note = 'if Day counts elapsed days, set columns = { time = "Day" }'
        raise InputError(Diagnostic("there is a month and a day, but no year", table.location, (note,)))


def _joined(table: DataTable, columns: tuple[int, ...]) -> Dates:
    years, months, days = (table.cells(column) for column in columns)
    texts = []
    for year, month, day in zip(years, months, days, strict=True):
        y, m, d = (str(part).removesuffix(".0") for part in (year, month, day))
        texts.append(f"{d}.{m}.{y}" if m.isdecimal() else f"{d} {m} {y}")
    return read_dates(texts, table.locate, day_first=True)


def _time_of_day(table: DataTable, columns: tuple[int, ...]) -> Floats:
    if is_clock(table, columns[0]):
        clocks = np.array([clock_days(cell) for cell in table.cells(columns[0])], dtype=float)
        return _present(table, np.where(clocks < _MOST_DAYS, clocks, np.nan))
    days = np.zeros(len(table.rows))
    for column, in_a_day, most in zip(columns, _CLOCK_PARTS, (24, 60, 60), strict=False):
        values = elapsed(table, column)
        if (wrong := (values < 0) | (values > most)).any():
            message = f"{table.names[column]} is {values[wrong][0]:g}, which is no time of day"
            note = f'if it counts elapsed time, set columns = {{ time = "{table.names[column]}" }}'
            raise InputError(Diagnostic(message, table.locate(int(wrong.argmax())), (note,)))
        days += values / in_a_day
    return days


def elapsed(table: DataTable, column: int) -> Floats:
    return _present(table, table.readings(column, is_time=True)[0])


def clock_times(table: DataTable, column: int, file_unit: str) -> Floats:
    """Days on a clock or a stopwatch. 1:30 is in hours and minutes, unless its unit or a fraction says otherwise."""
    cells, unit = table.cells(column), file_unit or table.time_unit(column)
    days = np.array([clock_days(cell) for cell in cells], dtype=float)
    watch = np.array([stopwatch_days(cell) for cell in cells], dtype=float)
    if _STOPWATCH.fullmatch(unit) or (np.isnan(days) & ~np.isnan(watch)).any():
        days = np.where(np.isnan(watch), days, watch)
        # Excel stores a typed 0:30 as half an hour, whatever the heading says.
        if ":" in unit and isinstance(cells[0], dt.time | dt.timedelta) and np.allclose(np.rint(days * 86_400) % 60, 0):
            if not file_unit:
                message = f"column {table.names[column]} is headed {unit}, but its cells hold hours and minutes"
                raise InputError(Diagnostic(message, table.location, ('set the time\'s unit to "mm:ss" or "h:mm"',)))
            days /= 60
    return _present(table, days)


def past_midnight(times: Floats, unit: str) -> Floats:
    """A clock without a date that falls from late evening to early morning has begun the next day."""
    day = units.convert(1, "d", unit)
    steps = np.diff(times)
    if times.max() >= day or (steps > 0.75 * day).any() or not (steps < -0.75 * day).any():
        return times
    return np.asarray(times - times[0] + day * np.r_[0, np.cumsum(steps < -0.75 * day)], dtype=float)


def _present(table: DataTable, times: Floats) -> Floats:
    if (missing := np.isnan(times)).any():
        raise InputError(Diagnostic("this row has no time", table.locate(int(missing.argmax()))))
    return times
