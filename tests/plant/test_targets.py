import pickle

import numpy as np
import pytest
from slopes import slopes
from small_models import CHEMOSTAT, DECAY, MONOD, THROUGH

import petersen
from petersen import InputError, SimulationError

VOLUME, WASTE = "tanks.tank.volume", "tanks.tank.pumps.waste"
RETAINING = """
outlets = ["out", "waste"]
influents.feed = { to = "tank", flow = 100, concentrations = { A = 10, X = 40 } }
[tanks.tank]
volume = { target = "tank.X", value = "8 g/L" }
pumps = { waste = { target = "SRT", value = "360 h" } }
membrane = {}
to = "out"
"""


def test_two_targets_are_met_at_once_and_a_run_holds_them(make_plant):
    plant = make_plant(RETAINING, DECAY)
    state = plant.steady()
    assert state.solved == pytest.approx({WASTE: 0.5, VOLUME: 7.5}, rel=1e-7)
    assert [state["SRT"], state["HRT"], state[VOLUME], plant.get(WASTE)] == pytest.approx([15, 0.075, 7.5, 0.5])
    run = pickle.loads(pickle.dumps(plant)).simulate(15, 1e-9)
    assert run["tank.X"][-1] == pytest.approx(8000 * (1 - np.exp(-1)), rel=1e-6)
    assert run.solved == state.solved
    assert plant.set({VOLUME: 30}).steady().solved == pytest.approx({WASTE: 2})


def test_a_search_that_starts_in_wash_out_finds_the_volume(make_plant):
    plant = make_plant(CHEMOSTAT, MONOD).set({VOLUME: {"target": "out.S", "value": 1, "guess": 0.01}})
    assert plant.steady().solved[VOLUME] == pytest.approx(11 / 4)


def test_studies_solve_each_member_again(make_plant):
    plant = make_plant(RETAINING, DECAY)
    swept = petersen.sweep(plant, {f"{WASTE}.value": np.array([10.0, 20])}, keep=[VOLUME, "SRT"])
    assert swept[VOLUME] == pytest.approx([5, 10])
    names = [f"{WASTE}.value", "influents.feed.flow"]
    found = slopes(plant, names, [VOLUME, "tank.X"])
    assert found == pytest.approx([0.5, 0.075, 0, 0], abs=1e-6)
    in_a_run = slopes(plant, names[:1], ["tank.X"], [15.0], rtol=1e-9)
    assert in_a_run.item() == pytest.approx(-8000 / 15 / np.e, rel=1e-5)


def test_a_target_may_be_a_parameter_a_variable_or_a_phase(make_plant):
    plant = make_plant(THROUGH, DECAY)
    assert plant.set({"k": {"target": "out.A", "value": 5}}).steady().solved == pytest.approx({"parameters.k": 3})
    by_variable = plant.set({"variables.q": {"target": "out.A", "value": 8}, "influents.feed.flow": "= q"})
    assert by_variable.steady()["q"] == pytest.approx(8)
    cycle = {"on": {"target": "feed.flow", "value": 1, "guess": 0.1}, "off": 0.5}
    by_phase = plant.set({"cycles.pump": cycle, "influents.feed.flow": "= 3 * pump.on"})
    assert by_phase.steady().solved == pytest.approx({"cycles.pump.on": 0.25})


def test_the_sludge_age_of_the_benchmark(bsm1):
    state = bsm1.set({"settlers.settler.pumps.waste": {"target": "SRT", "value": 10}}).steady()
    held = sum(v * state[f"tank{k}.TSS"] for k, v in enumerate((1000, 1000, 1333, 1333, 1333), 1))
    assert held / sum(state[f"{o}.flow"] * state[f"{o}.TSS"] for o in ("waste", "effluent")) == pytest.approx(10)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ({"target": "out.A", "value": 1, "max": 6}, r"(?s)nearest reached is out.A = 2 g/m3.*= 6 m3, its max"),
        ({"target": "out.A", "value": 20}, r"out.A = 20 g/m3 cannot be met: the nearest reached is out.A = 9.99"),
        ({"target": "out.X", "value": 4}, "do not determine tanks.tank.volume"),
    ],
)
def test_a_target_that_cannot_be_met_is_an_error(make_plant, target, message):
    plant = make_plant(THROUGH, DECAY).set({VOLUME: target})
    for ask in (plant.steady, lambda: plant.simulate(1)):
        with pytest.raises(SimulationError, match=message):
            ask()


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ({"target": "out.AA", "value": 1}, "did you mean out.A"),
        ({"target": "out.A"}, "needs `value`"),
        ({"target": "out.A", "value": 1, "min": 2, "max": 1}, "min must be below"),
    ],
)
def test_a_wrong_target_is_explained_when_the_plant_is_read(make_plant, target, message):
    with pytest.raises(InputError, match=message):
        make_plant(THROUGH, DECAY).set({VOLUME: target})


def test_only_the_target_that_fails_is_blamed(bsm1):
    changes = {"settlers.settler.pumps.waste": {"target": "SRT", "value": 8}}
    volume = {"target": "effluent.S_NH", "value": 0.01, "max": 5000}
    with pytest.raises(petersen.SimulationError, match=r"the target effluent.S_NH = 0.01 g N/m3 cannot be met"):
        bsm1.set(changes | {"tanks.tank5.volume": volume}).steady()
    with pytest.raises(petersen.InputError, match=r"^error: tanks.tank5.aeration.kla turns negative"):
        bsm1.set(changes | {"variables.air": -5, "tanks.tank5.aeration.kla": "= air"}).steady()
