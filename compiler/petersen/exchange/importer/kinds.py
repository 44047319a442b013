"""What a cell looks like, before anything is known about the table around it."""

import functools
import re
from collections.abc import Sequence

from openpyxl.utils import column_index_from_string

from petersen.diagnostics import InputError
from petersen.exchange.importer import words
from petersen.exchange.importer.cells import Spot
from petersen.exchange.importer.symbols import AmbiguityError, Symbols, plain_name
from petersen.language.parser import parse_expression
from petersen.language.syntax import Name, names
from petersen.tables.sheet import is_error

Row = Sequence[Spot]


@functools.lru_cache(maxsize=100_000)
def names_in(text: str) -> tuple[str, ...] | None:
    """None if the text is no expression. A name alone gives itself and ""."""
    try:
        tree = parse_expression(Symbols({","}).expression(text))
    except AmbiguityError:
        return ()
    except InputError:
        return None
    return (tree.name, "") if isinstance(tree, Name) else names(tree)


def kind_of(spot: Spot) -> str:
    """One of: empty, number, expression, name, text."""
    value = spot.value
    if spot.text.lower() in words.DASHES:
        return "empty"
    if isinstance(value, bool):
        return "text"
    if spot.formula and (not isinstance(value, str) or is_error(value)):  # a rate is 0/0 until its state is typed in
        return "expression"
    if spot.text == "?" or spot.text.startswith("="):
        return "expression"
    found = names_in(spot.text) if isinstance(value, str) else ()
    if found == ():
        return "number"
    if found is None:  # a mistyped formula is still meant as one
        wordy = len(re.findall(r"[a-z] [a-z]", spot.text)) >= 2
        return "expression" if re.search(r"[*^]|^[-−(]|_.*[/+(]", spot.text) and not wordy else "text"
    return "name" if "" in found else "expression"


def is_unit(spot: Spot) -> bool:
    return bool(re.search(r"/ ?(m[3³^]|[lL]\b)|m(\^?-3|⁻³)|^m?mol|^m?g\b", spot.text))


def counts_up(spots: Sequence[Spot], least: int) -> bool:
    texts = [spot.text.removesuffix(".0") for spot in spots]
    return len(texts) >= max(least, 3) and any(texts == list(map(str, range(k, k + len(texts)))) for k in (0, 1))


def mentions(spot: Spot, header: Row) -> set[str]:
    """The names in a cell; for a formula also the labels of the cells on its sheet that it points at."""
    if not spot.formula:
        return set(names_in(spot.text) or ())
    found = set(re.findall(r"\w+", spot.formula))
    for letters, digits in re.findall(r"(?<![\w!$])\$?([A-Z]{1,2})\$?(\d+)\b", spot.formula):
        target = Spot(spot.sheet, int(digits) - 1, column_index_from_string(letters) - 1)
        labels = [
            target.beside(-1),
            *(head for head in header if head.column == target.column and target.row != spot.row),
        ]
        found |= {plain_name(label.text) for label in labels}
    return found
