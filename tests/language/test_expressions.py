from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from petersen.analysis.values import Point
from petersen.diagnostics import InputError
from petersen.language.parser import parse_expression
from petersen.language.printer import format_expression
from petersen.language.reader import matrix_from_text
from petersen.language.syntax import Number

POINT = Point(matrix_from_text('components.a = {}\nprocesses.p = { rate = "a", a = -1 }'), given={"a": 3, "b": 7})
TEXTS = st.recursive(
    st.sampled_from(["a", "b", "2", "0.5"]),
    lambda inner: (
        st.builds("{}{}{}".format, inner, st.sampled_from(["+", "-", "*", "/", "*-"]), inner)
        | inner.map("({})".format)
        | inner.map("({})**2".format)
    ),
    max_leaves=10,
)


@given(TEXTS)
def test_precedence_is_pythons_and_survives_printing(text):
    try:
        expected = eval(text, {"a": 3.0, "b": 7.0})
    except ZeroDivisionError:
        return
    tree = parse_expression(text)
    assert POINT.value(tree) == pytest.approx(expected, abs=1e-9)
    assert POINT.value(parse_expression(format_expression(tree))) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("pasted", "plain"), [("−a × b", "-a*b"), ("a – b·2", "a - b*2"), ("µ_H", "μ_H"), ("a²", "a^2"), ("[a+b]", "(a+b)")]
)
def test_signs_pasted_from_papers(pasted, plain):
    assert parse_expression(pasted) == parse_expression(plain)


def test_a_decimal_is_exact():
    assert parse_expression("0.1") == Number(Fraction(1, 10))


@given(st.text("ab01.,+-*/^()<=? e_×μ\"'", max_size=25))
def test_any_text_parses_or_is_refused_with_a_message(text):
    try:
        tree = parse_expression(text)
    except InputError as error:
        assert error.diagnostics[0].message
    else:
        assert format_expression(tree)
