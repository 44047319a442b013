"""The slopes of guarded formulas: finite, and without cancellation in Monod and Hill terms."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from petersen.codegen.guards import Guards, is_unbounded
from petersen.graph.derivatives import Differentiator
from petersen.graph.graph import Node, Operand, named, reachable
from petersen.graph.operations import operation_named

_STEEP = ("divide_by", "sqrt", "log", "bounded_exp", "bounded_power")


class GuardedDifferentiator(Differentiator):
    def __init__(self, guards: Guards) -> None:
        super().__init__(guards.graph)
        self.guards = guards

    def _chain_rule(self, node: Node) -> dict[Node, Node]:
        if node.operation == "state" or not operation_named(node.operation).slopes:
            return super()._chain_rule(node)
        graph, terms = self.graph, defaultdict(list)
        steep = node.operation in _STEEP and node not in self.guards.gentle
        for state, factors in self._terms(node):
            terms[state].append(self.product(factors, steep))
        gradient = {state: graph.total(parts) for state, parts in terms.items()}
        if node.label and len(gradient) == 1 and node in self.guards.rests:
            named(next(iter(gradient.values())), f"d_{node.label}")
        return gradient

    def product(self, factors: Sequence[Operand], steep: bool = False) -> Node:
        """Kept finite, if a factor may be huge."""
        graph = self.graph
        sign, size = graph.split_sign(graph.product(factors))
        scaling = [node for node in map(graph.node, factors) if not _is_sign(graph.split_sign(node)[1])]
        if size.varies and (steep or (len(scaling) > 1 and any(map(_is_steep, scaling)))):
            size = graph.call("finite_slope", size)
        return graph.product([sign, size])

    def _terms(self, node: Node) -> Iterable[tuple[Node, Sequence[Operand]]]:
        """Each state, with the factors of one term of the derivative by it."""
        graph, partials = self.graph, list(self.graph.partials(node))
        if node in self.guards.rests:
            # (part/total)' = part'/total * rest/total - rest'/total * part/total
            part, (over,) = partials[1]
            rest = self.guards.rests[node]
            for operand, share in (part, graph.product([rest, over])), (rest, -node):
                for state, inner in self.gradient(operand).items():
                    yield state, [graph.product([inner, over]), share]
        else:
            for position, (operand, outer) in enumerate(partials):
                for state, inner in self.gradient(operand).items():
                    yield state, [*outer[:position], inner, *outer[position:]]


def _is_sign(node: Node) -> bool:
    return node.number == 1 or node.operation == "sign"


def _is_steep(node: Node) -> bool:
    inside = reachable([node], lambda part: not part.varies)
    return is_unbounded(node) or any(part.operation == "finite_slope" for part in inside)
