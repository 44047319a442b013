"""What the stored values of an Excel sheet hide: percent formats, and formulas that were never calculated."""

import re
import warnings
import zipfile
from pathlib import Path

import openpyxl

from petersen.tables.sheet import Percent, Sheet

_PERCENT_STYLE = re.compile(rb'numFmtId="(9|10)"|formatCode="[^"]*%')
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')


def mark_cells(path: Path, sheet: Sheet) -> None:
    """Percent cells become `Percent`, and a formula without a result becomes its text."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if re.fullmatch(r"xl/.*\.xml", name)}
    # A program that writes formulas asks for this, and stores 0 or nothing. Excel clears it on saving.
    pending = bool(re.search(rb'fullCalcOnLoad="(1|true)"', parts.get("xl/workbook.xml", b"")))
    pending = pending and any(re.search(rb"<(\w+:)?f[ >]", part) for part in parts.values())
    if not sheet.rows or not (pending or _PERCENT_STYLE.search(parts.get("xl/styles.xml", b""))):
        return
    formulas = {}
    with warnings.catch_warnings(action="ignore"), path.open("rb") as stream:
        source = openpyxl.load_workbook(stream, read_only=True)[sheet.name]
        source.reset_dimensions()
        for row, (cells, values) in enumerate(zip(source.iter_rows(), sheet.rows, strict=False)):
            for column, (cell, value) in enumerate(zip(cells, values, strict=False)):
                if cell.data_type == "f":
                    formulas[row, column] = str(getattr(cell.value, "text", cell.value))
                if isinstance(value, int | float) and "%" in _LITERAL.sub("", cell.number_format or ""):
                    values[column] = Percent(value)
    if pending and all(sheet.rows[row][column] in ("", 0) for row, column in formulas):
        for (row, column), formula in formulas.items():
            sheet.rows[row][column] = f"={formula.removeprefix('=')}"
