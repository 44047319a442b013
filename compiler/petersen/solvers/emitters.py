"""LLVM forms that only the solver needs: values that carry derivatives, exact operations, and a quick sine."""

import math
from collections.abc import Sequence

import numpy as np
from llvmlite import ir

from petersen.graph.llvm import Emitted, Emitter
from petersen.graph.operations import OPERATIONS, operation_named

_ROUNDER = 1.5 * 2**52  # adding it rounds to a whole number


class DualEmitter(Emitter):
    """Lane 0 is a value, and the other lanes are its derivatives."""

    def constant(self, number: ir.Value) -> ir.Value:
        return self.builder.insert_element(self.type(None), number, ir.IntType(32)(0))

    def instruction(self, name: str, *values: ir.Value) -> ir.Value:
        builder, first, operation = self.builder, ir.IntType(32)(0), operation_named(name)
        if operation.llvm in ("fadd", "fsub", "fneg", "select") or (operation.branches and not operation.slopes):
            return super().instruction(name, *values)
        scalar, plain = Emitter(builder, 1), Emitter(builder, self.lanes)
        operands = [scalar.wrap(builder.extract_element(value, first)) for value in values]
        result = operation(*operands)
        if not operation.slopes:  # a comparison
            return result.read()
        parts = []
        for factors, value in zip(operation.slopes(result, *operands), values, strict=True):
            # The inner slope comes first: the product of the factors alone may overflow.
            spread = (plain.wrap(plain.broadcast(scalar.unwrap(factor))) for factor in factors)
            parts.append(math.prod(spread, start=plain.wrap(value)))
        return builder.insert_element(sum(parts[1:], parts[0]).read(), result.read(), first)


def emit_exactly(emitter: Emitter, name: str, values: Sequence[ir.Value]) -> ir.Value:
    """An operation in which true is 1 and false is 0. Its rounding does not depend on the code around it."""
    instructions = emitter.builder.block.instructions
    first, result = len(instructions), _emit(emitter, name, [emitter.wrap(value) for value in values])
    for instruction in instructions[first:]:
        instruction.flags = ()  # they would let LLVM fuse it with its neighbours
    return result


def _emit(emitter: Emitter, name: str, operands: list[Emitted]) -> ir.Value:
    if name == "multiply_add":
        return _multiply_add(*operands).read()
    if name == "sin" and not isinstance(emitter, DualEmitter):
        return _quick_sine(operands[0])
    if name == "where":
        operands[0] = operands[0] > 0.0
    result = OPERATIONS[name](*operands[: OPERATIONS[name].arity])
    return emitter.unwrap(result if result.read().type == emitter.type else np.where(result, 1.0, 0.0))


def _multiply_add(a: Emitted, b: Emitted | float, c: Emitted | float) -> Emitted:
    """a*b + c, in one instruction where the processor has it."""
    emitter, builder = a.emitter, a.emitter.builder
    x, y, z = map(emitter.unwrap, (a, b, c))
    if not isinstance(emitter, DualEmitter):
        return emitter.wrap(_fused(builder, x, y, z))
    first = ir.IntType(32)(0)
    x0, y0 = (emitter.broadcast(builder.extract_element(value, first)) for value in (x, y))
    partial = _fused(builder, x0, y, z)
    return emitter.wrap(
        builder.insert_element(_fused(builder, x, y0, partial), builder.extract_element(partial, first), first)
    )


def _fused(builder: ir.IRBuilder, *values: ir.Value) -> ir.Value:
    kind = values[0].type
    name = f"llvm.fmuladd.v{kind.count}f64" if isinstance(kind, ir.VectorType) else "llvm.fmuladd.f64"
    module = builder.module
    return builder.call(
        module.globals.get(name) or ir.Function(module, ir.FunctionType(kind, [kind] * 3), name), values
    )


def _quick_sine(angle: Emitted) -> ir.Value:
    """Inline and on all lanes at once, to about 1e-16 of the angle. The C library's costs as much as a whole kernel."""
    turns = angle * (0.5 / math.pi)
    turns = turns - ((turns + _ROUNDER) - _ROUNDER)
    x = 2 * math.pi * np.maximum(np.minimum(turns, 0.5 - turns), -0.5 - turns)  # within a quarter turn of 0
    terms: list[Emitted | float] = [(-1) ** k / math.factorial(2 * k + 1) for k in range(10)]
    power = x * x
    while len(terms) > 1:  # Estrin's scheme: short chains
        pairs = [_multiply_add(power, high, low) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms = [*pairs, *terms[2 * len(pairs) :]]
        power = power * power
    return angle.emitter.unwrap(x * terms[0])
