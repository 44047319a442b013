import datetime as dt

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from petersen import InputError
from petersen.tables.series import read_table


def read(path, **options):
    table = read_table(path, **options)
    return table.times("d"), table.numbers(table.require("Q"), "m3/d")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "time,Q\n0,1200.5\n0.5,3\n",
        "Kläranlage Süd\r\n\r\nt;Q;note\r\n0;1.200,5;ok\r\n;;\r\n0,5;3;\r\n",
        'sep=,\ntime (h), Q (m3/d)\n0, "1,200.5"\n12, 3\n',
        "# logger 7\nTime\tQ\nmin\tL/d\n0\t1200500\n720\t3000\n",
        "Date,Time,Q\n31/01/2024,12:00 PM,1200.5\n01/02/2024,12:00 AM,3\n",
        "when,Q\n2024-01-31T12:00:00Z,1200.5\n2024-02-01T01:00:00+01:00,3\n",
        "time   Q\n  0:00   1200.5\n 12:00   3\n",
    ],
)
def test_one_table_however_it_is_saved(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    np.testing.assert_allclose(read(tmp_path / "t.csv"), [[0, 0.5], [1200.5, 3]])


def test_a_workbook_with_dates_a_title_and_a_second_sheet(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Inflow"],
        [],
        [None, "date", "Q"],
        [None, dt.date(2024, 1, 1), 5],
        [None, dt.datetime(2024, 1, 2, 6), "7,5"],
    ):
        book.active.append(row)
    book.create_sheet("notes").append(["measured on site"])
    book.save(tmp_path / "t.xlsx")
    np.testing.assert_allclose(read(tmp_path / "t.xlsx"), [[0, 1.25], [5, 7.5]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time;Q\n0;1.200\n1;3\n", "1.200 could be 1.2 or 1200"),
        ("date,Q\n01/02/2024,1\n01/03/2024,2\n", "day or the month first"),
        ("time,Q\n0,1\n2,1\n1,1\n", r"(?s)not sorted.*t\.csv:4"),
        ("time,Q\n0,1\n1,1\n2,<0.1\n", r"(?s)'<0.1' in column Q.*t\.csv:4"),
        ("time,Q\n0,1\n1,1,5\n", "more values than the header"),
        ("time;Q\n0;1,5\n1;2.5\n", "decimal sign"),
        ("time,Q,Q\n0,1,2\n1,1,2\n", "two columns"),
        ("time,Q [kg]\n0,1\n1,1\n", "column Q"),
        ("time,Q\n", "no rows"),
        ("PK\x03\x04 cut short", "not a readable workbook"),
    ],
)
def test_doubts_and_faults_are_named(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "t.csv")


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=6), st.sampled_from([",.", ";,", "\t,", "\t.", " ."]))
def test_numbers_survive_any_dialect(tmp_path_factory, values, dialect):
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    text = "time|Q\n" + "".join(f"{k}.5|{value!r}\n" for k, value in enumerate(values))
    path.write_text(text.translate(str.maketrans("|.", dialect)))
    assert list(read(path)[1]) == values


@given(st.lists(st.sampled_from([*'01,,;.\n\n\t"-:/ e', "time", "Q", "2024-01-01", "1/2/24", "[h]"]), max_size=30))
def test_no_text_gives_a_traceback(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "fuzz.csv"
    path.write_text("time,Q\n" * (len(pieces) % 2) + "".join(pieces))
    try:
        times, flows = read(path)
    except InputError as error:
        assert "fuzz.csv" in str(error)
    else:
        assert len(times) == len(flows) and (np.diff(times) > 0).all()


def test_excels_day_numbers_a_total_row_and_spaced_names(tmp_path):
    (tmp_path / "a.csv").write_text("Date,T,s nh\n45365.5,12,1\n45366,13,２\nTotal,25,3\n", encoding="utf-8")
    table = read_table(tmp_path / "a.csv")
    assert (table.times("d").tolist(), table.numbers(table.require("S_NH")).tolist()) == ([0, 0.5], [1, 2])
