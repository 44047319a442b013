"""The solver's pointers check nothing, so all its paths are run once more with PETERSEN_CHECK_BOUNDS=1."""

import os
import subprocess
import sys

import numpy as np
import pytest

import petersen
from petersen.library import EXAMPLES
from petersen.solvers.machine import new_machine
from petersen.solvers.program import assemble
from petersen.solvers.solver import results
from petersen.solvers.tape import Tape


def every_path():
    """Small and large plants, tables, events, integrals, steady states, lanes and duals."""
    found = []
    for name, result in (("intermittent", "tank.S_NH"), ("bsm1_controlled", "effluent.S_NH")):
        plant = petersen.load_plant(EXAMPLES / f"{name}.toml").set({"initial.X_BH": 900})
        found.append(plant.simulate(0.2).average(result))
        found.append(petersen.sweep(plant, {"mu_A": [0.4, 0.5]}, [0.2], keep=[result])[result][1, 0])
        found.append(petersen.sensitivity(plant, [result], ["mu_H"], [0.2]).derivatives[result]["mu_H"][0])
    return [*found, plant.steady()[result]]


def overrun():
    tape = Tape()
    program = assemble(tape, 1, 0, [tape.state(0) * 2.0])
    program.code[:, 1] = program.registers
    results(new_machine(program, "scalar"), "scalar", np.zeros(0), False, np.zeros(1), np.ones((1, 1)))


def test_no_path_leaves_its_arrays_and_one_that_did_would_be_caught():
    environment = os.environ | {"PETERSEN_CHECK_BOUNDS": "1"}
    checked = subprocess.run([sys.executable, __file__], env=environment, capture_output=True, text=True)
    assert list(map(float, checked.stdout.split())) == pytest.approx(every_path(), rel=1e-3), checked.stderr
    assert checked.stderr.endswith("IndexError: the solver left the bounds of an array\n")


if __name__ == "__main__":
    print(*every_path(), flush=True)
    overrun()
