"""Why a run cannot go on, in the plant's own terms."""

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic
from petersen.plant.structure import Structure
from petersen.solvers.solver import Solver

WINDOW, _HOPELESS = 200_000, 5e8  # steps: no run is waited for that needs more at the pace of one window


def stalled(structure: Structure, solver: Solver, y: Floats, start: Floats) -> Diagnostic:
    when = f"at time {solver.stepper.t:.6g} {structure.time_unit}"
    if solver.kind != "scalar":
        return Diagnostic(f"the run cannot go on {when}")
    index = solver.most_troubled()
    place, _, component = structure.states[index].rpartition(".")
    if not abs(y[index]) <= 1e6 * (abs(start).max() or 1.0):
        advice = f"it grows without bound: check the signs and rates of the processes that make {component}"
    elif y[index] < 0 and not structure.signed[index]:
        advice = f"it is negative: give the rates that consume it a term such as monod({component}, K)"
    else:
        advice = f"look for a pole or a jump in the rates that change {component}, or loosen rtol and atol"
    message = f"the run cannot go on {when}: {component} in {place} is {y[index]:.4g} and changes too fast"
    return Diagnostic(message, structure.description.location, (advice,))


def crawling(structure: Structure, solver: Solver, end: float, pace: float) -> Diagnostic | None:
    """`pace` is the mean step of the last window."""
    t, unit = solver.stepper.t, structure.time_unit
    if pace * WINDOW > 0.5 * t or end - t < pace * _HOPELESS:
        return None
    message = f"the run makes no progress at time {t:.6g} {unit}: its steps are {pace:.2g} {unit} long"
    notes = [f"it would need more than {_HOPELESS:,.0f} more; shorten it, or loosen rtol, atol and max_step"]
    if solver.kind == "scalar":
        notes.append(f"{structure.states[solver.most_troubled()]} changes fastest: look at its rates")
    return Diagnostic(message, structure.description.location, tuple(notes))
