"""One process's balances: solve them for its unknowns, and find what is left over."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from petersen.analysis.algebra import Ratio
from petersen.analysis.symbolic import Algebra
from petersen.analysis.values import meanings, reached
from petersen.language.matrix import Matrix, Process
from petersen.language.syntax import Call, Expression, Name, Power, Product, Sum, names

_CONSTANT = ""  # the key of an equation's known part


class NotLinearError(Exception):
    pass


@dataclass(frozen=True)
class Solution:
    """A "?" cell's unknown has the name of its component."""

    cells: Mapping[str, Expression] = field(default_factory=dict)  # the derived ones
    unknowns: Mapping[str, Expression] = field(default_factory=dict)
    residuals: Mapping[str, Expression] = field(default_factory=dict)  # of the quantities that are not conserved
    conflicts: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # the balances that fix their unknowns
    free: tuple[str, ...] = ()  # unknowns that the balances do not fix
    missing: int = 0  # equations that it would take
    tied: tuple[str, ...] = ()  # parameters whose expressions the proof needs

    @property
    def closes(self) -> bool:
        return not self.residuals and not self.free


@dataclass
class _Equation:
    terms: dict[str, Ratio]
    sources: set[str]

    def eliminate(self, unknown: str, pivot: "_Equation") -> None:
        if factor := self.terms.get(unknown):
            for key, term in pivot.terms.items():
                self.terms[key] = (self.terms[key] - factor * term if key in self.terms else -factor * term).cancelled()
            self.terms = {key: term for key, term in self.terms.items() if term}
            self.sources |= pivot.sources


class Balancer:
    def __init__(self, matrix: Matrix) -> None:
        self.matrix, self.meanings = matrix, meanings(matrix)
        plain = {name for name, parameter in matrix.parameters.items() if not parameter.theta}
        formulas = {name: matrix.parameters[name].value.expression for name in matrix.parameters if name in plain}
        self.formulas = {name: f for name, f in formulas.items() if names(f) and plain.issuperset(names(f))}

    def solve(self, process: Process) -> Solution:
        """Names are written out only as far as the proof needs, which keeps derived cells short."""
        solution = self._solve(process, {}, whole=True)
        if not solution.residuals:
            return solution
        solution = self._solve(process, self.meanings)
        used = reached(self._expressions(process), self.meanings | self.formulas)
        tied = [name for name in self.formulas if name in used]
        if not solution.residuals or not tied or self._with_ties(process, tied).residuals:
            return solution
        for name in list(tied):
            fewer = [other for other in tied if other != name]
            if not self._with_ties(process, fewer).residuals:
                tied = fewer
        return self._with_ties(process, tied)

    def _with_ties(self, process: Process, tied: list[str]) -> Solution:
        solution = self._solve(process, self.meanings | {name: self.formulas[name] for name in tied})
        return replace(solution, tied=tuple(tied))

    def _contents(self, process: Process, quantity: str) -> dict[str, Expression]:
        found = ((name, self.matrix.components[name].composition.get(quantity)) for name in process.cells)
        return {name: content.expression for name, content in found if content}

    def _expressions(self, process: Process) -> list[Expression]:
        cells = [cell.expression or Name(f"?{name}") for name, cell in process.cells.items()]
        return cells + [content for q in process.conserve for content in self._contents(process, q).values()]

    def _solve(self, process: Process, meanings: Mapping[str, Expression], whole: bool = False) -> Solution:
        cells = {name: cell.expression or Name(f"?{name}") for name, cell in process.cells.items()}
        unknowns = [*process.unknowns, *(f"?{name}" for name, cell in process.cells.items() if not cell.expression)]
        if not unknowns and not process.conserve:
            return Solution()

        def keep(node: Expression) -> bool:
            """The kernels guard a quotient of components, so only the same quotient cancels it in an empty tank."""
            guarded = isinstance(node, Call | Power) or (isinstance(node, Product) and bool(node.divisors))
            used = reached([node], self.meanings) if whole and guarded else []
            return any(name in self.matrix.components for name in used) and not set(used) & set(unknowns)

        algebra = Algebra(self._expressions(process), meanings, keep)
        if any(not isinstance(atom, Name) and set(names(atom)) & set(unknowns) for atom in algebra.atoms):
            raise NotLinearError
        totals = {
            quantity: Sum(tuple(Product((content, cells[name])) for name, content in contents.items()))
            for quantity in process.conserve
            if (contents := self._contents(process, quantity))
        }
        pivots: dict[str, _Equation] = {}
        conflicts = {}
        for quantity, total in totals.items():
            equation = _Equation(_linear(algebra, algebra.ratio(total, {}), unknowns), {quantity})
            if not _take_pivot(algebra, equation, pivots):
                conflicts[quantity] = tuple(q for q in process.conserve if q in equation.sources - {quantity})
        loose = {name for name in unknowns if name not in pivots or set(pivots[name].terms) - {name, _CONSTANT}}
        if loose:
            free = tuple(name.removeprefix("?") for name in unknowns if name in loose)
            return Solution(free=free, missing=len(unknowns) - len(pivots))
        values = {name: -pivots[name].terms.get(_CONSTANT, algebra.zero) for name in unknowns}
        residuals = {quantity: algebra.ratio(totals[quantity], values) for quantity in conflicts}
        return Solution(
            cells={
                name: algebra.expression(algebra.ratio(cell, values))
                for name, cell in cells.items()
                if set(names(cell)) & set(values)
            },
            unknowns={name: algebra.expression(values[name]) for name in process.unknowns},
            residuals={q: algebra.expression(left) for q, left in residuals.items() if not algebra.is_zero(left)},
            conflicts=conflicts,
        )


def _linear(algebra: Algebra, total: Ratio, unknowns: list[str]) -> dict[str, Ratio]:
    """The coefficient of each unknown in `total = 0`. A divisor with an unknown in it is multiplied out."""
    places = {index: name for name in unknowns if (index := algebra.position(name)) is not None}
    total, parts = total.cancelled(), dict[str, dict[tuple[int, ...], object]]()
    for monomial, coefficient in total.numerator.items():
        present = [index for index in places if monomial[index]]
        if sum(monomial[index] for index in present) > 1:
            raise NotLinearError
        rest = tuple(0 if index in places else power for index, power in enumerate(monomial))
        parts.setdefault(places[present[0]] if present else _CONSTANT, {})[rest] = coefficient
    below = total.denominator.copy()
    for factor in total.denominator:
        if any(factor.degree(index) for index in places):
            del below[factor]
    return {key: Ratio(algebra.ring.from_dict(terms), below).cancelled() for key, terms in parts.items()}


def _take_pivot(algebra: Algebra, equation: _Equation, pivots: dict[str, _Equation]) -> bool:
    """One step of Gauss-Jordan elimination. False if the equation has no unknown left to fix."""
    for unknown, pivot in pivots.items():
        equation.eliminate(unknown, pivot)
    terms = equation.terms
    choices = sorted(key for key in terms if key != _CONSTANT and not algebra.is_zero(terms[key]))
    if not choices:
        return False
    chosen = min(choices, key=lambda key: (not terms[key].numerator.is_ground, len(terms[key].numerator)))
    equation.terms = {key: (terms[key] / terms[chosen]).cancelled() for key in terms if key in (*choices, _CONSTANT)}
    equation.terms[chosen] = algebra.one
    for pivot in pivots.values():
        pivot.eliminate(chosen, equation)
    pivots[chosen] = equation
    return True
