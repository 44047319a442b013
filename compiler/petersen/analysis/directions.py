"""Processes that run the wrong way. A "?" cell absorbs a wrong sign, so the balances cannot see them."""

import re
from collections.abc import Iterator, Sequence

from petersen.analysis.intervals import Intervals
from petersen.analysis.model import Doubt
from petersen.analysis.probes import NONE_LEFT, Probe
from petersen.analysis.values import Point
from petersen.diagnostics import listing
from petersen.language.matrix import Matrix

_BREAKDOWN = re.compile(r"(?<![a-z])(decay|death|lysis|hydrolysis|respiration|oxidation)", re.IGNORECASE)
_GROWTH = re.compile(r"(?!.*(product|associated|maintenance|non))(.*[_ ])?growth", re.IGNORECASE)
_SIGN_NOTE = 'look for a lost minus or a yield above 1: a "?" cell closes the balance either way'


def consumption(matrix: Matrix, probes: Sequence[Probe]) -> Iterator[Doubt]:
    for probe in probes:
        process = probe.process
        for name, cell in probe.row.coefficients.items():
            consuming = (point for point in probe.points if point.value(cell.expression) < -1e-13)
            if not matrix.components[name].signed and any(probe.drains(name, point) for point in consuming):
                message = f"{process.name} consumes {name}, but its rate does not vanish with {name}"
                note = f"{name} can turn negative; a factor such as monod({name}, K) prevents that"
                yield Doubt("consumption", f"{process.name}.{name}", message, process.rate.location, (note,))


def rate_signs(matrix: Matrix, probes: Sequence[Probe]) -> Iterator[Doubt]:
    intervals = Intervals(matrix)
    for probe in probes:
        process = probe.process
        low, high = intervals.of(probe.rate)
        if low >= 0 or all(matrix.components[name].signed for name in process.cells):
            continue
        if high <= 0:
            message = f"the rate of {process.name} is never positive"
            note = "so the process runs backwards; the signs belong in the cells"
        elif _reverses_without_products(matrix, probe):
            message = f"the rate of {process.name} turns negative where there is nothing to turn back"
            note = "a reversible rate is negative only when its products are there: look for a wrong sign in it"
        else:
            continue
        yield Doubt("rate-sign", process.name, message, process.rate.location, (note,))


def _reverses_without_products(matrix: Matrix, probe: Probe) -> bool:
    """A rate that stops without a reactant is no law of equilibrium, so it has no reason to be negative."""
    products = [name for name in probe.made if not matrix.components[name].signed]
    if not products or not any(map(probe.needs, probe.used)):
        return False
    signed = {name: 0.0 for name, component in matrix.components.items() if component.signed}
    bare = dict.fromkeys(products, NONE_LEFT) | signed
    scarce = [{}, *({name: 1e-6} for name in probe.inputs(matrix))]
    return any(point.having(few | bare).value(probe.rate) < 0 for point in probe.points for few in scarce)


def directions(matrix: Matrix, probes: Sequence[Probe]) -> Iterator[Doubt]:
    quantity, defaults = _oxygen_demand(matrix), Point(matrix)
    demand = {
        n: defaults.value(c.composition[quantity].expression)
        for n, c in matrix.components.items()
        if quantity in c.composition
    }
    for probe in probes:
        if not any(point.value(probe.rate) > 0 for point in probe.points):
            continue
        process = probe.process
        if reason := _wrong_way(matrix, probe, demand if quantity in process.conserve else {}):
            suspects = [n for n in probe.made if not probe.row.coefficients[n].derived]
            suspects.sort(key=lambda name: (not probe.needs(name), matrix.components[name].particulate))
            place = process.cells[suspects[0]].location if suspects else process.location
            cells = ", ".join(
                f"{n} = {probe.points[0].value(c.expression):.3g}" for n, c in probe.row.coefficients.items()
            )
            notes = (f"its cells come to {cells[:400]}", _SIGN_NOTE)
            yield Doubt("direction", process.name, f"{process.name} {reason}", place, notes)


def _oxygen_demand(matrix: Matrix) -> str:
    """The name under which the model conserves COD, if it does."""
    named = [quantity for quantity in matrix.conserve if quantity.lower() in ("cod", "thod", "tod", "csb", "dco")]
    of_oxygen = list(matrix.components[matrix.oxygen].composition) if matrix.oxygen else []
    if named:
        return named[0]
    return of_oxygen[0] if len(of_oxygen) == 1 else ""


def _wrong_way(matrix: Matrix, probe: Probe, demand: dict[str, float]) -> str:
    """Growth needs one of its products, the biomass. Nutrients hold no COD, and may be needed though set free."""
    needed = [name for name in probe.made if not matrix.components[name].signed and probe.needs(name)]
    donors = [name for name in needed if demand.get(name, 0) > 0]
    acceptors = [name for name in needed if demand.get(name, 0) < 0]
    released = [name for name in probe.made if demand.get(name, 0) < 0]
    if released and not any(demand.get(name, 0) for name in probe.used):
        # Photosynthesis does this too, but it is no breakdown, and it needs neither oxygen nor a dissolved product.
        has_solids = any(component.particulate for component in matrix.components.values())
        dissolved = has_solids and any(not matrix.components[name].particulate for name in donors)
        if acceptors or len(donors) > 1 or dissolved or _BREAKDOWN.search(probe.process.name):
            return f"makes {listing(name for name in probe.made if demand.get(name))} from nothing: it consumes no COD"
    if acceptors:
        return f"makes {listing(acceptors)}, although its rate needs {'it' if len(acceptors) == 1 else 'them'}"
    solids = [name for name in probe.row.coefficients if matrix.components[name].particulate]
    if solids and not needed and _GROWTH.match(probe.process.name):
        biomass = [name for name in probe.inputs(matrix) if matrix.components[name].particulate and probe.needs(name)]
        if biomass and not set(biomass) & set(probe.unclear):
            return f"is named as growth, but makes none of the biomass in its rate: {listing(biomass)}"
    both = donors if probe.used else needed
    if len(both) > 1:
        return f"makes {listing(both)}, although its rate needs each of them"
    return ""
