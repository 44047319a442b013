"""Reading the entries of a plant file: keys, numbers with units, and where each problem lies."""

import datetime as dt
import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias, TypeVar

import numpy as np

from petersen import units
from petersen.arrays import Booleans, Floats
from petersen.diagnostics import Diagnostic, InputError, Location, did_you_mean, warn
from petersen.plant.reading.signals import Setting, Target

Keys: TypeAlias = tuple[str | int, ...]
Kind = TypeVar("Kind")

DOMAINS: dict[str, Callable[[Floats], Booleans]] = {
    "any": lambda value: abs(value) < math.inf,
    "non-negative": lambda value: (value >= 0) & (value < math.inf),
    "positive": lambda value: (value > 0) & (value < math.inf),
    "a share": lambda value: (value >= 0) & (value <= 1),
}
_WORDING = {"any": "finite", "non-negative": "0 or more", "positive": "above 0", "a share": "between 0 and 1"}
_KINDS: dict[type, str] = {str: "text in quotes", int: "a whole number", bool: "true or false", list: "a list"}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?![\d.,])\s*(.*?)\s*", re.DOTALL)


def quantity(value: object, unit: str, name: str, domain: str = "any") -> float:
    """A number in `unit`, or text with a unit of its own such as "17 min"."""
    match = _QUANTITY.fullmatch(value.replace("−", "-")) if isinstance(value, str) else None
    if match and match[2]:
        if not unit and match[2] != "%":
            raise InputError(f"{name} has no unit in the model, so {value!r} cannot be converted")
        number = _converted(float(match[1]), match[2], unit, name)
    elif match:
        number = float(match[1])
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
    elif is_formula(value):
        raise InputError(f"{name} must be a number; an expression cannot stand here")
    else:
        hint = "; write decimals with a point" if isinstance(value, str) and re.search(r"\d,\d", value) else ""
        raise InputError(f"{name} must be a number, or a number with a unit, not {value!r}{hint}")
    if not DOMAINS[domain](np.array(number)):
        raise InputError(f"{name} must be {_WORDING[domain]}, not {number:g}")
    return number


def is_formula(value: object) -> bool:
    return isinstance(value, str) and value.lstrip().startswith("=")


def is_target(value: object) -> bool:
    return isinstance(value, Mapping) and "target" in value


def written_unit(value: object) -> str:
    """That of text such as "17 min"."""
    match = _QUANTITY.fullmatch(value.replace("−", "-")) if isinstance(value, str) else None
    return match[2] if match else ""


def _converted(number: float, written: str, unit: str, name: str) -> float:
    try:
        return _share(number, unit) if written == "%" else units.convert(number, written, unit)
    except InputError as error:
        raise InputError(f"{name}: {error.diagnostics[0].message}") from None


def _share(percent: float, unit: str) -> float:
    target = units.readable_unit(unit)
    if target and target.powers:
        raise InputError(f"{percent:g} % does not say of what; give it in {unit}")
    return percent / float(100 * target.scale) if target else percent / 100


def dotted(keys: Keys) -> str:
    return ".".join(map(str, keys))


class Fields:
    """Collects the settings of one plant, and every problem with it."""

    def __init__(self, data: Mapping[str, object], locate: Callable[[Keys], Location]) -> None:
        self.data, self.locate = data, locate
        self.problems: list[Diagnostic] = []
        self.settings: dict[str, Setting] = {}
        self.numbers: dict[str, tuple[float, str]] = {}
        self.tied: set[str] = set()  # the paths of parameters that cannot be set
        self.quoted: set[str] = set()  # the paths whose usual values a report names as assumed
        self.targets: dict[str, Target] = {}
        self.unit_of_result: Callable[[str], str] = lambda result: ""  # known once the model is
        self.values = [1.0, 0.0, 0.0, 1.0, 1.0]  # the solver's own

    def get(self, keys: Keys, default: object = None) -> object:
        value: object = self.data
        for key in keys:
            if isinstance(value, Mapping) and key in value:
                value = value[key]
            elif isinstance(value, list) and isinstance(key, int):
                value = value[int(key)]
            else:
                return default
        return value

    def complain(self, keys: Keys, message: str, *notes: str) -> None:
        self.problems.append(Diagnostic(message, self.locate(keys), notes))

    def adopt(self, keys: Keys, error: InputError) -> None:
        """Take over an error from elsewhere, placing it here unless it has a place."""
        for problem in error.diagnostics:
            if problem.location:
                self.problems.append(problem)
            else:
                self.complain(keys, problem.message, *problem.notes)

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))

    def table(self, keys: Keys, allowed: Iterable[str] | None = None, what: str = "key") -> list[str]:
        """The keys of the table at `keys`, which may be absent. Unknown ones are reported and left out."""
        value = self.get(keys, {})
        if not isinstance(value, Mapping):
            self.complain(keys, f"{dotted(keys)} must be a table, such as {{ name = value }}")
            return []
        known = dict.fromkeys(value if allowed is None else allowed)
        for key in value:
            if key not in known:
                notes = did_you_mean(key, known) or (f"choose from {', '.join(known)}",)
                self.complain((*keys, key), f"unknown {what} {key} in {dotted(keys) or 'the plant file'}", *notes)
        return [key for key in value if key in known]

    def typed(self, keys: Keys, kind: type[Kind], default: Kind, required: bool = False) -> Kind:
        value = self.get(keys)
        if value is None and required:
            self.complain(keys, f"{dotted(keys[:-1]) or 'the plant file'} needs `{keys[-1]}`")
        elif value is not None and (not isinstance(value, kind) or (kind is int and isinstance(value, bool))):
            self.complain(keys, f"{dotted(keys)} must be {_KINDS[kind]}, not {value!r}")
            return default
        return value if isinstance(value, kind) else default

    def optional(self, keys: Keys, kind: type[Kind]) -> Kind | None:
        value = self.get(keys)
        self.typed(keys, kind, kind())
        return value if isinstance(value, kind) else None

    def choice(self, keys: Keys, choices: Iterable[str], what: str, required: bool = False) -> str | None:
        value, choices = self.typed(keys, str, "", required), list(choices)
        if value in choices:
            return value
        if isinstance(self.get(keys), str):
            notes = did_you_mean(value, choices) or (f"choose from {', '.join(choices)}",)
            self.complain(keys, f"{value} is not {what}", *notes)
        return None

    def date(self, keys: Keys) -> dt.datetime | None:
        """A TOML date, with or without a time, or the same in quotes."""
        value = self.get(keys)
        if value is None:
            return None
        try:
            return dt.datetime.fromisoformat(str(value).strip())
        except ValueError:
            self.complain(keys, f"{dotted(keys)} must be a date such as 2024-03-01 or 2024-03-01 08:00, not {value}")
            return None

    def number(self, keys: Keys, unit: str, domain: str = "any", default: float | None = None) -> float:
        value = self.get(keys)
        if is_target(value):
            return self._target(keys, unit, domain, default)
        try:
            if value is not None:
                number = quantity(value, unit, dotted(keys), domain)
            elif default is not None:
                number = default
            else:
                raise InputError(f"{dotted(keys[:-1])} needs `{keys[-1]}`")
        except InputError as error:
            self.adopt(keys, error)
            number = 1.0
        self.numbers[dotted(keys)] = number, unit
        return number

    def setting(self, keys: Keys, unit: str, domain: str = "any", default: float | None = None) -> Setting:
        path = dotted((*keys, "guess") if is_target(self.get(keys)) else keys)
        if path not in self.settings:
            self.add_setting(path, self.number(keys, unit, domain, default), unit, domain)
        return self.settings[path]

    def add_setting(self, path: str, value: float, unit: str, domain: str) -> Setting:
        self.settings[path], self.numbers[path] = Setting(path, len(self.values), unit, domain), (value, unit)
        self.values.append(value)
        return self.settings[path]

    def quote(self, keys: Keys, names: Iterable[str]) -> None:
        self.quoted |= {dotted((*keys, name)) for name in names if self.get((*keys, name)) is None}

    def doubt(self, keys: Keys, low: float, high: float, note: str) -> None:
        """Warn of a number that was probably given in another unit."""
        value, unit = self.numbers.get(dotted(keys), (low, ""))
        if not low <= value <= high:
            warn(f"{dotted(keys)} is taken as {value:g} {unit}", self.locate(keys), note)

    def also_call(self, path: str, other: str) -> None:
        """Let a setting be changed by a second path."""
        if path in self.settings:
            self.settings[other], self.numbers[other] = self.settings[path], self.numbers[path]

    def _target(self, keys: Keys, unit: str, domain: str, default: float | None) -> float:
        """Note it, and return its guess."""
        given = self.table(keys, ("target", "value", "guess", "min", "max"))
        if nested := [key for key in given if is_target(self.get((*keys, key)))]:
            self.complain((*keys, nested[0]), "a target's own numbers cannot be targets")
            return 1.0
        result = self.typed((*keys, "target"), str, "")
        self.setting((*keys, "value"), self.unit_of_result(result))
        low = self.number((*keys, "min"), unit, domain) if "min" in given else -math.inf
        high = self.number((*keys, "max"), unit, domain) if "max" in given else math.inf
        if low >= high:
            self.complain(keys, "the target's min must be below its max")
        usual = default if default and math.isfinite(default) else None
        guess = self.number((*keys, "guess"), unit, domain, min(max(usual or 1.0, low), high))
        guessed = "guess" in given or usual is not None
        self.targets[dotted(keys)] = Target(dotted(keys), unit, domain, result, low, high, guessed, self.locate(keys))
        return guess
