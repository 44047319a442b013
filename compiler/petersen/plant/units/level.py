"""A tank's volume where it follows the flows."""

from dataclasses import dataclass
from typing import Self

from petersen.diagnostics import Location
from petersen.graph.graph import Node
from petersen.graph.operations import HUGE, TINY, clipped
from petersen.plant.reading.fields import Keys
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signals import Setting
from petersen.plant.units.parts import Equations, Limit, Site, Variable

_EDGE = 1e-12  # a limit acts from this share before it, so that a level on it is plainly there
_SLACK = 1e-9
_DRY = 1e-6  # of the initial volume
_RETURN = 1e4  # per unit of time: how fast a level that starts beyond a limit comes back


@dataclass(frozen=True)
class Level:
    tank: str
    location: Location
    initial: Setting
    low: Setting | None
    high: Setting | None
    overflows: bool  # into the tank's `to`

    @classmethod
    def read(cls, reader: Reader, keys: Keys, overflows: bool) -> Self:
        fields = reader.fields
        given = fields.table(keys, ("initial", "min", "max"))
        low, high = (fields.setting((*keys, key), "m3", "positive") if key in given else None for key in ("min", "max"))
        if overflows and not high:
            note = "give the volume a `max`, or take water out with `pumps` or `decant`"
            fields.complain(keys, f"the level of {keys[1]} moves, so its `to` takes only what overflows", note)
        initial = fields.setting((*keys, "initial"), "m3", "positive")
        return cls(str(keys[1]), fields.locate(keys), initial, low, high, overflows)

    @property
    def variable(self) -> Variable:
        return Variable("volume", self.initial, "m3", listed=True, accessory=True)

    def allowed(self, site: Site, demand: Node) -> Node:
        """The share of the outflows that runs. At `min` they are cut to what comes in."""
        if not (low := self.low):
            return site.tape.one

        def share() -> Node:
            cut = clipped((site.inlet.flow + _excess(site, low)) / (demand + TINY), 0.0, 1.0)
            return _by_level(site, low, 1 + _EDGE, site.tape.one, cut)

        # A recycle may bring these outflows back, and so make the share depend on itself.
        return site.later("allowed outflow", share, 1.0)

    def after_draws(self, site: Site, wanted: Node) -> Node:
        """An outflow that is the first to be cut at `min`."""
        if not self.low:
            return wanted
        left = clipped(site.inlet.flow + _excess(site, self.low) - site.drawn.flow, 0.0, wanted)
        return _by_level(site, self.low, 1 + _EDGE, wanted, left)

    def overflow(self, site: Site) -> Node:
        if not (self.high and self.overflows):
            return site.tape.zero
        spare = site.inlet.flow - site.drawn.flow + _excess(site, self.high)
        return _by_level(site, self.high, 1 - _EDGE, clipped(spare, 0.0, HUGE), site.tape.zero)

    def rise(self, site: Site, demand: Node) -> Node:
        """Inflow less outflow, written so that it is exactly 0 at a limit."""
        tape = site.tape
        rise = free = site.inlet.flow - demand
        if self.high and self.overflows:
            back = -_excess(site, self.high)
            presses = _by_level(site, self.high, 1 - _EDGE, free - back, tape.minus_one)
            rise = tape.firm(tape.apply("where", presses > 0.0, back, rise))
        if self.low:
            back = clipped(-_excess(site, self.low), -HUGE, site.inlet.flow)
            presses = _by_level(site, self.low, 1 + _EDGE, tape.minus_one, back - free)
            rise = tape.firm(tape.apply("where", presses > 0.0, back, rise))
        return rise

    def equations(self, site: Site, demand: Node) -> Equations:
        volume, initial, limits = site.state("volume"), site.value(self.initial), []
        outside = f"the initial volume of {self.tank} is not between its min and its max"
        if self.low:
            limits.append(Limit(initial - site.value(self.low), outside, self.location))
        elif demand is not site.tape.zero:
            advice = ("give its volume a `min`, at which the outflows are cut",)
            limits.append(Limit(volume - initial * _DRY, f"{self.tank} runs dry", self.location, advice))
        if self.high:
            high = site.value(self.high)
            limits.append(Limit(high - initial, outside, self.location))
            if self.low:
                message = f"the min of {self.tank} must be below its max"
                limits.append(Limit(high * (1 - _SLACK) - site.value(self.low), message, self.location))
            if not self.overflows:
                advice = ("raise its max, or give it `to` for the overflow; a membrane at a pressure takes none",)
                limits.append(Limit(high * (1 + _SLACK) - volume, f"{self.tank} overflows", self.location, advice))
        return Equations({"volume": self.rise(site, demand)}, limits=limits)


def _by_level(site: Site, limit: Setting, edge: float, above: Node, below: Node) -> Node:
    tape = site.tape
    return tape.firm(tape.apply("where", site.state("volume") > site.value(limit) * edge, above, below))


def _excess(site: Site, limit: Setting) -> Node:
    """The flow that brings the level back to a limit. In a run it is 0 there; at rest it makes that level stable."""
    bound = site.value(limit)
    beyond = site.state("volume") - bound
    far: Node = beyond - clipped(beyond, -bound * _SLACK, bound * _SLACK)
    return site.averaging() * beyond + far * _RETURN
