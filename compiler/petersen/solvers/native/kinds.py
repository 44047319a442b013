"""The kinds of value in compiled code, and arithmetic on them."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from llvmlite import ir

from petersen.graph.llvm import Emitter

CHECKED = os.environ.get("PETERSEN_CHECK_BOUNDS") == "1"
WORD, DOUBLE = ir.IntType(64), ir.DoubleType()


@dataclass(frozen=True)
class Integer:
    bits: int

    @property
    def llvm(self) -> ir.Type:
        return ir.IntType(self.bits)


@dataclass(frozen=True)
class Lanes:
    """One double, or a vector of them. If `dual`, lane 0 is a value and the others are its derivatives."""

    width: int
    dual: bool = False

    @property
    def llvm(self) -> ir.Type:
        return DOUBLE if self.width == 1 else ir.VectorType(DOUBLE, self.width)

    @property
    def primal(self) -> Lanes:
        return FLOAT if self.dual else self


@dataclass(frozen=True)
class Pointer:
    """If `bounded`, it carries the addresses at which its array starts and ends."""

    element: Integer | Lanes
    bounded: bool = CHECKED

    @property
    def llvm(self) -> ir.Type:
        bare = self.element.llvm.as_pointer()
        return ir.LiteralStructType([bare, WORD, WORD]) if self.bounded else bare


class Struct:
    """A pointer to one word for each field, and then one for each field's size in bytes."""

    llvm = WORD.as_pointer()

    @property
    def fields(self) -> dict[str, Kind]:
        raise NotImplementedError


Kind: TypeAlias = Integer | Lanes | Pointer | Struct
BOOL, INDEX, INT, FLOAT = Integer(1), Integer(32), Integer(64), Lanes(1)
ARRAY = Pointer(FLOAT, bounded=True)


class Typed(NamedTuple):
    kind: Kind
    value: ir.Value


def typed(value: object) -> Typed:
    """Python's numbers become constants."""
    if isinstance(value, Typed):
        return value
    if not isinstance(value, int | float):
        raise TypeError(f"{value!r} is no number")
    if isinstance(value, float):
        return Typed(FLOAT, DOUBLE(float(value)))
    kind = BOOL if isinstance(value, bool) else INT
    return Typed(kind, kind.llvm(int(value)))


def common(*kinds: Kind) -> Kind:
    """The one that holds them all."""
    return max(kinds, key=lambda kind: kind.bits if isinstance(kind, Integer) else 100 + getattr(kind, "width", 0))


def converted(builder: ir.IRBuilder, given: object, kind: Kind) -> ir.Value:
    """Never a float to an integer. A number goes into every lane."""
    own, value = typed(given)
    if own == kind:
        return value
    if isinstance(own, Integer) and isinstance(kind, Integer) and kind != BOOL:
        return builder.zext(value, kind.llvm) if own.bits < kind.bits else builder.trunc(value, kind.llvm)
    if isinstance(own, Integer) and isinstance(kind, Lanes):
        own, value = FLOAT, builder.sitofp(converted(builder, given, INT), DOUBLE)
    if own == FLOAT and isinstance(kind, Lanes):
        return Emitter(builder, kind.width).broadcast(value)
    raise TypeError(f"{own} cannot become {kind}")


def truth(builder: ir.IRBuilder, given: object) -> ir.Value:
    kind, value = typed(given)
    if kind == FLOAT:
        return builder.fcmp_unordered("!=", value, DOUBLE(0))
    if not isinstance(kind, Integer):
        raise TypeError(f"{kind} is neither true nor false")
    return value if kind == BOOL else builder.icmp_signed("!=", value, value.type(0))


_ON_FLOATS = {"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power"}
# Division and remainder round towards 0, so they are Python's only from 0 up.
_ON_INTEGERS = {"floordiv": "sdiv", "mod": "srem", "rshift": "ashr"} | {
    n: n for n in ("add", "sub", "mul", "and_", "or_")
}
_NARROWEST: dict[str, Kind] = {"truediv": FLOAT, "and_": BOOL, "or_": BOOL}  # of a result, if that is not INT


def arithmetic(builder: ir.IRBuilder, name: str, left: Typed, right: Typed) -> Typed:
    """`name` is that of a function of `operator`."""
    kind = common(left.kind, right.kind, _NARROWEST.get(name, INT))
    a, b = converted(builder, left, kind), converted(builder, right, kind)
    if isinstance(kind, Lanes):
        return Typed(kind, Emitter(builder, kind.width).instruction(_ON_FLOATS[name], a, b))
    flags = ["nsw"] if name in ("add", "sub", "mul") else []
    return Typed(kind, getattr(builder, _ON_INTEGERS[name])(a, b, flags=flags))


def compared(builder: ir.IRBuilder, sign: str, left: Typed, right: Typed) -> ir.Value:
    kind = common(left.kind, right.kind, INT)
    a, b = converted(builder, left, kind), converted(builder, right, kind)
    if kind == INT:
        return builder.icmp_signed(sign, a, b)
    return (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, a, b)
