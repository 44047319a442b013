"""Unknowns that are defined by each other, solved as more nodes of the graph."""

import graphlib
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from petersen.graph.derivatives import Differentiator
from petersen.graph.graph import Node, reachable, rebuilt, rewritten
from petersen.graph.operations import TINY, magnitude

LARGEST_LOOP = 40  # unknowns; the work grows with the cube
UNWATCHED = 2  # as the index of a `where` that a solver need not find the crossings of
_NEWTON_STEPS = 4
_PRECISION = 1e-9


class Unknown(NamedTuple):
    definition: Node
    guess: float | None  # with none, a loop through it must be linear


class LoopError(Exception):
    def __init__(self, chain: Sequence[Node], cause: str) -> None:
        self.chain, self.cause = chain, cause  # each unknown uses the next, and the last the first


class Solution(NamedTuple):
    values: dict[Node, Node]  # free of unknowns
    margins: list[tuple[Sequence[Node], Node]]  # each loop's chain, with a term that is below 0 if it has no solution


def solve_unknowns(unknowns: Mapping[Node, Unknown]) -> Solution:
    """The unknowns are state nodes. A loop that is not linear starts with a sweep in their order."""
    uses = {node: [n for n in reachable([each.definition]) if n in unknowns] for node, each in unknowns.items()}
    known: dict[Node, Node] = {}
    margins = []
    for group, chain in _in_working_order(uses):
        definitions = rewritten([unknowns[node].definition for node in group], rebuilt, dict(known) if chain else known)
        if chain:
            definitions, margin = _solve_loop(group, definitions, [unknowns[node].guess for node in group], chain)
            margins.append((chain, margin))
        known |= zip(group, definitions, strict=True)
    return Solution({node: known[node] for node in unknowns}, margins)


def _in_working_order(uses: Mapping[Node, Sequence[Node]]) -> list[tuple[list[Node], Sequence[Node]]]:
    """Groups that must be solved together, each after those it uses, and for a loop one chain through it."""
    groups, leaders = {node: [node] for node in uses}, {node: node for node in uses}
    chains: dict[Node, Sequence[Node]] = {node: [node] for node, used in uses.items() if node in used}
    position = {node: index for index, node in enumerate(uses)}
    while True:
        needs = {
            leader: [leaders[used] for member in group for used in uses[member] if leaders[used] is not leader]
            for leader, group in groups.items()
        }
        try:
            order = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            first, *others = cycle = error.args[1][:0:-1]
            chains[first] = max([cycle, *(chains.get(leader, ()) for leader in cycle)], key=len)
            groups[first] += [member for other in others for member in groups.pop(other)]
            leaders |= dict.fromkeys(groups[first], first)
            if len(groups[first]) > LARGEST_LOOP:
                raise LoopError(cycle, f"has more than the limit of {LARGEST_LOOP} unknowns") from None
        else:
            return [(sorted(groups[leader], key=position.__getitem__), chains.get(leader, ())) for leader in order]


def _solve_loop(
    group: Sequence[Node], definitions: Sequence[Node], guesses: Sequence[float | None], chain: Sequence[Node]
) -> tuple[list[Node], Node]:
    graph, linear = group[0].graph, _is_linear(definitions, group)
    if not linear and None in guesses:
        raise LoopError(chain, "is not linear")
    gradient = Differentiator(graph).gradient
    residuals = [definition - node for node, definition in zip(group, definitions, strict=True)]
    rows = [[*(-gradient(residual).get(node, graph.zero) for node in group), residual] for residual in residuals]
    updates, determinant = _eliminate(rows, lambda: LoopError(chain, "has no single solution"))

    def at(values: Sequence[Node], nodes: Sequence[Node]) -> list[Node]:
        return rewritten(nodes, rebuilt, dict(zip(group, values, strict=True)))

    if linear:
        *values, determinant = at([graph.zero] * len(group), [*updates, determinant])
        return values, magnitude(determinant) - _PRECISION
    updates = rewritten(updates, _unwatched, {node: node for node in reachable(definitions)})
    values = [graph.node(guess or 0.0) for guess in guesses]
    for index, definition in enumerate(definitions):
        [values[index]] = at(values, [definition])
    for _ in range(_NEWTON_STEPS):
        values = [value + update for value, update in zip(values, at(values, updates), strict=True)]
    misses = [magnitude(r) / (magnitude(v) + 1e-20) for v, r in zip(values, at(values, residuals), strict=True)]
    return values, graph.node(_PRECISION) - graph.total(misses)


def _unwatched(node: Node, operands: tuple[Node, ...]) -> Node:
    """The slopes of Newton's method jump, but its result does not."""
    return (
        node.graph.intern("where", operands, index=UNWATCHED) if node.operation == "where" else rebuilt(node, operands)
    )


def _is_linear(roots: Sequence[Node], unknowns: Sequence[Node]) -> bool:
    degrees = dict.fromkeys(unknowns, 1)
    for node in reachable(roots, degrees.__contains__):
        parts = [degrees[operand] for operand in node.operands]
        if node.operation == "multiply":
            degrees[node] = min(2, sum(parts))
        elif node.operation in ("add", "negative") or (node.operation in ("where", "divide_by") and not parts[0]):
            degrees[node] = max(parts)
        else:
            degrees[node] = 2 if any(parts) else 0
    return all(degrees[root] < 2 for root in roots)


def _eliminate(rows: list[list[Node]], singular: Callable[[], Exception]) -> tuple[list[Node], Node]:
    """Gauss and Jordan's method on rows that end in their right-hand side. Also returns the determinant."""
    graph, size = rows[0][0].graph, len(rows)
    determinant = graph.one
    for k in range(size):
        lead = next((i for i in range(k, size) if rows[i][k] is not graph.zero), None)
        if lead is None:
            raise singular()
        rows[k], rows[lead] = rows[lead], rows[k]
        pivot = rows[k][k]
        determinant *= pivot
        inverse = graph.reciprocal(pivot if pivot.number else pivot + TINY)
        rows[k] = [entry * inverse for entry in rows[k]]
        for i in range(size):
            if i != k:
                rows[i] = [entry - rows[i][k] * lead_entry for entry, lead_entry in zip(rows[i], rows[k], strict=True)]
    return [row[-1] for row in rows], determinant
