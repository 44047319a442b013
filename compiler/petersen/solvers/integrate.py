"""Whole runs: steps from corner to corner, with outputs, watches and integrals."""

import math

from petersen.arrays import Floats
from petersen.solvers.lanes import compiled, view
from petersen.solvers.machine import STATE, TIME, copy, load_settings, run, seek, set_time
from petersen.solvers.stepper import Stepper, interpolate, restart, step
from petersen.solvers.system import configure, enter_segment, evaluate, tripped_watch

FINISHED, PAUSED, WATCH, STALLED = range(4)
_GAUSS_POINTS = (0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15))
_GAUSS_WEIGHTS = (5 / 18, 8 / 18, 5 / 18)


@compiled
def advance(
    stepper: Stepper,
    settings: Floats,
    averaged: bool,
    rtol: float,
    atol: float,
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
    status = PAUSED
    if fresh:
        configure(system, settings, averaged, rtol, atol)
        if stepper.integrating:
            load_settings(stepper.observer, view(settings, like), averaged)
        copy(like, view(y, like), system.size)
        stepper.corner, _ = enter_segment(system, stepper.t)
        restart(stepper)
        _record(stepper, stepper.t, stepper.t, times, states, integrals)
        if _watch_at(stepper, stepper.t) >= 0:
            status = WATCH
    reached = stepper.t
    while status == PAUSED and budget > 0 and stepper.outputs_done < len(times):
        budget -= 1
        if stepper.t >= stepper.corner:
            stepper.corner, jumped = enter_segment(system, stepper.t)
            if jumped:
                restart(stepper)
                if _watch_at(stepper, stepper.t) >= 0:
                    status = WATCH
                    break
        start = stepper.t
        if not step(stepper, min(stepper.corner, times[len(times) - 1])):
            status = STALLED
            break
        reached = stepper.t
        if system.watch_stage >= TIME and (system.watch_stage == STATE or tripped_watch(system) >= 0):
            reached = _first_trip(stepper, start)
            status = WATCH if stepper.watch >= 0 else PAUSED
        if stepper.integrating or times[stepper.outputs_done] <= reached:
            _record(stepper, start, reached, times, states, integrals)
    interpolate(stepper, reached, view(y, like))
    stepper.t = reached
    return FINISHED if status == PAUSED and stepper.outputs_done == len(times) else status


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
def _first_trip(stepper: Stepper, start: float) -> float:
    """By bisection, the first time in the last step at which a watch is below 0; or the step's end."""
    end = stepper.t
    if _watch_at(stepper, end) >= 0:
        for _ in range(50):
            middle = 0.5 * (start + end)
            start, end = (start, middle) if _watch_at(stepper, middle) >= 0 else (middle, end)
        _watch_at(stepper, end)
    return end


@compiled
def _record(stepper: Stepper, start: float, end: float, times: Floats, states: Floats, integrals: Floats) -> None:
    like, count = stepper.differences, stepper.observer.results
    while stepper.outputs_done < len(times) and times[stepper.outputs_done] <= end:
        index = stepper.outputs_done
        interpolate(stepper, times[index], view(states, like) + index * stepper.system.size)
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
