"""The balances of a flat film, in one dimension, after Wanner and Gujer (1986). Layers count from its surface.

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
from typing import NamedTuple

from petersen.graph.graph import Node
from petersen.graph.operations import HUGE
from petersen.plant.reading.signals import Setting, Signal
from petersen.plant.units.parts import Site

MICRONS = 1e6  # in a metre. The thickness is counted in these, to be of a size with other states
_GRADING = 5.0  # the layers thicken inwards, by exp(_GRADING) in all
_THINNEST = 1e-3  # of the stated thickness
# Per day: how fast each is put right.
_FOLLOWING = 3e3  # the speeds
_RETURN = 1e3  # the thickness
_PACKING = 10.0  # the density
# Rounding must not detach anything from a film at rest: the solver would follow that noise in the liquid.
_STILL = 1e-7  # a pace this near to 1 is no movement
_ROOM = 1e-10  # the share by which a film may outgrow its stated thickness
_MIXING = 1e-4  # per day, between neighbours. Dead layers would else keep their first solids, and never settle


class Balance(NamedTuple):
    derivatives: dict[str, Node]
    uptake: list[Node]  # from the liquid, for each m2 and by component
    reactions: list[Node]  # likewise, through the whole depth


@dataclass(frozen=True)
class Layers:
    count: int
    given: Mapping[str, Signal]  # the boundary layer, attachment and perhaps detachment
    thickness: Setting
    density: Setting
    diffusivities: Mapping[str, Signal]
    solids: Sequence[str]  # the particulates that fill the film; the others are carried along

    @cached_property
    def names(self) -> list[str]:
        return [f"film.layer_{index + 1}" for index in range(self.count)]

    def balance(self, site: Site) -> Balance:
        return site.once("film", partial(self._work_out, site))

    def held(self, site: Site) -> list[Node]:
        """On each m2, by component."""
        return [self._summed(site, self._profile(site, name)) for name in site.model.components]

    def falls(self, site: Site) -> dict[str, Node]:
        """Of each solute from the surface to the middle of the first layer, as a share."""
        inside, found = self._thickness(site) * self.centres[0] / self._way_in(site), {}
        for name, liquid in zip(site.model.components, site.inside.concentrations, strict=True):
            if name in site.model.solubles and name not in site.model.signed:
                first = self._profile(site, name)[0].between(0.0, HUGE)
                fall = (liquid - first).between(0.0, HUGE) * inside
                found[name] = fall / (first + fall + 1e-9)
        return found

    # ---- The grid, in shares of the thickness from the surface

    @cached_property
    def _faces(self) -> list[float]:
        return [_graded(index / self.count) for index in range(self.count + 1)]

    @cached_property
    def centres(self) -> list[float]:
        """Graded like the faces. Midpoints would leave ten times the error."""
        return [_graded((index + 0.5) / self.count) for index in range(self.count)]

    @cached_property
    def _widths(self) -> list[float]:
        return [inner - outer for outer, inner in pairwise(self._faces)]

    # ---- Its equations

    def _profile(self, site: Site, name: str) -> list[Node]:
        return [site.state(f"{layer}.{name}") for layer in self.names]

    def _thickness(self, site: Site) -> Node:
        return site.state("film.thickness") / MICRONS

    def _unit_speed(self, site: Site) -> Node:
        return site.value(self.thickness) * site.model.days

    def _summed(self, site: Site, profile: Sequence[Node]) -> Node:
        return self._thickness(site) * site.tape.total(c * w for c, w in zip(profile, self._widths, strict=True))

    def _work_out(self, site: Site) -> Balance:
        model, tape, thickness = site.model, site.tape, self._thickness(site)
        profiles = {name: self._profile(site, name) for name in model.components}
        by_layer = [tape.kernel(model, layer, site.parameters()) for layer in zip(*profiles.values(), strict=True)]
        reactions = dict(zip(model.components, zip(*by_layer, strict=True), strict=True))
        liquid = dict(zip(model.components, site.inside.concentrations, strict=True))
        attaching = {name: liquid[name] * site.value(self.given["attachment"]) for name in model.particulates}
        paces = self._profile(site, "pace")
        speeds = [(pace - pace.between(1 - _STILL, 1 + _STILL)) * self._unit_speed(site) for pace in paces]
        growth = self._growth(site, speeds[0])
        # The faces move with the thickness, and solids pass them by the difference.
        passing = [speed - growth * (1 - face) for speed, face in zip(speeds, self._faces, strict=False)]
        derivatives = {"film.thickness": growth * MICRONS} | self._pace_changes(site, profiles, reactions, attaching)
        uptake = []
        for name, profile in profiles.items():
            if name in attaching:
                fluxes = self._carried(site, profile, passing, attaching[name])
            else:
                fluxes = self._diffused(site, name, profile, liquid[name])
            for k, (entering, leaving) in enumerate(pairwise([*fluxes, tape.zero])):
                gain = (entering - leaving) / self._widths[k] - profile[k] * growth
                derivatives[f"{self.names[k]}.{name}"] = gain / thickness + reactions[name][k]
            uptake.append(fluxes[0])
        return Balance(derivatives, uptake, [self._summed(site, rates) for rates in reactions.values()])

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

    def _pace_changes(
        self,
        site: Site,
        profiles: Mapping[str, Sequence[Node]],
        reactions: Mapping[str, Sequence[Node]],
        attaching: Mapping[str, Node],
    ) -> dict[str, Node]:
        """Each face outruns the one beneath it by what the layer between them swells."""
        total, density, days = site.tape.total, site.value(self.density), site.model.days
        paces, lags = [*self._profile(site, "pace"), site.tape.one], [site.tape.zero]
        for k in range(self.count):
            filled = total(profiles[name][k] for name in self.solids) / density
            crowding = filled - 1 if self.solids else site.tape.zero
            swelling = total(reactions[name][k] for name in self.solids) / density + crowding * (_PACKING * days)
            gain = swelling * self._thickness(site) * self._widths[k]
            if k == 0:
                gain += total(attaching[name] for name in self.solids) / density
            lags.append(paces[k + 1] - paces[k] + gain / self._unit_speed(site))
        # The lags die out as by diffusion. Passed on one way they would form a wave, on which the solver stalls.
        rate, pairs = _FOLLOWING * days * self.count**2, zip(self.names, pairwise(lags), strict=True)
        return {f"{layer}.pace": (own - outer) * rate for layer, (outer, own) in pairs}

    def _carried(self, site: Site, profile: Sequence[Node], passing: Sequence[Node], attaching: Node) -> list[Node]:
        """Inwards through each layer's outer face, from the layer upstream."""
        trace, sizes = site.value(self.density) * 1e-6, [each.between(0.0, HUGE) for each in profile]
        outer, inner = list(profile), list(profile)  # at each layer's two faces
        for k in range(1, self.count - 1):
            # A slope relative to the layer's own content is smooth, and cannot make a face negative.
            slope = (sizes[k + 1] - sizes[k - 1]) / (sizes[k - 1] + sizes[k] * 2 + sizes[k + 1] + trace)
            reach = 4 / (self.centres[k + 1] - self.centres[k - 1])
            outer[k] *= slope * -min(1.0, reach * (self.centres[k] - self._faces[k])) + 1
            inner[k] *= slope * min(1.0, reach * (self._faces[k + 1] - self.centres[k])) + 1
        mixing = self._thickness(site) * (_MIXING * site.model.days)
        fluxes = [attaching - passing[0].between(0.0, HUGE) * outer[0]]
        for k, speed in enumerate(passing[1:], 1):
            outwards = speed.between(0.0, HUGE)
            mixed = (profile[k - 1] - profile[k]) * mixing * (self.centres[k] - self.centres[k - 1])
            fluxes.append((outwards - speed) * inner[k - 1] - outwards * outer[k] + mixed)
        return fluxes

    def _diffused(self, site: Site, name: str, profile: Sequence[Node], liquid: Node) -> list[Node]:
        """Inwards through each layer's outer face."""
        diffusivity, thickness = site.value(self.diffusivities[name]), self._thickness(site)
        entry = diffusivity * (liquid - profile[0]) / self._way_in(site)
        steps = zip(pairwise(profile), pairwise(self.centres), strict=True)
        return [entry, *(diffusivity / thickness * ((outer - inner) / (b - a)) for (outer, inner), (a, b) in steps)]

    def _way_in(self, site: Site) -> Node:
        return site.value(self.given["boundary_layer"]) + self._thickness(site) * self.centres[0]


def _graded(share: float) -> float:
    return math.expm1(_GRADING * share) / math.expm1(_GRADING)
