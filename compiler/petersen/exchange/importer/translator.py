"""Cells as expressions. A formula's references become the names of what they point at."""

import datetime as dt
import functools
import re

from openpyxl.utils import range_boundaries

from petersen.diagnostics import InputError
from petersen.exchange.importer import words
from petersen.exchange.importer.cells import Spot
from petersen.exchange.importer.draft import Draft
from petersen.exchange.importer.formulas import FormulaError, read_formula
from petersen.exchange.importer.scopes import Defined, Scopes
from petersen.exchange.importer.symbols import AmbiguityError, Symbols, is_symbol
from petersen.language.parser import parse_expression
from petersen.language.printer import format_expression
from petersen.language.syntax import Expression, Name, names
from petersen.tables.sheet import Sheet

_REFERENCE = re.compile(r"(?:'?(.+?)'?!)?(\$?[A-Za-z]{1,3}\$?[1-9]\d*(?::\$?[A-Za-z]{1,3}\$?[1-9]\d*)?)")
_MOST_VISITS = 20_000  # cells behind one formula


def _tidied(text: str) -> str:
    return re.sub(r"(?<=\() +| +(?=\))", "", text).removeprefix("+")


class Translator:
    def __init__(self, sheets: list[Sheet], symbols: Symbols, draft: Draft) -> None:
        self.sheets, self.symbols, self.draft = sheets, symbols, draft
        self.named: dict[Spot, str] = {}  # cells that hold the value of a name
        self.inlined: set[Spot] = set()  # cells of the table itself, which no label names
        self.discovered: dict[str, Spot] = {}  # the names that formulas brought up, in that order
        self.used_names: dict[str, Spot] = {}  # where each is first used
        self.read: set[Spot] = set()
        self._open: list[Spot] = []
        self._visits = 0
        self._constants: dict[str, str] = {}  # by label
        self.scopes = Scopes(sheets)
        self._range_names: dict[Spot, Defined] = {}
        for sheet, visible in self.scopes.visible.items():
            for defined in visible.values():
                spots = [] if defined.name.startswith("_xl") else self._spots(sheet, defined.target)
                if len(spots) == 1:
                    self._range_names[spots[0]] = defined

    def scoped(self, label: str, spot: Spot) -> str:
        """The label of a value, with its sheet's name if the matrix means something else by it."""
        defined = self._range_names.get(spot)
        if not defined or defined.name.casefold() != label.casefold():
            return label
        scoped = self._defined_label(defined)
        return label if scoped == defined.name else scoped

    def _defined_label(self, defined: Defined) -> str:
        label = self.scopes.label(defined)
        note = f"{defined.name} has several meanings in the workbook; {label} is {defined.target}"
        if label != defined.name and note not in self.draft.notes:
            self.draft.notes.append(note)
        return label

    def value(self, spot: Spot) -> str | float:
        """A number or text for the file. What cannot be read goes in as it stands, where no check lets it pass."""
        self._visits = 0
        try:
            tree = self._tree(spot)
            typed = isinstance(spot.value, str) and not spot.formula and not spot.text.startswith("=")
            text = _tidied(self.symbols.expression(spot.text)) if typed else format_expression(tree)
            parse_expression(text)
        except (FormulaError, AmbiguityError, InputError) as error:
            cause = error.diagnostics[0].message if isinstance(error, InputError) else str(error)
            written = spot.formula or spot.text
            self.draft.to_do.append(f"rewrite {written[:80]} from {spot}: {cause}")
            return f"{written} ?"
        self.used_names |= {name: spot for name in names(tree) if name not in self.used_names}
        if re.fullmatch(r"-?\d{1,15}", text):
            return int(text)
        return float(text) if re.fullmatch(r"-?\d*\.?\d{1,15}(?i:e[-+]?\d+)?", text) and len(text) < 18 else text

    def meaning(self, spot: Spot) -> str | None:
        """For comparing cells, however each is spelt. None if it cannot be read."""
        self._visits = 0
        try:
            return format_expression(self._tree(spot))
        except (FormulaError, AmbiguityError, InputError):
            return None

    def _tree(self, spot: Spot) -> Expression:
        self.read.add(spot)
        self._visits += 1
        if spot in self._open or self._visits > _MOST_VISITS or len(self._open) > 40:
            raise FormulaError("its references run in a circle, or too deep")
        if isinstance(spot.value, dt.date | dt.time | dt.timedelta) and not spot.formula:
            raise FormulaError("the spreadsheet has turned it into a date")
        if not spot.formula and re.fullmatch(r"\([\d.,]+\)|(?i:n/a|n\.a\.|nan?|inf)", spot.text):
            raise FormulaError("write a number with its sign, or leave the cell empty")
        if not spot.formula and not spot.text.startswith("="):
            return parse_expression(self.symbols.expression(spot.text) if isinstance(spot.value, str) else spot.text)
        self._open.append(spot)
        try:
            resolve = functools.partial(self._resolve, spot.sheet)
            return read_formula(spot.formula or spot.text, resolve, self.draft.sections["components"])
        finally:
            self._open.pop()

    def _spots(self, sheet: Sheet, reference: str) -> list[Spot]:
        found = _REFERENCE.fullmatch(reference)
        owner = self.scopes.sheet(sheet, found[1]) if found and found[1] else sheet
        if not found or not owner:
            return []
        left, top, right, bottom = range_boundaries(found[2].upper())
        rows, columns = range(top - 1, bottom)[:1000], range(left - 1, right)[:1000]
        return [Spot(owner, row, column) for row in rows for column in columns][: _MOST_VISITS + 1]

    def _resolve(self, sheet: Sheet, reference: str) -> list[Expression]:
        defined = self.scopes.find(sheet, reference)
        if not sheet.name and reference in self.symbols.names:
            return [Name(self.symbols.name(reference))]
        spots = self._spots(defined.sheet, defined.target) if defined else self._spots(sheet, reference)
        if defined and len(spots) == 1:
            self._range_names[spots[0]] = defined  # a cell may have several
        if spots:
            return [self._meaning(spot) for spot in spots if spot or len(spots) == 1]
        if defined and re.fullmatch(r"[-+\d.eE/*() ]+", defined.target):
            return [Name(self._constant(defined))]
        if not is_symbol(reference):
            raise FormulaError(f"{reference} is not in this workbook")
        return [Name(self.symbols.name(self._defined_label(defined) if defined else reference))]

    def _constant(self, defined: Defined) -> str:
        """A name that stands for a number and for no cell. A cell with the same label is another thing."""
        label = self._defined_label(defined)
        if label not in self._constants:
            self._constants[label] = self.symbols.name(label, self.symbols.names.get(label) in self.named.values())
            self.draft.sections["parameters"].setdefault(self._constants[label], {"value": defined.target})
        return self._constants[label]

    def _meaning(self, spot: Spot) -> Expression:
        if spot not in self.named:
            if defined := self._range_names.get(spot):
                label = defined.name
            else:
                label = "" if spot in self.inlined else self._label(spot)
            components = {name.casefold(): name for name in self.draft.sections["components"]}
            if label and (component := components.get(self.symbols.names.get(label, label).casefold())):
                self.read.add(spot)
                self.named[spot] = component
            elif not label and (spot.formula or spot in self.inlined):
                return self._tree(spot) if spot else parse_expression("0")
            elif not label and not spot:
                raise FormulaError(f"{spot.address} is empty")
            else:
                label = self.scoped(label, spot) or f"cell_{spot.address}"
                again = self.symbols.names.get(label) in {*self.named.values(), *self._constants.values()}
                self.named[spot] = self.symbols.name(label, again)
                self.discovered[self.named[spot]] = spot
        return Name(self.named[spot])

    def _label(self, spot: Spot) -> str:
        """The symbol to the left of a value, perhaps beyond a unit; or a component's name above it."""
        above = Spot(spot.sheet, spot.row - 1, spot.column)
        if self.symbols.names.get(above.text) in self.draft.sections["components"]:
            return above.text
        for left in (spot.beside(-1), spot.beside(-2)):
            text = left.text.rstrip("=: ")
            if isinstance(left.value, str) and is_symbol(text) and words.role(text) != "value":
                self.read.add(left)
                return text
            if left and not isinstance(left.value, str):
                break
        return ""
