"""A tank's membrane: what it passes, its flux, and perhaps how it fouls."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from petersen import units
from petersen.compiled import CompiledModel
from petersen.graph.graph import Node
from petersen.plant.reading.fields import Keys
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import Setting, Signal
from petersen.plant.units.fouling import FOULING_KEYS, Fouling
from petersen.plant.units.parts import Equations, Limit, Quantity, Site, Variable

_PUMP_EFFICIENCY = 0.7


@dataclass(frozen=True)
class Membrane:
    passes: Mapping[str, Setting]
    area: Setting | None
    fouling: Fouling | None
    efficiency: Setting | None  # of the permeate pump, if the TMP sets its work
    assumes_efficiency: bool

    @classmethod
    def read(cls, reader: Reader, keys: Keys, air: Signal | None) -> Self:
        fields = reader.fields
        given = fields.table(keys, ("passes", "area", *FOULING_KEYS))
        passing = fields.table((*keys, "passes"), reader.model.components, "component")
        for key in given:
            if key in FOULING_KEYS and "fouling" not in given:
                fields.complain((*keys, key), f"`{key}` needs `fouling`", 'such as fouling = "resistances_in_series"')
        passes = {name: fields.setting((*keys, "passes", name), "", "a share") for name in passing}
        area = fields.setting((*keys, "area"), "m2", "positive") if {"area", "fouling"} & set(given) else None
        fouling = Fouling.read(reader, keys, area, air) if area and "fouling" in given else None
        efficiency = fields.setting((*keys, "pump_efficiency"), "", "a share", _PUMP_EFFICIENCY) if fouling else None
        fields.quote(keys, ["pump_efficiency"])
        return cls(passes, area, fouling, efficiency, "pump_efficiency" not in given)

    @property
    def sets_flow(self) -> bool:
        """It runs at a pressure, and not at whatever flux the plant's flows leave it."""
        return bool(self.fouling and self.fouling.pressure)

    def demand(self, site: Site) -> Node:
        """The permeate that its pressure would draw, or 0 if it has none."""
        if not (self.area and (fouling := self.fouling) and fouling.pressure):
            return site.tape.zero
        net = fouling.pauses.net(site, fouling.filtering_flux(site, fouling.pressure))
        return net * site.value(self.area) / _flux_scale(site)

    def passing(self, site: Site) -> list[Node]:
        """Each component's share in the permeate."""
        model = site.model
        usual = {name: site.tape.zero if name in model.particulates else site.tape.one for name in model.components}
        shares = usual | {name: site.value(share) for name, share in self.passes.items()}
        if not (fouling := self.fouling):
            return list(shares.values())
        return site.once("passing", lambda: [each * fouling.through_cake(site, name) for name, each in shares.items()])

    def variables(self, model: CompiledModel) -> list[Variable]:
        return self.fouling.variables(model.time_unit) if self.fouling else []

    def add_equations(self, equations: Equations, site: Site) -> None:
        if not (self.area and self.efficiency and (fouling := self.fouling)):
            return
        flux, tank, efficiency = self._flux(site, self.area), fouling.keys[1], site.value(self.efficiency)
        fouling.add_equations(equations, site, flux)
        if fouling.pressure and fouling.pauses.backwash:
            message = f"the backwash of {tank} returns more water than its pressure draws"
            equations.limits.append(Limit(self.demand(site), message, fouling.location, ("clean it sooner",)))
        if kilopascals := units.scale_to(fouling.law.model.units.get("TMP", ""), "kPa"):
            flow = flux * site.value(self.area) / _flux_scale(site)
            equations.pumping = flow * fouling.results(site, flux)["TMP"].term * (kilopascals / 3600) / efficiency
            equations.limits.append(Limit(efficiency - 1e-9, "a pump_efficiency must be above 0", fouling.location))
            if self.assumes_efficiency:
                equations.notes += (f"The permeate pump of {tank} is assumed to have an efficiency of 0.7.",)

    def results(self, site: Site) -> dict[str, Quantity]:
        if not self.area:
            return {}
        flux = self._flux(site, self.area)
        found = {"flux": Quantity(flux, units.FLUX_UNIT, accessory=True)}
        return found | (self.fouling.results(site, flux) if self.fouling else {})

    def _flux(self, site: Site, area: Setting) -> Node:
        net = site.rest.flow / site.value(area) * _flux_scale(site)
        return self.fouling.pauses.now(site, net) if self.fouling else net


def _flux_scale(site: Site) -> float:
    """From m in the plant's unit of time to L/(m2 h)."""
    time = site.model.time_unit
    return 1000 / 24 if time == "d" else units.convert(1.0, f"m/{time}", units.FLUX_UNIT)
