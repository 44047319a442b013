"""BSM1 in dry weather against bsm2-python, on the influent file that it ships."""

import json
import time
from pathlib import Path

import bsm2_python
from bsm2_python.bsm1_ol import BSM1OL

import petersen
from benchmarks.measure import best_times, loosest_tolerance
from petersen.library import EXAMPLES

DRY = Path(bsm2_python.__file__).parent / "data/dryinfluent.csv"
EXACT = json.loads((Path(__file__).parents[1] / "tests/reference/bsm1.json").read_text())["dry"]["averages"]


def peer_time():
    times = []
    for steps in (10, None, None):  # the first pass pays for its JIT
        peer = BSM1OL(data_in=str(DRY), timestep=1 / 1440)
        start = time.perf_counter()
        for index in range(steps or len(peer.timesteps)):
            peer.step(index)
        times.append(time.perf_counter() - start)
    return min(times[1:])


def dry_weather():
    plant = petersen.load_plant(EXAMPLES / "bsm1.toml")
    start = plant.steady()
    plant = plant.set({"influents.sewage": {"to": "tank1", "file": str(DRY), "repeat": True}})

    def run(rtol):
        return plant.simulate(14, rtol, rtol / 100, every="15 min", start=start)

    def error(rtol):
        means = run(rtol).averages(start=7)
        return max(abs(means[f"effluent.{name}"] / EXACT[name] - 1) for name in EXACT if f"effluent.{name}" in means)

    rtol = loosest_tolerance(error, 1e-3)
    (ours,), theirs = best_times(lambda: run(rtol)), peer_time()
    task = f"BSM1, 14 dry days, every effluent average to 0.1 % (rtol {rtol:.1e})"
    return task, 1e3 * ours, "bsm2-python, 1-minute steps", 1e3 * theirs, theirs / ours, "100"
