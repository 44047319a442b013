"""Excel formulas as expressions. In Excel, -a^2 is (-a)^2 and a^b^c is (a^b)^c."""

from collections.abc import Callable, Container
from fractions import Fraction

from openpyxl.formula.tokenizer import Token, Tokenizer, TokenizerError

from petersen.language.functions import SMOOTH
from petersen.language.parser import parse_expression
from petersen.language.syntax import Call, Expression, Negative, Number, Power, Product, Sum, Where, names

_ONE_ARGUMENT = {name.upper(): name for name in (*SMOOTH, "log10", "abs")} | {"LN": "log", "LOG": "log10"}


class FormulaError(Exception):
    pass


def read_formula(text: str, resolve: Callable[[str], list[Expression]], components: Container[str] = ()) -> Expression:
    """`resolve` gives what a name or a reference stands for: one expression for each cell."""
    try:
        parser = _Parser([token for token in Tokenizer(text).items if token.type != "WHITE-SPACE"], resolve, components)
        expression = parser.sum()
    except (TokenizerError, IndexError, RecursionError):
        raise FormulaError("the formula is incomplete, or nested too deeply") from None
    if parser.tokens:
        raise FormulaError(f"{parser.tokens[-1].value} has no counterpart in a matrix file")
    return expression


class _Parser:
    def __init__(
        self, tokens: list[Token], resolve: Callable[[str], list[Expression]], components: Container[str]
    ) -> None:
        self.tokens, self.resolve, self.components = tokens[::-1], resolve, components

    def take(self, *signs: str) -> str:
        return str(self.tokens.pop().value) if self.tokens and self.tokens[-1].value in signs else ""

    def expect(self, sign: str) -> None:
        if not self.take(sign):
            raise FormulaError(f"{self.tokens[-1].value} has no counterpart here in a matrix file")

    def sum(self) -> Expression:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(Negative(self.product()) if sign == "-" else self.product())
        return Sum(tuple(terms)) if len(terms) > 1 else terms[0]

    def product(self) -> Expression:
        first = self.power()
        factors, divisors = [first.operand if isinstance(first, Negative) else first], list[Expression]()
        while sign := self.take("*", "/"):
            if sign == "*" and divisors:  # keeps a/b*c in that order
                factors, divisors = [Product(tuple(factors), tuple(divisors))], []
            (factors if sign == "*" else divisors).append(self.power())
        product = Product(tuple(factors), tuple(divisors)) if len(factors) > 1 or divisors else factors[0]
        return Negative(product) if isinstance(first, Negative) else product

    def power(self) -> Expression:
        base = self.signed()
        while self.take("^"):
            base = Power(base, self.signed())
        return base

    def signed(self) -> Expression:
        if sign := self.take("+", "-"):
            return Negative(self.signed()) if sign == "-" else self.signed()
        value = self.atom()
        return Product((value,), (Number(Fraction(100)),)) if self.take("%") else value

    def atom(self) -> Expression:
        token = self.tokens.pop()
        if token.subtype == "NUMBER":
            return parse_expression(token.value)
        if token.subtype == "RANGE" and len(cells := self.resolve(token.value)) == 1:
            return cells[0]
        if token.value == "(":
            inner = self.sum()
            self.expect(")")
            return _as_switch(inner, self.components)
        if token.type == "FUNC" and token.subtype == "OPEN":
            return self.call(token.value[:-1].upper().removeprefix("_XLFN."))
        raise FormulaError(f"{token.value} has no counterpart here in a matrix file")

    def call(self, function: str) -> Expression:
        parts, comparison = list[Expression](), ""
        while not self.take(")"):
            if parts and function == "IF" and not comparison and (sign := self.take("<", "<=", ">", ">=")):
                comparison = sign
            elif parts:
                self.expect(",")
            is_range = self.tokens[-1].subtype == "RANGE" and self.tokens[-2].value in (",", ")")
            parts += self.resolve(self.tokens.pop().value) if is_range else [self.sum()]
        match function, parts:
            case "IF", [left, right, then, otherwise] if comparison:
                return Where(left, comparison, right, then, otherwise)
            case _, [only] if function in _ONE_ARGUMENT:
                return Call(_ONE_ARGUMENT[function], (only,))
            case (("MIN" | "MAX" | "SUM" | "PRODUCT" | "SINGLE"), [only]) | ("IFERROR", [only, Number(0)]):
                return only
            case "MIN" | "MAX", [_, _, *_]:
                return Call(function.lower(), tuple(parts))
            case "SUM" | "PRODUCT", [_, _, *_]:
                return (Sum if function == "SUM" else Product)(tuple(parts))
            case "POWER", [base, exponent]:
                return Power(base, exponent)
            case "LOG", [value, base]:
                return Product((Call("log", (value,)),), (Call("log", (base,)),))
            case "PI", []:
                return parse_expression("3.141592653589793")
        raise FormulaError(f"{function}() has no counterpart here in a matrix file")


def _as_switch(node: Expression, components: Container[str]) -> Expression:
    """(S/(K + S)) and (K/(K + S)), which is how they are exported. People also write S + K."""

    def has_component(part: Expression) -> bool:
        return any(name in components for name in names(part))

    match node:
        case Product((above,), (Sum((constant, substrate)),)) if above in (constant, substrate):
            if has_component(constant) and not has_component(substrate):
                constant, substrate = substrate, constant
            return Call("monod" if above == substrate else "inhibit", (substrate, constant))
    return node
