"""How a result keeps to its limit."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from petersen.arrays import Floats
from petersen.graph.graph import Node
from petersen.plant.structure import Structure


@dataclass(frozen=True)
class Compliance:
    """Of a stream, only the time in which it flows counts."""

    limit: float
    unit: str
    time_above: float  # NaN in a steady state
    share_above: float
    percentile: float  # such as 95
    level: float  # that it stays under for that percentage of the time


class Watch:
    def __init__(self, structure: Structure) -> None:
        self._structure, tape = structure, structure.linker.tape
        self._watched: dict[str, tuple[Node, Node, Node, Node]] = {}  # the result, its limit, flowing, and above
        for name, (setting, _) in structure.description.evaluation.limits.items():
            quantity = structure.quantity(name)
            with structure.lock:
                limit, flow = structure.linker.value(setting), quantity.weight or tape.one
                flowing = tape.firm(tape.apply("where", flow > 1e-9, 1.0, 0.0))
                # What a controller holds at its limit is not above it by rounding.
                above = tape.firm(tape.apply("where", quantity.term > limit + abs(limit) * 1e-9, flowing, 0.0))
            self._watched[name] = quantity.term, limit, flowing, above

    @property
    def terms(self) -> list[Node]:
        """Those whose means are needed."""
        return [term for _, *terms in self._watched.values() for term in terms]

    def compliance(
        self, means: Mapping[Node, float], sample: Callable[[Sequence[Node]], Floats], span: float
    ) -> dict[str, Compliance]:
        """`sample` gives (times, terms), evenly over the span."""
        if not self._watched:
            return {}
        percentile, found = self._structure.description.evaluation.percentile, {}
        samples = sample([term for result, _, flowing, _ in self._watched.values() for term in (result, flowing)])
        for k, (name, (_, limit, flowing, above)) in enumerate(self._watched.items()):
            values = samples[samples[:, 2 * k + 1] > 0, 2 * k]
            found[name] = Compliance(
                limit=float(f"{means[limit]:.12g}"),
                unit=self._structure.quantity(name).unit,
                time_above=means[above] * span,
                share_above=min(1.0, means[above] / means[flowing]) if means[flowing] else 0.0,
                percentile=percentile,
                level=float(np.percentile(values, percentile, method="hazen")) if len(values) else math.nan,
            )
        return found
