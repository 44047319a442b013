"""Units in formulas: of the terms in a sum, and of each rate, cell, definition and output as a whole."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce
from operator import mul

from petersen.analysis.model import Doubt, Row
from petersen.analysis.values import Point, reached
from petersen.diagnostics import InputError, Location, listing
from petersen.language.matrix import Component, Matrix, Parameter
from petersen.language.printer import format_expression
from petersen.language.syntax import (
    Call,
    Expression,
    Name,
    Negative,
    Number,
    Power,
    Product,
    Sum,
    Where,
    children,
    names,
)
from petersen.units import Unit, parse_unit, readable_unit, substances


@dataclass(frozen=True)
class _Measure:
    unit: Unit
    has_number: bool = False  # a bare number may hide a unit


_ONE = Number(Fraction(1))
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
        self.lenient = False  # inside an output that no rate uses
        unreadable = {}
        for name, text in self.texts.items():
            try:
                if text:
                    self.known[name] = _Measure(parse_unit(text))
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
            self._check_cells(row)
        self._check_acidity()
        self.lenient = True
        for name in list(self.definitions):
            self._named(name)
        yield from self.doubts

    def _check_acidity(self) -> None:
        if not (acidity := self.matrix.acidity):
            return
        for formula in (acidity.strong, *(acid.total for acid in acidity.acids)):
            terms = formula.expression.terms if isinstance(formula.expression, Sum) else [formula.expression]
            for term in terms:
                measure = self._measure(term, "pH", formula.location)
                if measure and not measure.has_number and not measure.unit.same_size(parse_unit("kmol/m3")):
                    notes = (self._described(term, measure.unit), "divide it by its amount in a kmol")
                    self.doubts.append(Doubt("output-unit", "pH", "[pH] needs kmol/m3", formula.location, notes))

    def _check_cells(self, row: Row) -> None:
        """A cell of 1 or -1 shows what the rate counts. The others are their component per that."""
        written = {name: cell for name, cell in row.process.cells.items() if not row.coefficients[name].derived}
        units = {name: measure.unit for name in written if (measure := self.known.get(name))}
        bases = [name for name in units if written[name].expression in (_ONE, Negative(_ONE))]
        if not bases or not all(units[name].tags for name in bases):
            return
        for name, unit in units.items():
            cell = row.coefficients[name].expression
            stated = self._ratio_unit(cell) if names(cell) and unit.tags else None
            if stated and all(substances(stated * units[base]) != substances(unit) for base in bases):
                message = f"{name} = {format_expression(cell)[:200]} in {row.process.name} has the wrong unit"
                notes = (
                    listing(f"{n} is in {self.texts[n]}" for n in names(cell)),
                    f"beside {bases[0]}, the cell turns {self.texts[bases[0]]} into {self.texts[name]}",
                )
                subject = f"{row.process.name}.{name}"
                self.doubts.append(Doubt("cell-unit", subject, message, written[name].location, notes))

    def _ratio_unit(self, node: Expression) -> Unit | None:
        """The unit of a product of parameters that each name their substances, as g COD/g N does."""
        match node:
            case Negative(operand):
                return self._ratio_unit(operand)
            case Name(name) if name in self.matrix.parameters and (measure := self.known.get(name)):
                above = self.texts[name].partition("/")[0]
                named = (unit := readable_unit(above)) and unit.tags and sum(measure.unit.tags.values()) == 0
                return measure.unit if named else None
            case Product(factors):
                units = [unit for child in children(node) if (unit := self._ratio_unit(child))]
                if len(units) == len(children(node)):
                    return reduce(mul, [unit if k < len(factors) else unit**-1 for k, unit in enumerate(units)])
        return Unit() if node == _ONE else None

    def _check_rate(self, row: Row, rate: _Measure) -> None:
        process, time = row.process, self.matrix.time_unit
        amount = rate.unit if self.matrix.is_interface else rate.unit * parse_unit(time)
        changed = {name: measure.unit for name in row.coefficients if (measure := self.known.get(name))}
        for name in reached([cell.expression for cell in row.coefficients.values()], {}):
            self._named(name)
        before = len(self.doubts)
        cells = {name: self._measure(row.coefficients[name].expression, "", process.location) for name in changed}
        del self.doubts[before:]  # a cell's numbers stand for contents, whose units no one writes
        amount_has_time = "[time]" in amount.powers
        for name, cell in cells.items():
            if not cell or row.coefficients[name].derived:
                continue
            if "[time]" in cell.unit.powers and "[time]" not in changed[name].powers and not amount_has_time:
                message = f"the cell {name} of {process.name} has the unit {cell.unit}, but time belongs in the rate"
                self.doubts.append(Doubt("cell-unit", f"{process.name}.{name}", message, process.cells[name].location))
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
        known = [part for part in parts if part]
        return self._combined(node, known) if len(known) == len(parts) else None

    def _combined(self, node: Expression, known: list[_Measure]) -> _Measure | None:
        """Of a product, power, root or sign, from the units of all its operands."""
        with contextlib.suppress(ArithmeticError, ValueError):
            match node:
                case Product(factors):
                    units = [part.unit if k < len(factors) else part.unit**-1 for k, part in enumerate(known)]
                    if self.lenient and any(map(self._is_plain_ratio, children(node))):
                        units = [replace(unit, tags={}) for unit in units]
                    return _Measure(reduce(mul, units), any(part.has_number for part in known))
                case Power(_, exponent) if names(exponent):
                    return None if known[0].unit.powers else known[0]
                case Power(_, exponent):
                    return _Measure(known[0].unit ** Point(self.matrix).value(exponent), known[0].has_number)
                case Call("sqrt"):
                    return _Measure(known[0].unit ** 0.5, known[0].has_number)
            return known[0]
        return None

    def _is_plain_ratio(self, node: Expression) -> bool:
        """A parameter in "-" or "g/g" may turn one substance into another without saying so."""
        if not isinstance(node, Name) or node.name not in self.matrix.parameters:
            return False
        measure, above = self.known.get(node.name), readable_unit(self.texts[node.name].partition("/")[0])
        return bool(measure and above and not measure.unit.powers and not above.tags)

    def _named(self, name: str) -> _Measure | None:
        """A definition is checked on its first use, and then taken off the list."""
        if (definition := self.definitions.pop(name, None)) and not definition.derived:
            worked_out = self._measure(definition.formula.expression, name, definition.formula.location)
            stated = self.known.setdefault(name, worked_out)
            if stated and worked_out and not worked_out.has_number and not _comparable(stated.unit, worked_out.unit):
                message = f"{name} is said to be in {definition.unit}, but its formula is not"
                notes = (self._described(definition.formula.expression, worked_out.unit),)
                self.doubts.append(Doubt("output-unit", name, message, definition.formula.location, notes))
        return self.known.get(name)

    def _mixes(self, node: Expression, first: Unit, second: Unit, owner: str) -> bool:
        if not self.lenient:
            return not (first.same_size(second) and first.same_substance(second))
        # An output with no unit may be an index of unlike things, but not a sum of unlike concentrations.
        checked = self.texts.get(owner) or (isinstance(node, Sum) and first.powers == second.powers)
        return bool(checked) and not _comparable(first, second)

    def _agree(
        self, node: Expression, terms: Sequence[Expression], parts: list[_Measure | None], owner: str, place: Location
    ) -> _Measure | None:
        """The unit that these terms share. Those with a bare number in them are not compared."""
        firm = [(term, part) for term, part in zip(terms, parts, strict=True) if part and not part.has_number]
        for term, part in firm[1:]:
            first, unit = firm[0][0], firm[0][1].unit
            if self._mixes(node, unit, part.unit, owner):
                notes = (f"{self._described(first, unit)}, but {self._described(term, part.unit)}",)
                message = f"{format_expression(node)[:200]} in {owner} mixes units"
                self.doubts.append(Doubt("constant-unit", owner, message, place, notes))
                return None
        if firm:
            return firm[0][1]
        return parts[0] if all(parts) else None

    def _described(self, term: Expression, unit: Unit) -> str:
        written = self.texts.get(term.name) if isinstance(term, Name) else ""
        tags = "/".join(sorted(unit.tags, key=lambda tag: -unit.tags[tag]))
        return f"{format_expression(term)[:200]} is in {written or f'{unit} {tags}'.strip()}"


def _comparable(first: Unit, second: Unit) -> bool:
    """Oxygen may be set against COD here, as in a balance."""
    a, b = substances(first), substances(second)
    return first.same_size(second) and (a == b or not a or not b)
