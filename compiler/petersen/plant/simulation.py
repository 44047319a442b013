"""Driving the compiled integrator, and explaining why it stopped."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import Diagnostic, InputError
from petersen.graph.graph import Node
from petersen.plant.reading.fields import quantity
from petersen.plant.structure import Structure
from petersen.plant.units.parts import Event
from petersen.solvers.integrate import FINISHED, PAUSED, WATCH
from petersen.solvers.solver import Solver

Times: TypeAlias = float | str | Sequence[float] | Floats  # an end time, or the output times
Firings: TypeAlias = Sequence[tuple[str, float]]  # each event's name and time
Progress = Callable[[float], None]
DEFAULT_OUTPUTS = 1001
MOST_OUTPUT_NUMBERS = 500_000_000


class Tolerances(NamedTuple):
    rtol: float
    atol: float


class Course(NamedTuple):
    """What one integration produced. If it stopped early, the arrays hold the outputs so far."""

    times: Floats
    states: Floats
    integrals: Floats
    end: float
    last: Floats  # the state at `end`
    steps: int
    problem: Diagnostic | None = None
    interrupted: bool = False
    firings: Firings = ()


def output_times(structure: Structure, times: Times, every: float | str | None = None) -> Floats:
    """From an end time, with a spacing or without, or from a list of times."""
    if isinstance(times, (str, int, float, np.number)):
        end = quantity(times, structure.time_unit, "the end time", "positive")
        if every is None:
            return np.linspace(0.0, end, DEFAULT_OUTPUTS)
        spacing = quantity(every, structure.time_unit, "the output interval", "positive")
        _check_size(structure, end / spacing)
        return np.append(np.arange(max(1, math.ceil(end / spacing - 1e-6))) * spacing, end)
    try:
        array = np.array(times, np.float64)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.ndim != 1 or not array.size or not _increases(array):
        raise InputError("times must be an end time, or a list of increasing times from 0 on")
    if every is not None:
        raise InputError("`every` goes with an end time, not with a list of times")
    _check_size(structure, array.size)
    return array


def _increases(times: Floats) -> bool:
    return 0 <= times.item(0) <= times.item(-1) < math.inf and (len(times) < 3 or bool((times[1:] >= times[:-1]).all()))


def _check_size(structure: Structure, count: float) -> None:
    if count * len(structure.states) > MOST_OUTPUT_NUMBERS:
        raise InputError(f"{count:,.0f} output times are too many for this plant; space them further apart")


def check_tolerances(rtol: float, atol: float) -> Tolerances:
    if not (1e-14 <= rtol <= 0.1 and 0 < atol < math.inf):
        raise InputError(f"rtol must be between 1e-14 and 0.1 and atol above 0, not {rtol} and {atol}")
    return Tolerances(float(rtol), float(atol))


def integrate(
    structure: Structure,
    values: Floats,
    start: Floats,
    times: Floats,
    tolerances: Tolerances,
    *,
    kind: str = "scalar",
    averaged: bool = False,
    integrands: Sequence[Node] = (),
    progress: Progress | None = None,
    enough: Callable[[Firings], bool] = lambda firings: False,
    most_steps: float = math.inf,
    catch_interrupt: bool = False,
) -> Course:
    """It ends early and without a problem after `enough` firings or `most_steps`."""
    end, (rtol, atol) = times.item(-1), tolerances
    settings, y = structure.settings(values, averaged, rtol, kind), start.copy()
    states = np.empty((len(times), *y.shape))
    integrals = np.empty((len(times), len(integrands), *y.shape[1:]))
    longest = end if averaged else structure.longest_step(values[:, 0] if kind == "dual" else values, end)
    solver = structure.solver(kind)
    if integrands:
        solver = Solver(structure.equations, structure.signed, kind, structure.program(integrands))
    solver.begin(longest)
    stepper, problem, interrupted, firings = solver.stepper, None, False, list[tuple[str, float]]()
    try:
        while not problem and not enough(firings):
            for status in solver.advance(settings, averaged, rtol, atol, y, times, states, integrals):  # noqa: B007
                if progress:
                    progress(stepper.t / (end or 1.0))
                if stepper.steps > most_steps:
                    break
            if status in (FINISHED, PAUSED):
                break
            event = (
                structure.events[stepper.watch] if status == WATCH and stepper.watch < len(structure.events) else None
            )
            if event and _fire(structure, event, values, stepper.t, y):
                firings.append((event.name, stepper.t))
            else:
                problem = _explain(structure, solver, status, y, start)
    except KeyboardInterrupt:
        if not catch_interrupt:
            raise
        interrupted = True
    if problem or interrupted or firings:
        times, states, integrals = (array[: stepper.outputs_done] for array in (times, states, integrals))
    return Course(times, states, integrals, stepper.t, y, stepper.steps, problem, interrupted, firings)


def _fire(structure: Structure, event: Event, values: Floats, t: float, y: Floats) -> bool:
    """Change `y`, if the event is ready."""
    ready, *after = structure.observe([event.ready, *event.changes.values()], values, False, [t], y[None])[0]
    if ready >= 0:
        y[[structure.index[name] for name in event.changes]] = after
    return bool(ready >= 0)


def _explain(structure: Structure, solver: Solver, status: int, y: Floats, start: Floats) -> Diagnostic:
    when = f"at time {solver.stepper.t:.6g} {structure.time_unit}"
    if status == WATCH:
        limit = structure.limits[solver.stepper.watch]
        return Diagnostic(f"{limit.message}, {when}", limit.location, limit.advice)
    if solver.kind != "scalar":
        return Diagnostic(f"the run cannot go on {when}")
    index = solver.most_troubled()
    place, _, component = structure.states[index].rpartition(".")
    if not abs(y[index]) < 1e6 * max(1.0, abs(start).max()):
        advice = f"it grows without bound: check the signs and rates of the processes that make {component}"
    elif y[index] < 0:
        advice = f"it is negative: give the rates that consume it a term such as monod({component}, K)"
    else:
        advice = f"look for a pole or a jump in the rates that change {component}, or loosen rtol and atol"
    message = f"the run cannot go on {when}: {component} in {place} is {y[index]:.4g} and changes too fast"
    return Diagnostic(message, structure.description.location, (advice,))
