"""A matrix file to a Matrix, with all its errors reported at once."""

import math
import os
from collections import Counter
from fractions import Fraction

from petersen.diagnostics import did_you_mean
from petersen.language.bounds import check_bounds
from petersen.language.chemistry_reader import declare_acidity, derived_outputs, read_acidity, read_gases
from petersen.language.document import Document, read_document
from petersen.language.entries import Entry, Problems, check_keys, shown, suggest
from petersen.language.inheritance import SETTINGS, Record, merge
from petersen.language.matrix import (
    TEMPERATURE,
    Acknowledgement,
    Cell,
    Component,
    Definition,
    Formula,
    Matrix,
    Parameter,
    Process,
)
from petersen.language.parser import LONGEST_NAME, is_name, normal_name
from petersen.language.scope import NAME_RULE, Scope
from petersen.language.syntax import Name, Negative, Number, names
from petersen.language.totals_reader import read_split
from petersen.library import find_matrix

COMPONENT_KEYS = ("unit", "about", "particulate")
SIGNED = "signed"
PARAMETER_KEYS = ("value", "unit", "about", "source", "assumed", "range", "theta", "reference_temperature")
DEFINITION_KEYS = ("value", "unit", "about")
PROCESS_KEYS = ("rate", "about", "unknowns", "conserve", "tolerance")
USUAL_QUANTITIES = ("COD", "N", "P", "charge", "TSS", "SS")
MOST_QUANTITIES = 100

_TEXTS = ("title", "source", "about", "reconstruction", "time_unit")
_ZERO = Number(Fraction(0))
_UNREADABLE = Name("?")  # stands in for a formula whose error is already noted
_LABEL_RULE = f"such a name is up to {LONGEST_NAME} printable characters, with no space at either end"


def read_matrix(source: str | os.PathLike[str]) -> Matrix:
    """Read a matrix file, or a model of the library by its name. Raises InputError."""
    return _Reader(read_document(find_matrix(source))).matrix()


def matrix_from_text(text: str, path: str | os.PathLike[str] = "model.toml") -> Matrix:
    """Read `text` as if it were saved at `path`, which names the model and anchors `extends`."""
    return _Reader(Document(text, path)).matrix()


class _Reader:
    def __init__(self, document: Document) -> None:
        self.document, self.problems = document, Problems()
        self.merged = merge(document, self.problems)
        self.settings, self.sections = self.merged.settings, self.merged.sections
        self.scope = Scope(self.merged)
        declare_acidity(self.merged, self.scope)
        self.state_order = {name: index for index, name in enumerate(self.sections["components"])}
        self.conserve = self._listed_quantities() if "conserve" in self.settings else self._carried_quantities()
        if len(self.conserve) > MOST_QUANTITIES:
            message = f"there are more conserved quantities than the limit of {MOST_QUANTITIES}"
            self.problems.add(message, document.locate(("conserve",)))
            self.problems.raise_any()

    def matrix(self) -> Matrix:
        sections = self.sections
        texts = {key: entry.text() for key, entry in self.settings.items() if key in _TEXTS}
        acidity = read_acidity(self.merged, self.scope)
        outputs = {name: self._definition(name, record) for name, record in sections["outputs"].items()}
        matrix = Matrix(
            name=self.document.path.stem,
            files=tuple(document.path.absolute() for document in self.merged.documents),
            components={name: self._component(name, record) for name, record in sections["components"].items()},
            parameters={name: self._parameter(name, record) for name, record in sections["parameters"].items()},
            definitions={name: self._definition(name, record) for name, record in sections["definitions"].items()},
            processes={name: self._process(name, record) for name, record in sections["processes"].items()},
            outputs=outputs | (derived_outputs(acidity) if acidity else {}),
            conserve=self.conserve,
            title=texts.get("title", ""),
            source=texts.get("source", ""),
            about=texts.get("about", ""),
            reconstruction=texts.get("reconstruction", ""),
            oxygen=self._oxygen(),
            time_unit=texts.get("time_unit", "d"),
            acknowledgements=tuple(self._acknowledgement(*key, entry) for key, entry in self.merged.reasons.items()),
            totals=read_split(self.merged),
            totals_inherited="totals" not in self.document.data,
            acidity=acidity,
            gases=read_gases(self.merged, self.scope, acidity),
            is_interface="interface" in self.settings and self.settings["interface"].flag(),
        )
        # These two are checked even if no parameter or process falls back on them.
        _reference_temperature(self.settings.get("reference_temperature"))
        _tolerance(self.settings.get("tolerance"))
        formulas = {name: parameter.value for name, parameter in matrix.parameters.items()}
        formulas |= {name: item.formula for name, item in {**matrix.definitions, **matrix.outputs}.items()}
        check_bounds(matrix, self.scope.order(formulas), self.problems)
        self.problems.raise_any()
        for section in ("components", "processes"):
            if not sections[section]:
                self.problems.add(f"this model has no {section}", self.document.locate((section,)))
        self.problems.raise_any()
        return matrix

    def _listed_quantities(self) -> tuple[str, ...]:
        listed = self.settings["conserve"].names()
        carried = dict.fromkeys(key for record in self.sections["components"].values() for key in _contents(record))
        for name, item in listed.items():
            if name in COMPONENT_KEYS:
                item.refuse(f"a conserved quantity cannot be named {name}, which is a key of a component")
            elif not _is_label(name):
                item.refuse(f"{shown(name)} cannot be the name of a conserved quantity", _LABEL_RULE)
            elif carried and name not in carried:
                notes = did_you_mean(name, carried.keys() - listed.keys())
                item.refuse(f"no component carries {name}", *notes or (f"give {name} = ... in [components]",))
        return tuple(name for name in listed if name not in COMPONENT_KEYS)

    def _carried_quantities(self) -> tuple[str, ...]:
        """Without `conserve`, an unusual key on a single component is more likely a slip than a quantity."""
        carriers = Counter(key for record in self.sections["components"].values() for key in _contents(record))
        return tuple(
            key
            for key, count in carriers.items()
            if key not in COMPONENT_KEYS and _is_label(key) and (key in USUAL_QUANTITIES or count > 1)
        )

    def _oxygen(self) -> str | None:
        if not (entry := self.settings.get("oxygen")):
            return None
        name = normal_name(entry.text())
        if isinstance(entry.value, str) and name not in self.state_order:
            entry.refuse(f"oxygen names {shown(name)}, which is not a component", *did_you_mean(name, self.state_order))
        return name

    def _component(self, name: str, record: Record) -> Component:
        if name in PROCESS_KEYS and isinstance(record.entry.value, dict):
            record.entry.refuse_key(f"a component cannot be named {name}, which is a key of a process")
        composition = {}
        for key, entry in _contents(record).items():
            if key in self.conserve:
                if formula := self.scope.constant(entry, "a composition"):
                    composition[key] = formula
            elif key == SIGNED and key not in self.merged.ever_conserved:
                entry.flag()  # it is neither true nor false, which this reports
            elif key not in COMPONENT_KEYS and key not in self.merged.ever_conserved:
                entry.refuse_key(
                    f"{shown(key)} is neither a key of a component nor a conserved quantity",
                    *suggest(key, (*COMPONENT_KEYS, SIGNED, *self.conserve), "the keys are"),
                    "to conserve it, list it in conserve = [...] at the top of the file",
                )
        return Component(
            name,
            record.entry.key_location,
            composition,
            unit=record.text("unit"),
            about=record.text("about"),
            particulate=record.flag("particulate"),
            signed=SIGNED in record.fields and record.fields[SIGNED].value is True,
        )

    def _parameter(self, name: str, record: Record) -> Parameter:
        fields = record.fields
        check_keys(fields, PARAMETER_KEYS, "a parameter")
        value = self.scope.constant(fields["value"], "a parameter") if _require(record, "value") else None
        theta = self.scope.constant(fields["theta"], "theta") if "theta" in fields else None
        if theta and name == TEMPERATURE:
            fields["theta"].refuse_key(f"{TEMPERATURE} is the temperature, so it cannot have a theta")
        elif theta and TEMPERATURE not in self.sections["parameters"]:
            note = f'add {TEMPERATURE} = {{ value = 20, unit = "degC" }} under [parameters]'
            fields["theta"].refuse_key(f"theta needs a parameter {TEMPERATURE}, the temperature", note)
        return Parameter(
            name,
            record.entry.key_location,
            value or Formula(_UNREADABLE, record.entry.location),
            unit=record.text("unit"),
            about=record.text("about"),
            source=record.text("source"),
            assumed=record.flag("assumed"),
            range=_range(fields["range"]) if "range" in fields else None,
            theta=theta,
            inherited=self.merged.is_inherited(record.entry),
            reference_temperature=_reference_temperature(
                fields.get("reference_temperature", record.reference_temperature)
            ),
        )

    def _definition(self, name: str, record: Record) -> Definition:
        check_keys(record.fields, DEFINITION_KEYS, "a definition or output")
        return Definition(name, self._required_formula(record, "value"), record.text("unit"), record.text("about"))

    def _required_formula(self, record: Record, key: str) -> Formula:
        formula = self.scope.formula(record.fields[key]) if _require(record, key) else None
        return formula or Formula(_UNREADABLE, record.entry.location)

    def _process(self, name: str, record: Record) -> Process:
        fields = record.fields
        if not _is_label(name):
            record.entry.refuse_key(f"{shown(name)} cannot be the name of a process", _LABEL_RULE)
        unknowns = fields["unknowns"].names() if "unknowns" in fields else {}
        cells = self._cells(record, unknowns)
        return Process(
            name,
            record.entry.key_location,
            self._required_formula(record, "rate"),
            cells,
            conserve=self._own_quantities(fields["conserve"]) if "conserve" in fields else self.conserve,
            unknowns=self._used_unknowns(unknowns, cells, record),
            about=record.text("about"),
            tolerance=_tolerance(fields.get("tolerance", self.settings.get("tolerance"))),
        )

    def _cells(self, record: Record, unknowns: dict[str, Entry]) -> dict[str, Cell]:
        cells = {}
        for key, entry in record.fields.items():
            if key in PROCESS_KEYS:
                continue
            if key not in self.state_order:
                notes = did_you_mean(key, [*self.state_order, *PROCESS_KEYS])
                if key in (*SETTINGS, "extends", "remove"):
                    notes = (f"move {key} above the first [table]",)
                entry.refuse_key(f"{shown(key)} is neither a component nor a key of a process", *notes)
            if isinstance(entry.value, str) and entry.value.strip() == "?":
                cells[key] = Cell(None, entry.location)
            elif key not in self.state_order or not (formula := self.scope.formula(entry, unknowns)):
                cells[key] = Cell(_UNREADABLE, entry.location)
            elif formula.expression not in (_ZERO, Negative(_ZERO)):
                cells[key] = Cell(formula.expression, formula.location)
        if not cells and "rate" in record.fields:
            note = "give it a cell, such as S_S = -1; an inherited process is dropped with remove = [...]"
            record.entry.refuse_key(f"{shown(record.entry.key)} changes no component", note)
        return dict(sorted(cells.items(), key=lambda item: self.state_order.get(item[0], 0)))

    def _used_unknowns(self, unknowns: dict[str, Entry], cells: dict[str, Cell], record: Record) -> tuple[str, ...]:
        used = {name for cell in cells.values() if cell.expression for name in names(cell.expression)}
        for name, item in unknowns.items():
            overridden = item.document is not record.entry.document  # a child may have replaced the cells that used it
            if not is_name(item.text()):
                item.refuse(f"{shown(name)} cannot be the name of an unknown", NAME_RULE)
            elif clash := self.scope.clash(name, "an unknown"):
                item.refuse(*clash)
            elif name not in used and _UNREADABLE.name not in used and not overridden:
                item.refuse(f"the unknown {name} is in no cell of {shown(record.entry.key)}")
        return tuple(name for name in unknowns if name in used)

    def _own_quantities(self, entry: Entry) -> tuple[str, ...]:
        listed = entry.names()
        for name, item in listed.items():
            dropped = self.merged.is_inherited(item) and name in self.merged.ever_conserved
            if name not in self.conserve and not dropped:
                notes = suggest(name, self.conserve, "the model conserves")
                item.refuse(f"{shown(name)} is not one of the model's conserved quantities", *notes)
        return tuple(name for name in listed if name in self.conserve)

    def _acknowledgement(self, check: str, subject: str, entry: Entry) -> Acknowledgement:
        reason = entry.value if isinstance(entry.value, str) else ""
        if isinstance(entry.value, dict):
            example = f"{subject}.{next(iter(entry.value), 'component')}"
            entry.refuse_key("a subject with a dot needs quotes", f'write "{shown(example)}" = "the reason"')
        elif not reason.strip():
            entry.refuse("an acknowledgement needs its reason, as text in quotes")
        return Acknowledgement(check, subject, reason, entry.key_location, self.merged.is_inherited(entry))


def _contents(record: Record) -> dict[str, Entry]:
    """A conserved quantity may be named `signed` too, so only true or false makes that key the flag."""
    return {key: e for key, e in record.fields.items() if not (key == SIGNED and isinstance(e.value, bool))}


def _is_label(name: str) -> bool:
    return 0 < len(name) <= LONGEST_NAME and name.isprintable() and name == name.strip()


def _require(record: Record, key: str) -> bool:
    if key not in record.fields and isinstance(record.entry.value, dict):
        record.entry.refuse_key(f"{shown(record.entry.key)} has no {key}", f"add {key} = ...")
    return key in record.fields


def _range(entry: Entry) -> tuple[float, float] | None:
    if not isinstance(entry.value, list) or len(entry.value) != 2:
        entry.expected("two numbers", "write range = [0.5, 1.5], with decimal points")
        return None
    low, high = (
        item.value if isinstance(item.value, float) and math.isinf(item.value) else item.number()
        for item in entry.items()
    )
    if low is None or high is None:
        return None
    if low > high:
        entry.refuse("range must give its lower end first")
    return float(low), float(high)


def _reference_temperature(entry: Entry | None) -> Fraction:
    temperature = entry.number() if entry else None
    return Parameter.reference_temperature if temperature is None else temperature


def _tolerance(entry: Entry | None) -> Fraction | None:
    """0 asks for an exact proof, as no tolerance does."""
    tolerance = entry.number() if entry else None
    if entry and tolerance and tolerance < 0:
        entry.expected("0 or more")
    return tolerance or None
