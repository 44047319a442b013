"""Everything that a run or a state can be asked for, by name."""

from petersen.plant.linker import Linker
from petersen.plant.reading.signals import Setting
from petersen.plant.units.parts import Quantity


def name_quantities(linker: Linker) -> dict[str, Quantity]:
    model = linker.model
    flow_unit = f"m3/{model.time_unit}"
    found: dict[str, Quantity] = {}
    last: dict[str, Quantity] = {}
    for place, stream in linker.places.items():
        weight = None if place in linker.reactors else stream.flow
        for name, term in linker.measures(stream.concentrations, controlled=True).items():
            found[f"{place}.{name}"] = Quantity(term, model.units.get(name, ""), weight)
        more = {"flow": Quantity(stream.flow, flow_unit)}
        if unit := linker.units.get(place):
            site = linker.sites[place]
            more |= {f"flow_to_{name}": Quantity(unit.draw(site, name), flow_unit) for name in unit.draws}
            more |= {name: quantity for name, quantity in unit.results(site).items() if name not in more}
        for name, quantity in more.items():
            (last if quantity.accessory else found).setdefault(f"{place}.{name}", quantity)
    found |= last
    for name, signal in linker.plant.parameters.items():
        if not isinstance(signal, Setting):
            found[f"parameters.{name}"] = Quantity(linker.value(signal), model.units.get(name, ""))
    for name, variable in linker.variables.items():
        found.setdefault(name, Quantity(linker.states[name], variable.unit, listed=variable.listed))
    return found
