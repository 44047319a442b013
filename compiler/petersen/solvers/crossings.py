"""Finding the first time in a step at which a switch leaves its mode, however briefly."""

from petersen.solvers.lanes import compiled, larger, primal
from petersen.solvers.machine import JACOBIAN, STATE, TIME, run, set_time
from petersen.solvers.modes import load_leaves, move_anchors, plainly_safe, reads
from petersen.solvers.stepper import Stepper, interpolate
from petersen.solvers.switches import BROKEN, CLOSE, HOLDS, PER_SWITCH, SAFE
from petersen.solvers.system import share_atols

_MOST_RANGES = 300  # bounds can stay too wide to decide, as for two states that move together; then points must do
_POINTS_IN_A_STEP = 4  # at least, where points are all that is looked at


@compiled
def _look(stepper: Stepper, t: float, span: float) -> None:
    """Read the gauge over `span` before `t`."""
    machine = stepper.system.machine
    interpolate(stepper, t, machine.registers)
    set_time(machine, t)
    load_leaves(stepper.system.modes, machine.registers, span / stepper.h)
    run(stepper.system.modes.gauge, STATE)
    run(stepper.system.modes.gauge, JACOBIAN)


@compiled
def first_crossing(stepper: Stepper, start: float) -> tuple[float, bool]:
    """The end of the last step, or the first time in it at which a mode is broken; and whether one is."""
    system, modes, end = stepper.system, stepper.system.modes, stepper.t
    for k in range(modes.state_leaves):  # no basis polynomial has a curvature above 1
        bulge = modes.anchors[k] * 0.0
        for j in range(2, stepper.order + 1):
            bulge += abs(primal(stepper.differences[j * system.stride + modes.leaves[k]]))
        modes.bulges[k] = 0.125 * bulge
    if plainly_safe(modes, system.machine.registers):
        return end, False

    length, found, looks = end - start, False, 0
    finest, span = 4e-16 * max(abs(end), length), length
    while start < end:
        looks += 1
        by_points = looks > _MOST_RANGES
        if by_points or modes.slides:
            span = min(span, length / _POINTS_IN_A_STEP)
        t = min(start + max(span, finest), end)
        span = t - start
        _look(stepper, t, span)
        if reads(modes, HOLDS):
            end, found = t, True
            if span <= 2.0 * finest:
                break
            span *= 0.5
        elif by_points or span <= 2.0 * finest or not reads(modes, SAFE):
            move_anchors(modes)
            start, span = t, min(2.0 * span, 0.5 * (end - t)) if found else 2.0 * span
        else:
            span *= 0.5
    return end, found


@compiled
def note_crossing(stepper: Stepper, start: float, t: float) -> None:
    """A switch that is broken at `t` without having moved away from its gap of 0 gets a band."""
    modes = stepper.system.modes
    registers, readings = modes.gauge.registers, modes.readings + PER_SWITCH
    share_atols(stepper.system)
    run(modes.gauge, TIME)
    _look(stepper, 0.5 * (start + t), 0.0)
    for k in range(modes.switches):
        modes.before[k] = registers[readings[3 * k + CLOSE]]
    _look(stepper, t, 0.0)
    for k in range(modes.switches):
        controls = registers + (modes.first_switch + 2 * k)
        modes.broken[k] = registers[readings[3 * k + BROKEN]]
        controls[0] = larger(controls[0], modes.before[k] * modes.broken[k])
        modes.before[k] = controls[1]
    run(modes.gauge, TIME)
    _look(stepper, t, 0.0)
