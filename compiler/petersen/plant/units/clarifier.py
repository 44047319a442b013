"""An ideal clarifier, which has no volume."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from petersen.graph.graph import Node
from petersen.graph.operations import TINY
from petersen.plant.reading.fields import Keys
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import Setting
from petersen.plant.units.parts import Equations, Limit, Site
from petersen.plant.units.unit import ROUNDING, Unit


@dataclass(frozen=True)
class Clarifier(Unit):
    DRAWN = "underflow"

    escapes: Setting  # the overflow's particulates, as a share of the feed's concentration

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        connections = reader.connections(keys, "escapes", separates=True)
        return cls(*connections, reader.fields.setting((*keys, "escapes"), "", "a share", 0.0))

    def content(self, site: Site) -> Sequence[Node]:
        return self.outlet(site, drawn=False)

    def outlet(self, site: Site, drawn: bool) -> Sequence[Node]:
        model, thickening = site.model, site.value(self.escapes)
        if drawn:
            thickening = (site.inlet.flow - thickening * site.rest.flow) / (site.drawn.flow + TINY)
        feed = zip(model.components, site.inlet.concentrations, strict=True)
        return [thickening * fed if name in model.particulates else fed for name, fed in feed]

    def equations(self, site: Site) -> Equations:
        equations = super().equations(site)
        message = f"the underflow of {self.name} stops, and an ideal clarifier cannot store solids"
        equations.limits.append(Limit(site.drawn.flow - site.inlet.flow * ROUNDING, message, self.location))
        return equations
