"""Whole runs: steps from corner to corner, with outputs, watches and integrals."""

import math

from petersen.arrays import Floats
from petersen.solvers.amounts import before_emptying, hold_invariants, lift_strays
from petersen.solvers.crossings import first_crossing, note_crossing
from petersen.solvers.lanes import Values, any_above, compiled, primal, view
from petersen.solvers.machine import STATE, TIME, copy, load_settings, run, seek, set_time
from petersen.solvers.modes import reads, share_controls
from petersen.solvers.stepper import Stepper, interpolate, restart, step
from petersen.solvers.switches import ESCAPES
from petersen.solvers.system import configure, enter_segment, evaluate, note_peaks, place, tripped_watch

FINISHED, PAUSED, WATCH, STALLED = range(4)
ROUGH = 4  # so many steps fail, or they are so short, that something may be wrong; it can go on
ESCAPED = 5  # a switch inside a compiled kernel is crossed, where it cannot be locked
CROSSED = 6  # a switch is crossed, and the derivatives of y need their jump before a fresh start
NOT_BEGUN = -1  # as the count of steps
_LATELY, _MANY_FAILURES = 256, 64
_GAUSS_POINTS = (0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15))
_GAUSS_WEIGHTS = (5 / 18, 8 / 18, 5 / 18)


@compiled
def advance(
    stepper: Stepper,
    settings: Floats,
    averaged: bool,
    rtol: float,
    y: Floats,
    times: Floats,
    states: Floats,
    integrals: Floats,
    fresh: bool,
    budget: int,
) -> int:
    """Go on towards the last of `times` for at most `budget` steps, filling `states` and perhaps `integrals`.

    With `fresh`, start from `y` at stepper.t. On return `y` is the state at stepper.t.
    """
    system, like = stepper.system, stepper.differences
    if fresh:
        configure(system, settings, averaged, rtol)
        if stepper.integrating:
            load_settings(stepper.observer, view(settings, like), averaged)
        copy(like, view(y, like), system.size)
        stepper.corner, _ = enter_segment(system, stepper.t)
        hold_invariants(stepper, True)
        if stepper.steps == NOT_BEGUN:
            stepper.steps = stepper.failures = stepper.outputs_done = stepper.dipped = 0
            stepper.lately = 0.0
            for i in range(system.stride):
                system.peaks[i] = 0.0
    status, reached, jumped = PAUSED, stepper.t, fresh
    while status == PAUSED:
        if stepper.t >= stepper.corner:
            stepper.corner, moved = enter_segment(system, stepper.t)
            jumped |= moved
        if jumped:
            restart(stepper)
            if stepper.integrating:
                share_controls(system.modes, stepper.observer)
            _record(stepper, reached, reached, times, states, integrals)
            if _watch_at(stepper, reached) >= 0:
                status = WATCH
                break
        if stepper.outputs_done == len(times) or budget <= 0:
            break
        budget -= 1
        start = stepper.t
        if not step(stepper, min(stepper.corner, times[len(times) - 1])):
            status = STALLED
            break
        if system.invariant_count:
            hold_invariants(stepper, False)
        reached, jumped = first_crossing(stepper, start) if system.modes.switches else (stepper.t, False)
        crossed = jumped
        if stepper.dips and not crossed:
            reached = before_emptying(stepper, start, reached)
            jumped = reached < stepper.t
        if system.watch_stage >= TIME and (system.watch_stage == STATE or tripped_watch(system) >= 0):
            reached = _first_trip(stepper, start, reached)
            status = WATCH if stepper.watch >= 0 else PAUSED
        if stepper.integrating or times[stepper.outputs_done] <= reached:
            _record(stepper, start, reached, times, states, integrals)
        if status == WATCH or (stepper.outputs_done == len(times) and not jumped):
            break
        if crossed:
            status = _cross(stepper, start, reached)
        elif jumped:
            status = PAUSED if reached - start > 1e-13 * reached else STALLED
            if status == PAUSED:
                interpolate(stepper, reached, system.machine.registers)
                copy(like, system.machine.registers, system.size)
                stepper.t = reached
        elif stepper.dips:
            lift_strays(stepper)
        if stepper.steps % _LATELY == 0:
            slow = reached - stepper.lately < min(1e-5 * times[len(times) - 1], 0.3 * reached)
            if status == PAUSED and jumped and stepper.failures > _MANY_FAILURES:
                status = STALLED
            elif status == PAUSED and not jumped and (slow or stepper.failures > _MANY_FAILURES):
                status = ROUGH
            stepper.failures, stepper.lately = 0, reached
    interpolate(stepper, reached, view(y, like))
    _note_dips(stepper, view(y, like))
    note_peaks(system, like)
    stepper.t = reached
    return FINISHED if status == PAUSED and stepper.outputs_done == len(times) else status


@compiled
def _cross(stepper: Stepper, start: float, t: float) -> int:
    """Cut the last step short at a crossing, and change the modes."""
    system = stepper.system
    note_crossing(stepper, start, t)
    if reads(system.modes, ESCAPES):
        return ESCAPED
    if t - start < 1e-9 * abs(t) + 1e-12 * stepper.h:
        stepper.failures += 2
    copy(stepper.differences, system.machine.registers, system.size)
    stepper.t = t
    place(system, t, stepper.differences, True)
    return CROSSED if system.dual else PAUSED


@compiled
def _watch_at(stepper: Stepper, t: float) -> int:
    system = stepper.system
    if system.watch_count:
        interpolate(stepper, t, system.machine.registers)
        set_time(system.machine, t)
        evaluate(system)
    stepper.watch = tripped_watch(system)
    return stepper.watch


@compiled
def _first_trip(stepper: Stepper, start: float, end: float) -> float:
    """By bisection, the first time in the last step at which a watch is below 0; or `end`."""
    if _watch_at(stepper, end) >= 0:
        for _ in range(50):
            middle = 0.5 * (start + end)
            start, end = (start, middle) if _watch_at(stepper, middle) >= 0 else (middle, end)
        _watch_at(stepper, end)
    return end


@compiled
def _note_dips(stepper: Stepper, y: Values) -> None:
    below = False
    for i in range(stepper.system.size):
        below |= any_above(primal(y[i]) * 0.0, primal(y[i]))
    stepper.dipped |= below


@compiled
def _record(stepper: Stepper, start: float, end: float, times: Floats, states: Floats, integrals: Floats) -> None:
    like, count = stepper.differences, stepper.observer.results
    while stepper.outputs_done < len(times) and times[stepper.outputs_done] <= end:
        index = stepper.outputs_done
        state = view(states, like) + index * stepper.system.size
        interpolate(stepper, times[index], state)
        _note_dips(stepper, state)
        if stepper.integrating:
            _accumulate(stepper, start, times[index])
            start = times[index]
            copy(view(integrals, like) + index * count, stepper.integrals, count)
        stepper.outputs_done += 1
    if stepper.integrating:
        _accumulate(stepper, start, end)


@compiled
def _accumulate(stepper: Stepper, start: float, end: float) -> None:
    observer = stepper.observer
    seek(observer, 0.5 * (start + end))
    for k in range(3):
        t = start + _GAUSS_POINTS[k] * (end - start)
        interpolate(stepper, t, observer.registers)
        set_time(observer, t)
        run(observer, STATE)
        for i in range(observer.results):
            stepper.integrals[i] += _GAUSS_WEIGHTS[k] * (end - start) * observer.registers[observer.result_base + i]
