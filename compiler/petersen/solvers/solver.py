"""The compiled solvers as Python sees them.

`kind` is "scalar", or "lanes" or "dual"; then every vector here has a last axis of WIDTH.
"""

from functools import cached_property

import numpy as np

from petersen.arrays import Booleans, Floats
from petersen.solvers.integrate import NOT_BEGUN, PAUSED, advance
from petersen.solvers.machine import Machine, new_machine, observe
from petersen.solvers.newton import settle
from petersen.solvers.program import Program
from petersen.solvers.records import entry_point
from petersen.solvers.stability import Proof, all_stable, new_proof
from petersen.solvers.stepper import Stepper, Window, new_stepper
from petersen.solvers.switches import ABOVE, ATOL, BELOW, RTOL, UNDECIDED, WIDTHS
from petersen.solvers.system import SHARPENING, SHARPEST, Equations, System, new_system, sample
from petersen.solvers.trail import NO_TRAIL, Trail
from petersen.solvers.unrolling import Unroller

_WORK_BETWEEN_PAUSES = 10_000_000  # steps times matrix entries: some tens of milliseconds


class Solver:
    """Working memory for one system. Not for two threads at once."""

    def __init__(
        self,
        equations: Equations,
        signed: Booleans,
        kind: str,
        integrands: Program | None = None,
        trail: Trail | None = None,
    ) -> None:
        self.equations, self.kind, size = equations, kind, equations.program.states
        self.system = system = new_system(equations, signed, kind)
        observer, jumper = (new_machine(each, kind) if each else None for each in (integrands, equations.jumps))
        self.stepper = new_stepper(system, kind, observer, jumper, equations.changed, trail or NO_TRAIL)
        self.budget = max(20, _WORK_BETWEEN_PAUSES // (len(equations.ordering.columns) + 200))
        self._unroller, plain = Unroller(), "scalar" if kind == "dual" else kind
        self._unroller.watch(system.machine, equations.program, kind)
        if kind == "dual":
            self._unroller.watch(system.linear, equations.program, plain)
        if equations.gauge:
            self._unroller.watch(system.modes.gauge, equations.gauge.program, plain)
        if observer and integrands:
            self._unroller.watch(observer, integrands, kind)
        # Views of the compiled code's memory.
        gauge, first = system.modes.gauge, equations.program.result_base
        self.floors: Floats = system.floors[:size]
        self.depths: Floats = system.depths[:size]
        self.peaks: Floats = system.peaks[:size]
        self.slopes: Floats = system.machine.registers[first : first + size]  # at the last evaluation
        self.controls: Floats = gauge.registers[gauge.control_base : gauge.control_base + gauge.controls]
        self.widths = self.controls[WIDTHS : WIDTHS + size]
        self.bands, self.modes = self.controls[WIDTHS + 2 * size :: 2], self.controls[WIDTHS + 2 * size + 1 :: 2]

    def softened(self) -> bool:
        """True if a jump has a band or a state a width, so that results must be worked out with the controls."""
        gauge = self.equations.gauge
        if gauge is None:
            return False
        return bool(self.widths.any() or self.bands[[gap.number is None for gap in gauge.gaps]].any())

    def forget_switches(self, rtol: float = 0.0, atol: float = 0.0) -> None:
        if len(self.controls):
            self.controls[:], self.modes[:], self.system.atols[:] = 0.0, UNDECIDED, 0.0
            self.controls[RTOL], self.controls[ATOL] = max(rtol, SHARPEST * SHARPENING), atol

    def aim(self, window: Window) -> None:
        """Before each run with integrands."""
        self.stepper.put("window", window)
        self.stepper.integrals[:] = 0.0

    def begin(self, t: float, longest_step: float) -> None:
        self.stepper.t, self.stepper.longest_step, self.stepper.steps = t, longest_step, NOT_BEGUN

    def take_log(self) -> tuple[Floats, Floats]:
        """The times of the events since the last call, and for each member their codes, as rules.py has them."""
        events = self.stepper.events
        count, events.logged = events.logged, 0
        codes = (
            events.codes[:count] if self.kind == "lanes" else events.codes.reshape(len(events.times), -1)[:count, :1]
        )
        return events.times[:count], codes

    def advance(
        self,
        settings: Floats,
        averaged: bool,
        rtol: float,
        y: Floats,
        times: Floats,
        states: Floats,
        integrals: Floats,
        fresh: bool,
        steps: int,
    ) -> int:
        """Returns a status after at most `steps`, so that Python sees Ctrl-C."""
        run, stepper = entry_point(advance, Stepper, self.kind), self.stepper
        if not self._unroller.waiting:
            return run(stepper, settings, averaged, rtol, y, times, states, integrals, fresh, steps)
        start, before = stepper.t, stepper.steps
        status = run(stepper, settings, averaged, rtol, y, times, states, integrals, fresh, steps)
        taken, ahead = stepper.steps - before, 0.0
        if status == PAUSED and not averaged and stepper.t > start:  # towards a steady state, steps keep growing
            ahead = taken * (times[-1] - stepper.t) / (stepper.t - start)
        self._unroller.count(taken, ahead)
        return status

    def cross(self, settings: Floats, averaged: bool, y: Floats) -> bool:
        """After a crossing with duals: a change of the settings moves its time, and so adds to y's derivatives.

        False if two crossings coincide and move apart, in a system where either may set off an event.
        """
        t, new, old = self.stepper.t, self.modes.copy(), self.system.modes.before
        self.modes[:] = old

        def gaps(settings: Floats, t: float, y: Floats) -> Floats:
            self.slope(settings, averaged, t, y, choose=False)
            return np.array(self.system.machine.registers[self.equations.gaps])

        at, slope = gaps(settings, t, y), self.slopes[:, 0].copy()
        passed = (self.system.modes.broken > 0) & (old <= ABOVE) & (self.bands == 0)
        crossed = np.flatnonzero(passed & (new == ABOVE + BELOW - old) & at[:, 1:].any(axis=1))
        if len(crossed):
            fixed, moving = np.zeros_like(settings), np.zeros_like(y)
            fixed[:, 0], moving[:, 0], moving[:, 1] = settings[:, 0], y[:, 0], slope
            earlier = t - 1e-8 * max(self.stepper.h, t)
            speeds = gaps(fixed, t, moving)[:, 1] + (at[:, 0] - gaps(fixed, earlier, moving)[:, 0]) / (t - earlier)
        for index in crossed:
            self.modes[index] = new[index]
            if index == crossed[-1]:  # with those that its jump has flipped
                self.modes[:] = new
            before, slope = slope, self.slope(settings, averaged, t, y, choose=False)[:, 0]
            y[:, 1:] += np.outer(slope - before, at[index, 1:] / speeds[index])
        self.modes[:] = new
        if not len(crossed) or not self.equations.jumps:
            return True
        shifts = -at[crossed, 1:] / speeds[crossed, None]
        self.stepper.events.shift[0, 1:] = shifts[0]
        return np.allclose(shifts, shifts[0], rtol=1e-5, atol=1e-9 * t)

    def settle(self, settings: Floats, rtol: float, atol: float | Floats, y: Floats, step: float) -> bool:
        """True if `y` has become a steady state."""
        self.floors[:], self.depths[:] = atol, 0.0
        return bool(entry_point(settle, Stepper, self.kind)(self.stepper, settings, rtol, y, step))

    @cached_property
    def _proof(self) -> Proof:
        return new_proof(self.equations, self.system)

    def proved_stable(self) -> bool:
        """After `settle`. False does not prove the opposite."""
        return bool(entry_point(all_stable, Proof, "lanes")(self._proof))

    def slope(
        self, settings: Floats, averaged: bool, t: float, y: Floats, linear: bool = False, choose: bool = True
    ) -> Floats:
        entry_point(sample, System, self.kind)(self.system, settings, averaged, t, y, choose, linear)
        return self.slopes.copy()

    def jacobian(self, settings: Floats, averaged: bool, t: float, y: Floats) -> Floats:
        self.slope(settings, averaged, t, y, linear=True)
        matrix = np.zeros((len(y), len(y)))
        rows, columns = np.array(self.equations.pattern, np.int64).reshape(-1, 2).T
        matrix[rows, columns] = self.system.linear.registers[self.equations.jacobian]
        return matrix

    def most_troubled(self) -> int:
        """After a stall: the state whose slope is not finite, or is largest for its tolerance."""
        with np.errstate(all="ignore"):
            return int(np.argmax(abs(self.slopes * self.system.weights[: len(self.slopes)])))  # a NaN counts as largest


def results(machine: Machine, kind: str, settings: Floats, averaged: bool, times: Floats, states: Floats) -> Floats:
    """What `machine` computes at each time and state."""
    out = np.empty((len(times), machine.results, *states.shape[2:]))
    entry_point(observe, Machine, kind)(machine, settings, averaged, times, states, out)
    return out
