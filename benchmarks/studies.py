"""The MBR over 14 days, with `mu_H`, `b_H`, `mu_A` and `K_S` each within 20 % of its default. Errors and tolerances
are found as for the plants, here as the worst of 16 members. libRoadRunner gets its faster SBML form and runs 48 of the
members. The fit adds `K_NH` and starts 20 % off, on three noisy effluent series of 56 points; both sides use the same
`ftol` and `xtol`, at the loosest tolerance that puts every estimate within 0.1 % of the tight optimum.
"""

import functools

import numpy as np
from scipy.optimize import least_squares

import petersen
from benchmarks import layouts
from benchmarks.measure import best_times, loosest_tolerance, print_table, relative_error
from benchmarks.peer_plants import RoadRunner
from petersen.library import EXAMPLES

VARIED = ("mu_H", "b_H", "mu_A", "K_S")
FITTED = (*VARIED, "K_NH")
MEASURED = ("filter.S_NH", "filter.S_NO", "filter.S_S")


def members(plant, count):
    return petersen.sample(plant, {name: (0.8 * plant.get(name), 1.2 * plant.get(name)) for name in VARIED}, count)


def ours(plant, cases, rtol, threads=1):
    runs = petersen.sweep(plant, cases, [14], threads, rtol, rtol / 100, keep=plant.states)
    return np.column_stack([runs[name][:, 0] for name in plant.states])


def theirs(runner, cases, count, rtol):
    return np.array([runner.run(14, rtol, rtol / 100, **{n: v[k] for n, v in cases.items()}) for k in range(count)])


def sweeps(plant):
    cases, runners = members(plant, 1000), [RoadRunner(plant, form, VARIED) for form in RoadRunner.FORMS]
    few, exact = {name: values[:16] for name, values in cases.items()}, theirs(runners[1], cases, 16, 1e-11)
    for error in (1e-3, 1e-5, 1e-7):
        rtol = loosest_tolerance(lambda rtol: relative_error(ours(plant, few, rtol), exact), error)
        calls = [functools.partial(ours, plant, cases, rtol)]
        for runner in runners:
            own = loosest_tolerance(lambda rtol, r=runner: relative_error(theirs(r, few, 16, rtol), exact), error)
            calls.append(functools.partial(theirs, runner, cases, 48, own))
        mine, *peers = best_times(*calls, rounds=3)
        peer = 1e3 * min(peers) / 48
        yield f"a member of 1,000 at error {error:.0e}, against libRoadRunner", mine, peer, peer / mine, "25 or more"
    one, two = best_times(*(functools.partial(ours, plant, cases, 1e-6, threads) for threads in (1, 2)), rounds=5)
    yield "two threads against one", 1e3 * two, 1e3 * one, one / two, "1.8 or more"
    many, base = best_times(*(functools.partial(ours, plant, members(plant, n), 1e-4) for n in (10000, 1000)), rounds=3)
    yield "10,000 members against 1,000", 1e3 * many, 1e3 * base, many / base, "11 or less"


def fits(plant):
    times, noise = np.arange(0.25, 14.1, 0.25), np.random.default_rng(0)
    truth = plant.simulate(times, 1e-10, 1e-12)
    data = {name: truth[name] + noise.normal(0, 0.02, len(times)) for name in MEASURED}
    guess = {name: plant.get(name) * factor for name, factor in zip(FITTED, (1.2, 0.8, 1.2, 0.8, 1.2), strict=True)}
    measured, first = np.column_stack(list(data.values())), np.array(list(guess.values()))
    columns = [plant.states.index(name) for name in MEASURED]

    def our_fit(rtol):
        return np.array(
            list(petersen.fit(plant, {"time": times} | data, guess, rtol=rtol, atol=rtol / 100).values.values())
        )

    def their_fit(runner, rtol):
        def residuals(x):
            run = runner.run([0, *times], rtol, rtol / 100, **dict(zip(FITTED, x * first, strict=True)))
            return (np.array(run)[1:, columns] - measured).ravel()

        found = least_squares(residuals, np.ones(5), bounds=(0, np.inf), diff_step=rtol**0.5, ftol=1e-7, xtol=1e-7)
        return found.x * first

    best = our_fit(1e-10)
    solvers = [our_fit, *(functools.partial(their_fit, RoadRunner(plant, form, FITTED)) for form in RoadRunner.FORMS)]
    calls = [functools.partial(s, loosest_tolerance(lambda t, s=s: abs(s(t) / best - 1).max(), 1e-3)) for s in solvers]
    mine, *peers = best_times(*calls, rounds=3)
    what = "a five-parameter fit, against `least_squares` over libRoadRunner"
    return what, 1e3 * mine, 1e3 * min(peers), min(peers) / mine, "5 or more"


def switching_sweeps(mbr):
    sbr, fouling = (petersen.load_plant(EXAMPLES / f"{name}.toml") for name in ("sbr", "fouling"))
    events = {
        f"events.{name}": {"when": f"aerobic_2.S_NH {sign}", "set": {"air": air}}
        for name, sign, air in (("off", "< 1", 0), ("on", "> 2", 240))
    }
    on_off = mbr.set({"variables.air": 240, "tanks.aerobic_1.aeration.kla": "= air"} | events)
    cases = {
        "14 days of the SBR": (sbr, [13.9], "reactor.S_NH"),
        "the SBR's repeating cycle": (sbr, None, "reactor.S_NH"),
        "14 days of on/off control": (on_off, [14], "filter.S_NH"),
        "10 days of fouling": (fouling, [10], "filter.R_f"),
        "the time between cleanings": (fouling, None, "filter.cleaning_interval"),
    }
    for what, (plant, times, result) in cases.items():
        members = {"mu_A": plant.get("mu_A") * np.linspace(0.9, 1.1, 16 if times else 8)}
        sweep = functools.partial(petersen.sweep, plant, members, times, threads=1, keep=[result])
        single = functools.partial(plant.simulate, times) if times else plant.steady
        swept, alone = best_times(sweep, lambda single=single, result=result: single()[result], rounds=3)
        member = swept / len(members["mu_A"])
        yield (
            f"a member of a sweep of {what}, against a single run",
            1e3 * member,
            1e3 * alone,
            alone / member,
            "2 or more",
        )


def main():
    plant = layouts.mbr()
    print_table(
        ["task", "Petersen, ms", "base, ms", "ratio", "target"], [*sweeps(plant), *switching_sweeps(plant), fits(plant)]
    )
