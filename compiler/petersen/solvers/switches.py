"""Equations that stay smooth between the crossings of their switches: where, min, max and abs.

A switch chooses by the sign of its *gap*. While the solver steps, each is locked in a *mode*, so that it keeps its
branch; crossings.py finds where a mode stops holding. A switch that is driven back from both sides gets a *band*
about as wide as the tolerance, across which a `where` blends its branches. The state slides inside that band, which
is Filippov's solution to within the band's width.

Modes and widths are *controls*: registers that the solver sets, and that the equations read.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from petersen.graph.derivatives import Differentiator
from petersen.graph.graph import Node, Stage, reachable, rebuilt, rewritten
from petersen.graph.loops import UNWATCHED
from petersen.graph.operations import OPERATIONS, magnitude
from petersen.graph.ranges import Range, enclose
from petersen.solvers.program import Program, assemble
from petersen.solvers.tape import FIRM, Tape, kernel_of

# The controls: these two, the states' widths, their atols, and for each switch whether it has a band, and its mode.
RTOL, ATOL, WIDTHS = range(3)
UNDECIDED, BELOW, ABOVE, IN_BAND = range(-1, 3)
# What a Gauge's program works out: these, and then for each switch the next four.
SAFE, HOLDS, SLIDES, ESCAPES, PER_SWITCH = range(5)
WANTED, BROKEN, CLOSE, MARGIN, READINGS = range(5)  # the margin is below 0 once it is broken

_HYSTERESIS = 1e-7  # of a band's width: more than rounding, and far less than the tolerance
_NOISE = 20.0  # times atol: what a state that has vanished may still hold
_LEAST = 1e-300
_MOVING = ("state", "lead", "time", "column")  # kinds of leaf, in the order of a gauge
_DIVISIONS = [name for name, operation in OPERATIONS.items() if operation.bounds == "pole"]  # by their first operand


class Switch(NamedTuple):
    gap: Node  # the branch "above" is taken where this is above 0
    jumps: bool  # else its value is continuous
    firm: bool  # it never gets a band


@dataclass(frozen=True, eq=False)
class Gauge:
    """The program takes three states for each leaf: its least, its greatest and its last value over some time.

    Its one result is 0 if plainly no mode is broken in that time. Its late stage looks closer.
    """

    program: Program
    leaves: tuple[Node, ...]  # that the gaps depend on; the states come first
    gaps: tuple[Node, ...]  # 0 for a switch that does not jump


class Switches:
    def __init__(
        self, tape: Tape, derivatives: Sequence[Node], triggers: Sequence[Node] = (), exact: Collection[Node] = ()
    ) -> None:
        """`triggers` are the conditions of events, and `exact` the states that only events change."""
        self.tape, self.derivatives, self._exact = tape, derivatives, exact
        self._opened: dict[Node, Node] = {}
        self._kernels: dict[Node, list[Node]] = {}
        self._gradient = Differentiator(tape).gradient
        roots = [*derivatives, *self._open(triggers)]  # bounds cannot see into a kernel
        nodes = list(reachable(roots))
        self.outside = self._found(nodes)  # those that are not inside a compiled kernel
        self.all = self.among(roots) if any(map(_hides_switches, nodes)) else self.outside
        # Only a locked jump can be stepped up to. A kink may stay in its kernel until it is crossed.
        self.need_care = any(switch.jumps and switch not in self.outside for switch in self.all)

    def controls(self, switches: int) -> int:
        return WIDTHS + 2 * len(self.derivatives) + 2 * switches

    def among(self, roots: Sequence[Node]) -> list[Switch]:
        return self._found(reachable(self._open(roots) if any(map(_hides_switches, reachable(roots))) else roots))

    def locked(self, roots: Sequence[Node], careful: bool) -> list[Node]:
        """A careful form has no kernel calls, so that every switch is locked and every denominator has its width."""
        if not careful and not self.outside:
            return list(roots)
        return rewritten(self._open(roots) if careful else roots, partial(self._change, self.all, True, careful, {}))

    def locked_open(self, roots: Sequence[Node]) -> list[Node]:
        """For events, which must agree with the gauge on what is crossed."""
        return rewritten(self._open(roots), partial(self._change, self.all, True, False, {}))

    def as_run(self, roots: Sequence[Node]) -> list[Node]:
        """Results as a run with bands or widths saw them. They need no modes."""
        return rewritten(self._open(roots), partial(self._change, self.all, False, True, {}))

    def gauge(self, switches: Sequence[Switch], settings: int, careful: bool) -> Gauge:
        """`switches` begin with `all`."""
        tape = self.tape
        gaps = rewritten([switch.gap for switch in switches], partial(self._change, switches, True, careful, {}))
        widths = [self._width(gap, switch.jumps) for switch, gap in zip(switches, gaps, strict=True)]
        leaves = [node for node in reachable([*gaps, *widths]) if node.operation in _MOVING]
        leaves.sort(key=lambda leaf: _MOVING.index(leaf.operation))
        ranges = enclose(gaps, {leaf: Range(tape.state(3 * k), tape.state(3 * k + 1)) for k, leaf in enumerate(leaves)})
        last = {leaf: tape.state(3 * k + 2) for k, leaf in enumerate(leaves)}
        now = rewritten([*gaps, *widths], lambda node, operands: last.get(node) or rebuilt(node, operands))

        def where(condition: Node, then: Node | float, otherwise: Node | float) -> Node:
            return tape.apply("where", condition, then, otherwise)

        doubts, unsafe, broken, sliding, escaped, each = [], [], [], [], [], []
        for index, (switch, (low, high)) in enumerate(zip(switches, ranges, strict=True)):
            gap, width, (banded, mode) = now[index], now[len(gaps) + index], self._controls(index)
            bottom = -banded * width * _centre(switch)
            top, give = bottom + banded * width, width * _HYSTERESIS
            outside = where(gap > top + give, 1.0, where(gap < bottom - give, 1.0, 0.0))
            above, below = (where(test, 1.0, 0.0) for test in (gap <= top - give, gap > bottom + give))
            broken.append(_by_mode(mode, where(mode < BELOW, 1.0, below), above, outside))
            above, below = (where(test, 0.0, 1.0) for test in (low > top - give, high <= bottom + give))
            unsafe.append(_by_mode(mode, below, above, outside))
            doubts += [banded, where(where(mode > BELOW, low, -high) > 0.0, 0.0, 1.0)]
            if switch.jumps:
                sliding.append(where(mode > ABOVE, 1.0, 0.0))
            wanted = where(broken[-1] > 0.0, where(gap > top, ABOVE, where(gap > bottom, IN_BAND, BELOW)), mode)
            if not careful and switch in self.all and switch not in self.outside:
                escaped.append(broken[-1] if switch.jumps else where(wanted > ABOVE, 0.0, broken[-1]))
            close = where(magnitude(gap) <= width, 1.0, 0.0) if _may_slide(switch) else tape.zero
            up, down = bottom + give - gap, gap - top + give
            each += [
                wanted,
                broken[-1],
                close,
                _by_mode(mode, up, down, (top + give - gap).at_most(gap - bottom + give)),
            ]
        late = [*(tape.total(parts) for parts in (unsafe, broken, sliding, escaped)), *each]
        program = assemble(tape, 3 * len(leaves), settings, [tape.total(doubts)], (), late, self.controls(len(gaps)))
        jumping = [gap if switch.jumps else tape.zero for switch, gap in zip(switches, gaps, strict=True)]
        return Gauge(program, tuple(leaves), tuple(jumping))

    def _controls(self, index: int) -> tuple[Node, Node]:
        return self.tape.control(self.controls(index)), self.tape.control(self.controls(index) + 1)

    def _open(self, roots: Sequence[Node]) -> list[Node]:
        """With the equations of each kernel in place of its call."""

        def change(node: Node, operands: tuple[Node, ...]) -> Node:
            if node.operation != "result":
                return rebuilt(node, operands)
            call, model = operands[0], kernel_of(operands[0]).model
            if call not in self._kernels:
                size = len(model.components)
                self._kernels[call] = model.trace(self.tape, "rhs", call.operands[:size], call.operands[size:])
            return self._kernels[call][node.index]

        return rewritten(roots, change, self._opened)

    def _found(self, nodes: Iterable[Node]) -> list[Switch]:
        return list(dict.fromkeys(filter(None, map(self._switch, nodes))))

    def _switch(self, node: Node) -> Switch | None:
        operation = OPERATIONS.get(node.operation)
        if not (operation and operation.switch and operation.branches and node.varies) or node.index == UNWATCHED:
            return None
        condition = operation.branches(*node.operands)[0]
        if not condition.varies or len(condition.operands) != 2:
            return None
        left, right = self._open(condition.operands)
        gap = left - right if condition.operation in ("greater", "less_equal") else right - left
        return Switch(gap, operation.switch == "jump", node.index == FIRM)

    def _change(
        self,
        switches: Sequence[Switch],
        locks: bool,
        widens: bool,
        known: dict[Node, Node],
        node: Node,
        operands: tuple[Node, ...],
    ) -> Node:
        if widens and node.operation in _DIVISIONS:
            return self._softened(rebuilt(node, operands))
        plain, switch = rebuilt(node, operands), self._switch(node)
        if switch is None or switch not in switches:
            return plain
        branches = OPERATIONS[node.operation].branches
        assert branches
        condition, above, below = branches(*operands)
        if condition.operation.endswith("equal"):
            above, below = below, above
        banded, mode = self._controls(switches.index(switch))
        blend = plain
        if switch.jumps and _may_slide(switch):
            [gap] = rewritten([switch.gap], partial(self._change, switches, locks, widens, known), known)
            share = gap / (self._width(gap, True) + _LEAST) + _centre(switch)
            blend = below + (above - below) * (share if locks else share.apply("clipped", share, 0.0, 1.0))
        return _by_mode(mode, below, above, blend) if locks else self.tape.where(banded > 0.0, blend, plain)

    def _softened(self, quotient: Node) -> Node:
        """As if a K of all but 0 were as large as its state's width. The value at an amount of 0 is kept."""
        tape, (below, *above) = self.tape, quotient.operands
        widths = {node: tape.control(WIDTHS + node.operands[0].index) for node in _amounts_in(below)}
        if not widths or not above:
            return quotient
        [wider] = rewritten(
            [below], lambda node, operands: node + widths[node] if node in widths else rebuilt(node, operands)
        )
        gone = {
            node.operands[0]: tape.where(width > 0.0, tape.zero, node.operands[0]) for node, width in widths.items()
        }
        [at_zero] = rewritten([quotient], rebuilt, gone)
        return tape.where(wider > below, (above[0] + at_zero * (wider - below)) / wider, quotient)

    def _width(self, gap: Node, jumps: bool) -> Node:
        """How far the gap moves when each state moves by its tolerance. That of a jump must hold for a whole run."""
        control, terms = self.tape.control, []
        for state, slope in self._gradient(gap).items():
            if state in self._exact:
                continue
            width = WIDTHS + state.index
            least = control(ATOL) + control(width) if jumps else control(width + len(self.derivatives)) * _NOISE
            terms.append(magnitude(slope) * (control(RTOL) * magnitude(state) + least))
        return self.tape.total(terms)


def _amounts_in(denominator: Node) -> list[Node]:
    """The sizes of states that it is a polynomial of."""
    inside = reachable([denominator], lambda node: node.operation not in ("add", "multiply", "magnitude"))
    return [node for node in inside if node.operation == "magnitude" and node.operands[0].operation == "state"]


def _hides_switches(node: Node) -> bool:
    return node.operation == "call" and kernel_of(node).model.switches


def _may_slide(switch: Switch) -> bool:
    return switch.gap.stage == Stage.STATE and not switch.firm


def _centre(switch: Switch) -> float:
    """The share of a band that lies below a gap of 0. An amount that slides along 0 stays above it."""
    return 0.0 if switch.gap.operation == "state" else 0.5


def _by_mode(mode: Node, below: Node, above: Node, in_band: Node) -> Node:
    return mode.graph.where(mode > ABOVE, in_band, mode.graph.where(mode > BELOW, above, below))
