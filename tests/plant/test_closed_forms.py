"""Units, signals and steady states against what can be worked out on paper."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from small_models import BATCH, CHEMOSTAT, DECAY, MONOD, THROUGH

import petersen
from petersen.library import EXAMPLES

TIGHT = {"rtol": 1e-10, "atol": 1e-12}
pytestmark = pytest.mark.filterwarnings("ignore::petersen.InputWarning")


def test_a_batch_decays_and_its_output_is_dense(make_plant):
    run = make_plant(BATCH, DECAY).simulate(2, **TIGHT)
    assert run.steps < len(run.times)
    assert run["tank.A"] == pytest.approx(10 * np.exp(-2 * run.times), rel=1e-8)
    assert run["tank.total"] == pytest.approx(10)
    assert run["tank.decay"] == pytest.approx(2 * run["tank.A"])
    assert run.average("tank.A", 0, 1) == pytest.approx(5 * (1 - np.exp(-2)), rel=1e-8)


@settings(max_examples=25)
@given(st.lists(st.floats(0.1, 5), min_size=1, max_size=4), st.floats(0.5, 10))
def test_tanks_in_series(tmp_path_factory, volumes, flow):
    folder = tmp_path_factory.getbasetemp()
    (folder / "decay.toml").write_text(DECAY)
    names = [*(f"t{k}" for k in range(len(volumes))), "out"]
    tanks = "".join(f'tanks.t{k} = {{ volume = {v}, to = "{names[k + 1]}" }}\n' for k, v in enumerate(volumes))
    feed = f'influents.feed = {{ to = "t0", flow = {flow}, concentrations.A = 7 }}'
    (folder / "series.toml").write_text(f'model = "decay.toml"\noutlets = ["out"]\n{tanks}{feed}')
    state = petersen.load_plant(folder / "series.toml").steady()
    assert state["out.A"] == pytest.approx(7 / np.prod(1 + 2 * np.array(volumes) / flow), rel=1e-8)


def test_a_membrane_passes_its_shares(make_plant):
    plant = make_plant(THROUGH, DECAY).set(
        {"outlets": ["out", "waste"], "tanks.tank.pumps.waste": 1, "tanks.tank.membrane.passes.A": 0.25}
    )
    state = plant.steady()
    assert (state["tank.X"], state["out.X"], state["out.flow"]) == pytest.approx((12, 0, 2))
    assert state["out.A"] == pytest.approx(0.25 * 30 / (1 + 0.25 * 2 + 2))
    report = state.report()
    assert (report.srt, report.hrt) == pytest.approx((1, 1 / 3))


def test_a_clarifier_thickens(make_plant):
    clarifier = {"to": "out", "pumps": {"tank": 2, "waste": 0.5}, "escapes": 0.1}
    plant = make_plant(THROUGH, DECAY).set(
        {"outlets": ["out", "waste"], "tanks.tank.to": "c", "clarifiers.c": clarifier}
    )
    state, thickening = plant.steady(), (5 - 0.1 * 2.5) / 2.5
    assert state["tank.X"] == pytest.approx(12 / (0.5 * thickening + 0.1 * 2.5))
    assert state["waste.X"] == state["c.underflow.X"] == pytest.approx(thickening * state["tank.X"])


def test_aeration_by_kla_and_by_set_point(make_plant):
    plant = make_plant(THROUGH, DECAY)
    assert plant.set({"tanks.tank.aeration": {"kla": "0.25 1/h", "saturation": 9}}).steady()["out.O"] == pytest.approx(
        6
    )
    held = plant.set({"tanks.tank.aeration.setpoint": 2}).steady()
    assert (held["out.O"], held.report().oxygen["tank"]) == pytest.approx((2, 6))


def test_a_wave_is_damped_and_delayed_even_from_rest(make_plant):
    plant = make_plant(THROUGH, DECAY).set(
        {"influents.feed.concentrations.X": {"mean": 4, "amplitude": 2, "period": 1}}
    )
    run, w = plant.simulate(np.linspace(99, 100, 9), start="steady", **TIGHT), 2 * np.pi
    assert run["out.X"] == pytest.approx(4 + 6 / np.hypot(3, w) * np.sin(w * run.times - np.arctan(w / 3)), rel=1e-7)


def test_temperature_follows_a_schedule(make_plant):
    plant = make_plant(BATCH, DECAY).set({"T": {"schedule": [20, 10], "durations": ["6 h", "18 h"]}})
    run = plant.simulate([0.25, 2], **TIGHT)
    assert run["tank.A"] == pytest.approx(10 * np.exp([-0.5, -4 * (0.25 + 0.75 * 1.1**-10)]), rel=1e-7)
    assert list(run["parameters.T"]) == [10, 20]


@pytest.mark.parametrize(("interpolation", "integral"), [("linear", 0.5 + 2 + 1.5), ("hold", 0 + 1 + 3)])
def test_a_repeating_file(make_plant, tmp_path, interpolation, integral):
    (tmp_path / "k.csv").write_text("time,rate\n0,0\n1,1\n2,3\n")
    column = {"file": "k.csv", "column": "rate", "repeat": True, "interpolation": interpolation}
    run = make_plant(BATCH, DECAY).set({"k": column}).simulate([1, 6], **TIGHT)
    first = 0.5 if interpolation == "linear" else 0
    assert run["tank.A"] == pytest.approx(10 * np.exp([-first, -2 * integral]), rel=1e-7)


def test_a_short_pulse_in_a_file_is_not_stepped_over(make_plant, tmp_path):
    (tmp_path / "k.csv").write_text("time,k\n0,0\n50,0\n50.001,1000\n50.002,0\n100,0\n")
    assert make_plant(BATCH, DECAY).set({"k": {"file": "k.csv"}}).simulate([100])["tank.A"] == pytest.approx(
        10 / np.e, 1e-4
    )


def test_a_files_means_are_weighted_by_flow(make_plant, tmp_path):
    (tmp_path / "in.csv").write_text("time,Q,X\n0,1,10\n1,3,2\n")
    feed = {"to": "tank", "file": "in.csv", "repeat": True, "interpolation": "hold"}
    state = make_plant(THROUGH, DECAY).set({"influents.feed": feed}).steady()
    assert (state["out.flow"], state["out.X"]) == pytest.approx((2, 4))


def test_a_controller_at_its_limit_does_not_wind_up(make_plant):
    target = {"schedule": [8.5, 2], "durations": [50, 50]}
    control = {"measure": "tank.O", "setpoint": target, "gain": 5, "integral_time": 0.1, "max": 6}
    run = make_plant(THROUGH, DECAY).set({"tanks.tank.aeration": {"kla": control, "saturation": 9}}).simulate([49, 53])
    assert run["tank.kla"] == pytest.approx([6, 6 / 7], rel=1e-2)
    assert run["tank.O"] == pytest.approx([6, 2], rel=1e-2)


def test_a_controller_may_set_a_parameter_from_an_output(make_plant):
    control = {"measure": "out.A", "setpoint": 2, "gain": -1, "integral_time": 0.5, "min": 0}
    assert make_plant(THROUGH, DECAY).set({"k": control}).steady()["parameters.k"] == pytest.approx(12)


@pytest.mark.parametrize("flow", [0.01, 1, 3.6, 3.7])
def test_a_chemostat_grows_from_nothing_or_washes_out(make_plant, flow):
    state = make_plant(CHEMOSTAT, MONOD).set({"influents.feed.flow": flow}).steady()
    substrate = min(100, 10 * flow / (4 - flow))
    assert (state["out.S"], state["out.X"]) == pytest.approx((substrate, (100 - substrate) / 2), rel=1e-6, abs=1e-7)
    assert state["out.X"] >= 0


@pytest.mark.parametrize(("biomass", "substrate"), [(1, 100), (15, 100), (20, 100), (30, 100), (50, 1)])
def test_of_two_stable_states_the_plant_finds_its_own(make_plant, biomass, substrate):
    plant = make_plant(CHEMOSTAT, MONOD).set({"K_I": 12, "initial.X": biomass, "initial.S": substrate})
    assert plant.steady()["out.S"] == pytest.approx(plant.simulate([500])["out.S"][0], rel=1e-5)


def test_simulation_alone_finds_the_state_that_continuation_does(monkeypatch):
    """PAO wash out here, and the Jacobian at their 0/0 ratios looks unstable."""
    plant = petersen.load_plant(EXAMPLES / "smp_family/asm2d_smp_n2o.toml")
    plant = plant.set({"tanks.tank.pumps.waste": 3.2 * plant.get("tanks.tank.pumps.waste")})
    direct = plant.steady()
    monkeypatch.setattr("petersen.plant.equilibrium.settle", lambda *arguments: False)
    waited = plant.steady()
    assert direct["tank.X_PAO"] < 1e-6 < direct["tank.X_NOB"]
    assert [waited[name] for name in plant.states] == pytest.approx([direct[name] for name in plant.states], 1e-5, 1e-6)


def test_a_batch_ends_where_its_own_path_does(make_plant):
    state = make_plant("initial = { S = 40, X = 1 }\ntanks.t.volume = 1", MONOD).steady()
    assert (state["t.S"], state["t.X"], state["t.P"]) == pytest.approx((0, 21, 20), abs=1e-6)


BRUSSELATOR = """
components = { X = {}, Y = {} }
parameters.b = 3
[processes]
feed = { rate = "1", X = 1 }
loss = { rate = "X", X = -1 }
forward = { rate = "b*X", X = -1, Y = 1 }
back = { rate = "X^2*Y", X = 1, Y = -1 }
"""


def test_an_unstable_state_is_not_returned(make_plant):
    plant = make_plant("initial = { X = 1, Y = 3 }\ntanks.t.volume = 1", BRUSSELATOR)
    with pytest.raises(petersen.SimulationError, match="keeps oscillating"):
        plant.steady()
    assert plant.set({"b": 1.9}).steady()["t.Y"] == pytest.approx(1.9)


def test_other_plants_without_a_steady_state_say_why(make_plant, mbr):
    with pytest.raises(petersen.SimulationError, match=r"tank\.X never stops changing"):
        make_plant(THROUGH, DECAY).set({"tanks.tank.membrane": {}}).steady()
    with pytest.raises(petersen.SimulationError, match=r"S_ALK = -.*negative"):
        mbr.set({"influents.sewage.concentrations.S_ALK": 0.5, "K_ALKH": 0}).steady()


def test_a_cycle_equals_its_closed_form(make_plant):
    pulses = {"schedule": [8, 0], "durations": [0.1, 0.3]}
    state = make_plant(THROUGH, DECAY).set({"influents.feed.concentrations.X": pulses}).steady()
    assert state["out.X"] == pytest.approx(2, rel=1e-6)
    assert state.cycle["tank.X"][250] == pytest.approx(8 * (1 - np.exp(-0.3)) / (1 - np.exp(-1.2)), rel=1e-6)


def test_a_cycle_is_where_a_long_run_ends():
    plant = petersen.load_plant(EXAMPLES / "intermittent.toml")
    run = plant.simulate([300], start={"tank.X_BH": 2000, "tank.X_BA": 100, "tank.X_I": 1000})
    for name in ("effluent.S_NH", "effluent.S_NO", "tank.TSS"):
        assert plant.steady()[name] == pytest.approx(run.average(name, 299, 300), rel=1e-3)


@pytest.mark.parametrize("rtol", [1e-6, 1e-9])
def test_balances_close_to_the_tolerance(mbr, rtol):
    wave = {"mean": 2, "amplitude": 1, "period": 0.7}
    report = mbr.set({"tanks.aerobic_2.aeration": {"setpoint": wave}}).simulate(3, rtol, rtol / 100).report(0.5)
    assert all(abs(balance.error) < 30 * rtol for balance in report.balances.values())
    assert report.balances["COD"].aeration < 0 < report.balances["N"].inflow


def test_bsm1s_balances_close_at_rest_and_say_when_they_may_not(bsm1):
    report = bsm1.steady().report()
    assert all(abs(balance.error) < 1e-8 for balance in report.balances.values())
    assert "BSM1" in report.notes[0]
