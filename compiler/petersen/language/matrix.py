"""A matrix as its file states it, with `extends` merged in and every name known to exist."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from petersen.diagnostics import Location
from petersen.language.syntax import Expression
from petersen.language.totals import Split

TEMPERATURE = "T"


@dataclass(frozen=True)
class Formula:
    """An expression and where it was written."""

    expression: Expression
    location: Location


@dataclass(frozen=True)
class Component:
    name: str
    location: Location
    composition: Mapping[str, Formula]  # by conserved quantity, in parameters only; absent is 0
    unit: str = ""
    about: str = ""
    particulate: bool = False
    signed: bool = False  # may be negative, as a temperature may


@dataclass(frozen=True)
class Parameter:
    """Inside [parameters] the name is `value`; elsewhere it is `value * theta^(T - reference_temperature)`."""

    name: str
    location: Location
    value: Formula
    unit: str = ""
    about: str = ""
    source: str = ""
    assumed: bool = False  # no source gives this value
    range: tuple[float, float] | None = None
    theta: Formula | None = None
    reference_temperature: Fraction = Fraction(20)
    inherited: bool = False  # the file itself does not mention it


@dataclass(frozen=True)
class Definition:
    """An entry of [definitions] or [outputs]."""

    name: str
    formula: Formula
    unit: str = ""
    about: str = ""


@dataclass(frozen=True)
class Cell:
    expression: Expression | None  # None is "?"
    location: Location


@dataclass(frozen=True)
class Process:
    name: str
    location: Location
    rate: Formula
    cells: Mapping[str, Cell]  # by component, in state order; cells set to 0 are gone
    conserve: tuple[str, ...]  # its own list, or else the file's
    unknowns: tuple[str, ...] = ()
    about: str = ""
    tolerance: Fraction | None = None  # its own, or else the file's


@dataclass(frozen=True)
class Acknowledgement:
    """`subject = "reason"` under [acknowledge.check]. A `*` in the subject matches any text."""

    check: str
    subject: str
    reason: str
    location: Location
    inherited: bool = False


@dataclass(frozen=True)
class Matrix:
    """Mappings are in file order, a parent's entries first. No definition or parameter depends on itself."""

    name: str
    files: tuple[Path, ...]  # this file, then the ones it extends
    components: Mapping[str, Component]
    parameters: Mapping[str, Parameter]
    definitions: Mapping[str, Definition]
    processes: Mapping[str, Process]
    outputs: Mapping[str, Definition]
    conserve: tuple[str, ...] = ()
    title: str = ""
    source: str = ""
    about: str = ""
    reconstruction: str = ""  # if it is not the original model: what it was rebuilt from
    oxygen: str | None = None
    time_unit: str = "d"
    acknowledgements: tuple[Acknowledgement, ...] = ()
    totals: Split | None = None
    totals_inherited: bool = False  # the file itself has no [totals]
