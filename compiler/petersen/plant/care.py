"""What a run learns about its states as it goes: their sizes, and where they need widths or looser tolerances."""

from dataclasses import dataclass

import numpy as np

from petersen.arrays import Booleans, Floats
from petersen.plant.dynamics import Dynamics
from petersen.plant.tolerances import DEPTH, SIGNED_DEPTH, Tolerances, filled
from petersen.solvers.amounts import STRAY
from petersen.solvers.solver import Solver

_RESOLVED = 1e-10  # of the time: what a state moves by in this is the least width that steps can follow
_WIDEST = 1e-7  # of the largest state
_ROUNDING = 1e-12  # likewise


@dataclass
class Care:
    structure: Dynamics
    start: Floats
    end: float
    tolerances: Tolerances
    kind: str
    depth: float
    careful: bool = False  # the equations are needed without compiled kernels
    _sizes: Floats | None = None  # guesses of the states' largest values
    _widths: Floats | None = None
    _suspects: Booleans | bool = False

    def primal(self, array: Floats) -> Floats:
        return array[..., 0] if self.kind == "dual" else array

    def _by_state(self, vector: Floats) -> Floats:
        """So that it applies to every lane."""
        return vector[:, None] if vector.ndim < self.start.ndim else vector

    def prepare(self, solver: Solver, settings: Floats, averaged: bool) -> None:
        rtol, atol, _ = self.tolerances
        solver.forget_switches(rtol, atol or 0.0)
        if atol is None:
            if self._sizes is None:
                self._sizes = self._guess_sizes(solver, settings, averaged)
            depths = np.where(self.structure.signed, max(SIGNED_DEPTH, self.depth), self.depth)
            solver.depths[:] = self._by_state(rtol * depths)
            solver.floors[:] = solver.depths * self._by_state(self._sizes)
        else:
            solver.depths.fill(0.0)
            solver.floors.fill(atol)
        if self._widths is not None:
            wide = self._widths > 0
            solver.widths[:] = self._widths
            solver.depths[wide], solver.floors[wide] = 0.0, self._by_state(0.01 * self._widths[wide])

    def _guess_sizes(self, solver: Solver, settings: Floats, averaged: bool) -> Floats:
        sizes = abs(self.primal(self.start))
        if not sizes.any(axis=0).all():  # an empty plant: what flows in
            slopes = abs(self.primal(solver.slope(settings, averaged, 0.0, self.start)))
            sizes = np.where(sizes.any(axis=0), sizes, np.nan_to_num(slopes) * min(self.end, 1.0))
        return filled(sizes)

    def lower_sizes(self, peaks: Floats, states: Floats) -> bool:
        """True if a state stayed so far below its guessed size that its tolerance was too loose for its results."""
        if self._sizes is None:
            return False
        loose = (peaks < 1e-2 * self._sizes) & (peaks > 1e-60 * self._sizes)
        if not loose.any():
            return False
        results = abs(self.primal(states)[:, loose])
        smallest = np.minimum(np.where(results > 0, results, np.inf).min(axis=0), results[-1])
        guesses = self._sizes[loose]
        loose[loose.copy()] = (smallest < DEPTH * guesses) | (peaks[loose] < self.depth * guesses)
        self._sizes = np.where(loose, peaks, self._sizes)
        return bool(loose.any())

    def lift(self, solver: Solver, peaks: Floats, states: Floats, last: Floats) -> tuple[int, int] | None:
        """An amount that is below 0 within its tolerance is 0. Returns the output and state that is truly furthest."""
        states, last = self.primal(states), self.primal(last)
        amounts = ~self.structure.signed if last.ndim == 1 else ~self.structure.signed[:, None]
        reach = STRAY * (self.primal(solver.floors) + self.primal(solver.depths) * peaks)
        for array in (states, last):
            array[(array < 0) & (array > -reach) & amounts] = 0.0
        beyond = np.where(amounts, -states.min(axis=0, initial=0.0) / (100 * reach + 1e-7 * peaks), 0.0)
        if not beyond.max() > 1:
            return None
        index = int(np.unravel_index(beyond.argmax(), beyond.shape)[0])
        return int(states[:, index].reshape(len(states), -1).min(axis=1).argmin()), index

    def caught(self, solver: Solver, y: Floats, stalled: bool) -> Booleans:
        """The states in a corner at 0 that is too sharp for any step. Unless it stalls, they must be seen twice."""
        h, time, y, speeds = solver.stepper.h, self._time(solver), abs(self.primal(y)), self._speeds(solver)
        floors = self.primal(solver.floors)
        chatters = (y <= 100 * floors) & (30 * h * speeds >= np.maximum(y, 0.1 * floors))
        found = (chatters | (y < 1e-12 * time * speeds)) & (stalled or h < 1e-4 * time)
        before, self._suspects = self._suspects, found
        return found if stalled else found & before

    def widen(self, solver: Solver, peaks: Floats, caught: Booleans) -> bool:
        """False if the widths would have to be so large that they matter, as at a pole."""
        time, speeds = self._time(solver), self._speeds(solver)
        widths = np.zeros(len(speeds)) if self._widths is None else self._widths
        wanted = np.where(caught, np.maximum(_RESOLVED * time * speeds, 10 * widths), 0.0)
        # In a plant that is still empty, the first step shows how large things will be.
        scale = peaks.max() if solver.stepper.t >= time else max(peaks.max(), time * speeds.max())
        if not wanted.max() <= _WIDEST * scale:
            return False
        names = np.array([name.rpartition(".")[2] for name in self.structure.states])
        for index in np.flatnonzero(caught):  # the same component will be caught in other places
            widths = np.where(names == names[index], np.maximum(widths, wanted[index]), widths)
        self._widths, self.careful = widths, True
        return True

    def calm(self, solver: Solver, peaks: Floats) -> bool:
        """Loosen the tolerances that are chasing the rounding errors of larger states. False if none is."""
        system, size = solver.system, len(peaks)
        errors = abs(solver.stepper.correction[:size])
        scaled = errors * system.weights[:size]
        noisy = (scaled >= 0.1 * scaled.max()) & (errors <= _ROUNDING * peaks.max(axis=0)) & (errors > 0)
        wanted = np.where(noisy, 100 * errors * system.sharpness, 0.0)
        looser = bool((wanted > solver.floors).any())
        solver.floors[:] = np.maximum(solver.floors, wanted)
        return looser

    def _speeds(self, solver: Solver) -> Floats:
        """At the last evaluation or over the last step, since one of them may have been at a standstill."""
        stepper, size, stride = solver.stepper, len(solver.slopes), solver.system.stride
        moves = stepper.differences[stride : stride + size]
        return self.primal(np.maximum(abs(solver.slopes), abs(moves) / stepper.h))

    def _time(self, solver: Solver) -> float:
        return max(solver.stepper.t, 1e-3 * min(self.end, 1.0))
