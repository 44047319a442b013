"""The compiled kernels against sympy, finite differences, closed forms and SciPy."""

import numba
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import petersen
from petersen.loader import load_source
from petersen.pipeline import compile_matrix

pytestmark = pytest.mark.filterwarnings("ignore::petersen.InputWarning")
MODELS = ["asm1", "asm2d", "asm3", "ces_asm1", "asm2d_smp"]


def random_states(model, count, seed=1):
    return 10 ** np.random.default_rng(seed).uniform(-2, 3, (len(model.COMPONENTS), count))


@pytest.mark.parametrize("name", MODELS)
def test_jacobian_equals_differences_of_the_right_hand_side(name):
    model = petersen.load(name)
    p = model.parameters(T=13)
    for y in random_states(model, 5).T:
        steps = np.diag(y * 1e-5)
        expected = np.array([model.rhs(0, y + step, p) - model.rhs(0, y - step, p) for step in steps]).T / 2e-5
        scaled = model.jacobian(0, y, p) * y
        turnover = abs(model.stoichiometry(p).T) @ abs(model.rates(y, p))
        assert (abs(scaled - expected) <= 1e-6 * (abs(expected) + turnover[:, None])).all()


@pytest.mark.parametrize("name", MODELS)
def test_the_right_hand_side_conserves_even_at_negative_states(name):
    model = petersen.load(name)
    p = model.parameters(T=17)
    for y in np.hstack([random_states(model, 20), random_states(model, 20, seed=2) - 0.05]).T:
        turnover = abs(model.composition(p)) @ abs(model.stoichiometry(p).T) @ abs(model.rates(y, p))
        assert (abs(model.composition(p) @ model.rhs(0, y, p)) <= 1e-13 * turnover).all()


@pytest.mark.parametrize("name", MODELS)
def test_kernels_are_finite_with_any_components_missing(name):
    model = petersen.load(name)
    p, rng = model.parameters(), np.random.default_rng(3)
    states = random_states(model, 300) * rng.choice([0, 0, 1e-300, 1e-30, 1], (len(model.COMPONENTS), 300))
    for y in (model.state(), *states.T):
        assert np.isfinite(model.rhs(0, y, p)).all()
        assert np.isfinite(model.jacobian(0, y, p)).all()


def test_a_slightly_negative_substrate_is_driven_back():
    model = petersen.load("asm2d")
    y = model.state(S_O2=2, S_F=-1e-6, S_NH4=5, S_PO4=5, S_ALK=5, X_H=2000)
    assert 0 < model.rhs(0, y, model.parameters())[model.COMPONENTS.index("S_F")] < 0.01


def test_a_monod_term_has_no_pole_below_zero():
    model = petersen.load("ces_asm1")
    y = model.state(S_S=50, S_O=-0.2, S_ALK=5, X_H=1)  # K_OH is 0.2
    assert abs(model.rates(y, model.parameters())).max() < 10


EXPRESSIONS = [
    "k*A^n/(K^n + A^n)",
    "1/(1 + (K/A)^n)",
    "sqrt(A*B) + A^0.5 + B^1.5 + A^-2",
    "exp(-k*A) * tanh(B) + log(1 + A) - log10(B)",
    "min(A, B, K) + max(A*k, B) + abs(A - B)",
    "where(A < B, A^2, k*B) + where(k > 1, A, B/K)",
    "A/(A + B) * monod(A, K) * inhibit(B, A)",
    "monod(A/B, K) * B - A/(K - B)",
    "A^B + k^A - -A*(B - (A - k))",
    "(A - B)^3/(k*K)/2",
]


@pytest.fixture(scope="module")
def assorted(tmp_path_factory):
    """Expression i drives component Ci."""
    path = tmp_path_factory.mktemp("assorted") / "assorted.toml"
    components = "".join(f"C{i} = {{}}\n" for i in range(len(EXPRESSIONS)))
    processes = "".join(f'p{i} = {{ rate = "{rate}", C{i} = 1 }}\n' for i, rate in enumerate(EXPRESSIONS))
    path.write_text(
        f"[components]\nA = {{}}\nB = {{}}\n{components}[parameters]\nk = 1.5\nK = 4\nn = 0.7\n[processes]\n{processes}"
    )
    return petersen.load(path)


def as_sympy(text):
    functions = {
        "monod": lambda s, k: s / (k + s),
        "inhibit": lambda s, k: k / (k + s),
        "where": lambda test, a, b: sympy.Piecewise((a, test), (b, True)),
        "log10": lambda x: sympy.log(x, 10),
        "A": sympy.Symbol("A", positive=True),
        "B": sympy.Symbol("B", positive=True),
    }
    return sympy.sympify(text, functions | {"k": sympy.Float(1.5), "K": sympy.Integer(4), "n": sympy.Float(0.7)})


@pytest.mark.parametrize("index", range(len(EXPRESSIONS)), ids=EXPRESSIONS)
def test_values_and_derivatives_equal_sympy(assorted, index):
    expression, symbols = as_sympy(EXPRESSIONS[index]), sympy.symbols("A B", positive=True)
    p = assorted.parameters()
    for a, b in [(0.3, 2.0), (5.0, 0.7), (6.0, 8.0)]:
        y, at = assorted.state(A=a, B=b), dict(zip(symbols, (a, b), strict=True))
        assert assorted.rates(y, p)[index] == pytest.approx(float(expression.subs(at)), rel=1e-12)
        slopes = [float(expression.diff(symbol).subs(at)) for symbol in symbols]
        assert assorted.jacobian(0, y, p)[2 + index, :2] == pytest.approx(slopes, rel=1e-10)


@settings(max_examples=200)
@given(st.floats(-1e-6, 100), st.floats(-1e-6, 100) | st.just(4.0), st.floats(0, 3))
def test_every_function_is_finite(assorted, a, b, n):
    y, p = assorted.state(A=a, B=b), assorted.parameters(n=n)
    assert np.isfinite(assorted.rates(y, p)).all()
    assert np.isfinite(assorted.jacobian(0, y, p)).all()


def test_ratios_reach_their_limits_at_zero(assorted):
    p = assorted.parameters()
    assert assorted.rates(assorted.state(B=1), p)[1] == pytest.approx(0, abs=1e-30)
    assert assorted.jacobian(0, assorted.state(A=3), p)[2 + 7, 1] == pytest.approx(1 - 3 / 16)


@pytest.mark.parametrize("count", [0, 1, 8, 21])
def test_batches_equal_single_states(assorted, count):
    p, states = assorted.parameters(), random_states(assorted, count) / 100
    rhs, jacobian = assorted.rhs_batch(states, p), assorted.jacobian_batch(np.asfortranarray(states), p)
    assert rhs.shape == states.shape
    for column, y in enumerate(states.T):
        assert rhs[:, column] == pytest.approx(assorted.rhs(0, y, p), rel=1e-12)
        dense = assorted.jacobian(0, y, p)
        assert jacobian[:, column] == pytest.approx(dense[assorted.JACOBIAN_ROWS, assorted.JACOBIAN_COLUMNS], rel=1e-12)
    out = np.empty(states.shape, order="F")
    assert assorted.rhs_batch(states, p, out=out) is out
    assert out == pytest.approx(rhs, rel=1e-12)


def test_the_batch_jacobian_uses_vector_instructions():
    model = petersen.load("asm1")
    kernel = numba.njit(model.jacobian_batch_into.py_func)
    kernel(np.ones((14, 8)), model.parameters(), np.empty((len(model.JACOBIAN_ROWS), 8)))
    assert kernel.inspect_llvm(kernel.signatures[0]).count("store <8 x double>") == len(model.JACOBIAN_ROWS)


def test_kernels_run_inside_a_users_njit_on_strided_views():
    model = petersen.load("ces_asm1")
    rhs_into = model.rhs_into

    @numba.njit
    def second_column(states, p, out):
        rhs_into(states[:, 1], p, out)

    states, p, out = random_states(model, 3), model.parameters(), np.empty(17)
    second_column(states, p, out)
    assert out == pytest.approx(model.rhs(0, states[:, 1], p), rel=1e-12)


def test_wrong_shapes_and_names_are_errors():
    model = petersen.load("ces_asm1")
    y, p = model.state(X_H=100), model.parameters()
    assert (model.rhs(0, y.astype(int).tolist(), p.tolist()) == model.rhs(0, y, p)).all()
    for call in (
        lambda: model.rhs(0, y[:-1], p),
        lambda: model.jacobian(0, y, p[:-1]),
        lambda: model.rates(np.ones((17, 1)), p),
        lambda: model.rhs_into(y, p, np.empty(3)),
        lambda: model.rhs_batch(np.ones((4, 17)), p),
        lambda: model.rhs_batch(np.ones((17, 4)), p, out=np.empty((17, 3))),
        lambda: model.rhs_batch(np.ones((17, 4)), p, out=np.empty((17, 4), int)),
        lambda: model.stoichiometry(y),
        lambda: model.parameters(mu_H=float("nan")),
        lambda: model.parameters(Y_A=0),
    ):
        with pytest.raises(ValueError):
            call()
    with pytest.raises(ValueError, match="did you mean mu_H"):
        model.parameters(mu_h=3)


def test_a_coefficient_may_depend_on_a_component(load_text):
    model = load_text("""
        conserve = ["mass"]
        components = { A = { mass = 1 }, B = { mass = 1 }, C = { mass = 1 } }
        processes.split = { rate = "2*A", A = -1, B = "monod(A, 1)", C = "?" }
    """)
    y, p = model.state(A=3), model.parameters()
    assert model.stoichiometry(p, y)[0] == pytest.approx([-1, 0.75, 0.25])
    assert model.jacobian(0, y, p)[:, 0] == pytest.approx([-2, 2 * 15 / 16, 2 / 16])
    with pytest.raises(ValueError, match="depends on a component"):
        model.stoichiometry(p)


def test_parameters_follow_expressions_and_temperature_unless_set(load_text):
    model = load_text("""
        components.A = {}
        parameters = { c = "2*b", b = "a + 1", a = 1, T = 20, k = { value = 3, theta = 2, reference_temperature = 10 } }
        processes = { first = { rate = "c", A = 1 }, second = { rate = "k", A = 1 } }
    """)
    assert model.rates([0], model.parameters(a=4, T=12)) == pytest.approx([10, 12])
    assert model.rates([0], model.parameters(a=4, b=1, T=10, k=1)) == pytest.approx([2, 1])


def test_a_parameter_that_the_proof_relies_on_cannot_be_set(load_text):
    model = load_text("""
        conserve = ["mass"]
        components = { A = { mass = 1 }, B = { mass = 1 }, C = { mass = 1 } }
        parameters = { f = 0.2, rest = "1 - f" }
        processes.split = { rate = "A", A = -1, B = "f", C = "rest" }
    """)
    assert model.stoichiometry(model.parameters(f=0.4))[0] == pytest.approx([-1, 0.4, 0.6])
    with pytest.raises(ValueError, match="conservation relies"):
        model.parameters(rest=0.5)


def test_a_rate_that_divides_by_zero_is_refused_unless_a_where_avoids_it(load_text):
    text = 'components.A = {{}}\nparameters.k = 0\nprocesses.p = {{ rate = "{}", A = 1 }}'
    with pytest.raises(petersen.InputError, match="not a finite number"):
        load_text(text.format("A/k"))
    model = load_text(text.format("where(k > 0, A/k, 7)"))
    assert model.rates([1], model.parameters()) == [7]
    assert model.rates([1], model.parameters(k=4)) == [0.25]


def test_users_names_and_text_stay_out_of_the_code(tmp_path):
    path = tmp_path / "odd.toml"
    path.write_text(
        r"""
        title = "\"\"\"\nraise SystemExit # {{ 1/0 }}"
        components = { y = {}, out = {}, lambda = {}, lambda_ = {}, np = { unit = "" } }
        parameters = { p = 2, "μ_H" = 3, sign = 5, TINY = 7, given = 11 }
        [processes."1st\\ step\"; import os"]
        about = "one\nraise SystemExit\r\\"
        rate = "p*μ_H*sign*TINY*given*y*out*lambda*lambda_/np"
        y = -1
        """,
        encoding="utf-8",
    )
    model = load_source(compile_matrix(path).source)
    assert model.rhs(0, [1, 2, 3, 4, 6], model.parameters(**{"\N{MICRO SIGN}_H": 1}))[0] == pytest.approx(-770 * 4)
    assert model.TITLE.startswith('"""\n')


def test_scipy_integrates_decay_to_its_closed_form():
    from generated import ces_asm1 as model

    run = solve_ivp(
        model.rhs, (0, 2), model.state(X_A=100), "BDF", jac=model.jacobian, args=(model.parameters(),), rtol=1e-9
    )
    assert run.y[model.COMPONENTS.index("X_A"), -1] == pytest.approx(100 * np.exp(-0.15 * 2), rel=1e-6)


def test_a_large_model_is_compiled_in_parts_with_the_same_values(load_text, make_plant):
    size = 70
    lines = [f"components.A{k} = {{}}" for k in range(size)]
    for k in range(size):
        factors = "*".join(f"A{(k + step) % size}" for step in range(6))
        lines.append(f'processes.p{k} = {{ rate = "{factors}", A{k} = -1 }}')
    module = load_text("\n".join(lines))
    y, p = np.random.default_rng(0).uniform(1, 2, size), module.parameters()
    rates = np.prod([np.roll(y, -step) for step in range(6)], axis=0)
    expected = -sum(np.roll(np.eye(size), step, axis=1) for step in range(6)) * rates[:, None] / y
    assert len(module._JACOBIAN_PARTS) > 1
    assert module.rhs(0, y, p) == pytest.approx(-rates)
    assert make_plant("tanks.t.volume = 1", "\n".join(lines)).jacobian(0, y) == pytest.approx(expected)
    batch = module.jacobian_batch(np.tile(y, (9, 1)).T, p)
    assert batch[:, 8] == pytest.approx(expected[module.JACOBIAN_ROWS, module.JACOBIAN_COLUMNS])
