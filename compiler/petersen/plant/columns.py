"""Everything that a run or a state can be asked for, by name."""

from dataclasses import dataclass

from petersen.compiled import compiled_model
from petersen.graph.graph import Node
from petersen.plant.description import Setting, Settler, Tank
from petersen.plant.linker import Linker


@dataclass(frozen=True)
class Quantity:
    term: Node
    unit: str
    weight: Node | None = None  # the flow that its average is weighted by
    listed: bool = True  # in tables of all results


def name_quantities(linker: Linker) -> dict[str, Quantity]:
    plant, module, tape = linker.plant, linker.module, linker.tape
    time, units = module.TIME_UNIT, module.UNITS
    flow_unit, oxygen_unit = f"m3/{time}", units.get(module.OXYGEN, "")
    found: dict[str, Quantity] = {}
    for place in linker.places:
        unit, content = plant.units.get(place), linker.content(place)
        weight = None if isinstance(unit, Tank) else linker.flow(place)
        outputs = compiled_model(module).trace(linker.tape, "outputs", content, linker.parameters())
        for name, term in zip((*module.COMPONENTS, *module.OUTPUTS), (*content, *outputs), strict=True):
            found[f"{place}.{name}"] = Quantity(tape.node(term), units.get(name, ""), weight)
        more = {"flow": Quantity(linker.flow(place), flow_unit)}
        for target, pump in unit.pumps.items() if unit else ():
            more[f"flow_to_{target}"] = Quantity(linker.value(pump), flow_unit)
        if isinstance(unit, Tank):
            if unit.kla:
                more["kla"] = Quantity(linker.value(unit.kla), f"1/{time}")
            if place in linker.transfers:
                more["oxygen_transfer"] = Quantity(
                    linker.transfers[place], f"{oxygen_unit}/{time}" if oxygen_unit else ""
                )
            for name, rate in zip(
                module.PROCESSES,
                compiled_model(module).trace(linker.tape, "rates", content, linker.parameters()),
                strict=True,
            ):
                more.setdefault(name, Quantity(tape.node(rate), "", listed=False))
        for name, quantity in more.items():
            found.setdefault(f"{place}.{name}", quantity)
    found |= {name: Quantity(*result) for name, result in linker.membrane_results.items()}
    for name, signal in plant.parameters.items():
        if not isinstance(signal, Setting):
            found[f"parameters.{name}"] = Quantity(linker.value(signal), units.get(name, ""))
    solids = {unit.solids for unit in plant.units.values() if isinstance(unit, Settler)}
    for name, term in linker.states.items():
        last = name.rpartition(".")[2]
        found.setdefault(name, Quantity(term, units.get(last, ""), listed=last in solids))
    return found
