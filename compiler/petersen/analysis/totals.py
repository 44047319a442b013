"""Check a split of totals, and derive the formulas of the components that close or follow an output."""

import graphlib
from dataclasses import replace
from fractions import Fraction

from petersen.diagnostics import Diagnostic, InputError, Location, headline
from petersen.language.matrix import Matrix
from petersen.language.syntax import Expression, Name, Negative, Number, Product, Sum, names, rewritten
from petersen.language.totals import Split, Way
from petersen.units import parse_unit

_ONE = Number(Fraction(1))
_CONSTANT = ""  # the key of the term that holds no component


def derive_split(matrix: Matrix) -> tuple[Split | None, str]:
    """The split, or why there is none. A model that only inherits one that does not suit it still compiles."""
    if not (split := matrix.totals):
        return None, "its matrix has no [totals] table"
    try:
        _check_names_and_units(matrix, split)
        derived = replace(
            split,
            steps={n: tuple(_derived(matrix, n, way) for way in ways) for n, ways in split.steps.items()},
            components={n: tuple(_derived(matrix, n, way) for way in ways) for n, ways in split.components.items()},
        )
        _check_circles(derived)
    except InputError as error:
        if not matrix.totals_inherited:
            raise
        return None, f"the [totals] table that it inherits does not suit it: {headline(error)}"
    return derived, ""


def _check_names_and_units(matrix: Matrix, split: Split) -> None:
    place = Location(str(matrix.files[0]))
    for name in (*split.measured, *split.shares, *split.steps):
        if name in matrix.components or name in matrix.parameters:
            message = f"{name} is declared under [totals], and is a component or parameter too"
            raise InputError(Diagnostic(message, place, ("rename one of them",)))
    results = {name: entry.unit for table in (matrix.components, matrix.outputs) for name, entry in table.items()}
    for name, total in split.measured.items():
        theirs = results.get(total.result) or total.unit
        try:
            same = theirs == total.unit or parse_unit(theirs).same_size(parse_unit(total.unit))
        except InputError:
            same = False
        if not same:
            message = f"the total {name} is in {total.unit}, but the model's {total.result} is in {theirs}"
            raise InputError(Diagnostic(message, place, ("give it the model's unit under [totals.measured]",)))


def _check_circles(split: Split) -> None:
    """With every total, and with each one missing. A plant checks its own choice again."""
    for missing in ("", *split.measured):
        try:
            split.choose(split.measured.keys() - {missing})
        except graphlib.CycleError as error:
            chain = error.args[1][::-1]
            ways = split.steps.get(chain[0]) or split.components[chain[0]]
            message = f"under [totals], {chain[0]} depends on itself: {' -> '.join(chain)}"
            raise InputError(Diagnostic(message, ways[0].location)) from None


def _derived(matrix: Matrix, name: str, way: Way) -> Way:
    value = way.value
    if output := way.closes or way.follows:
        try:
            weights = _weights(matrix, Name(output))
        except _NotLinearError:
            message = f"{name} cannot be derived from {output}, which is not linear in the components"
            raise InputError(Diagnostic(message, way.location, ("write its formula out",))) from None
        own = weights.pop(name, None)
        if way.closes and own is None:
            raise InputError(Diagnostic(f"{name} cannot close {output}, which does not count it", way.location))
        if way.follows and own is not None:
            raise InputError(Diagnostic(f"{name} cannot follow {output}, which counts it", way.location))
        terms = tuple(_times(weight, Name(other)) if other else weight for other, weight in weights.items())
        value = Sum(terms) if own is None else Sum((value, *map(Negative, terms)))
        if own not in (None, _ONE):
            value = Product((value,), (own,))
    return replace(way, value=rewritten(value, lambda leaf: _at_temperature(matrix, leaf)))


def _at_temperature(matrix: Matrix, leaf: Number | Name) -> Expression:
    parameter = matrix.parameters.get(leaf.name) if isinstance(leaf, Name) else None
    return parameter.at_temperature if parameter else leaf


class _NotLinearError(Exception):
    pass


def _times(weight: Expression, factor: Expression) -> Expression:
    return factor if weight == _ONE else Product((weight, factor))


def _weights(matrix: Matrix, expression: Expression) -> dict[str, Expression]:
    """What each component is multiplied by, in parameters only."""
    if all(name in matrix.parameters for name in names(expression)):
        return {_CONSTANT: expression}
    match expression:
        case Name(name) if name in matrix.components:
            return {name: _ONE}
        case Name(name):
            return _weights(matrix, (matrix.definitions.get(name) or matrix.outputs[name]).formula.expression)
        case Negative(operand):
            return {name: Negative(weight) for name, weight in _weights(matrix, operand).items()}
        case Sum(terms):
            found: dict[str, list[Expression]] = {}
            for term in terms:
                for name, weight in _weights(matrix, term).items():
                    found.setdefault(name, []).append(weight)
            return {name: Sum(tuple(parts)) if len(parts) > 1 else parts[0] for name, parts in found.items()}
        case Product(factors, divisors):
            *constants, last = sorted((_weights(matrix, f) for f in factors), key=lambda w: w.keys() != {_CONSTANT})
            below = [_weights(matrix, divisor) for divisor in divisors]
            if all(weights.keys() == {_CONSTANT} for weights in (*constants, *below)):
                above, under = (tuple(weights[_CONSTANT] for weights in side) for side in (constants, below))
                return {n: Product(above if above and w == _ONE else (*above, w), under) for n, w in last.items()}
    raise _NotLinearError
