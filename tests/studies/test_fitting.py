import numpy as np
import pytest
from scipy.optimize import curve_fit
from small_models import BATCH, CHEMOSTAT, DECAY, MONOD, THROUGH

import petersen

TIMES = np.linspace(0.1, 2, 12)
GUESS = {"k": 0.5, "initial.A": 5}


def decay(t, rate=2.0, first=10.0):
    return first * np.exp(-rate * t)


def noisy(seed=0):
    return {"time": TIMES, "tank.A": decay(TIMES) + np.random.default_rng(seed).normal(0, 0.1, len(TIMES))}


@pytest.fixture
def batch(make_plant):
    return make_plant(BATCH, DECAY)


@pytest.mark.parametrize(
    "options", [{}, {"log": True}, {"method": "simplex"}, {"starts": 3}, {"weights": {"tank.A": 7}}]
)
def test_estimates_and_errors_are_scipys_for_the_closed_form(batch, options):
    best, covariance = curve_fit(decay, TIMES, noisy()["tank.A"])
    fit, errors = petersen.fit(batch, noisy(), GUESS, **options), np.sqrt(covariance.diagonal())
    assert list(fit.values.values()) == pytest.approx(best, rel=1e-4)
    assert list(fit.standard_errors.values()) == pytest.approx(errors, rel=1e-3)
    assert fit.correlations[0, 1] == pytest.approx(covariance[0, 1] / errors.prod(), rel=1e-3)
    rss = ((decay(TIMES, *best) - noisy()["tank.A"]) ** 2).sum()
    assert fit.aic == pytest.approx(12 * (np.log(2 * np.pi * rss / 12) + 1) + 6, abs=1e-2)
    assert fit.converged and not fit.notes


def test_intervals_cover_the_truth_95_times_in_100(batch):
    fits = [petersen.fit(batch, noisy(seed), GUESS) for seed in range(400)]
    for name, truth in (("k", 2), ("initial.A", 10)):
        assert 0.92 <= np.mean([fit.intervals[name][0] < truth < fit.intervals[name][1] for fit in fits]) <= 0.98


def test_parameters_that_cannot_be_told_apart_are_named(batch):
    fit = petersen.fit(batch, noisy(), {"k": 1, "T": 15, "initial.A": 5, "initial.X": 1})
    assert any("k and T cannot be told apart" in note for note in fit.notes)
    assert any("initial.X has no effect" in note for note in fit.notes)
    assert fit.standard_errors["k"] == np.inf and fit.standard_errors["initial.A"] < 1


def test_a_bound_is_reported(batch):
    fit = petersen.fit(batch, noisy(), {"k": 1}, bounds={"k": (0.1, 1.5)})
    assert fit.values["k"] == pytest.approx(1.5) and "k sits on its bound of 1.5" in fit.notes[0]


def test_experiments_in_one_file_with_gaps_units_and_their_own_start(batch, tmp_path):
    lines = ["Decay tests", "experiment;T;time [h];tank.A [mg/L];remark"]
    for name, warmth, first in (("cold", 10, 10), ("warm", 25, 4)):
        values = decay(TIMES, 2 * 1.1 ** (warmth - 20), first)
        lines += [
            f"{name};{warmth};{24 * t:.9f};{a:.9f};ok".replace(".", ",") for t, a in zip(TIMES, values, strict=True)
        ]
    (tmp_path / "data.csv").write_text("\n".join([*lines, "warm;25;60;;lost"]), encoding="utf-16")
    fit = petersen.fit(batch, tmp_path / "data.csv", {"k": 1, "initial.A@warm": 1})
    assert fit.values == pytest.approx({"k": 2, "initial.A@warm": 4}, rel=1e-5)
    assert fit.points == 24


def test_steady_state_data(make_plant):
    flows = np.array([0.5, 1, 2, 3])
    data = {"influents.feed.flow": flows, "out.S": 7 * flows / (5 - flows)}
    fit = petersen.fit(make_plant(CHEMOSTAT, MONOD), data, ["mu", "K"])
    assert fit.values == pytest.approx({"mu": 5, "K": 7}, rel=1e-6)


def test_automatic_weights_find_each_columns_scatter(batch):
    data = noisy() | {"tank.B": 10 - decay(TIMES) + np.random.default_rng(5).normal(0, 0.001, len(TIMES))}
    plain, weighted = (petersen.fit(batch, data, GUESS, weights=weights) for weights in (None, "auto"))
    known = petersen.fit(batch, data | {"tank.A.sd": [0.1] * 12, "tank.B.sd": [0.001] * 12}, GUESS)
    assert "scatters far more" in plain.notes[0]
    assert weighted.values == pytest.approx(known.values, rel=1e-5)


def test_the_fitted_plant_file_runs_from_another_folder(batch, tmp_path):
    fit = petersen.fit(batch, noisy(), GUESS)
    fit.save(tmp_path / "results/fitted.toml")
    assert petersen.load_plant(tmp_path / "results/fitted.toml").get("k") == fit.values["k"]


def test_a_misspelt_column_is_refused(batch):
    with pytest.raises(petersen.InputError, match=r"did you mean tank\.A"):
        petersen.fit(batch, {"time": [1, 2], "tnak.A": [1, 2]}, ["k"])


def test_a_fit_says_when_a_target_is_not_met(make_plant):
    plant = make_plant(THROUGH, DECAY)
    with pytest.warns(petersen.InputWarning) as caught:
        result = petersen.fit(plant, {"out.A": [1.0]}, {"tanks.tank.volume": 2}, bounds={"tanks.tank.volume": (1, 6)})
    assert any("out.A = 1 is not reached, and the nearest is 2" in str(warning.message) for warning in caught)
    assert not result.converged
    assert petersen.fit(plant, {"out.A": [2.5]}, {"tanks.tank.volume": 2}).converged


def test_the_plot_says_what_its_dots_and_lines_are(batch, make_plant):
    def legend(plant, data):
        return [text.get_text() for text in petersen.fit(plant, data, ["k"]).plot().legends[0].texts]

    assert legend(batch, noisy()) == ["measured", "model"]
    two = [petersen.Experiment(noisy(seed), name=name) for seed, name in enumerate(("spring", "autumn"))]
    assert legend(batch, two) == ["measured", "model", "spring", "autumn"]
    assert legend(make_plant(THROUGH, DECAY), {"out.A": [5.9, 6.1]}) == ["measured", "measured equals model"]
