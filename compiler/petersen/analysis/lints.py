"""Doubts about what conservation cannot see, less those that the file acknowledges."""

import fnmatch
from collections.abc import Iterator, Mapping, Sequence

from petersen.analysis.model import Doubt, Row
from petersen.analysis.unit_checks import UnitChecker
from petersen.analysis.values import Point, meanings, reached
from petersen.diagnostics import Diagnostic
from petersen.language.matrix import TEMPERATURE, Acknowledgement, Matrix
from petersen.language.syntax import Name, Product, Sum

_SAMPLES = 4


def find_warnings(matrix: Matrix, rows: Sequence[Row], defaults: Mapping[str, float]) -> list[Diagnostic]:
    doubts = [
        *_consumption(matrix, rows),
        *UnitChecker(matrix).check(rows),
        *_unused(matrix),
        *_ranges(matrix, defaults),
    ]
    warnings = []
    for doubt in doubts:
        if not any(_covers(entry, doubt) for entry in matrix.acknowledgements):
            note = f'if this is meant, write "{doubt.subject}" = "the reason" under [acknowledge.{doubt.check}]'
            warnings.append(Diagnostic(doubt.message, doubt.location, (*doubt.notes, note), "warning", doubt.check))
    for entry in matrix.acknowledgements:
        if not entry.inherited and not any(_covers(entry, doubt) for doubt in doubts):
            message = f"there is no {entry.check} warning about {entry.subject} to acknowledge"
            warnings.append(Diagnostic(message, entry.location, ("correct or delete it",), "warning", "acknowledge"))
    return list(dict.fromkeys(warnings))


def _covers(entry: Acknowledgement, doubt: Doubt) -> bool:
    pattern = entry.subject.replace("[", "[[]").replace("?", "[?]")
    return entry.check == doubt.check and fnmatch.fnmatchcase(doubt.subject, pattern)


def _consumption(matrix: Matrix, rows: Sequence[Row]) -> Iterator[Doubt]:
    points = [Point(matrix, sample) for sample in range(_SAMPLES)]
    for row in rows:
        process = row.process
        for name, cell in row.coefficients.items():
            if matrix.components[name].signed:
                continue
            flux = Product((cell.expression, process.rate.expression))
            for point in points:
                if point.value(cell.expression) < -1e-13:
                    empty = Point(matrix, point.sample, {name: 1e-100})
                    if empty.value(flux) < -1e-9 * abs(point.value(flux)) - 1e-50:
                        message = f"{process.name} consumes {name}, but its rate does not vanish with {name}"
                        note = f"{name} can turn negative; a factor such as monod({name}, K) prevents that"
                        yield Doubt("consumption", f"{process.name}.{name}", message, process.rate.location, (note,))
                        break


def _unused(matrix: Matrix) -> Iterator[Doubt]:
    """A child is not blamed for what it inherits."""
    through = meanings(matrix)
    for name, parameter in matrix.parameters.items():
        law = (parameter.theta.expression, Name(TEMPERATURE)) if parameter.theta else ()
        through[name] = Sum((parameter.value.expression, *law))
    roots = [process.rate.expression for process in matrix.processes.values()]
    roots += [c.expression for process in matrix.processes.values() for c in process.cells.values() if c.expression]
    roots += [c.expression for component in matrix.components.values() for c in component.composition.values()]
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
