"""Fouling that answers to the air, and acts back on the plant."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from small_models import DECAY, THROUGH

import petersen
from petersen.library import EXAMPLES

MEMBRANE = "tanks.tank.membrane"
FLUX = 0.25519  # m/d; this, the air and the solids are those of BSM-MBR
AREA = 3 / FLUX
CYCLE = {"filtration": "13.5 min", "relaxation": "1.5 min"}
pytestmark = pytest.mark.filterwarnings("error::petersen.InputWarning")


@pytest.fixture
def plant(make_plant):
    membrane = {"passes": {"X": 1}, "area": AREA, "fouling": "li_wang", "parameters": {"TSS": 9.824}, "cycle": CYCLE}
    air = {"air": 21450 * 24 / 71500 * AREA, "bubbles": "coarse"}
    return make_plant(THROUGH, DECAY).set({MEMBRANE: membrane, "tanks.tank.aeration": air})


@pytest.mark.parametrize(("sticky", "film"), [(0.1, [1.7227e-4, 1.3717e-5]), (0.5, [2.8282e-4, 6.1557e-5])])
def test_li_wang_over_one_cycle(plant, sticky, film):
    filtering = plant.set({f"{MEMBRANE}.parameters.s_bare": sticky, "influents.feed.flow": 3 * 0.9})
    run = filtering.simulate(np.array([1, 13.4999, 14.99999, 15.00001]) / 1440, 1e-9)
    assert [run["tank.G"][0], run["tank.attached"][0]] == pytest.approx([100.72, 0.1496], rel=3e-4)
    assert run["tank.M"][1:3] == pytest.approx(film, rel=3e-4)
    assert run["tank.M_c"][2:] == pytest.approx([0, film[1]], rel=3e-4) and run["tank.M"][3] < 1e-8


def test_sections_against_scipy_cycle_by_cycle(plant):
    """The equations are typed again, in SI units."""
    places, mean = (np.arange(4) + 0.5) / 4, FLUX / 0.9 / 86400
    shear = math.sqrt(9810 * 21450 / 3600 / (71500 * 0.12 / 3.5) / (1.05 * 1.02e-3 * math.exp(0.08 * 9.824)))
    shear *= np.where(places < 2 / 3, 0.1 + 0.45 * (1 + np.sin(np.pi * (2 * places - 2 / 3) / (4 / 3))), 1)
    cake, before = np.zeros(4), np.zeros(4)

    def slopes(t, y, filters):
        film, depth = y.reshape(2, 4)
        conductance = 1 / (1e11 + 2e11 * (before + depth) + 1e15 * (film + cake))
        flux = filters * mean * conductance / conductance.mean()
        loose = 3.5e-4 * (0.9 - 0.4 * np.minimum(3.45 * cake / 1060 / 1e-5, 1)) * shear
        erosion = loose * film**2 / (film + 2.5e-5 * depth * (t if filters else 81) + 1e-300)
        return np.append(flux * 9.824 * 24 * flux / (24 * flux + 4e-6 * shear) - erosion, flux)

    for _ in range(12):
        y = solve_ivp(slopes, (0, 810), np.zeros(8), args=(1,), rtol=1e-9, atol=1e-15).y[:, -1]
        y = solve_ivp(slopes, (0, 90), y, args=(0,), rtol=1e-9, atol=1e-15).y[:, -1]
        cake, before = cake + y[:4], before + y[4:]
    run = plant.set({f"{MEMBRANE}.sections": 4}).simulate([12.01 / 96], 1e-8)
    fluxes, pressures, cakes = ([run[f"tank.section_{k}.{n}"][0] for k in range(1, 5)] for n in ("flux", "TMP", "M_c"))
    assert cakes == pytest.approx(cake, rel=1e-5)
    assert pressures == pytest.approx([run["tank.TMP"][0]] * 4) and fluxes[0] < 0.8 * fluxes[-1]
    assert np.mean(fluxes) == pytest.approx(FLUX / 0.9 / 0.024)
    assert run["tank.TMP"][0] == pytest.approx(1.02e-6 * mean * run["tank.R"][0])


def test_even_shear_gives_the_single_section(plant):
    even = plant.set({f"{MEMBRANE}.sections": 5, f"{MEMBRANE}.parameters.e_a": 0})
    times = np.array([5, 100, 305]) / 1440
    assert even.simulate(times, 1e-9)["tank.TMP"] == pytest.approx(plant.simulate(times, 1e-9)["tank.TMP"], rel=1e-7)


def test_more_air_puts_the_cleaning_off_and_a_run_can_be_resumed(plant):
    cleaned = plant.set({f"{MEMBRANE}.cleaning.limit": 5, f"{MEMBRANE}.sections": 3})
    days = petersen.sweep(cleaned, {"tanks.tank.aeration.air": [50, 100, 200]})["tank.cleaning_interval"]
    assert 0.02 < days[0] < days[1] < days[2] < 30
    assert cleaned.simulate(0.033).resume(0.1)["tank.TMP"][-1] == pytest.approx(
        cleaned.simulate([0.1])["tank.TMP"][0], rel=1e-4
    )


def test_runs_side_by_side_and_derivatives_cross_the_cycles(plant):
    path, times = "tanks.tank.aeration.air", [0.1]
    airs = plant.get(path) * np.array([0.999, 1.001])
    single = [plant.set({path: air}).simulate(times, 1e-10)["tank.TMP"][0] for air in airs]
    assert petersen.sweep(plant, {path: airs}, times, keep=["tank.TMP"])["tank.TMP"][:, 0] == pytest.approx(
        single, 1e-4
    )
    found = petersen.sensitivity(plant, ["tank.TMP"], [path], times, rtol=1e-8).derivatives["tank.TMP"][path]
    assert found[0] == pytest.approx((np.diff(single) / np.diff(airs))[0], rel=1e-3)


@pytest.mark.parametrize(
    ("speed", "shear"), [(0.2, 0), (1, 0.1774), (2, 0.5429), (3, 0.8715), (5, 1.1625), (9, 1.1625)]
)
def test_the_shear_law_of_janus(speed, shear):
    model = petersen.load("janus_shear")
    p, y = model.parameters(air=7.2 * speed, TSS=10, flux=0), model.state(M_c=1)
    assert model.outputs(y, p)[model.OUTPUTS.index("shear")] == pytest.approx(shear, abs=1e-4)
    assert model.rhs(0, y, p)[1] == pytest.approx(-1500 * shear, abs=0.1)


def test_scouring_stops_at_a_high_tmp():
    model = petersen.load("janus_shear")
    p = model.parameters(TSS=10, EPS=0)
    for kilopascals, rate in ((20, 206.1), (90, 0)):
        y = model.state(M_c=1e-3, R_f=kilopascals * 1e6 * 86400 / 0.48 - 3e12 - 1e9)
        assert (4.8 - model.rhs(0, y, p)[1]) / 1e-3 == pytest.approx(rate, abs=0.1)


@pytest.fixture
def zuthi(plant):
    return plant.set({MEMBRANE: {"area": 6.25, "fouling": "zuthi", "parameters": {"TSS": 8, "SMP": 0.05, "k": 0.999}}})


def test_zuthi_against_its_closed_form_and_its_pores_stay_shut(zuthi):
    run, filtered = zuthi.simulate([50, 300, 600], 1e-9), 0.48 * 0.05 * 50
    pores = math.exp(0.5) * 8 * 5e-5 / ((0.3 - 0.06 * filtered) * (5e-8 - 1e-8 * filtered) ** 2)
    assert [run["tank.R_p"][0], run["tank.R_c"][0]] == pytest.approx([pores, math.exp(1.5) * 5e12 * 0.192])
    assert 1e6 * pores < run["tank.R_p"][1] < run["tank.R_p"][2]


def test_the_cake_holds_back_solutes_and_they_stay_in_the_balance(zuthi):
    plant = zuthi.set({f"{MEMBRANE}.cake_filter": {"A": "2 1/mm"}, f"{MEMBRANE}.passes": {"A": 0.8, "X": 1}})
    run = plant.simulate([0, 50], 1e-8)
    assert run["out.A"][1] / run["tank.A"][1] == pytest.approx(0.8 * math.exp(-2000 * 0.192 * 3.45 / 1060))
    assert abs(run.report().balances["mass"].error) < 1e-6
    with pytest.warns(petersen.InputWarning, match="clean membrane"):
        assert plant.steady()["out.A"] == pytest.approx(0.8 * 30 / (2 + 2.4))


@pytest.fixture
def at_pressure(make_plant):
    law = {"alpha": 1e14, "R_m": 1e12, "C_B": 0.1}
    membrane = {"area": 2, "fouling": "cake_filtration", "parameters": law, "pressure": "0.1 bar"}
    return make_plant(THROUGH, DECAY).set({MEMBRANE: membrane, "tanks.tank.volume": {"initial": 5, "min": 1}})


def test_at_constant_pressure_the_flux_falls_and_the_level_rises(at_pressure):
    run = at_pressure.simulate([0, 1, 4], 1e-9)
    growth = np.sqrt(1 + 2 * 1e14 * 1e4 * 0.1 * run.times * 86400 / (1e-3 * 1e24))
    assert run["tank.flux"] == pytest.approx(36 / growth) and run["tank.TMP"] == pytest.approx(10)
    assert run["tank.volume"] == pytest.approx(5 + 3 * run.times - 2 * 0.1 * (growth - 1))
    report = run.report()
    assert abs(report.balances["mass"].error) < 1e-6
    assert report.indicators["pump_energy"].value == pytest.approx(0.2 * (growth[-1] - 1) * 10 / 3600 / 0.7 / 4)


def ruths_flux(days, kilopascals=10, alpha=1e14, clean=1e12):
    """In L/(m2 h), through a cake that grows at constant pressure."""
    pressure = 1000 * kilopascals
    return 3.6e6 * pressure / 1e-3 / np.sqrt(clean**2 + 2 * alpha * 0.1 * pressure * days * 86400 / 1e-3)


def test_a_constant_pressure_can_be_swept(at_pressure):
    pressures, days = np.array([5, 10, 20]), np.array([0.5, 2])
    runs = petersen.sweep(at_pressure, {f"{MEMBRANE}.pressure": pressures}, days, keep=["tank.flux"])
    assert runs["tank.flux"] == pytest.approx(ruths_flux(days, pressures[:, None]), rel=1e-4)


def test_a_fit_at_constant_pressure_finds_both_resistances(at_pressure):
    days, names = np.linspace(0.05, 1, 8), [f"{MEMBRANE}.parameters.{name}" for name in ("alpha", "R_m")]
    fit = petersen.fit(at_pressure, {"time": days, "tank.flux": ruths_flux(days, alpha=3e14, clean=2e12)}, names)
    assert fit.converged and list(fit.values.values()) == pytest.approx([3e14, 2e12], rel=1e-3)


@pytest.mark.parametrize(("pumped", "flows"), [(0.5, [2.5, 0.5]), (4, [0, 3])])
def test_at_its_lowest_level_the_permeate_is_cut_before_the_pumps(at_pressure, pumped, flows):
    changes = {f"{MEMBRANE}.area": 200, "outlets": ["out", "waste"], "tanks.tank.pumps.waste": pumped}
    run = at_pressure.set(changes).simulate([1], 1e-8)
    assert [run["out.flow"][0], run["waste.flow"][0]] == pytest.approx(flows, abs=1e-9)
    assert run["tank.volume"] == pytest.approx(1) and run["tank.TMP"][0] < 1


def test_pauses_lower_the_permeate_and_a_least_flux_starts_the_cleaning(at_pressure):
    assert at_pressure.set({f"{MEMBRANE}.cycle": CYCLE}).simulate([0])["out.flow"] == pytest.approx(0.9 * 2 * 0.864)
    run = at_pressure.set({f"{MEMBRANE}.cleaning.min_flux": "9 LMH"}).simulate(2, 1e-9)
    assert run.cleanings["tank"] == pytest.approx(np.array([1, 2]) * 15 / 17.28)


def test_a_stated_pump_energy_is_kept_and_a_steady_state_says_what_it_lacks(zuthi):
    assert zuthi.set({"energy.pumps.tank.out": 0.2}).simulate([1])["pump_energy"] == pytest.approx(0.6)
    assert "its TMP sets" in " ".join(zuthi.set({f"{MEMBRANE}.passes.X": 1}).steady().report().notes)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"tanks.tank.volume": 1}, "level must be free to move"),
        ({f"{MEMBRANE}.cleaning.limit": 30}, "never rises to a limit"),
        ({f"{MEMBRANE}.sections": 0}, "1 to 128 sections"),
        ({f"{MEMBRANE}.cake_filter.A": 1}, "cake_thickness"),
        ({}, "has no steady state"),
    ],
)
def test_refusals(at_pressure, changes, expected):
    with pytest.raises(petersen.InputError, match=expected):
        at_pressure.set(changes).steady()


def test_a_law_that_is_not_linear_in_the_flux_is_refused_at_a_pressure(at_pressure, tmp_path):
    law = 'conserve = []\ncomponents.R = {}\nparameters.flux = 1\noutputs.TMP = "(1 + R) * flux^2"\n'
    (tmp_path / "squared.toml").write_text(law + 'processes.fouling = { rate = "flux", R = 1 }')
    with pytest.raises(petersen.SimulationError, match="not in proportion to its flux"):
        at_pressure.set({MEMBRANE: {"area": 2, "fouling": "squared.toml", "pressure": 10}}).simulate(1)


def test_air_that_the_tank_does_not_state_is_not_assumed_silently(plant):
    with pytest.warns(petersen.InputWarning, match="states no flow of air"):
        plant.set({"tanks.tank.aeration": None})


def test_the_cliff_of_janus_lies_where_the_manual_says():
    plant = petersen.load_plant(EXAMPLES / "trade_offs/plant.toml").set({"tanks.filter.membrane.cleaning": None})
    start = plant.steady()
    plant = plant.set(start.solved)
    for air, days in ((0.3, 27), (0.29, 16), (0.28, 22 / 24), (0.27, 1 / 24)):
        tmp = plant.set({"variables.scouring": air}).simulate([0.75 * days, 1.05 * days], start=start)["filter.TMP"]
        assert tmp[0] < 40 < tmp[1]
