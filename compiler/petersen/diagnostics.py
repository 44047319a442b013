"""What Petersen tells a user about their input: where, what, and what to try."""

import difflib
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

EXCERPT_WIDTH = 160


@dataclass(frozen=True)
class Location:
    """A place in a file. Lines and columns count from 1; 0 means unknown."""

    file: str
    line: int = 0
    column: int = 0
    excerpt: str = ""  # the whole line
    width: int = 0  # characters to underline from `column`

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file


@dataclass(frozen=True)
class Diagnostic:
    message: str
    location: Location | None = None
    notes: tuple[str, ...] = ()
    severity: Literal["error", "warning"] = "error"
    code: str = ""  # the check that raised it

    def __str__(self) -> str:
        lines = [f"{self.severity}: {self.message}"]
        place = self.location
        margin = " " * max(2, len(str(place.line)) if place else 0)
        if place:
            lines.append(f"{margin}--> {place}")
        if place and place.excerpt:
            start = max(0, place.column - EXCERPT_WIDTH // 2) if len(place.excerpt) > EXCERPT_WIDTH else 0
            shown = printable(place.excerpt[start : start + EXCERPT_WIDTH])
            lines.append(f"{place.line:>{len(margin)}} | {shown}")
            if place.column and place.width:
                lines.append(f"{margin} | {' ' * (place.column - 1 - start)}{'^' * min(place.width, len(shown))}")
        lines += [f"{margin} = {note}" for note in self.notes]
        return "\n".join(lines)


class PetersenError(Exception):
    """A failure that is explained to the user without a traceback."""


class InputError(PetersenError, ValueError):
    """The input is wrong. Holds every problem found, warnings included."""

    def __init__(self, *problems: Diagnostic | str) -> None:
        self.diagnostics = tuple(Diagnostic(p) if isinstance(p, str) else p for p in problems)
        super().__init__(*self.diagnostics)

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))


class SimulationError(PetersenError, RuntimeError):
    """A run could not go on, or no steady state exists. `run` holds the results so far, if there are any."""

    def __init__(self, diagnostic: Diagnostic, run: Any = None) -> None:
        super().__init__(diagnostic)
        self.diagnostic, self.run = diagnostic, run


class InputWarning(UserWarning):
    """The input can be used, but a check has a doubt about it."""


def warn(message: str, location: Location | None, *notes: str) -> None:
    warnings.warn(str(Diagnostic(message, location, notes, "warning")), InputWarning, stacklevel=2)


def headline(error: PetersenError) -> str:
    """The first problem's message alone."""
    return " ".join(str(error).partition("\n")[0].removeprefix("error: ").split())


def printable(text: str) -> str:
    """With a space for each line break or other control character."""
    return "".join(c if c.isprintable() else " " for c in text)


def did_you_mean(word: str, choices: Iterable[str]) -> tuple[str, ...]:
    """A note that names the nearest choice, or no note."""
    choices = list(choices)
    nearest = [choice for choice in choices if choice.casefold() == word.casefold()]
    nearest = nearest or difflib.get_close_matches(word[:100], choices, n=1)
    return (f"did you mean {nearest[0]}?",) if nearest else ()


def listing(words: Iterable[str]) -> str:
    """As in "COD, N and charge"."""
    *first, last = list(words) or [""]
    return f"{', '.join(first)} and {last}" if first else last
