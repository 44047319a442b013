"""What a charge balance, a gas and an interface must satisfy, beyond conservation."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from petersen.analysis.model import Row
from petersen.analysis.values import Point
from petersen.diagnostics import Diagnostic
from petersen.language.matrix import KEPT, Formula, Matrix
from petersen.language.syntax import Name, Negative, Number

_LARGEST_CONSTANT = 1e4  # kmol/m3. Anything stronger belongs under `strong`


def chemistry_errors(matrix: Matrix, rows: Sequence[Row]) -> Iterator[Diagnostic]:
    point = Point(matrix)

    def outside(formula: Formula, what: str, most: float, note: str) -> Iterator[Diagnostic]:
        if not 0 < (value := point.value(formula.expression)) < most:
            yield Diagnostic(f"{what} comes to {value:g}", formula.location, (note,))

    if acidity := matrix.acidity:
        yield from outside(acidity.water, "the ion product of water", 1e-9, "it is about 1e-14, in (kmol/m3)^2")
        for acid in acidity.acids:
            yield from outside(acid.total, "a total", float("inf"), "it must be an amount, in kmol/m3")
            for constant in acid.constants:
                yield from outside(constant, "K", _LARGEST_CONSTANT, "it is 10^-pK, in kmol/m3")
                if 2 < (value := point.value(constant.expression)) < 14 and value != 10:
                    note = f'write "10^-{value:g}"; an acid that is always dissociated belongs under `strong`'
                    yield Diagnostic(f"K = {value:g} looks like a pK", constant.location, (note,))
    for name, gas in matrix.gases.items():
        for key in ("solubility", "per_kmol", "molar_mass"):
            yield from outside(gas.constants[key], f"the {key} of {name}", float("inf"), "it must be above 0")
    if matrix.is_interface:
        yield from _left_over(matrix, rows)


def _left_over(matrix: Matrix, rows: Sequence[Row]) -> Iterator[Diagnostic]:
    """All that enters an interface must be passed on, or be declared as lost."""
    for name, component in matrix.components.items():
        if name.startswith(KEPT):
            continue
        last = next((row for row in reversed(rows) if name in row.coefficients), None)
        whole = last and last.process.rate.expression == Name(name)
        if not (last and whole and last.coefficients[name].expression == Negative(Number(Fraction(1)))):
            note = f'the last row that changes it needs rate = "{name}" and {name} = -1, into to_... or lost_...'
            place = last.process.location if last else component.location
            yield Diagnostic(f"the interface may leave some {name} over", place, (note,))
