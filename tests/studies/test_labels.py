from pathlib import Path

import pandas as pd
import pytest
from small_models import DECAY, THROUGH

import petersen


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("scenario,k\nsummer,1\nwinter,3\n", ["summer", "winter"]),
        ("Load,k\nmin,1\nmax,3\n", ["min", "max"]),
        ("scenario,k\n2030,1\n2050,3\n", ["2030", "2050"]),
        ("Plan,Why,k\n_a $1$,cheap,1\nb,safe,3\n", ["_a $1$", "b"]),
        (",k\nslow,1\nfast,3\n", ["slow", "fast"]),
    ],
)
def test_labels_reach_every_output(command, make_plant, text, labels):
    plant = make_plant(THROUGH, DECAY)
    Path("cases.csv").write_text(text)
    result = command("sweep", "plant.toml", "--cases", "cases.csv", "--keep", "out.A", "-o", "out.csv")
    assert not result.stderr and all(label in result.stdout for label in labels)
    table = pd.read_csv("out.csv", dtype=str)
    assert table.iloc[:, 1].tolist() == labels and table["out.A"].astype(float).tolist() == pytest.approx([7.5, 5])
    legend = petersen.sweep(plant, "cases.csv", [0, 1], keep=["out.A"]).plot().legends[0]
    assert [text.get_text().split(",")[0].replace("\\", "") for text in legend.texts] == labels


def test_labels_of_a_data_frame(make_plant):
    plant, frame = make_plant(THROUGH, DECAY), pd.DataFrame({"season": ["=dry", "wet"], "k": [1, 3]})
    for cases in (frame, frame.set_index("season")):
        runs = petersen.sweep(plant, cases, keep=["out.A"])
        assert runs.to_pandas()["season"].tolist() == ["=dry", "wet"]
    assert [tick.get_text() for tick in runs.plot().axes[0].get_xticklabels()] == ["=dry", "wet"]
    runs.to_csv("out.csv")
    assert "0,'=dry,1.0" in Path("out.csv").read_text()
    with pytest.raises(petersen.InputError, match="kk"):
        petersen.sweep(plant, {"k": [1, 2], "kk": ["1 1/d", "2 1/d"]})


def test_a_file_without_labels_and_dates_is_taken_up(make_plant):
    plant, cases = make_plant(THROUGH, DECAY), {"k": [1 + k / 8 for k in range(16)]}
    petersen.sweep(plant, cases, [0, 1.5], keep=["out.A"], output="old.csv")
    Path("out.partial-0123456789ab.csv").write_text("".join(Path("old.csv").read_text().splitlines(True)[:17]))
    plant, cases = make_plant("start = 2024-03-01\n" + THROUGH, DECAY), cases | {"name": list("abcdefghijklmnop")}
    with pytest.warns(petersen.InputWarning, match="going on from the 8 members"):
        frame = petersen.sweep(plant, cases, [0, 1.5], keep=["out.A"], output="out.csv").to_pandas()
    table = pd.read_csv("out.csv", parse_dates=["date"])
    assert list(table) == list(frame) == ["member", "name", "k", "time", "date", "out.A", "error"]
    assert table["date"][1] == frame["date"][1] == pd.Timestamp("2024-03-02 12:00") and table["name"][31] == "p"


def test_a_heading_with_a_unit_may_replace_a_signal(make_plant):
    plant = make_plant(THROUGH, DECAY).set({"influents.feed.flow": {"mean": 3, "amplitude": 1, "period": 1}})
    Path("cases.csv").write_text(
        "case,influents.feed.flow [m3/h],influents.feed.temperature [K]\na,1,283.15\nb,2,293.15\n"
    )
    runs = petersen.sweep(plant, "cases.csv", keep=["out.flow", "out.temperature"])
    assert [*runs["out.flow"], *runs["out.temperature"]] == pytest.approx([24, 48, 10, 20])
    data = {"influents.feed.flow [m3/h]": [1, 2], "out.A": [240 / 26, 480 / 50]}
    assert petersen.fit(plant, data, {"k": 1}).values["k"] == pytest.approx(2, rel=1e-4)
    Path("cases.csv").write_text("case,influents.feed.flow [kg]\na,1\n")
    with pytest.raises(petersen.InputError, match=r"(?s)column influents.feed.flow: .*cases.csv"):
        petersen.sweep(plant, "cases.csv")


def test_no_row_of_cases_is_passed_over(make_plant):
    plant = make_plant(THROUGH, DECAY).set({"influents.feed.flow": {"mean": 3, "amplitude": 1, "period": 1}})
    for text in ("low,2\nusual,8\nmax,18\n", "low,2000 L/d\nusual,8 m3/d\nmax,18\n"):
        Path("cases.csv").write_text(f"case,influents.feed.flow\n{text}")
        assert petersen.sweep(plant, "cases.csv", keep=["out.A"])["out.A"] == pytest.approx([5, 8, 9])
    for text, message in (("as it is,\nfast,3\n", "k has no value"), ("a,1\nb,3 1/d\n", "unit goes in the heading")):
        Path("cases.csv").write_text(f"case,k\n{text}")
        with pytest.raises(petersen.InputError, match=message):
            petersen.sweep(plant, "cases.csv")


@pytest.mark.parametrize(
    "text",
    [
        "case,k\n,1/s per m\n,again\na,1\nb,2\n",
        "k\n1 1/h\n2 1/h\n",
        "case,influents.feed.flow_factor [%]\na,50\nb,2 m\n",
    ],
)
def test_no_unit_of_cases_is_passed_over(make_plant, text):
    Path("cases.csv").write_text(text)
    with pytest.raises(petersen.InputError, match="unit goes in the heading"):
        petersen.sweep(make_plant(THROUGH, DECAY), "cases.csv")
