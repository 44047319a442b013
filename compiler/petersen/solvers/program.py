"""From nodes to index tables: instructions sorted into long runs of one operation, which tight loops execute."""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from petersen.arrays import Booleans
from petersen.graph.graph import Node, Stage, reachable
from petersen.graph.operations import operation_named
from petersen.solvers.lanes import OPCODES, padded
from petersen.solvers.tape import Kernel, Table, Tape, kernel_of, lead_of, table_of
from petersen.solvers.trail import Lead

_LEAVES = ("number", "setting", "control", "state", "time", "column", "lead", "result")
_TAKEN_IN = {"add": ("add", "negative", "multiply"), "negative": ("multiply",)}
_URGENCY = sorted(OPCODES, key=lambda name: name != "call")


class _Instruction(NamedTuple):
    stage: Stage
    operation: str
    code: list[int]
    writes: range
    reads: Sequence[int]


@dataclass(frozen=True, eq=False)
class Program:
    """Registers hold the states, the results, the settings, the time, the controls, and then everything else."""

    states: int
    results: int
    result_base: int
    setting_base: int
    settings: int
    control_base: int
    controls: int
    registers: int
    numbers: dict[int, float]
    code: NDArray[np.uint32]  # (instructions, 4): the register written, then three read
    runs: NDArray[np.uint32]  # (runs, 3): operation, first instruction, end
    stages: NDArray[np.uint32]  # where each stage's runs begin
    kernels: tuple[Kernel | str, ...]  # or the name of an operation with many operands
    tables: tuple[tuple[Table, int], ...]  # each with its first register
    lead: tuple[Lead, int] | None  # likewise
    extras: NDArray[np.uint32]  # the register of each extra term
    zero: int
    made: NDArray[np.uint32]  # by instruction, its place in the order in which they were made
    exposed: Booleans  # by register: a kernel reads it, or whoever runs the program


def assemble(
    tape: Tape,
    states: int,
    settings: int,
    results: Sequence[Node],
    extras: Sequence[Node] = (),
    late: Sequence[Node] = (),
    controls: int = 0,
) -> Program:
    """`results` land side by side; `extras` and `late` anywhere. What only `late` needs runs in the last stage."""
    return _Assembler(tape, states, settings, results, extras, late, controls).program


class _Assembler:
    def __init__(
        self,
        tape: Tape,
        states: int,
        settings: int,
        results: Sequence[Node],
        extras: Sequence[Node],
        late: Sequence[Node],
        controls: int,
    ) -> None:
        self.tape = tape
        result_base = padded(states)
        setting_base = result_base + padded(len(results))
        control_base = setting_base + settings + 1
        self.free, self.place = control_base + controls, {tape.time: control_base - 1}
        bases = {"state": 0, "setting": setting_base, "control": control_base}
        self.numbers: dict[int, float] = {}
        self.tables: dict[Table, int] = {}
        self.lead: tuple[Lead, int] | None = None
        self.kernels: dict[Kernel | str, int] = {}
        self.blocks: dict[tuple[Node, ...], int] = {}
        self.instructions: list[_Instruction] = []
        self.negatives: dict[tuple[Node, Stage], int] = {}

        roots = [*results, *extras, *late]
        terms, early = list(reachable(roots)), set(reachable([*results, *extras]))
        self.stage = {t: Stage.JACOBIAN if t.stage == Stage.STATE and t not in early else t.stage for t in terms}
        self.uses = Counter([*roots, *(operand for term in terms for operand in term.operands)])
        for index, term in enumerate(results):
            if term.operation not in _LEAVES:
                self.place.setdefault(term, result_base + index)
        self.fused = {operand for term in terms for operand in term.operands if self._fuses(operand, term)}
        for term in terms:
            if term.operation in bases:
                self.place[term] = bases[term.operation] + term.index
            elif term not in self.fused:
                self._translate(term)
        for index, term in enumerate(results):
            if self.place[term] != result_base + index:
                self._copy(term, result_base + index)

        zero = self._register(0.0)
        scheduled, runs, stages = self._schedule()
        exposed = np.zeros(self.free, bool)
        exposed[result_base:setting_base] = exposed[[self.place[term] for term in (*extras, *late)]] = True
        exposed[[register for each in self.instructions if each.operation == "call" for register in each.reads]] = True
        self.program = Program(
            states,
            len(results),
            result_base,
            setting_base,
            settings,
            control_base,
            controls,
            self.free,
            self.numbers,
            np.array([self.instructions[k].code for k in scheduled], np.uint32),
            np.array(runs, np.uint32),
            np.array(stages, np.uint32),
            tuple(self.kernels),
            tuple(self.tables.items()),
            self.lead,
            np.array([self.place[term] for term in (*extras, *late)], np.uint32),
            zero,
            np.array(scheduled, np.uint32),
            exposed,
        )

    def _allocate(self, count: int = 1) -> int:
        self.free += count
        return self.free - count

    def _register(self, value: Node | float) -> int:
        term = self.tape.node(value)
        if term not in self.place:
            self.place[term] = self._allocate()
            if term.operation == "number":
                self.numbers[self.place[term]] = term.default
        return self.place[term]

    def _fuses(self, operand: Node, user: Node) -> bool:
        """A sum takes in its sums, signs and products, as multiply-adds."""
        takes = operand.operation in _TAKEN_IN.get(user.operation, ())
        return takes and self.uses[operand] == 1 and self.stage[operand] == self.stage[user]

    def _translate(self, term: Node) -> None:
        match term.operation:
            case "number" | "time":
                self._register(term)
            case "column":
                table = table_of(term)
                if table not in self.tables:
                    self.tables[table] = self._allocate(table.values.shape[1])
                self.place[term] = self.tables[table] + term.index
            case "lead":
                self.lead = self.lead or (lead_of(term), self._allocate(lead_of(term).stride))
                self.place[term] = self.lead[1] + term.index
            case "result":
                self.place[term] = self.place[term.operands[0]] + term.index
            case "call":
                self._call(term)
            case "add" | "multiply" | "negative":
                self._sum_of_products(term)
            case name if name not in OPCODES:
                first, out = self._block(term.operands), self._register(term)
                self._emit_call(term, name, range(out, out + 1), first, first, range(first, first + len(term.operands)))
            case name:
                reads = [self.place[operand] for operand in term.operands]
                self._emit(self.stage[term], operation_named(name).name, reads, self._register(term))

    def _sum_of_products(self, term: Node) -> None:
        stage, zero = self.stage[term], self._register(0.0)
        addends = self._addends(term) if term.operation == "add" else [term]
        plain = next((addend for addend in addends if addend is not term and addend not in self.fused), None)
        total = zero
        if plain:
            addends.remove(plain)
            total = self.place[plain]
        for number, addend in enumerate(addends, 1):
            product, *middle, last = self._factors(addend, term)
            for factor in middle:
                product = self._emit(stage, "multiply_add", [product, factor, zero])
            target = self._register(term) if number == len(addends) else None
            total = self._emit(stage, "multiply_add", [product, last, total], target)

    def _addends(self, total: Node) -> list[Node]:
        found, pending = [], list(total.operands)
        while pending:
            addend = pending.pop()
            if addend.operation == "add" and addend in self.fused:
                pending += addend.operands
            else:
                found.append(addend)
        return found[::-1]

    def _factors(self, addend: Node, owner: Node) -> list[int]:
        """Two or more registers whose product is `addend`. A minus sign goes to the factor that changes least."""
        negative = addend.operation == "negative" and (addend is owner or addend in self.fused)
        if negative:
            addend = addend.operands[0]
        if addend.operation != "multiply" or not (addend is owner or addend in self.fused):
            return [self.place[addend], self._register(-1.0 if negative else 1.0)]
        first, *others = addend.operands
        lead = self._negative(first, self.stage[owner]) if negative else self.place[first]
        return [lead, *(self.place[factor] for factor in others)]

    def _negative(self, term: Node, needed: Stage) -> int:
        key = term, term.stage if term.stage < Stage.STATE else needed
        if key not in self.negatives:
            reads = [self.place[term], self._register(-1.0), self._register(0.0)]
            self.negatives[key] = self._emit(key[1], "multiply_add", reads)
        return self.negatives[key]

    def _emit(self, stage: Stage, operation: str, reads: Sequence[int], target: int | None = None) -> int:
        target = self._allocate() if target is None else target
        code = [target, *reads, 0, 0][:4]
        self.instructions.append(_Instruction(stage, operation, code, range(target, target + 1), reads))
        return target

    def _copy(self, term: Node, target: int) -> None:
        self._emit(self.stage[term], "multiply_add", [self._register(part) for part in (term, 1.0, 0.0)], target)

    def _call(self, term: Node) -> None:
        model, name = kernel = kernel_of(term)
        size = len(model.components)
        y, p = self._block(term.operands[:size]), self._block(term.operands[size:])
        count = size if name == "rhs" else len(model.jacobian_pattern)
        out = self.place[term] = self._allocate(count)
        reads = [*range(y, y + size), *range(p, p + len(term.operands) - size)]
        self._emit_call(term, kernel, range(out, out + count), y, p, reads)

    def _emit_call(self, term: Node, kernel: Kernel | str, out: range, y: int, p: int, reads: Sequence[int]) -> None:
        code = [out.start, y, p, self.kernels.setdefault(kernel, len(self.kernels))]
        self.instructions.append(_Instruction(self.stage[term], "call", code, out, reads))

    def _block(self, terms: tuple[Node, ...]) -> int:
        """The first of neighbouring registers that hold `terms`."""
        if terms not in self.blocks:
            first = self.place[terms[0]] if terms else 0
            if any(self.place[term] != first + index for index, term in enumerate(terms)):
                first = self._allocate(len(terms))
                for index, term in enumerate(terms):
                    self._copy(term, first + index)
            self.blocks[terms] = first
        return self.blocks[terms]

    def _schedule(self) -> tuple[list[int], list[list[int]], list[int]]:
        """Breadth first, so that neighbouring instructions do not wait for each other."""
        scheduled: list[int] = []
        runs: list[list[int]] = []
        stages = [0]
        for stage in Stage:
            todo = {k: instruction for k, instruction in enumerate(self.instructions) if instruction.stage == stage}
            writer = {register: k for k, instruction in todo.items() for register in instruction.writes}
            waiting, readers = {}, defaultdict(list)
            ready: dict[str, deque[int]] = {operation: deque() for operation in OPCODES}
            for k, (_, operation, _, _, reads) in todo.items():
                needs = {writer[register] for register in reads if register in writer}
                waiting[k] = len(needs)
                for need in needs:
                    readers[need].append(k)
                if not needs:
                    ready[operation].append(k)
            while operation := next((name for name in _URGENCY if ready[name]), ""):
                first = len(scheduled)
                while ready[operation]:
                    scheduled.append(ready[operation].popleft())
                    for reader in readers[scheduled[-1]]:
                        waiting[reader] -= 1
                        if not waiting[reader]:
                            ready[todo[reader].operation].append(reader)
                runs.append([OPCODES[operation], first, len(scheduled)])
            stages.append(len(runs))
        return scheduled, runs, stages
