"""Rows and columns that stand in or by a matrix and are no part of it: numbers, descriptions and totals."""

import re
from collections.abc import Iterable, Sequence

from petersen.exchange.importer import words
from petersen.exchange.importer.cells import Spot
from petersen.exchange.importer.kinds import Row, counts_up, kind_of

_SUM = re.compile(r"(?i)=\+?(SUM|SUMPRODUCT|SUBTOTAL)\(.*:.*\)")
_WORD = re.compile(r"(?i)(?!alpha|gamma|delta|theta|kappa|lambda|sigma|omega|epsilon|.*max)[^\W\d_][a-z]{4,}")


def _whole(spot: Spot) -> int | None:
    found = re.fullmatch(r"[(\[#]?(\d{1,4})(?:\.0*|[)\]])?(?:[eE]\+?0+)?", spot.text)
    return int(found[1]) if found else None


def numbers_components(row: Row, columns: list[int]) -> bool:
    """Different whole numbers under a label such as "ID", or rising ones with nothing beside them."""
    cells = [row[k] for k in columns if row[k] and not words.role(row[k].text)]
    numbers = [number for cell in cells if (number := _whole(cell)) is not None]
    if len(set(numbers)) < max(2, len(cells)):
        return False
    if labels := [spot.text for spot in row[: columns[0]] if spot]:
        if any(words.ends_table(label) or label.endswith(" NO") for label in labels):  # a state, or nitric oxide
            return False
        roles = set(map(words.role, labels))
        return "" not in roles and bool({"index", "component", "process"} & roles)
    beside = [spot for spot in row[columns[-1] + 1 :] if spot and (len(spot.text) == 1 or not words.role(spot.text))]
    if any(words.role(spot.text) == "index" and len(spot.text) > 1 for spot in row[columns[-1] + 1 :]):
        return not beside
    return len(cells) >= len(columns) - 1 and numbers == sorted(numbers) and not beside


def adds_up(cells: Sequence[Spot]) -> bool:
    written = [cell for cell in cells if cell]
    return bool(written) and all(_SUM.fullmatch(cell.formula or cell.text) for cell in written)


def uses_rates(cells: Sequence[Spot], rates: Iterable[Spot]) -> bool:
    """Formulas that each point at a process's rate, as those for a component's net rate do."""
    texts = [(cell.formula or cell.text).replace("$", "") for cell in cells if cell]
    if not texts or not all(text.startswith("=") for text in texts):
        return False
    addresses = {spot.address for spot in rates}
    return all(addresses & set(re.findall(r"(?<![\w!])\w+", text)) for text in texts)


def side_role(headings: Sequence[Spot], cells: Sequence[Spot]) -> str:
    """For a column that can be no part of a rate, what it holds. Any of its headings may say so, or its cells."""
    written = [cell for cell in cells if cell]
    numbered = all(_whole(cell) is not None for cell in written)
    for heading in headings:
        role = words.role(heading.text)
        if role == "index" and not numbered and len(heading.text) == 1:
            continue  # k is also a rate constant
        if role in ("index", "about", "unit", "source", "total", "continuity", "process", "name"):
            return role
    if counts_up(cells, 3) or [_whole(cell) for cell in cells] == [0, 1]:
        return "index"
    return ""


def is_prose(cells: Sequence[Spot]) -> bool:
    """Words, or codes such as P1 and P2."""
    written = [cell for cell in cells if cell]
    codes = [found for cell in written if (found := re.fullmatch(r"([A-Za-z]+)0*(\d+)", cell.text))]
    counting = [int(code[2]) for code in codes] == list(range(1, len(cells) + 1))
    if len(cells) > 1 and counting and {code[1].upper() for code in codes} in ({"P"}, {"R"}):
        return True
    wordy = [cell for cell in written if kind_of(cell) == "text" or _WORD.fullmatch(cell.text)]
    return 2 * len(wordy) > len(written)
