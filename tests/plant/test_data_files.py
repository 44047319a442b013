import datetime as dt
import warnings

import pytest
from small_models import DECAY, THROUGH

import petersen
from petersen import InputError, InputWarning

PLANT = """{top}
model = "asm1"
outlets = ["out"]
[tanks.tank]
volume = 6000
to = "out"
[influents.inf]
to = "tank"
file = "in.csv"
{keys}
"""


@pytest.fixture
def load(tmp_path):
    def loaded(text, keys="", top="", other=""):
        (tmp_path / "in.csv").write_text(text)
        (tmp_path / "other.csv").write_text(other)
        (tmp_path / "p.toml").write_text(PLANT.format(top=top, keys=keys))
        with warnings.catch_warnings(record=True, action="always") as loaded.warnings:
            return petersen.load_plant(tmp_path / "p.toml")

    return loaded


def course(plant, name="flow"):
    """Hours and values."""
    influent = plant._structure.description.influents["inf"]
    column = influent.given_flow if name == "flow" else influent.concentrations[name]
    return (column.table.times * 24).round(9).tolist(), column.table.values[:, column.index].round(9).tolist()


def said(load):
    return [str(each.message) for each in load.warnings if each.category is InputWarning]


DAILY = "date,flow\n2024-03-01,1\n2024-03-02,2\n2024-03-03,3\n"
AMMONIUM = 'concentrations.S_NH = { file = "other.csv" }'


def test_dated_files_share_one_calendar(load, tmp_path):
    plant = load(DAILY, AMMONIUM, other="date,S_NH\n20240302,5\n20240303,6\n")
    assert plant._structure.description.start == dt.datetime(2024, 3, 2)
    assert (course(plant)[0], course(plant, "S_NH")[0]) == ([-24, 0, 24], [0, 24])
    for start in ("2024-03-02 06:00", dt.datetime(2024, 3, 2, 6)):
        plant.set({"start": start}).save(tmp_path / "saved.toml")
        assert course(petersen.load_plant(tmp_path / "saved.toml"))[0] == [-30, -6, 18]
    with pytest.raises(InputError, match="start must be a date"):
        plant.set({"start": "01/03/2024"})


@pytest.mark.parametrize("keys", ["", "repeat = true"])
def test_a_run_begins_at_the_start(load, keys):
    run = load(DAILY, keys, "start = 2024-03-02").simulate(1, every=0.5)
    assert list(run["inf.flow"]) == pytest.approx([2, 2.5, 3])


def test_one_doubtful_day_cannot_be_placed_beside_another_file(load):
    with pytest.raises(InputError, match="day_first"):
        load(DAILY, AMMONIUM, other="date,S_NH\n03/02/2024 00:00,5\n03/02/2024 12:00,6\n")


AUTUMN = [f"2023-10-29 {time},{k}\n" for k, time in enumerate(["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"])]


@pytest.mark.parametrize("rows", [AUTUMN, AUTUMN[::-1]])
def test_a_clock_change(load, rows):
    with pytest.raises(InputError, match="time_zone"):
        load("time,flow\n" + "".join(rows))
    plant = load("time,flow\n" + "".join(rows), 'time_zone = "Europe/Berlin"')
    assert course(plant) == ([0, 0.5, 1, 1.5, 2, 2.5], [0, 1, 2, 3, 4, 5])


@pytest.mark.parametrize(
    ("text", "keys", "hours", "flows"),
    [
        ("time,flow\n2,3\n1,2\n1,2\n0,1\n", "", [0, 24, 48], [1, 2, 3]),
        ("time,flow\n0,1\n1,2\ntime,flow\n0,1\n1,2\n2,3\n", "", [0, 24, 48], [1, 2, 3]),
        ("time,flow\n23:00,1\n0:00,2\n1:00,3\n", "", [0, 1, 2], [1, 2, 3]),
        ("Run hrs,flow\n0,1\n1,2\n", 'columns.time = "Run hrs"', [0, 1], [1, 2]),
        ("date,flow\n2024-01,1\n2024-02,2\n", 'date_format = "%Y-%m"', [0, 744], [1, 2]),
        ("Zeit h,Q_in m3/h\n0,1\n1,2\n", 'columns = { time = "Zeit h", flow = "Q_in m3/h" }', [0, 1], [24, 48]),
        ("time,Q (in),Q (out)\n0,1,7\n1,2,7\n", 'columns.flow = "Q (in)"\nunits.flow = "m3/h"', [0, 24], [24, 48]),
        ("time,flow\n1698537600,1\n1698541200,2\n", 'time_zone = "Europe/Berlin"', [0, 1], [1, 2]),
        ("date,flow\n2024-03-31 01:00,1\n2024-03-31 03:00,2\n", 'time_zone = "Europe/Berlin"', [0, 1], [1, 2]),
    ],
)
def test_exports_need_no_editing(load, text, keys, hours, flows):
    assert course(load(text, keys)) == (hours, flows)


@pytest.mark.parametrize(
    ("rows", "key", "keys", "flows"),
    [
        ("0,1\n1,Bad\n2,3", "gaps", 'gaps = "interpolate"', [1, 2, 3]),
        ("0,1\n1,-9999\n2,3", "missing", 'gaps = "interpolate"\nmissing = [-9999]', [1, 2, 3]),
        ("0,1\n1,>100\n2,3", "missing", 'gaps = "interpolate"\nmissing = ">100"', [1, 2, 3]),
        ("0,1\n1,-0.02\n2,3", "negative", 'negative = "zero"', [1, 0, 3]),
        ("0,1\n1,<0.05\n2,3", "below_limit", 'below_limit = "half"', [1, 0.025, 3]),
        ("0,1\n1,2\n1,4\n2,3", "duplicates", 'duplicates = "mean"', [1, 3, 3]),
        ("0,1\n1,2\n1,4\n2,3", "duplicates", 'duplicates = "last"', [1, 4, 3]),
        ("0,1\n2,3\n1,2\n3,4", "sort", "sort = true", [1, 2, 3, 4]),
        ("24-01-30,1\n24-01-31,2", "date_format", 'date_format = "%y-%m-%d"', [1, 2]),
    ],
)
def test_a_refusal_names_the_key_that_settles_it(load, rows, key, keys, flows):
    with pytest.raises(InputError, match=key):
        load(f"time,flow\n{rows}\n")
    assert course(load(f"time,flow\n{rows}\n", keys)) == ([24 * k for k in range(len(flows))], flows)


def test_a_sentinel_is_no_small_negative_reading(load):
    with pytest.raises(InputError, match=r"missing = \[-999\]"):
        load("time,flow\n0,20000\n1,-999\n", 'negative = "zero"')


def test_texts_are_counted_in_one_line_even_in_the_first_rows(load):
    plant = load("time,flow,S_NH\n0,Bad,Bad\n1,2,#DIV/0!\n2,n.d.,5\n3,4,5\n", 'gaps = "interpolate"')
    assert course(plant) == ([0, 24, 48, 72], [2, 2, 3, 4])
    [line] = said(load)
    assert "4 of the cells: Bad (2)" in line and "\n" not in line


def test_unused_columns_get_one_line(load):
    text = "time,flow,T,TSS_out,probe_1,probe_2\n0,1,2,3,4,5\n1,1,2,3,4,5\n"
    temperature = 'parameters.T = { file = "in.csv" }'
    load(text, top=temperature)
    [line] = said(load)
    assert "columns TSS_out, probe_1, probe_2 are not used" in line and "\n" not in line
    load(text, 'ignore = ["TSS_out", "probe_*"]', temperature)
    assert not said(load)
    load("time,flow,S_NH\n0,1,2\n1,1,2\n", "flow = 5")
    assert "column flow is not used" in said(load)[0]


def test_a_long_table(load):
    rows = [
        ("01", "flow", 1, "m3/h"),
        ("02", "flow", 2, "m3/h"),
        ("01", "NH4-N", 30, "mg/L"),
        ("02", "NH4-N", 40, "mg/L"),
    ]
    text = "Date,Site,Tag,Value,Unit,Quality\n"
    text += "".join(f"2024-03-{d},{site},{n},{v},{u},Good\n" for d, n, v, u in rows for site in ("in", "out"))
    with pytest.raises(InputError, match="where = "):
        load(text)
    plant = load(text, 'where.Site = "in"\ncolumns.S_NH = "NH4-N"')
    assert (course(plant), course(plant, "S_NH")[1], said(load)) == (([0, 24], [24, 48]), [30, 40], [])


def test_the_benchmarks_files(load):
    plant = load("0 60 31 224 58 32 30 6 11 21477\n1 61 31 224 58 33 30 6 11 21474\n")
    assert [course(plant, name)[1] for name in ("flow", "S_NH", "S_ALK")] == [[21477, 21474], [32, 33], [7, 7]]
    with pytest.raises(InputError, match="no header"):
        load("0 1 2 3 4 5 6 7 8 9\n1 1 2 3 4 5 6 7 8 9\n")
    plant = load("".join(f"{time} {' '.join(map(str, range(1, 22)))}\n" for time in (0, 1)))
    assert course(plant)[1] == [15, 15] and "column T is not used" in said(load)[0]


def test_a_percentage_is_no_flow(load):
    with pytest.raises(InputError, match="300 % does not say of what"):
        load(DAILY).set({"tanks.tank.pumps.out": "300 %"})


def test_a_flow_from_a_file_can_be_scaled_for_a_scenario(make_plant, tmp_path):
    (tmp_path / "feed.csv").write_text("time,flow,A\n0,2,10\n1,4,10\n")
    plant = make_plant(THROUGH, DECAY).set({"influents.feed": {"to": "tank", "file": "feed.csv", "flow_factor": 1.2}})
    assert plant.simulate([0, 0.5])["out.flow"] == pytest.approx([2.4, 3.6])


def test_a_laboratory_sheet_is_told_how_to_name_its_columns(load):
    text = "time,Inflow,Temp.,COD,COD filtered,NH4-N in,NH4-N out\n0,1,12,500,200,30,1\n1,1,12,500,200,30,1\n"
    with pytest.raises(InputError, match=r"(?s)needs `flow`.*its columns are time, Inflow.*columns = \{ flow"):
        load(text)
    advice = 'temperature = { file = "in.csv", column = "Temp." }'
    with pytest.raises(InputError, match=advice):
        load(text, 'columns = { flow = "Inflow", temperature = "Temp." }')
    load(text, 'columns.flow = "Inflow"')
    notes = said(load)[0].splitlines()[1:]
    assert len(notes) == 3 and advice in notes[0]
    assert 'filtered_COD = "COD filtered"' in notes[1] and '= "NH4-N in"' in notes[2]


@pytest.mark.parametrize(
    ("head", "cubic_metres_a_day"),
    [
        ("Date;Flow\n;m3/h", 24),
        ("Date;Flow\n;MGD", 3785.411784),
        ("Date;Flow\n;gpm\nMarch/April;", 5.450992969),
        ("Date;Flow;S_NH\n;MGD;mg/L", 3785.411784),
    ],
)
def test_units_under_the_header_are_read_however_few(load, head, cubic_metres_a_day):
    more = ";1" if "S_NH" in head else ""
    flows = course(load(f"{head}\n13.03.2024;100{more}\n14.03.2024;110{more}\n"))[1]
    assert flows == pytest.approx([100 * cubic_metres_a_day, 110 * cubic_metres_a_day])


def test_a_word_under_a_heading_is_not_passed_over_in_silence(load):
    load("Date;Flow\n;kubik\n13.03.2024;100\n14.03.2024;110\n")
    assert "kubik is no unit" in said(load)[0]


@pytest.mark.parametrize(("later", "warns"), [(110, False), (300, True)])
def test_a_steady_start_warns_only_if_the_file_starts_off_its_mean(load, later, warns):
    plant = load(f"time,flow\n0,100\n1,{later}\n")
    with warnings.catch_warnings(record=True, action="always") as caught:
        plant.simulate(1, start="steady")
    assert any("the steady start" in str(each.message) for each in caught) == warns
