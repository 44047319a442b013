"""Pictures of sweeps, rankings and fits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from petersen.arrays import Floats, Integers
from petersen.diagnostics import InputError
from petersen.plant.calendar import Dates
from petersen.plant.plant import Plant
from petersen.plant.results.plots import labelled, legend_below, panels, show_dates
from petersen.plant.workbench import Workbench
from petersen.studies.designs import unit_of
from petersen.studies.measurements import Series
from petersen.studies.objective import Objective
from petersen.studies.scales import in_unit, is_duration
from petersen.studies.summaries import Runs, headline_columns

_MOST_LINES = 10
_MOST_NAMED = 20
_MOST_BARS = 12
_MOST_MARKED = 40
_Axis = NDArray[np.float64 | np.str_]  # one name's values; those that are not numbers, as text


def plot_sweep(runs: Runs, columns: Sequence[str] | None) -> Figure:
    columns, bench = list(columns or headline_columns(runs)), Workbench(runs.plant)
    good = np.setdiff1d(np.arange(runs.members), list(runs.errors))
    if not len(good):
        raise InputError("every member failed, so there is nothing to draw")
    cases = _varied(runs)
    labels = {name: labelled(name, unit_of(runs.plant, name)) for name in cases}
    names = [labelled(", ".join(filter(None, texts)), "") for texts in zip(*runs.labels.values(), strict=True)]
    failed = f", {len(runs.errors)} failed" if runs.errors else ""
    figure, axes = panels(len(columns), f"{runs.members:,} members{failed}")
    for panel, column in zip(axes, columns, strict=True):
        label = labelled(column, bench.unit(column))
        panel.set_ylabel(label)
        if runs.times is not None:
            dates = None if "start" in runs.cases else bench.dates(runs.times)
            _through_time(panel, runs.times if dates is None else dates, runs[column], cases, names, good)
            _label_time(panel, dates is not None, bench.module.TIME_UNIT)
        elif names and runs.members <= _MOST_NAMED:
            panel.bar(range(runs.members), runs[column])
            panel.set_xticks(range(runs.members), names, rotation=30, horizontalalignment="right")
        elif len(cases) == 2 and np.prod([len(set(v)) for v in cases.values()]) == runs.members:
            figure.colorbar(_heat_map(panel, runs[column], cases, labels), label=label)
        else:
            _over_strongest(panel, runs[column], cases, labels, good)
    if runs.times is not None:
        drawn = [*axes[0].collections, *axes[0].lines]  # left to itself, a legend skips labels that begin with _
        figure.legend(
            drawn, [str(each.get_label()) for each in drawn], loc="outside lower center", ncols=3, frameon=False
        )
    return figure


def _varied(runs: Runs) -> dict[str, _Axis]:
    """The names whose values differ between members; or all, if none do."""
    cases = {n: v if isinstance(v, np.ndarray) else np.array(list(map(str, v))) for n, v in runs.cases.items()}
    return {name: values for name, values in cases.items() if len(set(values)) > 1} or cases


def _heat_map(panel: Axes, results: Floats, cases: Mapping[str, _Axis], labels: Mapping[str, str]) -> QuadMesh:
    (xs, across), (ys, up) = (np.unique(values, return_inverse=True) for values in cases.values())
    table = np.full((len(ys), len(xs)), np.nan)
    table[up, across] = results
    ticks = [np.arange(len(axis)) if axis.dtype.kind == "U" else axis for axis in (xs, ys)]
    mesh = panel.pcolormesh(*ticks, table, shading="nearest")
    for axis, values, name in zip((panel.xaxis, panel.yaxis), (xs, ys), cases, strict=True):
        axis.set_label_text(labels[name])
        if values.dtype.kind == "U":
            axis.set_ticks(range(len(values)), values)
    panel.grid(False)
    return mesh


def _over_strongest(
    panel: Axes, results: Floats, cases: Mapping[str, _Axis], labels: Mapping[str, str], good: Integers
) -> None:
    """Over the name that moves the results most. Only a single name gives a line."""
    name = max(cases, key=lambda name: _influence(cases[name][good], results[good]))
    order = np.argsort(cases[name])
    if len(cases) > 1:
        style = "."
    elif len(results) <= _MOST_MARKED:
        style = "o-"
    else:
        style = "-"
    panel.plot(cases[name][order], results[order], style, markersize=3)
    panel.set_xlabel(labels[name])


def _label_time(panel: Axes, dated: bool, unit: str) -> None:
    if dated:
        show_dates(panel)
    else:
        panel.set_xlabel(labelled("time", unit))


def _through_time(
    panel: Axes, times: Floats | Dates, values: Floats, cases: Mapping[str, _Axis], names: Sequence[str], good: Integers
) -> None:
    if len(good) <= (_MOST_NAMED if names else _MOST_LINES):
        for number, member in enumerate(good):
            texts = (f"{n} = {v[member]:{'' if v.dtype.kind == 'U' else '.4g'}}" for n, v in cases.items())
            label = names[member] if names and names[member] else labelled(", ".join(texts), "")
            style = "-" if number < _MOST_LINES else "--"  # the colours repeat
            panel.plot(times, values[member], style, linewidth=1.2, label=label)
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
    """A row for each measured column: data with the model, and the residuals. Units are those of its first table."""
    columns = list(dict.fromkeys(map(str, objective.labels)))
    figure, axes = panels(2 * len(columns), columns=2)
    rows = {column: (axes[2 * k], axes[2 * k + 1]) for k, column in enumerate(columns)}
    clock, units, keys = _clock_of(objective.series), dict[str, str](), dict[str, Artist]()
    for number, (series, question) in enumerate(zip(objective.series, objective.questions, strict=True)):
        plant = series.plant.set(objective.point(x, series)[0])
        predicted = np.broadcast_to(question.answer(plant), series.values.shape)
        fine = None if series.times is None else np.linspace(series.composite or 0, series.times[-1], 400)
        curves = replace(question, times=fine).answer(plant)
        for k, column in enumerate(series.columns):
            if column not in rows:
                continue
            left, right = rows[column]
            own, unit = Workbench(plant).unit(column), units.setdefault(column, series.units[k])
            measured, model, curve = (in_unit(table[:, k], own, unit) for table in (series.values, predicted, curves))
            if series.times is None or fine is None:
                _draw_states(left, right, measured, model, unit)
            else:
                across, colour = clock.axis(plant, series.times), f"C{number}"
                (keys[series.name],) = left.plot(across, measured, "o", color=colour, markersize=3.5)
                left.plot(clock.axis(plant, fine), curve, color=colour, linewidth=1.2)
                right.plot(across, measured - model, "o", color=colour, markersize=3.5)
                _label_time(left, clock.dated, clock.unit)
                _label_time(right, clock.dated, clock.unit)
    for column, (left, right) in rows.items():
        left.set_ylabel(labelled(column, units[column]))
        right.set_ylabel(labelled("measured less model", units[column]))
        right.axhline(0, color="grey", linewidth=0.8)
    legend_below(figure, _fit_legend(objective.series, keys))
    return figure


class _Clock(NamedTuple):
    """The time axis that all the runs of a fit share."""

    dated: bool
    unit: str

    def axis(self, plant: Plant, times: Floats) -> Floats | Dates:
        bench = Workbench(plant)
        dates = bench.dates(times) if self.dated else None
        return in_unit(times, bench.module.TIME_UNIT, self.unit) if dates is None else dates


def _clock_of(series: Sequence[Series]) -> _Clock:
    runs = [each for each in series if each.times is not None]
    if not runs:
        return _Clock(False, "")
    unit = runs[0].time_unit
    if not is_duration(unit):
        unit = Workbench(runs[0].plant).module.TIME_UNIT
    return _Clock(all(run.plant.start for run in runs), unit)


def _draw_states(left: Axes, right: Axes, measured: Floats, model: Floats, unit: str) -> None:
    """Steady states have no time, so they stand over the model's values."""
    left.plot(model, measured, "o", color="C0", markersize=3.5)
    left.axline((model[0], model[0]), slope=1, color="grey", linewidth=0.8)
    right.plot(model, measured - model, "o", color="C0", markersize=3.5)
    left.set_xlabel(labelled("model", unit))
    right.set_xlabel(labelled("model", unit))


def _fit_legend(series: Sequence[Series], runs: Mapping[str, Artist]) -> dict[str, Artist]:
    """What dots and lines are, and then the colour of each run if there are several."""
    colour = "black" if len(runs) > 1 else "C0"
    keys: dict[str, Artist] = {"measured": Line2D([], [], linestyle="", marker="o", markersize=3.5, color=colour)}
    if runs:
        pooled = all(each.composite for each in series)
        keys["model, as composites" if pooled else "model"] = Line2D([], [], linewidth=1.2, color=colour)
    if any(each.times is None for each in series):
        keys["measured equals model"] = Line2D([], [], linewidth=0.8, color="grey")
    return keys | dict(runs) if len(runs) > 1 else keys
