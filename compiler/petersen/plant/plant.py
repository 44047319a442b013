"""The public face of a plant."""

from __future__ import annotations

import copy
import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError, InputWarning, Location, did_you_mean, warn
from petersen.files import write_atomically
from petersen.language.document import read_document
from petersen.loader import load_source
from petersen.plant.calendar import Moment, time_of
from petersen.plant.cycles import Interval, common_period, cycle_start
from petersen.plant.description import SECTIONS, read_plant
from petersen.plant.equilibrium import USUAL, steady_state
from petersen.plant.omissions import needing_accessories, warn_of_averaged_files, warn_of_what_is_left_out
from petersen.plant.reading.editing import assign, plant_text
from petersen.plant.reading.evaluation import EVALUATION_KEYS
from petersen.plant.reading.fields import Keys, dotted, is_formula, quantity, written_unit
from petersen.plant.reading.moments import is_date
from petersen.plant.reading.reader import Resources
from petersen.plant.reading.signals import CLOCK, EVENTS
from petersen.plant.results.files import PathLike
from petersen.plant.results.reporter import Remarks, evaluated
from petersen.plant.results.runs import Interrupted as Interrupted
from petersen.plant.results.runs import Run, State, new_run, warn_if_negative
from petersen.plant.results.shown import Shown
from petersen.plant.results.starting import start_vector
from petersen.plant.simulation import Progress
from petersen.plant.starts import before_events, initial_state
from petersen.plant.structure import Structure, read_structure
from petersen.plant.targets import aims_of, solve_targets
from petersen.plant.times import Times, output_times
from petersen.plant.tolerances import Tolerances, check_tolerances
from petersen.tables.series import DataTable

Start = Run | State | Mapping[str, float] | PathLike | None


def load_plant(path: str | os.PathLike[str]) -> Plant:
    document, resources = read_document(Path(path)), Resources(Path(path).absolute().parent)
    description = read_plant(Path(path), document.data, document.locate, resources)
    return Plant(Structure(description), description.values, {})


def setting_path(name: str) -> str:
    """A bare name is a model parameter."""
    return name if "." in name or name in ("model", "outlets", "initial", "start") else f"parameters.{name}"


class Plant(Shown):
    """A plant never changes: `set` returns a new one."""

    def __init__(self, structure: Structure, values: Floats, changes: Mapping[str, object], held: bool = False) -> None:
        self._structure, self._values, self._changes = structure, values, changes
        self._held = held or not structure.description.targets  # its targets' numbers are taken as they stand
        if self._held:
            structure.check(values)

    def __repr__(self) -> str:
        description = self._structure.description
        return f"<Plant {description.path.name}: {description.model.name}, {len(self.states)} states>"

    @cached_property
    def model(self) -> ModuleType:
        """The compiled module of its matrix."""
        return load_source(self._structure.description.model.module.__source__)

    @property
    def start(self) -> datetime | None:
        """The date of time 0, if the plant has a calendar."""
        return self._structure.description.start

    @property
    def columns(self) -> tuple[str, ...]:
        """The results that a run or a state lists."""
        return self._structure.columns

    @property
    def states(self) -> tuple[str, ...]:
        """The names of the entries of y, for `rhs` and `jacobian`."""
        return self._structure.states

    @property
    def initial(self) -> Floats:
        return initial_state(self._solved._structure, self._solved._values)

    @property
    def notes(self) -> tuple[str, ...]:
        """How laboratory totals are split and which shares are assumed, with signals at their means."""
        structure, values = self._structure, self._values
        start = initial_state(structure, values)[None]
        remarks = Remarks(structure)
        means = evaluated(lambda terms: structure.observe(terms, values, True, [0.0], start)[0], remarks.terms)
        return tuple(remarks.of(means))

    def get(self, name: str) -> float:
        """The number that `set` would change."""
        settings, path = self._structure.description.settings, setting_path(name)
        if path in self._structure.description.targets:
            return self._solved._found[path]
        if path not in settings and path in self._structure.description.numbers:
            return self._structure.description.numbers[path][0]
        if path not in settings:
            notes = did_you_mean(name, [known.removeprefix("parameters.") for known in settings])
            raise InputError(Diagnostic(f"{name} is not one of the plant's numbers", notes=notes))
        value = float(self._values[settings[path].index])
        if np.isnan(value):  # a parameter that follows its expression
            return self._structure.parameter_value(path, self._values)
        return value

    def set(self, changes: Mapping[str, object]) -> Plant:
        """Keys are dotted paths into the plant file. A value is what the file could hold there; None removes it."""
        is_quoted = any(name in self._structure.description.quoted for name in changes)
        changed = self._changed(changes, held=False, read_again=is_quoted)
        if changed._structure.description.overrules_temperature and "parameters.T" in map(setting_path, changes):
            note = "change the influents' `temperature` instead"
            warn("T has no effect, since every influent states its own temperature", None, note)
        return changed

    def _changed(self, changes: Mapping[str, object], held: bool, read_again: bool = False) -> Plant:
        structure, values = self._structure, self._values.copy()
        settings = structure.description.settings
        tables = {*SECTIONS, *EVALUATION_KEYS}.difference(structure.description.parameters)
        paths = {name if name in tables else setting_path(name): value for name, value in changes.items()}
        if not read_again and all(self._is_number(path, value) for path, value in paths.items()):
            for path, value in paths.items():
                values[settings[path].index] = quantity(value, settings[path].unit, path, settings[path].domain)
            return Plant(structure, values, {**self._changes, **paths}, held)

        def locate(keys: Keys) -> Location:
            changed = any(f"{dotted(keys)}.".startswith(f"{path}.") for path in paths)
            return Location(f"{structure.description.path} (as set)") if changed else structure.description.locate(keys)

        data = self._data()
        for path, value in paths.items():
            assign(data, path, value)
        description = read_plant(structure.description.path, data, locate, structure.description.resources)
        return Plant(Structure(description), description.values, {}, held)

    def _is_number(self, path: str, value: object) -> bool:
        """True if the change leaves the equations as they are."""
        description = self._structure.description
        if path not in description.settings or path in description.tied:
            return False
        if path.startswith("variables.") and not description.settings[path].unit and written_unit(value):
            return False
        return not (isinstance(value, Mapping | None) or is_formula(value) or is_date(value))

    def save(self, path: PathLike, remarks: Sequence[str] = ()) -> None:
        """Write a plant file for this plant, with `remarks` as comments at its top."""
        folder = self._structure.description.resources.folder
        write_atomically(path, plant_text(self._data(), folder, Path(path).parent, remarks, SECTIONS))

    def __reduce__(self) -> tuple[object, ...]:
        description = self._structure.description
        return plant_from_data, (
            str(description.path),
            self._data(),
            self._structure.sources(),
            description.resources.tables,
        )

    def simulate(
        self,
        times: Times,
        rtol: float = 1e-6,
        atol: float | None = None,
        *,
        every: float | str | None = None,
        start: Start = None,
        max_step: float | str | None = None,
        progress: Progress | None = None,
        report_from: Moment | None = None,
    ) -> Run:
        """Run from time 0 to an end time or date, or through a list of them.

        `start` is "steady", a state, a run, a saved state's file, or values by name. `progress` gets the share done.
        With `report_from`, the run's report from that time on is made on the way, and needs no second run.
        """
        structure = self._structure
        times = output_times(structure, times, every)
        first = None if report_from is None else time_of(structure.description, report_from, "report_from")
        run = self._run(times, check_tolerances(rtol, atol, max_step, structure.time_unit), start, progress, first)
        warn_if_negative(run)
        return run

    def steady(self, *, start: Start = None, rtol: float = 1e-9, atol: float | None = None) -> State:
        """The stable state that the plant reaches from `start`, with signals held at their means and before any event.

        With a schedule or a cycle: the averages of the repeating cycle.
        """
        warn_of_what_is_left_out(self._structure)
        return self._steady(start, check_tolerances(rtol, atol))

    def cycle(self, *, start: Start = None, rtol: float = 1e-9, atol: float | None = None) -> State:
        """The averages of the cycle that repeating signals and events lead to; its `cycle` is one period of it."""
        warn_of_what_is_left_out(self._structure, in_cycle=True)
        return self._steady(start, check_tolerances(rtol, atol), as_cycle=True)

    def rhs(self, t: float, y: ArrayLike) -> Floats:
        """dy/dt between events, for scipy.integrate.solve_ivp(plant.rhs, span, plant.initial, jac=plant.jacobian)."""
        return self._solved._structure.plain_solver().slope(self._exact, False, float(t), self._vector(y))

    def jacobian(self, t: float, y: ArrayLike) -> Floats:
        return self._solved._structure.plain_solver().jacobian(self._exact, False, float(t), self._vector(y))

    def _run(
        self,
        times: Floats,
        tolerances: Tolerances,
        start: Start,
        progress: Progress | None = None,
        report_from: float | None = None,
    ) -> Run:
        plant = self._solved
        y = plant._start(start)
        return new_run(plant._structure, plant._values, y, times, tolerances, progress, 0.0, plant._found, report_from)

    def _steady(self, start: Start, tolerances: Tolerances, as_cycle: bool = False) -> State:
        if not self._held:
            plant = self._solved if start is None and not as_cycle else self._meeting_targets(start, as_cycle)
            return plant._steady(start, tolerances, as_cycle)
        structure, values = self._structure, self._values
        if structure.accessories:
            return self._with_intervals(self._bare._steady(start, tolerances, as_cycle))
        y = self._start(start, in_phase=False)
        if not (as_cycle or structure.has_schedule):
            rest = steady_state(structure, values, y, tolerances)
            return State(structure, values, rest.y, _controls=rest.controls, solved=self._found)
        values = values.copy()
        values[CLOCK], values[EVENTS] = 0.0, as_cycle
        period, y = common_period(structure, values), y if as_cycle else before_events(structure, values, y)
        y = cycle_start(structure, values, y, period, tolerances)
        run = new_run(structure, values, y, output_times(structure, period), tolerances, solved=self._found)
        warn_if_negative(run)
        return State(structure, values, y, 0.0, run, solved=self._found)

    # ---- Targets

    @property
    def _solved(self) -> Plant:
        """The same plant, with the numbers that meet its targets."""
        return self if self._held else self._met

    @cached_property
    def _met(self) -> Plant:
        return self._meeting_targets(None, as_cycle=False)

    @property
    def _found(self) -> dict[str, float]:
        return {path: self.get(target.guess_path) for path, target in self._structure.description.targets.items()}

    def _meeting_targets(self, start: Start, as_cycle: bool) -> Plant:
        targets = self._structure.description.targets.values()

        def holding(numbers: Iterable[float]) -> Plant:
            return self._changed({t.guess_path: number for t, number in zip(targets, numbers, strict=True)}, held=True)

        def results(numbers: Sequence[float]) -> list[float]:
            with warnings.catch_warnings(action="ignore", category=InputWarning):  # of values that are only tried
                state = holding(numbers)._steady(start, USUAL, as_cycle)
                return [state[target.result] for target in targets]

        return holding(solve_targets(aims_of(self._structure, self._values, self._changes), results).values())

    # ---- Accessories

    @cached_property
    def _bare(self) -> Plant:
        """Without the accessories, which have no steady state."""
        if not self._structure.accessories:
            return self
        bare = self._structure.once(_without_accessories)
        changes = {path: change for path, change in self._changes.items() if path in bare.description.settings}
        return Plant(bare, settings_for(bare, self._structure, self._values), changes, self._held)

    def _with_intervals(self, state: State) -> State:
        structure, start = self._structure, self._start(state)
        events = [event for event in structure.events if event.interval]
        intervals = {event.interval: Interval(structure, self._values, start, event) for event in events}
        notes = [
            f"A steady state leaves out {each.description}; in a run, its TMP sets the permeate's energy."
            for each in structure.accessories
        ]
        return replace(state, _intervals=intervals, solved=self._found, _notes=tuple(notes))

    @cached_property
    def _exact(self) -> Floats:
        return self._structure.settings(self._solved._values, False, 0.0)

    def _vector(self, y: ArrayLike) -> Floats:
        vector = np.array(y, np.float64)
        if vector.shape != (len(self.states),):
            raise InputError(
                f"y must have shape ({len(self.states)},), in the order of plant.states, not {vector.shape}"
            )
        return vector

    def _start(self, start: Start, in_phase: bool = True) -> Floats:
        if start is None:
            return self.initial
        if start == "steady":
            warn_of_averaged_files(self._structure)
            start = self._steady(None, USUAL)
        return start_vector(self._structure, self._values, start, in_phase)

    def _data(self) -> dict[str, object]:
        """The content of a file for this plant."""
        data = copy.deepcopy(dict(self._structure.description.data))
        for path, value in self._changes.items():
            assign(data, path, value)
        return data


def settings_for(part: Structure, whole: Structure, values: Floats) -> Floats:
    """The `values` of a plant, of one member or of several, for the same plant with less in it."""
    if part is whole:
        return values
    found = np.multiply.outer(part.description.values, np.ones(values.shape[1:]))
    for path, setting in part.description.settings.items():
        found[setting.index] = values[whole.description.settings[path].index]
    return found


def _without_accessories(structure: Structure) -> Structure:
    paths = [path for accessory in structure.accessories for path in accessory.paths] + needing_accessories(structure)
    return Plant(structure, structure.description.values, {})._changed(dict.fromkeys(paths), held=False)._structure


def plant_from_data(
    path: str, data: dict[str, object], sources: Mapping[str, str], tables: dict[str, DataTable]
) -> Plant:
    structure = read_structure(path, data, sources, tables)
    return Plant(structure, structure.description.values, {})
