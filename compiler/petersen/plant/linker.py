"""From a Description to the plant's equations: it joins the units by streams, and turns signals into nodes."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import TypeVar, cast

import numpy as np

from petersen.diagnostics import Diagnostic, InputError, did_you_mean
from petersen.graph.graph import Node
from petersen.graph.operations import TINY
from petersen.plant.description import Description
from petersen.plant.reading.signals import WAVES, Column, Controller, Schedule, Setting, Signal, Wave
from petersen.plant.units.parts import Limit, Site, Stream, Variable
from petersen.plant.units.unit import Unit
from petersen.solvers.tape import Table, Tape

Result = TypeVar("Result")


class Linker:
    def __init__(self, plant: Description) -> None:
        self.plant, self.model, self.tape = plant, plant.model, Tape()
        self._known: dict[Hashable, object] = {}
        self._open: list[tuple[str, Hashable]] = []
        self.units = {**plant.units, **plant.outlets, **plant.influents}
        self.variables = self._declare()
        self.states = {name: self.tape.state(index) for index, name in enumerate(self.variables)}
        self.sites = {name: _Site(self, unit) for name, unit in self.units.items()}
        for name, unit in self.units.items():
            site = self.sites[name]
            if unit.to:
                self.sites[unit.to].inlets.append(site.rest)
            for destination in unit.draws:
                self.sites[destination].inlets.append(site.draw_to(destination))
        # Whatever has concentrations and a flow among the results.
        self.places = {name: self.sites[name].inside for name in plant.units}
        self.places |= {f"{n}.{unit.DRAWN}": self.sites[n].drawn for n, unit in plant.units.items() if unit.DRAWN}
        self.places |= {name: self.sites[name].inside for name in (*plant.outlets, *plant.influents)}

        self.derivatives: dict[str, Node] = {}
        self.limits: list[Limit] = []
        self.equations = {name: unit.equations(self.sites[name]) for name, unit in self.units.items()}
        for place, equations in self.equations.items():
            self.derivatives |= {f"{place}.{name}": change for name, change in equations.derivatives.items()}
            self.limits += equations.limits
        self.reactors = {name: equations.reactor for name, equations in self.equations.items() if equations.reactor}
        for signal in plant.signals:
            self.value(signal)

    def _declare(self) -> dict[str, Variable]:
        found = {f"{place}.{v.name}": v for place, unit in self.units.items() for v in unit.variables(self.model)}
        integrals = [f"{signal.name}_integral" for signal in self.plant.signals if isinstance(signal, Controller)]
        main = {name: variable for name, variable in found.items() if not variable.accessory}
        return main | {name: Variable(name, signed=True, accessory=True) for name in integrals} | found

    def once(self, owner: str, what: Hashable, work: Callable[[], Result]) -> Result:
        """Remember a result, and refuse one that depends on itself."""
        key = owner, what
        if key in self._open:
            chain = [name for name, _ in self._open[self._open.index(key) :] if name]
            note = "every recycle needs a pump and a tank in it, and a controller cannot measure what it sets"
            message = f"flows cannot balance: {' -> '.join([*dict.fromkeys(chain), *chain[:1]])} depends on itself"
            raise InputError(Diagnostic(message, self.plant.location, (note,)))
        if key not in self._known:
            self._open.append(key)
            self._known[key] = work()
            self._open.pop()
        return cast(Result, self._known[key])

    def parameters(self, controlled: bool = True) -> Sequence[Node]:
        """The model's p. Without `controlled`, a controller stands at its bias, so that it can measure an output."""

        def work() -> list[Node]:
            signals = self.plant.parameters.values()
            given = [self.value(s.bias if isinstance(s, Controller) and not controlled else s) for s in signals]
            return self.model.trace(self.tape, "terms", given)

        return self.once("", ("parameters", controlled), work)

    def measures(self, concentrations: Sequence[Node], controlled: bool = False) -> Mapping[str, Node]:
        """Components and outputs, by name."""
        model, p = self.model, self.parameters(controlled)
        outputs = self.once(
            "", (*concentrations, controlled), partial(model.trace, self.tape, "outputs", concentrations, p)
        )
        return dict(zip((*model.components, *model.outputs), (*concentrations, *outputs), strict=True))

    # ---- Signals

    def value(self, signal: Signal) -> Node:
        tape = self.tape
        match signal:
            case Setting(index=index):
                return tape.setting(index)
            case Column(table, index, _, scale):
                return tape.column(table, index) * (self.value(scale) if scale else 1.0)
            case Schedule(values, durations):
                return tape.total(on * self.value(v) for on, v in zip(self.phases(durations), values, strict=True))
            case Wave():
                return self.once("", signal, partial(self._wave, signal))
            case Controller(name):
                return self.once(name, "control", partial(self._control, signal))

    def phases(self, durations: tuple[float, ...]) -> list[Node]:
        times, steps = np.cumsum([0.0, *durations]), np.eye(len(durations))
        table = Table(times, np.vstack([steps, steps[0]]), np.array(durations) / times[-1], True, times[-1])
        table = self.once("", durations, lambda: table)
        return [self.tape.column(table, index) for index in range(len(durations))]

    def _wave(self, wave: Wave) -> Node:
        tape = self.tape
        mean, amplitude, period, delay = map(self.value, (wave.mean, wave.amplitude, wave.period, wave.delay))
        if wave.non_negative:
            what = wave.mean.path.removesuffix(".mean")
            message = f"{what} turns negative in every period: its amplitude is larger than its mean"
            self.limits.append(Limit(mean - abs(amplitude), message, wave.location))
        speed = tape.node(2 * math.pi) / period
        return mean + amplitude * tape.setting(WAVES) * tape.apply("sin", speed * tape.time - speed * delay)

    def _control(self, controller: Controller) -> Node:
        value, integral = self.value, f"{controller.name}_integral"
        error = value(controller.setpoint) - self._measured(controller)
        wanted = limited = value(controller.bias) + value(controller.gain) * error + self.states[integral]
        if controller.low:
            limited = limited.at_least(value(controller.low))
        if controller.high:
            limited = limited.at_most(value(controller.high))
        # Back-calculation: at a limit, the integral is drawn back and cannot wind up.
        drawn_back = (limited - wanted) / value(controller.tracking_time)
        self.derivatives[integral] = value(controller.gain) / value(controller.integral_time) * error + drawn_back
        return limited

    def _measured(self, controller: Controller) -> Node:
        place, _, quantity = controller.measure.rpartition(".")
        names = (*self.model.components, *self.model.outputs, "flow")
        if place not in self.places or quantity not in names:
            notes = did_you_mean(controller.measure, [f"{place}.{name}" for place in self.places for name in names])
            raise InputError(Diagnostic(f"{controller.measure} cannot be measured", controller.location, notes))
        if controller.measure in self.states:
            return self.states[controller.measure]
        stream = self.places[place]
        return stream.flow if quantity == "flow" else self.measures(stream.concentrations)[quantity]


class _Site(Site):
    def __init__(self, linker: Linker, unit: Unit) -> None:
        self._linker, self._unit = linker, unit
        self.model, self.tape, self.settings = linker.model, linker.tape, linker.plant.values
        self.inlets: list[Stream] = []
        self.inlet = self._stream("inlet", lambda: self.tape.total(s.flow for s in self.inlets), self._mixture)
        self.inside = self._stream("inside", partial(unit.flow, self), partial(unit.content, self))
        self.drawn = self._stream(
            "drawn", lambda: self.tape.total(unit.draw(self, to) for to in unit.draws), partial(unit.outlet, self, True)
        )
        self.rest = self._stream("rest", lambda: self.inside.flow - self.drawn.flow, partial(unit.outlet, self, False))

    def _stream(self, role: str, flow: Callable[[], Node], concentrations: Callable[[], Sequence[Node]]) -> Stream:
        once, name = self._linker.once, self._unit.name
        return Stream(
            self.model, lambda: once(name, (role, "flow"), flow), lambda: once(name, (role, "content"), concentrations)
        )

    def draw_to(self, destination: str) -> Stream:
        flow = partial(self._unit.draw, self, destination)
        return self._stream(f"to {destination}", flow, lambda: self.drawn.concentrations)

    def _mixture(self) -> Sequence[Node]:
        if len(self.inlets) == 1:
            return self.inlets[0].concentrations
        parts = [(inlet.flow / (self.inlet.flow + TINY), inlet.concentrations) for inlet in self.inlets]
        return [self.tape.total(share * each[k] for share, each in parts) for k in range(len(self.model.components))]

    def state(self, name: str) -> Node:
        return self._linker.states[f"{self._unit.name}.{name}"]

    def value(self, signal: Signal) -> Node:
        return self._linker.value(signal)

    def phases(self, durations: tuple[float, ...]) -> list[Node]:
        return self._linker.phases(durations)

    def parameters(self) -> Sequence[Node]:
        return self._linker.parameters()

    def measures(self, concentrations: Sequence[Node]) -> Mapping[str, Node]:
        return self._linker.measures(concentrations)
