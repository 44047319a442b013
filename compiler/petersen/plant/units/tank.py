"""An ideally mixed tank of constant volume, perhaps with aeration and a membrane."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from petersen.compiled import CompiledModel
from petersen.graph.graph import Node
from petersen.plant.reading.fields import Keys
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signal_reader import domain_of
from petersen.plant.reading.signals import Setting, Signal
from petersen.plant.units.membrane import Membrane, read_membrane
from petersen.plant.units.parts import Equations, Quantity, Reactor, Site, Store, Variable
from petersen.plant.units.unit import Unit


@dataclass(frozen=True)
class Tank(Unit):
    volume: Setting
    initial: Mapping[str, Setting]
    aeration: Mapping[str, Signal]  # kla and saturation, or setpoint, or nothing
    membrane: Membrane | None

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        fields = reader.fields
        connections = reader.connections(keys, "volume", "aeration", "membrane", "initial")
        aeration, membrane = _read_aeration(reader, (*keys, "aeration")), None
        if fields.get((*keys, "membrane")) is not None:
            membrane = read_membrane(reader, (*keys, "membrane"))
            if not connections.to:
                fields.complain(keys, f"{keys[1]} has a membrane, so it needs `to` for the permeate")
        volume = fields.setting((*keys, "volume"), "m3", "positive")
        return cls(*connections, volume, reader.initial(keys), aeration, membrane)

    def variables(self, model: CompiledModel) -> Sequence[Variable]:
        free = [name for name in model.components if not self._holds(model, name)]
        own = [Variable(name, self.initial[name], signed=name in model.signed) for name in free]
        return own + (self.membrane.variables(model) if self.membrane else [])

    def content(self, site: Site) -> Sequence[Node]:
        return [
            site.value(self.aeration["setpoint"]) if self._holds(site.model, name) else site.state(name)
            for name in site.model.components
        ]

    def outlet(self, site: Site, drawn: bool) -> Sequence[Node]:
        if drawn:
            return self.content(site)
        return [share * inside for share, inside in zip(self._passing(site), self.content(site), strict=True)]

    def equations(self, site: Site) -> Equations:
        equations = super().equations(site)
        reactor = equations.reactor = self._reactor(site)
        for name, reaction in zip(site.model.components, reactor.reactions, strict=True):
            if name in reactor.transports:
                equations.derivatives[name] = reactor.transports[name] + reaction
        if self.membrane:
            self.membrane.add_equations(equations, site, reactor.concentrations)
        return equations

    def results(self, site: Site) -> dict[str, Quantity]:
        model, content, found = site.model, self.content(site), {}
        if "kla" in self.aeration:
            found["kla"] = Quantity(site.value(self.aeration["kla"]), f"1/{model.time_unit}")
        if oxygen := self._reactor(site).oxygen:
            unit = model.units.get(model.oxygen, "")
            found["oxygen_transfer"] = Quantity(oxygen, f"{unit}/{model.time_unit}" if unit else "")
        for name, rate in zip(
            model.processes, model.trace(site.tape, "rates", content, site.parameters()), strict=True
        ):
            found.setdefault(name, Quantity(rate, "", listed=False))
        return found | (self.membrane.results(site, content) if self.membrane else {})

    def holdings(self, site: Site) -> Sequence[Store]:
        return [Store(site.value(self.volume), self.content(site))]

    def _holds(self, model: CompiledModel, component: str) -> bool:
        return "setpoint" in self.aeration and component == model.oxygen

    def _passing(self, site: Site) -> Sequence[Node]:
        return self.membrane.passing(site) if self.membrane else [site.tape.one] * len(site.model.components)

    def _reactor(self, site: Site) -> Reactor:
        model, y, volume = site.model, self.content(site), site.value(self.volume)
        reactions = site.tape.kernel(model, y, site.parameters())
        inflows = [(inlet.flow / volume, inlet.concentrations) for inlet in site.inlets]
        drawn, rest = site.drawn.flow / volume, site.rest.flow / volume
        transports, oxygen = {}, None
        for k, (name, passing) in enumerate(zip(model.components, self._passing(site), strict=True)):
            gains, loss = [rate * concentrations[k] for rate, concentrations in inflows], drawn + rest * passing
            if name == model.oxygen and "kla" in self.aeration:
                kla, saturation = site.value(self.aeration["kla"]), site.value(self.aeration["saturation"])
                oxygen = kla * (saturation - y[k])
                gains, loss = [*gains, kla * saturation], loss + kla
            transport = site.tape.total([*gains, -loss * y[k]])
            if self._holds(model, name):
                oxygen = -(transport + reactions[k])
            else:
                transports[name] = transport
        return Reactor(volume, y, reactions, transports, oxygen)


def _read_aeration(reader: Reader, keys: Keys) -> dict[str, Signal]:
    fields, model = reader.fields, reader.model
    oxygen = model.units.get(model.oxygen, "")
    units = {"kla": f"1/{model.time_unit}", "saturation": oxygen, "setpoint": oxygen}
    given = set(fields.table(keys, units))
    if fields.get(keys) is not None and given not in ({"kla", "saturation"}, {"setpoint"}):
        fields.complain(keys, "aeration needs either kla and saturation, or setpoint")
    if given and not model.oxygen:
        fields.complain(keys, f'{model.name} names no oxygen: add oxygen = "S_O" to its matrix')
    domains = {key: "non-negative" if key == "kla" else domain_of(model, model.oxygen) for key in units}
    return {key: reader.signals.signal((*keys, key), unit, domains[key]) for key, unit in units.items() if key in given}
