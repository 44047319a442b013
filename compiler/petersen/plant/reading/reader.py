"""What a unit reads its table with."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from petersen.compiled import CompiledModel, compiled_model
from petersen.diagnostics import InputError, Location
from petersen.library import find_matrix
from petersen.loader import load
from petersen.plant.reading.fields import Fields, Keys
from petersen.plant.reading.signal_reader import SignalReader, domain_of
from petersen.plant.reading.signals import Setting, Signal
from petersen.tables.series import DataTable


@dataclass
class Resources:
    """The models and data files that a plant has read. With them, it can be read again anywhere."""

    folder: Path  # of the plant file
    modules: dict[str, ModuleType] = field(default_factory=dict)
    tables: dict[str, DataTable] = field(default_factory=dict)


class Connections(NamedTuple):
    """The first fields of every unit."""

    name: str
    location: Location
    to: str | None
    draws: Mapping[str, Signal]


class Reader:
    def __init__(self, path: Path, fields: Fields, resources: Resources, sections: Iterable[str]) -> None:
        self.path, self.fields, self.resources = path, fields, resources
        self.model = self.load_model(("model",))
        self.signals = SignalReader(fields, self.model, path.parent, resources.tables)
        self.flow_unit = f"m3/{self.model.time_unit}"
        self.outlets = tuple(map(str, fields.typed(("outlets",), list, [])))
        self.destinations = [*(name for section in sections for name in fields.table((section,))), *self.outlets]

    def load_model(self, keys: Keys) -> CompiledModel:
        name, modules = self.fields.typed(keys, str, "", required=True), self.resources.modules
        if isinstance(self.fields.get(keys), str) and name not in modules:
            try:
                modules[name] = load(find_matrix(name, self.path.parent))
            except InputError as error:
                self.fields.adopt(keys, error)
        if name not in modules:
            self.fields.raise_problems()
        return compiled_model(modules[name])

    def parameters(self, keys: Keys, model: CompiledModel) -> dict[str, Signal]:
        """All of the model's. NaN follows the matrix's expression."""
        for name in self.fields.table(keys, model.defaults, "parameter"):
            if name in model.tied:
                self.fields.complain((*keys, name), f"{name} cannot be set: conservation relies on its expression")
        return {
            name: self.signals.signal(
                (*keys, name), model.units.get(name, ""), "any", math.nan if name in model.following else default
            )
            for name, default in model.defaults.items()
        }

    def initial(self, keys: Keys) -> dict[str, Setting]:
        """A unit's own entries, else the plant's, else 0."""
        fields, model, found = self.fields, self.model, {}
        fields.table(("initial",), model.components, "component")
        own = fields.table((*keys, "initial"), model.components, "component")
        for name in model.components:
            place = (*keys, "initial", name) if name in own else ("initial", name)
            found[name] = fields.setting(place, model.units.get(name, ""), domain_of(model, name), 0.0)
        return found

    def destination(self, keys: Keys, required: bool = False) -> str | None:
        return self.fields.choice((*keys, "to"), self.destinations, "a unit or an outlet", required=required)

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
