"""The MBR on 14 days of noisy 15-minute data: BSM1's dry weather, with 5 % of seeded noise on each number.
The error is any state's largest on any whole day, against Petersen at `rtol` 1e-11, and must be under 1e-5.
The peers start afresh at each row: libRoadRunner misses that error otherwise, and CasADi, on its C JIT, is slower.
"""

import functools
import tempfile
from pathlib import Path

import bsm2_python
import casadi
import numpy as np
import roadrunner

from benchmarks import layouts
from benchmarks.measure import best_times, loosest_tolerance, print_table, relative_error
from benchmarks.peer_plants import equations, rate_rules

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


def lines(rows):
    """For each row and column: the value at time 0 of the straight line to the next row, and its slope."""
    slopes = np.diff(rows[:, 1:], axis=0) / np.diff(rows[:, :1], axis=0)
    return np.stack([rows[:-1, 1:] - slopes * rows[:-1, :1], slopes], axis=-1).reshape(len(slopes), -1)


def by_roadrunner(plant, rows):
    peer, table = roadrunner.RoadRunner(rate_rules(plant, measured=COLUMNS)), lines(rows)
    names = peer.model.getGlobalParameterIds()
    inputs = np.array([names.index(f"{name}_{end}") for name in COLUMNS for end in ("at_0", "slope")], np.int32)
    peer.timeCourseSelections = [name.replace(".", "_") for name in plant.states]

    def run(rtol):
        peer.reset()
        peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance, found = rtol, rtol / 100, []
        for k, row in enumerate(table):
            peer.model.setGlobalParameterValues(inputs, row)
            peer.oneStep(k / 96, 1 / 96, True)
            if k % 96 == 95:
                found.append(peer.getSelectedValues())
        return found

    return lambda rtol, timed: functools.partial(run, rtol)


def by_casadi(plant, rows):
    t, y, u = casadi.SX.sym("t"), casadi.SX.sym("y", len(plant.states)), casadi.SX.sym("u", len(COLUMNS))
    slopes = equations(
        plant, t, casadi.vertsplit(y), casadi.sin, None, dict(zip(COLUMNS, casadi.vertsplit(u), strict=True))
    )
    slope = casadi.Function("slope", [y, u], [casadi.cse(casadi.vertcat(*slopes))])
    u = casadi.SX.sym("u", 2 * len(COLUMNS))
    problem = {"t": t, "x": y, "u": u, "ode": slope(y, u[0::2] + u[1::2] * t)}

    table = lines(rows).T

    def prepare(rtol, timed):
        options = {"reltol": rtol, "abstol": rtol / 100, "max_num_steps": 10**7, "linear_solver": "csparse"}
        if timed:
            options |= {"jit": True, "compiler": "shell", "jit_options": {"flags": ["-O2", "-march=native"]}}
        integrator = casadi.integrator("plant", "cvodes", problem, 0, rows[1:, 0], options)
        return lambda: np.array(integrator(x0=plant.initial, u=table)["xf"]).T[95::96]

    return prepare


def main():
    plant, rows = noisy_plant()
    exact = plant.simulate(DAYS, 1e-11, 1e-13)._course.states

    def ours(rtol, timed):
        return lambda: plant.simulate(DAYS, rtol, rtol / 100)._course.states

    solvers = [ours, by_roadrunner(plant, rows), by_casadi(plant, rows)]
    rtols = [loosest_tolerance(lambda r, s=solver: relative_error(s(r, False)(), exact), ERROR) for solver in solvers]
    own, *peers = best_times(*(solver(rtol, True) for solver, rtol in zip(solvers, rtols, strict=True)), rounds=5)
    steps = plant.simulate(DAYS, rtols[0], rtols[0] / 100).steps / (len(rows) - 1)
    headers = ["steps a row", "at most", "Petersen, ms", "libRoadRunner", "CasADi", "x the faster", "target"]
    print_table(headers, [(steps, "14", 1e3 * own, 1e3 * peers[0], 1e3 * peers[1], min(peers) / own, "8")])
