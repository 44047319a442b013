"""The terms of a plant's balances, across all its models. They are in the units of the plant's own model."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from petersen.compiled import CompiledModel
from petersen.diagnostics import listing
from petersen.graph.graph import Node
from petersen.plant.linker import Linker


class Ledger(NamedTuple):
    # Rates
    inflow: Node
    outflow: Node
    turnover: Node
    aeration: Node
    exchange: Node
    gas: Node
    # Amounts
    held: Node
    held_oxygen: Node  # at set points, where aeration makes up for its changes

    @property
    def rates(self) -> Sequence[Node]:
        return self[:6]


def ledgers(linker: Linker) -> tuple[dict[str, Ledger], list[str]]:
    """By conserved quantity, and a note on those that have none."""
    models = list(dict.fromkeys(site.model for site in linker.sites.values()))
    found, left_out = {}, []
    for quantity in dict.fromkeys(name for model in (linker.model, *models) for name in model.conserved):
        scales = _scales(linker, quantity)
        if all(model in scales and quantity in model.conserved for model in models):
            found[quantity] = _ledger(linker, quantity, scales)
        else:
            left_out.append(quantity)
    note = f"There is no balance of {listing(left_out)}, which the plant's models and interfaces do not all conserve."
    return found, [note] if left_out else []


def _scales(linker: Linker, quantity: str) -> dict[CompiledModel, Node]:
    """The interfaces tell how the models' units compare."""
    conversions = [part.conversion for part in linker.equations.values() if part.conversion]
    if any(quantity not in each.source_scales or quantity not in each.target_scales for each in conversions):
        return {}
    scales = {linker.model: linker.tape.one}
    for each in conversions * len(conversions):
        ratio = each.target_scales[quantity] / each.source_scales[quantity]
        if each.source in scales:
            scales.setdefault(each.target, scales[each.source] * ratio)
        elif each.target in scales:
            scales[each.source] = scales[each.target] / ratio
    return scales


def _ledger(linker: Linker, quantity: str, scales: Mapping[CompiledModel, Node]) -> Ledger:
    plant, tape, reactors, sites = linker.plant, linker.tape, linker.reactors, linker.sites

    def contents(place: str) -> dict[int, Node]:
        model = sites[place].model
        own = model.contents(tape, linker.parameters(True, None, sites[place].biology))[quantity]
        return {model.components.index(name): held * scales[model] for name, held in own.items()}

    def amount(parts: Iterable[tuple[str, Node, Sequence[Node]]], sizes: bool = False) -> Node:
        return tape.total(
            size * tape.total((abs(held) if sizes else held) * vector[k] for k, held in contents(place).items())
            for place, size, vector in parts
        )

    def in_oxygen(place: str) -> Node:
        model = sites[place].model
        return contents(place).get(model.components.index(model.oxygen), tape.zero)

    def is_proved(place: str) -> bool:
        model = sites[place].model
        return model.conserved.index(quantity) in model.balanced

    entering, leaving = (
        [(name, linker.places[name].flow, linker.places[name].concentrations) for name in names]
        for names in (plant.sources, plant.outlets)
    )
    conversions = [part.conversion for part in linker.equations.values() if part.conversion]
    converted = (each.gains[quantity] * scales[each.source] / each.source_scales[quantity] for each in conversions)
    reacting = [(name, r.volume, r.reactions) for name, r in reactors.items()]
    reacting += [(name, f.volume, f.concentrations) for name, part in linker.equations.items() if (f := part.film)]
    reacted = amount(part for part in reacting if not is_proved(part[0]))
    stores = [(name, store) for name, unit in plant.units.items() for store in unit.holdings(sites[name])]
    held = [name for name, r in reactors.items() if r.oxygen and sites[name].model.oxygen not in r.transports]
    rises = {name: linker.derivatives.get(f"{name}.volume", tape.zero) for name in held}
    kept = {name: in_oxygen(name) * linker.places[name].named()[sites[name].model.oxygen] for name in held}
    blown = tape.total(in_oxygen(name) * r.volume * r.oxygen for name, r in reactors.items() if r.oxygen)
    return Ledger(
        inflow=amount(entering),
        outflow=amount(leaving),
        turnover=amount(leaving, sizes=True),
        aeration=blown - tape.total(kept[name] * rises[name] for name in held),  # the rise of what is held has that too
        exchange=tape.total([reacted, *converted]),
        gas=amount((name, tape.one, part.vented) for name, part in linker.equations.items() if part.vented),
        held=amount((name, store.volume, store.concentrations) for name, store in stores),
        held_oxygen=tape.total(kept[name] * reactors[name].volume for name in held),
    )
