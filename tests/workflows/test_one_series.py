"""Studies without a control group, from the file to the saved run."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import codes, needs_file, planted, run_planted

import synthcli
from synthcli.reading.datasets import cache_folder
from synthcli.replicate.generators import autoregression
from synthcli.workflows.report import report

WEEK = np.array([10, 8, 3, 0, -6, -20, 5.0])


def shop(n_pre=420, n_post=28, effect=10.0, seed=0, first="2023-03-06", drift=0.0):
    """Daily sales of about 200, with two seasons. `demand` moves them, and `truth` is the planted effect."""
    rng = np.random.default_rng(seed)
    days = np.arange(n_pre + n_post)
    demand = autoregression(drift * rng.standard_normal(len(days)), 0.98)
    usual = 200 + WEEK[days % 7] + 15 * np.sin(days * 2 * np.pi / 365.25) + demand + 3 * rng.standard_normal(len(days))
    truth = effect * (days >= n_pre)
    dates = pd.date_range(first, periods=len(days)).strftime("%Y-%m-%d")
    return pd.DataFrame({"date": dates, "sales": usual + truth, "demand": 50 + demand, "on": 1 * (days >= n_pre)})


def spec_of(frame, data=None, treatment=None, **more):
    start = frame.date[frame.on == 1].iloc[0]
    data = {"time": "date", "outcome": "sales"} | (data or {})
    return {"data": data, "treatment": {"start": start} | (treatment or {}), **more}


def study(frame, data=None, treatment=None, **more):
    return synthcli.fit(spec_of(frame, data, treatment, **more), frame, jobs=1)


def holds(record, truth):
    return record["lower"] < truth < record["upper"]


def test_one_series_gives_every_figure_and_says_that_it_has_no_control_group():
    result = study(shop(), treatment={"cost": 140})
    found = result.to_dict()
    assert holds(found["intervals"]["calibrated"], 10) and result.interval.lower > 5
    assert holds(found["totals"]["effect"], 280) and holds(found["totals"]["return_on_cost"], 2)
    assert holds(found["totals"]["percent"], 100 * 280 / (found["totals"]["observed"] - 280))
    effects = result.tables["effects"]
    assert ((effects.calibrated_lower < 10) & (effects.calibrated_upper > 10)).mean() > 0.85
    assert (found["details"]["chosen"], list(found["details"]["seasons"])) == ("sts", ["weekly", "yearly"])
    assert codes(result) == {"no_control_group"} and "There is no control group" in result.summary()
    assert [own["status"] == "unknown" for own in found["trust"]] == [True, False, True, True, False, False, False]
    assert result.summary().startswith("## Effect on sales\n")

    run = result.save("run")
    assert {"components", "backtests", "counterfactual"} <= set(
        synthcli.load_run(run).plots
    ) and "weights" not in result.plots
    assert report(run, run).files(run, plots=False)["summary.md"] == (run / "summary.md").read_bytes()
    assert synthcli.fit(run / "spec.yaml", jobs=1).interval == result.interval


def test_the_components_are_the_planted_ones_and_add_up():
    frame = shop(800, drift=2)
    frame.loc[frame.date.str.endswith("07-04"), "sales"] -= 60
    parts = study(frame, {"controls": "demand", "holidays": "US"}).tables["components"].set_index("time")
    days = np.arange(len(frame))
    assert parts.seasons.to_numpy() == pytest.approx(WEEK[days % 7] + 15 * np.sin(days * 2 * np.pi / 365.25), abs=4)
    assert np.std(parts.controls.to_numpy() - frame.demand) < 1 and parts.holidays["2024-07-04"] == pytest.approx(
        -60, abs=8
    )
    assert parts.drop(columns="counterfactual").sum(axis=1).to_numpy() == pytest.approx(parts.counterfactual)
    assert parts.deviations[-28:].abs().max() < 1


def test_the_intervals_hold_their_level_on_a_wandering_series():
    results = [study(shop(100, 10, 0, seed, drift=1.5), alpha=0.2) for seed in range(60)]
    assert 6 <= sum(result.p_value <= 0.2 for result in results) <= 18
    assert all((result.p_value <= 0.2) != (result.interval.lower <= 0 <= result.interval.upper) for result in results)


def test_backtests_that_miss_by_more_than_the_model_expects_widen_the_interval():
    """The model is told that there is only noise, and the series wanders."""
    absent = dict.fromkeys(
        ["short_deviation", "long_deviation", "random_walk", "damped_trend", "bending_trend", "changing_season"], 0
    )
    result = study(shop(300, drift=3), estimator="sts", options={"variances": absent, "log": False})
    intervals = result.to_dict()["intervals"]
    own, calibrated = (intervals[kind]["upper"] - intervals[kind]["lower"] for kind in ("model", "calibrated"))
    backtests = result.tables["backtests"].effect
    assert calibrated > 3 * own and calibrated / 2 == pytest.approx(2.3 * np.sqrt((backtests**2).mean()), rel=0.1)


def test_a_control_narrows_the_interval_and_one_that_the_treatment_moved_is_named():
    frame = shop(drift=2)
    alone, helped = study(frame), study(frame, {"controls": ["demand"]})
    assert np.ptp(list(helped.interval)) < np.ptp(list(alone.interval)) / 3 and "control_breaks" not in codes(helped)
    frame = shop(drift=0.3)
    moved = study(frame.assign(demand=frame.demand + 10 * frame.on), {"controls": ["demand"]})
    assert "control demand itself changes" in moved.summary()
    assert "control_constant" in codes(study(frame, {"controls": ["on"]}))


@pytest.mark.parametrize("holidays", ["US", "us-ca", ["2023-07-04", date(2024, 7, 4), "2025-07-04"]])
def test_a_holiday_in_the_treated_periods_is_not_taken_for_an_effect(holidays):
    frame = shop(847, 7, effect=0)
    frame.loc[frame.date.str.endswith("07-04"), "sales"] -= 100
    assert abs(study(frame, {"holidays": holidays}).att) < 3


def test_what_the_history_cannot_know_is_warned_of():
    autumn = shop(150, 28, first="2024-07-08")
    assert {"new_holiday", "season_not_seen"} <= codes(study(autumn))
    assert "Christmas Day (2024-12-25)" in study(autumn, {"holidays": "US"}).summary()
    assert "new_holiday" not in codes(study(autumn, {"skip_periods": {"from": "2024-12-23", "to": "2024-12-27"}}))
    assert "season_not_seen" not in codes(study(autumn.assign(demand=autumn.index % 5), {"controls": "demand"}))
    assert "long_horizon" in codes(study(shop(60, 60))) - codes(study(autumn))
    assert "long_horizon" in codes(study(autumn.assign(sales=autumn.sales.mask(autumn.index.isin(range(5, 120))))))


def test_a_drift_before_the_start_gets_a_verdict():
    frame = shop()
    frame["sales"] += 2.0 * (frame.index - 405).to_numpy().clip(0, 15)
    verdicts = {own["topic"]: own["status"] for own in study(frame).to_dict()["trust"]}
    assert verdicts["Drift before the start"] in ("caution", "poor")


CHANGES = {
    "holes": lambda frame: frame.assign(
        sales=frame.sales.mask((frame.index % 11 == 3) | frame.index.isin(range(50, 140)))
    ),
    "absent rows": lambda frame: frame[frame.index % 13 != 5],
    "one day in three": lambda frame: frame[(np.random.default_rng(0).random(len(frame)) < 1 / 3) | (frame.on == 1)],
    "working days": lambda frame: frame[frame.index % 7 < 5],
    "negative values": lambda frame: frame.assign(sales=frame.sales - 200),
    "a zero": lambda frame: frame.assign(sales=frame.sales - frame.sales[:420].min()),
    "shuffled rows": lambda frame: frame.sample(frac=1, random_state=0).sort_values("on", kind="stable"),
}


@pytest.mark.parametrize("change", CHANGES)
def test_an_untidy_series_keeps_its_seasons_and_its_effect(change):
    frame = shop()
    result = synthcli.fit(spec_of(frame), CHANGES[change](frame), jobs=1)
    assert result.interval.lower < 10 < result.interval.upper < result.interval.lower + 10
    assert result.tables["effects"].effect.std() < 4.5


@pytest.mark.parametrize(
    "keys",
    [
        {"data": {"transform": "log"}},
        {"data": {"per": "demand"}},
        {"data": {"outcome": ["sales", "twice"]}},
        {"data": {"frequency": "week", "aggregate": "sum"}},
        {"data": {"missing": "interpolate", "controls": "noise"}},
        {"treatment": {"column": "on", "start": None}},
        {"treatment": {"washout": 7}},
        {"treatment": {"end": "2024-05-12", "cooldown": 3}},
        {"treatment": {"spend": "spend"}},
        {"event_window": [-5, 6]},
        {"alternative": "greater"},
        {"calibrate": False},
        {"checks": ["placebo_space", "placebo_time", "leave_one_out", "conformal", "t_test"]},
    ],
    ids=str,
)
def test_the_other_features_work_on_one_series(keys):
    frame = shop(effect=20)
    noise = np.random.default_rng(1).standard_normal(len(frame))
    frame = frame.assign(
        twice=2 * frame.sales, spend=30 + noise + 10 * frame.on, noise=np.where(frame.index == 430, np.nan, noise)
    )
    found = synthcli.load_run(study(frame, **keys).save("run", plots=False)).to_dict()
    assert found["att_percent"] == pytest.approx(100 * 20 / (frame.sales[420:].mean() - 20), abs=2)
    if "spend" in keys.get("treatment", {}):
        assert holds(found["totals"]["return_on_cost"], 2) and found["totals"]["return_on_cost"]["lower"] > 1


def test_weekly_looks_stop_for_an_effect_and_not_without_one():
    plan = {"periods": 28, "looks": 7}
    assert study(shop(effect=0), plan=plan).to_dict()["decision"] == "no_effect"
    looks = study(shop(n_post=15), plan=plan).to_dict()["looks"]
    assert len(looks) == 2 and looks[-1]["decision"] == "effect" and all(holds(look, 10) for look in looks)


def test_hourly_data_has_a_daily_season_and_numbered_periods_take_theirs_from_an_option():
    hours = np.arange(24 * 30)
    sales = 100 + 30 * np.sin(hours * 2 * np.pi / 24) + np.random.default_rng(0).standard_normal(len(hours))
    on = 1 * (hours >= len(hours) - 30)
    times = pd.date_range("2024-05-01", periods=len(hours), freq="h").strftime("%Y-%m-%d %H:%M")
    hourly = pd.DataFrame({"date": times, "sales": sales + 4 * on, "on": on})
    numbered = study(hourly.assign(date=hours), estimator="sts", options={"seasons": 24})
    for result in (study(hourly), numbered):
        assert result.interval.lower < 4 < result.interval.upper < 6 and result.tables["effects"].effect.std() < 1.5


def test_a_panel_in_which_all_are_treated_keeps_the_dependence_of_its_units():
    """Copies of one series say no more than the series does. A row of totals is not counted again."""
    frame = shop(200, drift=1)
    copies = pd.concat(
        [
            frame.assign(shop=name, sales=frame.sales * size)
            for name, size in {"a": 1, "b": 2, "c": 3, "Total": 6}.items()
        ]
    )
    alone, together = study(frame), study(copies, {"unit": "shop"})
    assert together.to_dict()["panel"]["treated"] == ["a", "b", "c"] and {
        "no_control_group",
        "total_left_out",
    } <= codes(together)
    assert together.att == pytest.approx(2 * alone.att) and len(together.tables["unit_effects"]) == 3
    assert np.ptp(list(together.interval)) > 0.7 * 2 * np.ptp(list(alone.interval))
    assert study(copies, {"unit": "shop"}, {"pool": "mean"}).att == pytest.approx(2 * alone.att)


@pytest.mark.parametrize("starts", [{1: 30}, {1: 28, 2: 28, 3: 32}])
def test_in_a_panel_the_donors_are_the_controls(starts):
    frame = planted(starts, dict.fromkeys(starts, 0.1), trend=0.08, noise=0.01, largest=1)
    result = run_planted(frame, "sts")
    truth = (frame.sales - frame.untreated)[frame.treated == 1].mean()
    assert 0 < result.interval.lower < truth < result.interval.upper and "no_control_group" not in codes(result)


def test_power_gives_the_smallest_lift_for_each_length_and_a_readout_that_runs():
    frame = shop(drift=0.5)
    spec = {"data": {"time": "date", "outcome": "sales"}, "design": {"durations": [7, 28]}}
    plan = synthcli.power(spec, frame[frame.on == 0], jobs=1)
    lifts = {own["duration"]: own["mde_percent"] for own in plan.to_dict()["designs"]}
    assert set(lifts) == {7, 28} and "A test of" in plan.summary()
    readout = yaml.safe_load((plan.save("plan", plots=False) / "readout.yaml").read_text("utf-8"))
    readout["treatment"]["start"] = frame.date[420]
    lifted = shop(drift=0.5, effect=2.15 * lifts[28])
    assert 1 < lifts[28] < 15 and synthcli.fit(readout, lifted, jobs=1).p_value < 0.05
    with pytest.raises(synthcli.SpecError, match="synthcli power"):
        synthcli.design(spec, frame, jobs=1)


def test_diff_tells_new_periods_from_revised_history():
    frame = shop(drift=1)
    data = {"controls": "demand", "holidays": "US"}
    changes = synthcli.diff(*(study(frame[:n], data).save(f"run{n}", plots=False) for n in (434, 448)))
    causes = changes["results"]["attribution"]
    assert causes["new_periods"] == pytest.approx(causes["change"]) and causes["revised_history"] == 0


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (lambda frame: frame.assign(sales=5 + frame.on), {}, "constant before the treatment: every value is 5"),
        (lambda frame: frame[415:], {}, "needs 8 periods before the treatment, and there are 5"),
        (lambda frame: frame.assign(sales=frame.sales.mask(frame.index.isin(range(2, 417)))), {}, "has 5 values"),
        (
            lambda frame: frame.assign(demand=frame.demand.mask(frame.index == 425)),
            {"data": {"controls": "demand"}},
            "demand has no value in 2024-05-04",
        ),
        (None, {"data": {"holidays": "Atlantis"}}, "no country or subdivision 'Atlantis'"),
        (None, {"data": {"holidays": "US-ZZ"}}, "no country or subdivision 'US-ZZ'"),
        (None, {"data": {"holidays": ["2024-13-01"]}}, "is not a date"),
        (lambda frame: frame.assign(date=frame.index), {"data": {"holidays": "US"}}, "needs periods that are dates"),
        (None, {"data": {"controls": "sales"}}, "both name the column 'sales'"),
        (None, {"data": {"controls": "demnad"}}, "Did you mean 'demand'"),
        (None, {"estimator": "sc"}, "use estimator: auto or sts"),
        (None, {"estimator": "sc", "data": {"holidays": "US"}}, "does not use data.holidays"),
        (None, {"estimator": "sts", "options": {"variances": {"nosie": 1}}}, "not a part of the model"),
        (None, {"treatment": {"units": ["a"]}}, "needs data.unit"),
        (lambda frame: pd.concat([frame, frame.assign(sales=1.0)]), {}, "name their column in data.unit"),
    ],
)
def test_what_cannot_be_studied_gets_a_clear_message(change, keys, message):
    frame = change(shop(drift=1)) if change else shop(drift=1)
    with pytest.raises((synthcli.DataError, synthcli.SpecError), match=message):
        study(frame, **keys)


@pytest.mark.parametrize("columns", [["date", "sales"], ["date", "sales", "demand"]])
def test_init_recognises_one_series(cli, columns):
    shop(drift=1)[columns].to_csv("shop.csv", index=False)
    assert "one series, time 'date', outcome 'sales'" in cli("init", "shop.csv", "--start", "2024-04-29").out
    assert ("# controls: [demand]" in Path("shop.yaml").read_text("utf-8")) == ("demand" in columns)
    assert (
        cli("validate", "shop.yaml").status == 0 and synthcli.fit("shop.yaml", jobs=1).att == study(shop(drift=1)).att
    )


def test_a_spec_from_init_whose_treated_units_are_not_filled_in_does_not_run_as_all_treated(cli):
    planted({}, {})[["unit", "time", "sales"]].to_csv("panel.csv", index=False)
    cli("init", "panel.csv", "--start", "30")
    assert cli("run", "panel.yaml").status == 2


@needs_file("dated/seatbelts.csv")
@pytest.mark.parametrize(("outcome", "control", "published"), [("drivers", "PetrolPrice", -23), ("front", "rear", -30)])
def test_the_seat_belt_law_is_near_harvey_and_durbins_estimate(outcome, control, published):
    """They fitted a step to all the months, and we forecast from those before the law, so the two need not agree."""
    data = {
        "path": str(cache_folder() / "dated/seatbelts.csv"),
        "time": "month",
        "outcome": outcome,
        "controls": control,
    }
    lift = synthcli.fit({"data": data, "treatment": {"start": "1983-02"}}, jobs=1).to_dict()["totals"]["att_percent"]
    assert holds(lift, published) and lift["upper"] < 0 and lift["estimate"] == pytest.approx(published, abs=7)
