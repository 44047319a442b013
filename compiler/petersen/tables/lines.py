"""Delimited text that is split into cells only where it is looked at, so that a library can parse the bulk."""

import csv
import functools
from collections.abc import Iterator, Sequence
from typing import overload

import numpy as np

from petersen.arrays import Floats
from petersen.tables.bulk import parse_block
from petersen.tables.numbers import is_number
from petersen.tables.sheet import Cell, Sheet, tidy

COMMENTS = ("# ", "##")
_MANY_CELLS = 200_000  # fewer are parsed before scipy is imported


class Lines(Sequence[list[Cell]]):
    """The rows of a file with one row on each line. It behaves, and prints, as the list of them."""

    def __init__(self, lines: list[str], delimiter: str, width: int) -> None:
        self.lines, self.delimiter, self.width = lines, delimiter, width

    def __len__(self) -> int:
        return len(self.lines)

    @overload
    def __getitem__(self, index: int) -> list[Cell]: ...
    @overload
    def __getitem__(self, index: slice) -> list[list[Cell]]: ...
    def __getitem__(self, index: int | slice) -> list[Cell] | list[list[Cell]]:
        if isinstance(index, slice):
            return [self[row] for row in range(len(self))[index]]
        return [tidy(cell) for cell in self.split(self.lines[index])]

    def __iter__(self) -> Iterator[list[Cell]]:
        return (self[row] for row in range(len(self)))

    def __repr__(self) -> str:
        return repr(list(self))  # a sweep's fingerprint is made of this

    def split(self, line: str) -> list[str]:
        cells = next(_reader([line], self.delimiter)) if '"' in line else line.split(self.delimiter)
        return cells + [""] * (self.width - len(cells))


def _reader(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def as_lines(text: str, delimiter: str) -> Lines | None:
    """None if spaces pad the columns, or a quoted cell has a line break."""
    if delimiter == " " or not text:
        return None
    lines = text.split("\n")
    if not lines[-1]:
        lines.pop()
    if "#" in text:
        remarks = [row for row, line in enumerate(lines) if line.lstrip(' "').startswith(COMMENTS)]
        if any('"' in lines[row] for row in remarks):
            return None
        for row in remarks:
            lines[row] = ""
    quoted = [line for line in lines if '"' in line]
    widths = [len(cells) for cells in _reader([*quoted, ""], delimiter)]
    if len(widths) <= len(quoted):
        return None
    widths += [line.count(delimiter) + 1 for line in lines if line and '"' not in line]
    return Lines(lines, delimiter, max(widths)) if any(widths) else None


def filled_rows(sheet: Sheet) -> list[int]:
    if isinstance(sheet.rows, Lines):
        blank = f'{sheet.delimiter}" \t\u00a0\ufeff\u200b'
        return [row for row, line in enumerate(sheet.rows.lines) if line.strip(blank)]
    return [row for row, cells in enumerate(sheet.rows) if any(cell != "" for cell in cells)]


def rows_like(sheet: Sheet, model: int) -> set[int]:
    rows = sheet.rows.lines if isinstance(sheet.rows, Lines) else sheet.rows
    wanted = rows[model]
    return {row for row, cells in enumerate(rows) if cells == wanted}


def rows_with_signs(sheet: Sheet, rows: Sequence[int]) -> Iterator[int]:
    """Those worth a look for the decimal sign. After the first hundred, only a comma can still change it."""
    if not isinstance(sheet.rows, Lines):
        yield from rows
        return
    yield from rows[:100]
    lines = sheet.rows.lines
    if sheet.delimiter == ";":
        yield from (row for row in rows[100:] if "," in lines[row] or "." in lines[row])
    else:
        mark = '"' if sheet.delimiter == "," else ","  # between commas, a decimal comma stands in quotes
        yield from (row for row in rows[100:] if mark in lines[row])


class Block:
    """Some rows of a sheet, by column."""

    def __init__(self, sheet: Sheet, rows: Sequence[int], decimal: str) -> None:
        self.source, self.rows, self.decimal = sheet.rows, rows, decimal

    def cells(self, column: int) -> list[Cell]:
        source = self.source
        if not isinstance(source, Lines):
            return [source[row][column] for row in self.rows]
        if column == 0 and not any('"' in line for line in self._lines):  # the dates: the rest need not be split
            return [tidy(line.partition(source.delimiter)[0]) for line in self._lines]
        return [tidy(cell) for cell in self._texts[column :: source.width]]

    def plain_numbers(self, column: int) -> Floats | None:
        """None if the column holds anything but plainly written numbers and empty cells."""
        if not isinstance(self.source, Lines):
            return None
        values = self._bulk.get(column)
        if values is None:
            texts = self._with_points(self._texts[column :: self.source.width])
            if "_" in "".join(texts):  # Python reads 1_000
                return None
            try:
                values = np.array([text or "nan" for text in texts], dtype=float)
            except ValueError:
                return None
        return None if np.isinf(values).any() else values.copy()

    def _with_points(self, texts: list[str]) -> list[str]:
        """Beside a decimal comma, a point groups thousands: it is made unreadable, and left to the careful reader."""
        return texts if self.decimal == "." else "\n".join(texts).replace(".", "!").replace(",", ".").split("\n")

    @functools.cached_property
    def _lines(self) -> list[str]:
        assert isinstance(self.source, Lines)
        return [self.source.lines[row] for row in self.rows]

    @functools.cached_property
    def _texts(self) -> list[str]:
        """All cells, row after row."""
        assert isinstance(self.source, Lines)
        texts: list[str] = []
        for line in self._lines:
            texts += self.source.split(line)
        return texts

    @functools.cached_property
    def _bulk(self) -> dict[int, Floats]:
        """The columns that begin with a number, if all of them go on so."""
        assert isinstance(self.source, Lines)
        delimiter = self.source.delimiter
        columns = [k for k, cell in enumerate(self.source[self.rows[0]]) if is_number(cell)]
        if not columns or delimiter == self.decimal:
            return {}
        skipped, width = columns[0], self.source.width
        if len(self.rows) * width >= _MANY_CELLS and not any('"' in line for line in self._lines):
            rests = [line.split(delimiter, skipped)[-1] for line in self._lines] if skipped else self._lines
            if (block := parse_block(rests, delimiter, self.decimal, width - skipped)) is not None:
                return dict(enumerate(block.T, skipped))
        if any('"' in line and ' "' in line for line in self._lines):  # numpy would split such a cell
            return {}
        try:
            lines = self._with_points(self._lines)
            values = np.loadtxt(lines, delimiter=delimiter, usecols=columns, comments=None, quotechar='"', ndmin=2)
        except (ValueError, TypeError):
            return {}
        return dict(zip(columns, values.T, strict=True))
