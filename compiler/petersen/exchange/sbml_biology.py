"""A matrix in an SBML document: its parameters, and its processes as reactions."""

import copy
from collections.abc import Iterable, Mapping

from petersen.analysis.model import Model
from petersen.codegen.render import verdict
from petersen.diagnostics import Diagnostic, InputError
from petersen.exchange.sbml_document import Document
from petersen.exchange.sbml_units import Math, read_unit
from petersen.graph.operations import SMALLEST
from petersen.language import syntax
from petersen.language.functions import WRITTEN
from petersen.language.matrix import TEMPERATURE


def new_document(name: str, model: Model) -> Document:
    matrix = model.matrix
    if matrix.acidity:
        message = f"the SBML export cannot carry the pH of {matrix.name}: few simulators solve an algebraic rule"
        raise InputError(Diagnostic(message, matrix.acidity.location))
    if matrix.is_interface:
        raise InputError(f"the SBML export cannot carry the interface {matrix.name}: its rows are no reactions in time")
    concentrations = [read_unit(component.unit) for component in model.matrix.components.values()]
    return Document(name, _notes(model), read_unit(model.matrix.time_unit), concentrations)


def _notes(model: Model) -> str:
    matrix = model.matrix
    assumed = ", ".join(name for name, parameter in matrix.parameters.items() if parameter.assumed)
    units = ", ".join(f"{name} in {component.unit}" for name, component in matrix.components.items() if component.unit)
    parts = (matrix.title, matrix.source, matrix.about, verdict(model), f"Time in {matrix.time_unit}", units)
    return ". ".join(part.strip(" .\n") for part in (*parts, assumed and f"Assumed values: {assumed}") if part) + "."


class Biology:
    def __init__(self, document: Document, model: Model, identifiers: Mapping[str, str]) -> None:
        self.document, self.model, self.matrix = document, model, model.matrix
        self.given, self.corrected = dict(identifiers), dict(identifiers)
        self.varying: set[str] = set(self.matrix.components)
        self.overridden: set[str] = set()  # parameters that no longer follow their expression
        for name, parameter in self.matrix.parameters.items():
            document.know(self.given[name], read_unit(parameter.unit))

    def add_parameters(self, numbers: Mapping[str, float], signals: Mapping[str, Math]) -> None:
        self.varying |= set(signals)
        self.overridden = {*numbers, *signals}
        self._add(self.matrix.parameters, numbers, signals)

    def at_temperature(self, prefix: str, temperature: Math) -> "Biology":
        """For one tank: with its own T, and its own copy of each parameter that follows T."""
        own = copy.copy(self)
        own.given, own.corrected, own.varying = dict(self.given), dict(self.corrected), {TEMPERATURE}
        own.overridden = {*self.overridden, TEMPERATURE}
        following = [name for name in self.matrix.parameters if own._varies(syntax.Name(name), corrected=False)]
        corrected = [name for name in self.matrix.parameters if own._varies(syntax.Name(name))]
        own.varying |= self.varying
        for name in following:
            own.given[name] = own.corrected[name] = self.document.identifier(prefix + name)
            self.document.know(own.given[name], read_unit(self.matrix.parameters[name].unit))
        own._add(following, {}, {TEMPERATURE: temperature})
        for name in (name for name in corrected if name not in following):
            own._correct(name)
        return own

    def _add(self, names: Iterable[str], numbers: Mapping[str, float], signals: Mapping[str, Math]) -> None:
        for name in names:
            parameter = self.matrix.parameters[name]
            expression = parameter.value.expression
            value = self.math(expression, self.given) if syntax.names(expression) else float(self.model.defaults[name])
            value = signals.get(name, numbers.get(name, value))
            self.document.parameter(
                self.given[name], name, value, follows=self._varies(syntax.Name(name), corrected=False)
            )
            self._correct(name)

    def _correct(self, name: str) -> None:
        parameter = self.matrix.parameters[name]
        if parameter.theta:
            warming: Math = ("minus", self.given[TEMPERATURE], float(parameter.reference_temperature))
            law: Math = (
                "times",
                self.given[name],
                ("power", self.math(parameter.theta.expression, self.given), warming),
            )
            self.corrected[name] = self.document.identifier(f"{name}_at_T")
            self.document.know(self.corrected[name], read_unit(parameter.unit))
            self.document.parameter(self.corrected[name], f"{name} at T", law, follows=self._varies(syntax.Name(name)))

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
        """Whether it changes during a run. With `corrected`, parameters count with their temperature laws."""
        matrix = self.matrix
        for name in syntax.names(expression):
            if name in self.varying:
                return True
            if parameter := matrix.parameters.get(name):
                inputs = [] if name in self.overridden else [parameter.value.expression]
                if corrected and parameter.theta:
                    inputs += [parameter.theta.expression, syntax.Name(TEMPERATURE)]
                if any(self._varies(part, corrected=False) for part in inputs):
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
