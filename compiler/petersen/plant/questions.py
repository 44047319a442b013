"""What a study asks of a plant: results, for several members side by side, or with derivatives by its numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from petersen.arrays import Booleans, Floats
from petersen.diagnostics import InputError, SimulationError
from petersen.plant import equilibrium
from petersen.plant.plant import Plant, setting_path
from petersen.plant.reading.fields import DOMAINS
from petersen.plant.simulation import Tolerances, integrate
from petersen.solvers.lanes import WIDTH

_STEP = 1e-4  # relative, where differences must serve


class _NotExactError(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Question:
    """Which results are wanted of a plant: at `times`, or with None at its steady state."""

    columns: Sequence[str]
    times: Floats | None
    start: str | Mapping[str, float] | None  # "steady" is each plant's own
    tolerances: Tolerances

    @property
    def _settles(self) -> bool:
        return self.times is None or self.start == "steady"

    def answer(self, plant: Plant) -> Floats:
        """(times, columns) of one run, or (1, columns) of the steady state."""
        if self.times is None:
            return plant.steady(start=None if self.start == "steady" else self.start)._row(self.columns)[None]
        return plant.simulate(self.times, *self.tolerances, start=self.start)._table(self.columns)

    def side_by_side(self, plant: Plant, cases: Mapping[str, object], results: Floats) -> Booleans:
        """Fill `results`, (members, times, columns), for the members that can share vector lanes. Returns which.

        Lanes hold members 0 to 7, 8 to 15 and so on, however the work is shared out, so no result depends on that.
        """
        structure, count = plant._structure, len(results)
        values, done = np.repeat(plant._values[:, None], count, axis=1), np.zeros(count, bool)
        allowed = np.full(count, structure.runs_in_lanes(self._settles))
        for name, column in cases.items():
            setting = structure.description.settings.get(setting_path(name))
            if setting is None or not isinstance(column, np.ndarray):
                return done
            values[setting.index] = column
            allowed &= DOMAINS[setting.domain](column)
        allowed &= structure.valid(values)
        for first in range(0, count, WIDTH):
            members = first + np.flatnonzero(allowed[first : first + WIDTH])
            if len(members):
                table = self._in_lanes(plant, np.ascontiguousarray(values[:, np.resize(members, WIDTH)]))
                if table is not None:
                    results[members], done[members] = np.moveaxis(table, -1, 0)[: len(members)], True
        return done

    def _in_lanes(self, plant: Plant, values: Floats) -> Floats | None:
        """(times, columns, lanes), or None if any member fails."""
        structure = plant._structure
        y, terms = values[structure.initial], [structure.quantity(name).term for name in self.columns]
        if isinstance(self.start, Mapping):
            for name, value in self.start.items():
                y[structure.index[name]] = value
        if self._settles:
            y = equilibrium.seeded(structure, y)
            if not equilibrium.settle(structure, values, y, equilibrium.FIRST_STEP, "lanes"):
                return None
        if self.times is None:
            return structure.observe(terms, values, True, [0.0], y[None], "lanes")
        course = integrate(structure, values, y, self.times, self.tolerances, kind="lanes")
        return None if course.problem else structure.observe(terms, values, False, self.times, course.states, "lanes")

    def with_derivatives(self, plant: Plant, point: Mapping[str, float]) -> tuple[Floats, Floats, bool]:
        """(times, columns) at `point`, the derivatives on a further axis, and whether those are exact."""
        plant = plant.set(point)
        try:
            return (*self._exact(plant, point), True)
        except _NotExactError:
            return (*self._differences(plant, point), False)

    def _exact(self, plant: Plant, point: Mapping[str, float]) -> tuple[Floats, Floats]:
        """A run carries seven derivatives at once, in vector lanes."""
        structure = plant._structure
        settings, settles = structure.description.settings, self._settles
        paths = list(map(setting_path, point))
        if not set(paths) <= set(settings) or not structure.runs_in_lanes(settles):
            raise _NotExactError
        terms = [structure.quantity(name).term for name in self.columns]
        scales = np.array([abs(value) or 1.0 for value in point.values()])  # so that one tolerance suits them all
        y0 = plant._start("steady" if settles else self.start)
        tables = []
        for first in range(0, max(1, len(paths)), WIDTH - 1):
            values = np.zeros((len(plant._values), WIDTH))
            values[:, 0] = plant._values
            for lane, path in enumerate(paths[first : first + WIDTH - 1]):
                values[settings[path].index, lane + 1] = scales[first + lane]
            y = _steady(plant, values, y0) if settles else values[structure.initial]
            if isinstance(self.start, Mapping) and not settles:
                y[[structure.index[name] for name in self.start]] = 0.0
            y[:, 0] = y0
            if self.times is None:
                tables.append(structure.observe(terms, values, True, [0.0], y[None], "dual"))
                continue
            structure.check_files_cover(self.times[-1])
            course = integrate(structure, values, y, self.times, self.tolerances, kind="dual")
            if course.problem:
                self.answer(plant)  # its failure is better explained
                raise _NotExactError
            tables.append(structure.observe(terms, values, False, self.times, course.states, "dual"))
        slopes = np.concatenate([table[..., 1:] for table in tables], axis=-1)
        return tables[0][..., 0], slopes[..., : len(paths)] / scales

    def _differences(self, plant: Plant, point: Mapping[str, float]) -> tuple[Floats, Floats]:
        tight = replace(self, tolerances=Tolerances(min(self.tolerances.rtol, 1e-9), min(self.tolerances.atol, 1e-10)))
        middle = tight.answer(plant)
        slopes = np.empty((*middle.shape, len(point)))
        for index, (name, value) in enumerate(point.items()):
            step, sides = _STEP * (abs(value) or 1.0), []
            for sign in (1, -1):
                try:
                    sides.append((sign * step, tight.answer(plant.set({name: value + sign * step}))))
                except (InputError, SimulationError):  # at the edge of what it may be
                    sides.append((0.0, middle))
            with np.errstate(all="ignore"):
                slopes[..., index] = (sides[0][1] - sides[1][1]) / (sides[0][0] - sides[1][0])
        return middle, slopes


def _steady(plant: Plant, values: Floats, y: Floats) -> Floats:
    """The steady state `y` as duals: J dy + df = 0."""
    structure, dual = plant._structure, np.zeros((len(y), WIDTH))
    dual[:, 0] = y
    rounded = structure.settings(values, True, equilibrium.ROUNDED, "dual")
    pushes = structure.solver("dual").slope(rounded, True, 0.0, dual)[:, 1:]
    sizes = (abs(y) + equilibrium.SEED)[:, None]
    jacobian = structure.solver().jacobian(np.ascontiguousarray(rounded[:, 0]), True, 0.0, y) * sizes.T / sizes
    if not np.linalg.cond(jacobian, 1) < 1e13:  # a closed plant's end depends on its start
        raise _NotExactError
    dual[:, 1:] = -np.linalg.solve(jacobian, pushes / sizes) * sizes
    return dual
