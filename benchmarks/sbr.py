"""A sequencing batch reactor for 14 days, against libRoadRunner on the same equations."""

import functools
from itertools import accumulate

import numpy as np
import roadrunner
import sympy

import petersen
from benchmarks.measure import best_times, loosest_tolerance, relative_error
from benchmarks.peer_kernels import symbolic_rhs
from benchmarks.peer_plants import as_math
from petersen.exchange.sbml_document import TIME, Document
from petersen.library import EXAMPLES

END = 14 - 1 / 48  # in the last draw, and on no event


def by_hand(plant):
    """Rate rules with all numbers folded in. Events set the flows, and stop the decanter at the lowest level."""
    model, data, document = plant.model, plant._data(), Document("sbr", "", None, [None])
    y, (volume, fill, waste, draw, kla) = sympy.symbols(model.COMPONENTS), sympy.symbols("V fill waste draw kla")
    feed, tank = data["influents"]["sewage"]["concentrations"], data["tanks"]["reactor"]
    slopes = []
    for name, c, reaction in zip(model.COMPONENTS, y, symbolic_rhs(model.NAME, y, None), strict=True):
        kept = (1 - tank["decant"]["escapes"]) * (name in model.PARTICULATES)
        air = kla * (8 - c) if name == model.OXYGEN else 0
        slopes.append((fill * (feed.get(name, 0) - c) + draw * kept * c) / volume + reaction + air)
    shared, slopes = sympy.cse([*slopes, fill - waste - draw])
    for symbol, value in shared:
        document.parameter(symbol.name, "", as_math(value), follows=True)
    for symbol, initial, slope in zip([*y, volume], plant.initial.tolist(), slopes, strict=True):
        document.parameter(symbol.name, "", initial, constant=False)
        document.rule("rateRule", symbol.name, as_math(slope))
    for name, value in {"fill": 9600.0, "waste": 0.0, "draw": 0.0, "kla": 0.0, "began": 0.0}.items():
        document.parameter(name, "", value, constant=False)
    changes = (
        {"fill": 0.0, "waste": 100.0, "kla": 240.0},
        {"waste": 0.0, "kla": 0.0},
        {"draw": 9600.0},
        {"draw": 0.0, "fill": 9600.0, "began": ("plus", "began", 0.25)},
    )
    for hours, change in zip(accumulate((1, 3, 1, 1)), changes, strict=True):
        document.event(("geq", TIME, ("plus", "began", hours / 24)), change)
    document.event(("lt", "V", float(tank["volume"]["min"])), {"draw": 0.0})
    peer = roadrunner.RoadRunner(document.text())
    peer.timeCourseSelections = [*model.COMPONENTS, "V"]
    peer.integrator.maximum_num_steps = 200_000
    return peer


def batch_reactor():
    plant = petersen.load_plant(EXAMPLES / "sbr.toml")
    peer = by_hand(plant)

    def theirs(rtol):
        peer.resetAll()
        peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = rtol, rtol / 100
        return np.array(peer.simulate(0, END, 2)[-1])

    def ours(rtol):
        return plant.simulate([END], rtol, rtol / 100)._course.last

    exact = theirs(1e-12)
    errors = [functools.cache(lambda rtol, run=run: relative_error(run(rtol), exact)) for run in (ours, theirs)]
    for error in (1e-3, 1e-5, 1e-7):
        tolerances = [loosest_tolerance(at, error) for at in errors]
        own, other = best_times(*map(functools.partial, (ours, theirs), tolerances), rounds=9)
        yield f"SBR, 14 days, to {error:.0e}", 1e3 * own, "libRoadRunner, with events", 1e3 * other, other / own, "4"
