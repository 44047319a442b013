"""A file as sheets of cells."""

import codecs
import csv
import io
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from petersen.diagnostics import Diagnostic, InputError, Location, did_you_mean
from petersen.files import read_text
from petersen.tables.lines import COMMENTS, as_lines
from petersen.tables.sheet import MOST_BYTES, MOST_CELLS, Cell, Sheet, rectangular, tidy

_SNIFFED_LINES = 200
_LARGE = 1_000_000  # bytes


def read_sheet(path: Path, sheet: str | None = None) -> Sheet:
    """The named sheet, or the only one that holds a table."""
    sheets = read_sheets(path)
    chosen = _only_table(path, sheets) if sheet is None else choose_sheet(sheets, sheet)
    if not chosen.delimiter:
        from petersen.tables.workbook_cells import mark_cells

        mark_cells(path, chosen)
    return chosen


def _only_table(path: Path, sheets: list[Sheet]) -> Sheet:
    if len(sheets) == 1:
        return sheets[0]
    tables = [s for s in sheets if sum(sum(cell != "" for cell in row) > 1 for row in s.rows) > 1] or sheets[:1]
    if len(tables) > 1:
        names = ", ".join(s.name for s in tables)
        raise InputError(
            Diagnostic("several sheets hold a table", Location(str(path)), (f"set `sheet` to one of {names}",))
        )
    return tables[0]


def choose_sheet(sheets: list[Sheet], name: str) -> Sheet:
    for sheet in sheets:
        if sheet.name == name:
            return sheet
    names = [sheet.name for sheet in sheets if sheet.name]
    notes = (*did_you_mean(name, names), f"its sheets are {', '.join(names) or 'none'}")
    raise InputError(Diagnostic(f"there is no sheet {name}", Location(sheets[0].file), notes))


def read_sheets(path: Path, with_formulas: bool = False) -> list[Sheet]:
    try:
        with path.open("rb") as stream:
            start = stream.read(4)
    except OSError:
        start = b""  # read_text explains
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(Diagnostic("this is an old .xls or a locked workbook; save it as .xlsx", Location(str(path))))
    if start == b"PK\x03\x04":
        return _read_workbook(path, with_formulas)
    sheet = _read_delimited(path)
    return [replace(sheet, rows=list(sheet.rows)) if with_formulas else sheet]  # a matrix is read cell by cell


def _read_delimited(path: Path) -> Sheet:
    text = _large_ascii(path) or read_text(path, limit=MOST_BYTES)
    lines = text.split("\n", _SNIFFED_LINES)[:_SNIFFED_LINES]
    declared = lines[0].strip("\"' ")
    if declared.lower().startswith("sep=") and len(declared) >= 5:
        delimiter, text = declared[4], text[len(lines[0]) :]
    else:
        delimiter = _delimiter(lines)
    try:
        rows: Sequence[list[Cell]] = as_lines(text, delimiter) or _padded(path, _split(text, delimiter))
    except csv.Error as error:
        raise InputError(Diagnostic(f"this is not a readable table: {error}", Location(str(path)))) from None
    _check_size(path, len(rows) * len(rows[0]) if rows else 0)
    return Sheet(str(path), "", rows, delimiter)


def _large_ascii(path: Path) -> str:
    """The text, or "" if it needs `read_text`, whose checks take longer than parsing the numbers."""
    try:
        data = path.read_bytes() if _LARGE < path.stat().st_size <= MOST_BYTES else b""
    except (OSError, ValueError):
        return ""
    data = data.removeprefix(codecs.BOM_UTF8)
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
    plain = data.isascii() and not any(byte in data for byte in (*range(9), *b"\r\x1a"))
    return data.decode() if plain else ""


def _padded(path: Path, rows: list[list[Cell]]) -> list[list[Cell]]:
    _check_size(path, len(rows) * max(map(len, rows), default=0))
    return rectangular(rows)


def _check_size(path: Path, cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(Diagnostic(f"the table has more than {MOST_CELLS:,} cells", Location(str(path))))


def _split(text: str, delimiter: str) -> list[list[Cell]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[Cell]] = []
    for row in reader:
        rows.append([] if row and row[0].startswith(COMMENTS) else [tidy(cell) for cell in row])
        rows += [[] for _ in range(reader.line_num - len(rows))]  # a quoted line break keeps the line numbers
    return rows


def _delimiter(lines: list[str]) -> str:
    """The first that splits most lines alike. A comma may be a decimal sign, so it comes late."""
    sample = "\n".join(line for line in lines if line.strip())
    agreement = {}
    for delimiter in "\t;|, ":
        try:
            widths = Counter(len(row) for row in _split(sample, delimiter) if row)
        except csv.Error:
            continue
        agreement[delimiter] = sum(count for width, count in widths.items() if width > 1) / max(1, widths.total())
    for delimiter, share in agreement.items():
        if share > 0.6:
            return delimiter
    if not any(" " in line.strip() for line in sample.split("\n")[1:]):
        agreement.pop(" ", None)  # one column, under a heading such as MLSS [g/L]
    return max(agreement, key=agreement.__getitem__, default=",")


def _read_workbook(path: Path, with_formulas: bool) -> list[Sheet]:
    import zipfile

    from petersen.tables.ods import read_ods

    most = MOST_BYTES // 5 if with_formulas else MOST_BYTES
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > most:
                raise InputError(Diagnostic(f"the workbook unpacks to over {most:,} bytes", Location(str(path))))
            if "content.xml" in archive.namelist():
                sheets = read_ods(str(path), archive.read("content.xml"), mark_formulas=not with_formulas)
            else:
                from petersen.tables.xlsx import read_xlsx

                sheets = read_xlsx(path, with_formulas)
    except InputError:
        raise
    except Exception as error:  # the libraries raise many kinds on a damaged file
        raise InputError(Diagnostic(f"this is not a readable workbook: {error}", Location(str(path)))) from None
    if not sheets:
        raise InputError(Diagnostic("this file has no sheet", Location(str(path))))
    return sheets
