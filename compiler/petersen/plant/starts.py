"""The state that a run starts from."""

from collections.abc import Mapping

import numpy as np

from petersen.arrays import Floats
from petersen.plant.structure import Structure

_ROUNDS = 100


def initial_state(
    structure: Structure, values: Floats, given: Mapping[str, float] = {}, kind: str = "scalar"
) -> Floats:
    """The plant's own initial values, but for those that are `given`."""
    y = values[structure.initial]
    for name, value in given.items():
        y[structure.index[name]] = value
        if kind == "dual":  # a given value has no derivatives
            y[structure.index[name], 1:] = 0.0
    starts = {name: term for name, term in structure.linker.starts.items() if name not in given}
    if not starts:
        return y
    places = [structure.index[name] for name in starts]
    for _ in range(len(starts) + _ROUNDS):  # one may follow from another, or from itself
        found = structure.observe(list(starts.values()), values, False, [0.0], y[None], kind)[0]
        if np.allclose(found, y[places], rtol=1e-13, atol=0.0):
            break
        y[places] = found
    return y


def carried_over(structure: Structure, values: Floats, y: Floats) -> dict[str, float]:
    """What another run takes from a state. A variable that no event has changed is left to that run's own plant."""
    variables, declared = structure.linker.variables, values[structure.initial]
    return {
        name: value
        for name, value, start in zip(structure.states, y.tolist(), declared.tolist(), strict=True)
        if not variables[name].memory and not (name in structure.linker.resting and value == start)
    }


def before_events(structure: Structure, values: Floats, y: Floats) -> Floats:
    """With what only events change put back exactly."""
    if not len(structure.resting):
        return y
    y = y.copy()
    y[structure.resting] = values[structure.initial[structure.resting]]
    return y
