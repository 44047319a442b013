"""What each kernel of a model computes, as graph nodes."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from petersen.analysis.model import Model, Row
from petersen.codegen.closure import closed
from petersen.codegen.guards import with_inputs
from petersen.codegen.lowering import Lowering
from petersen.codegen.names import describe
from petersen.diagnostics import Diagnostic, InputError, Location
from petersen.graph.graph import Node, named, reachable
from petersen.graph.operations import operation_named
from petersen.language import syntax


@dataclass(frozen=True)
class Result:
    node: Node
    comment: str


@dataclass(frozen=True)
class Equations:
    parameters: tuple[Node, ...]
    dependent: Mapping[Node, Node]  # parameters given by an expression of others, and that expression
    conditional: frozenset[Node]
    kernels: Mapping[str, tuple[Result, ...]]
    jacobian_pattern: tuple[tuple[int, int], ...]
    stoichiometry_pattern: tuple[tuple[int, int], ...]
    composition_pattern: tuple[tuple[int, int], ...]
    stoichiometry_varies: bool
    switches: bool  # in the right-hand side


class _CheckedLowering(Lowering):
    """Collects the formulas that are not finite at the default parameters, to report them all at once."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.problems: list[Diagnostic] = []

    def checked(
        self, expression: syntax.Expression, what: str, location: Location, produced: Iterable[str] = ()
    ) -> Node:
        node = self.lower_rate(expression, produced)
        if any(_is_undefined(part, self.conditional) for part in with_inputs([node])):
            message = f"{what} is not a finite number at the default parameters"
            note = "look for a division by zero, or a logarithm or root of a negative number"
            self.problems.append(Diagnostic(message, location, (note,)))
        return node


def build_equations(model: Model) -> Equations:
    matrix, lowering = model.matrix, _CheckedLowering(model)
    graph, lower = lowering.graph, lowering.checked
    columns = {name: index for index, name in enumerate(matrix.components)}
    rates: list[Result] = []
    cells: dict[tuple[int, int], Result] = {}  # by process and component
    for number, row in enumerate(model.rows):
        rates.append(_rate(lowering, row))
        cells |= {(number, columns[name]): cell for name, cell in _cells(lowering, row).items()}
    outputs = [
        Result(lower(syntax.Name(name), name, output.formula.location), name) for name, output in matrix.outputs.items()
    ]
    composition = {}
    for number, quantity in enumerate(matrix.conserve):
        for name, component in matrix.components.items():
            if content := component.composition.get(quantity):
                what = f"{quantity} in {name}"
                composition[number, columns[name]] = Result(lower(content.expression, what, content.location), what)
    gases = [
        Result(lower(formula, f"{key} of {name}", gas.location), f"{name}: {key}")
        for name, gas in matrix.gases.items()
        for key, formula in gas.formulas.items()
    ]
    if lowering.problems:
        raise InputError(*lowering.problems)

    changes = defaultdict(list)
    for (number, column), cell in cells.items():
        changes[column].append(graph.product([cell.node, rates[number].node]))
    inside = [node for node in reachable(result.node for result in (*rates, *cells.values())) if node.varies]
    jacobian = _jacobian(model, lowering, rates, cells)
    return Equations(
        parameters=tuple(lowering.parameters.values()),
        dependent={
            lowering.parameters[name]: lowering.lower(parameter.value.expression, in_parameters=True)
            for name, parameter in matrix.parameters.items()
            if syntax.names(parameter.value.expression)
        },
        conditional=frozenset(lowering.conditional),
        kernels={
            "rates": tuple(Result(rate.node, "" if rate.node.operands else rate.comment) for rate in rates),
            "rhs": tuple(Result(graph.total(changes[column]), name) for name, column in columns.items()),
            "jacobian": tuple(jacobian.values()),
            "outputs": tuple(outputs),
            "stoichiometry": tuple(cells.values()),
            "composition": tuple(composition.values()),
            **({"gases": tuple(gases)} if gases else {}),
        },
        jacobian_pattern=tuple(jacobian),
        stoichiometry_pattern=tuple(cells),
        composition_pattern=tuple(composition),
        stoichiometry_varies=any(cell.node.varies for cell in cells.values()),
        switches=any(node.operands and operation_named(node.operation).switch for node in inside),
    )


def _rate(lowering: _CheckedLowering, row: Row) -> Result:
    process = row.process
    produced = [name for name, cell in row.coefficients.items() if lowering.lower(cell.expression).default > 0]
    rate = lowering.checked(process.rate.expression, f"the rate of {process.name}", process.rate.location, produced)
    about = f"{process.name}: {process.about}" if process.about else process.name
    return Result(named(rate, process.name, process.about), about)


def _cells(lowering: _CheckedLowering, row: Row) -> dict[str, Result]:
    """Those that are not 0, by component."""
    graph, process = lowering.graph, row.process
    written = {
        name: lowering.checked(coefficient.expression, f"{name} in {process.name}", process.cells[name].location)
        for name, coefficient in row.coefficients.items()
    }
    cells = {}
    for name, node in closed(graph, process.name, written, _proved_contents(lowering, row)).items():
        if node is graph.zero:
            continue
        what = f"{name} in {process.name}"
        comment = f"{what} (derived)" if row.coefficients[name].derived else what
        size = graph.split_sign(node)[1]
        if size.operation == "reciprocal":  # 1/Y serves many cells, so none lends it a name
            named(size, describe(size), comment)
        named(node, f"{name}_in_{process.name}", comment, opposite=f"{name}_used_by_{process.name}")
        cells[name] = Result(node, comment)
    return cells


def _proved_contents(lowering: Lowering, row: Row) -> dict[str, dict[str, Node]]:
    """For each quantity that the row is proved to conserve, how much its components hold."""
    return {
        quantity: {
            name: lowering.lower(content.expression)
            for name in row.coefficients
            if (content := lowering.matrix.components[name].composition.get(quantity))
        }
        for quantity in row.process.conserve
        if quantity not in row.tolerated
    }


def _jacobian(
    model: Model, lowering: Lowering, rates: list[Result], cells: Mapping[tuple[int, int], Result]
) -> dict[tuple[int, int], Result]:
    """Each rate is differentiated once, then spread over its row's cells."""
    graph, gradient = lowering.graph, lowering.differentiator.gradient
    names = list(model.matrix.components)
    columns = {state: index for index, state in enumerate(lowering.states.values())}
    slopes = [
        {state: named(d, f"d_{row.process.name}_d_{state.label}") for state, d in gradient(rate.node).items()}
        for row, rate in zip(model.rows, rates, strict=True)
    ]
    terms = defaultdict(list)
    for (number, row), cell in cells.items():
        for state, slope in slopes[number].items():
            terms[row, columns[state]].append(graph.product([cell.node, slope]))
        for state, slope in gradient(cell.node).items():
            terms[row, columns[state]].append(lowering.differentiator.product([slope, rates[number].node]))
    by_column = sorted(terms, key=lambda entry: entry[::-1])  # a column needs few slopes, and they stay in registers
    return {(i, j): Result(graph.total(terms[i, j]), f"d {names[i]} / d {names[j]}") for i, j in by_column}


def may_be_infinite(term: Node, conditional: frozenset[Node] | set[Node]) -> bool:
    return bool(conditional) and any(node in conditional for node in reachable([term]))


def _is_undefined(node: Node, conditional: set[Node]) -> bool:
    return not node.varies and not math.isfinite(node.default) and not may_be_infinite(node, conditional)
