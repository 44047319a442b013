"""Fit a fouling model to three weeks of a real MBR, and predict the rest of the month: python run.py [FOLDER]

The model is a reconstruction. The log has no SMP or EPS and no record of cleanings, so it cannot confirm a law.
"""

import csv
import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import petersen

HERE = Path(__file__).parent
LOG, FITTED_DAYS, PSI = HERE / "mines_mbr_hourly.csv", 21, 6.894757
GUESSES = {"R_m": 1e12, "alpha_min": 1e14, "k_f": 1e11}


def measured(tank):
    with LOG.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    days = np.array([np.datetime64(row["time"]) for row in rows])
    days = (days - days[0]) / np.timedelta64(1, "D")
    pressures = np.array([float(row[f"mbr_{tank}_tmp"] or "nan") for row in rows]) * PSI
    return days[~np.isnan(pressures)], pressures[~np.isnan(pressures)]


def predicted(tank, days, pressures):
    flow = {"column": f"mbr_{tank}_perm_flow", "units": {f"mbr_{tank}_perm_flow": "gal/min"}}
    plant = petersen.load_plant(HERE / "plant.toml").set({f"influents.feed.flow.{k}": v for k, v in flow.items()})
    used = (days > 0) & (days < FITTED_DAYS)  # at time 0 the model has no cake yet
    estimate = {f"tanks.tank.membrane.parameters.{name}": guess for name, guess in GUESSES.items()}
    with warnings.catch_warnings(action="ignore", category=petersen.InputWarning):  # they are its notes
        fit = petersen.fit(plant, {"time": days[used], "tank.TMP": pressures[used]}, estimate, rtol=1e-6)
    return fit, fit.plant.simulate(days)["tank.TMP"]


def main(folder):
    figure = Figure(figsize=(10, 6), layout="constrained")
    for tank, panel in zip((1, 2), figure.subplots(2, sharex=True), strict=True):
        days, pressures = measured(tank)
        (fit, model), early = predicted(tank, days, pressures), days < FITTED_DAYS
        constant = np.full(len(days), pressures[early].mean())
        print(f"Membrane {tank}, root mean square misfit in kPa:")
        for part, rows in (("fitted", early), ("held out", ~early)):
            errors = [np.sqrt(np.mean((guess - pressures)[rows] ** 2)) for guess in (model, constant)]
            print(f"  {part:9} model {errors[0]:.2f}, constant {errors[1]:.2f}")
        print(f"  On the days held out, the {'model' if errors[0] < errors[1] else 'constant'} does better.")
        print("  " + ", ".join(f"{path.rpartition('.')[2]} {value:.3g}" for path, value in fit.values.items()))
        print(*(f"  note: {note}" for note in fit.notes), sep="\n")
        panel.plot(days, pressures, ".", color="0.6", markersize=3, label="measured")
        panel.plot(days[1:], model[1:], label="model (a reconstruction)")
        panel.plot(days, constant, "--", label="constant")
        panel.axvspan(FITTED_DAYS, days[-1], color="0.93", zorder=0, label="held out")
        panel.set(ylabel=f"TMP of membrane {tank} (kPa)", xlabel="days from 10 April 2010" if tank == 2 else "")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "measured_fouling.png")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "results"))
