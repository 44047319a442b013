"""The elements of an SBML Level 3 Version 2 document. Text goes through the XML library, so it stays text."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from xml.etree import ElementTree as tree

from petersen.diagnostics import printable
from petersen.exchange.sbml_units import VOLUME, Math, base_units, unit_of
from petersen.units import Unit

TIME: Math = ("time",)
_LISTS = (
    "UnitDefinitions",
    "Compartments",
    "Species",
    "Parameters",
    "InitialAssignments",
    "Rules",
    "Reactions",
    "Events",
)


class Document:
    """A unit of None is not known, and stays undeclared."""

    def __init__(self, name: str, notes: str, time: Unit | None, concentrations: Sequence[Unit | None]) -> None:
        self._taken: set[str] = {"time"}
        self.root = tree.Element("sbml", xmlns="http://www.sbml.org/sbml/level3/version2/core", level="3", version="2")
        self.model = _add(self.root, "model", id=self.identifier(f"{name}_model"), name=name)
        _add(_add(self.model, "notes"), "p", xmlns="http://www.w3.org/1999/xhtml").text = printable(notes)
        self._lists = {kind: _add(self.model, f"listOf{kind}") for kind in _LISTS}
        self._units: dict[str, Unit | None] = {"time": time}  # by identifier
        self._definitions: dict[tuple[tuple[str, float, float], ...], str] = {}
        self._conversions: dict[str, str] = {}
        self._declare(self.model, "timeUnits", time)
        self._declare(self.model, "volumeUnits", VOLUME)
        amounts = [unit * VOLUME for unit in concentrations if unit]
        usual = Counter(map(str, amounts))
        self._extent = max(amounts, key=lambda amount: usual[str(amount)], default=None)
        self._declare(self.model, "extentUnits", self._extent)
        if all(concentrations):  # else a species without a unit would inherit it
            self._declare(self.model, "substanceUnits", self._extent)

    def identifier(self, name: str) -> str:
        """A new identifier that looks like `name`. SBML allows only ASCII."""
        spelt = "".join(c if c.isascii() else unicodedata.name(c, "_").split()[-1].lower() for c in name)
        identifier = re.sub(r"^(?=\d)|\W", "_", spelt, flags=re.ASCII)
        while identifier in self._taken:
            identifier += "_"
        self._taken.add(identifier)
        return identifier

    def compartment(self, identifier: str, size: Math, constant: bool = True) -> None:
        element = _add(
            self._lists["Compartments"], "compartment", id=identifier, spatialDimensions=3, constant=constant
        )
        self._units[identifier] = VOLUME
        self._declare(element, "units", VOLUME)
        self._start(element, "size", size)

    def know(self, identifier: str, unit: Unit | None) -> None:
        """The unit of a species' concentration or of a parameter, before anything uses it."""
        self._units[identifier] = unit

    def species(self, identifier: str, name: str, compartment: str, initial: Math, held: bool = False) -> None:
        flags = {"hasOnlySubstanceUnits": False, "boundaryCondition": held, "constant": False}
        element = _add(self._lists["Species"], "species", id=identifier, name=name, compartment=compartment, **flags)
        if (unit := self._units.get(identifier)) and self._extent:
            self._declare(element, "substanceUnits", unit * VOLUME)
            if not self._extent.same_size(unit * VOLUME):
                element.set("conversionFactor", self._conversion(unit * VOLUME / self._extent))
        if held:
            self.rule("assignmentRule", identifier, initial)
        else:
            self._start(element, "initialConcentration", initial)

    def parameter(self, identifier: str, name: str, value: Math, constant: bool = True, follows: bool = False) -> str:
        """With `follows`, `value` holds at all times and not only at the start."""
        element = _add(
            self._lists["Parameters"], "parameter", id=identifier, name=name, constant=constant and not follows
        )
        if identifier not in self._units:
            self.know(identifier, unit_of(value, self._units))
        self._declare(element, "units", self._units[identifier])
        if follows:
            self.rule("assignmentRule", identifier, value)
        else:
            self._start(element, "value", value)
        return identifier

    def rule(self, kind: str, identifier: str, value: Math) -> None:
        _math(_add(self._lists["Rules"], kind, variable=identifier), value)

    def reaction(self, name: str, rate: Math, coefficients: Mapping[str, Math], species: set[str]) -> None:
        """`species` are all of the document's; those that only appear in the rate become modifiers."""
        identifier = self.identifier(name)
        element = _add(self._lists["Reactions"], "reaction", id=identifier, name=name, reversible=True)
        sides = {side: tree.Element(f"listOf{side}") for side in ("Reactants", "Products", "Modifiers")}
        for target, value in coefficients.items():
            side = "Products"
            if isinstance(value, tuple) and value[0] == "minus" and len(value) == 2:
                side, value = "Reactants", value[1]
            reference = _add(sides[side], "speciesReference", species=target, constant=True)
            if not isinstance(value, float):
                reference.set("id", self.identifier(f"{target}_in_{identifier}"))
            self._start(reference, "stoichiometry", value)
        for other in sorted((_identifiers(rate) & species) - set(coefficients)):
            _add(sides["Modifiers"], "modifierSpeciesReference", species=other)
        element.extend(side for side in sides.values() if len(side))
        _math(_add(element, "kineticLaw"), self._in_extent(rate, coefficients))

    def event(self, trigger: Math, assignments: Mapping[str, Math], name: str = "", priority: float = 1.0) -> None:
        """Of several at one time, each sees what those of higher priority have changed."""
        element = _add(self._lists["Events"], "event", name=name, useValuesFromTriggerTime=False)
        _math(_add(element, "trigger", initialValue=False, persistent=False), trigger)
        _math(_add(element, "priority"), priority)
        listed = _add(element, "listOfEventAssignments")
        for identifier, value in assignments.items():
            _math(_add(listed, "eventAssignment", variable=identifier), value)

    def text(self) -> str:
        for element in self._lists.values():
            if not len(element):
                self.model.remove(element)
        tree.indent(self.root, " ")
        return f'<?xml version="1.0" encoding="UTF-8"?>\n{tree.tostring(self.root, "unicode")}\n'

    def _declare(self, element: tree.Element, attribute: str, unit: Unit | None) -> None:
        if unit is None:
            return
        parts = base_units(unit)
        if parts not in self._definitions:
            spelt = str(unit).replace("-", "_minus_").replace("+", "")
            identifier = self._definitions[parts] = self.identifier(f"unit_{spelt}")
            definition = _add(self._lists["UnitDefinitions"], "unitDefinition", id=identifier, name=unit)
            listed = _add(definition, "listOfUnits")
            for kind, exponent, multiplier in parts:
                _add(listed, "unit", kind=kind, exponent=exponent, scale=0, multiplier=multiplier)
        element.set(attribute, self._definitions[parts])

    def _in_extent(self, rate: Math, targets: Iterable[str]) -> Math:
        """A rate in the amount of one of its own species, such as moles beside grams, gets the model's unit."""
        unit, time = unit_of(rate, self._units), self._units["time"]
        if unit and time and self._extent and not self._extent.same_size(amount := unit * time):
            concentrations = filter(None, map(self._units.get, targets))
            if any(amount.same_size(concentration * VOLUME) for concentration in concentrations):
                return ("divide", rate, self._conversion(amount / self._extent))
        return rate

    def _conversion(self, unit: Unit) -> str:
        """SBML has one unit for all reactions. The coefficients already convert it, so this factor is 1."""
        if str(unit) not in self._conversions:
            identifier = self._conversions[str(unit)] = self.identifier("amount_per_extent")
            self.know(identifier, unit)
            self.parameter(identifier, "", 1.0)
        return self._conversions[str(unit)]

    def _start(self, element: tree.Element, attribute: str, value: Math) -> None:
        if isinstance(value, float):
            element.set(attribute, repr(value))
        else:
            _math(_add(self._lists["InitialAssignments"], "initialAssignment", symbol=element.get("id")), value)


def _add(parent: tree.Element, tag: str, **attributes: object) -> tree.Element:
    texts = {key: str(v).lower() if isinstance(v, bool) else printable(str(v)) for key, v in attributes.items()}
    return tree.SubElement(parent, tag, texts)


def _identifiers(value: Math) -> set[str]:
    if isinstance(value, tuple):
        return {name for operand in value[1:] for name in _identifiers(operand)}
    return {value} if isinstance(value, str) else set()


def _math(parent: tree.Element, value: Math) -> None:
    _write(_add(parent, "math", xmlns="http://www.w3.org/1998/Math/MathML"), value)


def _write(parent: tree.Element, value: Math) -> None:
    if not isinstance(value, tuple):
        _add(parent, "ci" if isinstance(value, str) else "cn").text = value if isinstance(value, str) else repr(value)
    elif value == TIME:
        _add(parent, "csymbol", encoding="text", definitionURL="http://www.sbml.org/sbml/symbols/time").text = "time"
    elif value[0] == "where":
        choice = _add(parent, "piecewise")
        piece = _add(choice, "piece")
        _write(piece, value[2])
        _write(piece, value[1])
        _write(_add(choice, "otherwise"), value[3])
    else:
        applied = _add(parent, "apply")
        _add(applied, str(value[0]))
        for operand in value[1:]:
            _write(applied, operand)
