"""A matrix as its file states it, with `extends` merged in and every name known to exist."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

from petersen.diagnostics import Location
from petersen.language.syntax import Expression, Name, Negative, Number, Power, Product, Sum
from petersen.language.totals import Split

TEMPERATURE = "T"
FROM, TO, LOST = "from_", "to_", "lost_"  # how the names of an interface's components and inputs begin
KEPT = (TO, LOST)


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

    @property
    def at_temperature(self) -> Expression:
        """What its name means outside [parameters], in terms of the values inside."""
        if not self.theta:
            return Name(self.name)
        reference = self.reference_temperature
        shift = Negative(Number(reference)) if reference >= 0 else Number(-reference)
        return Product((Name(self.name), Power(self.theta.expression, Sum((Name(TEMPERATURE), shift)))))


@dataclass(frozen=True)
class Definition:
    """An entry of [definitions] or [outputs]."""

    name: str
    formula: Formula
    unit: str = ""
    about: str = ""
    derived: bool = False  # from [pH]


@dataclass(frozen=True)
class Acid:
    total: Formula  # kmol/m3
    constants: tuple[Formula, ...]  # one for each proton
    charge: int  # of the most acid form
    forms: tuple[str, ...]


@dataclass(frozen=True)
class Acidity:
    location: Location
    water: Formula
    strong: Formula
    acids: tuple[Acid, ...]


@dataclass(frozen=True)
class Gas:
    name: str
    location: Location
    component: str
    form: str  # if only that form of the component leaves
    constants: Mapping[str, Formula]  # solubility, per_kmol, molar_mass, transfer and in_air
    about: str = ""

    @property
    def formulas(self) -> dict[str, Expression]:
        """What is dissolved, in the component's unit, and then the constants."""
        constants = {key: formula.expression for key, formula in self.constants.items()}
        dissolved = Product((Name(self.form), constants["per_kmol"])) if self.form else Name(self.component)
        return {"dissolved": dissolved, **constants}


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
    acidity: Acidity | None = None  # its pH, H and forms are among the outputs
    gases: Mapping[str, Gas] = field(default_factory=dict)
    is_interface: bool = False  # its rows act once, in order, and a rate is the amount converted
