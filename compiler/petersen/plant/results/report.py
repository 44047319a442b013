"""Sludge age, retention time, oxygen use, averages and plant-wide balances."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from petersen.arrays import Floats
from petersen.graph.graph import Node
from petersen.plant.linker import Linker
from petersen.plant.results.shown import ReportUnits, Shown, report_units
from petersen.plant.structure import Structure

Evaluate = Callable[[Sequence[Node]], Floats]
Ledger = dict[tuple[str, str], Node]


@dataclass(frozen=True)
class Balance:
    """Mean rates for one conserved quantity, in the model's mass per time."""

    inflow: float
    outflow: float
    aeration: float
    exchange: float  # by processes that do not conserve it
    accumulation: float
    turnover: float  # the outflow, with every content counted as positive
    events: float = 0.0  # what they add to the tanks

    @property
    def error(self) -> float:
        """What is unaccounted for, as a share of the largest term or the turnover."""
        terms = (self.inflow, -self.outflow, self.aeration, self.exchange, self.events, -self.accumulation)
        return sum(terms) / (max(map(abs, (*terms, self.turnover))) or 1.0)


@dataclass(frozen=True)
class Report(Shown):
    srt: float  # solids in the tanks over solids leaving
    hrt: float
    oxygen: Mapping[str, float]  # transferred, by tank, in mass per time
    averages: Mapping[str, float]  # at the outlets, weighted by flow
    balances: Mapping[str, Balance]
    notes: tuple[str, ...]
    _units: ReportUnits = field(repr=False, compare=False, kw_only=True)


def averages(structure: Structure, names: Sequence[str], mean: Evaluate) -> dict[str, float]:
    """Weighted by flow in streams, and by time in tanks."""
    quantities = [structure.quantity(name) for name in names]
    with structure.lock:
        weights = [quantity.weight or structure.linker.tape.one for quantity in quantities]
        terms = [each.load or each.term * weight for each, weight in zip(quantities, weights, strict=True)]
    distinct = list(dict.fromkeys([*terms, *weights]))
    means = dict(zip(distinct, map(float, mean(distinct)), strict=True))
    return {
        name: means[term] / means[weight] if means[weight] else math.nan
        for name, term, weight in zip(names, terms, weights, strict=True)
    }


def make_report(structure: Structure, mean: Evaluate, rise: Evaluate, jump: Evaluate) -> Report:
    """`mean` averages terms over time, `rise` gives their mean rate of change, and `jump` what events add to that."""
    plant, linker = structure.description, structure.linker
    with structure.lock:
        rates, holdups = _ledger(linker)
    means = dict(zip(rates, map(float, mean(list(rates.values()))), strict=True))
    rises = dict(zip(holdups, map(float, rise(list(holdups.values()))), strict=True))
    jumps = dict(zip(holdups, map(float, jump(list(holdups.values()))), strict=True))
    balances = {
        name: Balance(
            means["in", name],
            means["out", name],
            means["air", name] + rises["held oxygen", name] - jumps["held oxygen", name],
            means["exchange", name],
            rises["all", name],
            means["turnover", name],
            jumps["all", name],
        )
        for name in plant.model.conserved
    }
    notes = [note for equations in linker.equations.values() for note in equations.notes]
    outlets = [name for name in structure.columns if name.partition(".")[0] in plant.outlets]
    found = averages(structure, ["SRT", "HRT", *outlets], mean)
    srt, hrt = (age if (age := found.pop(name)) >= 0 else math.inf for name in ("SRT", "HRT"))
    return Report(
        srt=srt,
        hrt=hrt,
        oxygen={name: means["oxygen", name] for name, reactor in linker.reactors.items() if reactor.oxygen},
        averages=found,
        balances=balances,
        notes=(*notes, *remarks(structure, mean)),
        _units=report_units(plant.model),
    )


def remarks(structure: Structure, mean: Evaluate) -> list[str]:
    """What the units have to say with numbers in it, such as how totals were split."""
    lines: list[str] = []
    for remark in (remark for equations in structure.linker.equations.values() for remark in equations.remarks):
        with structure.lock:
            weighted = [term * remark.weight for term in remark.terms.values()]
        weight, *loads = map(float, mean([remark.weight, *weighted]))
        means = [load / weight for load in loads] if weight else map(float, mean(list(remark.terms.values())))
        lines += remark.lines(dict(zip(remark.terms, means, strict=True)))
    return lines


def _ledger(linker: Linker) -> tuple[Ledger, Ledger]:
    """Terms to average, and amounts held."""
    plant, model, tape, reactors = linker.plant, linker.model, linker.tape, linker.reactors
    entering, leaving = (
        [(linker.places[name].flow, linker.places[name].concentrations) for name in names]
        for names in (plant.influents, plant.outlets)
    )
    stores = [store for name, unit in plant.units.items() for store in unit.holdings(linker.sites[name])]

    def amount(contents: Mapping[int, Node], parts: Iterable[tuple[Node, Sequence[Node]]]) -> Node:
        return tape.total(size * tape.total(c * vector[k] for k, c in contents.items()) for size, vector in parts)

    oxygen = {("oxygen", name): r.volume * r.oxygen for name, r in reactors.items() if r.oxygen}
    rates = dict(oxygen)
    entries = dict(
        zip(model.composition_pattern, model.trace(tape, "composition", (), linker.parameters()), strict=True)
    )
    column = model.components.index(model.oxygen) if model.oxygen else -1
    at_set_points = [(r.volume, r.concentrations) for r in reactors.values() if model.oxygen not in r.transports]
    holdups = {}
    for number, name in enumerate(model.conserved):
        contents = {k: content for (row, k), content in entries.items() if row == number}
        in_oxygen = contents.get(column, tape.zero)
        rates["in", name] = amount(contents, entering)
        rates["out", name] = amount(contents, leaving)
        rates["turnover", name] = amount({k: abs(content) for k, content in contents.items()}, leaving)
        rates["air", name] = in_oxygen * tape.total(oxygen.values())
        rates["exchange", name] = amount(contents, ((r.volume, r.reactions) for r in reactors.values()))
        holdups["all", name] = amount(contents, ((store.volume, store.concentrations) for store in stores))
        holdups["held oxygen", name] = amount({column: in_oxygen}, at_set_points)
    return rates, holdups
