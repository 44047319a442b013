"""Python's expressions as LLVM instructions. What is known beforehand stays a Python object."""

import ast
import builtins
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from llvmlite import ir

from petersen.graph.llvm import Emitter
from petersen.solvers.native import memory
from petersen.solvers.native.kinds import (
    BOOL,
    DOUBLE,
    FLOAT,
    INT,
    WORD,
    Kind,
    Lanes,
    Pointer,
    Typed,
    arithmetic,
    common,
    compared,
    converted,
    truth,
    typed,
)

_OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.FloorDiv: "floordiv"}
_OPERATORS |= {ast.Mod: "mod", ast.Pow: "pow", ast.RShift: "rshift", ast.BitAnd: "and_", ast.BitOr: "or_"}
_SIGNS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}


@dataclass(frozen=True)
class Primitive:
    """A function of compiled code that appends its own instructions. `emit` gets the builder, then the arguments."""

    emit: Callable[..., object]


class Variable(NamedTuple):
    kind: Kind
    address: ir.Value


class Expressions:
    """Those of one function. `call` deals with the compiled functions that it calls."""

    def __init__(self, builder: ir.IRBuilder, scope: Mapping[str, object], call: Callable[..., object]) -> None:
        self.builder, self.scope, self.call = builder, scope, call
        self.variables: dict[str, Variable] = {}

    def value(self, node: ast.expr) -> object:
        builder = self.builder
        match node:
            case ast.Constant(constant):
                return constant
            case ast.Name(name) if name in self.variables:
                return Typed(self.variables[name].kind, builder.load(self.variables[name].address))
            case ast.Name(name):
                return self.scope[name] if name in self.scope else getattr(builtins, name)
            case ast.Tuple(items):
                return tuple(map(self.value, items))
            case ast.Attribute(owner, name):
                found = self.value(owner)
                return memory.read_field(builder, found, name) if isinstance(found, Typed) else getattr(found, name)
            case ast.Subscript(vector, index):
                return memory.load(builder, self._vector(self.value(vector)), self.value(index))
            case ast.BinOp(left, sign, right):
                return self.combined(self.value(left), sign, self.value(right))
            case ast.UnaryOp(ast.Not(), operand):
                return Typed(BOOL, builder.not_(self.test(operand)))
            case ast.UnaryOp(ast.USub(), operand):
                return self.combined(-1, ast.Mult(), self.value(operand))
            case ast.Compare(left, signs, rights):
                return self._comparison([self.typed(each) for each in (left, *rights)], signs)
            case ast.BoolOp(sign, [first, *others]):
                rest = partial(self._truth, others[0] if len(others) == 1 else ast.BoolOp(sign, others))
                branches = (rest, lambda: False) if isinstance(sign, ast.And) else (lambda: True, rest)
                return self._choice(self.test(first), *branches)
            case ast.IfExp(test, then, otherwise):
                return self._choice(self.test(test), partial(self.value, then), partial(self.value, otherwise))
            case ast.Call(function, arguments, []):
                return self._called(self.value(function), [self.value(argument) for argument in arguments])
        raise TypeError(f"compiled code cannot hold {ast.unparse(node)}")

    def typed(self, node: ast.expr) -> Typed:
        return typed(self.value(node))

    def test(self, node: ast.expr) -> ir.Value:
        return truth(self.builder, self.value(node))

    def combined(self, left: object, sign: ast.operator, right: object) -> object:
        name = _OPERATORS[type(sign)]
        if not isinstance(left, Typed) and not isinstance(right, Typed):
            return getattr(operator, name)(left, right)
        if isinstance(left, Typed) and isinstance(left.kind, Pointer) and name == "add":
            return memory.moved(self.builder, left, right)
        return arithmetic(self.builder, name, typed(left), typed(right))

    def _truth(self, node: ast.expr) -> Typed:
        return Typed(BOOL, self.test(node))

    def _vector(self, value: object) -> Typed:
        if isinstance(value, Typed):
            return value
        assert isinstance(value, tuple | np.ndarray)
        return memory.constants(self.builder, list(value))

    def _comparison(self, operands: Sequence[Typed], signs: Sequence[ast.cmpop]) -> Typed:
        holds = BOOL.llvm(1)
        for sign, left, right in zip(signs, operands, operands[1:], strict=False):
            holds = self.builder.and_(holds, compared(self.builder, _SIGNS[type(sign)], left, right))
        return Typed(BOOL, holds)

    def _choice(self, test: ir.Value, *branches: Callable[[], object]) -> Typed:
        builder = self.builder
        *starts, done = (builder.append_basic_block() for _ in range(3))
        builder.cbranch(test, *starts)
        ends = []
        for start, branch in zip(starts, branches, strict=True):
            builder.position_at_end(start)
            ends.append((typed(branch()), builder.block))
        kind = common(*(value.kind for value, _ in ends))
        builder.position_at_end(done)
        chosen = builder.phi(kind.llvm)
        for value, block in ends:
            builder.position_at_end(block)
            chosen.add_incoming(converted(builder, value, kind), block)
            builder.branch(done)
        builder.position_at_end(done)
        return Typed(kind, chosen)

    def _called(self, function: object, arguments: Sequence[object]) -> object:
        if isinstance(function, Primitive):
            return function.emit(self.builder, *arguments)
        if function in _BUILT_IN:
            return _BUILT_IN[function](self.builder, *map(typed, arguments))
        return self.call(self.builder, function, [typed(argument) for argument in arguments])


def _extreme(sign: str, builder: ir.IRBuilder, best: Typed, *others: Typed) -> Typed:
    """As in Python, a NaN counts only if it comes first."""
    for other in others:
        kind, wins = common(best.kind, other.kind), compared(builder, sign, other, best)
        best = Typed(kind, builder.select(wins, converted(builder, other, kind), converted(builder, best, kind)))
    return best


def _absolute(builder: ir.IRBuilder, number: Typed) -> Typed:
    assert isinstance(number.kind, Lanes)
    return Typed(number.kind, Emitter(builder, number.kind.width).instruction("absolute", number.value))


def _of_math(name: str, builder: ir.IRBuilder, number: Typed) -> Typed:
    """floor and ceil give floats too."""
    function = builder.module.declare_intrinsic(f"llvm.{name}", [DOUBLE])
    return Typed(FLOAT, builder.call(function, [converted(builder, number, FLOAT)]))


def _length(builder: ir.IRBuilder, array: Typed) -> Typed:
    return Typed(INT, builder.udiv(memory.size_in_bytes(builder, array), WORD(8)))


_BUILT_IN: dict[object, Callable[..., Typed]] = {min: partial(_extreme, "<"), max: partial(_extreme, ">")}
_BUILT_IN |= {abs: _absolute, len: _length}
_BUILT_IN |= {getattr(math, name): partial(_of_math, name) for name in ("sqrt", "exp", "log", "floor", "ceil")}
