"""The files that the release read and wrote still open, and give its numbers."""

import importlib.util
import json
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from release import cases

import petersen

STORED = Path(__file__).parent / "format_1"
MATRICES, PLANTS, STEADY = (
    json.loads((STORED / f"{name}.json").read_text(encoding="utf-8")) for name in ("matrices", "plants", "steady")
)

pytestmark = pytest.mark.filterwarnings("error::petersen.InputWarning")


def close(expected):
    """Far wider than the runs' own tolerance, so that a better solver still passes."""
    return pytest.approx(expected, rel=1e-4, abs=1e-6, nan_ok=True)


def assert_kept_in_order(now, then):
    assert [name for name in now if name in then] == list(then)


def assert_same_module(module, then):
    for name, value in then["constants"].items():
        assert json.loads(json.dumps(getattr(module, name), default=np.ndarray.tolist)) == value, name
    for name, values in cases.module_numbers(module).items():
        np.testing.assert_allclose(values, then["numbers"][name], rtol=1e-11, atol=1e-13, err_msg=name)


def assert_same_run(plant, start, then):
    assert list(plant.states) == then["states"]  # the order of y
    assert_kept_in_order(plant.columns, then["run"])
    run = plant.simulate(cases.TIMES, **cases.TIGHT, start=start)
    assert run.units.items() >= then["units"].items()
    for name, values in then["run"].items():
        assert run[name] == close(values), name
    assert run.cleanings == {tank: close(times) for tank, times in then["cleanings"].items()}
    report = run.report()
    assert [report.srt, report.hrt] == close([then["report"]["srt"], then["report"]["hrt"]])
    for part in ("oxygen", "averages"):
        assert {name: getattr(report, part)[name] for name in then["report"][part]} == close(then["report"][part])


@pytest.mark.parametrize("name", MATRICES)
def test_matrices(name):
    assert_same_module(petersen.load(STORED / f"{name}.toml"), MATRICES[name])


def test_a_generated_module(monkeypatch):
    specification = importlib.util.spec_from_file_location("released_model", STORED / "generated/model.py")
    module = importlib.util.module_from_spec(specification)
    monkeypatch.setitem(sys.modules, "released_model", module)
    specification.loader.exec_module(module)
    assert_same_module(module, MATRICES["model"])


def test_a_generated_module_is_still_known_as_one(command):
    Path("generated").mkdir()
    old = Path(shutil.copy(STORED / "generated/model.py", "generated"))
    old.write_bytes(old.read_bytes() + b"# stale\n")
    assert command("compile", "--strict", STORED / "model.toml").returncode == 0
    assert b"# stale" not in old.read_bytes()


@pytest.mark.parametrize(("name", "start"), cases.PLANTS.items())
def test_plants_and_a_saved_state(name, start):
    start = STORED / start if start == "state.json" else start
    assert_same_run(petersen.load_plant(STORED / f"{name}.toml"), start, PLANTS[name])


@pytest.mark.parametrize("name", STEADY)
def test_steady_states(name):
    state = petersen.load_plant(STORED / f"{name}.toml").steady()
    assert_kept_in_order(state.columns, STEADY[name])
    assert {column: state[column] for column in STEADY[name]} == close(STEADY[name])


def test_a_pickled_plant_runs_the_module_that_it_carries(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # away from its matrix and its data files
    plant = pickle.loads((STORED / "saved.pickle").read_bytes())
    assert_same_run(plant, STORED / "state.json", PLANTS["saved"])


@pytest.mark.parametrize("name", cases.SWEEPS)
def test_sweeps_write_the_same_table(name, tmp_path):
    plant = petersen.load_plant(STORED / "chemostat.toml")
    with pytest.warns(petersen.InputWarning, match="1 of 64 members failed"):
        petersen.sweep(plant, cases.MEMBERS, **cases.SWEEPS[name], output=tmp_path / "out.csv")
    now, then = pd.read_csv(tmp_path / "out.csv"), pd.read_csv(STORED / f"{name}_whole.csv")
    assert now.pop("error").isna().equals(then.pop("error").isna())
    pd.testing.assert_frame_equal(now, then, rtol=1e-4, atol=1e-6)
