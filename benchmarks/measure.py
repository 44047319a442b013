import itertools
import pickle
import time
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from petersen.solvers.unrolling import STEPS_THAT_PAY


def best_times(*calls: Callable[[], object], rounds: int = 7, in_a_row: int = 1) -> list[float]:
    """The least time of each call in seconds. Calls alternate, so that they meet the same machine.

    A brief call needs a second one `in_a_row`, or its time depends on what the one before left in the caches.
    """
    best = [float("inf")] * len(calls)
    for _, index, _ in itertools.product(range(rounds), range(len(calls)), range(in_a_row)):
        start = time.perf_counter()
        calls[index]()
        best[index] = min(best[index], time.perf_counter() - start)
    return best


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"| {' | '.join(headers)} |\n|{'---|' * len(headers)}")
    for row in rows:
        print(f"| {' | '.join(_text(cell) for cell in row)} |", flush=True)
    print()


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}"
    return str(cell)


TOLERANCES = [10 ** (-exponent / 4) for exponent in range(6, 44)]


def relative_error(values, exact) -> float:
    """The largest error of any value, relative to its size plus 0.001."""
    return float(np.max(abs(np.asarray(values) - exact) / (abs(exact) + 1e-3)))


def loosest_tolerance(error_at: Callable[[float], float], target: float) -> float:
    """The loosest tolerance that meets `target` along with the next two, so that no lucky cancellation counts."""
    met = 0
    for index, tolerance in enumerate(TOLERANCES):
        try:
            met = met + 1 if error_at(tolerance) <= target else 0
        except RuntimeError:
            met = 0
        if met == 3:
            return TOLERANCES[index - 2]
    raise RuntimeError(f"no tolerance gives an error of {target}")


def unused_copy(plant):
    """It is interpreted, as a plant is until it has taken STEPS_THAT_PAY."""
    return pickle.loads(pickle.dumps(plant))


def run_in(run: Callable[[], object]) -> None:
    """Repeat a run until its plant has been compiled to straight-line code, as in any long job."""
    for _ in range(STEPS_THAT_PAY // run().steps + 2):
        run()
