"""Saturation and inhibition terms whose parts do not belong together."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from petersen.analysis.model import Doubt
from petersen.analysis.probes import Probe
from petersen.analysis.values import Point, meanings, reached
from petersen.diagnostics import listing
from petersen.language.matrix import Matrix
from petersen.language.printer import format_expression
from petersen.language.syntax import Call, Expression, Name, Negative, Number, Power, Product, Sum, names
from petersen.units import Unit, readable_unit


class SaturationChecker:
    def __init__(self, matrix: Matrix) -> None:
        self.matrix, self.meanings, self.point = matrix, meanings(matrix), Point(matrix)
        self.by_suffix: dict[tuple[str, str], str] = {}  # S_NH under ("S", "NH")
        for name in matrix.components:
            family, _, suffix = name.partition("_")
            self.by_suffix[family, suffix] = name

    def check(self, probes: Sequence[Probe]) -> Iterator[Doubt]:
        for probe in probes:
            process = probe.process
            for term, reason in self._slips(probe.rate, [], probe.used):
                message = f"{format_expression(term)[:200]} in {process.name} looks like a mistyped Monod term"
                yield Doubt("monod", process.name, message, process.rate.location, (reason,))

    def _slips(self, node: Expression, outer: list[Expression], used: list[str]) -> Iterator[tuple[Expression, str]]:
        """`outer` holds the factors that multiply `node`."""
        factors, divisors = self._flattened(node)
        above = [*outer, *factors]
        for divisor in divisors:
            if isinstance(divisor, Sum) and (reason := self._written_out(divisor, above, divisors, used)):
                yield divisor, reason
        for factor in factors:
            match factor:
                case Sum(terms) | Call("min" | "max", terms):
                    for term in terms:
                        yield from self._slips(term, [other for other in above if other is not factor], used)
                case Call("monod" | "inhibit", (species, constant)):
                    if not self._species(species) and isinstance(constant, Name) and self._species(constant):
                        yield factor, "the component comes first, and the constant second"
                    elif reason := self._wrong_constant(species, constant):
                        yield factor, reason

    def _flattened(self, node: Expression) -> tuple[list[Expression], list[Expression]]:
        """Factors and divisors, through brackets and definitions."""
        match node:
            case Name(name) if name in self.meanings:
                return self._flattened(self.meanings[name])
            case Negative(operand):
                return self._flattened(operand)
            case Product(factors, divisors):
                pairs = [*map(self._flattened, factors), *(self._flattened(divisor)[::-1] for divisor in divisors)]
                return [part for above, _ in pairs for part in above], [part for _, below in pairs for part in below]
        return [node], []

    def _species(self, *nodes: Expression) -> list[str]:
        return [name for name in reached(nodes, self.meanings) if name in self.matrix.components]

    def _written_out(self, total: Sum, above: list[Expression], below: list[Expression], used: list[str]) -> str:
        """Over K + S stands S for saturation, or K for inhibition."""
        constants = [term for term in total.terms if not self._species(term)]
        varying = [term for term in total.terms if term not in constants]
        species = self._species(*varying)
        if len(constants) != 1 or not species or any(self.matrix.components[name].signed for name in species):
            return ""
        constant, plain = constants[0], [factor for factor in above if not isinstance(factor, Call)]
        if constant == Number(Fraction(1)):  # 1/(1 + S/K) needs nothing above it
            return ""
        on_top = self._species(*plain)
        if set(species) & set(on_top) or constant in above or (isinstance(constant, Power) and constant.base in above):
            if any(isinstance(term, Negative) for term in total.terms) and len(varying) == 1:
                return "it has a minus, so the rate has a pole"
            return self._wrong_constant(varying[0], constant) if len(varying) == 1 else ""
        paired = self._species(*(divisor for divisor in below if divisor is not total))
        strangers = [name for name in on_top if name not in paired and self._alike(name, species[0], constant)]
        if len(strangers) > 1 or set(strangers) & set(used):
            return f"{listing(species)} is below the line, but only {listing(strangers)} above it"
        elsewhere = [name for divisor in below for name in names(divisor)]
        for name in (factor.name for factor in above if isinstance(factor, Name)):
            if name[0] == "K" and name not in elsewhere and self._alike(name, species[0], constant):
                return f"{format_expression(constant)} is below the line, but {name} above it"
        return ""

    def _alike(self, first: str, second: str, constant: Expression) -> bool:
        """Of one dimension. Without units, the constant must at least be written as a half-saturation is."""
        a, b = self._unit(first), self._unit(second)
        if a and b:
            return a.powers == b.powers
        return not names(constant) or names(constant)[0][0] in "Kk"

    def _unit(self, name: str) -> Unit | None:
        entry = self.matrix.components.get(name) or self.matrix.parameters.get(name)
        return readable_unit(entry.unit) if entry else None

    def _wrong_constant(self, argument: Expression, constant: Expression) -> str:
        """K_NH belongs to S_NH. One letter, as in K_S or K_I, names no species."""
        species = self._species(argument)
        if not species or self._species(constant):
            return ""
        if self.point.value(constant) < 0:
            return "its constant is negative, so the rate has a pole"
        words = constant.name.split("_")[1:] if isinstance(constant, Name) else []
        own = [name.partition("_")[2] for name in species]
        if any(word.startswith(suffix) or suffix.startswith(word) for word in words for suffix in own):
            return ""
        family = species[0].partition("_")[0]
        for word in words:
            if len(word) > 1 and (other := self.by_suffix.get((family, word))):
                return f"{format_expression(constant)} is named after {other}, but stands with {listing(species)}"
        return ""
