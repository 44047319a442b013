"""Everything that a run or a state can be asked for, by name."""

from petersen.plant.ages import ages
from petersen.plant.indicators import find_figures, with_totals
from petersen.plant.lines import find_lines
from petersen.plant.linker import Linker
from petersen.plant.reading.signals import Setting
from petersen.plant.units.parts import Quantity, Stream


def name_quantities(linker: Linker) -> dict[str, Quantity]:
    plant, model = linker.plant, linker.model
    found: dict[str, Quantity] = {}
    accessories: dict[str, Quantity] = {}
    for place, stream in linker.places.items():
        for name, quantity in _at_place(linker, place, stream).items():
            group = accessories if quantity.accessory else found
            group.setdefault(f"{place}.{name}", quantity)
    found |= accessories
    for (name, signal), term in zip(plant.parameters.items(), linker.parameters(), strict=False):
        varies = not isinstance(signal, Setting)
        term = linker.value(signal) if varies else term
        found[f"parameters.{name}"] = Quantity(term, model.units.get(name, ""), listed=varies)
    for device in plant.devices:
        found |= device.results(linker)
    lines = find_lines(linker)
    figures = find_figures(linker, lines)
    found |= ages(linker, lines)
    for name, term in with_totals(figures.parts).items():
        found.setdefault(name, Quantity(term, figures.unit(name), listed=False))
    for path, target in plant.targets.items():
        setting = plant.settings.get(target.guess_path)
        term = linker.value(setting) if setting else linker.tape.node(plant.numbers[target.guess_path][0])
        found.setdefault(path, Quantity(term, target.unit, listed=False))
    for name, variable in linker.variables.items():
        found.setdefault(name, Quantity(linker.states[name], variable.unit, listed=variable.listed))
    return found


def _at_place(linker: Linker, place: str, stream: Stream) -> dict[str, Quantity]:
    model, unit, flow_unit = stream.model, linker.units.get(place), f"m3/{linker.model.time_unit}"
    weight = None if place in linker.reactors else stream.flow
    temperature = stream.temperature or (unit.reacting_temperature(linker.sites[place]) if unit else None)
    named = stream.named(controlled=True)
    found = {name: Quantity(term, model.units.get(name, ""), weight) for name, term in named.items()}
    more = {"flow": Quantity(stream.flow, flow_unit)}
    if temperature:
        more["temperature"] = Quantity(temperature, "degC", weight)
        more["T"] = Quantity(temperature, "degC", weight, listed=False)
    if unit:
        site = linker.sites[place]
        more |= {f"flow_to_{name}": Quantity(unit.draw(site, name), flow_unit) for name in unit.draws}
        more |= {name: quantity for name, quantity in unit.results(site).items() if name not in more}
        equations, time = linker.equations[place], model.time_unit
        more |= {f"{gas}_emitted": Quantity(term, f"kg/{time}") for gas, term in equations.emitted.items()}
        if equations.heating:
            more["heating"] = Quantity(equations.heating, f"kWh/{time}")
    return found | {name: quantity for name, quantity in more.items() if name not in found}
