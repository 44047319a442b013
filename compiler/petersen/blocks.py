"""Tables and sentences, said once for the terminal, notebooks and the report's page."""

import html
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from petersen.diagnostics import printable

Cell: TypeAlias = str | float


@dataclass(frozen=True)
class Table:
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    keys: int = 1  # the first columns, which name a row; a table that is split repeats them


Block: TypeAlias = Table | str


def rounded(value: float, digits: int = 5) -> str:
    """At least `digits` digits, and no exponent for the sizes that flows and loads have."""
    if math.isnan(value):
        return "–"
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e8 else f"{value + 0.0:.{digits}g}"


def escaped(text: str) -> str:
    return html.escape(printable(text))


def as_lines(blocks: Iterable[Block]) -> list[str]:
    """A line for each sentence and each row."""
    lines = []
    for block in blocks:
        if isinstance(block, str):
            lines.append(block)
        else:
            lines += [f"{block.title}: {' '.join(map(_text, row))}".rstrip() for row in block.rows]
    return lines


def to_html(blocks: Iterable[Block]) -> str:
    return "\n".join(_table(block) if isinstance(block, Table) else f"<p>{escaped(block)}</p>" for block in blocks)


def _text(cell: Cell) -> str:
    return cell if isinstance(cell, str) else rounded(cell)


def _table(table: Table) -> str:
    numeric = [any(not isinstance(row[k], str) for row in table.rows) for k in range(len(table.headers))]

    def line(tag: str, cells: Sequence[Cell]) -> str:
        texts = (escaped(_text(cell)) for cell in cells)
        sides = ("right" if is_number else "left" for is_number in numeric)
        parts = (f'<{tag} style="text-align:{side}">{text}</{tag}>' for side, text in zip(sides, texts, strict=True))
        return f"<tr>{''.join(parts)}</tr>\n"

    caption = f'<caption style="caption-side:top;text-align:left">{escaped(table.title)}</caption>'
    head = f"{caption if table.title else ''}<thead>{line('th', table.headers)}</thead>"
    body = "".join(line("td", row) for row in table.rows)
    return f'<div style="overflow-x:auto"><table>{head}<tbody>{body}</tbody></table></div>'
