"""No result depends on the unit of concentration, and what the equations guarantee holds at long times."""

import copy
import math
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from small_models import BATCH, CHEMOSTAT, DECAY, MONOD, THROUGH

import petersen

pytestmark = pytest.mark.filterwarnings("ignore::petersen.InputWarning")

ROBERTSON = """
components = { a = { mol = 1 }, b = { mol = 1 }, c = { mol = 1 } }
processes.one = { rate = "0.04*a", a = -1, b = 1 }
processes.two = { rate = "3e7*b*b", b = -1, c = 1 }
processes.three = { rate = "1e4*b*c", b = -1, a = 1 }
"""
E5 = """
conserve = ["q"]
components = { a = {}, b = { q = 1 }, c = { q = -1 }, d = { q = -1 } }
processes.one = { rate = "7.89e-10*a", a = -1, b = 1, c = 1 }
processes.two = { rate = "1.1e7*a*c", a = -1, c = -1, d = 1 }
processes.three = { rate = "1.13e9*b*c", b = -1, c = -1 }
processes.four = { rate = "1.13e3*d", d = -1, c = 1 }
"""


def close(expected, rel):
    return pytest.approx(expected, rel=rel, abs=0)


def test_a_tiny_amount_beside_a_large_one_is_right_in_runs_sweeps_and_fits(make_plant):
    plant, times = make_plant(BATCH, DECAY).set({"initial": {"A": 1e-12, "X": 5000}, "k": 1}), np.array([1, 5, 10])
    exact, run = 1e-12 * np.exp(-times), plant.simulate(times)
    assert run["tank.A"] == close(exact, 1e-4) and run["tank.B"] == close(1e-12 - exact, 1e-4)
    assert petersen.sweep(plant, {"initial.A": [1e-12, 1]}, times)["tank.A"] == close(np.outer([1, 1e12], exact), 1e-4)
    assert petersen.fit(plant, {"time": times, "tank.A": exact}, {"k": 2}).values["k"] == close(1, 1e-4)


def test_a_tiny_product_of_a_large_amount_is_right(make_plant):
    model = 'components = { X = {}, P = {} }\nprocesses.p = { rate = "1e-25*X - 3*P", P = 1 }'
    run = make_plant("initial.X = 5000\ntanks.t.volume = 1", model).simulate([0.3, 2])
    assert run["t.P"] == close(5e-22 / 3 * (1 - np.exp(-3 * run.times)), 1e-4)


def test_the_unit_of_concentration_changes_no_result(make_plant):
    plant = make_plant(CHEMOSTAT, MONOD)
    course = plant.set({"initial.X": 1}).simulate([3], 1e-10, 1e-12)["out.S"][0]

    @settings(max_examples=15)
    @given(st.integers(-25, 20))
    def check(decade):
        unit = 10.0**decade
        scaled = plant.set({"K": 10 * unit, "K_I": 1e12 * unit, "influents.feed.concentrations.S": 100 * unit})
        assert scaled.set({"initial.X": unit}).simulate([3])["out.S"][0] == close(course * unit, 1e-4)
        assert scaled.steady()["out.X"] == close((100 - 10 / 3) / 2 * unit, 1e-7)
        slope = petersen.sensitivity(scaled, ["out.S"], ["mu"]).derivatives["out.S"]["mu"]
        assert slope == close(-10 / 9 * unit, 1e-6)

    check()


def test_robertson_stays_positive_and_right(make_plant):
    """a falls as 1/t. Its value at 1e11 is from SciPy's Radau at atol 1e-20."""
    plant = make_plant("initial.a = 1\ntanks.r.volume = 1", ROBERTSON)
    assert plant.simulate([1e11, 1e13])["r.a"] == close([2.0833e-8, 2.0833e-10], 1e-3)
    for rtol, atol in ((1e-3, 1e-6), (1e-2, 1e-4), (1e-6, 1e-8), (1e-3, None)):
        run = plant.simulate(np.geomspace(1, 1e13, 50), rtol, atol)
        amounts = np.array([run[f"r.{name}"] for name in "abc"])
        assert amounts.min() >= 0 and amounts.sum(axis=0) == pytest.approx(1, abs=10 * (atol or 1e-13))
        assert amounts[0, -1] < 1e-5


@pytest.mark.parametrize("atol", [1.7e-24, None])
def test_e5_keeps_its_invariant(make_plant, atol):
    """The value is from SciPy's Radau with the invariant built into the equations."""
    plant = make_plant("initial.a = 1.76e-3\ntanks.r.volume = 1", E5)
    for result in (plant.simulate([1e11], 1e-6, atol), petersen.sweep(plant, {"initial.d": [0.0]}, [1e11], atol=atol)):
        assert np.ravel([result["r.b"], result["r.c"]]) == close(1.0193e-20, 2e-3)


HALDANE = {"mu": 6, "K": 20, "K_I": 100, "Y": 0.6, "influents.feed.flow": 2, "influents.feed.concentrations.S": 1000}
NARROW = {"mu": 2, "K": 1, "K_I": 10, "Y": 0.5, "influents.feed.concentrations.S": 30}


@pytest.mark.parametrize(
    ("numbers", "substrate", "biomass", "right"),
    [(HALDANE, 50, 300, 593.67), (NARROW, 20, 20, 14.436), (NARROW, 1, 5, 0)],
)
def test_steady_is_where_scipy_ends(make_plant, numbers, substrate, biomass, right):
    plant = make_plant(CHEMOSTAT, MONOD).set(numbers | {"initial.S": substrate, "initial.X": biomass})
    assert plant.steady()["out.X"] == pytest.approx(right, rel=1e-4, abs=1e-9)


def test_so_is_every_member_of_a_sweep_and_a_start_next_to_the_divide(make_plant):
    plant = make_plant(CHEMOSTAT, MONOD).set(NARROW | {"initial.S": 20})

    def end(biomass):
        return solve_ivp(plant.rhs, (0, 300), [20, biomass, 0], "LSODA", rtol=1e-11, atol=1e-13).y[1, -1]

    low, high = 1.0, 30.0
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (low, middle) if end(middle) > 1 else (middle, high)
    starts = high * (1 + np.outer([-1, 1], np.geomspace(1e-5, 0.9, 20)).ravel())
    exact = pytest.approx(np.where(starts > high, end(30), 0), rel=1e-6, abs=1e-9)
    assert [plant.set({"initial.X": start}).steady()["out.X"] for start in starts] == exact
    assert petersen.sweep(plant, {"initial.X": starts})["out.X"] == exact


def test_a_toggle_and_an_autocatalyst_keep_their_own_states(make_plant):
    model = """
    components = { U = {}, V = {}, X = {} }
    processes.u = { rate = "10/(1 + V^2) - U", U = 1 }
    processes.v = { rate = "10/(1 + U^2) - V", V = 1 }
    processes.x = { rate = "-(X - 1)*(X - 2)*(X - 4)", X = 1 }
    """
    plant = make_plant("tanks.t.volume = 1", model)

    @settings(max_examples=60)
    @given(st.floats(0.01, 50), st.floats(1e-4, 1), st.booleans())
    def check(u, gap, more):
        factor = 1 + gap if more else 1 / (1 + gap)
        state = plant.steady(start={"t.U": u * factor, "t.V": u, "t.X": 2 * factor})
        assert (state["t.U"], state["t.X"]) == pytest.approx((5 + 24**0.5, 4) if more else (5 - 24**0.5, 1))

    check()


def test_python_warns_wherever_the_command_does(make_plant):
    plant = make_plant(BATCH, DECAY.replace('"k*A"', '"k*1e-12"')).set({"initial.A": 1e-12})
    with pytest.warns(petersen.InputWarning, match=r"tank.A falls to -3e-12 at time 2"):
        plant.simulate(2)
    with pytest.warns(petersen.InputWarning, match="tank.A falls below 0"):
        petersen.sweep(plant, {"k": [0.1, 2]}, 2)
    with pytest.warns(petersen.InputWarning, match="1 of 2 members failed"):
        petersen.sweep(plant, {"tanks.tank.volume": [1, -1]}, 0.1)
    with pytest.warns(petersen.InputWarning, match="initial.X has no effect"):
        petersen.fit(plant, {"time": [0.1, 0.2, 0.3], "tank.A": [9e-13, 8e-13, 7e-13]}, {"k": 2, "initial.X": 1})


def test_going_on_from_a_run_warns_if_the_signals_lose_their_phase(make_plant, tmp_path):
    plant = make_plant(THROUGH, DECAY).set({"influents.feed.flow": {"mean": 3, "amplitude": 1, "period": 1}})
    plant.simulate(0.5).final.save(tmp_path / "half.json")
    for start in (plant.simulate(0.5), tmp_path / "half.json"):
        with pytest.warns(petersen.InputWarning, match="from time 0.5 d, but the signals begin again"):
            plant.simulate(0.5, start=start)
    with warnings.catch_warnings(action="error"):
        plant.simulate(0.5, start=plant.simulate(2))
        plant.steady(start=tmp_path / "half.json")


def test_runs_and_states_pickle(make_plant, pytestconfig):
    plant = make_plant(THROUGH, DECAY).set({"k": 3})
    for clone in (copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))):
        run, state = clone(plant.simulate(1)), clone(plant.steady())
        assert (run["tank.A"][-1], run.average("tank.flow")) == pytest.approx((5 - 5 * math.exp(-6), 3), rel=1e-5)
        assert (state["out.total"], state.report().hrt) == pytest.approx((14, 1 / 3))
    fouled = petersen.load_plant(pytestconfig.rootpath / "examples/fouling.toml").steady()
    assert pickle.loads(pickle.dumps(fouled)).columns == fouled.columns


@pytest.mark.parametrize("method", ["morris", "sobol"])
def test_the_same_seed_gives_the_same_indices(make_plant, method):
    plant, ranges = make_plant(THROUGH, DECAY), {"k": (1, 3), "T": (10, 20)}
    first, second = (petersen.sensitivity(plant, ["out.A"], ranges, method=method, samples=8).indices for _ in "12")
    assert first == second
