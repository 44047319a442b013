"""What differs between the entries of two plants. Spelling, order, units and stated defaults do not count."""

import contextlib
import dataclasses
import hashlib
import math
from collections.abc import Mapping

from petersen import units
from petersen.diagnostics import InputError
from petersen.plant.display.entries import EMPTY, Entry, Path, entries, in_words, under
from petersen.plant.display.network import sections
from petersen.plant.plant import Plant

NOT_GIVEN = "not given"
_LISTINGS = ("concentrations", "initial", "parameters", "passes", "pumps", "shares")


def meaning(plant: Plant) -> dict[Path, Entry]:
    """Its entries, in a form in which equal meanings are equal."""
    description = plant._structure.description
    found = {keys: entry for keys, entry in entries(plant).items() if keys[0] not in ("format", "title", "outlets")}
    found["outlets",] = Entry(", ".join(sorted(description.outlets)))
    if description.start:
        found["start",] = Entry(str(description.start))
    for name, section in sections(plant._structure).items():
        if unit := description.units.get(name):  # counts and choices that are no settings, such as `layers`
            for field in dataclasses.fields(unit):
                value = getattr(unit, field.name)
                if type(value) in (int, str) and field.name != "name":
                    found.setdefault((section, name, field.name), Entry(value, given=False))
    for keys, entry in found.items():
        if keys[-1] == "file" and isinstance(entry.value, str):
            found[keys] = _Content(entry.value, digest=_digest(plant, entry.value))
    return {keys: entry for keys, entry in found.items() if not _says_nothing(found, keys)}


def changed_entries(first: Mapping[Path, Entry], second: Mapping[Path, Entry]) -> list[Path]:
    """A table that only one side has counts once, and so does a number that became a table."""
    tables = [{keys[:length] for keys in side for length in range(len(keys) + 1)} for side in (first, second)]
    found: dict[Path, None] = {}
    for keys in {**first, **second}:
        if keys in first and keys in second and _same(first[keys], second[keys]):
            continue
        if any(side.get(keys) is EMPTY for side in (first, second)) and all(keys in side for side in tables):
            continue
        for length in range(min(2, len(keys)), len(keys) + 1):
            path = keys[:length]
            lacking = any(path not in side for side in tables)
            if lacking or any(side.get(path, EMPTY) is not EMPTY for side in (first, second)):
                break
        found[path] = None
    return list(found)


def stated(found: Mapping[Path, Entry], path: Path) -> str:
    inner = under(found, path)
    return in_words({keys: entry for keys, entry in inner.items() if entry.given} or inner) or NOT_GIVEN


@dataclasses.dataclass(frozen=True)
class _Content(Entry):
    """A data file is what it holds, wherever it lies."""

    digest: str = ""

    def __str__(self) -> str:
        return f"{self.value} (content {self.digest[:6]})"


def _digest(plant: Plant, file: str) -> str:
    path = plant._structure.description.resources.folder / file.replace("\\", "/")
    try:
        return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
    except OSError:  # it has gone since the plant read it
        return hashlib.sha256(str(path).encode()).hexdigest()


def _says_nothing(found: Mapping[Path, Entry], keys: Path) -> bool:
    if found[keys] is EMPTY:  # most empty tables switch something on, as membrane = {} does
        return len(keys) == 1 or keys[-1] in _LISTINGS or len(under(found, keys)) > 1
    if keys[-2:-1] == ("concentrations",) and found[keys].value == 0:  # unless it overrides another source
        return not any(inner[0] in ("file", "totals") for inner in under(found, keys[:-2]))
    return False


def _same(one: Entry, other: Entry) -> bool:
    if isinstance(one, _Content) and isinstance(other, _Content):
        return one.digest == other.digest
    if isinstance(one.value, str) or isinstance(other.value, str):
        return _plain(str(one.value)) == _plain(str(other.value))
    value = other.value
    if one.unit and other.unit and one.unit != other.unit:
        with contextlib.suppress(InputError):  # else the matrices' comparison tells of the units
            value = units.convert(value, other.unit, one.unit)
    return math.isclose(one.value, value, rel_tol=1e-9)


def _plain(text: str) -> str:
    return "".join(text.split()) if text.lstrip().startswith("=") else text
