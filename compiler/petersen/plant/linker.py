"""From a Description to the plant's equations and columns, as terms on a tape."""

import functools
import math
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar, cast

import numpy as np

from petersen.compiled import compiled_model
from petersen.diagnostics import Diagnostic, InputError, Location, did_you_mean
from petersen.graph.graph import Node, Stage
from petersen.graph.operations import TINY
from petersen.plant import fouling, settler
from petersen.plant.description import (
    KINK_WIDTH,
    WAVES,
    ZERO,
    Clarifier,
    Column,
    Controller,
    Description,
    Influent,
    Schedule,
    Setting,
    Settler,
    Signal,
    Tank,
    Unit,
    Watch,
    Wave,
)
from petersen.solvers.tape import Table, Tape

Method = TypeVar("Method", bound=Callable[..., Any])
_ROUNDING = 1e-9  # of a unit's inflow


def _once(method: Method) -> Method:
    """Remember a method's results, and refuse a value that depends on itself."""

    @functools.wraps(method)
    def remembering(self: "Linker", *arguments: Hashable) -> Any:
        key = (method.__name__, *arguments)
        if key in self.open:
            chain = [str(entry[1]) for entry in self.open[self.open.index(key) :] if len(entry) > 1]
            note = "every recycle needs a pump and a tank in it, and a controller cannot measure what it sets"
            message = f"flows cannot balance: {' -> '.join([*dict.fromkeys(chain), *chain[:1]])} depends on itself"
            raise InputError(Diagnostic(message, Location(str(self.plant.path)), (note,)))
        if key not in self.known:
            self.open.append(key)
            self.known[key] = method(self, *arguments)
            self.open.pop()
        return self.known[key]

    return cast(Method, remembering)


class Linker:
    def __init__(self, plant: Description) -> None:
        self.plant, self.module, self.tape = plant, plant.module, Tape()
        self.known: dict[Hashable, Any] = {}
        self.open: list[tuple[Hashable, ...]] = []
        self.states: dict[str, Node] = {}
        self.initial: list[int] = []  # the setting that each state starts from
        self.derivatives: dict[str, Node] = {}
        self.signed: set[str] = set()  # states that may be negative
        self.watches: list[Watch] = []
        self.transfers: dict[str, Node] = {}  # oxygen, by tank, per volume and time
        self.transports: dict[str, Node] = {}  # by state of a tank: its derivative without the reactions
        self.reactions: dict[str, list[Node]] = {}
        self.membrane_results: dict[str, tuple[Node, str]] = {}  # with their units
        self.controllers = {signal.name: signal for signal in plant.signals if isinstance(signal, Controller)}
        self.sources: dict[str, list[tuple[str, bool]]] = {name: [] for name in (*plant.units, *plant.outlets)}
        senders: list[Influent | Unit] = [*plant.influents.values(), *plant.units.values()]
        for source in senders:
            if source.to:
                self.sources[source.to].append((source.name, False))
            for target in getattr(source, "pumps", ()):
                self.sources[target].append((source.name, True))

        for unit in plant.units.values():
            self._declare(unit)
        for name in self.controllers:
            self.add_state(f"{name}_integral", None)
            self.signed.add(f"{name}_integral")
        for unit in plant.units.values():
            self._balance_flows(unit)
            if isinstance(unit, Tank):
                self._tank(unit)
                if unit.membrane and unit.membrane.area:
                    fouling.link_membrane(self, unit, unit.membrane, unit.membrane.area)
            elif isinstance(unit, Settler):
                self._settler(unit)
        for signal in plant.signals:
            self.value(signal)

    # ---- States and signals

    def add_state(self, name: str, initial: Setting | None) -> Node:
        self.states[name] = self.tape.state(len(self.states))
        self.initial.append(initial.index if initial else ZERO)
        return self.states[name]

    def _declare(self, unit: Unit) -> None:
        if isinstance(unit, Tank):
            for name, initial in unit.initial.items():
                if not (unit.setpoint and name == self.module.OXYGEN):
                    self.add_state(f"{unit.name}.{name}", initial)
        elif isinstance(unit, Settler):
            for name in (unit.solids, *self.solubles):  # it starts with clear water
                for layer in range(unit.layers):
                    start = None if name == unit.solids else unit.initial[name]
                    self.add_state(f"{unit.name}.layer_{layer + 1}.{name}", start)

    @property
    def solubles(self) -> list[str]:
        return [name for name in self.module.COMPONENTS if name not in self.module.PARTICULATES]

    def layers(self, unit: Settler, name: str) -> list[Node]:
        return [self.states[f"{unit.name}.layer_{layer + 1}.{name}"] for layer in range(unit.layers)]

    def value(self, signal: Signal) -> Any:
        tape = self.tape
        match signal:
            case Setting(index=index):
                return tape.setting(index)
            case Column(table, index, _, scale):
                return tape.column(table, index) * (self.value(scale) if scale else 1.0)
            case Schedule(values, durations):
                table = self.schedule(durations)
                return tape.total(tape.column(table, k) * self.value(value) for k, value in enumerate(values))
            case Wave():
                return self._wave(signal)
            case Controller(name):
                return self._control(name)

    @_once
    def _wave(self, wave: Wave) -> Any:
        mean, amplitude, period, delay = map(self.value, (wave.mean, wave.amplitude, wave.period, wave.delay))
        if wave.non_negative:
            what = wave.mean.path.removesuffix(".mean")
            message = f"{what} turns negative in every period: its amplitude is larger than its mean"
            self.watches.append(Watch(mean - abs(amplitude), message, wave.location))
        speed = 2 * math.pi / period
        return mean + amplitude * self.tape.setting(WAVES) * np.sin(speed * self.tape.time + -speed * delay)

    @_once
    def schedule(self, durations: tuple[float, ...]) -> Table:
        """Column k is 1 during step k."""
        times, steps = np.cumsum([0.0, *durations]), np.eye(len(durations))
        return Table(times, np.vstack([steps, steps[0]]), np.array(durations) / times[-1], True, times[-1])

    @_once
    def _control(self, name: str) -> Any:
        controller, value = self.controllers[name], self.value
        place, _, quantity = controller.measure.rpartition(".")
        names = (*self.module.COMPONENTS, *self.module.OUTPUTS, "flow")
        if place not in self.places or quantity not in names:
            notes = did_you_mean(controller.measure, [f"{place}.{name}" for place in self.places for name in names])
            raise InputError(Diagnostic(f"{controller.measure} cannot be measured", controller.location, notes))
        error = value(controller.setpoint) - self.quantity(place, quantity)
        wanted = limited = value(controller.bias) + value(controller.gain) * error + self.states[f"{name}_integral"]
        if controller.low:
            limited = np.maximum(limited, value(controller.low))
        if controller.high:
            limited = np.minimum(limited, value(controller.high))
        # Back-calculation: at a limit, the integral is drawn back and cannot wind up.
        self.derivatives[f"{name}_integral"] = value(controller.gain) / value(controller.integral_time) * error + (
            limited - wanted
        ) / value(controller.tracking_time)
        return limited

    @_once
    def parameters(self, controlled: bool = True) -> list[Node]:
        """The model's p. Without `controlled`, a controller stands at its bias, so that it can measure an output."""
        signals = [
            s.bias if isinstance(s, Controller) and not controlled else s for s in self.plant.parameters.values()
        ]
        return list(
            map(self.tape.node, compiled_model(self.module).trace(self.tape, "terms", list(map(self.value, signals))))
        )

    # ---- Flows and what they carry

    @property
    def places(self) -> list[str]:
        plant = self.plant
        underflows = [f"{name}.underflow" for name, unit in plant.units.items() if not isinstance(unit, Tank)]
        return [*plant.units, *underflows, *plant.outlets, *plant.influents]

    @_once
    def flow(self, place: str) -> Node:
        """All that passes through a place."""
        if place in self.plant.influents:
            return cast(Node, self.value(self.plant.influents[place].flow))
        if place.endswith(".underflow"):
            pumps = self.plant.units[place.removesuffix(".underflow")].pumps
            return self.tape.total(map(self.value, pumps.values()))
        return self.tape.total(self.stream_flow(source, pumped, place) for source, pumped in self.sources[place])

    def stream_flow(self, source: str, pumped: bool, target: str = "") -> Any:
        if pumped:
            return self.value(self.plant.units[source].pumps[target])
        return self.flow(source) - (self.flow(f"{source}.underflow") if source in self.plant.units else 0.0)

    def stream(self, source: str, pumped: bool) -> list[tuple[Any, Node]]:
        """Each component of a stream, as a share of a concentration."""
        unit, content = self.plant.units.get(source), self.content
        if isinstance(unit, Tank) and unit.membrane and not pumped:
            passes, retained = unit.membrane.passes, self.module.PARTICULATES
            shares = [
                self.value(passes[c]) if c in passes else float(c not in retained) for c in self.module.COMPONENTS
            ]
            return list(zip(shares, content(source), strict=True))
        return [(1.0, c) for c in content(f"{source}.underflow" if pumped and not isinstance(unit, Tank) else source)]

    @_once
    def feed(self, place: str) -> list[Node]:
        """The mixture of all that enters a place."""
        streams = [(self.stream_flow(*source, place), self.stream(*source)) for source in self.sources[place]]
        shares = [1.0] if len(streams) == 1 else [flow / (self.flow(place) + TINY) for flow, _ in streams]
        return [
            self.tape.total(
                share * parts[k][0] * parts[k][1] for share, (_, parts) in zip(shares, streams, strict=True)
            )
            for k in range(len(self.module.COMPONENTS))
        ]

    @_once
    def content(self, place: str) -> list[Node]:
        """The concentrations in a place; for a clarifier or settler, in its overflow."""
        components, name = self.module.COMPONENTS, place.removesuffix(".underflow")
        if place in self.plant.influents:
            given = self.plant.influents[place].concentrations
            return [self.value(given[c]) if c in given else self.tape.zero for c in components]
        unit, underflow = self.plant.units.get(name), name != place
        if isinstance(unit, Tank):
            return [self._in_tank(unit, component) for component in components]
        feed = dict(zip(components, self.feed(name), strict=True))
        if isinstance(unit, Settler):
            end = -1 if underflow else 0
            thickening = self.layers(unit, unit.solids)[end] / (self.feed_solids(name) + TINY)
            return [self.layers(unit, c)[end] if c in self.solubles else thickening * feed[c] for c in components]
        if isinstance(unit, Clarifier):
            thickening = self.value(unit.escapes)
            if underflow:
                lost = thickening * self.stream_flow(name, False)
                thickening = (self.flow(name) - lost) / (self.flow(place) + TINY)
            return [feed[c] if c in self.solubles else thickening * feed[c] for c in components]
        return list(feed.values())

    def _in_tank(self, tank: Tank, component: str) -> Any:
        held = tank.setpoint if component == self.module.OXYGEN else None
        return self.value(held) if held else self.states[f"{tank.name}.{component}"]

    def measures(self, content: list[Node]) -> Mapping[str, Node]:
        """Components and outputs, by name."""
        outputs = map(
            self.tape.node, compiled_model(self.module).trace(self.tape, "outputs", content, self.parameters(False))
        )
        return dict(zip((*self.module.COMPONENTS, *self.module.OUTPUTS), (*content, *outputs), strict=True))

    @_once
    def feed_solids(self, name: str) -> Node:
        return self.measures(self.feed(name))[cast(Settler, self.plant.units[name]).solids]

    def quantity(self, place: str, name: str) -> Any:
        unit = self.plant.units.get(place)
        if isinstance(unit, Tank) and name in self.module.COMPONENTS:
            return self._in_tank(unit, name)
        return self.flow(place) if name == "flow" else self.measures(self.content(place))[name]

    # ---- Balances

    def _balance_flows(self, unit: Unit) -> None:
        inflow, rest = self.flow(unit.name), self.stream_flow(unit.name, False)
        if unit.pumps:
            message = f"the flow out of {unit.name} turns negative: its pumps take more than flows in"
            self.watches.append(Watch(rest + _ROUNDING * inflow, message, unit.location, "lower its pumps"))
        if not unit.to and inflow is not self.tape.zero:
            message = f"flows cannot balance in {unit.name}: more flows in than its pumps take"
            self.watches.append(Watch(_ROUNDING * inflow - rest, message, unit.location, "give it `to` for the rest"))
        if isinstance(unit, Clarifier):
            message = f"the underflow of {unit.name} stops, and an ideal clarifier cannot store solids"
            self.watches.append(Watch(self.flow(f"{unit.name}.underflow") - _ROUNDING * inflow, message, unit.location))

    def _tank(self, tank: Tank) -> None:
        tape, module, name = self.tape, self.module, tank.name
        y, p, volume = self.content(name), self.parameters(), self.value(tank.volume)
        if any(term.stage >= Stage.STATE for term in p):  # the kernel's Jacobian would miss the controller
            reactions = list(map(tape.node, compiled_model(module).trace(self.tape, "rhs", y, p)))
        else:
            reactions = tape.kernel(compiled_model(module), y, p)
        self.reactions[name] = reactions
        inflows = [(self.stream_flow(*source, name) / volume, self.stream(*source)) for source in self.sources[name]]
        pumped, rest = self.flow(f"{name}.underflow") / volume, self.stream_flow(name, False) / volume
        for k, (component, (passing, _)) in enumerate(zip(module.COMPONENTS, self.stream(name, False), strict=True)):
            terms = [rate * parts[k][0] * parts[k][1] for rate, parts in inflows]
            loss = pumped + rest * passing
            if component == module.OXYGEN and tank.kla and tank.saturation:
                kla, saturation = self.value(tank.kla), self.value(tank.saturation)
                self.transfers[name] = kla * (saturation - y[k])
                terms, loss = [*terms, kla * saturation], loss + kla
            transport = tape.total([*terms, -loss * y[k]])
            if component == module.OXYGEN and tank.setpoint:
                self.transfers[name] = -(transport + reactions[k])
            else:
                self.transports[f"{name}.{component}"] = transport
                self.derivatives[f"{name}.{component}"] = tape.total([reactions[k], *terms, -loss * y[k]])

    def _settler(self, unit: Settler) -> None:
        constants = {key: self.value(setting) for key, setting in unit.constants.items()}
        depth, entry = constants["height"] / unit.layers, unit.feed_layer - 1
        rising = self.stream_flow(unit.name, False) / (constants["area"] * depth)
        sinking = self.flow(f"{unit.name}.underflow") / (constants["area"] * depth)
        feed = self.measures(self.feed(unit.name))
        for name in (unit.solids, *self.solubles):
            layers = self.layers(unit, name)
            changes = settler.carried(layers, feed[name], entry, rising, sinking)
            if name == unit.solids:
                fluxes = settler.settling_fluxes(layers, feed[name], entry, constants, self.tape.setting(KINK_WIDTH))
                changes = [change + (fluxes[k] - fluxes[k + 1]) / depth for k, change in enumerate(changes)]
            self.derivatives |= {f"{unit.name}.layer_{k + 1}.{name}": change for k, change in enumerate(changes)}
