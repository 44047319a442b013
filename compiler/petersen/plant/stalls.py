"""Why a run cannot go on, in the plant's own terms."""

from collections.abc import Sequence

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic
from petersen.plant.dynamics import Dynamics
from petersen.plant.units.parts import felt_components
from petersen.solvers.solver import Solver

WINDOW, _HOPELESS = 200_000, 5e8  # steps: no run is waited for that needs more at the pace of one window
NEGATIVE_ADVICE = "it is consumed when there is none: supply more of it, or give the rates that consume it a monod term"


def stalled(structure: Dynamics, solver: Solver, y: Floats, start: Floats) -> Diagnostic:
    stop = f"the run cannot go on at time {solver.stepper.t:.6g} {structure.time_unit}"
    if solver.kind != "scalar":
        return Diagnostic(stop)
    index = solver.most_troubled()
    place, _, component = structure.states[index].rpartition(".")
    symptom = f"{component} in {place} is {y[index]:.4g} and changes too fast"
    if not abs(y[index]) <= 1e6 * (abs(start).max() or 1.0):
        advice = f"it grows without bound: check the signs and rates of the processes that make {component}"
    elif y[index] < 0 and not structure.signed[index]:
        if (cause := _cause(structure, solver, y, index)) != index:
            message = f"{stop}: {structure.states[cause]} has fallen to {y[cause]:.4g}"
            return Diagnostic(message, structure.description.location, (NEGATIVE_ADVICE, f"as a result, {symptom}"))
        advice = f"it is negative: give the rates that consume it a term such as monod({component}, K)"
    else:
        advice = f"look for a pole or a jump in the rates that change {component}, or loosen rtol and atol"
    return Diagnostic(f"{stop}: {symptom}", structure.description.location, (advice,))


def overdrawn(
    structure: Dynamics, values: Floats, averaged: bool, times: Sequence[float] | Floats, states: Floats, suspect: int
) -> int:
    """The amount that has taken the state `suspect` below 0, which may be that state itself.

    A negative amount turns rates round, and their products follow it below 0. Only the cause would still fall if
    every negative amount were put back to 0.
    """
    negative = (states < 0) & ~structure.signed
    slopes = structure.observe(structure.laws.derivatives, values, averaged, times, np.where(negative, 0.0, states))
    falling = np.flatnonzero((negative & (slopes < 0)).any(axis=0)).tolist()
    components = [name.rpartition(".")[2] for name in structure.states]
    if any(components[index] == components[suspect] for index in falling):
        return suspect
    felt = {name for biology in structure.description.biologies for name in felt_components(biology.model)}
    causes = [index for index in falling if components[index] in felt]
    return min(causes, key=lambda index: states[:, index].min(), default=suspect)


def crawling(structure: Dynamics, solver: Solver, end: float, pace: float) -> Diagnostic | None:
    """`pace` is the mean step of the last window."""
    t, unit = solver.stepper.t, structure.time_unit
    if pace * WINDOW > 0.5 * t or end - t < pace * _HOPELESS:
        return None
    message = f"the run makes no progress at time {t:.6g} {unit}: its steps are {pace:.2g} {unit} long"
    notes = [f"it would need more than {_HOPELESS:,.0f} more; shorten it, or loosen rtol, atol and max_step"]
    if solver.kind == "scalar":
        index, y = solver.most_troubled(), solver.system.machine.registers[: len(structure.states)]
        cause = _cause(structure, solver, y, index) if y[index] < 0 and not structure.signed[index] else index
        if cause == index:
            notes.append(f"{structure.states[index]} changes fastest: look at its rates")
        else:
            message += f", and {structure.states[cause]} has fallen to {y[cause]:.4g}"
            notes = [NEGATIVE_ADVICE, f"as a result, {structure.states[index]} is negative and changes too fast"]
    return Diagnostic(message, structure.description.location, tuple(notes))


def _cause(structure: Dynamics, solver: Solver, y: Floats, suspect: int) -> int:
    """With the time and the settings at which the solver stands."""
    machine = solver.system.machine
    values = machine.registers[machine.setting_base : machine.setting_base + machine.settings].copy()
    return overdrawn(structure, values, bool(machine.averaged), [solver.stepper.t], y[None], suspect)
