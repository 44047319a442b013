"""Units as process engineers write them, such as "g COD/m3" and "L/m2 h". Pint knows the words and their sizes."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from petersen.diagnostics import InputError

LONGEST_UNIT = 200

# Pint's full list takes longer to load than a model takes to compile, and reads "mgd" and "N" in other ways.
_DEFINITIONS = """
nano- = 1e-9 = n-; micro- = 1e-6 = μ- = u-; milli- = 1e-3 = m-; centi- = 1e-2 = c-; deci- = 0.1 = d-
hecto- = 100 = h-; kilo- = 1e3 = k-; mega- = 1e6 = M-
gram = [mass] = g; meter = [length] = m = metre; day = [time] = d; mole = [substance] = mol = eq
kelvin = [temperature] = K; degC = kelvin, offset: 273.15 = C = celsius
degF = 5 / 9 * kelvin, offset: 233.15 + 200 / 9 = F
hour = day / 24 = h = hr; minute = hour / 60 = min; second = minute / 60 = s = sec; week = 7 * day = wk
year = 365.25 * day = yr = a = y; liter = 1e-3 * meter ** 3 = L = l = litre; tonne = 1e6 * gram = t
molar = mole / liter = M; ppm = milligram / liter; percent = 0.01; LMH = liter / meter ** 2 / hour = _ = lmh
pascal = kilogram / meter / second ** 2 = Pa; bar = 1e5 * pascal; psi = 6894.757293168 * pascal
atm = 101325 * pascal; poise = 0.1 * pascal * second = P; joule = pascal * meter ** 3 = J; watt = joule / second = W
volt = [potential] = V; watt_hour = watt * hour = Wh
foot = 0.3048 * meter = ft = feet; pound = 453.59237 * gram = lb; gallon = 3.785411784 * liter = gal
MGD = 1e6 * gallon / day = _ = mgd; gpm = gallon / minute; gpd = gallon / day; MLD = 1e6 * liter / day
normal_volume = 293.15 / 273.15 * meter ** 3; scfm = foot ** 3 / minute = _ = SCFM
cfs = foot ** 3 / second; gph = gallon / hour; lps = liter / second; lpm = liter / minute; lph = liter / hour
"""
_SUBSTANCES = r"-?COD|BOD5?|O2|N[HO][234xX]?-?N|PO4-?P|HCO3-?|CaCO3|(?:ML)?[TV]?SS|TOC|DOC|N|P|C|S"
_SAME_SUBSTANCE = {"-COD": "O2", "SS": "TSS", "MLSS": "TSS", "MLVSS": "VSS"}
_AMOUNT = r"[nμumk]?(?:g|mol|moles?|eq)|lb|t"
_FACTOR = re.compile(
    rf"(?P<amount>{_AMOUNT})(?:[ _]?|-(?!COD))(?:(?P<tag>{_SUBSTANCES})|\((?P<named>{_SUBSTANCES})\))(?![^\W\d])"
    rf"|(?P<other>{_AMOUNT}) (?P<label>[A-Z][A-Za-z_]+\d?)(?<!Pa)\b|(?P<word>[^\W\d]+|%)|(?P<number>\d+(?:e-?\d\d?)?)"
)
_EXPONENT = re.compile(r"(?:\s*(?:\^|\*\*)\s*)?(?:(-?\d{1,2}(?:\.\d+)?)(?!\d)|(?<=[*^])\((-?\d{1,2}(?:\.\d+)?)\))")
_SPELLINGS = {"−": "-", "–": "-", "·": " ", "⋅": " ", "×": " ", "°": "deg", "º": "deg", "deg ": "deg", " per ": "/"}
_SYMBOLS = {
    "[mass]": "g",
    "[substance]": "mol",
    "[length]": "m",
    "[time]": "d",
    "[temperature]": "K",
    "[potential]": "V",
}

_OF_A_GRAM_PER_M3 = {"g/m3": 1.0, "g/L": 1e-3, "kg/m3": 1e-3}

FLUX_UNIT = "L/(m2 h)"


@dataclass(frozen=True)
class Unit:
    scale: Fraction = Fraction(1)  # in grams, metres, days and moles
    powers: Mapping[str, float] = field(default_factory=dict)
    tags: Mapping[str, float] = field(default_factory=dict)  # what the grams or moles are of

    def __mul__(self, other: Unit) -> Unit:
        return Unit(self.scale * other.scale, _added(self.powers, other.powers), _added(self.tags, other.tags))

    def __pow__(self, exponent: float) -> Unit:
        powers, tags = ({k: v * exponent for k, v in part.items() if exponent} for part in (self.powers, self.tags))
        return Unit(Fraction(self.scale ** Fraction(exponent)), powers, tags)

    def __truediv__(self, other: Unit) -> Unit:
        return self * other**-1

    def same_size(self, other: Unit) -> bool:
        return self.powers == other.powers and math.isclose(self.scale, other.scale, rel_tol=1e-9)

    def same_substance(self, other: Unit) -> bool:
        """A unit that names no substance goes with any."""
        return self.tags == other.tags or not self.tags or not other.tags

    def __str__(self) -> str:
        parts = []
        for dimension, symbol in _SYMBOLS.items():
            if power := self.powers.get(dimension):
                parts.append(symbol if power == 1 else f"{symbol}{power:g}")
        if not parts or not math.isclose(self.scale, 1):
            parts.insert(0, f"{float(self.scale):.6g}")
        return " ".join(parts)


def _added(first: Mapping[str, float], second: Mapping[str, float]) -> dict[str, float]:
    totals = {key: round(first.get(key, 0) + second.get(key, 0), 9) for key in {**first, **second}}
    return {key: total for key, total in totals.items() if total}


@functools.cache
def _registry() -> Any:  # Pint's own hints allow complex sizes and powers
    import pint

    registry: Any = pint.UnitRegistry(None, non_int_type=Fraction)
    registry.load_definitions([line.strip().replace(",", ";") for line in re.split("[;\n]", _DEFINITIONS)])
    return registry


@functools.cache
def _word(word: str) -> Unit:
    registry = _registry()
    name = "percent" if word == "%" else word
    if not registry.parse_unit_name(name) and (len(name) > 2 or name in ("G", "KG", "H", "S", "D")):
        name = name.lower()
    try:
        scale, root = registry.get_root_units(registry.get_name(name))
    except (AttributeError, TypeError):  # Pint's errors for an unknown word and for a prefixed temperature
        raise InputError(f"{word} is not a known unit") from None
    return Unit(Fraction(scale), {key: float(power) for key, power in root.dimensionality.items()})


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).strip()
    for odd, plain in _SPELLINGS.items():
        text = text.replace(odd, plain)
    text = re.sub(r"\bNm\^?3\b", "normal_volume", text)  # air at 0 degrees, where a plain m3 of it is at 20
    return re.sub(r"^(\w+)(/.*?) as (\w+)$", r"\1 \3\2", text)  # mg/L as N


@functools.cache
def parse_unit(text: str) -> Unit:
    """A space or a dot binds more tightly than a slash, so L/m2 h is L/(m2 h)."""
    if len(text) > LONGEST_UNIT:
        raise InputError(f"a unit is longer than the limit of {LONGEST_UNIT} characters")
    if _plain(text).lower() in ("", "-", "none", "dimensionless"):
        return Unit()
    try:
        unit, rest = _product(_plain(text))
    except ArithmeticError:
        unit, rest = Unit(), text
    if rest or not 1e-100 < unit.scale < 1e100:
        raise InputError(f"{text!r} cannot be read as a unit")
    return unit


def readable_unit(text: str) -> Unit | None:
    """None if there is no unit, or if it is not understood."""
    try:
        return parse_unit(text) if text else None
    except InputError:
        return None


def substances(unit: Unit) -> dict[str, float]:
    """Its tags, with oxygen and BOD counted as COD, as a balance counts them."""
    found: dict[str, float] = {}
    for tag, power in unit.tags.items():
        found = _added(found, {"COD" if tag in ("O2", "BOD", "BOD5") else tag: power})
    return found


def _product(rest: str) -> tuple[Unit, str]:
    """The unit up to the first character that is no part of one, and the rest."""
    unit, sign = Unit(), 1
    while rest := rest.lstrip(" ."):
        if rest[0] in "/*":
            sign, rest = -1 if rest[0] == "/" else 1, rest[1:]
            continue
        if rest[0] == "(":
            factor, rest = _product(rest[1:])
            if not rest.startswith(")"):
                return unit, "("
            rest = rest[1:]
        elif found := _FACTOR.match(rest):
            factor, rest = _factor(found), rest[found.end() :]
        else:
            break
        if power := _EXPONENT.match(rest):
            if not 1e-100 < factor.scale < 1e100:
                raise OverflowError
            factor, rest = factor ** float(power[1] or power[2]), rest[power.end() :]
        unit *= factor**sign
    return unit, rest


def _factor(found: re.Match[str]) -> Unit:
    if found["number"]:
        return Unit(Fraction(found["number"]))
    if found["word"]:
        return _word(found["word"])
    tag = found["tag"] or found["named"] or found["label"]
    if re.fullmatch("(N[HO].?|PO4)-?[NP]", tag):  # NH4-N is measured as N
        tag = tag[-1]
    tag = _SAME_SUBSTANCE.get(tag, tag)
    return _word(found["amount"] or found["other"]) * Unit(tags={tag: 1})


def _as_charge(unit: Unit) -> Unit:
    """Alkalinity is stated as a mass of CaCO3, of which 50 g are one mole of charge."""
    if unit.tags == {"CaCO3": 1} and unit.powers.get("[mass]") == 1:
        return unit * Unit(Fraction(1, 50), {"[mass]": -1, "[substance]": 1}, {"CaCO3": -1})
    return unit


def convert(value: float, unit: str, to: str) -> float:
    source, target = parse_unit(unit), parse_unit(to)
    if source.powers != target.powers:
        source, target = _as_charge(source), _as_charge(target)
    if source.powers != target.powers or not source.same_substance(target):
        raise InputError(f"{unit} cannot be converted to {to}")
    if source.powers == {"[temperature]": 1} and "delta" not in unit + to and (_plain(unit) + _plain(to)).isalpha():
        return float(_registry().Quantity(Fraction(value), _plain(unit)).to(_plain(to)).magnitude)
    return float(Fraction(value) * source.scale / target.scale) if abs(value) < 1e100 else value


def scale_to(unit: str, to: str) -> float | None:
    """The size of `unit` in `to`, whatever their substances. None if either is not known, or they differ in kind."""
    if not unit:
        return None
    if unit == to:
        return 1.0
    if to in _OF_A_GRAM_PER_M3 and re.fullmatch(r"g( (COD|O2|N|P|TSS))?/m3", unit):  # most plants then need no Pint
        return _OF_A_GRAM_PER_M3[to]
    source, target = readable_unit(unit), readable_unit(to)
    return float(source.scale / target.scale) if source and target and source.powers == target.powers else None
