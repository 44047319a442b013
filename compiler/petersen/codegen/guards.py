"""Division, powers and logarithms that stay finite at zero and tame just below it.

On non-negative states each equals its formula wherever that is finite. Signed components are left as they are.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from fractions import Fraction

from petersen.codegen.names import describe
from petersen.graph.graph import Graph, Node, named, reachable
from petersen.graph.operations import OVERFLOW, SMALLEST

DIVISIONS = ("divide_by", "share_of")
_LARGEST_UNROLLED_POWER = 16
_UNBOUNDED = ("finite", "bounded_exp", "bounded_power")
_BOUNDED = (*DIVISIONS, "log", "sign", "tanh", "sin", "cos")  # an unbounded quotient stands inside `finite`


class Guards:
    def __init__(self, graph: Graph, signed: Collection[Node] = ()) -> None:
        self.graph, self.signed = graph, signed
        self.rests: dict[Node, Node] = {}  # of each quotient part/(part + rest)
        self.gentle: set[Node] = set()  # quotients whose slopes cannot overflow
        self._magnitudes: dict[Node, Node] = {}
        self._odd: dict[Node, tuple[Node, ...]] = {}
        self._dividing: set[Node] = set()

    def magnitude(self, node: Node) -> Node:
        """`node` with |S| for each component S that it is a sum or product of."""
        if node not in self._magnitudes:
            graph, result = self.graph, node
            if node.operation == "state" and node not in self.signed:
                result = named(graph.call("magnitude", node), f"abs_{node.label}")
            elif node.operation == "sign":
                result = graph.one
            elif node.varies and node.operation in ("add", "multiply", "negative", "finite"):
                parts = [self.magnitude(operand) for operand in node.operands]
                result = graph.apply(node.operation, *parts)
            elif node.operation in DIVISIONS:
                result = graph.call(node.operation, node.operands[0], self.magnitude(node.operands[1]))
                if node in self.gentle:
                    self.gentle.add(result)
            self._magnitudes[node] = result
        return self._magnitudes[node]

    def quotient(self, factors: Sequence[Node], divisors: Sequence[Node] = ()) -> Node:
        """A product that reverses when a component in it turns negative, which drives that component back.

        monod(S, K) * S/(S + A) would not: its two signs cancel, and it would go on consuming a negative S.
        """
        parts = self._paired(factors, divisors)
        counts = Counter(state for factor in factors for state in self.odd_states(factor))
        dividing = any(divisor.varies for divisor in divisors) or any(part in self._dividing for part in factors)
        # In rate * X_ND/X_S, the X_S below cancels the one in the rate.
        odd = [state for state in counts if state not in divisors]
        if dividing:
            for state, count in counts.items():
                reverses, should_reverse = count % 2 == 1, state in odd
                if reverses != should_reverse:
                    parts.append(self.sign(state))
        else:
            odd = [state for state in odd if counts[state] % 2]
        result = self._product(parts)
        if result.varies and result.operation != "state":
            self._odd[result] = tuple(odd)
        if dividing:
            self._dividing.add(result)
        return result

    def _product(self, factors: Sequence[Node]) -> Node:
        """Each factor that may be huge comes last and alone, so that no infinity meets a 0."""
        graph = self.graph
        result = graph.product(factor for factor in factors if not is_unbounded(factor))
        for factor in filter(is_unbounded, factors):
            grows = graph.split_sign(result)[1] is not graph.one
            result = graph.product([result, factor])
            result = graph.apply("finite", result) if grows else result
        return result

    def _paired(self, factors: Sequence[Node], divisors: Sequence[Node]) -> list[Node]:
        """Each divisor divides the factor most like it. Two tiny numerators, multiplied first, would underflow."""
        free, done, others = list(factors), [], []
        for divisor in divisors:
            part = next((factor for factor in free if self._rest(factor, divisor)), None)
            if not divisor.varies:
                done.append(self.graph.reciprocal(divisor))
            elif part:
                free.remove(part)
                done.append(self._share(part, divisor))
            else:
                others.append(divisor)
        for divisor in others:
            above = self.graph.one
            if free:
                states = _states(divisor)
                above = max(free, key=lambda factor: (bool(states & _states(factor)), factor.varies))
                free.remove(above)
            done.append(self.graph.call("finite", self.graph.call("divide_by", self.magnitude(divisor), above)))
        return free + done

    def _rest(self, part: Node, total: Node) -> Node | None:
        """What `total` adds to `part`, if it is a sum with all of part's terms."""
        terms, own = _terms(total), _terms(part)
        if not Counter(own) <= Counter(terms):
            return None
        for term in own:
            terms.remove(term)
        return self.graph.total(terms)

    def _share(self, part: Node, total: Node) -> Node:
        """part/(part + rest), as in a Monod term."""
        graph, size, rest = self.graph, self.magnitude(total), self._rest(part, total)
        assert rest is not None
        ratio = part.operands[0] if part.operation == "finite" else part
        if ratio.operation == "divide_by" and not rest.varies and all(map(self._is_plain, ratio.operands)):
            below, above = ratio.operands  # (a/b)/(K + a/b) is a/(K*b + a), which has no pole
            return self._share(above, graph.total([graph.product([rest, below]), above]))
        plain, terms = self._is_plain(size), _terms(size)
        constant = graph.total(term for term in terms if not term.varies)
        if plain and constant is not graph.zero:
            if constant.number is None or constant.number < SMALLEST:
                raised = named(graph.call("above_zero", constant), describe(constant, "{}_above_0"))
                if part is constant:  # so that inhibit(0, 0) is its limit, 1
                    part = raised
                constant = raised
            size = graph.total([constant, *(term for term in terms if term.varies)])
            result = graph.call("share_of", named(size, describe(total)), part)
            named(graph.reciprocal(size), describe(total, "over_{}"))
        else:
            result = graph.call("divide_by", named(size, describe(total)), part)
        # Mirrored term by term, a sum is more than the part's size.
        if self.magnitude(part) is part or not any(node.operation == "add" for node in _varying(part)):
            self.rests[result] = self.magnitude(rest)
        if plain:
            self.gentle.add(result)
        return result if plain else graph.call("finite", result)

    def _is_plain(self, node: Node) -> bool:
        """Is it a polynomial of amounts, with no subtraction?"""
        for part in with_inputs([node]):
            if part.varies:
                if part.operation not in ("state", "magnitude", "add", "multiply") or part in self.signed:
                    return False
            elif any(fixed.operation in ("negative", "log") or fixed.default < 0 for fixed in (part, *_terms(part))):
                return False
        return True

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
            node = self.graph.call("nonzero", self.at_least_zero(self.magnitude(node)))
        return self.graph.call("log", node)

    def exp(self, node: Node) -> Node:
        return self.graph.call("bounded_exp" if node.varies else "exp", node)

    def sign(self, node: Node) -> Node:
        return named(self.graph.call("sign", node), describe(node, "sign_{}"))

    def at_least_zero(self, node: Node) -> Node:
        if node.operation in ("absolute", "magnitude"):
            return node
        return self.graph.call("clipped", node, self.graph.zero, self.graph.node(OVERFLOW))

    def odd_states(self, node: Node) -> tuple[Node, ...]:
        """The components that reverse `node` when they turn negative."""
        if node.operation == "state":
            return () if node in self.signed else (node,)
        return self._odd.get(node, ())


def is_unbounded(node: Node) -> bool:
    """May it be near overflow at a state of ordinary size?"""
    inside = reachable([node], lambda part: not part.varies or part.operation in _BOUNDED)
    return any(part.operation in _UNBOUNDED for part in inside)


def _terms(node: Node) -> list[Node]:
    return [term for operand in node.operands for term in _terms(operand)] if node.operation == "add" else [node]


def _varying(node: Node) -> Iterable[Node]:
    return reachable([node], lambda part: not part.varies)


def _states(node: Node) -> set[Node]:
    return {part for part in _varying(node) if part.operation == "state"}


def with_inputs(roots: Iterable[Node]) -> list[Node]:
    """What a kernel works out under `roots`, and the parameter-only nodes that it reads. Signs stay in the kernel."""
    roots = list(roots)
    inside = list(reachable(roots, lambda node: not node.varies and node.operation != "negative"))
    return list(dict.fromkeys(node for user in (*inside, *roots) for node in _itself_and_read(user)))


def _itself_and_read(node: Node) -> tuple[Node, ...]:
    return (*node.operands, node) if node.varies or node.operation == "negative" else (node,)
