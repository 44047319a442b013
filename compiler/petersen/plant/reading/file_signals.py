"""The columns of a data file as signals: in order, without gaps, and repeating if they are to."""

import datetime as dt
import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from petersen.arrays import Floats, Integers
from petersen.diagnostics import Diagnostic, InputError, warn
from petersen.plant.reading.data_files import DataFile
from petersen.plant.reading.fields import DOMAINS, Fields, Keys
from petersen.solvers.tape import Table
from petersen.tables import timing
from petersen.tables.long import LongTable
from petersen.tables.ordering import DUPLICATES, Ordered, in_order
from petersen.tables.series import DataTable

_GAP = 5  # times the usual spacing
_MOST_TEXTS = 6
_SENTINEL = re.compile(r"-999+(\.9+)?|-3276[78]")


class Wanted(NamedTuple):
    name: str
    column: int
    unit: str
    domain: str


def signal_table(
    fields: Fields,
    file: DataFile,
    wanted: list[Wanted],
    time_unit: str,
    start: dt.datetime | None,
    weighted: bool = False,
) -> Table:
    """With `weighted`, the first column is a flow, and the others' means are weighted by it."""
    keys, data = file.keys, _with_units(fields, file, wanted)
    held = fields.choice((*keys, "interpolation"), ("linear", "hold"), "an interpolation") == "hold"
    bridge = data.marks.text_is_gap
    negative = fields.choice((*keys, "negative"), ("refuse", "zero", "gap"), "a way to treat negative readings")
    duplicates = fields.choice((*keys, "duplicates"), DUPLICATES, "a way to treat rows of one time")
    sort = fields.typed((*keys, "sort"), bool, False) or isinstance(data, LongTable)

    times = _times(file, time_unit, start)
    texts = Counter[str]()
    readings = np.column_stack([_readings(data, times, each, negative, texts) for each in wanted])
    rows = in_order(data, times, readings, file.time_name, sort, duplicates, file.dates)
    if len(rows.times) < 2:
        raise InputError(Diagnostic("a signal needs at least two rows", data.location))
    values = np.column_stack([_complete(data, rows, k, each, bridge) for k, each in enumerate(wanted)])
    if texts:
        counts = ", ".join(f"{text} ({count})" for text, count in texts.most_common(_MOST_TEXTS))
        if len(texts) > _MOST_TEXTS:
            counts += ", ..."
        warn(f"{data.sheet.title}: text is taken for a gap in {texts.total()} of the cells: {counts}", None)
    if not bridge:
        _warn_of_gap(data, rows, time_unit)
    times, values, period = _repeated(fields, keys, rows.times, values, held, time_unit)
    middles = values[:-1] if held else (values[:-1] + values[1:]) / 2
    means = np.average(middles, axis=0, weights=np.diff(times))
    if weighted and means[0] > 0:
        means[1:] = np.average(middles[:, 1:], axis=0, weights=np.diff(times) * middles[:, 0])
    return Table(times, values, means, held, period)


def constant(table: Table, value: float) -> Table:
    return Table(table.times[[0, -1]], np.full((2, 1), value), np.array([value]), table.held, table.period)


def _with_units(fields: Fields, file: DataFile, wanted: list[Wanted]) -> DataTable:
    """`units` goes by a column's heading or by what it feeds, and overrules the file."""
    data, keys = file.data, (*file.keys, "units")
    units, feeds = list(data.units), {each.name: each.column for each in wanted}
    for name in fields.table(keys):
        column = feeds[name] if name in feeds else data.require(name)
        if column in data.time_columns(file.time_name):
            fields.complain((*keys, name), "the unit of the time is set with `time_unit`")
        units[column] = fields.typed((*keys, name), str, "")
    return data if tuple(units) == data.units else replace(data, units=tuple(units))


def _times(file: DataFile, unit: str, start: dt.datetime | None) -> Floats:
    data = file.data
    times = data.times(unit, file.time_name, file.time_unit, file.day_first, start=start, ordered=False)
    if not file.dates and timing.is_clock(data, data.time_columns(file.time_name)[0]):
        return timing.past_midnight(times, unit)
    return times


def _readings(data: DataTable, times: Floats, wanted: Wanted, negative: str | None, texts: Counter[str]) -> Floats:
    """NaN in the gaps."""
    column, name = wanted.column, data.names[wanted.column]
    values, found = data.readings(column, wanted.unit or ("-" if data.unit(column) == "%" else ""))
    texts += found
    below = np.flatnonzero(values < 0)
    if negative == "gap":
        values[below] = np.nan
    elif below.size:
        _refuse_sentinel(data, column, below, negative)
        if negative == "zero":
            values[below] = 0.0
    if (wrong := ~DOMAINS[wanted.domain](values) & ~np.isnan(values)).any():
        index = int(wrong.argmax())
        message = f"{name} is {values[index]:g} at time {times[index]:g}, and must be {wanted.domain}"
        notes = ('for the drift of a sensor, set `negative` to "zero" or "gap"', "list marks for no value in `missing`")
        raise InputError(Diagnostic(message, data.locate(index), notes if values[index] < 0 else notes[1:]))
    return values


def _refuse_sentinel(data: DataTable, column: int, below: Integers, negative: str | None) -> None:
    """Of the rows `below` 0, the lowest may be a logger's mark, and no drift of a sensor."""
    written = data.numbers(column)
    index = int(below[written[below].argmin()])
    lowest = f"{written[index]:.12g}"
    large = negative == "zero" and -written[index] > max(1, 0.1 * np.nanmax(written))
    if _SENTINEL.fullmatch(lowest) or large:
        message = f"{data.names[column]} is {lowest}, which looks like no reading"
        note = f'if it marks a missing value, set missing = [{lowest}] and gaps = "interpolate"'
        raise InputError(Diagnostic(message, data.locate(index), (note,)))


def _complete(data: DataTable, rows: Ordered, index: int, wanted: Wanted, bridge: bool) -> Floats:
    values, name = rows.values[:, index].copy(), data.names[wanted.column]
    missing = np.isnan(values)
    if missing.all():
        raise InputError(
            Diagnostic(f"{name} has no values", data.location, (f'leave it out with ignore = ["{name}"]',))
        )
    if missing.any() and not bridge:
        notes = (f"{missing.sum()} of its values are missing", 'fill them in, or set gaps = "interpolate"')
        raise InputError(Diagnostic(f"{name} has a gap", data.locate(rows.indices[missing.argmax()]), notes))
    values[missing] = np.interp(rows.times[missing], rows.times[~missing], values[~missing])
    return values


def _warn_of_gap(data: DataTable, rows: Ordered, time_unit: str) -> None:
    steps = np.diff(rows.times)
    usual = float(np.median(steps))
    if steps.max() > _GAP * usual:
        index = int(np.argmax(steps > _GAP * usual))
        message = f"a gap of {steps[index]:g} {time_unit} ends here; rows are usually {usual:g} apart"
        warn(message, data.locate(rows.indices[index + 1]), 'it is bridged; gaps = "interpolate" accepts that quietly')


def _repeated(
    fields: Fields, keys: Keys, times: Floats, values: Floats, held: bool, time_unit: str
) -> tuple[Floats, Floats, float]:
    """One period, closed by its first row, and its length; or the rows as they are, and 0."""
    repeat = fields.get((*keys, "repeat"), False)
    if repeat is False:
        return times, values, 0.0
    span = times[-1] - times[0]
    closed = len(times) > 2 and not held and (values[0] == values[-1]).all()
    if repeat is True:
        period = span if closed else span + (times[-1] - times[-2])
    else:
        period = fields.number((*keys, "repeat"), time_unit, "positive")
    period = float(f"{period:.6g}") if abs(float(f"{period:.3g}") / period - 1) < 1e-6 else period
    if span > period * (1 + 1e-6):
        raise InputError(f"the file spans {span:g} {time_unit}, more than the {period:g} it repeats in")
    inside = times < times[0] + period * (1 - 1e-6)
    return np.r_[times[inside], times[0] + period], np.vstack([values[inside], values[0]]), period
