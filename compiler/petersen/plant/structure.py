"""What plants that differ only in their numbers share: linked tables, and solvers ready for use."""

import math
import threading
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

from petersen.arrays import Booleans, Floats
from petersen.diagnostics import Diagnostic, InputError, InputWarning, Location, did_you_mean
from petersen.graph.graph import Node, constant_values, reachable
from petersen.language.syntax import names
from petersen.loader import load_source
from petersen.plant.columns import name_quantities
from petersen.plant.description import Description, read_plant
from petersen.plant.indicators import Figures, find_figures
from petersen.plant.invariants import find_invariants
from petersen.plant.lines import find_lines
from petersen.plant.linking import link
from petersen.plant.reading.fields import Keys, dotted
from petersen.plant.reading.reader import Resources
from petersen.plant.reading.signals import (
    CLOCK,
    EVENTS,
    KINK_WIDTH,
    WAVES,
    ZERO,
    Column,
    Formula,
    Schedule,
    Setting,
    Wave,
)
from petersen.plant.units.parts import Event, Quantity
from petersen.solvers.machine import Machine, new_machine
from petersen.solvers.program import Program, assemble
from petersen.solvers.rules import Rule, as_jumps
from petersen.solvers.solver import Solver, results
from petersen.solvers.stepper import Window
from petersen.solvers.switches import Switch, Switches
from petersen.solvers.system import Equations, prepare
from petersen.tables.series import DataTable

Made = TypeVar("Made")

_STEPS_IN_A_WAVE = 4  # at least, or a run from a steady state could step over whole periods


class _Memory(threading.local):
    """Each thread has its own."""

    def __init__(self) -> None:
        self.solvers: dict[tuple[str, bool], Solver] = {}
        self.machines: dict[tuple[Program, str], Machine] = {}


class Structure:
    def __init__(self, description: Description) -> None:
        self.description = description
        self.linker = linker = link(description)
        self.time_unit = description.model.time_unit
        self.states = tuple(linker.states)
        self.index = {name: index for index, name in enumerate(self.states)}
        self.initial = np.array([v.initial.index if v.initial else ZERO for v in linker.variables.values()], np.intp)
        self.signed = np.array([variable.signed for variable in linker.variables.values()])
        if not self.states:
            raise InputError(Diagnostic("nothing in this plant can change", description.location))
        parts = linker.equations.values()
        self.events = sorted(linker.events, key=lambda event: bool(event.name))  # bookkeeping fires first
        self.resting = np.array([self.index[name] for name in linker.resting], np.intp)
        self.seeded = np.array([variable.seeded for variable in linker.variables.values()])
        self.seeded[self.resting] = False
        self.accessories = [part.accessory for part in parts if part.accessory]
        self.has_kinks = any(part.rounded for part in parts)
        self.fixed_limits = [limit for limit in linker.limits if not limit.margin.varies]
        self.limits = [limit for limit in linker.limits if limit.margin.varies]  # the solver watches these
        derivatives = [linker.derivatives[name] for name in self.states]
        self.lock = threading.RLock()  # for the tape
        triggers = [event.condition for event in self.events if event.condition]
        held = {linker.states[name] for name, variable in linker.variables.items() if variable.held}
        self.switches, self._invariants = Switches(linker.tape, derivatives, triggers, held), find_invariants(linker)
        self._equations: dict[tuple[bool, tuple[Switch, ...], tuple[Node, ...]], Equations] = {}
        self.equations = self._prepared(False, self.switches.all)
        driving = [table for table, _ in self.equations.program.tables]  # a tariff, say, leaves a plant at rest
        self.has_schedule = any(table in driving for table in linker.memory.cycles.values())
        self.wave_periods = np.array([s.period.index for s in description.signals if isinstance(s, Wave)], np.intp)
        self.files = {s.table: s.file for s in description.signals if isinstance(s, Column) and not s.table.period}
        self._memory = _Memory()
        self._made: dict[object, object] = {}
        self._affected: dict[frozenset[int], tuple[list[Node], list[Node]]] = {}
        self._observing: dict[tuple[object, ...], tuple[Equations, Program]] = {}
        self._programs: dict[tuple[tuple[Node, ...], bool], Program] = {}
        for target in description.targets.values():
            self.quantity(target.result, target.location)
        for name, (_, location) in description.evaluation.limits.items():
            self.quantity(name, location)
        if description.evaluation.pumps or description.evaluation.prices:
            _ = self.figures  # which checks them

    def __reduce__(self) -> tuple[object, ...]:
        description = self.description
        sources = self.sources()
        return read_structure, (str(description.path), description.data, sources, description.resources.tables)

    def once(self, make: Callable[["Structure"], Made]) -> Made:
        """What later layers work out from the equations alone."""
        with self.lock:
            if make not in self._made:
                self._made[make] = make(self)
            return cast(Made, self._made[make])

    def sources(self) -> dict[str, str]:
        modules = self.description.resources.modules
        return {name: module.__source__ for name, module in modules.items()}

    def _prepared(self, careful: bool, watched: Sequence[Switch], columns: Sequence[Node] = ()) -> Equations:
        key, switches, settings = (careful, tuple(watched), tuple(columns)), self.switches, len(self.description.values)
        if key not in self._equations:
            gauge = switches.gauge(watched, settings, careful) if careful or watched else None
            derivatives, watches = switches.locked(switches.derivatives, careful), [w.margin for w in self.limits]
            tape = self.linker.tape
            jumps = as_jumps(tape, [self._rule(event) for event in self.events]) if self.events else None
            self._equations[key] = prepare(
                tape, settings, derivatives, watches, self._invariants, gauge, jumps, columns
            )
        return self._equations[key]

    def _rule(self, event: Event) -> Rule:
        changes = {self.index[name]: value for name, value in event.changes.items()}
        condition = self.switches.locked_open([event.condition])[0] if event.condition else None
        return Rule(changes, condition, event.due, [limit.margin for limit in event.limits], bool(event.name))

    def check(self, values: Floats) -> None:
        """Refuse numbers with which no run can start."""
        for biology in self.description.biologies:
            model = biology.model
            given = {
                name: values[signal.index].item()
                for name, signal in biology.parameters.items()
                if isinstance(signal, Setting) and name not in model.tied and not np.isnan(values[signal.index])
            }
            try:
                model.module.parameters(**given)
            except ValueError as error:
                message = f"{str(error).partition(' with {')[0]} with these parameters"
                raise InputError(Diagnostic(message, self.description.locate(biology.keys))) from None
        margins = constant_values([limit.margin for limit in self.fixed_limits], values)
        problems = [
            Diagnostic(f"{limit.message}, from time 0", limit.location, limit.advice)
            for limit, margin in zip(self.fixed_limits, margins, strict=True)
            if margin < 0
        ]
        if problems:
            raise InputError(*problems)

    @cached_property
    def timings(self) -> set[int]:
        """The settings that the times of events follow from. The solver has no derivatives by them."""
        behind = reachable([event.due for event in self.events if event.due])
        return {node.index for node in behind if node.operation == "setting"}

    @cached_property
    def uses_time(self) -> list[Formula]:
        formulas = [signal for signal in self.description.signals if isinstance(signal, Formula)]
        return [formula for formula in formulas if "t" in names(formula.expression)]

    def guides(self, integrands: Sequence[Node]) -> list[Node]:
        """The expressions of the time among them. If no state depends on one, a step may pass over all that it does."""
        with self.lock:
            inside = set(reachable(integrands)) if self.uses_time else set()
            return [node for formula in self.uses_time if (node := self.linker.value(formula)) in inside]

    @property
    def fluctuates(self) -> bool:
        return bool(self.uses_time) or any(isinstance(s, Wave | Column | Schedule) for s in self.description.signals)

    @property
    def follows_clock(self) -> bool:
        """Something happens at a set time, and not again."""
        return bool(self.uses_time) or any(event.name and event.due and not event.period for event in self.events)

    def valid(self, values: Floats, changed: frozenset[int]) -> Booleans:
        """Which members, along the last axis, `check` would pass; or a few less. They differ in `changed` only."""
        if changed not in self._affected:
            terms = [term for each in self.description.biologies for term in self.linker.parameters(True, None, each)]
            fixed, moved = [term for term in terms if not term.varies], set[Node]()
            margins = [limit.margin for limit in self.fixed_limits]
            for node in reachable([*fixed, *margins]):
                if (node.operation == "setting" and node.index in changed) or moved.intersection(node.operands):
                    moved.add(node)
            self._affected[changed] = [t for t in fixed if t in moved], [m for m in margins if m in moved]
        (fixed, margins), good = self._affected[changed], np.ones(values.shape[-1], bool)
        for number in constant_values(fixed, values):
            good &= np.isfinite(number)
        for margin in constant_values(margins, values):
            good &= margin >= 0
        return good

    def parameter_value(self, path: str, values: Floats) -> float:
        """A model parameter's value, with signals at their means."""
        table, _, name = path.rpartition(".")
        biology = next((each for each in self.description.biologies if dotted(each.keys) == table), None)
        if biology is None:
            raise InputError(f"{path} follows its expression, so it has no number of its own")
        term = self.linker.parameters(False, None, biology)[list(biology.parameters).index(name)]
        if not term.varies:
            return float(constant_values([term], values)[0])
        return float(self.observe([term], values, True, [0.0], values[self.initial][None])[0, 0])

    def check_files_cover(self, end: float) -> None:
        for table, file in self.files.items():
            times = table.times  # a row stands for the interval after it too
            if times[0] > 1.001 * (times[1] - times[0]) or end > times[-1] + 1.001 * (times[-1] - times[-2]):
                message = f"the file covers {times[0]:g} to {times[-1]:g} {self.time_unit}, but the run is 0 to {end:g}"
                raise InputError(Diagnostic(message, Location(file), ("shorten the run, or set repeat = true",)))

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

    def periods(self, values: Floats) -> list[float]:
        """Of the signals that repeat."""
        files = [signal.table for signal in self.description.signals if isinstance(signal, Column)]
        tables = [table.period for table in (*files, *self.linker.memory.cycles.values()) if table.period]
        cycles = [part.period for part in self.linker.equations.values() if part.period]
        repeats = constant_values([event.period for event in self.events if event.period], values)
        return [*values[self.wave_periods].tolist(), *tables, *cycles, *filter(None, map(float, repeats))]

    def longest_step(self, values: Floats, end: float) -> float:
        """`values` are one member's, or have a last axis of members."""
        periods = values.take(self.wave_periods, axis=0).ravel().tolist()
        return min(end or 1.0, min(periods, default=math.inf) / _STEPS_IN_A_WAVE)

    def solver(
        self, kind: str = "scalar", careful: bool = False, integrands: Sequence[Node] = (), window: Window | None = None
    ) -> Solver:
        """This thread's own. With `integrands` a new one, which also finds the crossings of their switches."""
        solvers, switches = self._memory.solvers, self.switches
        if integrands:
            with self.lock:
                if (key := (careful, *integrands)) not in self._observing:
                    self._observing[key] = self._with_integrands(careful, integrands)
                equations, observer = self._observing[key]
                return Solver(equations, self.signed, kind, observer, window)
        if (kind, careful) not in solvers:
            with self.lock:
                solvers[kind, careful] = Solver(self._prepared(careful, switches.all), self.signed, kind)
        return solvers[kind, careful]

    def _with_integrands(self, careful: bool, integrands: Sequence[Node]) -> tuple[Equations, Program]:
        switches, seen = self.switches, [table for table, _ in self.equations.program.tables]
        columns = {n.source: n for n in reachable(integrands) if n.operation == "column" and n.source not in seen}
        watched = list(dict.fromkeys([*switches.all, *switches.among(integrands)]))
        equations = self._prepared(careful, watched, list(columns.values()))
        return equations, self.program(integrands, careful or any(switch.jumps for switch in switches.outside))

    def plain_solver(self, kind: str = "scalar") -> Solver:
        """To evaluate the equations as they are written, whatever the last run did to its switches."""
        solver = self.solver(kind)
        solver.forget_switches()
        return solver

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        with self.lock:
            return name_quantities(self.linker)

    @cached_property
    def figures(self) -> Figures:
        with self.lock:
            return find_figures(self.linker, find_lines(self.linker))

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(name for name, quantity in self.quantities.items() if quantity.listed)

    def quantity(self, name: str, place: Location | None = None) -> Quantity:
        if name not in self.quantities:
            notes = did_you_mean(str(name), self.quantities) or (f"names are like {self.columns[0]}",)
            raise UnknownColumn(Diagnostic(f"the plant has no result called {name}", place, notes))
        return self.quantities[name]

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


def read_structure(
    path: str, data: Mapping[str, object], sources: Mapping[str, str], tables: dict[str, DataTable]
) -> Structure:
    """As if `data` were the file `path`. With its modules' sources and its tables, it needs no file at all."""

    def locate(keys: Keys) -> Location:
        return Location(path)

    resources = Resources(Path(path).parent, {name: load_source(text, False) for name, text in sources.items()}, tables)
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # they were given when it was first read
        return Structure(read_plant(Path(path), data, locate, resources))


class UnknownColumn(InputError, KeyError):
    pass
