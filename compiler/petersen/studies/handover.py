"""Going on with a sweep that another release began.

No name can show that its models were the same, so the members most likely to differ are run again and compared.
"""

import contextlib
from collections.abc import Callable, Generator, Iterable, Mapping
from typing import TypeAlias

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import warn
from petersen.solvers.lanes import WIDTH
from petersen.studies.arguments import Cases
from petersen.studies.journal import Journal
from petersen.studies.members import Job, Outcome

# Runs the groups that begin at these members, each of this size.
Runner: TypeAlias = Callable[[Iterable[int], int], Generator[Outcome, None, None]]

_SLACK = 10  # tolerances bound the error of a step, and that of a run is some times larger
_LOOSEST = 1e-5  # a coarse sweep must not hide a changed plant


def take_up(log: Journal, job: Job, run: Runner, results: Floats, errors: dict[int, str]) -> int:
    """Move the members of another release's file into the empty `log`, if they hold. Returns their number."""
    for path in log.of_other_releases():
        failed: dict[int, str] = {}
        done = log.read_other(path, results, failed)
        if done <= len(failed):
            warn(f"{path} is left alone: it holds no results of this sweep", None)
            continue
        firsts = _groups_to_repeat(log.layout.cases, results[:done], failed)
        with contextlib.closing(run(firsts, WIDTH)) as outcomes:
            failures = _repeat(job, zip(firsts, outcomes, strict=True), results, failed)
        if failures is None:
            warn(f"{path} is left alone: its results differ from this sweep's", None, "the sweep starts afresh")
            continue
        errors |= failures
        for first in range(0, done, WIDTH):
            log.add(first, results[first : first + WIDTH], errors)
        with contextlib.suppress(OSError):
            path.unlink()
        repeated = sum(min(WIDTH, done - first) for first in firsts)
        warn(
            f"going on from the {done:,} members that another release of Petersen left in {path}",
            None,
            f"{repeated:,} of them were run again and agree; the others are taken on trust",
            "if you have changed the plant, its model or its data since, run the finished sweep once more",
        )
        return done
    return 0


def _groups_to_repeat(cases: Cases, results: Floats, failed: Mapping[int, str]) -> list[int]:
    """By their first members. A change that only some members feel, such as of a limit, shows at an extreme."""
    good = np.setdiff1d(np.arange(len(results)), list(failed))
    members = [good[0], good[len(good) // 2], good[-1], *failed]
    for values in (*cases.values(), *results[:, -1].T):
        if isinstance(values, np.ndarray):
            members += [good[values[good].argmin()], good[values[good].argmax()]]
        else:  # each may name a file of its own
            members += {repr(values[member]): member for member in good}.values()
    return sorted({int(member) // WIDTH * WIDTH for member in members})


def _repeat(
    job: Job, outcomes: Iterable[tuple[int, Outcome]], results: Floats, failed: Mapping[int, str]
) -> dict[int, str] | None:
    """Put the new results in place of the old. Returns the failures that remain, or None if the two disagree."""
    errors: dict[int, str] = {}
    for first, (new, failures) in outcomes:
        old = results[first : first + WIDTH]
        good = [k for k in range(len(old)) if first + k not in failed]
        if good and not _agree(old[good], new[good], job):
            return None
        old[...] = new
        errors |= {first + k: cause for k, cause in failures.items()}
    return errors


def _agree(old: Floats, new: Floats, job: Job) -> bool:
    relative = min(_SLACK * job.question.tolerances.rtol, _LOOSEST)
    sizes = np.where(np.isfinite(new), abs(new), 0.0).max(axis=(0, 1))
    # Bounded by the column's size, or all of a small column would pass as 0.
    absolute = np.minimum(_SLACK * (job.question.tolerances.atol or 1e-8), relative * sizes)
    return bool(np.isclose(old, new, relative, absolute, equal_nan=True).all())
