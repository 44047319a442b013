"""The sludge age and the retention time."""

from collections.abc import Sequence

from petersen.graph.graph import Node
from petersen.plant.linker import Linker
from petersen.plant.units.parts import Quantity


def solids(linker: Linker, concentrations: Sequence[Node]) -> Node:
    measures = linker.measures(concentrations)
    if "TSS" in measures:
        return measures["TSS"]
    return linker.tape.total(measures[name] for name in linker.model.particulates)


def ages(linker: Linker) -> dict[str, Quantity]:
    plant, tape, places, reactors = linker.plant, linker.tape, linker.places, linker.reactors.values()
    sludge = tape.total(reactor.volume * solids(linker, reactor.concentrations) for reactor in reactors)
    wasted = tape.total(places[name].flow * solids(linker, places[name].concentrations) for name in plant.outlets)
    water = tape.total(reactor.volume for reactor in reactors)
    fed = tape.total(places[name].flow for name in plant.influents)
    return {
        name: Quantity(held / passing, linker.model.time_unit, passing, listed=False, load=held)
        for name, held, passing in (("SRT", sludge, wasted), ("HRT", water, fed))
    }
