"""What a unit reads its table with."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from petersen.compiled import CompiledModel, compiled_model
from petersen.diagnostics import InputError, Location
from petersen.library import find_matrix
from petersen.loader import load_equations
from petersen.plant.reading.data_files import DataFiles, UsedColumns
from petersen.plant.reading.fields import Fields, Keys, dotted
from petersen.plant.reading.moments import is_date, time_since
from petersen.plant.reading.names import changed_by_events, unit_of_result
from petersen.plant.reading.regions import Region, Side, find_regions
from petersen.plant.reading.signal_reader import SignalReader, domain_of
from petersen.plant.reading.signals import Setting, Signal
from petersen.tables.series import DataTable


@dataclass
class Resources:
    """The models and data files that a plant has read. With them, it can be read again anywhere."""

    folder: Path  # of the plant file
    modules: dict[str, ModuleType] = field(default_factory=dict)
    tables: dict[str, DataTable] = field(default_factory=dict)
    used_columns: UsedColumns = field(default_factory=UsedColumns)


class Connections(NamedTuple):
    """The first fields of every unit."""

    name: str
    location: Location
    to: str | None
    draws: Mapping[str, Signal]


class Reader:
    def __init__(self, path: Path, fields: Fields, resources: Resources, sections: Iterable[str]) -> None:
        self.path, self.fields, self.resources = path, fields, resources
        self.model = self.main = self.load_model(("model",))  # the first is that of the place being read
        fields.unit_of_result = partial(unit_of_result, fields, self.model_at)
        files = DataFiles(fields, self.model, path.parent, resources.tables, resources.used_columns)
        self.signals = SignalReader(fields, self.model, files)
        self.flow_unit = f"m3/{self.model.time_unit}"
        self.outlets = tuple(map(str, fields.typed(("outlets",), list, [])))
        self._sections = ("influents", "doses", *sections)
        self.destinations = [*(name for section in sections for name in fields.table((section,))), *self.outlets]

    @cached_property
    def regions(self) -> dict[Side, Region]:
        return find_regions(self.fields, self._sections, self.outlets, self.main, self.load_model)

    def model_at(self, place: str) -> CompiledModel:
        return self.regions[Side(place)].model if Side(place) in self.regions else self.main

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Read in that place's model."""
        self.model = self.signals.model = self.signals.files.model = self.model_at(place)
        try:
            yield
        finally:
            self.model = self.signals.model = self.signals.files.model = self.main

    @cached_property
    def changed_by_events(self) -> set[str]:
        return changed_by_events(self.fields)

    @cached_property
    def tempered(self) -> tuple[str, ...]:
        """The influents that state a temperature. If there are any, streams carry it."""
        names = self.fields.table(("influents",))
        return tuple(name for name in names if self.fields.get(("influents", name, "temperature")) is not None)

    def temperature(self, keys: Keys) -> Signal | None:
        if self.fields.get(keys) is None:
            return None
        signal = self.signals.signal(keys, "degC", "any")
        self.fields.doubt(keys, -5, 100, 'give another unit with the number, as in "285 K"')
        return signal

    def moment(self, keys: Keys) -> Setting:
        """A time, or a date."""
        fields, unit = self.fields, self.model.time_unit
        if not is_date(fields.get(keys)):
            return fields.setting(keys, unit, "non-negative")
        try:
            time = time_since(self.signals.start, fields.get(keys), unit, dotted(keys))
        except InputError as error:
            fields.adopt(keys, error)
            time = 1.0
        return fields.add_setting(dotted(keys), time, unit, "non-negative")

    def load_model(self, keys: Keys, converts: bool = False) -> CompiledModel:
        name, modules = self.fields.typed(keys, str, "", required=True), self.resources.modules
        if isinstance(self.fields.get(keys), str) and name not in modules:
            try:
                modules[name] = load_equations(find_matrix(name, self.path.parent))
            except InputError as error:
                self.fields.adopt(keys, error)
        if name not in modules:
            self.fields.raise_problems()
        model = compiled_model(modules[name])
        if bool(model.conversion_pattern) != converts:
            what = "no interface: its file lacks interface = true" if converts else "an interface between two models"
            self.fields.complain(keys, f"{model.name} is {what}")
            self.fields.raise_problems()
        return model

    def parameters(self, keys: Keys, model: CompiledModel, usual: Mapping[str, Signal] = {}) -> dict[str, Signal]:
        """All of the model's: as stated, or `usual`, or its defaults. NaN follows the matrix's expression."""
        stated = self.fields.table(keys, model.defaults, "parameter")
        self.fields.tied |= {dotted((*keys, name)) for name in model.tied}
        for name in stated:
            if name in model.tied:
                self.fields.complain((*keys, name), f"{name} cannot be set: conservation relies on its expression")
        found = {}
        for name, value in model.defaults.items():
            if name in usual and name not in stated:
                found[name] = usual[name]
            else:
                default = math.nan if name in model.following else value
                found[name] = self.signals.signal((*keys, name), model.units.get(name, ""), "any", default)
        return found

    def initial(self, keys: Keys, shared: bool = True) -> dict[str, Setting]:
        """A unit's own entries, else the plant's, else 0. Unless it is `shared`, the plant's sludge is not for it."""
        fields, model, found = self.fields, self.model, {}
        allowed = [*model.components, "temperature"] if self.tempered else model.components
        shared = shared and model is self.main
        common = fields.table(("initial",), allowed, "component") if model is self.main else []
        own = fields.table((*keys, "initial"), allowed, "component")
        for name in model.components:
            place = (*keys, "initial", name) if name in own or not shared else ("initial", name)
            found[name] = fields.setting(place, model.units.get(name, ""), domain_of(model, name), 0.0)
        if self.tempered and "temperature" in (*own, *common):
            table = (*keys, "initial") if "temperature" in own else ("initial",)
            found["temperature"] = fields.setting((*table, "temperature"), "degC")
        return found

    def destination(self, keys: Keys, required: bool = False, key: str = "to") -> str | None:
        return self.fields.choice((*keys, key), self.destinations, "a unit or an outlet", required=required)

    def by_destination(self, keys: Keys, unit: str, domain: str = "non-negative") -> dict[str, Signal]:
        destinations = self.fields.table(keys, self.destinations, "destination")
        return {name: self.signals.signal((*keys, name), unit, domain) for name in destinations}

    def connections(self, keys: Keys, *more: str, separates: bool = False) -> Connections:
        """`to` and `pumps`. `more` are the other keys allowed."""
        fields, name = self.fields, str(keys[1])
        fields.table(keys, ("to", "pumps", *more))
        pumps = self.by_destination((*keys, "pumps"), self.flow_unit)
        if separates and not pumps:
            fields.complain(keys, f"{name} needs `pumps` to take its underflow")
        return Connections(name, fields.locate(keys), self.destination(keys, required=separates), pumps)
