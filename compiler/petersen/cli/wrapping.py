"""Fitting text and tables into a width. A number is never broken."""

import re
from collections.abc import Sequence

from rich.cells import cell_len

GAP = 3  # between two columns
_MARGINS = 2
_NARROW, _ROOMY = 12, 24  # a column of words shrinks to the first to save a split, and to the second after one
_ATOM = re.compile(r"\d{4}-\d\d-\d\d|[-+−]?\d(?:[\d.,:]*\d)?(?:[eE][-+]?\d+)?|[^\W\d_]{1,12}|.")
_EXCERPT = re.compile(r" *\d+ \| ")


def pieces(line: str, width: int) -> list[str]:
    """Joined, they are `line` again. It is cut after spaces, and inside a word only if that is too long."""
    found = [""]
    for word in re.findall(r"\S+ *| +", line):
        for part in [word] if cell_len(word.rstrip()) <= width else _ATOM.findall(word):
            if found[-1].strip() and part.strip() and cell_len(found[-1] + part.rstrip()) > width:
                found.append("")
            found[-1] += part
    return found


def wrapped(text: str, width: int) -> str:
    return "\n".join(piece.rstrip() for line in text.split("\n") for piece in pieces(line, width))


def wrapped_problem(message: str, width: int) -> str:
    """The carets under a line of the user's file are cut where that line is."""
    lines, found = message.split("\n"), []
    while lines:
        line = lines.pop(0)
        excerpt = _EXCERPT.match(line)
        if not excerpt:
            first, *rest = pieces(line, width) if cell_len(line) <= width else pieces(line, width - 5)
            found += [first, *(f"     {piece}" for piece in rest)]
            continue
        start, margin = excerpt.end(), "| ".rjust(excerpt.end())
        carets = lines.pop(0)[start:] if lines and lines[0].startswith(margin) else ""
        for number, piece in enumerate(pieces(line[start:], width - start)):
            found.append((margin if number else excerpt[0]) + piece)
            under, carets = carets[: len(piece)], carets[len(piece) :]
            if under.strip():
                found.append(margin + under)
    return "\n".join(line.rstrip() for line in found)


def total_width(widths: Sequence[int]) -> int:
    return sum(widths) + GAP * (len(widths) - 1) + _MARGINS


def longest_atom(text: str) -> int:
    """The width of its longest part that cannot be cut."""
    return max(map(cell_len, _ATOM.findall(text)), default=0)


def column_blocks(natural: Sequence[int], atoms: Sequence[int], keys: int, width: int) -> list[dict[int, int]]:
    """For each table to print, the widths of its columns by index. Each starts with the first `keys` columns."""
    narrow, roomy = (
        [max(atom, min(size, most)) for size, atom in zip(natural, atoms, strict=True)] for most in (_NARROW, _ROOMY)
    )
    least = narrow if total_width([*roomy[:keys], *narrow[keys:]]) <= width else roomy
    blocks = [list(range(min(keys + 1, len(natural))))]
    for column in range(keys + 1, len(natural)):
        if total_width([least[k] for k in (*blocks[-1], column)]) > width:
            blocks.append(list(range(keys)))
        blocks[-1].append(column)
    fitted = []
    for block in blocks:
        widths = {column: natural[column] for column in block}
        while total_width(list(widths.values())) > width:
            soft = [column for column in block if widths[column] > narrow[column]]
            if not soft:
                break
            widest = max(soft, key=lambda k: (widths[k] > _ROOMY or k >= keys, widths[k]))
            widths[widest] = min(widths[widest] - 1, width)
        fitted.append(widths)
    return fitted
