"""Whole runs: steps from corner to corner, with outputs, events, watches and integrals."""

import math

from petersen.arrays import Floats
from petersen.solvers.amounts import before_emptying, hold_invariants, lift_strays
from petersen.solvers.corners import turn_corner
from petersen.solvers.crossings import first_crossing, note_crossing
from petersen.solvers.events import fire_events
from petersen.solvers.integrals import accumulate
from petersen.solvers.lanes import Values, any_above, compiled, primal, view
from petersen.solvers.machine import TIME, copy, load_settings, set_time
from petersen.solvers.modes import reads, share_controls
from petersen.solvers.rules import AT_ONCE
from petersen.solvers.stepper import MOST_AT_ONCE, Stepper, interpolate, restart, step
from petersen.solvers.switches import ESCAPES
from petersen.solvers.system import configure, enter_segment, evaluate, note_peaks, place, tripped_watch
from petersen.solvers.trail import is_full, note_step

FINISHED, PAUSED, WATCH, STALLED = range(4)
ROUGH = 4  # so many steps fail, or they are so short, that something may be wrong; it can go on
ESCAPED = 5  # a switch inside a compiled kernel is crossed, where it cannot be locked
CROSSED = 6  # a switch is crossed, and the derivatives of y need their jump before a fresh start
BLOCKED = 7  # an event is refused, or events never end
NOT_BEGUN = -1  # as the count of steps
_LATELY, _SOME_FAILURES, _MANY_FAILURES = 256, 24, 64
_FULL_SPELL = 16  # times _LATELY steps, so that one rough day does not slow a whole year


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
    system, like, end = stepper.system, stepper.differences, times[len(times) - 1]
    if fresh:
        _set_out(stepper, settings, averaged, rtol, y)
    status, reached, jumped = PAUSED, stepper.t, fresh
    while status == PAUSED:
        status = _before_step(stepper, reached, jumped, times, states, integrals)
        needs_room = stepper.events.logged >= MOST_AT_ONCE or is_full(stepper.trail)
        if status != PAUSED or stepper.outputs_done == len(times) or budget <= 0 or needs_room:
            break
        budget -= 1
        start = stepper.t
        if not step(stepper, min(stepper.corner, stepper.events.due, end)):
            status = STALLED
            break
        status, reached, crossed = _examine(stepper, start)
        jumped = crossed or reached < stepper.t
        if stepper.trail.stride:
            note_step(stepper.trail, start, stepper.t, stepper.h, stepper.order, like, system.stride)
        if stepper.integrating or times[stepper.outputs_done] <= reached:
            _record(stepper, start, reached, reached * (1 - _leeway(stepper)), times, states, integrals)
        if status == WATCH or (stepper.outputs_done == len(times) and not jumped):
            break
        status = _after_step(stepper, start, reached, crossed)
        if stepper.steps % _LATELY == 0:
            status = _judge_pace(stepper, status, reached, end, jumped)
    interpolate(stepper, reached, view(y, like))
    _note_dips(stepper, view(y, like))
    note_peaks(system, like)
    finished = status == PAUSED and stepper.outputs_done == len(times)
    stepper.t = end if finished else reached
    return FINISHED if finished else status


@compiled
def _set_out(stepper: Stepper, settings: Floats, averaged: bool, rtol: float, y: Floats) -> None:
    system, events, like = stepper.system, stepper.events, stepper.differences
    configure(system, settings, averaged, rtol)
    if stepper.integrating:
        load_settings(stepper.observer, view(settings, like), averaged)
    events.active, events.due = events.count > 0 and not averaged, math.inf
    if events.active:
        load_settings(events.machine, view(settings, like), averaged)
    copy(like, view(y, like), system.size)
    stepper.corner, _ = enter_segment(system, stepper.t)
    hold_invariants(stepper, True)
    if stepper.steps == NOT_BEGUN:
        stepper.steps = stepper.failures = stepper.outputs_done = stepper.dipped = events.logged = 0
        system.factors.cancellation = 0.0
        stepper.lately, stepper.solves_fully, stepper.steps_at_corner = stepper.t, 0, 0
        events.shift[0] = 0.0
        for i in range(system.stride):
            system.peaks[i] = 0.0


@compiled
def _leeway(stepper: Stepper) -> float:
    """As a share of the time. An output this close to an event shows what follows the event."""
    return AT_ONCE if stepper.events.active else 0.0


@compiled
def _before_step(stepper: Stepper, t: float, jumped: bool, times: Floats, states: Floats, integrals: Floats) -> int:
    """Deal with a corner, a jump or an event at the present time `t`."""
    status = PAUSED
    if stepper.t >= stepper.corner:
        jumped |= turn_corner(stepper, not jumped)
    if jumped or stepper.t * (1 + AT_ONCE) >= stepper.events.due:
        status, jumped = _start_afresh(stepper), True
    if jumped or stepper.events.active:
        _record(stepper, t, t, t * (1 + _leeway(stepper)), times, states, integrals)
    return status


@compiled
def _after_step(stepper: Stepper, start: float, reached: float, crossed: bool) -> int:
    """The last step holds up to `reached`."""
    if crossed:
        return _cross(stepper, start, reached)
    if reached < stepper.t:
        return _stop_short(stepper, start, reached)
    if stepper.dips:
        lift_strays(stepper)
    return PAUSED


@compiled
def _start_afresh(stepper: Stepper) -> int:
    """After any jump: fire the events that it sets off, and forget the history."""
    fired = fire_events(stepper) if stepper.events.active else True
    restart(stepper)
    if stepper.trail.stride:
        note_step(stepper.trail, stepper.t, stepper.t, stepper.h, 0, stepper.differences, stepper.system.stride)
    if stepper.integrating:
        share_controls(stepper.system.modes, stepper.observer)
    if not fired:
        return BLOCKED
    return WATCH if _watch_at(stepper, stepper.t) >= 0 else PAUSED


@compiled
def _examine(stepper: Stepper, start: float) -> tuple[int, float, bool]:
    """How far the last step holds, and whether a switch is crossed there."""
    system = stepper.system
    # The last evaluation was all but at the step's end. What it misses by a tolerance, the next step finds.
    doubt = system.watch_stage >= TIME and tripped_watch(system) >= 0
    if system.invariant_count:
        hold_invariants(stepper, False)
    reached, crossed = stepper.t, False
    if system.modes.switches:
        reached, crossed = first_crossing(stepper, start)
    if stepper.dips and not crossed:
        reached = before_emptying(stepper, start, reached)
    if doubt:
        reached = _first_trip(stepper, start, reached)
        if stepper.watch >= 0:
            return WATCH, reached, False
    return PAUSED, reached, crossed


@compiled
def _stop_short(stepper: Stepper, start: float, t: float) -> int:
    """Cut the last step short, before an amount runs out."""
    if not t - start > 1e-13 * t:
        return STALLED
    interpolate(stepper, t, stepper.system.machine.registers)
    copy(stepper.differences, stepper.system.machine.registers, stepper.system.size)
    stepper.t = t
    return PAUSED


@compiled
def _judge_pace(stepper: Stepper, status: int, t: float, end: float, jumped: bool) -> int:
    slow, failing = t - stepper.lately < min(1e-5 * end, 0.3 * t), stepper.failures > _MANY_FAILURES
    stepper.solves_fully = _FULL_SPELL if stepper.failures > _SOME_FAILURES else max(0, stepper.solves_fully - 1)
    stepper.failures, stepper.lately = 0, t
    if status == PAUSED and jumped and failing:
        return STALLED
    return ROUGH if status == PAUSED and not jumped and (slow or failing) else status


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
            if _watch_at(stepper, middle) >= 0:
                end = middle
            else:
                start = middle
        _watch_at(stepper, end)
    return end


@compiled
def _note_dips(stepper: Stepper, y: Values) -> None:
    below = False
    for i in range(stepper.system.size):
        below |= any_above(primal(y[i]) * 0.0, primal(y[i]))
    stepper.dipped |= below


@compiled
def _record(
    stepper: Stepper, start: float, end: float, latest: float, times: Floats, states: Floats, integrals: Floats
) -> None:
    """The outputs up to `latest`, and the integrals from `start` to `end`."""
    like, count = stepper.differences, 2 * stepper.observer.results
    while stepper.outputs_done < len(times) and times[stepper.outputs_done] <= latest:
        index = stepper.outputs_done
        state = view(states, like) + index * stepper.system.size
        interpolate(stepper, min(times[index], end), state)
        _note_dips(stepper, state)
        if stepper.integrating:
            accumulate(stepper, start, times[index])
            start = times[index]
            copy(view(integrals, like) + index * count, stepper.integrals, count)
        stepper.outputs_done += 1
    if stepper.integrating:
        accumulate(stepper, start, end)
