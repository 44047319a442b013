"""Aeration against QSDsan's documented examples and BSM-MBR; energy, cost and limits against sums done by hand."""

import math

import numpy as np
import pytest
from slopes import slopes
from small_models import DECAY, THROUGH

import petersen
from petersen import InputError
from petersen.library import EXAMPLES

BREATHING = """
oxygen = "O"
components = { O = { unit = "g O2/m3" }, X = { unit = "g/m3", particulate = true } }
parameters = { T = { value = 20, unit = "degC" }, r = 240 }
processes.breathing = { rate = "r * monod(O, 1e-9)", O = -1 }
outputs.TSS = { value = "X", unit = "g TSS/m3" }
"""
TANK = "initial.X = 8000\ntanks.t = { volume = 1000, aeration = { air = 7600, depth = 3.7, sote = 0.3, alpha = 0.6 } }"
AERATION = "tanks.t.aeration"
# Maere et al. (2011), as a public port has them: S_S, X_I, X_BH, X_BA, S_NO, S_NH, S_ALK.
BSM_MBR = {
    "tank1": (2.25, 2678.62, 2699.15, 233.30, 4.09, 8.57, 5.07),
    "tank2": (1.31, 2678.62, 2697.86, 233.07, 1.48, 9.22, 5.30),
    "tank3": (0.85, 3554.43, 3573.19, 311.13, 10.08, 1.58, 4.14),
    "tank4": (0.77, 3554.43, 3572.44, 311.33, 11.54, 0.33, 3.95),
    "tank5": (0.67, 4722.18, 4739.59, 413.41, 12.57, 0.07, 3.85),
}


def values(report):
    return {name: each.value for name, each in report.indicators.items()}


def test_air_gives_qsdsans_kla_and_saturation(make_plant):
    plant = make_plant(TANK, BREATHING)
    state = plant.steady()
    assert [state["t.kla"], state["t.saturation"]] == pytest.approx([36.56, 9.87], abs=0.006)
    assert state["t.O"] == pytest.approx(state["t.saturation"] - 240 / state["t.kla"])
    assert plant.set({f"{AERATION}.air": "1 Nm3/h"}).get(f"{AERATION}.air") == pytest.approx(24 * 293.15 / 273.15)


def test_cold_height_and_solids_act_as_they_should(make_plant):
    plant = make_plant(TANK, BREATHING).set({"r": 0})
    usual, cold, high = (plant.set(change).steady() for change in ({}, {"T": 10}, {f"{AERATION}.altitude": 1500}))
    assert cold["t.kla"] / usual["t.kla"] == pytest.approx(1.024**-10)
    assert cold["t.O"] / usual["t.O"] == pytest.approx(11.29 / 9.09, rel=3e-3)  # as the standard tables have it
    assert usual["t.O"] - high["t.O"] == pytest.approx(0.95 * 9.09 * (1 - 84.56 / 101.325), rel=1e-3)
    assert plant.set({f"{AERATION}.alpha": None}).steady()["t.alpha"] == pytest.approx(math.exp(-0.083 * 8))


@pytest.mark.parametrize(("depth", "kilowatts"), [(5, 19.31), (3.5, 14.88)])
def test_a_blowers_power(make_plant, depth, kilowatts):
    state = make_plant(TANK, BREATHING).set({f"{AERATION}.air": "1000 m3/h", f"{AERATION}.depth": depth}).steady()
    assert state["blower_energy"] == pytest.approx(24 * kilowatts, rel=4e-4)


@pytest.mark.parametrize("law", ["standard", "bsm_mbr"])
def test_the_air_that_a_set_point_reports_holds_it(make_plant, law):
    plant = make_plant(TANK, BREATHING).set({f"{AERATION}.law": law})
    held = plant.set({f"{AERATION}.air": None, f"{AERATION}.setpoint": 2}).steady()
    assert held["t.kla"] == pytest.approx(240 / (held["t.saturation"] - 2))
    assert plant.set({f"{AERATION}.air": values(held.report())["t.air"]}).steady()["t.O"] == pytest.approx(2)


def test_a_set_point_is_lost_at_its_limit_and_regained(make_plant):
    plant = make_plant("tanks.t = { volume = 1, aeration = { setpoint = 2, saturation = 8, max_kla = 50 } }", BREATHING)
    run = plant.set({"r": {"schedule": [240, 350], "durations": [1, 1]}}).simulate([0.5, 1.02, 1.9, 2.5], 1e-9)
    assert run["t.O"] == pytest.approx([2, 1 + math.exp(-1), 1, 2], rel=1e-6)
    assert run["t.kla"] == pytest.approx([40, 50, 50, 40], rel=1e-5)
    assert slopes(plant.set({"r": 350}), [f"{AERATION}.max_kla"], ["t.O"], exact=False) == pytest.approx([350 / 50**2])


def test_bsm_mbr_settles_to_the_published_state():
    state = petersen.load_plant(EXAMPLES / "bsm_mbr.toml").steady()
    for tank, row in BSM_MBR.items():
        for name, value in zip(("S_S", "X_I", "X_BH", "X_BA", "S_NO", "S_NH", "S_ALK"), row, strict=True):
            assert state[f"{tank}.{name}"] == pytest.approx(value, abs=0.1 if name[0] == "X" else 0.01), (tank, name)
    assert [state[f"tank{k}.S_O"] for k in (3, 4, 5)] == pytest.approx([2.462, 2.203, 8.084], abs=6e-4)
    expected = {"blower_energy": 13681, "pump_energy": 2208.5, "mixing_energy": 576, "sludge_production": 1965}
    expected |= {"OCI": 26289, "EQI": 3215}
    assert {name: values(state.report())[name] for name in expected} == pytest.approx(expected, rel=3e-4)
    assert state["SRT"] == pytest.approx(27.4, abs=0.05)


def test_bsm1s_energy_and_a_cost_at_the_users_prices(bsm1):
    tariff = {"mean": 0.2, "amplitude": 0.1, "period": 1}
    plant = bsm1.set({"prices": {"energy": tariff, "sludge": 0.5, "currency": "EUR"}, "energy.other.lights": "10 kW"})
    state = plant.steady()
    found, sludge = values(state.report()), 385 * state["waste.TSS"] / 1000
    assert [found[f"{part}_energy"] for part in ("blower", "pump", "mixing")] == pytest.approx(
        [3341.39, 388.17, 240], 1e-5
    )
    assert found["cost"] == state["cost"] == pytest.approx(0.2 * (3969.56 + 240) + 0.5 * sludge, rel=1e-5)
    assert state.report().indicators["cost"].unit == "EUR/d"
    assert any("assumed" in note and "settler.waste 0.05" in note for note in state.report().notes)
    assert slopes(plant, ["prices.sludge"], ["cost"]) == pytest.approx([sludge])


def test_sludge_production_counts_what_the_tanks_gain(make_plant):
    plant = make_plant(
        """
        outlets = ["out", "waste"]
        influents.feed = { to = "t", flow = 100, concentrations = { X = 50 } }
        tanks.t = { volume = 100, membrane = {}, pumps = { waste = 1 }, to = "out" }
        events.seed = { at = 1, add = { "t.X" = 1000 } }
        """,
        BREATHING,
    )
    assert values(plant.simulate(3).report())["sludge_production"] == pytest.approx(5, rel=1e-5)


def test_the_time_above_a_limit_and_a_percentile(make_plant):
    plant = make_plant(f'{THROUGH}\nlimits = {{ "feed.A" = 12, out.X = "0.005 g/L" }}', DECAY)
    plant = plant.set({"influents.feed.concentrations.A": {"mean": 10, "amplitude": 4, "period": 1}})
    limits = plant.simulate(6).report().limits
    assert [limits["feed.A"].time_above, limits["feed.A"].share_above] == pytest.approx([2, 1 / 3], rel=1e-6)
    assert limits["feed.A"].level == pytest.approx(10 + 4 * math.cos(0.05 * math.pi), rel=1e-4)
    assert (limits["out.X"].limit, limits["out.X"].time_above) == (5, 0)
    assert plant.set({"limits.out.X": 3}).steady().report().limits["out.X"].share_above == 1


def test_only_the_time_in_which_a_stream_flows_counts(make_plant):
    plant = make_plant(f"{THROUGH}\nlimits.feed.A = 12\ncycles.day = {{ on = 0.25, off = 0.75 }}", DECAY)
    plant = plant.set({"influents.feed.flow": "= day.on", "influents.feed.concentrations.A": "= 20 * t"})
    found = plant.simulate(2).report().limits["feed.A"]
    assert [found.time_above, found.share_above, found.level] == pytest.approx([0.25, 0.5, 24.5], rel=1e-3)


def test_a_model_in_hours_reports_days(make_plant):
    days = make_plant(TANK, BREATHING).steady()
    hours = make_plant(
        TANK.replace("7600", '"7600 m3/d"'), 'time_unit = "h"\n' + BREATHING.replace("240", "10")
    ).steady()
    assert np.array([hours["t.O"], hours["energy"]]) == pytest.approx([days["t.O"], days["energy"]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({f"{AERATION}.kla": 5}, "either kla and saturation, or setpoint, or air"),
        ({f"{AERATION}.max_air": 5}, "max_air limits a setpoint"),
        ({f"{AERATION}.sote": 30}, "between 0 and 1"),
        ({f"{AERATION}.sote_per_metre": 0.3, f"{AERATION}.sote": None}, "SOTE of t is above 1"),
        ({f"{AERATION}.air": None, f"{AERATION}.setpoint": 12}, "not below its saturation"),
        ({"energy.pumps": {"t.out": 1}}, "the plant has no flow t.out"),
        ({"limits": {"t.Q": 1}}, "no result called t.Q"),
        ({"prices": {"sludge": 1}}, "no outlet carries sludge"),
    ],
)
def test_wrong_entries_are_explained(make_plant, changes, message):
    with pytest.raises(InputError, match=message):
        make_plant(TANK, BREATHING).set(changes)


@pytest.mark.parametrize(
    ("price", "mean"),
    [
        ({"schedule": [0.12, 0.25], "durations": ["8 h", "16 h"]}, 0.62 / 3),
        ({"file": "price.csv", "repeat": 1, "interpolation": "hold"}, 0.15),
        ("= 0.2 + 0.1 * sin(20 * t)^2", 0.25 - math.sin(1200) / 24000),
        ("= where(t > 10, 0.3, 0)", 0.2),
    ],
)
def test_a_tariff_that_no_state_feels_is_integrated(make_plant, tmp_path, price, mean):
    (tmp_path / "price.csv").write_text("time,energy\n0,0.1\n0.75,0.3\n")
    plant = make_plant(TANK, BREATHING).set({"prices.energy": price})
    found = values(plant.simulate(30, start="steady").report())
    assert found["cost"] == pytest.approx(mean * found["energy"], rel=1e-6)


def test_a_report_made_on_the_way_equals_a_later_one_and_can_count_samples(bsm1):
    plant = bsm1.set({"influents.sewage.flow": {"mean": 18446, "amplitude": 9000, "period": 1}})
    fused, plain = plant.simulate(3, every=0.25, report_from=1.1), plant.simulate(3, every=0.25)
    assert fused["effluent.S_NH"] == pytest.approx(plain["effluent.S_NH"], rel=1e-9)
    assert values(fused.report(1.1)) == pytest.approx(values(plain.report(1.1)), rel=1e-9)
    sampled = plant.set({"report_every": "6 h"}).simulate(3).report(1)
    load, flow = (plain["effluent.S_NH"] * plain["effluent.flow"])[4:-1], plain["effluent.flow"][4:-1]
    assert sampled.averages["effluent.S_NH"] == pytest.approx(load.sum() / flow.sum(), rel=1e-5)
    assert sampled.limits["effluent.S_NH"].time_above == 0.25 * (plain["effluent.S_NH"][4:-1] > 4).sum() > 0


def test_an_index_is_worked_out_from_means(make_plant):
    plant = make_plant(f'{THROUGH}\nindices = {{ square = "= feed.A^2", more = "= square + 1" }}', DECAY)
    run = plant.set({"influents.feed.concentrations.A": {"mean": 10, "amplitude": 4, "period": 1}}).simulate(2)
    assert [values(run.report())["more"], run.average("more")] == pytest.approx([101, 109], rel=1e-6)


def test_a_set_point_that_takes_oxygen_out_is_said(make_plant):
    def notes(plant):
        return " ".join(plant.steady().report().notes)

    plant = make_plant(THROUGH, DECAY).set({"influents.feed.concentrations.O": 2})
    with pytest.warns(petersen.InputWarning, match="set point of 0 discards the oxygen that flows into tank"):
        plant = plant.set({"tanks.tank.aeration": {"setpoint": 0}})
    assert "oxygen is taken out of tank" in notes(plant.set({"tanks.tank.aeration.setpoint": 1}))
    assert "taken out" not in notes(plant.set({"tanks.tank.aeration.setpoint": 3}))
    assert plant.set({"tanks.tank.aeration.max_kla": 100}).steady()["tank.O"] == pytest.approx(2)
