"""From the content of a plant file to a Description, with every problem reported at once."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from petersen.diagnostics import InputError, Location
from petersen.library import find_matrix
from petersen.loader import load
from petersen.plant.description import Clarifier, Description, Influent, Setting, Settler, Signal, Tank, Unit
from petersen.plant.fields import Fields, Keys
from petersen.plant.membrane_reader import MembraneReader
from petersen.plant.signal_reader import FILE_KEYS, SignalReader
from petersen.tables.series import DataTable

FORMAT = 1
MOST_STATES = 20_000
_UNIT_SECTIONS = ("tanks", "clarifiers", "settlers")
_SECTIONS = ("format", "title", "model", "outlets", "parameters", "initial", "influents", *_UNIT_SECTIONS)
# Takács et al. (1991), with the values of BSM1. Velocities are per day.
_SETTLING = {"v0_max": 250.0, "v0": 474.0, "r_h": 0.000576, "r_p": 0.00286, "f_ns": 0.00228, "X_t": 3000.0}


@dataclass
class Resources:
    """The models and data files that a plant has read. With them, it can be read again anywhere."""

    folder: Path  # of the plant file
    modules: dict[str, ModuleType] = field(default_factory=dict)
    tables: dict[str, DataTable] = field(default_factory=dict)


def read_plant(
    path: Path, data: Mapping[str, Any], locate: Callable[[Keys], Location], resources: Resources
) -> Description:
    fields = Fields(data, locate)
    if "components" in data and "model" not in data:
        raise InputError(f'{path} is a matrix, not a plant; a plant file names it as model = "{path.name}"')
    if fields.typed(("format",), int, FORMAT) != FORMAT:
        fields.complain(("format",), f"this version of Petersen reads plant format {FORMAT} only")
        fields.raise_problems()
    fields.table((), _SECTIONS)
    fields.typed(("title",), str)
    return _Reader(path, fields, resources).description()


class _Reader:
    def __init__(self, path: Path, fields: Fields, resources: Resources) -> None:
        self.path, self.fields, self.resources = path, fields, resources
        self.module = self._model(("model",))
        self.signals = SignalReader(fields, self.module, path.parent, resources.tables)
        self.flow_unit = f"m3/{self.module.TIME_UNIT}"
        self.outlets = tuple(map(str, fields.typed(("outlets",), list, [])))
        self.destinations = [*(name for section in _UNIT_SECTIONS for name in fields.table((section,))), *self.outlets]

    def _model(self, keys: Keys) -> ModuleType:
        name = self.fields.typed(keys, str, required=True)
        if name is not None and name not in self.resources.modules:
            try:
                self.resources.modules[name] = load(find_matrix(name, self.path.parent))
            except InputError as error:
                self.fields.adopt(keys, error)
        if name not in self.resources.modules:
            self.fields.raise_problems()
        return self.resources.modules[name]

    def description(self) -> Description:
        fields = self.fields
        self._check_names()
        parameters = self._parameters(("parameters",), self.module)
        influents = {name: self._influent(name) for name in fields.table(("influents",))}
        readers = {"tanks": self._tank, "clarifiers": self._clarifier, "settlers": self._settler}
        units = {name: read((section, name)) for section, read in readers.items() for name in fields.table((section,))}
        if not fields.table(("tanks",)) and not fields.table(("settlers",)):
            fields.complain(("tanks",), "a plant needs at least one tank", "add [tanks.NAME] with a volume")
        fields.raise_problems()
        return Description(
            *(self.path, fields.data, self.module, self.outlets, parameters, influents, units),
            *(fields.settings, fields.numbers, np.array(fields.values), tuple(self.signals.signals)),
        )

    def _check_names(self) -> None:
        fields, seen = self.fields, set()
        named: list[tuple[Keys, str]] = [(("outlets", k), name) for k, name in enumerate(self.outlets)]
        named += [((section, n), n) for section in ("influents", *_UNIT_SECTIONS) for n in fields.table((section,))]
        for keys, name in named:
            if name in seen:
                fields.complain(keys, f"two places are called {name}")
            elif not name or "." in name or not name.isprintable() or name[0] in "=+-@":
                fields.complain(keys, f"{name!r} cannot name a place", "use no dot, and start with a letter or digit")
            seen.add(name)
        if len(self.destinations) * len(self.module.COMPONENTS) > MOST_STATES:
            fields.complain(("tanks",), f"the plant has more than {MOST_STATES:,} states")
            fields.raise_problems()

    def _parameters(self, keys: Keys, module: ModuleType) -> dict[str, Signal]:
        for name in self.fields.table(keys, module.PARAMETERS, "parameter"):
            if name in module._TIED:
                self.fields.complain((*keys, name), f"{name} cannot be set: conservation relies on its expression")
        return {
            name: self.signals.signal(
                (*keys, name), module.UNITS.get(name, ""), "any", math.nan if name in module._DEPENDENT else default
            )
            for name, default in module.DEFAULTS.items()
        }

    def _initial(self, keys: Keys) -> dict[str, Setting]:
        """A place's own entries, else the plant's, else 0."""
        fields, module = self.fields, self.module
        fields.table(("initial",), module.COMPONENTS, "component")
        own = fields.table((*keys, "initial"), module.COMPONENTS, "component")
        return {
            name: fields.setting(
                (*keys * (name in own), "initial", name), module.UNITS.get(name, ""), "non-negative", 0.0
            )
            for name in module.COMPONENTS
        }

    def _destination(self, keys: Keys, required: bool = False) -> Any:
        return self.fields.choice((*keys, "to"), self.destinations, "a unit or an outlet", required=required)

    def _influent(self, name: str) -> Influent:
        fields, keys = self.fields, ("influents", name)
        given = fields.table(keys, ("to", "flow", "concentrations", *FILE_KEYS))
        signals: dict[str, Signal] = {}
        if "file" in given:
            try:
                signals |= self.signals.influent_columns(keys, self.flow_unit)
            except InputError as error:
                fields.adopt((*keys, "file"), error)
                signals["flow"] = fields.setting((*keys, "unreadable"), "", default=1.0)
        for key in set(given) & set(FILE_KEYS) if "file" not in given else ():
            fields.complain((*keys, key), f"`{key}` needs `file`")
        flow = signals.pop("flow", None)
        if flow is None or "flow" in given:
            flow = self.signals.signal((*keys, "flow"), self.flow_unit)
        for component in fields.table((*keys, "concentrations"), self.module.COMPONENTS, "component"):
            unit = self.module.UNITS.get(component, "")
            signals[component] = self.signals.signal((*keys, "concentrations", component), unit)
        return Influent(name, fields.locate(keys), self._destination(keys, required=True), flow, signals)

    def _unit(self, keys: Keys, *more: str, separates: bool = False) -> dict[str, Any]:
        """What all units have. `more` are the other keys allowed."""
        fields = self.fields
        fields.table(keys, ("to", "pumps", *more))
        targets = fields.table((*keys, "pumps"), self.destinations, "destination")
        if separates and not targets:
            fields.complain(keys, f"{keys[1]} needs `pumps` to take its underflow")
        return {
            "name": keys[1],
            "location": fields.locate(keys),
            "to": self._destination(keys, required=separates),
            "pumps": {target: self.signals.signal((*keys, "pumps", target), self.flow_unit) for target in targets},
        }

    def _tank(self, keys: Keys) -> Unit:
        fields, module = self.fields, self.module
        common = self._unit(keys, "volume", "aeration", "membrane", "initial")
        aeration = (*keys, "aeration")
        given = set(fields.table(aeration, ("kla", "saturation", "setpoint")))
        if fields.get(aeration) is not None and given not in ({"kla", "saturation"}, {"setpoint"}):
            fields.complain(aeration, "aeration needs either kla and saturation, or setpoint")
        if given and not module.OXYGEN:
            fields.complain(aeration, f'{module.NAME} names no oxygen: add oxygen = "S_O" to its matrix')
        units = dict.fromkeys(("saturation", "setpoint"), module.UNITS.get(module.OXYGEN, ""))
        air: dict[str, Any] = {
            key: self.signals.signal((*aeration, key), unit) if key in given else None
            for key, unit in ({"kla": f"1/{module.TIME_UNIT}"} | units).items()
        }
        reader = MembraneReader(fields, module, self._model, self._parameters)
        membrane = reader.membrane((*keys, "membrane")) if fields.get((*keys, "membrane")) is not None else None
        if membrane and not common["to"]:
            fields.complain(keys, f"{keys[1]} has a membrane, so it needs `to` for the permeate")
        volume = fields.setting((*keys, "volume"), "m3", "positive")
        return Tank(**common, **air, volume=volume, initial=self._initial(keys), membrane=membrane)

    def _clarifier(self, keys: Keys) -> Unit:
        common = self._unit(keys, "escapes", separates=True)
        return Clarifier(**common, escapes=self.fields.setting((*keys, "escapes"), "", "a share", 0.0))

    def _settler(self, keys: Keys) -> Unit:
        fields, module = self.fields, self.module
        common = self._unit(
            keys, "area", "height", "layers", "feed_layer", "solids", "initial", *_SETTLING, separates=True
        )
        layers = fields.typed((*keys, "layers"), int, 10)
        feed_layer = fields.typed((*keys, "feed_layer"), int, (layers + 1) // 2)
        if not 1 <= feed_layer <= layers <= 200:
            fields.complain(keys, "a settler has 1 to 200 layers, and feed_layer counts them from 1 at the top")
        names = (*module.OUTPUTS, *module.PARTICULATES)
        solids = fields.choice(
            (*keys, "solids"), names, "an output or a particulate", "TSS", required="TSS" not in names
        )
        constants = {
            key: fields.setting((*keys, key), unit, "positive") for key, unit in (("area", "m2"), ("height", "m"))
        }
        for key, default in _SETTLING.items():
            unit = {"v": f"m/{module.TIME_UNIT}", "r": "m3/g", "f": "", "X": "g/m3"}[key[0]]
            usual = default if key[0] != "v" or module.TIME_UNIT == "d" else None
            constants[key] = fields.setting((*keys, key), unit, "non-negative", usual)
        return Settler(
            **common,
            layers=layers,
            feed_layer=feed_layer,
            solids=solids,
            constants=constants,
            initial=self._initial(keys),
        )
