"""Reading signals: waves, schedules, controllers and the columns of files."""

import datetime as dt
from collections.abc import Callable, Collection, Iterator, Mapping

from petersen.compiled import CompiledModel
from petersen.diagnostics import Diagnostic, InputError, did_you_mean
from petersen.language.syntax import Name
from petersen.plant.reading.data_files import FILE_KEYS as FILE_KEYS
from petersen.plant.reading.data_files import DataFile, DataFiles
from petersen.plant.reading.fields import Fields, Keys, dotted, is_formula, is_target
from petersen.plant.reading.file_signals import Wanted, constant, signal_table
from petersen.plant.reading.formulas import read_formula
from petersen.plant.reading.signals import ZERO, Column, Controller, Formula, Schedule, Setting, Signal, Wave


def domain_of(model: CompiledModel, component: str) -> str:
    return "any" if component in model.signed else "non-negative"


class SignalReader:
    def __init__(self, fields: Fields, model: CompiledModel, files: DataFiles) -> None:
        self.fields, self.model, self.files = fields, model, files
        self.time_unit = model.time_unit
        self.signals: list[Signal] = []
        self.zero = Setting("", ZERO)

    @property
    def start(self) -> dt.datetime | None:
        return self.files.start

    def constant(self, keys: Keys, unit: str, domain: str, default: float | None = None) -> Setting | Formula:
        """A number, or an expression that does not change during a run."""
        if is_formula(self.fields.get(keys)):
            return self._formula(keys, unit, domain, constant=True)
        return self.fields.setting(keys, unit, domain, default)

    def measure(self, keys: Keys, unit: str = "") -> Setting | Formula:
        """The name of a result, or an expression."""
        if is_formula(self.fields.get(keys)):
            return self._formula(keys, unit, "any")
        name = Name(self.fields.typed(keys, str, "", required=True))
        self.signals.append(formula := Formula(dotted(keys), name, unit, "any", self.fields.locate(keys)))
        return formula

    def _formula(self, keys: Keys, unit: str, domain: str, constant: bool = False) -> Setting | Formula:
        try:
            self.signals.append(formula := read_formula(self.fields, keys, unit, domain, constant))
        except InputError as error:
            self.fields.adopt(keys, error)
            return self.fields.setting((*keys, "unreadable"), unit, default=1.0)
        return formula

    def signal(self, keys: Keys, unit: str, domain: str = "non-negative", default: float | None = None) -> Signal:
        fields, value = self.fields, self.fields.get(keys)
        if is_formula(value):
            return self._formula(keys, unit, domain)
        if not isinstance(value, Mapping) or is_target(value):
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
            hints = [note for key in value for note in did_you_mean(key, [*readers, "target"])]
            fields.complain(keys, f"{dotted(keys)} is no signal: it needs one of {', '.join(readers)}, target", *hints)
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
        place, _, quantity = measure.rpartition(".")
        direct = place and quantity in (*self.model.components, *self.model.outputs, "flow") and not is_formula(measure)
        formula = None if direct else self.measure((*keys, "measure"))
        return Controller(
            name=f"{keys[1]}.{dotted(keys[2:]).removeprefix('aeration.').replace('.', '_')}".rstrip("."),
            measure=measure,
            setpoint=self.signal((*keys, "setpoint"), fields.unit_of_result(measure), "any"),
            gain=fields.setting((*keys, "gain"), ""),
            integral_time=integral_time,
            tracking_time=fields.setting((*keys, tracking), self.time_unit, "positive"),
            bias=fields.setting((*keys, "bias"), unit, default=0.0),
            low=low,
            high=high,
            location=fields.locate((*keys, "measure")),
            formula=formula if isinstance(formula, Formula) else None,
        )

    def _column(self, keys: Keys, unit: str, domain: str) -> Column:
        self.fields.table(keys, (*FILE_KEYS, "column", "scale"))
        file = self.files.open(keys)
        name = self.fields.typed((*keys, "column"), str, str(keys[-1]))
        column = file.data.require(file.renamed.get(name, name))
        self.files.note_use(file, [column])
        table = signal_table(self.fields, file, [Wanted(name, column, unit, domain)], self.time_unit, self.start)
        return Column(table, 0, file.data.sheet.file, self.fields.setting((*keys, "scale"), "", domain, 1.0))

    def influent_columns(self, keys: Keys, flow_unit: str, totals: Mapping[str, str] = {}) -> dict[str, Column]:
        """The flow, the components and the `totals` (names, with their units) that an influent's file has."""
        file, model = self.files.open(keys, tuple(totals)), self.model
        data = file.data
        units = {"flow": flow_unit, **{name: model.units.get(name, "") for name in model.components}}
        units |= {name: unit for name, unit in totals.items() if name not in units}
        wanted = [Wanted(name, column, units[name], domain_of(model, name)) for name, column in _found(file, units)]
        naming = f'its columns are {", ".join(filter(None, data.names))}; name them as in columns = {{ flow = "Q_in" }}'
        if not wanted:
            raise InputError(Diagnostic("no column is the flow or a component", data.location, (naming,)))
        has_flow = wanted[0].name == "flow"
        if not has_flow and self.fields.get((*keys, "flow")) is None:
            message = f"{dotted(keys)} needs `flow`, and no column of its file is called so"
            raise InputError(Diagnostic(message, data.location, (naming, "or give `flow` a number")))
        table = signal_table(self.fields, file, wanted, self.time_unit, self.start, weighted=has_flow)
        signals = {each.name: Column(table, index, data.sheet.file) for index, each in enumerate(wanted)}
        signals |= {name: Column(constant(table, value), 0, data.sheet.file) for name, value in file.implied.items()}
        self.signals += signals.values()
        places = [keys, (*keys, "concentrations"), (*keys, "totals")]
        replaced = {name for name in signals for place in places if self.fields.get((*place, name)) is not None}
        self.files.note_use(file, [each.column for each in wanted if each.name not in replaced], list(units))
        return signals


def _found(file: DataFile, names: Collection[str]) -> Iterator[tuple[str, int]]:
    """Those of `names` that the file has a column for, with that column."""
    data = file.data
    named = {name: data.require(heading) for name, heading in file.renamed.items()}
    for name in names:
        if name in named:
            yield name, named[name]
            continue
        column = data.find("flow", "Q", "flow rate") if name == "flow" else data.find(name)
        if column is None or file.ignores(column):
            continue
        # A column is not borrowed from the name that it is spelt as, or that it was given.
        has_owner = data.names[column] in names or column in named.values()
        if data.names[column] == name or not has_owner:
            yield name, column
