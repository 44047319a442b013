"""Pearson correlations between the columns of a table, such as alpha and the properties of the sludge."""

import itertools
import os
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import stats

from petersen.arrays import Floats
from petersen.diagnostics import InputError
from petersen.tables.series import DataTable, read_table


@dataclass(frozen=True, eq=False)
class Correlations:
    names: tuple[str, ...]
    r: Floats  # NaN for a constant column, or fewer than three pairs
    p: Floats  # two-sided
    rows: int


def correlate(
    path: str | os.PathLike[str], by: str | None = None, sheet: str | None = None, decimal: str | None = None
) -> dict[str, Correlations]:
    """One matrix for each value of the column `by`, or one under "" for all rows. Columns of text are left out."""
    table = read_table(Path(path), sheet, decimal)
    names = tuple(name for name in table.numeric_names() if by is None or table.find(name) != table.require(by))
    if len(names) < 2:
        raise InputError(f"{path} needs a header and at least two columns of numbers")
    groups: dict[str, list[int]] = {}
    label = ""
    for row in table.rows:  # an empty label repeats the one above
        if by:
            label = str(table.sheet.rows[row][table.require(by)]) or label
        groups.setdefault(label, []).append(row)
    return {label: _pairs(replace(table, rows=tuple(rows)), names) for label, rows in groups.items()}


def _pairs(table: DataTable, names: tuple[str, ...]) -> Correlations:
    columns = [table.numbers(table.require(name)) for name in names]
    r, p = np.full((2, len(names), len(names)), np.nan)
    for i, j in itertools.product(range(len(names)), repeat=2):
        both = ~np.isnan(columns[i] + columns[j])
        if both.sum() > 2:
            with warnings.catch_warnings(action="ignore"):
                r[i, j], p[i, j] = stats.pearsonr(columns[i][both], columns[j][both])
    return Correlations(names, r, p, len(table.rows))
