"""A generated module's equations as C functions, so that the solver is compiled once for all models."""

import functools
from collections.abc import Callable, Sequence

from llvmlite import ir

from petersen.cache import digest
from petersen.graph.llvm import Memory, emit_parts
from petersen.graph.operations import operation_named
from petersen.solvers.lanes import ELEMENTS, emitter_for
from petersen.solvers.native.kinds import DOUBLE, WORD
from petersen.solvers.native.linking import ENTRY, address_of
from petersen.solvers.tape import Kernel


@functools.cache
def kernel_address(kernel: Kernel | str, kind: str) -> int:
    """Of `void kernel(y, p, out)` on elements of `kind`. An operation takes its operands as y."""
    if isinstance(kernel, str):
        return _address(f"operation_{digest(kernel)}", kind, [functools.partial(_operate, kernel)], 1)
    model, name = kernel
    if (name, kind) == ("jacobian", "dual"):  # it comes from a scalar machine
        return 0
    return _address(f"{name}_{model.fingerprint}", kind, model.equations[name], len(model.components))


def _operate(name: str, y: Memory, p: Memory, out: Memory) -> None:
    operation = operation_named(name)
    out[0] = operation(*(y[k] for k in range(operation.arity)))


def _address(name: str, kind: str, parts: Sequence[Callable[..., None]], states: int) -> int:
    def memories(builder: ir.IRBuilder, pointers: Sequence[ir.Value]) -> list[Memory]:
        emitter = emitter_for(builder, ELEMENTS[kind])

        def address(pointer: ir.Value, index: int) -> ir.Value:
            return builder.gep(pointer, [WORD(index * emitter.lanes)])

        return [Memory(emitter, functools.partial(address, pointers[k]), deferred=k == 1) for k in range(3)]

    def define(module: ir.Module) -> None:
        function = ir.Function(module, ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer()] * 3), ENTRY)
        builder = ir.IRBuilder(function.append_basic_block())
        emit_parts(builder, parts, states, function.args, memories)
        builder.ret_void()

    return address_of(f"{name}_{kind}", define)
