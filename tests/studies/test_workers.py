"""A Dask worker must have this Petersen, and a sweep that waits for one says so."""

import contextlib
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import distributed
import pytest
from small_models import BATCH, DECAY

import petersen

WORKER = """
import asyncio, sys
{}
from distributed import Worker

async def main():
    async with Worker(sys.argv[1], host="127.0.0.1", nthreads=1, dashboard_address="127.0.0.1:0") as worker:
        await worker.finished()

asyncio.run(main())
"""


@pytest.fixture
def client():
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def start_worker(client, tmp_path):
    def start(kind):
        copy = shutil.copytree(Path(petersen.__file__).parent, tmp_path / kind / "petersen")
        file = copy / "plant/linker.py"
        text = file.read_text(encoding="utf-8") + ("EDITED = True\n" if kind == "other" else "")
        file.write_text(text, encoding="utf-8", newline="\r\n")
        code = WORKER.format("sys.modules['petersen'] = None" if kind == "none" else "")
        call = [sys.executable, "-c", code, client.scheduler.address]
        process = subprocess.Popen(call, cwd=copy.parent, stderr=subprocess.DEVNULL)
        stack.callback(process.wait)
        stack.callback(process.kill)
        return process

    with contextlib.ExitStack() as stack:
        yield start


@contextlib.contextmanager
def when_it_waits(action):
    def show(message, *place):
        assert "waiting for workers" in str(message)
        action()

    with warnings.catch_warnings(action="ignore"):
        warnings.simplefilter("always", petersen.InputWarning)
        warnings.showwarning = show
        yield


@pytest.fixture
def sweep(make_plant, client):
    plant = make_plant(BATCH, DECAY)
    return lambda **options: petersen.sweep(plant, {"k": range(1, 801)}, [0.01], keep=["tank.A"], **options)["tank.A"]


def test_another_petersen_is_refused(client, start_worker, sweep):
    start_worker("other")
    client.wait_for_workers(1)
    with pytest.raises(petersen.PetersenError, match=r"worker tcp://127.0.0.1:\d+ has Petersen .* with other code"):
        sweep(client=client)


@pytest.mark.parametrize(("kind", "message"), [("other", "with other code"), ("none", "has no usable Petersen")])
def test_so_is_one_that_joins_later(client, start_worker, sweep, kind, message):
    with when_it_waits(lambda: start_worker(kind)), pytest.raises(petersen.PetersenError, match=message):
        sweep(client=client)


def test_a_copy_with_other_line_ends_takes_over_from_the_last_worker(client, start_worker, sweep):
    local, victims, heirs = sweep(), [start_worker("first")], []
    client.wait_for_workers(1)
    with when_it_waits(lambda: heirs.append(start_worker("second"))):
        remote = sweep(client=client, progress=lambda share: victims and victims.pop().kill())
    assert len(heirs) == 1 and (remote == local).all()
