"""Every operation, declared once with all that any back end needs. Generated modules carry it from the first rule."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

# ---- Operations -------------------------------------------------------------------------------------------------

Value: TypeAlias = Any  # a number, an array, or anything Traced

TINY = 1e-50  # stands for a denominator of exactly 0, so that 0/0 is 0 and x/0 is large
HUGE = 1e100  # 0 to a negative power
OVERFLOW = 9.99e307  # the end of floating-point numbers
LARGEST = 1e300  # stands for what overflows, and leaves room to multiply it by a cell
SMALLEST = 1e-280  # the least denominator of a slope, for the same reason


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """Stands in for a number in plain numpy code, and is told of each operation on it."""

    def apply(self, name: str, *operands: Value) -> Self:
        raise NotImplementedError

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Value, **options: object) -> Self:
        return self.apply(function.__name__, *operands)

    def __array_function__(self, function: np.ufunc, types: object, operands: Sequence[Value], options: object) -> Self:
        return self.apply(function.__name__, *operands)


class Operation(NamedTuple):
    name: str
    arity: int
    value: Callable[..., Value]  # in numpy
    # From the result and the operands: for each operand, the factors of the derivative by it.
    slopes: Callable[..., Sequence[Sequence[Value]]] | None = None
    # From the operands of an operation that chooses: (condition, then, otherwise). Its derivative is the branch's.
    branches: Callable[..., tuple[Value, Value, Value]] | None = None
    llvm: str = ""  # an instruction, a comparison or a function; with none, it is built from `branches` or `value`
    mathml: str = ""  # with none, likewise
    written: str = ""  # in a matrix: the name of a function, or the sign of a comparison
    sympy: str = ""
    # Where its extremes lie over ranges of its operands: rising, corners, even (like abs), wave (like sin) or pole
    # (at the corners, unless the range of the first operand holds 0).
    bounds: str = ""
    switch: str = ""  # "jump" or "kink", if the solver must find where it changes branch

    def __call__(self, *operands: Value) -> Value:
        for operand in operands:
            if hasattr(operand, "apply"):  # not isinstance: each generated module has a Traced of its own
                return operand.apply(self.name, *operands)
        return self.value(*operands)

    def expanded(self, *operands: Value) -> Value:
        """The same in simpler operations."""
        return np.where(*self.branches(*operands)) if self.branches else self.value(*operands)


OPERATIONS: dict[str, Operation] = {}
FAMILIES: dict[str, Callable[[str], Operation]] = {}  # for names such as family:shape, with any number of operands


def _declare(operation: Operation) -> None:
    OPERATIONS[operation.name] = operation


def _function(value: np.ufunc, slope: Callable[[Value, Value], Sequence[Value]], bounds: str, mathml: str = "") -> None:
    """A function of one number that matrices, C and sympy all know by its numpy name."""
    name = value.__name__
    llvm = name if value is np.tanh else f"llvm.{name}"
    _declare(Operation(name, 1, value, lambda r, x: [slope(r, x)], None, llvm, mathml or name, name, name, bounds))


def _comparison(value: np.ufunc, written: str, mathml: str) -> None:
    _declare(Operation(value.__name__, 2, value, llvm=written, mathml=mathml, written=written))


def _others(result: Value, *factors: Value) -> list[tuple[Value, ...]]:
    return [factors[:k] + factors[k + 1 :] for k in range(len(factors))]


def _power_slopes(result: Value, base: Value, exponent: Value) -> list[tuple[Value, ...]]:
    return [(exponent, bounded_power(base, exponent - 1.0)), (result, np.log(nonzero(magnitude(base))))]


_declare(Operation("add", 2, np.add, lambda r, *terms: [()] * len(terms), llvm="fadd", mathml="plus", bounds="rising"))
_declare(Operation("subtract", 2, np.subtract, lambda r, a, b: [(), (-1.0,)], llvm="fsub", mathml="minus"))
_declare(Operation("negative", 1, np.negative, lambda r, x: [(-1.0,)], llvm="fneg", mathml="minus", bounds="corners"))
_declare(Operation("multiply", 2, np.multiply, _others, llvm="fmul", mathml="times", bounds="corners"))
_declare(Operation("divide", 2, np.divide, lambda r, a, b: [(1.0 / b,), (-r, 1.0 / b)], llvm="fdiv", mathml="divide"))
_declare(Operation("reciprocal", 1, lambda x: np.divide(1.0, x), lambda r, x: [(-1.0, r, r)], bounds="pole"))
_declare(Operation("power", 2, np.power, _power_slopes, llvm="llvm.pow", mathml="power", bounds="corners"))

_function(np.exp, lambda r, x: (r,), "rising")
_function(np.log, lambda r, x: (1.0 / x,), "rising", mathml="ln")
_function(np.sqrt, lambda r, x: (0.5, 1.0 / nonzero(r)), "rising", mathml="root")
_function(np.tanh, lambda r, x: (1.0 - r * r,), "rising")
_function(np.sin, lambda r, x: (np.cos(x),), "wave")
_function(np.cos, lambda r, x: (-np.sin(x),), "wave")

_comparison(np.less, "<", "lt")
_comparison(np.less_equal, "<=", "leq")
_comparison(np.greater, ">", "gt")
_comparison(np.greater_equal, ">=", "geq")
_declare(Operation("isnan", 1, np.isnan, llvm="isnan"))

_declare(Operation("where", 3, np.where, None, lambda test, a, b: (test, a, b), "select", "where", switch="jump"))
_declare(
    Operation(
        "absolute",
        1,
        np.absolute,
        lambda r, x: [(sign(x),)],
        lambda x: (x < 0.0, -x, x),
        llvm="llvm.fabs",
        mathml="abs",
        written="abs",
        sympy="Abs",
        bounds="even",
        switch="kink",
    )
)
# In these two, a NaN on the left comes through.
_declare(
    Operation("minimum", 2, np.minimum, None, lambda a, b: (a > b, b, a), "", "min", "min", "Min", "rising", "kink")
)
_declare(
    Operation("maximum", 2, np.maximum, None, lambda a, b: (a < b, b, a), "", "max", "max", "Max", "rising", "kink")
)


def _between(x: Value, low: Value, high: Value) -> Value:
    return np.where(x > low, np.where(x > high, 0.0, 1.0), 0.0)


def _guard(
    slopes: Callable[..., Sequence[Sequence[Value]]] | None = None,
    branches: Callable[..., tuple[Value, Value, Value]] | None = None,
    bounds: str = "",
) -> Callable[[Callable[..., Value]], Callable[..., Value]]:
    """Declares a function that keeps the equations finite, and that they call by its own name."""

    def declare(value: Callable[..., Value]) -> Callable[..., Value]:
        operation = Operation(value.__name__, value.__code__.co_argcount, value, slopes, branches, bounds=bounds)
        _declare(operation)
        return functools.wraps(value)(lambda *given, **named: value(*given, **named) if named else operation(*given))

    return declare


@_guard(lambda r, x: [(0.0,)], bounds="rising")
def sign(x: Value) -> Value:
    return np.where(x < 0.0, -1.0, 1.0)


@_guard(lambda r, x: [(sign(x),)], bounds="even")
def magnitude(x: Value) -> Value:
    """abs, for an amount that is below 0 only by the solver's error. So it is no switch."""
    return abs(x)


@_guard(
    lambda r, x, low, high: [
        (_between(x, low, high),),
        (np.where(x > low, 0.0, np.where(low > high, 0.0, 1.0)),),
        (np.where(x > high, 1.0, np.where(low > high, 1.0, 0.0)),),
    ],
    bounds="rising",
)
def clipped(x: Value, low: Value, high: Value) -> Value:
    """min and max, with kinks that the solver need not find."""
    return np.minimum(np.maximum(x, low), high)


@_guard(lambda r, x: [(1.0,)], bounds="rising")
def nonzero(x: Value) -> Value:
    return np.where(abs(x) <= 0.0, TINY, x)


@_guard(lambda r, x: [(1.0,)], bounds="rising")
def above_zero(constant: Value) -> Value:
    """For the K of K + S, so that the sum needs no guard."""
    return np.where(abs(constant) < SMALLEST, SMALLEST, constant)


@_guard(lambda r, x: [(1.0,)], bounds="rising")
def finite(x: Value) -> Value:
    return np.where(abs(x) > OVERFLOW, np.where(x < 0.0, -LARGEST, LARGEST), x)


@_guard(lambda r, x: [(1.0,)])
def finite_slope(x: Value) -> Value:
    """A slope that overflows is of no use to a solver, and is left out."""
    return np.where(abs(x) <= OVERFLOW, x, 0.0)


@_guard(lambda r, x: [(-1.0, r, r)], bounds="pole")
def bounded_reciprocal(x: Value) -> Value:
    return clipped(1.0 / nonzero(x), -1.0 / SMALLEST, 1.0 / SMALLEST)


# Quotients are operations, because the slope of a reciprocal alone overflows long before that of the quotient.
@_guard(lambda r, below, above: [(bounded_reciprocal(below), -r), (bounded_reciprocal(below),)], bounds="pole")
def divide_by(below: Value, above: Value) -> Value:
    return above / nonzero(below)


@_guard(lambda r, total, part: [(1.0 / total, -r), (1.0 / total,)], bounds="pole")
def share_of(total: Value, part: Value) -> Value:
    """part / total, for a total that is above 0. The shares of one total cost one division."""
    return part * (1.0 / total)


@_guard(lambda r, x, scale: [(1.0,), (0.0,)], bounds="corners")
def beyond_rounding(x: Value, scale: Value) -> Value:
    """0 if x is no more than the rounding error of a sum whose terms have the size `scale`."""
    return np.where(abs(x) <= 4e-15 * scale, 0.0, x)


@_guard(lambda r, x: [(r,)], bounds="rising")
def bounded_exp(x: Value) -> Value:
    return np.where(x > 709.19, LARGEST, np.exp(np.minimum(x, 709.19)))  # log(OVERFLOW)


@_guard(_power_slopes, bounds="corners")
def bounded_power(base: Value, exponent: Value) -> Value:
    """Finite, and 0 where a negative base has no real power."""
    result = np.power(base, exponent)
    bounded = np.where(abs(base) <= 0.0, clipped(result, -HUGE, HUGE), finite(result))
    return np.where(np.isnan(result), 0.0 * base, bounded)


@_guard(branches=lambda given, default: (np.isnan(given), default, given))
def unless_given(given: Value, default: Value) -> Value:
    return np.where(np.isnan(given), default, given)


def operation_named(name: str) -> Operation:
    if name in OPERATIONS:
        return OPERATIONS[name]
    family, _, shape = name.partition(":")
    if family not in FAMILIES:
        raise NotImplementedError(f"unknown operation {name}")
    return FAMILIES[family](shape)
