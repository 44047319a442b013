import datetime as dt
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from slopes import slopes
from small_models import BATCH, DECAY, THROUGH

import petersen
from petersen import InputError, SimulationError
from petersen.diagnostics import InputWarning

ON_OFF = """
outlets = ["out"]
variables = { dose = 10, low = 2, high = 5 }
influents.feed = { to = "tank", flow = 3, concentrations = { A = "= dose" } }
tanks.tank = { volume = 1, to = "out" }
events.off = { when = "tank.A > high", set = { dose = 0 } }
events.on = { when = "tank.A < low", set = { dose = 10 } }
"""
PULSES = BATCH + '\nevents.spike = { at = [1, 2.5], add = { "tank.A" = 50 } }'


def on_off(t, low=2.0, high=5.0, k=2.0):
    """A rises towards 30/(3 + k), and falls towards 0."""
    rate, top = 3 + k, 30 / (3 + k)
    first, fall = math.log(top / (top - high)) / rate, math.log(high / low) / rate
    phase = (t - first) % (fall + math.log((top - low) / (top - high)) / rate)
    return high * math.exp(-rate * phase) if phase < fall else top - (top - low) * math.exp(-rate * (phase - fall))


def test_on_off_control_switches_at_the_exact_times(make_plant):
    run = make_plant(ON_OFF, DECAY).simulate(3, 1e-10)
    first, fall, rise = math.log(6) / 5, math.log(2.5) / 5, math.log(4) / 5
    assert run.events["off"] == pytest.approx(first + (fall + rise) * np.arange(6), rel=1e-7)
    assert run.events["on"] == pytest.approx([0, *(first + fall + (fall + rise) * np.arange(6))], rel=1e-7)
    assert run["tank.A"][-1] == pytest.approx(on_off(3), rel=1e-6)
    assert set(run["dose"]) == {0, 10}
    assert abs(run.report().balances["mass"].error) < 1e-8


def test_members_of_a_sweep_fire_their_own_events(make_plant):
    highs = np.linspace(3, 5.5, 11)
    swept = petersen.sweep(make_plant(ON_OFF, DECAY), {"variables.high": highs}, [3.0], keep=["tank.A"], rtol=1e-9)
    assert swept["tank.A"][:, 0] == pytest.approx([on_off(3, high=high) for high in highs], rel=1e-5)


def test_derivatives_pass_through_events(make_plant):
    names = ["variables.low", "variables.high", "k"]
    found = slopes(make_plant(ON_OFF, DECAY), names, ["tank.A"], [3.0], rtol=1e-9)
    point = np.array([2.0, 5, 2])
    expected = [(on_off(3, *(point + step)) - on_off(3, *(point - step))) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert found == pytest.approx(expected, rel=1e-4)


def test_derivatives_of_what_an_event_takes_from_the_time_and_the_state(make_plant):
    text = 'variables.x = 0\nevents.e = { when = "tank.A < 5", set = { x = "= t", "tank.A" = "= 0.5 * tank.A" } }'
    found = slopes(make_plant(f"{BATCH}\n{text}", DECAY), ["k"], ["x", "tank.A"], [1.0], rtol=1e-9)
    assert found == pytest.approx([-math.log(2) / 4, -5 * math.exp(-2)], rel=1e-5)


def test_pulses_show_at_their_own_time_and_count_in_the_balance(make_plant):
    plant = make_plant(PULSES, DECAY)
    run = plant.simulate([0, 1, 2.5, 3], 1e-9)
    expected = [
        sum(size * math.exp(2 * (at - t)) for at, size in ((0, 10), (1, 50), (2.5, 50)) if at <= t) for t in run.times
    ]
    assert run["tank.A"] == pytest.approx(expected, rel=1e-6)
    assert run.events == {"spike": [1, 2.5]}
    balance = run.report().balances["mass"]
    assert balance.events == pytest.approx(100 / 3)
    assert abs(balance.error) < 1e-9
    names = ["events.spike.at.1", "events.spike.add.tank.A"]
    found = slopes(plant, names, ["tank.A"], [3.0], exact=False)
    assert found == pytest.approx([100 / math.e, math.exp(-4) + math.exp(-1)], rel=1e-3)
    swept = petersen.sweep(plant, {"events.spike.at.1": np.array([2, 4.0])}, [3.0], keep=["tank.total"])
    assert swept["tank.total"][:, 0] == pytest.approx([110, 60])


@settings(max_examples=20)
@given(st.floats(0.05, 1), st.floats(0.1, 0.9))
def test_a_resumed_run_is_the_longer_run(tmp_path_factory, every, cut):
    folder = tmp_path_factory.getbasetemp()
    (folder / "decay.toml").write_text(DECAY)
    pulse = f"events.pulse = {{ every = {every}, add = {{ tank.B = 1 }} }}"
    wave = ON_OFF.replace("flow = 3", "flow = { mean = 3, amplitude = 0.5, period = 0.7 }")
    (folder / "resumed.toml").write_text(f'model = "decay.toml"\n{wave}{pulse}')
    plant = petersen.load_plant(folder / "resumed.toml")
    whole, first = plant.simulate(2.013, 1e-10), plant.simulate(2 * cut, 1e-10)
    rest = first.resume(2.013)
    assert rest.times[0] == first.times[-1]
    assert rest.final.to_dict() == pytest.approx(whole.final.to_dict(), rel=1e-5, abs=1e-8)
    for name, times in whole.events.items():
        assert first.events[name] + rest.events[name] == pytest.approx(times, rel=1e-6)
    assert rest.average("tank.B") == pytest.approx(whole.average("tank.B", 2 * cut), rel=1e-5)


def test_a_change_on_a_date_comes_after_the_steady_start(make_plant, tmp_path):
    text = "start = 2024-03-01\nvariables.q = 3\nevents.more = { at = 2024-03-11, set = { q = 8 } }\n"
    plant = make_plant(text + THROUGH.replace("flow = 3", 'flow = "= q"'), DECAY)
    run = plant.simulate([0, 9.9, 20], start="steady")
    assert run["tank.A"] == pytest.approx([6, 6, 8], rel=1e-5)
    assert run.events == {"more": [10]}
    assert plant.set({"events.more.at": dt.date(2024, 3, 2)}).simulate(2).events == {"more": [1]}
    with pytest.warns(InputWarning, match="more did not fire"):
        rest = plant.steady(start=run)
    assert (rest["q"], rest["tank.A"]) == (3, pytest.approx(6))
    run.final.save(tmp_path / "state.json")
    with pytest.warns(InputWarning, match="begin again at time 0"):
        assert plant.simulate([1], start=tmp_path / "state.json")["q"] == [8]
    assert plant.set({"variables.q": 2}).simulate([1], start=rest)["q"] == [2]


def test_a_steady_start_says_that_it_averages_a_file(make_plant, tmp_path):
    (tmp_path / "step.csv").write_text("time,q\n0,3\n10,8\n20,8\n")
    plant = make_plant(THROUGH, DECAY).set({"influents.feed.flow": {"file": "step.csv", "column": "q"}})
    with pytest.warns(InputWarning, match="mean values"):
        plant.simulate(1, start="steady")


def test_a_brief_condition_is_found_and_conditions_combine(make_plant):
    text = 'variables.n = 0\nevents.e = { when = "t > 7 and t < 7.0001 or tank.B < -1", add = { n = 1 } }'
    assert make_plant(f"{BATCH}\n{text}", DECAY).simulate(20).events["e"] == pytest.approx([7])


def test_one_event_sets_off_another_and_a_schedule_sets_off_a_third(make_plant):
    text = """
    variables = { a = 2, b = 0, c = 0 }
    cycles.day = { dark = 0.25, light = 0.75 }
    events.second = { when = "a <= 1", set = { b = "= a + 1" } }
    events.first = { at = 1, set = { a = 1 } }
    events.dawn = { when = "day.light > 0.5", add = { c = 1 } }
    """
    run = make_plant(BATCH + text, DECAY).simulate(2)
    assert run.events == {"second": [1], "first": [1], "dawn": [0.25, 1.25]}
    assert (run["b"][-1], run["c"][-1]) == (2, 2)


def test_a_cycle_of_repeating_pulses(make_plant):
    state = make_plant(THROUGH + 'events.dose = { every = "6 h", add = { tank.X = 2 } }', DECAY).cycle()
    assert state["tank.X"] == pytest.approx(4 + 8 / 3, rel=1e-6)
    assert state.cycle.events == {"dose": [0.25]}


def test_intermittent_aeration_agrees_with_scipy_phase_by_phase(mbr):
    tank = next(name.partition(".")[0] for name in reversed(mbr.columns) if name.endswith(".kla"))
    start, air = mbr.steady(), mbr.get(f"tanks.{tank}.aeration.kla")
    high, low = 0.8 * start[f"{tank}.S_O"], 0.4 * start[f"{tank}.S_O"]
    events = {
        "off": {"when": f"{tank}.S_O > {high}", "set": {"air": 0}},
        "on": {"when": f"{tank}.S_O < {low}", "set": {"air": air}},
    }
    plant = mbr.set(
        {
            "variables.air": air,
            f"tanks.{tank}.aeration.kla": "= air",
            "events.off": events["off"],
            "events.on": events["on"],
        }
    )
    run = plant.simulate(0.05, 1e-9, start=start)
    t, y, on, oxygen = 0.0, np.array([start[name] for name in mbr.states]), False, mbr.states.index(f"{tank}.S_O")
    while t < 0.05:
        phase = mbr.set({f"tanks.{tank}.aeration.kla": air * on})

        def crossing(t, y, level=high if on else low):
            return y[oxygen] - level

        crossing.terminal = True
        solution = solve_ivp(
            phase.rhs, (t, 0.05), y, "LSODA", jac=phase.jacobian, events=crossing, rtol=1e-10, atol=1e-12
        )
        t, y, on = solution.t[-1], solution.y[:, -1], not on
    assert len(run.events["on"]) > 3
    assert [run[name][-1] for name in mbr.states] == pytest.approx(y, rel=1e-5)


@pytest.mark.parametrize(
    "changes",
    [
        {"variables.low": 5},
        {"events.off.when": "dose > 5", "events.on.when": "dose < 5"},
    ],
)
def test_events_that_chatter_stop_the_run(make_plant, changes):
    with pytest.raises(SimulationError, match="events off and on chatter at time"):
        make_plant(ON_OFF, DECAY).set(changes).simulate(3)


def test_an_event_cannot_take_more_than_there_is(make_plant):
    with pytest.raises(SimulationError, match=r"events.spike would make tank.A negative, at time 1 d"):
        make_plant(PULSES, DECAY).set({"events.spike.add.tank.A": -5}).simulate(2)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"set": {"dose": 1}}, "needs either `when`"),
        ({"when": "tank.A", "set": {"dose": 1}}, "compares two values"),
        ({"when": "tank.A > tank.flow"}, "mixes units"),
        ({"at": 1, "set": {"dos": 1}}, "did you mean dose"),
        ({"at": 1, "set": {"tank.volume": 1}}, "no variable and no state"),
        ({"at": [2, 1]}, "must increase"),
        ({"at": "2024-03-01"}, "no calendar"),
        ({"at": 1, "set": {"dose": 1}, "add": {"dose": 1}}, "twice"),
        ({"at": 1, "add": {"tank.A": "3 h"}}, "cannot be converted"),
    ],
)
def test_a_wrong_event_is_explained(make_plant, event, message):
    with pytest.raises(InputError, match=message):
        make_plant(ON_OFF, DECAY).set({"events.new": event})
