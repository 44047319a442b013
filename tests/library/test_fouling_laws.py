import numpy as np
import pytest

TIMES = np.array([10.0, 300, 3600])
FIRST_FLUX = 8e4 / (1e-3 * 7.3e10)


@pytest.fixture
def run(make_plant):
    def simulate(model, **changes):
        return make_plant(f'model = "{model}"\ntanks.cell.volume = 1').set(changes).simulate(TIMES, 1e-10, 1e-14)

    return simulate


@pytest.mark.parametrize("n", [0, 0.7, 1, 1.5, 2])
def test_hermia_at_constant_pressure(run, n):
    x = 3 * FIRST_FLUX * TIMES
    expected = np.exp(-x) if n == 2 else (1 + (2 - n) * x) ** (1 / (n - 2))
    assert run("hermia", n=n, k=3)["cell.J"] == pytest.approx(3.6e6 * FIRST_FLUX * expected, rel=1e-6)


def test_hermia_at_constant_flux(run):
    assert run("hermia", dP=0, flux=1e-5)["cell.TMP"] == pytest.approx(0.73 * np.exp(1e-3 * TIMES), rel=1e-7)


def test_the_cake_model_is_bayars_equation_7(run):
    resistance = 7.3e10 * np.sqrt(1 + 2 * 58.4e13 * 8e4 * 2.09 * TIMES / (1e-3 * 7.3e10**2))
    cake = run("cake_filtration")
    assert cake["cell.R"] == pytest.approx(resistance, rel=1e-7)
    assert cake["cell.J"][-1] == pytest.approx(10.862, abs=1e-3)


def test_resistances_in_series(run):
    found = run("resistances_in_series", k_scour=0.01)
    blocked = 2.397e12 * np.exp(0.068 * 20) * 0.48 * 0.05 * TIMES
    cake = (1.966e14 - 2.564e13) * 0.48 * 8 / 0.01 * (1 - np.exp(-0.01 * TIMES))
    assert found["cell.TMP"] == pytest.approx(1e-3 * 20 / 3.6e6 * (3e12 + blocked + cake) / 1000, rel=1e-7)
