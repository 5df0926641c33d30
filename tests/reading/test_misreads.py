"""Files that invite a wrong number: each gives the right panel, or a message that names the cause."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import codes, needs_file
from made_up import UNITS, VALUES, YEARS, assert_read, long, notices, read, wide

import synthcli
from synthcli import DataError
from synthcli.reading.datasets import cache_folder
from synthcli.reading.load import load
from synthcli.reading.request import Data, Donors, Treatment

DAYS = pd.date_range("2024-01-01", periods=84)
DAILY = long(DAYS.strftime("%Y-%m-%d"), np.random.default_rng(0).uniform(90, 110, (84, 5)).round(1))
WEEKLY = {"frequency": "week", "aggregate": "sum"}


def loaded(frame, treatment, donors=None, **keys):
    data = Data(**{"unit": "unit", "time": "time", "outcome": "y"} | keys)
    return load(data, Treatment(**treatment), Donors(**donors or {}), frame=frame)


@pytest.mark.parametrize(
    "periods",
    [
        [f"{own:%Y%m}.0" for own in pd.date_range("2019-07-01", periods=12, freq="MS")],
        [f"{own:%Y%m%d}.0" for own in pd.date_range("2019-12-26", periods=12)],
        [f"{own:%y%m}" for own in pd.date_range("2019-07-01", periods=12, freq="MS")],
        [f"{own:%y%m%d}" for own in pd.date_range("2019-12-26", periods=12)],
        [f"{own:%G%V}" for own in pd.date_range("2020-11-23", periods=12, freq="7D")],
        [f"{own:%G.%V}" for own in pd.date_range("2021-11-22", periods=12, freq="7D")],
        [f"{own:%Y%j}" for own in pd.date_range("2019-12-26", periods=12)],
        [f"{year}{quarter}" for year in (2019, 2020, 2021) for quarter in range(1, 5)],
        [f"{year}.{quarter}" for year in (2019, 2020, 2021) for quarter in range(1, 5)],
        [f"{year % 100}.0" for year in range(1994, 2006)],
        [f"{year}-T{quarter}" for year in (2019, 2020, 2021) for quarter in range(1, 5)],
        [f"T{quarter} {year}" for year in (2019, 2020, 2021) for quarter in range(1, 5)],
        [f"{half}H{year}" for year in range(2015, 2021) for half in (1, 2)],
    ],
    ids=lambda periods: periods[0],
)
def test_the_jump_in_coded_periods_is_never_filled(periods):
    found = read(long(periods).to_csv(index=False), periods[8], missing="zero")
    assert_read(found)
    assert not found.notices


def test_a_week_that_is_absent_from_coded_ones_is_still_added():
    weeks = [*range(202146, 202153), *range(202201, 202206)]
    found = read(long(weeks).query("time != 202203"), 202202, missing="zero")
    assert list(found.panel.periods) == list(map(str, weeks)) and not found.panel.outcomes[9].any()


def test_codes_that_wrap_a_century_are_refused():
    months = [f"{own:%y%m}" for own in pd.date_range("1999-07-01", periods=12, freq="MS")]
    with pytest.raises(DataError, match="coded dates"):
        read(long(months).to_csv(index=False), months[8])
    assert_read(read(long(months).to_csv(index=False), months[8], time_format="%y%m"))


def test_zero_is_advised_only_where_holes_could_be_zeros():
    surveys = [2000, 2003, 2005, 2006, 2007, 2008, 2009, 2010, 2011, 2012, 2013, 2014]
    scores, counts = (long(surveys, values) for values in (VALUES / 10 + 100, np.floor(VALUES / 20)))
    assert ["missing: zero" in notices(read(own, 2011))["uneven_periods"] for own in (scores, counts)] == [False, True]
    assert "added 3 periods" in notices(read(scores, 2011, missing="zero"))["zeros_unlikely"]
    assert "15 of 75 cells" in notices(read(counts, 2011, missing="zero"))["many_zeros"]
    for frame, is_advised in ((scores, False), (counts, True)):
        spec = {"data": {"unit": "unit", "time": "time", "outcome": "y"}, "estimator": "sc"}
        with pytest.raises(DataError) as refusal:
            synthcli.fit(spec | {"treatment": {"units": "Aland", "start": 2011}}, frame.drop(index=7))
        assert ("zero" in str(refusal.value)) == is_advised


def test_dates_that_a_spreadsheet_converted_in_part_are_refused():
    days = pd.date_range("2023-03-07", periods=12)
    with pytest.raises(DataError, match="day and month swapped"):
        read(long([f"{day:%Y-%d-%m}" if day.day <= 12 else f"{day:%d/%m/%Y}" for day in days]), "2023-03-15")
    assert_read(read(long([f"{day:%Y-%m-%d}" if day.day % 2 else f"{day:%d/%m/%Y}" for day in days]), "2023-03-15"))


@pytest.mark.parametrize(
    ("treatment", "keys", "code"),
    [
        ({"column": "late"}, {}, "start_inside_period"),
        ({"column": "cut"}, {}, "end_inside_period"),
        ({"start_column": "launch"}, {}, "start_inside_period"),
        ({"units": {"Aland": "2024-02-28"}}, {}, "start_inside_period"),
        ({"units": "Aland", "start": "2024-02-26", "end": "2024-03-12"}, {}, "end_inside_period"),
        ({"units": "Aland", "start": "2024-02-26"}, {"to": "2024-03-12"}, "end_inside_period"),
        ({"units": "Aland", "start": "2024-02-26"}, {"from": "2024-01-03"}, "from_inside_period"),
        ({"units": "Aland", "start": "2024-02-26", "end": "2024-03-17"}, {"from": "2024-01-08"}, None),
    ],
)
def test_a_boundary_inside_a_week_is_told(treatment, keys, code):
    own = DAILY.unit == "Aland"
    frame = DAILY.assign(late=own & (DAILY.time >= "2024-03-02"), launch=np.where(own, "2024-03-02", ""))
    frame["cut"] = own & DAILY.time.between("2024-02-26", "2024-03-12")
    assert set(notices(loaded(frame, treatment, **WEEKLY, **keys))) - {"treatment_ends"} == {code} - {None}


def test_a_week_of_working_days_is_whole_on_its_friday():
    frame = DAILY[pd.to_datetime(DAILY.time).dt.day_of_week < 5]
    assert not loaded(frame, {"units": "Aland", "start": "2024-02-26", "end": "2024-03-15"}, **WEEKLY).notices


@pytest.mark.parametrize("step", ["MS", "7D"])
def test_a_start_between_two_dates_is_told(step):
    days = pd.date_range("2022-01-01", periods=12, freq=step)
    found = loaded(long(days), {"units": {"Aland": f"{days[7] + pd.Timedelta(1, 'D'):%Y-%m-%d}"}})
    assert f"between the periods {days[7]:%Y-%m-%d}" in notices(found)["start_between_periods"]


@pytest.mark.parametrize(
    ("periods", "never", "code"),
    [
        (YEARS, -1, "read_as_never"),
        (YEARS, -99, "read_as_never"),
        (YEARS, 9999, None),
        (range(12), 0, "read_as_never"),
        (range(1, 13), 0, None),
        (range(1, 13), -1, "read_as_never"),
        (DAYS[:12].strftime("%Y-%m-%d"), "9999-12-31", None),
        (DAYS[:12].strftime("%Y-%m-%d"), "9999", None),
    ],
)
def test_codes_for_never(periods, never, code):
    frame = long(periods).assign(first=lambda own: np.where(own.unit == "Aland", str(periods[8]), str(never)))
    found = loaded(frame, {"start_column": "first"})
    assert_read(found)
    assert set(notices(found)) == {code} - {None}


def test_zero_is_a_start_where_the_never_treated_are_empty():
    frame = long(range(12)).assign(first=lambda own: own.unit.map({"Aland": 8, "Borea": 0}))
    found = loaded(frame, {"start_column": "first"})
    assert "Borea" not in found.panel.units and "Borea" in notices(found)["always_treated"]


@pytest.mark.parametrize("key", ["column", "start_column"])
def test_a_treated_unit_that_is_excluded_is_named(key):
    treated = long().unit.isin(UNITS[:2])
    frame = long().assign(column=treated & (long().time >= 2013), start_column=np.where(treated, 2013, 0))
    message = notices(loaded(frame, {key: key}, {"exclude": ["Borea", "Elam"]}))["treated_excluded"]
    assert "Borea" in message and "Elam" not in message


def test_an_unnamed_column_or_index_of_periods():
    frame = wide(range(3, 15)).rename_axis(index=None, columns=None)
    for source in (frame, frame.to_csv()):
        assert "first_column_not_read" in notices(read(source, 11, layout="wide"))
        assert_read(read(source, 11, layout="wide", time="week"))
    assert_read(read(wide().rename_axis(index=None), 2013, layout="wide"))
    assert not read(wide(range(12)).rename_axis(index=None).to_csv(), 9, layout="wide").notices


@pytest.mark.parametrize("unit", ["region", None])
def test_an_unnamed_first_column_of_names_holds_the_units(unit):
    frame = wide().T.rename_axis(index=None)
    for source in (frame, frame.to_csv()):
        assert_read(read(source, 2013, layout="wide", unit=unit))


@pytest.mark.parametrize("code", [-999, -9, 9999, -99.9])
def test_a_code_for_a_missing_value_is_named(code):
    frame = long()
    frame.loc[[3, 20], "y"] = code
    assert f"missing_values to [{code}]" in notices(read(frame, 2013))["missing_code"]
    assert not read(frame, 2013, missing_values=[code]).notices
    assert not read(long(values=np.where(VALUES > 88, 99, VALUES)), 2013).notices


def test_a_header_of_two_rows_is_joined():
    rows = wide([f"Q{quarter}" for quarter in (1, 2, 3, 4) * 3]).T.to_csv()
    assert_read(read(f",2018,,,,2019,,,,2020,,,\n{rows}", "2020Q1", layout="wide", unit="unit"))
    assert_read(
        read(f"unit,2018,,,,2019,,,,2020,,,\n{rows.removeprefix('unit')}", "2020Q1", layout="wide", unit="unit")
    )
    for years in ("".join(f",{year}," for year in range(2015, 2021)), "".join(f",{year}" for year in YEARS)):
        with pytest.raises(DataError, match="two rows"):
            read(f"unit{years}\n{rows.removeprefix('unit')}", 2019, layout="wide", unit="unit", header_row=1)


NOTES = [
    '\nFootnotes\n1,"Figures for 2005, 2006 and 2011 were revised."\n2,"The last years are provisional."\n',
    "Source:,Office of Figures\nLast update:,12 March 2024\n",
    "\nNote: sales, returns, discounts, taxes, fees, tips, and a, b, c, d, e, f, g, h are all counted in these\n",
    '"(a) Not seasonally adjusted, and in current prices."\n',
]
LAYOUTS = {
    "long": (long().to_csv(index=False), {}, ",,kt"),
    "units across": (wide().to_csv(), {"layout": "wide", "time": "time"}, "year" + ",kt" * 5),
    "periods across": (wide().T.to_csv(), {"layout": "wide", "unit": "unit"}, ",EUR m" * 12),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("notes", NOTES)
def test_measures_and_notes_are_skipped_in_every_layout(layout, notes):
    text, keys, measures = LAYOUTS[layout]
    found = read(text.replace("\n", f"\n{measures}\n", 1) + notes, 2013, **keys)
    assert_read(found)
    assert set(notices(found)) == {"measure_row_skipped"}


def test_a_last_row_of_data_with_words_in_it_is_no_note():
    text = long().to_csv(index=False).rstrip().rpartition(",")[0] + ",not known at this time\n"
    with pytest.raises(DataError, match="cannot be read as a finite number"):
        read(text, 2013)


def test_true_and_false_are_numbers():
    frame = long(values=VALUES > 50).assign(y=lambda own: own.y.map({True: "TRUE", False: "false"}))
    assert_read(read(frame, 2013), 1.0 * (VALUES > 50))


@pytest.mark.parametrize(("on", "off"), [(2, 1), ("treatment", "control")])
def test_a_value_may_mark_the_treated(on, off):
    frame = long().assign(group=lambda own: np.where(own.unit == "Aland", on, off))
    with pytest.raises(DataError, match=r"treatment\.value"):
        loaded(frame, {"column": "group", "start": 2013})
    assert_read(loaded(frame, {"column": "group", "value": on, "start": 2013}))
    with pytest.raises(DataError, match="has no 'test'"):
        loaded(frame, {"column": "group", "value": "test", "start": 2013})
    frame.loc[frame.unit == "Elam", "group"] = 3 if on == 2 else "other"
    assert "several_untreated_values" in notices(loaded(frame, {"column": "group", "value": on, "start": 2013}))


def test_a_total_that_was_skipped_may_still_be_excluded():
    assert_read(read(long().to_csv(index=False) + ",Total,3000\n", 2013, donors={"exclude": ["Total"]}))


def test_two_places_with_one_name_need_two_columns():
    names = {"Aland": ("North", "Ash"), "Borea": ("South", "Ash")} | {name: ("North", name) for name in UNITS[2:]}
    frame = long().assign(state=lambda own: own.unit.map(names).str[0], county=lambda own: own.unit.map(names).str[1])
    with pytest.raises(DataError, match=r"data\.unit to \[state, county\]") as refusal:
        read(frame.drop(columns="unit"), 2013, "Ash", unit="county")
    assert "aggregate" not in str(refusal.value)
    assert "units_combined" in notices(read(frame, 2013, "Ash", unit="county", aggregate="sum"))
    for treated in ("North / Ash", "ash, north", ["North", "Ash"]):
        found = read(frame, 2013, treated, {"exclude": []}, unit=["state", "county"])
        assert_read(found, units=[" / ".join(own) for own in names.values()])
    across = frame.pivot(index=["state", "county"], columns="time", values="y").to_csv()
    assert read(across, 2013, "Elam", layout="wide", unit=["state", "county"]).panel.units[0] == "North / Elam"
    with pytest.raises(DataError, match="could be any of North / Ash, South / Ash"):
        read(frame, 2013, "Ash", unit=["state", "county"])


@pytest.mark.parametrize("spelled", ["Elam.", "\uff25lam"])
def test_one_row_that_is_typed_otherwise_is_the_same_unit(spelled):
    frame = long()
    frame.loc[4, "unit"] = spelled
    assert_read(read(frame, 2013))


def test_copied_rows_are_not_to_be_added_up():
    with pytest.raises(DataError, match="Remove the copies") as refusal:
        read(pd.concat([long(), long()]), 2013)
    assert "aggregate" not in str(refusal.value)


@pytest.mark.parametrize(
    ("per", "keys", "n_counted", "code"),
    [
        (lambda own: 1000 + 50 * own.time.str[5:7].astype(int), {}, 1, "per_counted_once"),
        (lambda own: 1000 + own.index / 100, {}, 1, "per_counted_once"),
        (lambda own: 10 * own.y, {}, 7, None),
        (lambda own: 10 * own.y, {"per_rows": "once"}, 1, None),
        (lambda own: 1000 + 0 * own.y, {"per_rows": "sum"}, 7, None),
    ],
)
def test_a_population_counts_once_and_visits_add_up(per, keys, n_counted, code):
    frame = DAILY.assign(per=per)
    found = read(frame, "2024-02-26", per="per", **WEEKLY, **keys)
    assert found.panel.denominator[0, 0] == pytest.approx(n_counted * frame.per[:35:5].mean())
    assert set(notices(found)) == {code} - {None}


def test_the_populations_of_groups_add_up_and_count_once_for_the_days():
    frame = pd.concat([DAILY.assign(per=100, age="young"), DAILY.assign(per=300, age="old", y=DAILY.y / 3)])
    assert (read(frame, "2024-02-26", per="per", **WEEKLY).panel.denominator == 400).all()


def test_a_running_total_is_told_or_differenced():
    totals = long(values=VALUES.cumsum(0))
    assert "looks_cumulative" in notices(read(totals, 2013)) and not read(totals, 2013, cumulative=False).notices
    assert_read(read(totals, 2013, cumulative=True))
    assert_read(read(long(values=9000 + VALUES.cumsum(0)), 2013, cumulative=True), VALUES[1:], 7)
    assert not read(long(values=9000 + VALUES.cumsum(0)), 2013).notices
    daily = DAILY.assign(y=DAILY.groupby("unit").y.cumsum())
    weekly = read(daily, "2024-02-26", cumulative=True, **WEEKLY).panel.outcomes
    np.testing.assert_allclose(weekly, read(DAILY, "2024-02-26", **WEEKLY).panel.outcomes)
    totals.loc[totals.time == 2016, "y"] = 5
    assert "5 cells" in notices(read(totals, 2013, cumulative=True))["running_total_falls"]


def test_skipped_periods_neither_fit_nor_count():
    frame = long().astype({"y": object})
    frame.loc[frame.time == 2007, "y"] = "closed"
    found = read(frame, 2013, skip_periods=[2007, {"from": 2012, "to": 2013}, 1990], transform="log")
    assert_read(found, np.log(np.delete(VALUES, [2, 7, 8], 0)), 6)
    assert set(notices(found)) == {"nothing_skipped"}
    assert "2024-01-08" not in read(DAILY, "2024-02-26", skip_periods="2024-01-10", **WEEKLY).panel.periods


def study(frame, **data):
    data = {"unit": "unit", "time": "time", "outcome": "y"} | data
    spec = {"data": data, "treatment": {"units": UNITS[:2], "start": 2013}, "estimator": "gp", "calibrate": False}
    return synthcli.fit(spec, frame)


def test_treated_units_with_holes_may_be_dropped_on_purpose():
    frame = long().drop(index=[6, 14])
    kept, dropped = (study(frame, missing=policy) for policy in ("drop_units", "drop_treated_too"))
    assert "drop_treated_too" in str(kept.warnings) and kept.to_dict()["panel"]["treated"] == UNITS[:2]
    assert dropped.to_dict()["panel"]["treated"] == ["Aland"] and "treated_left_out" in codes(dropped)
    assert dropped.to_dict()["data_read"]["cells"]["dropped"] == 24


def test_the_report_and_validate_show_what_was_read(cli):
    result = study(long().drop(index=[7, 12]), missing="interpolate")
    cells = {"observed": 58, "missing": 0, "filled": 2, "zeroed": 0, "dropped": 0}
    periods = {"first": "2005", "last": "2016", "last_untreated": "2012", "first_treated": "2013"}
    assert result.to_dict()["data_read"] == {"step": "1", **periods, "cells": cells}
    result.save("run", plots=False)
    for text in (Path("run/report.html").read_text("utf-8"), cli("validate", "run/spec.yaml").out):
        assert "Aland ........TTTT Borea ........TTTT Cyrene .ff......... 2 other units" in " ".join(text.split())


@pytest.mark.parametrize("key", ["donors.exclude", "treatment.washout", "data.missing", "data.where", "options.base"])
def test_null_gives_a_key_its_default(cli, key):
    study(long()).save("run", plots=False)
    assert cli("validate", "run/spec.yaml", "--set", f"{key}=null").status == 0


def test_init_tells_units_attributes_and_starts_apart(cli):
    frame = long(range(1, 13), units=range(101, 106)).rename(columns={"unit": "muni", "time": "wave"})
    frame["area"] = frame.muni * 7.123
    frame = frame.assign(**{f"pop{year}": frame.muni * year for year in range(1980, 2020, 10)})
    frame.assign(reform=frame.muni.map({101: 9, 102: 10})).iloc[:, ::-1].to_csv("towns.csv", index=False)
    cli("init", "towns.csv")
    spec = Path("towns.yaml").read_text("utf-8")
    assert all(line in spec for line in ("unit: muni", "time: wave", "outcome: y", "start_column: reform"))


@needs_file("arena/index.csv")
def test_no_panel_of_the_arena_gets_a_warning_about_its_values():
    for name, n_pre in pd.read_csv(cache_folder() / "arena/index.csv")[["panel", "n_pre"]].to_numpy():
        frame = pd.read_csv(cache_folder() / f"arena/{name}.csv").iloc[:, 1:]
        found = notices(read(frame, n_pre + 1, frame.columns[0], layout="wide"))
        assert (name, set(found) - {"total_left_out"}) == (name, set())
