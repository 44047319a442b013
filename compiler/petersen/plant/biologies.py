"""The model and the parameter values that hold in each place."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from petersen.compiled import CompiledModel
from petersen.plant.reading.fields import Keys
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.regions import Side
from petersen.plant.reading.signals import Signal


@dataclass(frozen=True, eq=False)
class Biology:
    model: CompiledModel
    parameters: Mapping[str, Signal]
    keys: Keys  # of its table of parameters


class Conditions(NamedTuple):
    biology: Biology
    tank: str  # if there is only one in its region. Results are then worked out at that tank's temperature


def read_conditions(reader: Reader, main: Biology) -> dict[Side, Conditions]:
    """A place that is no tank has the plant's parameters, unless one tank stands for its region."""
    own = {name: _of_tank(reader, name, main) for name in reader.fields.table(("tanks",))}
    usual, found = {main.model: main}, {}
    for side, (model, tanks) in reader.regions.items():
        if side.place in own or (tanks and (len(tanks) == 1 or model is not main.model)):
            biology = own[side.place if side.place in own else tanks[0]]
        else:
            keys = ("models", model.name, "parameters")
            biology = usual[model] = usual.get(model) or Biology(model, reader.parameters(keys, model), keys)
        found[side] = Conditions(biology, tanks[0] if len(tanks) == 1 else "")
    return found


def _of_tank(reader: Reader, tank: str, main: Biology) -> Biology:
    keys, model = ("tanks", tank, "parameters"), reader.regions[Side(tank)].model
    if model is not main.model:
        return Biology(model, reader.parameters(keys, model), keys)
    if reader.fields.get(keys) is None:
        return main
    return Biology(model, reader.parameters(keys, model, main.parameters), keys)
