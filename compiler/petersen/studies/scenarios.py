"""Named changes to a plant, from the table that a sweep takes as its cases."""

import os

from petersen.diagnostics import Diagnostic, InputError, Location
from petersen.plant.plant import Plant
from petersen.studies.cases import read_cases, split_labels


def read_scenarios(
    plant: Plant, path: str | os.PathLike[str], sheet: str | None = None, decimal: str | None = None
) -> dict[str, dict[str, object]]:
    """A row with no label is named by its number."""
    cases = read_cases(plant, path, sheet, decimal)
    changed, labels = split_labels(plant, cases)
    found: dict[str, dict[str, object]] = {}
    for row in range(len(next(iter(cases.values())))):
        name = ", ".join(texts[row] for texts in labels.values() if texts[row]) or f"scenario {row + 1}"
        if name in found:
            raise InputError(Diagnostic(f"two scenarios are called {name}", Location(os.fspath(path))))
        found[name] = {key: _plain(cases[key][row]) for key in changed}
    return found


def _plain(value: object) -> object:
    """A count, such as a settler's layers, must be a whole number."""
    if not isinstance(value, float):
        return value
    return int(value) if value.is_integer() and abs(value) < 1e15 else float(value)
