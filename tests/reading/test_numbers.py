import math
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from synthcli.reading.numbers import DecimalEvidence, parse_number

AMOUNTS = st.decimals(-(10**12), 10**12, places=2)
STYLES = [(".", ","), (".", ""), (".", "'"), (".", "\u202f"), (",", "."), (",", ""), (",", " "), (",", "\xa0")]


def written(amount, decimal, thousands):
    return f"{abs(amount):,}".translate({ord(","): thousands, ord("."): decimal})


@given(
    AMOUNTS,
    st.sampled_from(STYLES),
    st.sampled_from(["{}", "${}", "{} €", "{}%", " {} ", "CHF {}"]),
    st.sampled_from(["-{}", "−{}", "({})", "{}-"]),
)
def test_a_number_reads_back_however_it_is_dressed(amount, style, dress, minus):
    text = dress.format(written(amount, *style))
    assert parse_number(minus.format(text.strip()) if amount < 0 else text, style[0]) == float(amount)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_plain_float_reads_back_exactly(value):
    assert parse_number(repr(value), ".") == parse_number(repr(value).replace(".", ","), ",") == value


@given(st.lists(AMOUNTS, min_size=1, max_size=8), st.sampled_from(STYLES))
def test_a_column_with_cents_shows_its_decimal_mark(amounts, style):
    assert DecimalEvidence(written(amount, *style) for amount in amounts).mark == style[0]


@given(st.text(max_size=12) | st.text("0123456789.,-+eE()%$ '", max_size=12), st.sampled_from(".,"))
def test_any_text_gives_a_finite_number_missing_or_nothing(text, mark):
    value = parse_number(text, mark)
    assert value is None or not math.isinf(value)


@pytest.mark.parametrize("text", ["", "NA", ".", "..", "#N/A", "n/a", "NULL", "NaN", ".a", "-"])
def test_marks_for_missing(text):
    assert math.isnan(parse_number(text, "."))


@pytest.mark.parametrize(
    "text", ["inf", "1e999", "abc", "1,5", "1,23,4", "1.2.3", "--1", "1_000", "10²", "<5", "12k", "#DIV/0!"]
)
def test_what_is_no_number(text):
    assert parse_number(text, ".") is None


def test_indian_grouping():
    assert parse_number("12,34,567.5", ".") == Decimal("1234567.5")
