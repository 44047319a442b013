"""A named number, signal or expression. One that an event changes is a state."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from petersen.language.syntax import names
from petersen.plant.devices.device import Device
from petersen.plant.reading.fields import Keys, dotted
from petersen.plant.reading.names import variable_entry
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import Formula, Setting, Signal
from petersen.plant.units.parts import Panel, Quantity, Variable


@dataclass(frozen=True)
class PlantVariable(Device):
    IS_RESULT = True

    signal: Signal
    unit: str
    initial: Setting | None  # if events change it

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        fields, name, path = reader.fields, str(keys[1]), dotted(keys)
        place, unit = variable_entry(fields, keys)
        if place != keys:
            fields.table(keys, ("value", "unit", "about"))
        signal = reader.signals.signal(place, unit, "any")
        fields.also_call(dotted(place), path)
        if name not in reader.changed_by_events:
            return cls(path, name, signal, unit, None)
        if not isinstance(signal, Setting):
            note = "let the event set a second variable, and use that in an expression"
            fields.complain(keys, f"an event changes {name}, so it must start as a plain number", note)
        return cls(path, name, signal, unit, signal if isinstance(signal, Setting) else None)

    def variables(self) -> Sequence[Variable]:
        if not self.initial:
            return ()
        return [Variable(self.name, self.initial, self.unit, signed=True, accessory=True, held=True)]

    def results(self, panel: Panel) -> dict[str, Quantity]:
        return {self.name: Quantity(panel.state(self.name) if self.initial else panel.value(self.signal), self.unit)}


class Index(PlantVariable):
    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        index = super().read(reader, keys)
        if not reader.fields.problems and (not index.of_means or "t" in names(index.of_means.expression)):
            reader.fields.complain(keys, f"{index.path} must be an expression of results", 'such as "= 2 * energy"')
        return index

    @property
    def of_means(self) -> Formula | None:
        return self.signal if isinstance(self.signal, Formula) else None

    def results(self, panel: Panel) -> dict[str, Quantity]:
        return {self.name: Quantity(panel.value(self.signal), self.unit, listed=False)}
