"""Units as SBML states them, and the unit that a formula has."""

import functools
import math
import operator
from collections.abc import Mapping
from typing import TypeAlias

from petersen.diagnostics import InputError
from petersen.units import Unit, convert, parse_unit

# An identifier, a number, or an operator with its operands.
Math: TypeAlias = "str | float | tuple[Math, ...]"
VOLUME = Unit(powers={"[length]": 3.0})

_KINDS = {
    "[mass]": ("gram", 1.0),
    "[substance]": ("mole", 1.0),
    "[length]": ("metre", 1.0),
    "[time]": ("second", 86400.0),
    "[temperature]": ("kelvin", 1.0),
}


def read_unit(text: str) -> Unit | None:
    """None if there is none, or it cannot be read. SBML has no degrees Celsius, so those are plain numbers."""
    try:
        unit = parse_unit(text)
        if unit.powers == {"[temperature]": 1} and convert(0.0, text, "K"):
            return Unit()
    except InputError:
        return None
    return unit if text else None


def base_units(unit: Unit) -> tuple[tuple[str, float, float], ...]:
    """The kind, exponent and multiplier of each factor. The first takes the unit's size."""
    factors, size = [], float(unit.scale)
    for dimension, (kind, multiplier) in _KINDS.items():
        if exponent := unit.powers.get(dimension):
            factors.append((kind, float(exponent), float(f"{multiplier * size ** (1 / exponent):.15g}")))
            size = 1.0
    return tuple(factors) or (("dimensionless", 1.0, size),)


def unit_of(value: Math, known: Mapping[str, Unit | None]) -> Unit | None:
    """None where it cannot be told. A bare number may hide a unit, unless it is a factor of 1 or 2 pi."""
    if not isinstance(value, tuple):
        return known.get(value) if isinstance(value, str) else None
    name, *operands = value
    if name == "time":
        return known["time"]
    if name == "where" and operands[1:] == [1.0, 0.0]:
        return Unit()
    if name in ("plus", "minus", "min", "max", "abs", "where"):
        alike = operands[1:] if name == "where" else operands
        return next(filter(None, (unit_of(operand, known) for operand in alike)), None)
    if name in ("exp", "ln", "log", "sin", "cos", "tanh"):
        return Unit()
    if name not in ("times", "divide"):
        return None
    factors = []
    for operand in operands:
        factor = Unit() if operand in (1.0, -1.0, math.tau) else unit_of(operand, known)
        if factor is None:
            return None
        factors.append(factor)
    return functools.reduce(operator.mul if name == "times" else operator.truediv, factors)
