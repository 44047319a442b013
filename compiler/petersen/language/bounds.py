"""Refuses formulas that are short to write but too deep, long or large for exact algebra, such as 9^9^9."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from petersen.graph.operations import operation_named
from petersen.language.entries import Problems
from petersen.language.functions import SMOOTH, is_balance
from petersen.language.matrix import Formula, Matrix
from petersen.language.syntax import Call, Expression, Name, Number, Power, Product, Sum, Where, children

MOST_DEPTH = 64
MOST_TERMS = 100_000
LARGEST_EXPONENT = 1_000
MOST_EXACT_DIGITS = 4_000

_MOST_BITS = MOST_EXACT_DIGITS / math.log10(2)
_TOO_LARGE = "this works out to a number past the limit of 1e308"
_TOO_LONG = f"this works out to a fraction of more than the limit of {MOST_EXACT_DIGITS:,} digits"
_WRITTEN_OUT = "with its definitions and parameters written out, this expression"

Value: TypeAlias = Fraction | float  # exact while it can be; NaN where it is undefined

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: getattr(math, name) for name in (*SMOOTH, "log10")},
    "abs": operator.abs,
    "min": min,
    "max": max,
    "monod": lambda s, k: s / (k + s) if s else Fraction(0),
    "inhibit": lambda s, k: k / (k + s) if s else Fraction(1),
}


@dataclass(frozen=True)
class _Extent:
    value: Value | None = None  # at the default parameters; None if it depends on the state
    degree: float = 1  # the highest power of the names in it
    depth: int = 0
    terms: int = 1


_VARIABLE = _Extent()


class _PastLimitError(ArithmeticError):
    pass


def check_bounds(matrix: Matrix, order: Sequence[str], problems: Problems) -> None:
    """`order` holds parameters, definitions and outputs, each after those it uses."""
    known: dict[str, _Extent] = {}

    def measure(formula: Formula) -> _Extent:
        return _checked(formula, known, problems)

    for name in (name for name in order if name in matrix.parameters):
        extent = measure(matrix.parameters[name].value)
        known[name] = replace(extent, degree=max(1, extent.degree))
    known |= {name: measure(law) for name, law in _temperature_laws(matrix, measure, problems)}
    definitions = {**matrix.definitions, **matrix.outputs}
    for name in (name for name in order if name in definitions):
        known[name] = measure(definitions[name].formula)
    for component in matrix.components.values():
        for content in component.composition.values():
            measure(content)
    for process in matrix.processes.values():
        measure(process.rate)
        for cell in process.cells.values():
            if cell.expression:
                measure(Formula(cell.expression, cell.location))


def _checked(formula: Formula, known: dict[str, _Extent], problems: Problems) -> _Extent:
    """A formula at fault counts as a variable, so that its users are not blamed too."""
    try:
        extent = _measure(formula.expression, known)
    except _PastLimitError as error:
        problems.add(str(error), formula.location)
        return _VARIABLE
    if _is_undefined(extent.value):
        note = "look for a division by zero, or a root or logarithm of a negative number"
        problems.add("this is not a finite number at the default parameters", formula.location, note)
        return _VARIABLE
    return replace(extent, depth=extent.depth + 1)


def past_limits(expression: Expression) -> str:
    """What is wrong with one expression on its own, or nothing."""
    try:
        undefined = _is_undefined(_measure(expression, {}).value)
    except _PastLimitError as error:
        return str(error)
    return "this is not a finite number" if undefined else ""


def _temperature_laws(
    matrix: Matrix, measure: Callable[[Formula], _Extent], problems: Problems
) -> Iterator[tuple[str, Formula]]:
    for name, parameter in matrix.parameters.items():
        if not parameter.theta or (theta := measure(parameter.theta).value) is None:
            continue
        if theta <= 0:
            note = "the law is value * theta^(T - reference_temperature); theta = 1 turns it off"
            problems.add(f"theta of {name} must be above 0", parameter.theta.location, note)
            continue
        yield name, Formula(parameter.at_temperature, parameter.theta.location)


def _measure(node: Expression, known: dict[str, _Extent]) -> _Extent:
    if isinstance(node, Name):
        return known.get(node.name, _VARIABLE)
    if isinstance(node, Number):
        return _Extent(node.value, degree=0)
    parts = [_measure(child, known) for child in children(node)]
    depth, terms = 1 + max(part.depth for part in parts), sum(part.terms for part in parts)
    if depth > MOST_DEPTH:
        raise _PastLimitError(f"{_WRITTEN_OUT} is nested deeper than the limit of {MOST_DEPTH} levels")
    if terms > MOST_TERMS:
        raise _PastLimitError(f"{_WRITTEN_OUT} has more than the limit of {MOST_TERMS:,} names and numbers")
    degree = _degree(node, parts)
    if degree > LARGEST_EXPONENT:
        raise _PastLimitError(f"{_WRITTEN_OUT} has a power past the limit of {LARGEST_EXPONENT:,}")
    values = [part.value for part in parts if part.value is not None]
    try:
        value = _bounded(evaluate_node(node, values)) if len(values) == len(parts) else None
    except OverflowError:
        raise _PastLimitError(_TOO_LARGE) from None
    except (ZeroDivisionError, ValueError):
        value = math.nan
    return _Extent(value, degree, depth, terms)


def _degree(node: Expression, parts: list[_Extent]) -> float:
    if isinstance(node, Product):
        return sum(part.degree for part in parts)
    if isinstance(node, Power) and (exponent := parts[1].value) is not None and not _is_undefined(exponent):
        if abs(float(exponent)) > LARGEST_EXPONENT:
            raise _PastLimitError(f"an exponent here is {float(exponent):.6g}, past the limit of {LARGEST_EXPONENT:,}")
        return parts[0].degree * abs(float(exponent))
    return max(part.degree for part in parts)


def evaluate_node(node: Expression, values: Sequence[Value]) -> Value:
    """From the values of its children. May raise ArithmeticError or ValueError."""
    if isinstance(node, Where) and not any(map(_is_undefined, values[:2])):
        return values[2] if _COMPARISONS[node.comparison](values[0], values[1]) else values[3]
    if any(map(_is_undefined, values)):
        return math.nan
    match node:
        case Sum() | Product():
            total = values[0]
            for index, value in enumerate(values[1:], 1):
                if isinstance(node, Sum):
                    total = _bounded(total + value)
                else:
                    total = _bounded(total * value if index < len(node.factors) else total / value)
            return total
        case Power():
            return _power(values[0], values[1])
        case Call(function) if is_balance(function):
            with np.errstate(all="ignore"):
                return float(operation_named(function).value(*map(np.float64, map(float, values))))
        case Call(function):
            return _FUNCTIONS[function](*values)
    return -values[0]


def _power(base: Value, exponent: Value) -> Value:
    approximate = math.pow(base, exponent)
    if isinstance(base, Fraction) and isinstance(exponent, Fraction):
        if _bits(base) * abs(exponent) > _MOST_BITS:
            raise _PastLimitError(_TOO_LONG)
        if exponent.denominator == 1:
            return base**exponent.numerator
    return approximate


def _bounded(value: Value) -> Value:
    if isinstance(value, Fraction) and _bits(value) > _MOST_BITS:
        raise _PastLimitError(_TOO_LONG)
    if abs(float(value)) > 1e308:
        raise _PastLimitError(_TOO_LARGE)
    return value


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _is_undefined(value: Value | None) -> bool:
    return isinstance(value, float) and math.isnan(value)
