"""Runs and states."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import InputError, SimulationError, warn
from petersen.extras import require
from petersen.graph.graph import Node
from petersen.plant.apart import integrate
from petersen.plant.calendar import Dates, Moment, date_texts, dates_of, time_of
from petersen.plant.results.files import CELLS_AT_ONCE, PathLike, write_csv, write_state
from petersen.plant.results.report import Report
from petersen.plant.results.reporter import Averages, Reporter, evaluated
from petersen.plant.results.shown import Shown
from petersen.plant.simulation import Course, Integration, Progress, Sampling
from petersen.plant.stalls import NEGATIVE_ADVICE as NEGATIVE_ADVICE
from petersen.plant.stalls import overdrawn
from petersen.plant.starts import carried_over
from petersen.plant.structure import Structure
from petersen.plant.times import Times, output_times
from petersen.plant.tolerances import Tolerances
from petersen.units import readable_unit

if TYPE_CHECKING:
    import pandas  # type: ignore[import-untyped]
    from matplotlib.figure import Figure

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False, repr=False)
class _Result(Mapping[str, Value], Shown):
    _structure: Structure
    _values: Floats
    solved: Mapping[str, float] = field(default_factory=dict, kw_only=True)  # the targets' numbers, by path

    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def columns(self) -> tuple[str, ...]:
        return self._structure.columns

    @property
    def units(self) -> dict[str, str]:
        return {name: self._unit(name) for name in self.columns}

    def _unit(self, name: str) -> str:
        return self._structure.quantity(name).unit

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def _terms(self, names: Sequence[str]) -> list[Node]:
        return [self._structure.quantity(name).term for name in names]


@dataclass(frozen=True, eq=False, repr=False)
class Run(_Result[Floats]):
    """`run["place.name"]` is an array over `run.times`."""

    _start: Floats
    _course: Course
    _tolerances: Tolerances
    _reports: dict[tuple[float, ...], Report] = field(default_factory=dict)  # by the span that they cover

    @property
    def times(self) -> Floats:
        return self._course.times

    @property
    def dates(self) -> Dates | None:
        """Of `times`, if the plant has a calendar."""
        return dates_of(self._structure.description, self.times)

    @property
    def steps(self) -> int:
        return self._course.steps

    @property
    def events(self) -> dict[str, list[float]]:
        """The times at which each event fired."""
        return {name: list(times) for name, times in self._course.fired.items()}

    @property
    def cleanings(self) -> dict[str, list[float]]:
        """When each membrane that has a limit was cleaned."""
        names = [event.name for event in self._structure.events if event.interval]
        return {name.removesuffix(".cleaning"): self.events[name] for name in names}

    def resume(self, until: Times, *, every: float | str | None = None, progress: Progress | None = None) -> Run:
        """Go on to a later time or date, with the clock, the signals and the variables. The new run holds the rest."""
        structure, end, y = self._structure, self._course.end, self._course.last
        times = output_times(structure, until, every, end)
        run = new_run(structure, self._values, y, times, self._tolerances, progress, end, self.solved)
        warn_if_negative(run)
        return run

    @property
    def final(self) -> State:
        """Where the run ended, to save or to start another from."""
        course = self._course
        return State(
            self._structure, self._values, course.last, course.end, _controls=course.controls, solved=self.solved
        )

    def __getitem__(self, name: str) -> Floats:
        index = self._structure.index.get(name)
        return self._table([name])[:, 0] if index is None else self._course.states[:, index].copy()

    def __repr__(self) -> str:
        return f"<Run of {self._structure.description.path.name} to {self._course.end:g} {self._structure.time_unit}>"

    def average(self, name: str, start: Moment = 0.0, end: Moment | None = None) -> float:
        """From the exact integral, not from the output times. Streams are weighted by their flow."""
        return self.averages([name], start, end)[name]

    def averages(
        self, names: Sequence[str] | None = None, start: Moment = 0.0, end: Moment | None = None
    ) -> dict[str, float]:
        window, averages = self._window(start, end), Averages(self._structure, names or self.columns)
        return averages.of(evaluated(lambda terms: self._mean(terms, window), averages.terms))

    def report(self, start: Moment = 0.0, end: Moment | None = None) -> Report:
        """It costs a second run, unless `simulate` was told of it."""
        window = self._window(start, end)
        if (key := tuple(window.tolist())) not in self._reports:
            reporter, path = self._structure.once(Reporter), self._path(window)
            reporter.prepare(path, window)
            self._reports[key] = reporter.of_course(self._values, _finished(self._structure, path), window)
        return self._reports[key]

    def to_pandas(self, columns: Sequence[str] | None = None) -> pandas.DataFrame:
        pandas, names = require("pandas", "pandas"), list(columns or self.columns)
        frame = pandas.DataFrame(self._table(names), pandas.Index(self.times, name="time"), names)
        if (dates := self.dates) is not None:
            frame.insert(0, "date", dates)
        frame.attrs["units"] = {name: self._unit(name) for name in names}
        return frame

    def to_csv(self, path: PathLike, columns: Sequence[str] | None = None) -> None:
        names, plant, dates = list(columns or self.columns), self._structure.description, self.dates

        def rows() -> Iterator[list[float | str]]:
            count = max(1, CELLS_AT_ONCE // len(names))
            for part in (slice(first, first + count) for first in range(0, len(self.times), count)):
                block: list[list[float | str]] = np.column_stack([self.times[part], self._table(names, part)]).tolist()
                if dates is not None:
                    for row, date in zip(block, date_texts(plant, dates[part]), strict=True):
                        row.insert(1, date)
                yield from block

        self._terms(names)  # an unknown name is refused before anything is written
        write_csv(path, ["time", *names] if dates is None else ["time", "date", *names], rows())

    def plot(self, path: PathLike | None = None, columns: Sequence[str] | None = None) -> Figure:
        from petersen.plant.results.plots import plot_run, save

        return save(plot_run(self, self.times, self._structure, columns), path)

    def _table(self, names: Sequence[str], part: slice = slice(None)) -> Floats:
        course, terms = self._course, self._terms(names)
        return self._structure.observe(
            terms, self._values, False, course.times[part], course.states[part], controls=course.controls
        )

    def _window(self, start: Moment, end: Moment | None) -> Floats:
        plant, first, last = self._structure.description, self._course.begin, self._course.end
        low = time_of(plant, start, "start") or first  # a resumed run begins later
        high = last if end is None else time_of(plant, end, "end")
        if not first <= low < high <= last:
            covered = f"{first:g} to {last:g} {self._structure.time_unit}"
            raise InputError(f"cannot average from {low:g} to {high:g}: the run covers {covered}")
        return np.array([low, high])

    def _path(self, window: Floats) -> Integration:
        return Integration(
            self._structure, self._values, self._start, window, self._tolerances, begin=self._course.begin
        )

    def _mean(self, terms: Sequence[Node], window: Floats) -> Floats:
        """Integrals cost a second run, so that a run that needs none pays nothing."""
        path = self._path(window)
        path.integrands, path.sampling = terms, Sampling(window[0].item())
        return np.diff(_finished(self._structure, path).integrals, axis=0).ravel() / np.diff(window)


@dataclass(frozen=True, eq=False, repr=False)
class State(_Result[float]):
    """`state["place.name"]` is a number. For a plant with a schedule it is the average over `state.cycle`."""

    _y: Floats
    _time: float | None = None  # None: signals stand at their means
    cycle: Run | None = None
    _intervals: Mapping[str, Callable[[], float]] = field(default_factory=dict)  # between events; each costs a run
    _controls: Floats | None = None
    _notes: tuple[str, ...] = ()  # for its report

    @property
    def columns(self) -> tuple[str, ...]:
        return (*self._structure.columns, *self._intervals)

    def _unit(self, name: str) -> str:
        return self._structure.time_unit if name in self._intervals else super()._unit(name)

    def __getitem__(self, name: str) -> float:
        if name in self._intervals:
            return self._intervals[name]()
        if self.cycle is None and name in self._structure.index:
            return float(self._y[self._structure.index[name]])
        if self.cycle is not None:
            return self._listed[name] if name in self._listed else self.cycle.average(name)
        return float(self._now(self._terms([name]))[0])

    def __repr__(self) -> str:
        return f"<State of {self._structure.description.path.name}>"

    def to_dict(self) -> dict[str, float]:
        return self._listed | {name: interval() for name, interval in self._intervals.items()}

    def to_pandas(self) -> pandas.Series:
        return require("pandas", "pandas").Series(self.to_dict())

    def to_csv(self, path: PathLike) -> None:
        write_csv(path, ["name", "value", "unit"], [[name, v, self._unit(name)] for name, v in self.to_dict().items()])

    def save(self, path: PathLike) -> None:
        """Write a file that `simulate(start=path)` reads."""
        write_state(path, self._by_name(), self._time)

    def report(self) -> Report:
        if self.cycle is None and self._time is not None:
            raise InputError("this state is a moment of a run; ask the run for its report")
        if self.cycle is None:
            made = self._structure.once(Reporter).of_state(self._values, self._now)
        else:
            made = self.cycle.report()
        return replace(made, notes=(*made.notes, *self._notes))

    @cached_property
    def _listed(self) -> dict[str, float]:
        if self.cycle is not None:
            return self.cycle.averages()
        names = self._structure.columns
        return dict(zip(names, self._now(self._terms(names)).tolist(), strict=True))

    def _row(self, names: Sequence[str]) -> Floats:
        if self.cycle is None and not self._intervals:
            return self._now(self._terms(names))
        return np.array([self[name] for name in names])

    def _now(self, terms: Sequence[Node]) -> Floats:
        return self._structure.observe(
            terms, self._values, self._time is None, [self._time or 0.0], self._y[None], controls=self._controls
        ).ravel()

    def _by_name(self) -> dict[str, float]:
        """Oxygen at a set point is no state here, but may be one in the plant that starts from this."""
        linker = self._structure.linker
        held = [
            f"{name}.{linker.sites[name].model.oxygen}" for name, reactor in linker.reactors.items() if reactor.oxygen
        ]
        found = carried_over(self._structure, self._values, self._y)
        held = [name for name in held if name not in found]
        return found | dict(zip(held, self._now(self._terms(held)).tolist(), strict=True))


def _finished(structure: Structure, path: Integration) -> Course:
    course = integrate(structure, path)
    if course.problem:
        raise InputError(course.problem)
    return course


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `run` holds the results so far."""

    def __init__(self, run: Run) -> None:
        self.run = run


def new_run(
    structure: Structure,
    values: Floats,
    y: Floats,
    times: Floats,
    tolerances: Tolerances,
    progress: Progress | None = None,
    begin: float = 0.0,
    solved: Mapping[str, float] = {},
    report_from: float | None = None,
) -> Run:
    structure.check_files_cover(times[-1])
    path = Integration(structure, values, y, times, tolerances, progress=progress, catch_interrupt=True, begin=begin)
    reports: dict[tuple[float, ...], Report] = {}
    if report_from is None:
        course = integrate(structure, path)
    else:
        course, reports = _with_report(structure, path, report_from)
    run = Run(structure, values, y, course, tolerances, reports, solved=solved)
    if course.interrupted:
        raise Interrupted(run)
    if course.problem:
        raise SimulationError(course.problem, run)
    return run


def _with_report(
    structure: Structure, path: Integration, first: float
) -> tuple[Course, dict[tuple[float, ...], Report]]:
    """The report needs an output at `first`. If the user asked for none there, it is added and then taken out."""
    times, reporter = path.times, structure.once(Reporter)
    window = np.array([first, times[-1]])
    if not path.begin <= first < times[-1]:
        raise InputError(f"cannot report from {first:g}: the run ends at {times[-1]:g} {structure.time_unit}")
    extra = None if first in times else int(np.searchsorted(times, first))
    path.times = times if extra is None else np.insert(times, extra, first)
    reporter.prepare(path, window)
    course = integrate(structure, path)
    whole = not course.problem and not course.interrupted
    reports = {tuple(window.tolist()): reporter.of_course(path.values, course, window)} if whole else {}
    course = course._replace(integrals=np.empty(0), jumps=np.empty(0), samples=np.empty(0))
    return course if extra is None else course.without_output(extra), reports


def warn_if_negative(run: Run) -> None:
    structure, course = run._structure, run._course
    if not course.negative:
        return
    moment, suspect = course.negative
    index = overdrawn_in(structure, run._values, course)
    name, notes = structure.states[index], [NEGATIVE_ADVICE]
    if index != suspect:
        moment = int(course.states[:, index].argmin())
        notes.append(f"as a result, {structure.states[suspect]} turns negative too")
    if not _is_concentration(run._unit(name)):
        notes.append("if it is no amount and may be negative, as a temperature may, mark it signed = true")
    warn(f"{name} falls to {course.states[moment, index]:.3g} at time {course.times[moment]:g}", None, *notes)


def overdrawn_in(structure: Structure, values: Floats, course: Course, kind: str = "scalar") -> int:
    """The amount that ran out, in a course that has a negative one."""
    assert course.negative
    (moment, suspect), states = course.negative, course.states
    if kind != "scalar":
        lane = states[moment, suspect].argmin() if kind == "lanes" else 0
        values, states = values[:, lane].copy(), states[..., lane]
    moments = [int((states[:, suspect] < 0).argmax()), moment]  # by its lowest, the cause may have recovered
    return overdrawn(structure, values, False, course.times[moments], states[moments], suspect)


def _is_concentration(unit: str) -> bool:
    found = readable_unit(unit)
    return found is not None and found.powers.get("[length]") == -3
