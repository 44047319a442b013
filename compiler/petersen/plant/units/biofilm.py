"""A film in a tank: its table, its start and its results. `film_layers.py` has its equations."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from petersen.compiled import CompiledModel
from petersen.diagnostics import Location, listing, warn
from petersen.graph.graph import Node
from petersen.graph.operations import TINY
from petersen.plant.reading.fields import Keys, dotted, is_target
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signal_reader import domain_of
from petersen.plant.reading.signals import Setting, Signal
from petersen.plant.units.film_layers import MICRONS, Layers
from petersen.plant.units.parts import Equations, Limit, Quantity, Remark, Site, Store, Variable, felt_components

MOST_LAYERS = 400
_KEYS = (
    *("area", "thickness", "density", "diffusivity", "initial", "layers", "boundary_layer", "solids"),
    *("detachment", "detachment_order", "attachment"),
)
_USUAL_LAYERS = 24
_USUAL_DIFFUSIVITY = 1e-4  # m2/d
_THICKEST = 0.05  # m
_STEEPEST = 0.1  # the fall of a solute into the first layer; the flux is then off by about 0.5 %


@dataclass(frozen=True)
class Biofilm:
    tank: str
    location: Location
    area: Setting
    layers: Layers
    assumed: Sequence[str]  # the solutes whose diffusivity the file does not give
    initial: Mapping[str, Setting]

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        fields, model = reader.fields, reader.model
        stated = fields.table(keys, _KEYS)
        count = fields.typed((*keys, "layers"), int, _USUAL_LAYERS)
        if not 1 <= count <= MOST_LAYERS:
            fields.complain((*keys, "layers"), f"a film has 1 to {MOST_LAYERS} layers")
        solids = _read_solids(reader, keys)
        diffusivities, assumed = _read_diffusivities(reader, (*keys, "diffusivity"))
        given = _read_exchange(reader, keys, stated)
        area = fields.setting((*keys, "area"), "m2", "positive")
        thickness = fields.setting((*keys, "thickness"), "m", "positive")
        if solids:
            density = fields.setting((*keys, "density"), model.units.get(solids[0], ""), "positive")
        else:
            density = fields.setting((*keys, "density"), "", "positive", 1)
        layers = Layers(count, given, thickness, density, diffusivities, solids)
        film = cls(str(keys[1]), fields.locate(keys), area, layers, assumed, _read_initial(reader, (*keys, "initial")))
        film._warn_if_rescaled(fields.values)
        return film

    def variables(self, model: CompiledModel) -> list[Variable]:
        found, felt = [Variable("film.thickness", unit="um", listed=True)], felt_components(model)
        for layer in self.layers.names:
            for name in model.components:
                unit, signed = model.units.get(name, ""), name in model.signed
                found.append(Variable(f"{layer}.{name}", unit=unit, signed=signed, seeded=name in felt))
            found.append(Variable(f"{layer}.pace", signed=True, accessory=True))
        return found

    def uptake(self, site: Site) -> list[Node]:
        """The load of each component that it takes from the liquid."""
        return [site.value(self.area) * flux for flux in self.layers.balance(site).uptake]

    def add_equations(self, equations: Equations, site: Site) -> None:
        balance = self.layers.balance(site)
        equations.derivatives |= balance.derivatives
        equations.film = Store(site.value(self.area), balance.reactions)
        equations.starts |= self._starts(site)
        equations.limits += self._limits(site)
        equations.notes += (f"The solids in {self._title} do not count in the SRT.",)
        if self.assumed:
            equations.notes += (f"In {self._title}, {listing(self.assumed)} is assumed to diffuse at 1e-4 m2/d.",)
        equations.remarks = [*equations.remarks, Remark(self.layers.falls(site), site.tape.one, self._too_coarse)]

    def results(self, site: Site) -> dict[str, Quantity]:
        model, layers, found = site.model, self.layers, {}
        for name, flux, held in zip(model.components, layers.balance(site).uptake, layers.held(site), strict=True):
            unit = _per_area(model.units.get(name, ""))
            found[f"film.{name}"] = Quantity(held, unit, listed=name in model.particulates)
            found[f"film.flux_{name}"] = Quantity(flux, f"{unit}/{model.time_unit}" if unit else "")
        for layer, depth in zip(layers.names, layers.centres, strict=True):
            found[f"{layer}.depth"] = Quantity(site.state("film.thickness") * depth, "um", listed=False)
        return found

    def holding(self, site: Site) -> Store:
        return Store(site.value(self.area), self.layers.held(site))

    @property
    def _title(self) -> str:
        return f"the film of {self.tank}"

    def _initial_solids(self, site: Site) -> Node:
        return site.tape.total(site.value(self.initial[name]) for name in self.layers.solids)

    def _starts(self, site: Site) -> dict[str, Node]:
        """Every layer alike. Solutes are as in the liquid unless they are given, and solids fill the film."""
        layers = self.layers
        starts = {"film.thickness": site.value(layers.thickness) * MICRONS}
        starts |= {f"{layer}.pace": site.tape.one for layer in layers.names}
        for name, liquid in zip(site.model.components, site.inside.concentrations, strict=True):
            start = site.value(self.initial[name]) if name in self.initial else liquid
            if layers.solids and name in site.model.particulates:
                start = start * site.value(layers.density) / self._initial_solids(site)
            starts |= {f"{layer}.{name}": start for layer in layers.names}
        return starts

    def _limits(self, site: Site) -> list[Limit]:
        layers, limits = self.layers, []
        if layers.solids:
            message = f"{self._title} has no solids"
            advice = (f"give its `initial` the shares of {listing(layers.solids[:10])}",)
            limits.append(Limit(self._initial_solids(site) - TINY, message, self.location, advice))
        for key, length in (("thickness", layers.thickness), ("boundary_layer", layers.given["boundary_layer"])):
            message, advice = f"the {key} of {self._title} is above 5 cm", ('give it in m, or as "500 um"',)
            limits.append(Limit(-site.value(length) + _THICKEST, message, self.location, advice))
        return limits

    def _too_coarse(self, falls: Mapping[str, float]) -> list[str]:
        steep = [name for name, fall in falls.items() if fall > _STEEPEST]
        return [f"The layers of {self._title} are too coarse for {listing(steep)}: give it more."] if steep else []

    def _warn_if_rescaled(self, values: Sequence[float]) -> None:
        whole = sum(values[self.initial[name].index] for name in self.layers.solids)
        density = values[self.layers.density.index]
        if whole and not any(math.isclose(whole, usual, rel_tol=0.01) for usual in (1, 100, density)):
            message = f"the initial solids of {self._title} add up to {whole:g}, and are scaled to its density"
            warn(message, self.location, f"give shares, or concentrations that add up to {density:g}")


def _per_area(unit: str) -> str:
    """Of a concentration times a depth."""
    if unit.endswith("/m3"):
        return unit.replace("/m3", "/m2")
    return f"m {unit}" if unit else ""


def _read_exchange(reader: Reader, keys: Keys, stated: Collection[str]) -> dict[str, Signal]:
    """How solutes and solids pass between the film and the liquid."""
    fields, time = reader.fields, reader.model.time_unit
    wanted = {"boundary_layer": ("m", "non-negative", 0.0), "attachment": (f"m/{time}", "non-negative", 0.0)}
    if "detachment" in stated:
        wanted |= {"detachment": (f"1/{time}", "non-negative", 0.0), "detachment_order": ("", "positive", 1.0)}
    else:
        if "detachment_order" in stated:
            fields.complain((*keys, "detachment_order"), "`detachment_order` needs `detachment`")
        if "attachment" in stated:
            message = f"the film of {keys[1]} is held at its thickness, so most of what attaches is detached at once"
            warn(message, fields.locate((*keys, "attachment")), "give it a `detachment`, and let it thicken")
    return {key: reader.signals.signal((*keys, key), *how) for key, how in wanted.items()}


def _read_initial(reader: Reader, keys: Keys) -> dict[str, Setting]:
    """Of every particulate, and of the solutes that the file names."""
    fields, model = reader.fields, reader.model
    stated = fields.table(keys, model.components, "component")
    return {
        name: fields.setting((*keys, name), model.units.get(name, ""), domain_of(model, name), 0.0)
        for name in model.components
        if name in stated or name in model.particulates
    }


def _read_solids(reader: Reader, keys: Keys) -> list[str]:
    fields, model = reader.fields, reader.model
    if listed := fields.typed((*keys, "solids"), list, []):
        chosen = (fields.choice((*keys, "solids", k), model.particulates, "a particulate") for k in range(len(listed)))
        return list(dict.fromkeys(filter(None, chosen)))
    units = [model.units.get(name, "") for name in model.particulates]
    commonest = max(units, key=units.count, default="")
    return [name for name, unit in zip(model.particulates, units, strict=True) if unit == commonest]


def _read_diffusivities(reader: Reader, keys: Keys) -> tuple[dict[str, Signal], list[str]]:
    """One for all the solutes, or a table. Also gives those that it lacks."""
    fields, model = reader.fields, reader.model
    if not isinstance(given := fields.get(keys), Mapping) or is_target(given):
        return dict.fromkeys(model.solubles, _diffusivity(reader, keys, None)), []
    stated, usual = fields.table(keys, model.solubles, "solute"), _USUAL_DIFFUSIVITY * model.days
    lacking = [name for name in model.solubles if name not in stated]
    felt = felt_components(model)
    if doubtful := [name for name in lacking if name in felt]:
        warn(f"{dotted(keys)} lacks {listing(doubtful)}, so 1e-4 m2/d is assumed", fields.locate(keys))
    fields.quote(keys, lacking)
    return {name: _diffusivity(reader, (*keys, name), usual) for name in model.solubles}, lacking


def _diffusivity(reader: Reader, keys: Keys, usual: float | None) -> Signal:
    signal = reader.signals.signal(keys, f"m2/{reader.model.time_unit}", "positive", usual)
    reader.fields.doubt(
        keys, 1e-7 * reader.model.days, math.inf, 'give another unit with the number, as in "1e-9 m2/s"'
    )
    return signal
