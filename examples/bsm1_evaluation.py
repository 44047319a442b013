"""BSM1's evaluation figures over days 7 to 14 of a run from the steady state.

python bsm1_evaluation.py [INFLUENT_FILE [PLANT_FILE]]. Without a weather file, the influent stays constant.
"""

import sys
from pathlib import Path

import petersen

PLANT = Path(__file__).with_name("bsm1.toml")
INDICATORS = {
    "EQI, kg/d": "EQI",
    "aeration, kWh/d": "blower_energy",
    "pumping, kWh/d": "pump_energy",
    "mixing, kWh/d": "mixing_energy",
    "sludge, kg/d": "sludge_production",
}


def evaluate(run):
    report = run.report(7, 14)
    figures = {
        name: report.averages[f"effluent.{name}"] for name in ("S_NH", "S_NO", "TSS", "COD", "TKN", "TN", "BOD5")
    }
    return figures | {label: report.indicators[name].value for label, name in INDICATORS.items()}


def simulate(influent=None, plant_file=PLANT, rtol=1e-5):
    plant = petersen.load_plant(plant_file)
    start = plant.steady()
    if influent:
        plant = plant.set({"influents.sewage": {"to": "tank1", "file": str(Path(influent).resolve()), "repeat": 14}})
    return plant.simulate(14, rtol, every="15 min", start=start)


if __name__ == "__main__":
    for name, value in evaluate(simulate(*sys.argv[1:3])).items():
        print(f"{name:18}{value:10.5g}")
