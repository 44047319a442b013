"""How exact a run is. Without an `atol`, each state's tolerance follows its own size, so no unit matters."""

import math
from typing import NamedTuple

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import InputError
from petersen.plant.reading.fields import quantity

DEPTH = 1e-9  # rtol holds until a state has fallen to this share of its largest value
SIGNED_DEPTH = 1e-2  # for one that passes through 0
_LEAST_SIZE = 1e-30  # of the largest state; anything smaller is taken as absent


class Tolerances(NamedTuple):
    rtol: float
    atol: float | None = None
    max_step: float = math.inf


def check_tolerances(
    rtol: float, atol: float | None, max_step: float | str | None = None, time_unit: str = "d"
) -> Tolerances:
    if not (1e-14 <= rtol <= 0.1 and (atol is None or 0 < atol < math.inf)):
        given = f"{rtol}" if atol is None else f"{rtol} and {atol}"
        raise InputError(f"rtol must be between 1e-14 and 0.1 and atol above 0, not {given}")
    longest = math.inf if max_step in (None, math.inf) else quantity(max_step, time_unit, "max_step", "positive")
    return Tolerances(float(rtol), None if atol is None else float(atol), longest)


def filled(sizes: Floats) -> Floats:
    """Sizes of states, along the first axis. An absent state gets the smallest of the others, or 1."""
    largest = sizes.max(axis=0)
    present = sizes > _LEAST_SIZE * largest
    smallest = np.where(present, sizes, np.where(largest > 0, largest, 1.0)).min(axis=0)
    return np.where(present, sizes, smallest)
