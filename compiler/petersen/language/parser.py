"""Text to expression trees. Nothing is ever evaluated as Python."""

import re
import unicodedata
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

from petersen.diagnostics import Diagnostic, InputError, did_you_mean
from petersen.language.functions import SMOOTH
from petersen.language.syntax import Call, Expression, Name, Negative, Number, Power, Product, Sum, Where

LONGEST_EXPRESSION = 50_000
LONGEST_NAME = 200
MOST_NESTING = 40
MOST_DIGITS = 100
LARGEST_DECADE = 300

_ARGUMENTS = dict.fromkeys((*SMOOTH, "log10", "abs"), 1) | {"monod": 2, "inhibit": 2}
FUNCTIONS = (*_ARGUMENTS, "min", "max", "where")
_OTHER_SPELLINGS = {"ln": "log", "if": "where", "ifelse": "where", "pow": "a^b", "power": "a^b"}

# One character for one, so that offsets hold.
_PASTED = {
    "-": "‐‑‒–—―−﹣－",
    "*": "×·⋅∙∗•\u0387＊",
    "/": "÷∕⁄／",
    "+": "＋",
    "(": "（",
    ")": "）",
    " ": "\u200b\u2060\ufeff",
}
PLAIN_SIGNS = str.maketrans({odd: sign for sign, spellings in _PASTED.items() for odd in spellings})
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_WORD = rf"[^\s\x00-/:-@\[-^`{{-\x7f≤≥⁺⁻{_RAISED}]+"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<raised>[⁺⁻]?[{_RAISED}]+)"
    rf"|(?P<name>{_WORD})|(?P<sign>\*\*|[<>=!]=|\S)"
)
_PART = rf"(?:{_WORD}|'[^']+')"  # in quotes, a place may have any name
_PLANT_TOKEN = re.compile(_TOKEN.pattern.replace(f"(?P<name>{_WORD})", rf"(?P<name>{_PART}(?:\.{_PART})*)"))
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_COMPARISONS = {"<": "<", "<=": "<=", ">": ">", ">=": ">=", "≤": "<=", "≥": ">="}
_LARGEST = Fraction(10**LARGEST_DECADE)
_ONE = Number(Fraction(1))


class ExpressionError(InputError):
    """`offset` and `width` give the characters at fault, counted from 0."""

    def __init__(self, message: str, offset: int = 0, width: int = 1, notes: tuple[str, ...] = ()) -> None:
        super().__init__(Diagnostic(message, notes=notes))
        self.message, self.offset, self.width, self.notes = message, offset, width, notes


class _Token(NamedTuple):
    kind: str
    text: str
    offset: int

    def error(self, message: str, *notes: str) -> ExpressionError:
        return ExpressionError(message, self.offset, max(1, len(self.text)), notes)


def normal_name(text: str) -> str:
    """The one spelling of a name: the micro sign becomes Greek mu, and a subscript digit a plain one."""
    return unicodedata.normalize("NFKC", text)


def is_name(text: str) -> bool:
    """Whether an expression would read this text as one name."""
    if len(text) > LONGEST_NAME or not normal_name(text).isidentifier():
        return False
    return all(re.fullmatch(_WORD, spelling.translate(PLAIN_SIGNS)) for spelling in (text, normal_name(text)))


def find_name(text: str, name: str) -> tuple[int, int]:
    """The offset and width of a name's first use in an expression."""
    return next(((t.offset, len(t.text)) for t in _tokens(text) if normal_name(t.text) == name), (0, len(text)))


def parse_expression(text: str, in_plant: bool = False) -> Expression:
    """Raises ExpressionError. In a plant, names may have dots."""
    parser = _Parser(text, in_plant)
    return parser.whole(parser.sum)


def parse_condition(text: str) -> Expression:
    """Comparisons of a plant's results, joined by `and` and `or`, as an expression that is 1 or 0."""
    parser = _Parser(text, in_plant=True)
    return parser.whole(parser.either)


def _check_length(text: str) -> None:
    if len(text) > LONGEST_EXPRESSION:
        raise ExpressionError(f"this expression is longer than the limit of {LONGEST_EXPRESSION:,} characters")
    if not text.strip():
        raise ExpressionError("this expression is empty")


def _tokens(text: str, pattern: re.Pattern[str] = _TOKEN) -> list[_Token]:
    return [
        _Token(found.lastgroup or "", found[0], found.start())
        for found in pattern.finditer(text.translate(PLAIN_SIGNS))
    ]


def _number(token: _Token, text: str) -> Number:
    digits, _, decade = text.lower().partition("e")
    if len(digits.replace(".", "")) > MOST_DIGITS:
        raise token.error(f"this number has more than the limit of {MOST_DIGITS} digits")
    if len(decade) < 6 and abs(int(decade or 0)) <= LARGEST_DECADE + MOST_DIGITS:  # else it takes too long to build
        value = Fraction(text)
        if not value or 1 / _LARGEST <= value <= _LARGEST:
            return Number(value, text)
    raise token.error(f"this number is outside the limits of 1e-{LARGEST_DECADE} to 1e{LARGEST_DECADE}")


class _Parser:
    def __init__(self, text: str, in_plant: bool) -> None:
        _check_length(text)
        self.text, self.in_plant = text, in_plant
        self.tokens = [*_tokens(text, _PLANT_TOKEN if in_plant else _TOKEN), _Token("end", "", len(text.rstrip()))]
        self.index = self.nesting = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.index]

    def take(self, *signs: str) -> str:
        if (text := self.next.text) not in signs:
            return ""
        self.index += 1
        return text

    def whole(self, rule: Callable[[], Expression]) -> Expression:
        expression = rule()
        if self.next.kind != "end":
            raise self.unexpected()
        return expression

    def either(self) -> Expression:
        choices = [self.both()]
        while self.take("or"):
            choices.append(self.both())
        fails = tuple(Sum((_ONE, Negative(choice))) for choice in choices)
        return Sum((_ONE, Negative(Product(fails)))) if len(choices) > 1 else choices[0]

    def both(self) -> Expression:
        parts = [self.comparison()]
        while self.take("and"):
            parts.append(self.comparison())
        return Product(tuple(parts)) if len(parts) > 1 else parts[0]

    def comparison(self) -> Expression:
        left = self.sum()
        if not (sign := self.take(*_COMPARISONS)):
            raise self.next.error("a condition compares two values with < <= > or >=", "such as tank.S_NH > 3")
        return Where(left, _COMPARISONS[sign], self.sum(), _ONE, Number(Fraction(0)))

    def sum(self) -> Expression:
        terms = [self.term(self.take("+", "-"))]
        while sign := self.take("+", "-"):
            terms.append(self.term(sign))
        return Sum(tuple(terms)) if len(terms) > 1 else terms[0]

    def term(self, sign: str) -> Expression:
        factors, divisors = [self.factor()], []
        while operator := self.take("*", "/"):
            if operator == "*":
                factors.append(self.factor())
            else:
                divisors.append(self.factor())
        product = Product(tuple(factors), tuple(divisors)) if divisors or len(factors) > 1 else factors[0]
        return Negative(product) if sign == "-" else product

    def factor(self) -> Expression:
        if self.nesting > MOST_NESTING:
            raise self.next.error(f"this expression is nested deeper than the limit of {MOST_NESTING} levels")
        self.nesting += 1
        sign = self.take("+", "-")
        operand = self.factor() if sign else self.power()
        self.nesting -= 1
        return Negative(operand) if sign == "-" else operand

    def power(self) -> Expression:
        base = self.atom()
        if (token := self.next).kind == "raised":
            self.index += 1
            exponent = _number(token, normal_name(token.text.lstrip("⁺⁻")))
            return Power(base, Negative(exponent) if token.text[0] == "⁻" else exponent)
        return Power(base, self.factor()) if self.take("^", "**") else base

    def atom(self) -> Expression:
        token = self.next
        if token.kind == "end":
            raise token.error("this expression ends too soon: a number or a name is missing")
        self.index += 1
        if token.kind == "number":
            return _number(token, token.text)
        if token.kind == "name" and self.in_plant and re.search("[.']", token.text):
            return Name(token.text.replace("'", ""))
        if token.kind == "name" and is_name(token.text):
            return self.call(token) if self.next.text in _CLOSING else Name(normal_name(token.text))
        if token.text in _CLOSING:
            inner = self.sum()
            self.close(token)
            return inner
        if token.text in ("*", "/", "^", "**", ",", *_CLOSING.values()):
            raise token.error(f"a number or a name is missing before {token.text}")
        raise _stray(token)

    def close(self, opening: _Token) -> None:
        if self.next.kind == "end":
            raise opening.error(f"this {opening.text} is never closed")
        if not self.take(_CLOSING[opening.text]):
            raise self.unexpected()

    def call(self, name: _Token) -> Expression:
        function, opening = normal_name(name.text), self.next
        if function not in FUNCTIONS:
            raise _no_function(name)
        self.index += 1
        arguments = [self.sum()]
        comparison = _COMPARISONS.get(self.take(*_COMPARISONS), "") if function == "where" else ""
        if comparison:
            arguments.append(self.sum())
        doubt = None
        while self.next.text == ",":
            doubt = doubt or self.decimal_comma()
            self.index += 1
            arguments.append(self.sum())
        self.close(opening)
        count = 4 if function == "where" else _ARGUMENTS.get(function, 2)
        if doubt and len(arguments) > count:
            raise doubt
        if function == "where":
            if not comparison or len(arguments) != count:
                raise name.error("where takes a comparison and two values", "write where(a < b, x, y)")
            return Where(arguments[0], comparison, arguments[1], arguments[2], arguments[3])
        if function not in _ARGUMENTS and len(arguments) < count:
            raise name.error(f"{function} takes two or more arguments, not {len(arguments)}")
        if function in _ARGUMENTS and len(arguments) != count:
            wanted = "one argument" if count == 1 else "two arguments"
            raise name.error(f"{function} takes {wanted}, not {len(arguments)}")
        return Call(function, tuple(arguments))

    def decimal_comma(self) -> ExpressionError | None:
        before, comma, after = self.tokens[self.index - 1 : self.index + 2]
        written = self.text[before.offset : after.offset + len(after.text)]
        if not re.fullmatch(r"[0-9]+,[0-9]+([eE].+)?", written):
            return None
        note = f"write {written.replace(',', '.')}, or put a space after a comma between two arguments"
        return comma.error(f"{written} looks like a decimal comma", note)

    def unexpected(self) -> ExpressionError:
        """Something follows a complete value that cannot."""
        token = self.next
        if token.text == ",":
            return self.decimal_comma() or token.error("a comma belongs only between a function's arguments")
        if token.text in _CLOSING.values():
            return token.error(f"this {token.text} has no matching opening bracket")
        if token.kind == "number" or token.text in _CLOSING or is_name(token.text.partition(".")[0]):
            return token.error(f"an operator is missing before {token.text}", "a product needs *, as in 2 * X")
        return _stray(token)


def _no_function(name: _Token) -> ExpressionError:
    function = normal_name(name.text)
    other = _OTHER_SPELLINGS.get(function.lower())
    notes = (f"did you mean {other}?",) if other else did_you_mean(function, FUNCTIONS)
    notes = notes or (f"to multiply, write {function} * (...)", f"the functions are {', '.join(FUNCTIONS)}")
    return name.error(f"{function} is not a function", *notes)


def _stray(token: _Token) -> ExpressionError:
    if token.text in (*_COMPARISONS, "==", "!="):
        return token.error(f"{token.text} cannot stand here", "compare with < <= > >=, once, in where(a < b, x, y)")
    if len(token.text) > LONGEST_NAME:
        return token.error(f"this name is longer than the limit of {LONGEST_NAME} characters")
    notes = {
        "?": ('"?" stands alone in a cell of a process; to tie cells together, name them in `unknowns`',),
        ";": ("separate arguments with commas",),
        "=": ("write only what follows the =",),
        "%": ("write a fraction, as in 0.05",),
    }
    return token.error(f"{token.text!r} cannot stand in an expression", *notes.get(token.text, ()))
