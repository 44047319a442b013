"""Exact derivatives of graph nodes with respect to the state."""

from collections import defaultdict
from fractions import Fraction

from petersen.codegen.graph import Node, reachable
from petersen.codegen.guards import Guards


class Differentiator:
    def __init__(self, guards: Guards) -> None:
        self.guards, self.graph = guards, guards.graph
        self._gradients: dict[Node, dict[Node, Node]] = {}

    def declare(self, node: Node, state: Node, derivative: Node) -> None:
        """Use a known, shorter form for a node that depends on one state."""
        self._gradients[node] = {state: derivative}

    def gradient(self, root: Node) -> dict[Node, Node]:
        """The derivatives of `root` that are not zero, by state."""
        for node in reachable([root], through_fixed=False, known=self._gradients):
            if node.varies:
                gradient = self._chain_rule(node)
                self._gradients[node] = {s: d for s, d in gradient.items() if d is not self.graph.zero}
        return self._gradients.get(root, {})

    def _chain_rule(self, node: Node) -> dict[Node, Node]:
        graph = self.graph
        if node.operation == "state":
            return {node: graph.one}
        inner = [self._gradients.get(operand, {}) for operand in node.operands]
        if node.operation in ("where", "minimum", "maximum"):
            if node.operation == "where":
                condition = node.operands[0]
            else:
                condition = graph.call("less_equal" if node.operation == "minimum" else "greater_equal", *node.operands)
            then, otherwise = inner[-2:]
            return {
                state: graph.where(condition, then.get(state, graph.zero), otherwise.get(state, graph.zero))
                for state in then | otherwise
            }
        terms = defaultdict(list)
        for position, gradient in enumerate(inner):
            outer = self._partial(node, position) if gradient else []
            for state, derivative in gradient.items():
                factors = list(outer)
                factors.insert(position, derivative)
                terms[state].append(graph.product(factors))
        return {state: graph.sum(parts) for state, parts in terms.items()}

    def _partial(self, node: Node, position: int) -> list[Node]:
        """The factors of the derivative of `node` by one of its operands."""
        graph, operands = self.graph, node.operands
        match node.operation:
            case "sum":
                return []
            case "product":
                return [*operands[:position], *operands[position + 1 :]]
            case "negative":
                return [graph.minus_one]
            case "reciprocal":
                return [graph.minus_one, node, node]
            case "absolute":
                return [self.guards.sign(operands[0])]
            case "bounded_exp":
                return [node]
            case "log":
                return [graph.reciprocal(operands[0])]
            case "sqrt":
                return [graph.constant(Fraction(1, 2)), graph.reciprocal(graph.sum([node, self.guards.tiny]))]
            case "tanh":
                return [graph.sum([graph.one, graph.product([graph.minus_one, node, node])])]
            case "bounded_power" if position == 0:
                base, exponent = operands
                return [exponent, graph.call("bounded_power", base, graph.sum([exponent, graph.minus_one]))]
            case "bounded_power":
                return [node, self.guards.log(operands[0])]
            case "sign" | "less" | "less_equal" | "greater" | "greater_equal":
                return [graph.zero]
        raise AssertionError(f"no derivative for {node.operation}")
