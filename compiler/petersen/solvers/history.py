"""A polynomial, kept as its backward differences."""

from petersen.solvers.lanes import Value, Values, compiled, packed, packs, primal

HIGHEST_ORDER = 6


@compiled
def polynomial_at(differences: Values, stride: int, order: int, x: float, y: Values) -> None:
    """`x` counts steps from the newest point. The differences beyond `order` count for nothing, but must be finite.

    The sum is written out, so that the weights stay in registers.
    """
    rows, n = packed(differences), packs(y, stride)
    w1 = x if order >= 1 else 0.0
    w2 = w1 * (x + 1.0) * 0.5 if order >= 2 else 0.0
    w3 = w2 * ((x + 2.0) * (1 / 3)) if order >= 3 else 0.0
    w4 = w3 * ((x + 3.0) * 0.25) if order >= 4 else 0.0
    w5 = w4 * ((x + 4.0) * 0.2) if order >= 5 else 0.0
    w6 = w5 * ((x + 5.0) * (1 / 6)) if order >= 6 else 0.0
    for i in range(n):
        high = w4 * rows[4 * n + i] + w5 * rows[5 * n + i] + w6 * rows[6 * n + i]
        packed(y)[i] = rows[i] + (w1 * rows[n + i] + w2 * rows[2 * n + i] + w3 * rows[3 * n + i] + high)


@compiled
def bulge(differences: Values, stride: int, order: int) -> Value:
    """How far the first entry may stray from a line over a step. No basis polynomial has a curvature above 1."""
    total = primal(differences[0]) * 0.0
    for j in range(2, order + 1):
        total += abs(primal(differences[j * stride]))
    return 0.125 * total
