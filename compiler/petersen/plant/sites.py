"""The plant as one unit sees it: its streams, each part of which is worked out once."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Protocol

from petersen.arrays import Floats
from petersen.graph.graph import Node
from petersen.graph.operations import TINY
from petersen.plant.biologies import Biology, Conditions
from petersen.plant.loose_ends import Memory
from petersen.plant.reading.signals import Signal
from petersen.plant.units.parts import Panel, Result, Site, Stream
from petersen.plant.units.unit import Unit


class _Linker(Panel, Protocol):
    memory: Memory
    sites: dict[str, "LinkedSite"]

    def parameters(self, controlled: bool, temperature: Node | None, biology: Biology) -> Sequence[Node]: ...
    def measures(
        self, concentrations: Sequence[Node], controlled: bool, temperature: Node | None, biology: Biology
    ) -> Mapping[str, Node]: ...
    def usual_temperature(self, biology: Biology) -> Node | None: ...
    def feed_temperature(self) -> Node | None: ...


class LinkedSite(Site):
    def __init__(
        self, linker: _Linker, unit: Unit, settings: Floats, carries_heat: bool, own: Conditions, at_inlet: Conditions
    ) -> None:
        self._linker, self._unit, self._carries_heat, self._conditions = linker, unit, carries_heat, own
        self.biology, self.model, self.tape, self.settings = own.biology, own.biology.model, linker.tape, settings
        self.inlets: list[Stream] = []
        self.inlet = self._stream(
            "inlet",
            lambda: self.tape.total(inlet.flow for inlet in self.inlets),
            self._mixture,
            lambda: mixed_temperature(self.inlets) or self.feed_temperature(),
            at_inlet,
        )
        self.inside = self._stream(
            "inside", partial(unit.flow, self), partial(unit.content, self), partial(unit.temperature, self)
        )
        self.drawn = self._stream(
            "drawn",
            lambda: self.tape.total(unit.draw(self, to) for to in unit.draws),
            partial(unit.outlet, self, True),
            partial(unit.outlet_temperature, self, True),
        )
        self.rest = self._stream(
            "rest",
            partial(unit.rest, self),
            partial(unit.outlet, self, False),
            partial(unit.outlet_temperature, self, False),
        )

    def draw_to(self, destination: str) -> Stream:
        flow, content = partial(self._unit.draw, self, destination), partial(self._unit.drawn_to, self, destination)
        return self._stream(f"to {destination}", flow, content, lambda: self.drawn.temperature)

    def _stream(
        self,
        role: str,
        flow: Callable[[], Node],
        concentrations: Callable[[], Sequence[Node]],
        temperature: Callable[[], Node | None],
        conditions: Conditions | None = None,
    ) -> Stream:
        biology, tank = conditions or self._conditions
        part = partial(self._linker.memory.of_stream, self._unit.name)

        def warmth() -> Node | None:
            if not self._carries_heat:
                return None
            found = part((role, "temperature"), 1, lambda: [own] if (own := temperature()) else [])
            return found[0] if found else None

        def reacting() -> Node | None:
            own = None if conditions else self._unit.reacting_temperature(self)
            return own or warmth() or (self._linker.sites[tank].own_temperature() if tank else None)

        return Stream(
            biology.model,
            lambda: part((role, "flow"), 1, lambda: [flow()])[0],
            lambda: part((role, "content"), len(biology.model.components), concentrations),
            warmth,
            lambda: self._linker.parameters(False, reacting(), biology),
            lambda content, controlled: self._linker.measures(content, controlled, reacting(), biology),
        )

    def _mixture(self) -> Sequence[Node]:
        if len(self.inlets) == 1:
            return self.inlets[0].concentrations
        whole = self.tape.total(inlet.flow for inlet in self.inlets) + TINY
        parts = [(inlet.flow / whole, inlet.concentrations) for inlet in self.inlets]
        return [
            self.tape.total(share * each[k] for share, each in parts) for k in range(len(self.inlet.model.components))
        ]

    def state(self, name: str) -> Node:
        return self._linker.state(f"{self._unit.name}.{name}")

    def value(self, signal: Signal) -> Node:
        return self._linker.value(signal)

    def phases(self, durations: tuple[float, ...]) -> list[Node]:
        return self._linker.phases(durations)

    def averaging(self) -> Node:
        return self._linker.averaging()

    def inside_of(self, place: str) -> Stream:
        return self._linker.sites[place].inside

    def once(self, what: str, work: Callable[[], Result]) -> Result:
        return self._linker.memory.once(self._unit.name, what, work)

    def later(self, what: str, work: Callable[[], Node], guess: float) -> Node:
        return self._linker.memory.later((self._unit.name, what), guess, lambda: [work()])

    def parameters(self) -> Sequence[Node]:
        return self._linker.parameters(True, self.own_temperature(), self.biology)

    def measures(self, concentrations: Sequence[Node]) -> Mapping[str, Node]:
        return self._linker.measures(concentrations, False, self.own_temperature(), self.biology)

    def own_temperature(self) -> Node | None:
        return self._unit.reacting_temperature(self)

    def usual_temperature(self) -> Node | None:
        return self._linker.usual_temperature(self.biology)

    def reacting_temperature(self) -> Node | None:
        return self.own_temperature() or self.usual_temperature()

    def feed_temperature(self) -> Node | None:
        return self._linker.feed_temperature()


def mixed_temperature(streams: Sequence[Stream]) -> Node | None:
    """By flow, or evenly while nothing flows. A stream with no temperature takes that of the others."""
    known = [(stream, temperature) for stream in streams if (temperature := stream.temperature)]
    if len(known) < 2:
        return known[0][1] if known else None
    graph, weights = known[0][1].graph, [stream.flow + TINY for stream, _ in known]
    whole = graph.total(weights)
    return graph.total(weight / whole * temperature for weight, (_, temperature) in zip(weights, known, strict=True))
