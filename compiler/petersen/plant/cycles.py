"""The cycle that a plant with repeating signals settles into: Newton's method on the map over one period."""

import contextlib
import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError, SimulationError
from petersen.plant.apart import integrate
from petersen.plant.equilibrium import steady_state
from petersen.plant.simulation import Course, Integration
from petersen.plant.structure import Structure
from petersen.plant.tolerances import Tolerances, filled
from petersen.plant.units.parts import Event
from petersen.solvers.lanes import WIDTH

HORIZON = 1000.0
CYCLE_DEPTH = 1e-2  # cycles repeat so often that what has all but vanished is not followed
_FIRST_PERIODS = 30
_MOST_PERIODS = 1000  # of the longest signal, in a common period


def common_period(structure: Structure, values: Floats) -> float:
    place = structure.description.location
    if structure.files:
        file = next(iter(structure.files.values()))
        raise InputError(
            Diagnostic(f"{file} does not repeat, so the plant has no cycle", place, ("set repeat = true",))
        )
    periods = structure.periods(values)
    if not periods:
        raise InputError(Diagnostic("no signal of this plant repeats, so it has no cycle", place))
    longest = max(periods)
    ratios = [Fraction(longest / period).limit_denominator(_MOST_PERIODS) for period in periods]
    count = math.lcm(*(ratio.denominator for ratio in ratios))
    if count > _MOST_PERIODS or any(abs(r * p / longest - 1) > 1e-9 for r, p in zip(ratios, periods, strict=True)):
        listed = ", ".join(f"{period:g}" for period in sorted(set(periods)))
        raise InputError(Diagnostic(f"the periods {listed} have no short common multiple", place))
    return float(count * longest)


def cycle_start(structure: Structure, values: Floats, start: Floats, period: float, tolerances: Tolerances) -> Floats:
    """The state that one period brings back to itself."""
    return cycle_starts(structure, values[:, None], start[:, None], period, tolerances)[:, 0].copy()


def cycle_starts(structure: Structure, values: Floats, starts: Floats, period: float, tolerances: Tolerances) -> Floats:
    """Of up to WIDTH members, along the last axis. Each has its own search, and their trials run side by side."""
    trials, sizes = _approach(structure, values, starts, period)
    searches = {}
    for member in range(values.shape[1]):
        own, y = values[:, member].copy(), trials[:, member].copy()
        searches[member] = _search(structure, own, y, sizes[:, member], period, tolerances.rtol)
        next(searches[member])
    while searches:
        after = _follow(structure, values, trials, np.array([period]), tolerances)[-1]
        for member, search in list(searches.items()):
            try:
                trials[:, member] = search.send(after[:, member])
            except StopIteration as end:
                trials[:, member] = end.value
                del searches[member]
    return trials


def _search(
    structure: Structure, values: Floats, y: Floats, sizes: Floats, period: float, rtol: float
) -> Generator[Floats, Floats, Floats]:
    """Newton's method. It yields states, and is sent what one period makes of each."""
    leap, identity = 10.0, np.eye(len(y))  # in periods; it lengthens until the iteration is Newton's
    residual, serves_again = (yield y) - y, False
    for _ in range(200):
        is_fresh = not serves_again
        if is_fresh:
            scale = abs(y) + 1e-2 * sizes
            monodromy = _monodromy(structure, values, y, scale, period)
        for _ in range(20):
            matrix = (1 + 1 / leap) * identity - monodromy
            update = np.linalg.solve(matrix, residual / scale)
            trial = np.where(structure.signed, y + update * scale, np.maximum(y + update * scale, 0.1 * y))
            later = (yield trial) - trial
            missed = abs(np.linalg.solve(matrix, (later - (trial - y) / leap) / scale)).max()
            if missed < 0.2:
                break
            leap /= 4
        y, residual = trial, later
        serves_again = missed < 0.1 * abs(update).max()  # the monodromy foretold this step well
        if leap * period > 1e3 and abs(update).max() < rtol * (100 + 2 / period):
            if not is_fresh:
                monodromy = _monodromy(structure, values, y, scale, period)
            if abs(np.linalg.eigvals(monodromy)).max() < 1 + 1e-7:
                return y
            break
        leap = min(leap * min(10.0, max(1.5, 0.3 / math.sqrt(missed + 1e-9))), 1e4 / period)
    name = structure.states[abs(update).argmax()]
    advice = "check that solids can leave the plant, and simulate it to see what it does"
    message = f"no stable repeating cycle was found: {name} keeps changing"
    raise SimulationError(Diagnostic(message, structure.description.location, (advice,)))


def _approach(structure: Structure, values: Floats, starts: Floats, period: float) -> tuple[Floats, Floats]:
    """For each member a state near the cycle that its start leads to, and the states' sizes over that cycle."""

    def last_period(y: Floats, periods: int) -> Floats:
        return _follow(structure, values, y, period * np.linspace(periods - 1, periods, 9), Tolerances(1e-6))

    last = last_period(starts, _FIRST_PERIODS)
    members = range(values.shape[1])
    near = [_leap_ahead(structure, values[:, k].copy(), starts[:, k], last[..., k]) for k in members]
    last = last_period(np.column_stack(near), 5)
    return last[-1].copy(), filled(abs(last).max(axis=0))


def _leap_ahead(structure: Structure, values: Floats, start: Floats, last: Floats) -> Floats:
    """From the states over the `last` period of a run. What is still moving feels only the signals' means."""
    y, sizes = last[-1].copy(), np.maximum(abs(start), abs(last).max(axis=0))
    if (abs(y - last[0]) > 1e-3 * abs(y) + 1e-6 * sizes).any():
        with contextlib.suppress(SimulationError):
            rest, sizes, _ = steady_state(structure, values, y)
            rest[structure.resting], y = y[structure.resting], rest
    # What the means wash out may still grow in the cycle.
    is_gone = abs(y) <= 1e-9 * sizes
    smallest = filled(np.where(is_gone, 0.0, abs(y))).min()
    seeded: Floats = np.where(is_gone & ~structure.signed, 1e-3 * np.maximum(sizes, smallest), y)
    return seeded


@dataclass
class Interval:
    """From an event's first firing to its second; infinite if there is none within HORIZON. It costs a run."""

    structure: Structure
    values: Floats
    start: Floats
    event: Event

    def __call__(self) -> float:
        return self._length

    @cached_property
    def _length(self) -> float:
        return intervals(self.structure, self.values, self.start, self.event)[0]


def intervals(structure: Structure, values: Floats, start: Floats, event: Event, kind: str = "scalar") -> list[float]:
    """The Interval of each member."""
    path = Integration(structure, values, start, np.array([HORIZON]), Tolerances(1e-6), kind, depth=CYCLE_DEPTH)
    path.enough = lambda fired: len(fired[event.name]) >= 2
    course = integrate(structure, path)
    times = [fired[event.name] for fired in course.fired_by_member]
    if course.problem and min(map(len, times)) < 2:
        raise SimulationError(course.problem)
    return list(map(_first_interval, times))


def _first_interval(times: Sequence[float]) -> float:
    if len(times) > 1:
        return times[1] - times[0]
    return times[0] if times else math.inf


def _follow(structure: Structure, values: Floats, y: Floats, times: Floats, tolerances: Tolerances) -> Floats:
    """(times, states, members)."""
    count = values.shape[1]
    lanes, kind = (0, "scalar") if count == 1 else (np.resize(np.arange(count), WIDTH), "lanes")
    values, y = (np.ascontiguousarray(array[:, lanes]) for array in (values, y))
    course = _finished(Integration(structure, values, y, times, tolerances, kind, depth=CYCLE_DEPTH))
    return _recounted(structure, np.atleast_3d(course.states)[..., :count])


def _finished(path: Integration) -> Course:
    course = path.run()
    if course.problem:
        raise SimulationError(course.problem)
    return course


def _recounted(structure: Structure, states: Floats) -> Floats:
    """Each period begins at time 0 again, and so timed events count from 0."""
    states[:, [structure.index[event.counter] for event in structure.events if event.counter]] = 0.0
    return states


def _monodromy(structure: Structure, values: Floats, y: Floats, scale: Floats, period: float) -> Floats:
    """The derivative of the state after a period by the state before, in units of `scale`."""
    settings, columns = np.zeros((len(values), WIDTH)), []
    settings[:, 0] = values
    for first in range(0, len(y), WIDTH - 1):
        start = scale[:, None] * np.eye(len(y), WIDTH, 1 - first)
        start[:, 0] = y
        # The derivatives only steer the search, so each state's tolerance is that of its largest size.
        path = Integration(structure, settings, start, np.array([period]), Tolerances(1e-5), "dual", depth=1.0)
        columns.append(_recounted(structure, _finished(path).states)[0, :, 1:])
    return np.hstack(columns)[:, : len(y)] / scale[:, None]
