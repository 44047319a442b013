"""Influents that are given as laboratory totals."""

import pickle
import random
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest

import petersen
from petersen.analysis.analyse import analyse
from petersen.compiled import CompiledModel
from petersen.diagnostics import InputError, InputWarning, SimulationError
from petersen.exchange.difference import compare
from petersen.exchange.sbml import plant_to_sbml
from petersen.graph.graph import constant_values
from petersen.language.reader import matrix_from_text, read_matrix
from petersen.library import library_names
from petersen.plant.plant import Plant
from petersen.plant.workbench import Workbench

pytestmark = pytest.mark.filterwarnings("error::petersen.diagnostics.InputWarning")

SEWAGE = 'COD = 420, filtered_COD = 170, TKN = 34.4, NH4 = 24, alkalinity = "330 mg/L as CaCO3"'
MODELS = [name for name in library_names() if ("asm" in name or "deammon" in name) and "_to_" not in name]
OWN = """
conserve = ["COD"]
components = { S = { COD = 1 }, X = { COD = 1 } }
parameters = { k = 3, T = 25, w = { value = 2, theta = 1.1 } }
processes.hydrolysis = { rate = "k * X", X = -1, S = 1 }
outputs.COD = "S + w*X/2"
[totals]
measured = { COD = { unit = "g/m3" } }
shares = { dissolved = 0.3 }
components = { S = "dissolved * COD", X = { closes = "COD", value = "COD" } }
"""


def load(folder: Path, influent: str, model: str = "asm1", file: str = "") -> Plant:
    (folder / "lab.csv").write_text(file)
    source = 'file = "lab.csv"' if file else "flow = 1000"
    (folder / "plant.toml").write_text(
        f'model = "{model}"\noutlets = ["out"]\n[tanks.tank]\nvolume = 5000\nto = "out"\n'
        f'[influents.feed]\nto = "tank"\n{source}\n{influent}\n'
    )
    return petersen.load_plant(folder / "plant.toml")


def quietly(folder: Path, influent: str, model: str = "asm1", file: str = "") -> Plant:
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return load(folder, influent, model, file)


def assert_feed(plant: Plant, expected: Mapping[str, float], within: float = 1e-9) -> None:
    bench = Workbench(plant)
    values = constant_values([bench.term(f"feed.{name}") for name in expected], bench.values)
    assert dict(zip(expected, map(float, values), strict=True)) == pytest.approx(expected, abs=within)


def test_the_worked_case_with_filtered_cod(tmp_path: Path) -> None:
    plant = load(tmp_path, f"totals = {{ {SEWAGE}, flocculated_COD = 85, soluble_inert_COD = 20 }}")
    assert_feed(plant, {"S_I": 20, "S_S": 65, "X_I": 75.8, "X_S": 234, "X_BH": 21, "X_P": 4.2, "S_ND": 2.6})
    assert_feed(plant, {"X_ND": 1.32, "S_ALK": 6.6, "COD": 420, "TKN": 34.4}, 0.01)


def test_the_worked_case_with_bod_and_its_gap_in_nitrogen(tmp_path: Path) -> None:
    totals = "COD = 600, ffCOD = 200, soluble_inert_COD = 36, BOD5 = 250, VFA_COD = 30, TKN = 50, NH4 = 30"
    with pytest.warns(InputWarning, match=r"TKN is given as 50 g N/m3 and the model's TKN is 46.67, a gap of -3.33"):
        plant = load(tmp_path, f"totals = {{ {totals}, PO4 = 5, alkalinity = 7 }}", "asm2d")
    expected = {
        "S_A": 30,
        "S_F": 134,
        "X_S": 214.6,
        "X_I": 185.4,
        "X_H": 0,
        "S_NH4": 30,
        "X_TSS": 300,
        "TKN_gap": -3.33,
    }
    assert_feed(plant, expected, 0.02)


def test_cod_alone_has_the_published_shares_and_says_what_is_missing(tmp_path: Path) -> None:
    with pytest.warns(InputWarning, match="no total of feed gives S_NH, X_ND and S_ALK"):
        plant = load(tmp_path, "totals = { COD = 1 }")
    assert_feed(plant, {"S_I": 0.048, "S_S": 0.154, "X_I": 0.181, "X_S": 0.557, "X_P": 0.01}, 6e-4)


@pytest.mark.parametrize("model", MODELS)
def test_the_outputs_give_the_totals_back(tmp_path: Path, model: str) -> None:
    chance, matrix = random.Random(model), read_matrix(model)
    for _ in range(6):
        cod = chance.uniform(200, 900)
        met = {"COD": cod, "TKN": cod * chance.uniform(0.13, 0.16)}
        if "TP" in matrix.outputs:
            met["TP"] = cod * chance.uniform(0.015, 0.03)
        optional = {"filtered_COD": 0.42, "flocculated_COD": 0.2, "BOD5": 0.42, "VSS": 0.4, "nitrate": 0.002}
        if "X_ND" in matrix.components:
            optional["NH4"] = 0.07
        more = {name: cod * part * chance.uniform(0.9, 1.1) for name, part in optional.items() if chance.random() < 0.5}
        totals = ", ".join(f"{name} = {value}" for name, value in (met | more).items())
        plant = quietly(tmp_path, f"totals = {{ {totals} }}", model)
        met["TN"] = met["TKN"] + more.get("nitrate", 0)
        if "flocculated_COD" in more:
            met["soluble_COD"] = more["flocculated_COD"]
        assert_feed(plant, met)


def test_a_component_counts_as_part_of_the_totals(tmp_path: Path) -> None:
    plant = load(tmp_path, f"totals = {{ {SEWAGE} }}\nconcentrations = {{ X_A = 5, S_BAP = 8 }}", "ces_asm1")
    assert_feed(plant, {"COD": 420, "TKN": 34.4, "X_A": 5, "S_BAP": 8})


def test_shares_are_settings_and_the_notes_follow_them(tmp_path: Path) -> None:
    path = "influents.feed.shares.biomass_of_COD"
    plant = load(tmp_path, f"totals = {{ {SEWAGE} }}").set({path: 0.02})
    plant.save(tmp_path / "saved.toml")
    for each in (plant, petersen.load_plant(tmp_path / "saved.toml"), pickle.loads(pickle.dumps(plant))):
        assert_feed(each, {"X_BH": 8.4, "COD": 420})
    notes = "\n".join(plant.notes)
    assert "X_BH 8.4" in notes and "Shares set: biomass_of_COD 0.02" in notes and "inert_of_COD 0.14" in notes
    assert set(plant.notes) <= set(plant.simulate(0.1).report().notes)
    assert path in plant_to_sbml(plant)
    with pytest.raises(InputError, match="leave X_S below 0"):
        plant.set({path: 0.9})


def test_columns_are_found_by_heading_or_renamed(tmp_path: Path) -> None:
    file = "time,flow,CSB,TKN,NH4-N,alkalinity [mg/L as CaCO3]\n0,1000,520,45,30,350\n1,1200,480,41,28,350\n"
    run = load(tmp_path, 'columns = { COD = "CSB" }', file=file).simulate([0, 0.5, 1])
    found = np.array([run[f"feed.{name}"] for name in ("COD", "TKN", "S_NH")])
    assert found == pytest.approx(np.array([[520, 500, 480], [45, 43, 41], [30, 29, 28]]))


def test_a_file_of_components_is_not_split(tmp_path: Path) -> None:
    file = "time,flow,S_S,X_S,TSS\n0,1000,50,200,150\n1,1000,50,200,{}\n"
    assert load(tmp_path, "", file=file.format(150)).notes == ()
    with pytest.warns(InputWarning, match="the TSS of its file is not used"):
        load(tmp_path, "", file=file.format(300))
    with pytest.warns(InputWarning, match="column TSS is not used"), pytest.warns(InputWarning, match="TSS has a gap"):
        load(tmp_path, "", file=file.format(""))


def test_a_share_is_swept_and_fitted(tmp_path: Path) -> None:
    path, plant = "influents.feed.shares.inert_of_filtered", load(tmp_path, f"totals = {{ {SEWAGE} }}")
    assert np.ravel(petersen.sweep(plant, {path: [0.1, 0.2]}, keep=["out.S_I"], times=[0, 200])["out.S_I"])[
        [1, 3]
    ] == pytest.approx([17, 34], rel=1e-4)
    plant.set({path: 0.2}).simulate([0, 1, 2, 3, 4]).to_csv(tmp_path / "seen.csv", ["out.S_I"])
    with pytest.warns(InputWarning, match="without sludge"):
        fit = petersen.fit(plant, tmp_path / "seen.csv", estimate={path: 0.1})
    assert fit.plant.get(path) == pytest.approx(0.2, 1e-3)


@pytest.mark.parametrize(
    ("influent", "message"),
    [
        ("totals = { COD = 100, filtered_COD = 170 }", "filtered_COD is above COD"),
        ("totals = { TP = 5, PO4 = 6 }", "phosphate is above TP"),
        ("totals = { COD = 420, TKN = 25, NH4 = 24 }", r"(?s)leave X_ND below 0.*TKN is 25.*N_of_substrate"),
        ("totals = { NO3 = 1, nitrate = 2 }", "the same total"),
        ("totals = { CODD = 1 }", "did you mean COD"),
        ("totals = { COD = -1 }", "0 or more"),
        ("totals = {}", "no totals to split"),
        ("totals = { COD = 1 }\nshares = { inert_of_COD = 14 }", "between 0 and 1"),
    ],
)
def test_refusals(tmp_path: Path, influent: str, message: str) -> None:
    with pytest.raises(InputError, match=message):
        load(tmp_path, influent)


@pytest.mark.parametrize(
    ("times", "row"), [((0, 1, 2), "time 1 d"), (("2024-03-01", "2024-03-02", "2024-03-03"), "2024-03-02")]
)
def test_a_contradiction_in_a_file_names_its_row(tmp_path: Path, times: tuple[object, ...], row: str) -> None:
    file = "time,flow,TKN,NH4\n{},1,40,25\n{},1,40,41\n{},1,40,25\n".format(*times)
    with pytest.raises(InputError, match=f"(?s)NH4 is above TKN in the row for {row}.*lab.csv"):
        load(tmp_path, "", file=file)


@pytest.mark.parametrize(
    "signal",
    [
        "{ mean = 24, amplitude = 9, period = 1 }",
        "{ mean = 33, amplitude = 0.1, period = 1 }",
        "{ schedule = [24, 33], durations = [0.5, 0.01] }",
    ],
)
def test_a_contradiction_in_a_signal_stops_the_run(tmp_path: Path, signal: str) -> None:
    plant = load(tmp_path, f"totals = {{ COD = 420, TKN = 34.4, NH4 = {signal}, alkalinity = 7 }}")
    with pytest.raises(SimulationError, match="leave X_ND below 0, at time"):
        plant.simulate(1)


def test_a_steady_state_is_refused_if_changed_shares_contradict_a_file(tmp_path: Path) -> None:
    plant = load(tmp_path, "", file="time,flow,COD,TKN,ALK\n0,1000,420,50,7\n1,1000,400,50,7\n")
    with pytest.raises(SimulationError, match="leave X_S below 0"):
        plant.set({"influents.feed.shares.inert_of_COD": 0.8}).steady()


@pytest.mark.parametrize(
    ("influent", "message"),
    [
        (f"totals = {{ {SEWAGE}, TP = 8 }}", "does not use its TP"),
        (f"totals = {{ {SEWAGE}, TSS = {{ mean = 200, amplitude = 9, period = 1 }} }}", "TSS is not held"),
        (f"totals = {{ {SEWAGE} }}\nshares = {{ k_BOD = 0.2 }}", "k_BOD of feed has no effect"),
        ("totals = { COD = 420, TKN = 40, alkalinity = 330 }", "CaCO3"),
    ],
)
def test_warnings(tmp_path: Path, influent: str, message: str) -> None:
    with pytest.warns(InputWarning, match=message):
        load(tmp_path, influent)


def test_a_users_own_split(tmp_path: Path) -> None:
    (tmp_path / "own.toml").write_text(OWN)
    plant = quietly(tmp_path, "totals = { COD = 100 }", "own.toml")
    assert_feed(plant, {"S": 30, "X": 70 / 1.1**5, "COD": 100})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("dissolved * COD", "disolved * COD", "did you mean dissolved"),
        ("dissolved * COD", "X", "depends on itself"),
        ("S + w*X/2", "S + w*X*X", "not linear"),
        ("S + w*X/2", "S", "does not count it"),
        ("dissolved = 0.3", "dissolved = 30", "between 0 and 1"),
        ("dissolved = 0.3", "dissolved = 0.3, k = 1", "parameter too"),
        ('closes = "COD", value = "COD"', 'closes = "COD"', "needs either"),
    ],
)
def test_faults_of_a_table(old: str, new: str, message: str) -> None:
    with pytest.raises(InputError, match=message):
        analyse(matrix_from_text(OWN.replace(old, new)))


def test_a_child_compiles_even_if_the_inherited_split_does_not_suit_it() -> None:
    child = analyse(matrix_from_text('extends = "asm1"\nparameters.k_BOD = 0.2'))
    assert child.split is None and "k_BOD" in child.why_no_split


def test_a_model_without_a_split_refuses_totals(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    with pytest.raises(InputError, match=r"cannot take totals: its matrix has no \[totals\] table"):
        load(tmp_path, "totals = { COD = 1 }", "luedeking_piret")
    module = petersen.load("asm1")
    monkeypatch.delitem(module.INTERFACE, "totals")
    assert "earlier Petersen" in CompiledModel(module).why_no_split


def test_diff_compares_splits() -> None:
    changed = OWN.replace("0.3", "0.4").replace("dissolved * COD", "dissolved * COD/2")
    found = compare(*(analyse(matrix_from_text(text)) for text in (OWN, changed)))
    assert [difference.subject for difference in found] == ["share dissolved", "split into S"]


@pytest.mark.parametrize(
    ("totals", "advice"),
    [
        ("COD = 420, TKN = 40", "add alkalinity to `totals`, or give S_ALK under"),
        (f"{SEWAGE}, TSS = 180", "TSS is only compared, and changes no result"),
    ],
)
def test_a_warning_about_totals_says_what_to_do(make_plant, totals, advice):
    feed = f'influents.feed = {{ to = "tank", flow = 1, totals = {{ {totals} }} }}'
    with pytest.warns(InputWarning, match=advice):
        make_plant(f'model = "asm1"\noutlets = ["out"]\ntanks.tank = {{ volume = 1, to = "out" }}\n{feed}')
