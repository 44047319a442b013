"""Dates in what a plant is asked and in what it answers, and long results on disk."""

import datetime as dt
import math
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from small_models import BATCH, DECAY

import petersen

pytestmark = pytest.mark.filterwarnings("ignore::petersen.InputWarning")
DATED = f"start = 2024-02-28T12:00:00\n{BATCH}"


@pytest.mark.parametrize(
    "end",
    ["2024-03-01", "2024-03-01 00:00", dt.date(2024, 3, 1), np.datetime64("2024-03-01"), pd.Timestamp(2024, 3, 1)],
)
def test_a_run_ends_on_a_date_across_a_leap_day(make_plant, end):
    run = make_plant(DATED, DECAY).simulate(end, every="12 h")
    assert run.times.tolist() == [0, 0.5, 1, 1.5] and run.dates[-1] == np.datetime64("2024-03-01")
    assert run.average("tank.A", "2024-02-29", end) == pytest.approx(5 * (math.exp(-1) - math.exp(-3)), rel=1e-4)


def test_tables_plots_and_the_command_show_dates(make_plant, command):
    run = make_plant(DATED, DECAY).simulate(["2024-02-28 12:15", "2024-02-29"])
    assert run.to_pandas()["date"].tolist() == [pd.Timestamp("2024-02-28 12:15"), pd.Timestamp("2024-02-29")]
    assert run.plot().axes[0].lines[0].get_xdata()[1] == np.datetime64("2024-02-29")
    result = command("simulate", "plant.toml", "--until", "2024-03-01", "--every", 0.75, "-o", "out.csv")
    assert "2024-03-01 00:00:00" in " ".join(result.stdout.split())
    assert pd.read_csv("out.csv")["date"].tolist()[1] == "2024-02-29 06:00:00"


def test_offsets_and_hours_count(make_plant):
    plant = make_plant(f"start = 2024-03-30T00:00:00+01:00\n{BATCH}", 'time_unit = "h"\n' + DECAY.replace("1/d", "1/h"))
    assert plant.simulate("2024-04-01 00:00+02:00").times[-1] == 47


@pytest.mark.parametrize(
    ("text", "end", "message"),
    [
        (BATCH, "2024-03-01", "no calendar"),
        (DATED, "01/03/2024", "year first"),
        (DATED, "2024-01-01", "after the plant's"),
    ],
)
def test_a_date_that_cannot_be_placed_is_refused(make_plant, text, end, message):
    with pytest.raises(petersen.InputError, match=message):
        make_plant(text, DECAY).simulate(end)


def test_writing_results_needs_less_memory_than_their_numbers(mbr, tmp_path):
    run = mbr.simulate(2, every="1 min")
    mbr.simulate([0.1]).to_csv(tmp_path / "warm.csv")
    tracemalloc.start()
    run.to_csv(tmp_path / "run.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    table = pd.read_csv(tmp_path / "run.csv")
    assert peak < 8 * table.size and table["effluent.TN"].tolist() == pytest.approx(run["effluent.TN"], rel=1e-14)


def test_a_generator_of_dates_keeps_its_first_and_an_array_of_no_dimensions_is_an_end(make_plant):
    plant = make_plant(DATED, DECAY)
    assert plant.simulate(dt.date(2024, 3, day) for day in (1, 2)).times == pytest.approx([1.5, 2.5])
    assert plant.simulate(np.array(5.0)).times[-1] == 5
