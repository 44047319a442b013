"""The times at which a run gives its results."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import InputError
from petersen.plant.calendar import Dates, Moment, time_of
from petersen.plant.reading.fields import quantity
from petersen.plant.reading.moments import is_date
from petersen.plant.structure import Structure

Times: TypeAlias = Moment | Sequence[Moment] | Floats | Dates  # the end, or the output times

DEFAULT_OUTPUTS = 1001
MOST_OUTPUT_NUMBERS = 500_000_000


def output_times(structure: Structure, times: Times, every: float | str | None = None, begin: float = 0.0) -> Floats:
    """From an end time, with a spacing or without, or from a list of times."""
    if isinstance(times, np.ndarray) and times.ndim == 0:
        times = times[()]
    elif isinstance(times, Iterator):  # a look at its first time would use that up
        times = list(times)
    if isinstance(times, (str, int, float, np.number)) or is_date(times):
        end = time_of(structure.description, times, "the end time", "positive")
        if end <= begin:
            raise InputError(f"the run has already reached time {begin:g}, so it cannot go on to {end:g}")
        if every is None:
            return np.linspace(begin, end, DEFAULT_OUTPUTS)
        spacing = quantity(every, structure.time_unit, "the output interval", "positive")
        _check_size(structure, (end - begin) / spacing)
        return np.append(begin + np.arange(max(1, math.ceil((end - begin) / spacing - 1e-6))) * spacing, end)
    if isinstance(times, Iterable) and is_date(next(iter(times), None)):
        times = [time_of(structure.description, moment, "an output time") for moment in times]
    try:
        array = np.array(times, np.float64)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.ndim != 1 or not array.size or not _increases(array) or array.item(0) < begin:
        raise InputError(f"times must be an end time, or a list of increasing times from {begin:g} on")
    if every is not None:
        raise InputError("`every` goes with an end time, not with a list of times")
    _check_size(structure, array.size)
    return array


def _increases(times: Floats) -> bool:
    return 0 <= times.item(0) <= times.item(-1) < math.inf and (len(times) < 3 or bool((times[1:] >= times[:-1]).all()))


def _check_size(structure: Structure, count: float) -> None:
    if count * len(structure.states) > MOST_OUTPUT_NUMBERS:
        raise InputError(f"{count:,.0f} output times are too many for this plant; space them further apart")
