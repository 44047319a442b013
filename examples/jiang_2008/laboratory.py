"""Setting up the laboratory MBR, and printing a Table 3. Gholikandi and Khosravi (2012) has the same table."""

import warnings
from pathlib import Path

import petersen

WASTE = "tanks.alternating.pumps.waste"
FITTED = [f"influents.sewage.concentrations.{name}" for name in ("X_S", "S_NH4", "S_PO4")]
ROWS = [
    "alternating.COD",
    *(
        f"{place}.{name}"
        for place in ("alternating", "membrane", "effluent")
        for name in ("soluble_COD", "S_BAP", "S_UAP")
    ),
    *(f"effluent.{name}" for name in ("TN", "S_NH4", "S_NO3", "S_PO4")),
]


def load():
    return petersen.load_plant(Path(__file__).with_name("laboratory_mbr.toml"))


def at_sludge_age(plant, days):
    """The solids are spread over the tanks by the recycles, so two corrections are enough."""
    for _ in range(2):
        plant = plant.set({WASTE: plant.get(WASTE) * plant.steady().report().srt / days})
    return plant


def calibrated(plant, days, measured):
    """`measured` has a mean and a standard deviation for sludge COD and effluent nutrients, and nothing on SMP."""
    plant = at_sludge_age(plant, days)
    data = {name + end: [pair[k]] for name, pair in measured.items() for k, end in enumerate(("", ".sd"))}
    with warnings.catch_warnings(action="ignore", category=petersen.InputWarning):  # its notes are printed
        fit = petersen.fit(plant, data, FITTED, start=plant.steady())
    for note in fit.notes:
        print(f"note: {note}")
    print("Fitted influent, g/m3:", ", ".join(f"{n.rpartition('.')[2]} {v:.3g}" for n, v in fit.values.items()))
    return fit.plant


def without_smp(plant, parameters):
    return plant.set({"model": "asm2d", "tanks.membrane.membrane": {}} | parameters)


def print_table_3(title, plant, printed, fitted_to):
    state = plant.steady()
    print(f"\n{title}, g/m3, at an SRT of {state.report().srt:.1f} d\n{'':26}{'here':>9}{'paper':>9}{'differs':>9}")
    for name, value in zip(ROWS, printed, strict=True):
        if value is not None:
            remark = "  (the influent is fitted to its measurement)" * (name in fitted_to)
            print(f"{name:26}{state[name]:9.5g}{value:9.5g}{state[name] / value - 1:+9.0%}{remark}")
