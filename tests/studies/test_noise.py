"""Coverage under seeded noise. Most cases use a linear model, whose fit costs nothing."""

import numpy as np
import pytest
from small_models import BATCH, DECAY

import petersen
from petersen.studies.noise import Track
from petersen.studies.objective import Unknown
from petersen.studies.uncertainty import assess

EVEN = np.linspace(0, 1, 40)
UNEVEN = np.sort(np.random.default_rng(1).uniform(0, 1, 40) ** 2)
LONG = np.linspace(0, 1, 1500)


def fading(random, times, memory):
    values = random.normal(size=len(times))
    for k, kept in enumerate(np.exp(-np.diff(times) / memory), 1):
        values[k] = kept * values[k - 1] + np.sqrt(1 - kept**2) * values[k]
    return values


def scatter(random, times):
    return random.normal(size=len(times))


# The times of each series, and its noise.
CASES = {
    "independent": ([EVEN], scatter),
    "independent, long": ([LONG], scatter),
    "neighbours at 0.8": ([EVEN], lambda r, t: fading(r, t, 0.115)),
    "uneven": ([UNEVEN], lambda r, t: fading(r, t, 0.1)),
    "replicates of one sample": ([EVEN[::4].repeat(3)], lambda r, t: scatter(r, t)[::3].repeat(3) + scatter(r, t) / 3),
    "three series": ([EVEN[::3]] * 3, lambda r, t: fading(r, t, 0.5)),
    "random walk": ([EVEN], lambda r, t: scatter(r, t).cumsum()),
    "a balance under a wandering flux": ([LONG], lambda r, t: fading(r, t, 0.1).cumsum() / 100 + scatter(r, t)),
}


def coverage(series, noise, draws):
    times = np.concatenate(series)
    jacobian = np.column_stack([1 - np.exp(-2 * times), times * np.exp(-2 * times)])
    places = np.split(np.arange(len(times)), len(series))
    tracks = {"column": [Track(*each) for each in zip(places, series, strict=True)]}
    unknowns, hits = [Unknown(name, 1, -np.inf, np.inf, False) for name in "ab"], []
    for seed in range(draws):
        random = np.random.default_rng(seed)
        values = np.concatenate([noise(random, own) for own in series])
        x = np.linalg.lstsq(jacobian, values)[0]
        intervals = assess(unknowns, x, jacobian @ x - values, jacobian, tracks).intervals
        hits.append([low < 0 < high for low, high in intervals.values()])
    return np.mean(hits)


@pytest.mark.parametrize("case", CASES)
def test_intervals_cover_the_truth(case):
    assert (0.85 if case == "random walk" else 0.9) <= coverage(*CASES[case], draws=100) <= 0.995


def test_a_fit_allows_for_correlation_in_shuffled_rows(make_plant):
    plant, times, hits, plain = make_plant(BATCH, DECAY), 2 * EVEN, [], []
    for seed in range(60):
        random = np.random.default_rng(seed)
        values, order = 10 * np.exp(-2 * times) + 0.1 * fading(random, times, 0.4), random.permutation(len(times))
        fit = petersen.fit(plant, {"time": times[order], "tank.A": values[order]}, ["k", "initial.A"])
        reach = fit.intervals["k"][1] - fit.values["k"]
        hits.append(abs(fit.values["k"] - 2) < reach)
        plain.append(abs(fit.values["k"] - 2) < reach / fit.widening["k"])
    assert np.mean(hits) >= 0.88 and np.mean(plain) < 0.7
