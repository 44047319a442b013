"""From a flow of air to kLa, saturation and the blower's power. Air is counted in m3 at 20 degrees and sea level."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

from petersen import units
from petersen.diagnostics import warn
from petersen.graph.graph import Node
from petersen.plant.reading.fields import Keys, dotted
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import Signal
from petersen.plant.units.parts import Site

DIFFUSER_KEYS = (
    *("depth", "bubbles", "sote", "sote_per_metre", "alpha", "alpha_decay", "fouling_factor", "beta", "altitude"),
    *("law", "blower_efficiency", "energy"),
)
THETA = 1.024
_SEA_LEVEL = 101.325  # kPa
_INLET_LOSS, _PIPE_LOSS = 1.0, 7.0  # kPa
_OXYGEN_IN_AIR = 277.65  # g/m3
_SATURATION = 9.09  # g/m3, in clean water at 20 degrees and sea level
_ADIABATIC = 0.283  # (k - 1)/k, where k is the ratio of air's heat capacities


class _Bubbles(NamedTuple):
    sote_per_metre: float  # these two are those of Maere et al. (2011)
    alpha_decay: float
    at_surface: float  # the depth factor is this, plus the next for each metre; as in QSDsan
    per_metre: float


_BUBBLES = {"fine": _Bubbles(0.06, 0.083, 1.0, 0.03858), "coarse": _Bubbles(0.02, 0.05, 0.99, 0.0291)}


class Supply(NamedTuple):
    per_air: Node  # kLa times the volume, for each m3 of air
    saturation: Node  # g/m3


@dataclass(frozen=True)
class Diffusers:
    given: Mapping[str, Signal]
    bubbles: _Bubbles
    depleted: bool  # the saturation follows what the bubbles have lost, as in Maere et al. (2011)
    solids_scale: float  # from the model's TSS to g/L
    assumed: str  # the values that the file does not give

    @classmethod
    def read(cls, reader: Reader, keys: Keys, stated: set[str]) -> Self:
        fields, model = reader.fields, reader.model
        bubbles = _BUBBLES[fields.choice((*keys, "bubbles"), _BUBBLES, "a kind of bubbles") or "fine"]
        law = fields.choice((*keys, "law"), ("standard", "bsm_mbr"), "a law of oxygen transfer")
        solids_scale = units.scale_to(model.units.get("TSS", ""), "g/L")
        if "alpha_decay" in stated and not solids_scale:
            fields.complain((*keys, "alpha_decay"), f"{model.name} has no TSS with a unit, for alpha to fall with")
        for pair in ({"sote", "sote_per_metre"}, {"energy", "blower_efficiency"}):
            if pair <= stated:
                fields.complain(keys, f"give {' or '.join(sorted(pair))}, not both")
        wanted = _numbers(stated, bubbles, has_solids=bool(solids_scale))
        given = {key: reader.signals.signal((*keys, key), *how) for key, how in wanted.items()}
        for key, most in (("alpha", 1.5), ("beta", 1.1), ("depth", 30), ("altitude", 6000)):
            if (value := fields.numbers.get(dotted((*keys, key)), (0, ""))[0]) > most:
                warn(f"{dotted(keys)}.{key} = {value:g} is far above what plants have", fields.locate((*keys, key)))
        fields.quote(keys, wanted)
        assumed = (f"{key} {value:g} {unit}".strip() for key, (unit, _, value) in wanted.items() if key not in stated)
        return cls(given, bubbles, law == "bsm_mbr", solids_scale or 0.0, ", ".join(assumed))

    def efficiency(self, site: Site) -> Node:
        """SOTE: the share of the oxygen that clean water takes up, at 20 degrees and with none dissolved."""
        if "sote" in self.given:
            return self._value(site, "sote")
        return self._value(site, "sote_per_metre") * self._value(site, "depth")

    def alpha(self, site: Site) -> Node:
        alpha = self._value(site, "alpha")
        if "alpha_decay" not in self.given:
            return alpha
        solids = site.measures(site.inside.concentrations)["TSS"] * self.solids_scale
        return alpha * site.tape.apply("exp", -self._value(site, "alpha_decay") * solids)

    def supply(self, site: Site, temperature: Node, oxygen: Node) -> Supply:
        """`oxygen` is in g/m3."""
        depth, beta = self._value(site, "depth"), self._value(site, "beta")
        pressure = self._pressure(site) / _SEA_LEVEL
        in_field = (
            self.alpha(site) * self._value(site, "fouling_factor") * site.tape.apply("power", THETA, temperature - 20)
        )
        efficiency = self.efficiency(site) * in_field
        if self.depleted:
            return _depleted(efficiency, beta * _elmore_hayes(temperature), pressure + depth * 9810 / 101325, oxygen)
        warmer, deeper = temperature - 20, depth * self.bubbles.per_metre + self.bubbles.at_surface
        at_surface = (warmer * (warmer * (warmer * -7e-6 + 4e-4) - 0.0198) + 1) * _SATURATION
        per_air = efficiency * _OXYGEN_IN_AIR / (deeper * _SATURATION)
        return Supply(per_air, beta * at_surface * (deeper + pressure - 1))

    def energy(self, site: Site) -> Node:
        """kWh for each m3 of air, by adiabatic compression (Metcalf & Eddy 2014)."""
        if "energy" in self.given:
            return self._value(site, "energy")
        outside = self._pressure(site)
        ratio = (outside + self._value(site, "depth") * 9.81 + _PIPE_LOSS) / (outside - _INLET_LOSS)
        work = (site.tape.apply("power", ratio, _ADIABATIC) - 1) * (_SEA_LEVEL / _ADIABATIC / 3600)
        return work / self._value(site, "blower_efficiency")

    def _pressure(self, site: Site) -> Node:
        """In kPa, by the standard atmosphere."""
        return site.tape.apply("power", self._value(site, "altitude") * -2.25577e-5 + 1, 5.25588) * _SEA_LEVEL

    def _value(self, site: Site, key: str) -> Node:
        return site.value(self.given[key])


def _numbers(stated: set[str], bubbles: _Bubbles, has_solids: bool) -> dict[str, tuple[str, str, float]]:
    """The keys to read, each with its unit, its domain and its usual value."""
    alpha_falls = "alpha_decay" in stated or ("alpha" not in stated and has_solids)
    wanted = {
        "depth": ("m", "positive", 4.0),
        "alpha": ("", "positive", 1.0 if alpha_falls else 0.6),
        "fouling_factor": ("", "a share", 1.0),
        "beta": ("", "positive", 0.95),
        "altitude": ("m", "any", 0.0),
    }
    if alpha_falls:
        wanted["alpha_decay"] = "L/g", "non-negative", bubbles.alpha_decay
    if "sote" in stated:
        wanted["sote"] = "", "a share", 0.0
    else:
        wanted["sote_per_metre"] = "", "a share", bubbles.sote_per_metre
    if "energy" in stated:
        wanted["energy"] = "kWh/m3", "non-negative", 0.0
    else:
        wanted["blower_efficiency"] = "", "a share", 0.7
    return wanted


def _elmore_hayes(temperature: Node) -> Node:
    """The saturation of clean water at sea level, in g/m3."""
    return temperature * (temperature * (temperature * -0.000077774 + 0.007991) - 0.41022) + 14.652


def _depleted(efficiency: Node, at_surface: Node, at_bottom: Node, oxygen: Node) -> Supply:
    """The mean of the saturations at the bottom and in the off-gas. The share taken up is the root of a quadratic."""
    graph = efficiency.graph
    k = efficiency / _elmore_hayes(graph.node(20))
    g = k * at_surface / 2
    rest = g * at_bottom - k * oxygen
    b = rest * 0.21 + g + 1
    taken = (b - graph.apply("sqrt", b * b - (rest + g) * 0.84)) / 0.42
    return Supply(k * (1200 * 0.232), at_surface / 2 * (at_bottom + (graph.one - taken) / (graph.one - taken * 0.21)))
