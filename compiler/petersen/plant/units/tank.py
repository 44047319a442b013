"""An ideally mixed tank, perhaps with aeration, a membrane, a film, a decanter or a level that moves."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from petersen.compiled import CompiledModel
from petersen.graph.graph import Node
from petersen.plant.reading.fields import Keys, is_target
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import Formula, Setting, Signal
from petersen.plant.units.aeration import Aeration
from petersen.plant.units.biofilm import Biofilm
from petersen.plant.units.gases import OpenSurface, read_surface
from petersen.plant.units.heat import Heat
from petersen.plant.units.level import Level
from petersen.plant.units.membrane import Membrane
from petersen.plant.units.parts import Equations, Quantity, Reactor, Site, Store, Variable
from petersen.plant.units.unit import Unit

_KEYS = (
    "volume",
    "aeration",
    "membrane",
    "decant",
    "biofilm",
    "temperature",
    "initial",
    "model",
    "parameters",
    "headspace",
    "surface_kla",
)


class Decanter(NamedTuple):
    to: str
    flow: Signal
    escapes: Signal  # the particulates in it, as a share of the tank's concentration


@dataclass(frozen=True)
class Tank(Unit):
    size: Setting | Formula | Level
    initial: Mapping[str, Setting]
    heat: Heat
    aeration: Aeration
    membrane: Membrane | None
    decanter: Decanter | None
    surface: OpenSurface
    film: Biofilm | None

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        fields = reader.fields
        connections = reader.connections(keys, *_KEYS)
        aeration, membrane = Aeration.read(reader, (*keys, "aeration")), None
        if fields.get((*keys, "membrane")) is not None:
            membrane = Membrane.read(reader, (*keys, "membrane"), aeration.given.get("air"))
            if not connections.to:
                fields.complain(keys, f"{keys[1]} has a membrane, so it needs `to` for the permeate")
        if decanter := _read_decanter(reader, (*keys, "decant"), connections.draws):
            connections = connections._replace(draws={**connections.draws, decanter.to: decanter.flow})
        size = _read_size(reader, (*keys, "volume"), bool(connections.to), bool(membrane and membrane.sets_flow))
        initial, surface = reader.initial(keys), read_surface(reader, keys, isinstance(size, Level))
        film = None if fields.get((*keys, "biofilm")) is None else Biofilm.read(reader, (*keys, "biofilm"))
        heat = Heat.read(reader, keys, initial)
        return cls(*connections, size, initial, heat, aeration, membrane, decanter, surface, film)

    @property
    def separates(self) -> bool:
        return bool(self.membrane or self.decanter)

    @property
    def pumps_the_rest(self) -> bool:
        return self.membrane is not None

    def is_pumped(self, destination: str) -> bool:
        return not (self.decanter and destination == self.decanter.to)

    def water_goes_to(self, outlets: Collection[str]) -> list[str]:
        overflow = [self.to] if self.to else []
        if self.decanter:
            return [*overflow, self.decanter.to]
        if isinstance(self.size, Level) and not self.membrane:
            return [*overflow, *self.draws]
        return super().water_goes_to(outlets)

    def variables(self, model: CompiledModel) -> Sequence[Variable]:
        free = [name for name in model.components if not self._holds(model, name)]
        own = [Variable(name, self.initial[name], signed=name in model.signed) for name in free]
        if isinstance(self.size, Level):
            own.append(self.size.variable)
        own += self.surface.variables(model)
        if self.film:
            own += self.film.variables(model)
        own += self.heat.variables()
        if self.membrane:
            own += self.membrane.variables(model)
        return own

    def flow(self, site: Site) -> Node:
        return site.drawn.flow + site.rest.flow if isinstance(self.size, Level) else super().flow(site)

    def draw(self, site: Site, destination: str) -> Node:
        wanted = super().draw(site, destination)
        return wanted * self.size.allowed(site, self._drawn(site)) if isinstance(self.size, Level) else wanted

    def rest(self, site: Site) -> Node:
        if not isinstance(self.size, Level):
            return super().rest(site)
        if self.membrane and self.membrane.sets_flow:
            return self.size.after_draws(site, self.membrane.demand(site))
        return self.size.overflow(site)

    def content(self, site: Site) -> Sequence[Node]:
        setpoint, model = self.aeration.setpoint, site.model
        return [site.value(setpoint) if setpoint and n == model.oxygen else site.state(n) for n in model.components]

    def outlet(self, site: Site, drawn: bool) -> Sequence[Node]:
        return self.content(site) if drawn else self._shares_of_content(site, self._passing(site))

    def drawn_to(self, site: Site, destination: str) -> Sequence[Node]:
        if self.decanter and destination == self.decanter.to:
            return self._shares_of_content(site, _decanted(site, self.decanter))
        return self.content(site)

    def temperature(self, site: Site) -> Node | None:
        return self.heat.temperature(site)

    def reacting_temperature(self, site: Site) -> Node | None:
        return self.heat.temperature(site)

    def equations(self, site: Site) -> Equations:
        level = self.size if isinstance(self.size, Level) else None
        equations = level.equations(site, self._demand(site)) if level else super().equations(site)
        reactor = equations.reactor = self._reactor(site)
        for name, reaction in zip(site.model.components, reactor.reactions, strict=True):
            if name in reactor.transports:
                equations.derivatives[name] = reactor.transports[name] + reaction
        self.heat.add_equations(equations, site, reactor.volume)
        self.aeration.add_equations(equations, site, reactor)
        self.surface.add_equations(equations, site)
        if self.film:
            self.film.add_equations(equations, site)
        if self.membrane:
            self.membrane.add_equations(equations, site)
        return equations

    def results(self, site: Site) -> dict[str, Quantity]:
        model, content, moves = site.model, self.content(site), isinstance(self.size, Level)
        found = {
            "volume": Quantity(self._volume(site), "m3", listed=moves),
            "inflow": Quantity(site.inlet.flow, f"m3/{model.time_unit}", listed=moves),
        }
        reactor = self._reactor(site)
        found |= self.aeration.results(site, reactor.aerated)
        found |= self.surface.results(site, reactor.volume)
        if oxygen := reactor.oxygen:
            unit = model.units.get(model.oxygen, "")
            found["oxygen_transfer"] = Quantity(oxygen, f"{unit}/{model.time_unit}" if unit else "")
        rates = model.trace(site.tape, "rates", content, site.parameters())
        for name, rate in zip(model.processes, rates, strict=True):
            found.setdefault(name, Quantity(rate, "", listed=False))
        if self.film:
            found |= self.film.results(site)
        if self.membrane:
            found |= self.membrane.results(site)
        return found

    def holdings(self, site: Site) -> Sequence[Store]:
        film = [self.film.holding(site)] if self.film else []
        return [Store(self._volume(site), self.content(site)), *self.surface.holdings(site), *film]

    def _volume(self, site: Site) -> Node:
        return site.state("volume") if isinstance(self.size, Level) else site.value(self.size)

    def _drawn(self, site: Site) -> Node:
        """If nothing is cut."""
        return site.tape.total(map(site.value, self.draws.values()))

    def _demand(self, site: Site) -> Node:
        return self._drawn(site) + (self.membrane.demand(site) if self.membrane else 0)

    def _holds(self, model: CompiledModel, component: str) -> bool:
        return self.aeration.setpoint is not None and component == model.oxygen

    def _passing(self, site: Site) -> Sequence[Node]:
        return self.membrane.passing(site) if self.membrane else [site.tape.one] * len(site.model.components)

    def _shares_of_content(self, site: Site, shares: Sequence[Node]) -> list[Node]:
        return [share * inside for share, inside in zip(shares, self.content(site), strict=True)]

    def _losses(self, site: Site) -> list[Node]:
        """For each component, the share of it that flows take away or dilute in a unit of time."""
        volume, passing = self._volume(site), self._passing(site)
        drawn, rest = site.drawn.flow / volume, site.rest.flow / volume
        if isinstance(self.size, Level):
            losses = [site.inlet.flow / volume - rest * (site.tape.one - share) for share in passing]
        else:
            losses = [drawn + rest * share for share in passing]
        if not self.decanter:
            return losses
        decanted, shares = self.draw(site, self.decanter.to) / volume, _decanted(site, self.decanter)
        return [loss - decanted * (site.tape.one - share) for loss, share in zip(losses, shares, strict=True)]

    def _reactor(self, site: Site) -> Reactor:
        model, y, volume = site.model, self.content(site), self._volume(site)
        reactions = site.tape.kernel(model, y, site.parameters())
        inflows = [(inlet.flow / volume, inlet.concentrations) for inlet in site.inlets]
        if self.film:
            inflows.append((-site.tape.one / volume, self.film.uptake(site)))
        transports, oxygen, aerated = {}, None, None
        for k, (name, loss) in enumerate(zip(model.components, self._losses(site), strict=True)):
            gains = [rate * concentrations[k] for rate, concentrations in inflows]
            transports[name] = site.tape.total([*gains, -loss * y[k]])
            if name != model.oxygen:
                continue
            demand = -(transports[name] + reactions[k])
            aerated = self.aeration.aerated(site, volume, y[k], demand)
            if self.aeration.setpoint:
                oxygen = demand
                del transports[name]
            elif aerated:
                oxygen = aerated.rate * (aerated.towards - y[k])
                transports[name] = site.tape.total(
                    [*gains, aerated.rate * aerated.towards, -(loss + aerated.rate) * y[k]]
                )
        for name, loss in zip(model.components, self.surface.losses(site, aerated), strict=True):
            if loss is not site.tape.zero:
                transports[name] -= loss
        return Reactor(volume, y, reactions, transports, oxygen, aerated)


def _decanted(site: Site, decanter: Decanter) -> list[Node]:
    model = site.model
    return [site.value(decanter.escapes) if name in model.particulates else site.tape.one for name in model.components]


def _read_size(reader: Reader, keys: Keys, has_to: bool, at_pressure: bool) -> Setting | Formula | Level:
    """A membrane at a pressure sends only its permeate to `to`, and no overflow."""
    volume = reader.fields.get(keys)
    if isinstance(volume, Mapping) and not is_target(volume):
        return Level.read(reader, keys, overflows=has_to and not at_pressure)
    if at_pressure:
        message = f"a pressure sets the permeate of {keys[1]}, so its level must be free to move"
        reader.fields.complain(keys, message, "write volume = { initial = ..., min = ... }")
    return reader.signals.constant(keys, "m3", "positive")


def _read_decanter(reader: Reader, keys: Keys, pumps: Mapping[str, Signal]) -> Decanter | None:
    fields, signal = reader.fields, reader.signals.signal
    if fields.get(keys) is None:
        return None
    fields.table(keys, ("to", "flow", "escapes"))
    to = reader.destination(keys, required=True)
    if to in pumps:
        fields.complain((*keys, "to"), f"a pump already goes to {to}", "let one of them go there through a splitter")
    flow, escapes = signal((*keys, "flow"), reader.flow_unit), signal((*keys, "escapes"), "", "a share", 0.0)
    return Decanter(to, flow, escapes) if to else None
