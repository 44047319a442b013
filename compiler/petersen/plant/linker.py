"""From a Description to the plant's equations: it joins the units by streams, and turns signals into nodes."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from petersen import units
from petersen.diagnostics import Diagnostic, InputError, did_you_mean
from petersen.graph.graph import Node
from petersen.graph.operations import magnitude
from petersen.language.matrix import TEMPERATURE
from petersen.plant.biologies import Biology
from petersen.plant.description import Description
from petersen.plant.loose_ends import Memory
from petersen.plant.reading.regions import Side
from petersen.plant.reading.signals import WAVES, ZERO, Column, Controller, Formula, Schedule, Setting, Signal, Wave
from petersen.plant.signs import domain_limits
from petersen.plant.sites import LinkedSite, mixed_temperature
from petersen.plant.units.parts import Equations, Event, Limit, Variable
from petersen.plant.units.unit import Unit
from petersen.solvers.tape import Table, Tape


class Linker:
    """Make one with `linking.link`. It is also the Panel that devices see."""

    def __init__(self, plant: Description, memory: Memory | None = None) -> None:
        self.plant, self.model = plant, plant.model
        self.memory = memory or Memory(plant.location, Tape(), {})
        self.tape, self._is_final = self.memory.tape, memory is not None
        self.units = {**plant.units, **plant.outlets, **plant.sources}
        self.variables = self._declare()
        self.states = {name: self.tape.state(index) for index, name in enumerate(self.variables)}
        self.amounts = {self.states[name] for name, variable in self.variables.items() if not variable.signed}
        self.sites = {name: self._site(unit) for name, unit in self.units.items()}
        for name, unit in self.units.items():
            site = self.sites[name]
            if unit.to:
                self.sites[unit.to].inlets.append(site.rest)
            for destination in unit.draws:
                self.sites[destination].inlets.append(site.draw_to(destination))
        # Whatever has concentrations and a flow among the results.
        self.places = {name: self.sites[name].inside for name in plant.units}
        self.places |= {f"{n}.{unit.DRAWN}": self.sites[n].drawn for n, unit in plant.units.items() if unit.DRAWN}
        self.places |= {name: self.sites[name].inside for name in (*plant.outlets, *plant.sources)}

        self.derivatives: dict[str, Node] = {}
        self.starts: dict[str, Node] = {}
        self.limits: list[Limit] = []
        self.events: list[Event] = []
        self.equations = {name: unit.equations(self.sites[name]) for name, unit in self.units.items()}
        self.reactors = {name: equations.reactor for name, equations in self.equations.items() if equations.reactor}
        for place, equations in self.equations.items():
            self._add(equations, f"{place}.")
        for device in plant.devices:
            self.equations[device.path] = device.equations(self)
            self._add(self.equations[device.path], "")
        self.resting = self._add_resting()
        self._find_every_loop()
        self._compare_contents()

    def _site(self, unit: Unit) -> LinkedSite:
        plant = self.plant
        own = plant.conditions[Side(unit.name)]
        at_inlet = plant.conditions.get(Side(unit.name, is_inlet=True), own)
        return LinkedSite(self, unit, plant.values, bool(plant.tempered), own, at_inlet)

    def _declare(self) -> dict[str, Variable]:
        models = {place: self.plant.conditions[Side(place)].biology.model for place in self.units}
        found = {f"{place}.{v.name}": v for place, unit in self.units.items() for v in unit.variables(models[place])}
        found |= {variable.name: variable for device in self.plant.devices for variable in device.variables()}
        integrals = [f"{signal.name}_integral" for signal in self.plant.signals if isinstance(signal, Controller)]
        main = {name: variable for name, variable in found.items() if not variable.accessory}
        return main | {name: Variable(name, signed=True, accessory=True) for name in integrals} | found

    def _add(self, equations: Equations, prefix: str) -> None:
        self.derivatives |= {prefix + name: change for name, change in equations.derivatives.items()}
        self.starts |= {prefix + name: start for name, start in equations.starts.items()}
        self.limits += equations.limits
        self.events += equations.events

    def _add_resting(self) -> list[str]:
        """States that only events change. Where signals are averaged none fire, and each settles at its start."""
        names = [name for name, variable in self.variables.items() if variable.held and name not in self.derivatives]
        for name in names:
            initial = self.variables[name].initial
            start = self.tape.setting(initial.index if initial else ZERO)
            self.derivatives[name] = self.averaging() * (start - self.states[name])
        return names

    def _find_every_loop(self) -> None:
        for signal in self.plant.signals:
            self.value(signal)
        for stream in self.places.values():
            _ = stream.flow, stream.concentrations, stream.temperature

    def _compare_contents(self) -> None:
        """What flows from one tank to the next cannot change what it holds."""
        pairs: dict[tuple[Biology, Biology], Unit] = {}
        for name, unit in self.plant.units.items():
            for target in filter(None, (unit.to, *unit.draws)):
                beyond = self.plant.conditions.get(Side(target, True), self.plant.conditions[Side(target)])
                pairs.setdefault((self.sites[name].biology, beyond.biology), unit)
        for pair, unit in pairs.items():
            if pair[0] is pair[1]:
                continue
            one, other = (each.model.contents(self.tape, self.parameters(False, None, each)) for each in pair)
            for quantity, name in [(conserved, name) for conserved in one for name in one[conserved]]:
                if (a := one[quantity][name]) is not (b := other[quantity][name]):
                    message = f"the {quantity} in {name} differs between {unit.name} and where it flows to"
                    advice = ("give the parameters that set it the same values in both",)
                    self.limits.append(Limit(magnitude(a) * 1e-9 - magnitude(a - b), message, unit.location, advice))

    def state(self, name: str) -> Node:
        return self.states[name]

    def averaging(self) -> Node:
        return self.tape.one - self.tape.setting(WAVES)

    # ---- The model

    def parameters(
        self, controlled: bool = True, temperature: Node | None = None, biology: Biology | None = None
    ) -> Sequence[Node]:
        """A model's p. Without `controlled`, a controller stands at its bias, so that it can measure an output."""
        own = biology or self.plant.biology

        def work() -> list[Node]:
            given = {
                name: self.value(signal.bias if isinstance(signal, Controller) and not controlled else signal)
                for name, signal in own.parameters.items()
            }
            if temperature and TEMPERATURE in given:
                given[TEMPERATURE] = _converted(temperature, "degC", own.model.units.get(TEMPERATURE, ""))
            return own.model.trace(self.tape, "terms", list(given.values()))

        return self.memory.once("", ("parameters", own, controlled, temperature), work)

    def measures(
        self, concentrations: Sequence[Node], controlled: bool, temperature: Node | None, biology: Biology
    ) -> Mapping[str, Node]:
        """Components and outputs, by name."""
        model, p = biology.model, self.parameters(controlled, temperature, biology)
        work = partial(model.trace, self.tape, "outputs", concentrations, p)
        outputs = self.memory.once("", (biology, *concentrations, controlled, temperature), work)
        return dict(zip((*model.components, *model.outputs), (*concentrations, *outputs), strict=True))

    def usual_temperature(self, biology: Biology) -> Node | None:
        """The model's parameter T, in degrees Celsius."""
        if not (signal := biology.parameters.get(TEMPERATURE)):
            return None
        term = self.value(signal)
        if TEMPERATURE in biology.model.following and isinstance(signal, Setting):
            term = self.parameters(False, None, biology)[list(biology.parameters).index(TEMPERATURE)]
        return _converted(term, biology.model.units.get(TEMPERATURE, ""), "degC")

    def feed_temperature(self) -> Node | None:
        """Of the influents that state one, mixed."""
        streams = [self.places[name] for name in self.plant.tempered]
        return mixed_temperature(streams)

    # ---- Signals

    def value(self, signal: Signal) -> Node:
        tape, once = self.tape, self.memory.once
        match signal:
            case Setting(index=index):
                return tape.setting(index)
            case Column(table, index, _, scale):
                return tape.column(table, index) * (self.value(scale) if scale else 1.0)
            case Schedule(values, durations):
                return tape.total(on * self.value(v) for on, v in zip(self.phases(durations), values, strict=True))
            case Wave():
                return once("", signal, partial(self._wave, signal))
            case Controller(name):
                return once(name, "control", partial(self._control, signal))
            case Formula():
                return once("", signal, partial(self._formula, signal))

    def phases(self, durations: tuple[float, ...]) -> list[Node]:
        cycles = self.memory.cycles
        if durations not in cycles:
            times, steps = np.cumsum([0.0, *durations]), np.eye(len(durations))
            means = np.array(durations) / times[-1]
            cycles[durations] = Table(times, np.vstack([steps, steps[0]]), means, True, times[-1])
        return [self.tape.column(cycles[durations], index) for index in range(len(durations))]

    def _formula(self, formula: Formula) -> Node:
        node = self.memory.later((formula.path, formula), None, location=formula.location)
        if self._is_final:
            self.limits += domain_limits(formula, node, self.amounts, self.plant.settings)
        return node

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
        error = value(controller.setpoint) - self.measured(controller)
        wanted = limited = value(controller.bias) + value(controller.gain) * error + self.states[integral]
        if controller.low:
            limited = limited.at_least(value(controller.low))
        if controller.high:
            limited = limited.at_most(value(controller.high))
        # Back-calculation: at a limit, the integral is drawn back and cannot wind up.
        drawn_back = (limited - wanted) / value(controller.tracking_time)
        self.derivatives[integral] = value(controller.gain) / value(controller.integral_time) * error + drawn_back
        return limited

    def measured(self, controller: Controller) -> Node:
        if controller.formula:
            return self.value(controller.formula)
        place, _, quantity = controller.measure.rpartition(".")
        if place not in self.places:
            notes = did_you_mean(controller.measure, [f"{place}.{quantity}" for place in self.places])
            raise InputError(Diagnostic(f"{controller.measure} cannot be measured", controller.location, notes))
        if controller.measure in self.states:
            return self.states[controller.measure]
        stream = self.places[place]
        if quantity == "flow":
            return stream.flow
        if quantity not in stream.named():
            raise InputError(Diagnostic(f"{place} has no {quantity} to be measured", controller.location))
        return stream.named()[quantity]


def _converted(temperature: Node, unit: str, to: str) -> Node:
    if not unit or not to or unit == to:
        return temperature
    offset = units.convert(0.0, unit, to)
    return temperature * (units.convert(1.0, unit, to) - offset) + offset
