"""The results of Jiang et al. (2008): python run.py [FOLDER]"""

import sys
from pathlib import Path

import batch_tests
import laboratory
import numpy as np
from matplotlib.figure import Figure

MEASURED = {
    "alternating.COD": (10900, 650),
    "effluent.S_NH4": (0.18, 0.42),
    "effluent.S_NO3": (7.03, 1.71),
    "effluent.S_PO4": (5.63, 2.21),
}
ASM2D_SMP = [10850, 92.5, 77.5, 10.5, 107.5, 90.8, 11.6, 13.2, 7.3, 0.9, 9.6, 0.4, 8.6, 5.7]
ASM2D = [10830, 4.5, None, None, 5.0, None, None, 5.0, None, None, 8.8, 0.18, 8.6, 5.3]
# Table 2's calibration of plain ASM2d.
ASM2D_VALUES = {"b_AUT": 0.055, "i_NXS": 0.035, "i_PSF": 0, "i_PXS": 0.005, "K_NH4_AUT": 0.2, "K_O2_AUT": 0.2}
ASM2D_VALUES |= {"mu_AUT": 0.6, "eta_NO3_H": 1, "eta_NO3_PAO": 0.4, "q_fe": 1, "q_PHA": 5, "q_PP": 1.1}
SRT = np.array([1, 1.5, 2, 2.5, 3, 4, 6, 9, 11, 13, 17, 25, 40])


def srt_series(plant, folder):
    volumes = [f"tanks.{tank}.volume" for tank in ("anaerobic", "alternating", "membrane")]
    series = {
        "wastage varied, HRT fixed": lambda srt: {laboratory.WASTE: plant.get(laboratory.WASTE) * 17 / srt},
        "volume varied, SRT/HRT fixed": lambda srt: {path: plant.get(path) * srt / 17 for path in volumes},
    }
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    print()
    for panel, (title, changes) in zip(figure.subplots(1, 2), series.items(), strict=True):
        states = [plant.set(changes(srt)).steady() for srt in SRT]
        curves = {n: np.array([s[f"alternating.{n}"] for s in states]) for n in ("SMP", "S_BAP", "S_UAP", "COD")}
        curves["sludge COD / 100"] = curves.pop("COD") / 100
        for name, values in curves.items():
            panel.plot(SRT, values, ".-", label=name)
        panel.plot([17, 17], [87.4, 109], "k^", label="measured soluble COD, sludge COD / 100")
        panel.set(title=title, xlabel="SRT (d)", ylabel="g COD/m3")
        nitrifying = min(srt for srt, state in zip(SRT, states, strict=True) if state["effluent.S_NH4"] < 5)
        print(f"{title}: least SMP at {SRT[curves['SMP'].argmin()]:g} d (paper: about 2 d)")
        print(f"  ammonium is under 5 g/m3 from {nitrifying:g} d on (paper: 13 d)")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(folder / "figure_4.png")


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    plant = laboratory.calibrated(laboratory.load(), 17, MEASURED)
    laboratory.print_table_3("Table 3, ASM2dSMP", plant, ASM2D_SMP, MEASURED)
    laboratory.print_table_3("Table 3, ASM2d", laboratory.without_smp(plant, ASM2D_VALUES), ASM2D, ())
    print("\nBAP depends on the assumed inert solids, which take the place of active biomass. With none of them:")
    clean = laboratory.calibrated(plant.set({"influents.sewage.concentrations.X_I": 0}), 17, MEASURED).steady()
    print(f"BAP {clean['alternating.S_BAP']:.1f} and UAP {clean['alternating.S_UAP']:.1f} g/m3 in the sludge water")
    plant.steady().cycle.plot(folder / "cycle.png")
    srt_series(plant, folder)
    batch_tests.main(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "results"))
