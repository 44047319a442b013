import pytest

from petersen.analysis.analyse import analyse
from petersen.language.reader import matrix_from_text

GOOD = """
[components]
S = { unit = "g COD/m3" }
O = { unit = "g O2/m3" }
X = { unit = "g COD/m3" }
[parameters]
mu = { value = 6, unit = "1/d", range = [3, 13] }
K_S = { value = 20, unit = "mg COD/L" }
K_O = { value = 0.2, unit = "g O2/m3" }
[processes.growth]
rate = "mu * S/(K_S + S) * monod(O, K_O) * X"
S = -2
O = -1
X = 1
"""


def codes(text):
    return [warning.code for warning in analyse(matrix_from_text(text)).warnings]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("", "", []),
        ("monod(O, K_O)", "inhibit(O, K_O)", ["consumption"]),
        ("monod(O, K_O)", "monod(O, K_S)", ["constant-unit", "unused"]),
        ("(K_S + S) * monod(O, K_O)", "(K_O + S) * monod(O, K_O) * inhibit(S, K_S)", ["constant-unit"]),
        ("mg COD/L", "kg COD/m3", ["constant-unit"]),
        ("mg COD/L", "mg/L", []),
        (') * X"', ')"', ["rate-unit"]),
        ('"1/d"', '"1/h"', ["rate-unit"]),
        ('"1/d"', '"1/dya"', ["rate-unit"]),
        ('unit = "1/d", ', "", []),
        ("value = 6", "value = 14", ["range"]),
    ],
)
def test_each_mistake_gets_its_warning(old, new, expected):
    assert codes(GOOD.replace(old, new)) == expected


def test_a_rate_that_reverses_at_zero_is_no_consumer():
    assert not codes('components.A = {}\nprocesses.p = { rate = "A - 0.5", A = -1 }')


def test_an_acknowledgement_silences_its_warning_and_a_stale_one_is_reported():
    acknowledged = GOOD + '[acknowledge.consumption]\n"*.O" = "as published"'
    assert codes(acknowledged.replace("monod", "inhibit")) == []
    assert codes(acknowledged) == ["acknowledge"]
