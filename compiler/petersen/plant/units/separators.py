"""Units that capture a share of the solids: thickeners, dewatering and primary clarifiers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from petersen import units
from petersen.compiled import CompiledModel
from petersen.diagnostics import Location, warn
from petersen.graph.graph import Node
from petersen.graph.operations import TINY, magnitude
from petersen.plant.reading.fields import Keys, dotted
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import Setting, Signal
from petersen.plant.units.heat import Heat
from petersen.plant.units.parts import Equations, Limit, Quantity, Site, Store, Variable
from petersen.plant.units.unit import ROUNDING, Unit

_SIZES = ("solids", "dry_matter", "share", "flow")  # the ways to say how much sludge is drawn
_LEAST_SHARE, _MOST_SHARE = 1e-12, 1 - 1e-9  # so that both outlets have concentrations
_FOLLOWING = 1e6  # per day: the flow of sludge follows its solids within a tenth of a second
_SMOOTHING = 0.125  # d, of the flow in Otterpohl and Freund's law


@dataclass(frozen=True)
class Thickener(Unit):
    DRAWN = "underflow"

    capture: Signal | None
    size: str  # which of _SIZES its one draw is
    scale: float  # from that to the model's TSS

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        return cls(*_read(reader, keys, (), has_law=False))

    def variables(self, model: CompiledModel) -> Sequence[Variable]:
        return [Variable("sludge_share", accessory=True)] if self._by_solids else []

    def draw(self, site: Site, destination: str) -> Node:
        return super().draw(site, destination) if self.size == "flow" else self._share(site) * site.inlet.flow

    def content(self, site: Site) -> Sequence[Node]:
        return self.outlet(site, drawn=False)

    def outlet(self, site: Site, drawn: bool) -> Sequence[Node]:
        share, captured, one = self._share(site), self._captured(site), site.tape.one
        factor = captured / (share + TINY) if drawn else (one - captured) / (one - share + TINY)
        feed = zip(site.model.components, self._feed(site), strict=True)
        return [factor * fed if name in site.model.particulates else fed for name, fed in feed]

    def equations(self, site: Site) -> Equations:
        if self._by_solids:
            # As a state, the share makes a loop of reject water linear. Mass is conserved whatever its value.
            [wanted] = map(site.value, self.draws.values())
            share = self._capture(site) * site.measures(self._feed(site))["TSS"] / (wanted * self.scale + TINY)
            share = share.between(_LEAST_SHARE, _MOST_SHARE)
            speed = _FOLLOWING * site.model.days
            return Equations({"sludge_share": (share - site.state("sludge_share")) * speed}, {"sludge_share": share})
        equations, message = super().equations(site), f"no sludge is drawn from {self.name}, which cannot store it"
        equations.limits.append(Limit(site.drawn.flow - site.inlet.flow * ROUNDING, message, self.location))
        return equations

    def results(self, site: Site) -> dict[str, Quantity]:
        return {"capture": Quantity(self._captured(site), "-")}

    @property
    def _by_solids(self) -> bool:
        return self.size in ("solids", "dry_matter")

    def _feed(self, site: Site) -> Sequence[Node]:
        return site.inlet.concentrations

    def _capture(self, site: Site) -> Node:
        assert self.capture
        return site.value(self.capture)

    def _captured(self, site: Site) -> Node:
        """A feed that is thicker than the sludge should be is only divided, and soon passes whole."""
        if self._by_solids:
            return self._share(site).between(self._capture(site), 1.0)
        return self._capture(site)

    def _share(self, site: Site) -> Node:
        """Of the flow, in the sludge."""
        if self._by_solids:
            return site.state("sludge_share").between(_LEAST_SHARE, _MOST_SHARE)
        [given] = map(site.value, self.draws.values())
        return given if self.size == "share" else given / (site.inlet.flow + TINY)


class Dewaterer(Thickener):
    DRAWN = "cake"


@dataclass(frozen=True)
class PrimaryClarifier(Thickener):
    """With a volume, its feed is first mixed in that, without reactions."""

    volume: Setting | None = None
    initial: Mapping[str, Setting] | None = None
    heat: Heat | None = None
    law: tuple[Setting, Setting] | None = None  # Otterpohl and Freund's correction and particulate share of COD

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        fields = reader.fields
        has_volume, has_capture = (fields.get((*keys, key)) is not None for key in ("volume", "capture"))
        more = ("volume", "initial") if has_volume else ("volume",)
        has_law = has_volume and not has_capture
        common = _read(reader, keys, (*more, "correction", "particulate_share") if has_law else more, has_law)
        if not has_volume:
            return cls(*common)
        initial = reader.initial(keys, shared=False)
        law = None
        if has_law:
            correction = fields.setting((*keys, "correction"), "", "positive", 0.65)
            law = correction, fields.setting((*keys, "particulate_share"), "", "a share", 0.85)
        volume = fields.setting((*keys, "volume"), "m3", "positive")
        return cls(*common, volume, initial, Heat.read(reader, keys, initial), law)

    def variables(self, model: CompiledModel) -> Sequence[Variable]:
        if not (self.initial and self.heat):
            return super().variables(model)
        own = [
            Variable(f"mixed.{name}", self.initial[name], model.units.get(name, ""), signed=name in model.signed)
            for name in model.components
        ]
        smoothed = [Variable("smoothed_flow", unit=f"m3/{model.time_unit}", accessory=True)] if self.law else []
        return [*own, *smoothed, *self.heat.variables(), *super().variables(model)]

    def temperature(self, site: Site) -> Node | None:
        return self.heat.temperature(site) if self.heat else super().temperature(site)

    def equations(self, site: Site) -> Equations:
        equations = super().equations(site)
        if self.volume and self.heat:
            volume = site.value(self.volume)
            inflows = [(inlet.flow / volume, inlet.concentrations) for inlet in site.inlets]
            for k, (name, inside) in enumerate(zip(site.model.components, self._feed(site), strict=True)):
                gains = site.tape.total(rate * fed[k] for rate, fed in inflows)
                equations.derivatives[f"mixed.{name}"] = gains - site.inlet.flow / volume * inside
            self.heat.add_equations(equations, site, volume)
        if self.law:
            lag = site.inlet.flow - site.state("smoothed_flow")
            equations.derivatives["smoothed_flow"] = lag * (site.model.days / _SMOOTHING)
            equations.starts["smoothed_flow"] = site.inlet.flow
        return equations

    def holdings(self, site: Site) -> Sequence[Store]:
        return [Store(site.value(self.volume), self._feed(site))] if self.volume else ()

    def _feed(self, site: Site) -> Sequence[Node]:
        return [site.state(f"mixed.{name}") for name in site.model.components] if self.volume else super()._feed(site)

    def _capture(self, site: Site) -> Node:
        if not (self.law and self.volume):
            return super()._capture(site)
        correction, particulate = map(site.value, self.law)
        daily_flow = magnitude(site.state("smoothed_flow")) / site.model.days
        minutes = site.value(self.volume) * 1440 / (daily_flow + 0.001)
        percent = correction * (particulate * 2.88 - 0.118) * (site.tape.apply("log", minutes) * 6.15 + 1.45)
        removed = (percent / (particulate * 100)).between(0.0, 1.0)
        if not self._by_solids:  # the law thins the overflow, and the sludge's water brings its own solids
            return removed + self._share(site) * (site.tape.one - removed)
        return removed


class _Common(NamedTuple):
    """The fields of a Thickener, which all these units have."""

    name: str
    location: Location
    to: str | None
    draws: Mapping[str, Signal]
    capture: Signal | None
    size: str
    scale: float


def _read(reader: Reader, keys: Keys, more: Sequence[str], has_law: bool) -> _Common:
    fields, model, name = reader.fields, reader.model, str(keys[1])
    given = fields.table(keys, ("to", "sludge_to", "capture", *_SIZES, *more))
    sizes = [key for key in _SIZES if key in given]
    if len(sizes) != 1:
        note = 'such as dry_matter = "5 %", solids = "50 g/L", or the share or the flow that leaves as sludge'
        fields.complain(keys, f"{name} needs one of {', '.join(_SIZES)}", note)
    size, solids_unit = sizes[0] if sizes else "share", model.units.get("TSS", "")
    per_litre = units.scale_to(solids_unit, "g/L")
    if size in ("solids", "dry_matter") and not per_litre:
        fields.complain((*keys, size), f"{model.name} has no TSS with a unit", "give `share` or `flow` instead")
    dimensioned = {"solids": (solids_unit, "positive"), "flow": (reader.flow_unit, "positive")}
    unit, domain = dimensioned.get(size, ("", "a share"))
    amount = reader.signals.signal((*keys, size), unit, domain, None if sizes else 0.5)
    thickness = fields.numbers.get(dotted((*keys, "solids")), (math.inf, ""))[0] * (per_litre or 1.0)
    if thickness < 1 and not fields.problems:
        note = 'for a percentage, write dry_matter = "25 %"'
        warn(f"the sludge of {name} has only {thickness:g} g/L of solids", fields.locate((*keys, size)), note)
    capture = None if has_law else reader.signals.signal((*keys, "capture"), "", "a share")
    to, sludge_to = reader.destination(keys, required=True), reader.destination(keys, required=True, key="sludge_to")
    if to and to == sludge_to:
        fields.complain((*keys, "sludge_to"), f"the water and the sludge of {name} both go to {to}")
    scale = 1000 / (per_litre or 1.0) if size == "dry_matter" else 1.0  # a litre of sludge weighs a kilogram
    return _Common(name, fields.locate(keys), to, {sludge_to or "": amount}, capture, size, scale)
