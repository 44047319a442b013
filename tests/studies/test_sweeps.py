import pickle
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_models import BATCH, CHEMOSTAT, DECAY, MONOD, THROUGH

import petersen
from petersen.library import EXAMPLES


@pytest.fixture
def batch(make_plant):
    return make_plant(BATCH, DECAY)


def test_runs_follow_the_closed_form_each_within_its_tolerance(batch):
    rates, times = np.geomspace(1e-3, 30, 21), np.array([0, 0.1, 1])
    runs = petersen.sweep(batch, {"k": rates, "initial.A": 5}, times=times, rtol=1e-8, atol=1e-10)
    assert runs["tank.A"] == pytest.approx(5 * np.exp(-np.outer(rates, times)), rel=1e-6, abs=1e-8)


def test_steady_states_follow_the_chemostat_through_wash_out(make_plant):
    flows = np.linspace(0.5, 5, 19)
    runs = petersen.sweep(make_plant(CHEMOSTAT, MONOD), {"influents.feed.flow": flows})
    expected = [min(10 * q / (4 - q), 100) if q < 4 else 100 for q in flows]
    assert runs["out.S"] == pytest.approx(expected, rel=1e-6)


def test_members_match_single_runs_and_do_not_depend_on_threads(mbr):
    cases = petersen.sample(mbr, {"mu_H": (4, 8), "gamma_H": None, "tanks.filter.volume": ("1e6 L", 2000)}, 40)
    one, three = (petersen.sweep(mbr, cases, [2], threads, keep=["effluent.SMP"]) for threads in (1, 3))
    assert (one["effluent.SMP"] == three["effluent.SMP"]).all()
    alone = mbr.set({name: values[29] for name, values in cases.items()}).simulate([2], 1e-9)
    assert one["effluent.SMP"][29] == pytest.approx(alone["effluent.SMP"], rel=1e-5)


def test_a_failed_member_has_its_cause_and_spoils_no_other(make_plant):
    plant = make_plant(BATCH, 'components.A = {}\nparameters.k = 1\nprocesses.p = { rate = "k*A^2", A = 1 }')
    runs = petersen.sweep(plant, {"k": [0.01, 5, 0.02, 0.05], "tanks.tank.volume": [1, 1, -1, 1]}, times=[1])
    assert runs["tank.A"][:, 0] == pytest.approx([10 / 0.9, np.nan, np.nan, 20], rel=1e-4, nan_ok=True)
    assert "changes too fast" in runs.errors[1] and "must be above 0" in runs.errors[2]


def test_whatever_set_takes_can_be_swept(make_plant):
    plant = make_plant(THROUGH, DECAY)
    absent = petersen.sweep(plant, {"influents.feed.concentrations.B": [0, "1 mg/L"]})
    assert absent["out.B"] == pytest.approx([4, 5])
    layouts = petersen.sweep(plant, {"tanks.tank.membrane": [None, {"passes": {"X": 0.5}}]})
    assert layouts["tank.X"] == pytest.approx([4, 8])
    timed = plant.set(
        {
            "k": {"schedule": [0, 0], "durations": [1, 1]},
            "influents.feed.flow": {"schedule": [3, 0], "durations": [1, 1]},
        }
    )
    timings = petersen.sweep(timed, {"influents.feed.flow.durations.1": [1, 2]})
    assert timings["out.flow"] == pytest.approx([1.5, 1])


def test_a_run_can_start_from_each_members_steady_state(make_plant):
    runs = petersen.sweep(make_plant(THROUGH, DECAY), {"k": [1, 3]}, [0, 1], start="steady")
    assert runs["out.A"] == pytest.approx(np.array([[7.5, 7.5], [5, 5]]))


@pytest.mark.parametrize(
    ("cases", "expected"),
    [({"kk": [1]}, "did you mean k"), ({"k": [1, 2], "T": [1, 2, 3]}, "one value a member"), ({"k": []}, "not 0")],
)
def test_wrong_cases_are_refused_at_once(batch, cases, expected):
    with pytest.raises(petersen.InputError, match=expected):
        petersen.sweep(batch, cases, [1])


@given(st.integers(1, 50), st.integers(0, 99))
def test_a_latin_hypercube_has_one_member_in_each_slice_of_the_matrixs_range(mbr, count, seed):
    values = petersen.sample(mbr, ["K_BAP"], count, seed=seed)["K_BAP"]
    assert sorted(((values - 30) / 470 * count).astype(int)) == list(range(count))


@pytest.mark.parametrize("cut", [0, 1, 33, 700])
def test_an_interrupted_sweep_goes_on_with_nothing_lost_or_doubled(batch, tmp_path, cut):
    arguments = (batch, {"k": np.linspace(1, 2, 50), "tanks.tank.volume": [1, -1] * 25}, [0.5, 1], 1)
    whole = petersen.sweep(*arguments, output=tmp_path / "whole.csv")

    def stop(share):
        if share > 0.6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        petersen.sweep(*arguments, output=tmp_path / "out.csv", progress=stop)
    (partial,) = tmp_path.glob("out.partial-*.csv")
    partial.write_bytes(partial.read_bytes()[: -cut or None])
    shares = []
    resumed = petersen.sweep(*arguments, output=tmp_path / "out.csv", progress=shares.append)
    assert shares[0] > 0.5 and not partial.exists()
    assert (tmp_path / "out.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()
    pd.testing.assert_frame_equal(resumed.to_pandas(), whole.to_pandas())


def test_a_killed_command_resumes(command):
    arguments = ["sweep", str(EXAMPLES / "mbr.toml"), "--vary", "K_BAP", "--samples", "1000", "--keep", "effluent.SMP"]
    arguments += ["--until", "14", "--every", "14", "--threads", "1", "-o", "out.csv"]
    with subprocess.Popen([sys.executable, "-m", "petersen", *arguments]) as process:
        while process.poll() is None and not any(p.stat().st_size > 2000 for p in Path().glob("out.partial-*")):
            time.sleep(0.01)
        process.kill()
    assert not Path("out.csv").exists()
    assert command(*arguments).returncode == 0
    assert pd.read_csv("out.csv")["member"].tolist() == np.arange(1000).repeat(2).tolist()


def test_a_pickled_plant_needs_no_files(make_plant, tmp_path):
    (tmp_path / "k.csv").write_text("time,k\n0,1\n9,1\n")
    packed = pickle.dumps(make_plant(BATCH, DECAY).set({"k": {"file": "k.csv"}}).set({"initial.A": 2}))
    for path in tmp_path.iterdir():
        path.unlink()
    assert pickle.loads(packed).simulate([1])["tank.A"] == pytest.approx(2 / np.e, rel=1e-4)


def test_dask_gives_the_same_numbers_though_a_worker_is_killed(batch, tmp_path):
    import distributed
    import psutil

    cases = {"k": np.linspace(1, 3, 4000)}
    local = petersen.sweep(batch, cases, [1], keep=["tank.A"])
    (tmp_path / "model.toml").unlink()
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        victims = [cluster.workers[0].pid]

        def kill(share):
            if victims:
                psutil.Process(victims.pop()).kill()

        remote = petersen.sweep(batch, cases, [1], keep=["tank.A"], client=cluster.scheduler_address, progress=kill)
    assert not victims and (remote["tank.A"] == local["tank.A"]).all()
