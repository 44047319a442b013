"""The public face of a plant."""

from __future__ import annotations

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError, Location, SimulationError, did_you_mean, warn
from petersen.files import write_atomically
from petersen.language.document import read_document
from petersen.plant.cycles import Interval, common_period, cycle_start
from petersen.plant.description import read_plant
from petersen.plant.equilibrium import steady_state
from petersen.plant.reading.editing import assign, plant_text
from petersen.plant.reading.fields import Keys, dotted, quantity
from petersen.plant.reading.reader import Resources
from petersen.plant.results.files import PathLike
from petersen.plant.results.report import remarks
from petersen.plant.results.runs import Run, State, start_vector
from petersen.plant.simulation import Integration, Progress
from petersen.plant.structure import Structure, read_structure
from petersen.plant.times import Times, output_times
from petersen.plant.tolerances import Tolerances, check_tolerances
from petersen.plant.units import KINDS
from petersen.tables.series import DataTable

Start = Run | State | Mapping[str, float] | PathLike | None
NEGATIVE_ADVICE = "a process goes on consuming it when there is none; if it may be negative, mark it signed = true"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `run` holds the results so far."""

    def __init__(self, run: Run) -> None:
        self.run = run


def load_plant(path: str | os.PathLike[str]) -> Plant:
    document, resources = read_document(Path(path)), Resources(Path(path).absolute().parent)
    description = read_plant(Path(path), document.data, document.locate, resources)
    return Plant(Structure(description), description.values, {})


def setting_path(name: str) -> str:
    """A bare name is a model parameter."""
    return name if "." in name or name in ("model", "outlets", "initial", "start") else f"parameters.{name}"


class Plant:
    """A plant never changes: `set` returns a new one."""

    def __init__(self, structure: Structure, values: Floats, changes: Mapping[str, object]) -> None:
        structure.check(values)
        self._structure, self._values, self._changes = structure, values, changes

    def __repr__(self) -> str:
        return f"<Plant {self._structure.description.path.name}: {self.model.NAME}, {len(self.states)} states>"

    @property
    def model(self) -> ModuleType:
        return self._structure.description.model.module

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
        return self._values[self._structure.initial]

    @property
    def notes(self) -> tuple[str, ...]:
        """How laboratory totals are split and which shares are assumed, with signals at their means."""
        structure, start = self._structure, self.initial[None]
        return tuple(remarks(structure, lambda terms: structure.observe(terms, self._values, True, [0.0], start)[0]))

    def get(self, name: str) -> float:
        """The number that `set` would change."""
        settings, path = self._structure.description.settings, setting_path(name)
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
        structure, values = self._structure, self._values.copy()
        settings = structure.description.settings
        paths = {setting_path(name): value for name, value in changes.items()}
        if all(path in settings and not isinstance(value, Mapping | None) for path, value in paths.items()):
            for path, value in paths.items():
                if path.removeprefix("parameters.") in structure.description.model.tied:
                    break
                values[settings[path].index] = quantity(value, settings[path].unit, path, settings[path].domain)
            else:
                return Plant(structure, values, {**self._changes, **paths})

        def locate(keys: Keys) -> Location:
            changed = any(f"{dotted(keys)}.".startswith(f"{path}.") for path in paths)
            return Location(f"{structure.description.path} (as set)") if changed else structure.description.locate(keys)

        data = self._data()
        for path, value in paths.items():
            assign(data, path, value)
        description = read_plant(structure.description.path, data, locate, structure.description.resources)
        return Plant(Structure(description), description.values, {})

    def save(self, path: PathLike, remarks: Sequence[str] = ()) -> None:
        """Write a plant file for this plant, with `remarks` as comments at its top."""
        folder = self._structure.description.resources.folder
        write_atomically(path, plant_text(self._data(), folder, Path(path).parent, remarks, ("influents", *KINDS)))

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
    ) -> Run:
        """Run from time 0 to an end time or date, or through a list of them.

        `start` is "steady", a state, a run, a saved state's file, or values by name. `progress` gets the share done.
        """
        structure = self._structure
        times = output_times(structure, times, every)
        run = self._run(times, check_tolerances(rtol, atol, max_step, structure.time_unit), start, progress)
        if run._course.negative:
            moment, index = run._course.negative
            lowest = run._course.states[moment, index]
            warn(f"{self.states[index]} falls to {lowest:.3g} at time {times[moment]:g}", None, NEGATIVE_ADVICE)
        return run

    def steady(self, *, start: Start = None, rtol: float = 1e-9, atol: float | None = None) -> State:
        """The stable state that the plant reaches from `start`, with signals held at their means.

        With a schedule: the averages of the repeating cycle.
        """
        structure = self._structure
        if structure.accessories:
            return self._with_intervals(self._bare.steady(start=start, rtol=rtol, atol=atol))
        if structure.has_schedule:
            return self.cycle(start=start, rtol=rtol, atol=atol)
        rest = steady_state(structure, self._values, self._start(start, in_phase=False), check_tolerances(rtol, atol))
        return State(structure, self._values, rest.y, _controls=rest.controls)

    def cycle(self, *, start: Start = None, rtol: float = 1e-9, atol: float | None = None) -> State:
        """The averages of the cycle that repeating signals drive the plant into; its `cycle` is one period of it."""
        structure, values = self._structure, self._values
        if structure.accessories:
            return self._with_intervals(self._bare.cycle(start=start, rtol=rtol, atol=atol))
        period = common_period(structure, values)
        y = cycle_start(structure, values, self._start(start, in_phase=False), period, check_tolerances(rtol, atol))
        run = self.simulate(period, rtol, atol, start=State(structure, values, y, 0.0))
        return State(structure, values, y, 0.0, run)

    def rhs(self, t: float, y: ArrayLike) -> Floats:
        """dy/dt, for scipy.integrate.solve_ivp(plant.rhs, span, plant.initial, jac=plant.jacobian)."""
        return self._structure.plain_solver().slope(self._exact, False, float(t), self._vector(y))

    def jacobian(self, t: float, y: ArrayLike) -> Floats:
        return self._structure.plain_solver().jacobian(self._exact, False, float(t), self._vector(y))

    def _run(self, times: Floats, tolerances: Tolerances, start: Start, progress: Progress | None = None) -> Run:
        structure = self._structure
        structure.check_files_cover(times[-1])
        y = self._start(start)
        course = Integration(
            structure, self._values, y, times, tolerances, progress=progress, catch_interrupt=True
        ).run()
        run = Run(structure, self._values, y, course, tolerances)
        if course.interrupted:
            raise Interrupted(run)
        if course.problem:
            raise SimulationError(course.problem, run)
        return run

    @cached_property
    def _bare(self) -> Plant:
        """Without the accessories, which have no steady state."""
        return self.set({path: None for accessory in self._structure.accessories for path in accessory.paths})

    def _with_intervals(self, state: State) -> State:
        structure, start = self._structure, self._start(state)
        intervals = {
            event.interval: Interval(structure, self._values, start, k) for k, event in enumerate(structure.events)
        }
        return replace(state, _intervals=intervals)

    @cached_property
    def _exact(self) -> Floats:
        return self._structure.settings(self._values, False, 0.0)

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
        return start_vector(self._structure, self._values, self.steady() if start == "steady" else start, in_phase)

    def _data(self) -> dict[str, object]:
        """The content of a file for this plant."""
        data = copy.deepcopy(dict(self._structure.description.data))
        for path, value in self._changes.items():
            assign(data, path, value)
        return data


def plant_from_data(
    path: str, data: dict[str, object], sources: Mapping[str, str], tables: dict[str, DataTable]
) -> Plant:
    structure = read_structure(path, data, sources, tables)
    return Plant(structure, structure.description.values, {})
