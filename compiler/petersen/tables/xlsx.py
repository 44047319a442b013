"""Excel workbooks. Formulas, rich text and merged cells are read only on request, as they cost time."""

import itertools
import warnings
from pathlib import Path

import openpyxl
from openpyxl.cell.rich_text import CellRichText

from petersen.diagnostics import Diagnostic, InputError, Location
from petersen.tables.sheet import MOST_CELLS, Place, Sheet, rectangular, tidy, with_script

_MOST_MERGED = 10_000


def read_xlsx(path: Path, with_formulas: bool) -> list[Sheet]:
    with warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
        sheets = []
        for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            rows, width = [], 0
            for row in sheet.iter_rows(values_only=True):
                last = max((k for k, cell in enumerate(row) if cell is not None), default=-1)
                rows.append([tidy(cell) for cell in row[: last + 1]])
                width = max(width, last + 1)
                if last >= 0 and len(rows) * width > MOST_CELLS:
                    raise InputError(Diagnostic(f"{sheet.title} has over {MOST_CELLS:,} cells", Location(str(path))))
            while rows and not rows[-1]:
                rows.pop()
            sheets.append(Sheet(str(path), sheet.title, rectangular(rows), hidden=sheet.sheet_state != "visible"))
        if not with_formulas:
            return sheets
        book = openpyxl.load_workbook(stream, rich_text=True)
        return [_as_written(sheet, book) for sheet in sheets]


def _as_written(sheet: Sheet, book: openpyxl.Workbook) -> Sheet:
    source, rows = book[sheet.name], sheet.rows
    formulas: dict[Place, str] = {}
    for (row, column), cell in source._cells.items():  # the public iterators also visit every empty cell
        value = cell.value
        if cell.data_type == "f":
            formulas[row - 1, column - 1] = str(getattr(value, "text", value))
        elif isinstance(value, CellRichText) and row <= len(rows) and column <= len(rows[0]):
            rows[row - 1][column - 1] = tidy(_plain_text(value))
    height, width = (max((place[axis] + 1 for place in formulas), default=0) for axis in (0, 1))
    if height * width > MOST_CELLS:
        raise InputError(Diagnostic(f"{sheet.name} has over {MOST_CELLS:,} cells", Location(sheet.file)))
    # A formula without a stored value may lie beyond the last value.
    width = max(width, len(rows[0]) if rows else 0)
    rows = [cells + [""] * (width - len(cells)) for cells in [*rows, *[[]] * (height - len(rows))]]
    merged = {
        (row - 1, column - 1): (area.min_row - 1, area.min_col - 1)
        for area in source.merged_cells.ranges
        for row, column in itertools.islice(area.cells, 1, _MOST_MERGED)
    }
    names = {name: str(entry.attr_text) for name, entry in {**book.defined_names, **source.defined_names}.items()}
    return Sheet(sheet.file, sheet.name, rows, "", formulas, merged, names, sheet.hidden)


def _plain_text(rich: CellRichText) -> str:
    def script_of(run: object) -> str | None:
        return getattr(getattr(run, "font", None), "vertAlign", None)  # a plain run is a str

    text = ""
    for script, runs in itertools.groupby(rich, script_of):
        text += with_script("".join(map(str, runs)), script, text)
    return text
