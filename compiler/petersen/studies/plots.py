"""Pictures of sweeps, rankings and fits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from petersen.arrays import Floats, Integers
from petersen.diagnostics import InputError
from petersen.plant.plant import Plant
from petersen.plant.results.plots import FAMILIAR, labelled, panels
from petersen.plant.workbench import (
    Workbench,
)
from petersen.studies.arguments import Cases
from petersen.studies.designs import unit_of
from petersen.studies.objective import Objective

_MOST_LINES = 10
_MOST_BARS = 12
_Axis = NDArray[np.float64 | np.str_]  # one name's values; those that are not numbers, as text


class Runs(Protocol):
    """What is drawn of a sweep."""

    @property
    def plant(self) -> Plant: ...
    @property
    def cases(self) -> Cases: ...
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


def plot_sweep(runs: Runs, columns: Sequence[str] | None) -> Figure:
    columns, plant = list(columns or headline_columns(runs)), runs.plant
    good = np.setdiff1d(np.arange(runs.members), list(runs.errors))
    if not len(good):
        raise InputError("every member failed, so there is nothing to draw")
    cases = {n: v if isinstance(v, np.ndarray) else np.array(list(map(str, v))) for n, v in runs.cases.items()}
    cases = {name: values for name, values in cases.items() if len(set(values)) > 1} or cases
    labels = {name: labelled(name, unit_of(plant, name)) for name in cases}
    failed = f", {len(runs.errors)} failed" if runs.errors else ""
    figure, axes = panels(len(columns), f"{runs.members:,} members{failed}")
    for panel, column in zip(axes, columns, strict=True):
        label = labelled(column, Workbench(plant).unit(column))
        panel.set_ylabel(label)
        if runs.times is not None:
            panel.set_xlabel(labelled("time", plant.model.TIME_UNIT))
            _through_time(panel, runs.times, runs[column], cases, good)
        elif len(cases) == 2 and np.prod([len(set(v)) for v in cases.values()]) == runs.members:
            (xs, across), (ys, up) = (np.unique(values, return_inverse=True) for values in cases.values())
            table = np.full((len(ys), len(xs)), np.nan)
            table[up, across] = runs[column]
            ticks = [np.arange(len(axis)) if axis.dtype.kind == "U" else axis for axis in (xs, ys)]
            figure.colorbar(panel.pcolormesh(*ticks, table, shading="nearest"), label=label)
            for axis, values, name in zip((panel.xaxis, panel.yaxis), (xs, ys), cases, strict=True):
                axis.set_label_text(labels[name])
                if values.dtype.kind == "U":
                    axis.set_ticks(range(len(values)), values)
            panel.grid(False)
        else:
            name = max(cases, key=lambda name: _influence(cases[name][good], runs[column][good]))
            order = np.argsort(cases[name])
            style = "."
            if len(cases) == 1:
                style = "o-" if runs.members <= 40 else "-"
            panel.plot(cases[name][order], runs[column][order], style, markersize=3)
            panel.set_xlabel(labels[name])
    if runs.times is not None:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def _through_time(panel: Axes, times: Floats, values: Floats, cases: Mapping[str, _Axis], good: Integers) -> None:
    if len(good) <= _MOST_LINES:
        for member in good:
            texts = (f"{n} = {v[member]:{'' if v.dtype.kind == 'U' else '.4g'}}" for n, v in cases.items())
            panel.plot(times, values[member], linewidth=1.2, label=labelled(", ".join(texts), ""))
        return
    low, lower, median, upper, high = np.percentile(values[good], [5, 25, 50, 75, 95], axis=0)
    panel.fill_between(times, low, high, color="C0", alpha=0.2, linewidth=0, label="5 to 95 %")
    panel.fill_between(times, lower, upper, color="C0", alpha=0.35, linewidth=0, label="25 to 75 %")
    panel.plot(times, median, color="C0", linewidth=1.2, label="median")


def _influence(cause: _Axis, effect: Floats) -> float:
    ranks = [np.unique(values, return_inverse=True)[1] for values in (cause, effect)]
    return float(abs(np.asarray(np.corrcoef(ranks))[0, 1])) if all(rank.any() for rank in ranks) else 0.0


def plot_ranking(indices: Mapping[str, Mapping[str, Mapping[str, float]]], method: str) -> Figure:
    figure, axes = panels(len(indices))
    meaning = {"local": "% change for 1 % in the parameter", "morris": "Morris mu*", "sobol": "Sobol total index"}
    for panel, (result, table) in zip(axes, indices.items(), strict=True):
        rows = list(table.items())[:_MOST_BARS][::-1]
        index = next(iter(rows[0][1]))
        errors = None if method == "local" else [row[f"{index}_conf"] for _, row in rows]
        panel.barh([name for name, _ in rows], [row[index] for _, row in rows], xerr=errors)
        panel.set(title=labelled(result, ""), xlabel=meaning[method])
        panel.tick_params(axis="y", labelsize=8)
    return figure


def plot_fit(objective: Objective, x: Floats) -> Figure:
    """A row for each measured column: data with the model, and the residuals."""
    columns = list(dict.fromkeys(map(str, objective.labels)))
    figure, axes = panels(2 * len(columns), columns=2)
    for number, (series, question) in enumerate(zip(objective.series, objective.questions, strict=True)):
        plant, colour = series.plant.set(objective.point(x, series)[0]), f"C{0 if series.times is None else number}"
        predicted = np.broadcast_to(question.answer(plant), series.values.shape)
        fine = None if series.times is None else np.linspace(0, series.times[-1], 400)
        curves = replace(question, times=fine).answer(plant)
        for k, column in enumerate(series.columns):
            if column not in columns:
                continue
            left, right = axes[2 * columns.index(column)], axes[2 * columns.index(column) + 1]
            measured, name = series.values[:, k], labelled(series.name, "")
            across = predicted[:, k] if series.times is None else series.times
            left.plot(across, measured, "o", color=colour, markersize=3.5, label="" if fine is None else name)
            if fine is None:
                left.axline((across[0], across[0]), slope=1, color="grey", linewidth=0.8)
            else:
                left.plot(fine, curves[:, k], color=colour, linewidth=1.2)
            right.plot(across, measured - predicted[:, k], "o", color=colour, markersize=3.5)
            right.axhline(0, color="grey", linewidth=0.8)
            below = "model" if fine is None else labelled("time", plant.model.TIME_UNIT)
            left.set(xlabel=below, ylabel=labelled(column, Workbench(plant).unit(column)))
            right.set(xlabel=below, ylabel="measured less model")
    if len(axes[0].get_legend_handles_labels()[0]) > 1:
        axes[0].legend(frameon=False)
    return figure
