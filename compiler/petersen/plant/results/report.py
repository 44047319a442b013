"""Sludge age, oxygen use, energy, cost, limits, averages and plant-wide balances."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from petersen.arrays import Floats
from petersen.graph.graph import Node
from petersen.plant.ages import age_notes
from petersen.plant.indicators import with_totals
from petersen.plant.lines import find_lines
from petersen.plant.linker import Linker
from petersen.plant.results.compliance import Compliance, Watch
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
class Indicator:
    value: float
    unit: str


@dataclass(frozen=True)
class Report(Shown):
    srt: float  # solids in the biological stage over those leaving it
    hrt: float
    oxygen: Mapping[str, float]  # transferred, by tank, in mass per time
    averages: Mapping[str, float]  # at the outlets, weighted by flow
    balances: Mapping[str, Balance]
    notes: tuple[str, ...]
    indicators: Mapping[str, Indicator] = field(default_factory=dict)  # energy, sludge, cost, indices, and air needed
    limits: Mapping[str, Compliance] = field(default_factory=dict)
    _units: ReportUnits = field(default=ReportUnits("", ""), repr=False, compare=False, kw_only=True)


class Span(NamedTuple):
    """How terms are evaluated over what a report covers. In a run, each call costs another integration."""

    mean: Evaluate
    rise: Evaluate  # their mean rate of change
    jump: Evaluate  # what events add to that
    sample: Evaluate  # (times, terms), evenly
    length: float  # NaN for a steady state


def averages(structure: Structure, names: Sequence[str], mean: Evaluate) -> dict[str, float]:
    """Weighted by flow in streams, and by time in tanks."""
    weighted = _weighted(structure, names)
    return _quotients(weighted, _evaluated(mean, [term for pair in weighted.values() for term in pair]))


def make_report(structure: Structure, span: Span) -> Report:
    plant, linker, figures, watch = structure.description, structure.linker, structure.figures, Watch(structure)
    with structure.lock:
        rates, holdups = _ledger(linker)
        notes = [note for equations in linker.equations.values() for note in equations.notes]
        notes += [*age_notes(linker, find_lines(linker)), *figures.notes]
    outlets = [name for name in structure.columns if name.partition(".")[0] in plant.outlets]
    air = _air_needed(structure)
    weighted = _weighted(structure, ["SRT", "HRT", *air, *outlets])
    wanted = [*rates.values(), *figures.parts.values(), *watch.terms, *(t for pair in weighted.values() for t in pair)]
    means = _evaluated(span.mean, wanted)
    amounts = [*holdups.values(), *figures.held.values()]
    rises, jumps = _evaluated(span.rise, amounts), _evaluated(span.jump, amounts)
    balances = {
        name: Balance(
            means[rates["in", name]],
            means[rates["out", name]],
            means[rates["air", name]] + rises[holdups["held oxygen", name]] - jumps[holdups["held oxygen", name]],
            means[rates["exchange", name]],
            rises[holdups["all", name]],
            means[rates["turnover", name]],
            jumps[holdups["all", name]],
        )
        for name in plant.model.conserved
    }
    parts = {name: means[term] for name, term in figures.parts.items()}
    parts |= {name: parts[name] + rises[held] - jumps[held] for name, held in figures.held.items()}
    found = _quotients(weighted, means)
    srt, hrt = (age if (age := found.pop(name)) >= 0 else math.inf for name in ("SRT", "HRT"))
    indicators = {name: Indicator(found.pop(name), structure.quantity(name).unit) for name in air}
    indicators |= {name: Indicator(value, figures.unit(name)) for name, value in with_totals(parts).items()}
    return Report(
        srt=srt,
        hrt=hrt,
        oxygen={name: means[rates["oxygen", name]] for name, reactor in linker.reactors.items() if reactor.oxygen},
        averages=found,
        balances=balances,
        notes=(*notes, *remarks(structure, span.mean)),
        indicators=indicators,
        limits=watch.compliance(means, span.sample, span.length),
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


def _air_needed(structure: Structure) -> list[str]:
    reactors = structure.linker.reactors
    tanks = [name for name, reactor in reactors.items() if reactor.aerated and reactor.aerated.air]
    return [f"{tank}.{result}" for tank in tanks for result in ("kla", "air")]


def _weighted(structure: Structure, names: Sequence[str]) -> dict[str, tuple[Node, Node]]:
    """Each result times its weight, and that weight."""
    quantities = {name: structure.quantity(name) for name in names}
    with structure.lock:
        weights = {name: quantity.weight or structure.linker.tape.one for name, quantity in quantities.items()}
        return {name: (each.load or each.term * weights[name], weights[name]) for name, each in quantities.items()}


def _quotients(weighted: Mapping[str, tuple[Node, Node]], means: Mapping[Node, float]) -> dict[str, float]:
    return {
        name: means[term] / means[weight] if means[weight] else math.nan for name, (term, weight) in weighted.items()
    }


def _evaluated(evaluate: Evaluate, terms: Iterable[Node]) -> dict[Node, float]:
    distinct = list(dict.fromkeys(terms))
    return dict(zip(distinct, map(float, evaluate(distinct)), strict=True)) if distinct else {}


def _ledger(linker: Linker) -> tuple[Ledger, Ledger]:
    """Terms to average, and amounts held."""
    plant, model, tape, reactors = linker.plant, linker.model, linker.tape, linker.reactors
    entering, leaving = (
        [(linker.places[name].flow, linker.places[name].concentrations) for name in names]
        for names in (plant.sources, plant.outlets)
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
