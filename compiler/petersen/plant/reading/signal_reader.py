"""Reading signals: waves, schedules, controllers and the columns of files."""

import contextlib
import datetime as dt
import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from petersen.arrays import Floats
from petersen.compiled import CompiledModel
from petersen.diagnostics import Diagnostic, InputError, did_you_mean, warn
from petersen.plant.reading.fields import DOMAINS, Fields, Keys, dotted
from petersen.plant.reading.signals import Column, Controller, Schedule, Signal, Wave
from petersen.solvers.tape import Table
from petersen.tables.series import DataTable, read_table

FILE_KEYS = ("file", "sheet", "columns", "interpolation", "repeat", "gaps", "time_unit", "decimal", "day_first")
_ASM1 = "S_I S_S X_I X_S X_BH X_BA X_P S_O S_NO S_NH S_ND X_ND S_ALK".split()  # noqa: SIM905
# The benchmark's influent files have no header. They come with 15, 16 or 22 columns.
_HEADERLESS = {15: ["time", *_ASM1, "flow"], 16: ["time", *_ASM1, "", "flow"], 22: ["time", *_ASM1, "", "flow"]}
_GAP = 5  # times the usual spacing


def domain_of(model: CompiledModel, component: str) -> str:
    return "any" if component in model.signed else "non-negative"


class SignalReader:
    def __init__(self, fields: Fields, model: CompiledModel, folder: Path, tables: dict[str, DataTable]) -> None:
        self.fields, self.model, self.folder, self.tables = fields, model, folder, tables
        self.time_unit = model.time_unit
        self.signals: list[Signal] = []
        self._read: dict[str, DataTable] = {}  # `tables` keeps the order of use, which a sweep's fingerprint has

    @functools.cached_property
    def start(self) -> dt.datetime | None:
        """The date of time 0: the plant's `start`, or else the first moment that all of its dated files cover."""
        if stated := self.fields.date(("start",)):
            return stated
        # Faults are reported when a file is used, so this look ahead keeps its own to itself.
        scout = SignalReader(Fields(self.fields.data, self.fields.locate), self.model, self.folder, dict(self.tables))
        scout._read, dates = self._read, []
        for keys in _file_entries(self.fields.data, ()):
            with contextlib.suppress(InputError):
                data, renamed = scout._open(keys)
                dates.append(data.first_date(renamed.get("time"), scout.fields.optional((*keys, "day_first"), bool)))
        known = [date for date in dates if date]
        zone = next((date.tzinfo for date in known if date.tzinfo), None)
        return max(known, key=lambda date: date.replace(tzinfo=date.tzinfo or zone), default=None)

    def signal(self, keys: Keys, unit: str, domain: str = "non-negative", default: float | None = None) -> Signal:
        fields, value = self.fields, self.fields.get(keys)
        if not isinstance(value, Mapping):
            return fields.setting(keys, unit, domain, default)
        readers: dict[str, Callable[[Keys, str, str], Signal]] = {
            "schedule": self._schedule,
            "measure": self._controller,
            "file": self._column,
            "mean": self._wave,
        }
        for key, read in readers.items():
            if key in value:
                try:
                    self.signals.append(read(keys, unit, domain))
                    return self.signals[-1]
                except InputError as error:
                    fields.adopt(keys, error)
                    break
        else:
            hints = [note for key in value for note in did_you_mean(key, readers)]
            fields.complain(keys, f"{dotted(keys)} is no signal: it needs one of {', '.join(readers)}", *hints)
        return fields.setting((*keys, "unreadable"), unit, default=1.0)

    def _wave(self, keys: Keys, unit: str, domain: str) -> Wave:
        fields = self.fields
        fields.table(keys, ("mean", "amplitude", "period", "delay"))
        return Wave(
            fields.setting((*keys, "mean"), unit, domain),
            fields.setting((*keys, "amplitude"), "delta_degC" if unit == "degC" else unit),
            fields.setting((*keys, "period"), self.time_unit, "positive"),
            fields.setting((*keys, "delay"), self.time_unit, default=0.0),
            domain != "any",
            fields.locate(keys),
        )

    def _schedule(self, keys: Keys, unit: str, domain: str) -> Schedule:
        fields = self.fields
        fields.table(keys, ("schedule", "durations"))
        counts = {len(fields.typed((*keys, key), list, [], required=True)) for key in ("schedule", "durations")}
        if len(counts) > 1 or counts == {0}:
            raise InputError("a schedule needs one duration for each of its values")
        steps = range(counts.pop())
        return Schedule(
            tuple(fields.setting((*keys, "schedule", k), unit, domain) for k in steps),
            tuple(fields.number((*keys, "durations", k), self.time_unit, "positive") for k in steps),
        )

    def _controller(self, keys: Keys, unit: str, domain: str) -> Controller:
        fields = self.fields
        given = fields.table(
            keys, ("measure", "setpoint", "gain", "integral_time", "tracking_time", "bias", "min", "max")
        )
        measure = fields.typed((*keys, "measure"), str, "")
        integral_time = fields.setting((*keys, "integral_time"), self.time_unit, "positive")
        tracking = "tracking_time" if "tracking_time" in given else "integral_time"
        low = fields.setting((*keys, "min"), unit, domain, 0.0) if "min" in given or domain != "any" else None
        high = fields.setting((*keys, "max"), unit, domain) if "max" in given else None
        if low and high and fields.values[low.index] > fields.values[high.index]:
            raise InputError("the controller's min is above its max")
        return Controller(
            name=f"{keys[1]}.{dotted(keys[2:]).removeprefix('aeration.').replace('.', '_')}".rstrip("."),
            measure=measure,
            setpoint=self.signal((*keys, "setpoint"), self.model.units.get(measure.rpartition(".")[2], ""), "any"),
            gain=fields.setting((*keys, "gain"), ""),
            integral_time=integral_time,
            tracking_time=fields.setting((*keys, tracking), self.time_unit, "positive"),
            bias=fields.setting((*keys, "bias"), unit, default=0.0),
            low=low,
            high=high,
            location=fields.locate((*keys, "measure")),
        )

    def _column(self, keys: Keys, unit: str, domain: str) -> Column:
        self.fields.table(keys, (*FILE_KEYS, "column", "scale"))
        data, renamed = self._open(keys)
        name = self.fields.typed((*keys, "column"), str, str(keys[-1]))
        table = self._table(keys, data, renamed, [(data.require(name), unit, domain)], weighted=False)
        return Column(table, 0, data.sheet.file, self.fields.setting((*keys, "scale"), "", domain, 1.0))

    def influent_columns(self, keys: Keys, flow_unit: str, totals: Mapping[str, str] = {}) -> dict[str, Column]:
        """The flow, the components and the `totals` (names, with their units) that an influent's file has."""
        data, renamed = self._open(keys, tuple(totals))
        components = list(dict.fromkeys([*self.model.components, *totals]))
        found = {"flow": data.require(renamed["flow"]) if "flow" in renamed else data.find("flow", "Q", "flow rate")}
        for name in components:
            column = data.require(renamed[name]) if name in renamed else data.find(name)
            if column is None or name in renamed or data.names[column] == name or data.names[column] not in components:
                found[name] = column
        columns = {name: column for name, column in found.items() if column is not None}
        used = {*columns.values(), *data.time_columns(renamed.get("time"))}
        for column, name in enumerate(data.names):
            if name and column not in used and name not in self.model.outputs:
                notes = (*did_you_mean(name, ["flow", *components]), "rename it under `columns` to use it")
                warn(f"column {name} is not used", data.location, *notes)
        units = {
            **self.model.units,
            **{n: u for n, u in totals.items() if n not in self.model.components},
            "flow": flow_unit,
        }
        wanted = [(column, units.get(name, ""), domain_of(self.model, name)) for name, column in columns.items()]
        if not wanted:
            raise InputError(Diagnostic("no column is the flow or a component", data.location))
        table = self._table(keys, data, renamed, wanted, weighted="flow" in columns)
        signals = {name: Column(table, index, data.sheet.file) for index, name in enumerate(columns)}
        self.signals += signals.values()
        return signals

    def _open(self, keys: Keys, totals: tuple[str, ...] = ()) -> tuple[DataTable, dict[str, str]]:
        fields = self.fields
        file, sheet = fields.typed((*keys, "file"), str, ""), fields.optional((*keys, "sheet"), str)
        decimal = fields.choice((*keys, "decimal"), (".", ","), "a decimal sign")
        listed = fields.get((*keys, "columns"))
        names = list(map(str, listed)) if isinstance(listed, list) else []
        known = [] if names else fields.table((*keys, "columns"), ("time", "flow", *self.model.components, *totals))
        key = repr((file, sheet, decimal, names))
        if key not in self.tables:
            if key not in self._read:
                self._read[key] = read_table(self.folder / file.replace("\\", "/"), sheet, decimal, names)
            self.tables[key] = self._read[key]
        data = self.tables[key]
        if not any(data.names):
            width = max(k + 1 for k, cell in enumerate(data.sheet.rows[data.rows[0]]) if cell != "")
            if width not in _HEADERLESS or not set(_ASM1) <= set(self.model.components):
                note = 'name them in order: columns = ["time", "flow", ...]'
                raise InputError(Diagnostic("the columns have no header", data.location, (note,)))
            data = replace(data, names=(*_HEADERLESS[width], *[""] * len(data.names))[: len(data.names)])
        return data, {name: fields.typed((*keys, "columns", name), str, name) for name in known}

    def _table(
        self, keys: Keys, data: DataTable, renamed: dict[str, str], wanted: list[tuple[int, str, str]], weighted: bool
    ) -> Table:
        """With `weighted`, the first column is a flow, and the others' means are weighted by it."""
        fields = self.fields
        held = fields.choice((*keys, "interpolation"), ("linear", "hold"), "an interpolation") == "hold"
        bridge = fields.choice((*keys, "gaps"), ("refuse", "interpolate"), "a way to treat gaps") == "interpolate"
        file_unit, day_first = fields.typed((*keys, "time_unit"), str, ""), fields.optional((*keys, "day_first"), bool)
        times = data.times(self.time_unit, renamed.get("time"), file_unit, day_first, start=self.start)
        values = np.column_stack([_complete(data, times, *column, bridge) for column in wanted])
        if len(times) < 2:
            raise InputError(Diagnostic("a signal needs at least two rows", data.location))
        steps = np.diff(times)
        usual = float(np.median(steps))
        if not bridge and steps.max() > _GAP * usual:
            index = int(np.argmax(steps > _GAP * usual))
            message = f"a gap of {steps[index]:g} {self.time_unit} ends here; rows are usually {usual:g} apart"
            note = 'it is bridged; gaps = "interpolate" accepts that quietly'
            warn(message, data.sheet.locate(data.rows[index + 1]), note)

        repeat, period = fields.get((*keys, "repeat"), False), 0.0
        if repeat is not False:
            span = times[-1] - times[0]
            closed = len(times) > 2 and not held and (values[0] == values[-1]).all()
            if repeat is True:
                period = span if closed else span + steps[-1]
            else:
                period = fields.number((*keys, "repeat"), self.time_unit, "positive")
            period = float(f"{period:.6g}") if abs(float(f"{period:.3g}") / period - 1) < 1e-6 else period
            if span > period * (1 + 1e-6):
                raise InputError(f"the file spans {span:g} {self.time_unit}, more than the {period:g} it repeats in")
            inside = times < times[0] + period * (1 - 1e-6)
            times, values = np.r_[times[inside], times[0] + period], np.vstack([values[inside], values[0]])
        middles = values[:-1] if held else (values[:-1] + values[1:]) / 2
        means = np.average(middles, axis=0, weights=np.diff(times))
        if weighted and means[0] > 0:
            means[1:] = np.average(middles[:, 1:], axis=0, weights=np.diff(times) * middles[:, 0])
        return Table(times, values, means, held, period)


def _file_entries(value: object, keys: Keys) -> Iterator[Keys]:
    if isinstance(value, Mapping):
        if isinstance(value.get("file"), str):
            yield keys
        for key, entry in value.items():
            yield from _file_entries(entry, (*keys, key))


def _complete(data: DataTable, times: Floats, column: int, unit: str, domain: str, bridge: bool) -> Floats:
    values, name = data.numbers(column, unit), data.names[column]
    missing = np.isnan(values)
    if missing.any() and (not bridge or missing.all()):
        notes = (f"{missing.sum()} of its values are missing", 'fill them in, or set gaps = "interpolate"')
        raise InputError(Diagnostic(f"{name} has a gap", data.sheet.locate(data.rows[missing.argmax()]), notes))
    values[missing] = np.interp(times[missing], times[~missing], values[~missing])
    if not (allowed := DOMAINS[domain](values)).all():
        index = int(allowed.argmin())
        message = f"{name} is {values[index]:g} at time {times[index]:g}, and must be {domain}"
        raise InputError(Diagnostic(message, data.sheet.locate(data.rows[index])))
    return values
