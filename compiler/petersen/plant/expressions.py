"""A plant's expressions as nodes, with their units checked and converted where they are known."""

import contextlib
import graphlib
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from operator import mul

import numpy as np

from petersen.diagnostics import Diagnostic, InputError, InputWarning, did_you_mean, warn
from petersen.graph.graph import Node, constant_values, rebuilt, rewritten
from petersen.graph.operations import magnitude
from petersen.language import syntax
from petersen.language.printer import format_expression
from petersen.plant.linker import Linker
from petersen.plant.reading.lowering import operation_on
from petersen.plant.reading.signals import CLOCK, Formula
from petersen.plant.units.parts import Quantity
from petersen.units import Unit, readable_unit, substances


@dataclass(frozen=True)
class _Term:
    node: Node
    unit: Unit | None
    loose: bool = False  # it has a bare number, which may hide a unit


def define_formulas(linker: Linker, quantities: Mapping[str, Quantity]) -> dict[Formula, Node]:
    """Every problem is reported at once."""
    formulas = {linker.value(signal): signal for signal in linker.plant.signals if isinstance(signal, Formula)}
    inferred: dict[Node, _Term] = {}  # the units of those that state none
    found, problems = {}, list[Diagnostic]()
    for node in _used_first(formulas, quantities):
        try:
            term = _Translation(linker, quantities, inferred, formulas[node]).whole()
        except InputError as error:
            problems += error.diagnostics
        else:
            found[formulas[node]], inferred[node] = term.node, replace(term, node=node)
    if problems:
        raise InputError(*problems)
    return found


def value_with(
    linker: Linker, quantities: Mapping[str, Quantity], formula: Formula, numbers: Mapping[str, float]
) -> float:
    """With numbers in place of the results that it names."""
    if not all(map(math.isfinite, numbers.values())):
        return math.nan
    known = {name: Quantity(linker.tape.node(number), quantities[name].unit) for name, number in numbers.items()}
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # they were given when it was first read
        return float(constant_values([_Translation(linker, known, {}, formula).whole().node], np.empty(0))[0])


def _used_first(formulas: Mapping[Node, Formula], quantities: Mapping[str, Quantity]) -> list[Node]:
    """So that units pass from one expression to the next, unless some form a loop."""
    uses = {
        node: [quantities[name].term for name in syntax.names(formula.expression) if name in quantities]
        for node, formula in formulas.items()
    }
    with contextlib.suppress(graphlib.CycleError):
        return [node for node in graphlib.TopologicalSorter(uses).static_order() if node in formulas]
    return list(formulas)


class _Translation:
    def __init__(
        self, linker: Linker, quantities: Mapping[str, Quantity], inferred: Mapping[Node, _Term], formula: Formula
    ) -> None:
        self.linker, self.tape, self.formula = linker, linker.tape, formula
        self.quantities, self.inferred = quantities, inferred

    def whole(self) -> _Term:
        formula = self.formula
        term = self._term(formula.expression, formula.trigger)
        if not (wanted := readable_unit(formula.unit)):
            return term
        if term.unit and not term.loose and term.unit.powers != wanted.powers:
            found = self._described(formula.expression, term.unit)
            raise self._error(f"{formula.path} needs a value in {formula.unit}, but {found}")
        return self._converted(formula.expression, term, wanted)

    def _term(self, expression: syntax.Expression, trigger: bool = False) -> _Term:
        """The children of a `where` are the two sides that it compares, and then its two values."""
        if isinstance(expression, syntax.Name):
            return self._named(expression.name)
        children = syntax.children(expression)
        is_where = isinstance(expression, syntax.Where)
        parts = [self._term(child, trigger and not (is_where and k < 2)) for k, child in enumerate(children)]
        like = _Term(self.tape.zero, Unit(), loose=True)  # has the result's unit
        match expression:
            case syntax.Where():
                parts[:2], _ = self._alike(children[:2], parts[:2])
                parts[2:], like = self._alike(children[2:], parts[2:])
            case syntax.Sum() | syntax.Negative() | syntax.Call("min" | "max" | "abs"):
                parts, like = self._alike(children, parts)
            case syntax.Call("monod" | "inhibit"):
                parts, _ = self._alike(children, parts)
            case syntax.Product(factors):
                units = [part.unit ** (1 if k < len(factors) else -1) for k, part in enumerate(parts) if part.unit]
                unit = reduce(mul, units) if len(units) == len(parts) else None
                like = replace(like, unit=unit, loose=any(part.loose for part in parts))
            case syntax.Power() | syntax.Call("sqrt"):
                exponent = parts[1].node.number if isinstance(expression, syntax.Power) else Fraction(1, 2)
                like = self._raised(parts[0], exponent)
                parts[0] = replace(parts[0], node=self._as_amount(parts[0].node))
        node = operation_on(self.tape, expression, [part.node for part in parts])
        term = replace(like, node=self.tape.firm(node) if trigger and is_where else node)
        return self._converted(expression, term, Unit())  # a ratio of hours to days becomes a plain number

    def _named(self, name: str) -> _Term:
        if name == "t":
            return _Term(self.tape.time * self.tape.setting(CLOCK), readable_unit(self.linker.model.time_unit))
        if name not in self.quantities:
            own = [known for known in self.quantities if known.endswith(f".{name}")]
            notes = (f"did you mean {own[0]}?",) if own else did_you_mean(name, self.quantities)
            raise self._error(f"{name} is no variable, phase or result of the plant", *notes)
        quantity = self.quantities[name]
        if not quantity.unit:
            return self.inferred.get(quantity.term) or _Term(quantity.term, Unit(), loose=True)
        return self._converted(syntax.Name(name), _Term(quantity.term, readable_unit(quantity.unit)), Unit())

    def _as_amount(self, base: Node) -> Node:
        """An amount that the solver's error takes below 0 has no root."""
        amounts = self.linker.amounts
        return rewritten([base], lambda node, parts: magnitude(node) if node in amounts else rebuilt(node, parts))[0]

    def _raised(self, base: _Term, exponent: Fraction | None) -> _Term:
        if base.unit and not base.unit.powers:
            return base
        with contextlib.suppress(ArithmeticError):
            if base.unit and exponent is not None:
                return replace(base, unit=base.unit ** float(exponent))
        return replace(base, unit=None)

    def _alike(self, children: Sequence[syntax.Expression], parts: Sequence[_Term]) -> tuple[list[_Term], _Term]:
        """The parts of a sum or a comparison in one unit, and a term that has it."""
        pairs = list(zip(children, parts, strict=True))
        firm = [(child, part.unit) for child, part in pairs if part.unit and not part.loose]
        for child, unit in firm[1:]:
            mixture = f"{self._described(*firm[0])}, but {self._described(child, unit)}"
            if unit.powers != firm[0][1].powers:
                raise self._error(f"{self.formula.path} mixes units", mixture)
            if unit.tags and firm[0][1].tags and substances(unit) != substances(firm[0][1]):
                warn(f"{self.formula.path} mixes substances", self.formula.location, mixture)
        known = [part.unit for part in parts if part.unit and part.unit.powers]
        common = firm[0][1] if firm else next(iter(known), Unit())
        unknown = not firm and any(part.unit is None for part in parts)
        converted = [self._converted(child, part, common) for child, part in pairs]
        return converted, _Term(self.tape.zero, None if unknown else common, loose=not firm)

    def _converted(self, expression: syntax.Expression, term: _Term, unit: Unit) -> _Term:
        """Unchanged, unless it differs from `unit` in scale alone."""
        if not term.unit or term.unit.powers != unit.powers or term.unit.same_size(unit):
            return term
        factor = term.unit.scale / unit.scale
        if term.loose:
            numbers = [node.value for node in syntax.walk(expression) if isinstance(node, syntax.Number)]
            if any(math.isclose(number, max(factor, 1 / factor)) or math.isclose(number, factor) for number in numbers):
                return replace(term, unit=unit)  # it is converted by hand
            message = (
                f"{self.formula.path}: {_shown(expression)} is multiplied by {float(factor):g} to convert its unit"
            )
            note = 'its bare numbers are taken to have no unit; to say so, make them variables with unit = "-"'
            warn(message, self.formula.location, note)
        return replace(term, node=term.node * factor, unit=unit)

    def _described(self, expression: syntax.Expression, unit: Unit) -> str:
        quantity = self.quantities.get(expression.name) if isinstance(expression, syntax.Name) else None
        return f"{_shown(expression)} is in {(quantity and quantity.unit) or unit}"

    def _error(self, message: str, *notes: str) -> InputError:
        return InputError(Diagnostic(message, self.formula.location, notes))


def _shown(expression: syntax.Expression) -> str:
    return format_expression(expression)[:200]
