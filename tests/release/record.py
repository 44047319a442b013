"""Have a release write its files and answers: `python record.py FOLDER`, with that release installed."""

import contextlib
import json
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import cases
import interface
import numpy as np

import petersen

CONSTANTS = """
COMPONENTS PROCESSES PARAMETERS OUTPUTS CONSERVED PARTICULATES OXYGEN UNITS TIME_UNIT DEFAULTS RANGES ASSUMED PROVED
RECONSTRUCTION NAME TITLE SOURCE JACOBIAN_ROWS JACOBIAN_COLUMNS
"""


def store(name, content):
    """With each innermost list or table on one line."""
    text = json.dumps(content, indent=1, ensure_ascii=False, default=np.ndarray.tolist)
    text = re.sub(r"[\[{]\n[^\[\]{}]*[\]}]", lambda match: re.sub(r"\n *", " ", match[0]), text)
    Path(name).write_text(text + "\n", encoding="utf-8")


def write_files():
    subprocess.run([sys.executable, "-m", "petersen", "compile", "--strict", "model.toml"], check=True)
    works = petersen.load_plant("works.toml")
    works.simulate(1).final.save("state.json")
    changed = works.set({"K": 15, "tanks.second.volume": "25 m3", "clarifiers.clarifier.escapes": None})
    changed.save("saved.toml", ["Written by plant.save."])
    Path("saved.pickle").write_bytes(pickle.dumps(changed, protocol=4))

    def stop(share):
        if share > 0.7:
            raise KeyboardInterrupt

    plant = petersen.load_plant("chemostat.toml")
    for name, arguments in cases.SWEEPS.items():
        petersen.sweep(plant, cases.MEMBERS, **arguments).to_csv(f"{name}_whole.csv")
        with contextlib.suppress(KeyboardInterrupt):
            petersen.sweep(plant, cases.MEMBERS, **arguments, output=f"{name}.csv", progress=stop)


def matrix_answers(name):
    module = petersen.load(f"{name}.toml")
    constants = {constant: getattr(module, constant) for constant in CONSTANTS.split()}
    return {"constants": constants, "numbers": cases.module_numbers(module)}


def plant_answers(name, start):
    plant = petersen.load_plant(f"{name}.toml")
    run = plant.simulate(cases.TIMES, **cases.TIGHT, start=start)
    report = run.report()
    return {
        "states": plant.states,
        "units": run.units,
        "run": {column: [float(f"{value:.8g}") for value in run[column]] for column in plant.columns},
        "cleanings": run.cleanings,
        "report": {"srt": report.srt, "hrt": report.hrt, "oxygen": report.oxygen, "averages": report.averages},
    }


def module_calls(module):
    own = {name: call for name, call in vars(module).items() if getattr(call, "__module__", "") == module.__name__}
    return {name: interface.signature(call) for name, call in own.items() if not name.startswith("_")}


if __name__ == "__main__":
    os.chdir(sys.argv[1])  # so that no stored path is absolute
    write_files()
    store("matrices.json", {name: matrix_answers(name) for name in ("model", "rounded")})
    store("plants.json", {name: plant_answers(name, start) for name, start in cases.PLANTS.items()})
    store("steady.json", {n: petersen.load_plant(f"{n}.toml").steady().to_dict() for n in ("chemostat", "membrane")})
    store("calls.json", {path: interface.describe(path) for path in interface.CALLS + interface.RETURNED})
    store("module_calls.json", module_calls(petersen.load("model.toml")))
    store("commands.json", interface.commands())
