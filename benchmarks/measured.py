"""The MBR on 14 days of noisy 15-minute data: BSM1's dry weather, with 5 % of seeded noise on each number.
The error is any state's largest on any whole day, against Petersen at `rtol` 1e-11, which the peers must meet too.
"""

import functools
import tempfile
from pathlib import Path

import bsm2_python
import numpy as np

from benchmarks import layouts
from benchmarks.measure import loosest_tolerance, relative_error

COLUMNS = {"S_S": 2, "X_I": 3, "X_S": 4, "X_H": 5, "S_NH": 10, "S_ND": 11, "X_ND": 12, "flow": 15}
DAYS, ERROR = np.arange(1.0, 15.0), 1e-5


def noisy_plant():
    """And its rows: the time, and then COLUMNS."""
    dry = np.loadtxt(Path(bsm2_python.__file__).parent / "data/dryinfluent.csv", delimiter=",")[: 14 * 96]
    values = dry[:, list(COLUMNS.values())] * np.random.default_rng(0).normal(1, 0.05, (len(dry), len(COLUMNS)))
    rows = np.column_stack([np.arange(len(dry) + 1) / 96, np.vstack([values, values[0]])])
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "noisy.csv")
        np.savetxt(file, rows, delimiter=",", header=",".join(["time", *COLUMNS]), comments="")
        plant = layouts.mbr()
        feed = {"to": "anoxic_1", "file": str(file), "concentrations": {"S_I": 30, "S_ALK": 7}}
        return plant.set({"influents.sewage": feed}), rows


def tuned(plant):
    """The run at the loosest tolerance that will do, and the exact states."""

    def run(rtol):
        return plant.simulate(DAYS, rtol, rtol / 100)

    exact = run(1e-11)._course.states
    rtol = loosest_tolerance(lambda rtol: relative_error(run(rtol)._course.states, exact), ERROR)
    return functools.partial(run, rtol), exact
