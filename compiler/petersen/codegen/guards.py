"""Division, powers and logarithms that stay finite at zero and tame just below it.

On non-negative states each equals its formula. The state itself is never changed, so every process still conserves.
"""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from petersen.codegen.graph import Graph, Node, named, reachable

_TINY = Fraction(1, 10**50)
_LARGEST_UNROLLED_POWER = 16


class Guards:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.tiny = graph.constant(_TINY)
        self.tiny.label = "TINY"
        self._magnitudes: dict[Node, Node] = {}
        self._odd: dict[Node, tuple[Node, ...]] = {}
        self._dividing: set[Node] = set()

    def magnitude(self, node: Node) -> Node:
        """`node` with |S| for each component S that it is a sum or product of."""
        if node not in self._magnitudes:
            graph, result = self.graph, node
            if node.operation == "state":
                result = named(graph.call("absolute", node), f"abs_{node.label}")
            elif node.operation == "sign":
                result = graph.one
            elif node.varies and node.operation in ("sum", "product", "negative"):
                parts = [self.magnitude(operand) for operand in node.operands]
                sign = [graph.minus_one] * (node.operation == "negative")
                result = graph.sum(parts) if node.operation == "sum" else graph.product([*sign, *parts])
            self._magnitudes[node] = result
        return self._magnitudes[node]

    def reciprocal(self, node: Node) -> Node:
        if not node.varies:
            return self.graph.reciprocal(node)
        size = self.magnitude(node)
        # Without a subtraction, TINY can join the parameter-only term and cost nothing.
        foldable = size.operation == "sum" and not any(map(_may_subtract, reachable([size], through_fixed=False)))
        terms = size.operands if foldable else (size,)
        if not (foldable and terms[0].operation == "constant"):
            terms = (*terms, self.tiny)
        total = self.graph.sum(terms)
        if foldable and not terms[0].varies:
            named(total.operands[0], f"{describe(terms[0])}_above_0")
        result = self.graph.reciprocal(total)
        self._dividing.add(result)
        return named(result, f"over_{describe(node)}")

    def quotient(self, factors: Sequence[Node], divisors: Sequence[Node] = ()) -> Node:
        """A product that reverses when a component in it turns negative, which drives that component back.

        monod(S, K) * S/(S + A) would not: its two signs cancel, and it would go on consuming a negative S.
        """
        parts = [*factors, *map(self.reciprocal, divisors)]
        counts = Counter(state for factor in factors for state in self.odd_states(factor))
        dividing = any(part in self._dividing for part in parts)
        # In rate * X_ND/X_S, the X_S below cancels the one in the rate.
        odd = [state for state in counts if state not in divisors]
        if dividing:
            parts += [self.sign(state) for state, count in counts.items() if count % 2 != (state in odd)]
        else:
            odd = [state for state in odd if counts[state] % 2]
        result = self.graph.product(parts)
        if result.varies and result.operation != "state":
            self._odd[result] = tuple(odd)
        if dividing:
            self._dividing.add(result)
        return result

    def power(self, base: Node, exponent: Node) -> Node:
        graph, order = self.graph, exponent.datum
        if isinstance(order, Fraction) and order.denominator == 1 and abs(order) <= _LARGEST_UNROLLED_POWER:
            copies = [base] * abs(int(order))
            return self.quotient(copies) if order >= 0 else self.quotient([], copies)
        if not base.varies and not exponent.varies:
            return graph.call("power", base, exponent)
        if exponent is graph.constant(Fraction(1, 2)):
            size = graph.call("sqrt", self.at_least_zero(self.magnitude(base)))
        else:
            size = graph.call("bounded_power", self.magnitude(base), exponent)
        odd = self.odd_states(base)
        result = graph.product([size, *map(self.sign, odd)])
        self._odd[result] = odd
        return result

    def log(self, node: Node) -> Node:
        if node.varies:
            node = self.graph.sum([self.at_least_zero(self.magnitude(node)), self.tiny])
        return self.graph.call("log", node)

    def exp(self, node: Node) -> Node:
        return self.graph.call("bounded_exp" if node.varies else "exp", node)

    def sign(self, node: Node) -> Node:
        return named(self.graph.call("sign", node), f"sign_{describe(node)}")

    def at_least_zero(self, node: Node) -> Node:
        return node if node.operation == "absolute" else self.graph.call("maximum", node, self.graph.zero)

    def odd_states(self, node: Node) -> tuple[Node, ...]:
        return (node,) if node.operation == "state" else self._odd.get(node, ())


def _may_subtract(node: Node) -> bool:
    return node.operation in ("negative", "log", "tanh") or node.default < 0


def describe(node: Node) -> str:
    """The first few names in `node`, to name its variable after."""
    labels: list[str] = []
    pending = [node]
    while pending and len(labels) < 3:
        part = pending.pop()
        if part.label:
            labels.append(part.label.removeprefix("over_").removeprefix("abs_"))
        else:
            pending += reversed(part.operands)
    return "_".join(labels)[:40]
