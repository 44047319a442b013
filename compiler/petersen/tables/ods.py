"""OpenDocument spreadsheets, with their formulas respelt as Excel's."""

import datetime as dt
import itertools
import re
from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, fromstring

from petersen.diagnostics import Diagnostic, InputError, Location
from petersen.tables.sheet import MOST_CELLS, Cell, Percent, Place, Sheet, is_error, rectangular, tidy, with_script

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{space}:1.0}}" for space in ("table", "office", "text", "style")
)
_TYPE = f"{_OFFICE}value-type"  # a cell without one is read as the text that it shows
_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")


def read_ods(file: str, content: bytes, mark_formulas: bool = False) -> list[Sheet]:
    """With `mark_formulas`, a formula without a result becomes its text, and one that failed becomes its error."""
    if b"<!DOCTYPE" in content[:4096]:
        raise ValueError("it declares a document type")
    root = fromstring(content)
    scripts, hidden = _styles(root)
    if mark_formulas:
        _mark_formulas(root)
    names = _names(root.find(f".//{_OFFICE}spreadsheet"))
    return [
        _sheet(file, table, scripts, names | _names(table), table.get(f"{_TABLE}style-name") in hidden)
        for table in root.iter(f"{_TABLE}table")
    ]


def _mark_formulas(root: Element) -> None:
    """Either may be stored as 0. A spreadsheet program also stores the text that it shows, even an empty one."""
    cells = [cell for cell in root.iter(f"{_TABLE}table-cell") if cell.get(f"{_TABLE}formula")]
    calculated = any(cell.find(f"{_TEXT}p") is not None or _value(cell, {}) not in ("", 0) for cell in cells)
    for cell in cells:
        shown = cell.find(f"{_TEXT}p")
        if shown is None and (not calculated or _TYPE not in cell.attrib):
            cell.attrib.pop(_TYPE, None)
            SubElement(cell, f"{_TEXT}p").text = _formula(cell.attrib[f"{_TABLE}formula"])
        elif shown is not None and is_error(shown.text or ""):
            cell.attrib.pop(_TYPE, None)


def _styles(root: Element) -> tuple[dict[str | None, str], set[str | None]]:
    """By name: those that lower or raise text, and those that hide a sheet."""
    scripts, hidden = {}, set()
    for style in root.iter(f"{_STYLE}style"):
        name = style.get(f"{_STYLE}name")
        for properties in style:
            position = (properties.get(f"{_STYLE}text-position") or "0").split()[0]
            if position.strip("0%"):
                scripts[name] = "subscript" if position.startswith(("sub", "-")) else "superscript"
            if properties.get(f"{_TABLE}display") == "false":
                hidden.add(name)
    return scripts, hidden


def _names(scope: Element | None) -> dict[str, str]:
    """Those that the workbook, or one sheet, defines itself."""
    names = {}
    for entry in scope.iterfind(f"{_TABLE}named-expressions/*") if scope is not None else ():
        address, expression = entry.get(f"{_TABLE}cell-range-address"), entry.get(f"{_TABLE}expression", "")
        target = _reference(address) if address else _formula(f"={expression.split('=', 1)[-1]}")[1:]
        names[entry.get(f"{_TABLE}name", "")] = target
    return names


def _sheet(
    file: str, table: Element, scripts: Mapping[str | None, str], names: Mapping[str, str], hidden: bool
) -> Sheet:
    rows: list[list[Cell]] = []
    formulas: dict[Place, str] = {}
    merged: dict[Place, Place] = {}
    top = widest = 0
    for row in table.iter(f"{_TABLE}table-row"):
        cells, left, copies = list[Cell](), 0, int(row.get(f"{_TABLE}number-rows-repeated", 1))
        for cell in row:
            value, count = _value(cell, scripts), int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            formula = cell.get(f"{_TABLE}formula")
            if value != "" or formula:  # empty cells repeat to the sheet's very edge
                widest = max(widest, left + count)
                if (top + copies) * widest > MOST_CELLS:
                    raise InputError(Diagnostic(f"a sheet has over {MOST_CELLS:,} cells", Location(file)))
                cells += [""] * (left - len(cells)) + [value] * count
                if formula:
                    covered = itertools.product(range(top, top + copies), range(left, left + count))
                    formulas |= dict.fromkeys(covered, _formula(formula))
                down, across = (min(100, int(cell.get(f"{_TABLE}number-{k}-spanned", 1))) for k in ("rows", "columns"))
                spanned = list(itertools.product(range(top, top + down), range(left, left + across)))
                merged |= dict.fromkeys(spanned[1:], (top, left))
            left += count
        if cells:
            rows += [[]] * (top - len(rows)) + [cells] * copies
        top += copies
    return Sheet(file, table.get(f"{_TABLE}name", ""), rectangular(rows), "", formulas, merged, names, hidden)


def _value(cell: Element, scripts: Mapping[str | None, str]) -> Cell:
    """If a cell lacks the value of its type, the error reports the file as damaged."""
    kind = cell.get(_TYPE)
    if kind == "percentage":
        return Percent(cell.get(f"{_OFFICE}value", ""))
    if kind in ("float", "currency"):
        number = float(cell.get(f"{_OFFICE}value", ""))
        return int(number) if number.is_integer() and abs(number) < 1e15 else number
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    if kind == "date":
        return dt.datetime.fromisoformat(cell.get(f"{_OFFICE}date-value", ""))
    if kind == "time" and (parts := _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value", ""))):
        return dt.timedelta(hours=int(parts[1]), minutes=int(parts[2]), seconds=float(parts[3]))
    return tidy("\n".join(_text(paragraph, scripts) for paragraph in cell.findall(f"{_TEXT}p")))


def _text(element: Element, scripts: Mapping[str | None, str]) -> str:
    text = element.text or ""
    for child in element:
        inner = " " if child.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break") else _text(child, scripts)
        text += with_script(inner, scripts.get(child.get(f"{_TEXT}style-name")), text) + (child.tail or "")
    return text


def _reference(address: str) -> str:
    """$Sheet.$B$2:.$B$9 becomes Sheet!$B$2:$B$9."""
    ends = [end.rpartition(".") for end in address.split(":")]
    return f"{ends[0][0].lstrip('$')}!".lstrip("!") + ":".join(end[2] for end in ends)


def _formula(text: str) -> str:
    return re.sub(r"\[([^\]]*)\]", lambda found: _reference(found[1]), text[text.find("=") :]).replace(";", ",")
