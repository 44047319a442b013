"""Where the boxes of a flowsheet go: the water line in the top row, and other trains where their lines cross least.

Graphviz would be a program to install, and its right-angled lines neither take labels nor keep to ports.
"""

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from petersen.plant.display.routing import Drawing, Link, Point, Size, Slot, route

_LONGEST_ROW = 11
_EFFORT = 20_000  # links routed in the search, so that a large plant is drawn as fast as a small one
_CROSSING, _BEND, _ROW = 600, 40, 300  # what each costs, in pixels of line


class _Train(NamedTuple):
    """Places that follow each other in one row."""

    names: tuple[str, ...]
    first: Slot
    step: int = 1  # -1 runs from right to left

    def slots(self) -> dict[str, Slot]:
        return {name: Slot(self.first.row, self.first.column + k * self.step) for k, name in enumerate(self.names)}


class _Plan(NamedTuple):
    trains: tuple[_Train, ...]
    flips: tuple[bool, ...]


def lay_out(sizes: Mapping[str, Size], links: Sequence[Link], sinking: Collection[int] = ()) -> Drawing:
    """The water line starts at the first place. The links numbered in `sinking` would rather leave at the bottom."""

    def draw(plan: _Plan) -> Drawing:
        slots = {name: slot for train in plan.trains for name, slot in train.slots().items()}
        rows = {row: k for k, row in enumerate(sorted({slot.row for slot in slots.values()}))}
        return route(sizes, links, {name: Slot(rows[row], column) for name, (row, column) in slots.items()}, plan.flips)

    chains = find_trains(list(sizes), [(link.source, link.target) for link in links])
    trains = tuple(_Train(names, Slot(row, 0)) for row, names in enumerate(chains))
    best, tries = _Plan(trains, (False,) * len(links)), _EFFORT // (len(links) + len(links) ** 2 // 50 + 1)
    least = _cost(draw(best), sinking) if tries else 0
    improved = True
    while improved:
        improved = False
        for choice in range(1, len(trains) + len(links)):
            for plan in itertools.islice(_alternatives(best, choice), tries):
                tries -= 1
                if (cost := _cost(draw(plan), sinking)) < least:
                    best, least, improved = plan, cost, True
    return draw(best)


def crossings(lines: Sequence[Sequence[Point]]) -> list[Point]:
    segments = [sorted(pair) for line in lines for pair in itertools.pairwise(line)]
    level = [(a[0], b[0], a[1]) for a, b in segments if a[1] == b[1]]
    upright = [(a[1], b[1], a[0]) for a, b in segments if a[0] == b[0]]
    return [(x, y) for left, right, y in level for top, bottom, x in upright if left < x < right and top < y < bottom]


def find_trains(names: Sequence[str], links: Iterable[tuple[str, str]]) -> Iterator[tuple[str, ...]]:
    """Each follows every place's first link to a place that is in no train yet."""
    following: dict[str, list[str]] = {name: [] for name in names}
    feeding: dict[str, set[str]] = {name: set() for name in names}
    for source, target in links:
        following[source].append(target)
        feeding[target].add(source)
    free = dict.fromkeys(names)
    while free:
        # A train starts where nothing that is left feeds it, if there is such a place.
        name: str | None = next((name for name in free if not any(s in free for s in feeding[name])), next(iter(free)))
        train: list[str] = []
        while name is not None and len(train) < _LONGEST_ROW:
            train.append(name)
            del free[name]
            name = next((target for target in following[name] if target in free), None)
        yield tuple(train)


def _alternatives(plan: _Plan, choice: int) -> Iterator[_Plan]:
    """With one train elsewhere, or one link flipped."""
    trains, flips = plan
    if choice >= len(trains):
        k = choice - len(trains)
        yield _Plan(trains, (*flips[:k], not flips[k], *flips[k + 1 :]))
        return
    before, names, after = trains[:choice], trains[choice].names, trains[choice + 1 :]
    taken = {slot for train in (*before, *after) for slot in train.slots().values()}
    columns = max(len(train.names) for train in trains)
    rows = range(-1, max(slot.row for slot in taken) + 2)
    for row, column, step in itertools.product(rows, range(columns), (1, -1)[: len(names)]):
        train = _Train(names, Slot(row, column), step)
        if all(0 <= slot.column < columns and slot not in taken for slot in train.slots().values()):
            yield _Plan((*before, train, *after), flips)


def _cost(drawing: Drawing, sinking: Collection[int]) -> int:
    steps = [abs(a[0] - b[0]) + abs(a[1] - b[1]) for line in drawing.lines for a, b in itertools.pairwise(line)]
    tops = sorted({box.y for box in drawing.boxes.values()})
    above_water_line = tops.index(next(iter(drawing.boxes.values())).y)
    rows = len(tops) + 2 * above_water_line
    rising = sum(drawing.lines[k][1][1] < drawing.lines[k][0][1] for k in sinking)
    return sum(steps) + _BEND * (len(steps) + 4 * rising) + _CROSSING * len(crossings(drawing.lines)) + _ROW * rows
