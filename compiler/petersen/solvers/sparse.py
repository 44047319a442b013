"""LU factors of I - c*J without pivoting, and solves with them, from an Ordering's tables."""

import numpy as np

from petersen.solvers.lanes import (
    PACK,
    Value,
    Values,
    any_above,
    as_floats,
    compiled,
    in_a_pack,
    larger,
    least,
    packed,
    packed_like,
    packs,
    padded,
    primal,
)
from petersen.solvers.ordering import Ordering
from petersen.solvers.records import Elements, Indices, Numbers, Record, zeros

LARGEST_INVERTED = 32  # unknowns
SMALLEST_PIVOT = 1e-13  # relative to the diagonal entry before elimination


class Factors(Record):
    """While a row is eliminated, its columns stand in pivot order, so that U's entries share packs."""

    size: int
    pivots: Indices
    bounds: Indices
    columns: Indices  # in pivot order
    sources: Indices  # registers that hold J
    upper: Elements  # the packs of each row of U that hold an entry, divided by its pivot
    upper_starts: Indices  # by row
    upper_columns: Indices  # by pack
    upper_slots: Indices  # by entry
    slots: Indices
    steps: Indices
    step_count: int
    row: Elements
    sizes: Elements  # in pivot order: each unknown's tolerance, and after its elimination the largest term of its row
    step_values: Elements  # the entries, divided by their row's pivot, in the order of the solve
    scales: Elements  # the reciprocals of the pivots
    kept_steps: Indices  # the steps that a solve takes; their values are at the front of step_values
    kept: int
    cancellation: float  # the smallest pivot, relative to its diagonal entry
    inverse: Numbers  # by rows, then by columns, then room for a product
    stride: int  # of the inverse; 0 if it is never formed


def new_factors(ordering: Ordering, registers: Values, zero: int, kind: str, scalar: bool) -> Factors:
    """`registers` says where each entry of the pattern is, and `zero` where a 0 is."""
    size, steps, pack = len(ordering.pivots), len(ordering.steps), PACK if kind == "scalar" else 1
    stride = padded(size) if scalar and size <= LARGEST_INVERTED else 0
    columns = np.argsort(ordering.pivots)[ordering.columns]
    rows = np.repeat(np.arange(size), ordering.bounds[:, 3] - ordering.bounds[:, 0])
    in_upper = columns > rows
    packs, owners = np.unique((rows * size + columns // pack)[in_upper], return_inverse=True)
    upper_slots = np.zeros(len(columns))
    upper_slots[in_upper] = owners * pack + columns[in_upper] % pack
    return Factors(
        size=size,
        columns=columns,
        sources=np.append(registers, zero)[ordering.sources],
        upper=zeros(len(packs) * pack, kind),
        upper_starts=np.searchsorted(packs, np.arange(size + 1) * size),
        upper_columns=packs % size,
        upper_slots=upper_slots,
        step_count=steps,
        row=zeros(padded(size), kind),
        sizes=zeros(size, kind),
        step_values=zeros(steps + 1, kind),
        scales=zeros(size, kind),
        kept_steps=np.zeros(2 * steps + 2),
        inverse=zeros((2 * size + 1) * stride, "scalar"),
        stride=stride,
        **{name: getattr(ordering, name) for name in ("pivots", "bounds", "slots", "steps")},
    )


@compiled
def weigh(factors: Factors, weights: Values) -> None:
    for k in range(factors.size):
        factors.sizes[k] = 1.0 / primal(weights[factors.pivots[k]])


@compiled
def factorise(factors: Factors, registers: Values, c: Value, negligible: float) -> bool:
    """False if a pivot all but vanishes. A smaller c always mends that.

    Fill is left out if it is `negligible`, in units of the tolerances that `weigh` was given. 0 is exact.
    """
    row, columns, row_packs, upper = factors.row, factors.columns, packed(factors.row), packed(factors.upper)
    cancellation, minus_c = 1.0, -1.0 * c
    for k in range(factors.size):
        bounds = factors.bounds + 4 * k
        first, lower, pivot, end = bounds[0], bounds[1], bounds[2], bounds[3]
        for entry in range(first, end):
            row[columns[entry]] = registers[factors.sources[entry]] * minus_c
        before = 1.0 + abs(row[k])
        faint = negligible * before * factors.sizes[k]
        row[k] += 1.0
        for entry in range(lower, pivot):
            multiplier, span = row[columns[entry]], factors.upper_starts + columns[entry]
            if negligible and not any_above(abs(multiplier) * factors.sizes[columns[entry]], faint):
                continue
            for other in range(span[0], span[1]):
                row_packs[factors.upper_columns[other]] -= multiplier * upper[other]
        share = least(abs(row[k]) / before)
        if not share > SMALLEST_PIVOT:
            return False
        cancellation = min(cancellation, share)
        scale = factors.scales[factors.pivots[k]] = 1.0 / row[k]
        reach = factors.sizes[k]
        for entry in range(pivot + 1, end):
            value = row[columns[entry]] * scale
            reach = larger(reach, abs(value) * factors.sizes[columns[entry]])
            factors.upper[factors.upper_slots[entry]] = factors.step_values[factors.slots[entry]] = value
        factors.sizes[k] = reach
        for entry in range(first, pivot):
            factors.step_values[factors.slots[entry]] = row[columns[entry]] * scale
    factors.cancellation, factors.kept = cancellation, -1
    return True


@compiled
def thin(factors: Factors, weights: Values, threshold: float) -> None:
    """Leave out of later solves the couplings that are weak in units of the tolerances: Newton does not need them."""
    values, steps, kept_steps, sizes = factors.step_values, factors.steps, factors.kept_steps, factors.row
    threshold *= factors.cancellation  # a nearly singular matrix magnifies what is left out
    for i in range(factors.size):
        sizes[i] = 1.0 / primal(weights[i])
    kept = 0
    for k in range(factors.step_count):
        target, source, value = steps[2 * k], steps[2 * k + 1], values[k]
        values[kept], kept_steps[2 * kept], kept_steps[2 * kept + 1] = value, target, source
        kept += any_above(abs(value) * sizes[source], threshold * sizes[target])
    factors.kept = kept


@compiled
def invert(factors: Factors) -> None:
    """A small solve is a chain of steps that wait for each other. A product with the inverse is not, and is faster."""
    size, stride, count, table = factors.size, factors.stride, factors.stride // PACK, factors.inverse
    rows, values, scales = packed(table), as_floats(factors.step_values), as_floats(factors.scales)
    for i in range(size * count):
        rows[i] = 0.0
    for i in range(size):
        table[i * stride + i] = scales[i]
    for k in range(factors.step_count):
        target, source = rows + factors.steps[2 * k] * count, rows + factors.steps[2 * k + 1] * count
        for i in range(count):
            target[i] -= values[k] * source[i]
    for i in range(size):
        for j in range(size):
            table[(size + j) * stride + i] = table[i * stride + j]


@compiled
def multiply_by_inverse(factors: Factors, x: Values) -> None:
    size, count = factors.size, factors.stride // PACK
    columns = packed(factors.inverse) + size * count
    product = columns + size * count
    for i in range(count):
        even, odd = columns[i] * x[0], columns[i] * 0.0
        for j in range(2, size, 2):
            odd += columns[(j - 1) * count + i] * x[j - 1]
            even += columns[j * count + i] * x[j]
        product[i] = even + odd if size % 2 else even + odd + columns[(size - 1) * count + i] * x[size - 1]
    for i in range(count):
        packed(x)[i] = product[i]


@compiled
def solve(factors: Factors, x: Values) -> None:
    """Replace x by the solution."""
    values, steps, count = factors.step_values, factors.kept_steps, factors.kept
    if count < 0:
        steps, count = factors.steps, factors.step_count
    for i in range(packs(x, factors.size)):
        packed(x)[i] *= packed_like(factors.scales, x)[i]
    for i in range(packs(x, factors.size) * in_a_pack(x), factors.size):
        x[i] *= factors.scales[i]
    for k in range(count):
        x[steps[2 * k]] -= values[k] * x[steps[2 * k + 1]]
