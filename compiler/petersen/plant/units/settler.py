"""The layered settler of Takács et al. (1991), as BSM1 has it. Layers count from the top."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

from petersen.compiled import CompiledModel
from petersen.graph.graph import Node
from petersen.graph.operations import TINY, bounded_exp, clipped, magnitude
from petersen.plant.reading.fields import Keys
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import KINK_WIDTH, Setting
from petersen.plant.units.parts import Equations, Site, Store, Variable
from petersen.plant.units.unit import Unit

# The values of BSM1.
_VELOCITIES = {"v0_max": 250.0, "v0": 474.0}  # m/d
_SETTLING = {"r_h": (0.000576, "m3/g"), "r_p": (0.00286, "m3/g"), "f_ns": (0.00228, ""), "X_t": (3000.0, "g/m3")}


@dataclass(frozen=True)
class Settler(Unit):
    DRAWN = "underflow"

    layers: int
    feed_layer: int  # from 1 at the top
    solids: str  # the output or component that settles
    constants: Mapping[str, Setting]
    initial: Mapping[str, Setting]
    carries_heat: bool

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        fields, model = reader.fields, reader.model
        own = ("area", "height", "layers", "feed_layer", "solids", "initial", *_VELOCITIES, *_SETTLING)
        connections = reader.connections(keys, *own, separates=True)
        layers = fields.typed((*keys, "layers"), int, 10)
        feed_layer = fields.typed((*keys, "feed_layer"), int, (layers + 1) // 2)
        if not 1 <= feed_layer <= layers <= 200:
            fields.complain(keys, "a settler has 1 to 200 layers, and feed_layer counts them from 1 at the top")
        names = (*model.outputs, *model.particulates)
        solids = fields.choice((*keys, "solids"), names, "an output or a particulate", required="TSS" not in names)
        constants = {
            key: fields.setting((*keys, key), unit, "positive") for key, unit in (("area", "m2"), ("height", "m"))
        }
        for key, daily in _VELOCITIES.items():
            default = daily if model.time_unit == "d" else None
            constants[key] = fields.setting((*keys, key), f"m/{model.time_unit}", "non-negative", default)
        for key, (usual, unit) in _SETTLING.items():
            constants[key] = fields.setting((*keys, key), unit, "non-negative", usual)
        return cls(
            *connections, layers, feed_layer, solids or "TSS", constants, reader.initial(keys), bool(reader.tempered)
        )

    def variables(self, model: CompiledModel) -> Sequence[Variable]:
        """It starts with clear water."""
        starts: dict[str, Setting | None] = {self.solids: None, **{name: self.initial[name] for name in model.solubles}}
        found = [
            Variable(layer, start, model.units.get(name, ""), listed=name == self.solids, signed=name in model.signed)
            for name, start in starts.items()
            for layer in self._names(name)
        ]
        if self.carries_heat:
            warmth = self.initial.get("temperature")
            found += [
                Variable(name, warmth, "degC", signed=True, accessory=True) for name in self._names("temperature")
            ]
        return found

    def content(self, site: Site) -> Sequence[Node]:
        return self.outlet(site, drawn=False)

    def outlet(self, site: Site, drawn: bool) -> Sequence[Node]:
        return self._concentrations(site, slice(-1, None) if drawn else slice(0, 1))

    def temperature(self, site: Site) -> Node | None:
        return self.outlet_temperature(site, drawn=False)

    def outlet_temperature(self, site: Site, drawn: bool) -> Node | None:
        return site.state(self._names("temperature")[-1 if drawn else 0])

    def equations(self, site: Site) -> Equations:
        equations = super().equations(site)
        constants = {key: site.value(setting) for key, setting in self.constants.items()}
        depth, entry = constants["height"] / self.layers, self.feed_layer - 1
        rising, sinking = (stream.flow / (constants["area"] * depth) for stream in (site.rest, site.drawn))
        feed, carried = dict(site.measures(site.inlet.concentrations)), [self.solids, *site.model.solubles]
        if (fed := site.inlet.temperature) and (start := site.feed_temperature()):
            feed["temperature"] = fed
            carried.append("temperature")
            if "temperature" not in self.initial:
                equations.starts = dict.fromkeys(self._names("temperature"), start)
        for name in carried:
            layers = [site.state(layer) for layer in self._names(name)]
            changes = _carried(layers, feed[name], entry, rising, sinking)
            if name == self.solids:
                fluxes = _settling_fluxes(layers, feed[name], entry, constants, site.tape.setting(KINK_WIDTH))
                changes = [change + (fluxes[k] - fluxes[k + 1]) / depth for k, change in enumerate(changes)]
            equations.derivatives |= zip(self._names(name), changes, strict=True)
        equations.rounded = True
        equations.notes = (
            f"{self.name} gives its outlets the feed's present mix of particulates, as BSM1 does, so balances close "
            "only while that mix is steady.",
        )
        return equations

    def holdings(self, site: Site) -> Sequence[Store]:
        volume = site.value(self.constants["area"]) * site.value(self.constants["height"]) / self.layers
        return [Store(volume, self._concentrations(site, slice(None)))]

    def _names(self, quantity: str) -> list[str]:
        return [f"layer_{layer + 1}.{quantity}" for layer in range(self.layers)]

    def _concentrations(self, site: Site, layers: slice) -> list[Node]:
        """Summed over some layers. Particulates are in the feed's proportions."""

        def summed(quantity: str) -> Node:
            return site.tape.total(map(site.state, self._names(quantity)[layers]))

        model, feed = site.model, site.measures(site.inlet.concentrations)
        thickening = summed(self.solids) / (feed[self.solids] + TINY)
        return [summed(name) if name in model.solubles else thickening * feed[name] for name in model.components]


def _carried(layers: Sequence[Node], feed: Node, feed_layer: int, rising: Node, sinking: Node) -> list[Node]:
    """What the water carries into and out of each layer. `rising` and `sinking` are flows over a layer's volume."""
    changes = []
    for index, layer in enumerate(layers):
        if index == feed_layer:
            speed, source = rising + sinking, feed
        elif index < feed_layer:
            speed, source = rising, layers[index + 1]
        else:
            speed, source = sinking, layers[index - 1]
        changes.append(speed * source - speed * layer)
    return changes


def _settling_fluxes(
    solids: Sequence[Node], feed: Node, feed_layer: int, constants: Mapping[str, Node], width: Node
) -> list[Node]:
    """The flux into the top layer (none), between each two layers, and out of the bottom (none)."""
    free = []
    for layer in solids:
        settleable = layer - constants["f_ns"] * feed
        curve = bounded_exp(-constants["r_h"] * settleable) - bounded_exp(-constants["r_p"] * settleable)
        free.append(clipped(constants["v0"] * curve, 0.0, constants["v0_max"]) * layer)
    fluxes = [feed.graph.zero]
    for index, (upper, lower) in enumerate(pairwise(free)):
        # min(upper, lower) is upper less its excess. Rounding the excess off at 0 removes the kink that stalls
        # implicit solvers, and leaves equal layers, which is where a steady state lies, exactly as they are.
        excess = upper - lower
        share = _ramp(excess, width * magnitude(upper))
        held_back = excess * share * (2.0 - share)
        if index < feed_layer:
            held_back = held_back * _ramp(solids[index + 1] - constants["X_t"], width * constants["X_t"])
        fluxes.append(upper - held_back)
    return [*fluxes, feed.graph.zero]


def _ramp(value: Node, width: Node) -> Node:
    """0 up to 0, and 1 from `width` on."""
    return value.apply("clipped", value / (width + TINY), 0.0, 1.0)
