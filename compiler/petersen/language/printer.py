"""Expression trees to text that reads back with the same value."""

from decimal import Context, Decimal, Inexact
from enum import IntEnum
from fractions import Fraction

from petersen.language.parser import MOST_DIGITS
from petersen.language.syntax import Call, Expression, Name, Negative, Number, Power, Product, Sum, Where


class _Binding(IntEnum):
    SUM = 0
    SIGN = 1
    PRODUCT = 2
    POWER = 3
    ATOM = 4


def format_expression(expression: Expression) -> str:
    return _format(expression)[0]


def _within(expression: Expression, least: _Binding) -> str:
    text, binding = _format(expression)
    return text if binding >= least else f"({text})"


def _format(expression: Expression) -> tuple[str, _Binding]:
    match expression:
        case Number(value, text):
            text = text or _digits(value)
            return text, _Binding.PRODUCT if "/" in text else _Binding.ATOM
        case Name(name):
            return name, _Binding.ATOM
        case Negative(operand):
            return f"-{_within(operand, _Binding.PRODUCT)}", _Binding.SIGN
        case Sum(terms):
            text = _within(terms[0], _Binding.SIGN)
            for term in terms[1:]:
                sign, operand = ("-", term.operand) if isinstance(term, Negative) else ("+", term)
                text += f" {sign} {_within(operand, _Binding.PRODUCT)}"
            return text, _Binding.SUM
        case Product(factors, divisors):
            above = "*".join(_within(factor, _Binding.PRODUCT) for factor in factors)
            return "/".join([above, *(_within(divisor, _Binding.POWER) for divisor in divisors)]), _Binding.PRODUCT
        case Power(base, exponent):
            return f"{_within(base, _Binding.ATOM)}^{_within(exponent, _Binding.ATOM)}", _Binding.POWER
        case Call(function, arguments):
            return f"{function.partition(':')[0]}({', '.join(map(format_expression, arguments))})", _Binding.ATOM
        case Where(left, comparison, right, then, otherwise):
            a, b, x, y = map(format_expression, (left, right, then, otherwise))
            return f"where({a} {comparison} {b}, {x}, {y})", _Binding.ATOM


def _digits(value: Fraction) -> str:
    """A decimal where that is exact and not much longer than the fraction."""
    context = Context(prec=MOST_DIGITS, traps=[Inexact])
    try:
        decimal = context.divide(Decimal(value.numerator), Decimal(value.denominator)).normalize(context)
    except Inexact:
        return str(value)
    text = format(decimal, "f" if -6 < decimal.adjusted() < 16 else "e").replace("e+", "e")
    return text if len(text) <= len(str(value)) + 2 else str(value)
