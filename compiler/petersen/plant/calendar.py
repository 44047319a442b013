"""Between a plant's times and dates. Time 0 is its `start`."""

import datetime as dt
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from petersen.arrays import Floats
from petersen.plant.description import Description
from petersen.plant.reading.fields import quantity
from petersen.plant.reading.moments import is_date, seconds_in, time_since

Moment: TypeAlias = float | str | dt.date | np.datetime64  # a time, with its unit or without, or a date
Dates: TypeAlias = NDArray[np.datetime64]


def time_of(plant: Description, moment: object, name: str, domain: str = "any") -> float:
    """In the model's unit."""
    if not is_date(moment):
        return quantity(moment, plant.model.time_unit, name, domain)
    return time_since(plant.start, moment, plant.model.time_unit, name, domain)


def dates_of(plant: Description, times: Floats) -> Dates | None:
    """To the millisecond, on the clock of `start`: they do not change for summer time."""
    if plant.start is None:
        return None
    elapsed = np.round(times * (1000 * seconds_in(plant.model.time_unit)))
    if len(elapsed) and elapsed.max() > 1e14:  # some three thousand years: a run to rest, and no calendar's matter
        return None
    dates: Dates = np.datetime64(plant.start.replace(tzinfo=None), "ms") + elapsed.astype("timedelta64[ms]")
    return dates


def date_texts(plant: Description, dates: Dates) -> list[str]:
    """To the second, as Excel reads them, and with the offset from UTC if `start` has one."""
    offset = plant.start.isoformat(timespec="seconds")[19:] if plant.start else ""
    rounded = (dates + np.timedelta64(500, "ms")).astype("datetime64[s]")
    return [text.replace("T", " ") + offset for text in np.datetime_as_string(rounded).tolist()]
