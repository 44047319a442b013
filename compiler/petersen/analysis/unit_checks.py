"""Units in rates: of the constants in saturation and inhibition terms, and of each rate as a whole."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import mul

from petersen.analysis.model import Doubt, Row
from petersen.analysis.values import Point
from petersen.diagnostics import InputError, Location, listing
from petersen.language.matrix import Component, Matrix, Parameter
from petersen.language.printer import format_expression
from petersen.language.syntax import Call, Expression, Name, Number, Power, Product, Sum, Where, children, names
from petersen.units import Unit, parse_unit


@dataclass(frozen=True)
class _Measure:
    unit: Unit
    has_number: bool = False  # a bare number may hide a unit


_NUMBER = _Measure(Unit(), has_number=True)


class UnitChecker:
    """Whatever has an entry without a unit in it is skipped."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix, self.doubts = matrix, list[Doubt]()
        self.definitions = {**matrix.definitions, **matrix.outputs}
        entries: dict[str, Component | Parameter] = {**matrix.components, **matrix.parameters}
        self.texts = {name: entry.unit for name, entry in entries.items()}
        self.texts |= {name: entry.unit for name, entry in self.definitions.items()}
        self.known: dict[str, _Measure | None] = {}
        unreadable = {}
        for name, text in self.texts.items():
            try:
                self.known |= {name: _Measure(parse_unit(text))} if text else {}
            except InputError as error:
                unreadable[name] = error.diagnostics[0].message
        if unreadable:
            name = next(iter(unreadable))
            place = entries[name].location if name in entries else self.definitions[name].formula.location
            message = f"units are not checked for {listing(unreadable)}"
            self.doubts.append(
                Doubt("rate-unit", "units", message, place, tuple(dict.fromkeys(unreadable.values()))[:5])
            )

    def check(self, rows: Sequence[Row]) -> Iterator[Doubt]:
        for row in rows:
            process = row.process
            rate = self._measure(process.rate.expression, process.name, process.rate.location)
            if rate and not (rate.has_number and "[time]" not in rate.unit.powers):
                with contextlib.suppress(InputError):
                    self._check_rate(row, rate)
        yield from self.doubts

    def _check_rate(self, row: Row, rate: _Measure) -> None:
        process, time = row.process, self.matrix.time_unit
        amount = rate.unit * parse_unit(time)
        changed = {name: measure.unit for name in row.coefficients if (measure := self.known.get(name))}
        before = len(self.doubts)
        cells = {name: self._measure(row.coefficients[name].expression, "", process.location) for name in changed}
        del self.doubts[before:]  # a cell's numbers stand for contents, whose units no one writes
        offers = [(amount, unit) for unit in changed.values()]
        offers += [(amount * cell.unit, changed[name]) for name, cell in cells.items() if cell]
        if offers and not any(a.same_size(b) or (rate.has_number and a.powers == b.powers) for a, b in offers):
            example = self.texts[next(iter(changed))]
            message = f"the rate of {process.name} is not a concentration per time"
            notes = (f"its unit works out to {rate.unit}; one such as {example} per {time} is needed",)
            self.doubts.append(Doubt("rate-unit", process.name, message, process.rate.location, notes))

    def _measure(self, node: Expression, owner: str, place: Location) -> _Measure | None:
        if isinstance(node, Number):
            return _NUMBER
        if isinstance(node, Name):
            return self._named(node.name)
        operands = children(node)
        parts = [self._measure(child, owner, place) for child in operands]
        known = [part for part in parts if part]
        match node:
            case Where():
                self._agree(node, operands[:2], parts[:2], owner, place)
                return self._agree(node, operands[2:], parts[2:], owner, place)
            case Call("monod" | "inhibit"):
                self._agree(node, operands, parts, owner, place)
                return _Measure(Unit())
            case Sum() | Call("min" | "max"):
                return self._agree(node, operands, parts, owner, place)
            case Call(function) if function not in ("sqrt", "abs"):
                return _Measure(Unit())
        if len(known) < len(parts):
            return None
        with contextlib.suppress(ArithmeticError, ValueError):
            match node:
                case Product(factors):
                    units = [part.unit if k < len(factors) else part.unit**-1 for k, part in enumerate(known)]
                    return _Measure(reduce(mul, units), any(part.has_number for part in known))
                case Power(_, exponent) if names(exponent):
                    return None if known[0].unit.powers else known[0]
                case Power(_, exponent):
                    return _Measure(known[0].unit ** Point(self.matrix).value(exponent), known[0].has_number)
                case Call("sqrt"):
                    return _Measure(known[0].unit ** 0.5, known[0].has_number)
            return known[0]
        return None

    def _named(self, name: str) -> _Measure | None:
        if definition := self.definitions.pop(name, None):
            worked_out = self._measure(definition.formula.expression, name, definition.formula.location)
            self.known.setdefault(name, worked_out)
        return self.known.get(name)

    def _agree(
        self, node: Expression, terms: Sequence[Expression], parts: list[_Measure | None], owner: str, place: Location
    ) -> _Measure | None:
        firm = [(term, part) for term, part in zip(terms, parts, strict=True) if part and not part.has_number]
        for term, part in firm[1:]:
            first, unit = firm[0][0], firm[0][1].unit
            if not (unit.same_size(part.unit) and unit.same_substance(part.unit)):
                notes = (f"{self._described(first, unit)}, but {self._described(term, part.unit)}",)
                message = f"{format_expression(node)[:200]} in {owner} mixes units"
                self.doubts.append(Doubt("constant-unit", owner, message, place, notes))
                return None
        return firm[0][1] if firm else parts[0] if all(parts) else None

    def _described(self, term: Expression, unit: Unit) -> str:
        written = self.texts.get(term.name) if isinstance(term, Name) else ""
        tags = "/".join(sorted(unit.tags, key=lambda tag: -unit.tags[tag]))
        return f"{format_expression(term)[:200]} is in {written or f'{unit} {tags}'.strip()}"
