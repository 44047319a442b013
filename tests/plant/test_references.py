"""Whole plants against MATLAB, a separate derivation and SciPy."""

import itertools
import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import petersen
from petersen.library import EXAMPLES

REFERENCE = Path(__file__).parents[1] / "reference"
MBR, BSM1 = (json.loads((REFERENCE / f"{name}.json").read_text()) for name in ("mbr", "bsm1"))
DRY = Path(__file__).parents[3] / "shared/reference/bsm1_dry.csv"
needs_dry_weather = pytest.mark.skipif(not DRY.exists(), reason="the benchmark's weather file is not distributed")
pytestmark = pytest.mark.filterwarnings("ignore::petersen.InputWarning")


def test_the_mbr_run(mbr):
    run = mbr.simulate(MBR["times"], rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(np.array([run[name] for name in MBR["columns"]]).T, MBR["states"], 1e-6, 1e-10)


@pytest.mark.parametrize("seed", range(12))
def test_the_mbr_steady_state_from_any_start(mbr, seed):
    rng = np.random.default_rng(seed)
    amounts = 10 ** rng.uniform(-3, 4, len(mbr.states)) * (rng.random(len(mbr.states)) < seed / 11)
    state = mbr.steady(start=dict(zip(mbr.states, amounts, strict=True)))
    np.testing.assert_allclose([state[name] for name in MBR["columns"]], MBR["steady"], 1e-6, 1e-10)


def test_bsm1_settles_to_matlabs_state(bsm1):
    for state in (bsm1.steady(), bsm1.set({"initial": {}}).steady()):
        for name, value in BSM1["matlab"]["effluent"].items():
            assert state[f"effluent.{name.replace('Q', 'flow')}"] == pytest.approx(value, rel=1e-6)
        layers = [state[f"settler.layer_{k}.TSS"] for k in range(1, 11)]
        assert layers == pytest.approx(BSM1["matlab"]["settler_TSS_top_to_bottom"], rel=1e-6)


@pytest.mark.parametrize("rtol", [1e-3, 1e-4, 1e-6, 1e-8, 1e-10])
def test_the_settlers_kink_neither_stalls_a_run_nor_moves_its_end(bsm1, rtol):
    run = bsm1.simulate([400], rtol, rtol / 100)
    assert run["effluent.S_NH"][-1] == pytest.approx(BSM1["matlab"]["effluent"]["S_NH"], rel=max(rtol, 1e-7))
    assert run["settler.layer_7.TSS"][-1] == pytest.approx(356.0747062, rel=max(10 * rtol, 1e-7))
    assert run.steps < 500_000


@needs_dry_weather
def test_bsm1_in_dry_weather():
    script = runpy.run_path(str(EXAMPLES / "bsm1_evaluation.py"))
    figures = {name.partition(",")[0]: value for name, value in script["evaluate"](script["simulate"](DRY)).items()}
    expected = BSM1["dry"]["averages"] | BSM1["dry"]["energy"] | {"sludge": BSM1["dry"]["sludge"]}
    assert figures == pytest.approx({name: expected[name] for name in figures}, rel=1e-3)


def test_bsm1s_control_loops_hold_their_set_points():
    plant = petersen.load_plant(EXAMPLES / "bsm1_controlled.toml")
    state = plant.steady()
    assert (state["tank5.S_O"], state["tank2.S_NO"]) == pytest.approx((2, 1), rel=1e-7)
    loaded = plant.set({"influents.sewage.flow": {"mean": 18446, "amplitude": 5000, "period": 1}})
    run = loaded.simulate(5, start=state)
    assert abs(run["tank5.S_O"] - 2).max() < 0.2 < np.ptp(run["tank5.kla"]) / 100


@pytest.mark.parametrize("name", ["mbr", "bsm1_controlled", "intermittent"])
def test_the_plant_jacobian_equals_differences(name):
    plant = petersen.load_plant(EXAMPLES / f"{name}.toml")
    y = plant.simulate([0.3], start="steady").final._y * np.random.default_rng(1).uniform(0.9, 1.1, len(plant.states))
    y += 0.01
    differences = np.array([plant.rhs(0.3, y + h) - plant.rhs(0.3, y - h) for h in np.diag(1e-6 * y)]).T / 2e-6
    np.testing.assert_allclose(plant.jacobian(0.3, y) * y, differences, rtol=1e-5, atol=1e-3)


def test_scipy_runs_the_plant(mbr):
    run = solve_ivp(mbr.rhs, (0, 0.25), mbr.initial, "LSODA", jac=mbr.jacobian, rtol=1e-9, atol=1e-11)
    np.testing.assert_allclose(run.y[:, -1], MBR["states"][0], 1e-6, 1e-9)


def robertson(t, y):
    return [-0.04 * y[0] + 1e4 * y[1] * y[2], 0.04 * y[0] - 1e4 * y[1] * y[2] - 3e7 * y[1] ** 2, 3e7 * y[1] ** 2]


def hires(t, y):
    a, b, c, d, e, f, g, h = y
    return [
        -1.71 * a + 0.43 * b + 8.32 * c + 0.0007,
        1.71 * a - 8.75 * b,
        -10.03 * c + 0.43 * d + 0.035 * e,
        8.32 * b + 1.71 * c - 1.12 * d,
        -1.745 * e + 0.43 * f + 0.43 * g,
        -280 * f * h + 0.69 * d + 1.71 * e - 0.43 * f + 0.69 * g,
        280 * f * h - 1.81 * g,
        -280 * f * h + 1.81 * g,
    ]


ROBERTSON = """
conserve = ["mass"]
components = { A.mass = 1, B.mass = 1, C.mass = 1 }
processes.slow = { rate = "0.04*A", A = -1, B = "?" }
processes.fast = { rate = "3e7*B^2", B = -1, C = "?" }
processes.back = { rate = "1e4*B*C", B = -1, A = "?" }
"""
HIRES = """
components = { a = {}, b = {}, c = {}, d = {}, e = {}, f = {}, g = {}, h = {} }
[processes]
source = { rate = "0.0007", a = 1 }
of_a = { rate = "1.71*a", a = -1, b = 1 }
of_b = { rate = "b", a = 0.43, b = -8.75, d = 8.32 }
of_c = { rate = "c", a = 8.32, c = -10.03, d = 1.71 }
of_d = { rate = "d", c = 0.43, d = -1.12, f = 0.69 }
of_e = { rate = "e", c = 0.035, e = -1.745, f = 1.71 }
of_f = { rate = "0.43*f", e = 1, f = -1 }
of_g = { rate = "g", e = 0.43, f = 0.69, g = -1.81, h = 1.81 }
binding = { rate = "280*f*h", f = -1, g = 1, h = -1 }
"""


@pytest.mark.parametrize(
    ("matrix", "initial", "equations", "times"),
    [(ROBERTSON, "A = 1", robertson, [0.4, 40, 4e3, 4e6]), (HIRES, "a = 1, h = 0.0057", hires, [5, 100, 321.8122])],
    ids=["Robertson", "HIRES"],
)
def test_stiff_classics_approach_radau_as_the_tolerance_falls(make_plant, matrix, initial, equations, times):
    plant = make_plant(f"initial = {{ {initial} }}\ntanks.t.volume = 1", matrix)
    exact = solve_ivp(equations, (0, times[-1]), plant.initial, "Radau", times, rtol=1e-11, atol=1e-18).y
    errors = []
    for rtol in (1e-4, 1e-6, 1e-8, 1e-10):
        run = plant.simulate(times, rtol, rtol * 1e-8)
        errors.append(abs(np.array([run[name] for name in plant.states]) / exact - 1).max())
        assert errors[-1] < 300 * rtol
    assert all(later < earlier / 8 for earlier, later in itertools.pairwise(errors))
