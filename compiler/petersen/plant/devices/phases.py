"""A cycle of named phases. Each is a result that is 1 during the phase, and else 0."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from petersen.plant.devices.device import Device
from petersen.plant.reading.fields import Keys, dotted
from petersen.plant.reading.reader import Reader
from petersen.plant.units.parts import Equations, Panel, Quantity

MOST_PHASES = 100


@dataclass(frozen=True)
class Cycle(Device):
    durations: Mapping[str, float]

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        fields, phases = reader.fields, reader.fields.table(keys)
        if not 2 <= len(phases) <= MOST_PHASES:
            fields.complain(keys, f"a cycle has 2 to {MOST_PHASES} phases", 'such as fill = "1 h" and react = "3 h"')
        durations = {phase: fields.number((*keys, phase), reader.model.time_unit, "positive") for phase in phases}
        return cls(dotted(keys), str(keys[1]), durations)

    def equations(self, panel: Panel) -> Equations:
        return Equations(period=sum(self.durations.values()))

    def results(self, panel: Panel) -> dict[str, Quantity]:
        during = zip(self.durations, panel.phases(tuple(self.durations.values())), strict=True)
        return {f"{self.name}.{phase}": Quantity(term, "") for phase, term in during}
