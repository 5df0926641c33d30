"""Exports in which rows repeat, units change their names, or weeks are numbered in other ways."""

import numpy as np
import pandas as pd
import pytest
from made_up import UNITS, VALUES, YEARS, assert_read, long, notices, read, wide

from synthcli import DataError

DAYS = pd.date_range("2024-01-01", periods=84)
DAILY = long(DAYS.strftime("%Y-%m-%d"), np.random.default_rng(0).uniform(90, 110, (84, 5)).round(2))
WEEKLY = {"frequency": "week", "aggregate": "sum"}
OVERLAP = "'2024-03-05' <= time <= '2024-03-07'"


def orders(seed, prices, each=4):
    rng = np.random.default_rng(seed)
    rows = DAILY.loc[DAILY.index.repeat(rng.poisson(each, len(DAILY)))]
    return rows.assign(y=rng.choice(prices, len(rows))).reset_index(drop=True)


@pytest.mark.parametrize("units", [UNITS, UNITS[:3], UNITS[1:2]])
@pytest.mark.parametrize("n_copies", [1, 2])
def test_days_that_were_exported_again_are_named_and_no_sound_sum_is_blamed(units, n_copies):
    again = DAILY.query(f"{OVERLAP} and unit in @units")
    said = notices(read(pd.concat([DAILY, *[again] * n_copies]).to_csv(index=False), "2024-03-04", **WEEKLY))
    assert list(said) == ["repeated_rows"]
    assert f"for {', '.join(units)} from 2024-03-05 to 2024-03-07" in said["repeated_rows"]


def test_a_revised_export_has_extra_rows_and_a_short_sum_is_still_named():
    revised = pd.concat([DAILY, DAILY.query(f"{OVERLAP} and unit == 'Elam'").assign(y=7)])
    said = notices(read(revised, "2024-03-04", **WEEKLY))
    assert list(said) == ["extra_rows"] and "Elam from 2024-03-05 to 2024-03-07" in said["extra_rows"]
    assert "Aland in 2024-01-01 has 6 of 7" in notices(read(DAILY[1:], "2024-03-04", **WEEKLY))["incomplete_sums"]


@pytest.mark.parametrize("prices", [[9.99], [5, 10, 20], np.arange(1, 500)])
def test_single_orders_that_are_alike_pass_and_their_overlap_does_not(prices):
    for seed in range(5):
        assert "repeated_rows" not in notices(read(orders(seed, prices), "2024-03-04", **WEEKLY))
    frame = orders(0, prices)
    twice = pd.concat([frame, frame.query("'2024-03-05' <= time <= '2024-03-12'")])
    assert "repeated_rows" in notices(read(twice, "2024-03-04", **WEEKLY))
    assert "repeated_rows" not in notices(read(twice.assign(order=range(len(twice))), "2024-03-04", **WEEKLY))


def test_copies_outside_the_study_do_no_harm():
    twice = pd.concat([DAILY, DAILY.query(f"{OVERLAP} and unit == 'Elam'")])
    assert not notices(read(twice, "2024-03-04", donors={"exclude": ["Elam"]}, **WEEKLY))


STEADY = VALUES[0] * (1 + np.arange(12)[:, None] / 100) + VALUES / 50


def with_an_old_name(unit, placeholder):
    frame = wide(values=STEADY)
    frame["old"] = frame[unit].where(frame.index < 2010, placeholder)
    frame[unit] = frame[unit].where(frame.index >= 2010, placeholder)
    return frame


@pytest.mark.parametrize("unit", ["Aland", "Dacia"])
@pytest.mark.parametrize("form", ["absent", "empty", "zero", "wide"])
def test_a_unit_that_changed_its_name_is_noticed_and_the_offered_key_joins_it(unit, form):
    frame = with_an_old_name(unit, 0 if form == "zero" else np.nan)
    keys = {"layout": "wide", "time": "time"} if form == "wide" else {}
    rows = frame.reset_index() if form == "wide" else frame.stack(future_stack=True).rename("y").reset_index()
    text = (rows.dropna() if form == "absent" else rows).to_csv(index=False)
    assert f'set data.rename to {{"old": "{unit}"}}' in notices(read(text, 2013, **keys))["unit_renamed"]
    joined = read(text, 2013, rename={"OLD": unit}, **keys)
    assert_read(joined, STEADY)
    assert not joined.notices


def test_a_successor_at_another_level_is_not_offered():
    frame = with_an_old_name("Dacia", np.nan)
    rows = frame.assign(old=frame.old * 2).stack(future_stack=True).rename("y").reset_index()
    assert "unit_renamed" not in notices(read(rows, 2013))


def test_renaming_follows_a_chain_keeps_the_old_name_for_the_spec_and_adds_up_only_if_asked():
    renamed = read(long(), 2013, rename={"Aland": "Middle", "Borea": "B"})
    assert_read(renamed, units=["Middle", "B", *UNITS[2:]])
    with pytest.raises(DataError, match=r"both have a value in 2005.*data.aggregate to sum"):
        read(long(), 2013, rename={"Borea": "Elam"})
    merged = read(long(), 2013, rename={"Borea": "Dacia", "Dacia": "Elam"}, aggregate="sum")
    assert_read(merged, np.c_[VALUES[:, [0, 2]], VALUES[:, [1, 3, 4]].sum(1)], units=["Aland", "Cyrene", "Elam"])
    with pytest.raises(DataError, match="goes in a circle"):
        read(long(), 2013, rename={"Borea": "Elam", "Elam": "Borea"})
    with pytest.raises(DataError, match="data.rename: there is no unit 'Boreal'. Did you mean 'Borea'"):
        read(long(), 2013, rename={"Boreal": "Elam"})


def from_one(days, first):
    """As a spreadsheet's WEEKNUM counts."""
    new_years = pd.to_datetime(days.year.astype(str))
    return (days.day_of_year - 1 + (new_years.day_of_week - first) % 7) // 7 + 1


@pytest.mark.parametrize("how", ["sum", "mean"])
@pytest.mark.parametrize(
    ("first_day", "label", "keys"),
    [
        ("2023-11-19", lambda days: days.strftime("%Y-W%U"), {}),
        ("2021-11-22", lambda days: days.strftime("%Y-W%W"), {}),
        ("2024-11-17", lambda days: days.strftime("%Y-%U"), {"time_format": "%Y-%U"}),
        ("2021-11-21", lambda days: days.year.astype(str) + " week " + from_one(days, 6).astype(str), {}),
    ],
    ids=["from Sunday", "from Monday", "by format", "from 1"],
)
def test_the_two_parts_of_the_week_at_the_turn_of_the_year_are_one(first_day, label, keys, how):
    days = pd.date_range(first_day, periods=84)
    labels = label(days)
    frame = long(labels, np.repeat(STEADY, 7, 0) / (7 if how == "sum" else 1))
    found = read(frame.groupby(["time", "unit"], as_index=False).y.agg(how), labels[56], **keys)
    assert_read(found, STEADY)
    assert list(notices(found)) == ["weeks_joined"]
    assert (days[0] - pd.Timestamp(0)).days - found.panel.dates[0] in (0, 1)  # Monday may pass for Sunday


def test_a_first_week_zero_is_partial():
    labels = [f"2025-W{week:02}" for week in range(12)]
    assert "2025-W00 lies at the turn of the year" in notices(read(long(labels), labels[8]))["partial_period"]


@pytest.mark.parametrize("form", ["FW{w:02}-{y}", "FY{s} W{w}", "FY{y}-W{w:02}", "{y}FW{w}", "Fiscal Week {w}, FY{s}"])
@pytest.mark.parametrize("n_weeks", [52, 53])
def test_fiscal_weeks_are_read_in_order(form, n_weeks):
    weeks = [(2021, week) for week in range(n_weeks - 1, n_weeks + 1)] + [(2022, week) for week in range(1, 11)]
    labels = [form.format(y=year, s=year % 100, w=week) for year, week in weeks]
    found = read(long(labels).sample(frac=1, random_state=0), "FW7-2022")
    assert_read(found)
    assert found.panel.periods == tuple(labels) and not found.notices and found.panel.dates is None


def with_a_column(rows):
    frame = long()
    return frame.assign(curfew=frame.eval(rows).astype(int))


@pytest.mark.parametrize(
    ("rows", "is_named"),
    [
        ("unit in ['Borea', 'Elam'] and time >= 2014", True),
        ("time >= 2014", False),
        ("unit == 'Aland' and time >= 2013", False),
        ("unit == 'Borea' and time >= 2008", False),
        ("unit == 'Borea' and time in [2013, 2015]", False),
    ],
)
def test_a_column_is_named_if_it_switches_on_for_some_donors_after_the_start(rows, is_named):
    said = notices(read(with_a_column(rows).to_csv(index=False), 2013)).get("another_policy", "")
    assert ("Borea, Elam from 2014" in said and "donors.until to curfew" in said) if is_named else not said


def test_a_donor_serves_until_its_other_policy():
    frame = with_a_column("(unit == 'Borea' and time == 2015) or (unit == 'Elam' and time >= 2011)")
    found = read(frame, 2013, donors={"until": "curfew"})
    departures = {found.panel.units[unit]: YEARS[period] for unit, period in found.assignment.departures.items()}
    assert departures == {"Borea": 2015} and "Elam" not in found.panel.units and not found.notices
    with pytest.raises(DataError, match="every donor gets 'curfew'.*data.to to 2014"):
        read(with_a_column("time >= 2015"), 2013, donors={"until": "curfew"})
    with pytest.raises(DataError, match=r"'2' in column 'curfew' \(donors.until\)"):
        read(frame.assign(curfew=2 * frame.curfew), 2013, donors={"until": "curfew"})
    both = read(with_a_column("unit in ['Aland', 'Elam'] and time >= 2015"), 2013, donors={"until": "curfew"})
    assert "also begins in treated units: Aland from 2015" in notices(both)["another_policy"]
