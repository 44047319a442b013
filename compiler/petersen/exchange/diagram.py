"""What turns into what: the components on a circle, with an arrow for each main route of one conserved quantity."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass

from petersen.analysis.model import Model
from petersen.analysis.values import Point

LEAST_SHARE = 0.02  # of what a process moves
_RADIUS = 165


@dataclass(frozen=True)
class Diagram:
    title: str
    nodes: list[tuple[str, int, int, bool]]  # name, x, y, particulate
    arrows: list[tuple[str, float, str]]  # SVG path, width, description


def diagrams(model: Model) -> list[Diagram]:
    quantities = [quantity for quantity in model.matrix.conserve if quantity not in ("charge", "TSS", "SS")]
    drawn = [_diagram(model, quantity) for quantity in quantities or [""]]
    return [diagram for diagram in drawn if diagram.arrows]


def _diagram(model: Model, quantity: str) -> Diagram:
    components, point = model.matrix.components, Point(model.matrix)
    routes: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for row in model.rows:
        moved = {name: point.value(cell.expression) for name, cell in row.coefficients.items()}
        if quantity:
            contents = {name: components[name].composition.get(quantity) for name in moved}
            moved = {name: moved[name] * point.value(c.expression) for name, c in contents.items() if c}
        lost, gained = (sum(sign * v for v in moved.values() if sign * v > 0) for sign in (-1, 1))
        sources, targets = [n for n in moved if moved[n] < -1e-12], [n for n in moved if moved[n] > 1e-12]
        for source, target in itertools.product(sources, targets):
            if (share := -moved[source] / lost * moved[target] / gained) >= LEAST_SHARE:
                routes[source, target][row.process.name] = share
    present = [name for name in components if any(name in route for route in routes)]
    angles = {name: 2 * math.pi * index / len(present) for index, name in enumerate(present)}
    places = {name: (_RADIUS * math.sin(angle), -_RADIUS * math.cos(angle)) for name, angle in angles.items()}
    arrows = []
    for (source, target), shares in routes.items():
        (x0, y0), (x1, y1) = places[source], places[target]
        bend = (0.25 * (x0 + x1) + 0.1 * (y1 - y0), 0.25 * (y0 + y1) - 0.1 * (x1 - x0))  # opposite routes part
        path = "M{:.0f} {:.0f} Q{:.0f} {:.0f} {:.0f} {:.0f}".format(
            *_towards(x0, y0, *bend), *bend, *_towards(x1, y1, *bend)
        )
        arrows.append((path, round(0.7 + 2.3 * max(shares.values()), 1), f"{source} to {target}: {', '.join(shares)}"))
    nodes = [(name, round(x), round(y), components[name].particulate) for name, (x, y) in places.items()]
    return Diagram(quantity or "All components", nodes, arrows)


def _towards(x: float, y: float, to_x: float, to_y: float) -> tuple[float, float]:
    """Just outside a node."""
    step = 27 / (math.hypot(to_x - x, to_y - y) or 1.0)
    return x + step * (to_x - x), y + step * (to_y - y)
