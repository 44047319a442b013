"""BSM2's 609 days in open loop, on one thread, with the evaluation inside the timed call; best of 3. Petersen gets the
loosest `rtol`, in quarter decades, that puts every effluent average, EQI and OCI within 0.1 % of MATLAB's together with
the next two. bsm2-python, with its temperature model on, is timed over 5 days, and that time is scaled to 609. Its
error is that of the flow-weighted ammonium over those days, against Petersen at `rtol` 1e-8.
"""

import json
import runpy
import time
import tracemalloc
from pathlib import Path

import bsm2_python
import numpy as np
from bsm2_python.bsm2_ol import BSM2OL

from benchmarks.measure import best_times, print_table
from petersen.library import EXAMPLES

DATA = Path(bsm2_python.__file__).parent / "data"
OFFICIAL = json.loads((Path(__file__).parents[1] / "tests/reference/bsm2.json").read_text())["dynamic"]["open_loop"]
PEER_DAYS, AMMONIUM, FLOW = 5, 9, 14


def error(report):
    found = {name.removeprefix("effluent."): value for name, value in report.averages.items()}
    found |= {name: report.indicators[name].value for name in ("EQI", "OCI", "BOD5")}
    return max(abs(found[name] / value - 1) for name, value in OFFICIAL.items() if name in found)


def peer(minutes):
    """Seconds for 609 days, and the mean ammonium. It gets only the rows that it needs, and so searches faster."""
    rows = np.loadtxt(DATA / "dyninfluent_bsm2.csv", delimiter=",", max_rows=96 * PEER_DAYS + 2)
    plant, steps = (
        BSM2OL(data_in=rows, timestep=minutes / 1440, evaltime=1, tempmodel=True),
        PEER_DAYS * 1440 // minutes,
    )
    first = plant.y_in[0].copy()
    plant.y_in[0] = np.loadtxt(DATA / "constinfluent_bsm2.csv", delimiter=",", encoding="utf-8-sig", max_rows=1)[1:]
    plant.timesteps[0] = 1 / 96
    for _ in range(96 * 40):  # from its own start, which is near the steady state; this also pays for its JIT
        plant.step(0)
    plant.y_in[0], plant.timesteps[0], start = first, minutes / 1440, time.perf_counter()
    for index in range(steps):
        plant.step(index)
    seconds, effluent = time.perf_counter() - start, plant.y_eff_all[:steps]
    return seconds * 609 / PEER_DAYS, np.average(effluent[:, AMMONIUM], weights=effluent[:, FLOW])


def main():
    script = runpy.run_path(str(EXAMPLES / "bsm2_evaluation.py"))
    plant, start = script["prepare"](DATA / "dyninfluent_bsm2.csv")
    errors = {}
    for rtol in (10 ** (-exponent / 4) for exponent in range(10, 24)):
        errors[rtol] = error(script["evaluate"](plant, start, rtol))
        if len(errors) > 2 and max(list(errors.values())[-3:]) <= 1e-3:
            break
    else:
        raise RuntimeError("no tolerance gives 0.1 %")
    rtol = list(errors)[-3]
    [ours] = best_times(lambda: script["evaluate"](plant, start, rtol), rounds=3)
    exact = plant.simulate([PEER_DAYS], 1e-8, start=start).average("effluent.S_NH")
    rows = [(f"Petersen, rtol {rtol:.1e}", ours, 100 * errors[rtol], "", "")]
    for minutes, target in ((1, "500"), (15, "")):
        seconds, ammonium = peer(minutes)
        rows.append(
            (f"bsm2-python, {minutes}-minute steps", seconds, 100 * abs(ammonium / exact - 1), seconds / ours, target)
        )
    print_table(["BSM2", "s", "error, %", "x Petersen", "target"], rows)
    peaks = []
    for days in (609, 61):
        tracemalloc.start()
        plant.simulate([days], rtol, start=start, report_from=days - 30)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    print_table(["peak MB of a run that reports its last 30 days", "609 days", "61 days"], [("", *peaks)])
