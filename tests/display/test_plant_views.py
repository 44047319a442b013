"""`check`, `show` and `diff` on plants."""

import json
import warnings
from pathlib import Path

import pytest

from petersen.library import EXAMPLES

BSM1 = (EXAMPLES / "bsm1.toml").read_text(encoding="utf-8")
DECAY = 'components.A = { unit = "g/m3" }\nparameters.k = 1\nprocesses.decay = { rate = "k*A", A = -1 }'
FED = (
    'model = "model.toml"\noutlets = ["out"]\ntanks.t = { volume = 1, to = "out" }\n'
    'influents.feed = { to = "t", file = "in.csv" }'
)


def words(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def differences(command, first, second):
    return [tuple(each.values()) for each in json.loads(command("diff", first, second, "--json").stdout)]


def test_check_lists_what_is_assumed_and_not_what_is_set_or_fed(command):
    Path("p.toml").write_text((EXAMPLES / "fouling.toml").read_text().replace("T = 15", "T = 15\nb_A = 0.1"))
    assumed = [
        line.partition(": ")[2].split()[0]
        for line in json.loads(command("check", "p.toml", "--json").stdout)["assumed"]
    ]
    assert {"K_ALKH", "k_scour"} <= set(assumed)
    assert not {"b_A", "flux", "TSS"} & set(assumed)


def test_check_places_problems_and_is_strict_on_request(command):
    Path("p.toml").write_text(BSM1.replace('to = "tank3"', 'to = "tank33"'))
    result = command("check", "p.toml", "--json")
    [problem] = json.loads(result.stdout)["diagnostics"]
    assert (result.returncode, BSM1.splitlines()[problem["line"] - 1]) == (1, 'to = "tank3"')
    Path("model.toml").write_text(DECAY.replace("k*A", "k"))
    Path("in.csv").write_text("time,flow,A\n0,1,1\n1,1,1\n")
    Path("p.toml").write_text(FED)
    assert [command("check", "p.toml", *more).returncode for more in ([], ["--strict"])] == [0, 1]
    assert [d["line"] for d in json.loads(command("check", "p.toml", "--json").stdout)["diagnostics"]] == [3]


def test_show_gives_flows_only_where_they_are_fixed(command):
    assert "tank5 settler the rest 72000" in words(
        command("show", EXAMPLES / "bsm1.toml", "--set", "influents.sewage.flow=53554").stdout
    )
    shown = words(command("show", EXAMPLES / "bsm1_controlled.toml").stdout)
    assert "tank1 tank2 all" in shown
    assert any(line.startswith("tanks.tank5.aeration.kla controller measure tank5.S_O") for line in shown)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("flow = 18446", 'flow = "18.446 ML/d"', []),
        ("area = 1500", "area = 1500.0\nv0 = 474", []),
        ("layers = 10\n", "", []),
        ("T = 15\n", "T = 15\nmu_H = 4\n", []),
        ('["effluent", "waste"]', '["waste", "effluent"]', []),
        ("S_ALK = 7", "S_ALK = 7, S_O = 0", []),
        ("flow = 18446", 'flow = "770 m3/h"', [("influents.sewage.flow", "18446 m3/d", "18480 m3/d")]),
        ("T = 15\n", "T = 15\nmu_H = 5\n", [("parameters.mu_H", "4 1/d", "5 1/d")]),
        ('to = "tank3"', 'to = "tank3"\nmembrane = {}', [("tanks.tank2.membrane", "not given", "{}")]),
        ("[tanks.tank1]", "[tanks.x]\nvolume = 2\n[tanks.tank1]", [("tanks.x", "not given", "volume 2 m3")]),
    ],
)
def test_diff_goes_by_meaning(command, old, new, expected):
    assert old in BSM1
    Path("b.toml").write_text(BSM1.replace(old, new))
    assert differences(command, EXAMPLES / "bsm1.toml", "b.toml") == expected


def test_diff_follows_into_matrices_and_data_files_of_the_same_name(command):
    for folder, rate, flow in (("a", "k*A", 1), ("b", "A*k", 1), ("c", "k*A^2", 2)):
        Path(folder).mkdir()
        Path(folder, "model.toml").write_text(DECAY.replace("k*A", rate))
        Path(folder, "in.csv").write_text(f"time,flow,A\n0,{flow},1\n1,1,1\n")
        Path(folder, "p.toml").write_text(FED)
    assert differences(command, "a/p.toml", "b/p.toml") == []
    assert [row[0] for row in differences(command, "a/p.toml", "c/p.toml")] == [
        "influents.feed.file",
        "model: rate of decay",
    ]
    assert "is a plant and asm1 is a matrix" in command("diff", "asm1", "a/p.toml").stderr


@pytest.mark.parametrize(("solids", "shown"), [(0.6, "X 0.6, A 2 g/m3"), (30000, "X 30000 g/m3, A 2 g/m3")])
def test_show_gives_the_shares_of_a_film_no_unit(command, make_plant, solids, shown):
    film = f"area = 1, thickness = 1e-4, density = 30000, diffusivity = 1e-4, initial = {{ X = {solids}, A = 2 }}"
    matrix = f'components.X = {{ unit = "g/m3", particulate = true }}\n{DECAY}'
    with warnings.catch_warnings(action="ignore"):
        make_plant(f"tanks.t = {{ volume = 1, biofilm = {{ {film} }} }}", matrix)
    assert f"initial ({shown})" in " ".join(command("show", "plant.toml").stdout.split())
