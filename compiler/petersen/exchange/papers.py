"""A model's tables for a paper, in LaTeX or Markdown. A long cell is given below the matrix, as papers do."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from petersen.analysis.model import Model
from petersen.codegen.render import verdict
from petersen.exchange.typeset import LaTeX, latex_text, spoken
from petersen.language.printer import format_expression
from petersen.language.syntax import Expression, Name

LONGEST_CELL = 16  # characters
_MATH = LaTeX()
_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[a4paper,landscape,margin=15mm]{geometry}
\usepackage{amsmath,booktabs,graphicx,longtable}
\renewcommand{\arraystretch}{1.4}
\setlength{\parindent}{0pt}
\begin{document}
"""


@dataclass(frozen=True)
class _Table:
    title: str
    rows: list[list[str]]  # the first is the header
    columns: str = ""  # for LaTeX; none: scaled to the page


def _math(expression: Expression) -> str:
    return f"${_MATH.write(expression)}$"


def _stoichiometry(model: Model, text: Callable[[str], str]) -> tuple[list[list[str]], list[list[str]]]:
    """The rows of the matrix, and those of the cells that are too long for it."""
    matrix = model.matrix
    names = [_math(Name(name)) for name in matrix.components]
    stoichiometry, long_cells = [[text("Process"), *names]], [[text("Cell"), text("Coefficient")]]
    for number, row in enumerate(model.rows, 1):
        cells = dict.fromkeys(matrix.components, "")
        for column, name in enumerate(matrix.components, 1):
            if cell := row.coefficients.get(name):
                written, mark = _MATH.write(cell.expression), r"{}^{\dagger}" if cell.derived else ""
                if len(format_expression(cell.expression)) > LONGEST_CELL:
                    written = f"\\nu_{{{number},{column}}}"
                    long_cells.append([f"${written}$", _math(cell.expression)])
                cells[name] = f"${written}{mark}$"
        stoichiometry.append([text(f"{number} {spoken(row.process.name)}"), *cells.values()])
    for quantity in matrix.conserve:
        contents = (component.composition.get(quantity) for component in matrix.components.values())
        stoichiometry.append([text(f"Content: {quantity}"), *(_math(c.expression) if c else "" for c in contents)])
    return stoichiometry, long_cells


def _tables(model: Model, text: Callable[[str], str]) -> list[_Table]:
    matrix = model.matrix
    stoichiometry, long_cells = _stoichiometry(model, text)
    rates = [
        [text(f"{n} {spoken(r.process.name)}"), _math(r.process.rate.expression)] for n, r in enumerate(model.rows, 1)
    ]
    named = [[_math(Name(n)), _math(e.formula.expression)] for n, e in {**matrix.definitions, **matrix.outputs}.items()]
    named += [
        [text(f"{name}: {key}"), _math(formula)]
        for name, gas in matrix.gases.items()
        for key, formula in gas.formulas.items()
    ]
    parameters = [
        [
            _math(Name(name)),
            _math(p.value.expression),
            text(p.unit),
            _math(p.theta.expression) + text(f" from {p.reference_temperature} °C") if p.theta else "",
            text(p.about),
            text("assumed" if p.assumed else p.source),
        ]
        for name, p in matrix.parameters.items()
    ]
    components = [[_math(Name(name)), text(c.unit), text(c.about)] for name, c in matrix.components.items()]
    tables = [
        _Table("Stoichiometry (a dagger marks a derived cell)", stoichiometry),
        _Table("Long coefficients", long_cells, "lp{22cm}"),
        _Table("Rates", [["Process", "Rate"], *rates], "lp{17cm}"),
        _Table("Definitions and outputs", [["Name", "Formula"], *named], "lp{20cm}"),
        _Table("Components", [["Component", "Unit", "Meaning"], *components], "llp{15cm}"),
        _Table(
            "Parameters",
            [["Parameter", "Value", "Unit", "Theta", "Meaning", "Source"], *parameters],
            "lp{2.5cm}p{2.5cm}p{4cm}p{7cm}p{6cm}",
        ),
    ]
    return [table for table in tables if len(table.rows) > 1]


def _opening(model: Model) -> list[str]:
    return [line for line in (model.matrix.source, model.matrix.about, verdict(model)) if line]


def to_latex(model: Model) -> str:
    parts = [
        _PREAMBLE + f"\\section*{{{latex_text(model.matrix.title or model.matrix.name)}}}",
        *map(latex_text, _opening(model)),
    ]
    for table in _tables(model, latex_text):
        head, *rest = (" & ".join(row) + r" \\" for row in table.rows)
        rule = r"\midrule\endhead" if table.columns else r"\midrule"
        body = "\n".join([r"\toprule", head, rule, *rest, r"\bottomrule"])
        if table.columns:
            body = f"\\begin{{longtable}}[l]{{{table.columns}}}\n{body}\n\\end{{longtable}}"
        else:
            body = f"\\sbox0{{\\begin{{tabular}}{{l*{{{len(table.rows[0]) - 1}}}{{c}}}}\n{body}\n\\end{{tabular}}}}\n"
            body += r"\ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi"
        parts.append(f"\\subsection*{{{table.title}}}\n{body}")
    return "\n\n".join([*parts, "\\end{document}\n"])


def to_markdown(model: Model) -> str:
    parts = [f"# {_markdown_text(model.matrix.title or model.matrix.name)}", *map(_markdown_text, _opening(model))]
    for table in _tables(model, _markdown_text):
        head, *rest = (f"| {' | '.join(row)} |" for row in table.rows)
        parts.append("\n".join([f"## {table.title}\n", head, "|" + "---|" * len(table.rows[0]), *rest]))
    return "\n\n".join(parts) + "\n"


def _markdown_text(text: str) -> str:
    plain = re.sub(r"[\\`*_\[\]|$#~!]|^[-+=]", r"\\\g<0>", " ".join(text.split()))
    return plain.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
