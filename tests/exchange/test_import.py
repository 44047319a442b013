"""Each kind of layout, as a small file of our own. They all hold the same model."""

import contextlib
import datetime
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.workbook.defined_name import DefinedName

import petersen
from petersen.analysis.analyse import analyse
from petersen.analysis.values import Point
from petersen.exchange.difference import compare
from petersen.exchange.importer.formulas import read_formula
from petersen.exchange.importer.importing import import_table
from petersen.exchange.importer.symbols import Symbols
from petersen.language.reader import matrix_from_text

INPUTS = Path(__file__).parents[3] / "shared/inputs"
EXPECTED = """
conserve = ["COD"]
oxygen = "S_O"
components = { S_S.COD = 1, X_H = { COD = 1, particulate = true }, S_O.COD = -1 }
parameters = { mu = 6, Y = 0.67, K_O_H = 0.2, b = 0.62 }
processes.growth = { rate = "mu*S_S*monod(S_O, K_O_H)*X_H", S_S = "-1/Y", X_H = 1, S_O = "?" }
processes.decay = { rate = "b*X_H", S_S = 1, X_H = -1 }
"""
GROWTH = "mu*S_S*S_O/(K_O_H+S_O)*X_H"
MATRIX = [["", "S_S", "X_H", "S_O", ""], ["growth", "-1/Y", 1, "?", GROWTH], ["decay", 1, -1, "", "b*X_H"]]
CONTENT = [["COD", 1, 1, -1]]
VALUES = [["name", "value"], ["mu", 6], ["Y", 0.67], ["K_O_H", 0.2], ["b", 0.62]]
LAYOUTS = {
    "stacked": [*MATRIX, *CONTENT, [], *VALUES],
    "titles and indices": [
        ["Table 2. Kinetics and stoichiometry"],
        [],
        ["", "i", 1, 2, 3],
        ["j", "Process", "S_S", "X_H", "S_O", "Process rate"],
        ["", "", "g COD/m3", "g COD/m3", "g O2/m3"],
        [1, *MATRIX[1]],
        [],
        [2, *MATRIX[2]],
        [],
        ["", "Composition"],
        ["", "ThOD", 1, 1, -1],
        [],
        *(["", *row] for row in VALUES[1:]),
    ],
    "rate first, parameters beside": [
        ["name", "rate", "S_S", "X_H", "S_O", "", "", "Symbol", "Typical value"],
        ["growth", GROWTH, "-1/Y", 1, "?", "", "", "mu", 6],
        ["decay", "b*X_H", 1, -1, 0, "", "", "Y", 0.67],
        ["COD", "", 1, 1, -1, "", "", "K_O_H", 0.2],
        ["", "", "", "", "", "", "", "b", 0.62],
    ],
    "factors": [
        ["", "S_S", "X_H", "S_O", "factor 1", "factor 2", "factor 3"],
        ["growth", "-1/Y", 1, "?", "mu*S_S", "1 - K_O_H/(K_O_H+S_O)", "X_H"],
        ["decay", 1, -1, "", "b", "", "X_H"],
        *CONTENT,
        [],
        *VALUES,
    ],
    "transposed": [
        ["component", "growth", "decay", "COD"],
        ["S_S", "-1/Y", 1, 1],
        ["X_H", 1, -1, 1],
        ["S_O", "?", "", -1],
        ["rate", GROWTH, "b*X_H"],
        [],
        [],
        *VALUES,
    ],
    "as people type": [
        ["Prozess", "[S_S]", " X_H ", "S_O [g O2/m³]", "Kinetik"],
        ["growth", "– 1/Y", "1,0", "?", "mu · [S_S] × monod(S_O; K_O,H)*X _H"],
        ["decay", 1, "–1", "–", "b*X_H"],
        *CONTENT,
        [],
        ["mu", 6],
        ["Y", "0,67"],
        ["K_O,H", "0,2"],
        ["b", "0,62"],
    ],
}
SEVERAL = {
    "stoi": [
        ["variable", "process", "expression"],
        ["S_S", "growth", "-1/Y"],
        ["X_H", "growth", 1],
        ["S_O", "growth", "?"],
        ["S_S", "decay", 1],
        ["X_H", "decay", -1],
    ],
    "pros": [["name", "description", "expression"], ["growth", "on substrate", GROWTH], ["decay", "lysis", "b*X_H"]],
    "vars": [["name", "unit", "COD"], ["S_S", "g/m3", 1], ["X_H", "g/m3", 1], ["S_O", "g/m3", -1]],
    "pars": VALUES,
}


def csv_file(path, rows, encoding="utf-8"):
    path.write_text("\r\n".join(";".join(f'"{cell}"' for cell in row) for row in rows), encoding=encoding, newline="")
    return path


def workbook(path, sheets, names=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    for name, target in (names or {}).items():
        book.defined_names[name] = DefinedName(name, attr_text=target)
    book.save(path)
    return path


def ods_file(path, sheets):
    def cell(value):
        if isinstance(value, str):
            return (
                f'<table:table-cell table:formula="of:{value}"/>'
                if value[:1] == "="
                else f"<table:table-cell><text:p>{value}</text:p></table:table-cell>"
            )
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    edge = '<table:table-cell table:number-columns-repeated="16000"/>'
    end = f'<table:table-row table:number-rows-repeated="1000000">{edge}</table:table-row></table:table>'
    tables = "".join(
        f'<table:table table:name="{title}">'
        + "".join(f"<table:table-row>{''.join(map(cell, row))}{edge}</table:table-row>" for row in rows)
        + end
        for title, rows in sheets.items()
    )
    spaces = " ".join(f'xmlns:{s}="urn:oasis:names:tc:opendocument:xmlns:{s}:1.0"' for s in ("office", "table", "text"))
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("content.xml", f"<office:document-content {spaces}>{tables}</office:document-content>")
    return path


def differences(path, **options):
    imported = import_table([path], **options)
    assert not imported.to_do
    return compare(analyse(matrix_from_text(EXPECTED)), analyse(matrix_from_text(imported.text)))


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_in_each_kind_of_file(tmp_path, name):
    assert differences(csv_file(tmp_path / "a.csv", LAYOUTS[name], "cp1252")) == []
    assert differences(workbook(tmp_path / "a.xlsx", {"notes": [["to do", "later"]], "Sheet": LAYOUTS[name]})) == []
    assert differences(ods_file(tmp_path / "a.ods", {"Sheet": LAYOUTS[name]})) == []


def test_a_long_table_over_several_sheets_or_files(tmp_path):
    assert differences(ods_file(tmp_path / "a.ods", SEVERAL)) == []
    (tmp_path / "folder").mkdir()
    for name, rows in SEVERAL.items():
        csv_file(tmp_path / f"folder/{name}.txt", rows, "utf-16")
    assert differences(tmp_path / "folder") == []


def test_formulas_become_expressions(tmp_path):
    rows = [
        MATRIX[0],
        ["growth", "=-1/'my data'!$B$3", 1, "=B2+C2", "=MU*B5*D5/('my data'!B4+D5)*C5"],
        ["decay", 1, "=-B3", "", "='my data'!B5*C5"],
        *CONTENT,
        ["state", 5, 6, 7],
    ]
    assert (
        differences(workbook(tmp_path / "a.xlsx", {"m": rows, "my data": [[], *VALUES[1:]]}, {"mu": "'my data'!$B$2"}))
        == []
    )
    rows = [MATRIX[0], ["growth", "=-1/[$data.B3]", *MATRIX[1][2:]], MATRIX[2], *CONTENT]
    assert differences(ods_file(tmp_path / "a.ods", {"m": rows, "data": VALUES})) == []


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("=-2^2", 4),
        ("=2^3^2", 64),
        ("=1-2^2", -3),
        ("=8/2*2/4", 2),
        ("=50%*4", 2),
        ("=IF(1<2,LOG(100),0)", 2),
        ("=POWER(2,-1)+LN(EXP(1))", 1.5),
    ],
)
def test_excels_own_precedence(formula, value):
    assert Point(matrix_from_text(EXPECTED)).value(read_formula(formula, None)) == pytest.approx(value)


def test_subscripts_in_rich_text(tmp_path):
    def low(text):
        return TextBlock(InlineFont(vertAlign="subscript"), text)

    head = ["", CellRichText("S", low("S")), CellRichText("X", low("H")), "S_O", ""]
    rate = CellRichText("mu*S", low("S"), "*S_O/(K", low("O,H"), "+S_O)*X", low("H"))
    values = [*VALUES[:3], [CellRichText("K", low("O,"), low("H")), 0.2], VALUES[4]]
    assert (
        differences(
            workbook(tmp_path / "a.xlsx", {"m": [head, [*MATRIX[1][:4], rate], MATRIX[2], *CONTENT, [], *values]})
        )
        == []
    )


def test_merged_headings_name_the_processes_of_a_transposed_table(tmp_path):
    path = workbook(
        tmp_path / "a.xlsx",
        {
            "m": [
                ["", "AOB", "", "NOB"],
                ["", "growth", "decay", "growth", "decay"],
                ["NH4", -1, 1, 0, 1],
                ["NO2", 1, 0, -1, 0],
                ["O2", -3, -1, -1, -1],
            ]
        },
    )
    book = openpyxl.load_workbook(path)
    book.active.merge_cells("B1:C1")
    book.active.merge_cells("D1:E1")
    book.save(path)
    imported = import_table([path])
    assert tomllib.loads(imported.text)["processes"]["NOB_growth"] == {"NO2": -1, "O2": -1}
    assert imported.to_do == ("give a rate to AOB_growth, AOB_decay, NOB_growth and NOB_decay",)


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        (datetime.date(2024, 1, 14), "into a date"),
        ("1,250", "thousands"),
        ("2 Y", "operator is missing"),
        ("=VLOOKUP(1,A1:B2,2)", "VLOOKUP"),
        ("=D3", "circle"),
        ("see note", "D3"),
    ],
)
def test_a_cell_that_cannot_be_read_is_named_and_never_compiles(tmp_path, cell, expected):
    imported = import_table(
        [workbook(tmp_path / "a.xlsx", {"m": [*MATRIX[:2], ["decay", 1, -1, cell, "b*X_H"], *CONTENT, [], *VALUES]})]
    )
    assert expected in imported.to_do[0] and "D3" in imported.to_do[0]
    with pytest.raises(petersen.InputError):
        matrix_from_text(imported.text)


def test_names_that_collide_are_reported_and_kept_apart(tmp_path):
    imported = import_table([csv_file(tmp_path / "a.csv", [*LAYOUTS["stacked"], ["K_O,H", 9]])])
    assert "K_O_H and K_O,H would have one name" in imported.to_do[0]
    assert [tomllib.loads(imported.text)["parameters"][name] for name in ("K_O_H", "K_O_H_2")] == [0.2, 9]


def test_cells_that_were_not_used_are_listed(tmp_path):
    rows = [[*row, "", "", "scratch 1"] for row in MATRIX]
    assert "did not use, in a.csv: H1:H3" in import_table([csv_file(tmp_path / "a.csv", rows)]).notes


def test_two_tables_need_a_choice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", {"notes": [["x"]], "old": MATRIX, "new": LAYOUTS["stacked"]})
    with pytest.raises(petersen.InputError, match="choose with --sheet"):
        import_table([path])
    assert differences(path, sheet="new", area="A1:E4") == []


def test_like_borrows_and_the_command_says_what_is_still_missing(tmp_path, command):
    rows = [
        ["", "S_S", "X_BH", "S_O", "S_NH", "S_ALK", ""],
        ["growth", "-1/Y_H", 1, "?", "?", "?", "μ_H*S_S*S_O/(K_O,H+S_O)*X_BH*mine"],
    ]
    result = command("import", csv_file(tmp_path / "a.csv", rows), "--like", "asm1")
    assert result.returncode == 1 and "give values to mine" in result.stderr
    assert "μ_H (its mu_H)" in result.stdout and "K_O_H (its K_OH)" in result.stdout
    text = Path("a.toml").read_text(encoding="utf-8").replace("[parameters]\n", "[parameters]\nmine = 1\n")
    Path("a.toml").write_text(text, encoding="utf-8")
    assert "3 cells derived" in command("check", "a.toml").stdout
    assert command("import", "a.csv").returncode == 1 and Path("a.toml").read_text(encoding="utf-8") == text


@given(st.text("aKO_,;.10 ([{}])-–*μ²", max_size=15))
def test_respelling_never_fails_unexplained(text):
    from petersen.exchange.importer.symbols import AmbiguityError

    with contextlib.suppress(AmbiguityError):
        assert Symbols(set()).expression(text).count("*") == text.count("*")


@given(
    st.sampled_from(list(LAYOUTS)),
    st.lists(
        st.tuples(
            st.integers(0, 7),
            st.integers(0, 5),
            st.sampled_from(
                ["", "?", "rate", "name", "value", "COD", "S_S", "=A1", "=(", -1, "1,5", "\\", "unit", "process"]
            ),
        ),
        max_size=4,
    ),
)
def test_a_damaged_table_gives_a_file_or_a_message(tmp_path_factory, name, edits):
    rows = [[*row, *[""] * 9][:9] for row in LAYOUTS[name]]
    for row, column, value in edits:
        rows[row % len(rows)][column] = value
    with contextlib.suppress(petersen.InputError):
        assert tomllib.loads(import_table([csv_file(tmp_path_factory.mktemp("t") / "a.csv", rows)]).text)["format"] == 1


needs_inputs = pytest.mark.skipif(not INPUTS.is_dir(), reason="other people's tables are not in the repository")


@needs_inputs
@pytest.mark.parametrize(("file", "like"), [("01_qsdsan_asm1.tsv", "asm1"), ("02_qsdsan_asm2d.tsv", "asm2d")])
def test_qsdsans_tables_give_the_librarys_rates(load_text, file, like):
    text = import_table([INPUTS / file], like).text
    if like == "asm2d":
        text += '[definitions]\nCOD_deN = "40/14"\nf_XI_H = 0.1\nf_XI_PAO = 0.1\nf_XI_AUT = 0.1'
    with pytest.warns(petersen.InputWarning) if like == "asm1" else contextlib.nullcontext():
        theirs, ours = load_text(text), petersen.load(like)
    state = dict(zip(theirs.COMPONENTS, np.random.default_rng(0).uniform(1, 9, 30), strict=False))
    state |= {"X_PP": 0.2} if like == "asm2d" else {}
    expected = ours.rates(ours.state(**state), ours.parameters())
    if like == "asm1":  # QSDsan's heterotrophs have an ammonium switch
        expected[:2] *= state["S_NH"] / (1 + state["S_NH"])
    assert theirs.rates(theirs.state(**state), theirs.parameters()) == pytest.approx(expected, rel=1e-10)
    columns = [ours.COMPONENTS.index(name) for name in theirs.COMPONENTS]
    assert theirs.stoichiometry(theirs.parameters()) == pytest.approx(ours.stoichiometry(ours.parameters())[:, columns])


@needs_inputs
@pytest.mark.parametrize(
    ("number", "shape"),
    [
        ("04", (6, 3)),
        ("05", (20, 21)),
        ("09", (10, 3)),
        ("10", (13, 8)),
        ("12", (4, 3)),
        ("13", (12, 32)),
        ("16", (3, 5)),
    ],
)
def test_other_peoples_tables(number, shape):
    data = tomllib.loads(import_table(list(INPUTS.glob(f"{number}_*"))).text)
    assert (len(data["components"]), len(data["processes"])) == shape


@pytest.mark.parametrize("total", ["S+K", "K+S"])
def test_switches_put_the_component_first(tmp_path, total):
    path = tmp_path / "table.csv"
    path.write_text(f"Process,S,X,Rate\ngrowth,-1,1,=(S/({total}))*X\ndecay,1,-1,=(K/({total}))*X\n")
    text = import_table([path]).text
    assert '"monod(S, K)*X"' in text and '"inhibit(S, K)*X"' in text
