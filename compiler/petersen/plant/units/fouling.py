"""A membrane's fouling model, fed by its tank, and its cleaning. Fouling does not act back on the tank."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from petersen import units
from petersen.compiled import CompiledModel
from petersen.diagnostics import InputError, Location, warn
from petersen.graph.graph import Node
from petersen.plant.reading.fields import Keys, dotted
from petersen.plant.reading.reader import Reader
from petersen.plant.reading.signal_reader import domain_of
from petersen.plant.reading.signals import Setting, Signal
from petersen.plant.units.parts import Accessory, Equations, Event, Limit, Quantity, Site, Variable

FOULING_KEYS = ("fouling", "parameters", "inputs", "initial", "cycle", "cleaning")
_PHASES = ("filtration", "relaxation", "backwash")
_USUAL_INPUTS = {"SMP": "SMP", "EPS": "EPS", "TSS": "TSS", "C_B": "TSS"}
_SHORTEST_INTERVAL = 0.02  # between cleanings; half an hour if time is in days


@dataclass(frozen=True)
class Cleaning:
    limit: Setting  # of the TMP
    leaves: Mapping[str, Setting]  # the share of each fouling component
    location: Location

    def event(self, site: Site, tank: str, pressure: Node) -> Event:
        since = site.state("since_cleaning")
        changes = {name: site.state(name) * site.value(share) for name, share in self.leaves.items()}
        changes |= {
            "since_cleaning": site.tape.zero,
            "cleanings": site.state("cleanings") + 1,
            "cleaning_interval": since,
        }
        message = f"cleaning does not keep the TMP of {tank} under its limit"
        advice = ("raise the limit or the area, or let cleaning leave less",)
        return Event(
            name=f"{tank}.cleaning",
            location=self.location,
            condition=site.tape.firm(pressure.apply("where", pressure > site.value(self.limit), 1.0, 0.0)),
            limits=[Limit(since - _SHORTEST_INTERVAL, message, self.location, advice)],
            changes={f"{tank}.{name}": value for name, value in changes.items()},
            interval=f"{tank}.cleaning_interval",
        )


@dataclass(frozen=True)
class Fouling:
    keys: Keys  # of the membrane
    model: CompiledModel
    parameters: Mapping[str, Signal]
    inputs: Mapping[str, tuple[str, float]]  # by parameter: the tank's result that feeds it, and the units' ratio
    initial: Mapping[str, Setting]
    flux_scale: float  # from L/(m2 h) to the fouling model's unit
    time_scale: float  # its units of time in one of the plant's
    phases: Mapping[str, float]  # the lengths of filtration, relaxation and backwash, where there is a cycle
    backwash: Setting | None
    cleaning: Cleaning | None

    def variables(self, biology: CompiledModel) -> list[Variable]:
        signed = self.model.signed
        own = [Variable(name, start, signed=name in signed, accessory=True) for name, start in self.initial.items()]
        if self.cleaning:
            counters = {"since_cleaning": biology.time_unit, "cleanings": "", "cleaning_interval": biology.time_unit}
            own += [Variable(name, unit=unit, accessory=True) for name, unit in counters.items()]
        return own

    def within_cycle(self, site: Site, net: Node) -> Node:
        """The tank's outflow stays even, so filtration makes up for the pauses and for the backwashed water."""
        phases = self.phases
        if not phases:
            return net
        during = dict(zip(phases, site.phases(tuple(phases.values())), strict=True))
        back = site.value(self.backwash) if self.backwash else site.tape.zero
        gross = (net * sum(phases.values()) + back * phases.get("backwash", 0.0)) / phases["filtration"]
        return during["filtration"] * gross - back * during.get("backwash", 0.0)

    def add_equations(self, equations: Equations, site: Site, content: Sequence[Node], flux: Node) -> None:
        model, tank, tape = self.model, str(self.keys[1]), site.tape
        for name, change in zip(model.components, self._trace("rhs", site, content, flux), strict=True):
            equations.derivatives[name] = change * self.time_scale
        equations.accessory = Accessory(
            f"the fouling model of {tank}",
            tuple(dotted((*self.keys, key)) for key in FOULING_KEYS),
            tuple(f"{tank}.{name}" for name in ("flux", *model.outputs)),
            tuple(f"{tank}.{variable.name}" for variable in self.variables(site.model)),
        )
        if self.cleaning:
            equations.derivatives |= {
                "since_cleaning": tape.one,
                "cleanings": tape.zero,
                "cleaning_interval": tape.zero,
            }
            equations.events.append(self.cleaning.event(site, tank, self.results(site, content, flux)["TMP"].term))

    def results(self, site: Site, content: Sequence[Node], flux: Node) -> dict[str, Quantity]:
        model = self.model
        terms = {name: site.state(name) for name in model.components}
        terms |= zip(model.outputs, self._trace("outputs", site, content, flux), strict=True)
        found = {name: Quantity(term, model.units.get(name, ""), accessory=True) for name, term in terms.items()}
        for variable in self.variables(site.model):
            found.setdefault(variable.name, Quantity(site.state(variable.name), variable.unit, accessory=True))
        return found

    def _trace(self, equation: str, site: Site, content: Sequence[Node], flux: Node) -> list[Node]:
        offered = dict(zip(site.model.defaults, site.parameters(), strict=False))
        offered |= site.measures(content)
        given = {name: site.value(signal) for name, signal in self.parameters.items()}
        given |= {name: offered[source] * scale for name, (source, scale) in self.inputs.items()}
        given["flux"] = flux * self.flux_scale
        if "dP" in given:
            given["dP"] = site.tape.zero
        p = self.model.trace(site.tape, "terms", list(given.values()))
        return self.model.trace(site.tape, equation, [site.state(name) for name in self.model.components], p)


def read_fouling(reader: Reader, keys: Keys, given: Sequence[str]) -> Fouling:
    fields, biology, model = reader.fields, reader.model, reader.load_model((*keys, "fouling"))
    if "flux" not in model.defaults or "TMP" not in model.outputs:
        message = f"{model.name} is no fouling model: it needs a parameter `flux` and an output `TMP`"
        fields.complain((*keys, "fouling"), message)
        fields.raise_problems()
    for name in {*model.components, *model.outputs} & {*biology.components, *biology.outputs}:
        fields.complain((*keys, "fouling"), f"{name} is a result of both {model.name} and {biology.name}")
    stated = fields.table((*keys, "parameters"))
    for name in {"flux", "dP"} & set(stated):
        fields.complain((*keys, "parameters", name), f"{name} follows from the permeate flow and the area")
    fields.table((*keys, "initial"), model.components, "component")
    cycle = (*keys, "cycle")
    phases = [phase for phase in _PHASES if phase in fields.table(cycle, (*_PHASES, "backwash_flux"))]
    if "cycle" in given and ("filtration" not in phases or len(phases) < 2):
        fields.complain(cycle, "a cycle needs the length of `filtration`, and of `relaxation` or `backwash`")
    backwashed = "backwash" in phases
    return Fouling(
        keys=keys,
        model=model,
        parameters=reader.parameters((*keys, "parameters"), model),
        inputs=_read_inputs(reader, keys, model, stated),
        initial={
            name: fields.setting((*keys, "initial", name), model.units.get(name, ""), domain_of(model, name), 0.0)
            for name in model.components
        },
        flux_scale=_scale(reader, keys, units.FLUX_UNIT, model.units.get("flux", units.FLUX_UNIT)),
        time_scale=_scale(reader, keys, biology.time_unit, model.time_unit),
        phases={phase: fields.number((*cycle, phase), biology.time_unit, "positive") for phase in phases},
        backwash=fields.setting((*cycle, "backwash_flux"), units.FLUX_UNIT, "positive") if backwashed else None,
        cleaning=_read_cleaning(reader, (*keys, "cleaning"), model) if "cleaning" in given else None,
    )


def _read_inputs(reader: Reader, keys: Keys, model: CompiledModel, stated: list[str]) -> dict[str, tuple[str, float]]:
    """A parameter that is not given a value is fed by the tank's result of the same name."""
    fields, biology = reader.fields, reader.model
    offered = [*biology.components, *biology.outputs, *(name for name in biology.defaults if name == "T")]
    sources = {name: _USUAL_INPUTS.get(name, name) for name in model.defaults if name not in stated}
    for name in fields.table((*keys, "inputs"), model.defaults, "parameter"):
        sources[name] = fields.choice((*keys, "inputs", name), offered, "a component or an output") or name
    inputs = {}
    for name, source in sources.items():
        if source in offered:
            inputs[name] = source, _scale(reader, keys, biology.units.get(source, ""), model.units.get(name, ""))
        elif name in _USUAL_INPUTS:
            message = f"{biology.name} has no {source}, so {name} stays at {model.defaults[name]:g}"
            note = "give it under the membrane's `parameters`, or name its source under `inputs`"
            warn(message, fields.locate((*keys, "fouling")), note)
    return inputs


def _scale(reader: Reader, keys: Keys, unit: str, to: str) -> float:
    try:
        if not unit or not to or unit == to:
            return 1.0
        if units.convert(0.0, unit, to):
            raise InputError(f"both models must have their temperature in {unit}")
        return units.convert(1.0, unit, to)
    except InputError as error:
        reader.fields.adopt((*keys, "fouling"), error)
        return 1.0


def _read_cleaning(reader: Reader, keys: Keys, model: CompiledModel) -> Cleaning:
    fields = reader.fields
    fields.table(keys, ("limit", "leaves"))
    fields.table((*keys, "leaves"), model.components, "component")
    return Cleaning(
        fields.setting((*keys, "limit"), model.units.get("TMP", ""), "positive"),
        {name: fields.setting((*keys, "leaves", name), "", "a share", 0.0) for name in model.components},
        fields.locate(keys),
    )
