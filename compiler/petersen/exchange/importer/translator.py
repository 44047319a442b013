"""Cells as expressions. A formula's references become the names of what they point at."""

import datetime as dt
import re

from openpyxl.utils import range_boundaries

from petersen.diagnostics import InputError
from petersen.exchange.importer import words
from petersen.exchange.importer.cells import Spot
from petersen.exchange.importer.draft import Draft
from petersen.exchange.importer.formulas import FormulaError, read_formula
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
        self._range_names: dict[Spot, str] = {}
        for sheet in sheets:
            for name, target in sheet.range_names.items():
                spots = [] if name.startswith("_xl") else self._spots(sheet, target)
                if len(spots) == 1:
                    self._range_names[spots[0]] = name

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
            return read_formula(spot.formula or spot.text, lambda reference: self._resolve(spot.sheet, reference))
        finally:
            self._open.pop()

    def _spots(self, sheet: Sheet, reference: str) -> list[Spot]:
        found = _REFERENCE.fullmatch(reference)
        if found and found[1]:
            title = found[1].replace("''", "'").casefold()
            sheets = [s for s in self.sheets if s.file == sheet.file and s.name.casefold() == title]
        else:
            sheets = [sheet]
        if not found or not sheets:
            return []
        left, top, right, bottom = range_boundaries(found[2].upper())
        rows, columns = range(top - 1, bottom)[:1000], range(left - 1, right)[:1000]
        return [Spot(sheets[0], row, column) for row in rows for column in columns][: _MOST_VISITS + 1]

    def _resolve(self, sheet: Sheet, reference: str) -> list[Expression]:
        defined = {name.casefold(): (name, target) for name, target in sheet.range_names.items()}
        name, target = defined.get(reference.rpartition("!")[2].casefold(), ("", reference))
        if not sheet.name and reference in self.symbols.names:
            return [Name(self.symbols.name(reference))]
        spots = self._spots(sheet, target)
        if name and len(spots) == 1:
            self._range_names[spots[0]] = name  # a cell may have several
        if spots:
            return [self._meaning(spot) for spot in spots if spot or len(spots) == 1]
        if name and re.fullmatch(r"[-+\d.eE/*() ]+", target):
            self.draft.sections["parameters"].setdefault(self.symbols.name(name), {"value": target})
        elif not is_symbol(reference):
            raise FormulaError(f"{reference} is not in this workbook")
        return [Name(self.symbols.name(name or reference))]

    def _meaning(self, spot: Spot) -> Expression:
        if spot not in self.named:
            label = self._range_names.get(spot) or ("" if spot in self.inlined else self._label(spot))
            components = {name.casefold(): name for name in self.draft.sections["components"]}
            if label and (component := components.get(self.symbols.names.get(label, label).casefold())):
                self.read.add(spot)
                self.named[spot] = component
            elif not label and (spot.formula or spot in self.inlined):
                return self._tree(spot) if spot else parse_expression("0")
            elif not label and not spot:
                raise FormulaError(f"{spot.address} is empty")
            else:
                label = label or f"cell_{spot.address}"
                again = self.symbols.names.get(label) in {*self.named.values()}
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
