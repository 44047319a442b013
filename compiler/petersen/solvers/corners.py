"""Carrying the history round a corner of an interpolated signal.

There df/dt jumps by some g, and the solution leaves its old course by g tau^2/2 + J g tau^3/6 and so on.
With those two terms added, the history is nearly the past of the new course, and fewer steps go to forgetting the old.
Each term passes through the step's own (I - cJ)^-1, which keeps the stiff modes from growing without bound.
"""

import math

from petersen.solvers.lanes import Values, compiled, packed, packs
from petersen.solvers.machine import copy, set_time
from petersen.solvers.stepper import Stepper, solve_in_place
from petersen.solvers.system import enter_segment, evaluate, norm

_WORTH_IT = 8  # steps between corners. With fewer, its two evaluations and the new factors cost more than it saves
_AHEAD = 0.1  # of a step
# If g h^2 is more than _SHARP tolerances, the next step is shorter and of a lower order, since the higher differences
# belong to the old course. These gave the fewest steps at equal error.
_SHARP, _SHORTEST, _ORDERS_LOST, _LOWEST_ORDER = 60.0, 0.5, 2, 3


@compiled
def turn_corner(stepper: Stepper, has_history: bool) -> bool:
    """Enter the signals' next segment. True if a value jumps there."""
    system, before, term = stepper.system, stepper.history, stepper.update
    pays, stepper.steps_at_corner = stepper.steps - stepper.steps_at_corner >= _WORTH_IT, stepper.steps
    bends = pays and has_history and system.machine.interpolates and stepper.factored_c > 0.0 and stepper.order > 1
    if bends:
        copy(before, _slope_ahead(stepper), system.size)
    stepper.corner, jumped = enter_segment(system, stepper.t)
    if bends and not jumped:
        after = _slope_ahead(stepper)
        for i in range(system.size):
            term[i] = (after[i] - before[i]) * (stepper.h / _AHEAD)
        solve_in_place(stepper, term)
        share = max(_SHORTEST, math.sqrt(_SHARP / (norm(system, term) + 1e-300)))
        stepper.next_h = min(stepper.next_h, share * stepper.h)
        _add_to_history(stepper, term)
        if share < 1.0:
            stepper.next_order = min(stepper.next_order, max(_LOWEST_ORDER, stepper.order - _ORDERS_LOST))
            stepper.equal_steps = 0
    return jumped


@compiled
def _slope_ahead(stepper: Stepper) -> Values:
    system = stepper.system
    copy(system.machine.registers, stepper.differences, system.size)
    set_time(system.machine, stepper.t + _AHEAD * stepper.h)
    return evaluate(system)


@compiled
def _add_to_history(stepper: Stepper, term: Values) -> None:
    """`term` is g h^2. The backward differences of x^2/2 at 0 are -1/2 and 1, and those of x^3/6 are 1/6, -1 and 1."""
    count, rows = packs(term, stepper.system.stride), packed(stepper.differences)
    second, solved = packed(stepper.history), packed(term)
    for i in range(count):
        second[i] = solved[i]
        rows[count + i] -= 0.5 * second[i]
        rows[2 * count + i] += second[i]
    if stepper.order > 2:
        solve_in_place(stepper, term)
        for i in range(count):
            third = (solved[i] - second[i]) * (stepper.h / stepper.factored_c)  # (I - cJ)^-1 J is ((I - cJ)^-1 - I)/c
            rows[count + i] += third / 6.0
            rows[2 * count + i] -= third
            rows[3 * count + i] += third
