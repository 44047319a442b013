"""The root of a charge balance, as one operation. Generated modules with a pH carry this from the first rule."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from petersen.graph.operations import FAMILIES, Operation, Value, clipped, divide_by

# ---- The charge balance -----------------------------------------------------------------------------------------


def hydrogen_ions(anions: Value, water: Value, *acids: Sequence[Value]) -> Value:
    """The H that solves H = water/H + anions + the protons that the acids give up.

    Each acid is its total and then its constants. `anions` is the negative charge while all acids hold their protons.
    """
    return _balance(",".join(str(len(acid) - 1) for acid in acids))(anions, water, *itertools.chain(*acids))


def split_acids(shape: str, operands: Sequence[Value]) -> list[Sequence[Value]]:
    """`shape` lists each acid's number of protons."""
    rest = iter(operands)
    return [list(itertools.islice(rest, int(protons) + 1)) for protons in shape.split(",") if protons]


def _forms(hydrogen: Value, over_hydrogen: Value, constants: Sequence[Value]) -> list[Value]:
    """The share of each form, from the most acid on."""
    if len(constants) == 1:
        weights = [hydrogen, constants[0]]
    else:
        weights = list(itertools.accumulate(constants, lambda weight, k: weight * (k * over_hydrogen), initial=1.0))
    whole = 1.0 / sum(weights[1:], weights[0])
    return [weight * whole for weight in weights]


def _released(forms: Sequence[Value]) -> Value:
    return sum((float(protons) * share for protons, share in enumerate(forms[2:], 2)), forms[1])


def _spread(forms: Sequence[Value], first: int | None = None) -> Value:
    """The slope of the protons released, by -ln H or by the ln of the constant before form `first`."""
    pairs = itertools.combinations(range(len(forms)), 2)
    weights = {(a, b): (b - a) * (b - a if first is None else a < first <= b) for a, b in pairs}
    terms = [float(w) * forms[a] * forms[b] if w > 1 else forms[a] * forms[b] for (a, b), w in weights.items() if w]
    return sum(terms[1:], terms[0])


def _root(anions: Value, water: Value, acids: Sequence[Sequence[Value]]) -> Value:
    """Halving ln H, from pH -3.9 to 23.9, gets within 3 %. From there four of Newton's steps reach rounding.

    The count of steps is fixed, so that all the members of a vector take the same.
    """
    protons = max((len(acid) - 1 for acid in acids), default=1)
    hydrogen: Value = math.exp(-23.0)
    halvings = 10 + max(0, math.ceil(math.log2(protons / 3)))
    for step in range(halvings + 4):
        over = 1.0 / hydrogen
        shares = [(total, _forms(hydrogen, over, constants)) for total, *constants in acids]
        excess = hydrogen - water * over - sum((total * _released(forms) for total, forms in shares), anions)
        if step < halvings:
            factor = math.exp(16.0 / 2**step)
            hydrogen = hydrogen * np.where(excess > 0.0, 1.0 / factor, factor)
        else:
            buffer = sum((total * _spread(forms) for total, forms in shares), hydrogen + water * over)
            hydrogen = hydrogen - hydrogen * clipped(excess / buffer, -1.0, 0.5)
    return hydrogen


def _root_slopes(hydrogen: Value, water: Value, acids: Sequence[Sequence[Value]]) -> list[tuple[Value, ...]]:
    over = 1.0 / hydrogen
    shares = [_forms(hydrogen, over, constants) for _, *constants in acids]
    buffers = (acid[0] * _spread(forms) for acid, forms in zip(acids, shares, strict=True))
    per_buffer = 1.0 / sum(buffers, hydrogen + water * over)
    by_charge = hydrogen * per_buffer
    slopes: list[tuple[Value, ...]] = [(by_charge,), (per_buffer,)]
    for (total, *constants), forms in zip(acids, shares, strict=True):
        slopes.append((by_charge, _released(forms)))
        slopes += [(by_charge, total, divide_by(k, _spread(forms, form))) for form, k in enumerate(constants, 1)]
    return slopes


@functools.cache
def _balance(shape: str) -> Operation:
    return Operation(
        f"hydrogen_ions:{shape}",
        2 + sum(int(protons) + 1 for protons in shape.split(",") if protons),
        lambda anions, water, *rest: _root(anions, water, split_acids(shape, rest)),
        lambda root, anions, water, *rest: _root_slopes(root, water, split_acids(shape, rest)),
        bounds="rising",
    )


FAMILIES["hydrogen_ions"] = _balance
