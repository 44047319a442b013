"""Steady states by pseudo-transient continuation that ends as Newton's method."""

import math

import numpy as np

from petersen.arrays import Booleans, Floats
from petersen.solvers.lanes import apply, compiled, constant, least, packed, packs, primal, view
from petersen.solvers.machine import copy, set_time
from petersen.solvers.records import Elements, Numbers, Record, zeros
from petersen.solvers.sparse import factorise, solve
from petersen.solvers.system import (
    System,
    configure,
    enter_segment,
    evaluate,
    linearise,
    norm,
    set_weights,
    tripped_watch,
)

LONGEST_STEP = 1e7  # finite, because a chemostat's biomass has a zero on the diagonal of J
_PATH_TOLERANCE = 0.3  # follow the real transient this closely, to end in the state that it ends in
_PATH_FLOOR = 1e6  # times atol: smaller amounts do not steer the path
_NEARLY_THERE = 1e-3  # in path tolerances: from here Newton needs no new factors
_ITERATIONS = 400


class Continuation(Record):
    system: System
    y: Elements
    slope: Elements
    update: Elements
    floors: Numbers  # 0 for amounts, -inf for states that may be negative


def new_continuation(system: System, signed: Booleans, kind: str) -> Continuation:
    return Continuation(
        system=system,
        floors=np.where(signed, -np.inf, 0.0),
        **{name: zeros(system.stride, kind) for name in ("y", "slope", "update")},
    )


@compiled
def settle(work: Continuation, settings: Floats, rtol: float, atol: float, y: Floats, h: float) -> bool:
    """From `y`, with signals at their means and a first step `h`. True if it leaves a steady state in `y`."""
    system = work.system
    configure(system, settings, True, _PATH_TOLERANCE, _PATH_FLOOR * atol)
    enter_segment(system, 0.0)
    set_time(system.machine, 0.0)
    copy(work.y, view(y, work.y), system.size)
    found = _follow(work, rtol, atol, h)
    copy(view(y, work.y), work.y, system.size)
    set_weights(system, work.y)
    return found and tripped_watch(system) < 0


@compiled
def _follow(work: Continuation, rtol: float, atol: float, h: float) -> bool:
    """Linearly implicit Euler steps that lengthen as the path flattens."""
    system, y, slope, update = work.system, work.y, work.slope, work.update
    trial, size, count = system.machine.registers, system.size, packs(y, system.stride)
    tenth, keep_factors = constant(0.1, y), False
    for _ in range(_ITERATIONS):
        copy(trial, y, size)
        copy(slope, evaluate(system), size)
        linearise(system, 0.0)
        if not keep_factors and not factorise(system.factors, system.linear.registers, h):
            h *= 0.1
            continue
        keep_factors = False
        for i in range(count):
            packed(update)[i] = h * packed(slope)[i]
        solve(system.factors, update)
        if _overturns_growth(work, h):
            h *= 0.25
            continue
        for i in range(size):  # an amount falls by at most nine tenths a step, so it stays positive
            trial[i] = apply("maximum", (y[i] + update[i], apply("multiply", (tenth, y[i])) + work.floors[i]))
        if h >= LONGEST_STEP:
            system.rtol, system.atol = rtol, atol
            set_weights(system, y)
            system.rtol, system.atol = _PATH_TOLERANCE, _PATH_FLOOR * atol
            if norm(system, update) < 1.0:
                copy(y, trial, size)
                return True
        # What the linearisation missed, which is also the next Newton correction.
        later = packed(evaluate(system))
        for i in range(count):
            packed(update)[i] = h * later[i] - (packed(trial)[i] - packed(y)[i])
            packed(slope)[i] = abs(packed(y)[i]) + abs(packed(trial)[i])
        solve(system.factors, update)
        set_weights(system, slope)
        error = norm(system, update)
        if error < 1.0:
            copy(y, trial, size)
            keep_factors = h >= LONGEST_STEP and error < _NEARLY_THERE
            h = min(h * max(1.5, 1.0 / math.sqrt(error + 1e-12)), LONGEST_STEP)
        else:
            h *= 0.25
    return False


@compiled
def _overturns_growth(work: Continuation, h: float) -> bool:
    """An implicit step longer than a population's doubling time kills it. Its pivot is then negative."""
    scales = work.system.factors.scales
    for i in range(work.system.size):
        if least(scales[i]) < 0.0:
            y, gain = primal(work.y[i]), h * primal(work.slope[i])
            margin = apply("maximum", (scales[i], apply("maximum", (0.5 * y - gain, primal(work.update[i])))))
            if least(margin - work.floors[i]) < 0.0:
                return True
    return False
