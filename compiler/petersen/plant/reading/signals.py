"""The numbers of a plant file, and the signals that may stand in their place."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

from petersen.diagnostics import Location
from petersen.solvers.tape import Table

# The first settings belong to the solver.
WAVES = 0  # 1, or 0 to hold waves at their means
KINK_WIDTH = 1  # relative width over which a settler's switches are rounded
ZERO = 2


@dataclass(frozen=True)
class Setting:
    path: str
    index: int
    unit: str = ""
    domain: str = "any"  # or "non-negative", "positive", "a share"


@dataclass(frozen=True)
class Wave:
    mean: Setting
    amplitude: Setting
    period: Setting
    delay: Setting
    non_negative: bool
    location: Location


@dataclass(frozen=True)
class Column:
    table: Table
    index: int
    file: str
    scale: Setting | None = None


@dataclass(frozen=True)
class Schedule:
    values: tuple[Setting, ...]
    durations: tuple[float, ...]


@dataclass(frozen=True)
class Controller:
    """u = bias + gain*e + integral, within its limits, where e = setpoint - measure."""

    name: str
    measure: str
    setpoint: Signal
    gain: Setting
    integral_time: Setting
    tracking_time: Setting
    bias: Setting
    low: Setting | None
    high: Setting | None
    location: Location


Signal: TypeAlias = Setting | Wave | Column | Schedule | Controller
