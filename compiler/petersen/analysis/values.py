"""A matrix's expressions as numbers: at the defaults for messages, and at sample points for the checks."""

import math
import zlib
from collections.abc import Iterable, Mapping

from petersen.language.bounds import evaluate_node
from petersen.language.matrix import TEMPERATURE, Matrix
from petersen.language.syntax import Expression, Name, Number, children, names


class Point:
    """Sample 0 has the default parameters. Components lie between 1 and 10 unless `given` says otherwise."""

    def __init__(
        self, matrix: Matrix, sample: int = 0, given: Mapping[str, float] | None = None, vary: bool = False
    ) -> None:
        self.matrix, self.sample, self.vary = matrix, sample, vary
        self._given = dict(given or {})
        self._known = dict(self._given)
        self._raw: dict[str, float] = {}

    def having(self, given: Mapping[str, float]) -> "Point":
        """The same point, but for these values."""
        return Point(self.matrix, self.sample, {**self._given, **given}, self.vary)

    def value(self, node: Expression, in_parameters: bool = False) -> float:
        """NaN where it is undefined."""
        if isinstance(node, Number):
            return float(node.value)
        if isinstance(node, Name):
            return self.parameter(node.name) if in_parameters else self._named(node.name)
        try:
            return float(evaluate_node(node, [self.value(child, in_parameters) for child in children(node)]))
        except (ArithmeticError, ValueError):
            return math.nan

    def parameter(self, name: str) -> float:
        """Before its temperature law. With `vary`, each is up to a tenth off its default, and none is 0."""
        if name not in self._raw:
            expression = self.matrix.parameters[name].value.expression
            value = self.value(expression, in_parameters=True)
            if self.vary and not names(expression):
                value = (value or 0.1) * (0.9 + 0.2 * self._random(name))
            self._raw[name] = value
        return self._raw[name]

    def _named(self, name: str) -> float:
        if name not in self._known:
            matrix = self.matrix
            if parameter := matrix.parameters.get(name):
                value = self.parameter(name)
                if parameter.theta:
                    warming = self.parameter(TEMPERATURE) - float(parameter.reference_temperature)
                    value *= math.pow(self.value(parameter.theta.expression, in_parameters=True), warming)
            elif definition := matrix.definitions.get(name) or matrix.outputs.get(name):
                value = self.value(definition.formula.expression)
            else:
                value = 10 ** self._random(name)
            self._known[name] = value
        return self._known[name]

    def _random(self, name: str) -> float:
        return zlib.crc32(f"{name}{self.sample}".encode()) * 0.6180339887 % 1


def meanings(matrix: Matrix) -> dict[str, Expression]:
    """What each definition and output stands for."""
    return {name: entry.formula.expression for name, entry in {**matrix.definitions, **matrix.outputs}.items()}


def reached(expressions: Iterable[Expression], through: Mapping[str, Expression]) -> list[str]:
    """The names in `expressions`, and in what those names stand for."""
    found = dict.fromkeys(name for expression in expressions for name in names(expression))
    pending = list(found)
    while pending:
        meaning = through.get(pending.pop())
        new = [name for name in names(meaning) if name not in found] if meaning else []
        found |= dict.fromkeys(new)
        pending += new
    return list(found)
