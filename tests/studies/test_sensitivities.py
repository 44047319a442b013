import numpy as np
import pytest
from small_models import BATCH, CHEMOSTAT, DECAY, MONOD, THROUGH

import petersen

NAMES = [
    "mu_H",
    "gamma_H",
    "T",
    "Y_A",
    "f_EPS_h",
    "K_X",
    "tanks.filter.volume",
    "tanks.filter.pumps.waste",
    "initial.X_A",
]


def differences(plant, name, result):
    value = plant.get(name)
    return (result(plant.set({name: value * 1.0001})) - result(plant.set({name: value * 0.9999}))) / (2e-4 * value)


def test_a_run_against_its_closed_form(make_plant):
    plant, t = make_plant(BATCH, DECAY).set({"T": 12}), np.array([0.2, 1.0])
    found = petersen.sensitivity(plant, ["tank.A"], ["k", "T", "initial.A"], t, rtol=1e-10, atol=1e-12)
    rate, slopes = 2 * 1.1**-8, found.derivatives["tank.A"]
    amount = 10 * np.exp(-rate * t)
    assert found.exact
    assert slopes["k"] == pytest.approx(-t * rate / 2 * amount, rel=1e-7)
    assert slopes["T"] == pytest.approx(-t * rate * np.log(1.1) * amount, rel=1e-7)
    assert slopes["initial.A"] == pytest.approx(amount / 10, rel=1e-7)


def test_a_steady_state_against_its_closed_form(make_plant):
    found = petersen.sensitivity(make_plant(CHEMOSTAT, MONOD), ["out.S"], ["Y", "K", "mu"])
    assert found.derivatives["out.S"] == pytest.approx({"Y": 0, "K": 1 / 3, "mu": -10 / 9}, abs=1e-9)
    assert found.ranking("out.S") == ["mu", "K", "Y"]


@pytest.mark.parametrize(("times", "start"), [(None, None), ([1.5], None), ([1.5], "steady")])
def test_the_mbr_against_differences(mbr, times, start):
    def result(plant):
        return (plant.simulate(times, 1e-11, 1e-12, start=start) if times else plant.steady())["effluent.TKN"]

    found = petersen.sensitivity(mbr, ["effluent.TKN"], NAMES, times, start=start, rtol=1e-9)
    assert found.exact
    for name in NAMES:
        assert found.derivatives["effluent.TKN"][name] == pytest.approx(
            differences(mbr, name, result), rel=2e-4, abs=1e-8
        )


def test_bsm1_on_the_settlers_kink(bsm1):
    found = petersen.sensitivity(bsm1, ["effluent.TSS"], ["settlers.settler.v0", "b_H"])
    for name, slope in found.derivatives["effluent.TSS"].items():
        assert slope == pytest.approx(differences(bsm1, name, lambda plant: plant.steady()["effluent.TSS"]), rel=1e-4)


def test_a_duration_falls_back_on_differences(make_plant):
    plant = make_plant(BATCH, DECAY).set({"k": {"schedule": [2, 0], "durations": [0.5, 9]}})
    found = petersen.sensitivity(plant, ["tank.A"], ["parameters.k.durations.0"], [1])
    assert not found.exact
    assert found.derivatives["tank.A"]["parameters.k.durations.0"] == pytest.approx(-20 / np.e, rel=1e-4)


def test_the_modules_own_derivatives_against_differences():
    module = petersen.load("ces_asm1")
    y, p = np.random.default_rng(1).uniform(1, 50, 17), module.parameters(T=14)
    for name, value, column in zip(module.PARAMETERS, p, module.parameter_jacobian(y, p).T, strict=False):
        step = 1e-6 * (value or 1)
        above, below = (module.rhs(0, y, module.parameters(**{"T": 14, name: value + s})) for s in (step, -step))
        assert column == pytest.approx((above - below) / (2 * step), rel=1e-5, abs=1e-4), name


def test_sobol_and_morris_on_a_sum_with_known_shares(make_plant):
    feed = "influents.feed.concentrations"
    ranges, plant = {f"{feed}.A": (0, 1), f"{feed}.X": (0, 2), "k": None}, make_plant(THROUGH, DECAY)
    sobol = petersen.sensitivity(plant, ["out.total"], ranges, method="sobol").indices["out.total"]
    assert [sobol[name]["ST"] for name in ranges] == pytest.approx([0.2, 0.8, 0], abs=0.01)
    morris = petersen.sensitivity(plant, ["out.total"], ranges, method="morris").indices["out.total"]
    assert [morris[name]["mu_star"] for name in ranges] == pytest.approx([1, 2, 0], abs=1e-6)
