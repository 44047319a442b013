"""Contents that contradict their component's unit, or chemistry. A balance holds with wrong contents too."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from petersen.analysis.blame import nearest
from petersen.analysis.model import Doubt
from petersen.analysis.values import Point
from petersen.language.matrix import Component, Matrix
from petersen.language.printer import format_expression
from petersen.language.syntax import Name, Negative
from petersen.units import Unit, readable_unit, substances

_MEASURES = {"COD": "COD", "ThOD": "COD", "N": "N", "P": "P", "C": "C", "TSS": "TSS", "SS": "TSS"}  # by quantity
_GRAMS_PER_MOLE = {"N": 14, "P": 31, "C": 12, "S": 32, "O2": 32, "HCO3": 61, "HCO3-": 61, "CaCO3": 100}
_VALENCES = {"N": (0.5, 1), "P": (0.3, 3), "S": (0.3, 2), "HCO3": (1, 1), "HCO3-": (1, 1), "CaCO3": (2, 2)}
_ANY_VALENCE = (0.1, 6)
_MOST_CHARGE_PER_COD = 1 / 8  # oxalate, in mol per g
_NITRATE_COD = -64 / 14  # no nitrogen is more oxidised
_ROUNDING = 1.03
# The sign of a content, by the formula in a component's name.
_SIGNS = {
    "charge": {"NH[4xX]?": 1, "NO[23xX]|PO4|HCO3|ALK|Alk": -1},
    "COD": {"NO[23xX]?|N2O?|O2": -1},
}


@dataclass(frozen=True)
class _Claim:
    """If the content is right, the balance is kept in a unit whose size lies between `low` and `high`."""

    component: Component
    low: float
    high: float
    scalable: bool = True  # the content is a plain number, so the right one can be named

    def allows(self, size: float) -> bool:
        return self.low / _ROUNDING <= size <= self.high * _ROUNDING


class ContentChecker:
    def __init__(self, matrix: Matrix) -> None:
        self.matrix, self.point = matrix, Point(matrix)

    def check(self) -> Iterator[Doubt]:
        for quantity in self.matrix.conserve:
            claims: dict[object, list[_Claim]] = defaultdict(list)  # contents per area and per volume do not compare
            for component in self.matrix.components.values():
                unit = readable_unit(component.unit)
                if reason := self._wrong_sign(component, quantity) or self._wrong_kind(component, unit, quantity):
                    yield self._doubt(component, quantity, reason)
                elif unit and (claim := self._claim(component, unit, quantity)):
                    claims[unit.powers.get("[length]")].append(claim)
            for group in claims.values():
                yield from self._outvoted(group, quantity)

    def _value(self, component: Component, quantity: str) -> float:
        content = component.composition.get(quantity)
        return self.point.value(content.expression) if content else 0.0

    def _doubt(self, component: Component, quantity: str, *notes: str) -> Doubt:
        content = component.composition.get(quantity)
        written = format_expression(content.expression)[:200] if content else "0"
        place = nearest(self.matrix, [content.location, component.location]) if content else component.location
        unit = f", in {component.unit}" if component.unit else ""
        message = f"{quantity} = {written} does not fit {component.name}{unit}"
        return Doubt("content", f"{component.name}.{quantity}", message, place, notes)

    def _wrong_sign(self, component: Component, quantity: str) -> str:
        value, measure = self._value(component, quantity), _MEASURES.get(quantity)
        if measure == "COD" and component.name == self.matrix.oxygen and value > 0:
            return "oxygen is negative COD"
        # A running sum, such as X_TSS, has one content, and that is negative.
        if value < 0 and measure and len(component.composition) > 1 and (measure != "COD" or component.particulate):
            return f"it cannot hold less than no {quantity}"
        for formula, sign in _SIGNS.get(quantity, {}).items():
            if value * sign < 0 and re.fullmatch(f"(S_?)?({formula})", component.name):
                return f"by its name, its {quantity} is {'positive' if sign > 0 else 'negative'}"
        if quantity == "charge" and value > 0 and self._value(component, "COD") < 0 < self._value(component, "N"):
            return "oxidised nitrogen is no cation"
        return ""

    def _wrong_kind(self, component: Component, unit: Unit | None, quantity: str) -> str:
        measure, value = _MEASURES.get(quantity), self._value(component, quantity)
        if not unit or not measure or len(substances(unit)) != 1:
            return ""
        if substances(unit) == {measure: 1} and component.composition and quantity not in component.composition:
            return f"it is measured as {measure}, so it holds some"
        nitrogen = substances(unit) == {"N": 1} and "[mass]" in unit.powers and self._value(component, "N") in (0, 1)
        if measure == "COD" and nitrogen and value < _NITRATE_COD * _ROUNDING:
            return "even nitrate has only -64/14 g COD per g N"
        stated = self._stated_unit(component, quantity)
        if stated and ("[time]" in stated.powers or (substances(stated) and substances(stated * unit) != {measure: 1})):
            return f"the unit of that parameter is not {measure} per {next(iter(substances(unit)))}"
        return ""

    def _stated_unit(self, component: Component, quantity: str) -> Unit | None:
        """The unit of a content that is one parameter."""
        content = component.composition.get(quantity)
        node = content.expression if content else None
        node = node.operand if isinstance(node, Negative) else node
        return readable_unit(self.matrix.parameters[node.name].unit) if isinstance(node, Name) else None

    def _claim(self, component: Component, unit: Unit, quantity: str) -> _Claim | None:
        """Sizes are in grams, and for charge in moles."""
        value, scale = abs(self._value(component, quantity)), float(unit.scale)
        tag, amount = next(iter(unit.tags), ""), {k: p for k, p in unit.powers.items() if k != "[length]"}
        in_moles = amount == {"[substance]": 1}
        if not 0 < value < math.inf or len(unit.tags) > 1 or not (in_moles or amount == {"[mass]": 1}):
            return None
        if quantity == "charge":
            if not in_moles and tag == "COD":
                return _Claim(component, 0.0, _MOST_CHARGE_PER_COD * scale / value)
            if not in_moles and tag not in _VALENCES:
                return None
            moles = scale if in_moles else scale / _GRAMS_PER_MOLE[tag]
            low, high = _ANY_VALENCE if in_moles else _VALENCES[tag]
            return _Claim(component, low * moles / value, high * moles / value)
        if substances(unit) == {_MEASURES.get(quantity, quantity): 1} or (not tag and not in_moles and value == 1):
            if in_moles and tag not in _GRAMS_PER_MOLE:
                return None
            size = scale * (_GRAMS_PER_MOLE[tag] if in_moles else 1) / value
            return _Claim(component, size, size)
        stated = self._stated_unit(component, quantity)
        if stated and substances(stated) and (held := stated * unit).powers.get("[mass]") == 1:
            return _Claim(component, float(held.scale), float(held.scale), scalable=False)
        return None

    def _outvoted(self, claims: list[_Claim], quantity: str) -> Iterator[Doubt]:
        """Any unit will do for a balance, so long as all components use the same."""
        sizes = dict.fromkeys([1.0, 1e3, 1e-3, *(claim.high for claim in claims[:50])])
        size = max(sizes, key=lambda size: sum(claim.allows(size) for claim in claims))
        witness = next(claim.component for claim in claims if claim.allows(size))
        for claim in claims:
            if not claim.allows(size):
                held = format_expression(witness.composition[quantity].expression)[:200]
                notes = [f"{witness.name}, in {witness.unit}, has {quantity} = {held}, and units are never converted"]
                if claim.low == claim.high and claim.scalable:
                    right = self._value(claim.component, quantity) * claim.low / size
                    notes.append(f"to agree, write {quantity} = {right:.4g}, or change the unit")
                yield self._doubt(claim.component, quantity, *notes)
