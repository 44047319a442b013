"""What the data say about each estimate, from the fit's linearisation at its optimum."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from petersen.arrays import Floats
from petersen.diagnostics import listing
from petersen.studies.objective import Unknown

_SINGULAR = 1e-5  # of the largest singular value; the solver's own error is not far below
_CORRELATED = 0.995


@dataclass(frozen=True)
class Uncertainty:
    standard_errors: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    correlations: Floats
    notes: list[str]


def assess(unknowns: Sequence[Unknown], x: Floats, residuals: Floats, jacobian: Floats) -> Uncertainty:
    names, count = np.array([unknown.name for unknown in unknowns]), len(unknowns)
    lengths = np.linalg.norm(jacobian, axis=0)
    idle = lengths <= 1e-12 * lengths.max()
    lengths[idle] = np.inf
    padded = np.vstack([jacobian / lengths, np.zeros((count, count))])
    _, strengths, directions = np.linalg.svd(padded, full_matrices=False)
    weak = strengths <= _SINGULAR * strengths[0]
    tangled = (np.linalg.norm(directions[weak], axis=0) > 1e-3) & ~idle
    unscaled = (directions.T / np.maximum(strengths, 1e-3 * _SINGULAR) ** 2) @ directions
    correlations = unscaled / np.sqrt(np.outer(unscaled.diagonal(), unscaled.diagonal()))
    freedom = len(residuals) - int((~weak).sum())
    errors = np.full(count, np.inf)
    if freedom > 0:
        variances = ((directions[~weak] / strengths[~weak, None]) ** 2).sum(axis=0) * (residuals @ residuals) / freedom
        errors = np.where(tangled | idle, np.inf, np.sqrt(variances) / lengths)

    notes = [f"{name} has no effect on the measured results, so it cannot be estimated" for name in names[idle]]
    if tangled.any():
        notes.append(f"{listing(names[tangled])} cannot be told apart by these data: hold one of them fixed")
    if freedom <= 0:
        notes.append("there are no more measurements than estimates, so their errors are unknown")
    for i, j in itertools.combinations(np.flatnonzero(~tangled & ~idle), 2):
        if abs(correlations[i, j]) > _CORRELATED:
            notes.append(
                f"{names[i]} and {names[j]} can hardly be told apart: their correlation is {correlations[i, j]:.4f}"
            )
    standard_errors, intervals = {}, {}
    for unknown, variable, error in zip(unknowns, x.tolist(), errors.tolist(), strict=True):
        name, value, reach = unknown.name, unknown.value(variable), float(stdtrit(max(freedom, 1), 0.975)) * error
        standard_errors[name] = error * unknown.slope(variable) if error < np.inf else error
        low, high = value - reach * unknown.scale, value + reach * unknown.scale
        if unknown.log:
            low = value * float(np.exp(-reach))
            high = value * float(np.exp(reach)) if reach < 500 else np.inf
        intervals[name] = low, high
        bounds = [end for end in (unknown.low, unknown.high) if abs(unknown.variable(end) - variable) < 1e-5]
        if bounds:
            notes.append(f"{name} sits on its bound of {bounds[0]:g}, so the intervals do not hold")
        elif error < np.inf and (high > 10 * low if unknown.log else low < 0 < high):
            spans = "spans more than a factor of 10" if unknown.log else "includes 0"
            notes.append(f"{name} is poorly determined: its interval {spans}")
    return Uncertainty(standard_errors, intervals, correlations, notes)
