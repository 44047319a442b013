"""One plant, run for many sets of values."""

from __future__ import annotations

import contextlib
import hashlib
import os
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from petersen.arrays import Floats
from petersen.blocks import to_html
from petersen.diagnostics import Diagnostic, InputError, did_you_mean, warn
from petersen.extras import require
from petersen.library import source_digest
from petersen.plant.plant import Plant, Start, setting_path
from petersen.plant.workbench import (
    MOST_OUTPUT_NUMBERS,
    PathLike,
    Progress,
    Times,
    UnknownColumn,
    Workbench,
    quantity,
    write_csv,
)
from petersen.solvers.lanes import WIDTH
from petersen.studies import handover, journal, workers
from petersen.studies.arguments import Cases, Columns, Quantity, Values
from petersen.studies.cases import read_cases, split_labels
from petersen.studies.designs import check_count, unit_of
from petersen.studies.members import Job, Outcome, with_settings
from petersen.studies.summaries import failures, sweep_tables

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.figure import Figure
    from pandas import DataFrame  # type: ignore[import-untyped]

_NOT_NUMBERS = {bool, type(None), dict, list, tuple, np.ndarray}


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Mapping[str, Floats]):
    """`runs["place.name"]` is (members, times), or (members,) for steady states. A failed member is NaN."""

    plant: Plant
    cases: Cases
    times: Floats | None
    columns: tuple[str, ...]
    errors: Mapping[int, str]  # by member
    _results: Floats  # (members, times, columns)
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)  # what the cases call each member, by heading

    __eq__, __hash__ = object.__eq__, object.__hash__

    @property
    def members(self) -> int:
        return len(self._results)

    def __getitem__(self, name: str) -> Floats:
        if name not in self.columns:
            notes = (*did_you_mean(str(name), self.columns), "name it in `keep`")
            raise UnknownColumn(Diagnostic(f"this sweep has no result called {name}", notes=notes))
        table = self._results[:, :, self.columns.index(name)]
        return table[:, 0] if self.times is None else table

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def __repr__(self) -> str:
        return f"<Sweep of {', '.join(self.cases)}: {self.members} members, {len(self.errors)} failed>"

    def _repr_html_(self) -> str:
        return to_html([*sweep_tables(self), *failures(self)])

    def to_pandas(self) -> DataFrame:
        """One row for each member and time."""
        count = self._results.shape[1]
        members = np.arange(self.members).repeat(count)
        data: dict[str, object] = {"member": members}
        data |= {name: [texts[member] for member in members.tolist()] for name, texts in self.labels.items()}
        data |= {name: np.array(values).repeat(count, axis=0).tolist() for name, values in self.cases.items()}
        if self.times is not None:
            data["time"] = np.tile(self.times, self.members)
            if (dates := Workbench(self.plant).dates(self.times)) is not None and "start" not in self.cases:
                data["date"] = np.tile(dates, self.members)
        data |= {name: self[name].ravel() for name in self.columns}
        frame = require("pandas", "pandas").DataFrame(data)
        return frame.assign(error=[self.errors.get(member, "") for member in members.tolist()])

    def to_csv(self, path: PathLike) -> None:
        layout = _layout(self.plant, self.cases, self.labels, self.times, self.columns)
        write_csv(path, layout.header, list(layout.rows(0, self._results, self.errors)))

    def plot(self, path: PathLike | None = None, columns: Sequence[str] | None = None) -> Figure:
        """Lines for one name or a few runs, heat maps for a grid of two, bands for many runs, else scatter."""
        from petersen.plant.results.plots import save
        from petersen.studies.plots import plot_sweep

        return save(plot_sweep(self, columns), path)


def sweep(
    plant: Plant,
    cases: Columns | PathLike,
    times: Times | None = None,
    threads: int | None = None,
    rtol: float = 1e-6,
    atol: float | None = None,
    *,
    every: Quantity | None = None,
    keep: Sequence[str] | None = None,
    start: Start = None,
    output: PathLike | None = None,
    client: Client | str | None = None,
    max_step: float | str | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Member k takes the k-th value of each name in `cases`, which may also be a DataFrame or a table's path.

    `output` is a CSV file that is written on the way; the same call takes up an interrupted sweep.
    `client` is a dask.distributed client, or its scheduler's address.
    """
    changes, labels = split_labels(plant, read_cases(plant, cases) if isinstance(cases, str | os.PathLike) else cases)
    members = _columns(plant, changes)
    count = len(next(iter(members.values())))
    for name, texts in labels.items():
        if len(texts) != count:
            raise InputError(
                f"{name} is nothing that the plant has, and as labels it needs {count} texts, not {len(texts)}"
            )
    plant = with_settings(plant, members)
    bench = Workbench(plant)
    stamps = None if times is None else bench.output_times(times, every)
    columns = bench.result_names(keep, steady=times is None)
    shape = (count, 1 if stamps is None else len(stamps), len(columns))
    if np.prod(shape, dtype=float) > MOST_OUTPUT_NUMBERS:
        message = "{:,} members x {:,} times x {:,} columns are too many numbers to hold".format(*shape)
        raise InputError(Diagnostic(message, notes=("keep fewer columns, or fewer times",)))
    job = Job(plant, bench.question(columns, stamps, start, bench.tolerances(rtol, atol, max_step)))

    def run(firsts: Iterable[int], size: int) -> Generator[Outcome, None, None]:
        pieces = ({name: values[k : k + size] for name, values in members.items()} for k in firsts)
        return workers.on_threads(job, pieces, threads) if client is None else workers.on_dask(job, pieces, client)

    results, errors = np.empty(shape), dict[int, str]()
    log, done = None, 0
    if output:
        log = journal.Journal(
            Path(output), _fingerprint(job, members), _layout(plant, members, labels, stamps, columns)
        )
        done = log.recover(results, errors) or handover.take_up(log, job, run, results, errors)
    most_groups = 32 if times is None else 4  # in one piece of work; a steady state costs less than a run
    size = WIDTH * max(1, min(count // (32 * WIDTH), most_groups))
    with contextlib.closing(run(range(done, count, size), size)) as outcomes:
        for part, failed in outcomes:
            results[done : done + len(part)] = part
            errors |= {done + member: cause for member, cause in failed.items()}
            if log:
                log.add(done, part, errors)
            done += len(part)
            if progress:
                progress(done / count)
    if log:
        log.finish()
    if errors:
        causes = [f"member {member}: {cause}" for member, cause in list(errors.items())[:5]]
        warn(f"{len(errors):,} of {count:,} members failed", None, *causes)
    return Sweep(plant, members, stamps, columns, errors, results, labels)


def _layout(
    plant: Plant, cases: Cases, labels: Mapping[str, Sequence[str]], times: Floats | None, columns: Sequence[str]
) -> journal.Layout:
    """Members with starts of their own share no dates."""
    dates = None if times is None or "start" in cases else Workbench(plant).date_texts(times)
    return journal.Layout(cases, labels, times, dates, columns)


def _values(plant: Plant, name: str, given: object) -> Values:
    """An array if they are all numbers, else a list."""
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str | Mapping) else [given]
    kinds = set(map(type, values))
    with contextlib.suppress(TypeError, ValueError):
        if str in kinds:
            values = [quantity(value, unit_of(plant, name), name) for value in values]
        if not name.endswith(("layers", "feed_layer")) and not kinds & _NOT_NUMBERS:
            return np.array(values, np.float64)
    return values


def _columns(plant: Plant, cases: Columns) -> Cases:
    """A single value serves every member."""
    columns = {name: _values(plant, name, cases[name]) for name in cases}
    lengths = {len(values) for values in columns.values()} or {0}
    if len(lengths - {1}) > 1:
        counts = ", ".join(f"{name} has {len(values)}" for name, values in columns.items())
        raise InputError(
            Diagnostic(f"each name needs one value a member: {counts}", notes=("petersen.grid crosses them",))
        )
    if len(set(map(setting_path, columns))) < len(columns):
        raise InputError("two names in the cases mean the same thing")
    count = 0 if 0 in lengths else max(lengths)
    check_count(count)
    return {n: np.resize(v, count) if isinstance(v, np.ndarray) else v * (count // len(v)) for n, v in columns.items()}


def _fingerprint(job: Job, cases: Cases) -> journal.Fingerprint:
    """`inputs` must stay as it is, or later releases will not find this one's files."""
    bench, question = Workbench(job.plant), job.question
    modules = bench.resources.modules.values()
    inputs: list[object] = [
        bench.data(),
        question.columns,
        question.start,
        question.times,
        list(cases),
        *cases.values(),
    ]
    inputs += [(module.COMPONENTS, module.PROCESSES, module.DEFAULTS) for module in modules]
    inputs += [table.sheet.rows for table in bench.resources.tables.values()]
    compiled = [*question.tolerances, *(module.FINGERPRINT for module in modules)]
    return journal.Fingerprint(_digest(inputs), source_digest(".")[:8], _digest(compiled))


def _digest(parts: Iterable[object]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()[:12]
