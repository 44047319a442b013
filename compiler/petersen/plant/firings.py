"""Reading the solver's log of events: when each fired, and whether they chatter or one was refused."""

from collections import defaultdict

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, listing
from petersen.plant.dynamics import Dynamics
from petersen.solvers.solver import Solver

_BURST, _BRIEF = 10, 1e-7  # so many firings of one event, within this share of the run, are chatter
_CHATTER_ADVICE = (
    "an event sets off its own opposite: move their thresholds apart, as with off below 1 and on above 3",
    "to hold a value at one threshold, use a controller or where(...)",
)


class Firings:
    def __init__(self, structure: Dynamics, span: float) -> None:
        self._structure, self._brief = structure, _BRIEF * span
        self._times: dict[tuple[int, int], list[float]] = defaultdict(list)  # by member and event

    def by_name(self, member: int = 0) -> dict[str, list[float]]:
        return {event.name: self._times[member, k] for k, event in enumerate(self._structure.events) if event.name}

    def collect(self, solver: Solver, settings: Floats, y: Floats, stopped: bool) -> Diagnostic | None:
        """`stopped`: the solver could not get past the events at its present time."""
        times, codes = solver.take_log()
        for member, own in enumerate(codes.T):
            for code in np.unique(own[own > 0]).tolist():
                self._times[member, int(code) - 1] += times[own == code].tolist()
        if stopped and len(codes) and codes[-1].min() < 0:
            return self._refusal(int(-codes[-1].min()) - 1, solver, settings, y)
        return self._chatter(len(times)) or (self._stuck(solver.stepper.t) if stopped else None)

    def _chatter(self, new: int) -> Diagnostic | None:
        began = {}
        for (_, index), times in self._times.items():
            if self._structure.events[index].condition and len(times) > _BURST:
                recent = np.array(times[-new - _BURST :])
                if len(bursts := np.flatnonzero(recent[_BURST:] - recent[:-_BURST] <= self._brief)):
                    began[index] = recent[bursts[0]]
        if not began:
            return None
        events = [self._structure.events[index] for index in sorted(began)]
        names, when = listing(event.name for event in events), self._when(min(began.values()))
        message = f"the events {names} chatter {when}" if events[1:] else f"the event {names} chatters {when}"
        return Diagnostic(f"{message}, firing again and again", events[0].location, _CHATTER_ADVICE)

    def _stuck(self, t: float) -> Diagnostic:
        message = f"events fire without end {self._when(t)}"
        return Diagnostic(message, self._structure.description.location, ("give them a longer `every`",))

    def _refusal(self, index: int, solver: Solver, settings: Floats, y: Floats) -> Diagnostic:
        limits, t = self._structure.events[index].limits, solver.stepper.t
        margins = self._structure.observe([each.margin for each in limits], settings, False, [t], y[None], solver.kind)
        limit = limits[int(np.atleast_3d(margins)[0, :, 0].argmin())]
        return Diagnostic(f"{limit.message}, {self._when(t)}", limit.location, limit.advice)

    def _when(self, t: float) -> str:
        return f"at time {t:.6g} {self._structure.time_unit}"
