"""Derivatives in plain numpy. Generated modules carry this from the first rule."""

from __future__ import annotations

import math

import numpy as np

from petersen.graph.operations import Traced, Value, finite_slope, operation_named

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
            pairs = zip(operation.slopes(result, *values), duals, strict=True)
            terms = [np.where(dual.slope == 0, 0.0, math.prod(outer, start=dual.slope)) for outer, dual in pairs]
            return Dual(result, sum(np.where(np.isnan(result), term, finite_slope(term)) for term in terms))
        if operation.branches:
            condition, then, otherwise = operation.branches(*duals)
            return then if getattr(condition, "value", condition) else otherwise
        return operation.value(*values)
