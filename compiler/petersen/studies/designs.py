"""Which members a sweep has. Each design is a mapping from a name to one value a member."""

import itertools
import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TypeAlias

from petersen.diagnostics import InputError
from petersen.plant.plant import Plant, setting_path
from petersen.plant.workbench import Workbench, quantity
from petersen.studies.arguments import Quantity, Values
from petersen.tables.headings import split_bare
from petersen.tables.series import DataTable, folded

MOST_MEMBERS = 10_000_000
Ranges: TypeAlias = Iterable[str] | Mapping[str, tuple[Quantity, Quantity] | None]


def grid(axes: Mapping[str, Iterable[object]]) -> dict[str, Values]:
    """Every combination; the last name changes fastest."""
    lists = {name: list(values) for name, values in axes.items()}
    check_count(math.prod(map(len, lists.values())))
    members = list(itertools.product(*lists.values()))
    return {name: [member[k] for member in members] for k, name in enumerate(lists)}


def sample(plant: Plant, ranges: Ranges, count: int, design: str = "lhs", seed: int = 0) -> dict[str, Values]:
    """A Latin hypercube ("lhs") or Sobol points ("sobol"). A name without a range takes the matrix's."""
    from scipy.stats import qmc

    if design not in ("lhs", "sobol"):
        raise InputError(f"the design must be lhs or sobol, not {design}")
    check_count(count)
    limits = resolve_ranges(plant, ranges)
    with warnings.catch_warnings(action="ignore"):  # Sobol points are best in powers of 2, and good in any number
        points = (qmc.Sobol if design == "sobol" else qmc.LatinHypercube)(len(limits), rng=seed).random(count)
    return {name: low + (high - low) * points[:, k] for k, (name, (low, high)) in enumerate(limits.items())}


def resolve_ranges(plant: Plant, ranges: Ranges) -> dict[str, tuple[float, float]]:
    given = dict(ranges) if isinstance(ranges, Mapping) else dict.fromkeys(ranges)
    if not given:
        raise InputError("name at least one thing to vary")
    limits = {}
    for name, ends in given.items():
        ends = Workbench(plant).module.RANGES.get(name.removeprefix("parameters.")) if ends is None else ends
        if ends is None:
            value = plant.get(name)
            raise InputError(f"the matrix gives {name} no range; give one, such as {0.8 * value:.3g}:{1.2 * value:.3g}")
        low, high = (quantity(end, unit_of(plant, name), f"the range of {name}") for end in ends)
        if not low < high:
            raise InputError(f"the range of {name} must give its lower end first")
        limits[name] = low, high
    return limits


def respelt(table: DataTable, known: Iterable[str]) -> DataTable:
    """A heading that differs from just one known name in case or spacing takes that name. t stays the time."""
    spellings: dict[str, list[str]] = {}
    for name in known:
        spellings.setdefault(folded(name), []).append(name)
    names, units = list(table.names), list(table.units)
    for column, name in enumerate(table.names):
        found = spellings.get(folded(name)) or spellings.get(folded(split_bare(name)[0]), [])
        if len(found) == 1 and split_bare(name)[0] != "t":
            names[column] = found[0]
            if folded(name) not in spellings:  # its unit stood in the name
                units[column] = table.unit(column)
    return replace(table, names=tuple(names), units=tuple(units))


def unit_of(plant: Plant, name: str) -> str:
    setting = Workbench(plant).numbers.get(setting_path(name))
    return setting[1] if setting else Workbench(plant).module.UNITS.get(name.rpartition(".")[2], "")


def check_count(count: int) -> None:
    if not 0 < count <= MOST_MEMBERS:
        raise InputError(f"a sweep has 1 to {MOST_MEMBERS:,} members, not {count:,}")
