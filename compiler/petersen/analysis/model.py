"""A matrix whose unknowns are derived and whose balances hold."""

from collections.abc import Mapping
from dataclasses import dataclass

from petersen.diagnostics import Diagnostic, Location
from petersen.language.matrix import Matrix, Process
from petersen.language.syntax import Expression
from petersen.language.totals import Split


@dataclass(frozen=True)
class Coefficient:
    expression: Expression  # in parameters, components and definitions; no unknown is left
    derived: bool


@dataclass(frozen=True)
class Row:
    process: Process
    coefficients: Mapping[str, Coefficient]  # by component, in state order; a derived cell may be Number(0)
    unknowns: Mapping[str, Expression]  # what each named unknown came to
    tolerated: Mapping[str, float]  # residuals at the defaults that only the tolerance lets through, by quantity


@dataclass(frozen=True)
class Model:
    matrix: Matrix
    rows: tuple[Row, ...]
    defaults: Mapping[str, float]  # each parameter's value before its temperature law
    tied_parameters: tuple[str, ...]  # the proof relies on their expressions, so they cannot be set
    warnings: tuple[Diagnostic, ...]
    split: Split | None = None  # of laboratory totals, with its closing formulas derived
    why_no_split: str = ""

    @property
    def proved(self) -> bool:
        """Never where it declares no balance, since nothing is then known."""
        return bool(self.matrix.conserve) and not any(row.tolerated for row in self.rows)


@dataclass(frozen=True)
class Doubt:
    """A warning, unless the file acknowledges its subject."""

    check: str
    subject: str
    message: str
    location: Location
    notes: tuple[str, ...] = ()
