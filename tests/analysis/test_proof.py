from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from petersen.analysis.analyse import analyse
from petersen.analysis.balances import Balancer
from petersen.analysis.values import Point
from petersen.diagnostics import InputError
from petersen.language.matrix import Cell
from petersen.language.parser import parse_expression
from petersen.language.reader import matrix_from_text, read_matrix
from petersen.language.syntax import Number, Sum
from petersen.library import library_names

HEAD = """
conserve = ["COD", "N", "charge"]
[components]
S = { COD = 1 }
X = { COD = 1, N = "i" }
O = { COD = -1 }
NO = { COD = "-64/14", N = 1, charge = "-1/14" }
N2 = { COD = "-24/14", N = 1 }
NH = { N = 1, charge = "1/14" }
ALK = { charge = -1 }
[parameters]
Y = 0.67
i = 0.086
g = 0
rest = "1 - Y"
[processes.p]
rate = "S*X*O*NO*NH*ALK"
"""
ANOXIC = 'S = "-1/Y"\nX = 1\nNH = "-i"\nALK = "?"\n'


def model(cells):
    return analyse(matrix_from_text(HEAD + cells))


def refusal(cells):
    with pytest.raises(InputError) as caught:
        model(cells)
    return str(caught.value)


def test_derived_cells_are_the_textbooks():
    derived = model(ANOXIC + 'unknowns = ["x"]\nNO = "x"\nN2 = "-x"')
    point = Point(derived.matrix, given={"Y": 0.4, "i": 0.1})
    values = {name: point.value(cell.expression) for name, cell in derived.rows[0].coefficients.items() if cell.derived}
    nitrate = 0.6 / (40 / 14 * 0.4)
    assert values == pytest.approx({"NO": -nitrate, "N2": nitrate, "ALK": (nitrate - 0.1) / 14})


def test_a_row_that_closes_only_at_the_defaults_is_refused():
    message = refusal('S = "-1 + g"\nO = -1')
    assert "COD is off by g, which is 0 at the default parameters but not for all values" in message


def test_the_residual_and_the_closing_cell_are_given():
    message = refusal('S = "-1/Y"\nX = 1\nO = "?"\nNH = "-i"\nALK = "i/14"')
    assert "p does not conserve charge" in message
    assert "off by -i/7, which is -0.0123" in message
    assert 'ALK = "-i/14" is the only cell' in message


def test_a_rounded_constant_is_named_and_a_tolerance_is_no_proof():
    rounded = ANOXIC + 'NO = "-(1 - Y)/(2.86*Y)"\nN2 = "(1 - Y)/(2.86*Y)"\n'
    assert "only rounding: write 40/14 for 2.86" in refusal(rounded)
    assert not model(rounded + "tolerance = 0.001").proved
    assert "past the tolerance" in refusal(rounded + "tolerance = 1e-5")
    assert "past the tolerance" in refusal('S = "-1 + g"\nO = -1\ntolerance = 0.001')


def test_free_unknowns_are_named():
    message = refusal(ANOXIC + 'O = "?"\nNO = "?"\nN2 = "?"')
    assert "O, NO, N2 and ALK are free" in message and "give 1 of them a value" in message


def test_conflicting_balances_are_named():
    message = refusal('S = -1\nX = "?"')
    assert "used up to close COD, so none is left to close N" in message and "COD is conserved" not in message


def test_an_unknown_may_divide_but_not_be_squared():
    solved = model('unknowns = ["y"]\nS = "-1/y"\nO = -4')
    assert solved.rows[0].unknowns == {"y": Number(Fraction(1, 4))}
    assert "not linear" in refusal('unknowns = ["y"]\nS = "y^2"\nO = 4')


def test_a_parameter_that_the_proof_relies_on_is_tied():
    assert model('S = "-rest"\nO = "Y - 1"').tied_parameters == ("rest",)
    assert model('S = "-rest"\nO = "?"').tied_parameters == ()


@pytest.mark.parametrize(
    ("first", "second"),
    [("exp(Y)*exp(i)", "exp(i + Y)"), ("monod(S, Y)", "1 - inhibit(S, Y)"), ("min(S, Y)", "min(Y, S)")],
)
def test_identities_between_functions(first, second):
    assert model(f'S = "{first}"\nO = "{second}"').proved
    assert "does not conserve COD" in refusal(f'S = "{first}"\nO = "1.000000001*({second})"')


def test_an_exchange_has_its_own_list():
    assert model('O = 1\nconserve = ["N", "charge"]').proved


def test_algebra_that_explodes_is_refused():
    assert "past the limit" in refusal('S = "(Y + i + g + rest + 1)^900"\nO = "?"')


@given(
    st.lists(
        st.sampled_from(["Y", "1/Y", "(1 - Y)", "1/(1 + i)", "i", "3/7", "-2", "exp(Y)", "S/(S + X)"]),
        min_size=4,
        max_size=4,
    )
)
def test_derived_rows_balance_in_numbers(parts):
    a, b, c, d = parts
    derived = model(f'S = "{a}*({b}) + ({c})"\nX = "({d})/({a})"\nO = "?"\nNH = "?"\nALK = "?"')
    point = Point(derived.matrix, 1, vary=True)
    cells = {name: point.value(cell.expression) for name, cell in derived.rows[0].coefficients.items()}
    assert cells["O"] == pytest.approx(cells["S"] + cells["X"])
    assert 14 * cells["ALK"] == pytest.approx(-point.value(parse_expression("i")) * cells["X"])


@pytest.mark.parametrize("name", [name for name in library_names() if read_matrix(name).conserve])
def test_changing_any_one_cell_of_a_completed_library_table_is_caught(name):
    completed = analyse(read_matrix(name))
    balancer = Balancer(completed.matrix)
    for row in completed.rows:
        cells = {key: Cell(cell.expression, row.process.location) for key, cell in row.coefficients.items()}
        process = replace(row.process, cells=cells, unknowns=())
        assert balancer.solve(process).closes
        for key, cell in cells.items():
            changed = replace(cell, expression=Sum((cell.expression, Number(Fraction(1, 10**9)))))
            assert balancer.solve(replace(process, cells=cells | {key: changed})).residuals, (process.name, key)
