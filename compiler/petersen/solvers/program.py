"""From terms to index tables: instructions sorted into long runs of one operation, which tight loops execute."""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from petersen.solvers.lanes import PACK
from petersen.solvers.tape import Stage, Table, Tape, Term, ordered

OPERATIONS = (
    *("multiply_add", "call", "divide", "if_positive", "if_nan", "minimum", "maximum"),
    *("absolute", "exp", "log", "power", "sqrt", "tanh", "sin"),
)
_LEAVES = ("number", "setting", "state", "time", "column", "result")


@dataclass(frozen=True, eq=False)
class Program:
    """Registers hold the states, the results, the settings, the time, and then everything else."""

    states: int
    results: int
    result_base: int
    setting_base: int
    settings: int
    registers: int
    numbers: dict[int, float]
    code: Any  # (instructions, 4): the register written, then three read
    runs: Any  # (runs, 3): operation, first instruction, end
    stages: Any  # where each stage's runs begin
    kernels: tuple[tuple[ModuleType, str], ...]
    tables: tuple[tuple[Table, int], ...]  # each with its first register
    extras: Any  # the register of each extra term
    zero: int


def padded(count: int) -> int:
    return -(-count // PACK) * PACK


def assemble(
    tape: Tape,
    states: int,
    settings: int,
    results: Sequence[Term],
    extras: Sequence[Term] = (),
    late: Sequence[Term] = (),
) -> Program:
    """`results` land side by side; `extras` and `late` anywhere. What only `late` needs runs in the last stage."""
    return _Assembler(tape, states, settings, results, extras, late).program


class _Assembler:
    def __init__(
        self,
        tape: Tape,
        states: int,
        settings: int,
        results: Sequence[Term],
        extras: Sequence[Term],
        late: Sequence[Term],
    ) -> None:
        self.tape = tape
        result_base = padded(states)
        setting_base = result_base + padded(len(results))
        self.free = setting_base + settings + 1
        self.place = {tape.time: self.free - 1}
        self.numbers: dict[int, float] = {}
        self.tables: dict[Table, int] = {}
        self.kernels: dict[tuple[ModuleType, str], int] = {}
        self.blocks: dict[tuple[Term, ...], int] = {}
        self.instructions: list[tuple[int, str, list[int], range, list[int]]] = []  # stage, name, code, writes, reads

        roots = [*results, *extras, *late]
        terms, early = ordered(roots), set(ordered([*results, *extras]))
        self.stage = {t: Stage.JACOBIAN if t.stage == Stage.STATE and t not in early else t.stage for t in terms}
        self.uses = Counter([*roots, *(operand for term in terms for operand in term.operands)])
        for index, term in enumerate(results):
            if term.operation not in _LEAVES:
                self.place.setdefault(term, result_base + index)
        fused = {product for term in terms if (product := self._fusable(term))}
        for term in terms:
            if term.operation in ("state", "setting"):
                self.place[term] = term.datum + (setting_base if term.operation == "setting" else 0)
            elif term not in fused:
                self._translate(term)
        for index, term in enumerate(results):
            if self.place[term] != result_base + index:
                self._copy(term, result_base + index)

        zero = self._register(0.0)
        code, runs, stages = self._schedule()
        self.program = Program(
            *(states, len(results), result_base, setting_base, settings, self.free, self.numbers),
            np.array(code, np.uint32),
            np.array(runs, np.uint32),
            np.array(stages, np.uint32),
            tuple(self.kernels),
            tuple(self.tables.items()),
            np.array([self.place[term] for term in (*extras, *late)], np.uint32),
            zero,
        )

    def _allocate(self, count: int = 1) -> int:
        self.free += count
        return self.free - count

    def _register(self, value: Term | float) -> int:
        term = self.tape.number(value)
        if term not in self.place:
            self.place[term] = self._allocate()
            if term.operation == "number":
                self.numbers[self.place[term]] = term.datum
        return self.place[term]

    def _fusable(self, term: Term) -> Term | None:
        """The product that this sum can take in as one multiply-add."""
        for operand in reversed(term.operands) if term.operation == "add" else ():
            if operand.operation == "multiply" and self.uses[operand] == 1 and self.stage[operand] == self.stage[term]:
                return operand
        return None

    def _translate(self, term: Term) -> None:
        operands: Sequence[Term | float] = term.operands
        operation = term.operation
        match operation:
            case "number" | "time":
                self._register(term)
            case "isnan":
                pass  # its `where` reads the operand itself
            case "column":
                table, index = term.datum
                if table not in self.tables:
                    self.tables[table] = self._allocate(table.values.shape[1])
                self.place[term] = self.tables[table] + index
            case "result":
                self.place[term] = self.place[term.operands[0]] + term.datum
            case "call":
                self._call(term)
            case _:
                operation, operands = self._instruction(term)
                self._emit(self.stage[term], operation, self._register(term), operands)

    def _instruction(self, term: Term) -> tuple[str, Sequence[Term | float]]:
        """Sums, products and comparisons all become multiply-adds. A comparison leaves a difference."""
        a, b = term.operands[0], term.operands[-1]
        match term.operation:
            case "add":
                product = self._fusable(term)
                return "multiply_add", (*product.operands, a if product is b else b) if product else (a, 1.0, b)
            case "multiply":
                return "multiply_add", (a, b, 0.0)
            case "subtract" | "greater" | "less_equal":
                return "multiply_add", (b, -1.0, a)
            case "less" | "greater_equal":
                return "multiply_add", (a, -1.0, b)
            case "where" if a.operation == "isnan":
                return "if_nan", (*a.operands, *term.operands[1:])
            case "where":
                return "if_positive", (a, b, term.operands[1]) if a.operation.endswith("equal") else term.operands
        return term.operation, term.operands

    def _emit(self, stage: int, operation: str, target: int, operands: Sequence[Term | float]) -> None:
        reads = [self._register(operand) for operand in operands]
        self.instructions.append((stage, operation, [target, *reads, 0, 0][:4], range(target, target + 1), reads))

    def _copy(self, term: Term, target: int) -> None:
        self._emit(self.stage[term], "multiply_add", target, (term, 1.0, 0.0))

    def _call(self, term: Term) -> None:
        module, name = term.datum
        size = len(module.COMPONENTS)
        y, p = self._block(term.operands[:size]), self._block(term.operands[size:])
        count = size if name == "rhs" else len(module.JACOBIAN_ROWS)
        out = self.place[term] = self._allocate(count)
        code = [out, y, p, self.kernels.setdefault(term.datum, len(self.kernels))]
        self.instructions.append((self.stage[term], "call", code, range(out, out + count), list(range(y, y + size))))

    def _block(self, terms: tuple[Term, ...]) -> int:
        """The first of neighbouring registers that hold `terms`."""
        if terms not in self.blocks:
            first = self.place[terms[0]] if terms else 0
            if any(self.place[term] != first + index for index, term in enumerate(terms)):
                first = self._allocate(len(terms))
                for index, term in enumerate(terms):
                    self._copy(term, first + index)
            self.blocks[terms] = first
        return self.blocks[terms]

    def _schedule(self) -> tuple[list[list[int]], list[list[int]], list[int]]:
        """Breadth first, so that neighbouring instructions do not wait for each other."""
        code: list[list[int]] = []
        runs: list[list[int]] = []
        stages = [0]
        for stage in Stage:
            todo = [instruction for instruction in self.instructions if instruction[0] == stage]
            writer = {register: k for k, instruction in enumerate(todo) for register in instruction[3]}
            waiting, readers = [], defaultdict(list)
            ready: dict[str, deque[int]] = {operation: deque() for operation in OPERATIONS}
            for k, (_, operation, _, _, reads) in enumerate(todo):
                needs = {writer[register] for register in reads if register in writer}
                waiting.append(len(needs))
                for need in needs:
                    readers[need].append(k)
                if not needs:
                    ready[operation].append(k)
            while operation := next((name for name in ("call", *OPERATIONS) if ready[name]), ""):
                first = len(code)
                while ready[operation]:
                    k = ready[operation].popleft()
                    code.append(todo[k][2])
                    for reader in readers[k]:
                        waiting[reader] -= 1
                        if not waiting[reader]:
                            ready[todo[reader][1]].append(reader)
                runs.append([OPERATIONS.index(operation), first, len(code)])
            stages.append(len(runs))
        return code, runs, stages
