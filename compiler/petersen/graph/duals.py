"""Derivatives in plain numpy. Generated modules carry this from the first rule."""

from __future__ import annotations

import math

import numpy as np

from petersen.graph.operations import Traced, Value, operation_named

# ---- Numbers with derivatives, in plain numpy -------------------------------------------------------------------


class Dual(Traced):
    def __init__(self, value: Value, slope: Value = 0.0) -> None:
        self.value, self.slope = value, slope

    def apply(self, name: str, *operands: Value) -> Value:
        operation = operation_named(name)
        duals = [operand if isinstance(operand, Dual) else Dual(np.float64(operand)) for operand in operands]
        values = [dual.value for dual in duals]
        if operation.slopes:
            result = operation.value(*values)
            outer = map(math.prod, operation.slopes(result, *values))
            inner = [dual.slope for dual in duals]
            return Dual(result, sum(np.where(b == 0, 0.0, a * b) for a, b in zip(outer, inner, strict=True)))
        if operation.branches:
            condition, then, otherwise = operation.branches(*duals)
            return then if getattr(condition, "value", condition) else otherwise
        return operation.value(*values)
