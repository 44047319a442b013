"""How a tank gets its oxygen: by a kLa, by a flow of air, or as much as a set point needs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from petersen import units
from petersen.diagnostics import Location, warn
from petersen.graph.graph import Node
from petersen.graph.operations import HUGE, TINY
from petersen.plant.reading.fields import Keys, dotted
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signal_reader import domain_of
from petersen.plant.reading.signals import Signal
from petersen.plant.units.diffusers import DIFFUSER_KEYS, THETA, Diffusers
from petersen.plant.units.parts import Aerated, Equations, Limit, Quantity, Reactor, Remark, Site

_MODES, _LIMITS = ("kla", "air", "setpoint"), ("max_kla", "max_air")
_RETURN = 1e4  # per day: how fast oxygen comes back to its set point once the air suffices
_MOST_FROM_AIR = 8.5  # g/m3
_NOTICEABLE = 0.01  # g of oxygen for each m3 of inflow
_ROOM_TEMPERATURE = 20.0


@dataclass(frozen=True)
class Aeration:
    tank: str
    location: Location
    given: Mapping[str, Signal]
    diffusers: Diffusers | None
    described: bool  # the file says more than a kLa and its saturation, or a set point
    oxygen_scale: float  # from the model's unit to g/m3

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        fields, model = reader.fields, reader.model
        oxygen, rate = model.units.get(model.oxygen, ""), f"1/{model.time_unit}"
        known = {"kla": rate, "max_kla": rate, "air": reader.flow_unit, "max_air": reader.flow_unit}
        known |= {"saturation": oxygen, "setpoint": oxygen, "reference_temperature": "degC"}
        stated = set(fields.table(keys, (*known, *DIFFUSER_KEYS)))
        by_air = not stated.isdisjoint(("air", "max_air", *DIFFUSER_KEYS))
        if fields.get(keys) is not None and (problem := _problem(stated, by_air)):
            fields.complain(keys, problem)
        if stated and not model.oxygen:
            fields.complain(keys, f'{model.name} names no oxygen: add oxygen = "S_O" to its matrix')
        scale = units.scale_to(oxygen, "g/m3")
        if model.oxygen and not scale and (by_air or ("max_kla" in stated and "saturation" not in stated)):
            fields.complain(keys, f"aeration by air needs {model.oxygen} in a unit such as g/m3")
        domains = dict.fromkeys(("saturation", "setpoint"), domain_of(model, model.oxygen))
        given = {
            key: reader.signals.signal((*keys, key), unit, domains.get(key, "non-negative"))
            for key, unit in known.items()
            if key in stated
        }
        if stated == {"setpoint"}:
            _doubt_setpoint(reader, keys, scale or 0.0)
        diffusers = Diffusers.read(reader, keys, stated) if scale and (by_air or "setpoint" in stated) else None
        described = stated not in ({"kla", "saturation"}, {"setpoint"})
        return cls(str(keys[1]), fields.locate(keys), given, diffusers, described, scale or 1.0)

    @property
    def setpoint(self) -> Signal | None:
        """One that is always met, so that oxygen is no state."""
        return None if any(key in self.given for key in _LIMITS) else self.given.get("setpoint")

    def aerated(self, site: Site, volume: Node, oxygen: Node, demand: Node) -> Aerated | None:
        """`demand` is what the oxygen would fall by with no aeration. None if its kLa cannot be told."""
        given, diffusers = {key: site.value(signal) for key, signal in self.given.items()}, self.diffusers
        if not diffusers and "saturation" not in given:
            return None
        saturation, per_air = given.get("saturation", site.tape.zero), site.tape.one
        if diffusers:
            supply = diffusers.supply(site, self._temperature(site), oxygen * self.oxygen_scale)
            saturation = given.get("saturation", supply.saturation / self.oxygen_scale)
            per_air = supply.per_air / volume
        if "setpoint" in given:
            kla = self._needed(site, given, per_air, saturation - oxygen, demand, oxygen)
        else:
            kla = given.get("kla") or given["air"] * per_air
        air = energy = None
        if diffusers:
            air = given.get("air", kla / (per_air + TINY))
            energy = air * diffusers.energy(site)
        found = Aerated(kla, saturation, kla, saturation, air, energy)
        if reference := given.get("reference_temperature"):
            now = self._temperature(site)
            faster = site.tape.apply("power", THETA, now - reference)
            return found._replace(rate=kla * faster, towards=saturation * _solubility(now) / _solubility(reference))
        return found

    def add_equations(self, equations: Equations, site: Site, reactor: Reactor) -> None:
        if self.diffusers and self.diffusers.assumed:
            equations.notes += (f"Assumed for the air of {self.tank}: {self.diffusers.assumed}.",)
        if self.setpoint and reactor.oxygen:
            terms = {"transfer": reactor.volume * reactor.oxygen, "inflow": site.inlet.flow}
            equations.remarks = [*equations.remarks, Remark(terms, site.tape.one, self._oxygen_taken_out)]
        aerated = reactor.aerated
        if not (aerated and self.described):
            return
        if "setpoint" in self.given:
            setpoint = site.value(self.given["setpoint"])
            message = f"the set point of {self.tank} is not below its saturation"
            equations.limits.append(Limit(aerated.saturation * (1 - 1e-6) - setpoint, message, self.location))
            if not self.setpoint:
                equations.starts[site.model.oxygen] = setpoint
        if self.diffusers:
            message = f"the SOTE of {self.tank} is above 1 at its depth"
            equations.limits.append(Limit(site.tape.one - self.diffusers.efficiency(site), message, self.location))
            if not site.reacting_temperature():
                equations.notes += (
                    f"The model has no temperature, so {self.tank} is assumed to be aerated at 20 degC.",
                )

    def results(self, site: Site, aerated: Aerated | None) -> dict[str, Quantity]:
        if not aerated:
            return {}
        model, listed = site.model, self.described
        found = {
            "kla": Quantity(aerated.kla, f"1/{model.time_unit}", listed=listed or "kla" in self.given),
            "saturation": Quantity(aerated.towards, model.units.get(model.oxygen, ""), listed=listed),
        }
        if self.diffusers and aerated.air:
            found["air"] = Quantity(aerated.air, f"m3/{model.time_unit}", listed=listed)
            found["alpha"] = Quantity(self.diffusers.alpha(site), "-", listed=listed)
        return found

    def _oxygen_taken_out(self, means: Mapping[str, float]) -> list[str]:
        if -means["transfer"] * self.oxygen_scale <= _NOTICEABLE * means["inflow"]:
            return []
        return [
            f"To hold its set point, oxygen is taken out of {self.tank}, which no aeration can do. "
            "Give it a max_kla, and its oxygen may rise above the set point."
        ]

    def _needed(
        self, site: Site, given: Mapping[str, Node], per_air: Node, deficit: Node, demand: Node, oxygen: Node
    ) -> Node:
        """The kLa for the set point. `deficit` is how far the oxygen is below its saturation."""
        if self.setpoint:
            return demand.between(0.0, HUGE) / deficit.between(0.0, HUGE)
        most = given.get("max_kla") or given["max_air"] * per_air
        speed = _RETURN * site.model.days
        wanted = demand + (given["setpoint"] - oxygen) * speed
        return (wanted / deficit.between(1e-9, HUGE)).between(0.0, most)

    def _temperature(self, site: Site) -> Node:
        return site.reacting_temperature() or site.tape.node(_ROOM_TEMPERATURE)


def _doubt_setpoint(reader: Reader, keys: Keys, scale: float) -> None:
    fields, tank = reader.fields, keys[1]
    setpoint, _ = fields.numbers.get(dotted((*keys, "setpoint")), (None, ""))
    if setpoint is None:
        return
    if setpoint * scale > _MOST_FROM_AIR:
        note = "its kLa, air and energy may be infinite; for pure oxygen, give the `saturation`"
        warn(f"the set point of {tank} is more than air is likely to reach", fields.locate(keys), note)
    elif setpoint == 0 and fields.table(("influents",)) and reader.model.oxygen not in reader.model.signed:
        message = f"a set point of 0 discards the oxygen that flows into {tank}, before any process can use it"
        warn(message, fields.locate(keys), "for a tank without air, leave out `aeration`")


def _problem(stated: set[str], by_air: bool) -> str:
    if len(stated.intersection(_MODES)) != 1 or ("kla" in stated and "saturation" not in stated and not by_air):
        return "aeration needs either kla and saturation, or setpoint, or air"
    limits = stated.intersection(_LIMITS)
    if len(limits) > 1:
        return "give max_kla or max_air, not both"
    if limits and "setpoint" not in stated:
        return f"{limits.pop()} limits a setpoint"
    if "reference_temperature" in stated and stated != {"kla", "saturation", "reference_temperature"}:
        return "reference_temperature goes with kla and saturation alone"
    return ""


def _solubility(temperature: Node) -> Node:
    """Of oxygen, up to a constant factor, as in BSM2."""
    graph, scaled = temperature.graph, (temperature + 273.15) / 100
    return graph.apply("exp", graph.node(87.4755) / scaled + graph.apply("log", scaled) * 24.4526 - 56.0)
