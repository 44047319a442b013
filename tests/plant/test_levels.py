import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from slopes import slopes
from small_models import DECAY

import petersen
from petersen import InputError, SimulationError
from petersen.library import EXAMPLES
from petersen.plant.workbench import Question

FED_BATCH = """
initial.X = 6
influents.feed = { to = "tank", flow = 3, concentrations = { A = 10 } }
tanks.tank.volume = { initial = 2 }
"""
BUFFER = """
outlets = ["out", "spill"]
influents.feed = { to = "tank", flow = { mean = 4, amplitude = 3, period = 1 }, concentrations = { A = 10, X = 1 } }
tanks.tank = { volume = { initial = 1, min = 0.8, max = 1.3 }, pumps = { out = 4 }, to = "spill" }
"""
SBR = """
model = "asm1"
outlets = ["effluent", "waste"]
initial = { X_BH = 2000, X_BA = 100, X_I = 800, S_ALK = 5 }
cycles.sbr = { fill = "1 h", react = "3 h", settle = "1 h", draw = "1 h" }
[influents.sewage]
to = "reactor"
flow = "= 9600 * sbr.fill"
concentrations = { S_I = 30, S_S = 69.5, X_I = 51.2, X_S = 202.32, S_NH = 31.56, S_ND = 6.95, X_ND = 10.59, S_ALK = 7 }
[tanks.reactor]
volume = { initial = 600, min = 300, max = 1200 }
aeration = { kla = "= 240 * sbr.react", saturation = 8 }
pumps = { waste = "= 100 * sbr.react" }
decant = { to = "effluent", flow = "= 9600 * sbr.draw" }
"""


def test_a_fed_batch_follows_its_closed_form(make_plant):
    plant = make_plant(FED_BATCH, DECAY)
    run = plant.simulate(2, 1e-9)
    volume = 2 + 3 * run.times
    assert run["tank.volume"] == pytest.approx(volume)
    assert run["tank.A"] == pytest.approx(15 * (1 - np.exp(-2 * run.times)) / volume, rel=1e-6)
    assert run["tank.X"] == pytest.approx(12 / volume, rel=1e-6)
    with pytest.raises(SimulationError, match="tank overflows, at time 1 d"):
        plant.set({"tanks.tank.volume.max": 5}).simulate(2)
    with pytest.raises(SimulationError, match=r"tank runs dry, at time 0.99999"):
        plant.set({"outlets": ["out"], "tanks.tank.pumps.out": 5}).simulate(2)


@settings(max_examples=12)
@given(st.floats(0.5, 7), st.floats(0.8, 1.3))
def test_an_equalisation_tank_stays_within_its_limits_and_loses_nothing(tmp_path_factory, pump, initial):
    folder = tmp_path_factory.getbasetemp()
    (folder / "decay.toml").write_text(DECAY)
    (folder / "buffer.toml").write_text(f'model = "decay.toml"\n{BUFFER}')
    plant = petersen.load_plant(folder / "buffer.toml")
    run = plant.set({"tanks.tank.pumps.out": pump, "tanks.tank.volume.initial": initial}).simulate(3, 1e-8)
    volume, steps = initial, np.linspace(0, 3, 30_001)
    for t in steps[1:] - 5e-5:
        volume = min(1.3, max(0.8, volume + 1e-4 * (4 + 3 * math.sin(2 * math.pi * t) - pump)))
    assert run["tank.volume"][-1] == pytest.approx(volume, rel=1e-5)
    assert 0.8 - 1e-7 < run["tank.volume"].min() <= run["tank.volume"].max() < 1.3 + 1e-7
    assert run.average("out.flow") + run.average("spill.flow") == pytest.approx(4 - (volume - initial) / 3, rel=1e-5)
    assert abs(run.report().balances["mass"].error) < 1e-6


@pytest.mark.parametrize(("pump", "volume"), [(5, 0.8), (3, 1.3), (4, 1.0)])
def test_a_steady_level_is_at_a_limit_or_where_it_began(make_plant, pump, volume):
    plant = make_plant(BUFFER, DECAY).set({"tanks.tank.pumps.out": pump})
    state = plant.steady()
    assert [state["tank.volume"], state["out.flow"]] == pytest.approx([volume, min(pump, 4)])
    assert state["out.A"] == pytest.approx(40 / (4 + 2 * volume))
    slope = slopes(plant, ["tanks.tank.volume.min"], ["out.A"], exact=pump != 4).item()
    assert slope == pytest.approx(-80 / 5.6**2 * (pump == 5), abs=1e-5)


def test_a_recycle_is_cut_with_the_other_outflows(make_plant):
    state = make_plant(
        """
        outlets = ["out"]
        influents.feed = { to = "first", flow = 2, concentrations = { A = 10 } }
        tanks.first = { volume = 1, to = "second" }
        tanks.second = { volume = { initial = 2, min = 1 }, pumps = { first = 12, out = 4 } }
        """,
        DECAY,
    ).steady()
    assert [state["second.volume"], state["second.flow_to_first"], state["out.flow"]] == pytest.approx([1, 6, 2])


def sbr_by_scipy(plant, cycles):
    """In masses, phase by phase."""
    model = plant.model
    solids = np.array([name in model.PARTICULATES for name in model.COMPONENTS])
    start = plant.simulate([0]).final
    feed, inside = (np.array([start[f"{place}.{n}"] for n in model.COMPONENTS]) for place in ("sewage", "reactor"))
    oxygen, p = np.array(model.COMPONENTS) == "S_O", model.parameters()

    def slope(t, y, fill, waste, draw, kla):
        c = y[1:] / y[0]
        return [
            fill - waste - draw,
            *(fill * feed - (waste + draw * ~solids) * c + y[0] * (model.rhs(t, c, p) + oxygen * kla * (8 - c))),
        ]

    y = np.r_[600, 600 * inside]
    for _ in range(cycles):
        drawing = min(1, (y[0] + 400 - 12.5 - 500) / 400)
        for hours, *flows in (
            (1, 9600, 0, 0, 0),
            (3, 0, 100, 0, 240),
            (1, 0, 0, 0, 0),
            (drawing, 0, 0, 9600, 0),
            (1 - drawing, 0, 0, 0, 0),
        ):
            if hours:
                y = solve_ivp(slope, (0, hours / 24), y, "LSODA", args=flows, rtol=1e-9, atol=1e-7).y[:, -1]
    return y[0], y[1:] / y[0]


def test_a_sequencing_batch_reactor_agrees_with_scipy(make_plant):
    plant = make_plant(SBR).set({"tanks.reactor.volume.min": 500})
    run, (volume, content) = plant.simulate(2.5, 1e-9), sbr_by_scipy(plant, 10)
    assert run["reactor.volume"][-1] == pytest.approx(volume) == 500
    assert [run[f"reactor.{name}"][-1] for name in plant.model.COMPONENTS] == pytest.approx(content, 1e-5, 1e-6)
    assert run["effluent.TSS"].max() == 0
    assert all(abs(balance.error) < 1e-7 for balance in run.report().balances.values())


def test_its_steady_state_is_the_repeating_cycle(make_plant):
    plant = make_plant(SBR)
    state, run = plant.steady(), plant.simulate(250, 1e-8)
    assert state["effluent.flow"] == pytest.approx(4 * 387.5)
    assert state["reactor.TSS"] == pytest.approx(run.average("reactor.TSS", 249), rel=1e-5)
    assert state["SRT"] == pytest.approx(run.report(249).srt, rel=1e-5)


def test_derivatives_and_sweeps_follow_the_level(make_plant):
    plant, name = make_plant(SBR), "tanks.reactor.volume.min"
    ends = [plant.set({name: low}).simulate(1, 1e-10)["reactor.X_I"][-1] for low in (569, 571)]
    found = slopes(plant.set({name: 570}), [name], ["reactor.X_I"], [1.0], rtol=1e-8)
    assert found.item() == pytest.approx((ends[1] - ends[0]) / 2, rel=1e-4)
    swept = petersen.sweep(plant, {name: np.array([569.0, 571])}, [1.0], keep=["reactor.X_I"], rtol=1e-8)
    assert swept["reactor.X_I"][:, 0] == pytest.approx(ends, rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tanks.tank.volume.initial": 2}, "not between its min and its max"),
        ({"tanks.tank.volume.max": None}, "takes only what overflows"),
        ({"tanks.tank.decant": {"to": "out", "flow": 1}}, "a pump already goes to out"),
        ({"cycles.tank": {"a": 1, "b": 1}}, "two places are called tank"),
        ({"cycles.day": {"a": 1}}, "2 to 100 phases"),
    ],
)
def test_a_wrong_level_is_explained(make_plant, changes, message):
    with pytest.raises(InputError, match=message):
        make_plant(BUFFER, DECAY).set(changes)


def test_the_balances_close_with_a_set_point(make_plant):
    run = make_plant(SBR).set({"tanks.reactor.aeration": {"setpoint": "= 2 * sbr.react + 0.5"}}).simulate(0.3, 1e-8)
    assert abs(run.report().balances["COD"].error) < 1e-6


def test_a_batch_reactor_settles_with_reject_water(make_plant):
    thickener = {"capture": 0.95, "solids": "50 g/L", "to": "reactor", "sludge_to": "waste"}
    changes = {"tanks.reactor.pumps": {"thickener": "= 100*sbr.react"}, "thickeners.thickener": thickener}
    state = make_plant(SBR).set(changes | {"tanks.reactor.volume.min": 600}).steady()
    assert state["effluent.flow"] + state["waste.flow"] == pytest.approx(1600)


def test_an_equalisation_tank_holds_no_activated_sludge(bsm1):
    buffer = {"volume": {"initial": 6000, "min": 100}, "pumps": {"tank1": "= sewage.flow"}}
    state = bsm1.set({"influents.sewage.to": "buffer", "tanks.buffer": buffer}).simulate([1]).final
    assert state["HRT"] == pytest.approx(5999 / 18446)


@pytest.mark.parametrize("count", [1, 3])
def test_repeating_cycles_side_by_side_are_those_of_single_runs(count, monkeypatch):
    plant, names = petersen.load_plant(EXAMPLES / "sbr.toml"), ["effluent.S_NH", "reactor.X_BA"]
    cases = {"mu_A": [0.45, 0.6, 0.05][:count]}  # the last washes the nitrifiers out
    singles = [plant.set({"mu_A": rate}) for rate in cases["mu_A"]]
    means = [[each.steady()[name] for name in names] for each in singles]
    later = [each.simulate([0.1], start="steady")["reactor.S_NO"][0] for each in singles]
    monkeypatch.setattr(Question, "answer", None)  # no member may run alone
    swept = petersen.sweep(plant, cases, keep=names)
    assert np.column_stack([swept[name] for name in names]) == pytest.approx(np.array(means), rel=1e-5, abs=1e-6)
    runs = petersen.sweep(plant, cases, [0.1], start="steady", keep=["reactor.S_NO"])
    assert runs["reactor.S_NO"].ravel() == pytest.approx(later, rel=1e-4, abs=1e-6)
