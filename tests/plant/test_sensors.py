import math

import numpy as np
import pytest
from slopes import slopes
from small_models import BATCH, DECAY, THROUGH

import petersen
from petersen import InputError


@pytest.fixture
def watched(make_plant):
    """A decays as 10 exp(-2 t)."""
    return lambda keys: make_plant(f'{BATCH}\nsensors.probe = {{ measure = "tank.A", {keys} }}', DECAY)


def test_a_lag_follows_its_closed_form(watched):
    plant = watched("lag = 0.1")
    run = plant.simulate(1, 1e-9)
    assert run["probe"] == pytest.approx(12.5 * np.exp(-2 * run.times) - 2.5 * np.exp(-10 * run.times), rel=1e-6)
    assert run.units["probe"] == "g/m3"
    slope = 31.25 * (math.exp(-2) - math.exp(-10)) - 250 * math.exp(-10)
    assert slopes(plant, ["sensors.probe.lag"], ["probe"], [1.0], rtol=1e-9) == pytest.approx([slope], rel=1e-5)


@pytest.mark.parametrize("delay", [0, 0.03, 0.1, 0.25, 0.3])
def test_samples_are_held_and_delayed_exactly(watched, delay):
    times = np.arange(0.005, 1, 0.01)
    plant = watched(f"every = 0.1, delay = {delay}")
    expected = 10 * np.exp(-2 * np.maximum(np.floor((times - delay) / 0.1) * 0.1, 0))
    assert plant.simulate(times, 1e-9)["probe"] == pytest.approx(expected, rel=1e-6)
    assert plant.simulate(0.52, 1e-9).resume(times[60:])["probe"] == pytest.approx(expected[60:], rel=1e-6)


def test_a_delay_without_samples_is_close_and_says_so(watched):
    run = watched("delay = 0.2").simulate([0.1, 0.6, 1], 1e-9)
    assert run["probe"] == pytest.approx(10 * np.exp(-2 * np.array([0, 0.4, 0.8])), rel=6e-3)
    assert "approximated" in run.report().notes[0]


def test_noise_is_seeded_white_and_of_its_size(watched):
    plant, times = watched("noise = 0.25, every = 0.001, seed = 3").set({"k": 0}), np.arange(0.0005, 4, 0.001)
    noise = plant.simulate(times)["probe"] - 10
    assert noise.std() == pytest.approx(0.25, rel=0.04)
    assert abs(noise.mean()) < 0.012 and abs(np.corrcoef(noise[1:], noise[:-1])[0, 1]) < 0.05
    assert plant.simulate(times[:50], 1e-3)["probe"] - 10 == pytest.approx(noise[:50])
    assert not np.allclose(plant.set({"sensors.probe.seed": 4}).simulate(times[:50])["probe"] - 10, noise[:50])
    assert plant.set({"sensors.probe.max": 10}).simulate(times[:50])["probe"].max() == 10


def test_a_loop_through_a_sensor_settles_sweeps_and_repeats(make_plant):
    plant = make_plant(
        f"""{THROUGH}
        sensors.probe = {{ measure = "tank.A", lag = "5 min", every = "1 h", delay = "90 min", noise = 0.1 }}
        parameters.k = {{ measure = "probe", setpoint = 5, gain = -0.2, integral_time = 0.5, bias = 1 }}
        """,
        DECAY,
    )
    state = plant.steady()
    assert [state["probe"], state["tank.A"], state["parameters.k"]] == pytest.approx([5, 5, 3])
    assert plant.cycle()["tank.A"] == pytest.approx(5, rel=1e-6)
    swept = petersen.sweep(plant, {"sensors.probe.noise": np.array([0, 0.1])}, [2.0], keep=["tank.A"], start="steady")
    assert swept["tank.A"][:, 0] == pytest.approx([5, plant.simulate([2], start="steady")["tank.A"][0]], rel=1e-5)
    assert abs(swept["tank.A"][1, 0] - 5) > 1e-4


def test_a_wrong_sensor_is_explained(watched):
    with pytest.raises(InputError, match="up to 100 samples"):
        watched("every = 0.001, delay = 1")
    with pytest.raises(InputError, match="min of probe is above its max"):
        watched("min = 2, max = 1")
    with pytest.raises(InputError, match="needs a value in m3"):
        watched('unit = "m3"')
