import pytest

from petersen.analysis.analyse import analyse
from petersen.diagnostics import InputError
from petersen.language.reader import matrix_from_text, read_matrix

COOLING = """
components = { U = { signed = true }, V = { signed = true }, W = {} }
processes.cooling = { rate = "1", U = -1, V = -1 }
"""


def signed(matrix):
    return [name for name, component in matrix.components.items() if component.signed]


def test_signed_is_a_flag_that_is_not_conserved_and_may_be_consumed_at_zero():
    matrix = matrix_from_text(COOLING)
    assert (signed(matrix), matrix.conserve, analyse(matrix).warnings) == (["U", "V"], (), ())


def test_a_child_inherits_and_overrides_it(tmp_path):
    (tmp_path / "parent.toml").write_text(COOLING)
    child = 'extends = "parent.toml"\ncomponents = { V.signed = false, W.signed = true }'
    assert signed(matrix_from_text(child, tmp_path / "child.toml")) == ["U", "W"]


@pytest.mark.parametrize("top", ["", 'conserve = ["signed"]'])
def test_a_conserved_quantity_may_have_that_name(top):
    text = 'components = { A.signed = 1, B.signed = 2 }\nprocesses.p = { rate = "A", A = -1, B = "?" }'
    matrix = matrix_from_text(f"{top}\n{text}")
    assert (signed(matrix), matrix.conserve) == ([], ("signed",))
    assert analyse(matrix).rows[0].coefficients["B"].expression.value == 0.5


def test_a_quoted_flag_is_refused():
    with pytest.raises(InputError, match="signed must be true or false"):
        matrix_from_text(COOLING.replace("true", '"yes"', 1))


def test_it_is_shown_compared_and_survives_a_workbook(command, tmp_path):
    (tmp_path / "a.toml").write_text(COOLING)
    (tmp_path / "b.toml").write_text(COOLING.replace("true", "false", 1))
    assert "U (signed)" in command("show", "a.toml").stdout
    assert "not signed" in command("diff", "a.toml", "b.toml").stdout
    assert command("export", "a.toml", "-o", "a.xlsx").returncode == 0
    assert command("import", "a.xlsx", "-o", "back.toml").returncode == 0
    assert signed(read_matrix(tmp_path / "back.toml")) == ["U", "V"]
