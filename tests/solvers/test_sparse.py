import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from petersen.arrays import Floats
from petersen.solvers.lanes import compiled, padded, view
from petersen.solvers.ordering import order
from petersen.solvers.records import entry_point, zeros
from petersen.solvers.sparse import Factors, factorise, invert, multiply_by_inverse, new_factors, solve


@compiled
def factorise_and_solve(factors, entries: Floats, c: float, x: Floats):
    regular = factorise(factors, view(entries, factors.row), c)
    solve(factors, view(x, factors.row))
    return regular


@compiled
def invert_and_multiply(factors, entries: Floats, c: float, x: Floats):
    regular = factorise(factors, view(entries, factors.row), c)
    invert(factors)
    multiply_by_inverse(factors, view(x, factors.row))
    return regular


def solved(jacobian, c, b, method=factorise_and_solve):
    pattern = [(i, j) for i, j in np.argwhere(jacobian).tolist()]
    factors = new_factors(order(len(b), pattern), np.arange(len(pattern)), len(pattern), "scalar", True)
    x, call = zeros(padded(len(b)), "scalar"), entry_point(method, Factors, "scalar")
    x[: len(b)] = b
    return x[: len(b)] if call(factors, np.append(jacobian[jacobian != 0], 0.0), c, x) else None


@given(st.integers(1, 30), st.floats(0, 0.5), st.integers(0, 1000))
def test_solves_equal_lapack(size, density, seed):
    rng = np.random.default_rng(seed)
    jacobian = rng.normal(size=(size, size)) * (rng.random((size, size)) < density)
    b = rng.normal(size=size)
    expected = np.linalg.solve(np.eye(size) - 0.05 * jacobian, b)
    for method in (factorise_and_solve, invert_and_multiply):
        np.testing.assert_allclose(solved(jacobian, 0.05, b, method), expected, 1e-9, 1e-12)


def test_a_vanishing_pivot_is_reported():
    assert solved(np.array([[2.0, 1.0], [1.0, 2.0]]), 0.5, np.ones(2)) is None


def test_an_arrow_matrix_is_ordered_without_fill():
    pattern = [(0, k) for k in range(1, 20)] + [(k, 0) for k in range(1, 20)]
    assert len(order(20, pattern).columns) == len(pattern) + 20
