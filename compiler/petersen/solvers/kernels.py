"""A generated module's equations as C functions, so that the solver is compiled once for all models."""

import functools

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.ccallback import CFunc

from petersen.compiled import CompiledModel
from petersen.graph.llvm import Memory, emit_parts
from petersen.solvers.caching import cache_name, cached_c_function
from petersen.solvers.lanes import ELEMENTS, Arguments, Typed, Values, emitter_for, primitive

_MODELS: dict[str, CompiledModel] = {}
_DOUBLES = types.CPointer(types.float64)


@primitive
def _trace(typing: object, key: types.Type, y: types.CPointer, p: types.CPointer, out: types.CPointer) -> Typed:
    if not isinstance(key, types.StringLiteral):
        return None
    name, kind, fingerprint = key.literal_value.split("_")
    model = _MODELS[fingerprint]

    def memories(builder: ir.IRBuilder, pointers: Arguments) -> list[Memory]:
        emitter = emitter_for(builder, ELEMENTS[kind])

        def address(pointer: ir.Value, index: int) -> ir.Value:
            return builder.gep(pointer, [ir.IntType(64)(index * emitter.lanes)])

        return [Memory(emitter, functools.partial(address, pointers[k]), deferred=k == 1) for k in range(3)]

    def generate(context: BaseContext, builder: ir.IRBuilder, _: object, arguments: Arguments) -> ir.Value:
        emit_parts(builder, model.equations[name], len(model.components), arguments[1:], memories)
        return context.get_dummy_value()

    return types.none(key, y, p, out), generate


@functools.cache
def compiled_kernel(model: CompiledModel, name: str, kind: str) -> CFunc:
    """`void kernel(y, p, out)` on elements of `kind`; see its `address`."""
    _MODELS[model.fingerprint] = model
    key = f"{name}_{kind}_{model.fingerprint}"

    def kernel(y: Values, p: Values, out: Values) -> None:
        _trace(key, y, p, out)

    # Code from the cache is found by its symbol, so two models' kernels must not share a name.
    kernel.__qualname__ = cache_name(f"{name}_{model.fingerprint}", kind)
    return cached_c_function(kernel, types.void(_DOUBLES, _DOUBLES, _DOUBLES))
