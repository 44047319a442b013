"""A graph for a system of differential equations: it adds the time, tables against time, and compiled kernels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from petersen.arrays import Floats
from petersen.compiled import CompiledModel
from petersen.graph.graph import Graph, Node, Operand, Stage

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

    def column(self, table: Table, index: int) -> Node:
        return self.intern("column", (), Stage.TIME, index, table)

    def control(self, index: int) -> Node:
        """A number that the solver sets between steps."""
        return self.intern("control", (), Stage.TIME, index)

    def firm(self, where: Node) -> Node:
        """The same `where`, for one that nothing slides along, such as an event's condition. It gets no band."""
        return self.intern("where", where.operands, index=FIRM) if where.operation == "where" else where

    def kernel(self, model: CompiledModel, y: Sequence[Node], p: Sequence[Node]) -> list[Node]:
        """The model's right-hand side. Its compiled Jacobian would miss a `p` that depends on the state."""
        if any(term.stage >= Stage.STATE for term in p):
            return model.trace(self, "rhs", y, p)
        call = self.intern("call", (*y, *p), Stage.STATE, source=Kernel(model, "rhs"))
        return [self.intern("result", (call,), index=index) for index in range(len(y))]

    def partials(self, node: Node) -> Iterable[tuple[Node, Sequence[Operand]]]:
        if node.operation == "call":
            return ()
        if node.operation != "result":
            return super().partials(node)
        arguments, model = node.operands[0].operands, kernel_of(node.operands[0]).model
        call = self.intern("call", arguments, Stage.JACOBIAN, source=Kernel(model, "jacobian"))
        return [
            (arguments[column], [self.intern("result", (call,), index=entry)])
            for entry, (row, column) in enumerate(model.jacobian_pattern)
            if row == node.index
        ]


def kernel_of(call: Node) -> Kernel:
    assert isinstance(call.source, Kernel)
    return call.source


def table_of(column: Node) -> Table:
    assert isinstance(column.source, Table)
    return column.source
