"""Exact rational functions on sympy's sparse polynomials.

Denominators stay factored, so no step needs a polynomial gcd, whose cost explodes with the number of parameters.
A ratio is zero exactly when its numerator is.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from math import gcd, lcm
from typing import TYPE_CHECKING

from petersen.language.syntax import Expression, Negative, Number, Power, Product, Sum

if TYPE_CHECKING:
    from sympy.polys.rings import PolyElement

MOST_PRODUCTS = 50_000  # of terms, in one multiplication


class TooLargeError(Exception):
    pass


@dataclass(frozen=True)
class Ratio:
    numerator: PolyElement
    denominator: Counter[PolyElement] = field(default_factory=Counter)  # monic factors and their powers

    def __bool__(self) -> bool:
        return bool(self.numerator)

    def __neg__(self) -> Ratio:
        return Ratio(-self.numerator, self.denominator)

    def __add__(self, other: Ratio) -> Ratio:
        common = self.denominator | other.denominator
        first, second = (_times(part.numerator, common - part.denominator) for part in (self, other))
        return Ratio(first + second, common)

    def __sub__(self, other: Ratio) -> Ratio:
        return self + -other

    def __mul__(self, other: Ratio) -> Ratio:
        return Ratio(_multiply(self.numerator, other.numerator), self.denominator + other.denominator)

    def __truediv__(self, other: Ratio) -> Ratio:
        if not other:
            raise ZeroDivisionError
        ring = other.numerator.ring
        shared = tuple(map(min, zip(*other.numerator, strict=True)))
        rest = other.numerator.quo_term((shared, other.numerator.LC))
        factors = Counter({ring.gens[index]: power for index, power in enumerate(shared) if power})
        if not rest.is_ground:
            factors[rest] += 1
        numerator = _times(self.numerator.quo_ground(other.numerator.LC), other.denominator)
        return Ratio(numerator, self.denominator + factors)

    def __pow__(self, exponent: int) -> Ratio:
        result = Ratio(self.numerator.ring.one)
        for _ in range(abs(exponent)):
            result = result * self if exponent > 0 else result / self
        return result

    def cancelled(self) -> Ratio:
        numerator, left = self.numerator, self.denominator.copy()
        for factor in self.denominator.elements():
            if (quotient := _exact_quotient(numerator, factor)) is not None:
                numerator = quotient
                left[factor] -= 1
        return Ratio(numerator, +left)  # + drops the powers of 0


def _exact_quotient(polynomial: PolyElement, factor: PolyElement) -> PolyElement | None:
    """None if something remains, or if the division would take too long."""
    if len(factor) == 1:
        divides = all(polynomial.ring.monomial_div(monomial, factor.LM) for monomial in polynomial)
        return polynomial.quo_term(factor.LT) if divides else None
    if len(polynomial) >= 500:
        return None
    quotient, remainder = polynomial.div(factor)
    return None if remainder else quotient


def _multiply(first: PolyElement, second: PolyElement) -> PolyElement:
    if len(first) * len(second) > MOST_PRODUCTS:
        raise TooLargeError
    return first * second


def _times(polynomial: PolyElement, factors: Counter[PolyElement]) -> PolyElement:
    for factor in factors.elements():
        polynomial = _multiply(polynomial, factor)
    return polynomial


def to_expression(ratio: Ratio, atoms: Sequence[Expression]) -> Expression:
    """As a modeller would write it: terms over the same divisors together. `atoms` are the ring's generators."""
    ratio = ratio.cancelled()
    below, sums = [0] * len(atoms), []
    for factor, power in ratio.denominator.items():
        if len(factor) == 1:
            below[factor.LM.index(1)] = power
        else:
            sums.append(_raised(to_expression(Ratio(factor), atoms), power))
    groups: dict[tuple[int, ...], list[tuple[Fraction, list[Expression]]]] = defaultdict(list)
    for monomial, coefficient in sorted(ratio.numerator.items(), key=lambda term: (sum(term[0]), term[0][::-1])):
        powers = [up - down for up, down in zip(monomial, below, strict=True)] if not sums else monomial
        factors = [_raised(atom, power) for atom, power in zip(atoms, powers, strict=True) if power > 0]
        key = tuple(below) if sums else tuple(max(0, -power) for power in powers)
        groups[key].append((Fraction(int(coefficient.numerator), int(coefficient.denominator)), factors))
    terms: list[Expression] = []
    for key, group in groups.items():
        divisors = [_raised(atom, power) for atom, power in zip(atoms, key, strict=True) if power] + sums
        terms += _group(group, divisors)
    return _sum(terms)


def _group(terms: list[tuple[Fraction, list[Expression]]], divisors: list[Expression]) -> list[Expression]:
    scale = Fraction(gcd(*(c.numerator for c, _ in terms)), lcm(*(c.denominator for c, _ in terms)))
    if scale.denominator > 200 and len(terms) > 1:
        scale = Fraction(1)
    if len(terms) == 1 or (scale == 1 and not divisors):
        return [_term(coefficient, factors, divisors) for coefficient, factors in terms]
    if all(coefficient < 0 for coefficient, _ in terms):
        scale = -scale
    return [_term(scale, [_sum([_term(c / scale, factors, []) for c, factors in terms])], divisors)]


def _term(coefficient: Fraction, factors: list[Expression], divisors: list[Expression]) -> Expression:
    size = abs(coefficient)
    if size.denominator > 1 and (10**12 % size.denominator or (size.numerator == 1 and factors)):
        size, divisors = Fraction(size.numerator), [Number(Fraction(size.denominator)), *divisors]
    above = [Number(size), *factors] if size != 1 or not factors else factors
    below = [Product(tuple(divisors))] if len(divisors) > 1 else divisors
    product = Product(tuple(above), tuple(below)) if len(above) > 1 or below else above[0]
    return Negative(product) if coefficient < 0 else product


def _sum(terms: list[Expression]) -> Expression:
    if len(terms) > 1:
        return Sum(tuple(sorted(terms, key=lambda term: isinstance(term, Negative))))
    return terms[0] if terms else Number(Fraction(0))


def _raised(base: Expression, power: int) -> Expression:
    return base if power == 1 else Power(base, Number(Fraction(power)))
