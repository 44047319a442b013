import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_models import DECAY

from petersen.analysis.analyse import analyse
from petersen.diagnostics import InputError
from petersen.language.reader import matrix_from_text, read_matrix


def refusal(text):
    with pytest.raises(InputError) as caught:
        matrix_from_text(text)
    return str(caught.value)


def test_all_errors_come_at_once_with_places_and_suggestions():
    message = refusal(DECAY.replace("theta", "thta").replace('"k*A"', '"k*AA"').replace("oxygen", "oxigen"))
    for expected in ("did you mean theta?", "did you mean A?", "did you mean oxygen?", "model.toml:3", 'rate = "k*AA"'):
        assert expected in message


@pytest.mark.parametrize(
    ("addition", "expected"),
    [
        ('[definitions]\nx = "y"\ny = "x"', "depends on itself"),
        ('[definitions]\nx = "9^9^9"', "past the limit"),
        (f'[definitions]\nx = "{"(" * 500}1{")" * 500}"', "nested deeper"),
        ('[definitions]\n"µ" = 1\n"μ" = 2', "μ"),
        ("[definitions]\nA = 1", "both a component and a definition"),
        ("[definitions]\nx = 0,5", "decimal comma"),
        ("[definitions]\nx = \"__import__('os')\"", "not a function"),
    ],
)
def test_refusals_name_the_cause(addition, expected):
    assert expected in refusal(DECAY + addition)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    (tmp_path / "m.toml").write_bytes(f'title = "20 °C"{DECAY}'.replace("\n", "\r\n").encode(encoding))
    assert read_matrix(tmp_path / "m.toml").title == "20 °C"


def test_sympys_special_names_are_ordinary():
    names = ["S", "N", "E", "I", "gamma", "beta", "lambda", "μ_H"]
    text = (
        f'conserve = ["m"]\ncomponents = {{ A.m = 1, B.m = 1 }}\n[processes.p]\nrate = "A"\nA = "-{"*".join(names)}"\n'
    )
    model = analyse(matrix_from_text(text + 'B = "?"\n[parameters]\n' + "\n".join(f"{n} = 2" for n in names)))
    assert model.proved and not model.warnings


def test_a_child_overrides_single_keys_and_removes():
    child = matrix_from_text(
        'extends = "asm1"\nremove = ["ammonification"]\nparameters.mu_H = 3\n'
        "[processes.aerobic_growth_of_heterotrophs]\nS_NH = 0"
    )
    parent = read_matrix("asm1")
    assert set(parent.processes) - set(child.processes) == {"ammonification"}
    assert (child.parameters["mu_H"].unit, child.parameters["mu_H"].source) == ("1/d", "")
    assert "S_NH" not in child.processes["aerobic_growth_of_heterotrophs"].cells


def test_a_cycle_of_files_is_printed_as_a_chain(tmp_path):
    (tmp_path / "a.toml").write_text('extends = "b.toml"')
    (tmp_path / "b.toml").write_text('extends = "a.toml"')
    with pytest.raises(InputError, match=r"a\.toml -> b\.toml -> a\.toml"):
        read_matrix(tmp_path / "a.toml")


@given(st.integers(0, len(DECAY)), st.integers(0, 6), st.text('A1k"?=[]{},.\n-/^0 ', max_size=4))
def test_a_damaged_file_raises_nothing_but_input_errors(start, length, insert):
    with contextlib.suppress(InputError):
        assert analyse(matrix_from_text(DECAY[:start] + insert + DECAY[start + length :])).rows
