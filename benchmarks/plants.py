"""Milliseconds for one call on one thread, best of 9 alternating pairs. The error is any state's largest on day 14,
relative to its size plus 0.001, against libRoadRunner at `rtol` 1e-12. Each solver gets the loosest `rtol` (in quarter
decades, `atol = rtol/100`) that meets the error together with the next two. libRoadRunner gets the faster of two SBML
forms with constants folded in, and CasADi its C JIT. SciPy is LSODA on `plant.rhs` and `plant.jacobian`.
Petersen's plant has run long enough to be compiled, as the peers' are; "at first" is the ratio before that.
"""

import functools
import tracemalloc

import numpy as np

from benchmarks import layouts
from benchmarks.measure import best_times, loosest_tolerance, print_table, relative_error, run_in, unused_copy
from benchmarks.peer_plants import Casadi, RoadRunner, scipy_run

DAYS = 14


def end_state(plant, rtol, days=DAYS):
    return plant.simulate([days], rtol, rtol / 100)._course.last


def work_precision(name, plant, target, others=True):
    runners = [RoadRunner(plant, form) for form in RoadRunner.FORMS]
    exact = runners[1].run(DAYS, 1e-12, 1e-14)
    solvers = [lambda rtol, timed: lambda: end_state(plant, rtol)]
    solvers += [lambda rtol, timed, peer=peer: lambda: peer.run(DAYS, rtol, rtol / 100) for peer in runners]
    if others:
        casadi = Casadi(plant, DAYS)
        solvers.append(lambda rtol, timed: casadi.prepare(rtol, rtol / 100, timed))
        solvers.append(lambda rtol, timed: lambda: scipy_run(plant, DAYS, rtol, rtol / 100))
    errors = [functools.cache(lambda rtol, s=solver: relative_error(s(rtol, False)(), exact)) for solver in solvers]
    run_in(lambda: plant.simulate([DAYS]))
    for error in (1e-3, 1e-5, 1e-7):
        rtols = [loosest_tolerance(at, error) for at in errors]
        calls = [solver(rtol, True) for solver, rtol in zip(solvers, rtols, strict=True)]
        at_first = functools.partial(end_state, unused_copy(plant), rtols[0])
        first, ours, *peers = (1e3 * time for time in best_times(at_first, *calls, rounds=9, in_a_row=2))
        peer = min(peers[:2])
        yield name, f"{error:.0e}", ours, peer, *peers[2:], peer / ours, peer / first, target


def steady_state():
    """libRoadRunner's ways: a long run at the loosest tolerance that will do, or a short one and then Newton."""
    plant = layouts.mbr()
    waves = (f"influents.sewage.concentrations.{name}" for name in ("S_S", "X_S", "S_NH"))
    constant = plant.set({path: plant.get(f"{path}.mean") for path in waves})
    exact = RoadRunner(constant, "rate rules").run(1e5, 1e-12, 1e-14)
    assert relative_error(plant.steady()._y, exact) < 1e-6

    def run_then_newton(runner, days, rtol):
        runner.run(days, rtol, rtol / 100)
        runner.peer.steadyState()
        return runner.peer.getSelectedValues()

    ways = {}
    for form in RoadRunner.FORMS:
        runner = RoadRunner(constant, form)
        for rtol in (1e-1, 3e-2, 1e-2, 1e-3, 1e-4):
            for days in (1e3, 1e4, 1e6):
                ways[f"a run of {days:g} d at rtol {rtol:g}"] = ways.get(f"a run of {days:g} d at rtol {rtol:g}", [])
                ways[f"a run of {days:g} d at rtol {rtol:g}"].append(
                    functools.partial(runner.run, days, rtol, rtol / 100)
                )
            for days in (0.1, 10, 100):
                name = f"{days:g} d at rtol {rtol:g}, then Newton"
                ways.setdefault(name, []).append(functools.partial(run_then_newton, runner, days, rtol))
    working = []
    for name, calls in ways.items():
        for call in calls:
            try:
                if relative_error(np.ravel(call()), exact) < 1e-6:
                    working.append((best_times(call, rounds=3)[0], name, call))
            except RuntimeError:
                continue
    _, name, call = min(working, key=lambda way: way[0])
    ours, theirs = best_times(plant.steady, call, rounds=30)
    return "steady state of the MBR, to 1e-6", 1e3 * ours, f"libRoadRunner, {name}", 1e3 * theirs, theirs / ours, "10"


def scaling():
    plant, large = layouts.mbr(), layouts.divided(10)
    for each in (plant, large):
        run_in(functools.partial(each.simulate, [14]))
    base, tanks, days = best_times(
        *(functools.partial(end_state, p, 1e-6, d) for p, d in ((plant, 14), (large, 14), (plant, 140)))
    )
    yield "50 tanks against 5, ms", 1e3 * tanks, 1e3 * base, tanks / base, "15"
    yield "140 days against 14, ms", 1e3 * days, 1e3 * base, days / base, "15"
    peaks = []
    for span in (1400, 14):
        tracemalloc.start()
        plant.simulate(span)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    yield "1,400 days against 14, same outputs, peak MB", *peaks, peaks[0] / peaks[1], ""


def main():
    from benchmarks.bsm1 import dry_weather
    from benchmarks.sbr import batch_reactor

    cases = [
        ("MBR", layouts.mbr(), "8"),
        ("one tank", layouts.one_tank(), "5"),
        ("ASM2dSMP MBR", layouts.with_asm2d_smp(), ""),
    ]
    headers = [
        "plant",
        "error",
        "Petersen",
        "libRoadRunner",
        "CasADi",
        "SciPy",
        "x libRoadRunner",
        "at first",
        "target",
    ]
    print_table(headers, (row for case in cases for row in work_precision(*case)))
    print_table(
        ["task", "Petersen", "peer", "its time", "ratio", "target"], [steady_state(), dry_weather(), *batch_reactor()]
    )
    print_table(["scaling at rtol 1e-6", "large", "small", "ratio", "at most"], scaling())
