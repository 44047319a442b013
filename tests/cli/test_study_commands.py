import json
from pathlib import Path

import pandas as pd
import pytest
from small_models import BATCH, DECAY, THROUGH

import petersen


@pytest.mark.parametrize(
    ("arguments", "rows"),
    [
        (["--grid", "k=1:3:5"], 5),
        (["--grid", "k=1,3", "--grid", "T=10:20:3"], 6),
        (["--cases", "cases.csv", "--until", "1", "--every", "12 h"], 6),
        (["--vary", "k,T=10:20", "--samples", "30", "--design", "sobol"], 30),
        (["--vary", "k", "--samples", "30", "--until", "1", "--every", "0.5"], 90),
    ],
)
def test_sweep_writes_a_table_and_a_picture(command, make_plant, arguments, rows):
    make_plant(THROUGH, DECAY)
    Path("cases.csv").write_text("case;k\nslow;1,5\nfast;2,5\n")
    result = command("sweep", "plant.toml", *arguments, "--keep", "out.A", "-o", "out.csv", "--plot", "out.png")
    assert (result.returncode, result.stderr) == (0, "")
    table = pd.read_csv("out.csv")
    assert len(table) == rows and Path("out.png").stat().st_size
    if "time" not in table:
        assert table["out.A"].to_numpy() == pytest.approx(30 / (3 + table["k"] * 1.1 ** (table.get("T", 20) - 20)))


def test_sensitivity_ranks(command, make_plant):
    make_plant(THROUGH, DECAY)
    found = json.loads(command("sensitivity", "plant.toml", "--keep", "out.A", "--json").stdout)["out.A"]
    assert list(found) == ["T", "k"] and found["k"]["relative"] == pytest.approx(-0.4)
    result = command("sensitivity", "plant.toml", "--keep", "out.A", "--method", "morris", "--plot", "rank.png")
    assert "mu_star" in result.stdout


def test_fit_reports_and_writes_a_plant(command, make_plant):
    make_plant(BATCH, DECAY)
    Path("data.csv").write_text("time,tank.A\n1,5.01\n2,2.49\n3,1.25\n")
    arguments = ["fit", "plant.toml", "data.csv", "--estimate", "k=0.1", "--bounds", "k=:5", "--log", "all"]
    report = json.loads(command(*arguments, "--json", "-o", "fitted.toml", "--plot", "fit.png").stdout)
    assert report["values"]["k"] == petersen.load_plant("fitted.toml").get("k") == pytest.approx(0.693, abs=1e-3)
    assert "AIC" in command(*arguments).stdout


def test_a_command_prints_each_warning_once(command, make_plant):
    Path("lab.csv").write_text("time,flow,A,out.A\n0,3,10,\n1,3,Bad,6\n2,9,10,6.3\n3,3,10,6.1\n")
    feed = 'influents.feed = { to = "tank", file = "lab.csv", ignore = ["out.A"], gaps = "interpolate" }'
    with pytest.warns(petersen.InputWarning):
        make_plant(f'outlets = ["out"]\n{feed}\ntanks.tank = {{ volume = 1, to = "out" }}', DECAY)
    arguments = ["--estimate=influents.feed.flow_factor=1", "--start=steady", "--plot=fit.png"]
    said = command("fit", "plant.toml", "lab.csv", *arguments).stderr
    assert said.count("Bad (1)") == said.count("the steady start") == 1


@pytest.mark.parametrize(
    ("plant", "more", "hints"),
    [
        (THROUGH, [], (True, True)),
        (THROUGH, ["--set=initial.X=4"], (True, False)),
        (THROUGH, ["--start=steady"], (False, False)),
        (BATCH, [], (False, False)),
    ],
)
def test_a_fit_says_that_it_starts_from_the_initial_sludge(command, make_plant, plant, more, hints):
    make_plant(plant, f'{DECAY}TSS = "X"')
    Path("data.csv").write_text("time,tank.A\n1,6\n2,5.9\n")
    result = command("fit", "plant.toml", "data.csv", "--estimate=k", *more)
    assert ("--start steady" in result.stdout, "without sludge" in result.stderr) == hints


def test_a_fit_that_misses_its_target_fails_and_still_writes(command, make_plant):
    make_plant(THROUGH, DECAY)
    Path("data.csv").write_text("out.A\n1\n")
    arguments = ["fit", "plant.toml", "data.csv", "--estimate=k", "--bounds=k=1:3", "-o", "fitted.toml"]
    result = command(*arguments)
    assert result.returncode == 1 and result.stdout.startswith("The fit failed")
    assert result.stderr.index("the nearest is 5") < result.stderr.index("error: the fit failed")
    assert Path("fitted.toml").read_text().startswith("# NOT FITTED")
    result = command(*arguments, "--json")
    assert result.returncode == 1 and not json.loads(result.stdout)["converged"]


def test_the_tables_of_a_sweep_have_units(command, make_plant):
    make_plant(THROUGH, DECAY)
    few, many = (command("sweep", "plant.toml", f"--grid=k=1:3:{count}", "--keep=out.A").stdout for count in (2, 30))
    assert "(1/d)" in few and "(g/m3)" in few and "g/m3" in many


def test_csv_under_the_name_of_a_workbook_earns_a_warning(command, make_plant):
    make_plant(THROUGH, DECAY)
    result = command("sweep", "plant.toml", "--grid=k=1,2", "-o", "out.xlsx")
    assert result.returncode == 0 and "end the name with .csv" in result.stderr and Path("out.xlsx").exists()
