"""A system of equations recorded as terms, by running ordinary numpy code on them, and its exact derivatives."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from types import ModuleType
from typing import Any

import numpy as np

from petersen.codegen.runtime import _slopes


class Stage(IntEnum):
    """How often a term changes."""

    CONSTANT = 0
    TIME = 1
    STATE = 2
    JACOBIAN = 3  # needed only for the Jacobian


class Term(np.lib.mixins.NDArrayOperatorsMixin):
    __hash__ = object.__hash__

    def __init__(self, tape: Tape, operation: str, operands: tuple[Term, ...], datum: Any, stage: Stage) -> None:
        self.tape, self.operation, self.operands, self.datum, self.stage = tape, operation, operands, datum, stage

    def __eq__(self, other: object) -> bool:
        return self is other

    def __array_ufunc__(self, function: Any, method: str, *operands: Any) -> Any:
        return self.tape.apply(function.__name__, *operands)

    def __array_function__(self, function: Any, types: Any, operands: Any, keywords: Any) -> Any:
        return self.tape.apply(function.__name__, *operands)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns against time. It is linear or held between rows, and held beyond its ends unless it repeats."""

    times: Any
    values: Any  # (rows, columns)
    means: Any  # what each column stands at when signals are averaged
    held: bool = False
    period: float = 0.0  # if it repeats, the last row lies one period after the first


class Tape:
    """Equal terms are one object, and arithmetic on 0 and 1 is not recorded."""

    def __init__(self) -> None:
        self._terms: dict[tuple[Any, ...], Term] = {}
        self._gradients: dict[Term, dict[int, Term]] = {}
        self.zero, self.one = self.number(0.0), self.number(1.0)
        self.time = self._intern("time", stage=Stage.TIME)

    def _intern(self, operation: str, operands: tuple[Term, ...] = (), datum: Any = None, stage: int = 0) -> Term:
        key = (operation, operands, datum)
        term = self._terms.get(key)
        if term is None:
            stage = max([stage, *(operand.stage for operand in operands)])
            term = self._terms[key] = Term(self, operation, operands, datum, Stage(stage))
        return term

    def number(self, value: Any) -> Term:
        return value if isinstance(value, Term) else self._intern("number", datum=float(value))

    def setting(self, index: int) -> Term:
        """A number that may differ from run to run."""
        return self._intern("setting", datum=index)

    def state(self, index: int) -> Term:
        return self._intern("state", datum=index, stage=Stage.STATE)

    def column(self, table: Table, index: int) -> Term:
        return self._intern("column", datum=(table, index), stage=Stage.TIME)

    def kernel(self, module: ModuleType, y: Sequence[Term], p: Sequence[Term]) -> list[Term]:
        """The compiled right-hand side of a generated module. `p` must not depend on the state."""
        call = self._intern("call", (*y, *p), (module, "rhs"), Stage.STATE)
        return [self._intern("result", (call,), index) for index in range(len(y))]

    def apply(self, operation: str, *given: Any) -> Term:
        operands = tuple(map(self.number, given))
        first, last, zero, one = operands[0], operands[-1], self.zero, self.one
        if all(operand.operation == "number" for operand in operands):
            with np.errstate(all="ignore"):
                return self.number(getattr(np, operation)(*(operand.datum for operand in operands)))
        if operation == "where" and first.operation == "number":
            return operands[1] if first.datum else last
        if (operation, last) in (("add", zero), ("subtract", zero), ("multiply", one), ("divide", one)):
            return first
        if (operation, first) in (("add", zero), ("multiply", one)) or (operation == "where" and operands[1] is last):
            return last
        if (operation == "multiply" and zero in operands) or (operation == "divide" and first is zero):
            return zero
        if operation == "negative":
            return self.apply("multiply", -1.0, first)
        if operation == "divide" and last.stage < first.stage:
            return self.apply("multiply", first, self.apply("divide", one, last))
        return self._intern(operation, operands)

    def total(self, terms: Iterable[Any]) -> Term:
        """A sum whose slowly changing terms are added first, and so less often."""
        result = self.zero
        for term in sorted(map(self.number, terms), key=lambda term: term.stage):
            result = self.apply("add", result, term)
        return result

    def gradient(self, root: Term) -> dict[int, Term]:
        """The derivatives of `root` by the index of the state, where they are not 0."""
        for term in ordered([root], lambda term: term.stage < Stage.STATE or term in self._gradients):
            self._gradients[term] = {k: d for k, d in self._chain_rule(term).items() if d is not self.zero}
        return self._gradients.get(root, {})

    def _chain_rule(self, term: Term) -> dict[int, Term]:
        if term.operation == "state":
            return {term.datum: self.one}
        if term.operation in ("call", "less", "less_equal", "greater", "greater_equal", "isnan"):
            return {}
        if term.operation in ("where", "minimum", "maximum"):
            a, b = term.operands[-2:]
            choose = (
                term.operands[0] if term.operation == "where" else a <= b if term.operation == "minimum" else a >= b
            )
            then, otherwise = self._gradients.get(a, {}), self._gradients.get(b, {})
            return {k: self.apply("where", choose, then.get(k, 0), otherwise.get(k, 0)) for k in then | otherwise}
        gradient: dict[int, Term] = {}
        for operand, partial in self._partials(term):
            for index, inner in self._gradients.get(operand, {}).items():
                gradient[index] = self.apply("add", gradient.get(index, 0), self.apply("multiply", partial, inner))
        return gradient

    def _partials(self, term: Term) -> list[tuple[Term, Any]]:
        a, b = term.operands[0], term.operands[-1]
        if term.operation == "result":
            module = a.datum[0]
            call = self._intern("call", a.operands, (module, "jacobian"), Stage.JACOBIAN)
            entries = np.flatnonzero(term.datum == module.JACOBIAN_ROWS).tolist()
            return [(a.operands[module.JACOBIAN_COLUMNS[k]], self._intern("result", (call,), k)) for k in entries]
        if term.operation in ("add", "subtract"):
            return [(a, 1.0), (b, 1.0 if term.operation == "add" else -1.0)]
        return list(zip(term.operands, _slopes(term.operation, a, b, term), strict=True))


def constant_values(terms: Sequence[Term], settings: Any) -> list[Any]:
    """Evaluate CONSTANT terms with numpy. `settings` may have a last axis of members."""
    values: dict[Term, Any] = {}
    with np.errstate(all="ignore"):
        for term in ordered(terms):
            if term.operands:
                values[term] = getattr(np, term.operation)(*(values[operand] for operand in term.operands))
            else:
                values[term] = settings[term.datum] if term.operation == "setting" else term.datum
    return [values[term] for term in terms]


def ordered(roots: Iterable[Term], skip: Any = lambda term: False) -> list[Term]:
    """Each term under `roots` once, operands first."""
    result, seen = [], set()
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        term, expanded = pending.pop()
        if expanded:
            result.append(term)
        elif term not in seen and not skip(term):
            seen.add(term)
            pending.append((term, True))
            pending += [(operand, False) for operand in reversed(term.operands)]
    return result


def traced(module: ModuleType, name: str, *arguments: Any) -> list[Any]:
    """Run one of a generated module's equations on terms."""
    out: dict[int, Any] = {}
    getattr(module, f"_{name}")(*arguments, out)
    return [out[index] for index in range(len(out))]
