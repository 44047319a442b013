"""A model as text for the terminal."""

from collections.abc import Callable

from rich.text import Text

from petersen.analysis.model import Coefficient, Model
from petersen.analysis.values import Point
from petersen.cli.terminal import fits, print_table, printable, say
from petersen.codegen.render import verdict
from petersen.language.matrix import Formula
from petersen.language.printer import format_expression
from petersen.language.syntax import names
from petersen.language.totals import Split


def summary(model: Model) -> str:
    matrix = model.matrix
    derived = sum(cell.derived for row in model.rows for cell in row.coefficients.values())
    cells = "1 cell" if derived == 1 else f"{derived} cells"
    counts = f"{len(matrix.components)} components, {len(matrix.processes)} processes, {cells} derived"
    return f"{matrix.name}: {counts}\n{verdict(model)}"


def show_model(model: Model) -> None:
    matrix = model.matrix
    for line in filter(None, (matrix.title, matrix.source, matrix.about)):
        say(line.strip(), "bold" if line is matrix.title else "")
    say(summary(model))

    _show_processes(model)
    print_table(
        ["component", "unit", *matrix.conserve, "about"],
        [
            (
                f"{name} (signed)" if c.signed else name,
                c.unit,
                *(_text(c.composition.get(q)) for q in matrix.conserve),
                c.about,
            )
            for name, c in matrix.components.items()
        ],
    )
    if matrix.parameters:
        print_table(
            ["parameter", "value", "unit", "theta", "source", "about"],
            [
                (name, model.defaults[name], p.unit, _text(p.theta), "ASSUMED" if p.assumed else p.source, p.about)
                for name, p in matrix.parameters.items()
            ],
        )
    for heading, entries in (("definition", matrix.definitions), ("output", matrix.outputs)):
        if entries:
            print_table([heading, "formula", "unit"], [(n, _text(e.formula), e.unit) for n, e in entries.items()])
    if matrix.acidity:
        say(
            "H solves the charge balance. hydrogen_ions takes the anions, the water, and each total with its constants."
        )
    if gases := matrix.gases:
        cells = [(name, gas.component, *map(format_expression, gas.formulas.values())) for name, gas in gases.items()]
        print_table(["gas", "component", *next(iter(gases.values())).formulas], cells)
    if matrix.totals and model.split:
        _show_totals(matrix.totals)


def _show_processes(model: Model) -> None:
    """As a matrix of formulas if that fits, else of their values if that does, and then a block for each process."""
    components, point = model.matrix.components, Point(model.matrix)

    def formula(cell: Coefficient) -> str:
        return format_expression(cell.expression)

    def value(cell: Coefficient) -> str:
        varies = not set(names(cell.expression)) <= set(model.matrix.parameters)
        return "varies" if varies else f"{round(point.value(cell.expression), 12) + 0:.3g}"

    def grid(write: Callable[[Coefficient], str]) -> list[list[str | Text]]:
        rows: list[list[str | Text]] = []
        for row in model.rows:
            cells = {n: Text(f"{write(c)}'", "cyan") if c.derived else write(c) for n, c in row.coefficients.items()}
            rows.append([row.process.name, *(cells.get(name, "") for name in components)])
        return rows

    mark = " A cell marked ' is derived." if any(c.derived for r in model.rows for c in r.coefficients.values()) else ""
    headers, formulas, values = ["process", *components], grid(formula), grid(value)
    numbered = [[str(number), *row[1:]] for number, row in enumerate(values, 1)]
    whole = fits(headers, formulas)
    if whole:
        print_table(headers, formulas, f"The matrix.{mark}")
    elif fits(headers, values):
        print_table(headers, values, f"The matrix at the default parameters.{mark}")
    elif fits(["", *components], numbered):
        print_table(["", *components], numbered, f"The matrix at the default parameters.{mark}")

    rows: list[tuple[str | Text, ...]] = []
    for number, row in enumerate(model.rows, 1):
        name = Text(printable(f"{number} {row.process.name}"), "bold")
        rows.append((name, "rate", format_expression(row.process.rate.expression)))
        if not whole:
            for component, cell in row.coefficients.items():
                label = f"{component}, derived" if cell.derived else component
                rows.append(("", label, Text(formula(cell), "cyan" if cell.derived else "")))
        rows += [("", f"{unknown}, unknown", format_expression(solved)) for unknown, solved in row.unknowns.items()]
    print_table(["process", "cell", "formula"], rows, keys=2)


def _show_totals(split: Split) -> None:
    print_table(
        ["total", "unit", "given back as"], [(n, total.unit, total.result) for n, total in split.measured.items()]
    )
    if split.shares:
        print_table(
            ["share", "value", "unit", "source", "about"],
            [(n, s.value, s.unit, "ASSUMED" if s.assumed else s.source, s.about) for n, s in split.shares.items()],
        )
    formulas = {**split.steps, **split.components}
    rows = [("  or else" if k else name, str(way)) for name, ways in formulas.items() for k, way in enumerate(ways)]
    print_table(["from totals", "formula"], rows)


def _text(formula: Formula | None) -> str:
    return format_expression(formula.expression) if formula else ""
