"""Driving the compiled integrator through its pauses and crossings."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic
from petersen.graph.graph import Node
from petersen.plant.care import Care
from petersen.plant.dynamics import Dynamics
from petersen.plant.firings import Firings
from petersen.plant.stalls import WINDOW, crawling, stalled
from petersen.plant.tolerances import DEPTH, Tolerances
from petersen.solvers.integrate import BLOCKED, CROSSED, ESCAPED, FINISHED, PAUSED, ROUGH, STALLED, WATCH
from petersen.solvers.lanes import WIDTH
from petersen.solvers.records import zeros
from petersen.solvers.solver import Solver
from petersen.solvers.stepper import Window

Fired: TypeAlias = Mapping[str, list[float]]  # each event's times
Progress = Callable[[float], None]

_ATTEMPTS = 30
_NO_SAMPLES = np.empty((0, 0))


class Sampling(NamedTuple):
    """When the integrands are looked at."""

    begin: float = 0.0  # of the integrals
    first: float = 0.0  # the time of the first sample
    spacing: float = 0.0
    weight: float = 0.0  # of each in the integrals, unless those are to be exact
    wanted: int = 0
    width: int = 0  # a sample keeps this many of the last integrands
    taken: int = 0  # before this integration


class Course(NamedTuple):
    """What one integration produced. If it stopped early, the arrays hold the outputs so far."""

    times: Floats
    states: Floats
    integrals: Floats
    jumps: Floats  # what events have added to each integrand
    begin: float
    end: float
    last: Floats  # the state at `end`
    peaks: Floats  # each state's largest size
    steps: int
    fired: Fired
    samples: Floats  # (times, integrands), as the Sampling asks
    problem: Diagnostic | None = None
    interrupted: bool = False
    controls: Floats | None = None  # the solver's, if a jump got a band or a state a width
    negative: tuple[int, int] | None = None  # the output and the amount that is furthest below 0
    fired_by_member: Sequence[Fired] = ()

    def without_output(self, index: int) -> "Course":
        if index >= len(self.times):
            return self
        negative = self.negative
        if negative and negative[0] > index:
            negative = negative[0] - 1, negative[1]
        times, states = np.delete(self.times, index), np.delete(self.states, index, axis=0)
        return self._replace(times=times, states=states, negative=negative if len(times) else None)


class Companion(Protocol):
    """It works in an integration's pauses."""

    def set_out(self) -> None: ...  # at each attempt
    def keep_up(self, t: float, y: Floats, outputs: int, is_last: bool) -> bool: ...  # True ends the integration


class _AgainError(Exception):
    """The equations or the tolerances need more care, from the start."""


@dataclass
class Integration:
    structure: Dynamics
    values: Floats
    start: Floats
    times: Floats
    tolerances: Tolerances
    kind: str = "scalar"
    averaged: bool = False
    integrands: Sequence[Node] = ()
    progress: Progress | None = None
    enough: Callable[[Fired], bool] | None = None  # it ends early and without a problem after these events,
    most_steps: float = math.inf  # or after these steps
    catch_interrupt: bool = False
    depth: float = DEPTH
    begin: float = 0.0
    sampling: Sampling | None = None
    companion: Companion | None = None

    def run(self) -> Course:
        care = Care(self.structure, self.start, self.times.item(-1), self.tolerances, self.kind, self.depth)
        care.careful = self.structure.switches.need_care
        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                return self._attempt(care, may_repeat=attempts_left > 0)
            except _AgainError:
                continue
        raise AssertionError("the last attempt does not repeat")

    @property
    def members(self) -> int:
        return WIDTH if self.kind == "lanes" else 1

    def _fired_by_member(self) -> list[Fired]:
        return [self._firings.by_name(member) if self._firings else {} for member in range(self.members)]

    def _attempt(self, care: Care, may_repeat: bool) -> Course:
        structure, times, end = self.structure, self.times, care.end
        settings, y = structure.settings(self.values, self.averaged, self.tolerances.rtol, self.kind), self.start.copy()
        self.solver = solver = self._solver(care.careful)
        window = solver.stepper.window
        guides, count = window.guides, window.guides + len(self.integrands)
        care.prepare(solver, settings, self.averaged)
        longest = (end or 1.0) if self.averaged else structure.longest_step(care.primal(self.values), end)
        solver.begin(self.begin, min(longest, self.tolerances.max_step))
        states, sums = np.empty((len(times), *y.shape)), np.empty((len(times), 2 * count, *y.shape[1:]))
        self._firings = firings = Firings(structure, end - self.begin) if structure.events else None
        if self.companion:
            self.companion.set_out()
        problem, interrupted, stepper = None, False, solver.stepper
        try:
            problem = self._follow(care, may_repeat, settings, y, states, sums, firings)
        except KeyboardInterrupt:
            if not self.catch_interrupt:
                raise
            interrupted = True
        peaks = care.primal(solver.peaks).copy()
        if stepper.outputs_done < len(times):
            times, states, sums = (array[: stepper.outputs_done] for array in (times, states, sums))
        elif may_repeat and not interrupted and care.lower_sizes(peaks, states):
            raise _AgainError
        fired = self._fired_by_member()
        return Course(
            times=times,
            states=states,
            integrals=sums[:, guides:count],
            jumps=sums[:, count + guides :],
            begin=self.begin,
            end=stepper.t,
            last=y,
            peaks=peaks,
            steps=stepper.steps,
            problem=problem,
            interrupted=interrupted,
            fired=fired[0],
            fired_by_member=fired,
            samples=window.samples[: window.taken] if count else _NO_SAMPLES,
            controls=solver.controls.copy() if solver.softened() else None,
            negative=care.lift(solver, peaks, states, y) if stepper.dipped else None,
        )

    def _solver(self, careful: bool) -> Solver:
        if not self.integrands:
            return self.structure.solver(self.kind, careful)
        guides, sampling = self.structure.guides(self.integrands), self.sampling or Sampling()
        solver = self.structure.integrator(self.kind, careful, [*guides, *self.integrands])
        samples, trials = np.empty((sampling.wanted, sampling.width)), zeros(2 * len(guides), self.kind)
        solver.aim(Window(samples=samples, guides=len(guides), trials=trials, **sampling._asdict()))
        return solver

    def _follow(
        self,
        care: Care,
        may_repeat: bool,
        settings: Floats,
        y: Floats,
        states: Floats,
        sums: Floats,
        firings: Firings | None,
    ) -> Diagnostic | None:
        """To the end, or to the first problem."""
        solver, stepper, rtol = self.solver, self.solver.stepper, self.tolerances.rtol
        fresh, window_start, window_steps = True, self.begin, 0
        budget = int(min(solver.budget, self.most_steps))
        while True:
            status = solver.advance(settings, self.averaged, rtol, y, self.times, states, sums, fresh, budget)
            if self.progress:
                self.progress((stepper.t - self.begin) / (care.end - self.begin or 1.0))
            problem = firings.collect(solver, settings, y, status == BLOCKED) if firings else None
            problem = problem or self._answer(status, care, may_repeat, settings, y)
            if problem or self._is_over(status, y):
                return problem
            fresh = status in (CROSSED, STALLED)
            if stepper.steps - window_steps >= WINDOW:
                pace = (stepper.t - window_start) / (stepper.steps - window_steps)
                if problem := crawling(self.structure, solver, care.end, pace):
                    return problem
                window_start, window_steps = stepper.t, stepper.steps

    def _is_over(self, status: int, y: Floats) -> bool:
        stepper, is_last = self.solver.stepper, status == FINISHED
        companion = self.companion if status in (PAUSED, FINISHED) else None
        if companion and companion.keep_up(stepper.t, y, stepper.outputs_done, is_last):
            return True
        if is_last or stepper.steps >= self.most_steps:
            return True
        return self.enough is not None and all(map(self.enough, self._fired_by_member()))

    def _answer(self, status: int, care: Care, may_repeat: bool, settings: Floats, y: Floats) -> Diagnostic | None:
        """Do what the solver paused for."""
        structure, solver = self.structure, self.solver
        if status == ESCAPED:
            care.careful = True
            raise _AgainError
        if status == WATCH:
            limit, when = structure.limits[solver.stepper.watch], f"{solver.stepper.t:.6g} {structure.time_unit}"
            return Diagnostic(f"{limit.message}, at time {when}", limit.location, limit.advice)
        if status == CROSSED and not solver.cross(settings, self.averaged, y):
            return Diagnostic("two events coincide, so their derivatives are not defined")
        if status in (ROUGH, STALLED) and not self._mend(status == STALLED, care, may_repeat, y):
            return stalled(structure, solver, y, self.start)
        return None

    def _mend(self, has_stalled: bool, care: Care, may_repeat: bool, y: Floats) -> bool:
        solver, peaks = self.solver, care.primal(self.solver.peaks)
        caught = care.caught(solver, y, has_stalled)
        if caught.any() and self.kind == "lanes":  # each member finds its own widths alone
            return False
        if caught.any() and may_repeat and care.widen(solver, peaks, caught):
            raise _AgainError
        if has_stalled:
            return care.calm(solver, peaks)
        if solver.system.sharpness > 1:
            care.calm(solver, peaks)
        return True
