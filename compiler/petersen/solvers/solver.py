"""The compiled solvers as Python sees them.

`kind` is "scalar", or "lanes" or "dual"; then every vector here has a last axis of WIDTH.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from petersen.arrays import Booleans, Floats
from petersen.solvers.continuation import Continuation, new_continuation, settle
from petersen.solvers.integrate import PAUSED, advance
from petersen.solvers.machine import Machine, new_machine, observe
from petersen.solvers.program import Program
from petersen.solvers.records import entry_point
from petersen.solvers.stability import Proof, all_stable, new_proof
from petersen.solvers.stepper import Stepper, new_stepper
from petersen.solvers.system import Equations, System, new_system, sample

_WORK_BETWEEN_PAUSES = 10_000_000  # steps times matrix entries: some tens of milliseconds


class Solver:
    """Working memory for one system. Not for two threads at once."""

    def __init__(self, equations: Equations, signed: Booleans, kind: str, integrands: Program | None = None) -> None:
        self.equations, self.signed, self.kind = equations, signed, kind
        self.system = new_system(equations, kind)
        self.stepper = new_stepper(self.system, kind, new_machine(integrands, kind) if integrands else None)
        self._advance = entry_point(advance, Stepper, kind)
        self._budget = max(20, _WORK_BETWEEN_PAUSES // (len(equations.ordering.columns) + 200))

    def begin(self, longest_step: float) -> None:
        stepper = self.stepper
        stepper.t, stepper.longest_step = 0.0, longest_step
        stepper.steps = stepper.outputs_done = 0

    def advance(
        self,
        settings: Floats,
        averaged: bool,
        rtol: float,
        atol: float,
        y: Floats,
        times: Floats,
        states: Floats,
        integrals: Floats,
    ) -> Iterator[int]:
        """Run from `y`, yielding a status now and then, so that Python sees Ctrl-C. The last is not PAUSED."""
        fresh, status = True, PAUSED
        while status == PAUSED:
            status = self._advance(
                self.stepper.memory, settings, averaged, rtol, atol, y, times, states, integrals, fresh, self._budget
            )
            fresh = False
            yield status

    @cached_property
    def _continuation(self) -> Continuation:
        return new_continuation(self.system, self.signed, self.kind)

    def settle(self, settings: Floats, rtol: float, atol: float, y: Floats, first_step: float) -> bool:
        """True if `y` has become a steady state."""
        call = entry_point(settle, Continuation, self.kind)
        return bool(call(self._continuation.memory, settings, rtol, atol, y, first_step))

    @cached_property
    def _proof(self) -> Proof:
        return new_proof(self.equations, self.system)

    def proved_stable(self) -> bool:
        """After `settle`. False does not prove the opposite."""
        return bool(entry_point(all_stable, Proof, "lanes")(self._proof.memory))

    def slope(self, settings: Floats, averaged: bool, t: float, y: Floats, with_jacobian: bool = False) -> Floats:
        entry_point(sample, System, self.kind)(self.system.memory, settings, averaged, t, y, with_jacobian)
        first = self.equations.program.result_base
        return np.array(self.system.machine.registers[first : first + self.system.size])

    def jacobian(self, settings: Floats, averaged: bool, t: float, y: Floats) -> Floats:
        self.slope(settings, averaged, t, y, with_jacobian=True)
        equations, matrix = self.equations, np.zeros((len(y), len(y)))
        rows, columns = np.array(equations.pattern, np.int64).reshape(-1, 2).T
        matrix[rows, columns] = self.system.linear.registers[equations.program.extras[equations.watches :]]
        return matrix

    def most_troubled(self) -> int:
        """After a stall: the state whose slope is not finite, or is largest for its tolerance."""
        first, size = self.equations.program.result_base, self.system.size
        with np.errstate(all="ignore"):
            scaled = abs(self.system.machine.registers[first : first + size] * self.system.weights[:size])
        return int(np.argmax(scaled))  # a NaN counts as largest


def results(machine: Machine, kind: str, settings: Floats, averaged: bool, times: Floats, states: Floats) -> Floats:
    """What `machine` computes at each time and state."""
    out = np.empty((len(times), machine.results, *states.shape[2:]))
    entry_point(observe, Machine, kind)(machine.memory, settings, averaged, times, states, out)
    return out
