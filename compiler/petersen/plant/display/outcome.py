"""The numbers that stand for a result: a steady state's own, or the averages of a cycle or a run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from petersen.arrays import Floats
from petersen.graph.graph import Node
from petersen.plant.calendar import Moment, date_texts, dates_of
from petersen.plant.display.network import Pipe, main_quantities, pipes
from petersen.plant.results.report import Report
from petersen.plant.results.runs import Run, State
from petersen.plant.results.shown import report_units


@dataclass(frozen=True)
class Carried:
    """What goes through one pipe."""

    pipe: Pipe
    flow: float
    concentrations: Mapping[str, float]  # of the main quantities, weighted by flow; NaN if nothing flows


class Outcome:
    def __init__(self, result: Run | State, since: Moment = 0.0) -> None:
        """A run is averaged from `since`."""
        self.result, self.since, self.structure = result, since, result._structure
        self.run = result if isinstance(result, Run) else result.cycle
        self.units = report_units(self.structure.description.model)

    @property
    def heading(self) -> str:
        result, unit = self.result, self.structure.time_unit
        if isinstance(result, Run):
            first, last = result._window(self.since, None)
            return f"Averages from {self.moment(first)} to {self.moment(last)}"
        if result.cycle is not None:
            return f"Averages over the repeating cycle of {result.cycle.times[-1]:.5g} {unit}"
        if result._time is not None:
            return f"At time {self.moment(result._time)}"
        return "Steady state, with signals at their means"

    def moment(self, time: float) -> str:
        plant = self.structure.description
        dates = dates_of(plant, np.array([time]))
        return f"{time:g} {self.structure.time_unit}" + ("" if dates is None else f" ({date_texts(plant, dates)[0]})")

    @cached_property
    def values(self) -> dict[str, float]:
        result = self.result
        return result.averages(None, self.since) if isinstance(result, Run) else result.to_dict()

    def rows(self, names: Sequence[str]) -> list[tuple[str, float, str]]:
        """Each result with its value and its unit."""
        result = self.result
        values = result.averages(names, self.since) if isinstance(result, Run) and names else result
        return [(name, float(values[name]), result._unit(name)) for name in names]

    @cached_property
    def report(self) -> Report:
        result = self.result
        return result.report(self.since) if isinstance(result, Run) else result.report()

    @cached_property
    def carried(self) -> list[Carried]:
        structure, loads = self.structure, []
        with structure.lock:
            found = pipes(structure)
            for pipe in found:
                stream = pipe.stream
                measures = stream.named(controlled=True)
                loads.append({name: stream.flow * measures[name] for name in main_quantities(stream.model)})
            flows = [pipe.stream.flow for pipe in found]
        means = self.means([*flows, *(load for each in loads for load in each.values())])
        # The rest of a flow that pumps take whole is a rounding error, which carries nothing.
        least = 1e-12 * max((means[flow] for flow in flows), default=0.0)
        return [
            Carried(pipe, means[flow], {name: means[load] / means[flow] for name, load in each.items()})
            if abs(means[flow]) > least
            else Carried(pipe, 0.0, dict.fromkeys(each, math.nan))
            for pipe, flow, each in zip(found, flows, loads, strict=True)
        ]

    @cached_property
    def volumes(self) -> dict[str, float]:
        reactors = self.structure.linker.reactors
        means = self.means([reactor.volume for reactor in reactors.values()])
        return {name: means[reactor.volume] for name, reactor in reactors.items()}

    def means(self, terms: Sequence[Node]) -> dict[Node, float]:
        distinct = list(dict.fromkeys(terms))
        return dict(zip(distinct, self._means(distinct).tolist(), strict=True)) if distinct else {}

    def _means(self, terms: Sequence[Node]) -> Floats:
        if self.run is not None:
            return self.run._mean(terms, self.run._window(self.since, None))
        assert isinstance(self.result, State)
        return self.result._now(terms)
