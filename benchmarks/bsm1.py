"""BSM1 in dry weather against bsm2-python, on the influent file that it ships."""

import json
import time
from pathlib import Path

import bsm2_python
import numpy as np
from bsm2_python.bsm1_ol import BSM1OL

import petersen
from benchmarks.measure import best_times, loosest_tolerance
from petersen.library import EXAMPLES

DRY = Path(bsm2_python.__file__).parent / "data/dryinfluent.csv"
EXACT = json.loads((Path(__file__).parents[1] / "tests/reference/bsm1.json").read_text())["dry"]["averages"]


# Where the peer's streams have each number.
ORDER = "S_I S_S X_I X_S X_BH X_BA X_P S_O S_NO S_NH S_ND X_ND S_ALK TSS flow".split()  # noqa: SIM905
COMPARED = [name for name in ORDER[:-1] if name in EXACT]


def error(means):
    return max(abs(means[name] / EXACT[name] - 1) for name in COMPARED)


def peer_run(state):
    """Seconds, and the effluent's averages. It settles on our constant influent first, which is not timed."""
    peer = BSM1OL(data_in=str(DRY), timestep=1 / 1440)
    constant = peer.y_in[0].copy()
    constant[: len(ORDER)] = [state[f"sewage.{name}"] for name in ORDER]
    steady = BSM1OL(data_in=np.array([[0, *constant], [200, *constant]]), timestep=15 / 1440, endtime=150)
    for index in range(len(steady.simtime) - 1):
        steady.step(index)
    for name in ("reactor1", "reactor2", "reactor3", "reactor4", "reactor5", "settler", "y_out5_r", "ys_out"):
        setattr(peer, name, getattr(steady, name))
    start = time.perf_counter()
    for index in range(len(peer.timesteps)):
        peer.step(index)
    effluent = peer.ys_eff_all[7 * 1440 : len(peer.timesteps)]
    means = np.average(effluent, axis=0, weights=effluent[:, ORDER.index("flow")])
    return time.perf_counter() - start, dict(zip(ORDER, means, strict=False))


def dry_weather():
    plant = petersen.load_plant(EXAMPLES / "bsm1.toml")
    start = plant.steady()
    plant = plant.set({"influents.sewage": {"to": "tank1", "file": str(DRY), "repeat": True, "ignore": ["T"]}})

    def run(rtol):
        means = plant.simulate([14], rtol, rtol / 100, start=start, report_from=7).report(7).averages
        return {name: means[f"effluent.{name}"] for name in COMPARED}

    rtol = loosest_tolerance(lambda rtol: error(run(rtol)), 1e-3)
    (ours,), (theirs, means) = best_times(lambda: run(rtol)), peer_run(start)
    task = f"BSM1, 14 dry days from the steady state, with every effluent average to 0.1 % (rtol {rtol:.1e})"
    return (
        task,
        1e3 * ours,
        f"bsm2-python, 1-minute steps, off by {100 * error(means):.2g} %",
        1e3 * theirs,
        theirs / ours,
        "100",
    )
