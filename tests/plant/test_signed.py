"""Signed components may be negative wherever a plant gives them, and guards change no plant's result."""

import numpy as np
import pytest

import petersen

pytestmark = pytest.mark.filterwarnings("ignore::petersen.InputWarning")

COOLING = """
conserve = []
components = { Tw = { signed = true }, S = {} }
processes.cooling = { rate = "-5 - Tw", Tw = 1 }
processes.decay = { rate = "S * exp(8000/293.15 - 8000/(273.15 + Tw))", S = -1 }
"""
CARRIED = """
conserve = []
components = { Tw = { signed = true }, X = { particulate = true } }
processes.decay = { rate = "X", X = -1 }
outputs.TSS = "X"
"""
FED = 'outlets = ["out"]\ntanks.r = { volume = 1, to = "out" }\n[influents.feed]\nto = "r"\nflow = 50\n'


def test_a_temperature_falls_below_zero(make_plant):
    plant = make_plant("initial = { Tw = 10, S = 1 }\ntanks.r.volume = 1", COOLING)
    assert plant.simulate([20])["r.S"] == pytest.approx(0.16966, rel=1e-4)  # SciPy's Radau on the formula
    assert plant.set({"initial.Tw": -2}).simulate([1])["r.Tw"] == pytest.approx(-5 + 3 / np.e, rel=1e-5)
    with pytest.raises(petersen.InputError, match="0 or more"):
        plant.set({"initial.S": -2})


@pytest.mark.parametrize(
    "given",
    [
        "concentrations.Tw = -3",
        "concentrations.Tw = { mean = -3, amplitude = 4, period = 1e9 }",
        "concentrations.Tw = { schedule = [-3, 1], durations = [5, 5] }",
        'concentrations.Tw = { file = "feed.csv" }',
        'file = "feed.csv"',
    ],
)
def test_an_influent_may_be_negative(make_plant, tmp_path, given):
    (tmp_path / "feed.csv").write_text("time,Tw\n0,-3\n9,-3\n")
    assert make_plant(FED + given, CARRIED).simulate([1])["r.Tw"] == pytest.approx(-3, rel=1e-5)


def settler(make_plant, unit=1.0):
    text = f"""
        outlets = ["out", "waste"]
        initial.Tw = -1
        influents.feed = {{ to = "s", flow = 30000, concentrations = {{ Tw = -3, X = {3000 * unit} }} }}
        [settlers.s]
        area = 1500
        height = 4
        to = "out"
        pumps.waste = 15000
        r_h = {0.000576 / unit}
        r_p = {0.00286 / unit}
        X_t = {3000 * unit}
    """
    return make_plant(text, CARRIED)


def test_a_settler_carries_a_negative_component(make_plant):
    assert settler(make_plant).simulate([0, 5])["out.Tw"] == pytest.approx([-1, -3], rel=1e-5)


def test_a_settler_does_not_depend_on_the_unit_of_its_solids(make_plant):
    usual, tiny = (settler(make_plant, unit).simulate([1], 1e-8, 1e-8 * unit)["out.X"] / unit for unit in (1, 1e-30))
    assert tiny == pytest.approx(usual, rel=1e-6)


def test_a_fouling_model_may_start_negative(make_plant, tmp_path):
    (tmp_path / "charge.toml").write_text("""
        conserve = []
        components.zeta = { signed = true }
        parameters.flux = 0
        processes.fading = { rate = "zeta", zeta = -1 }
        outputs.TMP = "1/(30 + zeta)"
    """)
    membrane = '[tanks.m]\nvolume = 1\nto = "out"\nmembrane = { area = 1, fouling = "charge.toml", initial.zeta = -20 }'
    run = make_plant(FED + membrane, CARRIED).simulate([1])
    assert run["m.TMP"] == pytest.approx(1 / (30 - 20 / np.e), rel=1e-5)


def test_sweeps_and_fits_take_negative_values(make_plant):
    plant = make_plant("initial = { Tw = 10, S = 1 }\ntanks.r.volume = 1", COOLING)
    swept = petersen.sweep(plant, {"initial.Tw": [-8, -2]}, [1])
    assert np.ravel(swept["r.Tw"]) == pytest.approx([-5 - 3 / np.e, -5 + 3 / np.e], rel=1e-5)
    times = np.linspace(0.2, 2, 6)
    fit = petersen.fit(plant, {"time": times, "r.Tw": -5 - 3 * np.exp(-times)}, {"initial.Tw": -1})
    assert fit.values["initial.Tw"] == pytest.approx(-8, rel=1e-4)


def test_a_row_whose_cells_have_no_value_keeps_its_mass(make_plant):
    matrix = """
        components = { A = { COD = 1 }, B = { COD = 1 }, C = { COD = 1 }, O = {}, N = {} }
        processes.split = { rate = "A", A = -1, B = "O/(O + N)", C = "N/(O + N)" }
    """
    run = make_plant("initial.A = 1\ntanks.r.volume = 1", matrix).simulate([5])
    assert run["r.A"] == pytest.approx(np.exp(-5), rel=1e-4)
    assert run["r.A"] + run["r.B"] + run["r.C"] == pytest.approx(1, rel=1e-12)


def test_a_run_that_stalls_names_the_amount_that_ran_out_first(make_plant):
    """A is negative from time 1. B follows it down, to the pole where its size is 1."""
    matrix = """
        components = { A = {}, B = {} }
        processes.use = { rate = "1", A = -1 }
        processes.make = { rate = "A / (1 - B)", B = 0.1 }
    """
    plant = make_plant("initial.A = 1\ntanks.pot.volume = 1", matrix)
    with pytest.raises(petersen.SimulationError, match=r"(?s)pot\.A has fallen to -3\.3.*as a result, (pot\.)?B "):
        plant.simulate(10)
    with pytest.warns(petersen.InputWarning, match=r"(?s)pot\.A falls to -2 at time 3.*signed = true"):
        plant.simulate(3)


def test_a_negative_steady_state_names_the_amount_that_ran_out(make_plant):
    matrix = """
        components = { B = {}, A = {} }
        processes.use = { rate = "1", A = -1 }
        processes.convert = { rate = "A", A = -1, B = 1 }
        processes.decay = { rate = "B", B = -1 }
    """
    with pytest.raises(petersen.SimulationError, match=r"settles with pot\.A = -1,"):
        make_plant("initial.A = 5\ntanks.pot.volume = 1", matrix).steady()


def test_sweeps_and_derivatives_name_the_amount_that_ran_out(make_plant):
    """A is negative from time 1, and B follows it down, a hundred times as far."""
    matrix = """
        components = { A = {}, B = {} }
        parameters = { k = 1 }
        processes.use = { rate = "k", A = -1 }
        processes.make = { rate = "A", B = 100 }
    """
    plant = make_plant("initial.A = 1\ntanks.pot.volume = 1", matrix)
    with pytest.warns(petersen.InputWarning, match=r"pot\.A falls below 0"):
        petersen.sweep(plant, {"k": [0.1, 1]}, [30])
    with pytest.warns(petersen.InputWarning, match=r"pot\.A falls below 0"):
        petersen.sensitivity(plant, ["pot.B"], ["k"], [30])
