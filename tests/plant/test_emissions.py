"""N2O from the ammonia oxidisers, its stripping, and a plant's emissions."""

import math

import pytest

import petersen
from petersen.library import EXAMPLES


@pytest.fixture(scope="module")
def plant():
    plant = petersen.load_plant(EXAMPLES / "trade_offs/plant.toml")
    return plant.set({"tanks.filter.pumps.waste": 150, "tanks.filter.membrane": {}})


def test_air_strips_n2o_in_step_with_its_kla(make_plant):
    tank = "tanks.tank = { volume = 3, aeration = { kla = 40, saturation = 8 } }"
    run = make_plant(f'model = "asm2d_smp_ghg"\ninitial.S_N2O = 2\n{tank}').simulate([0.05], 1e-9)
    left = 2 * math.exp(-0.9137 * 2)
    assert run["tank.S_N2O"] == pytest.approx(left, rel=1e-4)
    direct = run.report().indicators["direct_emissions"].value
    assert direct * 0.05 == pytest.approx(3 * (2 - left) / 1000 * 44 / 28 * 273, rel=1e-4)


def test_the_oxidisers_rates_are_those_of_pocquet():
    model, oxygen = petersen.load("asm2d_smp_ghg"), math.sqrt(0.5 * 0.8)  # where nitrite is reduced fastest
    y = model.state(X_AUT=1, S_O2=oxygen, S_NH4=5, S_NH2OH=0.9, S_NO=0.008, S_NO2=10, S_ALK=1e9, S_PO4=1e9)
    rates, acid = dict(zip(model.PROCESSES, model.rates(y, model.parameters()), strict=True)), 10 / (1 + 10**3.6)
    expected = {
        "oxidation_of_S_NH4": 5.2 * oxygen / (1 + oxygen) * 5 / 5.2,
        "growth_on_S_NH2OH": 0.78 * oxygen / (0.6 + oxygen) / 2,
        "oxidation_of_S_NO": 5.2 * oxygen / (0.6 + oxygen) * 0.008 / 0.0083,
        "N2O_from_S_NO": 0.0078 / 4,
        "N2O_from_S_NO2": 1.3 / 2 * acid / (0.004 + acid),
    }
    assert {name: rates[name] for name in expected} == pytest.approx(expected, rel=3e-4)


def test_emissions_follow_the_stripped_gas_and_name_their_factors(plant):
    state = plant.set({"emissions": {"potentials": "AR5", "electricity": "675 g/kWh"}}).steady()
    report, stripped = state.report(), state.report().balances["N"].gas / 1000
    assert abs(report.balances["N"].error) < 1e-8
    assert state["direct_emissions"] == pytest.approx(stripped * 44 / 28 * 265)
    assert state["n2o_factor"] == pytest.approx(stripped / (10 * state["sewage.TN"]))
    assert report.indicators["emissions"].value == pytest.approx(state["direct_emissions"] + 0.675 * state["energy"])
    notes = " ".join(report.notes)
    assert "265 times its mass (IPCC AR5)" in notes and "0.675 kg CO2e/kWh." in notes


def test_the_oxidisers_make_most_of_the_n2o_and_its_factors_can_be_swept(plant):
    runs = petersen.sweep(
        plant, {"eta_ND": [0.25, 0, 0.25], "emissions.n2o": [273, 273, 546]}, keep=["direct_emissions"]
    )
    usual, without, doubled = runs["direct_emissions"]
    assert without < 0.5 * usual and doubled == pytest.approx(2 * usual)


def test_a_model_without_n2o_gets_the_ipcc_share_and_says_so(mbr):
    state = mbr.steady()
    assert state["direct_emissions"] == pytest.approx(18.446 * state["sewage.TN"] * 0.016 * 44 / 28 * 273)
    notes = " ".join(state.report().notes)
    assert "0.016 (IPCC 2019)" in notes and "0.4 kg CO2e/kWh (assumed)" in notes


def test_only_the_biogas_that_leaks_counts():
    digester = petersen.load_plant(EXAMPLES / "anaerobic_mbr/aquino_stuckey.toml")
    leaking = digester.set({"emissions.biogas_leak": "2 %"}).steady()
    assert digester.steady()["direct_emissions"] == 0
    assert leaking["direct_emissions"] == pytest.approx(0.02 * 27 * leaking["ch4_emitted"])


def test_a_value_that_is_set_is_no_longer_called_assumed(plant):
    changes = {"energy.mixing": 9, "tanks.aerobic.aeration.beta": 0.9, "emissions.n2o": 300}
    notes = " ".join(plant.set(changes).steady().report().notes)
    assert "5 W/m3" not in notes and notes.count("beta 0.95") == 1 and "300 times its mass." in notes
