"""SMP and EPS against sludge age, for the comparable models on one aerated MBR: python run.py [FOLDER]

All get 300 g/m3 of degradable COD at 20 C and an HRT of 8 h, and the membrane passes half of the SMP.
Those marked * are reconstructions from a review, with assumed values, and must not pass for the originals.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import petersen

HERE = Path(__file__).parent
SRT = np.geomspace(5, 100, 14)


def plants():
    found = {path.stem: petersen.load_plant(path) for path in sorted(HERE.glob("*.toml"))}
    del found["deammonification_smp"]  # it has no organic feed
    nutrient_removal = found.pop("asm2d_smp_n2o")
    one_tank = {"tanks.anoxic": None, "tanks.tank.pumps.anoxic": None, "influents.sewage.to": "tank"}
    found |= {name: nutrient_removal.set(one_tank | {"model": name}) for name in ("asm2d_smp", "asm2d_smp_n2o")}
    return found | {"ces_asm1": found["asm1_smp"].set({"model": "ces_asm1"})}


def main(folder):
    figure = Figure(figsize=(11, 5.5), layout="constrained")
    smp, eps = figure.subplots(1, 2)
    print(f"{'g COD/m3 in the tank at SRT':28}{'5 d':>8}{'20 d':>8}{'100 d':>8}")
    for number, (name, plant) in enumerate(plants().items()):
        runs = petersen.sweep(plant, {"tanks.tank.pumps.waste": 1000 / SRT})
        label = name + " *" * bool(plant.model.RECONSTRUCTION)
        for panel, output in ((smp, "SMP"), (eps, "EPS")):
            if output in plant.model.OUTPUTS:
                values = runs[f"tank.{output}"]
                panel.loglog(SRT, values, "-" if number < 10 else "--", color=f"C{number}", label=label)
                panel.set(xlabel="SRT (d)", ylabel=f"{output} in the tank (g COD/m3)")
                print(f"{output} {label:24}" + "".join(f"{v:8.1f}" for v in np.interp([5, 20, 100], SRT, values)))
    title = "* a reconstruction from a review, with assumed values"
    figure.legend(*smp.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False, title=title)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "smp_family.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "results"))
