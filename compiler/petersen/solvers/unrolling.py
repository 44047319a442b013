"""A Program as straight-line machine code, for a system that has run long enough to pay for compiling it.

The results are those of the interpreter, bit for bit, so it never matters when in a run the change is made.
"""

import functools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

from llvmlite import ir

from petersen.cache import digest
from petersen.graph.graph import Stage
from petersen.graph.llvm import Emitter
from petersen.solvers.emitters import emit_exactly
from petersen.solvers.lanes import ELEMENTS, OPCODES, emitter_for
from petersen.solvers.machine import Machine
from petersen.solvers.native.kinds import DOUBLE, WORD
from petersen.solvers.native.linking import ENTRY, address_of
from petersen.solvers.program import Program

STEPS_THAT_PAY = (
    100_000  # they lose a third to a half of what compiling costs, whatever the size, and the code is cached
)
_STEPS_THAT_SHOW_A_PACE = 15_000
# A thousand instructions take a quarter of a second to compile, in which Ctrl-C has to wait. Jacobians are seldom run.
_MOST_INSTRUCTIONS = {Stage.CONSTANT: 0, Stage.TIME: 20_000, Stage.STATE: 20_000, Stage.JACOBIAN: 1_000}
_PIECE = 200  # instructions in one function, since LLVM's time grows with the square of a function's length
_NAMES = list(OPCODES)
_POINTER = DOUBLE.as_pointer()
_KERNEL = ir.FunctionType(ir.VoidType(), [_POINTER] * 3)
_STAGE = ir.FunctionType(ir.VoidType(), [_POINTER, _KERNEL.as_pointer().as_pointer()])


@dataclass
class _Mileage:
    """How far a program has been run on one kind of element, by all its machines together."""

    steps: int = 0
    addresses: Sequence[int] = ()  # of its stages, once they are compiled


_MILEAGES: WeakKeyDictionary[Program, dict[str, _Mileage]] = WeakKeyDictionary()


class Unroller:
    """Gives a solver's machines their machine code, once it pays."""

    def __init__(self) -> None:
        self.waiting: list[tuple[Machine, Program, str, _Mileage]] = []

    def watch(self, machine: Machine, program: Program, kind: str) -> None:
        mileage = _MILEAGES.setdefault(program, {}).setdefault(kind, _Mileage())
        if mileage.addresses:
            machine.unrolled[:] = mileage.addresses
        else:
            self.waiting.append((machine, program, kind, mileage))

    def count(self, steps: int, ahead: float) -> None:
        """`steps` have just been taken. At their pace, the run has `ahead` more."""
        for machine, program, kind, mileage in self.waiting:
            mileage.steps += steps
            expected = mileage.steps + ahead if mileage.steps >= _STEPS_THAT_SHOW_A_PACE else mileage.steps
            if expected >= STEPS_THAT_PAY and not mileage.addresses:
                mileage.addresses = [_address(program, stage, kind) for stage in Stage]
            if mileage.addresses:
                machine.unrolled[:] = mileage.addresses
        self.waiting = [each for each in self.waiting if not each[-1].addresses]


class _Instruction(NamedTuple):
    operation: str
    target: int
    operands: Sequence[int]
    is_stored: bool  # something outside its piece reads the result


def _address(program: Program, stage: Stage, kind: str) -> int:
    """Of `void stage(registers, kernels)`, or 0 for a stage that is best left to the interpreter."""
    runs = program.runs[program.stages[stage] : program.stages[stage + 1]].tolist()
    rows = [row for _, first, end in runs for row in range(first, end)]
    if not 0 < len(rows) <= _MOST_INSTRUCTIONS[stage]:
        return 0
    pieces = _pieces(program, sorted(rows, key=program.made.item))
    units = {register: number for register, number in program.numbers.items() if number in (-1.0, 0.0, 1.0)}
    return address_of(f"stage_{digest(pieces, units)}_{kind}", functools.partial(_define, pieces, units, kind))


def _pieces(program: Program, rows: Sequence[int]) -> list[list[_Instruction]]:
    """`rows` of its code. In the order in which they were made, they keep few values alive at a time."""
    code, runs = program.code.tolist(), program.runs.tolist()
    operations = [_NAMES[opcode] for opcode, first, end in runs for _ in range(first, end)]

    def reads(rows: Iterable[int]) -> Counter[int]:
        return Counter(register for row in rows if operations[row] != "call" for register in code[row][1:])

    pieces, in_all = [], reads(range(len(code)))
    for first in range(0, len(rows), _PIECE):
        piece, inside = [], reads(rows[first : first + _PIECE])
        for row in rows[first : first + _PIECE]:
            target, *operands = code[row]
            is_stored = bool(program.exposed[target]) or in_all[target] > inside[target]
            piece.append(_Instruction(operations[row], target, operands, is_stored))
        pieces.append(piece)
    return pieces


def _define(pieces: Sequence[Sequence[_Instruction]], units: dict[int, float], kind: str, module: ir.Module) -> None:
    entry = ir.IRBuilder(ir.Function(module, _STAGE, ENTRY).append_basic_block())
    for piece in pieces:
        function = ir.Function(module, _STAGE, module.get_unique_name("piece"))
        function.linkage = "internal"
        function.attributes.add("noinline")
        builder = ir.IRBuilder(function.append_basic_block())
        _emit_piece(emitter_for(builder, ELEMENTS[kind]), piece, units)
        builder.ret_void()
        entry.call(function, entry.function.args)
    entry.ret_void()


def _emit_piece(emitter: Emitter, piece: Sequence[_Instruction], units: dict[int, float]) -> None:
    builder, known = emitter.builder, dict[int, ir.Value]()
    registers, kernels = builder.function.args

    def address(register: int) -> ir.Value:
        return builder.gep(registers, [WORD(register * emitter.lanes)])

    def element(register: int) -> ir.Value:
        return builder.bitcast(address(register), emitter.type.as_pointer())

    def read(register: int, operation: str) -> ir.Value:
        if register in units and operation == "multiply_add":  # elsewhere LLVM might fold a number inexactly
            return emitter.constant(DOUBLE(units[register]))
        if register not in known:
            known[register] = builder.load(element(register), align=8)
        return known[register]

    for operation, target, operands, is_stored in piece:
        if operation == "call":
            y, p, kernel = operands
            builder.call(builder.load(builder.gep(kernels, [WORD(kernel)])), [address(y), address(p), address(target)])
            continue
        known[target] = emit_exactly(emitter, operation, [read(register, operation) for register in operands])
        if is_stored:
            builder.store(known[target], element(target), align=8)
