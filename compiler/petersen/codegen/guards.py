"""Division, powers and logarithms that stay finite at zero and tame just below it.

On non-negative states each equals its formula. The state itself is never changed, so every process still conserves.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from fractions import Fraction

from petersen.codegen.names import describe
from petersen.graph.graph import Graph, Node, named, reachable
from petersen.graph.operations import TINY

_LARGEST_UNROLLED_POWER = 16
_NEVER_SUBTRACT = {
    *(
        "state",
        "add",
        "multiply",
        "reciprocal",
        "absolute",
        "magnitude",
        "clipped",
        "sign",
        "sqrt",
        "bounded_exp",
        "bounded_power",
    ),
    *("minimum", "maximum", "where", "less", "less_equal", "greater", "greater_equal"),
}


class Guards:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.tiny = graph.node(TINY)
        self.tiny.label = "TINY"
        self._magnitudes: dict[Node, Node] = {}
        self._odd: dict[Node, tuple[Node, ...]] = {}
        self._dividing: set[Node] = set()

    def magnitude(self, node: Node) -> Node:
        """`node` with |S| for each component S that it is a sum or product of."""
        if node not in self._magnitudes:
            graph, result = self.graph, node
            if node.operation == "state":
                result = named(graph.call("magnitude", node), f"abs_{node.label}")
            elif node.operation == "sign":
                result = graph.one
            elif node.varies and node.operation in ("add", "multiply", "negative"):
                parts = [self.magnitude(operand) for operand in node.operands]
                result = graph.apply(node.operation, *parts)
            self._magnitudes[node] = result
        return self._magnitudes[node]

    def reciprocal(self, node: Node) -> Node:
        if not node.varies:
            return self.graph.reciprocal(node)
        size = self.magnitude(node)
        # Without a subtraction, TINY can join the parameter-only term and cost nothing.
        foldable = size.operation == "add" and not any(map(_may_subtract, with_inputs([size])))
        terms = size.operands if foldable else (size,)
        if not (foldable and terms[0].operation == "number"):
            terms = (*terms, self.tiny)
        total = self.graph.total(terms)
        if foldable and not terms[0].varies:
            named(total.operands[0], describe(terms[0], "{}_above_0"))
        result = self.graph.reciprocal(total)
        self._dividing.add(result)
        return named(result, describe(node, "over_{}"))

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
        graph, order = self.graph, exponent.number
        if order is not None and order.denominator == 1 and abs(order) <= _LARGEST_UNROLLED_POWER:
            copies = [base] * abs(int(order))
            return self.quotient(copies) if order >= 0 else self.quotient([], copies)
        if not base.varies and not exponent.varies:
            return graph.call("power", base, exponent)
        if exponent is graph.node(Fraction(1, 2)):
            size = graph.call("sqrt", self.at_least_zero(self.magnitude(base)))
        else:
            size = graph.call("bounded_power", self.magnitude(base), exponent)
        odd = self.odd_states(base)
        result = graph.product([size, *map(self.sign, odd)])
        self._odd[result] = odd
        return result

    def log(self, node: Node) -> Node:
        if node.varies:
            node = self.graph.total([self.at_least_zero(self.magnitude(node)), self.tiny])
        return self.graph.call("log", node)

    def exp(self, node: Node) -> Node:
        return self.graph.call("bounded_exp" if node.varies else "exp", node)

    def sign(self, node: Node) -> Node:
        return named(self.graph.call("sign", node), describe(node, "sign_{}"))

    def at_least_zero(self, node: Node) -> Node:
        if node.operation in ("absolute", "magnitude"):
            return node
        return self.graph.call("clipped", node, self.graph.zero, self.graph.node(10**300))

    def odd_states(self, node: Node) -> tuple[Node, ...]:
        return (node,) if node.operation == "state" else self._odd.get(node, ())


def _may_subtract(node: Node) -> bool:
    if node.varies:
        return node.operation not in _NEVER_SUBTRACT
    return node.operation in ("negative", "log", "tanh") or node.default < 0


def with_inputs(roots: Iterable[Node]) -> list[Node]:
    """What a kernel works out under `roots`, and the parameter-only nodes that it reads. Signs stay in the kernel."""
    roots = list(roots)
    inside = list(reachable(roots, lambda node: not node.varies and node.operation != "negative"))
    return list(dict.fromkeys(node for user in (*inside, *roots) for node in _itself_and_read(user)))


def _itself_and_read(node: Node) -> tuple[Node, ...]:
    return (*node.operands, node) if node.varies or node.operation == "negative" else (node,)
