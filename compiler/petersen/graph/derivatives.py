"""Exact derivatives of nodes by the state, from the operations' own rules."""

from collections import defaultdict

from petersen.graph.graph import Graph, Node, Stage, reachable
from petersen.graph.operations import OPERATIONS


class Differentiator:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._gradients: dict[Node, dict[Node, Node]] = {}

    def gradient(self, root: Node) -> dict[Node, Node]:
        """The derivatives of `root` that are not zero, by state."""
        for node in reachable([root], lambda node: node.stage < Stage.STATE or node in self._gradients):
            gradient = self._chain_rule(node)
            self._gradients[node] = {state: slope for state, slope in gradient.items() if slope is not self.graph.zero}
        return self._gradients.get(root, {})

    def _chain_rule(self, node: Node) -> dict[Node, Node]:
        graph, operation = self.graph, OPERATIONS.get(node.operation)
        if node.operation == "state":
            return {node: graph.one}
        if operation and operation.branches and not operation.slopes:
            condition, *branches = operation.branches(*node.operands)
            then, otherwise = (self._gradients.get(branch, {}) for branch in branches)
            return {
                state: graph.where(condition, then.get(state, graph.zero), otherwise.get(state, graph.zero))
                for state in then | otherwise
            }
        terms = defaultdict(list)
        for position, (operand, outer) in enumerate(graph.partials(node)):
            for state, inner in self._gradients.get(operand, {}).items():
                terms[state].append(graph.product([*outer[:position], inner, *outer[position:]]))
        return {state: graph.total(parts) for state, parts in terms.items()}
