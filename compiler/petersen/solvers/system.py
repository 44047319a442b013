"""An ODE system with the memory to solve it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from petersen.arrays import Floats
from petersen.graph.derivatives import Differentiator
from petersen.graph.graph import Node, Stage
from petersen.solvers.lanes import Values, compiled, least, packed, packs, primal, size, view, worst_sum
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
from petersen.solvers.ordering import Ordering, order
from petersen.solvers.program import Program, assemble, padded
from petersen.solvers.records import PRIMAL, Elements, Indices, Record, zeros
from petersen.solvers.sparse import Factors, new_factors
from petersen.solvers.tape import Tape


@dataclass(frozen=True, eq=False)
class Equations:
    program: Program
    pattern: tuple[tuple[int, int], ...]  # of the Jacobian
    ordering: Ordering
    watches: int  # terms that stop a run when they fall below 0
    watch_stage: int  # how often the liveliest of them changes


def prepare(tape: Tape, settings: int, derivatives: Sequence[Node], watches: Sequence[Node] = ()) -> Equations:
    gradient = Differentiator(tape).gradient
    entries = {(i, state.index): slope for i, row in enumerate(derivatives) for state, slope in gradient(row).items()}
    jacobian = {place: entries[place] for place in sorted(entries)}
    program = assemble(tape, len(derivatives), settings, derivatives, watches, list(jacobian.values()))
    stage = max((term.stage for term in watches), default=Stage.CONSTANT)
    return Equations(program, tuple(jacobian), order(len(derivatives), list(jacobian)), len(watches), stage)


class System(Record):
    machine: Machine  # its first registers are the state
    linear: Annotated[Machine, PRIMAL]  # works out the Jacobian; the same machine, unless there are derivatives
    factors: Annotated[Factors, PRIMAL]
    dual: int
    size: int
    stride: int  # the size, padded to whole packs
    weights: Elements
    rtol: float
    atol: float
    watches: Indices
    watch_count: int
    watch_stage: int


def new_system(equations: Equations, kind: str) -> System:
    program = equations.program
    machine, plain = new_machine(program, kind), "scalar" if kind == "dual" else kind
    return System(
        machine=machine,
        linear=new_machine(program, plain) if kind == "dual" else machine,
        factors=new_factors(
            equations.ordering, program.extras[equations.watches :], program.zero, plain, kind == "scalar"
        ),
        dual=kind == "dual",
        size=program.states,
        stride=padded(program.states),
        weights=zeros(padded(program.states), kind),
        watches=program.extras,
        watch_count=equations.watches,
        watch_stage=equations.watch_stage,
    )


@compiled
def configure(system: System, settings: Floats, averaged: bool, rtol: float, atol: float) -> None:
    values, linear = view(settings, system.weights), system.linear
    load_settings(system.machine, values, averaged)
    if system.dual:
        for i in range(linear.settings):
            linear.registers[linear.setting_base + i] = primal(values[i])
        linear.averaged = averaged
        run(linear, CONSTANT)
    system.rtol, system.atol = rtol, atol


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
def set_weights(system: System, y: Values) -> None:
    weights, values, rtol, atol = packed(system.weights), packed(y), system.rtol, system.atol
    for i in range(packs(y, system.stride)):
        weights[i] = 1.0 / (atol + rtol * size(values[i], y))


@compiled
def norm(system: System, vector: Values) -> float:
    """Root mean square in units of the tolerance; of the worst member, if there are several."""
    weights, values = packed(system.weights), packed(vector)
    total = weights[0] * 0.0
    for i in range(packs(vector, system.stride)):
        scaled = values[i] * weights[i]
        total += scaled * scaled
    return (worst_sum(total, vector) / system.size) ** 0.5  # type: ignore[no-any-return]


@compiled
def tripped_watch(system: System) -> int:
    """The first watch that is below 0, or -1."""
    for index in range(system.watch_count):
        if least(primal(system.machine.registers[system.watches[index]])) < 0.0:
            return index
    return -1


@compiled
def sample(system: System, settings: Floats, averaged: bool, t: float, y: Floats, with_jacobian: bool) -> None:
    """Leave dy/dt, the watches and perhaps the Jacobian in the registers."""
    configure(system, settings, averaged, 1.0, 1.0)
    enter_segment(system, t)
    set_time(system.machine, t)
    copy(system.machine.registers, view(y, system.weights), system.size)
    evaluate(system)
    if with_jacobian:
        linearise(system, t)
