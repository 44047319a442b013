"""A sweep that another release began is taken up if it is the same sweep, and left alone if it is not."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from release import cases

import petersen

STORED = Path(__file__).parent / "format_1"
FINISHED = 48  # of the 64 members, in the stored files


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    for path in (*STORED.glob("*.toml"), *STORED.glob("*.partial-*")):
        shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)


def partial(name="runs"):
    (path,) = Path().glob(f"{name}.partial-*")
    return path


def replace(path, old, new):
    text = Path(path).read_text(encoding="utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new), encoding="utf-8", newline="\n")


def sweep(name="runs", changes=None, members=cases.MEMBERS, **more):
    """Returns the share done at the first report, and the warnings. The results must be those of a fresh sweep."""
    plant, shares = petersen.load_plant("chemostat.toml").set(changes or {}), []
    arguments = cases.SWEEPS[name] | more
    with warnings.catch_warnings(record=True, action="always") as caught:
        runs = petersen.sweep(plant, members, **arguments, output=f"{name}.csv", progress=shares.append)
    fresh = petersen.sweep(plant, members, **arguments)
    fresh.to_csv("fresh.csv")
    pd.testing.assert_frame_equal(runs.to_pandas(), fresh.to_pandas(), rtol=1e-5)
    pd.testing.assert_frame_equal(pd.read_csv(f"{name}.csv"), pd.read_csv("fresh.csv"), rtol=1e-5)
    return shares[0], "\n".join(
        str(warning.message) for warning in caught if "members failed" not in str(warning.message)
    )


def interrupt():
    """Leave this release's own partial file, in place of the stored one."""

    def stop(share):
        if share > 0.7:
            raise KeyboardInterrupt

    partial().unlink()
    plant = petersen.load_plant("chemostat.toml")
    with pytest.raises(KeyboardInterrupt):
        petersen.sweep(plant, cases.MEMBERS, **cases.SWEEPS["runs"], output="runs.csv", progress=stop)


@pytest.mark.parametrize("name", cases.SWEEPS)
def test_the_same_sweep_goes_on(name):
    share, said = sweep(name)
    assert share > FINISHED / 64 and f"going on from the {FINISHED} members" in said
    assert not list(Path().glob(f"{name}.partial-*"))


def test_a_row_cut_short_by_the_kill_is_run_again():
    partial().write_bytes(partial().read_bytes()[:-9])
    assert f"going on from the {FINISHED - 8} members" in sweep()[1]


def test_a_member_that_failed_then_is_run_again():
    path = partial("states")
    row = next(line for line in path.read_text(encoding="utf-8").splitlines() if line.startswith("35,"))
    replace(path, row, ",".join([*row.split(",")[:3], "", "", "no steady state was found"]))
    assert "going on" in sweep("states")[1]


@pytest.mark.parametrize(
    "difference",
    [
        {"changes": {"K": 20.02}},
        {"changes": {"K": 20.02}, "rtol": 1e-2},
        {"start": {"tank.X": 101}},
        {"times": [0.5, 2.0000001]},
        {"keep": ["out.cos", "out.S"]},
        {"members": cases.MEMBERS | {"μ": np.where(np.arange(64) == 35, 3, cases.MEMBERS["μ"])}},
        {"members": {name: values[:40] for name, values in cases.MEMBERS.items()}},
    ],
    ids=["plant", "plant, coarsely", "start", "times", "columns", "one member", "fewer members"],
)
def test_another_sweep_starts_afresh(difference):
    before = partial().read_bytes()
    share, said = sweep(**difference)
    assert share <= 0.2 and "left alone" in said
    assert partial().read_bytes() == before


def test_an_edited_matrix_starts_afresh():
    replace("parent.toml", "Y      = 0.6", "Y      = 0.6\nextra  = 1.001")
    replace("parent.toml", '"b * X"', '"extra * b * X"')
    assert "its results differ" in sweep()[1]


def test_a_difference_at_an_extreme_alone_is_found():
    """Member 35 is in no group that its place or its values would choose."""
    path = partial("states")
    row = next(line for line in path.read_text(encoding="utf-8").splitlines() if line.startswith("35,"))
    replace(path, row, ",".join([*row.split(",")[:4], "1000.0", ""]))
    assert "its results differ" in sweep("states")[1]


def test_the_right_file_is_found_among_others():
    wrong = Path(shutil.copy(partial(), "runs.partial-000000000000.csv"))
    replace(wrong, "\n0,2.0,2.0,0.5,", "\n0,2.0,2.0,0.5,1")
    assert "going on" in sweep()[1]
    assert partial() == wrong


def test_later_names_keep_their_digest_of_the_inputs():
    partial().rename("runs.partial-adb5984ef9ab-00000000-000000000000.csv")
    assert "going on" in sweep()[1]


def test_a_name_that_shows_other_inputs_is_not_trusted_though_its_numbers_agree():
    partial().rename("runs.partial-000000000000-00000000-000000000000.csv")
    assert sweep() == (1 / 8, "")


def test_within_one_release_no_edit_of_the_matrix_is_left_to_a_sample():
    interrupt()
    replace("model.toml", "abs(S - K)", "abs(K - S) + 1")
    assert sweep() == (1 / 8, "")
