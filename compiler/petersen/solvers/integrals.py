"""Integrals and samples of the observer's results, over the last step."""

import math

from petersen.solvers.lanes import any_above, compiled, in_a_pack, larger, packed, packs, primal
from petersen.solvers.machine import STATE, copy, run, seek, set_time
from petersen.solvers.stepper import Stepper, interpolate_padded

# Gauss's rules of three points and of two. The second serves tolerances from _COARSE up.
_GAUSS_POINTS = (0.5 - math.sqrt(0.15), 0.5, 0.5 + math.sqrt(0.15), 0.5 - math.sqrt(1 / 12), 0.5 + math.sqrt(1 / 12))
_GAUSS_WEIGHTS = (5 / 18, 8 / 18, 5 / 18, 0.5, 0.5)
_COARSE = 1e-4


@compiled
def accumulate(stepper: Stepper, start: float, end: float) -> None:
    observer, window = stepper.observer, stepper.window
    start = max(start, window.begin)
    if end <= start:
        return
    seek(observer, 0.5 * (start + end))
    if not window.weight:
        _integrate(stepper, start, end)
    while window.taken < window.wanted and window.first + window.taken * window.spacing <= end:
        _observe(stepper, window.first + window.taken * window.spacing, window.weight)
        results = observer.registers + (observer.result_base + observer.results - window.width)
        copy(window.samples + window.taken * window.width, results, window.width)
        window.taken += 1


@compiled
def _integrate(stepper: Stepper, start: float, end: float) -> None:
    is_coarse = stepper.system.rtol >= _COARSE
    first, last = 3 if is_coarse else 0, 5 if is_coarse else 3
    span, shortest = end - start, 1e-7 * (end - start) + 1e-14 * end
    while start < end:
        stop = min(start + span, end)
        if stepper.window.guides and span > shortest and not _is_smooth(stepper, start, stop):
            span *= 0.5
            continue
        for k in range(first, last):
            _observe(stepper, start + _GAUSS_POINTS[k] * (stop - start), _GAUSS_WEIGHTS[k] * (stop - start))
        start, span = stop, 1.5 * span


@compiled
def _is_smooth(stepper: Stepper, start: float, end: float) -> bool:
    """True if the two rules agree on the guides."""
    guides, trials = stepper.window.guides, stepper.window.trials
    results, smooth = stepper.observer.registers + stepper.observer.result_base, True
    for i in range(guides):
        trials[2 * i] = 0.0
    for k in range(5):
        _observe(stepper, start + _GAUSS_POINTS[k] * (end - start), 0.0)
        for i in range(guides):
            trials[2 * i] += results[i] * (_GAUSS_WEIGHTS[k] if k < 3 else -_GAUSS_WEIGHTS[k])
            trials[2 * i + 1] = larger(trials[2 * i + 1], abs(results[i]))
    for i in range(guides):
        smooth &= not any_above(abs(primal(trials[2 * i])), primal(trials[2 * i + 1]) * min(stepper.system.rtol, 1e-5))
    return smooth


@compiled
def _observe(stepper: Stepper, t: float, weight: float) -> None:
    observer, sums = stepper.observer, packed(stepper.integrals)
    interpolate_padded(stepper, t, observer.registers)
    set_time(observer, t)
    run(observer, STATE)
    if not weight:
        return
    results, whole = observer.registers + observer.result_base, packs(observer.registers, observer.results)
    for i in range(whole):
        sums[i] += weight * packed(results)[i]
    for i in range(whole * in_a_pack(results), observer.results):
        stepper.integrals[i] += weight * results[i]
