"""Starting from a run, a state, a saved state or values by name."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError, Location, warn
from petersen.plant.reading.fields import quantity
from petersen.plant.results.files import PathLike, read_state
from petersen.plant.results.runs import Run, State
from petersen.plant.starts import initial_state
from petersen.plant.structure import Structure

Given = Run | State | Mapping[str, float] | PathLike
_PART = re.compile(r"(.+\.(?:layer|section))_(\d+)\.")


def start_vector(structure: Structure, values: Floats, start: Given, in_phase: bool) -> Floats:
    if isinstance(start, State) and start._structure.states == structure.states and not len(structure.resting):
        _check_phase(structure, values, start._time if in_phase else None)
        return start._y.copy()
    return initial_state(structure, values, given_states(structure, values, start, in_phase))


def given_states(structure: Structure, values: Floats, start: Given, in_phase: bool) -> dict[str, float]:
    """States are matched by name. Only a dict may leave out more than accessories."""
    state, place, whole = start.final if isinstance(start, Run) else start, None, True
    given: Mapping[str, object]
    if isinstance(state, State):
        given, time = state._by_name(), state._time
    elif isinstance(state, Mapping):
        for name in state:
            structure.quantity(name)
        given, time, whole = state, None, False
    else:
        (given, time), place = read_state(Path(state)), Location(str(state))
    _check_phase(structure, values, time if in_phase else None)
    if whole:
        _check_grids(given, structure.states, place)
    found = {}
    for name, variable in structure.linker.variables.items():
        if name in given:
            try:
                found[name] = quantity(given[name], "", name)
            except InputError as error:
                raise InputError(Diagnostic(error.diagnostics[0].message, place)) from None
        elif whole and not variable.accessory:
            raise InputError(Diagnostic(f"the starting state has no {name}; is it from another plant?", place))
    return found


def _check_grids(given: Iterable[str], own: Iterable[str], place: Location | None) -> None:
    """Layers of the same name lie elsewhere if there are more of them."""
    theirs, ours = _count_parts(given), _count_parts(own)
    for owner in theirs.keys() & ours.keys():
        if theirs[owner] != ours[owner]:
            unit, _, part = owner.rpartition(".")
            message = f"the starting state has {theirs[owner]} {part}s in {unit}, and this plant {ours[owner]}"
            raise InputError(Diagnostic(message, place))


def _count_parts(states: Iterable[str]) -> Counter[str]:
    """The number of layers or sections, by names such as "settler.layer"."""
    parts = {match.groups() for name in states if (match := _PART.match(name))}
    return Counter(owner for owner, _number in parts)


def _check_phase(structure: Structure, values: Floats, time: float | None) -> None:
    if not time:
        return
    out_of_phase = any(abs(math.remainder(time / period, 1)) > 1e-6 for period in structure.periods(values))
    if out_of_phase or structure.files or structure.follows_clock:
        message = f"the start is from time {time:g} {structure.time_unit}, but the signals begin again at time 0"
        note = "to keep their phase, use the run's `resume`, make one longer run, or end the first on a whole period"
        warn(message, structure.description.location, note)
