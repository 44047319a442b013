"""Sludge age, retention time, oxygen use, averages and plant-wide balances."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from petersen.compiled import compiled_model
from petersen.graph.graph import Node
from petersen.graph.operations import TINY
from petersen.plant.description import Settler, Tank
from petersen.plant.linker import Linker
from petersen.plant.structure import Structure

Evaluate = Callable[[Sequence[Node]], Any]


@dataclass(frozen=True)
class Balance:
    """Mean rates for one conserved quantity, in the model's mass per time."""

    inflow: float
    outflow: float
    aeration: float
    exchange: float  # by processes that do not conserve it
    accumulation: float
    turnover: float  # the outflow, with every content counted as positive

    @property
    def error(self) -> float:
        """What is unaccounted for, as a share of the largest term or the turnover."""
        terms = (self.inflow, -self.outflow, self.aeration, self.exchange, -self.accumulation)
        return sum(terms) / (max(map(abs, (*terms, self.turnover))) or 1.0)


@dataclass(frozen=True)
class Report:
    srt: float  # solids in the tanks over solids leaving
    hrt: float
    oxygen: Mapping[str, float]  # transferred, by tank, in mass per time
    averages: Mapping[str, float]  # at the outlets, weighted by flow
    balances: Mapping[str, Balance]
    notes: tuple[str, ...]


def averages(structure: Structure, names: Sequence[str], mean: Evaluate) -> dict[str, float]:
    """Weighted by flow in streams, and by time in tanks."""
    quantities = [structure.quantity(name) for name in names]
    with structure.lock:
        weights = [quantity.weight or structure.linker.tape.one for quantity in quantities]
        terms = [quantity.term * weight for quantity, weight in zip(quantities, weights, strict=True)]
    distinct = list(dict.fromkeys([*terms, *weights]))
    means = dict(zip(distinct, map(float, mean(distinct)), strict=True))
    return {
        name: means[term] / means[weight] if means[weight] else math.nan
        for name, term, weight in zip(names, terms, weights, strict=True)
    }


def make_report(structure: Structure, mean: Evaluate, rise: Evaluate) -> Report:
    """`mean` averages terms over time, and `rise` gives their mean rate of change."""
    plant, linker = structure.description, structure.linker
    with structure.lock:
        rates, holdups = _ledger(linker)
    means = dict(zip(rates, map(float, mean(list(rates.values()))), strict=True))
    rises = dict(zip(holdups, map(float, rise(list(holdups.values()))), strict=True))
    balances = {
        name: Balance(
            means["in", name],
            means["out", name],
            means["air", name] + rises["held oxygen", name],
            means["exchange", name],
            rises["all", name],
            means["turnover", name],
        )
        for name in plant.module.CONSERVED
    }
    notes = [
        f"{unit.name} gives its outlets the feed's present mix of particulates, as BSM1 does, so balances close "
        "only while that mix is steady."
        for unit in plant.units.values()
        if isinstance(unit, Settler)
    ]
    outlets = [name for name in structure.columns if name.partition(".")[0] in plant.outlets]
    return Report(
        srt=means["solids", "held"] / means["solids", "out"] if means["solids", "out"] > 0 else math.inf,
        hrt=means["water", "held"] / means["water", "in"] if means["water", "in"] > 0 else math.inf,
        oxygen={name: means["oxygen", name] for name in linker.transfers},
        averages=averages(structure, outlets, mean),
        balances=balances,
        notes=tuple(notes),
    )


def _ledger(linker: Linker) -> tuple[dict[tuple[str, str], Node], dict[tuple[str, str], Node]]:
    """Terms to average, and amounts held."""
    plant, module, total = linker.plant, linker.module, linker.tape.total
    volumes = {name: linker.value(unit.volume) for name, unit in plant.units.items() if isinstance(unit, Tank)}

    def solids(place: str) -> Node:
        measures = linker.measures(linker.content(place))
        return measures["TSS"] if "TSS" in measures else total(measures[name] for name in module.PARTICULATES)

    rates = {
        ("water", "held"): total(volumes.values()),
        ("water", "in"): total(map(linker.flow, plant.influents)),
        ("solids", "held"): total(volume * solids(name) for name, volume in volumes.items()),
        ("solids", "out"): total(linker.flow(name) * solids(name) for name in plant.outlets),
    }
    rates |= {("oxygen", name): volumes[name] * transfer for name, transfer in linker.transfers.items()}
    stores = [(volume, linker.content(name)) for name, volume in volumes.items()]
    stores += [_settler_store(linker, unit) for unit in plant.units.values() if isinstance(unit, Settler)]
    entries = list(
        zip(
            module._COMPOSITION,
            compiled_model(module).trace(linker.tape, "composition", (), linker.parameters()),
            strict=True,
        )
    )
    oxygen = module.COMPONENTS.index(module.OXYGEN) if module.OXYGEN else -1
    set_points = [name for name in volumes if getattr(plant.units[name], "setpoint", None)]
    holdups = {}
    for number, name in enumerate(module.CONSERVED):
        contents = {column: content for (row, column), content in entries if row == number}

        def amount(parts: Any, contents: Mapping[int, Any] = contents) -> Node:
            return total(size * total(c * vector[k] for k, c in contents.items()) for size, vector in parts)

        in_oxygen = contents.get(oxygen, 0.0)
        rates["in", name] = amount((linker.flow(place), linker.content(place)) for place in plant.influents)
        rates["out", name] = amount((linker.flow(place), linker.content(place)) for place in plant.outlets)
        sizes = {column: abs(content) for column, content in contents.items()}
        rates["turnover", name] = amount(((linker.flow(p), linker.content(p)) for p in plant.outlets), sizes)
        rates["air", name] = total(in_oxygen * rates["oxygen", tank] for tank in linker.transfers)
        rates["exchange", name] = amount((volume, linker.reactions[tank]) for tank, volume in volumes.items())
        holdups["all", name] = amount(stores)
        holdups["held oxygen", name] = total(in_oxygen * volumes[t] * linker.content(t)[oxygen] for t in set_points)
    return rates, holdups


def _settler_store(linker: Linker, unit: Settler) -> tuple[Node, list[Node]]:
    """A layer's volume, and the concentrations summed over the layers."""
    total = linker.tape.total
    thickening = total(linker.layers(unit, unit.solids)) / (linker.feed_solids(unit.name) + TINY)
    summed = [
        total(linker.layers(unit, name)) if name in linker.solubles else thickening * fed
        for name, fed in zip(linker.module.COMPONENTS, linker.feed(unit.name), strict=True)
    ]
    return linker.value(unit.constants["area"]) * linker.value(unit.constants["height"]) / unit.layers, summed
