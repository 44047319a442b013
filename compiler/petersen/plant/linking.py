"""Linking a plant whose expressions or streams refer to what is not linked yet.

A first pass gives each of those an unknown. The unknowns are solved, and a second pass has the solutions.
"""

from collections.abc import Sequence

from petersen.diagnostics import Diagnostic, InputError
from petersen.graph.graph import Node
from petersen.graph.loops import LoopError, Unknown, solve_unknowns
from petersen.plant.columns import name_quantities
from petersen.plant.description import Description
from petersen.plant.expressions import define_formulas
from petersen.plant.linker import Linker
from petersen.plant.loose_ends import LooseEnd
from petersen.plant.reading.signals import Formula
from petersen.plant.units.parts import Limit


def link(plant: Description) -> Linker:
    first = Linker(plant)
    memory = first.memory
    if not memory.loose:
        return first
    if any(isinstance(signal, Formula) for signal in plant.signals):
        for formula, definition in define_formulas(first, name_quantities(first)).items():
            memory.loose[formula.path, formula].definitions = [definition]
    memory.define_the_rest()
    ends = {node: end for end in memory.loose.values() for node in end.nodes}
    unknowns = {
        node: Unknown(definition, end.guess)
        for end in sorted(memory.loose.values(), key=lambda end: not end.is_flow)
        for node, definition in zip(end.nodes, end.definitions, strict=True)
    }
    try:
        solution = solve_unknowns(unknowns)
    except LoopError as error:
        raise InputError(_explained([ends[node] for node in error.chain], error.cause, plant)) from None
    linker = Linker(plant, memory.tied(solution.values))
    for chain, margin in solution.margins:
        linker.limits.append(_limit(margin, [ends[node] for node in chain], plant))
    return linker


def _limit(margin: Node, chain: Sequence[LooseEnd], plant: Description) -> Limit:
    problem = _explained(chain, "has no single solution", plant)
    return Limit(margin, problem.message, problem.location or plant.location, problem.notes)


def _explained(chain: Sequence[LooseEnd], cause: str, plant: Description) -> Diagnostic:
    names = list(dict.fromkeys(name for end in chain for name in end.chain))
    shown = names if len(names) <= 20 else [*names[:20], "..."]
    loop = " -> ".join([*shown, names[0]])
    if place := next((end.location for end in chain if end.location), None):
        note = "a loop needs a state in it, such as a tank's content or a sensor with a lag, unless it is linear"
        return Diagnostic(f"{loop} depends on itself, and the loop {cause}", place, (note,))
    note = "a recycle needs a way out, and a pump or a share that sets its flow"
    return Diagnostic(f"flows cannot balance: {loop} depends on itself, and the loop {cause}", plant.location, (note,))
