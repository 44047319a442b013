"""The state that a plant settles to from its start, when its signals stand at their means.

A plant can have several stable states, and only its path tells which is its own. So the path is always followed, and
Newton's method only finishes what has all but come to rest.
"""

from typing import NamedTuple

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, SimulationError
from petersen.plant.simulation import Course, Integration
from petersen.plant.stalls import overdrawn
from petersen.plant.starts import before_events
from petersen.plant.structure import Structure
from petersen.plant.tolerances import DEPTH, Tolerances, filled
from petersen.solvers.solver import Solver

USUAL = Tolerances(1e-9)
ROUNDED = 1e-3  # the tolerance that a settler's kinks are rounded for, on the way
SEED = 1e-4  # of the smallest state: it stands in for an absent one, so that biomass which can grow does
_QUICK, _QUICK_DEPTH = 1e-4, 1e-3  # the tolerance of a first look at the path
_GLIMPSES = np.geomspace(1e-4, 1e4, 47)  # the times at which that path is looked at
_NEUTRAL = 1e-8  # modes slower than this, per unit of time, neither grow nor decay
_LONGEST_STEP, _LONGEST_WAIT = 1e7, 1e13
_MOST_QUICK_STEPS, _MOST_STEPS = 5_000, 300_000


class Rest(NamedTuple):
    y: Floats
    sizes: Floats  # each state's largest on the way
    controls: Floats | None  # as in a Course


def steady_state(structure: Structure, values: Floats, start: Floats, tolerances: Tolerances = USUAL) -> Rest:
    rest = settle(structure, values, start, tolerances) or _wait(structure, values, start, tolerances)
    return rest._replace(y=before_events(structure, values, rest.y)) if len(structure.resting) else rest


def settle(
    structure: Structure, values: Floats, start: Floats, tolerances: Tolerances, kind: str = "scalar"
) -> Rest | None:
    """A stable state, if the path plainly leads to one: by a coarse path, or by a fine one where that is in doubt."""
    for rtol, depth in ((max(_QUICK, tolerances.rtol), _QUICK_DEPTH), (tolerances.rtol, DEPTH)):
        y, times, seeded = before_events(structure, values, start), _GLIMPSES, False
        sizes, is_coarse = abs(y), depth == _QUICK_DEPTH
        for _ in range(4):
            path = Integration(structure, values, y, times, Tolerances(rtol), kind, averaged=True, depth=depth)
            path.most_steps = _MOST_QUICK_STEPS * (1 if is_coarse else 10)
            course = path.run()
            if course.problem or course.end < times[-1]:
                return None
            y, sizes = course.last, np.maximum(sizes, course.peaks)
            if is_coarse and (course.controls is not None or (not seeded and _lingers(course, sizes))):
                break  # to the fine path
            if not seeded and _has_absent(structure, sizes):
                y, seeded = before_events(structure, values, _with_seeds(structure, y, sizes)), True
            elif rest := _finish(structure, values, path.solver, Rest(y, sizes, course.controls), tolerances):
                return rest
            else:
                times = times * 100
        else:
            return None
    return None


def _has_absent(structure: Structure, sizes: Floats) -> bool:
    return not sizes[structure.seeded].all()


def _with_seeds(structure: Structure, y: Floats, sizes: Floats) -> Floats:
    absent = ((sizes == 0).T & structure.seeded).T  # members may lie along a last axis
    return np.where(absent, SEED * filled(sizes), y)


def _lingers(course: Course, sizes: Floats) -> bool:
    """True if the path all but rests and then moves on. It has then passed a saddle, where a small error decides."""
    states = course.states
    scales = np.maximum(abs(states[1:]), abs(states[:-1])) + 0.01 * sizes + 1e-300
    moves = (abs(np.diff(states, axis=0)) / scales).max(axis=1)
    speeds = (moves.T / np.diff(course.times)).T
    slowest = np.minimum.accumulate(np.where(moves < 0.1, speeds, np.inf), axis=0)
    return bool(((speeds > 8 * slowest) & (moves > 0.02)).any())


def _finish(structure: Structure, values: Floats, solver: Solver, near: Rest, tolerances: Tolerances) -> Rest | None:
    """The stable state that is close to `near`, if there is one."""
    rtol, sizes = tolerances.rtol, filled(near.sizes)
    rounded = structure.settings(values, True, ROUNDED, solver.kind)
    for depth in (DEPTH, 1e-2):  # a state that is 0 but for rounding has no relative accuracy
        y, atol = near.y.copy(), tolerances.atol or rtol * depth * sizes
        if solver.settle(rounded, rtol, atol, y, _LONGEST_STEP):
            break
    else:
        return None
    if not (abs(y - near.y) <= 0.05 * abs(y) + 1e-4 * sizes).all():
        return None
    if not solver.proved_stable() and (solver.kind != "scalar" or _growth(solver, rounded, y, sizes)[0] > -_NEUTRAL):
        return None
    exact = structure.settings(values, True, rtol, solver.kind)
    if structure.has_kinks and not solver.settle(exact, rtol, atol, y, _LONGEST_STEP):
        return None
    return near._replace(y=y)


def _growth(solver: Solver, settings: Floats, y: Floats, sizes: Floats) -> tuple[float, int]:
    """The rate of the least stable mode, and the state that it moves most."""
    jacobian = np.nan_to_num(solver.jacobian(settings, True, 0.0, y) * sizes / sizes[:, None])
    rates, modes = np.linalg.eig(jacobian)
    rounding = 1e-14 * abs(jacobian).max()
    if rounding > _NEUTRAL and abs(rates.real.max()) < min(rounding, 0.1):
        # The fast modes' rounding errors hide the slow ones. After an implicit step, the slow ones are the largest.
        factors, modes = np.linalg.eig(np.linalg.inv(np.eye(len(y)) - jacobian))
        slow = abs(factors) >= 1e-3 * abs(factors).max()
        rates, modes = 1 - 1 / factors[slow], modes[:, slow]
    worst = rates.real.argmax()
    return rates[worst].real, int(np.argmax(abs(modes[:, worst]) / (abs(y) / sizes + 1e-3)))


def _wait(structure: Structure, values: Floats, y: Floats, tolerances: Tolerances) -> Rest:
    """The sure way: follow the plant for ever longer times. A closed plant's end depends on the whole path."""
    y = before_events(structure, values, y)
    span, steps, sizes, pushed_from = 1.0, 0, abs(y), None
    while span < _LONGEST_WAIT and steps < _MOST_STEPS:
        path = Integration(structure, values, y, span * np.geomspace(1e-6, 1, 13), tolerances, averaged=True)
        path.most_steps = _MOST_STEPS
        course = path.run()
        if course.problem:
            notes = ("this happened on the way to a steady state", *course.problem.notes)
            raise SimulationError(Diagnostic(course.problem.message, course.problem.location, notes))
        sizes = np.maximum(sizes, course.peaks)
        scale = filled(sizes)
        change = abs(course.last - y) / (abs(course.last) + 1e-3 * scale)
        y, steps = course.last, steps + course.steps
        near, absent = Rest(y, sizes, course.controls), abs(y) <= 1e-12 * sizes
        settling = change.max() < 0.01 and not _has_absent(structure, sizes)
        if settling and (rest := _finish(structure, values, path.solver, near, tolerances)):
            return rest
        if change.max() < 1e-7 and span > 1e3 and course.end == span:
            y = _non_negative(structure, values, y, scale)
            rate, mover = _growth(path.solver, structure.settings(values, True, ROUNDED), y, scale)
            came_back = pushed_from is not None and np.allclose(y / scale, pushed_from / scale, 1e-5, 1e-6)
            # The Jacobian misleads on a kink, and at a ratio of absent amounts. Coming back is then the test.
            if rate < _NEUTRAL or (came_back and (structure.has_kinks or absent[mover] or course.controls is not None)):
                return near._replace(y=y)
            if came_back:
                break
            # It rests on an unstable state, such as wash-out. Any real plant would be pushed off it.
            span, pushed_from = 1.0, y
            y = y * np.random.default_rng(0).uniform(1 - 1e-7, 1 + 1e-7, len(y)) + 1e-7 * scale * absent
        span *= 4
    index = int(change.argmax())
    if span >= _LONGEST_WAIT:
        cause, advice = "never stops changing", "check that it can leave the plant: solids need a waste flow"
    else:
        cause, advice = "keeps oscillating", "simulate the plant to see it; if a controller drives it, lower the gain"
    raise _failure(structure, f"the plant has no stable steady state: {structure.states[index]} {cause}", advice)


def _non_negative(structure: Structure, values: Floats, y: Floats, sizes: Floats) -> Floats:
    amounts = np.where(structure.signed, 0.0, y / sizes)
    if amounts.min() < -1e-8:
        index = overdrawn(structure, values, True, [0.0], y[None], int(amounts.argmin()))
        advice = "supply more of it, or give the rates that consume it a monod term in it"
        message = f"the plant settles with {structure.states[index]} = {y[index]:.4g}, which is negative"
        raise _failure(structure, message, advice)
    return np.where(structure.signed, y, y.clip(0))


def _failure(structure: Structure, message: str, advice: str) -> SimulationError:
    return SimulationError(Diagnostic(message, structure.description.location, (advice,)))
