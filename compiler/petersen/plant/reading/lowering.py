"""One operation of an expression tree, as a node."""

from collections.abc import Mapping, Sequence
from functools import reduce

from petersen.graph.graph import Graph, Node
from petersen.language import syntax
from petersen.language.functions import WRITTEN


def lowered(graph: Graph, expression: syntax.Expression, known: Mapping[str, Node]) -> Node:
    if isinstance(expression, syntax.Name):
        return known[expression.name]
    return operation_on(graph, expression, [lowered(graph, child, known) for child in syntax.children(expression)])


def operation_on(graph: Graph, expression: syntax.Expression, parts: Sequence[Node]) -> Node:
    """`parts` are its children. As in a matrix, 0/0 is 0."""
    match expression:
        case syntax.Number(value):
            return graph.node(value)
        case syntax.Negative():
            return -parts[0]
        case syntax.Sum():
            return graph.total(parts)
        case syntax.Product(factors):
            product = graph.product(parts[: len(factors)])
            return reduce(_divided, parts[len(factors) :], product)
        case syntax.Power():
            return graph.apply("power", *parts)
        case syntax.Where(_, comparison):
            return graph.where(graph.apply(WRITTEN[comparison].name, *parts[:2]), *parts[2:])
        case syntax.Call("monod"):
            return _divided(parts[0], graph.total(parts))
        case syntax.Call("inhibit"):
            constant = graph.apply("above_zero", parts[1])
            return _divided(constant, parts[0] + constant)
        case syntax.Call("log10"):
            return graph.apply("log", *parts) / graph.apply("log", 10)
        case syntax.Call("min" | "max" as function):
            return reduce(lambda a, b: graph.apply(WRITTEN[function].name, a, b), parts)
        case syntax.Call(function):
            return graph.apply(WRITTEN[function].name, *parts)
    raise AssertionError("a name is no operation")


def _divided(above: Node, below: Node) -> Node:
    return above / below if below.number else above.apply("divide_by", below, above)
