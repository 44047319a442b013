"""Interfaces, and BSM2 against MATLAB."""

import importlib.util
import json
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from slopes import slopes
from small_models import DECAY, THROUGH

import petersen
from petersen import InputError
from petersen.exchange.sbml import plant_to_sbml
from petersen.library import EXAMPLES

BSM2 = json.loads((Path(__file__).parents[1] / "reference/bsm2.json").read_text())
PEER = importlib.util.find_spec("bsm2_python")
INFLUENT = PEER and Path(PEER.origin).parent / "data/dyninfluent_bsm2.csv"
needs_influent = pytest.mark.skipif(not PEER, reason="the benchmark's influent comes with bsm2-python")
PLACES = {
    **{name: name for name in ("tank1", "tank2", "tank3", "tank4", "tank5", "effluent", "cake")},
    **{f"{name}_underflow": f"{name}.underflow" for name in ("primary", "thickener")},
    **{"primary_overflow": "primary", "thickener_overflow": "thickener", "return_sludge": "settler.underflow"},
    **{"digested_sludge": "to_asm1", "reject": "dewatering"},
}
INDICATORS = {
    **{"SP": "sludge_production", "AE": "blower_energy", "PE": "pump_energy", "ME": "mixing_energy", "HE": "heating"},
    **{"EC": "carbon_dosed", "CH4": "ch4_emitted", "H2": "h2_emitted", "CO2": "co2_emitted"},
    **{"q_gas": "digester.gas_flow", "EQI": "EQI", "OCI": "OCI", "BOD5": "BOD5"},
}
KILOGRAMS = """
conserve = ["mass"]
components = { C = { mass = 1, unit = "kg/m3" }, D = { mass = 1, unit = "kg/m3" } }
parameters.r = { value = 3, unit = "1/d" }
processes.ripening = { rate = "r*C", C = -1, D = "?" }
"""
JOINT = """
interface = true
conserve = ["mass"]
[components]
from_A.mass = 1
from_B.mass = 1
from_X.mass = 1
from_O.mass = 1
to_C.mass = 1000
lost_rest.mass = 1
[processes]
some = { rate = "min(from_A, from_X)", from_A = -1, from_X = -1, to_C = "?" }
A = { rate = "from_A", from_A = -1, lost_rest = "?" }
B = { rate = "from_B", from_B = -1, to_C = "?" }
X = { rate = "from_X", from_X = -1, lost_rest = "?" }
O = { rate = "from_O", from_O = -1, lost_rest = "?" }
"""
SECOND = {"tanks.second": {"model": "kilograms.toml", "volume": 1, "to": "out"}, "tanks.tank.to": "second"}
JOINED = SECOND | {"interfaces.joint": {"matrix": "joint.toml", "to": "second"}, "tanks.tank.to": "joint"}


@pytest.fixture(scope="module")
def bsm2():
    return petersen.load_plant(EXAMPLES / "bsm2.toml")


@pytest.fixture
def two_models(make_plant, tmp_path):
    def make(changes=JOINED, joint=JOINT):
        (tmp_path / "kilograms.toml").write_text(KILOGRAMS)
        (tmp_path / "joint.toml").write_text(joint)
        return make_plant(THROUGH, DECAY).set(changes)

    return make


def figures(report):
    found = {name.removeprefix("effluent."): value for name, value in report.averages.items()}
    found |= {"Q": found["flow"], "T": found["temperature"]}
    return found | {short: report.indicators[name].value for short, name in INDICATORS.items()}


def test_an_interface_of_ones_own(two_models, tmp_path):
    plant = two_models()
    state = plant.steady()  # the first tank leaves 6 of A, 4 of B and 4 of X
    assert [state["joint.C"], state["joint.lost_rest"], state["out.D"]] == pytest.approx([0.012, 2, 0.006])
    balance = state.report().balances["mass"]
    assert [balance.inflow, balance.outflow, balance.exchange] == pytest.approx([42, 36, -6])
    assert slopes(plant, ["tanks.second.parameters.r"], ["out.D"]) == pytest.approx([0.012 * 3 / 36])
    (tmp_path / "elsewhere").mkdir()
    plant.save(tmp_path / "elsewhere/saved.toml")
    for copy in (petersen.load_plant(tmp_path / "elsewhere/saved.toml"), pickle.loads(pickle.dumps(plant))):
        assert copy.steady()["out.D"] == pytest.approx(0.006)
    with pytest.raises(InputError, match="cannot carry the"):
        plant_to_sbml(plant)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('X = { rate = "from_X"', 'X = { rate = "0.9*from_X"', "may leave some from_X over"),
        ('from_B = -1, to_C = "?"', "from_B = -1, to_C = 1", "B does not conserve mass"),
        ("from_B.mass = 1", "from_B.mass = 2", "joint and model disagree on the mass in B"),
        ("from_O", "other_O", "the interface lacks from_O"),
        ("to_C", "to_E", "kilograms has no E"),
        ("interface = true", "", "joint is no interface"),
    ],
)
def test_a_wrong_interface_is_refused(two_models, old, new, message):
    with pytest.raises(InputError, match=message):
        two_models(joint=JOINT.replace(old, new))


def test_an_interface_gets_a_temperature_in_its_own_unit(two_models):
    def converted(unit):
        joint = JOINT.replace("[components]", f'parameters.from_T = {{ value = 1, unit = "{unit}" }}\n[components]')
        plant = two_models(joint=joint.replace("min(from_A, from_X)", "min(from_A, from_X) * from_T / 1000"))
        return (plant.steady()["joint.C"] - 0.004) / 0.008 * 1000

    assert [converted("degC"), converted("K")] == pytest.approx([20, 293.15])
    with pytest.warns(petersen.InputWarning, match="from_T in m, but model has T in degC"):
        converted("m")


def test_models_cannot_meet_without_an_interface(bsm2):
    with pytest.raises(InputError, match=r'carries asm1, but digester takes adm1[^$]*matrix = "asm1_to_adm1"'):
        bsm2.set({"primary_clarifiers.primary.sludge_to": "digester", "energy": None})


def test_a_tank_has_parameters_of_its_own(make_plant, bsm1):
    second = {"volume": 1, "to": "out", "parameters": {"k": 9}}
    state = make_plant(THROUGH, DECAY).set({"tanks.second": second, "tanks.tank.to": "second", "T": 21}).steady()
    assert state["out.A"] == pytest.approx(10 * 3 / 5.2 * 3 / 12.9)
    with pytest.raises(InputError, match="the N in X_BH differs between tank1"):
        bsm1.set({"tanks.tank2.parameters": {"i_XB": 0.07}})


def by_the_sheet(s):
    """The organic part of BSM2's interface, as its Simulink code has it."""
    s, demand = dict(s), s["S_O"] + 40 / 14 * s["S_NO"]
    for name in ("S_S", "X_S", "X_BH", "X_BA"):
        taken = min(demand, s[name])
        s[name], demand, s["S_NH"] = s[name] - taken, demand - taken, s["S_NH"] + 0.08 * taken * ("B" in name)
    amino, first, biomass = min(s["S_S"], s["S_ND"] / 0.098), min(s["X_S"], s["X_ND"] / 0.098), s["X_BH"] + s["X_BA"]
    bound = s["X_ND"] - 0.098 * first + (0.08 - 0.32 * 0.06) * biomass
    second = min(0.68 * biomass, bound / 0.098)
    pool = s["S_ND"] - 0.098 * amino + bound - 0.098 * second + s["S_NH"]
    inert, rests = min(s["S_I"], pool / 0.06), np.array([s["X_S"] - first, 0.68 * biomass - second])
    return {
        **{"S_su": s["S_S"] - amino + s["S_I"] - inert, "S_aa": amino, "S_I": inert, "X_pr": first + second},
        **{"X_li": rests @ [0.7, 0.4], "X_ch": rests @ [0.3, 0.6], "X_I": s["X_I"] + s["X_P"] + 0.32 * biomass},
        "S_IN": (pool - 0.06 * inert) / 14,
    }


@pytest.fixture(scope="module")
def fed_digester(tmp_path_factory):
    ones = ", ".join(f"{name} = 1" for name in BSM2["steady"]["columns"][:13])
    (path := tmp_path_factory.mktemp("fed") / "fed.toml").write_text(
        f"""
        model = "asm1"
        outlets = ["out"]
        influents.feed = {{ to = "there", flow = 1, concentrations = {{ {ones} }} }}
        interfaces.there = {{ matrix = "asm1_to_adm1", to = "digester" }}
        tanks.digester = {{ model = "adm1", volume = 1, to = "back", initial = {{ S_IC = 0.1, S_IN = 0.09 }} }}
        interfaces.back = {{ matrix = "adm1_to_asm1", to = "out" }}
        """
    )
    return petersen.load_plant(path)


@settings(max_examples=60)
@given(st.lists(st.floats(-2, 4).map(lambda exponent: 10**exponent), min_size=13, max_size=13))
def test_any_sludge_converts_as_in_the_benchmark_and_is_neutral(fed_digester, amounts):
    sludge = dict(zip(BSM2["steady"]["columns"], amounts, strict=False))
    state = fed_digester.set({f"influents.feed.concentrations.{n}": v for n, v in sludge.items()}).simulate([0]).final
    expected = by_the_sheet(sludge)
    assert {name: 1000 * state[f"there.{name}"] for name in expected} == pytest.approx(expected, rel=1e-9, abs=1e-9)
    if state["there.S_IC"] > 0:
        assert state["there.pH"] == pytest.approx(state["digester.pH"], abs=1e-6)


def test_both_interfaces_give_matlabs_numbers(fed_digester):
    there, back = BSM2["interfaces"]["asm1_to_adm1"], BSM2["interfaces"]["adm1_to_asm1"]
    changes = {f"influents.feed.concentrations.{name}": there["input"][name] for name in BSM2["steady"]["columns"][:13]}
    plant = fed_digester.set(changes | {"interfaces.there.parameters.benchmark_ions": 1})
    start = {f"digester.{name}": value for name, value in back["input"].items() if name not in "QT"}
    state = plant.simulate([0], start=start).final
    for place, pair in (("there", there), ("back", back)):
        expected = {name: value for name, value in pair["output"].items() if name not in "QT"}
        assert {name: state[f"{place}.{name}"] for name in expected} == pytest.approx(expected, rel=1e-7, abs=1e-12)


@pytest.mark.parametrize("scale", [1, 0.3, 3])
def test_bsm2_settles_to_the_printed_digits(bsm2, scale):
    steady, start = BSM2["steady"], {name: y * scale for name, y in zip(bsm2.states, bsm2.initial, strict=True)}
    state = bsm2.steady(start=start)
    for stream, place in PLACES.items():
        found = [state[f"{place}.{name}"] for name in steady["columns"][:14]]
        assert found == pytest.approx(steady["streams"][stream][:14], rel=5e-5, abs=1e-9), stream
    expected = {n: v for n, v in steady["digester"].items() if f"digester.{n}" in state and n != "T"}
    assert {name: state[f"digester.{name}"] for name in expected} == pytest.approx(expected, rel=5e-5, abs=1e-20)
    report, evaluation = state.report(), steady["evaluation"]
    found = {name: value for name, value in figures(report).items() if name in evaluation}
    assert found == pytest.approx({name: evaluation[name] for name in found}, rel=4e-5) and len(found) == 32
    assert list(report.balances) == ["COD", "N"] and all(abs(each.error) < 1e-10 for each in report.balances.values())


def test_the_right_ions_raise_the_ph(bsm2):
    right, official = (bsm2.set({"interfaces.to_adm1.parameters.benchmark_ions": k}).steady() for k in (0, 1))
    assert right["digester.pH"] - official["digester.pH"] == pytest.approx(0.06, abs=0.01)
    assert right["digester.gas_flow"] / official["digester.gas_flow"] == pytest.approx(0.982, abs=0.003)


def test_bsm2_is_swept_differentiated_fitted_and_reported(bsm2, tmp_path):
    name, results = "tanks.digester.parameters.k_m_ac", ["digester.S_ac", "OCI"]
    swept = petersen.sweep(bsm2, {name: np.array([7.99, 8.01])}, keep=results)
    assert slopes(bsm2, [name], results) == pytest.approx([np.diff(swept[r]).item() / 0.02 for r in results], rel=1e-4)
    fitted = petersen.fit(bsm2, {"digester.S_ac": [swept["digester.S_ac"][1]]}, {name: 14})
    assert fitted.values[name] == pytest.approx(8.01, rel=1e-5)
    petersen.write_report(bsm2, tmp_path / "page.html", scenarios={"cold": {"influents.sewage.temperature": 10}})
    assert all(text in (tmp_path / "page.html").read_text(encoding="utf-8") for text in ("digester", "OCI", "In adm1"))


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(EXAMPLES / "bsm2_evaluation.py"))


@needs_influent
@pytest.mark.parametrize(("name", "case"), [("bsm2", "open_loop"), ("bsm2_controlled", "closed_loop_ideal")])
def test_the_609_days(script, name, case):
    plant, start = script["prepare"](INFLUENT, EXAMPLES / f"{name}.toml")
    report, official = script["evaluate"](plant, start), BSM2["dynamic"][case]
    found = {name: value for name, value in figures(report).items() if name in official}
    assert found == pytest.approx({name: official[name] for name in found}, rel=1e-3) and len(found) == 32
    for result, each in report.limits.items():
        short = result.removeprefix("effluent.")
        assert each.time_above == pytest.approx(official[f"{short}_days"], abs=0.1)
        assert each.level == pytest.approx(official.get(f"{short}_95", each.level), rel=2e-3)
    if case == "open_loop":
        trace = BSM2["first_days"]
        run = plant.simulate(trace["time"], start=start)
        places = {"settler_overflow": "settler", "primary_overflow": "primary", "digester_feed": "to_adm1"}
        for column, values in trace["without_delays"].items():
            place, result = column.split(".")
            place, result = places.get(place, place), {"Q": "flow", "q_gas": "gas_flow"}.get(result, result)
            place = "dewatering" if place == "reject" else place
            found = run[f"{place}.{result}"] - (
                run["settler.underflow.flow"] if (place, result) == ("settler", "flow") else 0
            )
            assert found == pytest.approx(values, rel=2e-4), column
