"""The cycle that a plant with repeating signals settles into: Newton's method on the map over one period."""

import contextlib
import math
from fractions import Fraction

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError, SimulationError
from petersen.plant.equilibrium import SEED, seeded, steady_state
from petersen.plant.simulation import Firings, Tolerances, integrate
from petersen.plant.structure import Structure
from petersen.plant.units.parts import Event
from petersen.solvers.lanes import WIDTH

RTOL, ATOL = 1e-9, 1e-10
HORIZON = 1000.0
_MOST_PERIODS = 1000  # of the longest signal, in a common period


def common_period(structure: Structure, values: Floats) -> float:
    place = structure.description.location
    if structure.files:
        file = next(iter(structure.files.values()))
        raise InputError(
            Diagnostic(f"{file} does not repeat, so the plant has no cycle", place, ("set repeat = true",))
        )
    periods = [*values[structure.wave_periods], *(table.period for table, _ in structure.equations.program.tables)]
    if not periods:
        raise InputError(Diagnostic("no signal of this plant repeats, so it has no cycle", place))
    longest = max(periods)
    ratios = [Fraction(longest / period).limit_denominator(_MOST_PERIODS) for period in periods]
    count = math.lcm(*(ratio.denominator for ratio in ratios))
    if count > _MOST_PERIODS or any(abs(r * p / longest - 1) > 1e-9 for r, p in zip(ratios, periods, strict=True)):
        listed = ", ".join(f"{period:g}" for period in sorted(set(periods)))
        raise InputError(Diagnostic(f"the periods {listed} have no short common multiple", place))
    return float(count * longest)


def cycle_start(structure: Structure, values: Floats, start: Floats, period: float) -> Floats:
    """The state that one period brings back to itself."""
    with contextlib.suppress(SimulationError):
        start = steady_state(structure, values, start)
    y, identity = seeded(structure, np.where(abs(start) < 1e-6, 0.0, start)), np.eye(len(start))
    y = _after(structure, values, y, 5 * period, 1e-6)
    leap = 10.0  # in periods; it lengthens until the iteration is Newton's
    residual = _after(structure, values, y, period) - y
    for _ in range(200):
        scale = abs(y) + SEED
        monodromy = _monodromy(structure, values, y, scale, period)
        for _ in range(20):
            matrix = (1 + 1 / leap) * identity - monodromy
            update = np.linalg.solve(matrix, residual / scale)
            trial = np.where(structure.signed, y + update * scale, np.maximum(y + update * scale, 0.1 * y))
            later = _after(structure, values, trial, period) - trial
            missed = abs(np.linalg.solve(matrix, (later - (trial - y) / leap) / scale)).max()
            if missed < 0.2:
                break
            leap /= 4
        y, residual = trial, later
        if leap * period > 1e3 and abs(update).max() < 1e-7 + 2e-9 / period:
            if abs(np.linalg.eigvals(monodromy)).max() < 1 + 1e-7:
                return y
            break
        leap = min(leap * min(10.0, max(1.5, 0.3 / math.sqrt(missed + 1e-9))), 1e4 / period)
    name = structure.states[abs(update).argmax()]
    advice = "check that solids can leave the plant, and simulate it to see what it does"
    message = f"no stable repeating cycle was found: {name} keeps changing"
    raise SimulationError(Diagnostic(message, structure.description.location, (advice,)))


def event_interval(structure: Structure, values: Floats, start: Floats, event: Event) -> float:
    """From an event's first firing to its second; infinite if there is none within HORIZON."""

    def enough(firings: Firings) -> bool:
        return sum(name == event.name for name, _ in firings) == 2

    course = integrate(structure, values, start, np.array([HORIZON]), Tolerances(1e-6, 1e-8), enough=enough)
    if course.problem:
        raise SimulationError(course.problem)
    return float(course.last[structure.index[event.interval]]) or math.inf


def _after(
    structure: Structure, values: Floats, y: Floats, span: float, rtol: float = RTOL, kind: str = "scalar"
) -> Floats:
    course = integrate(structure, values, y, np.array([span]), Tolerances(rtol, rtol * ATOL / RTOL), kind=kind)
    if course.problem:
        raise SimulationError(course.problem)
    return course.last


def _monodromy(structure: Structure, values: Floats, y: Floats, scale: Floats, period: float) -> Floats:
    """The derivative of the state after a period by the state before, in units of `scale`."""
    settings, columns = np.zeros((len(values), WIDTH)), []
    settings[:, 0] = values
    for first in range(0, len(y), WIDTH - 1):
        start = scale[:, None] * np.eye(len(y), WIDTH, 1 - first)
        start[:, 0] = y
        columns.append(_after(structure, settings, start, period, 1e-5, "dual")[:, 1:])
    return np.hstack(columns)[:, : len(y)] / scale[:, None]
