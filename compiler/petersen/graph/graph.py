"""Arithmetic as a graph in which equal subexpressions are one node. Plain numpy code builds it when run on nodes."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from enum import IntEnum
from fractions import Fraction
from functools import reduce
from typing import TypeAlias

import numpy as np

from petersen.arrays import Floats
from petersen.graph.operations import Traced, operation_named

Operand: TypeAlias = "Node | Fraction | float"

_LONGEST_CHAIN = 64  # Python's own compiler recurses on long sums


class Stage(IntEnum):
    """How often a node changes."""

    CONSTANT = 0
    TIME = 1
    STATE = 2
    JACOBIAN = 3  # needed only for the Jacobian


class Node(Traced):
    """`operation` names an Operation or a leaf: number, setting, state, or one that a Tape adds.

    Sums and products have any number of operands. There is no subtract or divide: negative and reciprocal serve.
    """

    __eq__, __ne__, __hash__ = object.__eq__, object.__ne__, object.__hash__

    def __init__(
        self, graph: Graph, operation: str, operands: tuple[Node, ...], stage: Stage, index: int, source: Hashable
    ) -> None:
        self.graph, self.operation, self.operands, self.stage = graph, operation, operands, stage
        self.index = index  # of a setting, state, column or result
        self.source = source  # a number's Fraction, a column's table or a call's kernel
        self.number = source if type(source) is Fraction else None
        self.default = math.nan  # its value at the settings' defaults, if it is constant
        self.label = self.comment = ""  # for generated code

    @property
    def varies(self) -> bool:
        return self.stage > Stage.CONSTANT

    def apply(self, name: str, *operands: Operand) -> Node:
        return self.graph.apply(name, *operands)

    def at_least(self, limit: Operand) -> Node:
        return self.apply("maximum", self, limit)

    def at_most(self, limit: Operand) -> Node:
        return self.apply("minimum", self, limit)

    def between(self, low: Operand, high: Operand) -> Node:
        """With kinks that the solver need not find."""
        return self.apply("clipped", self, low, high)

    def __add__(self, other: Operand) -> Node:
        return self.graph.total([self, other])

    def __sub__(self, other: Operand) -> Node:
        return self.graph.apply("subtract", self, other)

    def __mul__(self, other: Operand) -> Node:
        return self.graph.product([self, other])

    def __truediv__(self, other: Operand) -> Node:
        return self.graph.apply("divide", self, other)

    def __neg__(self) -> Node:
        return self.graph.product([self.graph.minus_one, self])


class Graph:
    def __init__(self) -> None:
        self._nodes: dict[Hashable, Node] = {}
        self.zero, self.one, self.minus_one = self.node(0), self.node(1), self.node(-1)

    def intern(
        self,
        operation: str,
        operands: tuple[Node, ...] = (),
        stage: Stage = Stage.CONSTANT,
        index: int = 0,
        source: Hashable = None,
    ) -> Node:
        """The one node of its kind, as given. It changes at least as often as `stage`."""
        key = (operation, operands, stage, index, source)
        node = self._nodes.get(key)
        if node is None:
            stage = max([stage, *(operand.stage for operand in operands)])
            node = self._nodes[key] = Node(self, operation, operands, stage, index, source)
            if operands and not node.varies:
                with np.errstate(all="ignore"):
                    node.default = float(_evaluate(operation, [operand.default for operand in operands]))
        return node

    def node(self, value: Operand) -> Node:
        if isinstance(value, Node):
            return value
        if value not in self._nodes:
            number = self._nodes[value] = self.intern("number", source=Fraction(value))
            number.default = float(value) if -1e308 < value < 1e308 else math.inf
        return self._nodes[value]

    def setting(self, index: int) -> Node:
        """A number that may differ from run to run, such as a parameter."""
        return self.intern("setting", index=index)

    def state(self, index: int) -> Node:
        return self.intern("state", stage=Stage.STATE, index=index)

    def call(self, function: str, *operands: Node) -> Node:
        return self.intern(operation_named(function).name, operands)

    def apply(self, name: str, *given: Operand) -> Node:
        """Any operation, with what is known beforehand worked out."""
        operands = [self.node(operand) for operand in given]
        match name:
            case "add":
                return self.total(operands)
            case "subtract":
                return self.total([operands[0], -operands[1]])
            case "negative":
                return -operands[0]
            case "multiply":
                return self.product(operands)
            case "divide":
                return self.product([operands[0], self.reciprocal(operands[1])])
            case "where":
                return self.where(*operands)
        result = self.call(name, *operands)
        known = all(operand.number is not None for operand in operands) and math.isfinite(result.default)
        return self.node(result.default) if known else result

    def total(self, terms: Iterable[Operand]) -> Node:
        numbers, others = _sort_out(map(self.node, terms))
        if number := sum(numbers):
            others.append(self.node(number))
        return self._grouped("add", others, self.zero)

    def product(self, factors: Iterable[Operand]) -> Node:
        """Signs move outwards, so that a product and its negative are shared."""
        stripped = [self.split_sign(self.node(factor)) for factor in factors]
        numbers, others = _sort_out(node for _, node in stripped)
        scale = math.prod((n for n in numbers if n != 1), start=math.prod(sign for sign, _ in stripped))
        if scale == 0 or not others:
            return self.node(scale)
        if abs(scale) != 1:
            others.insert(0, self.node(max(scale, -scale)))
        size = self._grouped("multiply", others, self.one)
        return size if scale > 0 else self.intern("negative", (size,))

    def reciprocal(self, node: Node) -> Node:
        return self.node(1 / node.number) if node.number else self.intern("reciprocal", (node,))

    def where(self, condition: Node, then: Node, otherwise: Node) -> Node:
        if condition.number is not None:
            return then if condition.number else otherwise
        return then if then is otherwise else self.intern("where", (condition, then, otherwise))

    def split_sign(self, node: Node) -> tuple[int, Node]:
        if node.operation == "negative":
            return -1, node.operands[0]
        if node.number is not None and node.number < 0:
            return -1, self.node(-node.number)
        return 1, node

    def partials(self, node: Node) -> Iterable[tuple[Node, Sequence[Operand]]]:
        """What `node` follows smoothly, each with the factors of the derivative by it."""
        slopes = operation_named(node.operation).slopes
        return zip(node.operands, slopes(node, *node.operands), strict=True) if slopes else ()

    def _grouped(self, operation: str, operands: list[Node], empty: Node) -> Node:
        """Operands that change less often are combined first, into a node of their own."""
        group: list[Node] = []
        for operand in sorted(operands, key=lambda operand: operand.stage):
            if len(group) > 1 and operand.stage > group[-1].stage:
                group = [self.intern(operation, tuple(group))]
            elif len(group) == _LONGEST_CHAIN:
                group = [named(self.intern(operation, tuple(group)), "first_part")]
            group.append(operand)
        if len(group) > 1:
            return self.intern(operation, tuple(group))
        return group[0] if group else empty


def named(node: Node, label: str, comment: str = "", opposite: str = "") -> Node:
    """Give `node` a variable in generated code, unless it has one. A negative's size is called `opposite`."""
    if node.operation == "negative":
        named(node.operands[0], opposite or (label and f"minus_{label}"), comment)
    elif node.operands and not node.label:
        node.label, node.comment = label, comment
    return node


def reachable(roots: Iterable[Node], skip: Callable[[Node], bool] = lambda node: False) -> Iterator[Node]:
    """Each node under `roots` once, operands first. What `skip` accepts is neither given nor entered."""
    seen: set[Node] = set()
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        node, expanded = pending.pop()
        if expanded:
            yield node
        elif node not in seen and not skip(node):
            seen.add(node)
            pending.append((node, True))
            pending += [(operand, False) for operand in reversed(node.operands)]


def rebuilt(node: Node, operands: tuple[Node, ...]) -> Node:
    """The same operation on other operands."""
    if operands == node.operands:
        return node
    stage = node.stage if node.source is not None else Stage.CONSTANT
    return node.graph.intern(node.operation, operands, stage, node.index, node.source)


def rewritten(
    roots: Sequence[Node], change: Callable[[Node, tuple[Node, ...]], Node], known: dict[Node, Node] | None = None
) -> list[Node]:
    """`change` gives what each node becomes, from what its operands became. `known` remembers that."""
    known = {} if known is None else known
    for node in reachable(roots, known.__contains__):
        known[node] = change(node, tuple(known[operand] for operand in node.operands))
    return [known[root] for root in roots]


def _evaluate(name: str, values: Sequence[float | Floats]) -> float | Floats:
    value = operation_named(name).value
    result: float | Floats = reduce(value, values) if name in ("add", "multiply") else value(*values)
    return result


def constant_values(nodes: Sequence[Node], settings: Floats) -> list[float | Floats]:
    """Evaluate CONSTANT nodes with numpy. `settings` may have a last axis of members."""
    values: dict[Node, float | Floats] = {}
    with np.errstate(all="ignore"):
        for node in reachable(nodes):
            if node.operands:
                values[node] = _evaluate(node.operation, [values[operand] for operand in node.operands])
            else:
                values[node] = settings[node.index] if node.operation == "setting" else node.default
    return [values[node] for node in nodes]


def _sort_out(nodes: Iterable[Node]) -> tuple[list[Fraction], list[Node]]:
    numbers, others = [], []
    for node in nodes:
        if node.number is None:
            others.append(node)
        else:
            numbers.append(node.number)
    return numbers, others
