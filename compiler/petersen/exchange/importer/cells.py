"""Cells with their addresses, and a view of a sheet that can be cropped and turned over."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from openpyxl.utils import get_column_letter, range_boundaries

from petersen.diagnostics import InputError
from petersen.tables.sheet import Cell, Sheet

MOST_CELLS = 500_000  # of one sheet


@dataclass(frozen=True)
class Spot:
    sheet: Sheet
    row: int
    column: int

    @property
    def value(self) -> Cell:
        rows = self.sheet.rows
        return rows[self.row][self.column] if 0 <= self.row < len(rows) and 0 <= self.column < len(rows[0]) else ""

    @property
    def formula(self) -> str:
        return self.sheet.formulas.get((self.row, self.column), "")

    @property
    def text(self) -> str:
        """On one line. A formula that was saved without its value shows as itself."""
        return " ".join(str(self.value).split()) or self.formula

    @property
    def shown(self) -> "Spot":
        """For a merged cell, the one that holds the text."""
        return Spot(self.sheet, *self.sheet.merged.get((self.row, self.column), (self.row, self.column)))

    def beside(self, columns: int) -> "Spot":
        return Spot(self.sheet, self.row, self.column + columns)

    @property
    def address(self) -> str:
        return f"{get_column_letter(self.column + 1)}{self.row + 1}"

    def __bool__(self) -> bool:
        return bool(self.text)

    def __str__(self) -> str:
        return f"{sheet_title(self.sheet)} {self.address}"


def sheet_title(sheet: Sheet) -> str:
    return Path(sheet.file).name + (f" [{sheet.name}]" if sheet.name else "")


def span(spots: Iterable[Spot]) -> str:
    """The range around cells of one sheet."""
    spots = list(spots)
    first, last = (Spot(spots[0].sheet, end(s.row for s in spots), end(s.column for s in spots)) for end in (min, max))
    return str(first) if first == last else f"{first}:{last.address}"


def filled(sheet: Sheet) -> Iterator[Spot]:
    for row, cells in enumerate(sheet.rows):
        yield from (Spot(sheet, row, k) for k, cell in enumerate(cells) if cell != "" or (row, k) in sheet.formulas)


def grid_of(sheet: Sheet, area: str | None = None, transposed: bool = False) -> list[list[Spot]]:
    rows, columns = range(len(sheet.rows)), range(len(sheet.rows[0]) if sheet.rows else 0)
    if area:
        if not re.fullmatch(r"\$?[A-Za-z]{1,3}\$?[1-9]\d*:\$?[A-Za-z]{1,3}\$?[1-9]\d*", area):
            raise InputError(f"{area} is not a range such as B3:T24")
        left, top, right, bottom = range_boundaries(area.upper())
        rows, columns = rows[top - 1 : bottom], columns[left - 1 : right]
    if len(rows) * len(columns) > MOST_CELLS:
        raise InputError(f"{sheet.title} spans more than the limit of {MOST_CELLS:,} cells; copy the table out of it")
    if transposed:
        return [[Spot(sheet, row, column) for row in rows] for column in columns]
    return [[Spot(sheet, row, column) for column in columns] for row in rows]
