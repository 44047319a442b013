import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from slopes import slopes
from small_models import DECAY, THROUGH

import petersen
from petersen import InputError, SimulationError
from petersen.diagnostics import InputWarning

RECYCLE = """
outlets = ["out"]
[variables]
recycle = 3
cost = { value = "= 0.02 * second.flow_to_first", unit = "kWh/d" }
load = { value = "= out.flow * out.A", unit = "kg/d" }
[influents.feed]
to = "first"
flow = { mean = 4, amplitude = 1, period = 1 }
concentrations = { A = 10 }
[tanks]
first = { volume = 1, to = "second" }
second = { volume = 2, to = "out", pumps = { first = "= recycle * feed.flow" } }
"""


def leaving(recycle):
    return np.linalg.solve([[4 + 4 * recycle + 2, -4 * recycle], [-4 - 4 * recycle, 4 + 4 * recycle + 4]], [40, 0])[1]


def test_a_recycle_follows_the_feed(make_plant):
    plant = make_plant(RECYCLE, DECAY)
    run, state = plant.simulate(1), plant.steady()
    assert run["second.flow_to_first"] == pytest.approx(3 * run["feed.flow"])
    assert [state["out.A"], state["cost"], state["load"]] == pytest.approx([leaving(3), 0.24, 4e-3 * leaving(3)])
    assert (state["recycle"], state.units["cost"]) == (3, "kWh/d")


def test_variables_are_swept_differentiated_and_fitted(make_plant, tmp_path):
    plant = make_plant(RECYCLE, DECAY)
    swept = petersen.sweep(plant, {"variables.recycle": np.array([0.0, 1, 5])}, keep=["out.A"])
    assert swept["out.A"] == pytest.approx([leaving(0), leaving(1), leaving(5)])
    found = slopes(plant, ["variables.recycle"], ["out.A"])
    assert found.item() == pytest.approx((leaving(3.001) - leaving(2.999)) / 0.002, rel=1e-5)


def test_a_variable_keeps_its_unit_when_it_is_set_and_saved(make_plant, tmp_path):
    plant = make_plant('variables.q = "2 m3/h"\n' + THROUGH.replace("flow = 3", 'flow = "= q"'), DECAY)
    assert plant.steady()["out.flow"] == pytest.approx(48)
    changed = plant.set({"variables.q": 3})
    changed.save(tmp_path / "saved.toml")
    for copy in (changed, pickle.loads(pickle.dumps(changed)), petersen.load_plant(tmp_path / "saved.toml")):
        assert copy.steady()["out.flow"] == pytest.approx(72)
    assert changed.set({"variables.q": "= 1 + 1"}).steady()["out.flow"] == pytest.approx(48)


def test_a_conversion_by_hand_is_not_made_twice_and_a_doubtful_one_is_said(make_plant):
    plant = make_plant('variables.q = "2 m3/h"\n' + THROUGH, DECAY)
    assert plant.set({"influents.feed.flow": "= 24 * q"}).steady()["out.flow"] == pytest.approx(48)
    with pytest.warns(InputWarning, match="multiplied by 24"):
        assert plant.set({"influents.feed.flow": "= 2 * q"}).steady()["out.flow"] == pytest.approx(96)


def test_time_and_places_with_any_name(make_plant):
    text = THROUGH.replace("tanks.tank", "tanks.'tank 1'").replace('"tank"', '"tank 1"')
    plant = make_plant("variables.x = \"= t * 'tank 1'.flow\"\n" + text, DECAY)
    assert plant.simulate([0, 2])["x"] == pytest.approx([0, 6])
    with pytest.warns(InputWarning, match="taken at t = 0"):
        assert plant.steady()["x"] == 0


def test_volumes_may_share_a_total(make_plant):
    plant = make_plant("variables.all = 6\n" + THROUGH.replace("volume = 1", 'volume = "= all / 2"'), DECAY)
    assert plant.steady()["out.A"] == pytest.approx(10 / 3)


def test_a_controller_measures_any_result(make_plant):
    control = {"measure": "= tank.A + tank.X", "setpoint": 9, "gain": 1, "integral_time": 1, "bias": 3}
    assert make_plant(THROUGH, DECAY).set({"influents.feed.flow": control}).steady()["feed.flow"] == pytest.approx(2)


@settings(max_examples=15)
@given(st.integers(1, 4), st.integers(0, 1000))
def test_linear_loops_agree_with_numpy(tmp_path_factory, size, seed):
    random, folder = np.random.default_rng(seed), tmp_path_factory.getbasetemp()
    gains, offsets = random.uniform(-0.2, 0.2, (size, size)).round(3), random.uniform(1, 2, size).round(3)
    lines = [
        f'variables.v{i} = "= {offsets[i]} * tank.A' + "".join(f" + {g} * v{j}" for j, g in enumerate(gains[i])) + '"'
        for i in range(size)
    ]
    (folder / "decay.toml").write_text(DECAY)
    (folder / "loop.toml").write_text('model = "decay.toml"\n' + "\n".join(lines) + THROUGH)
    state = petersen.load_plant(folder / "loop.toml").steady()
    assert [state[f"v{i}"] for i in range(size)] == pytest.approx(np.linalg.solve(np.eye(size) - gains, 6 * offsets))


def test_a_pump_may_be_a_share_of_the_flow_that_it_adds_to(make_plant):
    plant = make_plant(RECYCLE, DECAY).set({"tanks.second.pumps.first": "= 0.75 * second.flow"})
    assert plant.steady()["out.A"] == pytest.approx(leaving(3))


def test_reject_water_returns_to_a_clarifier_with_no_tank_between(make_plant):
    state = make_plant(
        """
        outlets = ["out", "cake"]
        influents.feed = { to = "primary", flow = 10, concentrations = { A = 10, X = 4 } }
        clarifiers.primary = { to = "tank", pumps = { thick = 2 }, escapes = 0.5 }
        clarifiers.thick = { to = "primary", pumps = { cake = 1 }, escapes = 0.1 }
        tanks.tank = { volume = 1, to = "out" }
        """,
        DECAY,
    ).steady()
    feed = 40 / (11 - 0.1 * (11 - 0.5 * 9) / 2)
    assert [state["out.X"], state["out.flow"], state["cake.A"]] == pytest.approx([feed / 2, 9, 10])
    assert abs(state.report().balances["mass"].error) < 1e-9


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variables.a": "= b^2", "variables.b": "= a + 1"}, r"variables.\w -> variables.\w -> .* is not linear"),
        ({"variables.a": "= a + 1"}, "no single solution"),
        ({"variables.g": 1, "variables.a": "= g * a + 1"}, "no single solution"),
        ({"influents.feed.flow": "= 1.2 * feed.flow"}, r"(?s)feed.flow depends on itself, and only 0.*flow_factor"),
        ({"variables.a": "= out.flow", "influents.feed.flow": "= 2 * a"}, "depends on itself, and only 0"),
        ({"tanks.tank.to": "tank"}, "flows cannot balance: tank -> tank"),
        ({"variables.a": "= tank.AA"}, "did you mean tank.A"),
        ({"variables.a": "= k"}, "did you mean parameters.k"),
        ({"variables.a": "= tank.A + tank.flow"}, "mixes units"),
        ({"influents.feed.flow": "= tank.A"}, "needs a value in m3/d, but tank.A is in g/m3"),
        ({"variables.a": "= tank.A", "influents.feed.flow": "= a"}, "needs a value in m3/d"),
        ({"influents.feed.flow": "= 1 - 2"}, "turns negative"),
        ({"variables.a": -1, "influents.feed.flow": "= log(a)"}, "not a finite number"),
        ({"variables.a": "= 9^9^9"}, "past the limit"),
        ({"variables.a": "= " + "(" * 100 + "1" + ")" * 100}, "nested deeper"),
        ({"variables.a": "= __import__('os').getcwd()"}, "not a function"),
        ({"tanks.tank.volume": "= 1 + 2*t*tank.flow"}, "cannot change during a run"),
        ({"initial.A": "= 1"}, "an expression cannot stand here"),
        ({"variables.t": 1}, "the name t is taken"),
        ({"variables.my air": 1}, "cannot be used in an expression"),
    ],
)
def test_a_wrong_expression_is_explained(make_plant, changes, message):
    with pytest.raises(InputError, match=message):
        make_plant(THROUGH, DECAY).set(changes)


def test_a_flow_that_turns_negative_stops_the_run(make_plant):
    plant = make_plant(THROUGH, DECAY).set({"influents.feed.flow": "= 3 - 2 * t"})
    with pytest.raises(SimulationError, match=r"influents.feed.flow turns negative, at time 1.5 d"):
        plant.simulate(2)


def test_streams_carry_temperature_into_the_rates(make_plant):
    plant = make_plant(THROUGH + "influents.cold = { to = 'tank', flow = 1, temperature = 4 }", DECAY)
    plant = plant.set({"influents.feed.temperature": 12})
    state = plant.steady()
    assert [state["out.temperature"], state["tank.T"]] == pytest.approx([10, 10])
    assert state["out.A"] == pytest.approx(30 / (4 + 2 * 1.1**-10))
    assert plant.simulate([0, 1])["tank.temperature"] == pytest.approx([10, 10])
    run = plant.set({"initial.temperature": 20}).simulate(1, 1e-9)
    assert run["tank.temperature"] == pytest.approx(10 + 10 * np.exp(-4 * run.times), rel=1e-6)
    assert plant.set({"tanks.tank.temperature": 20}).steady()["out.A"] == pytest.approx(5)
    with pytest.warns(InputWarning, match="T has no effect"):
        plant.set({"T": 25})


def test_a_settler_passes_temperature_on(bsm1):
    carried = bsm1.set({"influents.sewage.temperature": 12}).steady()
    assert carried["effluent.S_NH"] == pytest.approx(bsm1.set({"T": 12}).steady()["effluent.S_NH"], rel=1e-6)
    assert carried["waste.temperature"] == pytest.approx(12)
