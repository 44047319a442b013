"""A sensor: a result after a lag, a delay, sampling and noise."""

import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from petersen import units
from petersen.diagnostics import Location
from petersen.graph.graph import Node
from petersen.graph.operations import HUGE
from petersen.plant.devices.device import Device
from petersen.plant.reading.fields import Keys, dotted
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import CLOCK, WAVES, Signal
from petersen.plant.units.parts import Equations, Event, Limit, Panel, Quantity, Variable
from petersen.solvers.tape import Table

MOST_WAITING = 100  # samples, during one delay
NOISE_VALUES = 100_003  # they then repeat
_ORDER = 8  # of the Bessel filter that stands for a delay
_FOLLOWING = 1e3  # for each interval: how fast samples follow their measurement on the way to a steady state


def _bessel_sections() -> list[tuple[float, float]]:
    """Each pair of poles for a delay of 1, as the damping and stiffness of y'' + a y' + b (y - u) = 0."""
    n, f = _ORDER, math.factorial
    poles = np.roots([f(2 * n - k) / (2 ** (n - k) * f(k) * f(n - k)) for k in range(n, -1, -1)])
    return sorted((-2 * pole.real.item(), abs(pole).item() ** 2) for pole in poles if pole.imag > 0)[::-1]


@dataclass(frozen=True)
class Sensor(Device):
    IS_RESULT = True

    location: Location
    measure: Signal
    unit: str
    given: Mapping[str, Signal]  # any of lag, delay, noise, min and max
    every: float  # between samples, or 0
    waiting: int  # whole samples in its delay,
    offset: float  # and the rest of that
    noise: Table | None

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        fields, time, name = reader.fields, reader.model.time_unit, str(keys[1])
        allowed = ("measure", "unit", "lag", "delay", "every", "noise", "seed", "min", "max")
        # A lag, a delay or a noise of 0 is none.
        stated = [key for key in fields.table(keys, allowed) if key in ("min", "max") or fields.get((*keys, key)) != 0]
        unit = fields.unit_of_result(name)
        measure = reader.signals.measure((*keys, "measure"), unit)
        every = fields.number((*keys, "every"), time, "positive") if "every" in stated else 0.0
        wanted = {"lag": (time, "positive"), "min": (unit, "any"), "max": (unit, "any")}
        if not every:
            wanted["delay"] = time, "positive"
        wanted["noise"] = "delta_degC" if unit == "degC" else unit, "non-negative"
        given = {key: fields.setting((*keys, key), *how) for key, how in wanted.items() if key in stated}
        waiting, offset = 0, 0.0
        if every and "delay" in stated:
            waiting, offset = _read_sampled_delay(reader, (*keys, "delay"), every)
        noise, seed = None, fields.typed((*keys, "seed"), int, 0)
        if "noise" in stated:
            noise = _noise(name, seed, every or units.scale_to("min", time) or 1.0, offset)
        return cls(dotted(keys), name, fields.locate(keys), measure, unit, given, every, waiting, offset, noise)

    def variables(self) -> Sequence[Variable]:
        smooth = [*self._lagged, *(name for pair in self._sections for name in pair)]
        found = [Variable(name, unit=self.unit, signed=True, accessory=True) for name in smooth]
        found += [Variable(name, unit=self.unit, signed=True, accessory=True, held=True) for name in self._held]
        return found + [Variable(name, signed=True, accessory=True, held=True, memory=True) for name in self._counters]

    def equations(self, panel: Panel) -> Equations:
        equations, signal = Equations(is_noisy=bool(self.noise)), panel.value(self.measure)
        equations.starts = dict.fromkeys(self._stages, signal)
        for name in self._lagged:
            equations.derivatives[name] = (signal - panel.state(name)) / panel.value(self.given["lag"])
            signal = panel.state(name)
        for (level, ahead), (damping, stiffness) in zip(self._sections, _bessel_sections(), strict=False):
            # `ahead` is the level plus its slope times the delay, so that it rests at the level and not at 0.
            delay, slope = panel.value(self.given["delay"]), panel.state(ahead) - panel.state(level)
            equations.derivatives[level] = slope / delay
            equations.derivatives[ahead] = ((signal - panel.state(level)) * stiffness + slope * (1 - damping)) / delay
            equations.starts[ahead], signal = equations.starts[level], panel.state(level)
        if self._sections:
            equations.notes = (
                f"The delay of {self.name} is approximated: a step arrives spread over about half of the delay. "
                "With `every` it is exact.",
            )
        if self.every:
            self._sample(panel, equations, signal)
        if "min" in self.given and "max" in self.given:
            span = panel.value(self.given["max"]) - panel.value(self.given["min"])
            equations.limits.append(Limit(span, f"the min of {self.name} is above its max", self.location))
        return equations

    def results(self, panel: Panel) -> dict[str, Quantity]:
        reading = panel.state(self._stages[-1]) if self._stages else panel.value(self.measure)
        if self.noise:
            reading += panel.value(self.given["noise"]) * panel.tape.setting(CLOCK) * panel.tape.column(self.noise, 0)
        if "min" in self.given:
            reading = reading.at_least(panel.value(self.given["min"]))
        if "max" in self.given:
            reading = reading.at_most(panel.value(self.given["max"]))
        return {self.name: Quantity(reading, self.unit)}

    def _sample(self, panel: Panel, equations: Equations, signal: Node) -> None:
        """Each sample moves one place along a queue, and is shown `offset` after it has reached the end."""
        tape, held = panel.tape, self._held
        for name in held:
            equations.derivatives[name] = panel.averaging() * (signal - panel.state(name)) * (_FOLLOWING / self.every)
        moves = {held[0]: signal} | {after: panel.state(before) for before, after in pairwise(held)}
        shown = {held[-1]: moves.pop(held[-1])} if self.offset else {}
        for counter, changes, first in zip(self._counters, (moves, shown), (self.every, self.offset), strict=False):
            count = panel.state(counter)
            due = tape.apply("where", tape.setting(WAVES) > 0.0, count * self.every + first, HUGE)
            changes[counter] = count + 1
            equations.events.append(
                Event("", self.location, changes, due=due, counter=counter, period=tape.node(self.every))
            )

    @property
    def _stages(self) -> list[str]:
        """The states that the measurement passes through, in order."""
        return [*self._lagged, *(level for level, _ in self._sections), *self._held]

    @property
    def _lagged(self) -> list[str]:
        return [f"{self.path}.lagged"] if "lag" in self.given else []

    @property
    def _sections(self) -> list[tuple[str, str]]:
        count = _ORDER // 2 if "delay" in self.given else 0
        return [(f"{self.path}.delayed_{k + 1}", f"{self.path}.ahead_{k + 1}") for k in range(count)]

    @property
    def _held(self) -> list[str]:
        if not self.every:
            return []
        count = self.waiting + (2 if self.offset else 1)  # the newest, those that wait, and one to show after `offset`
        return [f"{self.path}.sample_{k + 1}" for k in range(count)]

    @property
    def _counters(self) -> list[str]:
        return [f"{self.path}.{name}" for name, interval in (("taken", self.every), ("shown", self.offset)) if interval]


def _read_sampled_delay(reader: Reader, keys: Keys, every: float) -> tuple[int, float]:
    """The whole samples in it, and the time that is left."""
    samples = reader.fields.number(keys, reader.model.time_unit, "non-negative") / every
    if samples > MOST_WAITING:
        reader.fields.complain(keys, f"a delay may last for up to {MOST_WAITING} samples")
    whole = int(min(samples, MOST_WAITING) + 1e-9)
    return whole, (samples - whole) * every if samples - whole > 1e-9 else 0.0


def _noise(name: str, seed: int, interval: float, offset: float) -> Table:
    """Each sensor has its own, which changes when a new sample is shown."""
    values = np.random.default_rng([seed % 2**63, zlib.crc32(name.encode())]).standard_normal(NOISE_VALUES)
    times = np.arange(NOISE_VALUES + 1, dtype=np.float64) * interval
    times[1:-1] += offset
    return Table(times, np.append(values, values[0])[:, None], np.zeros(1), True, times[-1])
