"""A generated module's equations as C functions, so that the solver is compiled once for all models."""

import functools
from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.ccallback import CFunc

from petersen.cache import digest
from petersen.compiled import CompiledModel
from petersen.graph.llvm import Memory, emit_parts
from petersen.graph.operations import operation_named
from petersen.solvers.caching import cache_name, cached_c_function
from petersen.solvers.lanes import ELEMENTS, Arguments, Typed, Values, emitter_for, primitive
from petersen.solvers.tape import Kernel

_Parts = Sequence[Callable[..., None]]
_SOURCES: dict[str, tuple[_Parts, int]] = {}  # equations and their number of states, by a name for their code
_DOUBLES = types.CPointer(types.float64)


@primitive
def _trace(typing: object, key: types.Type, y: types.CPointer, p: types.CPointer, out: types.CPointer) -> Typed:
    if not isinstance(key, types.StringLiteral):
        return None
    name, _, kind = key.literal_value.rpartition("_")

    def memories(builder: ir.IRBuilder, pointers: Arguments) -> list[Memory]:
        emitter = emitter_for(builder, ELEMENTS[kind])

        def address(pointer: ir.Value, index: int) -> ir.Value:
            return builder.gep(pointer, [ir.IntType(64)(index * emitter.lanes)])

        return [Memory(emitter, functools.partial(address, pointers[k]), deferred=k == 1) for k in range(3)]

    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, arguments: Arguments) -> ir.Value:
        emit_parts(builder, *_SOURCES[name], arguments[1:], memories)
        return context.get_dummy_value()

    return types.none(key, y, p, out), generate


def kernel_address(kernel: Kernel | str, kind: str) -> int:
    """Of `void kernel(y, p, out)` on elements of `kind`. An operation takes its operands as y."""
    if not isinstance(kernel, str) and (kernel.name, kind) == ("jacobian", "dual"):  # it comes from a scalar machine
        return 0
    function = _compiled_operation(kernel, kind) if isinstance(kernel, str) else compiled_kernel(*kernel, kind)
    assert function.address
    return int(function.address)


@functools.cache
def compiled_kernel(model: CompiledModel, name: str, kind: str) -> CFunc:
    return _compiled(f"{name}_{model.fingerprint}", kind, model.equations[name], len(model.components))


@functools.cache
def _compiled_operation(name: str, kind: str) -> CFunc:
    operation = operation_named(name)

    def operate(y: Memory, p: Memory, out: Memory) -> None:
        out[0] = operation(*(y[k] for k in range(operation.arity)))

    return _compiled(f"operation_{digest(name)}", kind, [operate], 1)


def _compiled(name: str, kind: str, parts: _Parts, states: int) -> CFunc:
    _SOURCES[name] = parts, states
    key = f"{name}_{kind}"

    def kernel(y: Values, p: Values, out: Values) -> None:
        _trace(key, y, p, out)

    # Code from the cache is found by its symbol, so two kernels must not share a name.
    kernel.__qualname__ = cache_name(name, kind)
    return cached_c_function(kernel, types.void(_DOUBLES, _DOUBLES, _DOUBLES))
