"""Bounds on nodes over ranges of their leaves, as more nodes. They may be too wide, but never too narrow."""

import itertools
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from petersen.graph.graph import Node, reachable
from petersen.graph.operations import HUGE, Operation, operation_named


class Range(NamedTuple):
    low: Node
    high: Node

    @property
    def ends(self) -> tuple[Node, ...]:
        return (self.low,) if self.low is self.high else self


def enclose(roots: Sequence[Node], leaves: Mapping[Node, Range]) -> list[Range]:
    """Other leaves stand still."""
    found = dict(leaves)
    for node in reachable(roots, found.__contains__):
        ranges = [found[operand] for operand in node.operands]
        if all(each.low is each.high for each in ranges):
            found[node] = Range(node, node)
        elif node.operation == "multiply":
            found[node] = reduce(lambda a, b: _bound(operation_named("multiply"), [a, b]), ranges)
        else:
            found[node] = _bound(operation_named(node.operation), ranges)
    return [found[root] for root in roots]


def _hull(nodes: Sequence[Node]) -> Range:
    return Range(reduce(Node.at_most, nodes), reduce(Node.at_least, nodes))


def _bound(operation: Operation, ranges: Sequence[Range]) -> Range:
    """A comparison's range says whether it holds everywhere, and whether anywhere."""
    (low, high), last = ranges[0], ranges[-1]
    graph, name = low.graph, operation.name
    match operation.bounds or name:
        case "corners" if name == "negative":
            return Range(-high, -low)
        case "rising":
            return Range(*(graph.apply(name, *ends) for ends in zip(*ranges, strict=True)))
        case "corners" | "pole":
            corners = _hull([graph.apply(name, *ends) for ends in itertools.product(*(each.ends for each in ranges))])
            return corners if name == "multiply" else _unless_around_zero(ranges[0], corners)
        case "even":
            return Range(low.at_least(-high).at_least(0.0), high.at_least(-low))
        case "wave":  # its curvature is at most 1
            ends, bulge = _hull([graph.apply(name, low), graph.apply(name, high)]), (high - low) * (high - low) / 8
            return Range((ends.low - bulge).at_least(-1.0), (ends.high + bulge).at_most(1.0))
        case "greater" | "greater_equal":
            return Range(graph.apply(name, low, last.high), graph.apply(name, high, last.low))
        case "less" | "less_equal":
            return Range(graph.apply(name, high, last.low), graph.apply(name, low, last.high))
        case "where":
            either = _hull([*ranges[1].ends, *last.ends])
            choices = zip(ranges[1], either, last, strict=True)
            if low is high:
                return Range(*(graph.where(low, then, otherwise) for then, _, otherwise in choices))
            return Range(*(graph.where(low, a, graph.where(high, both, b)) for a, both, b in choices))
    return Range(graph.node(-HUGE), graph.node(HUGE))


def _unless_around_zero(operand: Range, result: Range) -> Range:
    graph = operand.low.graph
    apart = operand.low.at_least(-operand.high)  # how far the range stays from 0
    around = graph.apply("where", apart > 0.0, 0.0, operand.high - operand.low) > 0.0
    return Range(graph.apply("where", around, -HUGE, result.low), graph.apply("where", around, HUGE, result.high))
