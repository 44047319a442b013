"""One step of the numerical differentiation formulas, orders 1 to 6 (Shampine and Reichelt 1997).

The history is kept as backward differences at the present step size. The LU factors serve for many steps.
"""

import math
from collections.abc import Sequence

import numpy as np

from petersen.solvers.history import HIGHEST_ORDER, polynomial_at
from petersen.solvers.lanes import (
    Values,
    any_above,
    as_floats,
    compiled,
    larger,
    packed,
    packs,
    primal,
    size,
    worst_sum,
)
from petersen.solvers.machine import Machine, copy, set_time
from petersen.solvers.records import Elements, Indices, Numbers, Record, zeros
from petersen.solvers.sparse import factorise, invert, multiply_by_inverse, solve, thin, weigh
from petersen.solvers.system import System, evaluate, linearise, norm, note_peaks, place, set_weights
from petersen.solvers.trail import Trail

_KAPPA = np.array([0, -0.185, -1 / 9, -0.0823, -0.0415, 0, 0, 0])
_GAMMA = np.r_[0, np.cumsum(1 / np.arange(1, HIGHEST_ORDER + 2))]
_OVER_ALPHA = np.r_[0, 1 / ((1 - _KAPPA) * _GAMMA)[1:]]
_ERROR = _KAPPA * _GAMMA + 1 / np.arange(1, HIGHEST_ORDER + 3)

# These came from a search for the least work at equal error, over three plants and six decades of tolerance.
NEWTON_ITERATIONS = 4
NEWTON_TOLERANCE = 0.012  # what it leaves is noise in the differences, which shortens the steps
LEAST_CONTRACTION = 0.08
STALE_C, STALE_AGE = 0.55, 40  # new factors when c has moved by this share, or after this many steps
AGEING = 15  # steps that each iteration after the second counts for: new factors cost less than a failure
WEAK_COUPLING, NEGLIGIBLE = 0.05, 0.02
AIM = 0.15  # for the local error, in units of the tolerance
LEAST_GROWTH = 1.1
PEAKS_EVERY = 8  # steps
LEAST_DIP = 0.01  # below 0, in tolerances; less is not worth a look
MOST_AT_ONCE = 4096  # events at one time. The log has room for twice as many


class Events(Record):
    machine: Machine  # runs the program that rules.py describes
    states: Indices  # that its results go to
    count: int  # of those states
    active: int  # there are some, and signals are not averaged
    due: float  # when the next timed event of any member is
    shift: Elements  # the derivatives of the time of the crossing that is next to be dealt with
    times: Numbers  # the log
    codes: Elements
    logged: int


class Window(Record):
    """When the observer works."""

    begin: float  # of the integrals
    guides: int  # its first results, which steps need not follow, so that the integrals must
    trials: Elements  # for each of them: the gap between two estimates of its mean, and its largest size
    first: float  # the time of the first sample
    spacing: float
    weight: float  # of a sample in the integrals. With 0 they are exact instead
    wanted: int
    taken: int
    width: int  # a sample is this many of the observer's last results
    samples: Elements


class Stepper(Record):
    system: System
    events: Events
    differences: Elements  # (HIGHEST_ORDER + 3, stride)
    history: Elements  # the known part of the implicit formula
    correction: Elements  # from the predicted state
    update: Elements
    between: Elements  # the last interpolated state
    scratch: Numbers
    t: float
    h: float
    order: int
    next_h: float
    next_order: int
    equal_steps: int
    corner: float  # where the present segment of the signals ends
    steps_at_corner: int  # the count of steps as it began
    longest_step: float
    factored_c: float  # 0 when there are no factors to trust
    factor_age: int
    contraction: float  # of Newton's iteration with these factors
    steps: int
    failures: int  # of steps, since the time `lately`
    lately: float
    solves_fully: int  # steps have failed so often that the weak couplings may matter, as they do in a thick film
    dips: int  # some state is below 0 by LEAST_DIP
    dipped: int  # some result has been
    outputs_done: int
    watch: int
    observer: Machine  # its results are integrated over time, if `integrating`
    window: Window
    trail: Trail  # that it leaves
    integrating: int
    integrals: Elements  # and then the jumps of the same results


def new_stepper(
    system: System,
    kind: str,
    observer: Machine | None,
    jumper: Machine | None,
    changed: Sequence[int],
    trail: Trail,
) -> Stepper:
    room = 2 * MOST_AT_ONCE if jumper else 0
    events = Events(
        machine=jumper or system.machine,
        states=changed,
        count=len(changed),
        shift=zeros(1, kind),
        times=np.zeros(room),
        codes=zeros(room, kind),
    )
    return Stepper(
        system=system,
        events=events,
        window=Window(),
        trail=trail,
        differences=zeros((HIGHEST_ORDER + 3) * system.stride, kind),
        scratch=np.zeros(64),
        observer=observer or system.machine,
        integrating=observer is not None,
        integrals=zeros(2 * observer.results if observer else 0, kind),
        **{name: zeros(system.stride, kind) for name in ("history", "correction", "update", "between")},
    )


@compiled
def restart(stepper: Stepper) -> None:
    """Forget the history, as at the start or after a jump. Two derivatives make a new one.

    First steps of order 1 would all err the same way, which adds up over the thousands of jumps of a cycle.
    """
    system, stride = stepper.system, stepper.system.stride
    y, slope = stepper.differences, stepper.differences + stride
    place(system, stepper.t, y, True)
    set_weights(system, y)
    copy(slope, evaluate(system), system.size)
    # The second derivative is a difference along the slope. It also gives the first step.
    probe = min(1.0 / (norm(system, slope) + 1e-10), 1e-3 * stepper.longest_step)
    for i in range(system.size):
        system.machine.registers[i] = y[i] + probe * slope[i]
    set_time(system.machine, stepper.t + probe)
    later = evaluate(system)
    for i in range(system.size):
        stepper.update[i] = later[i] - slope[i]
    h = math.sqrt(probe / (norm(system, stepper.update) + 1e-300))
    shortest = 1e-13 * abs(stepper.t)
    order = 2 if min(h, 1000.0 * probe) > shortest else 1  # else the second derivative is too large to be of use
    h = max(min(h, 1000.0 * probe), shortest) if h > 0.0 else 1e-6 * stepper.longest_step
    for i in range(2 * stride, (HIGHEST_ORDER + 3) * stride):
        y[i] = 0.0
    for i in range(system.size):
        slope[i] *= h
        if order == 2:
            y[2 * stride + i] = stepper.update[i] * (h * h / probe)
            slope[i] -= 0.5 * y[2 * stride + i]
    stepper.h = stepper.next_h = h
    stepper.order = stepper.next_order = order
    stepper.equal_steps, stepper.factored_c = 0, 0.0


@compiled
def _rescale(stepper: Stepper, h: float) -> None:
    """The same polynomial, as differences at step size h."""
    order, ratio, table = stepper.order, h / stepper.h, stepper.scratch
    # table[j, m] is what old difference j adds to new difference m: basis j at the new points, differenced m times.
    for m in range(order + 1):
        value = 1.0
        for j in range(1, order + 1):
            value *= (j - 1 - m * ratio) / j
            table[8 * j + m] = value
    for j in range(1, order + 1):
        for m in range(1, j + 1):
            for k in range(j, m - 1, -1):
                table[8 * j + k] = table[8 * j + k - 1] - table[8 * j + k]
    rows, count = packed(stepper.differences), packs(stepper.differences, stepper.system.stride)
    for m in range(1, order + 1):
        for i in range(count):
            total = table[9 * m] * rows[m * count + i]
            for j in range(m + 1, order + 1):
                total += table[8 * j + m] * rows[j * count + i]
            rows[m * count + i] = total
    beyond = table[9 * order] * ratio
    for i in range((order + 1) * count, (order + 2) * count):
        rows[i] *= beyond
    stepper.h = h


@compiled
def _predict(stepper: Stepper) -> None:
    system, order = stepper.system, stepper.order
    like = stepper.differences
    rows, count, rtol, sharpness = packed(like), packs(like, system.stride), system.rtol, system.sharpness
    y, history, correction = packed(system.machine.registers), packed(stepper.history), packed(stepper.correction)
    weights, atols = packed(system.weights), packed(system.atols)
    for i in range(count):
        known = rows[count + i]
        predicted = rows[i] + known
        for j in range(2, order + 1):
            predicted += rows[j * count + i]
            known += _GAMMA[j] * rows[j * count + i]
        y[i], history[i], correction[i] = predicted, known * _OVER_ALPHA[order], 0.0
        weights[i] = sharpness / (atols[i] + rtol * larger(size(rows[i], like), size(predicted, like)))


@compiled
def solve_in_place(stepper: Stepper, x: Values) -> None:
    """With the present factors of I - cJ."""
    if stepper.system.factors.stride:
        multiply_by_inverse(stepper.system.factors, as_floats(x))
    else:
        solve(stepper.system.factors, x)


@compiled
def _renew_factors(stepper: Stepper, t: float, c: float) -> bool:
    system, factors = stepper.system, stepper.system.factors
    linearise(system, t)
    stepper.factor_age, thins = 0, not factors.stride and not stepper.solves_fully
    if thins:
        weigh(factors, system.weights)
    if not factorise(factors, system.linear.registers, c, NEGLIGIBLE * factors.cancellation if thins else 0.0):
        return False
    if thins:
        thin(factors, system.weights, WEAK_COUPLING)
    if factors.stride:
        invert(factors)
    stepper.factored_c, stepper.contraction = c, LEAST_CONTRACTION
    return True


@compiled
def _correct(stepper: Stepper, t: float) -> float:
    """Newton's iteration. Returns the local error in units of the tolerance, or -1 if it does not converge."""
    system, like = stepper.system, stepper.update
    c, count = stepper.h * _OVER_ALPHA[stepper.order], packs(like, system.stride)
    y, history, correction = packed(system.machine.registers), packed(stepper.history), packed(stepper.correction)
    update, weights = packed(like), packed(system.weights)
    previous = 0.0
    for iteration in range(NEWTON_ITERATIONS):
        slope = packed(evaluate(system))
        is_stale = iteration == 0 and (abs(stepper.factored_c - c) > STALE_C * c or stepper.factor_age > STALE_AGE)
        if is_stale and not _renew_factors(stepper, t, c):
            return -1.0
        # Factors for another c are right for the slow modes and off by its ratio for the fast: split the difference.
        damping = 2.0 * stepper.factored_c / (stepper.factored_c + c)
        for i in range(count):
            update[i] = (c * slope[i] - history[i] - correction[i]) * damping
        solve_in_place(stepper, like)
        change = total = weights[0] * 0.0
        for i in range(count):
            y[i] += update[i]
            correction[i] += update[i]
            step, whole = update[i] * weights[i], correction[i] * weights[i]
            change += step * step
            total += whole * whole
        moved = _ERROR[stepper.order] * math.sqrt(worst_sum(change, like) / system.size)
        if iteration:
            stepper.contraction = max(0.25 * stepper.contraction, moved / previous, LEAST_CONTRACTION)
        if moved * min(1.0, max(stepper.contraction, abs(1.0 - damping))) <= NEWTON_TOLERANCE:
            stepper.factor_age += AGEING * max(0, iteration - 1)
            return _ERROR[stepper.order] * math.sqrt(worst_sum(total, like) / system.size)  # type: ignore[no-any-return]
        if not moved < (2.0 * previous if iteration else math.inf):
            break
        previous = moved
    return -1.0


@compiled
def _growth(error: float, order: int) -> float:
    return math.exp(math.log(AIM / (error + 1e-12)) / (order + 1))


@compiled
def _accept(stepper: Stepper, error: float) -> None:
    """Take the correction into the history, and choose the next order and step size."""
    system, order, like = stepper.system, stepper.order, stepper.differences
    rows, count, correction = packed(like), packs(like, system.stride), packed(stepper.correction)
    weights, deepest = packed(system.weights), correction[0] * 0.0
    for i in range(count):
        carried = correction[i]
        rows[(order + 2) * count + i] = carried - rows[(order + 1) * count + i]
        rows[(order + 1) * count + i] = carried
        for j in range(order, -1, -1):
            carried += rows[j * count + i]
            rows[j * count + i] = carried
        deepest = larger(deepest, 0.0 - carried * weights[i])
    stepper.dips = any_above(primal(deepest), primal(deepest) * 0.0 + LEAST_DIP)
    if stepper.steps % PEAKS_EVERY == 0:
        note_peaks(system, like)
    stepper.steps += 1
    stepper.equal_steps += 1
    stepper.factor_age += 1
    if stepper.equal_steps <= order:
        return
    stepper.equal_steps = order - 1  # if nothing changes, look again in two steps
    best, growth = order, _growth(error, order)
    for other in (order - 1, order + 1):
        if 1 <= other <= HIGHEST_ORDER:
            estimate = _ERROR[other] * norm(system, like + (other + 1) * system.stride)
            candidate = _growth(estimate, other)
            if candidate > growth:
                best, growth = other, candidate
    # A lower order is taken for any gain: the error of a high one may be its own noise, which holds h down for good.
    if growth > LEAST_GROWTH or growth < 1.0 or best < order:
        stepper.next_order, stepper.next_h, stepper.equal_steps = best, stepper.h * min(growth, 10.0), 0


@compiled
def step(stepper: Stepper, stop: float) -> bool:
    """Advance by one step that does not pass `stop`. False if the step size vanishes."""
    stepper.order, failures = stepper.next_order, 0
    while True:
        h, left = min(stepper.next_h, stepper.longest_step), stop - stepper.t
        pieces = math.ceil(left / h - 0.05) if left < 20.0 * h else 20
        if pieces < 20:  # equal steps up to the corner keep the factors in use
            h = left / max(pieces, 1)
        elif not h > 4e-16 * abs(stepper.t) + 1e-100:
            return False
        if abs(h - stepper.h) > 1e-12 * h:
            _rescale(stepper, h)
        t = stop if pieces <= 1 else stepper.t + h
        set_time(stepper.system.machine, t)
        _predict(stepper)
        error = _correct(stepper, t)
        if 0.0 <= error <= 1.0:
            stepper.t = t
            _accept(stepper, error)
            return True
        if error < 0.0:
            stepper.factored_c = 0.0
            if stepper.factor_age:  # try again with a fresh Jacobian
                continue
        failures += 1
        stepper.failures += 1
        if failures > 60:
            return False
        stepper.next_h = h * (0.3 if error < 0.0 else max(0.1, min(0.8, _growth(error, stepper.order))))
        stepper.equal_steps = 0
        if failures > 1 and stepper.order > 1:
            stepper.order = stepper.next_order = stepper.order - 1


@compiled
def interpolate(stepper: Stepper, t: float, y: Values) -> None:
    """The state at a time within the last step."""
    interpolate_padded(stepper, t, stepper.between)
    copy(y, stepper.between, stepper.system.size)


@compiled
def interpolate_padded(stepper: Stepper, t: float, y: Values) -> None:
    """The same, for a `y` that has room for the stride."""
    polynomial_at(stepper.differences, stepper.system.stride, stepper.order, (t - stepper.t) / stepper.h, y)
