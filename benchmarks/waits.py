"""What a user waits for, on the five-tank MBR. Commands are whole processes, with Python's bytecode in place, against
`import numba, sympy`; best of 5 rounds, each from an empty cache. The last three rows are calls in one process.
The first release is taken from git, and its fouling on day 40 is checked against ours.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks import layouts
from benchmarks.measure import best_times, print_table, run_in
from petersen.library import EXAMPLES

MBR, RELEASE = str(EXAMPLES / "mbr.toml"), "c0160d1"
COMMANDS = {
    "first `simulate`": (["simulate", MBR, "--until", "14"], "8"),
    "first `steady` after it": (["steady", MBR], "5"),
    "first sweep of runs after those": (["sweep", MBR, "--grid", "mu_H=3,4,5", "--until", "14"], "5"),
    "first sweep of steady states after those": (["sweep", MBR, "--grid", "mu_H=3,4,5"], "5"),
    "first `sensitivity` after those": (["sensitivity", MBR, "--keep", "effluent.S_NH", "--until", "14"], "5"),
    "a later `simulate`": (["simulate", MBR, "--until", "14"], "1.3"),
}
FOULING = """
import time, petersen
from petersen.library import EXAMPLES
plant, times = petersen.load_plant(EXAMPLES / "fouling.toml"), []
for _ in range(4):
    start = time.perf_counter(); run = plant.simulate([39.999]); times.append(time.perf_counter() - start)
print(min(times), run["filter.R_f"][0], run["filter.M_c"][0])
"""


def python(*arguments, **variables):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    call = [sys.executable, *arguments]
    return subprocess.run(call, env=environment | variables, check=True, capture_output=True, text=True).stdout


def commands():
    rounds = []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as cache:
            calls = [partial(python, "-m", "petersen", *words, PETERSEN_CACHE=cache) for words, _ in COMMANDS.values()]
            rounds.append(best_times(partial(python, "-c", "import numba, sympy"), *calls, rounds=1))
    base, *times = map(min, zip(*rounds, strict=True))
    for (name, (_, target)), seconds in zip(COMMANDS.items(), times, strict=True):
        yield name, seconds, base, seconds / base, target


def with_report():
    plant = layouts.mbr()
    calls = lambda: plant.simulate(14, report_from=0).report(), lambda: plant.simulate(14)
    both, alone = best_times(*calls, rounds=25)
    yield "a run with its report, against the run alone", both, alone, both / alone, "1.5"
    run_in(lambda: plant.simulate(14, report_from=0))
    both, alone = best_times(*calls, rounds=25)
    yield "the same, once the plant is compiled", both, alone, both / alone, "1.5"


def fouling():
    with tempfile.TemporaryDirectory() as folder:
        files = subprocess.run(["git", "archive", RELEASE], cwd=EXAMPLES.parent, check=True, capture_output=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
        places = {"PYTHONPATH": str(Path(folder, "compiler")), "PETERSEN_CACHE": folder}
        then, *old = map(float, python("-c", FOULING, **places).split())
    now, *new = map(float, python("-c", FOULING).split())
    assert all(abs(a / b - 1) < 1e-3 for a, b in zip(old, new, strict=True)), (old, new)
    return "40 days of fouling.toml, against the first release", now, then, now / then, "0.33"


def main():
    print_table(["work", "s", "base, s", "ratio", "at most"], [*commands(), *with_report(), fouling()])
