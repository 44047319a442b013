"""Dates and clock times as elapsed days."""

import datetime as dt
import re
from collections.abc import Sequence

from dateutil import parser

from petersen.diagnostics import Diagnostic, InputError
from petersen.tables.sheet import Cell, Sheet

_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}(\D|$)|\d{1,2}[- ][A-Za-z]{3,9}[- ,]+\d{2}|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}"
)
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([-/.])(\d{1,2})\2\d{2}")
_CLOCK = re.compile(r"(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*([AaPp][Mm])?")


def is_date(cell: Cell) -> bool:
    return isinstance(cell, dt.date) or (isinstance(cell, str) and bool(_DATE.match(cell)))


def clock_days(cell: Cell) -> float | None:
    """h:mm or h:mm:ss as days; None for anything else."""
    if isinstance(cell, dt.timedelta):
        return cell / dt.timedelta(days=1)
    if not isinstance(cell, str | dt.time) or not (match := _CLOCK.fullmatch(str(cell))):
        return None
    hours = int(match[1])
    if match[4]:
        hours = hours % 12 + (12 if match[4].lower() == "pm" else 0)
    return (hours + int(match[2]) / 60 + float((match[3] or "0").replace(",", ".")) / 3600) / 24


def days_since(start: dt.datetime, moments: Sequence[dt.datetime]) -> list[float]:
    """If only one side states its offset from UTC, both are taken to be on the same clock at `start`."""
    if moments[0].tzinfo is None:
        start = start.replace(tzinfo=None)
    elif start.tzinfo is None:
        start = start.replace(tzinfo=min(moments, key=lambda m: abs(m.replace(tzinfo=None) - start)).tzinfo)
    return [(moment - start) / dt.timedelta(days=1) for moment in moments]


def read_dates(sheet: Sheet, rows: Sequence[int], column: int, day_first: bool | None) -> list[dt.datetime]:
    cells = [sheet.rows[row][column] for row in rows]
    if day_first is None:
        day_first = _is_day_first(sheet, rows, cells)
    moments: list[dt.datetime] = []
    for row, cell in zip(rows, cells, strict=True):
        try:
            moment = _moment(cell, day_first)
            if moments and (moment.tzinfo is None) != (moments[0].tzinfo is None):
                raise ValueError("only some dates have a time zone")
        except (ValueError, OverflowError):
            raise InputError(Diagnostic(f"{cell!r} is not a date like the others", sheet.locate(row))) from None
        moments.append(moment)
    return moments


def _moment(cell: Cell, day_first: bool) -> dt.datetime:
    if not is_date(cell):
        raise ValueError(cell)
    text = str(cell)
    if match := _DAY_AND_MONTH.match(text):
        if int(match[3 if day_first else 1]) > 12:  # dateutil would quietly swap them
            raise ValueError(cell)
        return parser.parse(text, dayfirst=day_first)
    try:
        return dt.datetime.fromisoformat(text)
    except ValueError:
        return parser.parse(text)


def _is_day_first(sheet: Sheet, rows: Sequence[int], cells: list[Cell]) -> bool:
    matches = [(row, m) for row, cell in zip(rows, cells, strict=True) if (m := _DAY_AND_MONTH.match(str(cell)))]
    for _, match in matches:
        if match[2] == "." or int(match[1]) > 12 or int(match[3]) > 12:
            return int(match[3]) <= 12
    if len({(match[1], match[3]) for _, match in matches}) > 1:
        row, match = next((row, match) for row, match in matches if match[0] != matches[0][1][0])
        message = f"{match.string} could have the day or the month first"
        raise InputError(Diagnostic(message, sheet.locate(row), ("set `day_first` to true or false",)))
    return True  # all on one day: the order does not matter
