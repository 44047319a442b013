"""Whether a rate's parameters count time as the model does. Unlike the other unit checks, it needs no other units."""

import math
import re
import unicodedata
from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass

from petersen.analysis.model import Doubt
from petersen.analysis.values import meanings
from petersen.language.matrix import Matrix
from petersen.language.syntax import Call, Expression, Name, Negative, Number, Power, Product, Sum, Where, children
from petersen.units import parse_unit, readable_unit

_SPELLINGS = {
    "d": r"d|(?<=/)D|(?i:days?)",
    "h": r"h|(?<=/)H|(?i:hrs?|hours?)",
    "min": r"(?i:min(?:ute)?s?)",
    "s": r"s|(?i:sec(?:ond)?s?)",
    "wk": r"wk|(?i:weeks?)",
    "yr": r"a|y|yr|(?i:years?)",
}
TIME_UNITS = tuple(_SPELLINGS)
_MOST_TERMS = 50
_MOST_DEPTH = 40


@dataclass(frozen=True)
class _Term:
    """What matters of a product: the parameters that hold time, and the numbers that might convert it."""

    timed: tuple[tuple[str, str, float], ...] = ()  # name, time unit and power
    numbers: tuple[float, ...] = ()  # as logarithms to base 10

    def __mul__(self, other: "_Term") -> "_Term":
        return _Term((*self.timed, *other.timed)[:_MOST_TERMS], (*self.numbers, *other.numbers)[:_MOST_TERMS])

    def __pow__(self, exponent: float) -> "_Term":
        timed = tuple((name, unit, power * exponent) for name, unit, power in self.timed)
        return _Term(timed, tuple(number * exponent for number in self.numbers))


class Clocks:
    """`formulas` says what names stand for; a name that has a unit is taken at its word."""

    def __init__(self, units: Mapping[str, str], formulas: Mapping[str, Expression]) -> None:
        self.units, self.formulas = units, formulas
        self._known: dict[str, list[_Term]] = {}

    def contradicting(self, rate: Expression, time_unit: str) -> list[str]:
        """The names that make `rate` one per another time, with no number such as 24 to convert it."""
        found = []
        for term in self._terms(rate, 0):
            if not math.isclose(sum(power for _, _, power in term.timed), -1):
                continue
            off = {(name, power): _log_days(unit) - _log_days(time_unit) for name, unit, power in term.timed}
            needed = sum(power * off[name, power] for name, _, power in term.timed)
            # A power of ten may come with it, as in 0.024 for mg/h to g/d.
            if not any(abs(math.remainder(needed - n, 1)) < 1e-3 for n in (0, sum(term.numbers), *term.numbers)):
                found += [name for (name, _), distance in off.items() if abs(distance) > 1e-9]
        return list(dict.fromkeys(found))

    def _terms(self, node: Expression, depth: int) -> list[_Term]:
        """One for each term of a sum, and none where the time cannot be told."""
        match node:
            case Number(value):
                return [_Term(numbers=(math.log10(value),) if 1e-100 < value < 1e100 else ())]
            case Name(name):
                return self._named(name, depth)
            case Negative(operand) | Call("abs", (operand,)):
                return self._terms(operand, depth)
            case Product(factors):
                terms = [_Term()]
                for k, child in enumerate(children(node)):
                    parts = [part if k < len(factors) else part**-1 for part in self._terms(child, depth)]
                    terms = [term * part for term in terms for part in parts][:_MOST_TERMS]
                return terms
            case Power(base, Number(exponent)) if exponent < 100:
                return [term ** float(exponent) for term in self._terms(base, depth)]
            case Power(base, Negative(Number(exponent))) if exponent < 100:
                return [term ** -float(exponent) for term in self._terms(base, depth)]
            case Power(base):
                return [_Term() for term in self._terms(base, depth)[:1] if not term.timed]
            case Call("sqrt", (operand,)):
                return [term**0.5 for term in self._terms(operand, depth)]
            case Sum() | Where() | Call("min" | "max"):
                options = children(node)[2:] if isinstance(node, Where) else children(node)
                each = [self._terms(option, depth) for option in options]
                timed = list(dict.fromkeys(term for terms in each for term in terms if term.timed))
                return timed[:_MOST_TERMS] or ([_Term()] if all(each) else [])
        return [_Term()]

    def _named(self, name: str, depth: int) -> list[_Term]:
        if name not in self._known:
            self._known[name] = []  # ends a circle, which an unfinished import may have
            unit = self.units.get(name, "")
            if unit.strip("- "):
                self._known[name] = _stated(name, unit)
            elif name not in self.formulas:
                self._known[name] = [_Term()]
            elif depth < _MOST_DEPTH:
                self._known[name] = self._terms(self.formulas[name], depth + 1)
        return self._known[name]


def _log_days(time_unit: str) -> float:
    return math.log10(parse_unit(time_unit).scale)


def _stated(name: str, text: str) -> list[_Term]:
    """No term for a unit that converts time, as h/d does, or hides it, as Pa does."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    words = [unit for unit, forms in _SPELLINGS.items() if re.search(rf"(?<![^\W\d])(?:{forms})(?![^\W\d])", text)]
    if unit := readable_unit(text):
        power = unit.powers.get("[time]", 0)
    else:  # its last word may still be plain, as in "g cells/g/h"
        forms = "|".join(_SPELLINGS[word] for word in words)
        power = -1 if words and re.search(rf"(/|\bper )\s*({forms})$|\b({forms})\^?-1$", text) else 0
    if not words and not power:
        return [_Term()]
    if len(words) != 1 or not power or re.search(r"Pa\b|bar\b|[WJ]\b", text):
        return []
    return [_Term(((name, words[0], power),))]


def contradictions(matrix: Matrix, doubted: Container[str]) -> Iterator[Doubt]:
    """`doubted` has the processes whose rate already has a warning about its unit."""
    units = {name: entry.unit for name, entry in matrix.parameters.items()}
    units |= {name: entry.unit for name, entry in {**matrix.definitions, **matrix.outputs}.items()}
    units |= {name: entry.unit for name, entry in matrix.components.items()}
    values = {name: parameter.value.expression for name, parameter in matrix.parameters.items()}
    clocks, users = Clocks(units, values | meanings(matrix)), dict[str, str]()
    for process in matrix.processes.values():
        if process.name not in doubted:
            for name in clocks.contradicting(process.rate.expression, matrix.time_unit):
                users.setdefault(name, process.name)
    for name, user in users.items():
        place = matrix.parameters[name].location if name in matrix.parameters else matrix.processes[user].rate.location
        message = f"{name} is in {units[name]}, but the model's time is in {matrix.time_unit}"
        notes = (f"{user} uses its number as it stands: set `time_unit`, or convert the value and its unit",)
        yield Doubt("time-unit", name, message, place, notes)
