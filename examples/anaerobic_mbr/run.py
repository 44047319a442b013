"""How SMP changes the steady states of an anaerobic MBR: python run.py [FOLDER]

AM2b is a reconstruction with assumed values. Each load is settled twice: from good sludge, and from a sour digester.
Where the two differ, the plant has two stable states, and one that has soured does not recover by itself.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import petersen

FEED = np.arange(2.0, 161.0, 2.0)  # g COD/L
SOUR = {"digester.X2": 1e-3, "digester.S2": 500}
CASES = {"without SMP": {"b3": 0, "b4": 0, "b5": 0}, "with SMP": {}}


def main(folder):
    plant = petersen.load_plant(Path(__file__).parent / "am2b.toml")
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    panels = dict(zip(("qM", "S1", "SMP"), figure.subplots(1, 3), strict=True))
    for number, (name, changes) in enumerate(CASES.items()):
        loads = {"influents.feed.concentrations.S1": FEED}
        good, sour = (petersen.sweep(plant.set(changes), loads, start=start) for start in (None, SOUR))
        for result, panel in panels.items():
            panel.plot(FEED, good[f"digester.{result}"], color=f"C{number}", label=f"{name}, from good sludge")
            panel.plot(FEED, sour[f"digester.{result}"], ":", color=f"C{number}", label=f"{name}, from a sour start")
        twofold = FEED[(good["digester.qM"] > 1) & (sour["digester.qM"] < 1e-3)]
        methane = np.interp(20, FEED, good["digester.qM"])
        print(f"{name}: two stable states from {twofold.min():g} g/L; at 20 g/L, {methane:.1f} mmol/(L d) of methane")
    labels = ("methane (mmol/(L d))", "substrate left (g COD/L)", "SMP (g COD/L)")
    for panel, label in zip(panels.values(), labels, strict=True):
        panel.set(xlabel="substrate fed (g COD/L)", ylabel=label)
    figure.legend(*panels["qM"].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle("Steady states of an anaerobic MBR. AM2b is a reconstruction with assumed values")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "anaerobic_mbr.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "results"))
