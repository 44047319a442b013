"""The content of a plant file: changing an entry by its dotted path, and writing it out again."""

import copy
import os
from collections.abc import Sequence
from pathlib import Path

from petersen.diagnostics import Diagnostic, InputError, did_you_mean
from petersen.library import library_names
from petersen.plant.reading.fields import is_target, written_unit

_OPEN_TABLES = ("parameters", "initial", "energy", "prices", "limits")  # their entries are no named parts


def assign(data: dict[str, object], path: str, value: object) -> None:
    *parents, last = keys = path.split(".")
    table: object = data
    for depth, key in enumerate(parents):
        if isinstance(table, dict) and (rest := ".".join(keys[depth:])) in table:  # a key with dots, as events have
            last = rest
            break
        if depth == 1 and keys[0] not in _OPEN_TABLES and isinstance(table, dict) and key not in table:
            raise InputError(Diagnostic(f"cannot set {path}: there is no {key}", notes=did_you_mean(key, table)))
        table = table.setdefault(key, {}) if isinstance(table, dict) else None
    if isinstance(table, list) and last.isdecimal() and int(last) < len(table):
        table[int(last)] = value
    elif not isinstance(table, dict):
        raise InputError(f"cannot set {path}: {'.'.join(parents)} has no entry {last}")
    elif value is None:
        table.pop(last, None)
    else:
        value = copy.deepcopy(value)
        table[last] = _keeping_unit(table.get(last), value) if parents == ["variables"] else value


def _keeping_unit(old: object, new: object) -> object:
    """A variable's new value is in the variable's unit."""
    if isinstance(new, dict) and "unit" in new:
        return new
    table = old if isinstance(old, dict) and not is_target(old) else {"value": old}
    unit = table.get("unit") or written_unit(table.get("value"))
    return {"value": new, "unit": unit} if unit else new


def plant_text(
    data: dict[str, object], old_folder: Path, new_folder: Path, remarks: Sequence[str], sections: Sequence[str]
) -> str:
    from petersen.language.writer import comment, document_text

    _move_paths(data, old_folder, new_folder)
    body = document_text({"format": 1} | data, headed=tuple(sections))
    return "".join(f"{comment(remark)}\n" for remark in remarks) + body


def _move_paths(table: dict[str, object], old_folder: Path, new_folder: Path) -> None:
    for key, value in table.items():
        if isinstance(value, dict):
            _move_paths(value, old_folder, new_folder)
        elif key in ("model", "file", "fouling", "matrix") and isinstance(value, str) and value not in library_names():
            target = (old_folder / value.replace("\\", "/")).resolve()
            same_drive = target.drive == new_folder.resolve().drive
            table[key] = (Path(os.path.relpath(target, new_folder.resolve())) if same_drive else target).as_posix()
