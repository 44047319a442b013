"""What a study asks of a plant: results, for several members side by side, or with derivatives by its numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from petersen.arrays import Booleans, Floats
from petersen.diagnostics import InputError, SimulationError, warn
from petersen.graph.graph import Node
from petersen.plant import equilibrium
from petersen.plant.apart import integrate
from petersen.plant.omissions import warn_of_averaged_files, warn_of_what_is_left_out
from petersen.plant.plant import Plant, setting_path
from petersen.plant.results.runs import NEGATIVE_ADVICE, State, overdrawn_in
from petersen.plant.side_by_side import SideBySide
from petersen.plant.simulation import Course, Integration
from petersen.plant.starts import initial_state
from petersen.plant.structure import Structure
from petersen.plant.tolerances import Tolerances, filled
from petersen.solvers.lanes import WIDTH

_STEPS_FOR_AN_EVENT = 200  # with fewer than this between events, single runs are faster than lanes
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
    warns: bool = True
    composite: float | None = None  # each result is the flow-weighted mean of this span, which ends at its time

    @property
    def _settles(self) -> bool:
        return self.times is None or self.start == "steady"

    def answer(self, plant: Plant) -> Floats:
        """(times, columns) of one run, or (1, columns) of the steady state."""
        if self.times is None:
            return self._steady(plant)._row(self.columns)[None]
        if self.composite:
            plant = plant._solved
            course, means = self._composites(plant, plant._values, plant._start(self.start), "scalar")
            if course.problem:
                raise SimulationError(course.problem)
            return means
        run = plant._run(self.times, self.tolerances, self.start)
        self._check_amounts(run._structure, run._values, run._course, "scalar")
        return run._table(self.columns)

    def _composites(self, plant: Plant, values: Floats, y: Floats, kind: str) -> tuple[Course, Floats]:
        """The run, and unless it has a problem (times, columns), with a last axis if `kind` is "dual"."""
        assert self.times is not None and self.composite
        structure, ends = plant._structure, self.times
        structure.check_files_cover(ends[-1])
        times, places = np.unique(np.append(np.maximum(ends - self.composite, 0), ends), return_inverse=True)
        terms = _sampled(structure, self.columns)
        distinct = list(dict.fromkeys(terms))
        course = integrate(
            structure, Integration(structure, values, y, times, self.tolerances, kind, integrands=distinct)
        )
        if course.problem:
            return course, np.empty(0)
        self._check_amounts(structure, values, course, kind)
        integrals = np.atleast_3d(course.integrals)[:, [distinct.index(term) for term in terms]]
        before, after = np.split(integrals[places], 2)
        load, water, plain = np.split(after - before, 3, axis=1)
        with np.errstate(all="ignore"):
            means = load / water[..., :1]
            means[..., 1:] -= means[..., :1] * water[..., 1:] / water[..., :1]
        in_tank = np.array([structure.quantity(name).weight is None for name in self.columns])
        means = np.where((water[..., :1] == 0) & in_tank[:, None], plain / self.composite, means)  # a batch
        return course, means if kind == "dual" else means[..., 0]

    @property
    def _at_rest(self) -> Tolerances:
        """A run's tolerances say nothing of the steady state that it starts from."""
        usual = equilibrium.USUAL
        return (
            usual if self.times is not None else Tolerances(min(self.tolerances.rtol, usual.rtol), self.tolerances.atol)
        )

    def _steady(self, plant: Plant) -> State:
        return plant._steady(self._given, self._at_rest)

    @property
    def _given(self) -> Mapping[str, float] | None:
        return self.start if isinstance(self.start, Mapping) else None

    def announce(self, plant: Plant) -> None:
        """Warn once of what its steady states leave out."""
        if self.times is None:
            warn_of_what_is_left_out(plant._structure)
        elif self.start == "steady":
            warn_of_averaged_files(plant._structure)

    def _check_amounts(self, structure: Structure, values: Floats, course: Course, kind: str) -> None:
        """In the same words for every run, so that they are shown once."""
        if course.negative and self.warns:
            name = structure.states[overdrawn_in(structure, values, course, kind)]
            warn(f"{name} falls below 0", None, NEGATIVE_ADVICE)

    def side_by_side(self, plant: Plant, cases: Mapping[str, object], results: Floats) -> Booleans:
        """Fill `results`, (members, times, columns), for the members that can share vector lanes. Returns which."""
        if self.composite or not plant._held or not _gains_from_lanes(self, plant):
            return np.zeros(len(results), bool)
        at_rest, check = self._at_rest if self._settles else None, self._check_amounts
        lanes = SideBySide(plant, self.columns, self.times, self._given or {}, self.tolerances, at_rest, check)
        return lanes.fill(cases, results)

    def with_derivatives(self, plant: Plant, point: Mapping[str, float]) -> tuple[Floats, Floats, bool]:
        """(times, columns) at `point`, the derivatives on a further axis, and whether those are exact."""
        plant = plant._changed(point, held=False)
        return self._with_slopes(plant, point) if plant._held else self._through_targets(plant, point)

    def _through_targets(self, plant: Plant, point: Mapping[str, float]) -> tuple[Floats, Floats, bool]:
        """The solved numbers move with `point`, so that the targets stay met."""
        targets = plant._structure.description.targets.values()
        start = self._given if self.times is None else None
        held = plant._solved if start is None else plant._meeting_targets(start, as_cycle=False)
        wider = {**point, **{target.guess_path: held.get(target.guess_path) for target in targets}}
        aims = Question([target.result for target in targets], None, start, equilibrium.USUAL)
        _, [moves], aims_exact = aims._with_slopes(held, wider)
        moves -= np.array([[name == target.value_path for name in wider] for target in targets])
        following = -np.linalg.solve(moves[:, len(point) :], moves[:, : len(point)])
        table, slopes, exact = self._with_slopes(held, wider)
        return table, slopes[..., : len(point)] + slopes[..., len(point) :] @ following, exact and aims_exact

    def _with_slopes(self, plant: Plant, point: Mapping[str, float]) -> tuple[Floats, Floats, bool]:
        try:
            return (*self._exact(plant, point), True)
        except _NotExactError:
            return (*self._differences(plant, point), False)

    def _exact(self, plant: Plant, point: Mapping[str, float]) -> tuple[Floats, Floats]:
        """A run carries seven derivatives at once, in vector lanes."""
        places = self._places(plant._structure, point)
        scales = np.array([abs(value) or 1.0 for value in point.values()])  # so that one tolerance suits them all
        rest = self._steady(plant) if self._settles else None
        if rest is not None and rest._controls is not None:  # it slides along a switch
            raise _NotExactError
        tables = []
        for first in range(0, max(1, len(places)), WIDTH - 1):
            values = np.zeros((len(plant._values), WIDTH))
            values[:, 0] = plant._values
            for lane, place in enumerate(places[first : first + WIDTH - 1]):
                values[place, lane + 1] = scales[first + lane]
            tables.append(self._in_duals(plant, values, rest))
        slopes = np.concatenate([table[..., 1:] for table in tables], axis=-1)
        return tables[0][..., 0], slopes[..., : len(places)] / scales

    def _places(self, structure: Structure, point: Mapping[str, float]) -> list[int]:
        """Of these numbers among the settings, if the solver has derivatives by all of them."""
        settings, paths = structure.description.settings, list(map(setting_path, point))
        if not set(paths) <= set(settings):
            raise _NotExactError
        places = [settings[path].index for path in paths]
        has_no_rest = self._settles and (structure.has_schedule or structure.accessories)
        moves_events = self.times is not None and not structure.timings.isdisjoint(places)
        if has_no_rest or moves_events or (self.composite and _jumps(structure, self.columns)):
            raise _NotExactError
        return places

    def _in_duals(self, plant: Plant, values: Floats, rest: State | None) -> Floats:
        structure = plant._structure
        terms = [structure.quantity(name).term for name in self.columns]
        if rest is None:
            y = initial_state(structure, values, self._given or {}, "dual")
        else:
            y = _steady_duals(plant, values, rest._y)
        if self.times is None:
            return structure.observe(terms, values, True, [0.0], y[None], "dual")
        if self.composite:
            course, means = self._composites(plant, values, y, "dual")
            if course.problem:
                raise _NotExactError
            return means
        structure.check_files_cover(self.times[-1])
        course = Integration(structure, values, y, self.times, self.tolerances, "dual").run()
        if course.problem:
            self.answer(plant)  # its failure is better explained
            raise _NotExactError
        self._check_amounts(structure, values, course, "dual")
        return structure.observe(terms, values, False, self.times, course.states, "dual", course.controls)

    def _differences(self, plant: Plant, point: Mapping[str, float]) -> tuple[Floats, Floats]:
        rtol, atol, longest = self.tolerances
        tight = replace(self, tolerances=Tolerances(min(rtol, 1e-9), atol and min(atol, 1e-10), longest))
        middle = tight.answer(plant)
        slopes = np.empty((*middle.shape, len(point)))
        for index, (name, value) in enumerate(point.items()):
            step, sides = _STEP * (abs(value) or 1.0), []
            for sign in (1, -1):
                try:
                    sides.append((sign * step, tight.answer(plant._changed({name: value + sign * step}, held=True))))
                except (InputError, SimulationError):  # at the edge of what it may be
                    sides.append((0.0, middle))
            with np.errstate(all="ignore"):
                slopes[..., index] = (sides[0][1] - sides[1][1]) / (sides[0][0] - sides[1][0])
        return middle, slopes


@lru_cache(maxsize=4)  # the pieces of a sweep all ask
def _gains_from_lanes(question: Question, plant: Plant) -> bool:
    """Not if members have many events of their own, since each makes all the lanes start afresh."""
    own = [event.name for event in plant._structure.events if event.condition and event.name and not event.interval]
    if question.times is None or not own:
        return True
    try:
        trial = plant._run(question.times, question.tolerances, question.start)
    except (InputError, SimulationError):
        return True
    return _STEPS_FOR_AN_EVENT * sum(len(trial.events[name]) for name in own) < trial.steps


def _sampled(structure: Structure, columns: Sequence[str]) -> list[Node]:
    """The columns' loads, then their flows, then themselves. What is no concentration has a flow of 1."""
    linker, terms, flows = structure.linker, [structure.quantity(name).term for name in columns], []
    for name in columns:
        place, _, result = name.partition(".")
        model = linker.sites[place].model if place in linker.reactors else None
        if model and result in (*model.components, *model.outputs):
            flows.append(linker.places[place].flow)
        else:
            flows.append(structure.quantity(name).weight or linker.tape.one)
    with structure.lock:
        return [*(term * flow for term, flow in zip(terms, flows, strict=True)), *flows, *terms]


def _jumps(structure: Structure, columns: Sequence[str]) -> bool:
    """The derivative of an integral lacks what comes of moving a jump."""
    terms = _sampled(structure, columns)
    with structure.lock:
        jumps = any(switch.jumps for switch in structure.switches.among(terms))
    return jumps or any(event.condition for event in structure.events)


def _steady_duals(plant: Plant, values: Floats, y: Floats) -> Floats:
    """The steady state `y` as duals: J dy + df = 0."""
    structure, dual = plant._structure, np.zeros((len(y), WIDTH))
    dual[:, 0] = y
    rounded = structure.settings(values, True, equilibrium.ROUNDED, "dual")
    pushes = structure.plain_solver("dual").slope(rounded, True, 0.0, dual)[:, 1:]
    sizes = filled(np.where(abs(y) > 1e-18 * abs(y).max(), abs(y), 0.0))[:, None]
    jacobian = structure.plain_solver().jacobian(np.ascontiguousarray(rounded[:, 0]), True, 0.0, y) * sizes.T / sizes
    if not _is_regular(jacobian):  # a closed plant's end depends on its start
        raise _NotExactError
    dual[:, 1:] = -np.linalg.solve(jacobian, pushes / sizes) * sizes
    return dual


def _is_regular(jacobian: Floats) -> bool:
    """No mode is all but at rest. Fast rows are scaled down first, or a film's diffusion would look like trouble."""
    speeds = np.maximum(abs(jacobian).max(axis=1, keepdims=True), 1.0)
    if not np.linalg.cond(jacobian / speeds, 1) < 1e12:
        return False
    return bool(np.linalg.norm(np.linalg.inv(jacobian), 1) < 1e9)
