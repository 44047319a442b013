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


def build_equations(model: Model) -> Equations:
    matrix, lowering = model.matrix, Lowering(model)
    graph = lowering.graph
    columns = {name: index for index, name in enumerate(matrix.components)}
    problems: list[Diagnostic] = []

    def lower(expression: syntax.Expression, what: str, location: Location, produced: Iterable[str] = ()) -> Node:
        node = lowering.lower_rate(expression, produced)
        if any(_is_undefined(part, lowering.conditional) for part in with_inputs([node])):
            note = "look for a division by zero, or a logarithm or root of a negative number"
            problems.append(Diagnostic(f"{what} is not a finite number at the default parameters", location, (note,)))
        return node

    rates, cells = [], {}
    for number, row in enumerate(model.rows):
        process = row.process
        produced = [name for name, cell in row.coefficients.items() if lowering.lower(cell.expression).default > 0]
        rate = lower(process.rate.expression, f"the rate of {process.name}", process.rate.location, produced)
        about = f"{process.name}: {process.about}" if process.about else process.name
        rates.append(Result(named(rate, process.name, process.about), about))
        written = {
            name: lower(coefficient.expression, f"{name} in {process.name}", process.cells[name].location)
            for name, coefficient in row.coefficients.items()
        }
        for name, node in closed(graph, process.name, written, _proved_contents(lowering, row)).items():
            what = f"{name} in {process.name}"
            comment = f"{what} (derived)" if row.coefficients[name].derived else what
            if node is not graph.zero:
                size = graph.split_sign(node)[1]
                if size.operation == "reciprocal":  # 1/Y serves many cells, so none lends it a name
                    named(size, describe(size), comment)
                named(node, f"{name}_in_{process.name}", comment, opposite=f"{name}_used_by_{process.name}")
                cells[number, columns[name]] = Result(node, comment)

    outputs = [
        Result(lower(syntax.Name(name), name, output.formula.location), name) for name, output in matrix.outputs.items()
    ]
    composition = {
        (number, columns[name]): Result(lower(content.expression, what, content.location), what)
        for number, quantity in enumerate(matrix.conserve)
        for name, component in matrix.components.items()
        if (content := component.composition.get(quantity)) and (what := f"{quantity} in {name}")
    }
    gases = [
        Result(lower(formula, f"{key} of {name}", gas.location), f"{name}: {key}")
        for name, gas in matrix.gases.items()
        for key, formula in gas.formulas.items()
    ]
    if problems:
        raise InputError(*problems)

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
