"""Values of a matrix file read as the type that their key calls for. A wrong one is noted, and reading goes on."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from petersen.diagnostics import Diagnostic, InputError, Location, did_you_mean
from petersen.language.document import Document, WrittenFloat
from petersen.language.matrix import Formula
from petersen.language.parser import ExpressionError, find_name, normal_name, parse_expression
from petersen.language.positions import Keys
from petersen.language.syntax import Negative, Number

MOST_PROBLEMS = 100


class Problems:
    def __init__(self) -> None:
        self._found: dict[Diagnostic, None] = {}

    def add(self, message: str, location: Location, *notes: str) -> None:
        if len(self._found) == MOST_PROBLEMS:
            raise InputError(*self._in_order(), f"there are more than {MOST_PROBLEMS} errors; the rest are not shown")
        self._found[Diagnostic(message, location, notes)] = None

    def raise_any(self) -> None:
        if self._found:
            raise InputError(*self._in_order())

    def _in_order(self) -> list[Diagnostic]:
        return sorted(self._found, key=lambda d: (d.location.file, d.location.line) if d.location else ("", 0))


@dataclass(frozen=True)
class Entry:
    value: object
    keys: Keys
    document: Document
    problems: Problems

    @property
    def key(self) -> str:
        """The last key as written; for an item of a list, the list's."""
        return next(key for key in reversed(self.keys) if isinstance(key, str))

    @property
    def key_location(self) -> Location:
        return self.document.locate(self.keys, "key")

    @property
    def location(self) -> Location:
        return self.document.locate(self.keys, "value")

    def locate_name(self, name: str) -> Location:
        return self.document.locate_characters(self.keys, *find_name(str(self.value), name))

    def refuse(self, message: str, *notes: str) -> None:
        self.problems.add(message, self.location, *notes)

    def refuse_key(self, message: str, *notes: str) -> None:
        self.problems.add(message, self.key_location, *notes)

    def expected(self, kind: str, *notes: str) -> None:
        self.refuse(f"{shown(self.key)} must be {kind}", *notes)

    def table(self, *notes: str) -> dict[str, "Entry"]:
        """The entries by normalised key."""
        if not isinstance(self.value, dict):
            self.expected("a table", *notes)
            return {}
        entries: dict[str, Entry] = {}
        for key, value in self.value.items():
            entry = Entry(value, (*self.keys, key), self.document, self.problems)
            if (first := entries.setdefault(normal_name(key), entry)) is not entry:
                message = f"{shown(key)} and {shown(first.key)} are two spellings of one name"
                entry.refuse_key(message, f"{first.key!a} is at {first.key_location}, and this is {key!a}")
        return entries

    def items(self) -> list["Entry"]:
        assert isinstance(self.value, list)
        return [Entry(item, (*self.keys, i), self.document, self.problems) for i, item in enumerate(self.value)]

    def names(self) -> dict[str, "Entry"]:
        """The items of a list of names, by normalised name."""
        if not isinstance(self.value, list) or not all(isinstance(item, str) for item in self.value):
            self.expected("a list of names in quotes", f'write {self.key} = ["...", "..."]')
            return {}
        entries: dict[str, Entry] = {}
        for item in self.items():
            if entries.setdefault(normal_name(item.text()), item) is not item:
                item.refuse(f"{shown(item.text())} is listed twice in {self.key}")
        return entries

    def text(self) -> str:
        if isinstance(self.value, str):
            return self.value
        self.expected("text in quotes")
        return ""

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            self.expected("true or false, without quotes")
        return self.value is True

    def formula(self) -> Formula | None:
        if type(self.value) not in (str, int, WrittenFloat):
            self.expected("a number, or an expression in quotes")
            return None
        text = self.value.text if isinstance(self.value, WrittenFloat) else str(self.value)
        if isinstance(self.value, float) and not math.isfinite(self.value) and text[-1].isalpha():
            self.expected("a finite number")
            return None
        try:
            return Formula(parse_expression(text), self.location)
        except ExpressionError as error:
            place = self.document.locate_characters(self.keys, error.offset, error.width)
            self.problems.add(error.message, place, *error.notes)
            return None

    def number(self) -> Fraction | None:
        match formula := self.formula():
            case Formula(Number(value)):
                return value
            case Formula(Negative(Number(value))):
                return -value
        if formula:
            self.expected("a plain number")
        return None


def shown(name: str) -> str:
    """A name fit for a message, whatever it holds."""
    return name[:80] if name and name.isprintable() and name == name.strip() else repr(name[:80])


def check_keys(entries: Mapping[str, Entry], allowed: Collection[str], owner: str) -> None:
    for key, entry in entries.items():
        if key not in allowed:
            entry.refuse_key(f"{shown(key)} is not a key of {owner}", *suggest(key, allowed, "the keys are"))


def suggest(word: str, choices: Iterable[str], introduction: str) -> tuple[str, ...]:
    """The nearest choice, or else all of them."""
    choices = list(choices)
    return did_you_mean(word, choices) or (f"{introduction} {', '.join(choices[:40]) or 'none'}",)
