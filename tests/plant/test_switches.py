"""Switches in a modeller's formulas, against closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

import petersen

pytestmark = pytest.mark.filterwarnings("ignore::petersen.InputWarning")

BATCH = "initial.A = 1\ntanks.r.volume = 1"
WARM = f"parameters.T = {{ mean = 20, amplitude = 5, period = 1 }}\n{BATCH}"
FED = """
outlets = ["out"]
influents.feed = { to = "r", flow = 1, concentrations = { A = 1 } }
tanks.r = { volume = 1, to = "out" }
"""


def uptake(rate, parameters="k = 2, c = 0.5, K = 0, T = 20, w = 0.001"):
    return f"""
    components = {{ A = {{ mol = 1 }}, B = {{ mol = 1 }}, clock = {{}} }}
    parameters = {{ {parameters} }}
    processes.tick = {{ rate = "1", clock = 1 }}
    processes.uptake = {{ rate = "{rate}", A = -1, B = 1 }}
    """


def warmth(mean):
    """The daily integral of max(T - 24, 0)."""
    half = math.acos((24 - mean) / 5)
    return (5 * math.sin(half) - (24 - mean) * half) / math.pi


def warm_share(mean):
    return math.acos((24 - mean) / 5) / math.pi


@pytest.mark.parametrize(
    ("rate", "daily"),
    [
        ("max(T - 24, 0) * A", warmth),
        ("max(T*A - 24*A, 0)", warmth),
        ("(T - min(T, 24)) * A", warmth),
        ("(abs(T - 24) + T - 24)/2 * A", warmth),
        ("where(T >= 24, A, 0)", warm_share),
    ],
)
def test_a_warm_spell_is_found_however_brief_in_runs_and_sweeps(make_plant, rate, daily):
    plant, means = make_plant(WARM, uptake(rate)), [20, 19.2, 19.0001, 22]
    exact = pytest.approx([math.exp(-10 * daily(mean)) for mean in means], rel=1e-4)
    assert [plant.set({"parameters.T.mean": mean}).simulate([10])["r.A"][0] for mean in means] == exact
    assert petersen.sweep(plant, {"parameters.T.mean": means}, [10])["r.A"][:, 0] == exact


def test_the_warm_spells_have_their_known_values():
    assert [math.exp(-10 * warmth(mean)) for mean in (20, 19.2)] == pytest.approx([0.25769, 0.88667], abs=1e-5)


@pytest.mark.parametrize(
    "test",
    ["abs(clock - c) < w", "(clock - c)^2 < w^2", "exp(-((clock - c)/w)^2) > exp(-1)", "cos(clock - c) > cos(w)"],
)
def test_a_pulse_is_found_while_nothing_else_moves(make_plant, test):
    plant = make_plant(BATCH, uptake(f"where({test}, 500*A, 0)"))

    @settings(max_examples=10)
    @given(st.floats(0.1, 5), st.floats(1e-4, 1e-2))
    def check(centre, half):
        found = plant.set({"c": centre, "w": half}).simulate([6])["r.A"][0]
        assert found == pytest.approx(math.exp(-1000 * half), rel=1e-3)

    check()


def test_max_step_finds_a_smooth_pulse(make_plant, command):
    plant = make_plant(BATCH, uptake("100 * exp(-((clock - 50)/0.01)^2) * A"))
    exact = math.exp(-math.sqrt(math.pi))
    assert plant.simulate([100], max_step="10 min")["r.A"][0] == pytest.approx(exact, rel=1e-4)
    assert petersen.sweep(plant, {"k": [1]}, [100], max_step=0.005)["r.A"][0, 0] == pytest.approx(exact, rel=1e-4)
    assert "0.1699" in command("simulate", "plant.toml", "--until", 100, "--max-step", 0.005, "--keep", "r.A").stdout


TWO_RATES = uptake("where(A > c, k1, k2) * A", "k1 = 2, k2 = 0.5, c = 5")


def two_rates(t, c=5):
    switch = math.log(10 / c) / 2
    return 10 * math.exp(-2 * t) if t < switch else c * math.exp(-0.5 * (t - switch))


def test_derivatives_include_the_movement_of_the_switching_time(make_plant):
    plant = make_plant("initial.A = 10\ntanks.r.volume = 1\ntanks.twin.volume = 1", TWO_RATES)
    found = petersen.sensitivity(plant, ["r.A", "twin.A"], ["k1", "c"], [2])
    assert found.exact
    for slopes in found.derivatives.values():
        assert (slopes["k1"][0], slopes["c"][0]) == pytest.approx((-0.18953, 0.32811), rel=1e-4)
    times = np.linspace(0.1, 2, 12)
    fit = petersen.fit(plant, {"time": times, "r.A": [two_rates(t) for t in times]}, {"c": 3})
    assert fit.values["c"] == pytest.approx(5, rel=1e-4)


def test_so_do_those_of_a_switch_on_a_signal(make_plant):
    plant, path = make_plant(WARM, uptake("where(T > 24, A, 0)")), "parameters.T.mean"
    slope = petersen.sensitivity(plant, ["r.A"], [path], [3]).derivatives["r.A"][path][0]
    assert slope == pytest.approx(-math.exp(-3 * warm_share(20)) / math.pi, rel=1e-4)


@pytest.mark.parametrize("constant", [1e-8, 1e-12, 1e-30, 0])
@pytest.mark.parametrize("atol", [None, 1e-8])
def test_zero_order_uptake_ends(make_plant, constant, atol):
    run = make_plant(BATCH, uptake("k * monod(A, K)")).set({"K": constant}).simulate(5, atol=atol)
    assert run["r.A"] == pytest.approx(np.maximum(1 - 2 * run.times, 0), abs=2e-6)
    assert run["r.B"][-1] == pytest.approx(1) and run["r.A"].min() >= 0 and run.steps < 2000


@pytest.mark.parametrize("rate", ["k * monod(A, K)", "k * A/(1e-20 + A)", "where(A > 0, k, 0)", "k * min(1, A/1e-9)"])
@pytest.mark.parametrize("start", [0, 1])
def test_uptake_that_its_feed_limits_slides_along_zero(make_plant, rate, start):
    plant, empty = make_plant(f"initial.A = {start}\n{FED}", uptake(rate)), math.log(1 + start)
    run = plant.simulate([3])
    assert (run["r.A"][0], run["r.B"][0]) == pytest.approx((0, 1 - (1 - start) * math.exp(-3)), abs=1e-5)
    assert run.average("r.uptake", empty + 0.1) == pytest.approx(1, rel=1e-3)
    assert run["r.uptake"][0] == pytest.approx(1, rel=1e-2)
    state = plant.steady()
    assert (state["r.A"], state["r.B"], state["r.uptake"]) == pytest.approx((0, 1, 1), abs=1e-6)
    runs = petersen.sweep(plant, {"k": [0.25, 2, 30]}, [30])
    assert runs["r.A"][:, 0] == pytest.approx([0.75, 0, 0], abs=1e-5)


def test_sliding_along_a_threshold_keeps_its_accuracy_and_its_derivatives(make_plant):
    plant = make_plant(FED, uptake("where(A > c, k, 0)"))
    run = plant.simulate(4)
    assert run["r.A"] == pytest.approx(np.minimum(1 - np.exp(-run.times), 0.5), abs=3e-6)
    assert run["r.B"][-1] == pytest.approx(0.5 - math.exp(-4), rel=1e-5) and run.steps < 2000
    for times in ([4], None):
        slopes = petersen.sensitivity(plant, ["r.B"], ["c", "k"], times).derivatives["r.B"]
        assert np.ravel([slopes["c"], slopes["k"]]) == pytest.approx([-1, 0], abs=1e-3)


def test_a_slide_ends_when_the_feed_outgrows_the_uptake_and_begins_again(make_plant):
    wave = {"mean": 1.5, "amplitude": 1.05, "period": 2}
    plant = make_plant(f"initial.A = 0.5\n{FED}", uptake("where(A > c, k, 0)"))
    run = plant.set({"influents.feed.concentrations.A": wave}).simulate([0.58, 2.58, 4.58])
    leaves = math.asin(1 / 1.05) / math.pi
    excess = quad(lambda t: (1.05 * math.sin(math.pi * t) - 1) * math.exp(t - 0.58), leaves, 0.58)[0]
    assert run["r.A"] == pytest.approx(0.5 + excess, abs=5e-6)


def test_tanks_in_series_slide_together_with_opposite_switches(make_plant):
    text = FED.replace('to = "out"', 'to = "s"') + 'tanks.s = { volume = 1, to = "out" }'
    plant = make_plant(text, uptake("where(A > c, k, 0) - where(A < c, 0.1*B, 0)"))
    run = plant.simulate([40])
    assert [run[name][0] for name in ("r.A", "r.B", "s.A", "s.B")] == pytest.approx([0.5] * 4, abs=1e-5)


def test_the_average_of_a_switch_in_an_output_is_exact(make_plant):
    run = make_plant(BATCH, uptake("k*A") + 'outputs.high = "where(A > c, 1, 0)"').simulate(10, 1e-7)
    assert run.average("r.high") == pytest.approx(math.log(2) / 20, rel=1e-5)


def test_a_run_that_makes_no_progress_says_so(make_plant):
    plant = make_plant(WARM, uptake("T*A*1e-3")).set({"parameters.T.period": 1e-12})
    with pytest.raises(petersen.SimulationError, match="makes no progress"):
        plant.simulate([5])


def test_a_kink_in_the_ratio_of_vanished_amounts_costs_nothing(pytestconfig):
    """Polyphosphate storage has a max() of X_PP/X_PAO, and both wash out here."""
    plant = petersen.load_plant(pytestconfig.rootpath / "examples/smp_family/asm2d_smp_n2o.toml")
    state = plant.steady()
    run = plant.simulate([3000], start={name: max(state[name], 1e-3) for name in plant.states})
    assert run.steps < 2000 and run["tank.X_PAO"][0] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("constant", [1e-14, 0])
def test_an_inhibition_with_a_tiny_constant_stays_the_complement_of_its_monod_term(mbr, constant):
    small, tiny = (mbr.set(dict.fromkeys(("K_OH", "K_NO", "K_S"), K)) for K in (1e-6, constant))
    for name in ("filter.S_NH", "filter.S_NO"):
        assert tiny.simulate([3])[name] == pytest.approx(small.simulate([3])[name], rel=1e-3)
        assert tiny.steady()[name] == pytest.approx(small.steady()[name], rel=1e-3)


def test_sliding_steady_states_can_be_swept(make_plant):
    thresholds = np.linspace(0.1, 1.2, 17)
    states = petersen.sweep(make_plant(FED, uptake("where(A > c, k, 0)")), {"c": thresholds})
    assert states["r.A"] == pytest.approx(np.minimum(thresholds, 1), rel=1e-7)


@pytest.mark.parametrize("constant", [1e-3, 1e-9, 0])
def test_no_step_passes_over_the_corner_of_a_hill_term(make_plant, constant):
    plant = make_plant(BATCH, uptake("k * A^2/(K^2 + A^2)")).set({"K": constant})
    assert 0 <= plant.simulate([5])["r.A"][0] < 1e-6
    assert petersen.sweep(plant, {"k": [1, 2]}, [5])["r.B"][:, 0] == pytest.approx([1, 1], abs=1e-5)
    assert petersen.sensitivity(plant, ["r.A"], ["k"], [5]).derivatives["r.A"]["k"] == pytest.approx([0], abs=1e-5)
