import json
from pathlib import Path

from petersen.library import EXAMPLES

DOUBTFUL = 'title = "[bold]x[/red]"\ncomponents.A = {}\nparameters.k = 1\nprocesses.p = { rate = "k", A = -1 }'


def test_compile_writes_a_module(command):
    result = command("compile", "ces_asm1")
    assert (result.returncode, result.stderr) == (0, "")
    assert "proved" in result.stdout
    assert "def rhs(t, y, p)" in Path("generated/ces_asm1.py").read_text(encoding="utf-8")


def test_a_wrong_table_writes_nothing(command):
    result = command("compile", EXAMPLES / "errata/ces_asm1_as_printed.toml")
    assert result.returncode == 1
    assert "anoxic_growth_on_S_BAP does not conserve charge" in result.stderr
    assert not Path("generated").exists()


def test_strict_turns_a_warning_into_an_error(command):
    Path("doubtful.toml").write_text(DOUBTFUL)
    assert command("check", "doubtful.toml").returncode == 0
    result = command("check", "doubtful.toml", "--strict", "--json")
    report = json.loads(result.stdout)
    assert (result.returncode, report["ok"]) == (1, False)
    assert [(d["code"], d["line"]) for d in report["diagnostics"]] == [("consumption", 4)]


def test_show_marks_derived_cells_and_assumptions_and_keeps_text(command):
    shown = command("show", "ces_asm1").stdout
    assert any("S_ALK" in line and "derived" in line for line in shown.splitlines())
    assert any("K_ALKH" in line and "ASSUMED" in line for line in shown.splitlines())
    Path("doubtful.toml").write_text(DOUBTFUL)
    assert "[bold]x[/red]" in command("show", "doubtful.toml").stdout


def test_exit_status_tells_a_wrong_input_from_a_wrong_call(command):
    missing = command("check", "asm2")
    assert (missing.returncode, "did you mean asm2d" in missing.stderr) == (1, True)
    assert command("check", "asm1", "--stirct").returncode == 2


def test_list_names_the_library(command):
    assert "asm2d_smp" in command("list").stdout
