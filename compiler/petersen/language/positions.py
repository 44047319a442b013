"""Where each TOML key and value stands. `tomllib` has the last word on the syntax, but keeps no positions."""

import contextlib
import re
import tomllib
from typing import NamedTuple, TypeAlias

MOST_LEVELS = 32
LONGEST_BARE_VALUE = 400

Keys: TypeAlias = tuple[str | int, ...]
Span: TypeAlias = tuple[int, int]

_ODD_SPACES = "\xa0\u2000-\u200b\u202f\u3000\ufeff"
_SPACE = re.compile(f"[ \t{_ODD_SPACES}]*+")
_GAP = re.compile(f"(?:[ \t\n{_ODD_SPACES}]++|#[^\n]*+)*+")
_ODD_SPACE = re.compile(f"[{_ODD_SPACES}]")
_BARE_KEY = re.compile(r"[\w\u0300-\u036f-]++")
_ONE_LINE_STRING = r""""(?:[^"\\\n]++|\\.)*+"|'[^'\n]*+'"""
_QUOTED_KEY = re.compile(_ONE_LINE_STRING)
_STRING = re.compile(
    r'"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{3,5}|' + r"'''(?:[^']++|'(?!''))*+'{3,5}|" + _ONE_LINE_STRING
)
_BARE_VALUE = re.compile(r"(?:\d{4}-\d\d-\d\d (?=\d))?[^\s,\]}#]++")
_DASH = re.compile("[\u2010-\u2015\u2212]")
_PATH = re.compile(r'"(?:[A-Za-z]:\\.*|\.\.?\\.*|.*\.(?:toml|csv|tsv|txt|dat|xls[xm]?|ods))"', re.IGNORECASE)
_ESCAPE = re.compile(r"\\(?:u.{4}|U.{8}|[ \t]*\n\s*|.)")


class Place(NamedTuple):
    key: Span
    value: Span


class RefusalError(Exception):
    """Legal TOML that is past a limit, or surely not what was meant."""

    def __init__(self, message: str, span: Span, *notes: str) -> None:
        super().__init__(message)
        self.span, self.notes = span, notes


class _BadSyntaxError(Exception):
    """The scan ends here, and tomllib explains why."""


class Scan:
    """The places of a text's entries, and the same text, line for line, as strict TOML 1.0."""

    def __init__(self, text: str) -> None:
        self.places: dict[Keys, Place] = {}
        self._text, self._at = text, 0
        self._edits: list[tuple[int, int, str]] = []
        self._array_lengths: dict[Keys, int] = {}
        with contextlib.suppress(_BadSyntaxError):
            self._statements()
        pieces, done = [], 0
        for start, end, replacement in self._edits:
            pieces += [text[done:start], replacement]
            done = end
        self.strict_text = "".join([*pieces, text[done:]])

    def original_offset(self, offset: int) -> int:
        """Where a character of `strict_text` came from."""
        for start, end, replacement in self._edits:
            if start < offset:
                offset = max(start, offset - len(replacement) + end - start)
        return offset

    def _statements(self) -> None:
        table: Keys = ()
        while self._skip(_GAP) < len(self._text):
            if self._take("["):
                table = self._header()
            else:
                self._pair(table)
            self._skip(_SPACE)
            if self._text[self._at : self._at + 1] not in "#\n":
                raise _BadSyntaxError

    def _header(self) -> Keys:
        is_array = self._take("[")
        keys, span = self._key(())
        self._expect("]]" if is_array else "]")
        self.places[keys] = Place(span, span)
        if is_array:
            self._array_lengths[keys] = self._array_lengths.get(keys, 0) + 1
            keys = (*keys, self._array_lengths[keys] - 1)
            self.places[keys] = Place(span, span)
        return keys

    def _pair(self, table: Keys) -> None:
        keys, span = self._key(table)
        self._expect("=")
        self._skip(_SPACE)
        self.places[keys] = Place(span, self._value(keys))

    def _key(self, keys: Keys) -> tuple[Keys, Span]:
        while True:
            start = self._skip(_SPACE)
            keys = (*keys, self._key_part())
            span = (start, self._at)
            self._check_depth(keys)
            self._skip(_SPACE)
            if not self._take("."):
                return keys, span
            self.places.setdefault(keys, Place(span, span))
            if keys in self._array_lengths:
                keys = (*keys, self._array_lengths[keys] - 1)

    def _key_part(self) -> str:
        if bare := self._match(_BARE_KEY):
            if not bare[0].isascii():
                self._edits.append((*bare.span(), f'"{bare[0]}"'))
            return bare[0]
        if quoted := self._match(_QUOTED_KEY):
            with contextlib.suppress(tomllib.TOMLDecodeError):
                return str(tomllib.loads(f"key = {quoted[0]}")["key"])
        raise _BadSyntaxError

    def _value(self, keys: Keys) -> Span:
        start = self._at
        self._check_depth(keys)
        if self._take("["):
            self._array(keys)
        elif self._take("{"):
            self._inline_table(keys)
        elif string := self._match(_STRING):
            _check_path(string)
        elif bare := self._match(_BARE_VALUE):
            if len(bare[0]) > LONGEST_BARE_VALUE:
                raise RefusalError(f"this value is longer than the limit of {LONGEST_BARE_VALUE} digits", bare.span())
            if not bare[0].isascii():
                self._edits.append((*bare.span(), _DASH.sub("-", bare[0])))
        else:
            raise _BadSyntaxError
        return start, self._at

    def _array(self, keys: Keys) -> None:
        index = 0
        self._skip(_GAP)
        while not self._take("]"):
            span = self._value((*keys, index))
            self.places[(*keys, index)] = Place(span, span)
            index += 1
            self._skip(_GAP)
            if not self._take(","):
                return self._expect("]")
            self._skip(_GAP)
        return None

    def _inline_table(self, keys: Keys) -> None:
        self._skip(_SPACE)
        while not self._take("}"):
            self._pair(keys)
            self._skip(_SPACE)
            if not self._take(","):
                return self._expect("}")
        return None

    def _check_depth(self, keys: Keys) -> None:
        if len(keys) > MOST_LEVELS:
            message = f"tables and lists are nested deeper than the limit of {MOST_LEVELS} levels"
            raise RefusalError(message, (self._at - 1, self._at))

    def _match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._text, self._at):
            self._at = found.end()
        return found

    def _skip(self, pattern: re.Pattern[str]) -> int:
        gap = self._match(pattern)
        if gap and not gap[0].isascii():
            self._edits.append((*gap.span(), _ODD_SPACE.sub(" ", gap[0])))
        return self._at

    def _take(self, symbol: str) -> bool:
        found = self._text.startswith(symbol, self._at)
        if found:
            self._at += len(symbol)
        return found

    def _expect(self, symbol: str) -> None:
        if not self._take(symbol):
            raise _BadSyntaxError


def _check_path(string: re.Match[str]) -> None:
    """In "data\\new.csv" TOML sees a line break, and says nothing."""
    if re.search(r"\\[btnfr]", string[0].replace("\\\\", "")) and _PATH.fullmatch(string[0]):
        note = f"use single quotes, as in '{string[0][1:-1][:100]}', or forward slashes"
        raise RefusalError("a backslash between double quotes starts an escape code", string.span(), note)


def offset_in_string(written: str, index: int) -> int:
    """Where a string's character number `index` stands in its TOML spelling, quotes and escapes included."""
    start = 1
    if written.startswith(('"""', "'''")):
        start = 4 if written[3] == "\n" else 3
    offset = start + index
    if written[0] == '"':
        for escape in _ESCAPE.finditer(written, start):
            if "\n" in escape[0]:  # it joins two lines, and stands for no character
                if escape.start() <= offset:
                    offset += len(escape[0])
            elif escape.start() < offset:
                offset += len(escape[0]) - 1
    return offset
