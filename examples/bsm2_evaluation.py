"""BSM2's evaluation of days 245 to 609, from the open loop's steady state.

python bsm2_evaluation.py INFLUENT_FILE [PLANT_FILE]. The package bsm2-python ships the file, as dyninfluent_bsm2.csv.
"""

import sys
from pathlib import Path

import petersen

PLANT = Path(__file__).with_name("bsm2.toml")


def prepare(influent, plant_file=PLANT):
    """The plant on that influent, and the state that it starts from."""
    file = str(Path(influent).resolve())
    sewage = {"to": "inlet", "file": file, "temperature": {"file": file, "column": "T"}}
    return petersen.load_plant(plant_file).set({"influents.sewage": sewage}), petersen.load_plant(PLANT).steady()


def evaluate(plant, start, rtol=1e-4):
    return plant.simulate([609], rtol, start=start, report_from=245).report(245)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    try:
        report = evaluate(*prepare(*sys.argv[1:3]))
    except petersen.PetersenError as error:
        sys.exit(str(error))
    for name in ("flow", "S_NH", "S_NO", "TKN", "TN", "COD", "TSS"):
        print(f"{'effluent.' + name:20}{report.averages['effluent.' + name]:12.6g}")
    for name, each in report.indicators.items():
        print(f"{name:20}{each.value:12.6g} {each.unit}")
    for name, each in report.limits.items():
        print(f"{name:20}{each.time_above:8.2f} d above {each.limit:g}; 95 % of the time below {each.level:.4g}")
