"""Sums of states that a plant's proved balances keep constant. Flows would wash out any drift, so these are closed."""

from petersen.graph.graph import Node
from petersen.plant.linker import Linker


def find_invariants(linker: Linker) -> list[dict[int, Node]]:
    """For each batch reactor, and for all the joined ones of a plant that nothing enters and nothing else stores in."""
    model, plant, reactors = linker.model, linker.plant, linker.reactors
    if len(plant.biologies) > 1 or model.gases or any(part.film for part in linker.equations.values()):
        return []
    joined = [name for name in reactors if linker.sites[name].inlets]
    groups = [[name] for name in reactors if name not in joined]
    others = [name for name in plant.units if name not in reactors]
    if joined and not plant.sources and not any(plant.units[name].holdings(linker.sites[name]) for name in others):
        groups.append(joined)
    if not groups or not model.balanced:
        return []
    entries = zip(
        model.composition_pattern, model.trace(linker.tape, "composition", (), linker.parameters()), strict=True
    )
    contents = {(row, model.components[column]): content for (row, column), content in entries}
    found = []
    for group in groups:
        aerated = any(reactors[name].oxygen for name in group)
        for balance in model.balanced:
            if aerated and (balance, model.oxygen) in contents:
                continue
            weights = {
                linker.states[f"{name}.{component}"].index: reactors[name].volume * content
                for name in group
                for (row, component), content in contents.items()
                if row == balance
            }
            if weights and not any(weight.varies for weight in weights.values()):
                found.append(weights)
    return found
