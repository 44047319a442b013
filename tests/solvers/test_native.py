"""The translator gives what Python gives for the same text."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from petersen.arrays import Floats
from petersen.solvers.lanes import compiled
from petersen.solvers.records import Longs, Record, entry_point

WEIGHTS = (0.5, -2.0, 3.0)


class Tally(Record):
    count: int
    total: float
    marks: Longs


@compiled
def halved(number):
    if number < 0:
        return -1.0, False
    return number / 2, True


@compiled
def every_statement(tally, x: float, n: int, flag: bool, out: Floats):
    for i in range(n, 0, -1):
        if i % 3 == 0 and not flag:
            continue
        elif 2 < i <= 4 or x > 5:
            tally.count += i // 2
        else:
            tally.total -= WEIGHTS[i % 3] * x
        if tally.count > 20:
            break
    for each in (x, n, 0.25):
        half, fine = halved(each)
        tally.total += half if fine else abs(each) ** 2
        tally.marks[0] |= fine
    while n:
        n = n >> 1
        tally.marks[1] += 1
    a = b = min(x, n, 1.5)
    a, b = max(b, -x), a
    out[len(out) - 1], out[0] = a - b, math.floor(x) + math.sqrt(abs(x)) + math.exp(-abs(x)) + (x != 0)
    return tally.count > 3


@given(st.floats(-10, 10), st.integers(0, 12), st.booleans())
def test_every_statement_means_what_it_does_in_python(x, n, flag):
    found = []
    for function in (every_statement, entry_point(every_statement, Tally, "scalar")):
        tally, out = Tally(marks=[0, 0]), np.zeros(2)
        found.append([int(function(tally, x, n, flag, out)), tally.count, tally.total, *tally.marks, *out])
    assert found[1] == pytest.approx(found[0], rel=1e-12, abs=1e-12)


@compiled
def loses_a_fraction(tally):
    whole = 1
    whole = 1.5
    tally.total = whole


@compiled
def has_a_list(tally):
    tally.total = len([1, 2])


@pytest.mark.parametrize(("function", "expected"), [(loses_a_fraction, "cannot become"), (has_a_list, "cannot hold")])
def test_what_it_cannot_mean_is_refused_with_its_line(function, expected):
    with pytest.raises(TypeError, match=expected) as refusal:
        entry_point(function, Tally, "scalar")
    assert "test_native.py:" in refusal.value.__notes__[0]


def test_an_array_with_gaps_is_refused():
    with pytest.raises(TypeError, match="contiguous"):
        entry_point(every_statement, Tally, "scalar")(Tally(marks=[0, 0]), 1.0, 1, True, np.zeros(4)[::2])
