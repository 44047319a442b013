"""Newton's method, to finish a steady state that a run has come close to."""

from petersen.arrays import Floats
from petersen.solvers.lanes import apply, compiled, constant, packed, packs, view
from petersen.solvers.machine import copy
from petersen.solvers.sparse import factorise, solve
from petersen.solvers.stepper import Stepper
from petersen.solvers.system import (
    configure,
    enter_segment,
    evaluate,
    linearise,
    norm,
    place,
    set_weights,
    tripped_watch,
)

_ITERATIONS = 16
_STEEPEST_FALL = 1e-4  # of an amount in one iteration, so that it stays positive


@compiled
def settle(stepper: Stepper, settings: Floats, rtol: float, state: Floats, h: float) -> bool:
    """With signals at their means. True if it leaves a steady state in `state`.

    Each iteration is an implicit step of a long `h`, because a chemostat's biomass has a zero on the diagonal of J.
    """
    system, y, update = stepper.system, stepper.differences, stepper.update
    configure(system, settings, True, rtol)
    enter_segment(system, 0.0)
    copy(y, view(state, y), system.size)
    place(system, 0.0, y, True)
    system.sharpness, found = 1.0, False
    for _ in range(_ITERATIONS):
        copy(system.machine.registers, y, system.size)
        slope = packed(evaluate(system))
        for i in range(packs(y, system.stride)):
            packed(update)[i] = h * slope[i]
        linearise(system, 0.0)
        if not factorise(system.factors, system.linear.registers, h, 0.0):
            break
        solve(system.factors, update)
        for i in range(system.size):
            least = _STEEPEST_FALL * abs(y[i]) if system.amounts[i] else constant(-1e300, y)
            y[i] = apply("maximum", (y[i] + update[i], least))
        set_weights(system, y)
        found = norm(system, update) < 1.0
        if found:
            break
    copy(view(state, y), y, system.size)
    return found and tripped_watch(system) < 0 and not place(system, 0.0, y, True)
