"""Stripping and head spaces against closed forms, and ADM1 against its report and SciPy."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from slopes import slopes

import petersen
from petersen import InputError
from petersen.library import EXAMPLES

REPORT = json.loads((Path(__file__).parents[1] / "reference/bsm2.json").read_text())["adm1"]["result"]
GASSY = """
conserve = ["N"]
oxygen = "O"
components = { O.unit = "g O2/m3", G = { unit = "g N/m3", N = 1 }, A = { unit = "g N/m3", N = 1 } }
parameters = { T = { value = 25, unit = "degC" }, k = 0 }
processes.making = { rate = "k * A", A = -1, G = "?" }
gases.n2o = { component = "G", solubility = 0.025, per_kmol = 28000, molar_mass = 44, transfer = 0.9137, in_air = 1e-3 }
"""
OPEN = "initial.G = 10\ntanks.t = { volume = 2, aeration = { kla = 30, saturation = 8 }, surface_kla = 2 }"


@pytest.fixture(scope="module")
def digester():
    return petersen.load_plant(EXAMPLES / "adm1.toml")


def test_an_open_tank_strips_in_step_with_its_air(make_plant):
    run = make_plant(OPEN, GASSY).simulate(0.1, 1e-9)
    assert run["t.G"] == pytest.approx(0.7 + 9.3 * np.exp(-0.9137 * 32 * run.times), rel=1e-6)
    report, lost = run.report(), 2 * (10 - run["t.G"][-1]) / 0.1
    assert [report.balances["N"].gas, report.indicators["n2o_emitted"].value] == pytest.approx([lost, lost * 44 / 28e3])
    assert abs(report.balances["N"].error) < 1e-7


def test_a_closed_bottle_reaches_henrys_law(make_plant):
    plant = make_plant("initial.G = 100\ntanks.t = { volume = 2, headspace = { volume = 3 } }", GASSY)
    state, in_gas = plant.steady(), 1 / (0.025 * 0.083145 * 298.15)
    assert state["t.G"] == pytest.approx(200 / (2 + 3 * in_gas))
    assert [state["t.pressure"], state["t.gas_flow"]] == pytest.approx([0.0313 + state["t.G"] / 700, 0])


def test_a_purged_head_space_passes_on_what_is_made(make_plant):
    plant = make_plant("initial.A = 1e5\ntanks.t = { volume = 2, headspace = { volume = 3, purged = true } }", GASSY)
    run = plant.set({"k": 0.1}).simulate(20, 1e-8)
    assert [run["t.pressure"][0], run["t.share_n2o"][0], run["t.share_n2o"][-1]] == pytest.approx([1.013, 0, 1])
    assert abs(run.report().balances["N"].error) < 1e-6


def test_adm1_settles_to_the_report(digester):
    state = digester.steady()
    for name, value in REPORT.items():
        printed = {"S_h2": 3e-7, "H": 2e-6}.get(name, 1e-8)
        if not name.endswith("_ion"):
            found = state["digester." + {"q_gas": "gas_flow", "P": "pressure"}.get(name, name)]
            assert found == pytest.approx(value, rel=printed, abs=0), name
    assert all(abs(state.report().balances[name].error) < 1e-12 for name in ("COD", "C", "N"))


def test_hydrogen_is_right_at_default_tolerances_and_the_jacobian_is_exact(digester):
    plant = digester.set({"influents.feed.flow": 255})
    run, place = plant.simulate([0.5, 2], start=digester.steady()), plant.states.index("digester.S_h2")
    y = digester.steady()._y
    exact = solve_ivp(plant.rhs, (0, 2), y, "Radau", [0.5, 2], jac=plant.jacobian, rtol=1e-9, atol=1e-11 * y)
    assert run["digester.S_h2"] == pytest.approx(exact.y[place], rel=1e-5, abs=0)
    differences = np.array([plant.rhs(0, y + h) - plant.rhs(0, y - h) for h in np.diag(1e-6 * y)]).T / 2e-6
    np.testing.assert_allclose(plant.jacobian(0, y) * y, differences, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(("flow", "sours"), [(400, False), (650, None), (1200, True)])
def test_steady_agrees_with_a_long_run_about_souring(digester, flow, sours):
    plant, start = (
        digester.set({"influents.feed.flow": flow, "influents.feed.concentrations.X_ch": 20}),
        digester.steady(),
    )
    state, run = plant.steady(start=start), plant.simulate([3000], 1e-8, start=start)
    assert state["digester.pH"] == pytest.approx(run["digester.pH"][0], abs=1e-5)
    assert sours is None or (state["digester.pH"] < 6) == sours


def test_ph_is_swept_differentiated_and_controlled(digester):
    name, values = "influents.feed.concentrations.S_cat", np.array([0.0399, 0.0401])
    swept = petersen.sweep(digester, {name: values}, keep=["digester.pH"])["digester.pH"]
    assert swept[1] == pytest.approx(digester.set({name: 0.0401}).steady()["digester.pH"], abs=1e-9)
    assert slopes(digester, [name], ["digester.pH"]) == pytest.approx(np.diff(swept) / 2e-4, rel=1e-5)
    alarm = {"when": "digester.pH < 7.3", "set": {"feed": 0}}
    plant = digester.set({"variables.feed": 1000, "influents.feed.flow": "= feed", "events.alarm": alarm})
    [time] = plant.simulate(5, start=digester.steady()).events["alarm"]
    assert plant.simulate([time], start=digester.steady())["digester.pH"][0] == pytest.approx(7.3, abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tanks.t.headspace": {"volume": 1}}, "t has a head space, so it cannot have `aeration`"),
        ({"model": "asm1", "initial": None}, r"asm1 has no \[gases\]"),
    ],
)
def test_wrong_gases_are_explained(make_plant, changes, message):
    with pytest.raises(InputError, match=message):
        make_plant(OPEN, GASSY).set(changes)
