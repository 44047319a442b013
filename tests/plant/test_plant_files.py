"""What a user gets for a wrong plant, a failing run, or a saved state."""

import numpy as np
import pandas as pd
import pytest
from small_models import BATCH, DECAY, THROUGH

import petersen
from petersen.solvers.kernels import kernel_address

pytestmark = pytest.mark.filterwarnings("ignore::petersen.InputWarning")


def test_every_problem_is_reported_at_once_with_its_line(make_plant):
    text = 'outlets = ["out"]\n[parameters]\nkk = 1\n[tanks.a]\nvolume = "3 kg"\nto = "ot"\nareation = {}\n[tanks.b]'
    with pytest.raises(petersen.InputError) as error:
        make_plant(text, DECAY)
    assert sorted(problem.location.line for problem in error.value.diagnostics) == [4, 6, 7, 8, 9]
    for hint in ("did you mean k?", "did you mean out?", "did you mean aeration?", "needs `volume`"):
        assert hint in str(error.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tanks.tank.pumps.out": 4}, "out of tank turns negative"),
        ({"tanks.tank.to": None}, "cannot balance in tank"),
        ({"tanks.tank.to": "tank"}, "tank -> tank"),
        ({"tanks.tank.volume": 0}, "above 0"),
        ({"tanks.tank.volume": float("nan")}, "above 0"),
        ({"tanks.tank.volume": "1,5 m3"}, "with a point"),
        ({"tanks.tnak.volume": 2}, "did you mean tank"),
        ({"tanks.tank.volume.x": 2}, "no entry x"),
        ({"tanks.tank.membrane.passes.A": 2}, "between 0 and 1"),
        ({"tanks.tank.aeration.kla": 2}, "kla and saturation"),
        ({"K": 2}, "did you mean k"),
        ({"k": {"schedule": [1, 2], "durations": [1]}}, "one duration for each"),
        (
            {"k": {"measure": "tank.Z", "setpoint": 1, "gain": 1, "integral_time": 1}},
            "tank.Z is no variable, phase or result",
        ),
        ({"influents.feed.flow": {"mean": 1, "amplitude": 2, "period": 1}}, "turns negative"),
        ({"influents.feed.file": "absent.csv"}, "absent.csv"),
        ({"outlets": ["out", "tank"]}, "two places"),
    ],
)
def test_wrong_changes_are_refused(make_plant, changes, message):
    with pytest.raises(petersen.InputError, match=message):
        make_plant(THROUGH, DECAY).set(changes)


def test_a_flow_that_turns_negative_stops_the_run_at_that_time(make_plant):
    wave = {"mean": 3, "amplitude": 2, "period": 12}
    plant = make_plant(THROUGH, DECAY).set({"influents.feed.flow": wave, "tanks.tank.pumps.out": 2})
    with pytest.raises(petersen.SimulationError, match=r"out of tank turns negative.*at time 7 d") as error:
        plant.simulate(12, every=0.4)
    assert error.value.run.times[-1] == pytest.approx(6.8)


def test_a_blow_up_names_the_time_and_the_place_and_keeps_the_results(make_plant):
    plant = make_plant(
        "initial.A = 1\ntanks.pot.volume = 1", 'components = { B = {}, A = {} }\nprocesses.p = { rate = "A^2", A = 1 }'
    )
    with pytest.raises(
        petersen.SimulationError, match=r"(?s)at time (1|0\.9999\d*) d: A in pot.*without bound"
    ) as error:
        plant.simulate([0.5, 2])
    assert error.value.run["pot.A"] == pytest.approx([2], rel=1e-4)


def test_ctrl_c_stops_a_long_run_and_keeps_the_results(mbr):
    def press(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        mbr.simulate(1e5, every=10, progress=press)
    assert 0 < stop.value.run.times[-1] < 1e4


def test_a_run_past_the_end_of_a_file_is_refused(make_plant, tmp_path):
    (tmp_path / "k.csv").write_text("time,k\n0,1\n1,1\n")
    with pytest.raises(petersen.InputError, match="covers 0 to 1 d"):
        make_plant(BATCH, DECAY).set({"k": {"file": "k.csv"}}).simulate(5)


@pytest.mark.parametrize("times", [0, -1, [], [2, 1], [0, np.nan], "soon", [[1]], None])
def test_wrong_times_are_refused(mbr, times):
    with pytest.raises(petersen.InputError):
        mbr.simulate(times)


def test_set_leaves_the_original_and_keeps_earlier_changes(mbr):
    changed = mbr.set({"T": "290 K", "tanks.filter.volume": "2e6 L"}).set({"tanks.filter.initial.X_H": 1})
    assert (changed.get("T"), changed.get("tanks.filter.volume")) == pytest.approx((16.85, 2000))
    assert (mbr.get("T"), mbr.get("Y_H")) == pytest.approx((15, 0.67 / 1.092))


def test_a_new_layout_compiles_nothing(mbr):
    mbr.simulate(0.1)
    before = kernel_address.cache_info().misses
    mbr.set({"tanks.extra": {"volume": 9, "to": "filter"}, "tanks.aerobic_2.to": "extra"}).simulate(0.1)
    assert kernel_address.cache_info().misses == before


def test_a_run_goes_on_from_a_saved_state(make_plant, tmp_path, mbr):
    plant = make_plant(BATCH, DECAY)
    plant.simulate(1, 1e-9, 1e-12).final.save(tmp_path / "state.json")
    assert plant.simulate([1], 1e-9, 1e-12, start=tmp_path / "state.json")["tank.A"] == pytest.approx(10 * np.exp(-4))
    with pytest.raises(petersen.InputError, match="another plant"):
        mbr.simulate(1, start=tmp_path / "state.json")


def test_csv_and_pandas_agree(mbr, tmp_path):
    run = mbr.simulate(1, every="6 h")
    run.to_csv(tmp_path / "run.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "run.csv", index_col="time"), run.to_pandas())
    assert list(run.times) == [0, 0.25, 0.5, 0.75, 1]
    assert run["effluent.flow"] == pytest.approx(18246)
    assert run.units["filter.S_NH"] == "g N/m3"
    with pytest.raises(KeyError, match=r"did you mean filter\.S_NH"):
        run["filter.S_NH4"]


def test_influent_columns_can_be_renamed_converted_and_bridged(make_plant, tmp_path):
    (tmp_path / "in.csv").write_text(
        "Datum;Zulauf [m3/h];Stoff (mg/L)\n01.03.2024;0,5;4\n02.03.2024;0,5;\n03.03.2024;0,5;8\n"
    )
    feed = {"to": "tank", "file": "in.csv", "columns": {"flow": "Zulauf", "A": "Stoff"}}
    with pytest.raises(petersen.InputError, match=r"(?s)Stoff has a gap.*in\.csv:3"):
        make_plant(THROUGH, DECAY).set({"influents.feed": feed})
    run = make_plant(THROUGH, DECAY).set({"influents.feed": feed | {"gaps": "interpolate"}}).simulate([1])
    assert (run["feed.flow"][0], run["feed.A"][0]) == pytest.approx((12, 6))


def test_an_unused_column_is_pointed_out(make_plant, tmp_path):
    (tmp_path / "in.csv").write_text("time,flow,AA\n0,1,2\n1,1,2\n")
    with pytest.warns(petersen.InputWarning, match="column AA is not used"):
        make_plant(THROUGH, DECAY).set({"influents.feed": {"to": "tank", "file": "in.csv"}})


@pytest.mark.parametrize("tail", ["900", "211 900", "211 900 15 0 0 0 0 0"])
def test_the_benchmarks_headerless_files(bsm1, tmp_path, tail):
    (tmp_path / "dry.txt").write_text("".join(f"  {t}  30 60 50 200 28 0 0 0 0 31 7 10 7 {tail}\n" for t in (0, 1)))
    plant = bsm1.set({"influents.sewage": {"to": "tank1", "file": str(tmp_path / "dry.txt")}})
    run = plant.simulate([0.01])
    assert (run["sewage.flow"][0], run["sewage.S_NH"][0]) == (900, 31)
