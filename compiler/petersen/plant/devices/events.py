"""An event of the plant file: when a condition becomes true, or at set times, it changes variables and states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

from petersen.diagnostics import Diagnostic, InputError, Location, did_you_mean
from petersen.graph.graph import Node
from petersen.graph.operations import HUGE, magnitude
from petersen.plant.devices.device import Device
from petersen.plant.reading.fields import Keys, dotted
from petersen.plant.reading.formulas import read_condition
from petersen.plant.reading.names import event_entries
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import CLOCK, EVENTS, Formula, Setting, Signal
from petersen.plant.units.parts import Equations, Event, Limit, Panel, Variable

MOST_TIMES = 2_000


@dataclass(frozen=True)
class _Change:
    name: str
    value: Signal
    adds: bool
    location: Location


@dataclass(frozen=True)
class PlantEvent(Device):
    location: Location
    condition: Formula | None
    times: Sequence[Setting]
    every: Setting | None
    changes: Sequence[_Change]

    @classmethod
    def read(cls, reader: Reader, keys: Keys) -> Self:
        fields = reader.fields
        given = fields.table(keys, ("when", "at", "every", "set", "add"))
        if ("when" in given) == ("at" in given or "every" in given):
            fields.complain(keys, f"{dotted(keys)} needs either `when`, or `at` or `every`")
        times = _read_times(reader, (*keys, "at"))
        if "every" in given and len(times) > 1:
            fields.complain((*keys, "at"), "beside `every`, `at` is one time: the first")
        every = fields.setting((*keys, "every"), reader.model.time_unit, "positive") if "every" in given else None
        condition = _read_condition(reader, (*keys, "when")) if "when" in given else None
        return cls(
            dotted(keys), str(keys[1]), fields.locate(keys), condition, times, every, _read_changes(reader, keys)
        )

    @property
    def _memory(self) -> str:
        """The state that says whether the condition held when last looked at, or that counts the firings."""
        return f"{self.path}.{'held' if self.condition else 'count'}"

    def variables(self) -> Sequence[Variable]:
        return [Variable(self._memory, signed=True, accessory=True, held=True, memory=True)]

    def equations(self, panel: Panel) -> Equations:
        tape, memory = panel.tape, panel.state(self._memory)
        changes, limits = self._effects(panel)
        if self.condition:
            holds, on = panel.value(self.condition), tape.setting(EVENTS)
            rearm = Event("", self.location, {self._memory: tape.zero}, (tape.one - holds) * memory * on)
            changes[self._memory] = tape.one
            fire = Event(self.name, self.location, changes, holds * (tape.one - memory) * on, limits=limits)
            return Equations(events=[rearm, fire])
        changes[self._memory] = memory + 1
        due = tape.apply("where", tape.setting(EVENTS) > 0.0, self._next_time(panel, memory), HUGE)
        period = panel.value(self.every) * tape.setting(EVENTS) if self.every else None
        event = Event(self.name, self.location, changes, due=due, limits=limits, counter=self._memory, period=period)
        message = f"the times of {self.path} must increase"
        gaps = [panel.value(late) - panel.value(early) * (1 + 1e-9) - 1e-300 for early, late in pairwise(self.times)]
        return Equations(events=[event], limits=[Limit(gap, message, self.location) for gap in gaps])

    def _next_time(self, panel: Panel, count: Node) -> Node:
        tape, times = panel.tape, [panel.value(time) for time in self.times]
        in_run = tape.setting(CLOCK) > 0.0
        if self.every:
            every = panel.value(self.every)
            first = times[0] if times else every
            # In a repeating cycle, what fires at the end of one period must not fire again at the start of the next.
            first = tape.apply("where", in_run, first, tape.apply("where", first > 0.0, first, every))
            return first + count * every
        due = tape.node(HUGE)
        for index, time in reversed(list(enumerate(times))):
            due = tape.apply("where", count < index + 0.5, time, due)
        return tape.apply("where", in_run, due, HUGE)

    def _effects(self, panel: Panel) -> tuple[dict[str, Node], list[Limit]]:
        """All from the values before the event."""
        changes, limits = {}, []
        for change in self.changes:
            if change.name not in panel.variables or panel.variables[change.name].memory:
                notes = did_you_mean(change.name, panel.variables)
                notes += ("to change any other number, give it as an expression of a variable",)
                raise InputError(Diagnostic(f"{change.name} is no variable and no state", change.location, notes))
            before, value = panel.state(change.name), panel.value(change.value)
            changes[change.name] = before + value if change.adds else value
            if not panel.variables[change.name].signed:
                margin = magnitude(before) * (1 + 1e-9) + value if change.adds else value + 1e-9 * magnitude(before)
                limits.append(Limit(margin, f"{self.path} would make {change.name} negative", change.location))
        return changes, limits


def _read_condition(reader: Reader, keys: Keys) -> Formula | None:
    try:
        condition = read_condition(reader.fields, keys)
    except InputError as error:
        reader.fields.adopt(keys, error)
        return None
    reader.signals.signals.append(condition)
    return condition


def _read_times(reader: Reader, keys: Keys) -> list[Setting]:
    given = reader.fields.get(keys)
    if given is None:
        return []
    if not isinstance(given, list):
        return [reader.moment(keys)]
    if not 0 < len(given) <= MOST_TIMES:
        reader.fields.complain(keys, f"{dotted(keys)} takes 1 to {MOST_TIMES:,} times")
        return []
    return [reader.moment((*keys, index)) for index in range(len(given))]


def _read_changes(reader: Reader, keys: Keys) -> list[_Change]:
    fields, changes = reader.fields, dict[str, _Change]()
    for how in ("set", "add"):
        for name, place in event_entries(fields, (*keys, how)):
            if name in changes:
                fields.complain(place, f"{dotted(keys)} changes {name} twice")
            unit = fields.unit_of_result(name)
            if isinstance(fields.get(place), Mapping):
                value: Signal = fields.setting(place, unit)
            else:
                value = reader.signals.signal(place, "delta_degC" if (unit, how) == ("degC", "add") else unit, "any")
            changes[name] = _Change(name, value, how == "add", fields.locate(place))
    return list(changes.values())
