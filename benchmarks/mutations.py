"""The share of typing slips that the checks catch.

Each mutant is a library table with one slip in an entry of its own file, and with its `?` cells left in. Mutants whose
completed table and rates equal the original's are left out. Each kind and place is a seeded sample.
"""

import math
import random
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import combinations, pairwise
from pathlib import Path

from benchmarks.measure import print_table
from petersen.analysis.analyse import analyse
from petersen.analysis.model import Model
from petersen.analysis.values import Point
from petersen.diagnostics import InputError, Location
from petersen.language.matrix import Cell, Formula, Matrix
from petersen.language.printer import format_expression
from petersen.language.reader import read_matrix
from petersen.language.syntax import Call, Expression, Name, Negative, Number, Power, Product, Sum, Where, children
from petersen.library import library_names

PLACES = ("cells", "contents", "rates")
KINDS = ("sign", "neighbouring symbol", "dropped factor", "swapped")
SAMPLE = 40  # mutants of each kind in each place


@dataclass(frozen=True)
class Mutant:
    original: Model
    place: str
    kind: str
    about: str
    build: Callable[[], Matrix]


def _with_child(node: Expression, index: int, child: Expression) -> Expression:
    parts = (*children(node)[:index], child, *children(node)[index + 1 :])
    match node:
        case Sum():
            return Sum(parts)
        case Product(factors):
            return Product(parts[: len(factors)], parts[len(factors) :])
        case Power():
            return Power(*parts)
        case Call(function):
            return Call(function, parts)
        case Where(_, comparison):
            return Where(parts[0], comparison, parts[1], parts[2], parts[3])
    return Negative(child)


def _flipped(node: Expression) -> Expression:
    return node.operand if isinstance(node, Negative) else Negative(node)


def _slips_within(node: Expression, neighbours: dict[str, list[str]]) -> Iterator[tuple[str, Expression]]:
    match node:
        case Name(name):
            yield from (("neighbouring symbol", Name(other)) for other in neighbours.get(name, ()))
        case Sum(terms):
            yield from (("sign", _with_child(node, k, _flipped(term))) for k, term in enumerate(terms))
        case Product(factors, divisors):
            for k in range(len(factors)):
                yield "dropped factor", Product(factors[:k] + factors[k + 1 :] or (Number(Fraction(1)),), divisors)
            for k in range(len(divisors)):
                yield "dropped factor", Product(factors, divisors[:k] + divisors[k + 1 :])
    for index, child in enumerate(children(node)):
        yield from ((kind, _with_child(node, index, slip)) for kind, slip in _slips_within(child, neighbours))


def _neighbours(matrix: Matrix) -> dict[str, list[str]]:
    """The names declared just before and after each component and parameter."""
    found: dict[str, list[str]] = {}
    for first, second in (*pairwise(matrix.components), *pairwise(matrix.parameters)):
        found.setdefault(first, []).append(second)
        found.setdefault(second, []).append(first)
    return found


def _with_cells(matrix: Matrix, name: str, changes: dict[str, Cell | None]) -> Matrix:
    merged = {**matrix.processes[name].cells, **changes}
    cells = {component: cell for component in matrix.components if (cell := merged.get(component))}
    return replace(matrix, processes={**matrix.processes, name: replace(matrix.processes[name], cells=cells)})


def _with_contents(matrix: Matrix, name: str, changes: dict[str, Formula | None]) -> Matrix:
    contents = {q: content for q, content in {**matrix.components[name].composition, **changes}.items() if content}
    return replace(
        matrix, components={**matrix.components, name: replace(matrix.components[name], composition=contents)}
    )


def _with_rates(matrix: Matrix, changes: dict[str, Formula]) -> Matrix:
    changed = {name: replace(matrix.processes[name], rate=rate) for name, rate in changes.items()}
    return replace(matrix, processes={**matrix.processes, **changed})


def _with_definition(matrix: Matrix, name: str, formula: Formula) -> Matrix:
    return replace(matrix, definitions={**matrix.definitions, name: replace(matrix.definitions[name], formula=formula)})


def mutants(model: Model) -> Iterator[Mutant]:
    matrix, neighbours = model.matrix, _neighbours(model.matrix)

    def own(place: Location) -> bool:
        return Path(place.file).absolute() == matrix.files[0]

    def slips(expression: Expression | None, place: Location) -> list[tuple[str, Expression]]:
        if expression is None or not own(place):
            return []
        return [("sign", _flipped(expression)), *_slips_within(expression, neighbours)]

    def mutant(place: str, kind: str, about: str, change: Callable[..., Matrix], *arguments: object) -> Mutant:
        return Mutant(model, place, kind, f"{matrix.name}: {about}", partial(change, matrix, *arguments))

    for name, process in matrix.processes.items():
        for component, cell in process.cells.items():
            for kind, slip in slips(cell.expression, cell.location):
                about = f"{name}.{component} = {format_expression(slip)}"
                yield mutant("cells", kind, about, _with_cells, name, {component: Cell(slip, cell.location)})
        for a, b in pairwise(matrix.components):
            if any(own(process.cells[c].location) for c in (a, b) if c in process.cells):
                swap = {a: process.cells.get(b), b: process.cells.get(a)}
                yield mutant("cells", "swapped", f"{name}.{a} <-> {b}", _with_cells, name, swap)
        for kind, slip in slips(process.rate.expression, process.rate.location):
            rate = Formula(slip, process.rate.location)
            yield mutant("rates", kind, f"{name} = {format_expression(slip)}", _with_rates, {name: rate})
    for p, q in pairwise(matrix.processes.values()):
        if own(p.rate.location) and own(q.rate.location):
            yield mutant("rates", "swapped", f"{p.name} <-> {q.name}", _with_rates, {p.name: q.rate, q.name: p.rate})
    for name, definition in matrix.definitions.items():
        for kind, slip in slips(definition.formula.expression, definition.formula.location):
            formula = Formula(slip, definition.formula.location)
            yield mutant("rates", kind, f"{name} = {format_expression(slip)}", _with_definition, name, formula)
    for name, entry in matrix.components.items():
        contents = entry.composition
        for quantity, content in contents.items():
            for kind, slip in slips(content.expression, content.location):
                about, formula = f"{name}.{quantity} = {format_expression(slip)}", Formula(slip, content.location)
                yield mutant("contents", kind, about, _with_contents, name, {quantity: formula})
        for a, b in combinations(matrix.conserve, 2):
            if any(own(contents[c].location) for c in (a, b) if c in contents):
                swapped = {a: contents.get(b), b: contents.get(a)}
                yield mutant("contents", "swapped", f"{name}.{a} <-> {b}", _with_contents, name, swapped)


def _numbers(model: Model) -> dict[tuple[int, str, str], float]:
    """Each cell times its rate. Parameters are moved off their defaults, so that two of one value differ."""
    numbers = {}
    for sample in range(12):
        point = Point(model.matrix, sample, vary=True)
        for row in model.rows:
            rate = point.value(row.process.rate.expression)
            for name, cell in row.coefficients.items():
                if flux := rate * point.value(cell.expression):
                    numbers[sample, row.process.name, name] = flux
    return numbers


def outcome(mutant: Mutant) -> str:
    """One of error, warning, missed and equal. A stale acknowledgement does not count as a warning."""
    try:
        model = analyse(mutant.build())
    except InputError:
        return "error"
    new, old = _numbers(model), _numbers(mutant.original)
    if new.keys() == old.keys() and all(math.isclose(new[key], old[key], rel_tol=1e-11) for key in old):
        return "equal"
    return "warning" if any(warning.code != "acknowledge" for warning in model.warnings) else "missed"


def measure(models: Sequence[str], sample: int, seed: int = 1) -> Iterator[tuple[Mutant, str]]:
    every = [mutant for name in models for mutant in mutants(analyse(read_matrix(name), strict=True))]
    random.Random(seed).shuffle(every)
    taken = Counter[tuple[str, str]]()
    for mutant in every:
        if taken[mutant.place, mutant.kind] < sample and (result := outcome(mutant)) != "equal":
            taken[mutant.place, mutant.kind] += 1
            yield mutant, result


def report(results: Sequence[tuple[Mutant, str]]) -> None:
    rows = []
    for place, kind in [*((p, k) for p in PLACES for k in (*KINDS, "all")), ("all", "all")]:
        counts = Counter(result for m, result in results if place in (m.place, "all") and kind in (m.kind, "all"))
        caught = (counts["error"], counts["warning"], counts["error"] + counts["warning"])
        rows.append((place, kind, counts.total(), *(f"{100 * n / max(counts.total(), 1):.0f} %" for n in caught)))
    print_table(("Place", "Slip", "Mutants", "Error", "Warning", "Caught"), rows)


def main() -> None:
    report(list(measure(library_names(), SAMPLE)))
