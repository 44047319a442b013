"""LLVM forms that only the solver needs: values that carry derivatives, and a quick sine."""

import math

import numpy as np
from llvmlite import ir

from petersen.graph.llvm import Emitted, Emitter
from petersen.graph.operations import operation_named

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


def quick_sine(angle: Emitted) -> ir.Value:
    """Inline and on all lanes at once, to about 1e-16 of the angle. The C library's costs as much as a whole kernel."""
    turns = angle * (0.5 / math.pi)
    turns = turns - ((turns + _ROUNDER) - _ROUNDER)
    x = 2 * math.pi * np.maximum(np.minimum(turns, 0.5 - turns), -0.5 - turns)  # within a quarter turn of 0
    terms, power = [(-1) ** k / math.factorial(2 * k + 1) for k in range(10)], x * x
    while len(terms) > 1:  # Estrin's scheme: short chains
        terms = [terms[k] + terms[k + 1] * power if k + 1 < len(terms) else terms[k] for k in range(0, len(terms), 2)]
        power = power * power
    return (x * terms[0]).read()
