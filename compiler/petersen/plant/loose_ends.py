"""The linker's memory of what it has worked out, and of the unknowns that stand for what it could not yet."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar, cast

from petersen.diagnostics import Diagnostic, InputError, Location
from petersen.graph.graph import Node, reachable
from petersen.solvers.tape import Table, Tape

Result = TypeVar("Result")
Key: TypeAlias = tuple[str, Hashable]  # whose it is, and what
Work: TypeAlias = Callable[[], Sequence[Node]]

_FIRST_UNKNOWN = 10**9  # as the index of a state


@dataclass
class LooseEnd:
    nodes: Sequence[Node]
    chain: Sequence[str]  # the names along its loop
    guess: float | None
    location: Location | None = None
    work: Work | None = None  # gives the definitions, once all else is linked
    definitions: Sequence[Node] = ()

    @property
    def is_flow(self) -> bool:
        return len(self.nodes) == 1


class Memory:
    def __init__(self, place: Location, tape: Tape, cycles: dict[tuple[float, ...], Table]) -> None:
        self.place, self.tape, self.cycles = place, tape, cycles
        self.loose: dict[Key, LooseEnd] = {}
        self._known: dict[Key, object] = {}
        self._open: dict[Key, bool] = {}  # True for the parts of streams
        self._indices = itertools.count(_FIRST_UNKNOWN)

    def once(self, owner: str, what: Hashable, work: Callable[[], Result]) -> Result:
        """Remember a result, and refuse one that depends on itself."""
        key = owner, what
        if key in self._open:
            raise self._refusal(key)
        if key not in self._known:
            self._work_out(key, work, False)
        return cast(Result, self._known[key])

    def of_stream(self, owner: str, what: Hashable, size: int, work: Work) -> Sequence[Node]:
        """Likewise; but where a stream comes back to itself, it is given unknowns."""
        key = owner, what
        if key in self._open:
            if not all(self._open[link] for link in self._loop(key)):
                raise self._refusal(key)
            return self._loose_end(key, size, self._names(key), 0.0).nodes
        if key not in self._known:
            self._work_out(key, work, True)
            if key in self.loose:
                self.loose[key].definitions = cast(Sequence[Node], self._known[key])
        return cast(Sequence[Node], self._known[key])

    def later(self, key: Key, guess: float | None, work: Work | None = None, location: Location | None = None) -> Node:
        """An unknown for one number, or in the second pass its solution."""
        if key in self._known:
            return cast(Sequence[Node], self._known[key])[0]
        end = self._loose_end(key, 1, [key[0]], guess)
        end.work, end.location = work, location
        return end.nodes[0]

    def define_the_rest(self) -> None:
        while waiting := [(end, end.work) for end in self.loose.values() if end.work and not end.definitions]:
            for end, work in waiting:
                end.definitions = work()

    def tied(self, solutions: Mapping[Node, Node]) -> Memory:
        """For the second pass."""
        self._refuse_collapsed_loops(solutions)
        memory = Memory(self.place, self.tape, self.cycles)
        memory._known = {key: [solutions[node] for node in end.nodes] for key, end in self.loose.items()}
        return memory

    def _refuse_collapsed_loops(self, solutions: Mapping[Node, Node]) -> None:
        """x = 1.2 * x has the solution 0, which nobody means. Other checks would blame what lies downstream."""
        for end in self.loose.values():
            if end.location and _is_always_zero(solutions[end.nodes[0]]) and self._needs_itself(end):
                message = f"{end.chain[0]} depends on itself, and only 0 solves the loop"
                notes = (
                    "a name in an expression is the result itself, not the value that the entry had before",
                    "write the number, or a variable; `flow_factor` scales an influent's flow",
                )
                raise InputError(Diagnostic(message, end.location, notes))

    def _needs_itself(self, end: LooseEnd) -> bool:
        definitions: dict[Node, Node] = {}
        for each in self.loose.values():
            definitions.update(zip(each.nodes, each.definitions, strict=True))
        needed, pending = set[Node](), list(end.definitions)
        while pending:
            unknowns = [node for node in reachable(pending) if node in definitions and node not in needed]
            needed.update(unknowns)
            pending = [definitions[node] for node in unknowns]
        return end.nodes[0] in needed

    def _work_out(self, key: Key, work: Callable[[], object], is_stream: bool) -> None:
        self._open[key] = is_stream
        self._known[key] = work()
        del self._open[key]

    def _loose_end(self, key: Key, size: int, chain: Sequence[str], guess: float | None) -> LooseEnd:
        if key not in self.loose:
            self.loose[key] = LooseEnd([self.tape.state(next(self._indices)) for _ in range(size)], chain, guess)
        return self.loose[key]

    def _loop(self, key: Key) -> list[Key]:
        return list(itertools.dropwhile(lambda link: link != key, self._open))

    def _names(self, key: Key) -> list[str]:
        return list(dict.fromkeys(name for name, _ in self._loop(key) if name))

    def _refusal(self, key: Key) -> InputError:
        names = self._names(key)
        message = f"flows cannot balance: {' -> '.join([*names, *names[:1]])} depends on itself"
        note = "a controller cannot measure what it sets at once: let it measure a tank, or a sensor with a lag"
        return InputError(Diagnostic(message, self.place, (note,)))


def _is_always_zero(root: Node) -> bool:
    """The solution of a loop is not simplified."""
    zeros = {root.graph.zero}
    for node in reachable([root]):
        has_zero_factor = node.operation in ("multiply", "negative") and not zeros.isdisjoint(node.operands)
        if has_zero_factor or (node.operation == "add" and zeros.issuperset(node.operands)):
            zeros.add(node)
    return root in zeros
