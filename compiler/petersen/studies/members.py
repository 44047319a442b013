"""Running the members of a sweep: side by side where they differ only in numbers, and else one by one."""

import contextlib
import functools
import pickle
from dataclasses import dataclass

import numpy as np

from petersen.arrays import Floats
from petersen.diagnostics import PetersenError, headline
from petersen.plant.plant import Plant
from petersen.plant.workbench import Question, Workbench
from petersen.studies.arguments import Cases

Outcome = tuple[Floats, dict[int, str]]  # (members, times, columns), and why members failed


@dataclass(frozen=True, eq=False)
class Job:
    plant: Plant
    question: Question

    def run(self, cases: Cases) -> Outcome:
        question, count, errors = self.question, len(next(iter(cases.values()))), {}
        results = np.full((count, 1 if question.times is None else len(question.times), len(question.columns)), np.nan)
        for member in np.flatnonzero(~question.side_by_side(self.plant, cases, results)).tolist():
            try:
                results[member] = question.answer(self.plant.set({name: v[member] for name, v in cases.items()}))
            except PetersenError as error:
                errors[member] = headline(error)
        return results, errors


def with_settings(plant: Plant, cases: Cases) -> Plant:
    """The plant with a place for each number that its file leaves out. A name that no value suits is an error."""
    for name, column in cases.items():
        if Workbench(plant).can_set(name):
            continue
        distinct = list({repr(value): value for value in column[:1000]}.values())
        if not isinstance(column, np.ndarray):
            for value in distinct:  # the files that they name are read now, to be sent to other machines
                with contextlib.suppress(PetersenError):
                    plant.set({name: value})
        for value in distinct[:20]:
            with contextlib.suppress(PetersenError):
                changed = plant.set({name: value})
                plant = changed if isinstance(column, np.ndarray) else plant
                break
        else:
            with contextlib.suppress(PetersenError):  # it may only make sense together with the others
                plant.set({other: values[0] for other, values in cases.items()})
                continue
            plant.set({name: column[0]})
    return plant


@functools.lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> Job:
    job: Job = pickle.loads(packed)
    return job


def run_packed(packed: bytes, cases: Cases) -> Outcome:
    """On a Dask worker. The plant is linked once for all of its pieces."""
    return _unpacked(packed).run(cases)
