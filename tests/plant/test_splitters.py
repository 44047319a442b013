"""A unit that the linker, the report and the export have never heard of."""

import numpy as np
import pytest
import roadrunner
from small_models import DECAY

import petersen
from petersen.exchange.sbml import plant_to_sbml

pytestmark = pytest.mark.filterwarnings("ignore::petersen.InputWarning")

BYPASS = """
outlets = ["out"]
influents.feed = { to = "gate", flow = 4, concentrations = { A = 10 } }
splitters.gate = { shares = { out = 0.25 }, to = "tank" }
tanks.tank = { volume = 1, to = "out" }
"""


def left(share):
    """Of A at the outlet, at rest."""
    through = 4 * (1 - share)
    return 10 * (share + (1 - share) * through / (through + 2))


def test_a_bypass_equals_its_closed_form(make_plant):
    state = make_plant(BYPASS, DECAY).steady()
    assert (state["out.A"], state["gate.flow_to_out"], state["tank.flow"]) == pytest.approx((left(0.25), 1, 3))
    assert abs(state.report().balances["mass"].error) < 1e-8


def test_a_share_can_be_swept_differentiated_and_fitted(make_plant):
    plant, path, shares = make_plant(BYPASS, DECAY), "splitters.gate.shares.out", np.linspace(0, 0.9, 10)
    assert petersen.sweep(plant, {path: shares})["out.A"] == pytest.approx(left(shares))
    slope = petersen.sensitivity(plant, ["out.A"], [path]).derivatives["out.A"][path]
    assert slope == pytest.approx((left(0.2501) - left(0.2499)) / 2e-4, rel=1e-6)
    fitted = petersen.fit(plant, {"time": [20, 30], "out.A": [left(0.6)] * 2}, [path])
    assert fitted.values[path] == pytest.approx(0.6, rel=1e-4)


def test_it_is_saved_plotted_and_exported(make_plant, tmp_path):
    plant = make_plant(BYPASS, DECAY)
    plant.save(tmp_path / "again.toml")
    run = petersen.load_plant(tmp_path / "again.toml").simulate(20)
    assert run.plot().axes
    peer = roadrunner.RoadRunner(plant_to_sbml(plant))
    peer.simulate(0, 20, 2)
    assert (peer["out_A"], run["out.A"][-1]) == pytest.approx((left(0.25),) * 2, rel=1e-5)


def test_shares_above_the_whole_are_refused(make_plant):
    with pytest.raises(petersen.InputError, match="shares of gate add up to more than 1"):
        make_plant(BYPASS, DECAY).set({"splitters.gate.shares.tank": 0.8})
