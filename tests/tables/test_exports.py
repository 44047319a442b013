import datetime as dt
import pickle
import zipfile
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

from petersen import InputError, InputWarning
from petersen.membranes.logs import Log
from petersen.tables import grid
from petersen.tables.bulk import parse_block
from petersen.tables.lines import as_lines
from petersen.tables.numbers import read_number
from petersen.tables.series import read_table
from petersen.tables.sheet import rectangular


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return tmp_path / "t.csv"

    return save


def two_rows(heading, first, second):
    return f"{heading},Q\n{first},1\n{second},2\n"


@pytest.mark.parametrize(
    ("heading", "first", "second", "hours"),
    [
        ("date", "20240131", "20240201", 24),
        ("time", "202401310000", "202402010030", 24.5),
        ("time", "2024013100", "2024020101", 25),
        ("date [yyyymmdd]", "20240131", "20240201", 24),
        ("when", "20240131T000000", "20240131 0600", 6),
        ("date,time", "20240131,00:00", "20240201,06:00", 30),
        ("timestamp", "1706659200", "1706662800", 1),
        ("time [ms]", "1706659200000", "1706662800000", 1),
        ("date", "31/01/24", "01/02/24", 24),
        ("date", "1/31/24 12:00 AM", "2/1/24 1:00 PM", 37),
        ("date", "31-Jan-24 00:00", "01-Feb-24 00:00", 24),
        ("date", "Wed 31.01.2024 00.00", "Thu 01.02.2024 08.30", 32.5),
        ("date", "31JAN2024:00:00:00", "01FEB2024:00:00:00", 24),
        ("Year,Month,Day", "2024,1,31", "2024,2,1", 24),
        ("Day,Month,Year,Hour,Minute", "31,Jan,24,0,0", "1,Feb,24,1,30", 25.5),
        ("Year,Month,Day,Time", "2024,1,31,0:00", "2024,1,31,24:00", 24),
        ("Date,Hour", "2024-01-31,0", "2024-01-31,23", 23),
        ("Time,Date", "00:00,2024-01-31", "06:00,2024-02-01", 30),
        ("Date,Time", "2024-01-31 00:00,00:00", "2024-01-31 06:00,06:00", 6),
        ("date", "2024-01-31 00:00", "2024-01-31 24:00", 24),
        ("date", "31.01.2024 00:00:00", "31.01.2024 24:00:00", 24),
        ("date", "2024-01-31 00:00 GMT+1", "2024-01-31 02:00 GMT+2", 1),
        ("date", "31/01/2024 00:00 CET", "31/01/2024 02:00 CEST", 1),
        ("date", "2024-01-31 00:00 UTC-05:00", "2024-01-31 06:00 UTC", 1),
    ],
)
def test_dates_as_people_have_them(saved, heading, first, second, hours):
    table = read_table(saved(two_rows(heading, first, second)))
    assert table.first_date().replace(tzinfo=None) == dt.datetime(2024, 1, 31)
    assert table.times("h") == pytest.approx([0, hours])


@pytest.mark.parametrize(
    ("heading", "first", "second", "seconds"),
    [
        ("time [mm:ss]", "0:00", "0:30", 30),
        ("time [min]", "0:00", "75:30", 4530),
        ("time", "0:00.0", "0:30.5", 30.5),
        ("time", "0:00", "0:30", 1800),
        ("time_h", "0", "2", 7200),
        ("Time in minutes", "0", "2", 120),
        ("TIME [S]", "0", "2", 2),
    ],
)
def test_elapsed_time(saved, heading, first, second, seconds):
    assert read_table(saved(two_rows(heading, first, second))).times("s") == pytest.approx([0, seconds])


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("24-01-30", "24-01-31", "year first or last"),
        ("24/01/31", "24/02/01", "year first or last"),
        ("2024-01", "2024-02", "date_format"),
        ("240131", "240201", "date_format"),
        ("20240131", "20240231", "not a date"),
        ("2024-01-31 00:00 XYZT", "2024-01-31 01:00 XYZT", "not a date"),
    ],
)
def test_doubtful_dates_are_refused(saved, first, second, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(two_rows("date", first, second))).times("d")


@pytest.mark.parametrize(
    ("heading", "name", "unit", "value"),
    [
        *((f"flow{end}", "flow", "m3/d", 24) for end in (" m3/h", ", m³/h", " in m3/h", "_m3_h", "_m3h", " [M3/H]")),
        ("Q m3 h-1", "Q", "m3/d", 24),
        ("m3/h", "m3/h", "m3/d", 24),
        ("Flow (m3/h) inlet", "Flow (m3/h) inlet", "m3/d", 24),
        ("FLOW LPS", "flow", "m3/d", 86.4),
        ("Flow MGD", "flow", "m3/d", 3785.411784),
        ("Flow 1000 m3/d", "flow", "m3/d", 1000),
        ("FLOW [ML/MIN]", "flow", "m3/d", 0.00144),
        ("Flow [ML/d]", "flow", "m3/d", 1000),
        ("S_S g/L", "S_S", "g COD/m3", 1000),
        ("S_S", "S_S", "d", 1),
        ("S_PO4 mg P/L", "S_PO4", "g P/m3", 1),
        ("S_NH [MG/L]", "S_NH", "g N/m3", 1),
        ("S_NH (Mg/l)", "S_NH", "g N/m3", 1),
        ("ALK [MG/L AS CACO3]", "ALK", "mol/m3", 0.02),
        ("TMP KPA", "TMP", "Pa", 1000),
        ("SRT_min", "SRT_min", "d", 1),
    ],
)
def test_units_in_headings(saved, heading, name, unit, value):
    table = read_table(saved(f'time,"{heading}"\n0,1\n1,1\n'))
    assert table.numbers(table.require(name), unit) == pytest.approx([value] * 2)


@pytest.mark.parametrize("heading", ["FLOW [ML/H]", "flow %", "flow cbm/h", "flow kg/d"])
def test_a_doubtful_unit_is_refused(saved, heading):
    with pytest.raises(InputError, match="units = "):
        read_table(saved(f"time,{heading}\n0,1\n1,1\n")).numbers(1, "m3/d")


def test_headings_with_units_are_no_row_of_units(saved):
    table = read_table(saved("Plant,South,\ntime,flow m3/h,S_NH [mg/L]\n0,1,2\n1,1,2\n"))
    assert list(table.numbers(table.require("flow"), "m3/d")) == [24, 24]


def test_a_log_in_capitals_with_the_newest_row_first(saved):
    log = Log(saved("TIME [S],VOLUME [ML]\n20,21.6\n20,21.6\n10,12.4\n"))
    assert (list(log.seconds()), log.values("volume", "mL")) == ([10, 20], pytest.approx([12.4, 21.6]))


def test_a_log_must_say_what_its_stopwatch_shows(saved):
    path = saved("time,volume mL\n0:00,0\n0:30,1\n")
    with pytest.raises(InputError, match="time=mm:ss"):
        Log(path).seconds()
    assert Log(path, {"time": "mm:ss"}).seconds() == pytest.approx([0, 30])


@pytest.mark.parametrize("stored", [b"<v></v>", b"<v>0</v>"])
def test_percent_cells_and_formulas_without_a_result(tmp_path, stored):
    book = openpyxl.Workbook()
    for row in (["time", "share [%]", "part", "load"], [0, 0.5, 0.5, "=B2*2"], [1, 50, 0.5, "=B3*2"]):
        book.active.append(row)
    for place, style in {"B2": "0%", "B3": '0"%"', "C2": "0.0%", "C3": "0%"}.items():
        book.active[place].number_format = style
    book.save(tmp_path / "a.xlsx")
    with zipfile.ZipFile(tmp_path / "a.xlsx") as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"<v />", b"<v></v>").replace(b"<v></v>", stored))
    table = read_table(tmp_path / "b.xlsx")
    assert [*table.numbers(1, "-"), *table.numbers(2, "-")] == [0.5] * 4
    with pytest.raises(InputError, match="is a percentage"):
        table.numbers(2, "m3/d")
    with pytest.raises(InputError, match="never calculated"):
        table.numbers(3)


def test_a_pickle_holds_no_parsed_numbers(saved):
    table = read_table(saved("time,Q\n0,1\n1,2\n"))
    before = pickle.dumps(table)
    table.times("d")
    assert pickle.dumps(table) == before and list(pickle.loads(before).numbers(1)) == [1, 2]


@seed(1)
@given(st.lists(st.sampled_from([*'1a,,;"" \n\n', "# ", "##"]), max_size=25).map("".join), st.sampled_from(",;"))
def test_lazy_rows_are_those_of_the_csv_module(text, delimiter):
    if (lines := as_lines(text, delimiter)) is not None:
        assert repr(lines) == repr(rectangular(grid._split(text, delimiter)))


@seed(2)
@given(
    st.lists(st.sampled_from([*"0123.,-+e_ ", "inf", "nan", "e999", "0x"]), max_size=6).map("".join),
    st.sampled_from(".,"),
)
def test_the_bulk_parser_agrees_with_the_careful_one(tmp_path_factory, cell, decimal):
    path = tmp_path_factory.getbasetemp() / "bulk.csv"
    path.write_text(f"time;Q\n0;1\n1;1\n2;{cell}\n")
    table, expected = read_table(path, decimal=decimal), read_number(cell.strip(), decimal)
    if expected is not None:
        np.testing.assert_equal(table.numbers(1)[2], expected)
    elif "nan" not in cell:
        with pytest.raises(InputError):
            table.numbers(1)


@pytest.mark.parametrize("decimal", ".,")
def test_the_fast_parser_takes_no_cell_that_the_careful_one_reads_otherwise(decimal):
    random, taken = np.random.default_rng(4), 0
    for _ in range(3000):
        cell = "".join(random.choice([*"0017.,-+e ", "e-", "E+", "inf"], random.integers(0, 6)))
        if (block := parse_block(["1;2", f"{cell};3", "-4;"], ";", decimal, 2)) is not None:
            taken += 1
            np.testing.assert_array_equal(block, [[1, 2], [read_number(cell, decimal), 3], [-4, np.nan]], cell)
    assert taken > 500 and parse_block(["1;2;3", "4"], ";", decimal, 2) is None


def test_a_large_file_is_read_to_the_last_digit(saved):
    values = np.random.default_rng(5).normal(size=(11_000, 19)) * 10.0 ** np.arange(-9, 10)
    rows = (f"2024-01-01,{','.join(map(repr, row))}\n" for row in values.tolist())
    table = read_table(saved("date" + ",Q" * 19 + "\n" + "".join(rows)))
    np.testing.assert_array_equal(np.transpose([table.numbers(k) for k in range(1, 20)]), values)


@seed(3)
@given(
    st.datetimes(dt.datetime(1995, 1, 1), dt.datetime(2030, 1, 1)),
    st.sampled_from(
        ["%Y-%m-%d %H:%M", "%Y%m%d%H%M", "%d.%m.%y %H:%M", "%m/%d/%Y %I:%M %p", "%d/%m/%y %H:%M", "%d %b %Y %H:%M"]
    ),
    st.integers(1, 5000),
)
def test_dates_are_read_rightly_or_refused_with_a_key(tmp_path_factory, first, style, minutes):
    first, path = first.replace(second=0, microsecond=0), tmp_path_factory.getbasetemp() / "dates.csv"
    path.write_text("date,Q\n" + "".join(f"{first + dt.timedelta(minutes=k * minutes):{style}},1\n" for k in range(6)))
    try:
        times = read_table(path).times("min", start=first - dt.timedelta(days=400))
    except InputError as error:
        assert "day_first" in str(error)
    else:
        assert times == pytest.approx(400 * 1440 + minutes * np.arange(6))


@pytest.mark.parametrize(("first", "second", "pattern"), [("45322", "45323", "excel"), ("240131", "240201", "%y%m%d")])
def test_elapsed_time_that_looks_like_dates_is_pointed_out(saved, first, second, pattern):
    table = read_table(saved(two_rows("time", first, second)))
    with pytest.warns(InputWarning, match=f'date_format = "{pattern}"'):
        assert table.times("d")[0] == float(first)
    assert replace(table, date_format=pattern).first_date() == dt.datetime(2024, 1, 31)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("heading", "first", "unit"), [("time [s]", 45322, ""), ("time", 45322, "s"), ("time", 0, "")])
def test_plain_elapsed_time_is_not_doubted(saved, heading, first, unit):
    assert read_table(saved(two_rows(heading, first, 45323))).times("s", file_unit=unit)[0] == first


def ods_column(path, stored, shown):
    """A table whose second column begins with a formula that has these attributes and this content."""
    cell = "<table:table-cell><text:p>{}</text:p></table:table-cell>".format
    formula = f'<table:table-cell table:formula="of:=1/[.A2]" {stored}>{shown}</table:table-cell>'
    rows = (cell("time") + cell("Q"), cell(0) + formula, cell(1) + cell(5))
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    spaces = " ".join(f'xmlns:{s}="urn:oasis:names:tc:opendocument:xmlns:{s}:1.0"' for s in ("office", "table", "text"))
    content = f"<office:document {spaces}><table:table>{body}</table:table></office:document>"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("content.xml", content)
    return read_table(path)


ZERO = 'office:value-type="float" office:value="0"'


@pytest.mark.parametrize(
    ("stored", "shown", "message"),
    [("", "", "never calculated"), (ZERO, "", "never calculated"), (ZERO, "<text:p>#DIV/0!</text:p>", "#DIV/0!")],
)
def test_an_ods_formula_without_a_result_is_no_number(tmp_path, stored, shown, message):
    with pytest.raises(InputError, match=message):
        ods_column(tmp_path / "t.ods", stored, shown).numbers(1)


@pytest.mark.parametrize(
    ("stored", "shown", "value"),
    [(ZERO, "<text:p>0</text:p>", 0), (ZERO.replace("0", "2"), "", 2), ("", "<text:p/>", np.nan)],
)
def test_a_calculated_ods_formula_keeps_its_result(tmp_path, stored, shown, value):
    np.testing.assert_array_equal(ods_column(tmp_path / "t.ods", stored, shown).numbers(1), [value, 5])


@pytest.mark.parametrize("heading", ["MLSS [g/L]", "MLSS g/L"])
def test_a_single_column_keeps_its_unit(saved, heading):
    table = read_table(saved(f"{heading}\n10\n15\n"))
    assert table.numbers(table.require("MLSS"), "g/m3") == pytest.approx([10_000, 15_000])
