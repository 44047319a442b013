"""What lets one solver text run on one number, on a vector of members, or on a number and its derivatives.

How to read the solver's compiled functions:

- An *element* is one entry of a vector such as the state. For the kind "scalar" it is a float. For "lanes" it is WIDTH
  floats, one for each member of a sweep. For "dual" it is a value and then WIDTH - 1 derivatives.
- Vectors are pointers: `y[i]` is an element, and `y + n` is the rest of y from element n on.
- `+ - * / abs` act lane by lane. That is right for duals as long as the result is linear in them. For anything else,
  `apply("maximum", (a, b))` runs an Operation by the chain rule.
- A *pack* is what one vector instruction handles: PACK neighbouring floats of a scalar problem, or else one element.
  `for i in range(packs(y, n)): packed(y)[i] ...` is therefore the fast loop for every kind.
- An argument called `like` lends only its type.
- `native/functions.py` lists the statements that may be used.
- All lanes take the same steps, so decisions use one float from `least`, `worst_sum` or `any_above`.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar, cast

from llvmlite import ir

from petersen.graph.llvm import Emitter
from petersen.graph.operations import OPERATIONS
from petersen.solvers.emitters import DualEmitter, emit_exactly
from petersen.solvers.native import memory
from petersen.solvers.native.expressions import Primitive
from petersen.solvers.native.functions import COMPILED
from petersen.solvers.native.kinds import BOOL, FLOAT, INT, WORD, Lanes, Typed, converted

Function = TypeVar("Function", bound=Callable[..., object])
# These get their types as a function is compiled, anew for each kind.
Value: TypeAlias = Any  # an element or a pack
Values: TypeAlias = Any  # a pointer

WIDTH = 8
PACK = 4
OPCODES = {name: code for code, name in enumerate(("multiply_add", "call", *OPERATIONS))}
ELEMENTS = {"scalar": FLOAT, "lanes": Lanes(WIDTH), "dual": Lanes(WIDTH, dual=True)}
_FIRST = ir.IntType(32)(0)


def padded(count: int) -> int:
    """To whole packs."""
    return -(-count // PACK) * PACK


def compiled(function: Function) -> Function:
    """A function that only compiled code calls."""
    COMPILED.add(function)
    return function


def primitive(function: Callable[..., object]) -> Callable[..., Value]:
    """A function of compiled code that is written in LLVM. Its callers leave the builder out."""
    return cast(Callable[..., Value], Primitive(function))


def emitter_for(builder: ir.IRBuilder, element: Lanes) -> Emitter:
    return (DualEmitter if element.dual else Emitter)(builder, element.width)


def _lanes(value: Typed) -> Lanes:
    assert isinstance(value.kind, Lanes)
    return value.kind


# ---- The same memory, seen otherwise


@primitive
def packed(builder: ir.IRBuilder, values: Typed) -> Typed:
    """As packs. There are `packs(values, count)` of them."""
    return memory.seen_as(builder, values, Lanes(PACK)) if memory.element_of(values) == FLOAT else values


@primitive
def packed_like(builder: ir.IRBuilder, values: Typed, like: Typed) -> Typed:
    """As packs if `like` has them. So the floats that multiply duals stay single."""
    return memory.seen_as(builder, values, Lanes(PACK)) if memory.element_of(like) == FLOAT else values


@primitive
def as_floats(builder: ir.IRBuilder, values: Typed) -> Typed:
    """As numbers, so that code for scalar problems compiles for every kind."""
    return memory.seen_as(builder, values, FLOAT)


@primitive
def packs(builder: ir.IRBuilder, values: Typed, count: Typed) -> Typed:
    return Typed(INT, builder.udiv(count.value, WORD(PACK))) if memory.element_of(values) == FLOAT else count


@primitive
def in_a_pack(builder: ir.IRBuilder, values: Typed) -> int:
    return PACK if memory.element_of(values) == FLOAT else 1


@primitive
def view(builder: ir.IRBuilder, array: Typed, like: Typed) -> Typed:
    """A contiguous array of floats, as elements."""
    return memory.seen_as(builder, array, memory.element_of(like))


# ---- Between elements and floats


@primitive
def constant(builder: ir.IRBuilder, number: object, like: Typed) -> Typed:
    """`number` as an element: in every lane, or with derivatives of 0."""
    element = memory.element_of(like)
    return Typed(element, emitter_for(builder, element).constant(converted(builder, number, FLOAT)))


@primitive
def primal(builder: ir.IRBuilder, value: Typed) -> Typed:
    """A dual without its derivatives; anything else as it is."""
    return Typed(FLOAT, builder.extract_element(value.value, _FIRST)) if _lanes(value).dual else value


@primitive
def size(builder: ir.IRBuilder, pack: Typed, like: Typed) -> Typed:
    """The magnitudes that tolerances refer to. A derivative's is at least its value's."""
    emitter = Emitter(builder, _lanes(pack).width)
    sizes = emitter.instruction("absolute", pack.value)
    if memory.element_of(like).dual:
        sizes = emitter.instruction("maximum", sizes, emitter.broadcast(builder.extract_element(sizes, _FIRST)))
    return Typed(pack.kind, sizes)


@primitive
def larger(builder: ir.IRBuilder, a: Typed, b: Typed) -> Typed:
    """Lane by lane, on duals too."""
    return Typed(a.kind, Emitter(builder, _lanes(a).width).instruction("maximum", a.value, b.value))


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
def worst_sum(builder: ir.IRBuilder, pack: Typed, like: Typed) -> Typed:
    """Finish a sum over packs: the total of a scalar problem, or the largest member's."""
    return Typed(FLOAT, _reduce(builder, pack.value, "add" if memory.element_of(like) == FLOAT else "maximum"))


@primitive
def least(builder: ir.IRBuilder, value: Typed) -> Typed:
    return Typed(FLOAT, _reduce(builder, value.value, "minimum"))


@primitive
def any_above(builder: ir.IRBuilder, value: Typed, limit: Typed) -> Typed:
    bits, above = ir.IntType(_lanes(value).width), builder.fcmp_ordered(">", value.value, limit.value)
    return Typed(BOOL, builder.icmp_unsigned("!=", builder.bitcast(above, bits), bits(0)))


# ---- Operations


@primitive
def apply(builder: ir.IRBuilder, name: str, operands: Sequence[Typed]) -> Typed:
    """The operation `name` on a tuple of elements."""
    element = _lanes(operands[0])
    return Typed(element, emit_exactly(emitter_for(builder, element), name, [operand.value for operand in operands]))


@primitive
def perform(builder: ir.IRBuilder, opcode: Typed, *operands: Typed) -> Typed:
    """The operation with this opcode, on as many of the operands as it takes."""
    element, values = _lanes(operands[0]), [operand.value for operand in operands]
    unknown, done = builder.append_basic_block(), builder.append_basic_block()
    choice = builder.switch(opcode.value, unknown)
    builder.position_at_end(done)
    result = builder.phi(element.llvm)
    builder.position_at_end(unknown)
    builder.store(WORD(memory.UNKNOWN_OPCODE), memory.faults(builder.module))
    result.add_incoming(values[0], unknown)
    builder.branch(done)
    for name in OPERATIONS:
        builder.position_at_end(builder.append_basic_block(name))
        choice.add_case(OPCODES[name], builder.block)
        result.add_incoming(emit_exactly(emitter_for(builder, element), name, values), builder.block)
        builder.branch(done)
    builder.position_at_end(done)
    return Typed(element, result)


@primitive
def call_kernel(builder: ir.IRBuilder, address: Typed, *pointers: Typed) -> None:
    """Call a C function that takes these pointers, such as `void kernel(y, p, out)`."""
    vectors = [memory.bare(builder, pointer) for pointer in pointers]
    kind = ir.FunctionType(ir.VoidType(), [vector.type for vector in vectors])
    builder.call(builder.inttoptr(address.value, kind.as_pointer()), vectors)
