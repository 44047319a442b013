import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import openpyxl
import pytest
from small_models import DECAY

import petersen
from petersen.analysis.analyse import analyse
from petersen.exchange.difference import compare
from petersen.exchange.importer.importing import import_table
from petersen.exchange.workbook import to_workbook
from petersen.language.reader import matrix_from_text, read_matrix

AWKWARD = r"""
title = "<script>document.title = 'ran'</script>"
source = "=1+1"
conserve = ["water & ice"]
[components]
A = { "water & ice" = 1, about = "@SUM(1) | $x$ \\input{f}" }
B1 = { "water & ice" = 1 }
[parameters]
k = { value = 2, about = "=1+1" }
K = 3
"μ_max" = "-k^2 + 2^k^2"
[processes."<img src=x>"]
rate = "where(A < K, k, μ_max) * inhibit(B1 - A, K + 9) * log10(2 + A) * A"
A = "-1/(k*K)"
B1 = "?"
"""
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
PROBE = """<script>
const grid = document.querySelector('.grid'), fraction = document.querySelector('mfrac');
const [above, below] = [...fraction.children].map(part => part.getBoundingClientRect());
document.body.dataset.found = JSON.stringify({
  overflow: document.documentElement.scrollWidth - innerWidth, grid: grid.offsetWidth, title: document.title,
  stacked: above.bottom <= below.top + 1, derived: grid.querySelectorAll('.derived').length,
  images: document.images.length, entries: document.querySelectorAll('.entry').length,
  broken: [...document.querySelectorAll('a')].filter(a => !document.getElementById(a.hash.slice(1))).length});
</script>"""


def model(text):
    return analyse(matrix_from_text(text))


@pytest.mark.parametrize("name", ["ces_asm1", "asm1", "asm3", "asm2d_smp", "hermia", "awkward"])
def test_a_workbook_imports_back_to_the_same_model(tmp_path, name):
    original = model(AWKWARD) if name == "awkward" else analyse(read_matrix(name))
    (tmp_path / "m.xlsx").write_bytes(to_workbook(original))
    imported = import_table([tmp_path / "m.xlsx"])
    back = model(imported.text)
    assert compare(original, back) == [] and not imported.to_do and not imported.notes[name == "hermia" :]
    assert len(back.warnings) == len(original.warnings) and back.matrix.title == original.matrix.title
    for old, new in zip(original.matrix.parameters.values(), back.matrix.parameters.values(), strict=True):
        assert (old.name, old.about, old.source, old.assumed, old.range) == (
            new.name,
            new.about,
            new.source,
            new.assumed,
            new.range,
        )


def test_a_workbook_has_live_formulas_and_its_continuity_closes(command):
    command("export", "ces_asm1", "-o", "m.xlsx")
    formulas, values = (openpyxl.load_workbook("m.xlsx", data_only=flag)["Matrix"] for flag in (False, True))
    assert formulas["C3"].value == "=-1/Y_H" and values["C3"].value == pytest.approx(-1.092 / 0.67)
    assert formulas["T3"].value == "=SUMPRODUCT(B3:R3,B17:R17)"
    assert max(abs(cell.value) for row in values["T2:V14"] for cell in row) < 1e-12


def test_text_stays_text_in_every_output(command):
    Path("m.toml").write_text(AWKWARD, encoding="utf-8")
    for suffix in ("xlsx", "tex", "md", "xml"):
        assert command("export", "m.toml", "-o", f"m.{suffix}").returncode == 0
    command("report", "m.toml")
    cells = [cell for sheet in openpyxl.load_workbook("m.xlsx") for row in sheet for cell in row]
    assert [cell.data_type for cell in cells if cell.value == "=1+1"] == ["s", "s"]
    pages = [Path(f"m.{suffix}").read_text(encoding="utf-8") for suffix in ("tex", "md", "xml", "html")]
    for page in [*pages, petersen.load("m.toml")._repr_html_()]:
        assert "script" in page and "<script" not in page and "<img" not in page
    assert r"\input{" not in pages[0] and r"\| \$x\$" in pages[1]


def test_tables_for_a_paper(command):
    command("export", "asm1", "-o", "m.md")
    command("export", "asm1", "-o", "m.tex")
    table = Path("m.md").read_text(encoding="utf-8").split("##")[1].strip().splitlines()[2:]
    assert {line.count("|") for line in table} == {16} and r"$- \frac{1}{Y_{\mathrm{H}}}$" in table[2]
    tex = Path("m.tex").read_text(encoding="utf-8")
    assert tex.count("{") == tex.count("}") and r"\frac{S_{\mathrm{S}}}{K_{\mathrm{S}} + S_{\mathrm{S}}}" in tex


def test_a_model_shows_its_table_in_a_notebook():
    page = petersen.load("asm1")._repr_html_()
    assert page.count("<tr>") == 9 and page.count("background") == 18 and "<td>-1/Y_H" in page


def in_browser(path):
    """What the probe finds. The page's own policy would block it, and is left out so that escaping is tested too."""
    path.write_text(re.sub("<meta http-equiv.*", "", path.read_text(encoding="utf-8")) + PROBE, encoding="utf-8")
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking", "--disable-sync"]
    flags += ["--disable-component-update", "--window-size=1600,900", f"--user-data-dir={path.parent / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    page = subprocess.run(
        [BROWSER, *flags, "--dump-dom", path.as_uri()], capture_output=True, text=True, timeout=60
    ).stdout
    return json.loads(html.unescape(re.search('data-found="(.*?)"', page)[1]))


@pytest.mark.skipif(not BROWSER, reason="needs Chromium")
def test_the_report_in_a_browser(command, tmp_path):
    command("report", "asm2d_smp")
    assert not re.search(r"https?:|src=", Path("asm2d_smp.html").read_text(encoding="utf-8"))
    found = in_browser(tmp_path / "asm2d_smp.html")
    assert found["overflow"] <= 0 and found["grid"] < 1900 and found["stacked"] and not found["broken"]
    assert (found["derived"], found["entries"]) == (106, len(petersen.load("asm2d_smp").JACOBIAN_ROWS))
    Path("m.toml").write_text(AWKWARD, encoding="utf-8")
    command("report", "m.toml")
    found = in_browser(tmp_path / "m.html")
    assert found["title"].startswith("<script>") and not found["images"]


@pytest.mark.parametrize(
    ("old", "new", "subjects"),
    [
        ('"k*A"', '"A*(k + B)*(k - B)/k + A*B^2/k"', []),
        ('"k*A"', '"k*A*exp(B)/exp(B/2)^2"', []),
        ('decay = { rate = "k*A", A = -1', 'renamed = { rate = "k*A/2", A = -2', []),
        ('"k*A"', '"k*A*1.0000000000001"', ["rate of decay"]),
        ('"k*A"', '"min(k*A, 1000)"', ["rate of decay"]),
        ('B = "?"', 'X = "?"', ["B in decay", "X in decay"]),
        ("theta = 1.1", "theta = 1.2", ["theta of k"]),
        ('"1/d"', '"1/day"', []),
        ("value = 2,", "value = 2.5,", ["parameter k"]),
    ],
)
def test_diff_sees_mathematics_not_spelling(old, new, subjects):
    assert [difference.subject for difference in compare(model(DECAY), model(DECAY.replace(old, new)))] == subjects


def test_the_diff_command(command):
    assert command("diff", "asm1", "asm1").stdout == "no difference\n"
    found = json.loads(command("diff", "asm2d", "asm2d_smp", "--json").stdout)
    assert {"subject": "parameter Y_H", "first": "0.625", "second": "0.57"} in found


def test_examples_are_copied_out_and_never_over_a_users_file(command):
    assert "jiang_2008" in command("examples").stdout
    assert command("examples", "mbr", "gholikandi_2012").returncode == 0 and Path("jiang_2008/laboratory.py").exists()
    Path("mbr.toml").write_text("mine")
    assert (command("examples", "mbr").returncode, Path("mbr.toml").read_text()) == (1, "mine")
