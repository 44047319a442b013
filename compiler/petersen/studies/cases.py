"""A table of a sweep's members: what each changes, and what it is called."""

import contextlib
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError, InputWarning
from petersen.plant.plant import Plant, setting_path
from petersen.plant.workbench import Workbench
from petersen.studies.arguments import Columns, Values
from petersen.studies.designs import respelt, unit_of
from petersen.studies.frames import with_index
from petersen.tables.grid import read_sheet
from petersen.tables.headings import meant_unit, split_bare, split_brackets
from petersen.tables.numbers import decimal_sign, is_number
from petersen.tables.series import DataTable, folded, read_table
from petersen.tables.sheet import Cell, Sheet

_LABELS = ("member", "case", "name", "scenario", "label")
_OWN_COLUMNS = ("member", "time", "date", "error")  # of a sweep's results
_SECTIONS = ("parameters", "initial", "influents", "tanks")
_BARE_NUMBERS = "each cell needs a bare number; a unit goes in the heading, as in T [degC]"


def read_cases(
    plant: Plant, path: str | os.PathLike[str], sheet: str | None = None, decimal: str | None = None
) -> dict[str, Values]:
    """One row a member, one column a name. Labels and other text stay text."""
    known = _known(plant)
    table = respelt(_table(plant, Path(path), sheet, decimal), known)
    cases: dict[str, Values] = {}
    numeric = table.numeric_names()
    for column, name in enumerate(table.names):
        cells = [table.sheet.rows[row][column] for row in table.rows]
        has_unit = name.partition(".")[0] in _SECTIONS and table.unit(column)
        if name in known or has_unit or (name in numeric and name.lower() not in _LABELS):
            cases[name] = _numbers(plant, name, table)
        elif all(cell == "" for cell in cells):
            continue
        elif name:
            cases[name] = list(map(_text, cells))
        elif column == 0 and not all(map(is_number, cells)):
            cases["label"] = list(map(_text, cells))
    if not split_labels(plant, cases)[0]:
        raise InputError(Diagnostic("the columns need a header that names what they change", table.location))
    return cases


def _numbers(plant: Plant, name: str, table: DataTable) -> Floats:
    try:
        values = setting_values(plant, name, table, table.require(name))
    except InputError as error:
        problem = error.diagnostics[0]
        if not any("a plant file" in note for note in problem.notes):  # that advice is for logs
            raise
        raise InputError(replace(problem, notes=(_BARE_NUMBERS,))) from None
    if (missing := np.isnan(values)).any():
        place = table.sheet.locate(table.rows[missing.argmax()])
        raise InputError(Diagnostic(f"{name} has no value", place, ("fill in every cell, also where nothing changes",)))
    return values


def split_labels(plant: Plant, cases: Columns) -> tuple[dict[str, object], dict[str, list[str]]]:
    """What changes the plant, and what only names the members."""
    changes, labels, known = {}, {}, _known(plant)
    sections = (*_SECTIONS, *Workbench(plant).data())
    for name, given in with_index(cases, "label").items():
        path = setting_path(name)
        if name in known or (path == name and name.partition(".")[0] in (*sections, "start")):
            changes[name] = given
            continue
        values = list(given) if isinstance(given, Iterable) and not isinstance(given, str | Mapping) else [given]
        if name.lower() in _LABELS or any(isinstance(v, str) and v and not _is_amount(v) for v in values):
            texts = list(map(_text, values))
            if name != "member" or texts != list(map(str, range(len(texts)))):
                labels[f"{name} label" if name in _OWN_COLUMNS else name] = texts
        else:
            changes[name] = given
    return changes, labels


def setting_values(plant: Plant, name: str, table: DataTable, column: int) -> Floats:
    """A column of values for the entry `name`, in that entry's unit."""
    unit = unit_of(plant, name)
    if table.unit(column) not in ("", "-") and setting_path(name) not in Workbench(plant).numbers:
        unit = _unit_once_set(plant, name, table, column)
    return table.numbers(column, unit)


def _unit_once_set(plant: Plant, name: str, table: DataTable, column: int) -> str:
    """An entry that is a signal, or is left out, has no unit until it is given a number."""
    written = table.numbers(column)
    written = written[~np.isnan(written)]
    if not len(written):
        return ""
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            changed = plant.set({name: f"{written[0]} {meant_unit(table.unit(column), name)}"})
    except InputError as error:
        problem = error.diagnostics[0]
        message = f"column {table.names[column]}: {problem.message}"
        raise InputError(Diagnostic(message, table.location, problem.notes)) from None
    return unit_of(changed, name)


def _known(plant: Plant) -> list[str]:
    return [path.removeprefix("parameters.") for path in Workbench(plant).numbers]


def _is_amount(text: str) -> bool:
    """Such as "17 min": under a misspelt name, it must not pass for a label."""
    return is_number(text.strip().partition(" ")[0])


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else f"{cell:.15g}"
    return "" if cell is None else " ".join(str(cell).split())


def _table(plant: Plant, path: Path, sheet: str | None, decimal: str | None) -> DataTable:
    """Unlike a log's, these rows may be mostly text, and a last one called max or average is a member."""
    grid = read_sheet(path, sheet)
    filled = [row for row, cells in enumerate(grid.rows) if any(cell != "" for cell in cells)]
    header, changing = _header(plant, grid, filled)
    below = [row for row in filled if row > header]
    first = next((row for row in below if _is_member(grid.rows[row], changing)), None)
    if not changing or first is None:
        return read_table(path, sheet, decimal)
    stating_units = {column for row in below if row < first for column in changing if grid.rows[row][column] != ""}
    with contextlib.suppress(InputError):
        usual = read_table(path, sheet, decimal)
        if usual.header == header and all(usual.units[column] for column in stating_units):
            return replace(usual, rows=tuple(row for row in below if row >= first))
    return _plain_table(grid, header, below, decimal)


def _header(plant: Plant, grid: Sheet, filled: Iterable[int]) -> tuple[int, list[int]]:
    """The first row of text that names entries of the plant, and the columns that do. There may be none."""
    names = set(map(folded, _known(plant)))
    sections = tuple(f"{section}." for section in (*_SECTIONS, *Workbench(plant).data()))

    def names_entry(cell: Cell) -> bool:
        name = split_bare(split_brackets(str(cell))[0])[0]
        return folded(name) in names or (name.startswith(sections) and " " not in name)

    for row in filled:
        cells = grid.rows[row]
        if not any(map(is_number, cells)) and any(map(names_entry, cells)):
            return row, [column for column, cell in enumerate(cells) if names_entry(cell)]
    return 0, []


def _is_member(cells: Sequence[Cell], changing: Iterable[int]) -> bool:
    """Else the row may hold units. One that was left empty must not vanish."""
    return any(map(is_number, cells)) or all(cells[column] == "" for column in changing)


def _plain_table(grid: Sheet, header: int, rows: Sequence[int], decimal: str | None) -> DataTable:
    """Every row is a member, so that a row of units is refused, and not passed over."""
    headings, units = zip(*(split_brackets(str(cell)) for cell in grid.rows[header]), strict=True)
    beyond = max(k for k, name in enumerate(headings) if name) + 1
    for row in rows:
        extra = [cell for cell in grid.rows[row][beyond:] if cell != ""]
        cut_off_unit = extra and grid.delimiter == " "
        if cut_off_unit or any(map(is_number, extra)):
            message = "this row has more values than the header has names"
            raise InputError(Diagnostic(message, grid.locate(row), (_BARE_NUMBERS,)))
    return DataTable(grid, header, headings, units, tuple(rows), decimal or decimal_sign(grid, list(rows)))
