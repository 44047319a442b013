"""Each reconstruction settles sensibly, and shows the behaviour that sets it apart."""

import numpy as np
import pytest

import petersen
from petersen.library import EXAMPLES

FAMILY = sorted(path.stem for path in (EXAMPLES / "smp_family").glob("*.toml"))
HRT, SRT, FEED = 1 / 3, 20, 300


def plant(name, **changes):
    return petersen.load_plant(EXAMPLES / f"smp_family/{name}.toml").set(changes)


def chemostat(name):
    """Oxygen never limits, and the membrane passes all SMP."""
    return plant(name, K_O=1e-9).set({"tanks.tank.membrane": {}}).steady()


def change(name, state, **parameters):
    module = petersen.load(name)
    return dict(
        zip(module.COMPONENTS, module.rhs(0, module.state(**state), module.parameters(**parameters)), strict=True)
    )


def table(name):
    module = petersen.load(name)
    rows = module.stoichiometry(module.parameters())
    return {p: dict(zip(module.COMPONENTS, row, strict=True)) for p, row in zip(module.PROCESSES, rows, strict=True)}


@pytest.mark.parametrize("name", FAMILY)
def test_settles_sensibly_and_says_that_it_is_a_reconstruction(name, command):
    state = plant(name).steady()
    assert 0.5 < state["tank.SMP"] < 150 and 500 < state["tank.COD"] < 15000 and state["effluent.soluble_COD"] < 80
    assert all(abs(balance.error) < 1e-6 for balance in state.report().balances.values())
    assert "RECONSTRUCTION" in command("show", name).stdout


def test_the_listing_marks_every_reconstruction(command):
    marked = {line.split()[0] for line in command("list").stdout.splitlines() if "RECONSTRUCTION" in line}
    fouling = {"resistances_in_series", "janus_shear", "li_wang", "zuthi"}
    assert marked == {*FAMILY, *fouling, "am2b", "aquino_stuckey_anaerobic", "asm2d_smp_ghg", "deammonification"}


def test_luedeking_piret_product_follows_growth_and_biomass():
    state = chemostat("luedeking_piret")
    growth = 1 / SRT + 0.15 + 0.005
    assert state["tank.SMP"] / HRT == pytest.approx((0.05 * growth + 0.005) * state["tank.X_H"])


def test_namkung_rittmann_is_the_textbook_chemostat():
    state = chemostat("namkung_rittmann")
    substrate = 10 * (1 + 0.15 * SRT) / (SRT * (0.42 * 10 - 0.15) - 1)
    biomass = SRT / HRT * 0.42 * (FEED - substrate) / (1 + 0.15 * SRT)
    sources = {"S_UAP": (0.12 * (FEED - substrate) / HRT, 1.8, 100), "S_BAP": (0.09 * biomass, 0.1, 85)}
    assert (state["tank.S_S"], state["tank.X_H"]) == pytest.approx((substrate, biomass))
    for name, (made, q, half) in sources.items():
        root = np.roots([1 / HRT, half / HRT + q * biomass - made, -made * half]).max()
        assert state[f"tank.{name}"] == pytest.approx(root)


def test_furumai_rittmann_heterotrophs_live_on_the_nitrifiers_products():
    mineral = plant("furumai_rittmann").set({"influents.sewage.concentrations": {"S_NH": 300}})
    assert mineral.steady()["tank.X_H"] > 10
    assert mineral.set({"k1_A": 0, "k2_A": 0}).steady()["tank.X_H"] < 1e-5


def test_laspidou_rittmann_eps_follows_its_closed_form_and_alone_makes_bap():
    state = chemostat("laspidou_rittmann")
    assert state["tank.EPS"] == pytest.approx(0.18 * (FEED - state["tank.S_S"]) / HRT / (0.17 + 1 / SRT))
    assert change("laspidou_rittmann", {"X_H": 1000, "S_S": 50, "S_O": 2})["S_BAP"] == 0


def test_aquino_stuckey_makes_eps_without_growth_and_bap_from_both():
    starved, fed = (change("aquino_stuckey", {"X_H": 1000, "X_EPS": 100, "S_S": s, "S_O": 2}) for s in (0, 50))
    assert starved["X_EPS"] == pytest.approx(fed["X_EPS"]) == pytest.approx(30 - 3)
    assert starved["S_BAP"] == pytest.approx(30 + 3)


@pytest.mark.parametrize(("name", "biomass"), [("asm1_smp", "X_BH"), ("asm3_smp", "X_H")])
def test_lus_heterotrophs_grow_directly_on_both_products(name, biomass):
    for product in ("S_UAP", "S_BAP"):
        row = table(name)[f"aerobic_growth_on_{product}"]
        assert (row[product], row[biomass], row["S_S"]) == (-1, 0.45, 0)


def test_asm3_mp_has_one_product_from_decay_alone():
    makers = [process for process, row in table("asm3_mp").items() if row["S_MP"] > 0]
    assert len(makers) == 4 and all("endogenous" in process for process in makers)


def test_ces_asm3_stores_its_products():
    rates = change("ces_asm3", {"X_H": 1000, "S_UAP": 100, "S_O2": 1e9, "S_ALK": 1e9}, b_H_O2=0)
    assert (rates["S_UAP"], rates["X_STO"], rates["X_H"]) == pytest.approx((-500, 0.85 * 500, 0), abs=1e-4)


def test_asm2d_smp_n2o_goes_step_by_step_and_releases_uap_on_the_way():
    rows, chain = table("asm2d_smp_n2o"), ["S_NO3", "S_NO2", "S_NO", "S_N2O", "S_N2"]
    for given, made, electrons in zip(chain, chain[1:], (2, 1, 1, 1), strict=False):
        row = rows[f"growth_on_S_A_with_{given}"]
        assert row[made] == -row[given] == pytest.approx((1 - 0.57 - 0.0963) / 0.57 / (8 / 14 * electrons))
        assert row["S_UAP"] > 0
        assert rows[f"storage_of_X_PP_with_{given}"]["S_UAP"] > 0
    assert rows["growth_of_X_AUT"]["S_NO3"] == 0 < rows["growth_of_X_NOB"]["S_UAP"]
    without_nob = plant("asm2d_smp_n2o", mu_NOB=0).steady()
    assert without_nob["effluent.S_NO3"] < 1e-5 and without_nob["effluent.S_NO2"] > 5


def test_deammonification_feeds_heterotrophs_through_smp_alone():
    state = plant("deammonification_smp").steady()
    assert state["effluent.TN"] < 50 and state["tank.X_BH"] > 50 and state["tank.S_S"] < 1e-6
    assert plant("deammonification_smp", q_UAP=0, q_BAP=0).steady()["tank.X_BH"] < 1e-5


def test_asm2d_stays_tame_while_its_phosphate_accumulators_wash_out():
    run = plant("asm2d_smp_n2o").simulate(2000, start={"tank.X_PAO": 1, "tank.X_PP": 1, "tank.X_H": 9, "tank.X_AUT": 9})
    assert run["tank.X_PAO"].min() > -1e-5


def test_deammonification_follows_the_review():
    rows = table("deammonification")
    assert all(row["S_UAP"] > 0 for row in rows.values() if row["S_S"] < 0)
    assert all(row["S_S"] > 0 < row["S_BAP"] for name, row in rows.items() if name.startswith("decay"))
    assert rows["growth_on_S_S_with_S_NO2"]["S_N2"] == pytest.approx((1 / 0.67 - 1.1) / (24 / 14))


def test_borrowed_values_count_as_assumed():
    assert {"k1", "f_d"} <= set(petersen.load("laspidou_rittmann").ASSUMED)
    model = petersen.load("aquino_stuckey")
    assert set(model.PARAMETERS) - set(model.ASSUMED) == {"k_BAP", "k_hyd", "k_EPS"}
