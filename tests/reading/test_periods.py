from datetime import date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from synthcli.reading.cells.parsing import parse_periods
from synthcli.support.errors import DataError


def parsed(texts, time_format=None):
    return parse_periods(texts, time_format, lambda i: f"line {i + 2}")[0]


def month(k):
    return date(1985 + k // 12, k % 12 + 1, 1)


def day(k):
    return date(1999, 11, 1) + timedelta(k)


SPELLINGS = {
    "year": lambda k: str(1950 + k),
    "year as a float": lambda k: f"{1950 + k}.0",
    "integer": lambda k: str(k - 20),
    "fraction": lambda k: f"{1990 + k / 4:g}",
    "fraction with a comma": lambda k: f"{1990 + k / 4:.2f}".replace(".", ","),
    "fiscal year": lambda k: f"{1960 + k}/{(61 + k) % 100:02}",
    "quarter": lambda k: f"{1990 + k // 4}Q{k % 4 + 1}",
    "quarter first": lambda k: f"Q{k % 4 + 1} {1990 + k // 4}",
    "Stata month": lambda k: f"{month(k).year}m{month(k).month}",
    "ISO month": lambda k: f"{month(k):%Y-%m}",
    "packed month": lambda k: f"{month(k):%Y%m}",
    "month name": lambda k: f"{month(k):%b %Y}",
    "Excel month": lambda k: f"{month(k + 160):%b-%y}",
    "ISO week": lambda k: f"{day(7 * k):%G-W%V}",
    "counted week": lambda k: f"week {k + 1}",
    "ISO date": lambda k: str(day(k)),
    "packed date": lambda k: f"{day(k):%Y%m%d}",
    "day first": lambda k: f"{day(k):%d/%m/%Y}",
    "month first": lambda k: f"{day(k).month}/{day(k).day}/{day(k):%y}",
    "dotted": lambda k: f"{day(k):%d.%m.%Y}",
    "Stata date": lambda k: f"{day(k):%d%b%Y}".lower(),
    "long date": lambda k: f"{day(k):%A, %B %d, %Y}",
    "ISO time": lambda k: f"{datetime(2020, 1, 1) + timedelta(hours=k):%Y-%m-%dT%H:%M:%SZ}",
    "twelve-hour time": lambda k: f"{datetime(2020, 1, 20) + timedelta(hours=k):%m/%d/%Y %I:%M %p}",
}


@pytest.mark.parametrize("kind", SPELLINGS)
@given(first=st.integers(0, 60), order=st.permutations(range(30)))
def test_periods_are_ordered_as_time_whatever_the_row_order(kind, first, order):
    texts = [SPELLINGS[kind](first + k) for k in order]
    periods, index = parse_periods(texts, None, str)
    assert list(index) == list(order) and not periods.spacing_notices()
    assert periods.index(texts[0], "start") == order[0]


@given(st.lists(st.text("0123456789-/.: QWmTjan", min_size=1, max_size=10), min_size=1, max_size=4, unique=True))
def test_any_text_gives_periods_or_a_message(texts):
    try:
        periods = parsed(texts)
    except DataError as error:
        assert "line" in str(error)
    else:
        assert periods.begins == sorted(set(periods.begins))


def test_ambiguous_dates_ask_for_the_format_which_settles_them():
    texts = ["01/02/2020", "02/01/2020", "01/03/2020"]
    with pytest.raises(DataError, match=r'line 2.*data\.time_format to "%d/%m/%Y" or "%m/%d/%Y"'):
        parsed(texts)
    assert parsed(texts, "%d/%m/%Y").labels == ["02/01/2020", "01/02/2020", "01/03/2020"]
    assert parsed(texts, "%m/%d/%Y").labels == ["01/02/2020", "01/03/2020", "02/01/2020"]


@pytest.mark.parametrize(
    ("kind", "start", "expected"),
    [
        ("year", "1955.0", 5),
        ("year", "1955-01-01", 5),
        ("quarter", "1991-04-01", 5),
        ("quarter", "1991.25", 5),
        ("fraction", "1991Q2", 5),
        ("month name", "1985m6", 5),
        ("ISO date", "Dec 1999", 30),
        ("day first", "1999-11-06", 5),
        ("counted week", "6", 5),
    ],
)
def test_start_may_be_spelled_differently(kind, start, expected):
    assert parsed([SPELLINGS[kind](k) for k in range(40)]).index(start, "start") == expected


@pytest.mark.parametrize("first", [43831, 21915])
def test_a_date_is_found_among_the_day_numbers_of_excel_and_stata(first):
    assert parsed([str(first + k) for k in range(40)]).index("2020-02-01", "start") == 31


def test_a_start_between_periods_names_its_neighbours():
    with pytest.raises(DataError, match="Use 1990 or 1995"):
        parsed(["1985", "1990", "1995"]).index("1992", "treatment.start")


def test_uneven_spacing_warns():
    assert "from 1991 to 1994" in parsed(["1990", "1991", "1994", "1995"]).spacing_notices()[0].message


def test_time_zones_order_by_the_instant():
    assert parsed(["2020-10-25T02:30+01:00", "2020-10-25T02:45+02:00"]).labels[0].endswith("+02:00")


def test_a_text_that_is_no_period_is_named():
    with pytest.raises(DataError, match="line 3: 'Total'"):
        parsed(["2020-01-01", "Total"])
