import html
import itertools
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

import petersen
from petersen.library import EXAMPLES
from petersen.plant.display.outcome import Outcome

DECAY = 'components.A = { unit = "g/m3" }\nparameters.k = 1\nprocesses.decay = { rate = "k*A", A = -1 }'
TANK = """
outlets = ["out"]
influents.feed = { to = "tank", flow = 100, concentrations = { A = 12 } }
tanks.tank = { volume = 100, to = "out" }
"""


def rows(page):
    found = re.findall(r"<tr>(.*?)</tr>", Path(page).read_text(encoding="utf-8"))
    return [[html.unescape(cell) for cell in re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row)] for row in found]


def drawn(page, kind):
    svg = re.search(r"<svg.*?</svg>", Path(page).read_text(encoding="utf-8"), re.DOTALL)[0]
    return [
        [part.text for part in group if part.text]
        for group in ElementTree.fromstring(svg)
        if group.get("class") == kind
    ]


def test_the_page_holds_the_steady_state_and_needs_nothing_else(command, bsm1):
    assert command("report", EXAMPLES / "bsm1.toml").returncode == 0
    state, text = bsm1.steady(), Path("bsm1.html").read_text(encoding="utf-8")
    assert ["settler to effluent", "18061", "TSS 12.5"] in drawn("bsm1.html", "pipe")
    assert ["tank5 to settler", "36892"] in drawn("bsm1.html", "pipe")
    tank = next(texts for texts in drawn("bsm1.html", "place") if texts[0] == "tank5")
    assert float(tank[tank.index("S_NH") + 1]) == pytest.approx(state["tank5.S_NH"], rel=5e-3)
    assert ["SRT", f"{state.report().srt:.5g}", "d"] in rows("bsm1.html")
    assert "v0 474 m/d" in text and "data:image/png" in text
    assert not re.search(r'<script|<link|(src|href)="(?!#|data:)', text)


@pytest.mark.parametrize("example", ["mbr", "bsm1", "intermittent"])
def test_the_pipes_of_each_place_balance(example):
    carried = Outcome(petersen.load_plant(EXAMPLES / f"{example}.toml").steady()).carried
    inner = {each.pipe.source for each in carried} & {each.pipe.target for each in carried}
    assert inner
    for place in inner:
        into, out = (sum(e.flow for e in carried if getattr(e.pipe, end) == place) for end in ("target", "source"))
        assert into == pytest.approx(out)


def test_scenarios_stand_side_by_side(command, make_plant):
    make_plant(TANK, DECAY)
    Path("cases.csv").write_text("scenario,k\nfast,3\nslow,0.5\n")
    more = ["--scenario", "slow:tanks.tank.volume=1000", "--scenario", "wet:influents.feed.flow=12.5 m3/h"]
    assert command("report", "plant.toml", "--cases", "cases.csv", *more).returncode == 0
    assert ["", "unit", "as given", "fast", "slow", "wet"] in rows("plant.html")
    assert ["out.A", "g/m3", "6", "3", "2", "9"] in rows("plant.html")
    assert ["influents.feed.flow", "100 m3/d", "100 m3/d", "100 m3/d", "300 m3/d"] in rows("plant.html")


def test_a_run_is_averaged_over_its_window_and_weighted_by_flow(make_plant, tmp_path):
    steps = {"durations": [1, 1]}
    feed = {"flow": {"schedule": [100, 300], **steps}, "concentrations.A": {"schedule": [4, 8], **steps}}
    plant, page = make_plant(TANK, DECAY).set({f"influents.feed.{k}": v for k, v in feed.items()}), tmp_path / "p.html"
    petersen.write_report(plant, page, 2, report_from=0.5)
    assert ["feed", "tank", f"{350 / 1.5:.5g}", f"{(50 * 4 + 300 * 8) / 350:.5g}"] in rows(page)
    assert "Averages from 0.5 d to 2 d" in page.read_text(encoding="utf-8")


def test_names_stay_text(make_plant, tmp_path):
    name, page = "<b>$x^&", tmp_path / "p.html"
    plant = make_plant(
        f'title = "{name}"' + TANK.replace('"tank"', f'"{name}"').replace("s.tank", f's."{name}"'), DECAY
    )
    petersen.write_report(plant, page, scenarios={name: {"k": 2}})
    assert "<b>" not in page.read_text(encoding="utf-8") + plant._repr_html_() + plant.steady()._repr_html_()
    assert name in itertools.chain(*drawn(page, "place"))


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--scenario", "cold"], 2, "NAME:KEY=VALUE"),
        (["--scenario", "odd:kk=1"], 1, "in the scenario odd: unknown parameter kk"),
        (["--scenario", "wild:k=-5"], 1, "in the scenario wild: "),
        (["--cases", "twice.csv"], 1, "two scenarios are called a"),
        (["--report-from", "1"], 2, "it needs --until"),
        (["--keep", "out.B"], 1, "no result called out.B"),
        (["-o", "mine.html"], 1, "pass --force"),
    ],
)
def test_a_wrong_call_writes_no_page(command, make_plant, arguments, status, message):
    make_plant(TANK, DECAY)
    Path("twice.csv").write_text("name,k\na,1\na,2\n")
    Path("mine.html").write_text("mine")
    result = command("report", "plant.toml", *arguments)
    assert (result.returncode, message in result.stderr) == (status, True)
    assert [path.read_text() for path in Path().glob("*.html")] == ["mine"]


def test_the_page_states_each_assumption_once_and_the_temperature_too(command):
    Path("in.csv").write_text("time,flow,S_S,S_NH,S_ALK\n0,100,200,30,7\n1,300,200,30,7\n")
    plant = TANK.replace("flow = 100, concentrations = { A = 12 }", 'file = "in.csv"')
    Path("p.toml").write_text(f'model = "asm1"\n{plant.replace("100,", "900, aeration.setpoint = 2,")}')
    assert command("report", "p.toml", "--until=1", "--start=steady", "--scenario=a:K_S=11").returncode == 0
    text = Path("p.html").read_text(encoding="utf-8")
    for assumed in ("alpha_decay", "0.016 (IPCC", "20 1/d", "the steady start"):
        assert text.count(assumed) == 1
    assert ["parameters.T", "15 degC"] in rows("p.html") and "emissions.n2o_share" not in text
    assert command("report", "p.toml", "--set=influents.feed.temperature=12").returncode == 0
    assert "parameters.T" not in Path("p.html").read_text(encoding="utf-8")
