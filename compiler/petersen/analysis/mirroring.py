"""Components that look as if they may be negative, but stand where a kernel takes their size."""

import re
from collections.abc import Iterator, Sequence

from petersen.analysis.model import Doubt
from petersen.analysis.probes import Probe
from petersen.analysis.values import meanings, reached
from petersen.language.matrix import Matrix
from petersen.language.syntax import Call, Expression, Name, Negative, Number, Power, Product, Sum, children, walk

_SIGNED_UNIT = re.compile(r"(°|º|deg(rees?)?)?[ _]?([CF]|[Cc]elsius|[Ff]ahrenheit)|℃|℉|m?V|(milli)?volts?")
_LARGEST_PLAIN_POWER = 16


def mirrored(matrix: Matrix, probes: Sequence[Probe]) -> Iterator[Doubt]:
    guarded = _guarded(matrix, probes)
    reasons = {
        n: f"its unit is {c.unit}" for n, c in matrix.components.items() if _SIGNED_UNIT.fullmatch(c.unit.strip())
    }
    for probe in probes:
        for name in probe.row.coefficients:
            if name in guarded and name not in reasons and _drives_below_zero(matrix, probe, name):
                reasons[name] = f"{probe.process.name} drives it below 0"
    for name, reason in reasons.items():
        if name in guarded and not matrix.components[name].signed:
            notes = (
                f"it stands in a quotient, root, power or logarithm, where a negative {name} counts by its size",
                "if it may be negative, give it signed = true",
            )
            yield Doubt("signed", name, f"{name} looks signed: {reason}", matrix.components[name].location, notes)


def _drives_below_zero(matrix: Matrix, probe: Probe, name: str) -> bool:
    """By a negative source, or towards a level below 0. Plain consumption has its own check."""
    flux = probe.flux(name)
    source = name not in probe.used and not matrix.components[name].composition
    draining = (point for point in probe.points if probe.drains(name, point))
    return any(source or point.having({name: -1e9}).value(flux) > abs(point.value(flux)) for point in draining)


def _guarded(matrix: Matrix, probes: Sequence[Probe]) -> set[str]:
    through = meanings(matrix)

    def exposed(node: Expression) -> Iterator[str]:
        """A guard reaches through sums and products, and not into a function."""
        if isinstance(node, Name):
            yield from exposed(through[node.name]) if node.name in through else [node.name]
        elif isinstance(node, Sum | Product | Negative):
            for child in children(node):
                yield from exposed(child)

    roots = [*through.values(), *(probe.rate for probe in probes)]
    roots += [cell.expression for probe in probes for cell in probe.row.coefficients.values()]
    found: set[str] = set()
    for node in (node for root in roots for node in walk(root)):
        places: Sequence[Expression] = ()
        match node:
            case Product(factors, divisors) if any(name in matrix.components for name in reached(divisors, through)):
                places = [*divisors, *(factor for factor in factors if isinstance(factor, Name))]
            case Call("monod" | "inhibit" | "sqrt" | "log" | "log10", arguments):
                places = arguments
            case Power(_, Number(value)) if value.denominator == 1 and value <= _LARGEST_PLAIN_POWER:
                pass
            case Power(base):
                places = [base]
        found.update(name for place in places for name in exposed(place))
    return found
