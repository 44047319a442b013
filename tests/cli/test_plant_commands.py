import json
from pathlib import Path

import pandas as pd
import pytest

from petersen.library import EXAMPLES

MBR = EXAMPLES / "mbr.toml"


def test_simulate_writes_a_table_a_picture_and_a_report(command, mbr):
    arguments = [
        "--until",
        "12 h",
        "--every",
        "15 min",
        "-o",
        "run.csv",
        "--plot",
        "run.png",
        "--set",
        "T=12",
        "--report",
    ]
    result = command("simulate", MBR, *arguments)
    assert (result.returncode, result.stderr) == (0, "")
    table = pd.read_csv("run.csv")
    assert table["effluent.S_NH"].to_numpy() == pytest.approx(
        mbr.set({"T": 12}).simulate(table["time"])["effluent.S_NH"]
    )
    assert len(table) == 49
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")
    assert "SRT" in result.stdout


def test_only_unchanged_outputs_are_replaced_unasked(command):
    arguments = ["simulate", MBR, "--until", "0.1", "-o", "run.csv"]
    assert [command(*arguments).returncode for _ in range(2)] == [0, 0]
    Path("run.csv").write_text("my notes")
    assert (command(*arguments).returncode, Path("run.csv").read_text()) == (1, "my notes")
    assert command(*arguments, "--force").returncode == 0


def test_a_failed_run_keeps_its_results(command):
    wave = "influents.sewage.flow={mean = 1000, amplitude = 900, period = 1}"
    result = command("simulate", MBR, "--until", 2, "--set", wave, "-o", "run.csv")
    assert (result.returncode, "filter turns negative" in result.stderr) == (1, True)
    assert 0.6 < pd.read_csv("run.csv")["time"].max() < 0.7


def test_a_steady_state_is_saved_and_started_from(command):
    state = json.loads(command("steady", EXAMPLES / "bsm1.toml", "--json", "--save-state", "s.json").stdout)
    command("simulate", EXAMPLES / "bsm1.toml", "--until", 1, "--start", "s.json", "-o", "run.csv")
    assert pd.read_csv("run.csv")["effluent.S_NH"].to_numpy() == pytest.approx(state["effluent.S_NH"], rel=1e-6)


def test_steady_says_when_it_averages_a_cycle(command):
    assert "repeating cycle" in command("steady", EXAMPLES / "intermittent.toml").stdout


def test_export_tells_plants_from_matrices(command):
    for source, species in ((MBR, "filter_S_NH"), ("asm1", "S_NH")):
        assert command("export", source, "-o", "out.xml").returncode == 0
        assert f'<species id="{species}"' in Path("out.xml").read_text()


def test_a_run_that_starts_without_sludge_says_so(command):
    Path("bare.toml").write_text('model = "asm1"\ntanks.tank.volume = 1')
    assert "start without sludge" in command("simulate", "bare.toml", "--until", "1").stdout
    assert "sludge" not in command("simulate", "bare.toml", "--until", "1", "--set", "initial.X_BH=9").stdout
