"""A plant as its file states it. Every number is a Setting, so that changing one changes no structure."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias

from petersen.diagnostics import Location
from petersen.graph.graph import Node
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


@dataclass(frozen=True)
class Influent:
    name: str
    location: Location
    to: str
    flow: Signal
    concentrations: Mapping[str, Signal]


@dataclass(frozen=True)
class Unit:
    name: str
    location: Location
    to: str | None  # takes what the pumps leave
    pumps: Mapping[str, Signal]


@dataclass(frozen=True)
class Cleaning:
    limit: Setting  # of the TMP
    leaves: Mapping[str, Setting]  # the share of each fouling component
    location: Location


@dataclass(frozen=True)
class Fouling:
    module: ModuleType
    parameters: Mapping[str, Signal]
    inputs: Mapping[str, tuple[str, float]]  # by parameter: the tank's result that feeds it, and the units' ratio
    initial: Mapping[str, Setting]
    flux_scale: float  # from L/(m2 h) to the fouling model's unit
    time_scale: float  # its units of time in one of the plant's
    phases: Mapping[str, float]  # the lengths of filtration, relaxation and backwash, where there is a cycle
    backwash: Setting | None
    cleaning: Cleaning | None


@dataclass(frozen=True)
class Membrane:
    passes: Mapping[str, Setting]
    area: Setting | None
    fouling: Fouling | None


@dataclass(frozen=True)
class Tank(Unit):
    volume: Setting
    initial: Mapping[str, Setting]
    kla: Signal | None
    saturation: Signal | None
    setpoint: Signal | None
    membrane: Membrane | None


@dataclass(frozen=True)
class Clarifier(Unit):
    escapes: Setting  # the overflow's particulates, as a share of the feed's concentration


@dataclass(frozen=True)
class Settler(Unit):
    layers: int
    feed_layer: int  # from 1 at the top
    solids: str  # the output or component that settles
    constants: Mapping[str, Setting]
    initial: Mapping[str, Setting]


@dataclass(frozen=True)
class Watch:
    """When `term` falls below 0 a run stops; or if there is a `reset`, it cleans the membrane of `tank` and goes on."""

    term: Node
    message: str
    location: Location
    advice: str = ""
    tank: str = ""
    reset: Mapping[str, Node] | None = None  # new values of states


@dataclass(frozen=True)
class Description:
    path: Path
    data: Mapping[str, Any]  # the file's content, to read again after a change of structure
    module: ModuleType
    outlets: tuple[str, ...]
    parameters: Mapping[str, Signal]  # all of the model's; NaN follows the matrix's expression
    influents: Mapping[str, Influent]
    units: Mapping[str, Unit]
    settings: Mapping[str, Setting]  # by path
    numbers: Mapping[str, tuple[float, str]]  # with their units, by path; also those that shape the structure
    values: Any  # by index
    signals: tuple[Signal, ...]  # all that are not plain numbers
