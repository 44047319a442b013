"""Names and expressions as people type them, in the spelling of a matrix file."""

import functools
import re
import unicodedata
from collections.abc import Iterable

from petersen.language.parser import FUNCTIONS, LONGEST_NAME, PLAIN_SIGNS, normal_name

_LETTER = r"[^\W\d_⁰¹²³⁴⁵⁶⁷⁸⁹]"
_PART = r"[^\W⁰¹²³⁴⁵⁶⁷⁸⁹]"
_TOKEN = re.compile(
    rf"(?P<name>{_LETTER}{_PART}*(?:(?:(?<=_)|(?=\[))[{{\[(]{_PART}+(?:, ?{_PART}+)*[}}\])]{_PART}*)?)"
    r"|(?P<number>(?:\d+(?:[.,]\d+)*\.?|\.\d+)(?:[eE][-+−]?\d+)?)|(?P<other>.)",
    re.DOTALL,
)
_TAIL = re.compile(rf",({_PART}+)")
_UNIT = re.compile(r"(.+?)\s*(?:\[(.*[/ ].*)\]|\((.*/.*)\))|(.+?)\s+\[(.*)\]")
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class AmbiguityError(Exception):
    pass


def split_unit(heading: str) -> tuple[str, str]:
    found = _UNIT.fullmatch(heading)
    return (found[1] or found[4], found[2] or found[3] or found[5] or "") if found else (heading, "")


def spelling(raw: str) -> str:
    """Without what no one means as a difference: stray spaces, brackets, and the two mu characters."""
    text = re.sub(r"\s*([_,])\s*", r"\1", normal_name(raw).strip())
    text = re.sub(r"^\[(.*)\]$", r"\1", text).strip()
    return re.sub(r"_?[{\[](.*?)[}\]]|_\((.*?)\)", lambda found: f"_{found[1] or found[2] or ''}", text)


def plain_name(raw: str) -> str:
    name = re.sub(r"\W+", "_", spelling(raw)).strip("_")[: LONGEST_NAME - 10] or "unnamed"
    return name if name.isidentifier() else f"_{name}"


@functools.lru_cache(maxsize=100_000)
def is_symbol(raw: str) -> bool:
    return len(raw) <= 40 and bool(re.fullmatch(rf"{_LETTER}[\w,.]*\d?[-+]?", spelling(raw)))


def loose(name: str) -> str:
    """For matching with a library model: K_O_H is K_OH, and μ_H is mu_H."""
    letters = (unicodedata.name(c, c).split()[-1].lower() if "α" <= c <= "ω" else c for c in name)
    return "".join(letters).replace("_", "")


def decimal_signs(texts: Iterable[str]) -> set[str]:
    """Those that some number can only be read with."""
    numbers = (found[0] for text in texts for found in re.finditer(r"(?<![\w.,])\d+[.,]\d+(?![\d.,])", text))
    return {sign for number in numbers if not _GROUPED.fullmatch(number) for sign in ".," if sign in number}


class Symbols:
    """Two spellings never share a name: the later gets a number, and the clash is recorded."""

    def __init__(self, signs: set[str]) -> None:
        self.signs = signs
        self.names: dict[str, str] = {}  # by spelling
        self.clashes: dict[str, tuple[str, str]] = {}  # by the new name
        self._spellings: dict[str, str] = {}
        self._odd: list[str] = []

    def name(self, raw: str, again: bool = False) -> str:
        """With `again`, a second thing of a spelling already seen gets a name of its own."""
        key = spelling(raw)
        if key in self.names and not again:
            return self.names[key]
        name = stem = plain_name(raw)
        count = 1
        while name in self._spellings:
            count += 1
            name = f"{stem}_{count}"
        if name != stem:
            self.clashes[name] = self._spellings[stem], key
        self._spellings[name] = key
        if key not in self.names and not key.isidentifier() and key[:1].isalpha():
            self._odd = sorted([*self._odd, key], key=len, reverse=True)
        self.names.setdefault(key, name)
        return name

    def expression(self, raw: str) -> str:
        """Only names, decimal signs and argument separators change. The parser judges the rest."""
        text = re.sub(r"\s*_\s*", "_", " ".join(raw.translate(PLAIN_SIGNS).split())).replace("µ", "μ")
        pieces, calls, at, calling = [], list[bool](), 0, False
        while at < len(text):
            found = _TOKEN.match(text, at)
            assert found
            piece, end, in_call = found[0], found.end(), bool(calls and calls[-1]) and ";" not in text
            if found["name"]:
                end = self._end_of_name(text, at, end, in_call)
                calling = text[end:].lstrip().startswith("(") and spelling(text[at:end]) not in self.names
                lower = "log" if piece.lower() == "ln" else piece.lower()
                if not calling:
                    piece = self.name(text[at:end])
                elif lower in FUNCTIONS:
                    piece = lower
            elif found["number"]:
                piece = self._number(piece, in_call)
            elif piece in "([":
                calls, calling = [*calls, calling], False
            elif piece in ")]":
                calls = calls[:-1]
            pieces.append("," if piece == ";" else piece)
            at = end
        return "".join(pieces)

    def _end_of_name(self, text: str, start: int, end: int, in_call: bool) -> int:
        for odd in self._odd:
            known = re.match(re.escape(odd).replace(",", " ?, ?") + r"(?!\w)", text[start:])
            if known and (odd[-1].isalnum() or not re.match(r"\s*[\w(]", text[start + known.end() :])):
                end = max(end, start + known.end())
                break
        while tail := _TAIL.match(text, end):
            separates = "_" not in text[start:end] or "_" in tail[1] or tail[1] in self.names or tail[1][0].isdigit()
            if in_call and (separates or spelling(text[start:end]) in self.names):
                break
            end = tail.end()
        return end

    def _number(self, text: str, in_call: bool) -> str:
        if "," in text and in_call and self.signs != {","}:
            return text.replace(",", ", ")
        if _GROUPED.fullmatch(text) and self.signs != {text[-4]} and ("," in text or self.signs == {","}):
            raise AmbiguityError(f"{text} could be a decimal or a number of thousands; pass --decimal, or retype it")
        if text.count(",") + text.count(".") > 1:
            raise AmbiguityError(f"{text} has more than one separator; write it without thousands separators")
        return text.replace(",", ".")
