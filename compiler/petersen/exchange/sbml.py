"""A model or a plant as SBML. Processes become reactions; so does each state's transport."""

import math
from collections import Counter

from petersen.analysis.model import Model
from petersen.diagnostics import Diagnostic, InputError
from petersen.exchange.sbml_biology import Biology, new_document
from petersen.exchange.sbml_document import TIME
from petersen.exchange.sbml_units import Math, read_unit
from petersen.graph.graph import Node, Stage, reachable
from petersen.graph.operations import operation_named
from petersen.language.matrix import TEMPERATURE
from petersen.library import find_matrix
from petersen.pipeline import compile_matrix
from petersen.plant.plant import Plant
from petersen.plant.reading.fields import dotted
from petersen.plant.reading.signals import CLOCK, EVENTS, KINK_WIDTH, WAVES, ZERO, Column, Setting
from petersen.plant.units.parts import Event, Reactor
from petersen.plant.workbench import Workbench
from petersen.solvers.tape import FIRM, Table, table_of
from petersen.units import Unit

_SETTLER_ROUNDING = 1e-4  # other simulators stall on the bare kink too
_NEVER_NAMED = ("lt", "leq", "gt", "geq", "time")  # a parameter holds no truth value, and the time has a name


def model_to_sbml(model: Model) -> str:
    """One closed tank of unit volume, empty at the start."""
    matrix = model.matrix
    document = new_document(matrix.name, model)
    species = {name: document.identifier(name) for name in matrix.components}
    biology = Biology(document, model, {name: document.identifier(name) for name in matrix.parameters})
    biology.add_parameters({}, {})
    tank = document.identifier("reactor")
    document.compartment(tank, 1.0)
    for name, identifier in species.items():
        document.know(identifier, read_unit(matrix.components[name].unit))
        document.species(identifier, name, tank, 0.0)
    biology.add_reactions("", tank, species)
    return document.text()


def plant_to_sbml(plant: Plant) -> str:
    return _PlantWriter(Workbench(plant).solved()).document.text()


class _PlantWriter:
    def __init__(self, plant: Plant) -> None:
        bench = Workbench(plant)
        self.linker, self.values = bench.linker, bench.values
        self.description = description = bench.linker.plant
        self._refuse_what_sbml_lacks()
        model = self._matrix_again()
        self.document = document = new_document(description.path.stem, model)
        self.known: dict[Node, Math] = {}
        self.schedules: dict[Table, str] = {}
        self.states = {name: document.identifier(name) for name in plant.states}
        self.settings: dict[int, Math] = {WAVES: 1.0, CLOCK: 1.0, EVENTS: 1.0, KINK_WIDTH: _SETTLER_ROUNDING, ZERO: 0.0}
        self.by_index = {setting.index: setting for setting in description.settings.values()}
        for name, identifier in self.states.items():
            document.know(identifier, read_unit(bench.unit(name)))
        self.known |= {term: self.states[name] for name, term in self.linker.states.items()}
        results = {name: bench.term(name) for name in bench.results if name.partition(".")[0] in bench.outlets}
        for device in description.devices:
            results |= {name: q.term for name, q in device.results(self.linker).items() if name not in self.states}
        roots = [*self.linker.derivatives.values(), *results.values()]
        self.uses = Counter(
            operand for term in reachable(roots, lambda t: t.operation == "result") for operand in term.operands
        )

        biology = self._biology(model)
        others = dict(zip(plant.states, plant.initial.tolist(), strict=True))
        for name, reactor in self.linker.reactors.items():
            self._reactor(name, reactor, biology, others)
        for priority, event in enumerate(sorted(self.linker.events, key=lambda event: bool(event.name))):
            self._event(event, -float(priority))
        for name, initial in others.items():
            document.parameter(self.states[name], name, initial, constant=False)
            document.rule("rateRule", self.states[name], self.math(self.linker.derivatives[name]))
        for name, term in results.items():
            identifier = document.identifier(name)
            document.know(identifier, read_unit(bench.unit(name)))
            document.parameter(identifier, name, self.math(term), follows=True)

    def _biology(self, model: Model) -> Biology:
        """The matrix with the plant's parameters. One that is NaN follows its expression."""
        parameters = self.description.parameters
        biology = Biology(self.document, model, {name: self.document.identifier(name) for name in parameters})
        places = {name: given.index for name, given in parameters.items() if isinstance(given, Setting)}
        self.settings |= {index: biology.given[name] for name, index in places.items()}
        numbers = {name: float(self.values[k]) for name, k in places.items() if not math.isnan(self.values[k])}
        signals = {name: self.math(self.linker.value(s)) for name, s in parameters.items() if name not in places}
        biology.add_parameters(numbers, signals)
        return biology

    def _matrix_again(self) -> Model:
        """A plant keeps only its compiled module, and SBML needs the formulas."""
        description = self.description
        path = find_matrix(str(description.data["model"]), description.resources.folder)
        compilation = compile_matrix(path)
        if description.model.fingerprint not in compilation.source:
            raise InputError(f"{path} has changed since the plant was loaded; load the plant again")
        return compilation.model

    def _refuse_what_sbml_lacks(self) -> None:
        place = self.description.location
        files = dict.fromkeys(signal.file for signal in self.description.signals if isinstance(signal, Column))
        notes = ("replace it by a constant, a wave or a schedule",)
        for path, equations in self.linker.equations.items():
            if equations.accessory:
                raise InputError(Diagnostic(f"the SBML export cannot carry {equations.accessory.description}", place))
            if equations.is_noisy:
                raise InputError(Diagnostic(f"the SBML export cannot carry the noise of {path}", place))
        for name, site in self.linker.sites.items():
            if self.linker.equations[name].conversion:
                raise InputError(Diagnostic(f"the SBML export cannot carry the interface {name}", place))
            if site.biology is not self.description.biology:
                table = dotted(site.biology.keys[:-1])
                raise InputError(
                    Diagnostic(f"the SBML export cannot carry the own model or parameters of {table}", place)
                )
        volumes = {reactor.volume for reactor in self.linker.reactors.values()}
        for event in self.linker.events:
            if level := next((name for name in event.changes if self.linker.states[name] in volumes), None):
                raise InputError(Diagnostic(f"the SBML export cannot carry an event that sets {level}", event.location))
        if files:
            raise InputError(*(Diagnostic(f"SBML cannot carry the data file {file}", place, notes) for file in files))

    def _reactor(self, place: str, reactor: Reactor, biology: Biology, initial: dict[str, float]) -> None:
        """Takes the reactor's states out of `initial`."""
        document, linker = self.document, self.linker
        level = next((name for name, term in linker.states.items() if term is reactor.volume), None)
        if level:
            compartment, rise = self.states[level], linker.derivatives[level]
            document.compartment(compartment, initial.pop(level), constant=False)
            document.rule("rateRule", compartment, self.math(rise))
        else:
            compartment, rise = document.identifier(place), linker.tape.zero
            document.compartment(compartment, self.math(reactor.volume))
        species = {}
        for component, term in zip(linker.model.components, reactor.concentrations, strict=True):
            name = f"{place}.{component}"
            species[component] = self.states.get(name) or document.identifier(name)
            document.know(species[component], read_unit(linker.model.units.get(component, "")))
            if name in initial:
                document.species(species[component], name, compartment, initial.pop(name))
            else:
                document.species(species[component], name, compartment, self.math(term), held=True)
        site = linker.sites[place]
        if site.own_temperature() and site.usual_temperature():
            own = site.parameters()[list(linker.model.defaults).index(TEMPERATURE)]
            biology = biology.at_temperature(f"{place}.", self.math(own))
        biology.add_reactions(f"{place}.", compartment, species)
        reacting = {self.states.get(f"{tank}.{name}", "") for tank in linker.reactors for name in species}
        for component, transport in reactor.transports.items():
            # SBML dilutes by itself, since it keeps amounts.
            transport += linker.states[f"{place}.{component}"] * rise / reactor.volume
            if transport is not linker.tape.zero:
                flux: Math = ("times", compartment, self.math(transport))
                document.reaction(f"{place}.{component} transport", flux, {species[component]: 1.0}, reacting)

    def _event(self, event: Event, priority: float) -> None:
        """Its changes end its own trigger, so that it can fire again."""
        if event.due:
            trigger: Math = ("geq", TIME, self.math(event.due))
        else:
            trigger = ("gt", self.math(event.condition or self.linker.tape.zero), 0.5)
        changes = {self.states[name]: self.math(value) for name, value in event.changes.items()}
        self.document.event(trigger, changes, event.name, priority)

    def math(self, term: Node) -> Math:
        if term not in self.known:
            value = self._translate(term)
            if self.uses[term] > 1 and isinstance(value, tuple) and value[0] not in _NEVER_NAMED:
                identifier = self.document.identifier(f"term_{len(self.known)}")
                value = self.document.parameter(identifier, "", value, follows=term.stage > Stage.CONSTANT)
            self.known[term] = value
        return self.known[term]

    def _translate(self, term: Node) -> Math:
        match term.operation:
            case "number":
                return term.default
            case "time":
                return TIME
            case "setting":
                if term.index not in self.settings:
                    self.settings[term.index] = self._setting(self.by_index[term.index])
                return self.settings[term.index]
            case "column":
                return ("where", ("eq", self._schedule(table_of(term)), float(term.index)), 1.0, 0.0)
            case "unless_given":  # SBML fills in a dependent parameter itself
                return self.math(term.operands[0])
            case "result":  # a limited set point follows the reactions
                arguments, model = term.operands[0].operands, self.linker.model
                y, p = arguments[: len(model.components)], arguments[len(model.components) :]
                return self.math(model.trace(self.linker.tape, "rhs", y, p)[term.index])
            case "where" if term.index == FIRM:  # libRoadRunner cannot load a level's nested piecewises
                test, then, otherwise = map(self.math, term.operands)
                return (
                    "plus",
                    ("times", ("where", test, 1.0, 0.0), then),
                    ("times", ("where", test, 0.0, 1.0), otherwise),
                )
            case "reciprocal":
                return ("divide", 1.0, self.math(term.operands[0]))
        operation = operation_named(term.operation)
        if not operation.mathml:
            return self.math(operation.expanded(*term.operands))
        return (operation.mathml, *map(self.math, term.operands))

    def _setting(self, setting: Setting) -> str:
        identifier = self.document.identifier(setting.path)
        self.document.know(identifier, Unit() if setting.domain == "a share" else read_unit(setting.unit))
        return self.document.parameter(identifier, setting.path, float(self.values[setting.index]))

    def _schedule(self, table: Table) -> str:
        """The identifier of the schedule's present step, which events move on."""
        if table not in self.schedules:
            document, count = self.document, len(table.times) - 1
            step, start = document.identifier("schedule_step"), document.identifier("schedule_start")
            for identifier, unit in ((step, Unit()), (start, read_unit(self.linker.model.time_unit))):
                document.know(identifier, unit)
                document.parameter(identifier, "", 0.0, constant=False)
            for index in range(count):
                due: Math = ("geq", TIME, ("plus", start, float(table.times[index + 1])))
                wrap: dict[str, Math] = {start: ("plus", start, float(table.period))} if index == count - 1 else {}
                document.event(due, {step: float((index + 1) % count)} | wrap)
            self.schedules[table] = step
        return self.schedules[table]
