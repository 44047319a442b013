"""A TOML file that can say where each of its entries was written."""

import bisect
import contextlib
import itertools
import os
import re
import tomllib
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Literal, Self

from petersen.diagnostics import Diagnostic, InputError, Location
from petersen.files import plain_lines, read_text
from petersen.language import toml_errors
from petersen.language.positions import RefusalError, Scan, Span, offset_in_string

MOST_BYTES = 2_000_000
MOST_SYNTAX_ERRORS = 20

_TOML_ERROR = re.compile(r"(.*?)(?: \(at (?:line (\d+), column (\d+)|end of document)\))?", re.DOTALL)


class WrittenFloat(float):
    """A float that keeps its digits, so that `Fraction(number.text)` is exact."""

    text: str

    def __new__(cls, text: str | float) -> Self:
        number = super().__new__(cls, text)
        number.text = str(text).replace("_", "")
        return number


class Document:
    """`data` is what tomllib gives. Bare keys may hold any letter, and floats are WrittenFloat."""

    def __init__(self, text: str, path: str | os.PathLike[str]) -> None:
        self.path, self._file = Path(path), os.fspath(path)
        if len(text) > MOST_BYTES:
            raise InputError(f"{self._file} is larger than the limit of {MOST_BYTES:,} bytes")
        self.text = plain_lines(text)
        self._lines = self.text.split("\n")
        self._starts = _line_starts(self._lines)
        self.data, scan = self._parse()
        self._places = scan.places

    def locate(self, keys: Sequence[str | int], part: Literal["entry", "key", "value"] = "entry") -> Location:
        """Where an entry stands, or else its nearest parent. An integer picks an item of a list."""
        for length in range(len(keys), 0, -1):
            if place := self._places.get(tuple(keys[:length])):
                spans = {"entry": (place.key[0], place.value[1]), "key": place.key, "value": place.value}
                return self._location(spans[part if length == len(keys) else "key"])
        return Location(self._file)

    def locate_characters(self, keys: Sequence[str | int], offset: int, width: int = 1) -> Location:
        """Where some characters of a string value stand."""
        start, end = self._places[tuple(keys)].value
        written = self.text[start:end]
        if written[0] not in "\"'":
            return self._location((start, end))
        first, last = (start + offset_in_string(written, index) for index in (offset, offset + width))
        return self._location((first, last))

    def _location(self, span: Span) -> Location:
        row = bisect.bisect_right(self._starts, span[0]) - 1
        column, line = span[0] - self._starts[row], self._lines[row]
        return Location(self._file, row + 1, column + 1, line, max(1, min(span[1] - span[0], len(line) - column)))

    def _parse(self) -> tuple[dict[str, Any], Scan]:
        """A line with a known mistake is blanked and the rest read again, to report several mistakes at once."""
        lines = list(self._lines)
        problems: list[Diagnostic] = []
        for _ in range(min(MOST_SYNTAX_ERRORS, 1 + MOST_BYTES // (2 * len(self.text) + 1))):
            try:
                scan = Scan("\n".join(lines))
                data = tomllib.loads(scan.strict_text, parse_float=WrittenFloat)
            except RefusalError as refusal:
                problems.append(Diagnostic(str(refusal), self._location(refusal.span), refusal.notes))
                break
            except (ValueError, RecursionError) as error:
                problem, known = self._explain(str(error), scan)
                if known or not problems:  # an unknown error may only be the blanking's doing
                    problems.append(problem)
                if not known or not problem.location:
                    break
                lines[problem.location.line - 1] = " " * len(problem.location.excerpt)
            else:
                if not problems:
                    return data, scan
                break
        raise InputError(*problems)

    def _explain(self, error: str, scan: Scan) -> tuple[Diagnostic, bool]:
        parts = _TOML_ERROR.fullmatch(error)
        assert parts
        reason, offset = parts[1], len(self.text.rstrip())
        if parts[2]:
            start = _line_starts(scan.strict_text.split("\n"))[int(parts[2]) - 1]
            offset = scan.original_offset(start + int(parts[3]) - 1)
        else:
            scanned = max((place.value[1] for place in scan.places.values()), default=0)
            if opening := re.search("\"\"\"|'''", self.text[scanned:]):
                offset = scanned + opening.start()
        place = self._location((offset, offset + 1))
        if known := toml_errors.explain(reason, place.excerpt, place.column - 1):
            return Diagnostic(known[0], place, known[1:]), True
        message = f"this is not valid TOML: {reason[:1].lower()}{reason[1:200]}"
        return Diagnostic(message, place, toml_errors.advice(reason, place.excerpt)), False


def _line_starts(lines: list[str]) -> list[int]:
    return [0, *itertools.accumulate(len(line) + 1 for line in lines[:-1])]


_READ: ContextVar[list[Document]] = ContextVar("documents read")


def read_document(path: str | os.PathLike[str]) -> Document:
    document = Document(read_text(path, limit=MOST_BYTES), path)
    _READ.get([]).append(document)
    return document


@contextlib.contextmanager
def documents_read() -> Iterator[list[Document]]:
    """What this thread reads meanwhile, as it was read. The files may have been saved again since."""
    documents: list[Document] = []
    token = _READ.set(documents)
    try:
        yield documents
    finally:
        _READ.reset(token)
