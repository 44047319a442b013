import datetime as dt
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from small_models import BATCH, DECAY, THROUGH

import petersen
from petersen import Experiment

HOURS = np.array([30, 6, 18, 6, 12, 30.0])
A = 10 * np.exp(-2 * HOURS / 24)
DATES = pd.Timestamp("2024-03-01") + pd.to_timedelta(HOURS, "h")


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rate(plant, data, **more):
    return petersen.fit(plant, Experiment(data, **more), {"k": 1}).values["k"]


def test_a_laboratory_sheet_is_read_as_it_is(command, make_plant):
    make_plant(BATCH, DECAY)
    sheet = {"Age [h]": HOURS, "Tot.N": 3, "first [g/L]": A / 1000, "second [ug/L]": A * 1000, "pH": 7}
    pd.DataFrame(sheet).to_csv("lab.csv", index=False)
    columns = ["--column", "tank.A=first [g/L]", "--column", "tank.A=second", "--column", "time=Age"]
    result = command("fit", "plant.toml", "lab.csv", "--estimate", "k=1", *columns, "--json")
    report = json.loads(result.stdout)
    assert report["values"]["k"] == pytest.approx(2, rel=1e-5) and report["points"] == 12
    assert result.stderr.count("warning") == 1 and "columns Tot.N and pH are not used" in result.stderr


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({}, "no column is a result(.|\n)*--column"),
        ({"tank.A": "CDO"}, "there is no column CDO"),
        ({"COD": "tank.A"}, "there is no column tank.A"),
        ({"A": "COD"}, "did you mean tank.A"),
        ({"tank.A": "COD", "tank.B": "COD"}, "named twice"),
    ],
)
def test_wrong_headings_are_refused(make_plant, columns, message):
    with pytest.raises(petersen.InputError, match=message):
        rate(make_plant(BATCH, DECAY), {"time": HOURS, "COD": A}, columns=columns)


def test_text_sentinels_and_limits(command, make_plant):
    make_plant(BATCH, DECAY)
    Path("lab.csv").write_text("time_h,tank.A ug/L\n6,6065.307\n12,n.d.\n18,-9999\n24,<2706.706\n30,820.85\n")
    arguments = ["fit", "plant.toml", "lab.csv", "--estimate=k=1", "--json"]
    assert "--gaps skip" in command(*arguments).stderr
    result = command(*arguments, "--gaps=skip", "--missing", "-9999", "--below-limit=half", "--plot=fit.png")
    report = json.loads(result.stdout)
    assert report["points"] == 3 and report["values"]["k"] == pytest.approx(2, rel=1e-5) and "n.d. (1)" in result.stderr


def test_a_long_table_with_replicates(make_plant):
    plant = make_plant("start = 2024-03-01\n" + BATCH, DECAY)
    parts = [("in", "NH4", A + 1), ("out", "NH4", A), ("out", "NO3", 10 - A)]
    frames = [pd.DataFrame({"date": DATES, "site": s, "parameter": name, "value": v}) for s, name, v in parts]
    pd.concat(frames).to_csv("long.csv", index=False)
    data = Experiment("long.csv", columns={"tank.A": "NH4", "tank.B": "NO3"}, where={"site": "out"})
    fit = petersen.fit(plant, data, {"k": 1})
    assert fit.points == 12 and fit.values["k"] == pytest.approx(2, rel=1e-5)


def test_brackets_that_hold_no_unit(make_plant):
    plant, data = make_plant(BATCH, DECAY), {"time": HOURS, "A (Zulauf)": A + 1, "A (Ablauf)": A / 1000}
    with pytest.raises(petersen.InputError, match="--unit"):
        rate(plant, data, columns={"tank.A": "A (Ablauf)"})
    units = {"A (Ablauf)": "g/L", "time": "h"}
    assert rate(plant, data, columns={"tank.A": "A (Ablauf)"}, units=units) == pytest.approx(2, rel=1e-5)


def test_a_heading_may_be_in_one_table_of_several(make_plant):
    tables = {"time [h]": HOURS, "a": A}, {"time [h]": HOURS, "b": 10 - A}
    experiments = [Experiment(table, columns={"tank.A": "a", "tank.B": "b"}) for table in tables]
    fit = petersen.fit(make_plant(BATCH, DECAY), experiments, {"k": 1})
    assert fit.points == 12 and fit.values["k"] == pytest.approx(2, rel=1e-5)


@pytest.mark.parametrize(
    "data",
    [
        "dated.csv",
        pd.DataFrame({"date": DATES, "tank.A": A}),
        pd.DataFrame({"tank.A": A}, DATES),
        pd.DataFrame({"tank.A": A}, DATES.tz_localize("Europe/Berlin")),
        pd.DataFrame({"tank.A": A}, pd.to_timedelta(HOURS, "h")),
        {"date": DATES.to_numpy("datetime64[ns]"), "tank.A": A},
        {"time": DATES.to_pydatetime().tolist(), "tank.A": A},
    ],
)
def test_dates_count_from_the_plants_start(make_plant, data):
    plant = make_plant("start = 2024-03-01\n" + BATCH, DECAY)
    pd.DataFrame({"date": DATES, "tank.A": A}).to_csv("dated.csv", index=False)
    assert rate(plant, data) == pytest.approx(2, rel=1e-5)


def test_dates_before_the_start_or_without_one(make_plant):
    data = {"date": [dt.date(2024, 3, 2), dt.date(2024, 3, 1)], "tank.A": [10 * np.exp(-2), 10]}
    with pytest.warns(petersen.InputWarning, match="no calendar"):
        assert rate(make_plant(BATCH, DECAY), data) == pytest.approx(2, rel=1e-5)
    with pytest.raises(petersen.InputError, match=r"2024-03-02.*this is earlier"):
        rate(make_plant("start = 2024-03-02\n" + BATCH, DECAY), data)


def test_the_picture_has_the_datas_units_or_dates(make_plant):
    data = {"time [h]": HOURS, "tank.A [g/L]": A / 1000}
    panel = petersen.fit(make_plant(BATCH, DECAY), data, ["k"]).plot().axes[0]
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("time (h)", "tank.A (g/L)")
    assert panel.lines[0].get_xydata()[-1] == pytest.approx([30, A[0] / 1000])
    panel = petersen.fit(make_plant("start = 2024-03-01\n" + BATCH, DECAY), data, ["k"]).plot().axes[0]
    assert panel.lines[0].get_xdata()[-1] == DATES[0]


def composites(k, scale=1.0):
    """Of days 1 to 4, by SciPy."""

    def slopes(t, y):
        flow = scale * np.interp(t % 1, [0, 0.25, 1], [1, 6, 1])
        return flow * (10 - y[0]) - k * y[0], flow * y[0], flow

    _, load, water = solve_ivp(slopes, (0, 4), [0, 0, 0], t_eval=range(5), rtol=1e-10, atol=1e-12, max_step=0.05).y
    return np.diff(load) / np.diff(water)


@pytest.mark.parametrize(("column", "method"), [("out.A", "least-squares"), ("tank.A", "simplex")])
def test_composites_are_weighted_by_flow(make_plant, column, method):
    Path("flow.csv").write_text("time,Q\n" + "".join(f"{d},1\n{d + 0.25},6\n" for d in range(5)))
    text = THROUGH.replace("flow = 3", 'flow = { file = "flow.csv", column = "Q", scale = 1 }')
    plant = make_plant(text + "\n[initial]\nA = 0", DECAY)
    data = Experiment({"time": [1, 2, 3, 4], column: composites(0.55) + 1e-3 * (-1) ** np.arange(4)}, composite="24 h")
    fit = petersen.fit(plant, data, {"k": 1, "influents.feed.flow.scale": 1.2}, method=method)
    assert list(fit.values.values()) == pytest.approx([0.55, 1], rel=5e-3) and not fit.notes
    best = np.array(list(fit.values.values()))
    jacobian = np.array([(composites(*(best + h)) - composites(*(best - h))) / 2e-3 for h in 1e-3 * np.eye(2)]).T
    errors = np.sqrt(np.linalg.inv(jacobian.T @ jacobian).diagonal() * fit.rss / 2)
    assert list(fit.standard_errors.values()) == pytest.approx(errors, rel=1e-3)


def test_composites_of_a_batch_are_means_over_time(command, make_plant):
    plant, ends = make_plant(BATCH, DECAY), np.array([0.5, 0.75, 1.5])
    pd.DataFrame({"time": ends, "tank.A": 10 * np.exp(-2 * ends) * (np.e - 1)}).to_csv("lab.csv", index=False)
    result = command("fit", "plant.toml", "lab.csv", "--estimate=k=1", "--composite=12 h", "--json", "--plot=fit.png")
    assert json.loads(result.stdout)["values"]["k"] == pytest.approx(2, rel=1e-5)
    with pytest.raises(petersen.InputError, match="this composite began earlier"):
        rate(plant, "lab.csv", composite="24 h")


def test_columns_that_feed_the_plant_are_not_called_unused(command, make_plant):
    Path("lab.csv").write_text("time,flow,A,A out\n0,3,10,\n5,3,10,6\n6,3,10,6\n")
    feed = 'influents.feed = { to = "tank", file = "lab.csv", ignore = ["A out"] }'
    make_plant(f'outlets = ["out"]\n{feed}\ntanks.tank = {{ volume = 1, to = "out" }}', DECAY)
    for more in ([], ["--set", "influents.feed.flow=3"]):
        result = command("fit", "plant.toml", "lab.csv", "--estimate=k=1", "--column", "out.A=A out", *more)
        assert (result.returncode, result.stderr) == (0, "")


def test_composites_may_be_dated_by_the_day_that_they_cover(command, make_plant):
    plant = make_plant(f"start = 2024-03-01\n{BATCH}", DECAY)
    means = 10 * np.exp(-2 * np.arange(2)) * (1 - np.exp(-2)) / 2
    pd.DataFrame({"date": ["2024-03-01", "2024-03-02"], "tank.A": means}).to_csv("lab.csv", index=False)
    arguments = ["fit", "plant.toml", "lab.csv", "--estimate=k=1", "--composite=24 h", "--json"]
    assert "--dated-by start" in command(*arguments).stderr
    assert json.loads(command(*arguments, "--dated-by=start").stdout)["values"]["k"] == pytest.approx(2, rel=1e-5)
    with pytest.raises(petersen.InputError, match="give its span"):
        rate(plant, "lab.csv", dated_by="start")


def test_a_laboratorys_other_headings_get_no_guesses(make_plant):
    with pytest.warns(petersen.InputWarning, match="column tank B is not used") as caught:
        rate(make_plant(BATCH, DECAY), {"time [h]": HOURS, "lab": A, "tank B": A}, columns={"tank.A": "lab"})
    assert "did you mean" not in str(caught[0].message)
