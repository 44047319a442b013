"""A mixed volume's temperature: its own, or that which the streams bring."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from petersen.graph.graph import Node
from petersen.plant.reading.fields import Keys
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import Setting, Signal
from petersen.plant.units.parts import Equations, Site, Variable

_HEAT_CAPACITY = 4186 / 3600  # kWh/(m3 K)


@dataclass(frozen=True)
class Heat:
    own: Signal | None
    carried: bool
    initial: Setting | None

    @classmethod
    def read(cls, reader: Reader, keys: Keys, initial: Mapping[str, Setting]) -> Self:
        own = reader.temperature((*keys, "temperature"))
        return cls(own, bool(reader.tempered) and not own, initial.get("temperature"))

    def variables(self) -> list[Variable]:
        return [Variable("temperature", self.initial, "degC", signed=True, accessory=True)] if self.carried else []

    def temperature(self, site: Site) -> Node | None:
        """None if it is the model's parameter."""
        if self.own:
            return site.value(self.own)
        return site.state("temperature") if self.carried else None

    def add_equations(self, equations: Equations, site: Site, volume: Node) -> None:
        """No heat is made or lost, but for what holds a tank at its own temperature."""
        if self.own and (fed := site.inlet.temperature):
            equations.heating = (site.value(self.own) - fed) * site.inlet.flow * _HEAT_CAPACITY
        if not self.carried:
            return
        inside = site.state("temperature")
        gains = [inlet.flow / volume * (fed - inside) for inlet in site.inlets if (fed := inlet.temperature)]
        equations.derivatives["temperature"] = site.tape.total(gains)
        if not self.initial and (feed := site.feed_temperature()):
            equations.starts["temperature"] = feed
