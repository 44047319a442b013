"""The arithmetic of a model as a graph in which equal subexpressions are one node."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

_LONGEST_CHAIN = 64  # Python's own compiler recurses on long sums


@dataclass(eq=False)
class Node:
    """`operation` is constant, parameter, state, sum, product, reciprocal, a comparison or a function's name."""

    operation: str
    operands: tuple[Node, ...] = ()
    datum: Fraction | int | None = None  # a constant's value; a parameter's or state's index
    varies: bool = False  # depends on the state
    default: float = math.nan  # its value at the default parameters, unless it varies
    label: str = ""
    comment: str = ""


class Graph:
    def __init__(self) -> None:
        self._nodes: dict[object, Node] = {}
        self.zero, self.one, self.minus_one = self.constant(0), self.constant(1), self.constant(-1)

    def _intern(self, operation: str, operands: tuple[Node, ...] = (), datum: Fraction | int | None = None) -> Node:
        key = (operation, operands, datum)
        if key not in self._nodes:
            node = Node(operation, operands, datum, any(o.varies for o in operands))
            if operands and not node.varies:
                node.default = _evaluate(operation, [operand.default for operand in operands])
            self._nodes[key] = node
        return self._nodes[key]

    def constant(self, value: Fraction | int) -> Node:
        node = self._intern("constant", datum=Fraction(value))
        node.default = float(value) if -1e308 < value < 1e308 else math.inf
        return node

    def parameter(self, index: int, name: str, default: float) -> Node:
        node = self._intern("parameter", datum=index)
        node.label, node.default = name, default
        return node

    def state(self, index: int, name: str) -> Node:
        node = self._intern("state", datum=index)
        node.label, node.varies = name, True
        return node

    def call(self, function: str, *operands: Node) -> Node:
        return self._intern(function, operands)

    def sum(self, terms: Iterable[Node]) -> Node:
        numbers, fixed, varying = _sort_out(terms)
        if total := sum(numbers):
            fixed.append(self.constant(total))
        if varying and fixed:
            fixed = [self._chain("sum", fixed, self.zero)]
        return self._chain("sum", fixed + varying, self.zero)

    def product(self, factors: Iterable[Node]) -> Node:
        """Signs move outwards and parameter-only factors are grouped, so that both are shared."""
        stripped = [self.split_sign(factor) for factor in factors]
        numbers, fixed, varying = _sort_out(node for _, node in stripped)
        scale = math.prod(numbers) * math.prod(sign for sign, _ in stripped)
        if scale == 0:
            return self.zero
        if not fixed and not varying:
            return self.constant(scale)
        if scale not in (1, -1):
            fixed.insert(0, self.constant(max(scale, -scale)))
        if varying and fixed:
            fixed = [self._chain("product", fixed, self.one)]
        size = self._chain("product", fixed + varying, self.one)
        return size if scale > 0 else self._intern("negative", (size,))

    def negative(self, node: Node) -> Node:
        return self.product([self.minus_one, node])

    def reciprocal(self, node: Node) -> Node:
        if isinstance(node.datum, Fraction) and node.datum:
            return self.constant(1 / node.datum)
        return self._intern("reciprocal", (node,))

    def where(self, condition: Node, then: Node, otherwise: Node) -> Node:
        return then if then is otherwise else self._intern("where", (condition, then, otherwise))

    def repeated(self, node: Node) -> Node:
        """A twin of the parameter-only `node` that is worked out in the kernels."""
        twin = self._intern(node.operation, node.operands, datum=0)
        twin.varies = True
        return twin

    def split_sign(self, node: Node) -> tuple[int, Node]:
        if node.operation == "negative":
            return -1, node.operands[0]
        if isinstance(node.datum, Fraction) and node.datum < 0:
            return -1, self.constant(-node.datum)
        return 1, node

    def _chain(self, operation: str, operands: list[Node], empty: Node) -> Node:
        while len(operands) > _LONGEST_CHAIN:
            part = self._intern(operation, tuple(operands[:_LONGEST_CHAIN]))
            operands = [named(part, f"partial_{operation}"), *operands[_LONGEST_CHAIN:]]
        if len(operands) < 2:
            return operands[0] if operands else empty
        return self._intern(operation, tuple(operands))


def named(node: Node, label: str, comment: str = "") -> Node:
    """Give `node` a variable in the generated code, unless it has one."""
    if node.operation == "negative":
        named(node.operands[0], f"minus_{label}", comment)
    elif node.operands and not node.label:
        node.label, node.comment = label, comment
    return node


def reachable(roots: Iterable[Node], through_fixed: bool = True, known: Container[Node] = ()) -> Iterator[Node]:
    """Each node under `roots` once, operands first. `known` nodes are not entered."""
    seen: set[Node] = set()
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        node, expanded = pending.pop()
        if expanded:
            yield node
        elif node not in seen and node not in known:
            seen.add(node)
            pending.append((node, True))
            if through_fixed or node.varies or node.operation == "negative":
                pending += [(operand, False) for operand in reversed(node.operands)]


def _sort_out(nodes: Iterable[Node]) -> tuple[list[Fraction], list[Node], list[Node]]:
    """Numbers, parameter-only nodes, and nodes that depend on the state."""
    numbers, fixed, varying = [], [], []
    for node in nodes:
        if isinstance(node.datum, Fraction):
            numbers.append(node.datum)
        elif node.varies:
            varying.append(node)
        else:
            fixed.append(node)
    return numbers, fixed, varying


def _evaluate(operation: str, values: list[float]) -> float:
    with np.errstate(all="ignore"):
        if operation in ("sum", "product"):
            return sum(values) if operation == "sum" else math.prod(values)
        return float(getattr(np, operation)(*values))
