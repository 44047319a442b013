"""A model as text for the terminal."""

from rich.text import Text

from petersen.analysis.model import Model
from petersen.cli.terminal import print_table, printable, say
from petersen.codegen.render import verdict
from petersen.language.matrix import Formula
from petersen.language.printer import format_expression
from petersen.language.totals import Split


def summary(model: Model) -> str:
    matrix = model.matrix
    derived = sum(cell.derived for row in model.rows for cell in row.coefficients.values())
    counts = f"{len(matrix.components)} components, {len(matrix.processes)} processes, {derived} cells derived"
    return f"{matrix.name}: {counts}\n{verdict(model)}"


def show_model(model: Model) -> None:
    matrix = model.matrix
    for line in filter(None, (matrix.title, matrix.source, matrix.about)):
        say(line.strip(), "bold" if line is matrix.title else "")
    say(summary(model))

    # One block a process: a grid of 20 columns of formulas fits no terminal.
    rows: list[tuple[str | Text, ...]] = []
    for row in model.rows:
        name = Text(printable(row.process.name), "bold")
        rows.append((name, "rate", format_expression(row.process.rate.expression), ""))
        for component, cell in row.coefficients.items():
            formula = Text(format_expression(cell.expression), "cyan" if cell.derived else "")
            rows.append(("", component, formula, "derived" if cell.derived else ""))
        rows += [("", unknown, format_expression(value), "unknown") for unknown, value in row.unknowns.items()]
    print_table(["process", "cell", "formula", ""], rows)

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
    if matrix.totals and model.split:
        _show_totals(matrix.totals)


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
