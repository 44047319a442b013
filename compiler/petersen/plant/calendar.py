"""Between a plant's times and dates. Time 0 is its `start`."""

import datetime as dt
import re
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from petersen import units
from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError
from petersen.plant.description import Description
from petersen.plant.reading.fields import quantity

Moment: TypeAlias = float | str | dt.date | np.datetime64  # a time, with its unit or without, or a date
Dates: TypeAlias = NDArray[np.datetime64]

_LIKE_A_DATE = re.compile(r"\s*\d{1,4}([-/.])\d{1,2}\1\d{1,4}")


def is_date(moment: object) -> bool:
    return isinstance(moment, (dt.date, np.datetime64)) or (
        isinstance(moment, str) and bool(_LIKE_A_DATE.match(moment))
    )


def time_of(plant: Description, moment: object, name: str, domain: str = "any") -> float:
    """In the model's unit."""
    if not is_date(moment):
        return quantity(moment, plant.model.time_unit, name, domain)
    if plant.start is None:
        note = "give the plant file the date of time 0, such as start = 2024-03-01"
        raise InputError(Diagnostic(f"{name} is a date, but the plant has no calendar", plant.location, (note,)))
    try:
        date = dt.datetime.fromisoformat(str(moment).strip())
    except ValueError:
        raise InputError(f"{name}: write the date {moment} with its year first, as in 2024-03-05 18:30") from None
    if date.tzinfo and not plant.start.tzinfo:
        raise InputError(f"{name} has an offset from UTC, but the plant's dates have none")
    seconds = (_fixed(date.replace(tzinfo=date.tzinfo or plant.start.tzinfo)) - _fixed(plant.start)).total_seconds()
    if seconds < 0 or (seconds == 0 and domain == "positive"):
        raise InputError(f"{name} must be after the plant's start, {plant.start}, not {moment}")
    return seconds / _seconds(plant)


def dates_of(plant: Description, times: Floats) -> Dates | None:
    """To the millisecond, on the clock of `start`: they do not change for summer time."""
    if plant.start is None:
        return None
    elapsed = np.round(times * (1000 * _seconds(plant)))
    if len(elapsed) and elapsed.max() > 1e14:  # some three thousand years: a run to rest, and no calendar's matter
        return None
    return np.datetime64(plant.start.replace(tzinfo=None), "ms") + elapsed.astype("timedelta64[ms]")


def date_texts(plant: Description, dates: Dates) -> list[str]:
    """To the second, as Excel reads them, and with the offset from UTC if `start` has one."""
    offset = plant.start.isoformat(timespec="seconds")[19:] if plant.start else ""
    rounded = (dates + np.timedelta64(500, "ms")).astype("datetime64[s]")
    return [text.replace("T", " ") + offset for text in np.datetime_as_string(rounded).tolist()]


def _seconds(plant: Description) -> float:
    return 86400.0 if plant.model.time_unit == "d" else units.convert(1.0, plant.model.time_unit, "s")


def _fixed(date: dt.datetime) -> dt.datetime:
    """Python subtracts two dates of one time zone by their wall clocks."""
    return date.astimezone(dt.UTC) if date.tzinfo else date
