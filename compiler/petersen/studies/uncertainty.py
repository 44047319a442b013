"""What the data say about each estimate, from the fit's linearisation at its optimum."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from petersen.arrays import Booleans, Floats
from petersen.diagnostics import listing
from petersen.studies import noise
from petersen.studies.objective import Unknown

_SINGULAR = 1e-5  # of the largest singular value; the solver's own error is not far below
_CORRELATED = 0.995
PATTERN = "follow a pattern, so the intervals were widened"


@dataclass(frozen=True)
class Uncertainty:
    standard_errors: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    correlations: Floats
    notes: list[str]
    widening: dict[str, float]
    patterns: list[str]  # notes on the widening


def assess(
    unknowns: Sequence[Unknown],
    x: Floats,
    residuals: Floats,
    jacobian: Floats,
    tracks: Mapping[str, Sequence[noise.Track]],
) -> Uncertainty:
    """`tracks` are by column, for those whose residuals may be correlated in time."""
    names, count = np.array([unknown.name for unknown in unknowns]), len(unknowns)
    lengths = np.linalg.norm(jacobian, axis=0)
    idle = lengths <= 1e-12 * lengths.max()
    lengths[idle] = np.inf
    padded = np.vstack([jacobian / lengths, np.zeros((count, count))])
    vectors, strengths, directions = np.linalg.svd(padded, full_matrices=False)
    weak = strengths <= _SINGULAR * strengths[0]
    tangled = (np.linalg.norm(directions[weak], axis=0) > 1e-3) & ~idle
    unscaled = (directions.T / np.maximum(strengths, 1e-3 * _SINGULAR) ** 2) @ directions
    correlations = unscaled / np.sqrt(np.outer(unscaled.diagonal(), unscaled.diagonal()))
    freedom = len(residuals) - int((~weak).sum())
    errors, widening, patterns = np.full(count, np.inf), np.ones(count), list[str]()
    if freedom > 0:
        variances = ((directions[~weak] / strengths[~weak, None]) ** 2).sum(axis=0) * (residuals @ residuals) / freedom
        basis = vectors[: len(residuals), ~weak]
        influence = basis @ (directions[~weak] / strengths[~weak, None])
        widening, patterns = _widening(tracks, residuals, basis, influence, ~(tangled | idle))
        errors = np.where(tangled | idle, np.inf, widening * np.sqrt(variances) / lengths)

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
        standard_errors[unknown.name] = error * unknown.slope(variable) if error < np.inf else error
        intervals[unknown.name] = _interval(unknown, variable, float(stdtrit(max(freedom, 1), 0.975)) * error)
        if doubt := _doubt(unknown, variable, error, intervals[unknown.name]):
            notes.append(doubt)
    factors = dict(zip(names.tolist(), widening.tolist(), strict=True))
    return Uncertainty(standard_errors, intervals, correlations, notes, factors, patterns)


def _interval(unknown: Unknown, variable: float, reach: float) -> tuple[float, float]:
    """`reach` is its half width in the optimiser's variable."""
    value = unknown.value(variable)
    if not unknown.log:
        return value - reach * unknown.scale, value + reach * unknown.scale
    high = value * float(np.exp(reach)) if reach < 500 else np.inf
    return value * float(np.exp(-reach)), high


def _doubt(unknown: Unknown, variable: float, error: float, interval: tuple[float, float]) -> str:
    for bound in (unknown.low, unknown.high):
        if abs(unknown.variable(bound) - variable) < 1e-5:
            return f"{unknown.name} sits on its bound of {bound:g}, so the intervals do not hold"
    if error == np.inf:  # another note says why
        return ""
    low, high = interval
    if unknown.log and high > 10 * low:
        return f"{unknown.name} is poorly determined: its interval spans more than a factor of 10"
    if not unknown.log and low < 0 < high:
        return f"{unknown.name} is poorly determined: its interval includes 0"
    return ""


def _widening(
    tracks: Mapping[str, Sequence[noise.Track]], residuals: Floats, basis: Floats, influence: Floats, known: Booleans
) -> tuple[Floats, list[str]]:
    """How many times wider each interval is than independent residuals would make it, and notes on that."""
    freedom = len(residuals) - basis.shape[1]
    # Each measurement's part in each squared half width.
    parts = influence**2 * stdtrit(freedom, 0.975) ** 2 * (residuals @ residuals) / freedom
    plain, added, certain, notes = parts.sum(axis=0), np.zeros(len(known)), [], []
    for column, own in tracks.items():
        evidence = noise.evidence(own, residuals, basis)
        if evidence < noise.SUSPECT:
            continue
        reach = noise.reach(own, residuals, basis, influence)
        if reach is not None:
            added += reach**2 - sum(parts[track.places].sum(axis=0) for track in own)
            if evidence > noise.CERTAIN:
                certain.append(column)
        elif evidence > noise.CERTAIN:
            notes.append(
                f"the residuals of {column} follow a pattern, at too few times to gauge: the intervals are too narrow"
            )
    widening = np.sqrt(1 + np.divide(np.maximum(added, 0), plain, out=np.zeros(len(known)), where=known & (plain > 0)))
    if certain and widening.max() > 1.05:
        notes.append(
            f"the residuals of {listing(certain)} {PATTERN} up to "
            f"{widening.max():.1f} times; AIC does not allow for that, and overstates differences between models"
        )
    return widening, notes
