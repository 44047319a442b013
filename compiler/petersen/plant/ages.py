"""The sludge age and the retention time."""

from petersen.diagnostics import listing
from petersen.graph.graph import Node
from petersen.plant.lines import Lines
from petersen.plant.linker import Linker
from petersen.plant.units.parts import Quantity, Stream


def _solids(stream: Stream) -> Node:
    named = stream.named()
    return named.get("TSS") or stream.flow.graph.total(named[name] for name in stream.model.particulates)


def ages(linker: Linker, lines: Lines) -> dict[str, Quantity]:
    """Both are those of the biological stage."""
    plant, tape, places = linker.plant, linker.tape, linker.places
    reactors = {name: reactor for name, reactor in linker.reactors.items() if name in lines.stage}
    sludge = tape.total(reactor.volume * _solids(places[name]) for name, reactor in reactors.items())
    wasted = tape.total(stream.flow * _solids(stream) for _, stream in leaving(linker, lines))
    water = tape.total(reactor.volume for reactor in reactors.values())
    fed = tape.total(places[name].flow for name in plant.influents)
    return {
        name: Quantity(held / passing, linker.model.time_unit, passing, listed=False, load=held)
        for name, held, passing in (("SRT", sludge, wasted), ("HRT", water, fed))
    }


def leaving(linker: Linker, lines: Lines) -> list[tuple[str, Stream]]:
    """What leaves the biological stage, and for where."""
    stage, found = set(lines.stage), []
    for name in lines.stage:
        unit, site = linker.units[name], linker.sites[name]
        if unit.to and unit.to not in stage:
            found.append((unit.to, site.rest))
        found += [(target, site.draw_to(target)) for target in unit.draws if target not in stage]
    return found


def age_notes(linker: Linker, lines: Lines) -> list[str]:
    tanks = [name for name in lines.stage if name in linker.reactors]
    targets = dict.fromkeys(target for target, _ in leaving(linker, lines))
    if not tanks or not targets or len(lines.stage) == len(linker.plant.units):
        return []
    return [f"SRT is the solids in {listing(tanks)}, over those that go on from their stage to {listing(targets)}."]
