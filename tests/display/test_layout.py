"""No label, line or box of a flowsheet overlaps another."""

import itertools
import random

import pytest

from petersen.plant.display import layout
from petersen.plant.display.layout import crossings, lay_out
from petersen.plant.display.routing import Box, Link, Slot, route


def overlap(a, b):
    return a.x < b.x + b.width and b.x < a.x + a.width and a.y < b.y + b.height and b.y < a.y + a.height


def stretches(line, margin=0):
    for (x0, y0), (x1, y1) in map(sorted, itertools.pairwise(line)):
        assert (x0 == x1) != (y0 == y1)
        yield Box(x0 - margin, y0 - margin, x1 - x0 + 2 * margin, y1 - y0 + 2 * margin)


def on_edge(point, box):
    across, down = point[0] - box.x, point[1] - box.y
    return (across in (0, box.width) and 0 < down < box.height) or (down in (0, box.height) and 0 < across < box.width)


def assert_clear(drawing, sizes, links):
    boxes, labels = list(drawing.boxes.values()), drawing.labels
    assert all(drawing.boxes[n].width >= wide and drawing.boxes[n].height >= high for n, (wide, high) in sizes.items())
    assert not any(itertools.starmap(overlap, itertools.combinations([*boxes, *labels], 2)))
    for link, line in zip(links, drawing.lines, strict=True):
        assert on_edge(line[0], drawing.boxes[link.source]) and on_edge(line[-1], drawing.boxes[link.target])
        assert not any(overlap(part, box) for part in stretches(line) for box in boxes)
        assert not any(overlap(part, label) for part in stretches(line, 2) for label in labels)
    parts = [(k, part) for k, line in enumerate(drawing.lines) for part in stretches(line, 3)]
    meetings = sum(j != k and overlap(a, b) for (j, a), (k, b) in itertools.combinations(parts, 2))
    assert meetings == len(crossings(drawing.lines))  # lines meet only where they cross squarely
    for box in (*boxes, *labels, *(part for _, part in parts)):
        assert 0 <= box.x <= drawing.size[0] - box.width and 0 <= box.y <= drawing.size[1] - box.height


def random_network(chance):
    sizes = {f"p{k}": (chance.randint(40, 160), chance.randint(40, 120)) for k in range(chance.randint(1, 14))}
    ends = [chance.choices(list(sizes), k=2) for _ in range(chance.randint(0, 22))]
    return sizes, [Link(a, b, (chance.randint(8, 70), chance.choice([15, 30]))) for a, b in ends]


def test_any_arrangement_is_routed_clear():
    for seed in range(250):
        chance = random.Random(seed)
        sizes, links = random_network(chance)
        slots = dict(
            zip(sizes, chance.sample([Slot(r, c) for r in range(4) for c in range(5)], len(sizes)), strict=True)
        )
        assert_clear(route(sizes, links, slots, [chance.random() < 0.5 for _ in links]), sizes, links)


def test_any_network_is_laid_out_clear(monkeypatch):
    monkeypatch.setattr(layout, "_EFFORT", 500)
    for seed in range(25):
        sizes, links = random_network(random.Random(seed))
        assert_clear(lay_out(sizes, links), sizes, links)


@pytest.mark.parametrize(
    ("pipes", "most_crossings"),
    [
        ("in-a a-b b-c c-d d-e d-a e-out e-c e-waste", 0),
        ("in-p p-a p-thick a-b b-s b-a s-out s-a s-thick thick-a thick-waste", 0),
        ("in-h h-p p-a p-d a-b b-s b-a s-out s-a s-t t-h t-d d-w w-r w-cake r-h", 1),
    ],
)
def test_the_water_line_is_straight_and_recycles_hardly_cross(pipes, most_crossings):
    links = [Link(*pipe.split("-"), (40, 15)) for pipe in pipes.split()]
    sizes = {name: (100, 100) for link in links for name in link[:2]}
    drawing = lay_out(sizes, links)
    assert_clear(drawing, sizes, links)
    assert len(crossings(drawing.lines)) <= most_crossings
    first, middle, last = (drawing.boxes[name] for name in ("in", "a", "out"))
    assert first.y == middle.y == last.y and first.x < middle.x < last.x
