"""Weights, the base period, later adopters, on and off, windows, one side and subgroups: R's values, planted truths."""

import numpy as np
import pandas as pd
import pytest
from helpers import codes, needs_file, planted, run_planted, spec_for
from hypothesis import given, settings
from hypothesis import strategies as st

import synthcli
from synthcli.engines.registry import ENGINES
from synthcli.reading.datasets import cache_folder
from synthcli.support.errors import DataError, SpecError

LAST = {"base": "last"}
EACH_PERIOD = {"not_yet_treated": "each_period"}
BY_PEOPLE = {"weight": "people"}
QUICK = sorted(set(ENGINES) - {"dscar"})  # which needs covariates


def reference(name, treatment, estimator="did", data=None, **more):
    data = {"path": str(cache_folder() / f"reference/{name}.csv"), "outcome": "y"} | (data or {})
    return synthcli.fit(spec_for(estimator, data=data, treatment=treatment, calibrate=False, **more), jobs=1)


def own_error(result):
    return result.to_dict()["details"]["standard_error"]


# The ATT; its error by unit and by cluster; event times -3 to 3; their mean from 0 and its error; the window's ATT.
FROM_R = {
    (False, None): (
        *(3.646949, 0.185353, 0.328564, -0.342930, -0.543588, 0, 2.861438, 3.426706, 3.354736, 3.556020),
        *(3.299725, 0.262992, 3.273329),
    ),
    ("each_period", None): (
        *(3.622951, 0.181597, 0.316057, -0.304007, -0.473355, 0, 2.817956, 3.387563, 3.306038, 3.569559),
        *(3.270279, 0.242559, 3.239456),
    ),
    (False, "weight"): (
        *(4.298140, 0.239467, 0.388624, -0.489103, -0.545618, 0, 3.453125, 4.139242, 3.820497, 4.345618),
        *(3.939620, 0.289228, 3.898547),
    ),
    ("each_period", "weight"): (
        *(4.257999, 0.235138, 0.378475, -0.489630, -0.443247, 0, 3.491125, 4.044806, 3.761890, 4.270889),
        *(3.892177, 0.273057, 3.853865),
    ),
}


@needs_file("reference/weighted.csv")
@pytest.mark.parametrize(("later", "weight"), FROM_R)
def test_callaway_and_santanna_as_in_r(later, weight):
    same = {"data": {"weight": weight}, "options": LAST, "donors": {"not_yet_treated": later}}
    clusters = {"start_column": "first", "cluster": "cluster"}
    by_unit = reference("weighted", {"start_column": "first"}, **same)
    window = reference("weighted", clusters, event_window=[-3, 3], **same)
    found = (
        *(by_unit.att, own_error(by_unit), own_error(reference("weighted", clusters, **same))),
        *window.tables["event_study"].effect,
        window.to_dict()["event_time_average"]["att"],
        window.to_dict()["details"]["event_time_average_standard_error"],
        window.att,
    )
    assert found == pytest.approx(FROM_R[later, weight], abs=5e-7)


@needs_file("reference/all_treated.csv")
def test_everyone_adopts_as_in_r():
    same = {"treatment": {"start_column": "first"}, "donors": EACH_PERIOD}
    result = reference("all_treated", options=LAST, **same)
    window = reference("all_treated", options=LAST, event_window=[-3, 3], **same)
    assert (result.att, own_error(result)) == pytest.approx((2.295485, 0.178691), abs=5e-7)
    assert list(result.tables["cohort_effects"].att) == pytest.approx([2.605490, 2.201967, 1.348354], abs=5e-7)
    assert (window.to_dict()["event_time_average"]["att"], window.att) == pytest.approx((1.918521, 1.848577), abs=5e-7)
    assert reference("all_treated", **same).att == pytest.approx(2.233469, abs=5e-7)


@needs_file("reference/two_by_two.csv")
@pytest.mark.parametrize(("weight", "expected"), [(None, (1.750020, 0.268843)), ("weight", (2.383132, 0.281523))])
def test_two_periods_as_in_r(weight, expected):
    result = reference("two_by_two", {"column": "d", "cluster": "cluster"}, data={"weight": weight})
    assert (result.att, own_error(result)) == pytest.approx(expected, abs=5e-7)


@needs_file("reference/switching.csv")
@pytest.mark.parametrize(
    ("name", "options", "att"),
    [("did", {}, 3.457024), ("mc", {"lambda": 0.01}, 3.111484), ("gsc", {"factors": 2}, 3.036474)],
)
def test_on_and_off_as_in_r(name, options, att):
    result = reference("switching", {"column": "d"}, name, options=options | {"draws": 0})
    assert result.att == pytest.approx(att, abs=5e-7)


def true_gaps(frame):
    return frame.assign(gap=frame.sales - frame.untreated)[frame.treated == 1]


def level_panel(starts, effects, seed=0, noise=0.0, n_units=16, n_periods=24):
    """Parallel trends, so that `did` is exact without noise. `effects` gives a cell's from its unit and event time."""
    frame = planted(starts, {}, seed, n_units=n_units, n_periods=n_periods)
    number = frame.unit.str[1:].astype(int)
    since = frame.time - number.map(starts)
    rng = np.random.default_rng(seed)
    untreated = 100 + (7 * number) % n_units + np.sin(frame.time) + noise * rng.standard_normal(len(frame))
    sales = untreated + np.where(frame.treated, effects(number, since), 0)
    return frame.assign(untreated=untreated, sales=sales, since=since, kind=np.where(number % 2, "odd", "even"))


@pytest.mark.parametrize("name", QUICK)
@pytest.mark.parametrize("pool", ["each", "mean"])
def test_every_estimator_counts_by_the_weights(name, pool):
    frame = level_panel({0: 18, 1: 18}, lambda unit, since: 20 - 18 * unit, noise=0.05)
    frame = frame.assign(sales=frame.sales + 7.5 * (frame.unit == "u00"))  # within the donors' range
    result = run_planted(frame, name, data=BY_PEOPLE, treatment={"pool": pool}, calibrate=False)
    cells = true_gaps(frame.assign(untreated=frame.untreated + 7.5 * (frame.unit == "u00")))
    assert result.att == pytest.approx(np.average(cells.gap, weights=cells.people), abs=1)
    assert result.to_dict()["totals"]["effect"]["estimate"] == pytest.approx(cells.gap @ cells.people, rel=0.06)


@settings(max_examples=10)
@given(st.lists(st.integers(1, 3), min_size=8, max_size=8), st.sampled_from(["mean", "last"]))
def test_a_whole_weight_is_so_many_copies(copies, base):
    frame = level_panel({0: 4, 1: 4, 2: 6}, lambda unit, since: unit + since, noise=1, n_units=8, n_periods=9)
    frame["people"] = frame.unit.str[1:].astype(int).map(dict(enumerate(copies)))
    copied = pd.concat(frame[frame.people > n].assign(unit=frame.unit + f"-{n}") for n in range(3))
    same = {"options": {"base": base}, "donors": EACH_PERIOD, "calibrate": False}
    weighted, plain = run_planted(frame, "did", data=BY_PEOPLE, **same), run_planted(copied, "did", **same)
    assert weighted.att == pytest.approx(plain.att)
    assert list(weighted.tables["event_study"].effect) == pytest.approx(list(plain.tables["event_study"].effect))


def test_placebos_count_by_the_weights_too():
    """One unit with nearly all of the weight is about as uncertain as one unit, and not as six."""
    frame = level_panel(dict.fromkeys(range(6), 18), lambda unit, since: 0, noise=1, n_units=60)
    frame["people"] = np.where(frame.unit == "u00", 1000, 1)
    weighted, plain = (run_planted(frame, "did", data=data).interval for data in (BY_PEOPLE, {}))
    assert weighted.standard_error == pytest.approx(np.sqrt(1 / 6 + 1 / 18), rel=0.3)
    assert weighted.standard_error > 1.7 * plain.standard_error


@pytest.mark.parametrize(("value", "fault"), [(-1, "negative"), (None, "missing"), (0, "0 in every"), ("x", "")])
def test_a_bad_weight_names_its_unit(value, fault):
    frame = level_panel({0: 18}, lambda unit, since: 1).astype({"people": object})
    frame.loc[frame.unit == "u05", "people"] = value
    with pytest.raises(DataError, match=f"{fault}.*u05"):
        run_planted(frame, "did", data=BY_PEOPLE)


def test_survey_rows_make_a_weighted_mean():
    frame = level_panel({0: 18}, lambda unit, since: 0)
    rows = pd.concat([frame.assign(sales=frame.sales + 8 * frame.treated, w=3), frame.assign(w=1)])
    plain, weighted = (
        run_planted(rows, "did", data={"aggregate": "mean", "row_weight": w}, calibrate=False) for w in (None, "w")
    )
    assert (plain.att, weighted.att) == pytest.approx((4, 6))


@pytest.mark.parametrize("name", ["did", "sdid", "sc", "gp", "gsc", "mc", "msqrt"])
def test_later_adopters_serve_only_until_their_own_start(name):
    starts = {3: 14, 4: 14, 5: 17, 6: 17} | dict.fromkeys([0, 1, 2, *range(7, 16)], 21)
    frame = level_panel(starts, lambda unit, since: 10 + 5 * since, noise=0.05)
    result = run_planted(frame, name, donors=EACH_PERIOD)
    cells = true_gaps(frame[frame.time < 21])
    assert result.att == pytest.approx(cells.gap.mean(), abs=0.5)
    assert result.to_dict()["totals"]["n_cells"] == len(cells)
    assert 0 < result.interval.upper - result.interval.lower < 10


@pytest.mark.parametrize("name", ["gp", "auto"])
def test_later_adopters_with_a_long_past_are_backtested_as_far_as_the_study_reaches(name):
    frame = level_panel({3: 30, 4: 32}, lambda unit, since: 10, noise=0.05, n_periods=40)
    result = run_planted(frame, name, donors=EACH_PERIOD)
    assert result.att == pytest.approx(10, abs=0.3) and result.interval.lower > 9


def test_two_periods_say_what_cannot_be_checked():
    frame = level_panel(dict.fromkeys(range(6), 1), lambda unit, since: 5, noise=0.1, n_units=40, n_periods=2)
    result = run_planted(frame, "did", checks=["placebo_time"])
    assert result.interval.lower < result.att == pytest.approx(5, abs=0.2)
    assert {"few_pre_periods", "check_not_run"} <= codes(result)
    assert "nothing can show whether the treated and the untreated units were moving in parallel" in result.summary()


@pytest.mark.parametrize("name", ["did", "sc", "gp", "gsc"])
def test_on_and_off_gives_the_effect_and_what_is_left(name):
    frame = level_panel({3: 14, 4: 14, 5: 16}, lambda unit, since: 0, noise=0.05)
    off = (frame.treated == 1) & ((frame.since + (frame.unit == "u03")) % 4 >= 2)
    on = (frame.treated == 1) & ~off
    result = run_planted(frame.assign(sales=frame.sales + 10 * on + 3 * off, treated=on * 1), name)
    document = result.to_dict()
    assert (result.att, document["while_off"]["att"]) == pytest.approx((10, 3), abs=0.3)
    assert document["while_off"]["n_cells"] == off.sum()
    assert document["totals"]["effect"]["estimate"] == pytest.approx(10 * on.sum(), rel=0.03)
    assert "treatment_switches" in codes(result)


@pytest.mark.parametrize("name", ["gp", "msqrt"])
def test_a_methods_own_tables_count_the_same_cells(name):
    frame = level_panel({3: 14, 4: 14}, lambda unit, since: 10 * unit * (since < 3 + unit), noise=0.05)
    result = run_planted(frame.assign(treated=1 * (frame.sales > frame.untreated)), name, data=BY_PEOPLE)
    assert result.tables["prediction_intervals"].effect[0] == pytest.approx(result.att)
    assert sorted(result.to_dict()["details"]["unit_att"].values()) == pytest.approx([30, 40], abs=1)
    if name == "gp":
        assert result.tables["members"].contribution.sum() == pytest.approx(result.att)


def test_the_base_period_is_zero_and_has_no_error():
    result = run_planted(level_panel({0: 14, 1: 16}, lambda unit, since: 1, noise=1), "did", options=LAST)
    events = result.tables["event_study"].set_index("event_time")
    assert list(events.loc[-1, ["effect", "calibrated_lower", "calibrated_upper"]]) == [0, 0, 0]
    assert events.calibrated_standard_error.drop(-1).min() > 0.1


def test_a_window_counts_its_own_cells_and_says_where_the_units_change():
    frame = level_panel({0: 14, 1: 14, 2: 22}, lambda unit, since: 1 + since, noise=1e-6)
    result = run_planted(frame, "did", event_window=[-2, 3])
    events = result.tables["event_study"]
    assert list(events.event_time) == [-2, -1, 0, 1, 2, 3]
    assert list(events.n_units) == [3, 3, 3, 3, 2, 2]
    assert result.att == pytest.approx((2 * 10 + 3) / 10, abs=1e-4)
    assert result.to_dict()["event_time_average"]["att"] == pytest.approx(2.5, abs=1e-4)
    assert "3 from -2, 2 from 2" in result.summary()


@pytest.mark.parametrize("window", [[3], [2, 1], [-4, -1], ["a", 2], 5])
def test_a_window_must_hold_a_treated_period(window):
    with pytest.raises(SpecError, match="event_window"):
        run_planted(level_panel({0: 14}, lambda unit, since: 1), "did", event_window=window)


def test_one_side_has_the_power_and_the_other_has_none():
    frame = level_panel(dict.fromkeys(range(3), 18), lambda unit, since: 0, noise=1, n_units=60)
    frame["sales"] += frame.treated * (0.45 - run_planted(frame, "did", calibrate=False).att)  # 1.6 standard errors
    both, rise, fall = (run_planted(frame, "did", alternative=side) for side in ("two_sided", "greater", "less"))
    assert rise.interval.lower > both.interval.lower
    assert rise.p_value == pytest.approx(both.p_value / 2, rel=0.3)
    assert fall.p_value > 0.8
    assert "one-sided 90% bound: at least" in rise.summary()
    assert "Only a fall was tested for" in fall.summary()


def test_a_one_sided_test_keeps_its_level():
    frames = [level_panel({0: 18, 1: 18}, lambda unit, since: 0, seed, 1, 14) for seed in range(50)]
    results = [run_planted(frame, "did", alternative="greater", alpha=0.2) for frame in frames]
    assert 0.08 <= np.mean([result.p_value <= 0.2 for result in results]) <= 0.32
    assert all((result.p_value <= 0.2) == (result.interval.lower > 0) for result in results)


def test_subgroups_and_their_difference():
    starts = {0: 16, 1: 16, 2: 16, 3: 18, 4: 18, 5: 18}
    frame = level_panel(starts, lambda unit, since: 2 + 6 * (unit % 2), noise=1, n_units=80)
    document = run_planted(frame, "did", subgroups="kind").to_dict()
    (even, odd), (difference,) = document["subgroups"], document["contrasts"]
    assert (even["value"], even["n_treated"], difference["values"]) == ("even", 3, ["even", "odd"])
    assert (even["att"], odd["att"]) == pytest.approx((2, 8), abs=0.7)
    assert difference["att"] == pytest.approx(even["att"] - odd["att"])
    assert difference["standard_error"] == pytest.approx(np.hypot(even["standard_error"], odd["standard_error"]), 0.3)


def test_a_subgroup_must_not_change_within_a_unit():
    frame = level_panel({0: 16, 1: 16}, lambda unit, since: 1)
    frame.loc[(frame.unit == "u01") & (frame.time == 3), "kind"] = "even"
    with pytest.raises(DataError, match="u01"):
        run_planted(frame, "did", subgroups="kind")
