"""Solving a plant's targets: the numbers with which results of its steady state have the wanted values."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError, PetersenError, SimulationError, headline, listing
from petersen.plant.reading.signals import Target
from petersen.plant.structure import Structure

_MET = 1e-7  # as a share of the wanted value; the search goes on to what the steady state can resolve
_REACH = 1e5  # times the guess, where no bound is given
_STEP = 1e-5  # of a position, for slopes
_DECADES = (-1, 1, -0.5, 0.5, -2, 2, -1.5, 1.5, -3, 3)  # from where the search is stuck, to look for a way on
_FAILED = 1e3  # as a residual


@dataclass(frozen=True)
class Aim:
    target: Target
    guess: float
    wanted: float
    unit: str  # of the result


def solve_targets(aims: Sequence[Aim], results: Callable[[Sequence[float]], Sequence[float]]) -> dict[str, float]:
    """`results` are those of the steady state with the given numbers."""
    search = _Search(aims, results)
    start = search.position([aim.guess for aim in aims])
    for _ in range(3):
        if search.miss(start) < _FAILED:
            start, slopes = search.descend(start)
            if search.miss(start) < _MET:
                search.check_determined(slopes)
                return dict(zip((aim.target.path for aim in aims), search.numbers(start), strict=True))
        # Where a plant fails or washes out, slopes show no way; so look about.
        start, before = search.scan(start), search.miss(start)
        if not search.miss(start) < 0.99 * before:
            break
    if len(aims) > 1 and search.miss(search.best) < _FAILED:
        _blame_one(search)
    raise search.failure()


def _blame_one(search: "_Search") -> NoReturn:
    """The best compromise misses several targets. Name one that fails while the others are met, if there is one."""
    best = search.best
    for index in np.argsort(-abs(search.residuals(best))).tolist():
        search.held = index
        position, _ = search.descend(best)
        if search.miss(position) < _MET:
            search.held = None
            raise search.failure(position)
    search.held = None
    raise search.failure()


def aims_of(structure: Structure, values: Floats, changes: Collection[str]) -> list[Aim]:
    plant, aims = structure.description, []
    fed = structure.quantity("HRT").weight or structure.linker.tape.zero
    inflow = structure.observe([fed], values, True, [0.0], values[structure.initial][None]).item()
    for target in plant.targets.values():
        if setting := plant.settings.get(target.guess_path):
            guess = values[setting.index].item()
        else:
            guess = plant.numbers[target.guess_path][0]
        if not target.guessed and target.guess_path not in changes:
            guess = _typical_guess(target, plant.numbers, inflow, f"m3/{structure.time_unit}")
        wanted = values[plant.settings[target.value_path].index].item()
        aims.append(Aim(target, guess, wanted, structure.quantity(target.result).unit))
    return aims


def _typical_guess(target: Target, numbers: Mapping[str, tuple[float, str]], inflow: float, flow_unit: str) -> float:
    """Where the file gives none: a size that suits the plant."""
    if target.low > 0 and math.isfinite(target.high):
        return math.sqrt(target.low * target.high)
    alike = [value for path, (value, unit) in numbers.items() if unit == target.unit and not path.endswith(".guess")]
    if target.unit == flow_unit and inflow > 0:
        guess = 0.02 * inflow
    elif target.unit and (sizes := [value for value in alike if value > 0]):
        guess = float(np.median(sizes))
    else:
        guess = 0.5 * inflow if target.unit == "m3" and inflow > 0 else 1.0
    return min(max(guess, target.low), target.high)


class _Search:
    """It moves in asinh of each number, which acts as a logarithm and can still pass through 0."""

    def __init__(self, aims: Sequence[Aim], results: Callable[[Sequence[float]], Sequence[float]]) -> None:
        self.aims, self.results = aims, results
        self.scales = np.array([1e-2 * (abs(aim.guess) or 1.0) for aim in aims])
        self.wanted = np.array([aim.wanted for aim in aims])
        self.limits = np.array([_bounds(aim) for aim in aims]).T
        self.low, self.high = map(self.position, self.limits)
        self.tried: dict[tuple[float, ...], Floats] = {}
        self.errors: list[PetersenError] = []
        self.held: int | None = None  # this number stays as it is, and its target is let go

    @property
    def best(self) -> Floats:
        return np.array(min(self.tried, key=lambda position: self.miss(np.array(position))))

    def position(self, numbers: Sequence[float] | Floats) -> Floats:
        position: Floats = np.arcsinh(np.clip(numbers, *self.limits) / self.scales)
        return position

    def numbers(self, position: Floats) -> list[float]:
        return [float(number) for number in np.clip(np.sinh(position) * self.scales, *self.limits)]

    def reached(self, position: Floats) -> Floats:
        """NaN where the plant has no steady state."""
        key = tuple(position)
        if key not in self.tried:
            try:
                self.tried[key] = np.array(self.results(self.numbers(position)))
            except (InputError, SimulationError) as error:
                self.tried[key] = np.full(len(key), np.nan)
                self.errors.append(error)
        return self.tried[key]

    def residuals(self, position: Floats) -> Floats:
        scales = np.where(self.wanted == 0, 1.0, 0.1 * abs(self.wanted))
        misses = np.arcsinh(self.reached(position) / scales) - np.arcsinh(self.wanted / scales)
        if self.held is not None:
            misses[self.held] *= 0.0  # a NaN stays, since the plant has failed there
        return np.where(np.isfinite(misses), misses, _FAILED)

    def miss(self, position: Floats) -> float:
        return float(np.linalg.norm(self.residuals(position)))

    def slopes(self, position: Floats) -> Floats:
        columns = []
        for step in _STEP * np.eye(len(position)):
            if (position + step > self.high).any() or self.miss(position + step) >= _FAILED:
                step = -step
            change = (self.residuals(position + step) - self.residuals(position)) / step.sum()
            columns.append(change if self.miss(position + step) < _FAILED else 0 * change)
        return np.column_stack(columns)

    def descend(self, position: Floats) -> tuple[Floats, Floats]:
        """Newton's method within the bounds, with steps that are halved until they help."""
        for _ in range(40):
            slopes, residuals, miss = self.slopes(position), self.residuals(position), self.miss(position)
            if miss < 1e-11:
                break
            downhill = -slopes.T @ residuals
            free = ~(((position <= self.low) & (downhill < 0)) | ((position >= self.high) & (downhill > 0)))
            free &= np.arange(len(free)) != self.held
            step = np.linalg.lstsq(slopes * free, -residuals, rcond=1e-7)[0]
            step /= max(1.0, abs(step).max() / 1.5)
            lengths = 1 if miss < _MET else 8  # once the targets are met, a step that fails is only noise
            trials = (np.clip(position + step / 2**k, self.low, self.high) for k in range(lengths))
            better = next((trial for trial in trials if self.miss(trial) < (1 - 1e-5) * miss), None)
            if better is None:
                break
            position = better
        return position, slopes

    def scan(self, position: Floats) -> Floats:
        for direction in np.eye(len(position)):
            trials = [np.clip(position + math.log(10) * d * direction, self.low, self.high) for d in _DECADES]
            position = min([position, *trials], key=self.miss)
        return position

    def check_determined(self, slopes: Floats) -> None:
        _, sizes, directions = np.linalg.svd(slopes)
        if sizes[-1] < 1e-4 * max(sizes[0], 0.1):
            target = self.aims[int(abs(directions[-1]).argmax())].target
            message = f"the targets do not determine {target.path}: other values meet them as well"
            raise SimulationError(Diagnostic(message, target.location, ("aim at a result that depends on it",)))

    def failure(self, position: Floats | None = None) -> PetersenError:
        best = self.best if position is None else position
        reached, first = self.reached(best), self.aims[0].target
        if np.isnan(reached).any() and len(set(map(headline, self.errors))) == 1:  # so it is not the targets' fault
            return self.errors[0]
        if np.isnan(reached).any() and self.errors:
            message = f"the target for {first.path} cannot be met: the plant has no steady state at any value tried"
            return SimulationError(Diagnostic(message, first.location, (headline(self.errors[0]), "give a `guess`")))
        misses = abs(self.residuals(best))
        missed = [k for k in range(len(best)) if misses[k] >= min(_MET, misses.max())]
        wanted = listing(_stated(self.aims[k], self.wanted[k]) for k in missed)
        nearest = listing(_stated(self.aims[k], reached[k]) for k in missed)
        notes = [self._where(k, best) for k in range(len(best))]
        if self.errors:
            notes.append(f"further on, {headline(self.errors[-1])}")
        message = f"the target {wanted} cannot be met: the nearest reached is {nearest}"
        return SimulationError(Diagnostic(message, self.aims[missed[0]].target.location, tuple(notes)))

    def _where(self, index: int, position: Floats) -> str:
        target, number = self.aims[index].target, self.numbers(position)[index]
        ends = {"its min": target.low, "its max": target.high}
        end = next((f", {name}" for name, bound in ends.items() if math.isclose(number, bound)), "")
        return f"that is with {target.path} = {number:.6g} {target.unit}".rstrip() + end


def _bounds(aim: Aim) -> tuple[float, float]:
    target, size = aim.target, abs(aim.guess) or 1.0
    least = {"positive": size / _REACH, "any": -size * _REACH}.get(target.domain, 0.0)
    most = 1.0 if target.domain == "a share" else size * _REACH
    return (target.low if math.isfinite(target.low) else least), (target.high if math.isfinite(target.high) else most)


def _stated(aim: Aim, value: float) -> str:
    return f"{aim.target.result} = {value:.6g} {aim.unit}".rstrip()
