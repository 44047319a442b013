"""Events as a program: which one is next to fire, and what the states then become."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from petersen.graph.graph import Node
from petersen.graph.operations import HUGE
from petersen.solvers.tape import Tape

# The results of the program: these three, and then the new value of each state that any rule changes.
FIRES, CODE, DUE, NEW_VALUES = range(4)
AT_ONCE = 1e-12  # times that differ by less than this share are the same


class Rule(NamedTuple):
    changes: Mapping[int, Node]  # by state
    condition: Node | None  # it fires while this is 1,
    due: Node | None  # or from this time on
    margins: Sequence[Node]  # if one is below 0, the run stops instead
    logged: bool


class Jumps(NamedTuple):
    """CODE is 1 + the index of the rule that fires, if it is logged; or the negative of that, if it is refused."""

    results: Sequence[Node]
    states: Sequence[int]


def as_jumps(tape: Tape, rules: Sequence[Rule]) -> Jumps:
    """Of several that are ready, the first fires. The solver repeats that until none is."""
    fires, code, due = tape.zero, tape.zero, tape.node(HUGE)
    values = {index: tape.state(index) for rule in rules for index in rule.changes}
    free, chosen = tape.one, []
    for rule in rules:
        if rule.due:
            ready = tape.apply("where", tape.time * (1 + AT_ONCE) >= rule.due, 1.0, 0.0)
            due = due.at_most(rule.due)
        else:
            ready = tape.apply("where", (rule.condition or tape.zero) > 0.5, 1.0, 0.0)
        chosen.append(free * ready)
        free *= tape.one - ready
    for number, (rule, share) in enumerate(zip(rules, chosen, strict=True), 1):
        own = tape.node(number if rule.logged else 0)
        for margin in rule.margins:
            own = tape.apply("where", margin >= 0.0, own, -number)
        fires, code = fires + share, code + share * own
        values |= {index: tape.apply("where", share > 0.5, new, values[index]) for index, new in rule.changes.items()}
    return Jumps([fires, code, due, *values.values()], list(values))
