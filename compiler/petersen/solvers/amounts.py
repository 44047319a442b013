"""What the equations guarantee and steps do not: amounts stay above 0, and proved invariants hold."""

from petersen.solvers.history import HIGHEST_ORDER
from petersen.solvers.lanes import Value, apply, compiled, constant, larger, least, packed, packs, primal
from petersen.solvers.machine import set_time
from petersen.solvers.stepper import Stepper, interpolate
from petersen.solvers.system import System, evaluate

STRAY = 10.0  # tolerances: an amount further below 0 is there by its equations


@compiled
def _strays(system: System, y: Value, i: int) -> Value:
    """1 for each member whose state i is an amount just below 0."""
    depth = 0.0 - primal(y) * primal(system.weights[i]) * system.amounts[i]
    return apply("greater", (depth * (STRAY - depth), depth * 0.0))


@compiled
def lift_strays(stepper: Stepper) -> None:
    """Put an amount back to 0 if it is just below, unless its equations would go on consuming it there.

    Below 0 many systems are unstable, so that an error within the tolerance can run away.
    """
    system, y = stepper.system, stepper.differences
    one, trial, count = constant(1.0, y), system.machine.registers, primal(y[0]) * 0.0
    for i in range(system.size):
        strays = _strays(system, y[i], i)
        trial[i] = y[i] - one * (primal(y[i]) * strays)
        count += strays
    if not least(0.0 - count) < 0.0:
        return
    set_time(system.machine, stepper.t)
    slope = evaluate(system)
    for i in range(system.size):
        lifted = _strays(system, y[i], i) * apply("greater_equal", (primal(slope[i]), count * 0.0))
        if least(0.0 - lifted) < 0.0:
            for j in range(HIGHEST_ORDER + 3):
                row = y + j * system.stride
                row[i] -= one * (primal(row[i]) * lifted)


@compiled
def before_emptying(stepper: Stepper, start: float, end: float) -> float:
    """`end`; or if the last step took an amount through a 0 that its equations cannot pass, a time short of that.

    A sharp corner at 0 can look the same from both sides, as that of a Hill term does, so the step's error hides it.
    """
    system, y, passed = stepper.system, stepper.differences, stepper.history
    deepest = packed(y)[0] * 0.0
    for i in range(packs(y, system.stride)):
        deepest = larger(deepest, 0.0 - packed(y)[i] * packed(system.weights)[i])
    if not least(STRAY - primal(deepest)) < 0.0:
        return end
    one, trial, count = constant(1.0, y), system.machine.registers, primal(y[0]) * 0.0
    for i in range(system.size):
        now, scale = primal(y[i]), primal(system.weights[i]) * system.amounts[i]
        margins = (now * scale + STRAY) * ((now - primal(y[system.stride + i])) * scale + STRAY)
        through = apply("less", (larger(margins, now), now * 0.0))
        passed[i], trial[i] = one * through, y[i] - one * (now * through)
        count += through
    if not least(0.0 - count) < 0.0:
        return end
    slope = evaluate(system)
    for i in range(system.size):
        passed[i] = passed[i] * apply("greater_equal", (primal(slope[i]), count * 0.0))
    for _ in range(60):
        interpolate(stepper, end, trial)
        lowest = 0.0
        for i in range(system.size):
            lowest = min(lowest, least(primal(passed[i]) * primal(trial[i])))
        if not lowest < 0.0:
            break
        end = 0.5 * (start + end)
    return end


@compiled
def hold_invariants(stepper: Stepper, at_start: bool) -> None:
    """Note each invariant's total, or take its drift out of the states in proportion to their squares."""
    system, y = stepper.system, stepper.differences
    for k in range(system.invariant_count):
        first, end = system.invariant_starts[k], system.invariant_starts[k + 1]
        total, squares = y[0] * 0.0, primal(y[0]) * 0.0 + 1e-300
        for entry in range(first, end):
            weight = system.machine.registers[system.invariant_weights[entry]]
            part = apply("multiply", (weight, y[system.invariant_states[entry]]))
            total += part
            squares += primal(part) * primal(part)
        if at_start:
            system.invariant_totals[k] = total
        drift = total - system.invariant_totals[k]
        for entry in range(first, end):
            i, weight = system.invariant_states[entry], system.machine.registers[system.invariant_weights[entry]]
            y[i] -= drift * (primal(weight) * primal(y[i]) * primal(y[i]) / squares)
