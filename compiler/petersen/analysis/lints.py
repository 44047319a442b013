"""Doubts about what conservation cannot see, less those that the file acknowledges."""

import fnmatch
from collections.abc import Iterator, Mapping, Sequence

from petersen.analysis.blame import Finding, behind, behind_rate, behind_row, depth
from petersen.analysis.contents import ContentChecker
from petersen.analysis.directions import consumption, directions, rate_signs
from petersen.analysis.mirroring import mirrored
from petersen.analysis.model import Doubt, Row
from petersen.analysis.probes import MOST_SAMPLES, Probe
from petersen.analysis.saturation import SaturationChecker
from petersen.analysis.time_units import contradictions
from petersen.analysis.unit_checks import UnitChecker
from petersen.analysis.values import Point, meanings, reached
from petersen.diagnostics import Diagnostic, Location
from petersen.language.matrix import TEMPERATURE, Acknowledgement, Matrix
from petersen.language.syntax import Name, Sum


def find_warnings(matrix: Matrix, rows: Sequence[Row], defaults: Mapping[str, float]) -> list[Finding]:
    points = [Point(matrix, sample) for sample in range(MOST_SAMPLES)]
    probes = [Probe(row, points) for row in rows]
    doubts = [
        *ContentChecker(matrix).check(),
        *directions(matrix, () if matrix.is_interface else probes),
        *rate_signs(matrix, probes),
        *consumption(matrix, probes),
        *SaturationChecker(matrix).check(probes),
        *mirrored(matrix, probes),
        *UnitChecker(matrix).check(rows),
        *_unused(matrix),
        *_ranges(matrix, defaults),
    ]
    doubts += contradictions(matrix, {doubt.subject for doubt in doubts if doubt.check == "rate-unit"})
    warnings = []
    for doubt in doubts:
        if not any(_covers(entry, doubt) for entry in matrix.acknowledgements):
            note = f'if this is meant, write "{doubt.subject}" = "the reason" under [acknowledge.{doubt.check}]'
            warning = Diagnostic(doubt.message, doubt.location, (*doubt.notes, note), "warning", doubt.check)
            warnings.append(Finding(warning, tuple(_suspects(matrix, doubt)) if depth(matrix, doubt.location) else ()))
    for entry in matrix.acknowledgements:
        if not entry.inherited and not any(_covers(entry, doubt) for doubt in doubts):
            message = f"there is no {entry.check} warning about {entry.subject} to acknowledge"
            warning = Diagnostic(message, entry.location, ("correct or delete it",), "warning", "acknowledge")
            warnings.append(Finding(warning))
    return list(dict.fromkeys(warnings))


def _covers(entry: Acknowledgement, doubt: Doubt) -> bool:
    pattern = entry.subject.replace("[", "[[]").replace("?", "[?]")
    return entry.check == doubt.check and fnmatch.fnmatchcase(doubt.subject, pattern)


def _suspects(matrix: Matrix, doubt: Doubt) -> list[Location]:
    """Other lines that may have caused a warning."""
    subject = doubt.subject
    owner = subject if subject in matrix.processes else subject.rpartition(".")[0]
    if doubt.check == "content":
        return list(behind(matrix, [c.expression for c in matrix.components[owner].composition.values()]))
    if doubt.check not in ("range", "signed") and (process := matrix.processes.get(owner)):
        row, rate = list(behind_row(matrix, process, process.conserve)), list(behind_rate(matrix, process))
        return [*row, *rate] if doubt.check in ("direction", "cell-unit", "consumption") else [*rate, *row]
    return list(behind(matrix, [Name(subject)]))


def _unused(matrix: Matrix) -> Iterator[Doubt]:
    """A child is not blamed for what it inherits."""
    through = meanings(matrix)
    for name, parameter in matrix.parameters.items():
        law = (parameter.theta.expression, Name(TEMPERATURE)) if parameter.theta else ()
        through[name] = Sum((parameter.value.expression, *law))
    roots = [process.rate.expression for process in matrix.processes.values()]
    roots += [c.expression for process in matrix.processes.values() for c in process.cells.values() if c.expression]
    roots += [c.expression for component in matrix.components.values() for c in component.composition.values()]
    roots += [formula for gas in matrix.gases.values() for formula in gas.formulas.values()]
    used = set(reached([*roots, *map(Name, matrix.outputs)], through))
    for name, parameter in matrix.parameters.items():
        if name not in used and not parameter.inherited:
            yield Doubt("unused", name, f"the parameter {name} is not used", parameter.location)


def _ranges(matrix: Matrix, defaults: Mapping[str, float]) -> Iterator[Doubt]:
    for name, parameter in matrix.parameters.items():
        low, high = parameter.range or (defaults[name], defaults[name])
        if not low - 1e-12 * abs(low) <= defaults[name] <= high + 1e-12 * abs(high):
            message = f"{name} = {defaults[name]:g} is outside its range of {low:g} to {high:g}"
            yield Doubt("range", name, message, parameter.value.location)
