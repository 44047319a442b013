"""Sharing out the pieces of a sweep, over threads or over Dask. Results come back in order."""

import collections
import contextlib
import itertools
import os
import pickle
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Protocol

from petersen.diagnostics import InputError, PetersenError
from petersen.extras import require
from petersen.studies.arguments import Cases
from petersen.studies.members import Job, Outcome, run_packed

if TYPE_CHECKING:
    from distributed import Client


class _Future(Protocol):
    def result(self) -> Outcome: ...
    def cancel(self) -> object: ...


def on_threads(job: Job, pieces: Iterable[Cases], threads: int | None) -> Generator[Outcome, None, None]:
    if threads is None:
        threads = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if threads < 1:
        raise InputError(f"threads must be 1 or more, not {threads}")
    if threads == 1:
        yield from map(job.run, pieces)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from _in_order(lambda piece: pool.submit(job.run, piece), pieces, 4 * threads)


def on_dask(job: Job, pieces: Iterable[Cases], client: "Client | str") -> Generator[Outcome, None, None]:
    """`client` may be a scheduler's address."""
    distributed = require("distributed", "dask")
    with contextlib.ExitStack() as stack:
        if isinstance(client, str):
            try:
                cluster: Client = stack.enter_context(distributed.Client(client, timeout=10, set_as_default=False))
            except (OSError, ValueError) as error:
                raise PetersenError(f"cannot reach the Dask scheduler at {client}: {error}") from None
        else:
            cluster = client
        packed = cluster.submit(bytes, pickle.dumps(job))  # unlike scattered data, a task outlives its worker
        ahead = 8 * max(4, sum(cluster.nthreads().values()))  # type: ignore[no-untyped-call]
        try:
            yield from _in_order(lambda piece: cluster.submit(run_packed, packed, piece, pure=False), pieces, ahead)
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise PetersenError(f"the Dask cluster failed: {error}") from None


def _in_order(submit: Callable[[Cases], _Future], pieces: Iterable[Cases], ahead: int) -> Iterator[Outcome]:
    futures = map(submit, pieces)
    waiting = collections.deque(itertools.islice(futures, ahead))
    try:
        while waiting:
            yield waiting.popleft().result()
            waiting.extend(itertools.islice(futures, 1))
    finally:
        for future in waiting:
            future.cancel()
