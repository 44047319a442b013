"""What plants that differ only in their numbers share: linked tables, and solvers ready for use."""

import threading
import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

from petersen.arrays import Booleans, Floats
from petersen.diagnostics import Diagnostic, InputError, InputWarning, Location, did_you_mean
from petersen.graph.graph import Node, constant_values, reachable
from petersen.loader import load_source
from petersen.plant.columns import name_quantities
from petersen.plant.description import Description, read_plant
from petersen.plant.dynamics import Dynamics, Laws
from petersen.plant.indicators import Figures, find_figures
from petersen.plant.invariants import find_invariants
from petersen.plant.lines import find_lines
from petersen.plant.linking import link
from petersen.plant.reading.fields import Keys, dotted
from petersen.plant.reading.reader import Resources
from petersen.plant.reading.signals import (
    ZERO,
    Column,
    Schedule,
    Setting,
    Wave,
)
from petersen.plant.units.parts import Quantity
from petersen.tables.series import DataTable

Made = TypeVar("Made")


class Structure(Dynamics):
    def __init__(self, description: Description) -> None:
        linker = link(description)
        if not linker.states:
            raise InputError(Diagnostic("nothing in this plant can change", description.location))
        laws = Laws(
            states=list(linker.states),
            derivatives=[linker.derivatives[name] for name in linker.states],
            events=sorted(linker.events, key=lambda event: bool(event.name)),  # bookkeeping fires first
            limits=[limit for limit in linker.limits if limit.margin.varies],
            invariants=find_invariants(linker),
        )
        super().__init__(linker, laws, threading.RLock())
        self.initial = np.array([v.initial.index if v.initial else ZERO for v in linker.variables.values()], np.intp)
        self.resting = np.array([self.index[name] for name in linker.resting], np.intp)
        self.seeded = np.array([variable.seeded for variable in linker.variables.values()])
        self.seeded[self.resting] = False
        self.accessories = [part.accessory for part in linker.equations.values() if part.accessory]
        self.fixed_limits = [limit for limit in linker.limits if not limit.margin.varies]
        driving = [table for table, _ in self.equations.program.tables]  # a tariff, say, leaves a plant at rest
        self.has_schedule = any(table in driving for table in linker.memory.cycles.values())
        self.files = {s.table: s.file for s in description.signals if isinstance(s, Column) and not s.table.period}
        self._made: dict[object, object] = {}
        self._affected: dict[frozenset[int], tuple[list[Node], list[Node]]] = {}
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

    def periods(self, values: Floats) -> list[float]:
        """Of the signals that repeat."""
        files = [signal.table for signal in self.description.signals if isinstance(signal, Column)]
        tables = [table.period for table in (*files, *self.linker.memory.cycles.values()) if table.period]
        cycles = [part.period for part in self.linker.equations.values() if part.period]
        repeats = constant_values([event.period for event in self.events if event.period], values)
        return [*values[self.wave_periods].tolist(), *tables, *cycles, *filter(None, map(float, repeats))]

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
