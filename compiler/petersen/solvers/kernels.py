"""A generated module's equations as C functions, so that the solver is compiled once for all models."""

import functools
import types as python_types
from types import ModuleType
from typing import Any

import numba
from llvmlite import ir
from numba import types

from petersen.codegen.runtime import _Memory
from petersen.library import source_digest
from petersen.solvers.lanes import ELEMENTS, emitter_for, primitive

_MODULES: dict[str, ModuleType] = {}
_DOUBLES = types.CPointer(types.float64)


@primitive
def _trace(typing: Any, key: Any, y: Any, p: Any, out: Any) -> Any:
    if not isinstance(key, types.StringLiteral):
        return None
    name, kind, fingerprint = key.literal_value.split("_")

    def emit(builder: Any, pointers: Any, equations: Any) -> None:
        emitter = emitter_for(builder, ELEMENTS[kind])

        def memory(pointer: Any, deferred: bool = False) -> _Memory:
            def address(index: int) -> Any:
                return builder.gep(pointer, [ir.IntType(64)(index * emitter.lanes)])

            return _Memory(emitter, address, deferred=deferred)

        equations(memory(pointers[0]), memory(pointers[1], True), memory(pointers[2]))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _MODULES[fingerprint]._emit(builder, name, arguments[1:], emit)
        return context.get_dummy_value()

    return types.none(key, y, p, out), generate


@functools.cache
def compiled_kernel(module: ModuleType, name: str, kind: str) -> Any:
    """`void kernel(y, p, out)` on elements of `kind`; see its `address`. It is cached beside the module."""
    _MODULES[module.FINGERPRINT] = module
    key = f"{name}_{kind}_{module.FINGERPRINT}"

    def kernel(y: Any, p: Any, out: Any) -> None:
        _trace(key, y, p, out)

    code = kernel.__code__.replace(co_filename=str(module.__file__))
    function = python_types.FunctionType(code, globals(), closure=kernel.__closure__)
    function.__qualname__ = f"{name}_{kind}_{source_digest('solvers', 'codegen')}"
    signature = types.void(_DOUBLES, _DOUBLES, _DOUBLES)
    try:
        return numba.cfunc(signature, cache=True, error_model="numpy")(function)
    except RuntimeError:  # no folder can be written
        return numba.cfunc(signature, error_model="numpy")(function)
