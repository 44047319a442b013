"""Bounds on an expression over all states, at the default parameters. They may be too wide, never too narrow."""

import math
from functools import reduce

from petersen.analysis.values import Point, meanings
from petersen.language.functions import is_balance
from petersen.language.matrix import Matrix
from petersen.language.syntax import Call, Expression, Name, Negative, Number, Power, Product, Sum, Where, children

Interval = tuple[float, float]
_ANY = (-math.inf, math.inf)
_NOT_NEGATIVE = (0.0, math.inf)


class Intervals:
    def __init__(self, matrix: Matrix) -> None:
        self._point, self._meanings = Point(matrix), meanings(matrix)
        self._named = {name: _ANY if c.signed else _NOT_NEGATIVE for name, c in matrix.components.items()}

    def of(self, node: Expression) -> Interval:
        if isinstance(node, Name) and node.name in self._meanings and node.name not in self._named:
            self._named[node.name] = self.of(self._meanings[node.name])
        if isinstance(node, Name) and node.name in self._named:
            return self._named[node.name]
        parts = [self.of(child) for child in children(node)]
        if isinstance(node, Name | Number) or all(low == high for low, high in parts):
            value = self._point.value(node)
            return (value, value) if math.isfinite(value) else _ANY
        low, high = _combined(node, parts)
        return (low, high) if low <= high else _ANY


def _combined(node: Expression, parts: list[Interval]) -> Interval:
    lows, highs = [low for low, _ in parts], [high for _, high in parts]
    match node:
        case Negative():
            return -highs[0], -lows[0]
        case Sum():
            return sum(lows), sum(highs)
        case Product(factors):
            return reduce(_times, [*parts[: len(factors)], *map(_inverse, parts[len(factors) :])])
        case Where():
            return min(lows[2:]), max(highs[2:])
        case Call("min"):
            return min(lows), min(highs)
        case Call("max"):
            return max(lows), max(highs)
        case Call("monod" | "inhibit") if min(lows) >= 0:
            return 0.0, 1.0
        case Call("exp" | "sqrt" | "abs"):
            return _NOT_NEGATIVE
        case Call(function) if is_balance(function):
            return _NOT_NEGATIVE
        case Power() | Call("tanh") if lows[0] >= 0:
            return _NOT_NEGATIVE
    return _ANY


def _times(first: Interval, second: Interval) -> Interval:
    corners = [a * b if a and b else 0.0 for a in first for b in second]
    return min(corners), max(corners)


def _inverse(interval: Interval) -> Interval:
    low, high = interval
    if low >= 0 and high > 0:
        return 1 / high, 1 / low if low else math.inf
    if high <= 0 and low < 0:
        return 1 / high if high else -math.inf, 1 / low
    return _ANY
