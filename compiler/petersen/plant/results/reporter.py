"""Making a report. A run is integrated once for all of it."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import InputError
from petersen.graph.graph import Node
from petersen.language import syntax
from petersen.plant.ages import age_notes
from petersen.plant.balances import Ledger, ledgers
from petersen.plant.expressions import value_with
from petersen.plant.indicators import with_totals
from petersen.plant.lines import find_lines
from petersen.plant.reading.signals import Formula
from petersen.plant.results.compliance import Compliance, compliance
from petersen.plant.results.report import Balance, Indicator, Report
from petersen.plant.results.shown import report_units
from petersen.plant.simulation import Course, Integration, Sampling
from petersen.plant.structure import Structure

Evaluate = Callable[[Sequence[Node]], Floats]
Values: TypeAlias = Mapping[Node, float]

_SAMPLES = 20_011  # for each 200 days, up to ten times; a prime, so that they do not keep step with a cycle
_MOST_SAMPLES = 2_000_000


class Averages:
    """Weighted by flow in streams, and by time in tanks."""

    def __init__(self, structure: Structure, names: Iterable[str]) -> None:
        self._pairs: dict[str, tuple[Node, Node]] = {}
        for name in names:
            quantity = structure.quantity(name)
            with structure.lock:
                weight = quantity.weight or structure.linker.tape.one
                self._pairs[name] = quantity.load or quantity.term * weight, weight
        self.terms = list(dict.fromkeys(term for pair in self._pairs.values() for term in pair))

    def of(self, means: Values) -> dict[str, float]:
        return {
            name: means[load] / means[flow] if means[flow] else math.nan for name, (load, flow) in self._pairs.items()
        }


class Remarks:
    """What the units have to say with numbers in it, such as how totals were split."""

    def __init__(self, structure: Structure) -> None:
        self._remarks = [remark for part in structure.linker.equations.values() for remark in part.remarks]
        with structure.lock:
            self._loads = {(t, each.weight): t * each.weight for each in self._remarks for t in each.terms.values()}
        self.terms = list(dict.fromkeys(term for pair, load in self._loads.items() for term in (*pair, load)))

    def of(self, means: Values) -> list[str]:
        def mean(term: Node, weight: Node) -> float:
            return means[self._loads[term, weight]] / means[weight] if means[weight] else means[term]

        numbers = [{name: mean(term, each.weight) for name, term in each.terms.items()} for each in self._remarks]
        return [line for each, own in zip(self._remarks, numbers, strict=True) for line in each.lines(own)]


def evaluated(evaluate: Evaluate, terms: Sequence[Node]) -> dict[Node, float]:
    return dict(zip(terms, map(float, evaluate(terms)), strict=True)) if terms else {}


class Reporter:
    """One serves all the plants of a structure, which keeps it."""

    def __init__(self, structure: Structure) -> None:
        self._structure, self._figures = structure, structure.figures
        plant, linker = structure.description, structure.linker
        with structure.lock:
            self._ledgers, self._notes = ledgers(linker)
            self._notes[:0] = [note for equations in linker.equations.values() for note in equations.notes]
            self._notes += [*age_notes(linker, find_lines(linker)), *self._figures.notes]
            self._oxygen = {name: r.volume * r.oxygen for name, r in linker.reactors.items() if r.oxygen}
        self._outlets = [name for name in structure.columns if name.partition(".")[0] in plant.outlets]
        blown = [name for name, reactor in linker.reactors.items() if reactor.aerated and reactor.aerated.air]
        self._shown = [f"{tank}.{result}" for tank in blown for result in ("kla", "air")]
        self._shown += [name for tank in linker.reactors if (name := f"{tank}.gas_flow") in structure.quantities]
        self._indices = {device.name: device.of_means for device in plant.devices if device.of_means}
        used = [name for formula in self._indices.values() for name in syntax.names(formula.expression)]
        self._averages = Averages(structure, ["SRT", "HRT", *self._shown, *self._outlets, *used])
        self._remarks = Remarks(structure)
        rates = [term for ledger in self._ledgers.values() for term in ledger.rates]
        rates += [*self._oxygen.values(), *self._figures.parts.values(), *self._averages.terms, *self._remarks.terms]
        rates += self._figures.emissions.factors.values()
        self._rates = list(dict.fromkeys(rates))
        amounts = [term for ledger in self._ledgers.values() for term in (ledger.held, ledger.held_oxygen)]
        self._amounts = [*amounts, *self._figures.held.values()]
        self._jumping = self._amounts if any(event.name for event in structure.events) else []
        limited = map(structure.quantity, plant.evaluation.limits)
        self._sampled = [term for each in limited for term in (each.term, each.weight or linker.tape.one)]

    def of_state(self, values: Floats, evaluate: Evaluate) -> Report:
        nothing, samples = dict.fromkeys(self._amounts, 0.0), evaluate(self._sampled)[None]
        return self._report(values, evaluated(evaluate, self._rates), nothing, nothing, samples, math.nan)

    def prepare(self, path: Integration, window: Floats) -> None:
        """The ends of the window must be among its times."""
        length = np.diff(window).item()
        begin, every, width = window[0].item(), self._structure.description.evaluation.every, len(self._sampled)
        path.integrands = [*self._rates, *self._jumping, *self._sampled]
        if every:
            count = math.ceil(length / every - 1e-6) or 1
            if count > _MOST_SAMPLES:
                raise InputError(f"report_every asks for {count:,} samples, past the limit of {_MOST_SAMPLES:,}")
            path.sampling = Sampling(begin, begin, every, length / count, count, width)
        else:
            days = length * self._structure.description.model.days
            count = _SAMPLES * min(10, math.ceil(days / 200))
            path.sampling = Sampling(
                begin, begin + 0.5 * length / count, length / count, 0.0, count if width else 0, width
            )

    def of_course(self, values: Floats, course: Course, window: Floats) -> Report:
        ends, length = np.searchsorted(course.times, window), np.diff(window).item()

        def mean_rates(terms: Sequence[Node], amounts: Floats) -> dict[Node, float]:
            return dict(zip(terms, ((amounts[1] - amounts[0]) / length).tolist(), strict=False))

        amounts = self._structure.observe(self._amounts, values, False, window, course.states[ends])
        jumps = dict.fromkeys(self._amounts, 0.0) | mean_rates(self._jumping, course.jumps[ends, len(self._rates) :])
        means = mean_rates(self._rates, course.integrals[ends])
        return self._report(values, means, mean_rates(self._amounts, amounts), jumps, course.samples, length)

    def _report(
        self, values: Floats, means: Values, rises: Values, jumps: Values, samples: Floats, length: float
    ) -> Report:
        structure, figures, averages = self._structure, self._figures, self._averages.of(means)
        parts = {name: means[term] for name, term in figures.parts.items()}
        parts |= {name: parts[name] + rises[held] - jumps[held] for name, held in figures.held.items()}
        indicators = {name: Indicator(averages[name], structure.quantity(name).unit) for name in self._shown}
        indicators |= {name: Indicator(value, figures.unit(name)) for name, value in with_totals(parts).items()}
        own = {device.name for device in structure.description.devices}
        known = averages | {name: each.value for name, each in indicators.items() if name not in own}
        for name, formula in self._indices.items():
            indicators[name] = Indicator(self._index(formula, known), structure.quantity(name).unit)
        factors = {name: means[term] for name, term in figures.emissions.factors.items()}
        notes = [*self._notes, *(note.format(**factors) for note in figures.emissions.notes), *self._remarks.of(means)]
        if (every := structure.description.evaluation.every) and length > 0:
            notes.append(
                f"This report counts samples, {every:.4g} {structure.time_unit} apart, and not what lies between."
            )
        if math.isnan(length) and structure.description.evaluation.limits and structure.fluctuates:
            notes.append("The limits are judged at the mean load. Only a run shows whether the peaks keep to them.")
        srt, hrt = (averages[name] if averages[name] >= 0 else math.inf for name in ("SRT", "HRT"))
        return Report(
            srt=srt,
            hrt=hrt,
            oxygen={name: means[term] for name, term in self._oxygen.items()},
            averages={name: averages[name] for name in self._outlets},
            balances={name: _balance(ledger, means, rises, jumps) for name, ledger in self._ledgers.items()},
            notes=tuple(notes),
            indicators=indicators,
            limits=self._limits(values, samples, length),
            _units=report_units(structure.description.model),
        )

    def _index(self, formula: Formula, known: Mapping[str, float]) -> float:
        structure, indices = self._structure, self._indices
        names = syntax.names(formula.expression)
        numbers = {name: self._index(indices[name], known) if name in indices else known[name] for name in names}
        with structure.lock:
            return value_with(structure.linker, structure.quantities, formula, numbers)

    def _limits(self, values: Floats, samples: Floats, length: float) -> dict[str, Compliance]:
        given, found = self._structure.description.evaluation, {}
        for k, (name, (setting, _)) in enumerate(given.limits.items()):
            limit, unit = values[setting.index].item(), self._structure.quantity(name).unit
            sampled, flows = samples[:, 2 * k], samples[:, 2 * k + 1]
            found[name] = compliance(sampled, flows, limit, unit, given.percentile, length, not given.every)
        return found


def _balance(ledger: Ledger, means: Values, rises: Values, jumps: Values) -> Balance:
    return Balance(
        inflow=means[ledger.inflow],
        outflow=means[ledger.outflow],
        aeration=means[ledger.aeration] + rises[ledger.held_oxygen] - jumps[ledger.held_oxygen],
        exchange=means[ledger.exchange],
        accumulation=rises[ledger.held],
        turnover=means[ledger.turnover],
        events=jumps[ledger.held],
        gas=means[ledger.gas],
    )
