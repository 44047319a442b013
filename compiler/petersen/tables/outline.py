"""Where a table lies in its sheet: the header, a row of units, and the rows of data."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from petersen import units
from petersen.diagnostics import Diagnostic, InputError, warn
from petersen.tables.dates import clock_days, is_date, stopwatch_days
from petersen.tables.headings import TIME_UNITS, normal_name, split_bare, split_brackets
from petersen.tables.lines import Block, filled_rows, rows_like
from petersen.tables.numbers import MISSING, is_number
from petersen.tables.sheet import Cell, Sheet

_SUMMARY = re.compile(r"(total|sum|mean|average|min(imum)?|max(imum)?|median|std?( ?dev)?):?", re.IGNORECASE)
# Those without a slash that are never a column's name.
_PLAIN_UNITS = {
    "d",
    "h",
    "s",
    "min",
    "-",
    "%",
    "°C",
    "degC",
    "°F",
    "degF",
    "L",
    "mL",
    "g",
    "kg",
    "m3",
    "m³",
    *TIME_UNITS,
}
_PLAIN_UNITS |= {
    "Pa",
    "kPa",
    "bar",
    "mbar",
    "psi",
    "MGD",
    "mgd",
    "MLD",
    "gpm",
    "cfs",
    "scfm",
    "LMH",
    "gfd",
    "ppm",
    "NTU",
}


@dataclass(frozen=True)
class Outline:
    header: int | None  # its row
    names: tuple[str, ...]
    units: tuple[str, ...]
    rows: tuple[int, ...]


def find_outline(grid: Sheet, names: Sequence[str] = ()) -> Outline | None:
    """None if there are no data. `names` replaces those of the header."""
    filled = filled_rows(grid)
    first = _first_data(grid, filled)
    if first is None:
        return None
    rows, width = filled[first:], len(grid.rows[0])
    while len(rows) > 1 and _is_summary(grid.rows[rows[-1]]):
        rows.pop()
    needed = min(2, _count(grid.rows[rows[0]]))
    above = [row for row in filled[:first] if _count(grid.rows[row]) >= needed]
    labels, stated = [""] * width, [""] * width
    if len(above) > 1 and _is_units(grid.rows[above[-1]]):
        stated = [_unbracketed(str(cell)) for cell in grid.rows[above.pop()]]
    if above:
        for row in filled[filled.index(above[-1]) + 1 : first]:
            if _count(grid.rows[row]) < needed:
                _take_lone_unit(grid, row, stated)
    header = above[-1] if above else None
    if header is not None:
        for column, cell in enumerate(grid.rows[header]):
            labels[column], unit = split_brackets(str(cell))
            stated[column] = unit or stated[column]
        again = rows_like(grid, header)  # exports that were joined
        rows = [row for row in rows if row not in again] or rows
    if names:
        labels = [*map(normal_name, names), *[""] * width][:width]
    elif header is not None:
        _refuse_shifted_rows(grid, rows, max(k for k, label in enumerate(labels) if label))
    return Outline(header, tuple(labels), tuple(stated), tuple(rows))


def _take_lone_unit(grid: Sheet, row: int, stated: list[str]) -> None:
    """A single cell between the header and the data is its column's unit, or else a remark."""
    column, text = next((k, str(cell)) for k, cell in enumerate(grid.rows[row]) if cell != "")
    unit = _unbracketed(text)
    if unit in _PLAIN_UNITS or (column > 0 and units.readable_unit(unit)):
        stated[column] = stated[column] or unit
    elif column > 0:
        warn(f"{text} is no unit that is known, and is passed over", grid.locate(row), "a unit goes in the heading")


def _is_summary(cells: list[Cell]) -> bool:
    opening = next((cell for cell in cells if cell != ""), "")
    return bool(_SUMMARY.fullmatch(str(opening)))


def _unbracketed(unit: str) -> str:
    unit = unit.removeprefix("[").removesuffix("]")
    return unit[1:-1] if unit.startswith("(") and unit.endswith(")") else unit


def _first_data(grid: Sheet, filled: list[int]) -> int | None:
    """Where in `filled` the data begin."""

    def first_two(test: Callable[[list[Cell]], bool]) -> int | None:
        return next((k for k in range(len(filled)) if all(test(grid.rows[row]) for row in filled[k : k + 2])), None)

    first = first_two(_is_data)
    if first is None:  # a long table has more words than numbers
        first = first_two(lambda cells: any(map(is_date, cells)) and any(map(is_number, cells)))
    if first is None:
        return None
    # Rows that say Bad in most columns still have their time.
    cells = grid.rows[filled[first]]
    dated = [k for k, cell in enumerate(cells) if is_date(cell)]
    column, is_time = (dated[0], is_date) if dated else (0, _is_value)
    earliest = first
    while earliest > 1 and is_time(cells[column]) and is_time(grid.rows[filled[earliest - 1]][column]):
        earliest -= 1
    return earliest if earliest and _count(grid.rows[filled[earliest - 1]]) > 1 else first


def _refuse_shifted_rows(grid: Sheet, rows: list[int], last_named: int) -> None:
    if not grid.delimiter:  # a workbook's cells cannot shift
        return
    block = Block(grid, rows, ".")
    for column in range(last_named + 1, len(grid.rows[0])):
        for row, cell in zip(rows, block.cells(column), strict=True):
            if cell != "" and is_number(cell):
                message = "this row has more values than the header has names"
                note = "a number with a comma must be quoted in a comma-separated file"
                raise InputError(Diagnostic(message, grid.locate(row), (note,)))


def _count(cells: list[Cell]) -> int:
    return sum(cell != "" for cell in cells)


def _is_value(cell: Cell) -> bool:
    if is_number(cell) or is_date(cell) or clock_days(cell) is not None or stopwatch_days(cell) is not None:
        return True
    text = str(cell)
    return text.startswith("=") or is_number(text.lstrip("<>").removesuffix("%"))


def _is_data(cells: list[Cell]) -> bool:
    present = [cell for cell in cells if str(cell).lower() not in MISSING]
    return 2 * sum(map(_is_value, present)) >= max(1, len(present))


def _is_name_and_unit(text: str) -> bool:
    if text[0] in "[(" or not (split_brackets(text)[1] or split_bare(text)[1]):
        return False
    return units.readable_unit(text) is None


def _is_units(cells: list[Cell]) -> bool:
    texts = [str(cell) for cell in cells if cell != ""]
    texts = ["name" if _is_name_and_unit(text) else text for text in texts]
    return "-" in texts or 2 * sum(text[0] in "[(" or "/" in text or text in _PLAIN_UNITS for text in texts) > len(
        texts
    )
