"""Numbers with either decimal sign. The whole file decides which, and a file that cannot is refused."""

import math
import re
from collections.abc import Iterable

from petersen.diagnostics import Diagnostic, InputError
from petersen.tables.sheet import Cell, Sheet

MISSING = {"", "-", "–", "—", "--", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "#nv"}
_SIGNS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "'": " ", "’": " "})
_SIGNS |= {wide: chr(wide - 0xFEE0) for wide in range(0xFF0B, 0xFF1A)}  # full-width digits and signs
_NUMBER = {
    point: re.compile(rf"[-+]?(([1-9]\d{{0,2}}([{group} ]\d{{3}})+|\d+)([{point}]\d*)?|[{point}]\d+)([eE][-+]?\d+)?")
    for point, group in (".,", ",.")
}


def read_number(cell: Cell, decimal: str) -> float | None:
    """NaN for a missing value, None for anything else that is not a number."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float) and not isinstance(cell, bool) else None
    text = cell.translate(_SIGNS).strip()
    if _NUMBER[decimal].fullmatch(text):
        value = float(text.replace(" ", "").replace("," if decimal == "." else ".", "").replace(",", "."))
        return value if math.isfinite(value) else None
    return math.nan if cell.lower() in MISSING else None


def is_number(cell: Cell) -> bool:
    values = (read_number(cell, sign) for sign in ".,")
    return any(value is not None and not math.isnan(value) for value in values)


def decimal_sign(sheet: Sheet, rows: Iterable[int]) -> str:
    doubtful: tuple[int, str] | None = None
    for row in rows:
        for cell in sheet.rows[row]:
            if isinstance(cell, str) and ("," in cell or "." in cell):
                signs = [sign for sign in ".," if read_number(cell, sign) is not None]
                if len(signs) == 1:
                    return signs[0]
                if signs and cell.lower() not in MISSING and ("," in cell or sheet.delimiter == ";"):
                    doubtful = doubtful or (row, cell)
    if doubtful:
        row, cell = doubtful
        message = f"{cell} could be {read_number(cell, '.'):g} or {read_number(cell, ','):g}"
        raise InputError(Diagnostic(message, sheet.locate(row), ('set `decimal` to "." or ","',)))
    return "."
