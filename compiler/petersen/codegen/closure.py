"""Keeps a proved row in balance where guards change its cells: at 0/0, and at negative states.

The proof is about the formulas. What the guarded cells leave over is taken from those that depend on the state, by the
least change. Elsewhere nothing is left over but rounding, and the cells stay exactly as written.
"""

from collections.abc import Iterable, Mapping

from petersen.graph.graph import Graph, Node, named

Vector = Mapping[str, Node]  # by component


def closed(graph: Graph, process: str, cells: Vector, contents: Mapping[str, Vector]) -> dict[str, Node]:
    """`contents` has the quantities that the row is proved to conserve."""
    result = dict(cells)
    varying = [name for name, cell in cells.items() if cell.varies]
    earlier: list[tuple[Vector, Vector]] = []
    for quantity, content in contents.items():
        direction = {name: content.get(name, graph.zero) for name in varying}
        if all(entry is graph.zero for entry in direction.values()):
            continue
        # Gram-Schmidt, so that closing this balance does not open an earlier one.
        scale = _size(graph, direction.values())
        for other, step in earlier:
            overlap = graph.total(direction[name] * other[name] for name in varying)
            direction = {name: direction[name] - overlap * step[name] for name in varying}
        if earlier:
            direction = {name: graph.apply("beyond_rounding", entry, scale) for name, entry in direction.items()}
        length = graph.total(entry * entry for entry in direction.values())
        step = {name: graph.apply("divide_by", length, entry) for name, entry in direction.items()}
        earlier.append((direction, step))

        terms = [content[name] * cell for name, cell in result.items() if name in content]
        left = graph.apply("beyond_rounding", graph.total(terms), _size(graph, terms))
        named(left, f"{quantity}_left_by_{process}", "0 unless a cell is 0/0 or a component is negative")
        result |= {name: result[name] - step[name] * left for name in varying}
    return result


def _size(graph: Graph, terms: Iterable[Node]) -> Node:
    return graph.total(graph.apply("magnitude", graph.split_sign(term)[1]) for term in terms)
