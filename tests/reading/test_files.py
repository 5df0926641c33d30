"""A panel gives the same numbers however it was saved, or a message that names the key that settles it."""

import gzip
import io
import sys
from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import pytest

from synthcli.reading.formats import body, delimited
from synthcli.reading.load import load
from synthcli.reading.request import Data, Donors, Treatment
from synthcli.support import limits
from synthcli.support.errors import DataError

UNITS, YEARS = ["Zürich", "NA", "06270", "New, York"], list(range(1995, 2003))
VALUES = np.round(np.random.default_rng(0).uniform(-900, 3000, (8, 4)), 2)
WIDE = pd.DataFrame(VALUES, pd.Index(YEARS, name="year"), pd.Index(UNITS, name="region"))
LONG = WIDE.stack().rename("sales").reset_index()
CSV = LONG.to_csv(index=False, lineterminator="\n")
COLUMNS = {"unit": "region", "time": "year", "outcome": "sales"}


def read(content, start="2000", **keys):
    Path("file").write_bytes(content.encode() if isinstance(content, str) else content)
    data = Data(path="file", **keys if "layout" in keys else COLUMNS | keys)
    return load(data, Treatment(units=["Zürich"], start=start), Donors())


def assert_same(loaded, values=VALUES):
    panel = loaded.panel
    assert (loaded.assignment.starts[0], panel.units[0], sorted(panel.units)) == (5, "Zürich", sorted(UNITS))
    np.testing.assert_allclose(panel.outcomes[:, [panel.units.index(unit) for unit in UNITS]], values, rtol=1e-15)


def binary(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def with_sales(form, sep=","):
    return LONG.assign(sales=LONG.sales.map(form)).to_csv(index=False, sep=sep)


SAVED = {
    "plain": CSV,
    "UTF-8 with a BOM": CSV.encode("utf-8-sig"),
    "UTF-16": LONG.to_csv(index=False, sep="\t").encode("utf-16"),
    "UTF-16 with no mark": CSV.encode("utf-16-be"),
    "Windows-1252": CSV.encode("cp1252"),
    "UTF-8 with a Windows byte": CSV.encode().replace("ü".encode(), b"\xfc", 1),
    "decomposed accents": CSV.replace("ü", "u\u0308"),
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "semicolons and decimal commas": LONG.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": LONG.to_csv(index=False, decimal=","),
    "pipes": LONG.to_csv(index=False, sep="|"),
    "Excel's sep line": "sep=;\n" + LONG.to_csv(index=False, sep=";"),
    "everything quoted": LONG.to_csv(index=False, quoting=1),
    "title rows": "Sales by region,,\nSource: ours, 2003\n\n" + CSV,
    "a footnote": CSV + "\nSource: our own books,,\n",
    "empty rows and columns": "".join(f",{line},,\n,,,,,\n\n" for line in CSV.splitlines()),
    "an index column": LONG.to_csv(),
    "R's row names": LONG.set_axis(range(1, 33)).to_csv(index_label=False),
    "header case and spaces": CSV.replace("year,region,sales", " Year , REGION,Sales "),
    "a header in the middle": CSV.replace("1999,NA", "year,region,sales\n1999,NA"),
    "shuffled rows": LONG.sample(frac=1, random_state=0).to_csv(index=False),
    "years as floats": LONG.astype({"year": float}).to_csv(index=False),
    "dates": LONG.assign(year=LONG.year.map("31/12/{}".format)).to_csv(index=False),
    "thousands and currency": with_sales("${:,.2f}".format),
    "European thousands": with_sales(lambda v: f"{v:,.2f} €".translate(str.maketrans(",.", ".,")), ";"),
    "percent and Unicode minus": with_sales(lambda v: f"{v}%".replace("-", "−")),
    "gzip": gzip.compress(CSV.encode()),
    "Stata": binary(lambda stream: LONG.to_stata(stream, write_index=False, version=118)),
    "old Stata with value labels": binary(LONG.astype({"region": "category"}).to_stata),
    "Parquet": binary(LONG.set_index(["region", "year"]).to_parquet),
    "xlsx": binary(lambda stream: LONG.to_excel(stream, index=False, startrow=3, startcol=1)),
    "xlsx with dates": binary(LONG.assign(year=pd.to_datetime(LONG.year.astype(str), format="%Y")).to_excel),
}


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("way", SAVED)
def test_a_long_file_reads_the_same_however_it_was_saved(way, large, monkeypatch):
    if large:
        monkeypatch.setattr(delimited, "_LARGE", 0)
        monkeypatch.setattr(body, "_CHUNK_CELLS", 40)
    assert_same(read(SAVED[way]))


@pytest.mark.parametrize("row", range(12))
@pytest.mark.parametrize("extra", [",1", ",1,2,3"])
def test_an_overlong_row_is_noticed_wherever_a_chunk_ends(row, extra, monkeypatch):
    monkeypatch.setattr(body, "_CHUNK_CELLS", 20)
    monkeypatch.setattr(delimited, "HEAD_ROWS", 4)
    lines = CSV.splitlines()
    lines[row + 5] += extra
    with pytest.raises(DataError, match=f"line {row + 6}: the row has more cells"):
        read("\n".join(lines))


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (WIDE.to_csv(), {"time": "year"}),
        (WIDE[::-1].to_csv(sep=";", decimal=","), {"time": "Year"}),
        ("Sales\n\n" + WIDE.to_csv(), {"time": "year"}),
        (WIDE.assign(remark="checked").to_csv(), {"time": "year"}),
        (WIDE.rename_axis(None).to_csv(), {}),
        (WIDE.to_csv(index=False), {"start": "6"}),
        (WIDE.reset_index(drop=True).to_csv(), {"start": "6"}),
        (WIDE.T.to_csv(), {"unit": "region"}),
        (WIDE.T.add_prefix("X").assign(note="text").to_csv(), {"unit": "region"}),
        (binary(WIDE.T.to_excel), {"unit": "region"}),
    ],
    ids=range(10),
)
def test_a_wide_file_reads_the_same_in_either_direction(content, keys):
    assert_same(read(content, layout="wide", **keys))


def test_a_time_column_is_never_taken_for_a_unit():
    with pytest.raises(DataError, match="Set data.time to year"):
        read(WIDE.to_csv(), layout="wide")


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CSV.encode("utf-16"))), "ascii"))
    assert_same(load(Data(path="-", **COLUMNS), Treatment(units=["Zürich"], start="2000"), Donors()))


def test_a_code_page_is_guessed_aloud_or_given():
    content = CSV.replace("NA", "Łódź").encode("cp1250")
    assert "data.encoding" in read(content).notices[0].message
    assert "Łódź" in read(content, encoding="cp1250").panel.units


def test_an_ambiguous_separator_asks_for_the_decimal_mark():
    whole = np.abs(VALUES).round() + 1000
    content = with_sales(lambda v: f"{abs(round(v)) + 1000:,}".replace(",", "."), ";")
    with pytest.raises(DataError, match="could be .* Set data.decimal"):
        read(content)
    assert_same(read(content, decimal=","), whole)


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("cell", ["n.d.*", "inf", "#DIV/0!", '"1,5"'])
def test_a_cell_that_is_no_number_names_its_line(cell, large, monkeypatch):
    monkeypatch.setattr(delimited, "_LARGE", 0 if large else 10**9)
    with pytest.raises(DataError, match="line 8, column 'sales'"):
        read("Title\n" + CSV.replace(str(VALUES[1, 1]), cell))


@pytest.mark.parametrize("mark", ["", "NA", ".", "..", "#N/A"])
def test_a_mark_for_missing_is_a_hole(mark):
    assert_same(read(CSV.replace(str(VALUES[1, 1]), mark)), np.where(VALUES[1, 1] == VALUES, np.nan, VALUES))


def two_sheets(stream):
    with pd.ExcelWriter(stream) as book:
        LONG.assign(sales=0).to_excel(book, sheet_name="plan")
        LONG.to_excel(book, sheet_name="actual")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("year,region,sales\n", "no data under its header"),
        (CSV.replace("sales", "sale"), "no column 'sales'.*Did you mean 'sale'"),
        (CSV.replace("sales", "sales,sales"), "columns 3, 4 are all called"),
        (CSV + CSV.splitlines()[2], r"duplicate rows.*NA in 1995 \(line 3 and line 34\)"),
        (CSV.replace('"New, York"', "New, York", 1), "line 5: the row has more cells"),
        (CSV.replace("1996,NA", ",NA"), "line 7: the row has a value but no period"),
        (CSV + '2003,"NA,5\n', "quotation mark"),
        (gzip.compress(CSV.encode())[:-20], "damaged gzip"),
        (SAVED["xlsx"][:900], "cannot be read as xlsx"),
        (SAVED["Parquet"][:900], "cannot be read as Parquet"),
        (SAVED["Stata"][:900], "cannot be read as Stata"),
        (bytes(range(256)) * 9, "is not text"),
        (binary(two_sheets), "several sheets.*data.sheet"),
    ],
    ids=range(14),
)
def test_a_broken_file_gets_a_message(content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_a_sheet_can_be_named():
    assert_same(read(binary(two_sheets), sheet="Actual"))


def test_unpacked_size_is_limited(monkeypatch):
    monkeypatch.setattr(limits, "DATA_BYTES", 5000)
    with pytest.raises(DataError, match="over 5,000 bytes"):
        read(gzip.compress(CSV.encode() + b"\n" * 10**6))


def test_a_wrong_time_column_is_refused_before_the_grid_is_made():
    with pytest.raises(DataError, match="10,000 units and 10,000 periods"):
        read("year,region,sales\n" + "".join(f"{k},u{k},1\n" for k in range(10_000)))


@pytest.mark.parametrize("length", [7, 8, 9, 16, 30, 31, 32, 33, 200])
@pytest.mark.parametrize(("letter", "sampled"), [("a", 100), ("é", 100), ("a", 1)])
def test_names_that_differ_only_at_their_end_stay_apart_in_a_large_file(length, letter, sampled, monkeypatch):
    monkeypatch.setattr(delimited, "_LARGE", 0)
    monkeypatch.setattr(body, "_SAMPLED", sampled)
    monkeypatch.setattr(body, "_CHUNK_CELLS", 1)
    monkeypatch.setattr(body, "_FEWEST_ROWS", 7)
    stem = letter * ((length - 1) // len(letter.encode()))
    units = ["x", *(f"{stem}{end}" for end in "123"), f"1{stem}"]
    text = made_up.long(units=units).sort_values("unit", ascending=False).to_csv(index=False)
    made_up.assert_read(made_up.read(text, "2013", "x"), units=units)
