"""What plants that differ only in their numbers share: linked tables, and solvers ready for use."""

import math
import threading
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from petersen.arrays import Booleans, Floats
from petersen.diagnostics import Diagnostic, InputError, Location, did_you_mean
from petersen.graph.graph import Node, constant_values
from petersen.plant.columns import name_quantities
from petersen.plant.description import Description
from petersen.plant.linker import Linker
from petersen.plant.reading.signals import KINK_WIDTH, WAVES, ZERO, Column, Schedule, Setting, Wave
from petersen.plant.units.parts import Quantity
from petersen.solvers.machine import Machine, new_machine
from petersen.solvers.program import Program, assemble
from petersen.solvers.solver import Solver, results
from petersen.solvers.system import prepare

_STEPS_IN_A_WAVE = 4  # at least, or a run from a steady state could step over whole periods


class _Memory(threading.local):
    """Each thread has its own."""

    def __init__(self) -> None:
        self.solvers: dict[str, Solver] = {}
        self.machines: dict[tuple[Program, str], Machine] = {}


class Structure:
    def __init__(self, description: Description) -> None:
        self.description = description
        self.linker = linker = Linker(description)
        self.time_unit = description.model.time_unit
        self.states = tuple(linker.states)
        self.index = {name: index for index, name in enumerate(self.states)}
        self.initial = np.array([v.initial.index if v.initial else ZERO for v in linker.variables.values()], np.intp)
        self.signed = np.array([variable.signed for variable in linker.variables.values()])
        if not self.states:
            raise InputError(Diagnostic("nothing in this plant can change", description.location))
        parts = linker.equations.values()
        self.events = [event for part in parts for event in part.events]
        self.accessories = [part.accessory for part in parts if part.accessory]
        self.has_kinks = any(part.rounded for part in parts)
        self.fixed_limits = [limit for limit in linker.limits if not limit.margin.varies]
        # What the solver watches: the events' limits come first.
        self.limits = [event.limit for event in self.events] + [one for one in linker.limits if one.margin.varies]
        derivatives = [linker.derivatives[name] for name in self.states]
        self.equations = prepare(linker.tape, len(description.values), derivatives, [w.margin for w in self.limits])
        self.has_schedule = any(isinstance(signal, Schedule) for signal in description.signals)
        self.wave_periods = np.array([s.period.index for s in description.signals if isinstance(s, Wave)], np.intp)
        self.files = {s.table: s.file for s in description.signals if isinstance(s, Column) and not s.table.period}
        self.lock = threading.RLock()  # for the tape
        self._memory = _Memory()
        self._programs: dict[tuple[Node, ...], Program] = {}

    def check(self, values: Floats) -> None:
        """Refuse numbers with which no run can start."""
        description = self.description
        given = {
            name: values[signal.index].item()
            for name, signal in description.parameters.items()
            if isinstance(signal, Setting) and name not in description.model.tied and not np.isnan(values[signal.index])
        }
        try:
            description.model.module.parameters(**given)
        except ValueError as error:
            message = f"{str(error).partition(' with {')[0]} with these parameters"
            raise InputError(Diagnostic(message, description.locate(("parameters",)))) from None
        margins = constant_values([limit.margin for limit in self.fixed_limits], values)
        problems = [
            Diagnostic(f"{limit.message}, from time 0", limit.location, limit.advice)
            for limit, margin in zip(self.fixed_limits, margins, strict=True)
            if margin < 0
        ]
        if problems:
            raise InputError(*problems)

    def runs_in_lanes(self, settles: bool) -> bool:
        """Events need one run at a time, and so do the steady states of a plant with a schedule or an accessory."""
        return not self.events and not (settles and (self.has_schedule or self.accessories))

    def valid(self, values: Floats) -> Booleans:
        """Which members, along the last axis, `check` would pass; or a few less."""
        fixed = [term for term in self.linker.parameters() if not term.varies]
        terms, good = [*fixed, *(limit.margin for limit in self.fixed_limits)], np.ones(values.shape[-1], bool)
        for index, number in enumerate(constant_values(terms, values)):
            good &= np.isfinite(number) if index < len(fixed) else number >= 0
        return good

    def parameter_value(self, path: str, values: Floats) -> float:
        """A model parameter's value, with signals at their means."""
        term = self.linker.parameters(False)[list(self.description.parameters).index(path.removeprefix("parameters."))]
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
        return values

    def longest_step(self, values: Floats, end: float) -> float:
        """`values` are one member's, or have a last axis of members."""
        periods = values.take(self.wave_periods, axis=0).ravel().tolist()
        return min(end or 1.0, min(periods, default=math.inf) / _STEPS_IN_A_WAVE)

    def solver(self, kind: str = "scalar") -> Solver:
        """This thread's own."""
        solvers = self._memory.solvers
        if kind not in solvers:
            with self.lock:
                solvers[kind] = Solver(self.equations, self.signed, kind)
        return solvers[kind]

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        with self.lock:
            return name_quantities(self.linker)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(name for name, quantity in self.quantities.items() if quantity.listed)

    def quantity(self, name: str) -> Quantity:
        if name not in self.quantities:
            notes = did_you_mean(str(name), self.quantities) or (f"names are like {self.columns[0]}",)
            raise UnknownColumn(Diagnostic(f"the plant has no result called {name}", notes=notes))
        return self.quantities[name]

    def program(self, terms: Sequence[Node]) -> Program:
        key = tuple(terms)
        with self.lock:
            if key not in self._programs:
                self._programs[key] = assemble(self.linker.tape, len(self.states), len(self.description.values), key)
            return self._programs[key]

    def observe(
        self,
        terms: Sequence[Node],
        values: Floats,
        averaged: bool,
        times: Sequence[float] | Floats,
        states: Floats,
        kind: str = "scalar",
    ) -> Floats:
        """(times, terms), with a last axis if `kind` has lanes."""
        if all(term.operation == "state" for term in terms):
            return states[:, [term.index for term in terms]]
        settings = self.settings(values, averaged, 0.0, kind)
        machines, key = self._memory.machines, (self.program(terms), kind)
        if key not in machines:
            with self.lock:
                machines[key] = new_machine(*key)
        return results(machines[key], kind, settings, averaged, np.array(times), np.ascontiguousarray(states))


class UnknownColumn(InputError, KeyError):
    pass
