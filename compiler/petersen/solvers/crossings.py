"""Finding the first time in a step at which a switch leaves its mode, however briefly."""

from petersen.solvers.history import bulge
from petersen.solvers.lanes import compiled, larger, least
from petersen.solvers.machine import JACOBIAN, STATE, TIME, run, set_time
from petersen.solvers.modes import Modes, load_leaves, move_anchors, plainly_safe, reads
from petersen.solvers.stepper import Stepper, interpolate_padded
from petersen.solvers.switches import BROKEN, CLOSE, HOLDS, MARGIN, PER_SWITCH, READINGS, SAFE
from petersen.solvers.system import share_atols
from petersen.solvers.trail import bulge_of

_MOST_RANGES = 300  # bounds can stay too wide to decide, as for two states that move together; then points must do
_OFFSET, _AIMED_LOOKS = 1e-3, 24  # straight lines can mislead, so after these looks the time is only halved
_POINTS_IN_A_STEP = 4  # at least, where points are all that is looked at


@compiled
def _look(stepper: Stepper, t: float, span: float) -> None:
    """Read the gauge over `span` before `t`."""
    machine = stepper.system.machine
    interpolate_padded(stepper, t, machine.registers)
    set_time(machine, t)
    load_leaves(stepper.system.modes, machine.registers, span / stepper.h)
    run(stepper.system.modes.gauge, STATE)
    run(stepper.system.modes.gauge, JACOBIAN)


@compiled
def _note_margins(modes: Modes, side: int) -> None:
    for k in range(modes.switches):
        modes.margins[2 * k + side] = modes.gauge.registers[modes.readings[PER_SWITCH + READINGS * k + MARGIN]]


@compiled
def _aim(modes: Modes, offset: float) -> float:
    """Just beside where straight lines put the crossing, as a share of the time in which it lies."""
    share = 1.0
    for k in range(modes.switches):
        before, beyond = abs(modes.margins[2 * k]) + 1e-300, 0.0 - modes.margins[2 * k + 1]
        share = min(share, least(before / (before + larger(beyond, beyond * 0.0))))
    share += offset * (min(share, 1.0 - share) + _OFFSET)
    if share <= 0.0:
        return 0.5 * _OFFSET
    return share if share < 1.0 else 0.5


@compiled
def first_crossing(stepper: Stepper, start: float) -> tuple[float, bool]:
    """The end of the last step, or the first time in it at which a mode is broken; and whether one is."""
    system, modes, end = stepper.system, stepper.system.modes, stepper.t
    for k in range(modes.state_leaves):
        modes.bulges[k] = bulge(stepper.differences + modes.leaves[k], system.stride, stepper.order)
    machine = system.machine
    for k in range(modes.state_leaves, modes.smooth_leaves):
        modes.bulges[k] = bulge_of(machine.trail, machine.trail_row, modes.leaves[k] - machine.lead_base, stepper.h)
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
            end = t
            if span <= 2.0 * finest:
                return end, True
            _note_margins(modes, 1)
            if not found:
                _look(stepper, start, 0.0)
                _note_margins(modes, 0)
            found = True
            span *= _aim(modes, -_OFFSET) if looks < _AIMED_LOOKS else 0.5
        elif by_points or span <= 2.0 * finest or not reads(modes, SAFE):
            move_anchors(modes)
            _note_margins(modes, 0)
            share = _aim(modes, _OFFSET) if found and looks < _AIMED_LOOKS else 0.5
            start, span = t, min(2.0 * span, share * (end - t)) if found else 2.0 * span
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
        modes.before[k] = registers[readings[READINGS * k + CLOSE]]
    _look(stepper, t, 0.0)
    for k in range(modes.switches):
        controls = registers + (modes.first_switch + 2 * k)
        modes.broken[k] = registers[readings[READINGS * k + BROKEN]]
        controls[0] = larger(controls[0], modes.before[k] * modes.broken[k])
        modes.before[k] = controls[1]
    run(modes.gauge, TIME)
    _look(stepper, t, 0.0)
