"""Films against closed forms, SciPy's boundary-value solver, and a separate solution of the benchmark BM3."""

import math

import numpy as np
import pytest
import roadrunner
from hypothesis import given, settings
from hypothesis import strategies as st
from small_models import DECAY

import petersen
from petersen.exchange.sbml import plant_to_sbml
from petersen.library import EXAMPLES

FILM = "tanks.tank.biofilm"
ON_A_SQUARE_METRE = """
outlets = ["out"]
influents.feed = { to = "tank", flow = 0.2, concentrations = { A = 30 } }
tanks.tank = { volume = 1e-9, to = "out" }
"""
GROWTH = """
conserve = ["COD"]
components = { A = { COD = 1 }, X = { COD = 1, particulate = true }, P = { COD = 1 } }
parameters = { q = 10, K = 4, Y = 0.5, b = 0 }
processes.growth = { rate = "q * monod(A, K) * X", A = -1, X = "Y", P = "?" }
processes.decay = { rate = "b * X", X = -1, P = "?" }
"""
PLAIN = {"area": 1, "thickness": "500 um", "density": 1e4, "diffusivity": 1e-4, "initial": {"X": 1}}


@pytest.fixture
def first_order(make_plant):
    return make_plant(ON_A_SQUARE_METRE, DECAY).set({FILM: PLAIN})


@pytest.fixture
def growing(make_plant):
    return make_plant(ON_A_SQUARE_METRE, GROWTH).set({FILM: PLAIN})


def first_order_error(plant, k, boundary=0.0):
    state = plant.set({"k": k, f"{FILM}.boundary_layer": boundary}).steady()
    transfer = math.sqrt(k * 1e-4) * math.tanh(500e-6 * math.sqrt(k / 1e-4))
    return state["tank.film.flux_A"] / state["tank.A"] * (1 / transfer + boundary / 1e-4) - 1


@pytest.mark.parametrize(("k", "boundary"), [(4, 0), (400, 0), (4e4, 0), (4e6, 0), (4e4, 1e-4)])
def test_first_order_uptake_at_the_default_grid(first_order, k, boundary):
    assert abs(first_order_error(first_order, k, boundary)) < 0.003


@pytest.mark.parametrize(("layers", "k"), [(12, 4e4), (12, 4e6), (48, 1e6), (48, 2e7)])
def test_rounding_does_not_make_a_neutral_mode_unstable(first_order, layers, k):
    """Inert solids may stand in any profile, and the quickest mode is 1e11 a day."""
    assert abs(first_order_error(first_order.set({f"{FILM}.layers": layers}), k)) < 0.02


def test_the_error_falls_with_the_square_of_the_layers(first_order):
    errors = [first_order_error(first_order.set({f"{FILM}.layers": n}), 4e6) for n in (12, 24, 48)]
    assert [errors[0] / errors[1], errors[1] / errors[2]] == pytest.approx([4, 4], rel=0.1)


def test_a_grid_that_is_too_coarse_is_reported(first_order):
    def notes(k):
        return " ".join(first_order.set({"k": k}).steady().report().notes)

    assert "too coarse for A" in notes(4e7) and "too coarse" not in notes(4e6)


@pytest.mark.parametrize("fed", [5, 30, 300])
def test_a_deep_film_with_monod_uptake(growing, fed):
    state = growing.set({f"{FILM}.thickness": "3 mm", "influents.feed.concentrations.A": fed}).steady()
    left = state["tank.A"]
    assert state["tank.film.flux_A"] == pytest.approx(math.sqrt(20 * (left - 4 * math.log(1 + left / 4))), rel=0.002)
    assert state["tank.film.thickness"] == pytest.approx(3000) and state["tank.film.X"] == pytest.approx(30)
    assert state["out.X"] == pytest.approx(0.5 * (fed - left))


@pytest.mark.parametrize("order", [1, 2])
def test_detachment_sets_the_thickness(growing, order):
    state = growing.set({f"{FILM}.detachment": 0.3, f"{FILM}.detachment_order": order, "b": 0.1}).steady()
    share = state["tank.film.thickness"] / 500
    assert 0.5 * state["tank.film.flux_A"] == pytest.approx(5 * (0.1 * share + 0.3 * share**order))


def test_a_starved_film_shrinks_at_its_decay_rate_and_grows_back(growing):
    feed = {"schedule": [0, 30], "durations": [20, 20]}
    run = growing.set({"b": 0.5, "influents.feed.concentrations.A": feed, f"{FILM}.thickness": "100 um"})
    thickness = run.set({"tanks.tank.volume": 1e-3}).simulate([2, 19, 39])["tank.film.thickness"]
    assert thickness == pytest.approx([100 * math.exp(-1), 0.1, 100], rel=1e-4)


def test_attached_solids_push_the_old_ones_out(first_order):
    changes = {f"{FILM}.attachment": 0.1, f"{FILM}.detachment": 0.01, "influents.feed.concentrations.X": 3}
    state = first_order.set(changes).steady()
    assert state["tank.film.X"] == pytest.approx(0.1 * 3 / 0.01)


@pytest.fixture(scope="module")
def bm3():
    return petersen.load_plant(EXAMPLES / "biofilm/bm3.toml")


@pytest.mark.parametrize(
    ("ammonium", "liquid", "solids"),
    [(6, [4.836, 1.449], [2.02, 0.83, 2.15]), (1.5, [4.666, 0.524], [2.13, 0.26, 2.61])],
)
def test_competing_species_in_bm3(bm3, ammonium, liquid, solids):
    state = bm3.set({"influents.feed.concentrations.S_NH": ammonium}).steady()
    assert [state["tank.S_S"], state["tank.S_NH"]] == pytest.approx(liquid, rel=0.004)
    assert [state[f"tank.film.{name}"] for name in ("X_H", "X_A", "X_I")] == pytest.approx(solids, abs=0.015)
    assert state["tank.film.layer_1.X_H"] > 5 * state["tank.film.layer_24.X_H"]


@pytest.mark.parametrize(("microns", "oxygen", "left"), [(500, 10, 4.3564), (500, 0.2, 18.6191), (20, 10, 22.1)])
def test_one_species_against_a_boundary_value_solution(bm3, microns, oxygen, left):
    alone = {"b_res_H": 0, "b_ina_H": 0, "mu_A": 0, f"{FILM}.initial": {"X_H": 1}}
    state = bm3.set(alone | {f"{FILM}.thickness": microns * 1e-6, "tanks.tank.aeration.setpoint": oxygen}).steady()
    assert state["tank.S_S"] == pytest.approx(left, rel=0.002)


@settings(max_examples=8)
@given(st.floats(1e-4, 1e-2), st.floats(0, 2), st.floats(0, 1e-4))
@pytest.mark.filterwarnings("ignore:.*detached at once")
def test_balances_close_while_the_film_changes(bm3, volume, attachment, boundary):
    changes = {"tanks.tank.volume": volume, f"{FILM}.attachment": attachment, f"{FILM}.boundary_layer": boundary}
    balances = bm3.set(changes).simulate(3, 1e-8).report().balances
    assert abs(balances["N"].error) < 1e-6 and abs(balances["COD"].error) < 1e-6


def test_the_jacobian_has_entries_in_proportion_to_the_layers(bm3):
    def entries(layers):
        plant = bm3.set({f"{FILM}.layers": layers})
        return np.count_nonzero(plant.jacobian(0, plant.simulate(1).final._y))

    assert entries(40) < 4.3 * entries(10)


def test_sweeps_and_sensitivities_work_on_a_film(growing):
    areas = [0.5, 1, 2]
    single = [growing.set({f"{FILM}.area": area}).steady()["out.A"] for area in areas]
    assert petersen.sweep(growing, {f"{FILM}.area": areas})["out.A"] == pytest.approx(single, rel=1e-6)
    up, down = (growing.set({f"{FILM}.diffusivity": 1e-4 * x}).steady()["out.A"] for x in (1.001, 0.999))
    found = petersen.sensitivity(growing, ["out.A"], [f"{FILM}.diffusivity"])
    assert found.derivatives["out.A"][f"{FILM}.diffusivity"] == pytest.approx((up - down) / 2e-7, rel=1e-4)


def test_sbml_carries_a_film(growing):
    plant = growing.set({f"{FILM}.layers": 4, "tanks.tank.volume": 0.01})
    peer = roadrunner.RoadRunner(plant_to_sbml(plant))
    assert peer.simulate(0, 1, 2, ["out_A"])[-1, 0] == pytest.approx(plant.simulate([1])["out.A"][0], rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"thickness": 500}, "above 5 cm"),
        ({"layers": 10**9}, "1 to 400 layers"),
        ({"initial": None}, "has no solids"),
        ({"diffusivity": {"X": 1e-4}}, "unknown solute X"),
        ({"diffusivity": None}, "needs `diffusivity`"),
        ({"solids": ["A"]}, "A is not a particulate"),
        ({"detachment_order": 2}, "needs `detachment`"),
    ],
)
def test_refusals(growing, changes, expected):
    with pytest.raises(petersen.InputError, match=expected):
        growing.set({f"{FILM}.{key}": value for key, value in changes.items()})


@pytest.mark.parametrize(
    ("key", "value", "expected"),
    [
        ("diffusivity", {"P": 1e-4}, "lacks A"),
        ("initial", {"X": 5000}, "scaled"),
        ("diffusivity", 1e-9, "m2/s"),
        ("attachment", 1, "detached at once"),
    ],
)
def test_guesses_are_said(growing, key, value, expected):
    with pytest.warns(petersen.InputWarning, match=expected):
        growing.set({FILM: PLAIN | {key: value}})


def test_anammox_shelter_beneath_the_oxidisers_and_heterotrophs_live_on_their_products():
    state = petersen.load_plant(EXAMPLES / "biofilm/deammonification.toml").steady()
    assert state["effluent.TN"] < 0.25 * 500 and state["bed.film.X_BH"] > 0.1
    assert state["bed.film.layer_1.X_BA"] > 100 * state["bed.film.layer_18.X_BA"]
    assert state["bed.film.layer_18.X_AMX"] > 0.9 * 50000
    assert all(abs(balance.error) < 1e-7 for balance in state.report().balances.values())


def test_a_state_on_another_grid_is_refused(growing):
    with pytest.raises(petersen.InputError, match=r"24 layers in tank\.film, and this plant 10"):
        growing.set({f"{FILM}.layers": 10}).simulate(1, start=growing.steady())


def test_a_thick_film_with_a_dead_interior_settles_where_a_long_run_ends(make_plant):
    plant = make_plant("""
        model = "asm1"
        outlets = ["out"]
        influents.feed = { to = "tank", flow = 1000, concentrations = { S_S = 60, S_NH = 25, S_ALK = 7 } }
        tanks.tank = { volume = 200, aeration = { setpoint = 5 }, initial = { S_NH = 10, S_ALK = 7 }, to = "out" }
    """)
    film = {"area": 5e4, "thickness": "5 mm", "density": 3e4, "initial": {"X_BH": 0.6, "X_BA": 0.1, "X_P": 0.3}}
    plant = plant.set({FILM: PLAIN | film})
    assert plant.steady()["out.S_NH"] == pytest.approx(plant.simulate([3000])["out.S_NH"][0], rel=1e-4)


def test_ammonia_oxidisers_stop_when_the_alkalinity_runs_out():
    state = (
        petersen.load_plant(EXAMPLES / "biofilm/deammonification.toml").set({"tanks.bed.aeration.setpoint": 2}).steady()
    )
    assert 0 < state["effluent.S_ALK"] < 1 and state["effluent.S_NH"] > 100


def test_a_starved_film_is_told_to_lack_ammonium(make_plant):
    """ASM1's heterotrophs take up ammonium that is not there. Nitrification then runs backwards."""
    plant = make_plant("""
        model = "asm1"
        outlets = ["out"]
        influents.feed = { to = "tank", flow = 1000, concentrations = { S_S = 60, S_ALK = 7 } }
        tanks.tank = { volume = 200, aeration = { setpoint = 5 }, initial = { S_NH = 10, S_ALK = 7 }, to = "out" }
    """)
    film = {"area": 5e4, "density": 3e4, "initial": {"X_BH": 0.6, "X_BA": 0.1, "X_P": 0.3}, "layers": 2}
    with pytest.warns(petersen.InputWarning, match=r"(?s)\.S_NH falls to -.*supply more.*as a result") as caught:
        plant.set({FILM: PLAIN | film}).simulate(3)
    assert "signed" not in str(caught[0].message)


@pytest.mark.filterwarnings("ignore:.*gradients are differences")
def test_a_fit_finds_the_diffusivity_and_the_half_saturation_of_a_deep_film(growing):
    left, diffusivity, half = np.array([1, 5, 40]), 2e-4, 8
    flux = np.sqrt(2 * diffusivity * 10 * 1e4 * (left - half * np.log(1 + left / half)))
    data = {"influents.feed.concentrations.A": left + flux / 0.2, "out.A": left}
    fit = petersen.fit(growing.set({f"{FILM}.thickness": "3 mm"}), data, [f"{FILM}.diffusivity", "K"])
    assert fit.converged and list(fit.values.values()) == pytest.approx([diffusivity, half], rel=0.01)


def test_a_fine_film_has_exact_derivatives_at_its_steady_state():
    plant, name = petersen.load_plant(EXAMPLES / "biofilm/deammonification.toml"), "influents.reject.flow"
    result, flow = "effluent.S_NH", plant.get(name)
    found = petersen.sensitivity(plant, [result], [name])
    up, down = (plant.set({name: flow * factor}).steady()[result] for factor in (1.001, 0.999))
    assert found.exact and found.derivatives[result][name] == pytest.approx((up - down) / (0.002 * flow), rel=1e-4)
