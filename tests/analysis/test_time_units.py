"""A matrix whose parameters contradict its time unit is warned about, whatever other units it lacks."""

from pathlib import Path

import pytest

from petersen.analysis.analyse import analyse
from petersen.analysis.time_units import contradictions
from petersen.language.reader import matrix_from_text, read_matrix


def warned(rate, unit, time_unit="d", more=""):
    text = f"""
    time_unit = "{time_unit}"
    components.X = {{}}
    parameters.k = {{ value = 0.25, unit = "{unit}" }}
    parameters.b = {{ value = 0.1, unit = "1/{time_unit}" }}
    parameters.hours = 24
    parameters.per_day = {{ value = 24, unit = "h/d" }}
    parameters.copy = "k"
    definitions.r = "k*X"
    processes.decay = {{ rate = "{rate}", X = -1 }}
    {more}
    """
    return [w.message for w in analyse(matrix_from_text(text)).warnings if w.code == "time-unit"]


@pytest.mark.parametrize("rate", ["k*X", "0.5*k*X", "r", "copy*X", "(b + k)*X", "k*X/24", "k*X/(24 + X)"])
def test_hours_in_a_model_in_days(rate):
    assert warned(rate, "1/h") == ["k is in 1/h, but the model's time is in d"]


@pytest.mark.parametrize(
    ("rate", "unit", "time_unit"), [("X/k", "min", "h"), ("k*X", "d-1", "h"), ("k*X", "g cells/g/h", "d")]
)
def test_other_contradictions(rate, unit, time_unit):
    assert warned(rate, unit, time_unit)


@pytest.mark.parametrize("rate", ["24*k*X", "hours*k*X", "per_day*k*X", "b*X*k/copy", "b*X*exp(-k)", "b*X"])
def test_a_conversion_is_no_contradiction(rate):
    assert not warned(rate, "1/h")


@pytest.mark.parametrize("unit", ["1/d", "g S/m3/d", "Pa s", "mg/L as N", "-"])
def test_units_that_agree(unit):
    assert not warned("k*X", unit)


def test_it_can_be_acknowledged():
    assert not warned("k*X", "1/h", more='acknowledge.time-unit.k = "Scaled elsewhere."')


def test_the_library_agrees_with_itself():
    paths = sorted((Path(__file__).parents[2] / "matrices").glob("*.toml"))
    assert paths
    assert not [doubt for path in paths for doubt in contradictions(read_matrix(path), ())]
