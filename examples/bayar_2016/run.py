"""The results of Bayar et al. (2016): python run.py [FOLDER]

The measured fluxes and each run's alpha are printed only as figures. The jet-loop sludge takes the paper's mean alpha;
for the conventional sludge, the middle of its range of 2.5e13 to 3.5e13 m/kg is ASSUMED, as is 20 C.
"""

import itertools
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import petersen
from petersen.membranes import correlate

HERE = Path(__file__).parent
SLUDGES = {"JLBR": {"alpha": 58.4e13, "C_B": 2.09}, "CAS": {"alpha": 3e13, "C_B": 2.8}}
TABLE_3 = {  # above the diagonal, row by row, without alpha
    "JLBR": [0.569, -0.500, -0.694, -0.986, -0.324, -0.430, -0.581, 0.727, 0.506, 0.644],
    "CAS": [-0.897, -0.610, -0.899, -0.635, 0.795, 0.788, 0.329, 0.731, 0.477, 0.619],
}


def main(folder):
    figure = Figure(figsize=(13, 4), layout="constrained")
    resistance, flux, ruth = figure.subplots(1, 3)
    print("Flux, L/(m2 h)    here  equation 7")
    for name, sludge in SLUDGES.items():
        run = petersen.load_plant(HERE / "cell.toml").set(sludge).simulate(np.arange(60, 3601, 60), 1e-9, 1e-12)
        paper = 3.6e6 * 8e7 / np.sqrt(7.3e10**2 + 2 * sludge["alpha"] * sludge["C_B"] * 8e7 * run.times)
        for k in (0, -1):
            print(f"{name:5}{run.times[k]:5.0f} s{run['cell.J'][k]:10.3f}{paper[k]:12.3f}")
        resistance.plot(run.times / 60, run["cell.R"], label=name)
        flux.plot(run.times / 60, run["cell.J"])
        ruth.plot(run["cell.V"], 3.6e6 / run["cell.J"])
    resistance.set(xlabel="time (min)", ylabel="total resistance (1/m)")
    flux.set(xlabel="time (min)", ylabel="flux (L/(m2 h))")
    ruth.set(xlabel="V (m3/m2)", ylabel="dt/dV (s/m)")
    resistance.legend(frameon=False)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "figures_2_and_3.png")

    for name, found in correlate(HERE / "table_2.csv", by="reactor").items():
        print(f"\nTable 3, {name:10}  here   paper")
        for (i, j), printed in zip(itertools.combinations(range(5), 2), TABLE_3[name], strict=True):
            remark = "  differs" * bool(abs(found.r[i, j] - printed) > 0.005)
            print(f"{found.names[i]:8}{found.names[j]:9}{found.r[i, j]:8.3f}{printed:8.3f}{remark}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "results"))
