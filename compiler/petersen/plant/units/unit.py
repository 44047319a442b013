"""What every kind of unit answers to. The defaults describe a junction that mixes its inlets and holds nothing."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from petersen.compiled import CompiledModel
from petersen.diagnostics import Location
from petersen.graph.graph import Node
from petersen.plant.reading.fields import Keys
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import Signal
from petersen.plant.units.parts import Equations, Limit, Quantity, Site, Store, Variable

ROUNDING = 1e-9  # of a unit's inflow


@dataclass(frozen=True)
class Unit:
    DRAWN: ClassVar[str] = ""  # if its draws are a place of their own among the results, that place's name

    name: str
    location: Location
    to: str | None  # takes what the draws leave
    draws: Mapping[str, Signal]  # by destination

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        """From its table in the plant file."""
        raise NotImplementedError

    @property
    def separates(self) -> bool:
        """It holds solids back from some of its water."""
        return bool(self.DRAWN)

    @property
    def pumps_the_rest(self) -> bool:
        return False

    def is_pumped(self, destination: str) -> bool:
        return True

    def water_goes_to(self, outlets: Collection[str]) -> list[str]:
        """Where the water line goes on, if it passes here. Draws are recycles or sludge, unless they are all it has."""
        return [self.to] if self.to else [name for name in self.draws if name not in outlets] or list(self.draws)

    def variables(self, model: CompiledModel) -> Sequence[Variable]:
        return ()

    def flow(self, site: Site) -> Node:
        """All that passes through."""
        return site.inlet.flow

    def draw(self, site: Site, destination: str) -> Node:
        return site.value(self.draws[destination])

    def rest(self, site: Site) -> Node:
        """The flow to `to`."""
        return site.inside.flow - site.drawn.flow

    def content(self, site: Site) -> Sequence[Node]:
        """The concentrations that its results show."""
        return site.inlet.concentrations

    def outlet(self, site: Site, drawn: bool) -> Sequence[Node]:
        """The concentrations in its draws, or in the rest."""
        return self.content(site)

    def drawn_to(self, site: Site, destination: str) -> Sequence[Node]:
        """The concentrations in one of its draws."""
        return site.drawn.concentrations

    def temperature(self, site: Site) -> Node | None:
        """It is asked for only if streams carry one."""
        return site.inlet.temperature

    def outlet_temperature(self, site: Site, drawn: bool) -> Node | None:
        return site.inside.temperature

    def reacting_temperature(self, site: Site) -> Node | None:
        """What the model's T is in this unit, if not the plant's."""
        return None

    def equations(self, site: Site) -> Equations:
        inflow, rest, limits = site.inside.flow, site.rest.flow, []
        if self.draws:
            message = f"the flow out of {self.name} turns negative: its pumps take more than flows in"
            limits.append(Limit(rest + inflow * ROUNDING, message, self.location, ("lower its pumps",)))
        if not self.to and inflow is not site.tape.zero:
            message = f"flows cannot balance in {self.name}: more flows in than its pumps take"
            limits.append(Limit(inflow * ROUNDING - rest, message, self.location, ("give it `to` for the rest",)))
        return Equations(limits=limits)

    def results(self, site: Site) -> dict[str, Quantity]:
        """Beyond its content and its flows."""
        return {}

    def holdings(self, site: Site) -> Sequence[Store]:
        """For the balances."""
        return ()
