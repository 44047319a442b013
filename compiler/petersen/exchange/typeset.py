"""Expressions as LaTeX and as MathML, from one set of layout rules. Users' text is escaped here."""

import html
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Sequence

from petersen.language.functions import is_balance
from petersen.language.printer import format_expression
from petersen.language.syntax import Call, Expression, Name, Negative, Number, Power, Product, Sum, Where

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_LETTERS = {
    name: unicodedata.lookup(f"greek small letter {name.replace('lambda', 'lamda')}") for name in _GREEK.split()
}
_NAMES = {letter: name for name, letter in _LETTERS.items()}
_FUNCTIONS = {"log": "ln"}
_COMPARISONS = {"<=": "≤", ">=": "≥"}
_SUM, _PRODUCT, _ATOM = range(3)


class Typesetter(ABC):
    def write(self, node: Expression, needed: int = _SUM) -> str:
        text, binding = self._write(node)
        return text if binding >= needed else self.row([self.sign("("), text, self.sign(")")])

    def name(self, name: str) -> str:
        base, *rest = [part for part in name.split("_") if part] or ["_"]
        return self.symbol(_LETTERS.get(base, base), ",".join(rest))

    def _write(self, node: Expression) -> tuple[str, int]:
        match node:
            case Number():
                return self._number(format_expression(node))
            case Name(name):
                return self.name(name), _ATOM
            case Negative(operand):
                return self.row([self.sign("−"), self.write(operand, _PRODUCT)]), _SUM
            case Sum(terms):
                parts = [self.write(terms[0])]
                for term in terms[1:]:
                    sign, operand = ("−", term.operand) if isinstance(term, Negative) else ("+", term)
                    parts += [self.sign(sign), self.write(operand, _PRODUCT)]
                return self.row(parts), _SUM
            case Product(factors, divisors):
                product = self._times(factors)
                return (self.fraction(product, self._times(divisors)) if divisors else product), _PRODUCT
            case Power(base, exponent):
                return self.power(self.write(base, _ATOM), self.write(exponent)), _PRODUCT
            case Call("monod" | "inhibit" as switch, (substrate, constant)):
                above = substrate if switch == "monod" else constant
                return self.fraction(self.write(above), self.write(Sum((constant, substrate)))), _PRODUCT
            case Call(function, arguments):
                shown = "root" if is_balance(function) else _FUNCTIONS.get(function, function)
                return self._call(shown, list(map(self.write, arguments))), _ATOM
            case Where(left, comparison, right, then, otherwise):
                sign = self.sign(_COMPARISONS.get(comparison, comparison))
                test = self.row([self.write(left), sign, self.write(right)])
                return self._call("where", [test, self.write(then), self.write(otherwise)]), _ATOM

    def _number(self, text: str) -> tuple[str, int]:
        if "/" in text:
            return self.fraction(*map(self.number, text.split("/"))), _PRODUCT
        digits, _, decade = text.lower().partition("e")
        if not decade:
            return self.number(digits), _ATOM
        power = self.power(self.number("10"), self.number(str(int(decade))))
        return self.row([self.number(digits), self.sign("·"), power]), _PRODUCT

    def _times(self, factors: Sequence[Expression]) -> str:
        parts = [self.write(factors[0], _PRODUCT if len(factors) > 1 else _SUM)]
        for factor in factors[1:]:
            parts += [self.sign("·"), self.write(factor, _PRODUCT)]
        return self.row(parts)

    def _call(self, function: str, arguments: list[str]) -> str:
        inside = [part for argument in arguments for part in (self.sign(","), argument)][1:]
        return self.row([self.symbol(function, ""), self.row([self.sign("("), *inside, self.sign(")")])])

    @abstractmethod
    def symbol(self, base: str, subscript: str) -> str: ...
    @abstractmethod
    def number(self, text: str) -> str: ...
    @abstractmethod
    def sign(self, sign: str) -> str: ...
    @abstractmethod
    def row(self, parts: list[str]) -> str: ...
    @abstractmethod
    def fraction(self, above: str, below: str) -> str: ...
    @abstractmethod
    def power(self, base: str, exponent: str) -> str: ...


class MathML(Typesetter):
    def symbol(self, base: str, subscript: str) -> str:
        letter = f"<mi>{html.escape(base)}</mi>"
        return f"<msub>{letter}<mtext>{html.escape(subscript)}</mtext></msub>" if subscript else letter

    def number(self, text: str) -> str:
        return f"<mn>{text}</mn>"

    def sign(self, sign: str) -> str:
        return f"<mo>{html.escape(sign)}</mo>"

    def row(self, parts: list[str]) -> str:
        return f"<mrow>{''.join(parts)}</mrow>"

    def fraction(self, above: str, below: str) -> str:
        return f"<mfrac>{above}{below}</mfrac>"

    def power(self, base: str, exponent: str) -> str:
        return f"<msup>{base}{exponent}</msup>"


class LaTeX(Typesetter):
    def symbol(self, base: str, subscript: str) -> str:
        def character(c: str) -> str:
            if c in _NAMES:
                return f"\\{_NAMES[c]} "
            return c if c.isascii() and c != "_" else f"\\text{{{latex_text(c)}}}"

        def spelt(text: str) -> str:
            return "".join(map(character, text))

        letter = spelt(base) if len(base) == 1 else f"\\mathrm{{{spelt(base)}}}"
        return f"{letter}_{{\\mathrm{{{spelt(subscript)}}}}}" if subscript else letter

    def number(self, text: str) -> str:
        return text

    def sign(self, sign: str) -> str:
        return {"−": "-", "·": r"\cdot", "(": r"\left(", ")": r"\right)", "≤": r"\le", "≥": r"\ge"}.get(sign, sign)

    def row(self, parts: list[str]) -> str:
        return " ".join(parts)

    def fraction(self, above: str, below: str) -> str:
        return f"\\frac{{{above}}}{{{below}}}"

    def power(self, base: str, exponent: str) -> str:
        return f"{{{base}}}^{{{exponent}}}"


def latex_text(text: str) -> str:
    """What pdfLaTeX has no glyph for is written as its code point."""
    named = {
        "\\": "textbackslash",
        "~": "textasciitilde",
        "^": "textasciicircum",
        "<": "textless",
        ">": "textgreater",
        "|": "textbar",
    }
    parts = []
    for c in " ".join(text.split()):
        if c in named:
            parts.append(f"\\{named[c]}{{}}")
        elif c in "#$%&_{}":
            parts.append(f"\\{c}")
        elif c in _NAMES:
            parts.append(f"\\ensuremath{{\\{_NAMES[c]}}}")
        elif c in "[]*":
            parts.append(f"{{{c}}}")
        elif c.isprintable() and (c < "ħ" or c in "łŁšŠžŽ–—"):
            parts.append(c)
        else:
            parts.append(f"U+{ord(c):04X}")
    return "".join(parts)


def spoken(process: str) -> str:
    """growth_on_S_F as "growth on S_F"."""
    return re.sub(r"(?<![A-Z])_", " ", process)
