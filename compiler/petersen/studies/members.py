"""Running the members of a sweep: side by side in vector lanes where they differ only in numbers.

Lanes hold members 0 to 7, 8 to 15 and so on, however the work is shared out, so no result depends on that.
"""

import contextlib
import functools
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from petersen.diagnostics import PetersenError, headline
from petersen.plant import equilibrium
from petersen.plant.fields import DOMAINS
from petersen.plant.plant import Plant, setting_path
from petersen.plant.simulation import integrate
from petersen.solvers.lanes import WIDTH

Outcome = tuple[Any, dict[int, str]]  # (members, times, columns), and why members failed


@dataclass(frozen=True, eq=False)
class Job:
    plant: Plant
    columns: tuple[str, ...]
    times: Any  # None for steady states
    start: str | Mapping[str, float] | None  # "steady" is each member's own
    rtol: float
    atol: float

    def run(self, cases: Mapping[str, Sequence[Any]]) -> Outcome:
        count = len(next(iter(cases.values())))
        results = np.full((count, 1 if self.times is None else len(self.times), len(self.columns)), np.nan)
        alone, errors = np.ones(count, bool), {}
        if (values := self._values(cases, count)) is not None:
            valid = self.plant._structure.valid(values) & self._in_domain(cases, values)
            for first in range(0, count, WIDTH):
                members = first + np.flatnonzero(valid[first : first + WIDTH])
                lanes = np.ascontiguousarray(values[:, np.resize(members, WIDTH)]) if len(members) else None
                if lanes is not None and (table := self._side_by_side(lanes)) is not None:
                    results[members], alone[members] = np.moveaxis(table, -1, 0)[: len(members)], False
        for member in np.flatnonzero(alone).tolist():
            try:
                results[member] = self._alone({name: column[member] for name, column in cases.items()})
            except PetersenError as error:
                errors[member] = headline(error)
        return results, errors

    def _values(self, cases: Mapping[str, Sequence[Any]], count: int) -> Any:
        """(settings, members), or None if the members cannot share lanes."""
        structure = self.plant._structure
        settings = structure.description.settings
        settles = self.times is None or self.start == "steady"
        if not structure.runs_in_lanes(settles):
            return None
        values = np.repeat(self.plant._values[:, None], count, axis=1)
        for name, column in cases.items():
            if setting_path(name) not in settings or not isinstance(column, np.ndarray):
                return None
            values[settings[setting_path(name)].index] = column
        return values

    def _in_domain(self, cases: Mapping[str, Any], values: Any) -> Any:
        settings = [self.plant._structure.description.settings[setting_path(name)] for name in cases]
        return np.all([DOMAINS[setting.domain](values[setting.index]) for setting in settings], axis=0)

    def _side_by_side(self, values: Any) -> Any:
        """(times, columns, lanes), or None if any member fails."""
        structure = self.plant._structure
        y, terms = values[structure.initial], [structure.quantity(name).term for name in self.columns]
        if isinstance(self.start, Mapping):
            for name, value in self.start.items():
                y[structure.index[name]] = value
        if self.times is None or self.start == "steady":
            y = equilibrium.seeded(structure, y)
            if not equilibrium.settle(structure, values, y, equilibrium.FIRST_STEP, "lanes"):
                return None
        if self.times is None:
            return structure.observe(terms, values, True, [0.0], y[None], "lanes")
        course = integrate(structure, values, y, self.times, self.rtol, self.atol, kind="lanes")
        return None if course.problem else structure.observe(terms, values, False, self.times, course.states, "lanes")

    def _alone(self, changes: Mapping[str, Any]) -> Any:
        return outputs(self.plant.set(changes), self.columns, self.times, self.start, self.rtol, self.atol)


def outputs(plant: Plant, columns: Sequence[str], times: Any, start: Any, rtol: float, atol: float) -> Any:
    """(times, columns) of one run, or (1, columns) of the steady state."""
    if times is None:
        state = plant.steady(start=None if start == "steady" else start)
        return np.array([state._row(columns)])
    return plant.simulate(times, rtol, atol, start=start)._table(columns)


def with_settings(plant: Plant, cases: Mapping[str, Sequence[Any]]) -> Plant:
    """The plant with a place for each number that its file leaves out. A name that no value suits is an error."""
    for name, column in cases.items():
        path = setting_path(name)
        if path in plant._structure.description.numbers and path.removeprefix("parameters.") not in plant.model._TIED:
            continue
        distinct = list({repr(value): value for value in column[:1000]}.values())
        if not isinstance(column, np.ndarray):
            for value in distinct:  # the files that they name are read now, to be sent to other machines
                with contextlib.suppress(PetersenError):
                    plant.set({name: value})
        for value in distinct[:20]:
            with contextlib.suppress(PetersenError):
                changed = plant.set({name: value})
                plant = changed if isinstance(column, np.ndarray) else plant
                break
        else:
            with contextlib.suppress(PetersenError):  # it may only make sense together with the others
                plant.set({other: values[0] for other, values in cases.items()})
                continue
            plant.set({name: column[0]})
    return plant


@functools.lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> Any:
    return pickle.loads(packed)


def run_packed(packed: bytes, cases: Mapping[str, Sequence[Any]]) -> Outcome:
    """On a Dask worker. The plant is linked once for all of its pieces."""
    job: Job = _unpacked(packed)
    return job.run(cases)
