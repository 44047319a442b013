"""The numbers of a plant file, and the signals that may stand in their place."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypeAlias

from petersen.diagnostics import Location
from petersen.language.syntax import Expression
from petersen.solvers.tape import Table

# The first settings belong to the solver.
WAVES = 0  # 1, or 0 to hold waves at their means
KINK_WIDTH = 1  # relative width over which a settler's switches are rounded
ZERO = 2
CLOCK = 3  # 1, or 0 to hold `t` at 0 and leave out the events that happen once
EVENTS = 4  # 1, or 0 to leave out all the events of the plant file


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


@dataclass(frozen=True, eq=False)
class Formula:
    path: str
    expression: Expression
    unit: str
    domain: str
    location: Location
    constant: bool = False  # it may not change during a run
    trigger: bool = False  # it is an event's condition


@dataclass(frozen=True)
class Target:
    """A number that is solved so that a result of the steady state has some value. Until then it is its guess."""

    path: str
    unit: str
    domain: str
    result: str
    low: float
    high: float
    guessed: bool  # the file or a default says where to start
    location: Location

    @property
    def guess_path(self) -> str:
        return f"{self.path}.guess"

    @property
    def value_path(self) -> str:
        return f"{self.path}.value"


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
    formula: Formula | None  # for a measure that is not a place's component, output or flow


Signal: TypeAlias = Setting | Wave | Column | Schedule | Controller | Formula
