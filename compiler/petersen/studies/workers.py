"""Sharing out the pieces of a sweep, over threads or over Dask. Results come back in order."""

import collections
import contextlib
import itertools
import os
import pickle
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, Protocol

from petersen.diagnostics import Diagnostic, InputError, PetersenError, warn
from petersen.extras import require
from petersen.library import source_digest
from petersen.studies.arguments import Cases
from petersen.studies.members import Job, Outcome
from petersen.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future

_LOOK_SECONDS = 1.0  # between two looks for workers, while no result comes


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
        try:
            remote = _Remote(cluster, job)
            stack.callback(remote.fetcher.shutdown, wait=False)
            yield from _in_order(lambda piece: _Piece(remote, piece), pieces, 8 * max(4, remote.threads()))
        except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
            raise PetersenError(f"the Dask cluster failed: {error}") from None


class _Remote:
    """A job on a cluster whose workers all have this Petersen."""

    def __init__(self, cluster: "Client", job: Job) -> None:
        self.cluster, self.waiting, self.fetcher = cluster, False, ThreadPoolExecutor(1)
        inspect, self.run = _worker_functions(source_digest("."))
        for address, found in cluster.run(inspect, on_error="ignore").items():  # a dying worker gives no answer
            if found:
                raise _refusal(f"{address} has {found}")
        self.packed = cluster.submit(bytes, pickle.dumps(job))  # unlike scattered data, a task outlives its worker

    def threads(self) -> int:
        """Of all workers. It says so when there are none."""
        count: int = sum(self.cluster.nthreads().values())  # type: ignore[no-untyped-call]
        if not count and not self.waiting:
            warn("waiting for workers: the Dask scheduler has none", None, "start one with `dask worker ADDRESS`")
        self.waiting = not count
        return count


class _Piece:
    def __init__(self, remote: _Remote, cases: Cases) -> None:
        self.remote = remote
        self.future: Future[Outcome | str] = remote.cluster.submit(
            remote.run, remote.packed, pickle.dumps(cases), pure=False
        )

    def result(self) -> Outcome:
        # Dask's own timeout would also break off a slow transfer, and a finished piece can still be lost.
        fetched = self.remote.fetcher.submit(self.future.result)
        while not wait([fetched], _LOOK_SECONDS).done:
            if self.remote.cluster.status == "running":
                self.remote.threads()
        outcome = fetched.result()
        if isinstance(outcome, str):
            raise _refusal(outcome)
        return outcome

    def cancel(self) -> None:
        self.future.cancel()  # type: ignore[no-untyped-call]


def _worker_functions(expected: str) -> tuple[Callable[[], str], Callable[[bytes, bytes], Outcome | str]]:
    """Dask sends inner functions whole, so these run on a worker with another Petersen, or with none."""

    def inspect() -> str:
        """What the worker has, unless it is this Petersen."""
        try:
            from petersen import library, version

            found = library.source_digest(".")
        except Exception as error:
            return f"no usable Petersen ({error})"
        return "" if found == expected else f"Petersen {version.__version__} with other code ({found[:8]})"

    def run(job: bytes, cases: bytes) -> "Outcome | str":
        """Every piece checks, because a worker may join at any time."""
        from distributed import get_worker

        if found := inspect():
            return f"{get_worker().address} has {found}"
        from petersen.studies.members import run_packed

        return run_packed(job, pickle.loads(cases))

    return inspect, run


def _refusal(worker: str) -> PetersenError:
    notes = (
        f"this is Petersen {__version__} ({source_digest('.')[:8]})",
        "install the same one on every machine, and start the workers again",
    )
    return PetersenError(Diagnostic(f"the Dask worker {worker}", notes=notes))


def _in_order(submit: Callable[[Cases], _Future], pieces: Iterable[Cases], ahead: int) -> Iterator[Outcome]:
    futures = map(submit, pieces)
    waiting = collections.deque(itertools.islice(futures, ahead))
    try:
        while waiting:
            yield waiting[0].result()  # it stays, to be cancelled if the wait is broken off
            waiting.popleft()
            waiting.extend(itertools.islice(futures, 1))
    finally:
        for future in waiting:
            future.cancel()
