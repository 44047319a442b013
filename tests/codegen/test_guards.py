"""Guards change no finite value, and leave none infinite. The reference is mpmath."""

import itertools
import math

import mpmath
import numpy as np
import pytest

import petersen

pytestmark = pytest.mark.filterwarnings("ignore::petersen.InputWarning")

FORMULAS = [
    "A^8 / (K^8 + A^8)",
    "A^8 / (K^8 + A^8) * B^8 / (K^8 + B^8)",
    "A^n / (K^n + A^n)",
    "1 / (1 + (K/A)^4)",
    "monod(A, K) * inhibit(B, K)",
    "A / (K + A) * B / (K + B)",
    "A / (K + A + A^2/B)",
    "A / (A + B)",
    "monod(A/B, n) * B",
    "A / (A - 3*B)",
    "K / B",
    "A / (K + B)",
    "A / B / K",
    "A^-2",
    "A^-0.5 + B^1.5",
    "log(A^8)",
    "log10(A) * log(B/K)",
    "sqrt(A)",
    "sqrt(A*B) / (K + sqrt(B))",
    "(A/K)^20",
    "exp(A/K)",
    "log(1 + exp(A/K))",
    "exp(A/K) / (1 + exp(A/K))",
    "exp(A/K) * exp(B/K) * B",
]
FUNCTIONS = {
    "monod": lambda s, k: s / (k + s),
    "inhibit": lambda s, k: k / (k + s),
    **{name: getattr(mpmath, name) for name in ("exp", "log", "log10", "sqrt")},
}


def load_formulas(folder, formulas, signed=False):
    """Formula i drives component Ci."""
    lines = [f"components.A = {{ signed = {str(signed).lower()} }}", "components.B = {}"]
    lines += [f"components.C{i} = {{}}" for i in range(len(formulas))]
    lines += ["parameters = { K = 1, n = 2.5 }"]
    lines += [f'processes.p{i} = {{ rate = "{rate}", C{i} = 1 }}' for i, rate in enumerate(formulas)]
    lines += [f'outputs.o{i} = "{rate}"' for i, rate in enumerate(formulas)]
    (folder / "formulas.toml").write_text("\n".join(lines))
    return petersen.load(folder / "formulas.toml")


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return load_formulas(tmp_path_factory.mktemp("guards"), FORMULAS)


def exact(formula, **values):
    """The value, and the slopes by A, B and K."""

    def at(**changed):
        return eval(formula.replace("^", "**"), FUNCTIONS | point | changed)

    with mpmath.workdps(400):
        point, h = {name: mpmath.mpf(value) for name, value in values.items()}, mpmath.mpf(10) ** -60
        slopes = [(at(**{name: point[name] * (1 + h)}) - at()) / (point[name] * h) for name in "ABK"]
        return float(at()), [float(slope) for slope in slopes]


def check(model, formulas, index, a, b, k):
    value, slopes = exact(formulas[index], A=a, B=b, K=k, n=2.5)
    y, p, row = model.state(A=a, B=b), model.parameters(K=k), 2 + index
    batch, entries = np.tile(y, (9, 1)).T, row == model.JACOBIAN_ROWS
    found = (
        model.rates(y, p)[index],
        model.outputs(y, p)[index],
        model.rhs(0, y, p)[row],
        model.rhs_batch(batch, p)[row, 0],
    )
    assert found == pytest.approx([value] * 4, rel=1e-12, abs=0)
    jacobian = model.jacobian(0, y, p)[row]
    assert model.jacobian_batch(batch, p)[entries, 0] == pytest.approx(
        jacobian[model.JACOBIAN_COLUMNS[entries]], rel=1e-9, abs=1e-14 * abs(value / a)
    )
    for slope, expected, by in zip(
        [*jacobian[:2], model.parameter_jacobian(y, p)[row, 0]], slopes, (a, b, k), strict=True
    ):
        if math.isfinite(expected):
            assert slope == pytest.approx(expected, rel=1e-11, abs=1e-13 * abs(value / by))


@pytest.mark.parametrize("index", range(len(FORMULAS)), ids=FORMULAS)
def test_kernels_equal_the_formula_at_any_scale(model, index):
    rng, formula = np.random.default_rng(index), FORMULAS[index]
    deepest = (
        25 if "^8" in formula else 80 if "^" in formula else 130 if "A*B" in formula or "/ B /" in formula else 200
    )
    for scale in 10.0 ** -np.linspace(0, deepest, 9):
        check(model, FORMULAS, index, *(scale * 10 ** rng.uniform(-1, 1, 3)).tolist())


@pytest.mark.parametrize(
    ("formula", "a", "b", "k"),
    [
        ("A^8 / (K^8 + A^8)", 1e-7, 1, 1e-7),
        ("log(A^8)", 1e-7, 1, 1),
        ("sqrt(A)", 1e-290, 1, 1),
        ("K / B", 1, 1e-120, 1),
        ("(A/K)^20", 1e14, 1, 1),
        ("exp(A/K)", 705, 1, 1),
        ("log(1 + exp(A/K))", 600, 1, 1),
        ("exp(A/K) / (1 + exp(A/K))", 700, 1, 1),
        ("1 / (1 + (K/A)^4)", 1e-40, 1, 1),
        ("monod(A/B, n) * B", 1, 1e-200, 1),
    ],
)
def test_kernels_equal_the_formula_at_extremes(model, formula, a, b, k):
    check(model, FORMULAS, FORMULAS.index(formula), a, b, k)


def test_a_saturated_hill_term_keeps_its_small_slope(model):
    slope = model.jacobian(0, model.state(A=1e3), model.parameters())[2, 0]
    assert slope == pytest.approx(8e-27, rel=1e-12, abs=0)


def test_shares_are_exact_down_to_the_smallest_numbers(model):
    rates = dict(zip(FORMULAS, model.rates(model.state(A=1e-320, B=1e-320), model.parameters()), strict=True))
    assert rates["A / (A + B)"] == 0.5
    rates = dict(zip(FORMULAS, model.rates(model.state(A=1e-200, B=1e-60), model.parameters(K=1e-300)), strict=True))
    assert rates["A / (K + A) * B / (K + B)"] == pytest.approx(1, rel=1e-15)


def test_kernels_are_finite_where_the_formula_is_not(model):
    sizes = [0, 5e-324, 1e-300, 1e-160, 1e-60, -1e-300, -1e-9, 1, 3, 1e4]
    for a, b, k in itertools.product(sizes, sizes, [1e-30, 1]):
        y, p = model.state(A=a, B=b), model.parameters(K=k)
        for result in (model.rhs(0, y, p), model.jacobian(0, y, p), model.parameter_jacobian(y, p)):
            bad = [FORMULAS[row - 2] for row in np.nonzero(~np.isfinite(result))[0]]
            assert not bad, (a, b, k)


def test_a_constant_of_zero_leaves_a_step(tmp_path):
    model = load_formulas(tmp_path, ["monod(A, K) * B", "inhibit(A, K)", "B/(K + A)"])
    p = model.parameters(K=0)
    assert model.rates(model.state(A=1e-200, B=2), p) == pytest.approx([2, 0, 2e200], rel=1e-15, abs=1e-79)
    y = model.state(B=2)
    assert list(model.rates(y, p)[:2]) == [0, 1]
    assert np.isfinite(model.jacobian(0, y, p)).all()
    assert np.isfinite(model.parameter_jacobian(y, p)).all()


def test_no_guard_hides_a_state_that_is_not_a_number(model):
    assert np.isnan(model.rates(model.state() + math.nan, model.parameters())).all()


def test_guards_are_no_switches(model):
    assert not model.INTERFACE["switches"]


SIGNED = [
    "B * exp(8000/293.15 - 8000/(273.15 + A))",
    "monod(A, K) + inhibit(A, K)*B",
    "A^2 / (K + B) * A / B",
    "B / A + A^-3",
    "(20 + A)^n + sqrt(20 + A) + log(20 + A)",
    "A^18 + 1.07^A",
    "monod(A/B, K)",
    "A*B / (K + A*B)",
]


def test_formulas_with_a_signed_component_are_as_written(tmp_path):
    model, rng = load_formulas(tmp_path, SIGNED, signed=True), np.random.default_rng(0)
    assert model.SIGNED == ("A",)
    for index, _ in itertools.product(range(len(SIGNED)), range(10)):
        check(model, SIGNED, index, rng.uniform(-15, 5), *rng.uniform(0.5, 3, 2))
    for pole in (-273.15, -20, -1, 0):
        y, p = model.state(A=pole, B=1), model.parameters()
        assert np.isfinite(model.rhs(0, y, p)).all()
        assert np.isfinite(model.jacobian(0, y, p)).all()


def test_a_signed_component_may_grow_away_from_zero(load_text):
    model = load_text("""
        components = { S = {}, X = { signed = true } }
        processes.growth = { rate = "monod(S, 1) * X", X = 1 }
    """)
    assert model.rates([1, -4], model.parameters()) == [-2]
