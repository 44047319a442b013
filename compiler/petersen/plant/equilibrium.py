"""The state that a plant settles to when its signals stand at their means."""

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, SimulationError
from petersen.plant.simulation import Tolerances, integrate
from petersen.plant.structure import Structure
from petersen.solvers.continuation import LONGEST_STEP

RTOL, ATOL = 1e-9, 1e-8
FIRST_STEP = 1e-3
SEED = 0.1  # stands in for an absent component, so that biomass which can grow does
ROUNDED = 1e-3  # the tolerance that a settler's kinks are rounded for, on the way
_NEUTRAL = 1e-8  # modes slower than this, per unit of time, neither grow nor decay
_MOST_STEPS = 300_000


def seeded(structure: Structure, y: Floats) -> Floats:
    signed = structure.signed if y.ndim == 1 else structure.signed[:, None]
    return np.where((y == 0) & ~signed, SEED, y)


def steady_state(structure: Structure, values: Floats, start: Floats) -> Floats:
    y = seeded(structure, start)
    if settle(structure, values, y, FIRST_STEP):
        return y
    return _wait(structure, values, start)


def settle(structure: Structure, values: Floats, y: Floats, first_step: float, kind: str = "scalar") -> bool:
    """True if `y` has become a stable steady state."""
    settings = structure.settings(values, True, ROUNDED, kind)
    solver = structure.solver(kind)
    if not solver.settle(settings, RTOL, ATOL, y, first_step):
        return False
    if not solver.proved_stable() and (kind != "scalar" or _growth(structure, values, y)[0] > -_NEUTRAL):
        return False
    if not structure.has_kinks:
        return True
    exact = structure.settings(values, True, RTOL, kind)
    return solver.settle(exact, RTOL, ATOL, y, LONGEST_STEP)


def _growth(structure: Structure, values: Floats, y: Floats) -> tuple[float, int]:
    """The rate of the least stable mode, and the state that it moves most."""
    solver = structure.solver()
    jacobian = solver.jacobian(structure.settings(values, True, ROUNDED), True, 0.0, y)
    rates, modes = np.linalg.eig(np.nan_to_num(jacobian))
    worst = rates.real.argmax()
    return rates[worst].real, int(np.argmax(abs(modes[:, worst]) / (abs(y) + SEED)))


def _wait(structure: Structure, values: Floats, y: Floats) -> Floats:
    """The sure way: follow the plant for ever longer times. A closed plant's end depends on the whole path."""
    span, steps, pushed_from = 1.0, 0, None
    while span < 1e13 and steps < _MOST_STEPS:
        course = integrate(
            structure, values, y, np.array([span]), Tolerances(RTOL, 1e-3 * ATOL), averaged=True, most_steps=_MOST_STEPS
        )
        if course.problem:
            notes = ("this happened on the way to a steady state", *course.problem.notes)
            raise SimulationError(Diagnostic(course.problem.message, course.problem.location, notes))
        change = (course.last - y) / (abs(course.last) + 0.1)
        y, steps = course.last, steps + course.steps
        guess = seeded(structure, np.where(structure.signed | (y > 100 * ATOL), y, 0.0))
        if abs(change).max() < 0.01 and settle(structure, values, guess, FIRST_STEP):
            return guess
        if abs(change).max() < 1e-7 and span > 1e3 and course.end == span:
            y = _non_negative(structure, y)
            rate, mover = _growth(structure, values, y)
            came_back = pushed_from is not None and np.allclose(y, pushed_from, 1e-5, 100 * ATOL)
            # The Jacobian misleads on a kink, and at a ratio of absent amounts. Coming back is then the test.
            if rate < _NEUTRAL or (came_back and (structure.has_kinks or abs(y[mover]) < ATOL)):
                return y
            if came_back:
                break
            # It rests on an unstable state, such as wash-out. Floats real plant would be pushed off it.
            span, pushed_from = 1.0, y
            y = y * np.random.default_rng(0).uniform(1 - 1e-7, 1 + 1e-7, len(y)) + 1e-7 * (abs(y) < ATOL)
        span *= 4
    index = int(abs(change).argmax())
    if span >= 1e13:
        cause, advice = "never stops changing", "check that it can leave the plant: solids need a waste flow"
    else:
        cause, advice = "keeps oscillating", "simulate the plant to see it; if a controller drives it, lower the gain"
    raise _failure(structure, f"the plant has no stable steady state: {structure.states[index]} {cause}", advice)


def _non_negative(structure: Structure, y: Floats) -> Floats:
    amounts = np.where(structure.signed, 0.0, y)
    if amounts.min() < -100 * ATOL:
        name = structure.states[amounts.argmin()]
        advice = "supply more of it, or give the rates that consume it a monod term in it"
        raise _failure(structure, f"the plant settles with {name} = {amounts.min():.4g}, which is negative", advice)
    return np.where(structure.signed, y, y.clip(0))


def _failure(structure: Structure, message: str, advice: str) -> SimulationError:
    return SimulationError(Diagnostic(message, structure.description.location, (advice,)))
