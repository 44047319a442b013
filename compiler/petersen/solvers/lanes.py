"""numba types that let one solver text run on one number, on a vector of members, or on a number and its derivatives.

How to read the solver's compiled functions:

- An *element* is one entry of a vector such as the state. For the kind "scalar" it is a float. For "lanes" it is WIDTH
  floats, one for each member of a sweep. For "dual" it is a value and then WIDTH - 1 derivatives.
- Vectors are pointers: `y[i]` is an element, and `y + n` is the rest of y from element n on.
- `+ - * / abs` act lane by lane. That is right for duals as long as the result is linear in them. For anything else,
  `apply("maximum", (a, b))` runs an Operation by the chain rule.
- A *pack* is what one vector instruction handles: PACK neighbouring floats of a scalar problem, or else one element.
  `for i in range(packs(y, n)): packed(y)[i] ...` is therefore the fast loop for every kind.
- An argument called `like` lends only its type.
- All lanes take the same steps, so decisions use one float from `least`, `worst_sum` or `any_above`.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing.templates import AbstractTemplate, Signature, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

from petersen.graph.llvm import Emitter
from petersen.graph.operations import OPERATIONS
from petersen.solvers import pointers
from petersen.solvers.emitters import DualEmitter, quick_sine
from petersen.solvers.pointers import Pointer

Function = TypeVar("Function", bound=Callable[..., object])
# numba gives these their types, anew for each kind.
Value: TypeAlias = Any  # an element or a pack
Values: TypeAlias = Any  # a Pointer
Arguments: TypeAlias = Sequence[ir.Value]
Lowering: TypeAlias = Callable[[BaseContext, ir.IRBuilder, Signature, Arguments], ir.Value]
Typed: TypeAlias = tuple[Signature, Lowering] | None

WIDTH = 8
PACK = 4
OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False, "no_cfunc_wrapper": True}
OPCODES = {name: code for code, name in enumerate(("multiply_add", "call", *OPERATIONS))}


class Lanes(types.Type):  # type: ignore[misc]
    """An LLVM vector of doubles. If `dual`, lane 0 is a value and the others are its derivatives."""

    def __init__(self, width: int, dual: bool = False) -> None:
        self.width, self.dual = width, dual
        super().__init__(f"{'Dual' if dual else 'Lanes'}{width}")


ELEMENTS = {"scalar": types.float64, "lanes": Lanes(WIDTH), "dual": Lanes(WIDTH, dual=True)}


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: DataModelManager, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(ir.DoubleType(), kind.width))


def compiled(function: Function) -> Function:
    """A function that only compiled code calls."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **OPTIONS)(function))


def primitive(function: Callable[..., Typed]) -> Callable[..., Value]:
    """A function of compiled code that is written in LLVM. `function` gets the types of its arguments."""
    return cast(Callable[..., Value], intrinsic(prefer_literal=True)(function))


def emitter_for(builder: ir.IRBuilder, element: types.Type) -> Emitter:
    if not isinstance(element, Lanes):
        return Emitter(builder, 1)
    return (DualEmitter if element.dual else Emitter)(builder, element.width)


def primal_type(element: types.Type) -> types.Type:
    return types.float64 if element == ELEMENTS["dual"] else element


# ---- Operators


def _widen(context: BaseContext, builder: ir.IRBuilder, value: ir.Value, kind: types.Type, lanes: Lanes) -> ir.Value:
    if isinstance(kind, Lanes):
        return value
    return Emitter(builder, lanes.width).broadcast(context.cast(builder, value, kind, types.float64))


def _define(
    operation: object, result: Callable[..., types.Type], patterns: Sequence[tuple[type, ...]], lower: Lowering
) -> None:
    def generic(self: AbstractTemplate, arguments: Sequence[types.Type], keywords: object) -> Signature | None:
        arguments = [types.unliteral(argument) for argument in arguments]
        matches = any(len(p) == len(arguments) and all(map(isinstance, arguments, p)) for p in patterns)
        return result(*arguments)(*arguments) if matches else None

    infer_global(operation)(type("Template", (AbstractTemplate,), {"generic": generic}))
    for pattern in patterns:
        lower_builtin(operation, *pattern)(lower)


def _define_arithmetic(name: str, *operations: object) -> None:
    def lower(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Arguments) -> ir.Value:
        lanes = signature.return_type
        values = [_widen(context, builder, *pair, lanes) for pair in zip(arguments, signature.args, strict=True)]
        return Emitter(builder, lanes.width).instruction(name, *values)

    patterns = [(Lanes,)] if name == "absolute" else [(Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)]
    for operation in operations:
        _define(operation, lambda *kinds: next(k for k in kinds if isinstance(k, Lanes)), patterns, lower)


def _offset(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Arguments) -> ir.Value:
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return pointers.moved(builder, arguments[0], builder.gep(pointers.bare(builder, arguments[0]), [index]))


def _address(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Arguments) -> ir.Value:
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return pointers.element(context, builder, arguments[0], index)


def _load(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Arguments) -> ir.Value:
    element = signature.args[0].element
    value = builder.load(_address(context, builder, signature, arguments), align=4 if element == types.uint32 else 8)
    return context.cast(builder, value, element, signature.return_type)


def _store(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Arguments) -> ir.Value:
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
_define(operator.add, lambda pointer, _: pointer, [(Pointer, types.Integer)], _offset)
_define(
    operator.getitem,
    lambda pointer, _: types.intp if pointer.element == types.uint32 else pointer.element,
    [(Pointer, types.Integer)],
    _load,
)
_define(operator.setitem, lambda *_: types.none, [(Pointer, types.Integer, types.Type)], _store)


# ---- The same memory, seen otherwise


def _reinterpret(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Arguments) -> ir.Value:
    kind = context.get_value_type(signature.return_type.element).as_pointer()
    return pointers.moved(builder, arguments[0], builder.bitcast(pointers.bare(builder, arguments[0]), kind))


@primitive
def packed(typing: object, values: Pointer) -> Typed:
    """As packs. There are `packs(values, count)` of them."""
    return Pointer(values.element if isinstance(values.element, Lanes) else Lanes(PACK))(values), _reinterpret


@primitive
def as_floats(typing: object, values: Pointer) -> Typed:
    """As numbers, so that code for scalar problems compiles for every kind."""
    return Pointer(types.float64)(values), _reinterpret


@primitive
def packs(typing: object, values: Pointer, count: types.Integer) -> Typed:
    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Arguments) -> ir.Value:
        count = arguments[1]
        return count if isinstance(values.element, Lanes) else builder.udiv(count, count.type(PACK))

    return types.intp(values, types.intp), generate


@primitive
def view(typing: object, array: types.Array, like: Pointer) -> Typed:
    """A contiguous array of floats, as elements."""

    def generate(context: BaseContext, builder: ir.IRBuilder, signature: Signature, arguments: Arguments) -> ir.Value:
        given = context.make_array(array)(context, builder, arguments[0])
        whole = pointers.to_array(builder, given.data, builder.mul(given.nitems, given.itemsize))
        return _reinterpret(context, builder, signature, [whole])

    return like(array, like), generate


# ---- Between elements and floats


@primitive
def constant(typing: object, number: types.Number, like: Pointer) -> Typed:
    """`number` as an element: in every lane, or with derivatives of 0."""

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Arguments) -> ir.Value:
        return emitter_for(builder, like.element).constant(arguments[0])

    return like.element(types.float64, like), generate


@primitive
def primal(typing: object, value: types.Type) -> Typed:
    """A dual without its derivatives; anything else as it is."""

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Arguments) -> ir.Value:
        return builder.extract_element(arguments[0], ir.IntType(32)(0)) if value == ELEMENTS["dual"] else arguments[0]

    return primal_type(value)(value), generate


@primitive
def size(typing: object, pack: Lanes, like: Pointer) -> Typed:
    """The magnitudes that tolerances refer to. A derivative's is at least its value's."""

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Arguments) -> ir.Value:
        emitter = Emitter(builder, pack.width)
        sizes = emitter.instruction("absolute", arguments[0])
        if like.element != ELEMENTS["dual"]:
            return sizes
        return emitter.instruction(
            "maximum", sizes, emitter.broadcast(builder.extract_element(sizes, ir.IntType(32)(0)))
        )

    return pack(pack, like), generate


@primitive
def larger(typing: object, a: types.Type, b: types.Type) -> Typed:
    """Lane by lane, on duals too."""

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Arguments) -> ir.Value:
        return Emitter(builder, getattr(a, "width", 1)).instruction("maximum", *arguments)

    return a(a, b), generate


def _reduce(builder: ir.IRBuilder, value: ir.Value, operation: str) -> ir.Value:
    """Combine the lanes pairwise. A NaN in any lane comes through."""
    if not isinstance(value.type, ir.VectorType):
        return value
    scalar = Emitter(builder, 1)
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
def worst_sum(typing: object, pack: Lanes, like: Pointer) -> Typed:
    """Finish a sum over packs: the total of a scalar problem, or the largest member's."""
    operation = "maximum" if isinstance(like.element, Lanes) else "add"
    return types.float64(pack, like), lambda context, builder, _, arguments: _reduce(builder, arguments[0], operation)


@primitive
def least(typing: object, value: types.Type) -> Typed:
    return types.float64(value), lambda context, builder, _, arguments: _reduce(builder, arguments[0], "minimum")


@primitive
def any_above(typing: object, value: types.Type, limit: types.Type) -> Typed:
    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Arguments) -> ir.Value:
        bits = ir.IntType(getattr(value, "width", 1))
        return builder.icmp_unsigned("!=", builder.bitcast(builder.fcmp_ordered(">", *arguments), bits), bits(0))

    return types.boolean(value, limit), generate


# ---- Operations


def _emit(emitter: Emitter, name: str, values: Arguments) -> ir.Value:
    """An operation on elements, in which true is 1 and false is 0."""
    operands = [emitter.wrap(value) for value in values]
    if name == "multiply_add":
        return (operands[0] * operands[1] + operands[2]).read()
    if name == "sin" and not isinstance(emitter, DualEmitter):
        return quick_sine(operands[0])
    if name == "where":
        operands[0] = operands[0] > 0.0
    result = OPERATIONS[name](*operands[: OPERATIONS[name].arity])
    return emitter.unwrap(result if result.read().type == emitter.type else np.where(result, 1.0, 0.0))


@primitive
def apply(typing: object, name: types.StringLiteral, operands: types.UniTuple) -> Typed:
    """The operation `name` on a tuple of elements."""

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Arguments) -> ir.Value:
        values = [builder.extract_value(arguments[1], k) for k in range(len(operands))]
        return _emit(emitter_for(builder, operands[0]), name.literal_value, values)

    return operands[0](name, operands), generate


@primitive
def perform(typing: object, opcode: types.Integer, a: types.Type, b: types.Type, c: types.Type) -> Typed:
    """The operation with this opcode, on as many of a, b and c as it takes."""

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Arguments) -> ir.Value:
        unknown, done = builder.append_basic_block(), builder.append_basic_block()
        choice = builder.switch(arguments[0], unknown)
        with builder.goto_block(unknown):
            context.call_conv.return_user_exc(builder, NotImplementedError, ("unknown opcode",))
        with builder.goto_block(done):
            result = builder.phi(arguments[1].type)
        for name in OPERATIONS:
            builder.position_at_end(builder.append_basic_block(name))
            choice.add_case(OPCODES[name], builder.block)
            result.add_incoming(_emit(emitter_for(builder, a), name, arguments[1:]), builder.block)
            builder.branch(done)
        builder.position_at_end(done)
        return result

    return a(types.intp, a, b, c), generate


@primitive
def call_kernel(typing: object, address: types.Integer, y: Pointer, p: Pointer, out: Pointer) -> Typed:
    """Call the C function `void kernel(y, p, out)`."""

    def generate(context: BaseContext, builder: ir.IRBuilder, _: Signature, arguments: Arguments) -> ir.Value:
        vectors = [pointers.bare(builder, argument) for argument in arguments[1:]]
        kind = ir.FunctionType(ir.VoidType(), [vector.type for vector in vectors])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), vectors)
        return context.get_dummy_value()

    return types.none(types.int64, y, p, out), generate
