"""Driving the compiled integrator through its pauses, events and crossings."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic
from petersen.graph.graph import Node
from petersen.plant.care import Care
from petersen.plant.stalls import WINDOW, crawling, stalled
from petersen.plant.structure import Structure
from petersen.plant.tolerances import DEPTH, Tolerances
from petersen.solvers.integrate import CROSSED, ESCAPED, FINISHED, ROUGH, STALLED, WATCH

Firings: TypeAlias = Sequence[tuple[str, float]]  # each event's name and time
Progress = Callable[[float], None]

_ATTEMPTS = 30


class Course(NamedTuple):
    """What one integration produced. If it stopped early, the arrays hold the outputs so far."""

    times: Floats
    states: Floats
    integrals: Floats
    end: float
    last: Floats  # the state at `end`
    peaks: Floats  # each state's largest size
    steps: int
    problem: Diagnostic | None = None
    interrupted: bool = False
    firings: Firings = ()
    controls: Floats | None = None  # the solver's, if a jump got a band or a state a width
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
        care = Care(self.structure, self.start, self.times.item(-1), self.tolerances, self.kind, self.depth)
        care.careful = self.structure.switches.need_care
        for attempts_left in reversed(range(_ATTEMPTS)):
            if course := self._attempt(care, may_repeat=attempts_left > 0):
                return course
        raise AssertionError("the last attempt does not repeat")

    def _attempt(self, care: Care, may_repeat: bool) -> Course | None:
        structure, times, end, (rtol, _, max_step) = self.structure, self.times, care.end, self.tolerances
        settings, y = structure.settings(self.values, self.averaged, rtol, self.kind), self.start.copy()
        self.solver = solver = structure.solver(self.kind, care.careful, self.integrands)
        care.prepare(solver, settings, self.averaged)
        longest = (end or 1.0) if self.averaged else structure.longest_step(care.primal(self.values), end)
        solver.begin(min(longest, max_step))
        states = np.empty((len(times), *y.shape))
        integrals = np.empty((len(times), len(self.integrands), *y.shape[1:]))
        stepper, peaks = solver.stepper, care.primal(solver.peaks)
        firings: list[tuple[str, float]] = []
        problem, interrupted, fresh, window_start, window_steps = None, False, True, 0.0, 0
        budget = int(min(solver.budget, self.most_steps))
        try:
            while not problem:
                status = solver.advance(settings, self.averaged, rtol, y, times, states, integrals, fresh, budget)
                if self.progress:
                    self.progress(stepper.t / (end or 1.0))
                if status == FINISHED:
                    break
                fresh = status in (WATCH, CROSSED, STALLED)
                if status == ESCAPED:
                    care.careful = True
                    return None
                if status in (ROUGH, STALLED):
                    caught = care.caught(solver, y, status == STALLED)
                    if caught.any() and self.kind == "lanes":  # each member finds its own widths alone
                        problem = stalled(structure, solver, y, self.start)
                    elif caught.any() and may_repeat and care.widen(solver, peaks, caught):
                        return None
                    elif status == STALLED and not care.calm(solver, peaks):
                        problem = stalled(structure, solver, y, self.start)
                    elif status == ROUGH and solver.system.sharpness > 1:
                        care.calm(solver, peaks)
                elif status == CROSSED:
                    solver.cross(settings, self.averaged, y)
                elif status == WATCH:
                    problem = self._fire(stepper.watch, stepper.t, y, firings)
                if stepper.steps >= self.most_steps or (self.enough and self.enough(firings)):
                    break
                if stepper.steps - window_steps >= WINDOW and not problem:
                    pace = (stepper.t - window_start) / (stepper.steps - window_steps)
                    problem = crawling(structure, solver, end, pace)
                    window_start, window_steps = stepper.t, stepper.steps
        except KeyboardInterrupt:
            if not self.catch_interrupt:
                raise
            interrupted = True
        peaks = peaks.copy()
        if stepper.outputs_done < len(times):
            times, states, integrals = (array[: stepper.outputs_done] for array in (times, states, integrals))
        elif may_repeat and care.lower_sizes(peaks, states):
            return None
        return Course(
            times=times,
            states=states,
            integrals=integrals,
            end=stepper.t,
            last=y,
            peaks=peaks,
            steps=stepper.steps,
            problem=problem,
            interrupted=interrupted,
            firings=firings,
            controls=solver.controls.copy() if solver.softened() else None,
            negative=care.lift(solver, peaks, states, y) if stepper.dipped else None,
        )

    def _fire(self, watch: int, t: float, y: Floats, firings: list[tuple[str, float]]) -> Diagnostic | None:
        """Change `y` if the watch is that of an event which is ready. Any other is a problem."""
        structure, limit = self.structure, self.structure.limits[watch]
        if watch < len(structure.events):
            event = structure.events[watch]
            terms = [event.ready, *event.changes.values()]
            ready, *after = structure.observe(terms, self.values, False, [t], y[None])[0]
            if ready >= 0:
                y[[structure.index[name] for name in event.changes]] = after
                firings.append((event.name, t))
                return None
        return Diagnostic(f"{limit.message}, at time {t:.6g} {structure.time_unit}", limit.location, limit.advice)
