"""A model as an Excel workbook with live formulas. Text is written as text, whatever it starts with."""

import io
import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.utility import xl_rowcol_to_cell
from xlsxwriter.worksheet import Worksheet

from petersen.analysis.model import Model, Row
from petersen.analysis.values import Point
from petersen.codegen.render import verdict
from petersen.diagnostics import InputError, listing
from petersen.exchange.importer.words import SETTINGS
from petersen.language.matrix import TEMPERATURE
from petersen.language.printer import format_expression
from petersen.language.syntax import Call, Expression, Name, Negative, Number, Power, Product, Sum, Where, children

_Content: TypeAlias = str | float | Expression | tuple[str, float]  # a pair is an Excel formula and its value
_LONGEST_FORMULA = 8192
_UNLIKE_A_CELL = re.compile(r"(?!(?i:[rc]\d))[A-Za-z]+_\w+|[a-z]{6,}")
_PARAMETER_HEADS = (
    "parameter",
    "value",
    "unit",
    "description",
    "source",
    "assumed",
    "min",
    "max",
    "theta",
    "reference temperature",
    "value at T",
)


def to_workbook(model: Model) -> bytes:
    matrix = model.matrix
    parts = {"the [pH]": matrix.acidity, "the [gases]": matrix.gases, "the interface": matrix.is_interface}
    if lacking := [name for name, part in parts.items() if part]:
        raise InputError(f"a workbook cannot carry {listing(lacking)} of {matrix.name}; export it as .md or .tex")
    return _Workbook(model).content()


class _Workbook:
    def __init__(self, model: Model) -> None:
        self.model, self.matrix, self.buffer = model, model.matrix, io.BytesIO()
        matrix = self.matrix
        self.book = xlsxwriter.Workbook(self.buffer, {"in_memory": True})
        self.point = Point(matrix, given=dict.fromkeys(matrix.components, 1.0))
        self.bold = self.book.add_format({"bold": True, "bottom": 1})
        self.derived = self.book.add_format({"bg_color": "#DDEBF7", "num_format": "0.0000"})
        self.residual = self.book.add_format({"num_format": "0.0000000"})
        self.sheet = self.book.add_worksheet("Matrix")
        # Rates see a parameter at temperature T; other parameters see it as given.
        self.given = {name: f"Parameters!$B${row}" for row, name in enumerate(matrix.parameters, 2)}
        self.cells = {
            n: self.given[n].replace("$B", "$K") if p.theta else self.given[n] for n, p in matrix.parameters.items()
        }
        for title, entries in (
            ("Components", matrix.components),
            ("Definitions", matrix.definitions),
            ("Outputs", matrix.outputs),
        ):
            self.cells |= {name: f"{title}!$B${row}" for row, name in enumerate(entries, 2)}
        self._define_names()
        self.given |= {name: self.cells[name] for name, parameter in matrix.parameters.items() if not parameter.theta}

    def _define_names(self) -> None:
        """Formulas use a name in place of its cell where Excel allows it. Its names ignore case."""
        folded = Counter(name.casefold() for name in self.cells)
        for name, cell in self.cells.items():
            if folded[name.casefold()] == 1 and name.isascii() and _UNLIKE_A_CELL.fullmatch(name):
                self.book.define_name(name, f"={cell}")
                self.cells[name] = name

    def content(self) -> bytes:
        matrix = self.matrix
        rows: list[Sequence[_Content]]
        self._matrix()
        self._components()
        self._parameters()
        for title, entries in (("Definitions", matrix.definitions), ("Outputs", matrix.outputs)):
            rows = [(name, entry.formula.expression, entry.unit, entry.about) for name, entry in entries.items()]
            self._list(title, (title[:-1].lower(), "value", "unit", "description"), rows)
        rows = [(key, getattr(matrix, key)) for key in SETTINGS if getattr(matrix, key)]
        rows += [("verdict", verdict(self.model)), ("shaded cells", "derived from the balances")]
        if self.model.split:
            rows.append(("left out", "the [totals] table of the matrix file, which splits laboratory totals"))
        self._list("About", ("setting", "value"), rows)
        rows = [(entry.check, entry.subject, entry.reason) for entry in matrix.acknowledgements]
        self._list("Acknowledged", ("check", "subject", "reason"), rows)
        self.book.close()
        return self.buffer.getvalue()

    def _matrix(self) -> None:
        matrix, sheet, count = self.matrix, self.sheet, len(self.matrix.components)
        balances = [f"continuity of {quantity}" for quantity in matrix.conserve]
        heads = ["process", *matrix.components, "rate", *balances, "conserves", "tolerance", "description"]
        for column, head in enumerate(heads):
            sheet.write_string(0, column, head, self.bold)
        first = len(self.model.rows) + 3  # the composition's first row
        for number, row in enumerate(self.model.rows, 1):
            process = row.process
            self._put(sheet, number, 0, process.name)
            for column, name in enumerate(matrix.components, 1):
                if cell := row.coefficients.get(name):
                    self._put(sheet, number, column, cell.expression, self.derived if cell.derived else None)
            self._put(sheet, number, count + 1, process.rate.expression)
            for offset, quantity in enumerate(matrix.conserve):
                ranges = [f"{xl_rowcol_to_cell(r, 1)}:{xl_rowcol_to_cell(r, count)}" for r in (number, first + offset)]
                formula = f"=SUMPRODUCT({','.join(ranges)})"
                sheet.write_formula(number, count + 2 + offset, formula, self.residual, self._balance(row, quantity))
            own = "" if process.conserve == matrix.conserve else ", ".join(process.conserve) or "none"
            last: list[_Content] = [own, float(process.tolerance or 0) or "", process.about]
            for offset, value in enumerate(last):
                self._put(sheet, number, count + 2 + len(balances) + offset, value)
        if matrix.conserve:
            sheet.write_string(first - 1, 0, "Composition", self.bold)
        for number, quantity in enumerate(matrix.conserve, first):
            self._put(sheet, number, 0, quantity)
            for column, component in enumerate(matrix.components.values(), 1):
                if content := component.composition.get(quantity):
                    self._put(sheet, number, column, content.expression)
        sheet.set_column(0, 0, min(50, 2 + max(11, *map(len, matrix.processes))))
        sheet.set_column(count + 1, count + 1 + len(balances), 18)
        sheet.freeze_panes(1, 1)

    def _balance(self, row: Row, quantity: str) -> float:
        contents = ((cell, self.matrix.components[n].composition.get(quantity)) for n, cell in row.coefficients.items())
        return sum(self.point.value(Product((cell.expression, c.expression))) for cell, c in contents if c)

    def _components(self) -> None:
        components = self.matrix.components.values()
        heads = ["component", "trial value", "unit", "description", "particulate"]
        rows: list[list[_Content]] = [
            [c.name, 1, c.unit, c.about, "yes" if c.particulate else "no"] for c in components
        ]
        if any(component.signed for component in components):
            heads.append("signed")
            for row, component in zip(rows, components, strict=True):
                row.append("yes" if component.signed else "no")
        self._list("Components", heads, rows)

    def _parameters(self) -> None:
        rows: list[Sequence[_Content]] = []
        for row, (name, p) in enumerate(self.matrix.parameters.items(), 2):
            ends: list[_Content] = [end if math.isfinite(end) else "" for end in p.range or (math.inf, math.inf)]
            law: tuple[_Content, ...] = ()
            if p.theta:
                formula = f"=B{row}*I{row}^({self.given[TEMPERATURE]}-J{row})"
                law = (p.theta.expression, float(p.reference_temperature), (formula, self.point.value(Name(name))))
            assumed = "yes" if p.assumed else ""
            rows.append((name, p.value.expression, p.unit, p.about, p.source, assumed, *ends, *law))
        self._list("Parameters", _PARAMETER_HEADS, rows)

    def _list(self, title: str, heads: Sequence[str], rows: Sequence[Sequence[_Content]]) -> None:
        if rows:
            sheet = self.book.add_worksheet(title)
            for column, head in enumerate(heads):
                sheet.write_string(0, column, head, self.bold)
                sheet.set_column(column, column, 50 if head in ("description", "source", "reason") else 16)
            for number, row in enumerate(rows, 1):
                for column, value in enumerate(row):
                    self._put(sheet, number, column, value)
            sheet.freeze_panes(1, 1)

    def _put(self, sheet: Worksheet, row: int, column: int, value: _Content, style: Format | None = None) -> None:
        if isinstance(value, str):
            if value:
                sheet.write_string(row, column, value, style)
        elif isinstance(value, int | float):
            sheet.write_number(row, column, value, style)
        elif isinstance(value, tuple):
            sheet.write_formula(row, column, value[0], style, value[1])
        else:
            in_parameters = sheet.name == "Parameters"
            text = _formula(value, self.given if in_parameters else self.cells)
            number = self.point.value(value, in_parameters)
            if len(text) >= _LONGEST_FORMULA:
                raise InputError(
                    f"{format_expression(value)[:60]}... is longer than Excel's {_LONGEST_FORMULA} characters"
                )
            if re.fullmatch(r"-?[\d.]+(e[-+]?\d+)?", text):
                sheet.write_number(row, column, number, style)
            else:
                sheet.write_formula(row, column, f"={text}", style, number if math.isfinite(number) else "#NUM!")


def _formula(node: Expression, cells: dict[str, str], bracket: tuple[type, ...] = ()) -> str:
    """In brackets if the node is one of the kinds in `bracket`."""
    plain = [_formula(child, cells) for child in children(node)] if isinstance(node, Call | Where) else []
    match node:
        case Number():
            text = format_expression(node).lower()
            return f"({text})" if "/" in text and bracket else text
        case Name(name):
            return cells[name]
        case Negative(operand):
            text = "-" + _formula(operand, cells, (Sum, Negative, Power))
        case Sum(terms):
            text = "+".join(_formula(term, cells, (Sum,)) for term in terms).replace("+-", "-")
        case Product(factors, divisors):
            above = "*".join(_formula(factor, cells, (Sum, Negative, Power, Product)) for factor in factors)
            text = "/".join([above, *(_formula(divisor, cells, (Sum, Negative, Product)) for divisor in divisors)])
        case Power(base, exponent):
            text = "^".join(_formula(part, cells, (Sum, Negative, Product, Power)) for part in (base, exponent))
        case Where(_, comparison):
            text = f"IF({plain[0]}{comparison}{plain[1]},{plain[2]},{plain[3]})"
        case Call("monod" | "inhibit" as switch, arguments):
            substrate, constant = (_formula(part, cells, (Sum, Negative, Product, Power)) for part in arguments)
            text = f"({substrate if switch == 'monod' else constant}/({constant}+{substrate}))"
        case Call(function):
            text = f"{'LN' if function == 'log' else function.upper()}({','.join(plain)})"
    return f"({text})" if isinstance(node, bracket) else text
