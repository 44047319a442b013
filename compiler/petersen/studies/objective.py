"""The weighted residuals of a fit and their derivatives, in the variables that the optimiser moves."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError, did_you_mean
from petersen.plant.plant import Plant
from petersen.plant.workbench import Tolerances, Workbench, quantity
from petersen.studies.arguments import Limits, Quantity
from petersen.studies.designs import unit_of
from petersen.studies.measurements import Series
from petersen.studies.noise import Track

Estimates: TypeAlias = Mapping[str, Quantity | None] | Collection[str]  # with first guesses, or without
_Kind = TypeVar("_Kind", bound=np.generic)


@dataclass(frozen=True)
class Unknown:
    """The optimiser sees its logarithm, or its ratio to `scale`. Both are 1 at the start."""

    name: str  # NAME@EXPERIMENT belongs to one experiment
    start: float
    low: float
    high: float
    log: bool

    @property
    def scale(self) -> float:
        return abs(self.start) or min(1.0, self.high - self.low)

    def variable(self, value: float) -> float:
        if self.log:
            return 1 + math.log(value / self.start) if value > 0 else -math.inf
        return 1 + (value - self.start) / self.scale

    def value(self, variable: float) -> float:
        value = self.start * math.exp(min(variable - 1, 200)) if self.log else self.start + (variable - 1) * self.scale
        return float(min(max(value, self.low), self.high))

    def slope(self, variable: float) -> float:
        return self.value(variable) if self.log else self.scale


def read_unknowns(
    series: Sequence[Series], estimate: Estimates, bounds: Mapping[str, Limits], log: bool | Collection[str]
) -> list[Unknown]:
    listed = [estimate] if isinstance(estimate, str) else estimate
    starts = dict(listed) if isinstance(listed, Mapping) else dict.fromkeys(listed)
    if not starts:
        raise InputError("name at least one thing to estimate")
    if isinstance(log, bool):
        log = list(starts) if log else []
    for name in (*bounds, *log):
        if name not in starts:
            raise InputError(Diagnostic(f"{name} is not among the estimates", notes=did_you_mean(name, starts)))
    return [
        _unknown(series, name, start, bounds.get(name, (None, None)), name in log) for name, start in starts.items()
    ]


def _unknown(series: Sequence[Series], name: str, guess: Quantity | None, ends: Limits, log: bool) -> Unknown:
    path, _, owner = name.partition("@")
    plant = next((each.plant for each in series if owner in ("", each.name)), None)
    if plant is None:
        notes = (f"the experiments are {'; '.join(each.name for each in series)}",)
        raise InputError(Diagnostic(f"there is no experiment {owner}", notes=notes))
    unit = unit_of(plant, path)
    start = plant.get(path) if guess is None else quantity(guess, unit, name)
    usual = _usual_bounds(plant, path, start)
    low, high = (_bound(end, default, unit, name) for end, default in zip(ends, usual, strict=True))
    if not (low <= start <= high and low < high):
        raise InputError(f"{name} starts at {start:g}, which is not within its bounds of {low:g} to {high:g}")
    if log and start <= 0:
        raise InputError(f"{name} is on a log scale, so it must start above 0")
    return Unknown(name, start, low, high, log)


def _usual_bounds(plant: Plant, path: str, start: float) -> tuple[float, float]:
    """A number that could have any sign is kept from turning negative if it starts above 0, unless it is signed."""
    domain = Workbench(plant.set({path: start})).domain(path)
    is_signed = path.split(".")[-1] in getattr(Workbench(plant).module, "SIGNED", ())
    if domain == "any" and (start <= 0 or is_signed):
        return -math.inf, math.inf
    return 0.0, 1.0 if domain == "a share" else math.inf


def _bound(end: Quantity | None, default: float, unit: str, name: str) -> float:
    if end is None:
        return default
    return float(end) if end in (math.inf, -math.inf) else quantity(end, unit, f"a bound of {name}")


class Objective:
    def __init__(self, series: Sequence[Series], unknowns: Sequence[Unknown], tolerances: Tolerances) -> None:
        self.series, self.unknowns = series, unknowns
        self.present = [~np.isnan(each.values) for each in series]
        self.measured = self._flat([each.values for each in series])
        self.spreads = self._flat([each.spreads for each in series])
        self.labels = self._flat([np.broadcast_to(np.array(each.columns), each.values.shape) for each in series])
        self.weights = 1 / self.spreads
        self.questions = [
            replace(Workbench(s.plant).question(s.columns, s.times, s.start, tolerances, s.composite), warns=False)
            for s in series
        ]
        self.evaluations, self.exact = 0, True
        self._last: tuple[bytes, Floats, Floats] = (b"", np.empty(0), np.empty(0))

    def _flat(self, tables: Sequence[NDArray[_Kind]]) -> NDArray[_Kind]:
        pairs = zip(tables, self.present, strict=True)
        return np.concatenate([np.broadcast_to(t, (len(mask), *t.shape[1:]))[mask] for t, mask in pairs])

    def tracks(self) -> dict[str, list[Track]]:
        """By column, the residuals of each run. Steady states have no order."""
        found: dict[str, list[Track]] = {}
        first = 0
        for each, present in zip(self.series, self.present, strict=True):
            places = first + present.cumsum().reshape(present.shape) - 1
            first += int(present.sum())
            for column, own, kept in zip(each.columns, places.T, present.T, strict=True):
                if each.times is not None and kept.any():
                    found.setdefault(column, []).append(Track(own[kept], each.times[kept]))
        return found

    def point(self, x: Floats, series: Series) -> tuple[dict[str, float], list[int]]:
        """The values that apply to a series, and which unknowns they are. Its own come before the shared ones."""
        chosen: dict[str, int] = {}
        for index, unknown in sorted(enumerate(self.unknowns), key=lambda pair: "@" in pair[1].name):
            path, _, owner = unknown.name.partition("@")
            if owner in ("", series.name):
                chosen[path] = index
        return {path: self.unknowns[k].value(x[k]) for path, k in chosen.items()}, list(chosen.values())

    def warn_of_runs(self, x: Floats) -> None:
        """The search is quiet about the runs that it only tries."""
        for each, question in zip(self.series, self.questions, strict=True):
            if question.times is not None:
                replace(question, warns=True).answer(each.plant.set(self.point(x, each)[0]))

    def residuals_alone(self, x: Floats) -> Floats:
        self.evaluations += 1
        pairs = zip(self.series, self.questions, strict=True)
        predicted = self._flat([question.answer(each.plant.set(self.point(x, each)[0])) for each, question in pairs])
        return (predicted - self.measured) * self.weights

    def residuals(self, x: Floats) -> Floats:
        return (self._evaluate(x)[0] - self.measured) * self.weights

    def jacobian(self, x: Floats) -> Floats:
        return self._evaluate(x)[1] * self.weights[:, None]

    def _evaluate(self, x: Floats) -> tuple[Floats, Floats]:
        """One pass gives both, and the optimiser asks for them in turn."""
        if x.tobytes() != self._last[0]:
            self.evaluations += 1
            tables, slopes = [], []
            for each, question in zip(self.series, self.questions, strict=True):
                point, indices = self.point(x, each)
                table, own, exact = question.with_derivatives(each.plant, point)
                tables.append(table)
                slopes.append(np.zeros((*table.shape, len(x))))
                slopes[-1][..., indices] = np.nan_to_num(own) * [self.unknowns[k].slope(x[k]) for k in indices]
                self.exact &= exact
            self._last = x.tobytes(), self._flat(tables), self._flat(slopes)
        return self._last[1:]
