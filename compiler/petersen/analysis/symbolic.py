"""Expression trees as sympy objects, built node by node: no user's text reaches sympy's parser."""

from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import reduce
from operator import add, mul, truediv

import sympy
from sympy.polys.rings import PolyRing

from petersen.analysis.algebra import Ratio, to_expression
from petersen.language.functions import WRITTEN, is_balance
from petersen.language.syntax import Call, Expression, Name, Negative, Number, Power, Product, Sum, Where, children

_MOST_SIMPLIFIED = 60  # operations; sympy.simplify has no bound on its time
_FUNCTIONS: dict[str, Callable[..., sympy.Expr]] = {
    **{name: getattr(sympy, operation.sympy) for name, operation in WRITTEN.items() if operation.sympy},
    "log10": lambda x: sympy.log(x) / sympy.log(10),
    "monod": lambda s, k: s / (k + s),
    "inhibit": lambda s, k: k / (k + s),
}


def to_sympy(node: Expression, meanings: Mapping[str, Expression]) -> sympy.Expr:
    """`meanings` are written out; other names become real symbols."""
    parts = [to_sympy(child, meanings) for child in children(node)]
    match node:
        case Number(value):
            return sympy.Rational(value.numerator, value.denominator)
        case Name(name):
            return to_sympy(meanings[name], meanings) if name in meanings else sympy.Symbol(name, real=True)
        case Negative():
            return -parts[0]
        case Sum():
            return sympy.Add(*parts)
        case Product(factors):
            return sympy.Mul(*parts[: len(factors)]) / sympy.Mul(*parts[len(factors) :])
        case Power():
            return parts[0] ** parts[1]
    if isinstance(node, Call) and is_balance(node.function):
        return sympy.Symbol(repr(node), real=True)
    try:
        if isinstance(node, Where):
            return sympy.Piecewise((parts[2], sympy.Rel(parts[0], parts[1], node.comparison)), (parts[3], True))
        return _FUNCTIONS[node.function](*parts)
    except (TypeError, ValueError):  # sympy will not compare what is not real
        return sympy.Symbol(repr(node))


class Algebra:
    """Rational functions of the names in some expressions. Anything else in them, such as exp(x), is one more symbol.

    `meanings` are written out. What `keep` accepts stays whole, so that a derived cell repeats it as it was written.
    """

    def __init__(
        self,
        expressions: Iterable[Expression],
        meanings: Mapping[str, Expression],
        keep: Callable[[Expression], bool] = lambda node: False,
    ) -> None:
        self._meanings, self._keep = meanings, keep
        self._atom_of: dict[Expression, int] = {}
        self._positions: dict[Expression | sympy.Expr, int] = {}
        self._written_out: set[str] = set()
        self.atoms: list[Expression] = []
        for expression in expressions:
            self._collect(expression)
        self.atoms = self.atoms or [Number(Fraction(1))]
        self.ring = PolyRing([sympy.Symbol(f"x{k}") for k in range(len(self.atoms))], sympy.QQ)
        self.zero, self.one = Ratio(self.ring.zero), Ratio(self.ring.one)

    def _collect(self, node: Expression) -> None:
        if isinstance(node, Name) and node.name in self._meanings:
            if node.name not in self._written_out:
                self._written_out.add(node.name)
                self._collect(self._meanings[node.name])
        elif is_rational(node) and not self._keep(node):
            for child in children(node):
                self._collect(child)
        elif node not in self._atom_of:
            key = node if isinstance(node, Name) or self._keep(node) else to_sympy(node, self._meanings)
            self._atom_of[node] = self._positions.setdefault(key, len(self.atoms))
            if len(self._positions) > len(self.atoms):
                self.atoms.append(node)

    def position(self, name: str) -> int | None:
        return self._atom_of.get(Name(name))

    def ratio(self, node: Expression, bound: Mapping[str, Ratio]) -> Ratio:
        """`bound` gives values to some of the names."""
        if isinstance(node, Name) and node.name in bound:
            return bound[node.name]
        if isinstance(node, Name) and node.name in self._meanings:
            return self.ratio(self._meanings[node.name], bound)
        if isinstance(node, Number):
            return Ratio(self.ring(sympy.QQ(node.value.numerator, node.value.denominator)))
        if node in self._atom_of:
            return Ratio(self.ring.gens[self._atom_of[node]])
        parts = [self.ratio(child, bound) for child in children(node)]
        match node:
            case Sum():
                return reduce(add, parts)
            case Product(factors):
                return reduce(truediv, parts[len(factors) :], reduce(mul, parts[: len(factors)]))
            case Power():
                return parts[0] ** int(parts[1].numerator.LC)
            case Call(function):
                return (parts[0] if function == "monod" else parts[1]) / (parts[0] + parts[1])
        return -parts[0]

    def expression(self, ratio: Ratio) -> Expression:
        return to_expression(ratio, self.atoms)

    def is_zero(self, ratio: Ratio) -> bool:
        """True is a proof. Between functions, such as exp(a)*exp(b) - exp(a + b), sympy may miss an identity."""
        if not ratio:
            return True
        used = (atom for atom, degree in zip(self.atoms, ratio.numerator.degrees(), strict=True) if degree)
        if len(ratio.numerator) > _MOST_SIMPLIFIED or all(isinstance(a, Name) or self._keep(a) for a in used):
            return False
        whole = to_sympy(self.expression(Ratio(ratio.numerator)), self._meanings)
        if whole == 0 or sympy.count_ops(whole) > _MOST_SIMPLIFIED:
            return bool(whole == 0)
        steep = any(power.exp.is_Rational and abs(power.exp.p) > 8 for power in whole.atoms(sympy.Pow))
        return not steep and bool(sympy.simplify(whole) == 0)


def is_rational(node: Expression) -> bool:
    if isinstance(node, Power):
        exponent = node.exponent.operand if isinstance(node.exponent, Negative) else node.exponent
        return isinstance(exponent, Number) and exponent.value.denominator == 1
    if isinstance(node, Call):
        return node.function in ("monod", "inhibit")
    return not isinstance(node, Name | Where)
