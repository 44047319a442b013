"""A CSV file of a million cells, read to its times and every column of numbers. Best of 5 alternating rounds."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import best_times, print_table
from petersen.tables.series import read_table

ROWS, COLUMNS = 50_000, 20


def read(path):
    table = read_table(path)
    return table.times("d"), [table.numbers(column) for column in range(1, COLUMNS)]


def rows():
    random = np.random.default_rng(0)
    plain = pd.DataFrame(random.uniform(0, 500, (ROWS, COLUMNS - 1)).round(4)).add_prefix("probe_")
    gappy = plain.mask(random.random(plain.shape) < 0.01)
    elapsed, dates = np.arange(ROWS) / 100, pd.date_range("2024-01-01", periods=ROWS, freq="15min")
    german = {"sep": ";", "decimal": ","}
    cases = [
        ("plain", plain, elapsed, {}, {}, "5"),
        ("plain, 17 digits", plain / 7, elapsed, {}, {}, "5"),
        ("ISO dates", plain, dates, {}, {"parse_dates": ["time"]}, ""),
        ("decimal commas", plain, elapsed, german, {}, ""),
        ("1 % of cells empty", gappy, elapsed, {}, {}, ""),
        ("31.01.2024 08:00", plain, dates.strftime("%d.%m.%Y %H:%M"), {}, {"parse_dates": [0], "dayfirst": True}, ""),
    ]
    path = Path("table.csv")
    for name, frame, times, dialect, options, target in cases:
        frame.set_axis(times).to_csv(path, index_label="time", **dialect)
        np.testing.assert_array_equal(np.transpose(read(path)[1]), frame)
        both = dialect | options
        ours, theirs = best_times(lambda: read(path), lambda both=both: pd.read_csv(path, **both), rounds=5)
        yield name, ours, theirs, ours / theirs, target


def main():
    print_table(["file", "Petersen, s", "pandas.read_csv, s", "ratio", "at most"], rows())
