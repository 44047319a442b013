import json
from pathlib import Path

import numpy as np
import pytest

import petersen
from petersen import membranes
from petersen.library import EXAMPLES

TIMES = np.arange(30.0, 1801, 30)
FIRST_FLUX = 5e4 / (1e-3 * 1e11)  # m/s


def write(path, **columns):
    lines = [";".join(f"{value:.8g}".replace(".", ",") for value in row) for row in zip(*columns.values(), strict=True)]
    path.write_text("\r\n".join(["Test 7", ";".join(columns), *lines]), encoding="cp1252")
    return path


def noisy(values):
    return values + np.random.default_rng(3).normal(0, 1e-3 * values.mean(), len(values))


@pytest.mark.parametrize(
    ("law", "n"),
    [("cake filtration", 0), ("intermediate blocking", 1), ("standard blocking", 1.5), ("complete blocking", 2)],
)
def test_the_law_that_made_the_data_ranks_first(tmp_path, law, n):
    x = 4 * FIRST_FLUX * TIMES
    depth = {0: np.sqrt(1 + 2 * x) - 1, 1: np.log1p(x), 1.5: x / (1 + x / 2), 2: 1 - np.exp(-x)}[n] / 4
    path = write(tmp_path / "log.csv", **{"Time (min)": TIMES / 60, "Volume (mL)": noisy(depth * 2000)})
    found = membranes.analyse_filtration(path, area="20 cm2", pressure="0.5 bar", solids=2)
    assert found.best == law and found.free.values["n"] == pytest.approx(n, abs=0.05)
    if n == 0:
        assert found.alpha[1] < 2e11 < found.alpha[2] < 2.05e11


def test_logs_of_flux_and_of_tmp_give_the_same_cake(tmp_path):
    flux = 3.6e6 * FIRST_FLUX / np.sqrt(1 + 8 * FIRST_FLUX * TIMES)
    by_flux = write(tmp_path / "a.csv", **{"t [s]": TIMES, "J [L/(m² h)]": noisy(flux), "TMP [bar]": 0.5 + 0 * TIMES})
    by_tmp = write(tmp_path / "b.csv", **{"t [s]": TIMES, "TMP [kPa]": noisy(10 * (1 + 4e-4 * TIMES))})
    assert membranes.analyse_filtration(by_flux, solids=2).alpha[0] == pytest.approx(2e11, rel=0.01)
    assert membranes.analyse_filtration(by_tmp, solids=2, flux=360).alpha[0] == pytest.approx(2e11, rel=0.01)


@pytest.mark.filterwarnings("ignore::petersen.InputWarning")
def test_a_wandering_flux_widens_the_exponents_interval(tmp_path):
    depth, hits = np.log1p(4 * FIRST_FLUX * TIMES) / 4, []
    for seed in range(5):
        wander = 1 + 0.005 * np.random.default_rng(seed).normal(size=len(TIMES)).cumsum()
        volume = 2000 * (np.diff(depth, prepend=0) * wander).cumsum()
        path = write(tmp_path / "log.csv", **{"Time (h)": TIMES / 3600, "Volume (mL)": volume})
        found = membranes.analyse_filtration(path, area="20 cm2", pressure="0.5 bar")
        hits.append(found.free.intervals["n"][0] < 1 < found.free.intervals["n"][1])
    assert sum(hits) >= 4 and any("exponent's interval was widened" in note for note in found.notes)
    panel = found.plot().axes[0]
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("time (h)", "volume (mL)")
    assert panel.lines[0].get_xydata()[-1] == pytest.approx([0.5, volume[-1]])


@pytest.mark.filterwarnings("ignore::petersen.InputWarning")
def test_three_like_fibres_have_exponents_in_common():
    paths = sorted((Path(__file__).parents[3] / "shared/measured").glob("hollow_fibre_*.csv"))
    if not paths:
        pytest.skip("the measured logs are not here")
    found = [membranes.analyse_filtration(path, area="3.77 cm2", pressure="45 psi", temperature=22) for path in paths]
    lows, highs = zip(*(each.free.intervals["n"] for each in found), strict=True)
    assert max(lows) < min(highs)


def test_a_missing_unit_is_never_guessed(tmp_path):
    path = write(tmp_path / "log.csv", **{"time [s]": TIMES, "volume": np.sqrt(TIMES)})
    with pytest.raises(petersen.InputError, match="column volume has no unit"):
        membranes.analyse_filtration(path, area=1, pressure=50)


def test_the_filtration_command_on_a_log_of_mass(command):
    arguments = ["--area", "35.24 cm2", "--pressure", "0.8 bar", "--solids", "2800 mg/L", "--plot", "fit.png", "--json"]
    report = json.loads(
        command("membrane", "filtration", EXAMPLES / "bayar_2016/synthetic_test.csv", *arguments).stdout
    )
    assert report["alpha"][0] == pytest.approx(3e13, rel=1e-3) and Path("fit.png").exists()


def test_the_critical_flux_is_the_first_step_at_the_threshold(tmp_path, command):
    flux, rise = np.repeat([10, 15, 20, 25, 30], 15), np.repeat([0, 0.02, 0.2, 0.6, 2], 15)
    columns = {
        "time [min]": np.arange(75),
        "flux [LMH]": noisy(1.0 * flux),
        "TMP [mbar]": 10 * (flux / 2 + rise.cumsum()),
    }
    path = write(tmp_path / "steps.csv", **columns)
    found = membranes.critical_flux(path)
    assert [step.rise for step in found.steps] == pytest.approx([0, 0.02, 0.2, 0.6, 2], abs=1e-6)
    assert found.critical == pytest.approx(25, abs=0.1) and membranes.critical_flux(path, 9).critical is None
    report = command("membrane", "critical-flux", path, "--threshold", "0.5 mbar/min", "--json", "--plot", "steps.png")
    assert json.loads(report.stdout)["critical_flux"] == pytest.approx(20, abs=0.1)


def test_the_short_formulas(command):
    assert membranes.split_resistances(10, 360, 36, 180) == pytest.approx((1e11, 8e11, 1e11))
    assert (
        "1e+11"
        in command("membrane", "resistances", "--pressure", 10, "--clean", 360, "--fouled", 36, "--rinsed", 180).stdout
    )
    said = command("membrane", "uap", "--protein", 6.4, "--polysaccharide", 0, "--bap", 45).stdout
    assert "UAP: 15 mg" in said and "UAP/SMP: 0.25" in said


def test_correlations_are_bayars(command):
    found = membranes.correlate(EXAMPLES / "bayar_2016/table_2.csv", by="reactor")["JLBR"]
    assert found.r[0] == pytest.approx([1, 0.569, -0.500, -0.694, -0.986], abs=0.005)
    assert "-0.986*" in command("membrane", "correlate", EXAMPLES / "bayar_2016/table_2.csv", "--by", "reactor").stdout


def test_the_network_beats_a_line_only_on_curved_data(tmp_path, command):
    z, solids, noise = np.random.default_rng(0).uniform(0, 1, (3, 80))
    curved = write(tmp_path / "curved.csv", Z=z, MLSS=solids, J_c=30 - 40 * (z - 0.5) ** 2 - 5 * solids)
    network = membranes.train_network(curved, "J_c")
    assert network.errors["network"] < network.errors["linear"] / 3
    assert network.predict({"Z": [0.5], "MLSS": [0.4]}) == pytest.approx(28, abs=0.7)
    random = write(tmp_path / "random.csv", Z=z, MLSS=solids, J_c=noise)
    assert "no better" in command("membrane", "network", random, "--target", "J_c", "--predict", curved).stderr


def test_the_network_converts_to_a_unit_without_brackets(tmp_path):
    (tmp_path / "known.csv").write_text("MLSS mg/L,alpha\n" + "".join(f"{1000 * k},{k * k}\n" for k in range(1, 21)))
    (tmp_path / "new.csv").write_text("MLSS [g/L]\n10\n15\n")
    network = membranes.train_network(tmp_path / "known.csv", "alpha", ["MLSS"])
    assert network.predict(tmp_path / "new.csv") == pytest.approx(network.predict({"MLSS": [10_000, 15_000]}))
