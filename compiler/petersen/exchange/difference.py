"""What differs between two models mathematically. Wording, order and the arrangement of a formula do not count."""

import contextlib
import random
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

from petersen.analysis.algebra import TooLargeError
from petersen.analysis.model import Model, Row
from petersen.analysis.symbolic import Algebra
from petersen.analysis.values import Point, meanings
from petersen.diagnostics import InputError
from petersen.language.matrix import Component, Gas, Parameter
from petersen.language.printer import format_expression
from petersen.language.syntax import Expression, Name, Negative, Number, Product, Sum, names, rewritten
from petersen.language.totals import Split, Way
from petersen.units import parse_unit

_ZERO = Number(Fraction(0))
_SAMPLES = 200


@dataclass(frozen=True)
class Difference:
    subject: str
    first: str
    second: str


def compare(first: Model, second: Model) -> list[Difference]:
    return list(_Comparison(first, second).differences())


class _Comparison:
    def __init__(self, first: Model, second: Model) -> None:
        self.models, self.a, self.b = (first, second), first.matrix, second.matrix

    def differences(self) -> Iterator[Difference]:
        a, b = self.a, self.b
        if not _same_unit(a.time_unit, b.time_unit):
            yield Difference("time unit", a.time_unit, b.time_unit)
        if a.oxygen != b.oxygen:
            yield Difference("oxygen", a.oxygen or "", b.oxygen or "")
        yield from _presence("conserved quantity", dict.fromkeys(a.conserve), dict.fromkeys(b.conserve))
        yield from _presence("component", a.components, b.components)
        for name in _shared(a.components, b.components):
            yield from self._component(a.components[name], b.components[name])
        yield from _presence("parameter", a.parameters, b.parameters)
        for name in _shared(a.parameters, b.parameters):
            yield from self._parameter(a.parameters[name], b.parameters[name])
        yield from self._processes()
        yield from _presence("output", a.outputs, b.outputs)
        for name in _shared(a.outputs, b.outputs):
            x, y = a.outputs[name].formula, b.outputs[name].formula
            yield from self._formulas(f"output {name}", x.expression, y.expression)
        if a.is_interface != b.is_interface:
            yield Difference("interface", str(a.is_interface).lower(), str(b.is_interface).lower())
        yield from _presence("gas", a.gases, b.gases)
        for name in _shared(a.gases, b.gases):
            yield from self._gas(a.gases[name], b.gases[name])
        first, second = (model.split for model in self.models)
        if first and second:  # a workbook holds none, and its model is the same for all that
            yield from self._totals(first, second)

    def _component(self, x: Component, y: Component) -> Iterator[Difference]:
        if not _same_unit(x.unit, y.unit):
            yield Difference(f"unit of {x.name}", x.unit, y.unit)
        if x.particulate != y.particulate:
            yield Difference(x.name, *("particulate" if each.particulate else "soluble" for each in (x, y)))
        if x.signed != y.signed:
            yield Difference(x.name, *("signed" if each.signed else "not signed" for each in (x, y)))
        for quantity in _shared(self.a.conserve, self.b.conserve):
            contents = (c.composition[quantity].expression if quantity in c.composition else _ZERO for c in (x, y))
            yield from self._formulas(f"{quantity} in {x.name}", *contents)

    def _gas(self, x: Gas, y: Gas) -> Iterator[Difference]:
        if x.component != y.component:
            yield Difference(f"component of the gas {x.name}", x.component, y.component)
        for key, formula in x.formulas.items():
            yield from self._formulas(f"{key} of the gas {x.name}", formula, y.formulas[key])

    def _totals(self, a: Split, b: Split) -> Iterator[Difference]:
        yield from _presence("total", a.measured, b.measured)
        for name in _shared(a.measured, b.measured):
            if not _same_unit(a.measured[name].unit, b.measured[name].unit):
                yield Difference(f"unit of the total {name}", a.measured[name].unit, b.measured[name].unit)
        yield from _presence("share", a.shares, b.shares)
        for name in _shared(a.shares, b.shares):
            if a.shares[name].value != b.shares[name].value:
                yield Difference(f"share {name}", str(a.shares[name].value), str(b.shares[name].value))
        # As written: what a closing formula comes to differs only with its output, which is compared already.
        ours, theirs = ({**m.totals.steps, **m.totals.components} if m.totals else {} for m in (self.a, self.b))
        yield from _presence("split into", ours, theirs)
        for name in _shared(ours, theirs):
            x, y = ours[name], theirs[name]
            if len(x) != len(y) or not all(map(self._same_way, x, y)):
                yield Difference(f"split into {name}", *("; else ".join(map(str, ways)) for ways in (x, y)))

    def _same_way(self, x: Way, y: Way) -> bool:
        if (x.needs, x.closes, x.follows) != (y.needs, y.closes, y.follows):
            return False
        return x.value == y.value or self._agree([x.value, y.value], _SAMPLES)

    def _parameter(self, x: Parameter, y: Parameter) -> Iterator[Difference]:
        yield from self._formulas(f"parameter {x.name}", x.value.expression, y.value.expression)
        if not _same_unit(x.unit, y.unit):
            yield Difference(f"unit of {x.name}", x.unit, y.unit)
        one, other = (p.theta.expression if p.theta else Number(Fraction(1)) for p in (x, y))
        yield from self._formulas(f"theta of {x.name}", one, other)
        if x.theta and y.theta and x.reference_temperature != y.reference_temperature:
            yield Difference(
                f"reference temperature of {x.name}", str(x.reference_temperature), str(y.reference_temperature)
            )

    def _processes(self) -> Iterator[Difference]:
        ours, theirs = ({row.process.name: row for row in model.rows} for model in self.models)
        for name in [name for name in ours if name not in theirs]:  # a new name alone is no difference
            twin = next((n for n in theirs if n not in ours and self._same_effect(ours[name], theirs[n])), None)
            if twin:
                del ours[name], theirs[twin]
        yield from _presence("process", ours, theirs)
        for name in _shared(ours, theirs):
            x, y = ours[name], theirs[name]
            if self._same_effect(x, y):
                continue
            yield from self._formulas(f"rate of {name}", x.process.rate.expression, y.process.rate.expression)
            for component in {**x.coefficients, **y.coefficients}:
                yield from self._formulas(f"{component} in {name}", _cell(x, component), _cell(y, component))

    def _same_effect(self, x: Row, y: Row) -> bool:
        """A row scaled one way and its rate the other is the same process."""
        return all(
            self._equal(*(Product((_cell(row, name), row.process.rate.expression)) for row in (x, y)))
            for name in {**x.coefficients, **y.coefficients}
        )

    def _formulas(self, subject: str, one: Expression, other: Expression) -> Iterator[Difference]:
        if not self._equal(one, other):
            shown = [one, other] if one != other else self._written_out(one, other)
            yield Difference(subject, *map(format_expression, shown))

    def _written_out(self, one: Expression, other: Expression) -> list[Expression]:
        def expand(expression: Expression, known: Mapping[str, Expression]) -> Expression:
            return rewritten(
                expression, lambda n: expand(known[n.name], known) if isinstance(n, Name) and n.name in known else n
            )

        return [expand(one, meanings(self.a)), expand(other, meanings(self.b))]

    def _equal(self, one: Expression, other: Expression) -> bool:
        """Exactly for rational functions. With other functions in them, also if they agree at many points."""
        pair = self._written_out(one, other)
        if pair[0] == pair[1]:
            return True
        if not self._agree(pair, 2):
            return False
        with contextlib.suppress(TooLargeError, ZeroDivisionError):
            algebra = Algebra(pair, {})
            left = algebra.ratio(Sum((pair[0], Negative(pair[1]))), {})
            if not left or all(isinstance(atom, Name | Number) for atom in algebra.atoms):
                return not left
        return self._agree(pair, _SAMPLES)

    def _agree(self, pair: list[Expression], samples: int) -> bool:
        chance, used = random.Random(0), names(Sum(tuple(pair)))
        for sample in range(samples):
            spread = 0.3 if sample < 2 else 4 * chance.random()
            point = Point(self.a, given={name: 10 ** chance.uniform(-spread, spread) for name in used})
            x, y = map(point.value, pair)  # a point where either is undefined says nothing
            if abs(x - y) > 1e-9 * max(abs(x), abs(y)) + (1e-13 if sample < 2 else 0.0):
                return False
        return True


def _cell(row: Row, component: str) -> Expression:
    return row.coefficients[component].expression if component in row.coefficients else _ZERO


def _shared(first: Iterable[str], second: Container[str]) -> list[str]:
    return [name for name in first if name in second]


def _presence(kind: str, first: Mapping[str, object], second: Mapping[str, object]) -> Iterator[Difference]:
    for name in {**first, **second}:
        if name not in second:
            yield Difference(f"{kind} {name}", "present", "absent")
        elif name not in first:
            yield Difference(f"{kind} {name}", "absent", "present")


def _same_unit(one: str, other: str) -> bool:
    """A unit that only one side states is no difference."""
    if not one or not other:
        return True
    try:
        first, second = parse_unit(one), parse_unit(other)
    except InputError:
        return one == other
    return first.same_size(second) and first.same_substance(second)
