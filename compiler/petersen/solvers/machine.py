"""Executes a Program's index tables."""

import math

import numpy as np

from petersen.arrays import Floats
from petersen.graph.graph import Stage
from petersen.solvers.kernels import kernel_address
from petersen.solvers.lanes import (
    OPCODES,
    Value,
    Values,
    apply,
    call_kernel,
    compiled,
    constant,
    in_a_pack,
    packed,
    packs,
    perform,
    view,
)
from petersen.solvers.program import Program
from petersen.solvers.records import Elements, Indices, Longs, Numbers, Record, zeros
from petersen.solvers.trail import NO_TRAIL, Trail, read_trail, restarts_by, row_at

CONSTANT, TIME, STATE, JACOBIAN = map(int, Stage)
MULTIPLY_ADD, CALL, SIN = OPCODES["multiply_add"], OPCODES["call"], OPCODES["sin"]
# A table's header. Its rows are a time and then the columns; one more row holds the means.
OFFSET, ROWS, COLUMNS, REGISTER, HELD, ROW, HEADER = range(7)
PERIOD, START, SPEED, CLOCK = range(4)
_AS_IN_THE_PROGRAM = "code runs stages states results result_base setting_base settings control_base controls".split()  # noqa: SIM905


class Machine(Record):
    registers: Elements
    code: Indices
    runs: Indices
    stages: Indices
    kernels: Longs
    unrolled: Longs  # by stage: the address of machine code that does its work, or 0
    states: int
    results: int
    result_base: int
    setting_base: int
    settings: int
    control_base: int
    controls: int
    tables: int
    interpolates: int  # some table is not held between its rows
    headers: Longs
    clocks: Numbers
    rows: Numbers
    averaged: int  # tables stand at their means
    trail: Trail  # that it follows
    trail_row: int
    lead_base: int


def new_machine(program: Program, kind: str) -> Machine:
    registers = zeros(program.registers, kind)
    numbers = registers[:, 0] if kind == "dual" else registers.T
    numbers[..., list(program.numbers)] = list(program.numbers.values())
    headers, clocks, rows, offset = [], [], [np.zeros(0)], 0
    for table, register in program.tables:
        headers.append([offset, *table.values.shape, register, table.held, 0])
        clocks.append([table.period, 0.0, 0.0])
        rows += [np.column_stack([table.times, table.values]).ravel(), np.r_[0.0, table.means]]
        offset += rows[-2].size + rows[-1].size
    lead, lead_base = program.lead or (None, 0)
    return Machine(
        trail=lead.trail(kind) if lead else NO_TRAIL,
        lead_base=lead_base,
        registers=registers,
        kernels=[kernel_address(kernel, kind) for kernel in program.kernels],
        unrolled=np.zeros(len(Stage)),
        tables=len(headers),
        interpolates=not all(table.held for table, _ in program.tables),
        headers=headers,
        clocks=clocks,
        rows=np.concatenate(rows),
        **{name: getattr(program, name) for name in _AS_IN_THE_PROGRAM},
    )


@compiled
def run(machine: Machine, stage: int) -> None:
    if machine.unrolled[stage]:
        call_kernel(machine.unrolled[stage], machine.registers, machine.kernels)
    else:
        _interpret(machine, stage)


@compiled
def _interpret(machine: Machine, stage: int) -> None:
    r, code = machine.registers, machine.code
    for index in range(machine.stages[stage], machine.stages[stage + 1]):
        header = machine.runs + 3 * index
        operation, first, end = header[0], header[1], header[2]
        if operation == MULTIPLY_ADD:
            for k in range(first, end):
                at = code + 4 * k
                r[at[0]] = apply("multiply_add", (r[at[1]], r[at[2]], r[at[3]]))
        elif operation == CALL:
            for k in range(first, end):
                at = code + 4 * k
                call_kernel(machine.kernels[at[3]], r + at[1], r + at[2], r + at[0])
        elif operation == SIN:
            for k in range(first, end):
                r[code[4 * k]] = apply("sin", (r[code[4 * k + 1]],))  # in a loop of its own, waves overlap
        else:
            for k in range(first, end):
                at = code + 4 * k
                r[at[0]] = perform(operation, r[at[1]], r[at[2]], r[at[3]])


@compiled
def copy(target: Values, source: Values, count: int) -> None:
    for i in range(packs(target, count)):
        packed(target)[i] = packed(source)[i]
    for i in range(packs(target, count) * in_a_pack(target), count):
        target[i] = source[i]


@compiled
def seek(machine: Machine, t: float) -> tuple[float, bool]:
    """Put each table on the segment that goes on from `t`. Returns the next corner, and if a value jumped."""
    corner, jumped = math.inf, False
    if machine.trail.stride:
        row, corner = row_at(machine.trail, t)
        jumped = restarts_by(machine.trail, row) != restarts_by(machine.trail, machine.trail_row)
        machine.trail_row = row
    for table in range(machine.tables):
        header, clock = machine.headers + HEADER * table, machine.clocks + CLOCK * table
        rows, count, width = machine.rows + header[OFFSET], header[ROWS], header[COLUMNS] + 1
        clock[SPEED] = 0.0
        if machine.averaged:
            header[ROW] = count
            continue
        just_after = t + 1e-12 * (abs(t) + clock[PERIOD])  # a corner reached by rounding is behind us
        shift = clock[PERIOD] * math.floor((just_after - rows[0]) / clock[PERIOD]) if clock[PERIOD] else 0.0
        low, high = 0, count
        while high - low > 1:
            middle = (low + high) >> 1
            if rows[middle * width] + shift <= just_after:
                low = middle
            else:
                high = middle
        if header[HELD]:
            for column in range(1, width):
                jumped |= rows[low * width + column] != rows[header[ROW] * width + column]
        header[ROW], clock[START] = low, rows[low * width] + shift
        if just_after < clock[START] and not clock[PERIOD]:
            corner = min(corner, clock[START])
        elif high < count:
            corner = min(corner, rows[high * width] + shift)
            clock[SPEED] = 0.0 if header[HELD] else 1.0 / (rows[high * width] - rows[low * width])
    return corner, jumped


@compiled
def set_time(machine: Machine, t: float) -> None:
    r = machine.registers
    r[machine.setting_base + machine.settings] = constant(t, r)
    for table in range(machine.tables):
        header, clock = machine.headers + HEADER * table, machine.clocks + CLOCK * table
        columns, target = header[COLUMNS], r + header[REGISTER]
        row = machine.rows + (header[OFFSET] + header[ROW] * (columns + 1) + 1)
        following = row + (columns + 1 if clock[SPEED] else 0)
        share = (t - clock[START]) * clock[SPEED]
        for column in range(columns):
            target[column] = constant(row[column] + share * (following[column] - row[column]), r)
    if machine.trail.stride:
        read_trail(machine.trail, machine.trail_row, t, r + machine.lead_base)
    run(machine, TIME)


@compiled
def shift_time(machine: Machine, t: float, shift: Value) -> None:
    """set_time, where the time has the derivatives of `shift`."""
    set_time(machine, t)
    r = machine.registers
    r[machine.setting_base + machine.settings] += shift
    for table in range(machine.tables):
        header, speed = machine.headers + HEADER * table, machine.clocks[CLOCK * table + SPEED]
        if not speed:
            continue
        columns = header[COLUMNS]
        row = machine.rows + (header[OFFSET] + header[ROW] * (columns + 1) + 1)
        for column in range(columns):
            r[header[REGISTER] + column] += (row[columns + 1 + column] - row[column]) * speed * shift
    run(machine, TIME)


@compiled
def load_settings(machine: Machine, settings: Values, averaged: bool) -> None:
    copy(machine.registers + machine.setting_base, settings, machine.settings)
    machine.averaged = averaged
    run(machine, CONSTANT)


@compiled
def observe(machine: Machine, settings: Floats, averaged: bool, times: Floats, states: Floats, out: Floats) -> None:
    """The program's results at each of `times`, from the state there."""
    r = machine.registers
    load_settings(machine, view(settings, r), averaged)
    for k in range(len(times)):
        seek(machine, times[k])
        set_time(machine, times[k])
        copy(r, view(states, r) + k * machine.states, machine.states)
        run(machine, STATE)
        copy(view(out, r) + k * machine.results, r + machine.result_base, machine.results)
