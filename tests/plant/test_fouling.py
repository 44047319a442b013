import numpy as np
import pytest
from small_models import DECAY, THROUGH

import petersen
from petersen.exchange.sbml import plant_to_sbml

MEMBRANE = "tanks.tank.membrane"
LAW = {"passes": {"X": 1}, "area": 6.25, "fouling": "cake_filtration", "inputs": {"C_B": "X"}}  # 20 L/(m2 h)
LAW |= {"parameters": {"alpha": 1e14, "R_m": 1e12}}
CLEAN, RISE = 1e-6 * 20 / 3.6e6 * 1e12, 1e-6 * 20 / 3.6e6 * 1e14 * 0.004 * 0.48  # kPa, and kPa a day


@pytest.fixture
def plant(make_plant):
    return make_plant(THROUGH, DECAY).set({MEMBRANE: LAW, "initial.X": 4})


def test_tmp_rises_as_the_tank_feeds_the_cake_and_follows_the_viscosity(plant):
    run = plant.simulate([0, 10], 1e-9)
    assert run["tank.flux"] == pytest.approx(20)
    assert run["tank.TMP"] == pytest.approx([CLEAN, CLEAN + 10 * RISE])
    assert plant.set({"T": 10}).simulate([0])["tank.TMP"] == pytest.approx(1.304 * CLEAN, rel=0.01)


def test_cleanings_are_located(plant):
    cleaned = plant.set({f"{MEMBRANE}.cleaning": {"limit": "0.2 bar", "leaves": {"R_c": 0.25}}})
    first, run = (20 - CLEAN) / RISE, cleaned.simulate(40, 1e-9)
    assert run.cleanings["tank"] == pytest.approx(first * np.array([1, 1.75, 2.5]), rel=1e-7)
    assert run["tank.TMP"].max() <= 20 and run["tank.cleanings"][-1] == 3
    assert cleaned.steady()["tank.cleaning_interval"] == pytest.approx(0.75 * first, rel=1e-5)


def test_the_days_between_cleanings_can_be_swept(plant):
    cleaned = plant.set({f"{MEMBRANE}.cleaning.limit": 20})
    runs = petersen.sweep(cleaned, {f"{MEMBRANE}.area": [6.25, 12.5, 1e4, 1]})
    expected = [(20 - CLEAN) / RISE, (20 - CLEAN / 2) / (RISE / 4), np.inf, np.nan]
    assert runs["tank.cleaning_interval"] == pytest.approx(expected, rel=1e-5, nan_ok=True)
    assert "cleaning does not keep the TMP of tank under its limit" in runs.errors[3]


def test_a_cycle_keeps_the_net_flux_and_backwash_removes_cake(plant):
    cycle = {"filtration": "8 min", "relaxation": "1 min", "backwash": "1 min", "backwash_flux": "30 LMH"}
    law = {
        "fouling": "resistances_in_series",
        "inputs": {"TSS": "X", "EPS": "X", "SMP": "A"},
        "parameters": {"k_scour": 0},
    }
    run = plant.set({MEMBRANE: LAW | law | {"cycle": cycle}}).simulate(np.array([4, 8.5, 9.5, 10]) / 1440, 1e-9, 1e-16)
    assert run["tank.flux"][:3] == pytest.approx([230 / 8, 0, -30])
    assert run.average("tank.flux") == pytest.approx(20)
    deposited = 0.004 * 0.23 / 60
    assert run["tank.M_c"][[1, 3]] == pytest.approx([deposited, deposited * np.exp(-1e4 * 0.03 / 60)], rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"fouling": "asm1"}, "no fouling model"),
        ({"area": None}, "needs `area`"),
        ({"cycle.relaxation": 1}, "`filtration`"),
    ],
)
def test_refusals(plant, changes, expected):
    with pytest.raises(petersen.InputError, match=expected):
        plant.set({f"{MEMBRANE}.{key}": value for key, value in changes.items()})


def test_an_input_that_the_biology_lacks_is_not_assumed_silently(plant):
    with pytest.warns(petersen.InputWarning, match="has no TSS, so C_B stays"):
        plant.set({f"{MEMBRANE}.inputs": None})


def test_sbml_refuses_fouling_by_name(plant):
    with pytest.raises(petersen.InputError, match="fouling model of tank"):
        plant_to_sbml(plant)


def test_steady_states_follow_changed_numbers_though_they_share_their_equations(plant):
    first, second = (plant.set({"k": k}).steady() for k in (3, 6))
    assert first._structure is second._structure
    assert [first["out.A"], second["out.A"], plant.steady()["out.A"]] == pytest.approx([5, 10 / 3, 6])
