import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from petersen.solvers.lanes import WIDTH
from petersen.solvers.solver import Solver
from petersen.solvers.system import prepare
from petersen.solvers.tape import Tape


def proved(matrix, shifts, kind):
    """Whether y = 0 is proved stable for dy/dt = (matrix + shift) y."""
    tape, size = Tape(), len(matrix)
    rows = [tape.total(value * tape.state(j) for j, value in enumerate(row)) for row in matrix.tolist()]
    equations = prepare(tape, 1, [row + tape.setting(0) * tape.state(i) for i, row in enumerate(rows)])
    solver = Solver(equations, np.ones(size, bool), kind)
    assert solver.settle(np.array([shifts]), 1e-9, 1e-8, np.zeros((size, *np.shape(shifts))), 1e7)
    return solver.proved_stable()


@given(st.integers(1, 12), st.integers(0, 1000), st.sampled_from([1e-2, 1.0, 1e4]))
def test_the_proof_agrees_with_the_eigenvalues(size, seed, scale):
    matrix = scale * np.random.default_rng(seed).normal(size=(size, size))
    edge = -np.linalg.eigvals(matrix).real.max()
    assert proved(matrix, edge - scale, "scalar")
    assert not proved(matrix, edge + 1e-4 * scale, "scalar")


def test_a_slow_mode_is_judged_beside_a_fast_one():
    matrix = np.array([[-1e5, 1.0], [0.0, 0.0]])
    assert proved(matrix, -1e-4, "scalar")
    assert not proved(matrix, 1e-4, "scalar")


def test_any_one_unstable_member_spoils_the_proof():
    spiral = np.array([[0.0, 1.0], [-1.0, 0.0]])
    assert proved(spiral, np.full(WIDTH, -0.5), "lanes")
    assert not any(proved(spiral, shifts, "lanes") for shifts in np.eye(WIDTH) * 0.51 - 0.5)
