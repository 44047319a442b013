"""Bounds must hold at every point of their range."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from petersen.graph.graph import Graph, constant_values
from petersen.graph.operations import OPERATIONS
from petersen.graph.ranges import Range, enclose

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
ENDS = st.lists(st.floats(-9, 9).map(lambda x: round(x, 3) + 0.0), min_size=6, max_size=6)


@pytest.mark.parametrize(
    "name", [name for name, operation in OPERATIONS.items() if operation.bounds or name == "where"]
)
@given(ENDS)
def test_no_value_lies_outside_its_bounds(name, ends):
    graph, ends = Graph(), np.sort(np.reshape(ends, (3, 2)))
    a, b, c = leaves = [graph.setting(k) for k in range(3)]
    node = graph.apply(name, *([a < b, c, a] if name == "where" else leaves[: OPERATIONS[name].arity]))
    ranges = {leaf: Range(graph.setting(3 + 2 * k), graph.setting(4 + 2 * k)) for k, leaf in enumerate(leaves)}
    low, high = constant_values(enclose([node], ranges)[0], np.r_[0, 0, 0, ends.ravel()])
    points = ends[:, :1] + np.diff(ends) * np.random.default_rng(0).random((3, 200))
    [values] = constant_values([node], points)
    assert not (values < low - 1e-12 * abs(low)).any() and not (values > high + 1e-12 * abs(high)).any()
