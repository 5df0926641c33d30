import gzip
import io
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xlsxwriter
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up import UNITS, VALUES, assert_read, long, read, wide

import synthcli
from synthcli import DataError, SpecError


def rezipped(change):
    long().to_excel("plain.xlsx", index=False, engine="openpyxl")
    with zipfile.ZipFile("plain.xlsx") as plain, zipfile.ZipFile("book.xlsx", "w") as book:
        for member in plain.namelist():
            book.writestr(member, change(plain.read(member)))
    return Path("book.xlsx")


def test_strict_open_xml():
    def strict(xml):
        xml = xml.replace(b"schemas.openxmlformats.org/spreadsheetml/2006", b"purl.oclc.org/ooxml/spreadsheetml")
        return xml.replace(b"schemas.openxmlformats.org/officeDocument/2006", b"purl.oclc.org/ooxml/officeDocument")

    assert_read(read(rezipped(strict), 2013))


def test_an_empty_fill():
    assert_read(read(rezipped(lambda xml: re.sub(rb"<fill>.*?</fill>", b"<fill/>", xml)), 2013))


def test_merged_units():
    long().set_index(["unit", "time"]).sort_index().to_excel("book.xlsx")
    assert_read(read(Path("book.xlsx"), 2013))


def test_an_open_document():
    long().to_excel("book.ods")
    assert_read(read(Path("book.ods"), 2013))


def test_an_old_excel_file():
    book = xlwt.Workbook()
    sheet = book.add_sheet("sales")
    for row, cells in enumerate([["time", "unit", "y"], *long().to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save("book.xls")
    assert_read(read(Path("book.xls"), 2013))


@pytest.mark.parametrize("is_calculated", [False, True])
def test_a_formula_whose_writer_stored_zero_is_refused(is_calculated):
    with xlsxwriter.Workbook("book.xlsx") as book:
        sheet = book.add_worksheet()
        for row, cells in enumerate([["time", "unit", "y"], *long().to_numpy().tolist()]):
            sheet.write_row(row, 0, cells)
        sheet.write_formula("C2", f"={VALUES[0, 0]}+0", None, VALUES[0, 0] * is_calculated)
    if is_calculated:
        assert_read(read(Path("book.xlsx"), 2013))
        return
    with pytest.raises(DataError, match="1 formula with no saved value: C2"):
        read(Path("book.xlsx"), 2013)


@pytest.mark.parametrize(("unit", "step"), [("tw", "7D"), ("tm", "MS"), ("tq", "QS"), ("td", "D"), ("th", "6MS")])
def test_a_stata_format_that_is_aligned_left(unit, step):
    days = pd.date_range("2020-01-01", periods=12, freq=step)
    long(days).to_stata("right.dta", write_index=False, convert_dates={"time": unit})
    Path("left.dta").write_bytes(Path("right.dta").read_bytes().replace(f"%{unit}\0".encode(), f"%-{unit}".encode()))
    left, right = (read(Path(name), f"{days[8]:%Y-%m-%d}") for name in ("left.dta", "right.dta"))
    assert_read(left)
    assert left.panel.dates == right.panel.dates


def test_a_delta_lake_folder_is_refused():
    Path("table/_delta_log").mkdir(parents=True)
    long().to_parquet("table/part-0.parquet")
    with pytest.raises(DataError, match="Delta Lake"):
        read(Path("table"), 2013)


def test_a_column_of_128_bits_matters_only_if_it_is_used():
    pl.from_pandas(long()).with_columns(big=pl.lit(7, pl.Int128)).write_parquet("file.parquet")
    assert_read(read(Path("file.parquet"), 2013))
    with pytest.raises(DataError, match="128 bits"):
        read(Path("file.parquet"), 2013, outcome="big")


def test_arrow_dates_in_a_long_frame():
    days = pd.date_range("2024-01-01", periods=84).date
    frame = pd.concat([long(days, np.ones((84, 5)) + np.arange(5))] * 120).astype({"time": "date32[pyarrow]"})
    assert read(frame, "2024-02-26", frequency="week", aggregate="sum").panel.outcomes[0, 0] == 7 * 120


SPEC = {"data": {"unit": "unit", "time": "time", "outcome": "y"}, "treatment": {"units": "Aland", "start": 2013}}


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_a_polars_frame_or_an_arrow_table_serves(convert):
    assert synthcli.fit(SPEC, convert(long())).to_dict() == synthcli.fit(SPEC, long()).to_dict()
    with pytest.raises(DataError, match="polars LazyFrame"):
        synthcli.fit(SPEC, pl.from_pandas(long()).lazy())


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_a_name_like_a_formula_is_stored_as_text_and_read_back(layout):
    names = ["=A1", "'=A1", "@x,'=y", "-", "+1 more"]
    frame = long(values=-VALUES, units=names) if layout == "long" else wide(values=-VALUES, units=names)
    data = SPEC["data"] if layout == "long" else {"layout": "wide", "time": "time"}
    result = synthcli.fit({"data": data, "treatment": {"units": "=A1", "start": 2013}, "estimator": "sc"}, frame)
    result.save("run", plots=False)
    assert not re.search(r'(?m)(^|,)"?[=+@]', Path("run/input.csv").read_text("utf-8").replace(",'", ""))
    again = synthcli.fit("run/spec.yaml")
    assert again.to_dict() == result.to_dict() and set(again.weights.donor) == set(names[1:])


def test_a_file_that_packs_too_well_and_a_spec_that_repeats_a_long_text_are_refused():
    Path("bomb.gz").write_bytes(gzip.compress(b"0" * 20_000_000) * 50)
    with pytest.raises(DataError, match="200 times its size"):
        read(Path("bomb.gz"), 2013)
    Path("spec.yaml").write_text(f"name: &a {'x' * 900_000}\ndonors: {{exclude: [{'*a, ' * 20_000}]}}", "utf-8")
    with pytest.raises(SpecError, match="2,000,000 characters"):
        synthcli.fit("spec.yaml")


PERIODS = {
    "MS": ["%Y-%m", "%Y%m", "%Y%m.0", "%b %Y", "%Ym%m", "%m/%Y", "%Y-%m-%d", "%y%m", "%Y.%m"],
    "7D": ["%G-W%V", "%G%V", "%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%d %B %Y", "%Y%m%d"],
    "D": ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%Y%m%d.0", "%a, %d %b %Y", "%Y%j", "%Y-%m-%d 00:00:00"],
}
NUMBERS = {
    "plain": "{:.2f}".format,
    "grouped": "{:,.2f}".format,
    "money": "${:,.2f}".format,
    "comma": lambda value: f"{value:.2f}".replace(".", ","),
    "european": lambda value: f"{value:,.2f} €".translate(str.maketrans(",.", ".,")),
}


@settings(max_examples=150)
@given(st.data())
def test_any_way_of_saving_gives_the_same_panel_or_names_the_cause(data):
    def pick(choices):
        return data.draw(st.sampled_from(list(choices)))

    step = pick(PERIODS)
    rng = np.random.default_rng(data.draw(st.integers(0, 999)))
    days = pd.date_range(
        pd.Timestamp("1998-06-01") + pd.Timedelta(weeks=int(rng.integers(1300))), periods=12, freq=step
    )
    periods = list(days.strftime(pick(PERIODS[step])))
    values = (rng.uniform(1, 9, (12, 5)) * pick([1, 300, 1e5])).round(2)
    units = pick([UNITS, ["06270", "6", "NA", "1e3", "TRUE"], ["Śląskie", "a, b", 'say "x"', "=A1", "東京"]])
    kind = pick(["csv", "csv", "csv", "gz", "xlsx", "parquet"])
    cells = values if kind in ("xlsx", "parquet") else np.vectorize(NUMBERS[pick(NUMBERS)])(values)
    frame, keys = pick(
        [
            (long(periods, cells, units), {}),
            (wide(periods, cells, units).reset_index(), {"layout": "wide", "time": "time"}),
            (wide(periods, cells, units).T.reset_index(), {"layout": "wide", "unit": "unit"}),
        ]
    )
    frame = frame.iloc[rng.permutation(len(frame))]
    content = io.BytesIO()
    if kind == "xlsx":
        frame.to_excel(
            content, index=False, engine="xlsxwriter", engine_kwargs={"options": {"strings_to_formulas": False}}
        )
    elif kind == "parquet":
        frame.to_parquet(content, index=False)
    else:
        text = frame.to_csv(index=False, sep=pick(",;\t|"), lineterminator=pick(["\n", "\r\n"]))
        text = pick(["", "Sales by region\n\n"]) + text + pick(["", "\nSource: our own records\n"])
        content.write((gzip.compress if kind == "gz" else bytes)(text.encode(pick(["utf-8", "utf-8-sig", "utf-16"]))))
    Path("file").write_bytes(content.getvalue())
    try:
        found = read(Path("file"), periods[8], units[0], missing=pick(["error", "zero"]), **keys)
    except DataError as error:
        assert re.search("day and the month cannot be told apart|coded dates", str(error))
    else:
        assert_read(found, values, units=units)
