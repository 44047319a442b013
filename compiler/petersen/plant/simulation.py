"""Driving the compiled integrator, and explaining why it stopped."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from petersen.diagnostics import Diagnostic, InputError, Location
from petersen.graph.graph import Node
from petersen.plant.description import Watch
from petersen.plant.fields import quantity
from petersen.plant.structure import Structure
from petersen.solvers.integrate import FINISHED, PAUSED, WATCH
from petersen.solvers.solver import Solver

Progress = Callable[[float], None]
DEFAULT_OUTPUTS = 1001
MOST_OUTPUT_NUMBERS = 500_000_000
_SHORTEST_INTERVAL = 0.02  # between cleanings; half an hour if time is in days


class Course(NamedTuple):
    """What one integration produced. If it stopped early, the arrays hold the outputs so far."""

    times: Any
    states: Any
    integrals: Any
    end: float
    last: Any  # the state at `end`
    steps: int
    problem: Diagnostic | None = None
    interrupted: bool = False
    cleanings: Sequence[tuple[str, float]] = ()  # the tank and the time


def output_times(structure: Structure, times: Any, every: Any = None) -> Any:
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


def _increases(times: Any) -> bool:
    return 0 <= times.item(0) <= times.item(-1) < math.inf and (len(times) < 3 or bool((times[1:] >= times[:-1]).all()))


def _check_size(structure: Structure, count: float) -> None:
    if count * len(structure.states) > MOST_OUTPUT_NUMBERS:
        raise InputError(f"{count:,.0f} output times are too many for this plant; space them further apart")


def check_tolerances(rtol: float, atol: float) -> tuple[float, float]:
    if not (1e-14 <= rtol <= 0.1 and 0 < atol < math.inf):
        raise InputError(f"rtol must be between 1e-14 and 0.1 and atol above 0, not {rtol} and {atol}")
    return float(rtol), float(atol)


def integrate(
    structure: Structure,
    values: Any,
    start: Any,
    times: Any,
    rtol: float,
    atol: float,
    *,
    kind: str = "scalar",
    averaged: bool = False,
    integrands: Sequence[Node] = (),
    progress: Progress | None = None,
    enough: Callable[[Sequence[tuple[str, float]]], bool] = lambda cleanings: False,
    most_steps: float = math.inf,
    catch_interrupt: bool = False,
) -> Course:
    """It ends early and without a problem after `enough` cleanings or `most_steps`."""
    end = times.item(-1)
    settings, y = structure.settings(values, averaged, rtol, kind), start.copy()
    states = np.empty((len(times), *y.shape))
    integrals = np.empty((len(times), len(integrands), *y.shape[1:]))
    longest = end if averaged else structure.longest_step(values[:, 0] if kind == "dual" else values, end)
    solver = structure.solver(kind)
    if integrands:
        solver = Solver(structure.equations, structure.signed, kind, structure.program(integrands))
    solver.begin(longest)
    stepper, problem, interrupted, cleanings = solver.stepper, None, False, list[tuple[str, float]]()
    try:
        while not problem and not enough(cleanings):
            for status in solver.advance(settings, averaged, rtol, atol, y, times, states, integrals):  # noqa: B007
                if progress:
                    progress(stepper.t / (end or 1.0))
                if stepper.steps > most_steps:
                    break
            if status in (FINISHED, PAUSED):
                break
            if status == WATCH and _cleaned(structure, structure.watches[stepper.watch], values, stepper.t, y):
                cleanings.append((structure.watches[stepper.watch].tank, stepper.t))
            else:
                problem = _explain(structure, solver, status, y, start)
    except KeyboardInterrupt:
        if not catch_interrupt:
            raise
        interrupted = True
    if problem or interrupted or cleanings:
        times, states, integrals = (array[: stepper.outputs_done] for array in (times, states, integrals))
    return Course(times, states, integrals, stepper.t, y, stepper.steps, problem, interrupted, cleanings)


def _cleaned(structure: Structure, watch: Watch, values: Any, t: float, y: Any) -> bool:
    """Reset `y`, unless the watch is no cleaning or the last one has only just been done."""
    if not watch.reset or y[structure.index[f"{watch.tank}.since_cleaning"]] < _SHORTEST_INTERVAL:
        return False
    after = structure.observe(list(watch.reset.values()), values, False, [t], y[None])[0]
    y[[structure.index[name] for name in watch.reset]] = after
    return True


def _explain(structure: Structure, solver: Solver, status: int, y: Any, start: Any) -> Diagnostic:
    when = f"at time {solver.stepper.t:.6g} {structure.time_unit}"
    if status == WATCH:
        watch = structure.watches[solver.stepper.watch]
        return Diagnostic(f"{watch.message}, {when}", watch.location, (watch.advice,) * bool(watch.advice))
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
    return Diagnostic(message, Location(str(structure.description.path)), (advice,))
