"""AM2 and AM2b against their closed-form equilibria."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import petersen
from petersen.library import EXAMPLES

FEED = "influents.feed.concentrations"


@pytest.fixture(scope="module")
def am2():
    return petersen.load_plant(EXAMPLES / "anaerobic_mbr/am2.toml")


def fed(plant, dilution, substrate, acids, alkalinity=50):
    flows = {"influents.feed.flow": dilution, "tanks.digester.pumps.waste": dilution / 2}
    return plant.set(flows | {FEED: {"S1": substrate, "S2": acids, "Z": alkalinity}})


def results(state, names):
    return [state[f"digester.{name}"] for name in names.split()]


def test_am2_at_a_low_load_with_its_gas_and_ph(am2):
    expected = [1.42, 0.16991, 3.4543, 0.6451, 58.446, 52.6035, 25.009, 0.29967, 7.073]
    assert results(fed(am2, 0.4, 5, 80).steady(), "S1 X1 S2 X2 qM C qC pC pH") == pytest.approx(expected, rel=5e-5)


def test_am2_has_two_stable_states_on_either_side_of_its_saddle(am2):
    plant, saddle = fed(am2, 1, 15, 150), {"digester.S1": 5.07143, "digester.X1": 0.47122, "digester.S2": 98.8458}
    working, sour = (plant.steady(start=saddle | {"digester.X2": 0.58659 * push}) for push in (1.01, 0.99))
    assert results(working, "S2 X2 qM") == pytest.approx([24.0342, 1.14488, 259.316], rel=1e-5)
    assert results(sour, "S2 X2") == pytest.approx([177.4485, 0], abs=1e-4)
    hydrogen = 10 ** -sour["digester.pH"]
    ions = sour["digester.S2"] / (1 + hydrogen * 10**4.76) + sour["digester.C"] / (1 + hydrogen / 6.5e-7)
    assert ions == pytest.approx(50) and sour["digester.C"] > 0


@settings(max_examples=10)
@given(st.floats(0.1, 0.9), st.floats(6, 30), st.floats(0, 10))
def test_am2_against_its_closed_form(am2, dilution, substrate, acids):
    d = dilution / 2
    s1, s2 = 7.1 * d / (1.2 - d), np.roots([1 / 256, 1 - 0.74 / d, 9.28]).min()
    x1 = (substrate - s1) / (0.5 * 42.14)
    x2 = max(0, (acids + 116.5 / 42.14 * (substrate - s1) - s2) / (0.5 * 268))
    state = fed(am2, dilution, substrate, acids).steady()
    assert results(state, "S1 X1 X2") == pytest.approx([s1, x1, x2], rel=1e-6, abs=1e-8)


def test_am2_is_never_called_proved(command):
    assert not petersen.load("am2").PROVED and not json.loads(command("check", "am2", "--json").stdout)["proved"]
    assert not json.loads(command("check", EXAMPLES / "anaerobic_mbr/am2.toml", "--json").stdout)["proved"]


@given(st.lists(st.floats(0, 200), min_size=7, max_size=7))
def test_am2b_reduces_exactly_to_am2(state):
    plain, with_smp = petersen.load("am2"), petersen.load("am2b")
    reduced = with_smp.rhs(0, np.array(state), with_smp.parameters(m=0, D0=0))
    assert reduced[:6] == pytest.approx(plain.rhs(0, np.array(state[:6]), plain.parameters()), rel=1e-13, abs=1e-11)


def test_am2b_against_the_root_of_its_smp_balance():
    plant = petersen.load_plant(EXAMPLES / "anaerobic_mbr/am2b.toml")
    flow, waste = plant.get("influents.feed.flow"), plant.get("tanks.digester.pumps.waste")
    passes, fed_s1, d = plant.get("tanks.digester.membrane.passes.S"), plant.get(f"{FEED}.S1"), waste + 0.02

    def state_at(smp):
        mu = 0.2 * smp / (3 + smp)
        s1, s2 = 7.1 * (d - mu) / (1.2 - d + mu), np.roots([1 / 256, 1 - 0.74 / d, 9.28]).min()
        x1 = flow * (fed_s1 - s1) / (42.14 * (d - mu))
        x2 = (flow * (plant.get(f"{FEED}.S2") - s2) + 116.5 * d * x1) / (268 * d)
        made = (7 * (d - mu) + 0.02 - 42.14 * mu) * x1 + (5 * d + 0.02) * x2
        return s1, x1, s2, x2, made - (passes * flow + (1 - passes) * waste) * smp

    smp = brentq(lambda smp: state_at(smp)[-1], 0, 1.5)
    assert results(plant.steady(), "S1 X1 S2 X2 S") == pytest.approx([*state_at(smp)[:4], smp])


def test_aquino_stuckey_turns_its_cod_into_methane_without_oxygen():
    state = petersen.load_plant(EXAMPLES / "anaerobic_mbr/aquino_stuckey.toml").steady()
    balance, biomass = state.report().balances["COD"], state["digester.X_A"] + state["digester.X_M"]
    assert abs(balance.error) < 1e-7 and balance.gas > 0.7 * balance.inflow
    assert state["digester.EPS"] == pytest.approx(0.02 * biomass / (0.03 + 1 / 50))
    assert state["digester.ch4_emitted"] == pytest.approx(balance.gas / 4000)
