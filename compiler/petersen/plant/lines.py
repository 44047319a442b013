"""Which places belong to the water line, and which to the stage that holds the activated sludge."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from petersen.plant.linker import Linker


class Lines(NamedTuple):
    water: list[str]  # what the sewage passes on its way out
    stage: list[str]  # the biological stage: no primary clarifier, and no sludge line
    effluents: list[str]


def find_lines(linker: Linker) -> Lines:
    units, plant, reactors = linker.units, linker.plant, linker.reactors

    def onward(name: str) -> list[str]:
        return [target for target in (units[name].to, *units[name].draws) if target]

    def water_goes(name: str) -> Iterable[str]:
        return units[name].water_goes_to(plant.outlets)

    def plainly_onward(name: str) -> list[str]:
        return [] if units[name].separates else onward(name)

    def returns_sludge(name: str) -> bool:
        """As a side-stream membrane does. A thickener returns only water."""
        sludge = [target for target in units[name].draws if units[name].is_pumped(target)]
        return not _reached(sludge, plainly_onward).isdisjoint(water.intersection(reactors))

    water = _reached(plant.influents, water_goes)
    water |= _reached([name for name in plant.units if units[name].separates and returns_sludge(name)], water_goes)
    passable = {name for name in plant.units if name in water or not units[name].separates}

    def within(name: str) -> list[str]:
        return [target for target in onward(name) if target in passable]

    def is_primary(name: str) -> bool:
        """Tanks follow it, and its sludge does not come back to them."""
        aside = [target for target in units[name].draws if target in passable]
        ahead, behind = _reached(water_goes(name), water_goes), _reached(aside, within)
        return name not in reactors and not ahead.isdisjoint(reactors) and water.isdisjoint(behind)

    def is_buffer(name: str) -> bool:
        """Its level moves, tanks follow it, and no sludge comes back to it."""
        if f"{name}.volume" not in linker.states:
            return False
        ahead = _reached(within(name), within)
        return name not in ahead and not ahead.isdisjoint(water.intersection(reactors))

    def precedes_stage(name: str) -> bool:
        return is_primary(name) if units[name].separates else is_buffer(name)

    primaries = {name for name in plant.units if name in water and precedes_stage(name)}
    before = {name for name in water if primaries & _reached([name], water_goes)} if primaries else set()
    passable -= before
    # Solids of two models do not add up, so the stage is that of the first tank's.
    first = next((name for name in reactors if name in water and name in passable), None)
    passable = {name for name in passable if not first or linker.sites[name].model is linker.sites[first].model}
    tanks = [name for name in reactors if name in water and name in passable]
    following = _reached(tanks, within)
    core = following & water
    returning = {name for name in following - core if core & _reached([name], within)}
    stage = [name for name in plant.units if name in core or name in returning or not tanks]
    effluents = plant.evaluation.effluents or [name for name in plant.outlets if name in water]
    return Lines([name for name in units if name in water], stage, list(effluents))


def _reached(starts: Iterable[str], onward: Callable[[str], Iterable[str]]) -> set[str]:
    """With the starts themselves."""
    found, pending = set(), list(starts)
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            pending += onward(name)
    return found
