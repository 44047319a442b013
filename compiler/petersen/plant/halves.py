"""A plant as two halves: accessories with a cycle of their own, and the rest, which does not feel them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from petersen.graph.graph import Node, reachable, rebuilt, rewritten
from petersen.plant.dynamics import Dynamics, Laws
from petersen.plant.structure import Structure
from petersen.plant.units.parts import Event, Limit
from petersen.solvers.tape import table_of
from petersen.solvers.trail import Lead


class Half(Dynamics):
    def __init__(
        self, whole: Structure, laws: Laws, leads: Mapping[Node, Node], leaves_trail: Lead | None = None
    ) -> None:
        """`laws` are in the nodes of the whole. `leads` stand in for the states of the other half."""
        tape = whole.linker.tape
        self.places = [whole.index[name] for name in laws.states]
        self._known = {**leads, **{tape.state(place): tape.state(k) for k, place in enumerate(self.places)}}
        numbers = {place: k for k, place in enumerate(self.places)}
        own = Laws(
            states=laws.states,
            derivatives=self.own(laws.derivatives),
            events=list(map(self._event, laws.events)),
            limits=list(map(self._limit, laws.limits)),
            invariants=[{numbers[place]: weight for place, weight in each.items()} for each in laws.invariants],
        )
        super().__init__(whole.linker, own, whole.lock, leaves_trail)

    def own(self, terms: Sequence[Node]) -> list[Node]:
        return rewritten(terms, rebuilt, self._known)

    def _limit(self, limit: Limit) -> Limit:
        return replace(limit, margin=self.own([limit.margin])[0])

    def _event(self, event: Event) -> Event:
        return replace(
            event,
            changes=dict(zip(event.changes, self.own(list(event.changes.values())), strict=True)),
            condition=event.condition and self.own([event.condition])[0],
            due=event.due and self.own([event.due])[0],
            limits=list(map(self._limit, event.limits)),
        )


class Halves(NamedTuple):
    leader: Half
    follower: Half
    lead: Lead
    led: list[int]  # the places of the leader's integrands among all
    followed: list[int]
    led_terms: list[Node]
    followed_terms: list[Node]
    period: float  # the shortest of the follower's cycles


class Divider:
    """One serves all the plants of a structure, which keeps it."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._pairs: dict[tuple[int, ...], tuple[Half, Half, Lead]] = {}
        self._halves: dict[tuple[Node, ...], Halves] = {}
        following = self._with_dependants({name for each in structure.accessories for name in each.states})
        self._leading, self._following = (self._laws(following, follows) for follows in (False, True))
        felt = {node.source for node in reachable(_terms(self._leading))}
        cycles = [table for table in structure.linker.memory.cycles.values() if table not in felt]
        self._marks = {node for node in reachable(_terms(self._following)) if node.source in cycles}
        self._period = min((table_of(node).period for node in self._marks), default=0.0)
        self.pays = bool(self._marks) and all(structure.linker.variables[name].accessory for name in following)
        self.pays &= not self._depends_on_the_order_of_events()
        self._marks |= self._nodes(following)

    def halves(self, integrands: Sequence[Node]) -> Halves:
        with self._structure.lock:
            if (key := tuple(integrands)) not in self._halves:
                moved = _dependants(self._marks, integrands)
                led = [k for k, term in enumerate(integrands) if term not in moved]
                followed = [k for k, term in enumerate(integrands) if term in moved]
                led_terms, followed_terms = ([integrands[k] for k in places] for places in (led, followed))
                leader, follower, lead = self._pair(followed_terms)
                own = leader.own(led_terms), follower.own(followed_terms)
                self._halves[key] = Halves(leader, follower, lead, led, followed, *own, self._period)
            return self._halves[key]

    def _pair(self, integrands: Sequence[Node]) -> tuple[Half, Half, Lead]:
        """With a trail of the states that the follower and its integrands read."""
        structure, names = self._structure, self._leading.states
        read, states = set(reachable([*_terms(self._following), *integrands])), structure.linker.states
        places = tuple(k for k, name in enumerate(names) if states[name] in read)
        if places not in self._pairs:
            lead = Lead(places)
            leads = {states[names[place]]: structure.linker.tape.lead(lead, k) for k, place in enumerate(places)}
            self._pairs[places] = (
                Half(structure, self._leading, {}, lead),
                Half(structure, self._following, leads),
                lead,
            )
        return self._pairs[places]

    def _nodes(self, names: Iterable[str]) -> set[Node]:
        return {self._structure.linker.states[name] for name in names}

    def _with_dependants(self, names: set[str]) -> set[str]:
        """With the states that feel them, and those that an event changes together with any of these."""
        whole = self._structure.laws
        while True:
            moved = _dependants(self._nodes(names), _terms(whole))
            more = {name for name, term in zip(whole.states, whole.derivatives, strict=True) if term in moved}
            for event in whole.events:
                if names.intersection(event.changes) or moved.intersection(_event_terms(event)):
                    more.update(event.changes)
            if more <= names:
                return names
            names = names | more

    def _laws(self, following: Collection[str], follows: bool) -> Laws:
        whole = self._structure.laws
        moved = _dependants(self._nodes(following), _terms(whole))
        own = [k for k, name in enumerate(whole.states) if (name in following) == follows]
        return Laws(
            states=[whole.states[k] for k in own],
            derivatives=[whole.derivatives[k] for k in own],
            events=[event for event in whole.events if any(name in following for name in event.changes) == follows],
            limits=[limit for limit in whole.limits if (limit.margin in moved) == follows],
            invariants=[] if follows else whole.invariants,
        )

    def _depends_on_the_order_of_events(self) -> bool:
        """Of two events at one time, the leader's fires first here. In the whole plant it may be the other."""
        changed = self._nodes(name for event in self._leading.events for name in event.changes)
        timed = [term for event in self._following.events if event.due for term in _event_terms(event)]
        return not changed.isdisjoint(reachable(timed))


def _event_terms(event: Event) -> list[Node]:
    triggers = [term for term in (event.condition, event.due) if term]
    return [*event.changes.values(), *triggers, *(limit.margin for limit in event.limits)]


def _terms(laws: Laws) -> list[Node]:
    of_events = [term for event in laws.events for term in _event_terms(event)]
    return [*laws.derivatives, *of_events, *(limit.margin for limit in laws.limits)]


def _dependants(leaves: Collection[Node], roots: Sequence[Node]) -> set[Node]:
    """These leaves, and the nodes under `roots` that depend on any."""
    found = set(leaves)
    for node in reachable(roots):
        if not found.isdisjoint(node.operands):
            found.add(node)
    return found
