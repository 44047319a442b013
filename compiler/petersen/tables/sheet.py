"""A sheet of cells, whatever file it came from."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

from petersen.diagnostics import Location

MOST_BYTES = 200_000_000  # also for a spreadsheet once unpacked
MOST_CELLS = 20_000_000

Cell: TypeAlias = str | float | dt.date | dt.time | dt.timedelta
Place: TypeAlias = tuple[int, int]  # row and column, from 0


class Percent(float):
    """A fraction that its cell shows as a percentage: 0.5 for 50%."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """Cells are text, numbers or dates; an empty one is "". All rows have one length."""

    file: str
    name: str
    rows: Sequence[list[Cell]]
    delimiter: str = ""
    formulas: Mapping[Place, str] = field(default_factory=dict)  # as Excel spells them
    merged: Mapping[Place, Place] = field(default_factory=dict)  # the cell that each covered one shows
    range_names: Mapping[str, str] = field(default_factory=dict)  # what each name stands for, on this sheet
    hidden: bool = False

    @property
    def title(self) -> str:
        return f"{self.file} [{self.name}]" if self.name else self.file

    def locate(self, row: int) -> Location:
        cells = [str(cell) for cell in self.rows[row]]
        return Location(self.title, row + 1, excerpt=(self.delimiter or " | ").join(cells).rstrip(" |"))


def rectangular(rows: list[list[Cell]]) -> list[list[Cell]]:
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]


def tidy(cell: Cell | None) -> Cell:
    if isinstance(cell, str):
        return cell.strip().strip("\ufeff\u200b")
    return "" if cell is None else cell


def is_error(cell: Cell) -> bool:
    """What a formula shows if it fails, such as #DIV/0! or Err:502. ### is only a narrow column."""
    return isinstance(cell, str) and bool(re.match(r"#[A-Z]|Err:\d", cell))


def with_script(text: str, script: str | None, before: str) -> str:
    """A run of rich text as plain text: a subscript joins with _, a superscript with ^."""
    if script == "subscript" and text.strip() and not before.endswith("_") and not text.startswith("_"):
        return f"_{text}"
    if script == "superscript" and text.strip():
        return f"^{text}" if text.strip().lstrip("-−").isalnum() else f"^({text})"
    return text
