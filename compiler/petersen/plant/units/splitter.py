"""A junction that divides its flow by shares, and changes no concentration."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

from petersen.graph.graph import Node
from petersen.plant.reading.fields import Keys
from petersen.plant.reading.reader import Reader
from petersen.plant.units.parts import Equations, Site
from petersen.plant.units.unit import Unit


@dataclass(frozen=True)
class Splitter(Unit):
    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        reader.fields.table(keys, ("to", "shares"))
        shares = reader.by_destination((*keys, "shares"), "", "a share")
        return cls(str(keys[1]), reader.fields.locate(keys), reader.destination(keys, required=True), shares)

    def is_pumped(self, destination: str) -> bool:
        return False

    def water_goes_to(self, outlets: Collection[str]) -> list[str]:
        return [*super().water_goes_to(outlets), *self.draws]

    def draw(self, site: Site, destination: str) -> Node:
        return site.value(self.draws[destination]) * site.inlet.flow

    def equations(self, site: Site) -> Equations:
        message = f"the shares of {self.name} add up to more than 1"
        return Equations(
            limits=[replace(limit, message=message, advice=()) for limit in super().equations(site).limits]
        )
