"""Which of a plant's numbers matter: locally by exact derivatives, or over their ranges by Morris or Sobol."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from petersen.arrays import Floats
from petersen.blocks import to_html
from petersen.diagnostics import Diagnostic, InputError, SimulationError
from petersen.extras import require
from petersen.plant.plant import Plant, Start
from petersen.plant.workbench import PathLike, Progress, Question, Times, Workbench, write_csv
from petersen.studies.arguments import Quantity
from petersen.studies.designs import Ranges, check_count, resolve_ranges
from petersen.studies.summaries import ranking_tables
from petersen.studies.sweeps import sweep

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.figure import Figure

# The first index of each method ranks.
INDICES = {
    "local": ("relative",),
    "morris": ("mu_star", "sigma", "mu_star_conf"),
    "sobol": ("ST", "S1", "ST_conf", "S1_conf"),
}


@dataclass(frozen=True, eq=False)
class Sensitivity:
    method: str
    times: Floats | None
    indices: Mapping[str, Mapping[str, Mapping[str, float]]]  # by result, then parameter in order of rank, then index
    derivatives: Mapping[str, Mapping[str, float | Floats]]  # local only: by result, then parameter
    exact: bool = True  # False if a local derivative is a difference

    def _repr_html_(self) -> str:
        return to_html(ranking_tables(self.indices, INDICES[self.method]))

    def ranking(self, result: str) -> list[str]:
        return list(self.indices[result])

    def to_csv(self, path: PathLike) -> None:
        rows = [[r, name, *row.values()] for r, table in self.indices.items() for name, row in table.items()]
        write_csv(path, ["result", "parameter", *INDICES[self.method]], rows)

    def plot(self, path: PathLike | None = None) -> Figure:
        from petersen.plant.results.plots import save
        from petersen.studies.plots import plot_ranking

        return save(plot_ranking(self.indices, self.method), path)


def sensitivity(
    plant: Plant,
    results: Sequence[str],
    parameters: Ranges | None = None,
    times: Times | None = None,
    *,
    method: str = "local",
    every: Quantity | None = None,
    start: Start = None,
    samples: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    client: Client | str | None = None,
    rtol: float = 1e-6,
    atol: float | None = None,
    max_step: float | str | None = None,
    progress: Progress | None = None,
) -> Sensitivity:
    """Of the steady state or a run. By default to the model's parameters; for Morris and Sobol, those with a range."""
    if method not in INDICES:
        raise InputError(f"the method must be local, morris or sobol, not {method}")
    if not results:
        raise InputError(f"name at least one result, such as {plant.columns[0]}")
    bench = Workbench(plant)
    usual = bench.module.RANGES
    columns, free = bench.result_names(results, steady=times is None), bench.parameters()
    stamps = None if times is None else bench.output_times(times, every)
    if method == "local":
        question = bench.question(columns, stamps, start, bench.tolerances(rtol, atol, max_step))
        return _local(plant, question, list(parameters or (name for name, has_value in free.items() if has_value)))
    ranges = resolve_ranges(plant, parameters or [name for name in free if np.isfinite(usual.get(name, np.inf)).all()])
    design = _Design(method, ranges, samples, seed)
    cases = dict(zip(ranges, design.points.T, strict=True))
    runs = sweep(
        plant,
        cases,
        stamps,
        threads,
        rtol,
        atol,
        keep=columns,
        start=start,
        client=client,
        max_step=max_step,
        progress=progress,
    )
    if runs.errors:
        member, cause = next(iter(runs.errors.items()))
        where = ", ".join(f"{name} = {values[member]:.4g}" for name, values in cases.items())
        notes = (f"with {where}: {cause}", "the method needs every member: narrow the ranges")
        raise SimulationError(Diagnostic(f"{len(runs.errors)} of {runs.members} members failed", notes=notes))
    indices = {
        column: design.indices(column, runs[column].reshape(runs.members, -1).mean(axis=1)) for column in columns
    }
    return Sensitivity(method, stamps, indices, {})


class _Design:
    """The members that Morris's or Sobol's method needs, and what SALib makes of their results."""

    def __init__(self, method: str, ranges: Mapping[str, tuple[float, float]], samples: int | None, seed: int) -> None:
        self._method, self._names = method, list(ranges)
        self._problem = {"num_vars": len(ranges), "names": self._names, "bounds": list(map(list, ranges.values()))}
        sampler = require(f"SALib.sample.{method}", "sensitivity")
        self._analyser = require(f"SALib.analyze.{method}", "sensitivity")
        count = samples or (20 if method == "morris" else 512)
        check_count(count * (len(ranges) + 2))
        self._options = {"seed": seed or 2**31 - 1}  # SALib takes a seed of 0 for none, so that one gets a stand-in
        if method == "sobol":
            self._options["calc_second_order"] = False
        with warnings.catch_warnings(action="ignore"):
            self.points: Floats = sampler.sample(self._problem, count, **self._options)

    def indices(self, column: str, values: Floats) -> dict[str, dict[str, float]]:
        """`values` has one number for each member."""
        if not np.isfinite(values).all():
            raise SimulationError(Diagnostic(f"{column} is not finite for some members", notes=("narrow the ranges",)))
        found = dict.fromkeys(INDICES[self._method], np.zeros(len(self._names)))
        if np.ptp(values) > 1e-9 * abs(values).max():  # else Sobol would share out rounding errors
            arguments = (self.points, values) if self._method == "morris" else (values,)
            found = self._analyser.analyze(self._problem, *arguments, **self._options)
        return _ranked(self._names, {index: found[index] for index in INDICES[self._method]})


def _local(plant: Plant, question: Question, names: list[str]) -> Sensitivity:
    """(p/y) dy/dp; for a run, the root mean square of p dy/dp over that of y, with the sign of its mean."""
    point = {name: plant.get(name) for name in names}
    values, slopes, exact = question.with_derivatives(plant, point)
    scaled = slopes * list(point.values())
    sizes = np.sqrt((scaled**2).mean(axis=0) / ((values**2).mean(axis=0)[:, None] + 1e-200))
    relative = np.copysign(sizes, (scaled * np.sign(values)[..., None]).mean(axis=0)) + 0.0
    slopes = slopes[0] if question.times is None else slopes
    return Sensitivity(
        "local",
        question.times,
        {column: _ranked(names, {"relative": relative[k]}) for k, column in enumerate(question.columns)},
        {column: dict(zip(names, slopes[..., k, :].T, strict=True)) for k, column in enumerate(question.columns)},
        exact,
    )


def _ranked(names: list[str], indices: Mapping[str, Floats]) -> dict[str, dict[str, float]]:
    order = np.argsort(-abs(np.asarray(next(iter(indices.values())))), kind="stable")
    return {names[k]: {index: float(values[k]) for index, values in indices.items()} for k in order}
