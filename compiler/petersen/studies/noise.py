"""How far estimates may be off when each residual resembles the one before it.

The estimates stay those of least squares. Their error is linear in the noise, so it follows from its covariance.
That is taken as independent scatter plus a drift. Few series tell how slow a drift is, because the fit absorbs its
slowest part. So no one drift is chosen: each counts by its restricted likelihood, which allows for what was absorbed.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from petersen.arrays import Floats, Integers

SUSPECT, CERTAIN = 1.96, 3.1  # independent noise gives more evidence in one fit of 40, and in one of 1,000
_MOST_BLOCKS = 64  # of one series; a longer one is summed in blocks, which carry all that matters of a drift
_RATIOS = np.array([0.0, *np.geomspace(0.3, 3e4, 8)])  # of the drift's variance to the scatter's
_ODDS = np.where(_RATIOS, 1.0, 100.0)  # beforehand; at even odds, drifts that leave no trace made 95 % cover 99.5 %


@dataclass(frozen=True, eq=False)
class Track:
    """One column of one run, in order of time."""

    places: Integers  # among all residuals
    times: Floats

    @property
    def firsts(self) -> Integers:
        """Where each block begins. Replicates are never parted."""
        firsts = np.unique(self.times, return_index=True)[1]
        return firsts[:: math.ceil(len(firsts) / _MOST_BLOCKS)]

    @property
    def counts(self) -> Integers:
        return np.diff(self.firsts, append=len(self.times))

    def sums(self, values: Floats) -> Floats:
        """Of each block, scaled so that independent noise keeps its variance."""
        sums: Floats = np.add.reduceat(values[self.places], self.firsts)
        return (sums.T / np.sqrt(self.counts)).T


def evidence(tracks: Sequence[Track], residuals: Floats, basis: Floats) -> float:
    """The correlation of neighbouring residuals, or blocks, in standard deviations of what chance gives.

    `basis` has orthonormal columns that span the fit's Jacobian.
    """
    single = _excess([residuals[t.places] for t in tracks], [basis[t.places] for t in tracks])
    return max(single, _excess([t.sums(residuals) for t in tracks], [t.sums(basis) for t in tracks]))


def _excess(residuals: Sequence[Floats], bases: Sequence[Floats]) -> float:
    """Durbin and Watson's test. Fitting alone makes neighbours differ, by `expected`."""
    pairs, squares = sum(len(r) - 1 for r in residuals), sum(float(r @ r) for r in residuals)
    freedom = sum(len(basis) - float((basis**2).sum()) for basis in bases)
    if pairs < 4 or freedom < 3 or not squares:
        return 0.0
    found = sum(float(r[1:] @ r[:-1]) for r in residuals) / squares
    expected = -sum(float((basis[1:] * basis[:-1]).sum()) for basis in bases) / freedom
    return (found - expected) * (freedom + 2) * math.sqrt(1 / pairs)


def reach(tracks: Sequence[Track], residuals: Floats, basis: Floats, influence: Floats) -> Floats | None:
    """The half width of each estimate's 95 % interval that these tracks cause, or None if they are too short to tell.

    `influence` is (residuals, estimates): how far each measurement moves each estimate.
    """
    vectors, strengths, _ = np.linalg.svd(np.vstack([track.sums(basis) for track in tracks]), full_matrices=False)
    absorbed = vectors[:, strengths > 1e-6]
    count, rank = absorbed.shape
    if count - rank < 2:
        return None
    blocks = [np.column_stack([track.sums(residuals), track.sums(influence)]) for track in tracks]
    table, ends = np.hstack([absorbed, np.vstack(blocks)]), np.cumsum([len(block) for block in blocks])
    scores, variances = [], []
    for drifts in zip(*map(_drifts, tracks), strict=True):
        sizes, axes = zip(*map(np.linalg.eigh, drifts), strict=True)
        turned = np.vstack([own.T @ part for own, part in zip(axes, np.split(table, ends[:-1]), strict=True)])
        for ratio in _RATIOS:
            spread = 1 + ratio * np.maximum(np.concatenate(sizes), 0)
            # The last diagonal entry is the length of the whitened residuals, less all that the fit could absorb.
            triangle = np.linalg.qr(turned[:, : rank + 1] / np.sqrt(spread)[:, None], mode="r")
            lengths = abs(np.diagonal(triangle)) + 1e-300
            scores.append(-np.log(spread).sum() / 2 - np.log(lengths[:-1]).sum() - (count - rank) * np.log(lengths[-1]))
            variances.append(spread @ turned[:, rank + 1 :] ** 2 * lengths[-1] ** 2 / (count - rank))
    shares = np.resize(_ODDS, len(scores)) * np.exp(np.array(scores) - max(scores))
    deviations = np.sqrt(np.array(variances) + sum(_within_blocks(t, residuals, influence) for t in tracks))
    return _quantile(shares / shares.sum(), deviations, count - rank)


def _drifts(track: Track) -> Iterator[Floats]:
    """Covariances of the blocks: rough and smooth drifts that fade, a random walk, and the sum of one."""
    counts = track.counts
    times = np.add.reduceat(track.times, track.firsts) / counts - track.times[0]
    times = times / (times[-1] or 1.0)
    apart, sizes = abs(times[:, None] - times), np.sqrt(np.outer(counts, counts)) / counts.mean()
    for memory in np.geomspace(1 / len(times), 10, 7):
        yield sizes * np.exp(-apart / memory)
    for memory in np.geomspace(1 / len(times), 1, 3):
        yield sizes * np.exp(-apart / memory) * (1 + apart / memory)
    shared = np.minimum(times[:, None], times)
    yield sizes * shared
    yield sizes * shared**2 * (shared + 1.5 * apart) * 10


def _within_blocks(track: Track, residuals: Floats, influence: Floats) -> Floats:
    """The variance that comes of the model's changes within the blocks, which are taken as independent here."""
    own, firsts, counts = influence[track.places], track.firsts, track.counts
    means = np.add.reduceat(own, firsts) / counts[:, None]
    pushes = np.add.reduceat((own - means.repeat(counts, axis=0)) * residuals[track.places, None], firsts)
    return np.asarray((pushes**2).sum(axis=0))


def _quantile(shares: Floats, deviations: Floats, freedom: int) -> Floats:
    """At 97.5 % of a mixture of Student's distributions, by bisection."""
    deviations = np.maximum(deviations, 1e-150)
    low, high = deviations.min(axis=0), 5 * deviations.max(axis=0)
    for _ in range(20):
        middle = np.sqrt(low * high)
        inside = shares @ stdtr(freedom, middle / deviations) < 0.975
        low, high = np.where(inside, middle, low), np.where(inside, high, middle)
    return np.asarray(high)
