"""Which line a problem is shown at: the user's own file comes before the files that it extends."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from petersen.analysis.values import meanings, reached
from petersen.diagnostics import Diagnostic, Location
from petersen.language.matrix import Matrix, Process
from petersen.language.syntax import Expression


@dataclass(frozen=True)
class Finding:
    diagnostic: Diagnostic
    suspects: tuple[Location, ...] = ()  # other lines that may be its cause

    def moved(self, matrix: Matrix) -> Diagnostic:
        """At the suspect nearest to the user's file, if any is nearer than its own place."""
        found = self.diagnostic
        if not found.location or (place := nearest(matrix, [found.location, *self.suspects])) == found.location:
            return found
        return replace(
            found, location=place, notes=(f"this line changes what {found.location} relies on", *found.notes)
        )


def depth(matrix: Matrix, place: Location) -> int:
    """0 in the file itself, 1 in its parent, and so on."""
    path = Path(place.file).absolute()
    return matrix.files.index(path) if path in matrix.files else len(matrix.files)


def nearest(matrix: Matrix, places: Iterable[Location]) -> Location:
    """The first of those that are closest to the user's file."""
    return min(places, key=lambda place: depth(matrix, place))


def behind(matrix: Matrix, expressions: Iterable[Expression]) -> Iterator[Location]:
    """Where the names in some expressions are declared: definitions, then parameters, then components."""
    definitions = {**matrix.definitions, **matrix.outputs}
    used = reached(expressions, meanings(matrix) | {n: p.value.expression for n, p in matrix.parameters.items()})
    yield from (definitions[name].formula.location for name in used if name in definitions)
    yield from (matrix.parameters[name].location for name in used if name in matrix.parameters)
    yield from (matrix.components[name].location for name in used if name in matrix.components)


def behind_row(matrix: Matrix, process: Process, quantities: Iterable[str]) -> Iterator[Location]:
    """All that the balances of `quantities` rest on, likeliest cause first."""
    compositions = [matrix.components[name].composition for name in process.cells]
    contents = [held[quantity] for quantity in quantities for held in compositions if quantity in held]
    yield from (cell.location for cell in process.cells.values())
    yield from (content.location for content in contents)
    yield process.location  # a cell that was set to 0 has no place of its own
    written = [cell.expression for cell in process.cells.values() if cell.expression]
    yield from behind(matrix, [*written, *(content.expression for content in contents)])
    yield from (matrix.components[name].location for name in process.cells)


def behind_rate(matrix: Matrix, process: Process) -> Iterator[Location]:
    yield process.rate.location
    yield from behind(matrix, [process.rate.expression])
