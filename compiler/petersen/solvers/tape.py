"""A graph for a system of differential equations: it adds the time, tables against time, and compiled kernels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from petersen.arrays import Floats
from petersen.compiled import CompiledModel
from petersen.graph.derivatives import Differentiator
from petersen.graph.graph import Graph, Node, Operand, Stage, rebuilt, rewritten
from petersen.solvers.trail import Lead

_MARK = 2 * 10**9  # as an index, for leaves that stand in for the arguments of a kernel
FIRM = 1  # as the index of a `where`


@dataclass(frozen=True, eq=False)
class Table:
    """Columns against time. It is linear or held between rows, and held beyond its ends unless it repeats."""

    times: Floats
    values: Floats  # (rows, columns)
    means: Floats  # what each column stands at when signals are averaged
    held: bool = False
    period: float = 0.0  # if it repeats, the last row lies one period after the first


class Kernel(NamedTuple):
    model: CompiledModel
    name: str  # rhs or jacobian


class Tape(Graph):
    def __init__(self) -> None:
        super().__init__()
        self.time = self.intern("time", stage=Stage.TIME)
        self._slopes: dict[Node, list[list[tuple[Node, Node]]]] = {}

    def column(self, table: Table, index: int) -> Node:
        return self.intern("column", (), Stage.TIME, index, table)

    def lead(self, lead: Lead, index: int) -> Node:
        """One of the states that a follower reads from its leader's trail."""
        return self.intern("lead", (), Stage.TIME, index, lead)

    def control(self, index: int) -> Node:
        """A number that the solver sets between steps."""
        return self.intern("control", (), Stage.TIME, index)

    def firm(self, where: Node) -> Node:
        """The same `where`, for one that nothing slides along, such as an event's condition. It gets no band."""
        return self.intern("where", where.operands, index=FIRM) if where.operation == "where" else where

    def kernel(self, model: CompiledModel, y: Sequence[Node], p: Sequence[Node]) -> list[Node]:
        """The model's right-hand side."""
        call = self.intern("call", (*y, *p), Stage.STATE, source=Kernel(model, "rhs"))
        return [self.intern("result", (call,), index=index) for index in range(len(y))]

    def partials(self, node: Node) -> Iterable[tuple[Node, Sequence[Operand]]]:
        if node.operation == "call":
            return ()
        if node.operation != "result":
            return super().partials(node)
        arguments, model = node.operands[0].operands, kernel_of(node.operands[0]).model
        call = self.intern("call", arguments, Stage.JACOBIAN, source=Kernel(model, "jacobian"))
        by_states = [
            (arguments[column], [self.intern("result", (call,), index=entry)])
            for entry, (row, column) in enumerate(model.jacobian_pattern)
            if row == node.index
        ]
        return [*by_states, *((term, [slope]) for term, slope in self._by_parameters(node.operands[0])[node.index])]

    def _by_parameters(self, call: Node) -> list[list[tuple[Node, Node]]]:
        """For each result, its slopes by the entries of p that depend on the state, as a carried temperature does."""
        if call not in self._slopes:
            model = kernel_of(call).model
            size = len(model.components)
            moving = [k for k, term in enumerate(call.operands) if k >= size and term.stage >= Stage.STATE]
            self._slopes[call] = [[] for _ in range(size)]
            if moving:
                places = range(len(call.operands))
                marks = [self.state(_MARK + k) if k in moving else self.setting(_MARK + k) for k in places]
                actual, gradient = dict(zip(marks, call.operands, strict=True)), Differentiator(self).gradient
                for row, result in zip(
                    self._slopes[call], model.trace(self, "rhs", marks[:size], marks[size:]), strict=True
                ):
                    slopes = gradient(result)
                    row += zip(
                        map(actual.__getitem__, slopes), rewritten(list(slopes.values()), rebuilt, actual), strict=True
                    )
        return self._slopes[call]


def kernel_of(call: Node) -> Kernel:
    assert isinstance(call.source, Kernel)
    return call.source


def lead_of(node: Node) -> Lead:
    assert isinstance(node.source, Lead)
    return node.source


def table_of(column: Node) -> Table:
    assert isinstance(column.source, Table)
    return column.source
