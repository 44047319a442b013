"""A junction that divides its flow by shares, and changes no concentration."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

from petersen.graph.graph import Node
from petersen.graph.operations import HUGE
from petersen.plant.reading.fields import Keys
from petersen.plant.reading.reader import Reader
from petersen.plant.units.parts import Equations, Site
from petersen.plant.units.unit import Unit


@dataclass(frozen=True)
class Splitter(Unit):
    excess_to: str | None  # takes what `to` has no capacity for, which then stands as its draw

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        fields, excess_to = reader.fields, None
        stated = fields.table(keys, ("to", "shares", "capacity", "excess_to"))
        draws = reader.by_destination((*keys, "shares"), "", "a share")
        if "capacity" in stated or "excess_to" in stated:
            if draws:
                fields.complain(keys, "a splitter has either `shares`, or `capacity` and `excess_to`")
            excess_to = reader.destination(keys, required=True, key="excess_to")
            draws = {excess_to or "": reader.signals.signal((*keys, "capacity"), reader.flow_unit)}
        return cls(str(keys[1]), fields.locate(keys), reader.destination(keys, required=True), draws, excess_to)

    def is_pumped(self, destination: str) -> bool:
        return False

    def water_goes_to(self, outlets: Collection[str]) -> list[str]:
        return [*super().water_goes_to(outlets), *self.draws]

    def draw(self, site: Site, destination: str) -> Node:
        given = site.value(self.draws[destination])
        return (site.inlet.flow - given).between(0.0, HUGE) if self.excess_to else given * site.inlet.flow

    def equations(self, site: Site) -> Equations:
        if self.excess_to:  # the excess is never more than the inflow
            return Equations()
        message, limits = f"the shares of {self.name} add up to more than 1", super().equations(site).limits
        return Equations(limits=[replace(limit, message=message, advice=()) for limit in limits])
