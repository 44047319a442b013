"""The layered settler of Takács et al. (1991), as BSM1 has it. Layers count from the top."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from petersen.graph.graph import Node
from petersen.graph.operations import TINY, bounded_exp


def carried(layers: Sequence[Node], feed: Node, feed_layer: int, rising: Node, sinking: Node) -> list[Node]:
    """What the water carries into and out of each layer. `rising` and `sinking` are flows over a layer's volume."""
    changes = []
    for index, layer in enumerate(layers):
        if index == feed_layer:
            speed, source = rising + sinking, feed
        else:
            speed, source = (rising, layers[index + 1]) if index < feed_layer else (sinking, layers[index - 1])
        changes.append(speed * source + -speed * layer)
    return changes


def settling_fluxes(
    solids: Sequence[Node], feed: Node, feed_layer: int, constants: Mapping[str, Any], width: Node
) -> list[Any]:
    """The flux into the top layer (none), between each two layers, and out of the bottom (none)."""
    free = []
    for layer in solids:
        settleable = layer - constants["f_ns"] * feed
        curve = bounded_exp(-constants["r_h"] * settleable) - bounded_exp(-constants["r_p"] * settleable)
        free.append(np.maximum(np.minimum(constants["v0"] * curve, constants["v0_max"]), 0.0) * layer)
    fluxes: list[Any] = [0.0]
    for index, (upper, lower) in enumerate(pairwise(free)):
        # min(upper, lower) is upper less its excess. Rounding the excess off at 0 removes the kink that stalls
        # implicit solvers, and leaves equal layers, which is where a steady state lies, exactly as they are.
        excess = upper - lower
        share = _ramp(excess, width * abs(upper))
        held_back = excess * share * (2.0 - share)
        if index < feed_layer:
            held_back = held_back * _ramp(solids[index + 1] - constants["X_t"], width * constants["X_t"])
        fluxes.append(upper - held_back)
    return [*fluxes, 0.0]


def _ramp(value: Node, width: Node) -> Any:
    """0 up to 0, and 1 from `width` on."""
    return np.where(value > 0.0, (value / (width + TINY)).at_most(1.0), 0.0)
