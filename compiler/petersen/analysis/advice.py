"""Why a row does not close, and what would close it."""

import contextlib
import math
import random
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction

from petersen.analysis.algebra import TooLargeError
from petersen.analysis.balances import Balancer, NotLinearError, Solution
from petersen.analysis.blame import depth
from petersen.analysis.symbolic import is_rational
from petersen.analysis.values import Point, reached
from petersen.diagnostics import Diagnostic, listing
from petersen.language.matrix import Cell, Process
from petersen.language.printer import format_expression
from petersen.language.syntax import Expression, Name, Number, Sum, names, rewritten, walk

_MOST_TRIALS = 40
_LONGEST_FORMULA = 400
_ATOMIC_DIVISORS = (14, 31, 62, 64, 3)  # nitrogen, phosphorus, acetate as COD


def underdetermined(balancer: Balancer, process: Process, solution: Solution) -> Diagnostic:
    components, free = balancer.matrix.components, solution.free
    notes = [
        f"the balances of {listing(process.conserve)} cannot fix it" if process.conserve else "it conserves nothing"
    ]
    blind = [n for n in free if n in components and not set(components[n].composition) & set(process.conserve)]
    notes += [f"{name} holds none of the conserved quantities: give it a content under [components]" for name in blind]
    notes.append(f"give {solution.missing} of them a value, or conserve one more quantity that they hold")
    if len(free) > len(blind) + 1:
        notes.append('cells that move together can share an unknown: unknowns = ["x"], then "x" and "-x"')
    place = process.cells[free[0]].location if free[0] in process.cells else process.location
    message = f"{process.name} is under-determined: {listing(free)} {'are' if len(free) > 1 else 'is'} free"
    return Diagnostic(message, place, tuple(notes), code="under-determined")


def unbalanced(balancer: Balancer, process: Process, solution: Solution) -> Diagnostic:
    failed = list(solution.residuals)
    refuted = [quantity for quantity in failed if _is_refuted(balancer, solution.residuals[quantity])]
    kept = [quantity for quantity in process.conserve if quantity not in failed]
    notes: list[str] = []
    for quantity, residual in solution.residuals.items():
        if quantity in refuted:
            notes += _how_far_off(balancer, solution, quantity)
        else:
            notes.append(f"{quantity} leaves {_text(residual)}: 0 wherever it was tried, but not proved to be 0")
    closed = {other for quantity in failed for other in solution.conflicts[quantity]}
    if untold := [quantity for quantity in kept if quantity not in closed]:
        notes.append(f"{listing(untold)} {'are' if len(untold) > 1 else 'is'} conserved")
    if refuted and (exact := _rounded_constants(balancer, process)):
        notes.append(f"the cause is only rounding: write {listing(f'{new} for {old}' for old, new in exact.items())}")
        notes.append("or accept it with tolerance = 0.01; the model is then not called proved")
    closing = _closing_cells(balancer, process, failed)
    for name, formula in closing.items():
        alone = "is the only cell that can close it alone" if len(closing) == 1 else "would close it"
        notes.append(f'{name} = "{_text(formula)}" {alone}: write that, or "?" to derive it')
    if refuted and not closing:
        notes += _partial_remedies(balancer, process, failed, kept)
    first = next(iter(closing)) if len(closing) == 1 else ""  # of several, any may be the wrong one
    place = process.cells[first].location if first in process.cells else process.location
    verdict = f"does not conserve {listing(refuted)}" if refuted else f"is not proved to conserve {listing(failed)}"
    return Diagnostic(f"{process.name} {verdict}", place, tuple(dict.fromkeys(notes)), code="conservation")


def _how_far_off(balancer: Balancer, solution: Solution, quantity: str) -> Iterator[str]:
    matrix, residual = balancer.matrix, solution.residuals[quantity]
    value, used = Point(matrix).value(residual), reached([residual], balancer.meanings)
    where = "the default parameters"
    if any(name in matrix.components for name in used):
        where += " and a sample state"
    if not used:
        yield f"{quantity} is off by {value:.3g}"
    elif abs(value) < 1e-13:
        yield f"{quantity} is off by {_text(residual)}, which is 0 at {where} but not for all values"
        yield "a fixed ratio, such as 40/14, belongs under [definitions] and not [parameters]"
    else:
        yield f"{quantity} is off by {_text(residual)}, which is {value:.3g} at {where}"
    if others := solution.conflicts[quantity]:
        yield f"the unknowns are used up to close {listing(others)}, so none is left to close {quantity}"


def _partial_remedies(balancer: Balancer, process: Process, failed: list[str], kept: list[str]) -> Iterator[str]:
    """Where no one cell closes all the balances, one may still close each."""
    for quantity in failed:
        if closing := _closing_cells(balancer, replace(process, conserve=(*kept, quantity)), [quantity]):
            name = next(iter(closing))
            yield f'{name} = "{_text(closing[name])}" would close {quantity}'
    yield "if the process exchanges matter with the outside, give it a shorter `conserve` list of its own"


def _is_refuted(balancer: Balancer, residual: Expression) -> bool:
    """A rational function that did not cancel is not 0. With other functions in it, that takes a counterexample."""
    matrix, used = balancer.matrix, reached([residual], balancer.meanings)
    wholes = [residual, *(balancer.meanings[name] for name in used if name in balancer.meanings)]
    nodes = [node for whole in wholes for node in walk(whole)]
    if all(isinstance(node, Name) or is_rational(node) for node in nodes):
        return True
    free, draw = [name for name in used if name not in balancer.meanings], random.Random(0)
    points = [Point(matrix)]
    for trial in range(_MOST_TRIALS):
        signs = {name: draw.choice((1, -1)) if trial % 2 and name in matrix.parameters else 1 for name in free}
        points.append(Point(matrix, given={name: signs[name] * 10 ** draw.uniform(-3, 3) for name in free}))
    # What is left of large terms that cancel may be only rounding.
    terms = [term for node in nodes if isinstance(node, Sum) for term in node.terms][:500]
    return any(
        (size := abs(point.value(residual))) > 0 and all(size > 1e-12 * abs(point.value(t)) for t in terms)
        for point in points
    )


def _attempt(balancer: Balancer, process: Process) -> Solution | None:
    with contextlib.suppress(NotLinearError, TooLargeError, ZeroDivisionError):
        if (solution := balancer.solve(process)).closes:
            return solution
    return None


def _closing_cells(balancer: Balancer, process: Process, failed: list[str]) -> dict[str, Expression]:
    """Cells that close the row alone. One that is absent counts only if no present one can."""
    components = balancer.matrix.components
    ranked = sorted(components, key=lambda name: len(set(components[name].composition) ^ set(failed)))
    ranked = [name for name in ranked if set(components[name].composition) & set(failed)]
    written = {name: cell.expression for name, cell in process.cells.items() if cell.expression}
    given = [name for name in ranked if name in written and not set(names(written[name])) & set(process.unknowns)]
    given.sort(key=lambda name: depth(balancer.matrix, process.cells[name].location))
    for candidates in (given, [name for name in ranked if name not in process.cells]):
        found = {}
        for name in candidates[:_MOST_TRIALS]:
            cells = {**process.cells, name: Cell(None, process.location)}
            if solution := _attempt(balancer, replace(process, cells=cells)):
                found[name] = solution.cells[name]
            if len(found) == 3:
                break
        if found:
            return found
    return {}


def _rounded_constants(balancer: Balancer, process: Process) -> dict[str, str]:
    """Decimals, with the fractions that would close the row in their place."""
    matrix = balancer.matrix
    expressions = [cell.expression for cell in process.cells.values() if cell.expression]
    expressions += [c.expression for name in process.cells for c in matrix.components[name].composition.values()]
    expressions += [balancer.meanings[n] for n in reached(expressions, balancer.meanings) if n in balancer.meanings]
    decimals = {node.text: node for whole in expressions for node in walk(whole) if isinstance(node, Number)}
    for divisors in ((14,), _ATOMIC_DIVISORS):  # nitrogen alone is the likeliest
        exact = {text: fraction for text, node in decimals.items() if (fraction := _unrounded(node, divisors))}
        if 0 < len(exact) <= _MOST_TRIALS and _closes_with(balancer, process, exact):
            for text in list(exact):
                fewer = {other: fraction for other, fraction in exact.items() if other != text}
                if _closes_with(balancer, process, fewer):
                    exact = fewer
            return exact
    return {}


def _unrounded(number: Number, divisors: Iterable[int]) -> str:
    places = len(number.text.partition(".")[2]) if "e" not in number.text.lower() else 0
    if places < 2:
        return ""
    for divisor in divisors:
        numerator = round(number.value * divisor)
        if 0 < abs(Fraction(numerator, divisor) - number.value) < min(Fraction(1, 10**places), number.value / 100):
            return f"{numerator}/{divisor}"
    return ""


def _closes_with(balancer: Balancer, process: Process, exact: Mapping[str, str]) -> bool:
    def mend(expression: Expression) -> Expression:
        return rewritten(
            expression, lambda n: Number(Fraction(exact[n.text])) if isinstance(n, Number) and n.text in exact else n
        )

    components = {}
    for name in process.cells:
        component = balancer.matrix.components[name]
        contents = {q: replace(c, expression=mend(c.expression)) for q, c in component.composition.items()}
        components[name] = replace(component, composition=contents)
    mended = Balancer(replace(balancer.matrix, components={**balancer.matrix.components, **components}))
    mended.meanings = {name: mend(meaning) for name, meaning in balancer.meanings.items()}
    cells = {n: replace(c, expression=mend(c.expression)) if c.expression else c for n, c in process.cells.items()}
    return _attempt(mended, replace(process, cells=cells)) is not None


def relative_residual(balancer: Balancer, cells: Mapping[str, Expression], quantity: str) -> float:
    """Against the balance's largest term; the worst of the defaults and of points near them."""
    worst = 0.0
    for sample in range(4):
        point = Point(balancer.matrix, sample, vary=sample > 0)
        contents = ((cell, balancer.matrix.components[n].composition.get(quantity)) for n, cell in cells.items())
        terms = [point.value(cell) * point.value(content.expression) for cell, content in contents if content]
        share = abs(sum(terms)) / (max(map(abs, terms)) or 1.0)
        worst = max(worst, math.inf if math.isnan(share) else share)
    return worst


def _text(expression: Expression) -> str:
    text = format_expression(expression)
    return text if len(text) <= _LONGEST_FORMULA else f"{text[:_LONGEST_FORMULA]} ..."
