"""A plant's file as entries by path, with its numbers in the model's units."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from petersen.graph.graph import reachable
from petersen.plant.plant import Plant

Path = tuple[str, ...]


@dataclass(frozen=True)
class Entry:
    value: float | str
    unit: str = ""
    given: bool = True  # else it is a default

    def __str__(self) -> str:
        if isinstance(self.value, str):
            return self.value
        if self.unit == "d" and 0 < self.value < 1:
            for unit, in_a_day in (("h", 24), ("min", 1440), ("s", 86400)):
                if math.isclose(count := self.value * in_a_day, round(count)) and len(f"{self.value:.10g}") > 6:
                    return f"{count:.0f} {unit}"
        return f"{self.value:.10g} {'' if self.unit == '-' else self.unit}".rstrip()


EMPTY = Entry("{}")  # a table with nothing in it, which may mean something: membrane = {}


def entries(plant: Plant) -> dict[Path, Entry]:
    """Those of the file in its order, and then the defaults."""
    description = plant._structure.description
    numbers = dict(description.numbers)
    for path, setting in description.settings.items():
        numbers[path] = float(plant._values[setting.index]), setting.unit
    found, tables = {}, set()
    for keys, value in _leaves((), plant._data()):
        tables |= {".".join(keys[:length]) for length in range(len(keys) + 1)}
        if isinstance(value, Mapping | list):
            found[keys] = EMPTY
        elif ".".join(keys) in numbers and not _is_expression(value):
            found[keys] = Entry(*numbers[".".join(keys)])
        elif isinstance(value, int | float) and not isinstance(value, bool):
            found[keys] = Entry(float(value))
        else:
            found[keys] = Entry(str(value).lower() if isinstance(value, bool) else str(value))
    unused = _unused(plant)
    for path, (number, unit) in numbers.items():
        if path not in tables and path not in unused and not math.isnan(number):
            found[tuple(path.split("."))] = Entry(number, unit, given=False)
    return found | _film_shares(plant, found)


def _film_shares(plant: Plant, found: Mapping[Path, Entry]) -> dict[Path, Entry]:
    """A film's first solids are scaled to its density. Unless they reach that already, they are shares."""
    shares: dict[Path, Entry] = {}
    for keys, density in found.items():
        if keys[2:] != ("biofilm", "density") or isinstance(density.value, str):
            continue
        particulates = plant._structure.linker.sites[keys[1]].model.particulates
        paths = [(*keys[:-1], "initial", name) for name in particulates]
        solids = {path: found[path] for path in paths if path in found}
        if sum(float(entry.value) for entry in solids.values()) < 0.99 * density.value:
            shares |= {path: replace(entry, unit="") for path, entry in solids.items()}
    return shares


def under(found: Mapping[Path, Entry], path: Path) -> dict[Path, Entry]:
    """By the rest of their paths."""
    return {keys[len(path) :]: entry for keys, entry in found.items() if keys[: len(path)] == path}


def grouped(found: Mapping[Path, Entry]) -> dict[str, dict[Path, Entry]]:
    """By their first key."""
    groups: dict[str, dict[Path, Entry]] = {}
    for keys, entry in found.items():
        if keys:
            groups.setdefault(keys[0], {})[keys[1:]] = entry
    return groups


def in_words(found: Mapping[Path, Entry]) -> str:
    """As in "volume 1000 m3, aeration (kla 240 1/d, saturation 8 g O2/m3)"."""
    if list(found) == [()]:
        return str(found[()])
    parts = []
    for key, inner in grouped(found).items():
        if key.isdecimal() and list(inner) == [()]:  # an item of a list
            parts.append(in_words(inner))
        elif list(inner) == [()]:
            parts.append(key if inner[()] is EMPTY else f"{key} {inner[()]}")
        else:
            parts.append(f"{key} ({in_words(inner)})")
    return ", ".join(parts)


def _unused(plant: Plant) -> set[str]:
    """Numbers that something else replaces, as a tank's solids replace a fouling model's default."""
    structure = plant._structure
    terms = [*structure.linker.derivatives.values(), *(quantity.term for quantity in structure.quantities.values())]
    used = {node.index for node in reachable(terms) if node.operation == "setting"}
    settings = structure.description.settings
    optional = {
        path: setting for path, setting in settings.items() if ".parameters." in path or path.startswith("energy.")
    }
    guesses = {target.guess_path for target in structure.description.targets.values()}  # the search chooses its own
    return guesses | {path for path, setting in optional.items() if setting.index not in used}


def _is_expression(value: object) -> bool:
    return isinstance(value, str) and value.lstrip().startswith("=")


def _leaves(keys: Path, value: object) -> Iterator[tuple[Path, object]]:
    if isinstance(value, Mapping | list | tuple) and len(value):
        for key, inner in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _leaves((*keys, str(key)), inner)
    else:
        yield keys, value
