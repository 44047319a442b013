"""From a date to a plant's time."""

import datetime as dt
import re

import numpy as np

from petersen import units
from petersen.diagnostics import Diagnostic, InputError

_LIKE_A_DATE = re.compile(r"\s*\d{1,4}([-/.])\d{1,2}\1\d{1,4}")


def is_date(moment: object) -> bool:
    return isinstance(moment, (dt.date, np.datetime64)) or (
        isinstance(moment, str) and bool(_LIKE_A_DATE.match(moment))
    )


def time_since(start: dt.datetime | None, moment: object, time_unit: str, name: str, domain: str = "any") -> float:
    if start is None:
        note = "give the plant file the date of time 0, such as start = 2024-03-01"
        raise InputError(Diagnostic(f"{name} is a date, but the plant has no calendar", notes=(note,)))
    try:
        date = dt.datetime.fromisoformat(str(moment).strip())
    except ValueError:
        raise InputError(f"{name}: write the date {moment} with its year first, as in 2024-03-05 18:30") from None
    if date.tzinfo and not start.tzinfo:
        raise InputError(f"{name} has an offset from UTC, but the plant's dates have none")
    seconds = (_fixed(date.replace(tzinfo=date.tzinfo or start.tzinfo)) - _fixed(start)).total_seconds()
    if seconds < 0 or (seconds == 0 and domain == "positive"):
        raise InputError(f"{name} must be after the plant's start, {start}, not {moment}")
    return seconds / seconds_in(time_unit)


def seconds_in(time_unit: str) -> float:
    return 86400.0 if time_unit == "d" else units.convert(1.0, time_unit, "s")


def _fixed(date: dt.datetime) -> dt.datetime:
    """Python subtracts two dates of one time zone by their wall clocks."""
    return date.astimezone(dt.UTC) if date.tzinfo else date
