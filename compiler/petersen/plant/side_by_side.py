"""Members of a sweep that differ only in their numbers, one to a vector lane.

Lanes hold members 0 to 7, 8 to 15 and so on, however the work is shared out, so no result depends on that.
If anything goes wrong in a group, it is left undone: its members then run alone, and each gets its own message.
"""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from petersen.arrays import Booleans, Floats
from petersen.diagnostics import InputError, SimulationError
from petersen.plant import equilibrium
from petersen.plant.apart import integrate
from petersen.plant.cycles import CYCLE_DEPTH, common_period, cycle_starts, intervals
from petersen.plant.plant import Plant, setting_path, settings_for
from petersen.plant.reading.fields import DOMAINS
from petersen.plant.reading.signals import CLOCK, EVENTS
from petersen.plant.results.reporter import Averages
from petersen.plant.simulation import Course, Integration
from petersen.plant.starts import before_events, initial_state
from petersen.plant.structure import Structure
from petersen.plant.tolerances import Tolerances
from petersen.plant.units.parts import Event
from petersen.solvers.lanes import WIDTH


class _AloneError(Exception):
    pass


@dataclass(frozen=True, eq=False)
class SideBySide:
    plant: Plant
    columns: Sequence[str]
    times: Floats | None  # with None, the steady state is wanted
    given: Mapping[str, float]  # starting values
    tolerances: Tolerances
    at_rest: Tolerances | None  # of the steady state, if one is needed
    check_amounts: Callable[[Structure, Floats, Course, str], None]

    def fill(self, cases: Mapping[str, object], results: Floats) -> Booleans:
        """`results` is (members, times, columns). Returns which members are done."""
        structure, count = self.plant._structure, len(results)
        values, done = np.repeat(self.plant._values[:, None], count, axis=1), np.zeros(count, bool)
        allowed, changed = np.full(count, True), []
        for name, column in cases.items():
            setting = structure.description.settings.get(setting_path(name))
            if setting is None or not isinstance(column, np.ndarray):
                return done
            values[setting.index] = column
            changed.append(setting.index)
            allowed &= DOMAINS[setting.domain](column)
        allowed &= structure.valid(values, frozenset(changed))
        for first in range(0, count, WIDTH):
            members = first + np.flatnonzero(allowed[first : first + WIDTH])
            if len(members):
                with contextlib.suppress(_AloneError, InputError, SimulationError):
                    table = self._table(np.ascontiguousarray(values[:, np.resize(members, WIDTH)]), len(members))
                    results[members], done[members] = np.moveaxis(table, -1, 0)[: len(members)], True
        return done

    def _table(self, values: Floats, count: int) -> Floats:
        """(times, columns, lanes). After the first `count`, the lanes repeat."""
        structure = self.plant._structure
        y = initial_state(structure, values, self.given, "lanes")
        if self.at_rest:
            bare = self.plant._bare._structure
            places, own = [structure.index[name] for name in bare.states], settings_for(bare, structure, values)
            names = [name for name in self.columns if self.times is None and name not in self._intervals]
            if bare.has_schedule:
                y[places], found = self._cycle(bare, own, y[places], names, self.at_rest, count)
            else:
                y[places], found = _rest(bare, own, y[places], names, self.at_rest)
        if self.times is None:
            for name, event in self._intervals.items():
                found[name] = np.array(intervals(structure, values, y, event, "lanes"))
            return np.array([[found[name] for name in self.columns]])
        course = self._course(structure, Integration(structure, values, y, self.times, self.tolerances, "lanes"))
        terms = [structure.quantity(name).term for name in self.columns]
        return structure.observe(terms, values, False, self.times, course.states, "lanes", course.controls)

    @property
    def _intervals(self) -> dict[str, Event]:
        return {event.interval: event for event in self.plant._structure.events if event.interval in self.columns}

    def _cycle(
        self, structure: Structure, values: Floats, y: Floats, names: Sequence[str], tolerances: Tolerances, count: int
    ) -> tuple[Floats, dict[str, Floats]]:
        """Where the repeating cycle starts, and these results' averages over it."""
        values = values.copy()
        values[CLOCK] = values[EVENTS] = 0.0
        period, *others = {common_period(structure, own) for own in values.T[:count]}
        if others:
            raise _AloneError
        start = before_events(structure, values, y)
        y = cycle_starts(structure, values[:, :count], start[:, :count], period, tolerances)
        y = np.ascontiguousarray(y[:, np.resize(np.arange(count), WIDTH)])
        averages = Averages(structure, names)
        path = Integration(structure, values, y, np.array([period]), tolerances, "lanes", integrands=averages.terms)
        path.depth = CYCLE_DEPTH
        means = self._course(structure, path).integrals[0] / period
        found = [averages.of(dict(zip(averages.terms, own, strict=True))) for own in means.T.tolist()]
        memories = [structure.linker.variables[name].memory for name in structure.states]
        y[memories] = start[memories]  # they belong to one run
        return y, {name: np.array([own[name] for own in found]) for name in names}

    def _course(self, structure: Structure, path: Integration) -> Course:
        course = integrate(structure, path)
        if course.problem:
            raise _AloneError
        self.check_amounts(structure, path.values, course, "lanes")
        return course


def _rest(
    structure: Structure, values: Floats, y: Floats, names: Sequence[str], tolerances: Tolerances
) -> tuple[Floats, dict[str, Floats]]:
    """The steady state, and these results there."""
    rest = equilibrium.settle(structure, values, y, tolerances, "lanes")
    if rest is None:
        raise _AloneError
    y, terms = before_events(structure, values, rest.y), [structure.quantity(name).term for name in names]
    found = structure.observe(terms, values, True, [0.0], y[None], "lanes", rest.controls)[0]
    return y, dict(zip(names, found, strict=True))
