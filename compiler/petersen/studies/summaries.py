"""Sweeps, rankings and fits as tables, for the terminal and for notebooks."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

import numpy as np

from petersen.arrays import Floats
from petersen.blocks import Block, Cell, Table
from petersen.plant.plant import Plant
from petersen.plant.results.familiar import FAMILIAR
from petersen.plant.workbench import Workbench
from petersen.studies.arguments import Cases
from petersen.studies.designs import unit_of

_MOST_ROWS, _MOST_NAMED_ROWS, _MOST_FAILURES = 20, 100, 5


class Estimates(Protocol):
    """What is shown of a fit."""

    @property
    def plant(self) -> Plant: ...
    @property
    def values(self) -> Mapping[str, float]: ...
    @property
    def standard_errors(self) -> Mapping[str, float]: ...
    @property
    def intervals(self) -> Mapping[str, tuple[float, float]]: ...
    @property
    def correlations(self) -> Floats: ...
    @property
    def points(self) -> int: ...
    @property
    def rss(self) -> float: ...
    @property
    def aic(self) -> float: ...
    @property
    def converged(self) -> bool: ...
    @property
    def starts_unsettled(self) -> bool: ...


class Runs(Protocol):
    """What is shown of a sweep."""

    @property
    def plant(self) -> Plant: ...
    @property
    def cases(self) -> Cases: ...
    @property
    def labels(self) -> Mapping[str, Sequence[str]]: ...
    @property
    def times(self) -> Floats | None: ...
    @property
    def columns(self) -> Sequence[str]: ...
    @property
    def errors(self) -> Mapping[int, str]: ...
    @property
    def members(self) -> int: ...
    def __getitem__(self, name: str, /) -> Floats: ...


def headline_columns(runs: Runs) -> list[str]:
    """All of a few; else familiar quantities in the last tank."""
    if len(runs.columns) <= 9:
        return list(runs.columns)
    tank = ("", *Workbench(runs.plant).reactors)[-1]
    usual = [f"{tank}.{name}" for name in ("cleaning_interval", "TMP", *FAMILIAR)]
    return ([name for name in usual if name in runs.columns] or list(runs.columns))[:6]


def sweep_tables(runs: Runs) -> list[Block]:
    bench = Workbench(runs.plant)
    last = {name: runs[name].reshape(runs.members, -1)[:, -1] for name in headline_columns(runs)}
    count = "1 member" if runs.members == 1 else f"{runs.members:,} members"
    when = "steady states" if runs.times is None else f"at time {runs.times[-1]:g} {bench.module.TIME_UNIT}"
    title = f"{count}, {when}"
    if runs.members <= _MOST_ROWS or (runs.labels and runs.members <= _MOST_NAMED_ROWS):
        return [_member_table(title, runs, last)]
    if len(runs.errors) == runs.members:
        return []
    rows = [
        (name, *np.nanpercentile(values, [0, 5, 50, 95, 100], method="nearest"), bench.unit(name))
        for name, values in last.items()
    ]
    return [Table(title, ["", "least", "5 %", "median", "95 %", "most", "unit"], rows)]


def _member_table(title: str, runs: Runs, results: Mapping[str, Floats]) -> Table:
    columns: list[tuple[str, Iterable[Cell]]] = [("member", range(runs.members)), *runs.labels.items()]
    for name, values in runs.cases.items():
        if isinstance(values, np.ndarray):
            columns.append((_heading(name, unit_of(runs.plant, name)), values))
        else:
            columns.append((name, map(str, values)))
    columns += [(_heading(name, Workbench(runs.plant).unit(name)), values) for name, values in results.items()]
    headers, cells = zip(*columns, strict=True)
    return Table(title, headers, list(zip(*cells, strict=True)))


def _heading(name: str, unit: str) -> str:
    """On two lines, which keeps the table narrow."""
    return name if unit in ("", "-") else f"{name}\n({unit})"


def failures(runs: Runs) -> list[Block]:
    causes = [f"member {member}: {cause}" for member, cause in list(runs.errors.items())[:_MOST_FAILURES]]
    return [f"{len(runs.errors):,} of {runs.members:,} members failed.", *causes] if causes else []


def ranking_tables(indices: Mapping[str, Mapping[str, Mapping[str, float]]], headers: Sequence[str]) -> list[Block]:
    tables: list[Block] = []
    for result, table in indices.items():
        noise = 1e-10 * max((abs(row[headers[0]]) for row in table.values()), default=0.0)
        rows: list[list[Cell]] = [
            [name, *(0.0 if abs(v) < noise else v for v in row.values())] for name, row in table.items()
        ]
        title = result if len(rows) <= _MOST_ROWS else f"{result}: the first {_MOST_ROWS} of {len(rows)}"
        tables.append(Table(title, ["parameter", *headers], rows[:_MOST_ROWS]))
    return tables


def fit_tables(fit: Estimates) -> list[Block]:
    names, errors = list(fit.values), fit.standard_errors
    rows: list[list[Cell]] = []
    for name in names:
        spread: list[Cell] = (
            [errors[name], *fit.intervals[name]] if math.isfinite(errors[name]) else ["unknown", "", ""]
        )
        rows.append([name, fit.values[name], *spread, unit_of(fit.plant, name.partition("@")[0])])
    title = "" if fit.converged else "The fit failed. Its search ended here:"
    tables = [Table(title, ["", "estimate", "standard error", "95 % from", "to", "unit"], rows)]
    if len(names) > 1:
        table = [(name, *(round(r, 3) for r in row)) for name, row in zip(names, fit.correlations, strict=True)]
        tables.append(Table("Correlations", ["", *names], table))
    blocks: list[Block] = [*tables, f"{fit.points} measurements, sum of squares {fit.rss:.5g}, AIC {fit.aic:.2f}"]
    if fit.starts_unsettled:
        blocks.append("Runs start from the plant file's initial values. For a plant in operation, use --start steady.")
    return blocks
