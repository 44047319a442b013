"""Wrong tables that conserve, each beside right ones that look like it."""

import re
from pathlib import Path

import pytest

from petersen.analysis.analyse import analyse
from petersen.diagnostics import InputError
from petersen.language.reader import matrix_from_text

ASM1, ASM3 = 'extends = "asm1"\n', 'extends = "asm3"\n'
GROWTH, NITRIFIERS = (f"{ASM1}processes.aerobic_growth_of_{kind}trophs" for kind in ("hetero", "auto"))
DECAY = f"{ASM1}processes.decay_of_heterotrophs"
SMALL = """
components = { S.COD = 1, X.COD = 1, O.COD = -1, I.COD = 1 }
processes.p = { rate = "%s", %s }
"""
PLAIN = 'conserve = []\ncomponents = { A = {}, B = {}, C = {} }\nprocesses.p = { rate = "%s", %s }\n'
WARMTH = 'conserve = []\ncomponents = { U = { %s }, S = {} }\nprocesses.p = { rate = "%s", S = -1 }\n'
PAIR = 'components.A = { %s }\ncomponents.B = { %s }\nprocesses.p = { rate = "2*A", A = -1, B = "?" }\n'


def warnings(text, path="child.toml"):
    return analyse(matrix_from_text(text, path)).warnings


def refusal(text, path="child.toml"):
    with pytest.raises(InputError) as caught:
        warnings(text, path)
    return caught.value.diagnostics[0]


WRONG = [
    ("direction", f'{GROWTH}.S_S = "1/Y_H"'),
    ("direction", f'{GROWTH}.S_S = "-Y_H"'),
    ("direction", f'{NITRIFIERS}.S_NO = "-1/Y_A"'),
    ("direction", f'{ASM1}processes.anoxic_growth_of_heterotrophs.S_S = "1/Y_H"'),
    ("direction", f"{ASM3}processes.aerobic_respiration_of_X_STO.X_STO = 1"),
    ("direction", SMALL % ("monod(S, 2) * X", 'S = 2, X = 1, O = "?"')),
    ("direction", SMALL.replace(".p ", ".decay ") % ("X", 'X = 1, O = "?"')),
    ("direction", PLAIN % ("monod(A, 2) * B", "A = 2, B = 1")),
    ("direction", f"{GROWTH}.X_BH = -1"),
    ("cell-unit", f'{DECAY}.X_P = "b_A"'),
    ("content", f'{ASM3}components.X_STO.SS = "k_H"'),
    ("content", 'extends = "asm2d"\ncomponents.S_A.charge = -1'),
    ("rate-sign", f'{DECAY}.rate = "-b_H * X_BH"'),
    ("rate-sign", f'{DECAY}.rate = "b_H * (f_P - 1) * X_BH"'),
    ("rate-sign", f'{DECAY}.rate = "b_H * (aerobic - 1) * X_BH"'),
    ("rate-sign", f'{DECAY}.rate = "b_H * (aerobic - anoxic) * X_BH"'),
    ("rate-sign", f'{ASM1}definitions.aerobic = "-monod(S_O, K_OH)"'),
    ("monod", f'{NITRIFIERS}.rate = "mu_A * S_NH/(K_NH + S_NO) * monod(S_O, K_OA) * X_BA"'),
    ("monod", f'{NITRIFIERS}.rate = "mu_A * X_BA * S_NH * S_O/((S_ND + K_NH) * (K_OA + S_O))"'),
    ("monod", f'{NITRIFIERS}.rate = "mu_A * monod(S_NH, K_NO) * monod(S_O, K_OA) * X_BA"'),
    ("monod", f'{NITRIFIERS}.rate = "mu_A * S_NH/(K_NH - S_NH) * monod(S_O, K_OA) * X_BA"'),
    ("monod", f'{ASM1}definitions.anoxic = "K_OH/(K_OA + S_O) * monod(S_NO, K_NO)"'),
    ("monod", f'{ASM1}definitions.anoxic = "inhibit(K_OH, S_O) * monod(S_NO, K_NO)"'),
    ("monod", PLAIN % ("A^2/(4 + B^2)", "A = -1")),
    ("monod", PLAIN % ("A/(4 + B + B^2/9) * C", "A = -1")),
    ("content", f'{ASM1}components.X_P.unit = "kg COD/m3"'),
    ("content", f'{ASM1}components.S_ALK.unit = "g CaCO3/m3"'),
    ("content", f'{ASM1}components.S_ALK.unit = "mg/L as CaCO3"'),
    ("content", f'{ASM1}components.S_ALK.unit = "mol/L"'),
    ("content", f'{ASM1}components.S_N2.unit = "mol N/m3"'),
    ("content", f'{ASM1}components.S_O.unit = "mg O2/m3"'),
    ("content", f"{ASM1}components.S_NH.charge = 1"),
    ("content", f'{ASM1}components.S_NO.charge = "1/14"'),
    ("content", f'{ASM3}components.X_H.N = "i_SSBM"'),
    ("content", f'{ASM3}components.X_H.N = "-i_NBM"'),
    ("content", PAIR % ('unit = "g/m3", COD = 1', 'unit = "kg/m3", COD = 1')),
    ("cell-unit", f'{NITRIFIERS}.S_NO = "1/Y_H"'),
    ("cell-unit", f'{GROWTH}.S_S = "-1/Y_A"'),
    ("cell-unit", f'{DECAY}.X_P = "i_XP"'),
    ("constant-unit", ASM1 + 'outputs.TN = { value = "S_NH + S_NO + X_BH", unit = "g N/m3" }'),
    ("constant-unit", f'{ASM1}outputs.mine = "S_NH + X_BH"'),
    ("constant-unit", f'{ASM1}definitions.spare = "S_NH + X_BH"'),
    ("output-unit", ASM1 + 'outputs.mine = { value = "X_BH + X_BA", unit = "g N/m3" }'),
    ("output-unit", ASM1 + 'outputs.mine = { value = "X_BH", unit = "kg COD/m3" }'),
    ("output-unit", ASM1 + 'outputs.mine = { value = "b_H * X_BH", unit = "g COD/m3" }'),
    ("signed", WARMTH % ('unit = "degC"', "S * exp(-8000/(273.15 + U))")),
    ("signed", WARMTH % ('unit = "mV"', "S * inhibit(U, 50)")),
    ("signed", WARMTH % ("", "S * sqrt(273 + U)") + 'processes.cooling = { rate = "-5 - U", U = 1 }'),
    ("signed", WARMTH % ("", "S * log(273 + U)") + 'processes.cooling = { rate = "U + 5", U = -1 }'),
]
RIGHT = {
    "photosynthesis": SMALL % ("X", 'X = 1, O = "?"'),
    "photosynthesis that leaks": SMALL % ("X * inhibit(O, 20)", 'X = 1, S = 0.1, O = "?"'),
    "Contois": SMALL % ("monod(S/X, 2) * monod(O, 1) * X", 'S = -2, X = 1, O = "?"'),
    "Haldane": SMALL % ("S/(2 + S + S^2/9) * X", "S = -1, X = 1"),
    "competition": SMALL % ("S/(2*(1 + I/3) + S) * X", "S = -1, X = 1"),
    "inhibition": SMALL % ("S * X * 3/(3 + I) / (1 + O/2)", "S = -1, X = 1"),
    "product inhibition": SMALL % ("monod(S, 2) * X * (1 - I/5)", 'S = "?", X = 1, I = 1'),
    "feed": SMALL % ("5", "S = 1, conserve = []"),
    "aeration": SMALL % ("0.5 - O", "O = 1, conserve = []"),
    "precipitation": PLAIN % ("A*B - 0.01", "A = -1, B = -1, C = 1"),
    "reversible": PLAIN % ("A - 100*B*C", "A = -1, B = 1, C = 1"),
    "autocatalysis": PLAIN % ("A * B", "A = -1, B = 1"),
    "logistic": PLAIN % ("A * (1 - A/2)", "A = 1"),
    "declared signed": WARMTH % ('unit = "mV", signed = true', "S/(273 + U)"),
    "unguarded temperature": WARMTH % ('unit = "degC"', "S * 1.07^(U - 20)"),
    "kilograms, with their content": PAIR % ('unit = "g COD/m3", COD = 1', 'unit = "kg COD/m3", COD = 1000'),
    "kilograms throughout": PAIR % ('unit = "kg COD/m3", COD = 1', 'unit = "g COD/L", COD = 1'),
    "moles beside grams": PAIR % ('unit = "g N/m3", N = 1', 'unit = "mol N/m3", N = 14'),
    "CaCO3": ASM1 + 'components.S_ALK = { unit = "g CaCO3/m3", charge = "-1/50" }',
    "net COD": ASM1 + 'outputs.mine = { value = "S_S - S_O", unit = "g COD/m3" }',
    "a ratio with no substance": ASM1 + 'outputs.mine = { value = "S_NH + f_P * X_P", unit = "g N/m3" }',
}


@pytest.mark.parametrize(("check", "text"), WRONG)
def test_a_slip_is_named_in_the_users_file_and_can_be_acknowledged(check, text):
    found = [warning for warning in warnings(text) if warning.code == check]
    assert found
    assert {warning.location.file for warning in found} == {"child.toml"}
    subjects = {re.search('write (".*") = "the reason"', warning.notes[-1])[1] for warning in found}
    quiet = f"{text}\n[acknowledge.{check}]\n" + "".join(f'{subject} = "meant"\n' for subject in subjects)
    assert not {check, "acknowledge"} & {warning.code for warning in warnings(quiet)}


@pytest.mark.parametrize("name", RIGHT)
def test_a_right_model_gets_no_warning(name):
    assert [warning.message for warning in warnings(RIGHT[name])] == []


@pytest.mark.parametrize(
    ("unit", "advice"), [("X_P.unit = 'kg COD/m3'", "COD = 1000"), ("S_ALK.unit = 'g CaCO3/m3'", "charge = -0.02")]
)
def test_the_content_that_fits_the_unit_is_given(unit, advice):
    assert f"write {advice}," in str(warnings(f"{ASM1}components.{unit}")[0])


PARENT = """components = { A.COD = 1, B.COD = 1, C.COD = 1 }
parameters = { Y = 0.5, rest = "1 - Y", k = 1 }
definitions.all = "1"
processes.p = { rate = "k * A", A = "-all", B = "Y", C = "rest" }
"""


@pytest.mark.parametrize("parent", ["parent", "middle"])
@pytest.mark.parametrize(
    "line",
    [
        "processes.p.C = 0.3",
        "processes.p.C = 0",
        "components.B.COD = 2",
        "definitions.all = 2",
        "parameters.rest = 0.3",
    ],
)
def test_an_error_points_at_the_line_that_the_child_changed(tmp_path, parent, line):
    (tmp_path / "parent.toml").write_text(PARENT)
    (tmp_path / "middle.toml").write_text('extends = "parent.toml"')
    place = refusal(f'extends = "{parent}.toml"\nparameters.k = 2\n{line}', tmp_path / "child.toml").location
    assert (Path(place.file).name, place.line) == ("child.toml", 3)


def test_the_childs_cell_is_advised_first():
    error = refusal(f'{GROWTH}.S_O = "(1 - Y_H)/Y_H"')
    assert str(error.location) == "child.toml:2"
    assert next(note for note in error.notes if "close it" in note).startswith("S_O")


def test_a_parent_that_is_wrong_by_itself_keeps_the_blame(tmp_path):
    (tmp_path / "parent.toml").write_text(PARENT.replace('"1 - Y"', '"1 + Y"'))
    error = refusal('extends = "parent.toml"\nparameters.Y = 0.6', tmp_path / "child.toml")
    assert Path(error.location.file).name == "parent.toml"


@pytest.mark.parametrize(
    ("b", "c", "true"),
    [
        ("min(f, 1)", "max(1 - f, 0)", True),
        ("min(A, 1)", "max(1 - A, 0)", True),
        ("max(f, 2) + min(f, 2)", "-1 - f", True),
        ("2*max(f, 0) - abs(f)", "1 - f", True),
        ("min(f, 1)", "1 - f", False),
        ("abs(f)", "1 - f", False),
    ],
)
def test_only_a_row_with_a_counterexample_is_called_false(b, c, true):
    row = f'processes.p = {{ rate = "A", A = -1, B = "{b}", C = "{c}" }}'
    text = str(refusal(f"components = {{ A.COD = 1, B.COD = 1, C.COD = 1 }}\nparameters.f = 0.5\n{row}"))
    assert ("is not proved to conserve COD" in text) == true
    assert ("does not conserve" in text) == ("not for all values" in text) == (not true)
