"""What a unit is given, and the records that it answers with."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, TypeVar

from petersen.arrays import Floats
from petersen.compiled import CompiledModel
from petersen.diagnostics import Location
from petersen.graph.graph import Node
from petersen.plant.reading.signals import Setting, Signal
from petersen.solvers.tape import Tape

Result = TypeVar("Result")


@dataclass(frozen=True)
class Stream:
    """Each part is worked out when it is asked for, so a pump may follow a concentration that its own flow carries."""

    model: CompiledModel
    _flow: Callable[[], Node]
    _concentrations: Callable[[], Sequence[Node]]
    _temperature: Callable[[], Node | None]
    _parameters: Callable[[], Sequence[Node]]
    _named: Callable[[Sequence[Node], bool], Mapping[str, Node]]

    @property
    def flow(self) -> Node:
        return self._flow()

    @property
    def concentrations(self) -> Sequence[Node]:
        """In the order of the model's components."""
        return self._concentrations()

    @property
    def temperature(self) -> Node | None:
        """In degrees Celsius. None if the plant carries none, or if this stream leaves that of others alone."""
        return self._temperature()

    @property
    def parameters(self) -> Sequence[Node]:
        """Its model's p, at its temperature."""
        return self._parameters()

    def named(self, controlled: bool = False) -> Mapping[str, Node]:
        """Components and outputs. Unless `controlled`, a parameter's controller stands at its bias."""
        return self._named(self.concentrations, controlled)


class Panel(Protocol):
    """The plant as a device sees it."""

    tape: Tape
    variables: dict[str, "Variable"]  # the states, by their full names

    def state(self, name: str) -> Node: ...
    def value(self, signal: Signal) -> Node: ...
    def phases(self, durations: tuple[float, ...]) -> list[Node]: ...  # each is 1 during its phase of a cycle
    def averaging(self) -> Node: ...  # 1 on the way to a steady state, and 0 in a run


class Site(Protocol):
    """The plant as one unit sees it."""

    model: CompiledModel
    tape: Tape
    settings: Floats  # as the plant was read; only for checks, since a changed plant keeps its equations
    inlets: Sequence[Stream]
    inlet: Stream  # all of them, mixed
    inside: Stream  # its flow, content and temperature
    drawn: Stream  # all that the unit's draws take
    rest: Stream  # what they leave for `to`

    def state(self, name: str) -> Node: ...
    def value(self, signal: Signal) -> Node: ...
    def phases(self, durations: tuple[float, ...]) -> list[Node]: ...  # each is 1 during its phase of a cycle
    def averaging(self) -> Node: ...
    def inside_of(self, place: str) -> Stream: ...
    def once(self, what: str, work: Callable[[], Result]) -> Result: ...  # remembers it
    def later(self, what: str, work: Callable[[], Node], guess: float) -> Node: ...  # a number that may lie in a loop
    def usual_temperature(self) -> Node | None: ...  # the model's parameter, in degrees Celsius
    def reacting_temperature(self) -> Node | None: ...  # what the model's T is here
    def feed_temperature(self) -> Node | None: ...  # of the influents that state one
    def parameters(self) -> Sequence[Node]: ...  # the model's p
    def measures(self, concentrations: Sequence[Node]) -> Mapping[str, Node]: ...  # components and outputs


@dataclass(frozen=True)
class Variable:
    """One of a unit's states."""

    name: str  # without the unit's
    initial: Setting | None = None  # else 0
    unit: str = ""
    listed: bool = False  # in tables of all results
    signed: bool = False  # it may be negative
    accessory: bool = False  # it comes last, and a starting state may lack it
    held: bool = False  # in a run, only events change it
    memory: bool = False  # it belongs to one run, and the next does not start from it
    seeded: bool = True  # if it is absent on the way to a steady state, a trace is added in case it can grow


@dataclass(frozen=True)
class Quantity:
    """A result."""

    term: Node
    unit: str
    weight: Node | None = None  # the flow that its average is weighted by
    listed: bool = True
    accessory: bool = False  # it is listed after all the places
    load: Node | None = None  # term * weight, where that is finite and the term is not


@dataclass(frozen=True)
class Limit:
    """When `margin` falls below 0, a run stops."""

    margin: Node
    message: str
    location: Location
    advice: tuple[str, ...] = ()


@dataclass(frozen=True)
class Event:
    """It changes some states whenever its `condition` is 1, or when the time reaches `due`."""

    name: str  # with none, it is not listed among a run's events
    location: Location
    changes: Mapping[str, Node]  # new values, by the states' full names. They must end the condition, or move `due`
    condition: Node | None = None
    due: Node | None = None
    limits: Sequence[Limit] = ()  # looked at as it fires
    counter: str = ""  # the state that `due` follows from
    period: Node | None = None
    interval: str = ""  # the state that holds the time between its last two firings


@dataclass(frozen=True)
class Accessory:
    """A part that never rests, so that steady states leave it out."""

    description: str
    paths: tuple[str, ...]  # its entries in the plant file
    telling: tuple[str, ...]  # the results that a plot should show
    states: tuple[str, ...]
    sets_flow: bool = False  # so that the plant has no steady state at all
    holds_back: bool = False  # so that the steady state is that of a plant without it


class Aerated(NamedTuple):
    kla: Node  # these two as they are stated,
    saturation: Node
    rate: Node  # and at the tank's temperature
    towards: Node
    air: Node | None
    energy: Node | None  # of its blower, in kWh for each of the model's units of time


@dataclass(frozen=True)
class Reactor:
    """A mixed volume in which the model reacts. Rates are per volume."""

    volume: Node
    concentrations: Sequence[Node]
    reactions: Sequence[Node]
    transports: Mapping[str, Node]  # each state's derivative without the reactions. The other components are held
    oxygen: Node | None  # what aeration brings
    aerated: Aerated | None = None


@dataclass(frozen=True)
class Store:
    volume: Node
    concentrations: Sequence[Node]


@dataclass(frozen=True)
class Conversion:
    """From one model to another. By conserved quantity, in the interface's units."""

    source: CompiledModel
    target: CompiledModel
    source_scales: Mapping[str, Node]  # the size of the model's unit
    target_scales: Mapping[str, Node]
    gains: Mapping[str, Node]  # in a unit of time; below 0 for what it lets go


@dataclass(frozen=True)
class Remark:
    """Notes that quote numbers. `lines` gets the means of the terms, by the same names."""

    terms: Mapping[str, Node]
    weight: Node  # the flow that the means are weighted by
    lines: Callable[[Mapping[str, float]], Sequence[str]]


@dataclass
class Equations:
    derivatives: dict[str, Node] = field(default_factory=dict)  # by the names of the unit's variables
    starts: dict[str, Node] = field(default_factory=dict)  # initial values that follow from the rest at time 0
    limits: list[Limit] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    reactor: Reactor | None = None
    film: Store | None = None  # its area, and the reactions on each m2
    conversion: Conversion | None = None
    vented: Sequence[Node] = ()  # the load of each component that leaves as gas
    emitted: Mapping[str, Node] = field(default_factory=dict)  # the same by gas, in kg
    gathers_gas: bool = False
    heating: Node | None = None  # kWh in a unit of time
    pumping: Node | None = None  # likewise, for the flow to `to`
    accessory: Accessory | None = None
    period: float = 0.0  # of a cycle that it drives the plant through
    is_noisy: bool = False
    rounded: bool = False  # it has kinks that are rounded over KINK_WIDTH
    notes: tuple[str, ...] = ()  # for the report
    remarks: Sequence[Remark] = ()


def felt_components(model: CompiledModel) -> set[str]:
    """Those that some rate depends on."""
    return {model.components[column] for _, column in model.jacobian_pattern}
