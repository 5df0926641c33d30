"""Who is treated, from when, among which donors, and what becomes of holes."""

import numpy as np
import pandas as pd
import pytest
from helpers import edited, engine, factor_block

from synthcli.effects.cohorts import cohorts_of
from synthcli.panel import Accepts
from synthcli.reading.load import load
from synthcli.reading.request import Data, Donors, Treatment
from synthcli.reading.shaping.holes import settle_holes
from synthcli.support.errors import DataError


def panel_of(treatment, units=("a", "b", "c"), flags=None, donors=None, **data):
    frame = pd.DataFrame(
        [(unit, t, k + t / 10) for k, unit in enumerate(units) for t in range(1, 7)], columns=list("uty")
    )
    frame["d"] = [*flags, *[flags[0]] * (len(frame) - len(flags))] if flags else 0
    request = Data.model_validate({"unit": "u", "time": "t", "outcome": "y"} | data)
    loaded = load(request, Treatment(**treatment), Donors(**donors or {}), frame=frame)
    return cohorts_of(loaded.panel, loaded.assignment, engine("sc")).blocks[0]


@pytest.mark.parametrize(("off", "on"), [(0, 1), (0.0, 1.0), (False, True), ("no", "YES"), ("FALSE", "true")])
def test_a_treatment_column_equals_units_and_start(off, on):
    assert (
        panel_of({"column": "d"}, flags=[off] * 4 + [on] * 2).outcomes.tolist()
        == panel_of({"units": "a", "start": 5}).outcomes.tolist()
    )
    assert panel_of({"column": "d"}, flags=[off] * 4 + [on] * 2).n_pre == 4


def test_with_a_start_the_column_only_marks_the_units():
    panel = panel_of({"column": "d", "start": 3}, flags=[0] * 6 + [1] * 6)
    assert (panel.treated_names, panel.n_pre) == (("b",), 2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([0, 0, None, 1, 1, 1], "no value just before 4 for a"),
        ([0] * 6, "marks no unit"),
        ([0, 0, 2], "row 3: '2'.*not 0/1"),
        ([0] * 6 + [1] * 6, "no pre-period|just before"),
    ],
)
def test_a_bad_treatment_column_is_refused(flags, message):
    with pytest.raises(DataError, match=message):
        panel_of({"column": "d"}, flags=flags)


@pytest.mark.parametrize(
    ("units", "wanted", "found"),
    [
        ((6, 7), "6", "6"),
        ((6.0, 7.0), 6, "6"),
        (("6.0", "7.0"), 6, "6.0"),
        (("06", "7"), 6, "06"),
        (("6", "06"), "06", "06"),
        (("NO", "NA"), "NA", "NA"),
    ],
)
def test_a_unit_is_found_however_it_was_typed(units, wanted, found):
    assert panel_of({"units": [wanted], "start": 4}, units).treated_names == (found,)


def test_all_problems_are_listed_with_the_nearest_names():
    with pytest.raises(DataError) as caught:
        panel_of({"units": ["Utha"], "start": 99}, ("Utah", "Ohio", "Iowa"), donors={"exclude": ["Ohoi"]})
    assert len(caught.value.problems) == 3 and "'Utah'?" in str(caught.value) and "'Ohio'?" in str(caught.value)


def test_donors_and_the_window():
    panel = panel_of(
        {"units": "a", "start": 4}, "abcd", donors={"include": ["b", "c"], "exclude": "b"}, **{"from": 2, "to": 5}
    )
    assert (panel.units, panel.periods, panel.n_pre) == (("a", "c"), ("2", "3", "4", "5"), 2)


@pytest.mark.parametrize(
    ("data", "message"),
    [({"from": 4}, "no pre-period"), ({"to": 3}, "no post-period"), ({"from": 5, "to": 2}, "No period")],
)
def test_a_window_must_hold_both_sides(data, message):
    with pytest.raises(DataError, match=message):
        panel_of({"units": "a", "start": 4}, **data)


def test_interpolation_never_carries_the_effect_back():
    holed = edited(factor_block(effect=1000), ([22, 23, 24, 5], [0, 0, 0, 3]), np.nan)
    filled, notices = settle_holes(holed, "interpolate", Accepts(holes="none"), "SC")
    assert filled.treated[23, 0] == holed.treated[21, 0] and filled.treated[24, 0] == holed.treated[25, 0]
    assert filled.outcomes[5, 3] == pytest.approx(holed.outcomes[[4, 6], 3].mean())
    assert "4 missing cells: c3 (6), t1 (23, 24, 25)" in notices[0].message


def test_drop_units_drops_donors_and_never_the_treated():
    kept, notices = settle_holes(edited(factor_block(), np.s_[5, 3], np.nan), "drop_units", Accepts(holes="none"), "SC")
    assert kept.n_donors == 7 and "c3" in notices[0].message
    with pytest.raises(DataError, match=r"t1 \(6\)"):
        settle_holes(edited(factor_block(), np.s_[5, 0], np.nan), "drop_units", Accepts(holes="none"), "SC")


def test_a_donor_with_no_values_is_dropped_aloud_where_holes_are_taken():
    kept, notices = settle_holes(edited(factor_block(), np.s_[:, 3], np.nan), "error", Accepts(holes="donors"), "RSC")
    assert kept.n_donors == 7 and [notice.code for notice in notices] == ["units_dropped"]


def test_a_column_that_switches_off_for_all_at_once_is_an_end():
    block = panel_of({"column": "d"}, flags=[0, 0, 1, 1, 0, 0] * 2)
    assert (block.horizon, len(block.periods)) == (range(2, 4), 6)


def test_a_start_after_the_data_leaves_the_unit_a_donor():
    assert panel_of({"units": {"a": 4, "b": 2030}}).donor_names == ("b", "c")


@pytest.mark.parametrize(
    ("treatment", "message"),
    [
        ({"units": {"a": 4}, "start": 4}, "Remove start"),
        ({"units": {"a": None}}, "empty entry"),
        ({"column": "d", "start_column": "d"}, "Keep one"),
    ],
)
def test_starts_are_given_in_one_way(treatment, message):
    with pytest.raises(ValueError, match=message):
        Treatment(**treatment)


def test_a_unit_with_two_starts_is_named():
    with pytest.raises(DataError, match="'d' of a has several values: 3, 4"):
        panel_of({"start_column": "d"}, flags=[0, 3, 4])
