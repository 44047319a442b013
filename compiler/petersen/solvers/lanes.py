"""numba types that let one solver text run on one number, on a vector of members, or on a number and its derivatives.

The solver works on bare pointers: they need no reference counts, and compile several times faster than arrays.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from petersen.codegen.runtime import _DualEmitter, _Emitter, _Traced

Function = TypeVar("Function", bound=Callable[..., Any])
Value: TypeAlias = Any  # a float, or Lanes
Values: TypeAlias = Any  # a Pointer

WIDTH = 8  # members side by side; or one value and seven derivatives
PACK = 4  # neighbouring numbers of a scalar problem that go through a vector loop at once
_ROUNDER = 1.5 * 2**52  # adding it rounds to a whole number
OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False, "no_cfunc_wrapper": True}


class Lanes(types.Type):  # type: ignore[misc]
    """An LLVM vector of doubles. If `dual`, lane 0 is a value and the others are its derivatives."""

    def __init__(self, width: int, dual: bool = False) -> None:
        self.width, self.dual = width, dual
        super().__init__(f"{'Dual' if dual else 'Lanes'}{width}")


class Pointer(types.Type):  # type: ignore[misc]
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Pointer[{element}]")


ELEMENTS = {"scalar": types.float64, "lanes": Lanes(WIDTH), "dual": Lanes(WIDTH, dual=True)}


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


@register_model(Pointer)
class _PointerModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Pointer) -> None:
        super().__init__(manager, kind, manager.lookup(kind.element).get_value_type().as_pointer())


def compiled(function: Function) -> Function:
    """A function that only compiled code calls."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **OPTIONS)(function))


def primitive(function: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(prefer_literal=True)(function))


def emitter_for(builder: Any, element: Any) -> _Emitter:
    if not isinstance(element, Lanes):
        return _Emitter(builder, 1)
    return (_DualEmitter if element.dual else _Emitter)(builder, element.width)


def primal_type(element: Any) -> Any:
    return types.float64 if getattr(element, "dual", False) else element


def _widen(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    if isinstance(kind, Lanes):
        return value
    return _Emitter(builder, lanes.width).broadcast(context.cast(builder, value, kind, types.float64))


def _define(operation: Any, result: Callable[..., Any], patterns: list[tuple[Any, ...]], lower: Any) -> None:
    def generic(self: Any, arguments: Any, keywords: Any) -> Any:
        arguments = [types.unliteral(argument) for argument in arguments]
        matches = any(len(p) == len(arguments) and all(map(isinstance, arguments, p)) for p in patterns)
        return result(*arguments)(*arguments) if matches else None

    infer_global(operation)(type("Template", (AbstractTemplate,), {"generic": generic}))
    for pattern in patterns:
        lower_builtin(operation, *pattern)(lower)


def _define_arithmetic(name: str, *operations: Any) -> None:
    """Operators act lane by lane, on duals too: the solver itself only forms linear combinations."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = signature.return_type
        values = [_widen(context, builder, *pair, lanes) for pair in zip(arguments, signature.args, strict=True)]
        return _Emitter(builder, lanes.width).instruction(name, *values)

    patterns = [(Lanes,)] if name == "absolute" else [(Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)]
    for operation in operations:
        _define(operation, lambda *kinds: next(k for k in kinds if isinstance(k, Lanes)), patterns, lower)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(arguments[0], [context.cast(builder, arguments[1], signature.args[1], types.intp)])


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    element = signature.args[0].element
    value = builder.load(_address(context, builder, signature, arguments), align=4 if element == types.uint32 else 8)
    return context.cast(builder, value, element, signature.return_type)


def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    element, kind = signature.args[0].element, signature.args[2]
    if isinstance(element, Lanes):
        value = _widen(context, builder, arguments[2], kind, element)
    else:
        value = context.cast(builder, arguments[2], kind, element)
    builder.store(value, _address(context, builder, signature, arguments), align=4 if element == types.uint32 else 8)
    return context.get_dummy_value()


_define_arithmetic("add", operator.add, operator.iadd)
_define_arithmetic("subtract", operator.sub, operator.isub)
_define_arithmetic("multiply", operator.mul, operator.imul)
_define_arithmetic("divide", operator.truediv)
_define_arithmetic("absolute", abs)
_define(operator.add, lambda pointer, _: pointer, [(Pointer, types.Integer)], _address)
_define(
    operator.getitem,
    lambda pointer, _: types.intp if pointer.element == types.uint32 else pointer.element,
    [(Pointer, types.Integer)],
    _load,
)
_define(operator.setitem, lambda *_: types.none, [(Pointer, types.Integer, types.Type)], _store)


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@primitive
def packed(typing: Any, values: Any) -> Any:
    """The same memory as plain vectors. Its length is `packs(values, count)`."""
    return Pointer(Lanes(getattr(values.element, "width", PACK)))(values), _reinterpret


@primitive
def as_floats(typing: Any, values: Any) -> Any:
    """The same memory as numbers, so that code for scalar problems compiles for every kind."""
    return Pointer(types.float64)(values), _reinterpret


@primitive
def packs(typing: Any, values: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        count = arguments[1]
        return count if isinstance(values.element, Lanes) else builder.udiv(count, count.type(PACK))

    return types.intp(values, types.intp), generate


@primitive
def view(typing: Any, array: Any, like: Any) -> Any:
    """A contiguous array's memory, with the elements of the pointer `like`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _reinterpret(
            context, builder, signature, [context.make_array(array)(context, builder, arguments[0]).data]
        )

    return like(array, like), generate


@primitive
def constant(typing: Any, number: Any, like: Any) -> Any:
    """`number` as an element of the pointer `like`: in every lane, or with derivatives of 0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emitter_for(builder, like.element).constant(arguments[0])

    return like.element(types.float64, like), generate


@primitive
def primal(typing: Any, value: Any) -> Any:
    """A dual without its derivatives; anything else as it is."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        dual = signature.return_type != value
        return builder.extract_element(arguments[0], ir.IntType(32)(0)) if dual else arguments[0]

    return primal_type(value)(value), generate


@primitive
def size(typing: Any, pack: Any, like: Any) -> Any:
    """The magnitudes that tolerances refer to, for a pack of `like`. Derivatives take their value's."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emitter = _Emitter(builder, pack.width)
        value = arguments[0]
        if getattr(like.element, "dual", False):
            value = emitter.broadcast(builder.extract_element(value, ir.IntType(32)(0)))
        return emitter.instruction("absolute", value)

    return pack(pack, like), generate


def _reduce(builder: Any, value: Any, operation: str) -> Any:
    """Combine the lanes pairwise. A NaN in any lane comes through."""
    if not isinstance(value.type, ir.VectorType):
        return value
    scalar = _Emitter(builder, 1)
    parts = [builder.extract_element(value, ir.IntType(32)(lane)) for lane in range(value.type.count)]
    while len(parts) > 1:
        pairs = list(zip(parts[: len(parts) // 2], parts[len(parts) // 2 :], strict=True))
        parts = [scalar.instruction(operation, *pair) for pair in pairs]
        if operation != "add":
            parts = [
                builder.select(scalar.instruction("isnan", b), b, p) for p, (_, b) in zip(parts, pairs, strict=True)
            ]
    return parts[0]


@primitive
def worst_sum(typing: Any, pack: Any, like: Any) -> Any:
    """Finish a sum over the packs of `like`: the total of a scalar problem, or the largest member's."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _reduce(builder, arguments[0], "maximum" if isinstance(like.element, Lanes) else "add")

    return types.float64(pack, like), generate


@primitive
def least(typing: Any, value: Any) -> Any:
    return types.float64(value), lambda context, builder, _, arguments: _reduce(builder, arguments[0], "minimum")


@primitive
def any_above(typing: Any, value: Any, limit: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = ir.IntType(getattr(value, "width", 1))
        return builder.icmp_unsigned("!=", builder.bitcast(builder.fcmp_ordered(">", *arguments), bits), bits(0))

    return types.boolean(value, limit), generate


def _sine(angle: Any) -> Any:
    """Inline and on all lanes at once, to about 1e-16 of the angle. The C library's costs as much as a whole kernel."""
    turns = angle * (0.5 / math.pi)
    turns = turns - ((turns + _ROUNDER) - _ROUNDER)
    x = 2 * math.pi * np.maximum(np.minimum(turns, 0.5 - turns), -0.5 - turns)  # within a quarter turn of 0
    terms, power = [(-1) ** k / math.factorial(2 * k + 1) for k in range(10)], x * x
    while len(terms) > 1:  # Estrin's scheme: short chains
        terms = [terms[k] + terms[k + 1] * power if k + 1 < len(terms) else terms[k] for k in range(0, len(terms), 2)]
        power = power * power
    return x * terms[0]


@primitive
def apply(typing: Any, name: Any, operands: Any) -> Any:
    """The numpy function `name` on a tuple of values, by the chain rule for duals."""
    element = operands[0]

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emitter = emitter_for(builder, element)
        values = [_Traced(emitter, builder.extract_value(arguments[1], k)) for k in range(len(operands))]
        if name.literal_value == "multiply_add":
            return (values[0] * values[1] + values[2]).value
        if name.literal_value == "sin" and not getattr(element, "dual", False):
            return _sine(values[0]).value
        if name.literal_value == "if_positive":
            return emitter.apply("where", [values[0] > 0.0, *values[1:]]).value
        if name.literal_value == "if_nan":
            return emitter.apply("where", [emitter.apply("isnan", values[:1]), *values[1:]]).value
        return emitter.apply(name.literal_value, values).value

    return element(name, operands), generate


@primitive
def call_kernel(typing: Any, address: Any, y: Any, p: Any, out: Any) -> Any:
    """Call the C function `void kernel(y, p, out)`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments[1:]])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.none(types.int64, y, p, out), generate
