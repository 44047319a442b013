"""How a tank gets its oxygen."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from petersen.graph.graph import Node
from petersen.plant.reading.fields import Keys
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signal_reader import domain_of
from petersen.plant.reading.signals import Signal
from petersen.plant.units.parts import Site


@dataclass(frozen=True)
class Aeration:
    given: Mapping[str, Signal]  # kla and saturation, or setpoint, or nothing

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        fields, model = reader.fields, reader.model
        oxygen = model.units.get(model.oxygen, "")
        units = {"kla": f"1/{model.time_unit}", "saturation": oxygen, "setpoint": oxygen}
        given = set(fields.table(keys, units))
        if fields.get(keys) is not None and given not in ({"kla", "saturation"}, {"setpoint"}):
            fields.complain(keys, "aeration needs either kla and saturation, or setpoint")
        if given and not model.oxygen:
            fields.complain(keys, f'{model.name} names no oxygen: add oxygen = "S_O" to its matrix')
        domains = {key: "non-negative" if key == "kla" else domain_of(model, model.oxygen) for key in units}
        return cls(
            {key: reader.signals.signal((*keys, key), units[key], domains[key]) for key in units if key in given}
        )

    @property
    def setpoint(self) -> Signal | None:
        return self.given.get("setpoint")

    def transfer(self, site: Site) -> tuple[Node, Node] | None:
        """kLa and the saturation."""
        if "kla" not in self.given:
            return None
        return site.value(self.given["kla"]), site.value(self.given["saturation"])
