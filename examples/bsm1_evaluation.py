"""BSM1's evaluation figures over days 7 to 14 of a run from the steady state.

python bsm1_evaluation.py [INFLUENT_FILE [PLANT_FILE]]. Without a weather file, the influent stays constant.
"""

import sys
from pathlib import Path

import petersen

PLANT = Path(__file__).with_name("bsm1.toml")
VOLUMES = {"tank1": 1000, "tank2": 1000, "tank3": 1333, "tank4": 1333, "tank5": 1333}
QUALITY_WEIGHTS = {"TSS": 2, "COD": 1, "TKN": 30, "S_NO": 10, "BOD5": 2}
PUMPING = {"tank5.flow_to_tank1": 0.004, "settler.flow_to_tank1": 0.008, "settler.flow_to_waste": 0.05}  # kWh/m3


def evaluate(run):
    mean = run.averages(start=7, end=14)
    figures = {name: mean[f"effluent.{name}"] for name in ("S_NH", "S_NO", "TSS", "COD", "TKN", "TN", "BOD5")}
    figures["EQI, kg/d"] = sum(w * figures[name] for name, w in QUALITY_WEIGHTS.items()) * mean["effluent.flow"] / 1000
    kla = {tank: mean.get(f"{tank}.kla", 0) for tank in VOLUMES}
    figures["aeration, kWh/d"] = 8 / 1800 * sum(VOLUMES[tank] * kla[tank] for tank in VOLUMES)
    figures["pumping, kWh/d"] = sum(weight * mean[name] for name, weight in PUMPING.items())
    week = run.times >= 7
    stirred = {tank: (run[f"{tank}.kla"][week] < 20).mean() if kla[tank] else 1 for tank in VOLUMES}
    figures["mixing, kWh/d"] = 24 * 0.005 * sum(VOLUMES[tank] * stirred[tank] for tank in VOLUMES)

    stores = VOLUMES | {f"settler.layer_{layer}": 600 for layer in range(1, 11)}
    held = sum(volume * run[f"{place}.TSS"][week] for place, volume in stores.items())
    figures["sludge, kg/d"] = (mean["waste.TSS"] * mean["waste.flow"] + (held[-1] - held[0]) / 7) / 1000
    return figures


def simulate(influent=None, plant_file=PLANT, rtol=1e-5):
    plant = petersen.load_plant(plant_file)
    start = plant.steady()
    if influent:
        plant = plant.set({"influents.sewage": {"to": "tank1", "file": str(Path(influent).resolve()), "repeat": 14}})
    return plant.simulate(14, rtol, every="15 min", start=start)


if __name__ == "__main__":
    for name, value in evaluate(simulate(*sys.argv[1:3])).items():
        print(f"{name:18}{value:10.5g}")
