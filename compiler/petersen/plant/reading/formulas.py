"""Reading the expressions and conditions of a plant file."""

from dataclasses import replace

from petersen.diagnostics import Diagnostic, InputError, Location
from petersen.language.bounds import past_limits
from petersen.language.parser import ExpressionError, parse_condition, parse_expression
from petersen.language.syntax import Expression
from petersen.plant.reading.fields import Fields, Keys, dotted
from petersen.plant.reading.signals import Formula


def read_formula(fields: Fields, keys: Keys, unit: str, domain: str, constant: bool = False) -> Formula:
    text = _text(fields, keys)
    try:
        expression = parse_expression(text, in_plant=True)
    except ExpressionError as error:
        raise _placed(error, text, fields.locate(keys)) from None
    return Formula(dotted(keys), _checked(expression), unit, domain, fields.locate(keys), constant)


def read_condition(fields: Fields, keys: Keys) -> Formula:
    """It is 1 while the condition holds, and else 0."""
    text = _text(fields, keys)
    try:
        expression = parse_condition(text)
    except ExpressionError as error:
        raise _placed(error, text, fields.locate(keys)) from None
    return Formula(dotted(keys), _checked(expression), "", "any", fields.locate(keys), trigger=True)


def _text(fields: Fields, keys: Keys) -> str:
    return fields.typed(keys, str, "").strip().removeprefix("=")


def _checked(expression: Expression) -> Expression:
    if problem := past_limits(expression):
        raise InputError(problem)
    return expression


def _placed(error: ExpressionError, text: str, entry: Location) -> InputError:
    start = entry.excerpt.find(text, max(0, entry.column - 1))
    place = replace(entry, column=start + error.offset + 1, width=error.width) if start >= 0 else entry
    return InputError(Diagnostic(error.message, place, error.notes))
