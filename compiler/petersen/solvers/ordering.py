"""Everything about a sparse LU that can be decided before any number is known."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Ordering:
    """Rows in pivot order. A row's entries are those outside its block, then L, the pivot, and U."""

    pivots: NDArray[np.uint32]
    bounds: NDArray[np.uint32]  # (rows, 4): first entry, first of L, the pivot's, end
    columns: NDArray[np.uint32]
    sources: NDArray[np.int64]  # for each entry, its place in the given pattern, or -1 for fill
    slots: NDArray[np.uint32]  # for each entry, its step of the solve
    steps: NDArray[np.uint32]  # (steps, 2): x[i] -= value * x[j]


def order(size: int, pattern: Sequence[tuple[int, int]]) -> Ordering:
    """Block triangular first, so that product-only components cause no fill; then least fill in each block."""
    given = {entry: index for index, entry in enumerate(pattern)}
    neighbours: list[list[int]] = [[] for _ in range(size)]
    for row, column in pattern:
        if row != column:
            neighbours[row].append(column)
    blocks = _strong_components(neighbours)

    pivots, bounds, sources = [], [], []
    columns: list[int] = []
    upper: dict[int, range] = {}
    steps: list[tuple[int, int, int, int]] = []
    ready = [0] * size  # how long a chain of steps each unknown waits for

    def substitute(row: int, entries: range) -> None:
        for entry in sorted(entries, key=lambda entry: ready[columns[entry]]):
            ready[row] = max(ready[row], ready[columns[entry]]) + 1
            steps.append((ready[row], row, columns[entry], entry))
            last_read[columns[entry]] = max(last_read[columns[entry]], ready[row])

    last_read = [0] * size
    for block in blocks:
        inside = set(block)
        rows = _eliminate({row: {column for column in neighbours[row] if column in inside} for row in block})
        for row, lower, higher in rows:
            outside = [column for column in neighbours[row] if column not in inside]
            first = len(columns)
            columns += [*outside, *lower, row, *higher]
            sources += [given.get((row, column), -1) for column in columns[first:]]
            pivot = first + len(outside) + len(lower)
            pivots.append(row)
            bounds.append((first, first + len(outside), pivot, len(columns)))
            upper[row] = range(pivot + 1, len(columns))
            substitute(row, range(first, pivot))
        for row, _, _ in reversed(rows):
            if upper[row]:
                ready[row] = max(ready[row], last_read[row])  # the forward sweep must have read it first
                substitute(row, upper[row])

    steps.sort()  # neighbouring steps are then independent, and overlap in the processor
    slots = np.full(len(columns), len(steps), np.uint32)
    slots[[step[3] for step in steps]] = range(len(steps))
    return Ordering(
        np.array(pivots, np.uint32),
        np.array(bounds, np.uint32),
        np.array(columns, np.uint32),
        np.array(sources, np.int64),
        slots,
        np.array([step[1:3] for step in steps], np.uint32),
    )


def _eliminate(rows: dict[int, set[int]]) -> list[tuple[int, list[int], list[int]]]:
    """Markowitz's rule on the diagonal. Returns each pivot with the columns of its L and its U."""
    above: dict[int, set[int]] = {index: set() for index in rows}
    for row, columns in rows.items():
        for column in columns:
            above[column].add(row)
    lower: dict[int, list[int]] = {index: [] for index in rows}
    queue = sorted((len(rows[index]) * len(above[index]), index) for index in rows)
    result = []
    while queue:
        cost, pivot = heapq.heappop(queue)
        if pivot not in rows or cost != len(rows[pivot]) * len(above[pivot]):
            continue
        columns, users = rows.pop(pivot), above.pop(pivot)
        for row in users:
            lower[row].append(pivot)
            rows[row] = (rows[row] | columns) - {row, pivot}
        for column in columns:
            above[column] = (above[column] | users) - {column, pivot}
        for index in users | columns:
            heapq.heappush(queue, (len(rows[index]) * len(above[index]), index))
        result.append((pivot, lower[pivot], sorted(columns)))
    return result


def _strong_components(neighbours: list[list[int]]) -> list[list[int]]:
    """Groups of unknowns that depend on each other, each after those it depends on (Kosaraju).

    SciPy has this, but importing it takes longer than most runs.
    """
    users: list[list[int]] = [[] for _ in neighbours]
    for row, columns in enumerate(neighbours):
        for column in columns:
            users[column].append(row)
    seen: set[int] = set()
    finished = [index for start in range(len(users)) for index in _depth_first(start, users, seen)]
    seen.clear()
    return [block for start in reversed(finished) if (block := sorted(_depth_first(start, neighbours, seen)))]


def _depth_first(start: int, onward: list[list[int]], seen: set[int]) -> list[int]:
    """Those not yet seen that `start` leads to, each after all that it leads to."""
    finished, path = [], [] if start in seen else [(start, iter(onward[start]))]
    seen.add(start)
    while path:
        following = next((index for index in path[-1][1] if index not in seen), None)
        if following is None:
            finished.append(path.pop()[0])
        else:
            seen.add(following)
            path.append((following, iter(onward[following])))
    return finished
