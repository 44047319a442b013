"""A model or a plant as SBML. Processes become reactions; so does each state's transport."""

import math
from collections import Counter
from collections.abc import Mapping

from petersen.analysis.model import Model
from petersen.codegen.render import verdict
from petersen.diagnostics import Diagnostic, InputError
from petersen.exchange.sbml_document import TIME, Document
from petersen.exchange.sbml_units import Math, read_unit
from petersen.graph.graph import Node, Stage, reachable
from petersen.graph.operations import SMALLEST, operation_named
from petersen.language import syntax
from petersen.language.functions import WRITTEN
from petersen.language.matrix import TEMPERATURE
from petersen.library import find_matrix
from petersen.pipeline import compile_matrix
from petersen.plant.plant import Plant
from petersen.plant.reading.signals import CLOCK, EVENTS, KINK_WIDTH, WAVES, ZERO, Column, Setting
from petersen.plant.units.parts import Reactor
from petersen.plant.workbench import Workbench
from petersen.solvers.tape import Table, table_of
from petersen.units import Unit

_SETTLER_ROUNDING = 1e-4  # other simulators stall on the bare kink too


def model_to_sbml(model: Model) -> str:
    """One closed tank of unit volume, empty at the start."""
    matrix = model.matrix
    document = _document(matrix.name, model)
    species = {name: document.identifier(name) for name in matrix.components}
    biology = _Biology(document, model, {name: document.identifier(name) for name in matrix.parameters})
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


def _document(name: str, model: Model) -> Document:
    concentrations = [read_unit(component.unit) for component in model.matrix.components.values()]
    return Document(name, _notes(model), read_unit(model.matrix.time_unit), concentrations)


def _notes(model: Model) -> str:
    matrix = model.matrix
    assumed = ", ".join(name for name, parameter in matrix.parameters.items() if parameter.assumed)
    units = ", ".join(f"{name} in {component.unit}" for name, component in matrix.components.items() if component.unit)
    parts = (matrix.title, matrix.source, matrix.about, verdict(model), f"Time in {matrix.time_unit}", units)
    return ". ".join(part.strip(" .\n") for part in (*parts, assumed and f"Assumed values: {assumed}") if part) + "."


class _Biology:
    def __init__(self, document: Document, model: Model, identifiers: Mapping[str, str]) -> None:
        self.document, self.model, self.matrix = document, model, model.matrix
        self.given, self.corrected = dict(identifiers), dict(identifiers)
        self.varying: set[str] = set(self.matrix.components)
        for name, parameter in self.matrix.parameters.items():
            document.know(self.given[name], read_unit(parameter.unit))

    def add_parameters(self, numbers: Mapping[str, float], signals: Mapping[str, Math]) -> None:
        self.varying |= set(signals)
        self.overridden = {*numbers, *signals}
        for name, parameter in self.matrix.parameters.items():
            expression = parameter.value.expression
            value = self.math(expression, self.given) if syntax.names(expression) else float(self.model.defaults[name])
            value = signals.get(name, numbers.get(name, value))
            self.document.parameter(self.given[name], name, value, follows=self._varies(syntax.Name(name), False))
            if parameter.theta:
                warming: Math = ("minus", self.given[TEMPERATURE], float(parameter.reference_temperature))
                law: Math = (
                    "times",
                    self.given[name],
                    ("power", self.math(parameter.theta.expression, self.given), warming),
                )
                self.corrected[name] = self.document.identifier(f"{name}_at_T")
                self.document.know(self.corrected[name], read_unit(parameter.unit))
                self.document.parameter(
                    self.corrected[name], f"{name} at T", law, follows=self._varies(syntax.Name(name))
                )

    def add_reactions(self, prefix: str, tank: str, species: Mapping[str, str]) -> None:
        document, named = self.document, {**self.matrix.definitions, **self.matrix.outputs}
        scope = {**self.corrected, **species} | {name: document.identifier(prefix + name) for name in named}
        for name, entry in named.items():
            expression = entry.formula.expression
            if entry.unit:
                document.know(scope[name], read_unit(entry.unit))
            document.parameter(
                scope[name], prefix + name, self.math(expression, scope), follows=self._varies(expression)
            )
        for row in self.model.rows:
            name, rate = prefix + row.process.name, self.math(row.process.rate.expression, scope)
            fixed = {}
            for component, cell in row.coefficients.items():
                value = self.math(cell.expression, scope)
                if self._varies(cell.expression):  # few simulators run a stoichiometry that changes
                    flux: Math = ("times", tank, value, rate)
                    document.reaction(f"{name} {component}", flux, {species[component]: 1.0}, set(species.values()))
                elif value != 0.0:
                    fixed[species[component]] = value
            if fixed:
                document.reaction(name, ("times", tank, rate), fixed, set(species.values()))

    def _varies(self, expression: syntax.Expression, corrected: bool = True) -> bool:
        matrix = self.matrix
        for name in syntax.names(expression):
            if name in self.varying:
                return True
            if parameter := matrix.parameters.get(name):
                inputs = [] if name in self.overridden else [parameter.value.expression]
                if corrected and parameter.theta:
                    inputs += [parameter.theta.expression, syntax.Name(TEMPERATURE)]
                if any(self._varies(part, False) for part in inputs):
                    return True
            elif self._varies((matrix.definitions.get(name) or matrix.outputs[name]).formula.expression):
                return True
        return False

    def math(self, node: syntax.Expression, scope: Mapping[str, str]) -> Math:
        parts = [self.math(child, scope) for child in syntax.children(node)]
        match node:
            case syntax.Number(value):
                return float(value)
            case syntax.Name(name):
                return scope[name]
            case syntax.Negative():
                return ("minus", *parts)
            case syntax.Sum():
                return ("plus", *parts)
            case syntax.Power():
                return ("power", *parts)
            case syntax.Product(factors, divisors):
                result: Math = ("times", *parts[: len(factors)]) if len(factors) > 1 else parts[0]
                for divisor, part in zip(divisors, parts[len(factors) :], strict=True):
                    result = ("divide", result, ("plus", part, SMALLEST) if self._varies(divisor) else part)
                return result
            case syntax.Where(_, comparison):
                return ("where", (WRITTEN[comparison].mathml, *parts[:2]), *parts[2:])
            case syntax.Call("monod" | "inhibit" as switch):
                return ("divide", parts[0] if switch == "monod" else parts[1], ("plus", *parts))
            case syntax.Call(function):
                return ("log" if function == "log10" else WRITTEN[function].mathml, *parts)


class _PlantWriter:
    def __init__(self, plant: Plant) -> None:
        bench = Workbench(plant)
        self.linker, self.values = bench.linker, bench.values
        self.description = description = bench.linker.plant
        self._refuse_what_sbml_lacks()
        model = self._matrix_again()
        self.document = document = _document(description.path.stem, model)
        self.known: dict[Node, Math] = {}
        self.schedules: dict[Table, str] = {}
        self.states = {name: document.identifier(name) for name in plant.states}
        self.settings: dict[int, Math] = {WAVES: 1.0, CLOCK: 1.0, EVENTS: 1.0, KINK_WIDTH: _SETTLER_ROUNDING, ZERO: 0.0}
        self.by_index = {setting.index: setting for setting in description.settings.values()}
        for name, identifier in self.states.items():
            document.know(identifier, read_unit(bench.unit(name)))
        self.known |= {term: self.states[name] for name, term in self.linker.states.items()}
        results = {name: bench.term(name) for name in bench.results if name.partition(".")[0] in bench.outlets}
        roots = [*self.linker.derivatives.values(), *results.values()]
        self.uses = Counter(
            operand for term in reachable(roots, lambda t: t.operation == "result") for operand in term.operands
        )

        biology = _Biology(document, model, {name: document.identifier(name) for name in description.parameters})
        numbers = {name: s for name, s in description.parameters.items() if isinstance(s, Setting)}
        self.settings |= {setting.index: biology.given[name] for name, setting in numbers.items()}
        biology.add_parameters(
            {name: float(self.values[s.index]) for name, s in numbers.items() if not math.isnan(self.values[s.index])},
            {
                name: self.math(self.linker.value(s))
                for name, s in description.parameters.items()
                if name not in numbers
            },
        )
        others = dict(zip(plant.states, plant.initial.tolist(), strict=True))
        for name, reactor in self.linker.reactors.items():
            self._reactor(name, reactor, biology, others)
        for name, initial in others.items():
            document.parameter(self.states[name], name, initial, constant=False)
            document.rule("rateRule", self.states[name], self.math(self.linker.derivatives[name]))
        for name, term in results.items():
            identifier = document.identifier(name)
            document.know(identifier, read_unit(bench.unit(name)))
            document.parameter(identifier, name, self.math(term), follows=True)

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
        for equations in self.linker.equations.values():
            if equations.accessory:
                raise InputError(Diagnostic(f"the SBML export cannot carry {equations.accessory.description}", place))
        if files:
            raise InputError(*(Diagnostic(f"SBML cannot carry the data file {file}", place, notes) for file in files))

    def _reactor(self, place: str, reactor: Reactor, biology: _Biology, initial: dict[str, float]) -> None:
        """Takes the reactor's states out of `initial`."""
        document, linker = self.document, self.linker
        compartment = document.identifier(place)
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
        biology.add_reactions(f"{place}.", compartment, species)
        reacting = {symbol for name, symbol in self.states.items() if name.rpartition(".")[0] in linker.reactors}
        for component, transport in reactor.transports.items():
            if transport is not linker.tape.zero:
                flux: Math = ("times", compartment, self.math(transport))
                document.reaction(f"{place}.{component} transport", flux, {species[component]: 1.0}, reacting)

    def math(self, term: Node) -> Math:
        if term not in self.known:
            value = self._translate(term)
            shared = (
                self.uses[term] > 1 and isinstance(value, tuple) and value[0] not in ("lt", "leq", "gt", "geq", "time")
            )
            if shared:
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
