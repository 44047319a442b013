"""Energy, sludge, cost and the benchmarks' indices, for a day."""

import functools
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from petersen import units
from petersen.compiled import CompiledModel
from petersen.diagnostics import Diagnostic, InputError, did_you_mean, listing
from petersen.graph.graph import Node
from petersen.graph.operations import TINY
from petersen.plant.emissions import N2O_PER_N, Emissions, find_emissions
from petersen.plant.lines import Lines
from petersen.plant.linker import Linker
from petersen.plant.units.parts import Stream

Number = TypeVar("Number", Node, float)

ENERGIES = ("blower_energy", "pump_energy", "mixing_energy", "other_energy")
_QUALITY = {("TSS",): 2, ("COD",): 1, ("TKN",): 30, ("S_NO", "S_NO3", "S_NOX"): 10, ("BOD5",): 2}
# kWh/m3, from BSM1, and for permeate from Maere et al. (2011)
_RECYCLE, _RETURN, _WASTE, _PERMEATE = 0.004, 0.008, 0.05, 0.075


@dataclass(frozen=True)
class Figures:
    """Over a span of time, a part is its mean plus the mean rise of what is `held` under its name."""

    parts: Mapping[str, Node]
    held: Mapping[str, Node]
    currency: str
    notes: tuple[str, ...]
    emissions: Emissions

    def unit(self, name: str) -> str:
        if name.endswith("cost"):
            return f"{self.currency or '1'}/d"
        if name.endswith("emissions"):
            return "kg CO2e/d"
        if name.endswith(("energy", "heating")):
            return "kWh/d"
        return "-" if name in ("OCI", "n2o_factor") else "kg/d"


def with_totals(parts: Mapping[str, Number]) -> dict[str, Number]:
    """For nodes, and for their means. In the order of a report: each total follows the last of its parts."""
    energies = {name: value for name, value in parts.items() if name in ENERGIES}
    costs = {name: value for name, value in parts.items() if name.endswith("_cost")}
    others = {name: value for name, value in parts.items() if name not in energies and name not in costs}
    found = energies | {"energy": _sum(energies)}
    for name, value in others.items():
        found[name] = value
        if name == "nitrogen_fed" and "n2o_emitted" in parts:
            found["n2o_factor"] = parts["n2o_emitted"] / (value * N2O_PER_N + TINY)
        elif name == "indirect_emissions" and "direct_emissions" in parts:
            found["emissions"] = parts["direct_emissions"] + value
    if costs:
        found |= costs | {"cost": _sum(costs)}
    if "EQI" in parts and "sludge_production" in parts:
        found["OCI"] = _operating_cost_index(found)
    return found


def _operating_cost_index(figures: Mapping[str, Number]) -> Number:
    """With the weights of BSM1."""
    index = figures["energy"] + figures["sludge_production"] * 5
    return index + figures["carbon_dosed"] * 3 if "carbon_dosed" in figures else index


def _sum(values: Mapping[str, Number]) -> Number:
    return functools.reduce(operator.add, values.values())


def _kilograms(model: CompiledModel, name: str) -> float | None:
    is_known = name in model.components or name in model.outputs
    return units.scale_to(model.units.get(name, ""), "kg/m3") if is_known else None


def find_figures(linker: Linker, lines: Lines) -> Figures:
    return _Finder(linker, lines).figures()


class _Finder:
    def __init__(self, linker: Linker, lines: Lines) -> None:
        self.linker, self.lines, self.tape, self.given = linker, lines, linker.tape, linker.plant.evaluation
        self.per_day = units.scale_to("d", linker.model.time_unit) or 1.0
        self.notes: list[str] = []

    def figures(self) -> Figures:
        linker, plant = self.linker, self.linker.plant
        parts = {"blower_energy": self._blowers(), "pump_energy": self._pumps(), "mixing_energy": self._mixing()}
        if self.given.other:
            parts["other_energy"] = self.tape.total(map(linker.value, self.given.other.values()))
        energy, held = self.tape.total(parts.values()), {}
        if wasted := self._sludge():
            parts["sludge_production"], held["sludge_production"] = wasted, self._solids_held()
        if (carbon := self._load(list(plant.doses), "COD")) and carbon is not self.tape.zero:
            parts["carbon_dosed"] = carbon
        if heated := [part.heating for part in linker.equations.values() if part.heating]:
            parts["heating"] = self.tape.total(heated) * self.per_day
        parts |= self._emitted()
        nitrogen = self._load(list(plant.influents), "TN") if plant.influents else None
        emissions = find_emissions(linker, self.per_day, energy, nitrogen)
        parts |= emissions.parts
        if self.lines.effluents and (quality := self._quality()):
            parts["EQI"] = quality
        self._add_costs(parts, held, energy)
        return Figures(parts, held, self.given.currency, tuple(self.notes), emissions)

    def _sludge(self) -> Node | None:
        outlets = [name for name in self.linker.plant.outlets if name not in self.lines.effluents]
        wasted = self._load(outlets, "TSS") if outlets else None
        if wasted and not self.given.effluents:
            note = f"What leaves by {listing(outlets)} counts as sludge, unless it is listed under effluents."
            self.notes.append(note)
        return wasted

    def _emitted(self) -> dict[str, Node]:
        found: dict[str, Node] = {}
        for part in self.linker.equations.values():
            for gas, load in part.emitted.items():
                found[f"{gas}_emitted"] = found.get(f"{gas}_emitted", self.tape.zero) + load * self.per_day
        return found

    def _add_costs(self, parts: dict[str, Node], held: dict[str, Node], energy: Node) -> None:
        value, prices, doses = self.linker.value, self.given.prices, self.given.dose_prices
        if "energy" in prices:
            parts["energy_cost"] = energy * value(prices["energy"])
        if "sludge" in prices:
            if "sludge_production" not in parts:
                message = "sludge has a price, but no outlet carries sludge with a TSS"
                raise InputError(Diagnostic(message, self.linker.plant.locate(("prices", "sludge"))))
            price = value(prices["sludge"])
            parts["sludge_cost"] = parts["sludge_production"] * price
            if not price.varies:  # a change of price would count as a gain of sludge
                held["sludge_cost"] = held["sludge_production"] * price
        if doses:
            parts["chemical_cost"] = self.tape.total(self._dosed(name) * value(each) for name, each in doses.items())

    def _blowers(self) -> Node:
        terms, guessed, unknown = [], [], []
        for name, reactor in self.linker.reactors.items():
            model = self.linker.sites[name].model
            kilograms = units.scale_to(model.units.get(model.oxygen, ""), "kg/m3")
            if (aerated := reactor.aerated) and aerated.energy:
                terms.append(aerated.energy)
            elif aerated and kilograms:
                capacity = reactor.volume * aerated.kla * aerated.saturation * kilograms
                terms.append(capacity / self.linker.value(self.given.energy["oxygen_per_kwh"]))
                guessed.append(name)
            elif reactor.oxygen:
                unknown.append(name)
        if guessed and self._is_default("oxygen_per_kwh"):
            self.notes.append(f"The blowers of {listing(guessed)} are assumed to give 1.8 kg of oxygen for a kWh.")
        if unknown:
            self.notes.append(f"The energy leaves out the air of {listing(unknown)}: its oxygen has no known unit.")
        return self.tape.total(terms) * self.per_day

    def _pumps(self) -> Node:
        linker, stated, terms, guessed = self.linker, dict(self.given.pumps), [], []
        pipes: dict[str, tuple[Stream, float]] = {}
        for name, unit in linker.units.items():
            site = linker.sites[name]
            if (work := linker.equations[name].pumping) and f"{name}.{unit.to}" not in stated:
                terms.append(work)
            elif unit.to:
                pipes[f"{name}.{unit.to}"] = site.rest, _PERMEATE if unit.pumps_the_rest else 0.0
            for target in unit.draws:
                stays = target in self.lines.stage or target in self.lines.water
                returning = _RETURN if unit.DRAWN else _RECYCLE
                usual = returning if stays else _WASTE
                key = f"{name}.{target}"
                if target == unit.to:  # the plain name is that of the rest, which goes there too
                    key += "."
                pipes[key] = site.draw_to(target), usual if unit.is_pumped(target) else 0.0
        for name, (stream, usual) in pipes.items():
            if name in stated:
                terms.append(stream.flow * linker.value(stated.pop(name).signal))
            elif usual:
                terms.append(stream.flow * usual)
                guessed.append(f"{name.rstrip('.')} {usual:g}")
        if stated:
            name, each = next(iter(stated.items()))
            notes = did_you_mean(name, pipes) or ("name a flow as source.destination",)
            raise InputError(Diagnostic(f"the plant has no flow {name}", each.location, notes))
        if guessed:
            more = ", and so on" if len(guessed) > 12 else ""
            self.notes.append(f"Pumping is assumed to take, in kWh/m3: {', '.join(guessed[:12])}{more}.")
        return self.tape.total(terms) * self.per_day

    def _mixing(self) -> Node:
        """Air stirs a tank, unless there is too little of it."""
        value, volumes = self.linker.value, []
        for reactor in self.linker.reactors.values():
            if reactor.aerated:
                still = reactor.aerated.kla * self.per_day < value(self.given.energy["mixed_below"])
                volumes.append(self.tape.firm(self.tape.apply("where", still, reactor.volume, 0.0)))
            elif not reactor.oxygen:
                volumes.append(reactor.volume)
        if volumes and self._is_default("mixing"):
            self.notes.append("Mixing is assumed to take 5 W/m3 in tanks with little or no air.")
        return self.tape.total(volumes) * value(self.given.energy["mixing"]) * (24 / 1000)

    def _quality(self) -> Node | None:
        terms = []
        for names, weight in _QUALITY.items():
            if not (load := next(filter(None, (self._load(self.lines.effluents, name) for name in names)), None)):
                return None
            terms.append(load * weight)
        return self.tape.total(terms)

    def _load(self, places: list[str], name: str) -> Node | None:
        """In kg/d. None if the model of one of them has no such concentration."""
        loads = []
        for stream in map(self.linker.places.__getitem__, places):
            if not (scale := _kilograms(stream.model, name)):
                return None
            loads.append(stream.flow * stream.named()[name] * scale)
        return self.tape.total(loads) * self.per_day

    def _solids_held(self) -> Node:
        """As in the benchmarks, a digester does not count: its model has no TSS."""
        amounts = []
        for name, unit in self.linker.plant.units.items():
            site = self.linker.sites[name]
            if scale := _kilograms(site.model, "TSS"):
                amounts += [
                    each.volume * site.measures(each.concentrations)["TSS"] * scale for each in unit.holdings(site)
                ]
        return self.tape.total(amounts) * self.per_day

    def _dosed(self, name: str) -> Node:
        """In kg of a chemical, or else in m3."""
        rate = self.linker.units[name].results(self.linker.sites[name]).get("rate")
        return (rate.term if rate else self.linker.places[name].flow) * self.per_day

    def _is_default(self, key: str) -> bool:
        table = self.linker.plant.data.get("energy")
        return not (isinstance(table, Mapping) and key in table)
