"""Primary clarifiers, thickeners, dewatering and doses, and the sludge age beside them."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from slopes import slopes
from small_models import DECAY, THROUGH

import petersen
from petersen import InputError, InputWarning
from petersen.library import EXAMPLES

INERT = """
conserve = ["mass"]
components = { S = { mass = 1, unit = "g/m3" }, X = { mass = 1, unit = "g/m3", particulate = true } }
processes.none = { rate = "0 * S", S = -1, X = "?" }
outputs.TSS = { value = "X", unit = "g TSS/m3" }
"""
LINE = """
outlets = ["out", "cake"]
influents.feed = { to = "primary", flow = 1000, concentrations = { S = 7, X = 300 } }
primary_clarifiers.primary = { capture = 0.6, solids = "20 g/L", sludge_to = "thickener", to = "tank" }
thickeners.thickener = { capture = 0.9, dry_matter = "5 %", sludge_to = "press", to = "primary" }
dewatering.press = { capture = 0.95, dry_matter = "25 %", sludge_to = "cake", to = "primary" }
tanks.tank = { volume = 100, to = "out" }
"""
PRIMARY = {
    "influents.sewage.to": "primary",
    "settlers.settler.pumps": {"tank1": 18446, "thick": 385},
    "clarifiers": {
        "primary": {"to": "tank1", "pumps": {"thick": 150}, "escapes": 0.45},
        "thick": {"to": "tank1", "pumps": {"waste": 80}, "escapes": 0.02},
    },
}
DOSED = """
outlets = ["out"]
influents.feed = { to = "tank", flow = 999, temperature = 12, concentrations = { S_ALK = 5 } }
tanks.tank = { volume = 1, to = "out" }
doses.dose = { to = "tank", chemical = "methanol", rate = 100, strength = 100 }
"""


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    folder = tmp_path_factory.mktemp("line")
    (folder / "inert.toml").write_text(INERT)
    (folder / "line.toml").write_text(f'model = "inert.toml"\n{LINE}')
    return petersen.load_plant(folder / "line.toml")


def cake_load(primary, thickener, press):
    return 300_000 * primary * thickener * press / (1 - primary * (1 - thickener * press))


@settings(max_examples=25)
@given(st.floats(0.05, 0.95), st.floats(0.3, 1), st.floats(0.3, 1))
def test_reject_water_returns_with_no_tank_in_its_loop(line, primary, thickener, press):
    paths = ("primary_clarifiers.primary", "thickeners.thickener", "dewatering.press")
    state = line.set(
        {f"{path}.capture": c for path, c in zip(paths, (primary, thickener, press), strict=True)}
    ).steady()
    assert [state["cake.TSS"], state["thickener.underflow.TSS"], state["cake.S"]] == pytest.approx([250e3, 50e3, 7])
    assert state["cake.flow"] == pytest.approx(cake_load(primary, thickener, press) / 250e3, rel=1e-8)
    assert abs(state.report().balances["mass"].error) < 1e-8


def test_the_loop_has_derivatives_and_stands_still_without_a_feed(line):
    slope = (cake_load(0.6, 0.9, 0.951) - cake_load(0.6, 0.9, 0.949)) / 0.002 / 1000
    assert slopes(line, ["dewatering.press.capture"], ["sludge_production"]) == pytest.approx([slope], rel=1e-5)
    run = line.set({"influents.feed.flow": {"schedule": [1000, 0], "durations": [1, 1]}}).simulate([0.5, 1.5, 2])
    assert run["cake.flow"][:2] == pytest.approx([cake_load(0.6, 0.9, 0.95) / 250e3, 0])


def test_a_feed_that_is_thicker_than_its_sludge_passes_whole(line):
    state = line.set({"thickeners.thickener.dry_matter": "1 %"}).steady()
    assert [state["thickener.flow"], state["thickener.underflow.TSS"]] == pytest.approx([state["press.flow"], 20e3])


def test_otterpohl_and_freunds_law(line):
    primary = {"volume": 900, "share": 0.007, "sludge_to": "cake", "to": "tank"}
    plant = line.set({"primary_clarifiers.primary": primary, "thickeners": None, "dewatering": None})
    state = plant.set({"influents.feed.flow": 21086.4}).steady()
    assert state["out.X"] == pytest.approx(300 * (1 - 0.4771), abs=0.02)  # BSM2's, at its steady state
    run = plant.simulate([0.9], 1e-9)
    assert run["out.S"][0] == pytest.approx(7 * (1 - (8.937 * math.exp(-1) - math.exp(-8.937)) / 7.937), rel=1e-6)
    assert abs(run.report().balances["mass"].error) < 1e-7


@pytest.mark.parametrize("reject_to", ["tank1", "primary"])
def test_the_sludge_age_leaves_primary_sludge_out(bsm1, reject_to):
    state = bsm1.set(PRIMARY).set({"clarifiers.thick.to": reject_to}).steady()
    held = sum(volume * state[f"tank{k}.TSS"] for k, volume in enumerate((1000, 1000, 1333, 1333, 1333), 1))
    wasted = 385 * state["settler.underflow.TSS"] + state["effluent.flow"] * state["effluent.TSS"]
    assert state.report().srt == pytest.approx(held / wasted) == pytest.approx(7, abs=0.3)
    assert state["thick.flow"] - state["waste.flow"] == pytest.approx(455)


@pytest.mark.parametrize(
    ("more", "age"),
    [
        ('tanks.store = { volume = 500, to = "waste" }', 10),
        ('splitters.store = { shares = { waste = 0.5 }, to = "tank" }', 20),
        ('tanks.store = { volume = 100, pumps = { waste = 5 }, to = "tank" }', 40),
        ('tanks.store = { volume = 500, pumps = { waste = 1 }, membrane = {}, to = "tank" }', 10),
    ],
)
def test_which_tanks_hold_activated_sludge(make_plant, more, age):
    plant = make_plant(
        f"""
        outlets = ["out", "waste"]
        influents.feed = {{ to = "tank", flow = 100, concentrations = {{ X = 50 }} }}
        tanks.tank = {{ volume = 100, membrane = {{}}, pumps = {{ store = 10 }}, to = "out" }}
        {more}
        """,
        INERT,
    )
    assert plant.steady()["SRT"] == pytest.approx(age)


def test_the_example_meets_its_target_and_closes_its_balances():
    state = petersen.load_plant(EXAMPLES / "sludge_line.toml").steady()
    report = state.report()
    assert [report.srt, state["aerobic.S_O"], state["aerobic.temperature"]] == pytest.approx([15, 2, 14])
    assert report.indicators["chemical_cost"].value == pytest.approx(0.5 * 0.02 * 18000)
    assert all(abs(balance.error) < 1e-8 for balance in report.balances.values())


@pytest.mark.parametrize(
    ("model", "chemical", "expected"),
    [
        ("asm1", "methanol", {"S_S": 150}),  # 1.5 g of COD a gram
        ("asm1", "sodium_acetate", {"S_S": 78, "S_ALK": 1.219}),
        ("asm1", "calcium_hydroxide", {"S_ALK": 2.7}),
        ("asm2d", "acetic_acid", {"S_A": 106.6, "S_ALK": -1.665}),
        ("asm2d", "ferric_chloride", {"X_MeOH": 65.9, "X_TSS": 65.9, "S_ALK": -1.85}),
    ],
)
def test_what_100_mg_of_a_chemical_adds_to_a_litre(make_plant, model, chemical, expected):
    plant = make_plant(f'model = "{model}"\n{DOSED}').set({"doses.dose.chemical": chemical})
    state = plant.simulate([0.1]).final
    added = {name: state[f"out.{name}"] - 0.999 * state[f"feed.{name}"] for name in plant.model.COMPONENTS}
    assert added == pytest.approx(dict.fromkeys(added, 0) | expected, rel=2e-3, abs=1e-5)
    assert state["out.temperature"] == pytest.approx(12)


def test_wrong_separators_and_doses_are_explained(make_plant, line):
    with pytest.raises(InputError, match="asm1 cannot take ferric_chloride: it has no metal hydroxide"):
        make_plant(f'model = "asm1"\n{DOSED}'.replace("methanol", "ferric_chloride"))
    with pytest.raises(InputError, match="needs one of solids, dry_matter, share, flow"):
        line.set({"dewatering.press.share": 0.1})
    with pytest.raises(InputError, match="between 0 and 1, not 95"):
        line.set({"dewatering.press.capture": 95})
    with pytest.warns(InputWarning, match="has only 0.025 g/L of solids"):
        line.set({"dewatering.press.dry_matter": None, "dewatering.press.solids": 25})


def test_a_side_stream_membrane_belongs_to_the_biological_stage(make_plant):
    side = {"volume": 0.5, "membrane": {}, "pumps": {"tank": 4, "waste": 0.1}, "to": "permeate"}
    changes = {"outlets": ["out", "permeate", "waste"], "tanks.side": side, "tanks.tank.pumps.side": 6}
    state = make_plant(THROUGH, DECAY).set(changes).steady()
    assert state["SRT"] == pytest.approx((state["tank.X"] + 0.5 * state["side.X"]) / (3 * 4))
