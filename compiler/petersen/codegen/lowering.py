"""From a model's expression trees to graph nodes."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import reduce

from petersen.analysis.model import Model
from petersen.codegen.guards import DIVISIONS, Guards
from petersen.codegen.names import describe
from petersen.codegen.slopes import GuardedDifferentiator
from petersen.graph.graph import Graph, Node, Stage, named, reachable
from petersen.language import syntax
from petersen.language.functions import WRITTEN, is_balance
from petersen.language.matrix import TEMPERATURE


class Lowering:
    def __init__(self, model: Model) -> None:
        self.matrix = matrix = model.matrix
        self.graph = graph = Graph()
        self.states = {name: graph.state(index) for index, name in enumerate(matrix.components)}
        self.guards = Guards(graph, {self.states[name] for name, entry in matrix.components.items() if entry.signed})
        self.differentiator = GuardedDifferentiator(self.guards)
        self.parameters = {name: graph.setting(index) for index, name in enumerate(matrix.parameters)}
        for name, node in (self.states | self.parameters).items():
            node.label, node.default = name, model.defaults.get(name, math.nan)
        self.conditional: set[Node] = set()  # under a `where`, so allowed to be infinite when not chosen
        self._names = dict(self.states)
        self._scopes: dict[tuple[str, ...], dict[str, Node]] = {}

    def lower(self, expression: syntax.Expression, in_parameters: bool = False) -> Node:
        """With `in_parameters`, names stand for their values before any temperature law."""
        graph, guards = self.graph, self.guards
        parts = [self.lower(child, in_parameters) for child in syntax.children(expression)]
        match expression:
            case syntax.Number(value):
                return graph.node(value)
            case syntax.Name(name):
                return self.parameters[name] if in_parameters else self._resolve(name)
            case syntax.Negative():
                return guards.quotient([graph.minus_one, *parts])
            case syntax.Sum():
                return graph.total(parts)
            case syntax.Product(factors):
                return guards.quotient(parts[: len(factors)], parts[len(factors) :])
            case syntax.Power():
                return guards.power(*parts)
            case syntax.Where(_, comparison):
                left, right, then, otherwise = parts
                self.conditional.update(
                    node for node in reachable([then, otherwise]) if node.operation in ("reciprocal", "log", "power")
                )
                condition = graph.call(WRITTEN[comparison].name, left, right)
                if not condition.varies and (then.varies or otherwise.varies):
                    # Only numbers can be stored in p, so the kernel repeats the comparison.
                    condition = graph.intern(condition.operation, condition.operands, Stage.STATE)
                return graph.where(condition, then, otherwise)
            case syntax.Call(function):
                return self._call(function, parts)

    def lower_rate(self, expression: syntax.Expression, produced: Iterable[str]) -> Node:
        """Growth goes with the size of its own biomass. Reversed, it would drive a negative one away from 0."""
        rate = self.lower(expression)
        own = tuple(name for name in produced if self.states[name] in self.guards.odd_states(rate))
        if not own or not any(node.operation in DIVISIONS for node in reachable([rate])):
            return rate
        plain = self._names
        sizes = {name: self.guards.magnitude(self.states[name]) for name in own}
        self._names = self._scopes.setdefault(own, self.states | sizes)
        rate, self._names = self.lower(expression), plain
        return rate

    def _call(self, function: str, parts: list[Node]) -> Node:
        graph, guards = self.graph, self.guards
        match function:
            case "monod" | "inhibit":
                return self._switch(function, *parts)
            case "min" | "max":
                return reduce(lambda a, b: graph.call(WRITTEN[function].name, a, b), parts)
            case "sqrt":
                return guards.power(parts[0], graph.node(Fraction(1, 2)))
            case "exp":
                return guards.exp(*parts)
            case "log":
                return guards.log(*parts)
            case "log10":
                return graph.product([guards.log(*parts), graph.reciprocal(guards.log(graph.node(10)))])
        if is_balance(function):  # an amount that the solver's error takes below 0 would be a negative buffer
            return graph.call(function, *map(guards.magnitude, parts))
        return graph.call(WRITTEN[function].name, *parts)

    def _switch(self, function: str, substrate: Node, constant: Node) -> Node:
        graph, guards = self.graph, self.guards
        total = graph.total([constant, substrate])
        names = [name for name in (describe(substrate), describe(constant)) if name]
        label = "_".join([function, *names]) if describe(substrate) else ""
        return named(guards.quotient([substrate if function == "monod" else constant], [total]), label)

    def _resolve(self, name: str) -> Node:
        if name not in self._names:
            matrix, graph = self.matrix, self.graph
            if name in matrix.parameters:
                node, parameter = self.parameters[name], matrix.parameters[name]
                if parameter.theta:
                    warming = graph.total([self.parameters[TEMPERATURE], graph.node(-parameter.reference_temperature)])
                    factor = graph.call("power", self.lower(parameter.theta.expression, in_parameters=True), warming)
                    node = named(graph.product([node, factor]), f"{name}_at_T")
            else:
                definition = matrix.definitions.get(name) or matrix.outputs[name]
                node = named(self.lower(definition.formula.expression), name)
            self._names[name] = node
        return self._names[name]
