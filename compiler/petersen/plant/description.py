"""A plant as its file states it. Every number is a Setting, so that changing one changes no structure."""

import datetime as dt
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from petersen.arrays import Floats
from petersen.compiled import CompiledModel
from petersen.diagnostics import InputError, Location, listing
from petersen.language.parser import FUNCTIONS, is_name, normal_name
from petersen.plant.biologies import Biology, Conditions, read_conditions
from petersen.plant.devices import DEVICES
from petersen.plant.devices.device import Device
from petersen.plant.reading.evaluation import EVALUATION_KEYS, Evaluation, read_evaluation
from petersen.plant.reading.fields import Fields, Keys
from petersen.plant.reading.reader import Reader, Resources
from petersen.plant.reading.regions import Side
from petersen.plant.reading.signals import Setting, Signal, Target
from petersen.plant.units import KINDS
from petersen.plant.units.boundaries import Influent, Outlet
from petersen.plant.units.doses import Dose
from petersen.plant.units.unit import Unit

FORMAT = 1
MOST_STATES = 20_000
MOST_DEVICES = 2_000
MOST_TARGETS = 20
SECTIONS = (*DEVICES, "influents", "doses", *KINDS)  # each lists tables by name
_TAKEN = ("t", "time", "date", "SRT", "HRT", "and", "or", *FUNCTIONS)


@dataclass(frozen=True)
class Description:
    path: Path
    data: Mapping[str, object]  # the file's content, to read again after a change of structure
    locate: Callable[[Keys], Location]
    resources: Resources
    biology: Biology  # the plant's own
    conditions: Mapping[Side, Conditions]
    tied: Collection[str]  # the paths of parameters that cannot be set
    quoted: Collection[str]  # the paths whose usual values a report names as assumed
    influents: Mapping[str, Unit]
    doses: Mapping[str, Unit]
    units: Mapping[str, Unit]
    outlets: Mapping[str, Unit]
    devices: tuple[Device, ...]
    evaluation: Evaluation
    targets: Mapping[str, Target]  # by path
    tempered: tuple[str, ...]  # the influents that state a temperature
    settings: Mapping[str, Setting]  # by path
    numbers: Mapping[str, tuple[float, str]]  # with their units, by path; also those that shape the structure
    values: Floats  # by index
    signals: tuple[Signal, ...]  # all that are not plain numbers
    start: dt.datetime | None = None  # the date of time 0

    @property
    def model(self) -> CompiledModel:
        return self.biology.model

    @property
    def parameters(self) -> Mapping[str, Signal]:
        return self.biology.parameters

    @cached_property
    def biologies(self) -> list[Biology]:
        return list(dict.fromkeys([self.biology, *(each.biology for each in self.conditions.values())]))

    @property
    def overrules_temperature(self) -> bool:
        """The model's parameter T then has no effect."""
        return bool(self.tempered) and len(self.tempered) == len(self.influents)

    @property
    def sources(self) -> dict[str, Unit]:
        return {**self.influents, **self.doses}

    @property
    def location(self) -> Location:
        return Location(str(self.path))


def read_plant(
    path: Path, data: Mapping[str, object], locate: Callable[[Keys], Location], resources: Resources
) -> Description:
    """Every problem is reported at once."""
    fields = Fields(data, locate)
    if "components" in data and "model" not in data:
        raise InputError(f'{path} is a matrix, not a plant; a plant file names it as model = "{path.name}"')
    if fields.typed(("format",), int, FORMAT) != FORMAT:
        fields.complain(("format",), f"this version of Petersen reads plant format {FORMAT} only")
        fields.raise_problems()
    fields.table(
        (), ("format", "title", "start", "model", "outlets", "parameters", "initial", *SECTIONS, *EVALUATION_KEYS)
    )
    fields.typed(("title",), str, "")
    _check_places(Reader(path, fields, resources, ()))
    reader = Reader(path, fields, resources, KINDS)
    _check_names(reader)
    start = reader.signals.start
    biology = Biology(reader.model, reader.parameters(("parameters",), reader.model), ("parameters",))
    influents = {name: _read(reader, Influent, "influents", name) for name in fields.table(("influents",))}
    doses = {name: _read(reader, Dose, "doses", name) for name in fields.table(("doses",))}
    conditions = read_conditions(reader, biology)
    units = _read_units(reader)
    devices, evaluation = _read_devices(reader), read_evaluation(reader)
    if len(fields.targets) > MOST_TARGETS:
        fields.complain((), f"the plant has more than the limit of {MOST_TARGETS} targets")
    if not fields.table(("tanks",)) and not any(unit.variables(reader.model_at(unit.name)) for unit in units.values()):
        fields.complain(("tanks",), "a plant needs at least one tank", "add [tanks.NAME] with a volume")
    fields.raise_problems()
    reader.signals.files.warn_of_unused()
    return Description(
        path=path,
        data=data,
        locate=locate,
        resources=resources,
        biology=biology,
        conditions=conditions,
        tied=fields.tied,
        quoted=fields.quoted,
        influents=influents,
        doses=doses,
        units=units,
        outlets={name: Outlet(name, Location(str(path)), None, {}) for name in reader.outlets},
        devices=devices,
        evaluation=evaluation,
        targets=fields.targets,
        tempered=reader.tempered,
        settings=fields.settings,
        numbers=fields.numbers,
        values=np.array(fields.values),
        signals=tuple(reader.signals.signals),
        start=start,
    )


def _check_names(reader: Reader) -> None:
    fields, seen = reader.fields, set()
    named: list[tuple[Keys, str]] = [(("outlets", k), name) for k, name in enumerate(reader.outlets)]
    sections = ("influents", "doses", *KINDS, "cycles")
    named += [((section, name), name) for section in sections for name in fields.table((section,))]
    for keys, name in named:
        if name in seen:
            fields.complain(keys, f"two places are called {name}")
        elif not name or "." in name or not name.isprintable() or name[0] in "=+-@":
            fields.complain(keys, f"{name!r} cannot name a place", "use no dot, and start with a letter or digit")
        seen.add(name)


def _check_places(reader: Reader) -> None:
    """Only counts, because reading takes a time that grows with the square of the number of places."""
    sections = {
        section: reader.fields.get((section,)) for section in ("tanks", *KINDS, "influents", "doses", "outlets")
    }
    counts = {section: len(places) for section, places in sections.items() if isinstance(places, Mapping | list)}
    places, components = sum(counts.values()), len(reader.model.components)
    if places * components > MOST_STATES:
        note = f"its {places:,} units, influents and outlets count {components:,} each, one for each component"
        _refuse_size(reader.fields, (max(counts, key=counts.__getitem__),), note)


def _read(reader: Reader, kind: type[Unit], section: str, name: str) -> Unit:
    with reader.at(name):
        return kind.read(reader, (section, name))


def _read_units(reader: Reader) -> dict[str, Unit]:
    fields, units, states = reader.fields, {}, 0
    for section, kind in KINDS.items():
        for name in fields.table((section,)):
            units[name] = _read(reader, kind, section, name)
            if not fields.problems:  # a refused unit may be of any size
                states += len(units[name].variables(reader.model_at(name)))
            if states > MOST_STATES:
                _refuse_size(fields, (section, name), f"the units up to {name} already have {states:,}")
    return units


def _read_devices(reader: Reader) -> tuple[Device, ...]:
    fields, results = reader.fields, set(_TAKEN)
    entries = [(section, name) for section in DEVICES for name in fields.table((section,))]
    if len(entries) > MOST_DEVICES:
        fields.complain(entries[-1][:1], f"the plant has more than {MOST_DEVICES:,} {listing(DEVICES)}")
        fields.raise_problems()
    for section, name in entries:
        if not DEVICES[section].IS_RESULT:
            continue
        if not is_name(name) or normal_name(name) != name:
            fields.complain((section, name), f"{name!r} cannot be used in an expression", "use letters, digits and _")
        elif name in results:
            fields.complain((section, name), f"the name {name} is taken")
        results.add(name)
    return tuple(DEVICES[section].read(reader, (section, name)) for section, name in entries)


def _refuse_size(fields: Fields, keys: Keys, note: str) -> None:
    fields.complain(keys, f"the plant has more than {MOST_STATES:,} states", note)
    fields.raise_problems()
