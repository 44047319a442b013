"""Fouling that is stepped apart from the biology: against closed forms, and against the whole plant in one system."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import petersen
from petersen.library import EXAMPLES
from petersen.plant import apart
from petersen.plant.halves import Divider
from petersen.plant.plant import Interrupted

MEMBRANE = "tanks.filter.membrane"
ON_OFF = {
    "variables.air": 240,
    "tanks.aerobic_1.aeration.kla": "= air",
    "events.off": {"when": "aerobic_2.S_NH < 1", "set": {"air": 0}},
    "events.on": {"when": "aerobic_2.S_NH > 2", "set": {"air": 240}},
}
STEP_IN_FLOW = {
    "variables.feed": 18446,
    "influents.sewage.flow": "= feed",
    "events.storm": {"at": 1.003, "set": {"feed": 19000}},
}


@pytest.fixture(scope="module")
def plant():
    return petersen.load_plant(EXAMPLES / "fouling.toml").set({f"{MEMBRANE}.cleaning.limit": 20})


@pytest.fixture
def both_ways(monkeypatch):
    """What a call gives apart, and what it gives together."""

    def compare(call):
        used, original = [], apart._run_apart
        with monkeypatch.context() as patch:
            patch.setattr(apart, "_run_apart", lambda *given: (original(*given), used.append(1))[0])
            found = call()
        assert used
        with monkeypatch.context() as patch:
            patch.setattr(apart, "_run_apart", lambda structure, path, halves: path.run())
            return found, call()

    return compare


def test_blocking_follows_the_integral_of_a_decaying_solute(make_plant, tmp_path):
    """SMP washes out as 50 exp(-2 t), and R rises by SMP while the membrane filters: a geometric series."""
    (tmp_path / "law.toml").write_text(
        """
        format = 1
        conserve = []
        components = { R = {} }
        parameters = { flux = 1, SMP = 1 }
        processes.blocking = { rate = "where(flux > 0, SMP, 0)", R = 1 }
        outputs = { TMP = "R * flux" }
        """
    )
    plant = make_plant(
        """
        outlets = ["effluent"]
        initial = { SMP = 50 }
        influents.feed = { to = "tank", flow = 200, concentrations = {} }
        [tanks.tank]
        volume = 100
        to = "effluent"
        membrane = { area = 10, fouling = "law.toml", cycle = { filtration = 0.009, relaxation = 0.001 } }
        """,
        """
        format = 1
        conserve = []
        components = { SMP = {} }
        processes.none = { rate = "0 * SMP", SMP = -1 }
        """,
    )
    assert plant._structure.once(Divider).pays
    cycles = np.array([1, 50, 300])
    expected = 25 * -math.expm1(-0.018) * np.expm1(-0.02 * cycles) / math.expm1(-0.02)
    for rtol in (1e-4, 1e-6, 1e-9):  # the errors of 600 fresh starts must not add up
        assert plant.simulate(0.01 * cycles, rtol)["tank.R"] == pytest.approx(expected, rel=10 * rtol)


@pytest.mark.parametrize("changes", [{}, ON_OFF, STEP_IN_FLOW], ids=["waves", "on and off", "a step in the flow"])
def test_a_run_agrees_with_that_of_the_whole_plant(plant, both_ways, changes):
    changed = plant.set(changes)
    found, whole = both_ways(lambda: changed.simulate(np.linspace(0.0011, 4, 57), 1e-8))
    assert list(found.events) == list(whole.events) and whole.events["filter.cleaning"]
    for name, times in whole.events.items():
        assert found.events[name] == pytest.approx(times, abs=1e-5)
    for name in ("filter.TMP", "filter.R_f", "filter.M_c", "filter.cleanings", "filter.S_NH", "anoxic_1.X_H"):
        assert found[name] == pytest.approx(whole[name], rel=1e-4), name
        assert found.final[name] == pytest.approx(whole.final[name], rel=1e-4)


@pytest.mark.parametrize("every", [None, "7.3 min"])
def test_a_report_agrees_with_limits_in_both_halves(plant, both_ways, every):
    limited = plant.set({"limits": {"effluent.S_NH": 0.5, "filter.TMP": 19, "effluent.S_NO": 9}, "report_every": every})
    found, whole = both_ways(lambda: limited.simulate([2, 4], 1e-8, report_from=0.7).report(0.7))
    for name, indicator in whole.indicators.items():
        assert found.indicators[name].value == pytest.approx(indicator.value, rel=1e-6), name
    assert 0 < whole.limits["filter.TMP"].time_above < 3.3
    for name, limit in whole.limits.items():
        assert found.limits[name].time_above == pytest.approx(limit.time_above, abs=1e-3), name
        assert found.limits[name].level == pytest.approx(limit.level, rel=1e-4), name
    assert found.balances["N"].accumulation == pytest.approx(whole.balances["N"].accumulation, rel=1e-5)


def test_sweeps_and_the_time_between_cleanings_agree(plant, both_ways):
    def sweeps():
        cases = {"mu_A": [0.7, 0.8], f"{MEMBRANE}.area": [45000, 47000], f"{MEMBRANE}.cleaning.limit": 32}
        runs = petersen.sweep(plant, cases, [0.7003], threads=1, keep=["filter.TMP"])["filter.TMP"]
        rests = petersen.sweep(plant, cases, threads=1, keep=["filter.cleaning_interval"])["filter.cleaning_interval"]
        return [*runs.ravel(), *rests.ravel()]

    found, whole = both_ways(sweeps)
    assert found == pytest.approx(whole, rel=1e-4)


@settings(max_examples=5)
@given(st.floats(0.01, 3.99))
def test_a_resumed_run_ends_where_one_long_run_does(plant, pause):
    resumed = plant.simulate([pause], 1e-8).resume([4.0003])
    assert resumed["filter.TMP"] == pytest.approx(plant.simulate([4.0003], 1e-8)["filter.TMP"], rel=1e-5)


def test_an_interrupted_run_keeps_what_both_halves_have_reached(plant):
    def interrupt(share):
        if share > 0.5:
            raise KeyboardInterrupt

    plant, times = plant.set({f"{MEMBRANE}.cleaning.limit": 35} | ON_OFF), np.linspace(0.1003, 30.0003, 300)
    with pytest.raises(Interrupted) as stop:
        plant.simulate(times, progress=interrupt)
    kept, whole = stop.value.run, plant.simulate(times)
    assert 10 < len(kept.times) < 160 and kept.events["on"][-1] < kept.times[-1] + 0.1
    assert kept["filter.TMP"].tolist() == whole["filter.TMP"][: len(kept.times)].tolist()
    assert kept.resume([30.0003])["filter.R_f"][-1] == pytest.approx(whole["filter.R_f"][-1], rel=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {"tanks.filter.aeration.kla": "= 200 + 1e-12 * filter.R_f"},
        {f"{MEMBRANE}.fouling": "zuthi", f"{MEMBRANE}.cleaning": None, f"{MEMBRANE}.cake_filter": {"S_BAP": 1e3}},
        {f"{MEMBRANE}.cycle": None},
    ],
    ids=["air follows the fouling", "the cake holds solutes back", "no cycle"],
)
@pytest.mark.filterwarnings("ignore")
def test_a_plant_that_feels_its_fouling_stays_whole(plant, changes):
    assert not plant.set(changes)._structure.once(Divider).pays


def test_a_run_that_fails_is_explained_as_a_whole(plant):
    with pytest.raises(petersen.SimulationError, match="cleaning does not keep the TMP") as failure:
        plant.set({f"{MEMBRANE}.cleaning.limit": 5}).simulate([0, 1])
    assert failure.value.run["filter.X_H"].tolist() == [3000]


def test_a_switch_that_only_the_biology_moves_is_found_however_briefly(plant, both_ways):
    """Ammonium is above this threshold for a minute or two, within one step."""
    peak = plant.simulate(np.linspace(0.9, 1.9, 20_000), 1e-10)["filter.S_NH"].max()
    blocking = f"= where(t > 0.9, 1, 0) * where(filter.S_NH > {peak * (1 - 1e-5)}, 1e15, 0)"
    changes = {"parameters.k_f": blocking, "cleaning": None, "cycle": {"filtration": 1.99, "relaxation": 0.01}}
    brief = plant.set({f"{MEMBRANE}.{key}": value for key, value in changes.items()})
    found, whole = both_ways(lambda: brief.simulate([1.9], 1e-7)["filter.R_f"][0])
    assert found == pytest.approx(whole, rel=0.03) and whole > 0
