"""Numbers with either decimal sign. The whole file decides which, and a file that cannot is refused."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from petersen.diagnostics import Diagnostic, InputError
from petersen.tables.sheet import Cell, Percent, Sheet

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


BELOW_LIMIT = {"zero": 0.0, "half": 0.5, "limit": 1.0, "gap": math.nan}
_NUMBER_LIKE = re.compile(r"[<>≤≥~≈=\s]*[-+−]?[.,]?\d")


@dataclass(frozen=True)
class Marks:
    """What to make of the cells that are no measurement."""

    missing: tuple[str | float, ...] = ()
    text_is_gap: bool = False
    below_limit: str | None = None  # a key of BELOW_LIMIT

    def numbers(self, decimal: str) -> list[float]:
        values = (read_number(mark, decimal) for mark in self.missing)
        return [value for value in values if value is not None]

    def value(self, cell: Cell, decimal: str) -> float | None:
        """Of a cell that is no number. None if nothing covers it."""
        text = str(cell)
        if text.casefold() in (str(mark).casefold() for mark in self.missing):
            return math.nan
        if self.below_limit and (limit := detection_limit(text, decimal)) is not None:
            return limit * BELOW_LIMIT[self.below_limit]
        return math.nan if self.text_is_gap and is_remark(cell) else None


def detection_limit(text: str, decimal: str) -> float | None:
    """The 0.05 of <0.05."""
    if not text.startswith(("<", "≤")):
        return None
    limit = text.lstrip("<≤= ")
    return read_number(limit, decimal) if _NUMBER_LIKE.match(limit) else None


def is_remark(cell: Cell) -> bool:
    """Such as Bad or #DIV/0!. What holds a value, as >100 and 12 mg/L do, is not to be dropped."""
    return isinstance(cell, str) and not _NUMBER_LIKE.match(cell) and not cell.startswith(("=", "<", "≤"))


def percentage(cell: Cell, decimal: str) -> float | None:
    """The 50 of a cell that shows 50%."""
    if isinstance(cell, Percent):
        return cell * 100
    return read_number(cell[:-1], decimal) if isinstance(cell, str) and cell.endswith("%") else None


def advice(cell: Cell, decimal: str) -> str:
    """For a cell that is no number."""
    text = str(cell)
    if text.startswith("="):
        return "this formula was never calculated: open the workbook in Excel and save it"
    if detection_limit(text, decimal) is not None:
        return 'in a plant file, set `below_limit` to "zero", "half", "limit" or "gap"'
    if is_number(text.lstrip("<≤= ")):
        return f'other numbers in the file use "{decimal}" as the decimal sign'
    if is_remark(cell):
        return 'in a plant file, gaps = "interpolate" takes such text for a gap'
    return f'in a plant file, missing = ["{text}"] takes it for a gap'
