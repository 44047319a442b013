"""A sweep's CSV file, written as the members finish and taken up again after a kill.

It grows under a name that holds the sweep's fingerprint, so only the same sweep ever goes on with it unchecked.
"""

import csv
import itertools
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import InputError
from petersen.plant.workbench import csv_bytes
from petersen.solvers.lanes import WIDTH
from petersen.studies.arguments import Cases


class Fingerprint(NamedTuple):
    """Digests, in hexadecimal."""

    inputs: str  # of what every release states alike
    release: str  # of Petersen's source
    compiled: str  # of the models' code and the tolerances, which two releases cannot compare


@dataclass(frozen=True, eq=False)
class Layout:
    """A sweep's table, but for its results."""

    cases: Cases
    labels: Mapping[str, Sequence[str]]
    times: Floats | None
    dates: Sequence[str] | None
    columns: Sequence[str]

    @property
    def header(self) -> list[str]:
        clock = []
        if self.times is not None:
            clock = ["time"] if self.dates is None else ["time", "date"]
        return ["member", *self.labels, *self.cases, *clock, *self.columns, "error"]

    def rows(self, first: int, results: Floats, errors: Mapping[int, str]) -> Iterator[list[object]]:
        """One for each member and time, with the members counted from `first`."""
        for member, table in enumerate(results, first):
            for lead, row in zip(self.leads(member), table.tolist(), strict=True):
                cells = [""] * len(row) if member in errors else row
                yield [*lead, *cells, errors.get(member, "")]

    def leads(self, member: int) -> list[list[object]]:
        """The cells that stand before the results, in each of a member's rows."""
        given = [c[member].item() if isinstance(c, np.ndarray) else _one_line(c[member]) for c in self.cases.values()]
        lead = [member, *(texts[member] for texts in self.labels.values()), *given]
        if self.times is None:
            return [lead]
        if self.dates is None:
            return [[*lead, time] for time in self.times.tolist()]
        return [[*lead, time, date] for time, date in zip(self.times.tolist(), self.dates, strict=True)]


def _one_line(value: object) -> str:
    return " ".join(str(value).split())


class Journal:
    def __init__(self, path: Path, fingerprint: Fingerprint, layout: Layout) -> None:
        self.path, self.fingerprint, self.layout = path, fingerprint, layout
        self.partial = path.with_name(f"{path.stem}.partial-{'-'.join(fingerprint)}{path.suffix}")
        self.size = 0

    def recover(self, results: Floats, errors: dict[int, str]) -> int:
        """Fill in the members that an earlier attempt wrote whole, in whole sets of lanes. Returns their number."""
        try:
            self.partial.parent.mkdir(parents=True, exist_ok=True)
            self.partial.touch()
            with self.partial.open("r+b") as stream:
                done, self.size = self._read(stream, results, errors)
                stream.truncate(self.size)
        except OSError as error:
            raise InputError(f"cannot write {self.partial}: {error.strerror}") from None
        if not self.size:
            self._append(csv_bytes([self.layout.header], first=True))
        return done

    def of_other_releases(self) -> list[Path]:
        """Partial files whose names leave open that they hold this sweep."""
        inputs, release, _ = self.fingerprint
        # Release 0.1.0 wrote one digest of everything, which tells nothing here.
        digests = rf"[0-9a-f]{{12}}|{inputs}-(?!{release})[0-9a-f]+-[0-9a-f]+"
        name = re.compile(rf"{re.escape(self.path.stem)}\.partial-({digests}){re.escape(self.path.suffix)}")
        return sorted(path for path in self.path.parent.glob("*.partial-*") if name.fullmatch(path.name))

    def read_other(self, path: Path, results: Floats, errors: dict[int, str]) -> int:
        """As `recover`, but the file is not changed, and gives nothing if it holds more than this sweep's rows."""
        try:
            with path.open("rb") as stream:
                done, size = self._read(stream, results, errors, older=True)
                stream.seek(size)
                unread = sum(line.endswith(b"\n") for line in stream)
        except OSError:
            return 0
        next_rows = len(results[done : done + WIDTH]) * results.shape[1]
        return done if unread == 0 or unread < next_rows else 0  # a kill leaves less than a whole group

    def _read(self, stream: BinaryIO, results: Floats, errors: dict[int, str], older: bool = False) -> tuple[int, int]:
        """The number of members read, and the size of the file up to their end."""
        heading, layout = stream.readline(), self.layout
        if older and heading != csv_bytes([layout.header], first=True):
            layout = replace(layout, labels={}, dates=None)  # as release 0.1.0 wrote it
        if heading != csv_bytes([layout.header], first=True):
            return 0, 0
        done, size = 0, stream.tell()
        while done < len(results) and self._read_group(stream, layout, done, results[done : done + WIDTH], errors):
            done, size = min(done + WIDTH, len(results)), stream.tell()
        return done, size

    def _read_group(self, stream: BinaryIO, layout: Layout, first: int, group: Floats, errors: dict[int, str]) -> bool:
        members, times, columns = group.shape
        lines = [line for line in itertools.islice(stream, members * times) if line.endswith(b"\n")]
        labels = [label for k in range(first, first + members) for label in layout.leads(k)]
        try:
            table = list(csv.reader(line.decode() for line in lines))
            if [row[: -columns - 1] for row in table] != list(csv.reader(csv_bytes(labels).decode().splitlines())):
                return False
            numbers = [[float(cell or math.nan) for cell in row[-columns - 1 : -1]] for row in table]
            group[...] = np.reshape(numbers, group.shape)
        except (ValueError, csv.Error):
            return False
        errors |= {int(row[0]): row[-1] for row in table if row[-1]}
        return True

    def add(self, first: int, results: Floats, errors: Mapping[int, str]) -> None:
        self._append(csv_bytes(self.layout.rows(first, results, errors)))

    def _append(self, data: bytes) -> None:
        try:
            with self.partial.open("r+b") as stream:
                stream.seek(self.size)
                self.size += stream.write(data)
        except OSError as error:
            raise InputError(f"cannot write {self.partial}: {error.strerror}") from None

    def finish(self) -> None:
        try:
            os.replace(self.partial, self.path)
        except OSError as error:
            raise InputError(f"cannot write {self.path}: {error.strerror}; the results are in {self.partial}") from None
