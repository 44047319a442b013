"""Expression trees. They keep the shape that the modeller wrote."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeAlias


@dataclass(frozen=True)
class Number:
    value: Fraction  # never negative: a minus sign is a Negative
    text: str = field(default="", compare=False)  # as written, when it was written


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Negative:
    operand: Expression


@dataclass(frozen=True)
class Sum:
    terms: tuple[Expression, ...]  # a - b is Sum((a, Negative(b)))


@dataclass(frozen=True)
class Product:
    factors: tuple[Expression, ...]  # at least one
    divisors: tuple[Expression, ...] = ()  # a*b/c/d is Product((a, b), (c, d))


@dataclass(frozen=True)
class Power:
    base: Expression
    exponent: Expression


@dataclass(frozen=True)
class Call:
    function: str  # monod and inhibit have two arguments, min and max two or more, and the others one
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class Where:
    left: Expression
    comparison: str  # < <= > >=
    right: Expression
    then: Expression
    otherwise: Expression


Expression: TypeAlias = Number | Name | Negative | Sum | Product | Power | Call | Where


def children(expression: Expression) -> tuple[Expression, ...]:
    match expression:
        case Negative(operand):
            return (operand,)
        case Sum(parts) | Call(_, parts):
            return parts
        case Product(factors, divisors):
            return factors + divisors
        case Power(base, exponent):
            return (base, exponent)
        case Where(left, _, right, then, otherwise):
            return (left, right, then, otherwise)
    return ()


def walk(expression: Expression) -> Iterator[Expression]:
    """Every node, parents first, left to right."""
    pending = [expression]
    while pending:
        node = pending.pop()
        yield node
        pending.extend(reversed(children(node)))


def names(expression: Expression) -> tuple[str, ...]:
    """The names used, each once."""
    return tuple(dict.fromkeys(node.name for node in walk(expression) if isinstance(node, Name)))


def rewritten(expression: Expression, change: Callable[[Number | Name], Expression]) -> Expression:
    """The same tree with `change` applied to its numbers and names."""
    parts = tuple(rewritten(child, change) for child in children(expression))
    match expression:
        case Negative():
            return Negative(*parts)
        case Sum():
            return Sum(parts)
        case Product(factors):
            return Product(parts[: len(factors)], parts[len(factors) :])
        case Power():
            return Power(*parts)
        case Call(function):
            return Call(function, parts)
        case Where(_, comparison):
            return Where(parts[0], comparison, parts[1], parts[2], parts[3])
    return change(expression)
