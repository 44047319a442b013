"""A proved row conserves at every state, whatever the guards make of its cells."""

import itertools

import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::petersen.InputWarning")

COMPONENTS = """
conserve = ["COD", "N"]
parameters = { i = 0.07, j = 0.02, K = 0.01 }
[components]
O = {}
Q = {}
A = { COD = 1, N = "i" }
B = { COD = 1, N = "i" }
C = { COD = 1, N = "i" }
D = { COD = 1, N = "j" }
H = { N = 1 }
[processes]
"""
ROWS = [
    'A = -1, B = "O/(O + Q)", C = "Q/(O + Q)"',
    'A = -1, B = "monod(O, K)", C = "inhibit(O, K)"',
    'A = -1, B = "O/(O + Q)", D = "Q/(O + Q)", H = "?"',
    'A = -1, B = "O/(O + Q)", D = "Q/(O + Q)", H = "(i - j)*Q/(O + Q)"',
    'A = "-(O + Q)/Q", B = "O/Q", C = 1',
    'A = "-O", B = "O^2/(K + O)", C = "K*O/(K + O)"',
    'A = -1, B = "O^1.5/(K + O^1.5)", C = "K/(K + O^1.5)"',
    'A = -1, B = "monod(O/Q, K)", C = "?", H = "?"',
]


def load_row(load_text, row):
    return load_text(f'{COMPONENTS}split = {{ rate = "A", {row} }}')


@pytest.mark.parametrize("row", ROWS)
def test_a_proved_row_conserves_at_every_state(load_text, row):
    model, sizes = load_row(load_text, row), [0, 1e-200, -1e-19, -0.01, 0.3, -2]
    assert model.PROVED
    for values, o, q in itertools.product([{}, {"i": 0}, {"i": 0, "j": 0}, {"j": 0.07}], sizes, sizes):
        y, p = model.state(A=2, O=o, Q=q), model.parameters(**values)
        contents, rhs, jacobian = model.composition(p), model.rhs(0, y, p), model.jacobian(0, y, p)
        assert model.rates(y, p) == [2]
        assert rhs == pytest.approx(2 * model.stoichiometry(p, y)[0], rel=1e-14, abs=1e-15)
        assert abs(contents @ rhs).max() <= 1e-14 * abs(rhs).max()
        assert (abs(contents @ jacobian) <= 1e-13 * np.maximum(abs(jacobian).max(axis=0), 1)).all()


@pytest.mark.parametrize("row", ROWS)
def test_the_jacobian_follows_the_closed_row(load_text, row):
    model = load_row(load_text, row)
    p = model.parameters()
    for o, q in itertools.product([-0.02, 0.3], [-0.5, 0.1]):
        y, steps = model.state(A=2, O=o, Q=q), 1e-7 * np.eye(7)
        expected = np.array([model.rhs(0, y + step, p) - model.rhs(0, y - step, p) for step in steps]).T / 2e-7
        assert model.jacobian(0, y, p) == pytest.approx(expected, rel=1e-6, abs=1e-7)


def test_only_cells_that_have_no_value_change(load_text):
    model = load_row(load_text, ROWS[0])
    p = model.parameters()
    assert list(model.stoichiometry(p, model.state())[0, 2:5]) == [-1, 0.5, 0.5]
    assert list(model.stoichiometry(p, model.state(O=1, Q=1e-30))[0, 2:5]) == [-1, 1, 1e-30]


def test_an_exchange_with_the_outside_is_not_closed(load_text):
    model = load_row(load_text, 'conserve = ["COD"], A = -1, B = "O/(O + Q)", D = "Q/(O + Q)"')
    assert list(model.stoichiometry(model.parameters(), model.state(O=1, Q=3))[0, 2:6]) == [-1, 0.25, 0, 0.75]
