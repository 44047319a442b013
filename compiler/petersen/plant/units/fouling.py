"""How a membrane fouls, section by section, and what that does to its tank. Fluxes are in L/(m2 h)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from petersen import units
from petersen.diagnostics import Location
from petersen.graph.graph import Node
from petersen.graph.operations import magnitude
from petersen.plant.reading.fields import Keys, dotted
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signal_reader import domain_of
from petersen.plant.reading.signals import Setting, Signal
from petersen.plant.units.cleaning import Cleaning
from petersen.plant.units.fouling_law import FoulingLaw
from petersen.plant.units.parts import Accessory, Equations, Event, Limit, Quantity, Site, Variable
from petersen.plant.units.pauses import Pauses

FOULING_KEYS = (
    *("fouling", "parameters", "inputs", "initial", "cycle", "cleaning"),
    *("sections", "pressure", "cake_filter", "pump_efficiency"),
)
MOST_SECTIONS = 128
_NEXT = "next_"  # an output so called is its component's value as the next cycle starts


class _Section(NamedTuple):
    prefix: str  # of its states
    position: float | None  # along the membrane, from 0 to 1


@dataclass(frozen=True)
class Fouling:
    keys: Keys  # of the membrane
    location: Location
    law: FoulingLaw
    initial: Mapping[str, Setting]
    sections: Sequence[_Section]
    pauses: Pauses
    cleaning: Cleaning | None
    pressure: Signal | None
    cake_filter: Mapping[str, Signal]  # by solute, in 1/m

    @classmethod
    def read(cls, reader: Reader, keys: Keys, area: Setting, air: Signal | None) -> Self:
        fields, signal, law = reader.fields, reader.signals.signal, FoulingLaw.read(reader, keys, area, air)
        model, given = law.model, fields.table(keys)
        fields.table((*keys, "initial"), model.components, "component")
        filtered = fields.table((*keys, "cake_filter"), reader.model.solubles, "solute")
        if filtered and not units.scale_to(model.units.get("cake_thickness", ""), "m"):
            message = f"a cake_filter needs an output cake_thickness with a unit, which {model.name} lacks"
            fields.complain((*keys, "cake_filter"), message, "janus_shear, li_wang and zuthi have one")
        pressure = signal((*keys, "pressure"), model.units.get("TMP", "")) if "pressure" in given else None
        return cls(
            keys=keys,
            location=fields.locate(keys),
            law=law,
            initial={
                name: fields.setting((*keys, "initial", name), model.units.get(name, ""), domain_of(model, name), 0.0)
                for name in model.components
            },
            sections=_read_sections(reader, keys),
            pauses=Pauses.read(reader, (*keys, "cycle")),
            cleaning=Cleaning.read(reader, (*keys, "cleaning"), model, pressure) if "cleaning" in given else None,
            pressure=pressure,
            cake_filter={name: signal((*keys, "cake_filter", name), "1/m") for name in filtered},
        )

    def variables(self, time_unit: str) -> list[Variable]:
        model = self.law.model
        own = [
            Variable(section.prefix + name, start, model.units.get(name, ""), False, name in model.signed, True)
            for section in self.sections
            for name, start in self.initial.items()
        ]
        if self.cleaning:
            own += self.cleaning.variables(time_unit)
        if self._renewed:
            own.append(Variable("cycles", signed=True, accessory=True, held=True, memory=True))
        return own

    def filtering_flux(self, site: Site, pressure: Signal) -> Node:
        """While it filters at that pressure."""
        return site.value(pressure) * _mean(self._permeabilities(site))

    def through_cake(self, site: Site, solute: str) -> Node:
        """The share that the cake lets by. Each section counts by its part of the permeate."""
        if solute not in self.cake_filter:
            return site.tape.one
        scale = units.scale_to(self.law.model.units["cake_thickness"], "m") or 1.0
        depths = [self._outputs(site, section, site.tape.one)["cake_thickness"] * scale for section in self.sections]
        passing = [site.tape.apply("exp", -site.value(self.cake_filter[solute]) * depth) for depth in depths]
        return _mean([share * part for share, part in zip(passing, self._parts(site), strict=True)])

    def add_equations(self, equations: Equations, site: Site, flux: Node) -> None:
        model, tank, fluxes = self.law.model, str(self.keys[1]), self._fluxes(site, flux)
        for section, own in fluxes.items():
            for name, change in zip(model.components, self._trace("rhs", site, section, own), strict=True):
                equations.derivatives[section.prefix + name] = change * self.law.time_scale
        equations.accessory = Accessory(
            f"the fouling model of {tank}",
            tuple(dotted((*self.keys, key)) for key in FOULING_KEYS),
            tuple(f"{tank}.{name}" for name in ("flux", *self._shown)),
            tuple(f"{tank}.{variable.name}" for variable in self.variables(site.model.time_unit)),
            sets_flow=bool(self.pressure),
            holds_back=bool(self.cake_filter),
        )
        if self.pressure or len(fluxes) > 1:
            equations.limits += self._proportional(site, fluxes)
        if self._renewed:
            equations.events.append(self._renewal(site, fluxes))
        if cleaning := self.cleaning:
            by_flux = self.pressure if cleaning.by_flux else None
            watched = self.filtering_flux(site, by_flux) if by_flux else self.results(site, flux)["TMP"].term
            cleaning.add_equations(equations, site, [section.prefix for section in self.sections], watched)

    def results(self, site: Site, flux: Node) -> dict[str, Quantity]:
        """Means over the sections, but that resistances side by side add as reciprocals."""
        model, fluxes, found = self.law.model, self._fluxes(site, flux), {}
        tables = [self._states(site, section) | self._outputs(site, section, own) for section, own in fluxes.items()]
        for name in (*model.components, *self._shown):
            terms, one = [table[name] for table in tables], site.tape.one
            mean = one / _mean([one / term for term in terms]) if name == "R" and terms[1:] else _mean(terms)
            found[name] = Quantity(mean, model.units.get(name, ""), accessory=True)
        if self.cleaning:
            for variable in self.cleaning.variables(site.model.time_unit):
                found.setdefault(variable.name, Quantity(site.state(variable.name), variable.unit, accessory=True))
        if len(self.sections) == 1:
            return found
        for (section, own), table in zip(fluxes.items(), tables, strict=True):
            for name, term in (table | {"flux": own}).items():
                unit = units.FLUX_UNIT if name == "flux" else model.units.get(name, "")
                found[section.prefix + name] = Quantity(term, unit, listed=False, accessory=True)
        return found

    @property
    def _renewed(self) -> list[str]:
        model = self.law.model
        return [name for name in model.components if _NEXT + name in model.outputs and self.pauses.period]

    @property
    def _shown(self) -> list[str]:
        model = self.law.model
        return [name for name in model.outputs if name not in [_NEXT + component for component in model.components]]

    def _renewal(self, site: Site, fluxes: Mapping[_Section, Node]) -> Event:
        tank, ended = self.keys[1], site.state("cycles") + 1
        changes = {f"{tank}.cycles": ended}
        for section, own in fluxes.items():
            outputs = self._outputs(site, section, own)
            changes |= {f"{tank}.{section.prefix}{name}": outputs[_NEXT + name] for name in self._renewed}
        return Event("", self.location, changes, due=ended * self.pauses.period, counter=f"{tank}.cycles")

    def _proportional(self, site: Site, fluxes: Mapping[_Section, Node]) -> list[Limit]:
        message = f"the TMP of {self.law.model.name} is not in proportion to its flux, as sections and a pressure need"
        section, flux = next(iter(fluxes.items()))
        expected, found = flux / self._permeabilities(site)[0], self._outputs(site, section, flux)["TMP"]
        return [Limit(magnitude(expected) * 1e-6 + 1e-12 - magnitude(found - expected), message, self.location)]

    def _permeabilities(self, site: Site) -> list[Node]:
        one = site.tape.one
        return site.once("permeabilities", lambda: [one / self._outputs(site, s, one)["TMP"] for s in self.sections])

    def _parts(self, site: Site) -> list[Node]:
        """Each section's flux over the mean. They share one TMP."""
        if len(self.sections) == 1:
            return [site.tape.one]
        mean = _mean(self._permeabilities(site))
        return [each / mean for each in self._permeabilities(site)]

    def _fluxes(self, site: Site, flux: Node) -> dict[_Section, Node]:
        return {section: flux * part for section, part in zip(self.sections, self._parts(site), strict=True)}

    def _states(self, site: Site, section: _Section) -> dict[str, Node]:
        return {name: site.state(section.prefix + name) for name in self.law.model.components}

    def _outputs(self, site: Site, section: _Section, flux: Node) -> dict[str, Node]:
        return dict(zip(self.law.model.outputs, self._trace("outputs", site, section, flux), strict=True))

    def _trace(self, equation: str, site: Site, section: _Section, flux: Node) -> list[Node]:
        y, p = list(self._states(site, section).values()), self.law.terms(site, flux, section.position)
        return self.law.model.trace(site.tape, equation, y, p)


def _mean(terms: Sequence[Node]) -> Node:
    return terms[0].graph.total(terms) / len(terms)


def _read_sections(reader: Reader, keys: Keys) -> list[_Section]:
    fields, count = reader.fields, reader.fields.typed((*keys, "sections"), int, 1)
    if not 1 <= count <= MOST_SECTIONS:
        fields.complain((*keys, "sections"), f"a membrane has 1 to {MOST_SECTIONS} sections")
    elif count > 1:
        if fields.get((*keys, "parameters", "position")) is not None:
            fields.complain((*keys, "parameters", "position"), "each section has its own position")
        return [_Section(f"section_{k + 1}.", (k + 0.5) / count) for k in range(count)]
    return [_Section("", None)]
