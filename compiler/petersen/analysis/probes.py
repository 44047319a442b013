"""How a row behaves at sample states: what it makes, what it uses, and what its rate cannot do without."""

from collections.abc import Sequence
from itertools import islice

from petersen.analysis.model import Row
from petersen.analysis.values import Point, meanings, reached
from petersen.language.matrix import Matrix
from petersen.language.syntax import Product

SAMPLES = 4
MOST_SAMPLES = 24  # for a rate that is switched off at most states
NONE_LEFT = 1e-100  # not 0, so that a quotient keeps its limit


class Probe:
    def __init__(self, row: Row, points: Sequence[Point]) -> None:
        self.row, self.process, self.rate = row, row.process, row.process.rate.expression
        running = (point for point in points if abs(point.value(self.rate)) > 0)
        self.points = list(islice(running, SAMPLES)) or list(points[:SAMPLES])
        cells = {name: [p.value(cell.expression) for p in self.points] for name, cell in row.coefficients.items()}
        self.made = [name for name, values in cells.items() if all(value > 1e-13 for value in values)]
        self.used = [name for name, values in cells.items() if all(value < -1e-13 for value in values)]
        self.unclear = [name for name in cells if name not in self.made and name not in self.used]

    def inputs(self, matrix: Matrix) -> list[str]:
        """The components in the rate."""
        return [name for name in reached([self.rate], meanings(matrix)) if name in matrix.components]

    def flux(self, name: str) -> Product:
        return Product((self.row.coefficients[name].expression, self.rate))

    def needs(self, name: str) -> bool:
        """The rate vanishes with this component."""
        return all(
            abs(point.having({name: NONE_LEFT}).value(self.rate)) < 1e-9 * abs(point.value(self.rate))
            for point in self.points
        )

    def drains(self, name: str, point: Point) -> bool:
        """The process lowers this component when there is none."""
        flux = self.flux(name)
        return point.having({name: NONE_LEFT}).value(flux) < -1e-9 * abs(point.value(flux)) - 1e-50
