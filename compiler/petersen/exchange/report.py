"""One self-contained HTML page about a model. The template escapes everything but the typeset formulas."""

from markupsafe import Markup

from petersen import __version__
from petersen.analysis.model import Model
from petersen.analysis.values import Point
from petersen.codegen.equations import build_equations
from petersen.codegen.render import verdict
from petersen.exchange.diagram import LEAST_SHARE, diagrams
from petersen.exchange.pages import page_environment
from petersen.exchange.papers import LONGEST_CELL
from petersen.exchange.typeset import MathML, spoken
from petersen.language.printer import format_expression
from petersen.language.syntax import Expression, Name, names


def to_html(model: Model) -> str:
    typesetter, point = MathML(), Point(model.matrix)

    def math(expression: Expression | str) -> Markup:
        tree = Name(expression) if isinstance(expression, str) else expression
        return Markup(f'<math displaystyle="true">{typesetter.write(tree)}</math>')

    def number(expression: Expression) -> str:
        varies = not set(names(expression)) <= set(model.matrix.parameters)
        return "formula" if varies else f"{round(point.value(expression), 12) + 0:.3g}".replace("-", "−")

    environment = page_environment()
    environment.filters |= {"math": math, "number": number, "plain": format_expression, "spoken": spoken}
    environment.tests["long"] = lambda expression: len(format_expression(expression)) > LONGEST_CELL
    return environment.get_template("report.html.jinja").render(
        model=model,
        matrix=model.matrix,
        verdict=verdict(model),
        diagrams=diagrams(model),
        least_share=round(100 * LEAST_SHARE),
        pattern=build_equations(model).jacobian_pattern,
        version=__version__,
    )
