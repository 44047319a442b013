"""A sweep's CSV file, written as the members finish and taken up again after a kill.

It grows under a name that holds the sweep's fingerprint, so only the same sweep ever goes on with it.
"""

import csv
import itertools
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from petersen.diagnostics import InputError
from petersen.plant.results import csv_bytes
from petersen.solvers.lanes import WIDTH


def header(cases: Mapping[str, Any], times: Any, columns: Sequence[str]) -> list[str]:
    return ["member", *cases, *["time"] * (times is not None), *columns, "error"]


def rows(cases: Mapping[str, Any], times: Any, first: int, results: Any, errors: Mapping[int, str]) -> Iterator[Any]:
    """One for each member and time, with the members counted from `first`."""
    stamps = [[]] if times is None else [[time] for time in times.tolist()]
    for member, table in enumerate(results, first):
        given = [c[member].item() if isinstance(c, np.ndarray) else _one_line(c[member]) for c in cases.values()]
        for stamp, row in zip(stamps, table.tolist(), strict=True):
            yield [member, *given, *stamp, *([""] * len(row) if member in errors else row), errors.get(member, "")]


def _one_line(value: Any) -> str:
    return " ".join(str(value).split())


class Journal:
    def __init__(self, path: Path, fingerprint: str, cases: Mapping[str, Any], times: Any, columns: Sequence[str]):
        self.path, self.cases, self.times = path, cases, times
        self.partial = path.with_name(f"{path.stem}.partial-{fingerprint[:12]}{path.suffix}")
        self.heading = csv_bytes([header(cases, times, columns)], first=True)
        self.size = 0

    def recover(self, results: Any, errors: dict[int, str]) -> int:
        """Fill in the members that an earlier attempt wrote whole, in whole sets of lanes. Returns their number."""
        done = 0
        try:
            self.partial.parent.mkdir(parents=True, exist_ok=True)
            self.partial.touch()
            with self.partial.open("r+b") as stream:
                if stream.readline() == self.heading:
                    self.size = len(self.heading)
                    while done < len(results) and (size := self._read_group(stream, done, results, errors)):
                        done, self.size = min(done + WIDTH, len(results)), self.size + size
                stream.truncate(self.size)
        except OSError as error:
            raise InputError(f"cannot write {self.partial}: {error.strerror}") from None
        self._append(b"" if self.size else self.heading)
        return done

    def _read_group(self, stream: Any, first: int, results: Any, errors: dict[int, str]) -> int:
        group = results[first : first + WIDTH]
        members, times, columns = group.shape
        lines = list(itertools.islice(stream, members * times))
        try:
            table = list(csv.reader(line.decode() for line in lines if line.endswith(b"\n")))
            if [int(row[0]) for row in table] != np.repeat(np.arange(first, first + members), times).tolist():
                return 0
            numbers = [[float(cell or math.nan) for cell in row[-columns - 1 : -1]] for row in table]
            group[...] = np.reshape(numbers, group.shape)
        except (ValueError, IndexError, csv.Error):
            return 0
        errors |= {int(row[0]): row[-1] for row in table if row[-1]}
        return sum(map(len, lines))

    def add(self, first: int, results: Any, errors: Mapping[int, str]) -> None:
        self._append(csv_bytes(rows(self.cases, self.times, first, results, errors)))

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
