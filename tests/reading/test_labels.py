"""Names and periods are what was typed, and a start means what its author meant."""

import io
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from made_up import UNITS, VALUES, YEARS, assert_read, long, notices, read, wide

from synthcli.support.errors import DataError

NAMES = ["06270", "6270", "1.1", "1.10", "1e3", "NA", "True", "Zürich", "a, b", 'say "x"', "2020", "-5", "東京", "0x1F"]
SPELLINGS = {
    "D": ["%Y-%m-%d", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%Y/%m/%d", "%Y-%m-%dT00:00:00+09:00"],
    "W-MON": ["%G-W%V", "%Y-%m-%d"],
    "MS": ["%Y-%m", "%Y.%m", "%Y%m", "%b %Y", "%YM%m", "%m/%Y", "%B %Y"],
    "YS": ["%Y", "FY%Y", "FY%y", "%Y-12-31"],
    "h": ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%SZ"],
}


@given(
    units=st.lists(st.sampled_from(NAMES), min_size=5, max_size=5, unique=True),
    spelling=st.sampled_from([(step, form) for step, forms in SPELLINGS.items() for form in forms]),
    first=st.dates(pd.Timestamp("1992").date(), pd.Timestamp("2021").date()),
    saved=st.sampled_from(["long", "parquet", "units across", "periods across"]),
    delimiter=st.sampled_from(",;\t"),
)
def test_one_panel_under_many_spellings(units, spelling, first, saved, delimiter):
    periods = list(pd.date_range(first, periods=12, freq=spelling[0]).strftime(spelling[1]))
    rows = long(periods, units=units).sample(frac=1, random_state=0)
    table = wide(periods, units=units)
    rows.to_parquet("rows.parquet", index=False)
    content, keys = {
        "long": (rows.to_csv(index=False, sep=delimiter), {}),
        "parquet": (Path("rows.parquet"), {}),
        "units across": (table.to_csv(sep=delimiter), {"layout": "wide", "time": "time"}),
        "periods across": (table.T.to_csv(sep=delimiter), {"layout": "wide", "unit": "unit"}),
    }[saved]
    loaded = read(content, periods[8], units[0], **keys)
    assert_read(loaded, units=units)
    assert list(loaded.panel.periods) == periods


@pytest.mark.parametrize("zone", ["Australia/Sydney", "America/Los_Angeles"])
@pytest.mark.parametrize(("step", "form"), [("h", "%Y-%m-%d %H:%M"), ("D", "%Y-%m-%d"), ("MS", "%Y-%m")])
def test_periods_without_a_zone_are_on_the_datas_clock(zone, step, form):
    periods = pd.date_range("2024-03-01", periods=12, freq=step, tz=zone)
    rows = long(periods)
    rows.to_parquet("rows.parquet")
    texts = periods.strftime(form)
    for content in (rows, rows.to_csv(index=False), Path("rows.parquet")):
        assert_read(read(content, texts[8], **{"from": texts[1], "to": texts[10]}), VALUES[1:11], 7)


@pytest.mark.parametrize(
    "labels",
    [
        [f"FY{year} Q{quarter}" for year in (2010, 2011, 2012) for quarter in (1, 2, 3, 4)],
        [f"{year}/{(year + 1) % 100:02}" for year in range(1994, 2006)],
        pd.period_range("2010Q1", periods=12, freq="Q-MAR"),
    ],
)
def test_a_date_is_not_matched_to_a_fiscal_label(labels):
    with pytest.raises(DataError, match="own label"):
        read(long(labels), "2012-02-01" if "Q" in str(labels[0]) else "2002-02-01")
    assert_read(read(long(labels), str(labels[8])))


def test_weekly_pandas_periods():
    assert_read(read(long(pd.period_range("2024-01-01", periods=12, freq="W")), "2024-02-26"))


def test_stata_counts_weeks_from_the_first_of_january():
    days = pd.date_range("2021-01-01", periods=12, freq="7D")
    long(days).to_stata("d.dta", convert_dates={"time": "tw"}, write_index=False)
    assert_read(read(Path("d.dta"), "2021w9"))
    assert_read(read(Path("d.dta"), "2021-02-26"))


@pytest.mark.parametrize("treated", ["1", "Aland"])
def test_stata_values_are_codes_and_units_go_by_code_or_label(treated):
    values = np.where(VALUES < 30, 0, VALUES.round()).astype(int)
    labels = {"unit": dict(enumerate(UNITS, 1)), "y": {0: "None"}}
    long(YEARS, values, range(1, 6)).to_stata("d.dta", value_labels=labels, write_index=False)
    assert_read(read(Path("d.dta"), "2013", treated), values)


def workbook(edit):
    stream = io.BytesIO()
    long().to_excel(stream, index=False)
    book = openpyxl.load_workbook(stream)
    edit(book.active)
    book.save("d.xlsx")
    return Path("d.xlsx")


def test_excel_percentages_say_their_scale():
    def as_percent(sheet):
        for cell in sheet["C"][1:]:
            cell.number_format = "0.0%"

    assert "percent_as_fraction" in notices(read(workbook(as_percent), "2013"))


def test_excel_formulas_without_values_are_called_that():
    with pytest.raises(DataError, match="no saved value: C5"):
        read(workbook(lambda sheet: sheet.cell(5, 3, "=1+2")), "2013")


def test_a_formatted_empty_cell_far_away_is_ignored():
    def far(sheet):
        sheet["XFD1048576"].number_format = "0.00"

    assert_read(read(workbook(far), "2013"))


def test_in_a_text_file_a_date_is_not_matched_to_a_week_that_may_be_statas_or_iso():
    with pytest.raises(DataError, match="own label"):
        read(long([f"2021w{week}" for week in range(1, 13)]).to_csv(index=False), "2021-02-26")
