"""The gases of a tank: stripped into the open air, or gathered in a head space as in Rosen and Jeppsson (2006)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from petersen.compiled import CompiledModel
from petersen.diagnostics import Diagnostic, InputError, Location
from petersen.graph.graph import Node
from petersen.graph.operations import HUGE, TINY
from petersen.plant.reading.fields import Keys, dotted
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import Setting, Signal
from petersen.plant.units.parts import Aerated, Equations, Quantity, Site, Store, Variable

_R = 0.083145  # bar m3/(kmol K)
_ROOM_TEMPERATURE = 20.0
_VENT = 5e4 / 3400  # m3/(d bar) for each m3 of liquid, as in BSM2
_TERMS = 6  # that a module gives for each gas: the nodes of a _Gas, in their order


class _Gas(NamedTuple):
    name: str
    column: int  # of its component
    dissolved: Node
    solubility: Node
    per_kmol: Node
    molar_mass: Node
    transfer: Node
    in_air: Node

    def leaving(self, kla: Node, pressure: Node) -> Node:
        """From each m3 of liquid, in the component's unit."""
        return kla * self.transfer * (self.dissolved - self.per_kmol * self.solubility * pressure)


def _gases(site: Site) -> list[_Gas]:
    model = site.model
    if not model.gases:
        return []
    terms = model.trace(site.tape, "gases", site.inside.concentrations, site.parameters())
    return [
        _Gas(name, model.components.index(component), *terms[_TERMS * k : _TERMS * (k + 1)])
        for k, (name, component) in enumerate(model.gases.items())
    ]


def _by_component(site: Site, amounts: Sequence[tuple[_Gas, Node]]) -> list[Node]:
    columns = range(len(site.model.components))
    return [site.tape.total(amount for gas, amount in amounts if gas.column == column) for column in columns]


@dataclass(frozen=True)
class OpenSurface:
    tank: str
    location: Location
    surface_kla: Signal | None

    def variables(self, model: CompiledModel) -> list[Variable]:
        return []

    def losses(self, site: Site, aerated: Aerated | None) -> list[Node]:
        """From each m3 of liquid, by component."""
        return _by_component(site, self._leaving(site, aerated))

    def add_equations(self, equations: Equations, site: Site) -> None:
        reactor = equations.reactor
        assert reactor
        if site.model.gases and reactor.oxygen and not reactor.aerated:
            message = f"the kLa of {self.tank}, which strips its gases, cannot be told from its set point"
            raise InputError(Diagnostic(message, self.location, ("give its aeration a `saturation`",)))
        if site.model.gases and not site.model.oxygen and not self.surface_kla:
            equations.notes += (f"No gas leaves {self.tank}: it has no headspace and no surface_kla.",)
        self._vent(
            equations, site, [(gas, rate * reactor.volume) for gas, rate in self._leaving(site, reactor.aerated)]
        )

    def results(self, site: Site, volume: Node) -> dict[str, Quantity]:
        return {}

    def holdings(self, site: Site) -> list[Store]:
        return []

    def _leaving(self, site: Site, aerated: Aerated | None) -> list[tuple[_Gas, Node]]:
        kla = site.tape.total([aerated.rate if aerated else 0, site.value(self.surface_kla) if self.surface_kla else 0])
        return [(gas, gas.leaving(kla, gas.in_air)) for gas in _gases(site)]

    def _vent(self, equations: Equations, site: Site, loads: Sequence[tuple[_Gas, Node]]) -> None:
        equations.vented = _by_component(site, loads) if loads else ()
        equations.emitted = {gas.name: load * gas.molar_mass / gas.per_kmol for gas, load in loads}


@dataclass(frozen=True)
class HeadSpace(OpenSurface):
    given: Mapping[str, Signal]  # kla, pressure and perhaps vent
    volume: Setting
    initial: Mapping[str, Setting]
    purged: bool

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        fields, model = reader.fields, reader.model
        stated = fields.table(keys, ("volume", "kla", "pressure", "vent", "initial", "purged"))
        if not model.gases:
            fields.complain(keys, f"{model.name} has no [gases] for a head space to gather")
        days = model.days
        wanted = {"kla": (f"1/{model.time_unit}", "non-negative", 200 * days), "pressure": ("bar", "positive", 1.013)}
        if "vent" in stated:
            wanted["vent"] = f"m3/({model.time_unit} bar)", "non-negative", 0.0
        fields.table((*keys, "initial"), model.gases, "gas")
        initial = {
            name: fields.setting((*keys, "initial", name), model.units.get(component, ""), "non-negative", 0.0)
            for name, component in model.gases.items()
        }
        given = {key: reader.signals.signal((*keys, key), *how) for key, how in wanted.items()}
        volume = fields.setting((*keys, "volume"), "m3", "positive")
        purged = fields.typed((*keys, "purged"), bool, False)
        return cls(str(keys[1]), fields.locate(keys), None, given, volume, initial, purged)

    def variables(self, model: CompiledModel) -> list[Variable]:
        units = {name: model.units.get(component, "") for name, component in model.gases.items()}
        found = [Variable(f"G_{name}", start, units[name], listed=True) for name, start in self.initial.items()]
        if self.purged:
            found.append(Variable("purge_gas", unit="kmol/m3", accessory=True))
        return found

    def add_equations(self, equations: Equations, site: Site) -> None:
        reactor = equations.reactor
        assert reactor
        volume, outflow = site.value(self.volume), self._outflow(site, reactor.volume)
        equations.gathers_gas = True
        for gas, rate in self._leaving(site, None):
            held = site.state(f"G_{gas.name}")
            equations.derivatives[f"G_{gas.name}"] = rate * (reactor.volume / volume) - held * outflow / volume
        if self.purged:
            equations.derivatives["purge_gas"] = -site.state("purge_gas") * outflow / volume
            lacking = (
                site.value(self.given["pressure"]) - site.tape.total(self._pressures(site).values()) - _vapour(site)
            )
            equations.starts["purge_gas"] = lacking.between(0.0, HUGE) / (_kelvin(site) * _R)
        elif not any(site.settings[start.index] for start in self.initial.values()):
            equations.notes += (
                f"By its file, the head space of {self.tank} starts empty, so that gas flows only once it has filled. "
                "With purged = true it starts full of an inert gas.",
            )
        if not site.reacting_temperature():
            equations.notes += (
                f"The model has no temperature, so the gas of {self.tank} is assumed to be at 20 degC.",
            )
        self._vent(equations, site, [(gas, site.state(f"G_{gas.name}") * outflow) for gas in _gases(site)])

    def results(self, site: Site, volume: Node) -> dict[str, Quantity]:
        pressures, pressure = self._pressures(site), self._pressure(site)
        flow = self._outflow(site, volume) * pressure / site.value(self.given["pressure"])
        dry = pressure - _vapour(site) + TINY
        found = {"gas_flow": Quantity(flow, f"m3/{site.model.time_unit}"), "pressure": Quantity(pressure, "bar")}
        found |= {f"p_{name}": Quantity(term, "bar") for name, term in pressures.items()}
        return found | {f"share_{name}": Quantity(term / dry, "-") for name, term in pressures.items()}

    def holdings(self, site: Site) -> list[Store]:
        held = [(gas, site.state(f"G_{gas.name}")) for gas in _gases(site)]
        return [Store(site.value(self.volume), _by_component(site, held))]

    def _leaving(self, site: Site, aerated: Aerated | None) -> list[tuple[_Gas, Node]]:
        kla, pressures = site.value(self.given["kla"]), self._pressures(site)
        return [(gas, gas.leaving(kla, pressures[gas.name])) for gas in _gases(site)]

    def _pressures(self, site: Site) -> dict[str, Node]:
        return {gas.name: site.state(f"G_{gas.name}") * (_kelvin(site) * _R / gas.per_kmol) for gas in _gases(site)}

    def _pressure(self, site: Site) -> Node:
        inert = site.state("purge_gas") * _kelvin(site) * _R if self.purged else site.tape.zero
        return site.tape.total([*self._pressures(site).values(), _vapour(site), inert])

    def _outflow(self, site: Site, liquid: Node) -> Node:
        """At the head space's own pressure."""
        usual = liquid * (_VENT * site.model.days)
        vent = site.value(self.given["vent"]) if "vent" in self.given else usual
        return vent * (self._pressure(site) - site.value(self.given["pressure"])).between(0.0, HUGE)


def read_surface(reader: Reader, keys: Keys, level_moves: bool) -> OpenSurface:
    """`keys` are the tank's."""
    fields, model = reader.fields, reader.model
    stated = [key for key in ("headspace", "aeration", "surface_kla") if fields.get((*keys, key)) is not None]
    if "headspace" in stated:
        if len(stated) > 1 or level_moves:
            other = f"`{stated[1]}`" if len(stated) > 1 else "a level that moves"
            fields.complain((*keys, "headspace"), f"{keys[1]} has a head space, so it cannot have {other}")
        return HeadSpace.read(reader, (*keys, "headspace"))
    place = (*keys, "surface_kla")
    if "surface_kla" in stated and not model.gases:
        fields.complain(place, f"{model.name} has no [gases] for {dotted(place)} to strip")
    kla = reader.signals.signal(place, f"1/{model.time_unit}") if "surface_kla" in stated else None
    return OpenSurface(str(keys[1]), fields.locate(keys), kla)


def _kelvin(site: Site) -> Node:
    return (site.reacting_temperature() or site.tape.node(_ROOM_TEMPERATURE)) + 273.15


def _vapour(site: Site) -> Node:
    """The pressure of water vapour, in bar."""
    return site.tape.apply("exp", (site.tape.node(1 / 298.15) - site.tape.one / _kelvin(site)) * 5290) * 0.0313
