"""How a result keeps to its limit."""

import math
from dataclasses import dataclass

import numpy as np

from petersen.arrays import Floats


@dataclass(frozen=True)
class Compliance:
    """Of a stream, only the time in which it flows counts."""

    limit: float
    unit: str
    time_above: float  # NaN in a steady state
    share_above: float
    percentile: float  # such as 95
    level: float  # that it stays under for that percentage of the time


def compliance(
    values: Floats, flows: Floats, limit: float, unit: str, percentile: float, span: float, joined: bool
) -> Compliance:
    """From even samples. If they are `joined`, crossings lie on straight lines between them."""
    flowing = flows > 1e-9
    excess = values - limit - 1e-9 * abs(limit)  # what a controller holds at its limit is not above it by rounding
    above = ((excess > 0) & flowing).astype(np.float64)
    crossing = (above[1:] != above[:-1]) & flowing[1:] & flowing[:-1] & joined
    before, after = excess[:-1][crossing], excess[1:][crossing]
    count = above.sum() + (np.maximum(before, after) / abs(after - before) - 0.5).sum()
    return Compliance(
        limit=limit,
        unit=unit,
        time_above=float(count / len(values) * span),
        share_above=float(count / max(1, flowing.sum())),
        percentile=percentile,
        level=float(np.percentile(values[flowing], percentile, method="hazen")) if flowing.any() else math.nan,
    )
