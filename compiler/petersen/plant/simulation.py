"""Driving the compiled integrator: its tolerances, its events, and what to do when it stalls."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic
from petersen.graph.graph import Node
from petersen.plant.structure import Structure
from petersen.plant.tolerances import DEPTH, SIGNED_DEPTH, Tolerances, filled
from petersen.solvers.amounts import STRAY
from petersen.solvers.integrate import CROSSED, ESCAPED, FINISHED, ROUGH, STALLED, WATCH
from petersen.solvers.solver import Solver

Firings: TypeAlias = Sequence[tuple[str, float]]  # each event's name and time
Progress = Callable[[float], None]

_ATTEMPTS = 30
_WINDOW, _HOPELESS = 200_000, 2e9  # steps: at the pace of one window, no run is waited for that needs more
_RESOLVED = 1e-10  # of the time: what a state moves by in this is the least width that steps can follow
_WIDEST = 1e-7  # of the largest state


class Course(NamedTuple):
    """What one integration produced. If it stopped early, the arrays hold the outputs so far."""

    times: Floats
    states: Floats
    integrals: Floats
    end: float
    last: Floats  # the state at `end`
    steps: int
    problem: Diagnostic | None = None
    interrupted: bool = False
    firings: Firings = ()
    controls: Floats | None = None  # the solver's, if a switch got a band or a state a width
    negative: tuple[int, int] | None = None  # the output and the amount that is furthest below 0


@dataclass
class Integration:
    """`run` starts again from time 0 whenever it learns that the equations or the tolerances need more care."""

    structure: Structure
    values: Floats
    start: Floats
    times: Floats
    tolerances: Tolerances
    kind: str = "scalar"
    averaged: bool = False
    integrands: Sequence[Node] = ()
    progress: Progress | None = None
    enough: Callable[[Firings], bool] | None = None  # it ends early and without a problem after these events,
    most_steps: float = math.inf  # or after these steps
    catch_interrupt: bool = False
    depth: float = DEPTH

    def run(self) -> Course:
        self._careful, self._sizes, self._widths = False, None, None
        for attempts_left in reversed(range(_ATTEMPTS)):
            self._may_repeat = attempts_left > 0
            if course := self._attempt():
                return course
        raise AssertionError("the last attempt does not repeat")

    _sizes: Floats | None = None  # guesses of the states' largest values
    _widths: Floats | None = None

    def _attempt(self) -> Course | None:
        structure, times, rtol, y = self.structure, self.times, self.tolerances.rtol, self.start.copy()
        settings = structure.settings(self.values, self.averaged, rtol, self.kind)
        self.solver = solver = structure.solver(self.kind, self._careful, self.integrands)
        self._prepare(solver, settings)
        states = np.empty((len(times), *y.shape))
        integrals = np.empty((len(times), len(self.integrands), *y.shape[1:]))
        stepper, end, firings = solver.stepper, times.item(-1), list[tuple[str, float]]()
        problem, interrupted, fresh, mark = None, False, True, (0.0, 0)
        budget = int(min(solver.budget, self.most_steps))
        try:
            while not problem:
                status = solver.advance(settings, self.averaged, rtol, y, times, states, integrals, fresh, budget)
                if self.progress:
                    self.progress(stepper.t / (end or 1.0))
                if status == FINISHED:
                    break
                fresh = status in (WATCH, CROSSED)
                if status == ESCAPED or (status in (ROUGH, STALLED) and self._widen(solver, y)):
                    if self.kind == "lanes" and status != ESCAPED:
                        problem = self._stalled(solver, y)  # each member finds its own widths alone
                        break
                    self._careful = True
                    return None
                if status == STALLED:
                    problem = self._stalled(solver, y)
                elif status == CROSSED:
                    solver.cross(settings, self.averaged, y)
                elif status == WATCH:
                    problem = self._fire(stepper.watch, stepper.t, y, firings)
                if stepper.steps >= self.most_steps or (self.enough and self.enough(firings)):
                    break
                if stepper.steps - mark[1] >= _WINDOW:
                    problem = problem or self._crawling(solver, y, (stepper.t - mark[0]) / (stepper.steps - mark[1]))
                    mark = stepper.t, stepper.steps
        except KeyboardInterrupt:
            if not self.catch_interrupt:
                raise
            interrupted = True
        if stepper.outputs_done < len(times):
            times, states, integrals = (array[: stepper.outputs_done] for array in (times, states, integrals))
        elif self._lower_sizes(solver, states):
            return None
        controls = (
            solver.controls.copy() if len(solver.controls) and (solver.bands.any() or solver.widths.any()) else None
        )
        negative = self._lift(solver, states, y)
        return Course(
            times, states, integrals, stepper.t, y, stepper.steps, problem, interrupted, firings, controls, negative
        )

    def _primal(self, array: Floats) -> Floats:
        return array[..., 0] if self.kind == "dual" else array

    def _by_state(self, vector: Floats) -> Floats:
        """So that it applies to every lane."""
        return vector[:, None] if vector.ndim < self.start.ndim else vector

    # ---- Tolerances

    def _prepare(self, solver: Solver, settings: Floats) -> None:
        structure, (rtol, atol, max_step), end = self.structure, self.tolerances, self.times.item(-1)
        solver.forget_switches(rtol, atol or 0.0)
        if atol is None:
            if self._sizes is None:
                self._sizes = self._guess_sizes(solver, settings)
            solver.depths[:] = self._by_state(
                rtol * np.where(structure.signed, max(SIGNED_DEPTH, self.depth), self.depth)
            )
            solver.floors[:] = solver.depths * self._by_state(self._sizes)
        else:
            solver.depths.fill(0.0)
            solver.floors.fill(atol)
        if self._widths is not None:
            wide = self._widths > 0
            solver.widths[:] = self._widths
            solver.depths[wide], solver.floors[wide] = 0.0, self._by_state(0.01 * self._widths[wide])
        longest = end or 1.0 if self.averaged else structure.longest_step(self._primal(self.values), end)
        solver.begin(min(longest, max_step))

    def _guess_sizes(self, solver: Solver, settings: Floats) -> Floats:
        sizes = abs(self._primal(self.start))
        if not sizes.any(axis=0).all():  # an empty plant: what flows in
            slopes = abs(self._primal(solver.slope(settings, self.averaged, 0.0, self.start)))
            sizes = np.where(sizes.any(axis=0), sizes, np.nan_to_num(slopes) * min(self.times.item(-1), 1.0))
        return filled(sizes)

    def _lower_sizes(self, solver: Solver, states: Floats) -> bool:
        """True if a state stayed so far below its guessed size that its tolerance was too loose."""
        if self._sizes is None or not self._may_repeat or not len(states):
            return False
        states = self._primal(states)
        suspects = np.flatnonzero((abs(states[-1]) < 1e-2 * self._sizes).reshape(len(self._sizes), -1).any(axis=1))
        if not len(suspects):
            return False
        sizes, guesses = abs(states[:, suspects]), self._sizes[suspects]
        largest = np.maximum(sizes.max(axis=0), abs(self._primal(self.start)[suspects]))
        smallest = np.where(sizes > 0, sizes, np.inf).min(axis=0)
        loose = (largest < 1e-2 * guesses) & (smallest < self.depth * guesses) & (largest > 1e-60 * guesses)
        self._sizes[suspects] = np.where(loose, largest, guesses)
        return bool(loose.any())

    def _lift(self, solver: Solver, states: Floats, last: Floats) -> tuple[int, int] | None:
        """An amount that is below 0 within its tolerance is 0. Returns the worst of those that are truly below."""
        states, last = self._primal(states), self._primal(last)
        if not min(states.min(initial=0.0), last.min()) < 0:
            return None
        amounts = ~self.structure.signed if last.ndim == 1 else ~self.structure.signed[:, None]
        reach = STRAY * self._primal(solver.floors)
        for array in (states, last):
            array[(array < 0) & (array > -reach) & amounts] = 0.0
        lowest = states.min(axis=0, initial=0.0)
        beyond = np.where(amounts, -lowest / (100 * reach + 1e-7 * abs(states).max(axis=0, initial=0.0)), 0.0)
        if not beyond.max() > 1:
            return None
        index = int(np.unravel_index(beyond.argmax(), beyond.shape)[0])
        return int(states[:, index].reshape(len(states), -1).min(axis=1).argmin()), index

    # ---- Events and trouble

    def _fire(self, watch: int, t: float, y: Floats, firings: list[tuple[str, float]]) -> Diagnostic | None:
        """Change `y` if the watch is that of an event which is ready. Any other is a problem."""
        structure, limit = self.structure, self.structure.limits[watch]
        if watch < len(structure.events):
            event = structure.events[watch]
            ready, *after = structure.observe([event.ready, *event.changes.values()], self.values, False, [t], y[None])[
                0
            ]
            if ready >= 0:
                y[[structure.index[name] for name in event.changes]] = after
                firings.append((event.name, t))
                return None
        return Diagnostic(f"{limit.message}, at time {t:.6g} {structure.time_unit}", limit.location, limit.advice)

    def _widen(self, solver: Solver, y: Floats) -> bool:
        """True if amounts are caught in a corner at 0 that is too sharp for any step; they then get widths."""
        t, h, y, slopes = solver.stepper.t, solver.stepper.h, self._primal(y), self._primal(solver.slopes)
        time, speeds = max(t, 1e-3 * min(self.times.item(-1), 1.0)), abs(slopes)
        at_zero = (abs(y) <= 100 * self._primal(solver.floors)) & (abs(y) <= 30 * h * speeds)
        caught = (at_zero | ((y * slopes <= 0) & (abs(y) <= 1e-12 * time * speeds))) & (speeds > 0)
        caught &= h < 1e-4 * time
        if not (self._may_repeat and caught.any()):
            return False
        if self.kind == "lanes":
            return True
        old = np.zeros(len(y)) if self._widths is None else self._widths
        wanted = np.where(caught, np.maximum(_RESOLVED * time * speeds, 10 * old), 0.0)
        if not wanted.max() <= _WIDEST * max(
            abs(y).max(), abs(self._primal(self.start)).max(), 1e-2 * time * speeds[~caught].max(initial=0.0)
        ):
            return False
        names = np.array([name.rpartition(".")[2] for name in self.structure.states])
        for index in np.flatnonzero(caught):  # the same component will be caught in other places
            old = np.where(names == names[index], np.maximum(old, wanted[index]), old)
        self._widths = old
        return True

    def _stalled(self, solver: Solver, y: Floats) -> Diagnostic:
        structure = self.structure
        when = f"at time {solver.stepper.t:.6g} {structure.time_unit}"
        if self.kind != "scalar":
            return Diagnostic(f"the run cannot go on {when}")
        index = solver.most_troubled()
        place, _, component = structure.states[index].rpartition(".")
        if not abs(y[index]) <= 1e6 * (abs(self.start).max() or 1.0):
            advice = f"it grows without bound: check the signs and rates of the processes that make {component}"
        elif y[index] < 0:
            advice = f"it is negative: give the rates that consume it a term such as monod({component}, K)"
        else:
            advice = f"look for a pole or a jump in the rates that change {component}, or loosen rtol and atol"
        message = f"the run cannot go on {when}: {component} in {place} is {y[index]:.4g} and changes too fast"
        return Diagnostic(message, structure.description.location, (advice,))

    def _crawling(self, solver: Solver, y: Floats, pace: float) -> Diagnostic | None:
        t, unit = solver.stepper.t, self.structure.time_unit
        if pace * _WINDOW > 0.5 * t or self.times.item(-1) - t < pace * _HOPELESS:
            return None
        message = f"the run makes no progress at time {t:.6g} {unit}: its steps are {pace:.2g} {unit} long"
        notes = [f"it would need more than {_HOPELESS:,.0f} more; shorten it, or loosen rtol, atol and max_step"]
        if self.kind == "scalar":
            notes.append(f"{self.structure.states[solver.most_troubled()]} changes fastest: look at its rates")
        return Diagnostic(message, self.structure.description.location, tuple(notes))
