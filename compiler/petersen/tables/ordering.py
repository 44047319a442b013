"""Rows in the order of time: an export may have the newest first, or a moment twice."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError
from petersen.tables.dates import DAY, Dates
from petersen.tables.series import DataTable

DUPLICATES = ("refuse", "mean", "first", "last")
_CLOCK_CHANGE = 'if the clocks went back here, name the place: time_zone = "Europe/Berlin"'


@dataclass(frozen=True)
class Ordered:
    times: Floats
    values: Floats  # (times, columns)
    indices: NDArray[np.intp]  # into the table's rows, of the first row of each time


def in_order(
    table: DataTable,
    times: Floats,
    values: Floats,
    time_name: str | None,
    sort: bool,
    duplicates: str | None,
    dates: Dates | None,
) -> Ordered:
    """Rows of one time become one, if they agree or `duplicates` says how."""
    steps = np.diff(times)
    if (steps > 0).all():
        return Ordered(times, values, np.arange(len(times)))
    newest_first = times[0] > times[-1] and (steps < 0).sum() > (steps > 0).sum()
    against = steps > 0 if newest_first else steps < 0
    order = np.argsort(times, kind="stable")
    sorted_times, starts, groups = np.unique(times[order], return_index=True, return_inverse=True)
    # Exports that overlap go back only to times that they had before.
    against &= np.isin(np.arange(1, len(times)), order[starts])
    if against.any() and not sort:
        index = int(against.argmax())
        message = f"the times are not sorted: this one is out of order after line {table.rows[index] + 1}"
        notes = _notes(table, dates, time_name, index + 1, "if the rows are right, set sort = true")
        raise InputError(Diagnostic(message, table.locate(index + 1), notes))

    values = values[order]
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    differ = low < high
    if differ.any() and duplicates in (None, "refuse"):
        group, column = np.argwhere(differ)[0]
        own = np.flatnonzero((groups == group) & ~np.isnan(values[:, column]))
        first, other = order[own[0]], order[own[values[own, column] != values[own[0], column]][0]]
        message = f"this time repeats that on line {table.rows[first] + 1}, with other values"
        notes = _notes(
            table, dates, time_name, other, 'to make one row of them, set `duplicates` to "mean", "first" or "last"'
        )
        raise InputError(Diagnostic(message, table.locate(other), notes))
    ends = np.r_[starts[1:], len(times)]
    for group, column in np.argwhere(differ):
        given = values[starts[group] : ends[group], column]
        given = given[~np.isnan(given)]
        low[group, column] = {"mean": given.mean(), "first": given[0], "last": given[-1]}[str(duplicates)]
    return Ordered(sorted_times, low, order[starts])


def _notes(table: DataTable, dates: Dates | None, time_name: str | None, index: int, remedy: str) -> tuple[str, ...]:
    if dates is None:
        name = table.names[table.time_columns(time_name)[0]]
        return f'column {name} is taken as the time; columns = {{ time = "NAME" }} takes another', remedy
    hour = dates.wall[index] % DAY // (DAY // 24)
    by_night = dates.offsets is None and (hour <= 3 or hour == 23) and (dates.wall % DAY).any()
    return (_CLOCK_CHANGE, remedy) if by_night else (remedy,)
