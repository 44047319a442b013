"""The results of Gholikandi and Khosravi (2012): python run.py [FOLDER]

The paper gives no flow, volumes or influent, so the laboratory MBR of Jiang et al. (2008) is ASSUMED, with this paper's
aeration and the SRT of its first run. It prints no fouling law either: the library's is tried, with no cake, an ASSUMED
clean resistance, and its rate set so that the reference case takes 35 days. The other four times are predictions.
"""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import petersen

sys.path.insert(0, str(Path(__file__).parents[1] / "jiang_2008"))
import laboratory

MEASURED = {
    "alternating.COD": (11900, 650),
    "effluent.S_NH4": (0.16, 0.42),
    "effluent.S_NO3": (7.05, 1.73),
    "effluent.S_PO4": (5.63, 2.19),
}
SMBR_ASM2D = [11850, 93.5, 78.5, 11.5, 108.5, 91.7, 11.7, 14.2, 7.1, 0.85, 9.45, 0.5, 8.6, 5.8]
ASM2D = [11830, 6.5, None, None, 5, None, None, 5, None, None, 8.8, 0.18, 8.6, 5.5]
CALIBRATED = ["b_AUT", "mu_AUT", "K_O2_AUT", "K_NH4_AUT", "eta_NO3_H", "q_fe", "q_PHA", "q_PP", "eta_NO3_PAO"]
CALIBRATED += ["i_NXS", "i_PSF", "i_PXS"]
DAYS = {(129, 33.5): 35, (64.5, 33.5): 65, (193.5, 33.5): 25, (129, 16.75): 60, (129, 50.25): 7}  # by SMP and flux
LAWS = {"SMP x flux": 0.0, "SMP x flux x exp(0.068 flux)": 0.068}


def cleaning_times(folder):
    plant = petersen.load_plant(Path(__file__).with_name("constant_flux.toml"))
    membrane = "tanks.tank.membrane.parameters"
    cases = {f"{membrane}.SMP": [smp / 1000 for smp, _ in DAYS], "influents.feed.flow": [0.024 * j for _, j in DAYS]}
    figure, days = Figure(figsize=(11, 4.2), layout="constrained"), {}
    for panel, (law, b) in zip(figure.subplots(1, 2), LAWS.items(), strict=True):
        trial = plant.set({f"{membrane}.b": b})
        rate = trial.get(f"{membrane}.k_f") * trial.steady()["tank.cleaning_interval"] / 35
        trial = trial.set({f"{membrane}.k_f": rate})
        days[law] = petersen.sweep(trial, cases, keep=["tank.cleaning_interval"])["tank.cleaning_interval"]
        runs = petersen.sweep(trial.set({"tanks.tank.membrane.cleaning": None}), cases, 80, keep=["tank.TMP"])
        for number, ((smp, flux), printed) in enumerate(DAYS.items()):
            panel.plot(runs.times, runs["tank.TMP"][number], label=f"{smp} g/m3, {flux} L/(m2 h)")
            panel.plot(printed, 20, "o", color=f"C{number}")
        panel.set(title=f"{law}; dots are the paper's", xlabel="time (d)", ylabel="TMP (kPa)", ylim=(0, 22))
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(folder / "figures_5_and_6.png")
    print(f"\nDays to 20 kPa\n{'SMP':>6}{'flux':>7}{'paper':>7}" + "".join(f"{law:>30}" for law in LAWS))
    for number, ((smp, flux), printed) in enumerate(DAYS.items()):
        print(f"{smp:6}{flux:7}{printed:7}" + "".join(f"{days[law][number]:30.1f}" for law in LAWS))


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    timing = {"tanks.alternating.aeration.setpoint.durations": ["20 min", "25 min"]}
    plant = laboratory.calibrated(laboratory.load().set({"model": "smbr_asm2d"} | timing), 15, MEASURED)
    laboratory.print_table_3("Table 3, SMBR-ASM2d", plant, SMBR_ASM2D, MEASURED)
    plain = laboratory.without_smp(plant, {name: plant.get(name) for name in CALIBRATED})
    laboratory.print_table_3("Table 3, ASM2d", plain, ASM2D, ())
    ammonium = plant.set({"b_AUT": 0.6}).steady()["effluent.S_NH4"]
    print(f"\nWith b_AUT = 0.6 1/d as printed, and not 0.06, the effluent has {ammonium:.0f} g/m3 of ammonium.")
    cleaning_times(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "results"))
