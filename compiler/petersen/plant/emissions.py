"""Greenhouse gases as kg of CO2 a day: those that leave the tanks, and those behind the electricity."""

from collections.abc import Mapping
from typing import NamedTuple

from petersen.diagnostics import listing
from petersen.graph.graph import Node
from petersen.plant.linker import Linker

N2O_PER_N = 44 / 28
_ALIASES = {"nitrous_oxide": "n2o", "methane": "ch4"}


class Emissions(NamedTuple):
    parts: Mapping[str, Node]
    notes: tuple[str, ...]  # with the factors in braces
    factors: Mapping[str, Node]


def find_emissions(linker: Linker, per_day: float, energy: Node, nitrogen: Node | None) -> Emissions:
    """`energy` is in kWh/d, and `nitrogen` is the influents' in kg/d."""
    given, tape = linker.plant.evaluation.emissions, linker.tape
    factors = {key: linker.value(signal) for key, signal in given.factors.items()}

    def named(key: str, unit: str = "") -> str:
        source = "" if key in given.stated else f" ({given.sources[key]})"
        return f"{{{key}:.4g}}{unit}{source}"

    gases: dict[str, list[Node]] = {"n2o": [], "ch4": []}
    gathered = False
    for part in linker.equations.values():
        for name, load in part.emitted.items():
            if (gas := _ALIASES.get(name.lower(), name.lower())) in gases:
                gathered |= part.gathers_gas
                gases[gas].append(load * per_day * (factors["biogas_leak"] if part.gathers_gas else 1.0))
    notes, parts = [], {}
    if nitrogen and gases["n2o"]:
        parts["nitrogen_fed"] = nitrogen
    elif nitrogen:
        gases["n2o"].append(nitrogen * factors["n2o_share"] * N2O_PER_N)
        notes.append(f"No model strips N2O, so it is taken as {named('n2o_share')} of the influent's nitrogen.")
    if counted := [gas for gas, loads in gases.items() if loads]:
        parts["direct_emissions"] = tape.total(tape.total(gases[gas]) * factors[gas] for gas in counted)
        potentials = listing(f"{gas.upper()} at {named(gas, ' times its mass')}" for gas in counted)
        lacking = "".join(f"{gas.upper()}, " for gas in gases if gas not in counted)
        notes.append(f"Direct emissions count {potentials}. They leave out {lacking}CO2 and gas in the outlets.")
    else:
        notes.append("There are no direct emissions here: no model has a gas n2o or ch4, and the influent has no TN.")
    if gathered:
        notes.append(f"Of the gas from head spaces, a share of {named('biogas_leak')} escapes unburnt.")
    parts["indirect_emissions"] = energy * factors["electricity"]
    notes.append(f"Indirect emissions are the energy at {named('electricity', ' kg CO2e/kWh')}.")
    return Emissions(parts, tuple(notes), factors)
