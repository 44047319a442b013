"""Figure 4 of Janus and Ulanicki (2015): python run.py [FOLDER]

As in the paper, the influent's strength is scaled to hold the MLVSS.
The centre point and 1.48 g COD per g VSS are ASSUMED. The paper states trends and prints no numbers.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq

import petersen

PLANT = petersen.load_plant(Path(__file__).with_name("one_tank.toml"))
SEWAGE = ["S_I", "S_S", "X_I", "X_S", "X_H", "X_EPS", "S_BAP", "S_NH", "S_ND", "X_ND", "S_ALK"]
CENTRE = {"DO": 2, "MLVSS": 8, "SRT": 25, "T": 20}
AXES = {  # unit, range, and what the paper says of SMP and of the EPS content
    "DO": ("g/m3", (0.5, 6), "falls slightly", "no effect"),
    "MLVSS": ("g/L", (3, 30), "rises", "falls"),
    "SRT": ("d", (12, 250), "falls", "falls; elsewhere, rises"),
    "T": ("degC", (8, 26), "rises", "falls"),
}


def biopolymers(DO, MLVSS, SRT, T):
    """SMP in g COD/m3, and EPS in mg COD per g of VSS."""
    plant = PLANT.set({"T": T, "tanks.tank.aeration.setpoint": DO, "tanks.tank.pumps.waste": 1000 / SRT})

    def settled(strength):
        paths = (f"influents.sewage.concentrations.{name}" for name in SEWAGE)
        return plant.set({path: strength * plant.get(path) for path in paths}).steady()

    def excess(strength):
        state = settled(strength)
        return (state["tank.COD"] - state["tank.soluble_COD"]) / 1480 - MLVSS

    state = settled(brentq(excess, 0.05, 6, rtol=1e-6))
    return state["tank.SMP"], state["tank.EPS"] / MLVSS


def main(folder):
    figure = Figure(figsize=(13, 6), layout="constrained")
    for panels, (name, (unit, ends, *claims)) in zip(figure.subplots(2, 4).T, AXES.items(), strict=True):
        values = np.geomspace(*ends, 14)
        curves = np.transpose([biopolymers(**CENTRE | {name: value}) for value in values])
        for panel, curve, label, claim in zip(panels, curves, ("SMP (g/m3)", "EPS (mg/g VSS)"), claims, strict=True):
            panel.plot(values, curve)
            panel.set(xlabel=f"{name} ({unit})", ylabel=label, ylim=(0, 1.1 * curve.max()))
            span = f"{name} {ends[0]} to {ends[1]} {unit}"
            print(f"{span:20}{label:16}{curve[0]:6.1f} to {curve[-1]:5.1f}   paper: {claim}")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "figure_4.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "results"))
