import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from petersen.arrays import Floats
from petersen.solvers.lanes import compiled, padded, view
from petersen.solvers.ordering import order
from petersen.solvers.records import entry_point, zeros
from petersen.solvers.sparse import Factors, factorise, invert, multiply_by_inverse, new_factors, solve, weigh


@compiled
def factorise_and_solve(factors, entries: Floats, c: float, x: Floats):
    regular = factorise(factors, view(entries, factors.row), c, 0.0)
    solve(factors, view(x, factors.row))
    return regular


@compiled
def invert_and_multiply(factors, entries: Floats, c: float, x: Floats):
    regular = factorise(factors, view(entries, factors.row), c, 0.0)
    invert(factors)
    multiply_by_inverse(factors, view(x, factors.row))
    return regular


UNITS = 10.0 ** np.arange(-15, 15)


@compiled
def solve_roughly(factors, entries: Floats, c: float, x: Floats):
    for i in range(factors.size):
        factors.row[i] = 1.0 / UNITS[i]
    weigh(factors, factors.row)
    regular = factorise(factors, view(entries, factors.row), c, 1e-3)
    solve(factors, view(x, factors.row))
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


@given(st.integers(0, 1000))
def test_the_fill_that_is_left_out_is_negligible_whatever_the_units(seed):
    rng = np.random.default_rng(seed)
    jacobian = 10 ** rng.uniform(-5, 0, (30, 30)) * (rng.random((30, 30)) < 0.3) - 3 * np.eye(30)
    b = rng.normal(size=30)
    found = solved(jacobian * UNITS[:, None] / UNITS, 1.0, b * UNITS, solve_roughly) / UNITS
    assert 1e-10 < abs(found - np.linalg.solve(np.eye(30) - jacobian, b)).max() < 1e-2


def test_a_vanishing_pivot_is_reported():
    assert solved(np.array([[2.0, 1.0], [1.0, 2.0]]), 0.5, np.ones(2)) is None


def test_an_arrow_matrix_is_ordered_without_fill():
    pattern = [(0, k) for k in range(1, 20)] + [(k, 0) for k in range(1, 20)]
    assert len(order(20, pattern).columns) == len(pattern) + 20
