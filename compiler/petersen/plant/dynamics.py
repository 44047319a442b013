"""Differential equations with their events and limits, and solvers ready for them."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from petersen.arrays import Floats
from petersen.graph.graph import Node, reachable
from petersen.language.syntax import names
from petersen.plant.linker import Linker
from petersen.plant.reading.signals import CLOCK, EVENTS, KINK_WIDTH, WAVES, Formula, Wave
from petersen.plant.units.parts import Event, Limit
from petersen.solvers.machine import Machine, new_machine
from petersen.solvers.program import Program, assemble
from petersen.solvers.rules import Rule, as_jumps
from petersen.solvers.solver import Solver, results
from petersen.solvers.switches import Switch, Switches
from petersen.solvers.system import Equations, Invariant, prepare
from petersen.solvers.trail import Lead

_STEPS_IN_A_WAVE = 4  # at least, or a run from a steady state could step over whole periods


class Laws(NamedTuple):
    """What some of a plant's states obey. In these nodes, the states are numbered in this order."""

    states: Sequence[str]
    derivatives: Sequence[Node]
    events: Sequence[Event]
    limits: Sequence[Limit]  # the solver watches these
    invariants: Sequence[Invariant]


class _Memory(threading.local):
    """Each thread has its own."""

    def __init__(self) -> None:
        self.solvers: dict[tuple[str, bool], Solver] = {}
        self.integrators: dict[tuple[str, tuple[object, ...]], Solver] = {}
        self.machines: dict[tuple[Program, str], Machine] = {}


class Dynamics:
    """Of a whole plant, or of a part that can be stepped alone. With a `lead`, its solvers leave a trail."""

    def __init__(self, linker: Linker, laws: Laws, lock: threading.RLock, lead: Lead | None = None) -> None:
        self.linker, self.laws, self.description, self._lead = linker, laws, linker.plant, lead
        self.lock = lock  # for the tape
        self.time_unit = self.description.model.time_unit
        self.states, self.events, self.limits = tuple(laws.states), laws.events, laws.limits
        self.index = {name: index for index, name in enumerate(self.states)}
        self.signed = np.array([linker.variables[name].signed for name in self.states])
        self.has_kinks = any(part.rounded for part in linker.equations.values())
        waves = [signal for signal in self.description.signals if isinstance(signal, Wave)]
        self.wave_periods = np.array([wave.period.index for wave in waves], np.intp)
        triggers = [event.condition for event in self.events if event.condition]
        held = {linker.tape.state(index) for name, index in self.index.items() if linker.variables[name].held}
        self.switches = Switches(linker.tape, laws.derivatives, triggers, held)
        self._memory = _Memory()
        self._equations: dict[tuple[bool, tuple[Switch, ...], tuple[Node, ...]], Equations] = {}
        self._observing: dict[tuple[object, ...], tuple[Equations, Program]] = {}
        self._programs: dict[tuple[tuple[Node, ...], bool], Program] = {}
        self.equations = self._prepared(False, self.switches.all)

    def own(self, terms: Sequence[Node]) -> list[Node]:
        """The plant's terms, with the states numbered as they are here."""
        return list(terms)

    def settings(self, values: Floats, averaged: bool, rtol: float, kind: str = "scalar") -> Floats:
        """`values` with the solver's own. A settler's kinks are rounded off within the tolerance."""
        if not averaged and not self.has_kinks:
            return values
        values = values.copy()
        lanes = 0 if kind == "dual" else ...
        values[WAVES, lanes], values[KINK_WIDTH, lanes] = not averaged, min(30 * rtol, 0.03)
        if averaged:
            values[CLOCK, lanes] = values[EVENTS, lanes] = 0.0
        return values

    def longest_step(self, values: Floats, end: float) -> float:
        """`values` are one member's, or have a last axis of members."""
        periods = values.take(self.wave_periods, axis=0).ravel().tolist()
        return min(end or 1.0, min(periods, default=math.inf) / _STEPS_IN_A_WAVE)

    @cached_property
    def uses_time(self) -> list[Formula]:
        formulas = [signal for signal in self.description.signals if isinstance(signal, Formula)]
        return [formula for formula in formulas if "t" in names(formula.expression)]

    def guides(self, integrands: Sequence[Node]) -> list[Node]:
        """The expressions of the time among them. If no state depends on one, a step may pass over all that it does."""
        with self.lock:
            inside = set(reachable(integrands)) if self.uses_time else set()
            return [node for node in self.own(list(map(self.linker.value, self.uses_time))) if node in inside]

    def solver(self, kind: str = "scalar", careful: bool = False) -> Solver:
        """This thread's own."""
        solvers = self._memory.solvers
        if (kind, careful) not in solvers:
            with self.lock:
                solvers[kind, careful] = self._new_solver(kind, self._prepared(careful, self.switches.all))
        return solvers[kind, careful]

    def integrator(self, kind: str, careful: bool, integrands: Sequence[Node]) -> Solver:
        """A solver that also integrates these, and finds the crossings of their switches. A thread keeps its last."""
        memory, key = self._memory.integrators, (careful, *integrands)
        if (kind, key) not in memory:
            with self.lock:
                if key not in self._observing:
                    self._observing[key] = self._with_integrands(careful, integrands)
                memory.clear()
                memory[kind, key] = self._new_solver(kind, *self._observing[key])
        return memory[kind, key]

    def _new_solver(self, kind: str, equations: Equations, observer: Program | None = None) -> Solver:
        return Solver(equations, self.signed, kind, observer, self._lead.trail(kind) if self._lead else None)

    def plain_solver(self, kind: str = "scalar") -> Solver:
        """To evaluate the equations as they are written, whatever the last run did to its switches."""
        solver = self.solver(kind)
        solver.forget_switches()
        return solver

    def program(self, terms: Sequence[Node], controlled: bool) -> Program:
        key, switches = (tuple(terms), controlled), self.switches
        with self.lock:
            if key not in self._programs:
                nodes, controls = (
                    (switches.as_run(terms), switches.controls(len(switches.all))) if controlled else (terms, 0)
                )
                sizes = len(self.states), len(self.description.values)
                self._programs[key] = assemble(self.linker.tape, *sizes, nodes, controls=controls)
            return self._programs[key]

    def observe(
        self,
        terms: Sequence[Node],
        values: Floats,
        averaged: bool,
        times: Sequence[float] | Floats,
        states: Floats,
        kind: str = "scalar",
        controls: Floats | None = None,
    ) -> Floats:
        """(times, terms), with a last axis if `kind` has lanes. `controls` are those of the run that gave `states`."""
        if all(term.operation == "state" for term in terms):
            return states[:, [term.index for term in terms]]
        settings = self.settings(values, averaged, 0.0, kind)
        machines, key = self._memory.machines, (self.program(terms, controls is not None), kind)
        if key not in machines:
            with self.lock:
                machines[key] = new_machine(*key)
        machine = machines[key]
        if controls is not None:
            registers = machine.registers[:, 0] if kind == "dual" else machine.registers
            registers[machine.control_base : machine.control_base + machine.controls] = controls[: machine.controls]
        return results(machine, kind, settings, averaged, np.array(times), np.ascontiguousarray(states))

    def _prepared(self, careful: bool, watched: Sequence[Switch], columns: Sequence[Node] = ()) -> Equations:
        key, switches, settings = (careful, tuple(watched), tuple(columns)), self.switches, len(self.description.values)
        if key not in self._equations:
            gauge = switches.gauge(watched, settings, careful) if careful or watched else None
            derivatives, watches = switches.locked(switches.derivatives, careful), [w.margin for w in self.limits]
            tape = self.linker.tape
            jumps = as_jumps(tape, [self._rule(event) for event in self.events]) if self.events else None
            self._equations[key] = prepare(
                tape, settings, derivatives, watches, self.laws.invariants, gauge, jumps, columns
            )
        return self._equations[key]

    def _rule(self, event: Event) -> Rule:
        changes = {self.index[name]: value for name, value in event.changes.items()}
        condition = self.switches.locked_open([event.condition])[0] if event.condition else None
        return Rule(changes, condition, event.due, [limit.margin for limit in event.limits], bool(event.name))

    def _with_integrands(self, careful: bool, integrands: Sequence[Node]) -> tuple[Equations, Program]:
        switches, seen = self.switches, [table for table, _ in self.equations.program.tables]
        columns = {n.source: n for n in reachable(integrands) if n.operation == "column" and n.source not in seen}
        watched = list(dict.fromkeys([*switches.all, *switches.among(integrands)]))
        equations = self._prepared(careful, watched, list(columns.values()))
        return equations, self.program(integrands, careful or any(switch.jumps for switch in switches.outside))
