"""A flat film in a tank, in one dimension, after Wanner and Gujer (1986). Layers count from its surface.

Solutes diffuse, and solids move with the growth beneath them. The layers keep their shares of the thickness.
The speed of each face is a state that follows its neighbours within seconds. As a plain sum over the deeper layers
it would tie every layer to every other, and the cost would grow with the square of their number.
That state is the `pace`: 1, plus the speed in stated thicknesses a day. A speed of 0 would have no relative accuracy.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple, Self

from petersen.compiled import CompiledModel
from petersen.diagnostics import Location, listing, warn
from petersen.graph.graph import Node
from petersen.graph.operations import HUGE, TINY
from petersen.plant.reading.fields import Keys, dotted, is_target
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signal_reader import domain_of
from petersen.plant.reading.signals import Setting, Signal
from petersen.plant.units.parts import Equations, Limit, Quantity, Remark, Site, Store, Variable

MOST_LAYERS = 400
_KEYS = (
    *("area", "thickness", "density", "diffusivity", "initial", "layers", "boundary_layer", "solids"),
    *("detachment", "detachment_order", "attachment"),
)
_LAYERS, _GRADING = 24, 5.0  # the layers thicken inwards, by exp(_GRADING) in all
_USUAL_DIFFUSIVITY = 1e-4  # m2/d
_MICRONS = 1e6  # the thickness is counted in these, to be of a size with other states
_THICKEST, _THINNEST = 0.05, 1e-3  # in m; and as a share of the stated thickness
_FOLLOWING, _RETURN, _PACKING = 3e3, 1e3, 10.0  # per day: how fast speeds, thickness and density are put right
# Rounding must not detach anything from a film at rest: the solver would follow that noise in the liquid.
_STILL, _ROOM = 1e-7, 1e-10
_MIXING = 1e-4  # per day, between neighbours. Dead layers would else keep their first solids, and never settle
_STEEPEST = 0.1  # the fall of a solute into the first layer; the flux is then off by about 0.5 %


class _Balance(NamedTuple):
    derivatives: dict[str, Node]
    uptake: list[Node]  # from the liquid, for each m2 and by component
    reactions: list[Node]  # likewise, through the whole depth


@dataclass(frozen=True)
class Biofilm:
    tank: str
    location: Location
    layers: int
    given: Mapping[str, Signal]  # the boundary layer, attachment and perhaps detachment
    area: Setting
    thickness: Setting
    density: Setting
    diffusivities: Mapping[str, Signal]
    assumed: Sequence[str]  # the solutes whose diffusivity the file does not give
    solids: Sequence[str]  # the particulates that fill the film; the others are carried along
    initial: Mapping[str, Setting]

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        fields, model, time = reader.fields, reader.model, reader.model.time_unit
        stated = fields.table(keys, _KEYS)
        layers = fields.typed((*keys, "layers"), int, _LAYERS)
        if not 1 <= layers <= MOST_LAYERS:
            fields.complain((*keys, "layers"), f"a film has 1 to {MOST_LAYERS} layers")
        if "detachment_order" in stated and "detachment" not in stated:
            fields.complain((*keys, "detachment_order"), "`detachment_order` needs `detachment`")
        if "attachment" in stated and "detachment" not in stated:
            message = f"the film of {keys[1]} is held at its thickness, so most of what attaches is detached at once"
            warn(message, fields.locate((*keys, "attachment")), "give it a `detachment`, and let it thicken")
        wanted = {"boundary_layer": ("m", "non-negative", 0.0), "attachment": (f"m/{time}", "non-negative", 0.0)}
        if "detachment" in stated:
            wanted |= {"detachment": (f"1/{time}", "non-negative", 0.0), "detachment_order": ("", "positive", 1.0)}
        solids, named = _read_solids(reader, keys), fields.table((*keys, "initial"), model.components, "component")
        diffusivities, assumed = _read_diffusivities(reader, (*keys, "diffusivity"))
        film = cls(
            tank=str(keys[1]),
            location=fields.locate(keys),
            layers=layers,
            given={key: reader.signals.signal((*keys, key), *how) for key, how in wanted.items()},
            area=fields.setting((*keys, "area"), "m2", "positive"),
            thickness=fields.setting((*keys, "thickness"), "m", "positive"),
            density=fields.setting(
                (*keys, "density"), model.units.get(solids[0], "") if solids else "", "positive", None if solids else 1
            ),
            diffusivities=diffusivities,
            assumed=assumed,
            solids=solids,
            initial={
                name: fields.setting((*keys, "initial", name), model.units.get(name, ""), domain_of(model, name), 0.0)
                for name in model.components
                if name in named or name in model.particulates
            },
        )
        film._warn_if_rescaled(fields.values)
        return film

    def variables(self, model: CompiledModel) -> list[Variable]:
        found, felt = [Variable("film.thickness", unit="um", listed=True)], _felt(model)
        for layer in self._names:
            for name in model.components:
                unit, signed = model.units.get(name, ""), name in model.signed
                found.append(Variable(f"{layer}.{name}", unit=unit, signed=signed, seeded=name in felt))
            found.append(Variable(f"{layer}.pace", signed=True, accessory=True))
        return found

    def uptake(self, site: Site) -> list[Node]:
        """The load of each component that it takes from the liquid."""
        return [site.value(self.area) * flux for flux in self._balance(site).uptake]

    def add_equations(self, equations: Equations, site: Site) -> None:
        balance, liquid, value = self._balance(site), site.inside.concentrations, site.value
        equations.derivatives |= balance.derivatives
        equations.film = Store(value(self.area), balance.reactions)
        equations.starts["film.thickness"] = value(self.thickness) * _MICRONS
        equations.starts |= {f"{layer}.pace": site.tape.one for layer in self._names}
        packed = site.tape.total(value(self.initial[name]) for name in self.solids)
        for name, around in zip(site.model.components, liquid, strict=True):
            start = value(self.initial[name]) if name in self.initial else around
            if self.solids and name in site.model.particulates:
                start = start * value(self.density) / packed
            equations.starts |= {f"{layer}.{name}": start for layer in self._names}
        if self.solids:
            advice = (f"give its `initial` the shares of {listing(self.solids[:10])}",)
            equations.limits.append(Limit(packed - TINY, f"{self._title} has no solids", self.location, advice))
        for key, length in (("thickness", self.thickness), ("boundary_layer", self.given["boundary_layer"])):
            message, advice = f"the {key} of {self._title} is above 5 cm", ('give it in m, or as "500 um"',)
            equations.limits.append(Limit(-value(length) + _THICKEST, message, self.location, advice))
        equations.notes += (f"The solids in {self._title} do not count in the SRT.",)
        if self.assumed:
            equations.notes += (f"In {self._title}, {listing(self.assumed)} is assumed to diffuse at 1e-4 m2/d.",)
        equations.remarks = [*equations.remarks, Remark(self._falls(site), site.tape.one, self._too_coarse)]

    def results(self, site: Site) -> dict[str, Quantity]:
        model, found = site.model, {}
        for name, flux, held in zip(model.components, self._balance(site).uptake, self._held(site), strict=True):
            unit = model.units.get(name, "")
            per_area = unit.replace("/m3", "/m2") if unit.endswith("/m3") else unit and f"m {unit}"
            found[f"film.{name}"] = Quantity(held, per_area, listed=name in model.particulates)
            found[f"film.flux_{name}"] = Quantity(flux, per_area and f"{per_area}/{model.time_unit}")
        for layer, depth in zip(self._names, self._centres, strict=True):
            found[f"{layer}.depth"] = Quantity(site.state("film.thickness") * depth, "um", listed=False)
        return found

    def holding(self, site: Site) -> Store:
        return Store(site.value(self.area), self._held(site))

    # ---- The grid, in shares of the thickness from the surface

    @cached_property
    def _faces(self) -> list[float]:
        return [_graded(index / self.layers) for index in range(self.layers + 1)]

    @cached_property
    def _centres(self) -> list[float]:
        """Graded like the faces. Midpoints would leave ten times the error."""
        return [_graded((index + 0.5) / self.layers) for index in range(self.layers)]

    @cached_property
    def _widths(self) -> list[float]:
        return [inner - outer for outer, inner in pairwise(self._faces)]

    @property
    def _names(self) -> list[str]:
        return [f"film.layer_{index + 1}" for index in range(self.layers)]

    @property
    def _title(self) -> str:
        return f"the film of {self.tank}"

    # ---- Its equations

    def _profile(self, site: Site, name: str) -> list[Node]:
        return [site.state(f"{layer}.{name}") for layer in self._names]

    def _thickness(self, site: Site) -> Node:
        return site.state("film.thickness") / _MICRONS

    def _unit_speed(self, site: Site) -> Node:
        return site.value(self.thickness) * site.model.days

    def _held(self, site: Site) -> list[Node]:
        return [self._summed(site, self._profile(site, name)) for name in site.model.components]

    def _summed(self, site: Site, profile: Sequence[Node]) -> Node:
        return self._thickness(site) * site.tape.total(c * w for c, w in zip(profile, self._widths, strict=True))

    def _balance(self, site: Site) -> _Balance:
        return site.once("film", partial(self._work_out, site))

    def _work_out(self, site: Site) -> _Balance:
        model, tape, thickness = site.model, site.tape, self._thickness(site)
        profiles = {name: self._profile(site, name) for name in model.components}
        by_layer = [tape.kernel(model, layer, site.parameters()) for layer in zip(*profiles.values(), strict=True)]
        reactions = dict(zip(model.components, zip(*by_layer, strict=True), strict=True))
        liquid = dict(zip(model.components, site.inside.concentrations, strict=True))
        attaching = {name: liquid[name] * site.value(self.given["attachment"]) for name in model.particulates}
        paces = self._profile(site, "pace")
        speeds = [(pace - pace.between(1 - _STILL, 1 + _STILL)) * self._unit_speed(site) for pace in paces]
        growth = self._growth(site, speeds[0])
        passing = [speed - growth * (1 - face) for speed, face in zip(speeds, self._faces, strict=False)]
        derivatives = {"film.thickness": growth * _MICRONS} | self._speeding(site, profiles, reactions, attaching)
        uptake = []
        for name, profile in profiles.items():
            if name in attaching:
                fluxes = self._carried(site, profile, passing, attaching[name])
            else:
                fluxes = self._diffused(site, name, profile, liquid[name])
            for k, (entering, leaving) in enumerate(pairwise([*fluxes, tape.zero])):
                gain = (entering - leaving) / self._widths[k] - profile[k] * growth
                derivatives[f"{self._names[k]}.{name}"] = gain / thickness + reactions[name][k]
            uptake.append(fluxes[0])
        return _Balance(derivatives, uptake, [self._summed(site, rates) for rates in reactions.values()])

    def _growth(self, site: Site, speed: Node) -> Node:
        """Of the thickness. What the surface moves by beyond that is detached."""
        stated, now, rate = site.value(self.thickness), self._thickness(site), _RETURN * site.model.days
        if not self.solids:
            return (stated - now) * rate
        if "detachment" not in self.given:
            return speed.between((stated * _THINNEST - now) * rate, (stated * (1 + _ROOM) - now) * rate)
        beyond = site.tape.apply("power", now / stated, site.value(self.given["detachment_order"]))
        kept = speed - site.value(self.given["detachment"]) * stated * beyond
        return kept.between((stated * _THINNEST - now) * rate, HUGE)

    def _speeding(
        self,
        site: Site,
        profiles: Mapping[str, Sequence[Node]],
        reactions: Mapping[str, Sequence[Node]],
        attaching: Mapping[str, Node],
    ) -> dict[str, Node]:
        """Each face outruns the one beneath it by what the layer between them swells."""
        total, density, days = site.tape.total, site.value(self.density), site.model.days
        paces, lags = [*self._profile(site, "pace"), site.tape.one], [site.tape.zero]
        for k in range(self.layers):
            crowding = total(profiles[name][k] for name in self.solids) / density - bool(self.solids)
            swelling = total(reactions[name][k] for name in self.solids) / density + crowding * (_PACKING * days)
            gain = swelling * self._thickness(site) * self._widths[k]
            if k == 0:
                gain += total(attaching[name] for name in self.solids) / density
            lags.append(paces[k + 1] - paces[k] + gain / self._unit_speed(site))
        # The lags die out as by diffusion. Passed on one way they would form a wave, on which the solver stalls.
        rate, pairs = _FOLLOWING * days * self.layers**2, zip(self._names, pairwise(lags), strict=True)
        return {f"{layer}.pace": (own - outer) * rate for layer, (outer, own) in pairs}

    def _carried(self, site: Site, profile: Sequence[Node], passing: Sequence[Node], attaching: Node) -> list[Node]:
        """Inwards through each layer's outer face, from the layer upstream."""
        trace, sizes = site.value(self.density) * 1e-6, [each.between(0.0, HUGE) for each in profile]
        outer, inner = list(profile), list(profile)  # at each layer's two faces
        for k in range(1, self.layers - 1):
            # A slope relative to the layer's own content is smooth, and cannot make a face negative.
            slope = (sizes[k + 1] - sizes[k - 1]) / (sizes[k - 1] + sizes[k] * 2 + sizes[k + 1] + trace)
            reach = 4 / (self._centres[k + 1] - self._centres[k - 1])
            outer[k] *= slope * -min(1.0, reach * (self._centres[k] - self._faces[k])) + 1
            inner[k] *= slope * min(1.0, reach * (self._faces[k + 1] - self._centres[k])) + 1
        mixing = self._thickness(site) * (_MIXING * site.model.days)
        fluxes = [attaching - passing[0].between(0.0, HUGE) * outer[0]]
        for k, speed in enumerate(passing[1:], 1):
            outwards = speed.between(0.0, HUGE)
            mixed = (profile[k - 1] - profile[k]) * mixing * (self._centres[k] - self._centres[k - 1])
            fluxes.append((outwards - speed) * inner[k - 1] - outwards * outer[k] + mixed)
        return fluxes

    def _diffused(self, site: Site, name: str, profile: Sequence[Node], liquid: Node) -> list[Node]:
        """Inwards through each layer's outer face."""
        diffusivity, thickness = site.value(self.diffusivities[name]), self._thickness(site)
        entry = diffusivity * (liquid - profile[0]) / self._way_in(site)
        steps = zip(pairwise(profile), pairwise(self._centres), strict=True)
        return [entry, *(diffusivity / thickness * ((outer - inner) / (b - a)) for (outer, inner), (a, b) in steps)]

    def _way_in(self, site: Site) -> Node:
        return site.value(self.given["boundary_layer"]) + self._thickness(site) * self._centres[0]

    # ---- What it tells the user

    def _falls(self, site: Site) -> dict[str, Node]:
        """Of each solute from the surface to the middle of the first layer, as a share."""
        inside, found = self._thickness(site) * self._centres[0] / self._way_in(site), {}
        for name, liquid in zip(site.model.components, site.inside.concentrations, strict=True):
            if name in site.model.solubles and name not in site.model.signed:
                first = self._profile(site, name)[0].between(0.0, HUGE)
                fall = (liquid - first).between(0.0, HUGE) * inside
                found[name] = fall / (first + fall + 1e-9)
        return found

    def _too_coarse(self, falls: Mapping[str, float]) -> list[str]:
        steep = [name for name, fall in falls.items() if fall > _STEEPEST]
        return [f"The layers of {self._title} are too coarse for {listing(steep)}: give it more."] if steep else []

    def _warn_if_rescaled(self, values: Sequence[float]) -> None:
        whole, density = sum(values[self.initial[name].index] for name in self.solids), values[self.density.index]
        if whole and not any(math.isclose(whole, usual, rel_tol=0.01) for usual in (1, 100, density)):
            message = f"the initial solids of {self._title} add up to {whole:g}, and are scaled to its density"
            warn(message, self.location, f"give shares, or concentrations that add up to {density:g}")


def _graded(share: float) -> float:
    return math.expm1(_GRADING * share) / math.expm1(_GRADING)


def _felt(model: CompiledModel) -> set[str]:
    """The components that some rate depends on."""
    return {model.components[column] for _, column in model.jacobian_pattern}


def _read_solids(reader: Reader, keys: Keys) -> list[str]:
    fields, model = reader.fields, reader.model
    if listed := fields.typed((*keys, "solids"), list, []):
        chosen = (fields.choice((*keys, "solids", k), model.particulates, "a particulate") for k in range(len(listed)))
        return list(dict.fromkeys(filter(None, chosen)))
    own = [model.units.get(name, "") for name in model.particulates]
    return [name for name, unit in zip(model.particulates, own, strict=True) if unit == max(own, key=own.count)]


def _read_diffusivities(reader: Reader, keys: Keys) -> tuple[dict[str, Signal], list[str]]:
    """One for all the solutes, or a table. Also gives those that it lacks."""
    fields, model = reader.fields, reader.model
    if not isinstance(given := fields.get(keys), Mapping) or is_target(given):
        return dict.fromkeys(model.solubles, _diffusivity(reader, keys, None)), []
    stated, usual = fields.table(keys, model.solubles, "solute"), _USUAL_DIFFUSIVITY * model.days
    lacking = [name for name in model.solubles if name not in stated]
    felt = _felt(model)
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
