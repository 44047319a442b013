"""What plants that differ only in their numbers share: linked tables, and solvers ready for use."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np

from petersen.diagnostics import Diagnostic, InputError, Location, did_you_mean
from petersen.graph.graph import Node, Stage, constant_values
from petersen.plant.columns import Quantity, name_quantities
from petersen.plant.description import KINK_WIDTH, WAVES, Column, Description, Schedule, Setting, Settler, Wave
from petersen.plant.fields import Keys
from petersen.plant.linker import Linker
from petersen.plant.reader import Resources
from petersen.solvers.machine import new_machine
from petersen.solvers.program import Program, assemble
from petersen.solvers.solver import Solver, results
from petersen.solvers.system import prepare

_STEPS_IN_A_WAVE = 4  # at least, or a run from a steady state could step over whole periods


class Structure:
    def __init__(self, description: Description, locate: Callable[[Keys], Location], resources: Resources) -> None:
        self.description, self.locate, self.resources = description, locate, resources
        self.linker = linker = Linker(description)
        self.time_unit: str = description.module.TIME_UNIT
        self.states = tuple(linker.states)
        self.index = {name: index for index, name in enumerate(self.states)}
        self.initial = np.array(linker.initial, np.intp)
        self.signed = np.array([name in linker.signed for name in self.states])
        if not self.states:
            raise InputError(Diagnostic("nothing in this plant can change", Location(str(description.path))))
        self.fixed_watches = [watch for watch in linker.watches if watch.term.stage == Stage.CONSTANT]
        self.watches = [watch for watch in linker.watches if watch.term.stage != Stage.CONSTANT]
        derivatives = [linker.derivatives[name] for name in self.states]
        self.equations = prepare(linker.tape, len(description.values), derivatives, [w.term for w in self.watches])
        self.has_kinks = any(isinstance(unit, Settler) for unit in description.units.values())
        self.has_schedule = any(isinstance(signal, Schedule) for signal in description.signals)
        membranes = {name: getattr(unit, "membrane", None) for name, unit in description.units.items()}
        self.fouling = {name: membrane.fouling for name, membrane in membranes.items() if membrane and membrane.fouling}
        self.has_events = any(watch.reset for watch in self.watches)
        self.wave_periods = np.array([s.period.index for s in description.signals if isinstance(s, Wave)], np.intp)
        self.files = {s.table: s.file for s in description.signals if isinstance(s, Column) and not s.table.period}
        self.lock = threading.RLock()  # for the tape
        self._solvers, self._machines = threading.local(), threading.local()
        self._programs: dict[tuple[Node, ...], Program] = {}

    def check(self, values: Any) -> None:
        """Refuse numbers with which no run can start."""
        description = self.description
        given = {
            name: values[signal.index].item()
            for name, signal in description.parameters.items()
            if isinstance(signal, Setting)
            and name not in description.module._TIED
            and not np.isnan(values[signal.index])
        }
        try:
            description.module.parameters(**given)
        except ValueError as error:
            message = f"{str(error).partition(' with {')[0]} with these parameters"
            raise InputError(Diagnostic(message, self.locate(("parameters",)))) from None
        margins = constant_values([watch.term for watch in self.fixed_watches], values)
        problems = [
            Diagnostic(f"{watch.message}, from time 0", watch.location, (watch.advice,) * bool(watch.advice))
            for watch, margin in zip(self.fixed_watches, margins, strict=True)
            if margin < 0
        ]
        if problems:
            raise InputError(*problems)

    def runs_in_lanes(self, settles: bool) -> bool:
        """Cleanings need one run at a time, and so do the steady states of a schedule or a fouling model."""
        return not self.has_events and not (settles and (self.has_schedule or self.fouling))

    def valid(self, values: Any) -> Any:
        """Which members, along the last axis, `check` would pass; or a few less."""
        fixed = [term for term in self.linker.parameters() if term.stage == Stage.CONSTANT]
        numbers = constant_values([*fixed, *(watch.term for watch in self.fixed_watches)], values)
        good = np.ones(values.shape[-1], bool)
        for index, number in enumerate(numbers):
            good &= np.isfinite(number) if index < len(fixed) else number >= 0
        return good

    def parameter_value(self, path: str, values: Any) -> float:
        """A model parameter's value, with signals at their means."""
        term = self.linker.parameters(False)[self.description.module.PARAMETERS.index(path.removeprefix("parameters."))]
        if term.stage == Stage.CONSTANT:
            return float(constant_values([term], values)[0])
        return float(self.observe([term], values, True, [0.0], values[self.initial][None])[0, 0])

    def check_files_cover(self, end: float) -> None:
        for table, file in self.files.items():
            times = table.times  # a row stands for the interval after it too
            if times[0] > 1.001 * (times[1] - times[0]) or end > times[-1] + 1.001 * (times[-1] - times[-2]):
                message = f"the file covers {times[0]:g} to {times[-1]:g} {self.time_unit}, but the run is 0 to {end:g}"
                raise InputError(Diagnostic(message, Location(file), ("shorten the run, or set repeat = true",)))

    def settings(self, values: Any, averaged: bool, rtol: float, kind: str = "scalar") -> Any:
        """`values` with the solver's own. A settler's kinks are rounded off within the tolerance."""
        if not averaged and not self.has_kinks:
            return values
        values = values.copy()
        lanes = 0 if kind == "dual" else ...
        values[WAVES, lanes], values[KINK_WIDTH, lanes] = not averaged, min(30 * rtol, 0.03)
        return values

    def longest_step(self, values: Any, end: float) -> float:
        """`values` are one member's, or have a last axis of members."""
        periods = values.take(self.wave_periods, axis=0).ravel().tolist()
        return min(end or 1.0, min(periods, default=math.inf) / _STEPS_IN_A_WAVE)

    def solver(self, kind: str = "scalar") -> Solver:
        """This thread's own."""
        solvers = self._solvers.__dict__
        if kind not in solvers:
            with self.lock:
                solvers[kind] = Solver(self.equations, self.signed, kind)
        return cast(Solver, solvers[kind])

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
        self, terms: Sequence[Node], values: Any, averaged: bool, times: Any, states: Any, kind: str = "scalar"
    ) -> Any:
        """(times, terms), with a last axis if `kind` has lanes."""
        if all(term.operation == "state" for term in terms):
            return states[:, [term.index for term in terms]]
        settings = self.settings(values, averaged, 0.0, kind)
        machines, key = vars(self._machines).setdefault("all", {}), (self.program(terms), kind)
        if key not in machines:
            with self.lock:
                machines[key] = new_machine(*key)
        return results(machines[key], kind, settings, averaged, np.array(times), np.ascontiguousarray(states))


class UnknownColumn(InputError, KeyError):
    pass
