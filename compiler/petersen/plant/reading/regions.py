"""Which model each place of a plant carries. It changes only at an interface."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from petersen.compiled import CompiledModel
from petersen.library import library_names
from petersen.plant.reading.fields import Fields, Keys

_MAY_STATE_A_MODEL = ("tanks", "influents", "interfaces")


class Side(NamedTuple):
    """A place; an interface has a second side, its inlet."""

    place: str
    is_inlet: bool = False


class Region(NamedTuple):
    """Places that streams join with no interface between them."""

    model: CompiledModel
    tanks: Sequence[str]


def find_regions(
    fields: Fields,
    sections: Sequence[str],
    outlets: Sequence[str],
    main: CompiledModel,
    load: Callable[[Keys], CompiledModel],
) -> dict[Side, Region]:
    """Tanks and influents have the plant's model unless they name another. The rest take that of their neighbours."""
    places = {name: section for section in sections for name in fields.table((section,))}
    interfaces = fields.table(("interfaces",))
    sides = [*map(Side, (*places, *outlets)), *(Side(name, True) for name in interfaces)]
    neighbours: dict[Side, list[Side]] = {side: [] for side in sides}
    links = [
        (Side(name), Side(target, target in interfaces), keys)
        for name, section in places.items()
        for target, keys in _destinations(fields, (section, name))
        if Side(target) in neighbours
    ]
    for source, target, _ in links:
        neighbours[source].append(target)
        neighbours[target].append(source)
    models: dict[Side, CompiledModel] = {}
    for name, section in places.items():
        if section in _MAY_STATE_A_MODEL and fields.get((section, name, "model")) is not None:
            model = models[Side(name)] = load((section, name, "model"))
            if model.time_unit != main.time_unit:
                message = f"{model.name} has its time in {model.time_unit}, and {main.name} in {main.time_unit}"
                fields.complain((section, name, "model"), message, "the models of one plant need one unit of time")
        elif section in ("tanks", "influents"):
            models[Side(name)] = main
    _spread(models, neighbours)
    for source, target, keys in links:
        if (one := models.get(source, main)) is not (other := models.get(target, main)):
            _refuse_join(fields, keys, source.place, target.place, one, other)
    regions: dict[Side, Region] = {}
    for side in (side for side in sides if side not in regions):
        members = _spread({side: models.get(side, main)}, neighbours)
        tanks = [name for name in fields.table(("tanks",)) if Side(name) in members]
        regions |= dict.fromkeys(members, Region(members[side], tanks))
    return regions


def _spread(models: dict[Side, CompiledModel], neighbours: Mapping[Side, Sequence[Side]]) -> dict[Side, CompiledModel]:
    pending = deque(models)
    while pending:
        side = pending.popleft()
        for other in neighbours[side]:
            if other not in models:
                models[other] = models[side]
                pending.append(other)
    return models


def _destinations(fields: Fields, keys: Keys) -> Iterator[tuple[str, Keys]]:
    """From the keys that every kind of unit names them by."""
    table = fields.get(keys)
    if not isinstance(table, Mapping):
        return
    for key, value in table.items():
        if (key == "to" or key.endswith("_to")) and isinstance(value, str):
            yield value, (*keys, key)
        elif key in ("pumps", "shares") and keys[0] != "influents" and isinstance(value, Mapping):
            yield from ((name, (*keys, key, name)) for name in value)
        elif key == "decant":
            yield from _destinations(fields, (*keys, key))


def _refuse_join(
    fields: Fields, keys: Keys, source: str, target: str, one: CompiledModel, other: CompiledModel
) -> None:
    usual = f"{one.name}_to_{other.name}"
    matrix = (
        f'"{usual}"' if usual in library_names() else f'"{usual}.toml", a matrix of your own with interface = true,'
    )
    notes = [f'put an interface between them: [interfaces.NAME] with matrix = {matrix} and to = "{target}"']
    if keys[0] == "influents":
        notes.append(f'or, if {source} is given in the components of {other.name}, add model = "{other.name}" to it')
    fields.complain(keys, f"{source} carries {one.name}, but {target} takes {other.name}", *notes)
