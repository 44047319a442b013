"""100 days of BM3 at `rtol` 1e-6, best of 7 alternating rounds, with the concentrations at its steady state."""

from functools import partial

import petersen
from benchmarks.measure import best_times, print_table
from petersen.library import EXAMPLES

LAYERS = (12, 24, 48, 96, 192)


def main():
    plant = petersen.load_plant(EXAMPLES / "biofilm/bm3.toml")
    plants = [plant.set({"tanks.tank.biofilm.layers": count}) for count in LAYERS]
    states = [each.steady() for each in plants]
    runs = best_times(*(partial(each.simulate, [100]) for each in plants))
    rows = [
        (count, f"{state['tank.S_S']:.4f}", f"{state['tank.S_NH']:.4f}", 1e3 * run, 1e3 * run / count)
        for count, state, run in zip(LAYERS, states, runs, strict=True)
    ]
    print_table(["layers", "COD, g/m3", "ammonium, g/m3", "run, ms", "ms a layer"], rows)
