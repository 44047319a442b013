"""Reading a Gauge, and putting each switch into the mode that it asks for. switches.py explains the terms."""

from petersen.solvers.lanes import Values, compiled, constant, larger, least, primal
from petersen.solvers.machine import JACOBIAN, STATE, TIME, Machine, run
from petersen.solvers.records import Elements, Indices, Record
from petersen.solvers.switches import HOLDS, PER_SWITCH, READINGS, SLIDES, WANTED

_ROOM, _LEAST_ROOM, _BOX_WAIT = 0.1, 1e-14, 16


class Modes(Record):
    """Its elements carry no derivatives."""

    gauge: Machine  # its controls are the ones that count
    leaves: Indices  # their registers in the system's machine
    leaf_count: int
    state_leaves: int
    smooth_leaves: int  # those, and then the states of a leader
    switches: int
    first_switch: int  # the gauge's register for the first switch's controls
    readings: Indices  # the gauge's registers for what its late stage works out
    anchors: Elements  # each leaf at the time up to which the modes are known to hold
    bulges: Elements  # how far each smooth leaf may stray from a straight line over the last step
    before: Elements  # each switch's mode before the last crossing
    broken: Elements  # 1 for those that made it
    margins: Elements  # of each switch, at the two ends of the time in which a crossing is known to lie
    slides: int
    box: Elements  # the least and the greatest of each leaf, between which no mode is broken
    room: float  # around a state in the next box, as a share of it
    box_wait: int  # 0 if there is a box, and else the steps until one is tried again


@compiled
def load_leaves(modes: Modes, registers: Values, share: float) -> None:
    """Give the gauge the ranges from the anchors to the present `registers`, which is `share` of the last step."""
    inputs = modes.gauge.registers
    for k in range(modes.leaf_count):
        now, anchor, bulge = primal(registers[modes.leaves[k]]), modes.anchors[k], modes.bulges[k] * (share * share)
        inputs[3 * k] = 0.0 - larger(0.0 - now, 0.0 - anchor) - bulge
        inputs[3 * k + 1], inputs[3 * k + 2] = larger(now, anchor) + bulge, now


@compiled
def _doubts(modes: Modes) -> bool:
    run(modes.gauge, STATE)
    return least(0.0 - modes.gauge.registers[modes.gauge.result_base]) < 0.0  # type: ignore[no-any-return]


@compiled
def plainly_safe(modes: Modes, registers: Values) -> bool:
    """True if no mode was broken in the last step. A box with some room spares the gauge for many steps."""
    inputs, box = modes.gauge.registers, modes.box
    load_leaves(modes, registers, 1.0)
    outside = box[0] * 0.0
    for k in range(modes.leaf_count):
        outside = larger(outside, larger(box[2 * k] - inputs[3 * k], inputs[3 * k + 1] - box[2 * k + 1]))
    safe = modes.box_wait == 0 and not least(0.0 - outside) < 0.0
    if not safe and modes.box_wait <= 1:
        for k in range(modes.leaf_count):  # a signal gets no room: the box then serves while it is held
            room = abs(inputs[3 * k + 2]) * (modes.room if k < modes.smooth_leaves else 0.0)
            inputs[3 * k] = box[2 * k] = inputs[3 * k] - room
            inputs[3 * k + 1] = box[2 * k + 1] = inputs[3 * k + 1] + room
        safe = not _doubts(modes)
        if safe:
            modes.box_wait, modes.room = 0, min(2.0 * modes.room, _ROOM)
        else:
            modes.box_wait = 2 if modes.room > _LEAST_ROOM else _BOX_WAIT
            modes.room = max(0.01 * modes.room, _LEAST_ROOM)
        load_leaves(modes, registers, 1.0)
    if not safe:
        modes.box_wait = max(1, modes.box_wait - 1)
        safe = not _doubts(modes)
    if safe:
        move_anchors(modes)
    return safe


@compiled
def move_anchors(modes: Modes) -> None:
    for k in range(modes.leaf_count):
        modes.anchors[k] = modes.gauge.registers[3 * k + 2]


@compiled
def reads(modes: Modes, reading: int) -> bool:
    """Whether a reading is above 0 for any member."""
    return least(0.0 - modes.gauge.registers[modes.readings[reading]]) < 0.0  # type: ignore[no-any-return]


@compiled
def choose_modes(modes: Modes, registers: Values) -> bool:
    """For the leaves in `registers`. True if a mode changed; one switch may decide another's gap."""
    gauge, rounds = modes.gauge, 0
    while rounds <= modes.switches:
        run(gauge, TIME)
        load_leaves(modes, registers, 0.0)
        run(gauge, STATE)
        run(gauge, JACOBIAN)
        if not reads(modes, HOLDS):
            break
        rounds += 1
        for k in range(modes.switches):
            gauge.registers[modes.first_switch + 2 * k + 1] = gauge.registers[
                modes.readings[PER_SWITCH + READINGS * k + WANTED]
            ]
    move_anchors(modes)
    modes.slides, modes.box_wait, modes.room = reads(modes, SLIDES), 1, _ROOM
    return rounds > 0


@compiled
def share_controls(modes: Modes, machine: Machine) -> None:
    one = constant(1.0, machine.registers)
    for k in range(machine.controls):
        machine.registers[machine.control_base + k] = one * modes.gauge.registers[modes.gauge.control_base + k]
