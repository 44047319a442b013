"""What stands by a matrix never becomes part of it, names keep their scope, and time follows the parameters."""

import csv
import tomllib
import zipfile

import openpyxl
import pytest
import xlsxwriter
from openpyxl.workbook.defined_name import DefinedName

from petersen.analysis.values import Point
from petersen.exchange.importer.importing import import_table
from petersen.language.reader import matrix_from_text

HEAD, GROWTH, DECAY = "Process,S,X,P,Rate", "growth,-1,0.6,0.4,mu*S*X", "decay,,-1,1,b*X"
VALUES = ["", "", "", "Parameter,Value,Unit", "mu,6,1/d", "b,0.6,1/d"]
PROCESSES = [{"rate": "mu*S*X", "S": -1, "X": 0.6, "P": 0.4}, {"rate": "b*X", "X": -1, "P": 1}]
ROWS = {
    "ID row": [HEAD, "Component ID,0,1,2,ID", GROWTH, DECAY],
    "numbers from a larger model": [HEAD, "i,2,5,7", GROWTH, DECAY],
    "numbers in brackets": [HEAD, ",(1),(2),(3)", GROWTH, DECAY],
    "formatted numbers": [HEAD, "ID,0.00,1.0,2E+00", GROWTH, DECAY],
    "numbers below": [HEAD, GROWTH, DECAY, "No.,1,2,3"],
    "total": [HEAD, GROWTH, DECAY, "Total,-1,-0.4,1.4"],
    "total with a sum of rates": [HEAD, GROWTH, DECAY, "Total,-1,-0.4,1.4,=E2+E3"],
    "sigma": [HEAD, GROWTH, DECAY, "Σ,-1,-0.4,1.4,12.5"],
    "subtotal": [HEAD, GROWTH, "Sum of growth,-1,0.6,0.4", DECAY],
    "net": [HEAD, GROWTH, DECAY, "Net production,-1,-0.4,1.4"],
    "sums": [HEAD, GROWTH, DECAY, "all,=SUM(B2:B3),=SUM(C2:C3),=SUM(D2:D3),=SUM(E2:E3)"],
    "net rates": [HEAD, GROWTH, DECAY, "r_i,=B2*E2,=C2*$E$2+C3*$E$3,=D2*E2+D3*E3"],
    "column numbers": [HEAD, "Column,2,3,4", GROWTH, DECAY],
    "scratch": [HEAD, GROWTH, DECAY, "", "", ",,-0.08,0.08", ",,0.05,0.03"],
    "scratch right below": [HEAD, GROWTH, DECAY, ",,-0.08,0.08"],
    "scratch under the rates": [HEAD, GROWTH, DECAY, "", ",,-0.08,0.08,3.5"],
}
COLUMNS = {
    "second heading": [f"{HEAD},,", ",,,,,ID,Description", f"{GROWTH},7,uptake", f"{DECAY},9,lysis"],
    "unheaded words": [HEAD, f"{GROWTH},uptake", f"{DECAY},lysis"],
    "unheaded IDs": [HEAD, f"{GROWTH},0", f"{DECAY},1"],
    "unheaded codes": [HEAD, f"{GROWTH},P1", f"{DECAY},P2"],
    "labels on the right": ["Rate,P,X,S,Process", ",2,1,0,ID", "mu*S*X,0.4,0.6,-1,growth", "b*X,1,-1,,decay"],
    "codes": ["Process,Code,S,X,P,Rate", "growth,10,-1,0.6,0.4,mu*S*X", "decay,20,,-1,1,b*X"],
    "rate name": ["Process,S,X,P,Rate name,Rate", "growth,-1,0.6,0.4,r1,mu*S*X", "decay,,-1,1,r2,b*X"],
    "rate number": ["Process,S,X,P,Rate number,Rate", "growth,-1,0.6,0.4,4,mu*S*X", "decay,,-1,1,6,b*X"],
    "total column": ["Process,S,X,P,Total,Rate", "growth,-1,0.6,0.4,0,mu*S*X", "decay,,-1,1,0,b*X"],
    "balance column": ["Process,S,X,P,COD,Rate", "growth,-1,0.6,0.4,=SUM(B2:D2),mu*S*X", "decay,,-1,1,=SUM(B3:D3),b*X"],
}


def imported(tmp_path, lines):
    path = tmp_path / "table.csv"
    path.write_text("\n".join(lines), encoding="utf-8")
    return import_table([path])


def processes(result):
    found = tomllib.loads(result.text)["processes"].values()
    return [{key: value for key, value in entry.items() if key != "about"} for entry in found]


@pytest.mark.parametrize("case", [*ROWS, *COLUMNS])
def test_bystanders_are_passed_over(tmp_path, case):
    result = imported(tmp_path, [*(ROWS | COLUMNS)[case], *VALUES])
    assert (processes(result), result.to_do) == (PROCESSES, ())
    assert any(note.startswith(("passed over", "did not use")) for note in result.notes)


@pytest.mark.parametrize("case", ["ID row", "numbers below", "total", "sigma", "scratch"])
def test_bystanders_of_a_transposed_table(tmp_path, case):
    rows = [row + [""] * (5 - len(row)) for row in csv.reader(ROWS[case])]
    result = imported(tmp_path, [*map(",".join, zip(*rows, strict=True)), *VALUES])
    assert (processes(result), result.to_do) == (PROCESSES, ())


def test_ids_under_a_rate_heading_are_no_rates(tmp_path):
    result = imported(tmp_path, ["Symbol,S_O,S_S,Rate expression", "Component ID,0,1,ID", "a,,-1/Y,0", "b,,1-f,1"])
    assert processes(result) == [{"S_S": "-1/Y"}, {"S_S": "1-f"}]


def test_factors_follow_an_id_and_a_description(tmp_path):
    lines = ["Symbol,S,X,Rate,,,", "Component ID,0,1,ID,Description,k,S/(K+S)", "a,-1/Y,1,0,growth,mu,X"]
    assert processes(imported(tmp_path, lines))[0]["rate"] == "mu * X"


def test_scratch_under_a_table_without_rates(tmp_path):
    result = imported(tmp_path, ["Process,S,X,P", "growth,-1,0.6,0.4", "decay,0,-1,1", "", "", ",,-0.08,0.08"])
    assert len(processes(result)) == 2
    assert "did not use, in table.csv: C6:D6" in result.notes


@pytest.mark.parametrize("row", ["total lysis,,-1,1,b*X", "release,1,2,3,b*X", ",,-1,1,b*X", "dosing,1,,,5"])
def test_processes_that_look_like_bystanders_stay(tmp_path, row):
    result = imported(tmp_path, [HEAD, GROWTH, DECAY, row, *VALUES])
    assert (len(processes(result)), result.to_do) == (3, ())


@pytest.mark.parametrize("row", ["trial,,-0.08,0.08,3.5", ",,-0.08,0.08,=C5*2"])
def test_a_row_that_could_be_either_is_asked_about(tmp_path, row):
    assert "may be a side calculation" in imported(tmp_path, [HEAD, GROWTH, DECAY, "", row, *VALUES]).to_do[0]


def test_a_description_with_a_value_is_asked_about(tmp_path):
    result = imported(tmp_path, [HEAD, f"{GROWTH},activity", f"{DECAY},activity", *VALUES, "activity,0.5"])
    assert "is a factor of the rate" in result.to_do[0]


@pytest.mark.parametrize(("again", "conflicts"), [("=mu", 0), ("(mu)", 0), ("b", 1)])
def test_one_value_in_two_spellings(tmp_path, again, conflicts):
    result = imported(tmp_path, [HEAD, GROWTH, DECAY, "COD,1,mu,1", f"COD,1,{again},1", *VALUES])
    assert len(result.to_do) == conflicts


def test_switches(tmp_path):
    result = imported(tmp_path, [HEAD, GROWTH, f"{DECAY}*on", *VALUES, "on,TRUE", "use_pH,FALSE"])
    parameters = tomllib.loads(result.text)["parameters"]
    assert (parameters["on"], "use_pH" in parameters, result.to_do) == (1, False, ())


@pytest.mark.parametrize(
    ("mu", "b", "expected"),
    [("1/h", "h-1", "h"), ("L/(mg min)", "per minute", "min"), ("1/d", "1/day", None), ("", "1/s", "s")],
)
def test_the_time_unit_follows_the_parameters(tmp_path, mu, b, expected):
    result = imported(tmp_path, [HEAD, GROWTH, DECAY, *VALUES[:-2], f"mu,6,{mu}", f"b,0.6,{b}", "SRT,10,d"])
    assert (tomllib.loads(result.text).get("time_unit"), result.to_do) == (expected, ())


@pytest.mark.parametrize(("rate", "value"), [("Rate [g/m3/h]", "Value"), ("Rate", "Value (1/h)")])
def test_the_time_unit_in_a_heading(tmp_path, rate, value):
    result = imported(tmp_path, [f"Process,S,X,P,{rate}", GROWTH, DECAY, "", f"Parameter,{value}", "mu,6", "b,1"])
    assert tomllib.loads(result.text)["time_unit"] == "h"


def test_mixed_time_units_are_a_to_do(tmp_path):
    (item,) = imported(tmp_path, [HEAD, GROWTH, DECAY, *VALUES[:-1], "b,0.6,1/h"]).to_do
    assert "b (1/h) and mu (1/d)" in item


def cells(result):
    matrix = matrix_from_text(result.text)
    return [Point(matrix).value(cell.expression) for cell in matrix.processes["growth"].cells.values()]


def seasons(tmp_path, formulas, targets):
    book = openpyxl.Workbook()
    book.active.title = "M"
    book.active.append(["Process", "S", "X", "P", "Rate"])
    book.active.append(["growth", *formulas, "2*S*X"])
    for title, value in {"All": 0.6, "Winter": 0.2, "Dry summer": 0.9}.items():
        sheet = book.create_sheet(title)
        sheet.append(["Parameter", "Value"] if targets == "listed" else [])
        sheet.append(["k_dec" if targets == "listed" else None, value])
        target = str(value) if targets == "constants" else f"'{title}'!$B$2"
        (book if title == "All" else sheet).defined_names["k_dec"] = DefinedName("k_dec", attr_text=target)
    book.save(tmp_path / "book.xlsx")
    return import_table([tmp_path / "book.xlsx"])


@pytest.mark.parametrize("targets", ["cells", "listed", "constants"])
def test_names_keep_their_sheet(tmp_path, targets):
    result = seasons(tmp_path, ["=-Winter!k_dec", "='Dry summer'!K_DEC", "=k_dec"], targets)
    assert (cells(result), result.to_do) == ([-0.2, 0.9, 0.6], ())


@pytest.mark.parametrize("formula", ["=[1]Winter!k_dec", "=Spring!k_dec", "=other.xlsx!k_dec"])
def test_a_name_from_elsewhere_is_not_ours(tmp_path, formula):
    assert "is not in this workbook" in seasons(tmp_path, [-1, formula, 1], "cells").to_do[0]


def test_names_keep_their_sheet_in_ods(tmp_path):
    def row(*values):
        shapes = ("<t:table-cell><text:p>{}</text:p></t:table-cell>", '<t:table-cell t:formula="of:{}"/>')
        return f"<t:table-row>{''.join(shapes[value[0] == '='].format(value) for value in values)}</t:table-row>"

    def defines(name, kind, target):
        return f'<t:named-expressions><t:named-{kind} t:name="{name}" t:{target}/></t:named-expressions>'

    matrix = row("Process", "S", "X", "P", "Rate") + row("growth", "=-Yield", "=$Old.Yield", "=share", "2*S*X")
    tables = "".join(
        f'<t:table t:name="{title}">{rows}' + defines("Yield", "range", f'cell-range-address="${place}"') + "</t:table>"
        for title, rows, place in [("M", matrix, "Old.$B$1"), ("Old", row("0.4", "0.67"), "Old.$A$1")]
    ) + defines("share", "expression", 'expression="of:=0.25"')
    spaces = {"office": "office", "t": "table", "text": "text"}
    head = " ".join(f'xmlns:{k}="urn:oasis:names:tc:opendocument:xmlns:{s}:1.0"' for k, s in spaces.items())
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as archive:
        archive.writestr("content.xml", f"<office:document-content {head}>{body}</office:document-content>")
    result = import_table([tmp_path / "book.ods"])
    assert (cells(result), result.to_do) == ([-0.67, 0.4, 0.25], ())


@pytest.mark.parametrize(("heading", "doubted"), [("Priority", True), ("pH", True), ("S_prod", False), ("CO2", False)])
def test_numbers_under_a_word_are_pointed_out(tmp_path, heading, doubted):
    result = imported(tmp_path, [f"Process,Sugar,X,{heading},Rate", "growth,-1,1,3,mu*Sugar*X", "decay,,-1,7,b*X"])
    assert (f"check that these are components, as no rate uses them: {heading}" in result.notes) == doubted


def test_a_process_whose_formulas_show_errors_is_kept(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([HEAD.split(","), ["growth"], ["decay", "", -1, 1, "b*X"]]):
            sheet.write_row(number, 0, row)
        for column, formula in enumerate(["=-1", "=0.6", "=0.4", "=mu*S*X"], 1):
            sheet.write_formula(1, column, formula, None, "#DIV/0!")
    assert processes(import_table([tmp_path / "book.xlsx"])) == PROCESSES
