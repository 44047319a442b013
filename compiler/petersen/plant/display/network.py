"""A plant as places and the pipes between them, and the few quantities that say most about each."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from petersen.compiled import CompiledModel
from petersen.graph.graph import Node, constant_values
from petersen.plant.display.entries import entries
from petersen.plant.display.layout import find_trains
from petersen.plant.plant import Plant
from petersen.plant.results.familiar import DIGESTION, NUTRIENTS
from petersen.plant.structure import Structure
from petersen.plant.units import KINDS
from petersen.plant.units.parts import Stream
from petersen.plant.units.unit import Unit

_MOST_UNFAMILIAR = 4


@dataclass(frozen=True)
class Pipe:
    source: str
    target: str
    stream: Stream
    drawn: bool  # else it takes the rest


def title_of(structure: Structure) -> str:
    return str(structure.description.data.get("title", "")) or structure.description.path.name


def sections(structure: Structure) -> dict[str, str]:
    """The section of the plant file that lists each place, in the order in which the water passes them."""
    plant, units = structure.description, structure.linker.units
    found = dict.fromkeys(plant.influents, "influents") | dict.fromkeys(plant.doses, "doses")
    for section in KINDS:
        if isinstance(table := plant.data.get(section), Mapping):
            found |= {name: section for name in table if name in plant.units}
    found |= dict.fromkeys(plant.outlets, "outlets")
    links = [(name, target) for name in found for target in _targets(units[name], plant.outlets)]
    return {name: found[name] for train in find_trains(list(found), links) for name in train}


def _targets(unit: Unit, outlets: Collection[str]) -> list[str]:
    """The water's way comes first."""
    return list(dict.fromkeys([*unit.water_goes_to(outlets), *unit.draws]))


def kind_of(section: str) -> str:
    return section.removesuffix("s").replace("_", " ")


def pipes(structure: Structure) -> list[Pipe]:
    """Each place's `to` comes before its draws."""
    linker, found = structure.linker, []
    for name in sections(structure):
        unit, site = linker.units[name], linker.sites[name]
        if unit.to:
            found.append(Pipe(name, unit.to, site.rest, drawn=False))
        targets = [target for target in _targets(unit, linker.plant.outlets) if target in unit.draws]
        found += [Pipe(name, target, site.draw_to(target), drawn=True) for target in targets]
    return found


def main_quantities(model: CompiledModel, reacting: bool = False) -> list[str]:
    """Totals tell little of mixed liquor, and oxygen little of a pipe."""
    names = (*model.components, *model.outputs)
    usual = [name for name in (*NUTRIENTS, "TSS", *DIGESTION) if name in names]
    if not usual:
        return list(names[:_MOST_UNFAMILIAR])
    first = (model.oxygen,) if reacting else ("COD", "TN", "TP")
    return [name for name in first if name in names] + usual


def fixed_values(plant: Plant, terms: Mapping[str, Node]) -> dict[str, float]:
    """Of those terms that need no run. A number that a target will find is not known yet."""
    values, settings = plant._values.copy(), plant._structure.description.settings
    for keys in entries(plant):
        if keys[-1] == "target" and (path := ".".join((*keys[:-1], "guess"))) in settings:
            values[settings[path].index] = math.nan
    fixed = {name: term for name, term in terms.items() if not term.varies}
    with np.errstate(all="ignore"):
        numbers = map(float, constant_values(list(fixed.values()), values))
    return {name: number for name, number in zip(fixed, numbers, strict=True) if math.isfinite(number)}


def fixed_flows(plant: Plant) -> list[float | None]:
    """In the order of the pipes."""
    with plant._structure.lock:
        flows = {str(number): pipe.stream.flow for number, pipe in enumerate(pipes(plant._structure))}
    known = fixed_values(plant, flows)
    return [known.get(number) for number in flows]
