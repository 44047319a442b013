"""Section 3.2 of Jiang et al. (2008) on SYNTHETIC data: the paper's own model and values, plus seeded noise.

The measured batch data are printed only as figures. The durations, the sampling and the noise on BAP are assumed.
"""

import warnings
from pathlib import Path

import numpy as np

import petersen

HERE = Path(__file__).parent
PAPER = {
    "f_BAP": (0.0215, 0.0021),
    "k_h_BAP": (7.41e-7, 0.54e-7),
    "f_UAP": (0.0963, 0.0387),
    "k_h_UAP": (0.0102, 0.0044),
}
LAWS = {
    "equation 4, first order": ("asm2d_smp", {"f_BAP": 0.01, "k_h_BAP": 2e-6}),
    "equation 3, Monod hydrolysis": ("bap_surface.toml", {"f_BAP": 0.01, "k_h_BAP": 2e-4, "K_BAP": 0.1}),
    "equation 2, Monod growth": ("bap_growth.toml", {"f_BAP": 0.01, "mu_BAP": 2e-4, "K_BAP": 100}),
}


def synthetic(plant, column, times, noise):
    values = plant.simulate(times, 1e-8)[column] + np.random.default_rng(2008).normal(0, noise, len(times))
    return petersen.Experiment({"time": times, column: values}, name="synthetic data")


def fit_bap(noise):
    """Each rate law on the same 20 days of starvation."""
    plant = petersen.load_plant(HERE / "bap_batch.toml")
    data = synthetic(plant, "batch.S_BAP", np.arange(0.5, 20.1, 0.5), noise)
    fits = {}
    for law, (model, guess) in LAWS.items():
        bounds = {name: (0, 100 * value) for name, value in guess.items() if name == "K_BAP"}  # far past any BAP here
        with warnings.catch_warnings(action="ignore", category=petersen.InputWarning):  # its notes are printed
            fits[law] = petersen.fit(plant.set({"model": model}), data, guess, bounds=bounds, rtol=1e-6)
    return fits


def fit_uap():
    """1000 mg/L of acetate under aeration. The noise is the paper's 5.34 mg/L."""
    plant = petersen.load_plant(HERE / "bap_batch.toml")
    plant = plant.set(
        {"tanks.batch.aeration.setpoint": 2, "initial.S_A": 1000, "initial.S_NH4": 80, "initial.S_PO4": 30}
    )
    data = synthetic(plant, "batch.S_UAP", np.linspace(0.25, 8, 32) / 24, 5.34)
    with warnings.catch_warnings(action="ignore", category=petersen.InputWarning):  # its notes are printed
        return petersen.fit(plant, data, {"f_UAP": 0.05, "k_h_UAP": 0.005})


def describe(title, fit, with_paper):
    print(f"\n{title}: AIC {fit.aic:.1f}")
    for name, value in fit.values.items():
        paper = "   paper {:.3g} +- {:.2g}".format(*PAPER[name]) if with_paper else ""
        print(f"  {name:8}{value:10.3g} +- {fit.intervals[name][1] - value:<8.2g}{paper}")
    for note in fit.notes:
        print(f"  {note}")


def main(folder):
    print("Batch tests on synthetic data; +- is the 95 % interval")
    for noise in (1.0, 0.05):
        fits = fit_bap(noise)
        for number, (law, fit) in enumerate(fits.items()):
            describe(f"BAP, noise {noise} mg/L, {law}", fit, number == 0)
        fits["equation 4, first order"].plot(folder / f"bap_batch_noise_{noise}.png")
    fit = fit_uap()
    describe("UAP", fit, True)
    fit.plot(folder / "uap_batch.png")
