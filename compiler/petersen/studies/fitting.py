"""Calibration by least squares."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import optimize

from petersen.arrays import Floats
from petersen.blocks import to_html
from petersen.diagnostics import Diagnostic, InputError, PetersenError, SimulationError, did_you_mean, listing, warn
from petersen.plant.plant import Plant, Start
from petersen.plant.workbench import (
    PathLike,
    Progress,
    Workbench,
)
from petersen.studies.arguments import Limits
from petersen.studies.measurements import Data, Experiment, Series, read_series
from petersen.studies.objective import Estimates, Objective, Unknown, read_unknowns
from petersen.studies.summaries import fit_tables
from petersen.studies.uncertainty import assess

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REWEIGHTINGS = 5


@dataclass(frozen=True, eq=False)
class Fit:
    values: Mapping[str, float]
    standard_errors: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]  # 95 %
    correlations: Floats = field(repr=False)  # in the order of `values`
    rss: float  # the sum of squared, weighted residuals
    aic: float
    points: int
    converged: bool
    evaluations: int
    notes: tuple[str, ...]
    plant: Plant = field(repr=False)  # with the estimates that all experiments share
    residuals: Floats = field(repr=False)  # model less measurement, weighted
    _objective: Objective = field(repr=False)
    _x: Floats = field(repr=False)
    widening: Mapping[str, float] = field(default_factory=dict, repr=False)  # of intervals, for correlated residuals

    @property
    def starts_unsettled(self) -> bool:
        """True if a plant with an influent was run from the initial values in its file."""
        return any(map(_starts_unsettled, self._objective.series))

    def _repr_html_(self) -> str:
        return to_html([*fit_tables(self), *self.notes])

    def to_dict(self) -> dict[str, object]:
        names = ("values", "standard_errors", "intervals", "rss", "aic", "points", "converged", "evaluations", "notes")
        return {name: getattr(self, name) for name in names} | {
            "correlations": self.correlations.tolist(),
            "widening": self.widening,
        }

    def save(self, path: PathLike) -> None:
        """Write the plant's file with the estimates in it."""
        remarks = [f"{n} = {self.values[n]:.6g}, 95 % from {a:.4g} to {b:.4g}" for n, (a, b) in self.intervals.items()]
        outcome = "Fitted to" if self.converged else "NOT FITTED. The search failed, and ended here with"
        self.plant.save(path, [f"{outcome} {self.points} measurements:", *remarks, *self.notes])

    def plot(self, path: PathLike | None = None) -> Figure:
        from petersen.plant.results.plots import save
        from petersen.studies.plots import plot_fit

        return save(plot_fit(self._objective, self._x), path)


def fit(
    plant: Plant,
    data: Data | Experiment | list[Data | Experiment],
    estimate: Estimates,
    *,
    bounds: Mapping[str, Limits] | None = None,
    log: bool | Collection[str] = False,
    weights: str | Mapping[str, float] | None = None,
    start: Start = None,
    method: str = "least-squares",
    starts: int = 1,
    seed: int = 0,
    rtol: float = 1e-7,
    atol: float | None = None,
    max_step: float | str | None = None,
    progress: Progress | None = None,
) -> Fit:
    """`data` is a table's path, a DataFrame, a mapping of columns, an Experiment, or a list of them.

    `estimate` names the unknowns, with their first guesses. `weights` multiply the residuals: by column, or
    "relative" to each measurement, or "auto" for each column's own scatter.
    """
    if method not in ("least-squares", "simplex"):
        raise InputError(f"the method must be least-squares or simplex, not {method}")
    listed = data if isinstance(data, list) else [data]
    given = [each if isinstance(each, Experiment) else Experiment(each) for each in listed]
    given = [replace(experiment, start=start) if experiment.start is None else experiment for experiment in given]
    series = read_series(plant, given)
    if not series:
        raise InputError("the data hold no measurement")
    unknowns = read_unknowns(series, estimate, bounds or {}, [log] if isinstance(log, str) else log)
    objective = Objective(series, unknowns, Workbench(plant).tolerances(rtol, atol, max_step))
    objective.weights = objective.weights * _first_weights(objective, weights)

    x, converged, notes = _search(objective, method, starts, seed, progress)
    if weights != "auto":
        return _summarise(plant, objective, x, converged, notes, variances=1)
    for _ in range(_REWEIGHTINGS):
        scatter = _scatter(objective, x)
        objective.weights = objective.weights / np.array([scatter[label] for label in objective.labels])
        _, x, converged = _minimise(objective, x, method)
    return _summarise(plant, objective, x, converged, notes, variances=len(set(objective.labels)))


def _search(
    objective: Objective, method: str, starts: int, seed: int, progress: Progress | None
) -> tuple[Floats, bool, list[str]]:
    """The best of the starts, whether it converged, and a note on the others."""
    found = []
    for number, guess in enumerate(_guesses(objective, starts, seed), 1):
        try:
            found.append(_minimise(objective, guess, method))
        except PetersenError:
            if starts <= 1 or (number == starts and not found):
                raise
        if progress:
            progress(number / starts)
    cost, x, converged = min(found, key=lambda result: result[0])
    as_good = cost * 1.001 + 1e-9 * _size(objective) ** 2
    others = max(starts, 1) - sum(other <= as_good for other, _, _ in found)
    notes = [f"{others} of {starts} starts failed or ended in a worse minimum"] if others else []
    return x, converged, notes


def _starts_unsettled(series: Series) -> bool:
    return series.times is not None and series.start is None and bool(Workbench(series.plant).influents)


def _lacks_sludge(objective: Objective, x: Floats) -> bool:
    """With the estimates in it, since they may be its initial sludge."""
    runs = filter(_starts_unsettled, objective.series)
    return any(Workbench(run.plant.set(objective.point(x, run)[0])).starts_without_sludge for run in runs)


def _first_weights(objective: Objective, weights: str | Mapping[str, float] | None) -> Floats:
    labels, sizes = objective.labels, abs(objective.measured)
    typical = {label: sizes[labels == label].mean() or 1.0 for label in set(labels)}
    if weights in ("auto", "relative"):
        means: Floats = np.array([typical[label] for label in labels])
        return 1 / (means if weights == "auto" else np.maximum(sizes, 0.01 * means))
    if isinstance(weights, str):
        raise InputError(f"weights must be relative, auto, or a number for each column, not {weights}")
    for name, weight in (weights or {}).items():
        if name not in typical or not 0 < weight < math.inf:
            message = f"a weight needs a measured column and a value above 0, not {name} = {weight}"
            raise InputError(Diagnostic(message, notes=did_you_mean(name, set(typical) - {name})))
    return np.array([(weights or {}).get(label, 1.0) for label in labels])


def _guesses(objective: Objective, starts: int, seed: int) -> Floats:
    """The user's, then a Latin hypercube: between the bounds, or else within a factor of 10 of the user's."""
    unknowns = objective.unknowns
    guesses = np.ones((max(starts, 1), len(unknowns)))
    if starts > 1:
        from scipy.stats import qmc

        points = qmc.LatinHypercube(len(unknowns), rng=seed).random(starts - 1)
        for row, shares in zip(guesses[1:], points, strict=True):
            row[:] = [_spread(unknown, share) for unknown, share in zip(unknowns, shares, strict=True)]
    return guesses


def _spread(unknown: Unknown, share: float) -> float:
    """The optimiser's variable, at this share of its range."""
    low, high = unknown.variable(unknown.low), unknown.variable(unknown.high)
    if high - low < math.inf:
        return low + share * (high - low)
    wide = unknown.variable(unknown.start * 10 ** (2 * share - 1)) if unknown.start else 2 * share
    return min(max(wide, low), high)


def _size(objective: Objective) -> float:
    return float(np.linalg.norm(objective.measured * objective.weights)) or 1.0


def _minimise(objective: Objective, guess: Floats, method: str) -> tuple[float, Floats, bool]:
    """The least sum of squares, where it is, and whether the search converged."""
    low, high = zip(*((u.variable(u.low), u.variable(u.high)) for u in objective.unknowns), strict=True)
    evaluate = objective.residuals_alone if method == "simplex" else objective.residuals
    if not np.isfinite(evaluate(guess)).all():
        pooled = any(each.composite for each in objective.series)
        notes = ("a composite has no value if nothing flows during its span",) if pooled else ()
        raise SimulationError(Diagnostic("a measured result is not finite at the first guess", notes=notes))
    size = _size(objective)
    residuals = _or_nan(lambda x: evaluate(x) / size, len(objective.measured))
    if method == "simplex":
        options = {"xatol": 1e-6, "fatol": 1e-12, "adaptive": len(guess) > 2, "maxfev": 1000 * len(guess)}
        result = optimize.minimize(
            lambda x: np.nan_to_num(np.sum(residuals(x) ** 2), nan=np.inf),
            guess,
            method="Nelder-Mead",
            bounds=optimize.Bounds(low, high),
            options=options,
        )
        return result.fun * size**2, result.x, bool(result.success)
    with np.errstate(all="ignore"):
        result = optimize.least_squares(
            residuals, guess, lambda x: objective.jacobian(x) / size, (low, high), ftol=1e-7, xtol=1e-7, gtol=1e-14
        )
    return 2 * result.cost * size**2, result.x, bool(result.success)


def _or_nan(residuals: Callable[[Floats], Floats], count: int) -> Callable[[Floats], Floats]:
    """Where the plant cannot run, the optimiser steps back."""

    def guarded(x: Floats) -> Floats:
        try:
            return residuals(x)
        except PetersenError:
            return np.full(count, np.nan)

    return guarded


def _scatter(objective: Objective, x: Floats) -> dict[str, float]:
    """Each column's root mean square residual, but no less than the solver's own error."""
    residuals, labels, sizes = objective.residuals(x), objective.labels, abs(objective.measured * objective.weights)
    return {
        str(label): max(
            math.sqrt(np.mean(residuals[labels == label] ** 2)), 1e-6 * sizes[labels == label].mean(), 1e-100
        )
        for label in dict.fromkeys(labels)
    }


def _is_noisy(objective: Objective, residuals: Floats, column: str) -> bool:
    """If not, a pattern is only the solver's own error."""
    own = objective.labels == column
    return bool(np.linalg.norm(residuals[own]) > 1e-5 * np.linalg.norm((objective.measured * objective.weights)[own]))


def _missed(objective: Objective, residuals: Floats) -> list[str]:
    """With an unknown for each measurement, a fit is a search for targets."""
    measured, misses = objective.measured, residuals / objective.weights
    return [
        f"{label} = {wanted:.6g} is not reached, and the nearest is {wanted + miss:.6g}"
        for label, wanted, miss in zip(objective.labels, measured, misses, strict=True)
        if abs(miss) > 1e-3 * abs(wanted) + 1e-9
    ]


def _unequal_scatter(objective: Objective, x: Floats, rss: float) -> list[str]:
    scatter = _scatter(objective, x)
    most, least = max(scatter, key=scatter.__getitem__), min(scatter, key=scatter.__getitem__)
    if scatter[most] <= 3 * scatter[least] or rss <= 1e-10 * _size(objective) ** 2:
        return []
    return [f'{most} scatters far more than {least}, so it rules the estimates and intervals: set weights to "auto"']


def _summarise(plant: Plant, objective: Objective, x: Floats, converged: bool, notes: list[str], variances: int) -> Fit:
    if not converged:
        notes.insert(0, "the optimiser stopped before it converged: start nearer, or estimate fewer things")
    residuals, unknowns = objective.residuals(x), objective.unknowns
    tracks = {name: own for name, own in objective.tracks().items() if _is_noisy(objective, residuals, name)}
    uncertainty = assess(unknowns, x, residuals, objective.jacobian(x), tracks)
    values = {unknown.name: unknown.value(variable) for unknown, variable in zip(unknowns, x, strict=True)}
    rss, count = float(residuals @ residuals), len(residuals)
    notes += [*_unequal_scatter(objective, x, rss), *uncertainty.patterns]
    if _lacks_sludge(objective, x):
        notes.append("the tanks start without sludge: give [initial] values, or use --start steady")
    if count <= len(x) and (missed := _missed(objective, residuals)):
        notes.append(f"the measurements cannot be met, though there are as many unknowns: {listing(missed)}")
        converged = False
    if not objective.exact:
        notes.append("the gradients are differences, as they are for timings, cycles and cleanings")
    objective.warn_of_runs(x)
    for note in (*uncertainty.notes, *notes):
        warn(note, None)
    # Gaussian errors whose size is estimated too. The weights' term lets fits with different weights be compared.
    deviance = count * (math.log(2 * math.pi * max(rss, 1e-300) / count) + 1) - 2 * np.log(objective.weights).sum()
    return Fit(
        values=values,
        standard_errors=uncertainty.standard_errors,
        intervals=uncertainty.intervals,
        correlations=uncertainty.correlations,
        rss=rss,
        aic=float(deviance + 2 * (len(x) + variances)),
        points=count,
        converged=converged,
        evaluations=objective.evaluations,
        notes=(*uncertainty.notes, *notes),
        plant=plant.set({name: value for name, value in values.items() if "@" not in name}),
        residuals=residuals,
        _objective=objective,
        _x=x,
        widening=uncertainty.widening,
    )
