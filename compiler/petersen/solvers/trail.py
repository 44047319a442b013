"""The course of some states of one system, for another that feels them but does not act back.

The *leader* notes the polynomial of each of its steps. The *follower* reads them, and takes steps of its own.
"""

import math
import threading
from collections.abc import Sequence

import numpy as np

from petersen.solvers.history import HIGHEST_ORDER, bulge, polynomial_at
from petersen.solvers.lanes import Value, Values, compiled, padded
from petersen.solvers.records import Elements, Indices, Longs, Numbers, Record, zeros

ROWS, _SPARE_ROWS = 1024, 4
TERMS = HIGHEST_ORDER + 1
# A row's header. Its polynomial holds from BEGIN on, as backward differences at time END with step size STEP.
BEGIN, END, STEP, RESTARTS, HEADER = range(5)


class Trail(Record):
    states: Indices  # the leader's
    count: int  # of those
    stride: int  # the count, padded to whole packs; 0 if there is no trail
    rows: int  # that are filled
    restarts: int  # of the leader, so far
    headers: Numbers
    orders: Longs
    differences: Elements  # (ROWS, TERMS, stride)


NO_TRAIL = Trail()


class Lead(threading.local):
    """Some states of a leader. Each thread has its own trails of them."""

    def __init__(self, states: Sequence[int]) -> None:
        self.states, self.stride = states, padded(len(states) or 1)
        self._trails: dict[str, Trail] = {}

    def trail(self, kind: str) -> Trail:
        if kind not in self._trails:
            self._trails[kind] = Trail(
                states=self.states,
                count=len(self.states),
                stride=self.stride,
                headers=np.zeros(ROWS * HEADER),
                orders=np.zeros(ROWS),
                differences=zeros(ROWS * TERMS * self.stride, kind),
            )
        return self._trails[kind]


@compiled
def is_full(trail: Trail) -> bool:
    return trail.rows >= ROWS - _SPARE_ROWS


@compiled
def note_step(trail: Trail, begin: float, end: float, h: float, order: int, differences: Values, stride: int) -> None:
    """A step of the leader. One of order 0 is a fresh start, at which the states may have jumped."""
    header, row = trail.headers + HEADER * trail.rows, trail.differences + TERMS * trail.stride * trail.rows
    if order == 0:
        trail.restarts += 1
    header[BEGIN], header[END], header[STEP], header[RESTARTS] = begin, end, h, trail.restarts
    trail.orders[trail.rows] = order
    for j in range(TERMS):
        for k in range(trail.count):
            row[j * trail.stride + k] = differences[j * stride + trail.states[k]]
    trail.rows += 1


@compiled
def row_at(trail: Trail, t: float) -> tuple[int, float]:
    """The row that goes on from `t`, and the time at which the next begins."""
    low, high, just_after = 0, trail.rows, t + 1e-12 * abs(t)
    while high - low > 1:
        middle = (low + high) >> 1
        if trail.headers[HEADER * middle + BEGIN] <= just_after:
            low = middle
        else:
            high = middle
    return low, trail.headers[HEADER * high + BEGIN] if high < trail.rows else math.inf


@compiled
def restarts_by(trail: Trail, row: int) -> float:
    return trail.headers[HEADER * row + RESTARTS]  # type: ignore[no-any-return]


@compiled
def read_trail(trail: Trail, row: int, t: float, y: Values) -> None:
    header, differences = trail.headers + HEADER * row, trail.differences + TERMS * trail.stride * row
    polynomial_at(differences, trail.stride, trail.orders[row], (t - header[END]) / header[STEP], y)


@compiled
def bulge_of(trail: Trail, row: int, k: int, span: float) -> Value:
    """Of state k, over this span."""
    differences, share = trail.differences + (TERMS * trail.stride * row + k), span / trail.headers[HEADER * row + STEP]
    return bulge(differences, trail.stride, trail.orders[row]) * (share * share)
