"""An ODE system with the memory to solve it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from petersen.arrays import Booleans, Floats
from petersen.graph.derivatives import Differentiator
from petersen.graph.graph import Node, Stage
from petersen.solvers.lanes import Values, compiled, larger, least, packed, packs, padded, primal, size, view, worst_sum
from petersen.solvers.machine import (
    CONSTANT,
    JACOBIAN,
    STATE,
    Machine,
    copy,
    load_settings,
    new_machine,
    run,
    seek,
    set_time,
)
from petersen.solvers.modes import Modes, choose_modes, share_controls
from petersen.solvers.ordering import Ordering, order
from petersen.solvers.program import Program, assemble
from petersen.solvers.records import PRIMAL, Elements, Indices, Numbers, Record, zeros
from petersen.solvers.rules import Jumps
from petersen.solvers.sparse import Factors, new_factors
from petersen.solvers.switches import Gauge
from petersen.solvers.tape import Tape

Invariant = Mapping[int, Node]  # constant weights, by state, whose sum with the states never changes

SHARPEST = 1e-13  # of relative tolerances
SHARPENING = 1e3  # of the tolerances inside a band, so that they resolve it


@dataclass(frozen=True, eq=False)
class Equations:
    program: Program
    pattern: tuple[tuple[int, int], ...]  # of the Jacobian
    ordering: Ordering
    watch_stage: int  # how often the liveliest watch changes
    gauge: Gauge | None
    invariants: Sequence[Invariant]
    jumps: Program | None  # of the events
    changed: Sequence[int]  # the states that they change
    # Registers of the program.
    watches: NDArray[np.uint32]  # terms that stop a run when they fall below 0
    leaves: NDArray[np.uint32]
    gaps: NDArray[np.uint32]
    invariant_weights: NDArray[np.uint32]
    jacobian: NDArray[np.uint32]


def prepare(
    tape: Tape,
    settings: int,
    derivatives: Sequence[Node],
    watches: Sequence[Node] = (),
    invariants: Sequence[Invariant] = (),
    gauge: Gauge | None = None,
    jumps: Jumps | None = None,
    columns: Sequence[Node] = (),
) -> Equations:
    """Steps also end on the corners of `columns`."""
    gradient = Differentiator(tape).gradient
    entries = {(i, state.index): slope for i, row in enumerate(derivatives) for state, slope in gradient(row).items()}
    pattern = sorted(entries)
    weights = [weight for invariant in invariants for weight in invariant.values()]
    groups = [watches, gauge.leaves if gauge else (), gauge.gaps if gauge else (), weights]
    extras, late = [node for group in groups for node in group], [entries[place] for place in pattern]
    size, controls = len(derivatives), gauge.program.controls if gauge else 0
    program = assemble(tape, size, settings, derivatives, [*extras, *columns], late, controls)
    jumper = assemble(tape, size, settings, jumps.results, controls=controls) if jumps else None
    stage = max((term.stage for term in watches), default=Stage.CONSTANT)
    registers = np.split(program.extras, list(accumulate(map(len, groups))))
    registers[-1] = registers[-1][len(columns) :]
    changed = jumps.states if jumps else ()
    return Equations(
        program, tuple(pattern), order(size, pattern), stage, gauge, invariants, jumper, changed, *registers
    )


class System(Record):
    machine: Machine  # its first registers are the state
    linear: Annotated[Machine, PRIMAL]  # works out the Jacobian; the same machine, unless there are derivatives
    factors: Annotated[Factors, PRIMAL]
    modes: Annotated[Modes, PRIMAL]
    controlled: int  # it has a gauge
    dual: int
    size: int
    stride: int  # the size, padded to whole packs
    # A state's weight is sharpness / (floor + depth * peak + rtol * its size): the reciprocal of its tolerance.
    weights: Elements
    floors: Elements
    depths: Elements
    peaks: Elements  # the largest size that `note_peaks` has seen
    atols: Elements  # floor + depth * peak
    rtol: float
    sharpness: float
    amounts: Numbers  # 1, or 0 for a state that may be negative
    watches: Indices
    watch_count: int
    watch_stage: int
    invariant_count: int
    invariant_starts: Indices
    invariant_states: Indices
    invariant_weights: Indices
    invariant_totals: Elements


def new_system(equations: Equations, signed: Booleans, kind: str) -> System:
    program, invariants, stride = equations.program, equations.invariants, padded(equations.program.states)
    machine, plain = new_machine(program, kind), "scalar" if kind == "dual" else kind
    linear = new_machine(program, plain) if kind == "dual" else machine
    system = System(
        machine=machine,
        linear=linear,
        factors=new_factors(equations.ordering, equations.jacobian, program.zero, plain, kind == "scalar"),
        modes=_new_modes(equations, equations.gauge, plain) if equations.gauge else Modes(gauge=linear),
        controlled=equations.gauge is not None,
        dual=kind == "dual",
        size=program.states,
        stride=stride,
        weights=zeros(stride, kind),
        floors=zeros(stride, kind),
        atols=zeros(stride, kind),
        peaks=zeros(stride, kind),
        depths=zeros(stride, kind),
        amounts=~signed,
        watches=equations.watches,
        watch_count=len(equations.watches),
        watch_stage=equations.watch_stage,
        invariant_count=len(invariants),
        invariant_starts=[0, *accumulate(map(len, invariants))],
        invariant_states=[state for invariant in invariants for state in invariant],
        invariant_weights=equations.invariant_weights,
        invariant_totals=zeros(len(invariants), kind),
    )
    system.floors[:] = 1.0
    return system


def _new_modes(equations: Equations, gauge: Gauge, kind: str) -> Modes:
    program, leaves, switches = gauge.program, len(gauge.leaves), len(gauge.gaps)
    return Modes(
        gauge=new_machine(program, kind),
        leaves=equations.leaves,
        leaf_count=leaves,
        state_leaves=sum(leaf.operation == "state" for leaf in gauge.leaves),
        smooth_leaves=sum(leaf.operation in ("state", "lead") for leaf in gauge.leaves),
        switches=switches,
        first_switch=program.control_base + program.controls - 2 * switches,
        readings=program.extras,
        anchors=zeros(leaves, kind),
        bulges=zeros(leaves, kind),
        box=zeros(2 * leaves + 1, kind),
        before=zeros(switches, kind),
        broken=zeros(switches, kind),
        margins=zeros(2 * switches, kind),
    )


@compiled
def _load_primal_settings(machine: Machine, values: Values, averaged: bool) -> None:
    for i in range(machine.settings):
        machine.registers[machine.setting_base + i] = primal(values[i])
    machine.averaged = averaged
    run(machine, CONSTANT)


@compiled
def configure(system: System, settings: Floats, averaged: bool, rtol: float) -> None:
    values = view(settings, system.weights)
    load_settings(system.machine, values, averaged)
    if system.dual:
        _load_primal_settings(system.linear, values, averaged)
    if system.controlled:
        _load_primal_settings(system.modes.gauge, values, averaged)
    system.rtol, system.sharpness = rtol, 1.0


@compiled
def share_atols(system: System) -> None:
    """With the gauge."""
    controls = system.modes.gauge.registers + (system.modes.first_switch - system.size)
    for i in range(system.size):
        controls[i] = primal(system.atols[i])


@compiled
def place(system: System, t: float, y: Values, choose: bool) -> bool:
    """Put the machine at this time and state. With `choose`, in the modes that hold there; True if one changed."""
    copy(system.machine.registers, y, system.size)
    changed = False
    if system.controlled:
        if choose:
            share_atols(system)
            set_time(system.machine, t)
            changed = choose_modes(system.modes, system.machine.registers)
        share_controls(system.modes, system.machine)
        share_controls(system.modes, system.linear)
        system.sharpness = max(1.0, min(SHARPENING, system.rtol / SHARPEST)) if system.modes.slides else 1.0
    set_time(system.machine, t)
    return changed


@compiled
def enter_segment(system: System, t: float) -> tuple[float, bool]:
    if system.dual:
        seek(system.linear, t)
    return seek(system.machine, t)


@compiled
def evaluate(system: System) -> Values:
    """dy/dt at the machine's state and time."""
    machine = system.machine
    run(machine, STATE)
    return machine.registers + machine.result_base


@compiled
def linearise(system: System, t: float) -> None:
    """The Jacobian at the state that was evaluated last."""
    linear = system.linear
    if system.dual:
        for i in range(system.size):
            linear.registers[i] = primal(system.machine.registers[i])
        set_time(linear, t)
        run(linear, STATE)
    run(linear, JACOBIAN)


@compiled
def note_peaks(system: System, y: Values) -> None:
    peaks = packed(system.peaks)
    for i in range(packs(y, system.stride)):
        peaks[i] = larger(peaks[i], size(packed(y)[i], y))
        packed(system.atols)[i] = packed(system.floors)[i] + packed(system.depths)[i] * peaks[i]


@compiled
def set_weights(system: System, y: Values) -> None:
    note_peaks(system, y)
    weights, atols, values = packed(system.weights), packed(system.atols), packed(y)
    for i in range(packs(y, system.stride)):
        weights[i] = system.sharpness / (atols[i] + system.rtol * size(values[i], y))


@compiled
def norm(system: System, vector: Values) -> float:
    """Root mean square in units of the tolerance; of the worst member, if there are several."""
    weights, values = packed(system.weights), packed(vector)
    total = weights[0] * 0.0
    for i in range(packs(vector, system.stride)):
        scaled = values[i] * weights[i]
        total += scaled * scaled
    return math.sqrt(worst_sum(total, vector) / system.size)


@compiled
def tripped_watch(system: System) -> int:
    """The first watch that is below 0, or -1."""
    for index in range(system.watch_count):
        if least(primal(system.machine.registers[system.watches[index]])) < 0.0:
            return index
    return -1


@compiled
def sample(system: System, settings: Floats, averaged: bool, t: float, y: Floats, choose: bool, linear: bool) -> None:
    """Leave dy/dt, the watches and, if `linear`, the Jacobian in the registers."""
    configure(system, settings, averaged, 1.0)
    enter_segment(system, t)
    place(system, t, view(y, system.weights), choose)
    evaluate(system)
    if linear:
        linearise(system, t)
