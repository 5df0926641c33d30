"""The spec's keys that turn a raw table into a panel, against the same steps done in pandas."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, factor_block, fit
from made_up import DAYS, UNITS, VALUES, YEARS, assert_read, long, notices, read, wide

import synthcli
from synthcli.panel import Block
from synthcli.support.errors import DataError


def orders(first="2024-01-01", days=84):
    rng = np.random.default_rng(2)
    moments = pd.Timestamp(first) + pd.to_timedelta(rng.integers(0, days * 86_400, 9000), "s")
    return pd.DataFrame({"time": moments, "unit": rng.choice(UNITS, 9000), "y": rng.integers(1, 90, 9000)})


@pytest.mark.parametrize("aggregate", ["sum", "mean", "count"])
@pytest.mark.parametrize("as_text", [False, True])
def test_orders_become_a_weekly_panel(aggregate, as_text):
    rows = orders()
    expected = rows.pivot_table("y", rows.time.dt.to_period("W"), "unit", aggregate).to_numpy()
    loaded = read(rows.to_csv(index=False) if as_text else rows, "2024-02-26", frequency="week", aggregate=aggregate)
    assert_read(loaded, expected)
    assert "9,000 rows" in " ".join(loaded.steps) and not loaded.notices


def test_partial_weeks_and_a_start_inside_one_are_flagged():
    loaded = read(orders("2024-01-04"), "2024-02-28", frequency="week", aggregate="sum")
    partial = [notice.message for notice in loaded.notices if notice.code == "partial_period"]
    assert "data.from to 2024-01-08" in partial[0] and "data.to to 2024-03-18" in partial[1]
    assert "start_inside_period" in notices(loaded)


def test_a_day_is_the_day_on_the_datas_own_clock():
    rows = orders(days=12)
    expected = rows.pivot_table("y", rows.time.dt.date, "unit", "sum").to_numpy()
    rows["time"] = rows.time.dt.tz_localize("Asia/Tokyo")
    for content in (rows, rows.to_csv(index=False)):
        assert_read(read(content, "2024-01-09", frequency="day", aggregate="sum"), expected)


@pytest.mark.parametrize(
    ("part", "values", "start"),
    [
        ("month", range(1, 13), "2020-09"),
        ("month", pd.date_range("2020", periods=12, freq="MS").strftime("%B"), "2020-09"),
    ]
    + [("week", range(1, 13), "2020-W09")],
)
def test_a_period_over_two_columns(part, values, start):
    rows = long(list(values)).rename(columns={"time": part}).assign(year=2020).sample(frac=1, random_state=0)
    assert_read(read(rows.to_csv(index=False), start, time=["year", part]))


def test_per_comes_before_the_log():
    rows = long().assign(people=np.arange(60) + 100)
    assert_read(read(rows, "2013", per="people", transform="log"), np.log(VALUES / np.arange(100, 160).reshape(12, 5)))
    assert_read(read(rows, "2013", transform="log1p"), np.log1p(VALUES))


@pytest.mark.parametrize(
    ("column", "keys", "remedy"),
    [("y", {"transform": "log"}, "log1p"), ("people", {"per": "people"}, "donors.exclude")],
)
def test_a_zero_that_cannot_be_used_is_named(column, keys, remedy):
    rows = long().assign(people=5.0)
    rows.loc[(rows.unit == "Dacia") & (rows.time == 2007), column] = 0
    with pytest.raises(DataError, match=f"Dacia.*2007.*{remedy}"):
        read(rows, "2013", **keys)


def test_where_keeps_several_values_and_says_what_it_kept():
    rows = pd.concat(long(values=VALUES * k).assign(channel=name) for k, name in ((1, "web"), (2, "app"), (9, "shop")))
    loaded = read(rows, "2013", where={"channel": ["web", "app"]}, aggregate="sum")
    assert_read(loaded, 3 * VALUES)
    assert "120 rows in 5 units, of 180 rows" in loaded.steps[0]
    with pytest.raises(DataError, match="Did you mean 'shop'"):
        read(rows, "2013", where={"channel": "shops"})


def test_period_columns_with_a_prefix():
    table = pd.concat([wide().T.add_prefix("Loss."), (2 * wide().T).add_prefix("Gain.")], axis=1)
    assert_read(read(table.to_csv(), "2013", layout="wide", unit="unit", columns="Loss.{time}"))


@pytest.mark.parametrize("combine", [np.sum, np.mean])
@pytest.mark.parametrize("layout", ["long", "wide"])
def test_a_total_is_found_by_its_values(combine, layout):
    values = np.column_stack([VALUES, combine(VALUES, axis=1).round(2)])
    table = long if layout == "long" else wide
    text = table(YEARS, values, [*UNITS, "Freedonia"]).to_csv(index=layout == "wide")
    loaded = read(text, "2013", layout=layout, time="time")
    assert_read(loaded)
    assert "Freedonia" in notices(loaded)["total_left_out"]
    kept = read(text, "2013", donors={"include": ["Borea", "Freedonia"]}, layout=layout, time="time")
    assert "Freedonia" in kept.panel.units


def test_a_subtotal_without_the_treated_unit_and_a_panel_from_a_formula_are_left_alone():
    values = np.column_stack([VALUES, VALUES[:, 3] + VALUES[:, 4]])
    assert "South" in read(long(YEARS, values, [*UNITS, "South"]), "2013").panel.units
    formula = np.outer(np.arange(1.0, 13), np.arange(1, 6))
    assert_read(read(long(values=formula), "2013"), formula)


def test_under_a_log_the_percentage_and_totals_are_those_of_the_outcome():
    y = np.exp(factor_block(n_donors=20, noise=0.01).outcomes / 3)
    y[24:, 0] /= 2
    block = Block.from_arrays(y[:, :1], y[:, 1:], 24)
    transformed = fit(block, data={"transform": "log"}).to_dict()
    logged = fit(Block.from_arrays(np.log(y[:, :1]), np.log(y[:, 1:]), 24), data={"logged": True}).to_dict()
    assert transformed["att_percent"] == pytest.approx(-50, abs=1) == logged["att_percent"]
    totals = transformed["totals"]
    assert totals["observed"] == pytest.approx(y[24:, 0].sum())
    assert totals["percent"]["lower"] < -50 < totals["percent"]["upper"] < -40


def test_a_column_named_like_a_log_is_questioned():
    spec = {"data": {"unit": "unit", "time": "time", "outcome": "ln_sales"}, "estimator": "sc"}
    spec["treatment"] = {"units": ["Aland"], "start": "2024-03-09"}
    rows = long(DAYS, np.log(VALUES)).rename(columns={"y": "ln_sales"})
    assert "looks_logged" in codes(synthcli.fit(spec, rows))
    spec["data"]["logged"] = False
    assert "looks_logged" not in codes(synthcli.fit(spec, rows))


def test_a_total_is_found_among_many_units():
    values = np.random.default_rng(0).uniform(20, 90, (40, 600))
    table = wide(range(1981, 2021), np.column_stack([values, values.sum(1)]), ["Aland", *map(str, range(599)), "X"])
    loaded = read(table.to_csv(), "2013", layout="wide", time="time")
    assert len(loaded.panel.units) == 600 and "'X'" in notices(loaded)["total_left_out"]
