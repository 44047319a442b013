"""A tank's membrane: what it passes, its flux, and perhaps how it fouls."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from petersen import units
from petersen.compiled import CompiledModel
from petersen.graph.graph import Node
from petersen.plant.reading.fields import Keys
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import Setting
from petersen.plant.units.fouling import FOULING_KEYS, Fouling, read_fouling
from petersen.plant.units.parts import Equations, Quantity, Site, Variable


@dataclass(frozen=True)
class Membrane:
    passes: Mapping[str, Setting]
    area: Setting | None
    fouling: Fouling | None

    def passing(self, site: Site) -> list[Node]:
        """Each component's share in the permeate."""
        model = site.model
        usual = {name: site.tape.zero if name in model.particulates else site.tape.one for name in model.components}
        return list((usual | {name: site.value(share) for name, share in self.passes.items()}).values())

    def variables(self, model: CompiledModel) -> list[Variable]:
        return self.fouling.variables(model) if self.fouling else []

    def add_equations(self, equations: Equations, site: Site, content: Sequence[Node]) -> None:
        if self.fouling and self.area:
            self.fouling.add_equations(equations, site, content, self._flux(site, self.area))

    def results(self, site: Site, content: Sequence[Node]) -> dict[str, Quantity]:
        if not self.area:
            return {}
        flux = self._flux(site, self.area)
        found = {"flux": Quantity(flux, units.FLUX_UNIT, accessory=True)}
        return found | (self.fouling.results(site, content, flux) if self.fouling else {})

    def _flux(self, site: Site, area: Setting) -> Node:
        time = site.model.time_unit
        scale = 1000 / 24 if time == "d" else units.convert(1.0, f"m/{time}", units.FLUX_UNIT)
        net = site.rest.flow / site.value(area) * scale
        return self.fouling.within_cycle(site, net) if self.fouling else net


def read_membrane(reader: Reader, keys: Keys) -> Membrane:
    fields = reader.fields
    given = fields.table(keys, ("passes", "area", *FOULING_KEYS))
    passes = fields.table((*keys, "passes"), reader.model.components, "component")
    for key in given:
        if key in FOULING_KEYS and "fouling" not in given:
            fields.complain((*keys, key), f"`{key}` needs `fouling`", 'such as fouling = "resistances_in_series"')
    return Membrane(
        {name: fields.setting((*keys, "passes", name), "", "a share") for name in passes},
        fields.setting((*keys, "area"), "m2", "positive") if {"area", "fouling"} & set(given) else None,
        read_fouling(reader, keys, given) if "fouling" in given else None,
    )
