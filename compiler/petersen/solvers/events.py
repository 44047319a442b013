"""Firing events between two steps. In lanes, each member fires its own."""

from petersen.solvers.amounts import hold_invariants
from petersen.solvers.lanes import Value, compiled, least, primal
from petersen.solvers.machine import STATE, copy, run, seek, set_time, shift_time
from petersen.solvers.modes import share_controls
from petersen.solvers.rules import CODE, DUE, FIRES, NEW_VALUES
from petersen.solvers.stepper import MOST_AT_ONCE, Stepper
from petersen.solvers.system import evaluate, place


@compiled
def fire_events(stepper: Stepper) -> bool:
    """All that are ready at stepper.t. False if one is refused, or if they never end."""
    system, events, y = stepper.system, stepper.events, stepper.differences
    machine = events.machine
    out = machine.registers + machine.result_base
    seek(machine, stepper.t)
    place(system, stepper.t, y, True)
    if system.dual:  # y becomes the state at the moved time of the event, and afterwards moves back
        _move_along(stepper, events.shift[0])
    for _ in range(MOST_AT_ONCE):
        copy(machine.registers, y, system.size)
        share_controls(system.modes, machine)
        shift_time(machine, stepper.t, events.shift[0])
        run(machine, STATE)
        events.due = least(primal(out[DUE]))
        if not least(0.0 - primal(out[FIRES])) < 0.0:
            if system.dual:
                _move_along(stepper, 0.0 - events.shift[0])
                events.shift[0] = 0.0
            hold_invariants(stepper, True)
            return True
        if least(0.0 - abs(primal(out[CODE]))) < 0.0:
            events.times[events.logged], events.codes[events.logged] = stepper.t, out[CODE]
            events.logged += 1
        if least(primal(out[CODE])) < 0.0:
            break
        _add_to_jumps(stepper, -1.0)
        for k in range(events.count):
            y[events.states[k]] = out[NEW_VALUES + k]
        _add_to_jumps(stepper, 1.0)
        place(system, stepper.t, y, True)
    return False


@compiled
def _move_along(stepper: Stepper, time: Value) -> None:
    """`time` is 0 but for its derivatives."""
    slope = evaluate(stepper.system)
    for i in range(stepper.system.size):
        stepper.differences[i] += primal(slope[i]) * time


@compiled
def _add_to_jumps(stepper: Stepper, sign: float) -> None:
    """Behind the integrals stands what events have added to each integrand."""
    if stepper.integrating:
        observer = stepper.observer
        seek(observer, stepper.t)
        set_time(observer, stepper.t)
        copy(observer.registers, stepper.differences, stepper.system.size)
        run(observer, STATE)
        for i in range(observer.results):
            stepper.integrals[observer.results + i] += sign * observer.registers[observer.result_base + i]
