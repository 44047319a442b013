"""Which names exist, where each may be used, and that none depends on itself."""

import graphlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from petersen.diagnostics import did_you_mean
from petersen.language.entries import Entry, shown
from petersen.language.inheritance import Merged
from petersen.language.matrix import Formula
from petersen.language.parser import FUNCTIONS, LONGEST_NAME, is_name
from petersen.language.syntax import names

_KINDS = {
    "components": "a component",
    "parameters": "a parameter",
    "definitions": "a definition",
    "outputs": "an output",
}
NAME_RULE = f"a name has up to {LONGEST_NAME} letters, digits and underscores, and does not start with a digit"


@dataclass(frozen=True)
class _Declaration:
    kind: str
    entry: Entry


class Scope:
    """Components, parameters, definitions and outputs share one namespace."""

    def __init__(self, merged: Merged) -> None:
        self._declared: dict[str, _Declaration] = {}
        self._parameters = merged.sections["parameters"]
        self._unknowns = {
            unknown: process
            for process, record in merged.sections["processes"].items()
            if "unknowns" in record.fields
            for unknown in record.fields["unknowns"].names()
        }
        for section, kind in _KINDS.items():
            for name, record in merged.sections[section].items():
                if not is_name(record.entry.key):
                    record.entry.refuse_key(f"{shown(record.entry.key)} cannot be the name of {kind}", NAME_RULE)
                self.declare(name, kind, record.entry)

    def declare(self, name: str, kind: str, entry: Entry) -> None:
        if clash := self.clash(name, kind):
            entry.refuse_key(*clash)
        self._declared.setdefault(name, _Declaration(kind, entry))

    def clash(self, name: str, kind: str) -> tuple[str, ...]:
        """A message and a note, if the name is taken."""
        if first := self._declared.get(name):
            return (f"{name} is both {first.kind} and {kind}", f"it is {first.kind} at {first.entry.key_location}")
        return ()

    def formula(self, entry: Entry, unknowns: Collection[str] = ()) -> Formula | None:
        formula = entry.formula()
        for name in names(formula.expression) if formula else ():
            if name not in self._declared and name not in unknowns:
                self._undefined(entry, name, [*self._declared, *unknowns])
        return formula

    def constant(self, entry: Entry, role: str) -> Formula | None:
        """A formula in parameters only."""
        formula = entry.formula()
        for name in names(formula.expression) if formula else ():
            if name not in self._declared:
                self._undefined(entry, name, self._parameters)
            elif name not in self._parameters:
                message = f"{role} may use only parameters, and {name} is {self._declared[name].kind}"
                entry.problems.add(message, entry.locate_name(name))
        return formula

    def _undefined(self, entry: Entry, name: str, choices: Collection[str]) -> None:
        if name in self._unknowns:
            notes: tuple[str, ...] = (f"{name} is an unknown of {self._unknowns[name]}, for use in its cells only",)
        elif name in FUNCTIONS:
            notes = (f"the function needs brackets: {name}(...)",)
        else:
            notes = did_you_mean(name, choices) or ("add it under [parameters]",)
        entry.problems.add(f"{name} is not defined", entry.locate_name(name), *notes)

    def order(self, formulas: Mapping[str, Formula]) -> list[str]:
        """The names, each after those it uses. A cycle is reported and left out."""
        uses = {name: names(formula.expression) for name, formula in formulas.items()}
        while True:
            try:
                return [name for name in graphlib.TopologicalSorter(uses).static_order() if name in uses]
            except graphlib.CycleError as error:
                cycle = error.args[1][::-1]
            chain = " -> ".join(cycle if len(cycle) <= 20 else [*cycle[:10], "...", *cycle[-10:]])
            problems = self._declared[cycle[0]].entry.problems
            problems.add(f"{cycle[0]} depends on itself: {chain}", formulas[cycle[0]].location)
            for name in cycle[1:]:
                del uses[name]
