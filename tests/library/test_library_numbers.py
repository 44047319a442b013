"""The compiled library against numbers that were not made by this compiler."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import petersen

DERIVED = {
    "ces_asm1": "ces_asm1",
    "asm1": "asm1_derived_exact",
    "asm2d": "asm2d_derived_exact",
    "asm3": "asm3_derived_exact",
    "asm2d_smp": "asm2d_smp",
}
load = cache(petersen.load)


def reference(name):
    return json.loads((Path(__file__).parents[1] / "reference" / f"{name}.json").read_text(encoding="utf-8"))


def assert_same(actual, expected):
    assert_allclose(actual, expected, rtol=1e-10, atol=1e-13)


def some_state(name):
    data = reference(DERIVED[name])
    return data.get("parameter_sets", [data])[0]["cases"][0]["state"]


@pytest.mark.parametrize("name", DERIVED)
def test_names_and_defaults_are_those_of_the_separate_derivation(name):
    model, data = load(name), reference(DERIVED[name])
    assert list(model.COMPONENTS) == data["components"]
    assert list(model.PROCESSES) == [process.replace(" ", "_") for process in data["processes"]]
    numbers = {key: value for key, value in data["parameters"].items() if not isinstance(value, str)}
    assert_same(model.parameters(**numbers), model.parameters())


@pytest.mark.parametrize("name", DERIVED)
def test_table_rates_and_rhs_match_the_separate_derivation(name):
    model, data = load(name), reference(DERIVED[name])
    for group in data.get("parameter_sets", [data]):
        p = model.parameters(**group.get("changed_parameters", {}))
        assert_same(model.stoichiometry(p), group["stoichiometry"])
        for case in group["cases"]:
            y = model.state(**case["state"])
            assert_same(model.rates(y, p), case.get("rates") or case["process_rates"])
            assert_same(model.rhs(0, y, p), case.get("rhs") or case["conversion_rates"])


@pytest.mark.parametrize(("cases", "temperature"), [("cases_10C", 10), ("cases", 15), ("cases_20C", 20)])
def test_asm1_with_rounded_constants_is_bsm2_python(cases, temperature):
    model, peer = load("asm1"), reference("asm1_bsm2python")
    p = model.parameters(T=temperature, COD_NO=-4.57, COD_N2=-1.71)
    shared = [model.COMPONENTS.index(component) for component in peer["components"]]
    for case in peer[cases]:
        assert_same(model.rhs(0, model.state(**case["state"]), p)[shared], case["conversion_rates"])


def test_asm2d_is_qsdsan_up_to_its_real_atomic_weights():
    model, peer = load("asm2d"), reference("asm2d_qsdsan")
    p = model.parameters()
    shared = [model.COMPONENTS.index(component) for component in peer["components"]]
    assert_allclose(model.stoichiometry(p)[:, shared], peer["stoichiometry"], rtol=0.0036, atol=1e-13)
    for case in peer["cases"]:
        assert_same(model.rates(model.state(**case["state"]), p), case["process_rates"])


@pytest.mark.parametrize(("cases", "temperature"), [("cases_10C", 10), ("cases_15C", 15), ("cases", 20)])
def test_asm3_is_watertap(cases, temperature):
    model, peer = load("asm3"), reference("asm3_watertap")
    p = model.parameters(T=temperature)
    assert_same(model.stoichiometry(p), peer["stoichiometry"])
    for case in peer[cases]:
        y = model.state(**case["state"])
        assert_same(model.rates(y, p), case["process_rates"])
        assert_same(model.rhs(0, y, p), case["conversion_rates"])


# fmt: off
AT_10_C = {
    "ces_asm1": {
        "mu_H": 3, "b_H": 0.2, "k_h": 1, "K_X": 0.01, "k_a": 0.04, "mu_A": 0.3, "b_A": 0.05,
        "mu_UAP": 0.45 * np.exp(-0.69), "mu_BAP": 0.05 * np.exp(-0.69), "k_h_EPS": 0.17 * np.exp(-1.1),
    },
    "asm1": {"mu_H": 3, "b_H": 0.2, "k_h": 2.5, "mu_A": 0.3, "b_A": 0.03, "k_a": 0.04},
    "asm2d": {
        "K_h": 2, "mu_H": 3, "q_fe": 1.5, "b_H": 0.2, "q_PHA": 2, "q_PP": 1, "mu_PAO": 0.67,
        "b_PAO": 0.1, "b_PP": 0.1, "b_PHA": 0.1, "mu_AUT": 0.35, "b_AUT": 0.05,
    },
    "asm3": {
        "k_H": 2, "k_STO": 2.5, "mu_H": 1, "b_H_O2": 0.1, "b_H_NOX": 0.05, "b_STO_O2": 0.1, "b_STO_NOX": 0.05,
        "mu_A": 0.35, "b_A_O2": 0.05, "b_A_NOX": 0.02,
    },
}

# What a unit of each component adds to an output, at the default parameters.
ASM1_SOLIDS = ["X_I", "X_S", "X_BH", "X_BA", "X_P"]
CES_SOLIDS = ["X_I", "X_S", "X_H", "X_EPS", "X_A", "X_P"]
ASM2D_SOLIDS = ["X_I", "X_S", "X_H", "X_PAO", "X_PHA", "X_AUT"]
ASM2D_TSS = {
    "X_I": 0.75, "X_S": 0.75, "X_H": 0.9, "X_PAO": 0.9, "X_AUT": 0.9, "X_PP": 3.23, "X_PHA": 0.6,
    "X_MeOH": 1, "X_MeP": 1,
}
ASM2D_N = {"S_NH4": 1, "S_F": 0.03, "S_I": 0.01, "X_I": 0.02, "X_S": 0.04, "X_H": 0.07, "X_PAO": 0.07, "X_AUT": 0.07}
ASM2D_P = {"S_PO4": 1, "X_PP": 1, "X_I": 0.01, "X_H": 0.02, "X_PAO": 0.02, "X_AUT": 0.02}


def usual_outputs(solubles, solids, nitrate, kjeldahl, **others):
    return {
        "COD": dict.fromkeys(solubles + solids, 1), "soluble_COD": dict.fromkeys(solubles, 1),
        "TKN": kjeldahl, "TN": kjeldahl | {nitrate: 1}, **others,
    }


WEIGHTS = {
    "ces_asm1": usual_outputs(
        ["S_I", "S_S", "S_UAP", "S_BAP"], CES_SOLIDS, "S_NO",
        {"S_NH": 1, "S_ND": 1, "X_ND": 1, "X_H": 0.086, "X_A": 0.086, "X_P": 0.06, "X_I": 0.06,
         "S_BAP": 0.07, "X_EPS": 0.07},
        TSS=dict.fromkeys(CES_SOLIDS, 0.75), SMP={"S_UAP": 1, "S_BAP": 1}, EPS={"X_EPS": 1},
    ),
    "asm1": usual_outputs(
        ["S_I", "S_S"], ASM1_SOLIDS, "S_NO",
        {"S_NH": 1, "S_ND": 1, "X_ND": 1, "X_BH": 0.08, "X_BA": 0.08, "X_P": 0.06, "X_I": 0.06},
        TSS=dict.fromkeys(ASM1_SOLIDS, 0.75), BOD5={"S_S": 0.25, "X_S": 0.25, "X_BH": 0.23, "X_BA": 0.23},
    ),
    "asm2d": usual_outputs(
        ["S_F", "S_A", "S_I"], ASM2D_SOLIDS, "S_NO3", ASM2D_N,
        TSS=ASM2D_TSS, TP=ASM2D_P | {"S_F": 0.01, "X_S": 0.01, "X_MeP": 1 / 4.87},
    ),
    "asm2d_smp": usual_outputs(
        ["S_F", "S_A", "S_I", "S_BAP", "S_UAP"], ASM2D_SOLIDS, "S_NO3",
        ASM2D_N | {"X_S": 0.035, "S_BAP": 0.07, "S_UAP": 0.07},
        TSS=ASM2D_TSS, TP=ASM2D_P | {"X_S": 0.005, "X_MeP": 0.205, "S_BAP": 0.02, "S_UAP": 0.02},
        SMP={"S_UAP": 1, "S_BAP": 1},
    ),
    "asm3": usual_outputs(
        ["S_I", "S_S"], ["X_I", "X_S", "X_H", "X_STO", "X_A"], "S_NOX",
        {"S_NH4": 1, "S_I": 0.01, "S_S": 0.03, "X_I": 0.02, "X_S": 0.04, "X_H": 0.07, "X_A": 0.07},
        TSS={"X_I": 0.75, "X_S": 0.75, "X_H": 0.9, "X_A": 0.9, "X_STO": 0.6},
    ),
}
# fmt: on


@pytest.mark.parametrize("name", AT_10_C)
def test_temperature_laws_give_the_published_values_at_10_c(name):
    model = load(name)
    y = model.state(**some_state(name))
    assert_same(model.rates(y, model.parameters(T=10)), model.rates(y, model.parameters(**AT_10_C[name])))


@pytest.mark.parametrize("name", DERIVED)
def test_outputs_match_written_out_sums(name):
    model, state = load(name), some_state(name)
    outputs = dict(zip(model.OUTPUTS, model.outputs(model.state(**state), model.parameters()), strict=True))
    expected = {
        output: sum(weight * state[component] for component, weight in weights.items())
        for output, weights in WEIGHTS[name].items()
    }
    assert outputs == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("name", DERIVED)
@settings(max_examples=20)
@given(data=st.data())
def test_reactions_change_total_nitrogen_only_by_forming_dinitrogen(name, data):
    model = load(name)
    size, p = len(model.COMPONENTS), model.parameters()
    y = data.draw(st.lists(st.just(0.0) | st.floats(1e-3, 1e3), min_size=size, max_size=size))
    change = model.rhs(0, y, p)
    # TN is linear in the state, so it can be applied to a rate of change.
    lost = -model.outputs(change, p)[model.OUTPUTS.index("TN")]
    assert lost == pytest.approx(change[model.COMPONENTS.index("S_N2")], abs=1e-9 * (1 + np.abs(change).max()))
