"""The charge balance against a root finder in exact fractions, and its derivatives against differences."""

import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import petersen
from petersen import InputError
from petersen.exchange.difference import compare
from petersen.exchange.papers import to_latex
from petersen.exchange.report import to_html
from petersen.exchange.workbook import to_workbook
from petersen.graph.acids import hydrogen_ions
from petersen.pipeline import compile_matrix

WATER = """
components = { Na = {}, Cl = {}, Ac = {}, N = {}, P = {} }
parameters = { K_w = 1e-14, K_ac = "10^-4.76", K_N = "10^-9.25", K_P2 = "10^-7.2" }
processes.stripping = { rate = "NH3 * H2PO4", N = -1 }
[pH]
water = "K_w"
strong = "Na - Cl"
acids = [
  { total = "Ac/64", K = ["K_ac"], charge = 0 },
  { total = "N", K = ["K_N"], charge = 1, forms = ["NH4", "NH3"] },
  { total = "P", K = ["10^-2.15", "K_P2", "10^-12.35"], charge = 0, forms = ["H3PO4", "H2PO4", "HPO4", "PO4"] },
]
"""


def exact_root(anions, water, acids):
    def excess(h):
        total = h - Fraction(water) / h - Fraction(anions)
        for amount, *constants in acids:
            weights = [math.prod(Fraction(k) / h for k in constants[:lost]) for lost in range(len(constants) + 1)]
            total -= Fraction(amount) * sum(lost * weight for lost, weight in enumerate(weights)) / sum(weights)
        return total

    low, high = 1e-20, 1e3
    for _ in range(62):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if excess(Fraction(middle)) > 0 else (middle, high)
    return low


def acids_of(y):
    return [(y[2] / 64, 10**-4.76), (y[3], 10**-9.25), (y[4], 10**-2.15, 10**-7.2, 10**-12.35)]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    (path := tmp_path_factory.mktemp("pH") / "water.toml").write_text(WATER)
    return path


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@settings(max_examples=120)
@given(
    st.floats(0, 14),
    st.lists(st.tuples(powers(-9, 0.5), st.lists(powers(-14, 0), min_size=1, max_size=7)), max_size=4),
)
def test_any_acids_at_any_ph(ph, given_acids):
    acids, h = [(amount, *constants) for amount, constants in given_acids], 10**-ph
    anions, buffer = h - 1e-14 / h, h + 1e-14 / h
    for amount, *constants in acids:
        lost, weights = np.arange(len(constants) + 1), np.cumprod([1.0, *np.divide(constants, h)])
        anions -= amount * (mean := np.average(lost, weights=weights))
        buffer += amount * np.average((lost - mean) ** 2, weights=weights)
    rounding = 1e-15 * (2 + abs(anions) / buffer)  # what the last digit of the charge is worth
    assert hydrogen_ions(anions, 1e-14, *acids) == pytest.approx(exact_root(anions, 1e-14, acids), rel=rounding, abs=0)


def test_a_titration_curve_in_every_form_of_kernel(path):
    model, added = petersen.load(path), np.r_[0, np.linspace(0.9, 1.5, 41), 2.3]
    states, p = np.array([[na, 1.0, 3.2, 0.05, 0.1] for na in added]).T, model.parameters()
    expected = [-math.log10(exact_root(y[1] - y[0] - y[3], 1e-14, acids_of(y))) for y in states.T]
    assert expected[0] < 0.1 and expected[-1] > 13.9
    batch = dict(zip(model.OUTPUTS, model.outputs_batch(states, p), strict=True))
    assert batch["pH"] == pytest.approx(expected, abs=1e-12)
    assert [model.outputs(y, p)[0] for y in states.T] == pytest.approx(expected, abs=1e-12)
    assert batch["H3PO4"] + batch["H2PO4"] + batch["HPO4"] + batch["PO4"] == pytest.approx(0.1, rel=1e-14)
    assert batch["HPO4"] * batch["H"] / batch["H2PO4"] == pytest.approx(10**-7.2, rel=1e-12)
    assert model.outputs(model.state(), p)[0] == pytest.approx(7, abs=1e-14)


def test_derivatives_by_states_and_parameters(path):
    model = petersen.load(path)
    y, p = model.state(Na=0.3, Cl=0.1, Ac=3.2, N=0.05, P=0.1), model.parameters()
    by_states = np.array([model.rhs(0, y + h, p) - model.rhs(0, y - h, p) for h in np.diag(1e-6 * y)]).T / 2e-6
    assert model.jacobian(0, y, p) * y == pytest.approx(by_states, rel=1e-7, abs=1e-16)
    for k, (name, value) in enumerate(model.DEFAULTS.items()):
        up, down = (model.rhs(0, y, model.parameters(**{name: value * f}))[3] for f in (1.001, 0.999))
        assert model.parameter_jacobian(y, p)[3, k] * value == pytest.approx((up - down) / 0.002, rel=1e-4)


def test_the_module_stands_alone(path, tmp_path):
    (tmp_path / "water.py").write_text(compile_matrix(path).source, encoding="utf-8")
    script = "import sys; sys.modules['numba'] = sys.modules['petersen'] = None; import water as m\n"
    script += "print(m.outputs(m.state(Cl=0.01), m.parameters())[0])"
    result = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert float(result.stdout) == pytest.approx(2)


def test_pages_and_differences_show_the_balance_and_a_workbook_refuses_it(path, tmp_path):
    (tmp_path / "other.toml").write_text(WATER.replace('"Ac/64"', '"Ac/60"'))
    model, other = compile_matrix(path).model, compile_matrix(tmp_path / "other.toml").model
    assert "output pH" in [each.subject for each in compare(model, other)] and not compare(model, model)
    assert "root" in to_latex(model) and "root" in to_html(model)
    with pytest.raises(InputError, match=r"cannot carry the \[pH\]"):
        to_workbook(model)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"10^-4.76"', "4.76", "K = 4.76 looks like a pK"),
        ("K_w = 1e-14", "K_w = 14", "the ion product of water comes to 14"),
        ('["NH4", "NH3"]', '["NH3"]', "must be 2 names"),
        ('["NH4", "NH3"]', '["N", "NH3"]', "N is both a component and a form of an acid"),
        ('"Ac/64"', '"Ac/64 * H"', "depends on itself"),
        (", charge = 1", "", "an acid needs charge"),
        ('water = "K_w"', "", "needs `water`"),
        ('"Na - Cl"', '"Na - Br"', "Br is not defined"),
        ("[pH]", 'gases.nh3 = { component = "N", form = "NH3" }\n[pH]', "needs solubility, per_kmol, molar_mass"),
    ],
)
def test_a_wrong_table_does_not_compile(load_text, old, new, message):
    with pytest.raises(InputError, match=message):
        load_text(WATER.replace(old, new))
