"""`power` and `design`."""

import itertools
import json
import re
from dataclasses import fields
from pathlib import Path
from types import SimpleNamespace

import jsonschema
import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import codes, planted
from hypothesis import assume, given
from hypothesis import strategies as st

import synthcli
from synthcli.inference.planning import plan
from synthcli.inference.planning.pairs import pair_up
from synthcli.inference.planning.power import recent_miss
from synthcli.inference.planning.schedule import Schedule
from synthcli.inference.planning.screen import Screen
from synthcli.inference.planning.search import Space, search
from synthcli.panel import Measure, Window
from synthcli.replicate.geo import GeoSales
from synthcli.spec.load import load_study
from synthcli.spec.results_schema import results_schema
from synthcli.support.workers import Workers
from synthcli.workflows.run import run_study

TREATED = ["market 01", "market 02"]


def sales(seed=0, n_periods=70, n_units=16):
    block = GeoSales(n_donors=n_units - 2, n_treated=2, n_pre=n_periods - 1, n_post=1).draw(np.random.default_rng(seed))
    return pd.DataFrame(block.outcomes, pd.Index(block.periods, name="date"), block.units)


SALES = sales()


def spec(design=(), **more):
    data = {"layout": "wide", "time": "date", "outcome": "sales"} | more.pop("data", {})
    treatment = {"pool": "mean"} | more.pop("treatment", {})
    method = {"estimator": "sc", "options": {"fixed_effects": True, "draws": 20}, "alpha": 0.1}
    return {
        "data": data,
        "treatment": treatment,
        "design": {"durations": 7, "sizes": [2, 3], **dict(design)},
        **method,
        **more,
    }


def design(frame=SALES, **limits):
    return synthcli.design(spec(limits), frame, jobs=1)


def power(frame=SALES, design=(), treatment=(), **more):
    return synthcli.power(spec(design, treatment={"units": TREATED, **dict(treatment)}, **more), frame, jobs=1)


def designs(result):
    return result.to_dict()["designs"]


def read_out(frame, units, start, lift=0.0, **more):
    frame = frame.copy()
    frame.loc[start:, units] *= 1 + lift
    return synthcli.fit(
        spec(treatment={"units": units, "start": start, **more.pop("treatment", {})}, **more), frame, jobs=1
    )


@pytest.mark.parametrize("more", [{}, {"data": {"transform": "log"}}, {"treatment": {"washout": 2}}])
def test_a_rehearsal_is_the_test_that_fit_runs(more):
    for row in power(**more).tables["rehearsals"].iloc[[0, -1]].itertuples():
        result = read_out(SALES[: row.end], TREATED, row.start, **more)
        figures = np.array([result.att, *result.interval])
        level = SALES.loc[row.start : row.end, TREATED].mean(axis=None)
        expected = np.expm1(figures) if "data" in more else figures / level
        assert (row.lift_percent, row.lower, row.upper) == pytest.approx(100 * expected)
        assert row.false_positive == (result.p_value <= 0.1) and len(SALES[row.start : row.end]) == 7


def test_the_promise_holds_on_the_next_window_and_beats_random_sets(placebo_groups):
    placebo_groups(39)
    detected, alarms, gains = [], [], []
    for seed in range(24):
        frame = sales(seed, 77)
        frame.iloc[:, ::2] *= np.random.default_rng(seed).lognormal(0, 0.2, (77, 8))  # half the markets are noisy
        start = frame.index[70]
        best = designs(design(frame[:70], sizes=3))[0]
        untreated = read_out(frame, best["units"], start).interval
        random = read_out(frame, list(frame.columns[:3]), start)
        detected.append(read_out(frame, best["units"], start, best["mde_percent"] / 100).interval.lower > 0)
        alarms.append(untreated.p_value <= 0.1)
        chosen_width = (untreated.upper - untreated.lower) / frame.loc[start:, best["units"]].mean(axis=None)
        gains.append(chosen_width / (np.ptp(list(random.interval)) / frame.iloc[70:, :3].mean(axis=None)))
    assert np.mean(detected) >= 0.65 and np.mean(alarms) <= 0.25 and np.median(gains) < 0.75


def test_the_windows_that_measure_the_finalists_take_no_part_in_picking_them():
    limits = {"cost_per_unit": 1, "budget": 1e9}
    first = design(**limits)
    later = SALES.copy()
    measured = SALES.index >= designs(first)[0]["measured_from"]
    later[measured] *= np.random.default_rng(0).uniform(0.7, 1.3, later[measured].shape)
    second = design(later, **limits)
    assert sorted(own["units"] for own in designs(first)) == sorted(own["units"] for own in designs(second))
    assert designs(second)[0]["mde_percent"] > 1.5 * designs(first)[0]["mde_percent"]


@given(st.integers(1, 40), st.integers(2, 12), st.integers(0, 500))
def test_windows_lie_in_the_history_and_the_two_runs_never_meet(length, fewest_pre, spare):
    schedule = Schedule(length, fewest_pre)
    n_periods = schedule.history_needed(searching=True) + spare
    picking, measuring = schedule.for_search(n_periods)
    assert schedule.training <= picking[0].origin and picking[-1].stop <= measuring[0].origin
    assert measuring[-1].stop == n_periods and min(len(picking), len(measuring)) >= 3
    assert {window.stop - window.origin for window in picking + measuring} == {length}


def test_the_screen_is_each_sets_regression_on_the_other_units():
    outcomes = np.log(SALES.to_numpy())
    screen = Screen(outcomes, [Window(60, 70)], Measure(transform="log"))
    covariance = np.linalg.inv(screen._forecasts[0].precision)
    own, others = [3, 5], np.delete(np.arange(16), [3, 5])
    held_out = outcomes[60:] - outcomes[:60].mean(0)
    slopes = np.linalg.solve(covariance[np.ix_(others, others)], covariance[np.ix_(others, own)])
    errors = (held_out[:, own] - held_out[:, others] @ slopes).mean(1)
    assert screen.noise(np.array([own]))[0] == pytest.approx(np.sqrt(np.mean(errors**2)))


@given(st.integers(0, 10_000), st.integers(0, 2), st.sets(st.integers(2, 4), min_size=1), st.floats(0.1, 0.7))
def test_the_search_finds_the_best_set_that_meets_the_limits(seed, n_included, sizes, max_share):
    rng = np.random.default_rng(seed)
    shares, noises = rng.dirichlet(np.ones(8)), rng.random(8)
    included = list(range(n_included))
    space = Space(
        included=included, eligible=np.arange(n_included, 7), sizes=sorted(sizes), shares=shares, max_share=max_share
    )
    assume(all(space.least_share(size) <= max_share for size in sizes))
    allowed = [
        own
        for size in sizes
        for own in itertools.combinations(range(7), size)
        if set(included) <= set(own) and shares[list(own)].sum() <= max_share
    ]
    found = search(space, lambda sets: (noises[sets].mean(1), shares[sets].sum(1), np.ones(len(sets))))
    assert set(found.sets) <= set(allowed) and found.sets[0] == min(allowed, key=lambda own: noises[list(own)].mean())


def test_designs_meet_the_limits_and_their_figures_follow_from_the_data():
    limits = {"include": "market 03", "exclude": ["market 04"], "max_share": 0.2, "cost_per_unit": 2, "budget": 3000}
    result = design(**limits, durations=[7, 10])
    jsonschema.Draft202012Validator(results_schema()).validate(json.loads(json.dumps(result.to_dict())))
    for own in designs(result):
        units = SALES[own["units"]].sum(axis=1)
        assert "market 03" in own["units"] and "market 04" not in own["units"] and len(own["units"]) in (2, 3)
        assert own["share"] == pytest.approx(units.sum() / SALES.to_numpy().sum()) and own["share"] <= 0.2
        assert own["resemblance"] == pytest.approx(units.corr(SALES.sum(axis=1)))
        assert own["investment"] == pytest.approx(2 * own["mde_percent"] / 100 * units[-own["duration"] :].sum())
        assert own["investment"] <= 3000
        curve = result.tables["power"].query(f"rank == {own['rank']}")
        if own["mde_percent"] < curve.lift_percent.max():
            assert np.interp(own["mde_percent"], curve.lift_percent, curve.power) == pytest.approx(0.8, abs=0.005)
    scores = [own["mde_percent"] * (2 - own["resemblance"]) for own in designs(result)]
    assert scores == sorted(scores) and len(scores) > 1


def test_a_quiet_market_that_is_unlike_the_whole_is_not_preferred(monkeypatch):
    rng = np.random.default_rng(0)
    frame = SALES.assign(**{name: 500 + 16 * rng.standard_normal(70) for name in ("flat a", "flat b")})
    assert not designs(design(frame, sizes=1))[0]["units"][0].startswith("flat")
    monkeypatch.setattr(plan, "unlikeness_penalty", lambda resemblance: 1 + 0 * resemblance)
    assert designs(design(frame, sizes=1))[0]["units"][0].startswith("flat")


def test_a_go_dark_test_has_a_negative_lift():
    up, down = (designs(power(design={"direction": way, "cost_per_unit": 1}))[0] for way in ("increase", "decrease"))
    assert down["mde_percent"] == -up["mde_percent"] < 0 < down["investment"] == up["investment"]
    logged = [power(design={"direction": way}, data={"transform": "log"}) for way in ("increase", "decrease")]
    assert np.prod([1 + designs(own)[0]["mde_percent"] / 100 for own in logged]) == pytest.approx(1)


def test_a_drop_that_cannot_be_detected_is_null_and_told():
    wild = SALES * np.random.default_rng(0).lognormal(0, 2, SALES.shape)
    result = power(wild, {"direction": "decrease", "cost_per_unit": 1})
    assert designs(result)[0]["mde_percent"] is None and "nothing_detectable" in codes(result)
    assert "plots_failed" not in codes(synthcli.load_run(result.save("run")))


def test_more_power_needs_a_larger_lift():
    assert designs(power(design={"power": 0.95}))[0]["mde_percent"] > 1.2 * designs(power())[0]["mde_percent"]


def test_a_start_ends_the_history():
    treated = SALES.copy()
    treated.iloc[60:, :2] *= 3
    assert designs(power(treated, treatment={"start": SALES.index[60]})) == designs(power(SALES[:60]))
    assert designs(power(treatment={"start": "2030-01-01"})) == designs(power())


def test_neither_order_nor_workers_nor_the_unit_of_measure_matter():
    expected = pd.DataFrame(designs(design()))
    other = synthcli.design(spec(), 1000 * SALES.iloc[::-1, ::-1], jobs=2)
    pd.testing.assert_frame_equal(
        pd.DataFrame(designs(other)).drop(columns="incremental"), expected.drop(columns="incremental")
    )


def test_a_total_among_the_markets_is_left_out_and_holes_are_told():
    frame = SALES.assign(region=SALES.iloc[:, :5].sum(axis=1))
    frame.iloc[10, 9] = np.nan
    result = synthcli.design(spec(data={"missing": "interpolate"}), frame, jobs=1)
    assert {"total_left_out", "missing_cells"} <= codes(result) and result.to_dict()["history"]["n_units"] == 16


@pytest.mark.parametrize(
    ("limits", "message", "remedy"),
    [
        ({"durations": 30}, r"history is too short.*at most (\d+) periods", "durations"),
        ({"max_share": 0.01}, r"design.max_share is 0.01.*Raise it to (0\.\d+)", "max_share"),
        ({"cost_per_unit": 5, "budget": 10}, r"design.budget is 10.*Raise the budget to ([\d,]+\d)", "budget"),
        ({"include": [*TREATED, "market 03", "market 04"]}, r"design.include names 4.*Add (\d) to", "sizes"),
        ({"sizes": 15}, r"design.sizes.*treated is (\d+)", "sizes"),
        ({"exclude": list(SALES.columns[1:])}, r"design.exclude leaves 1.*design.sizes to (\d)", "sizes"),
    ],
)
def test_a_refusal_names_what_binds_and_its_remedy_works(limits, message, remedy):
    with pytest.raises(synthcli.DataError, match=message) as refusal:
        design(**limits)
    value = re.search(message, str(refusal.value))[1].replace(",", "")
    assert designs(design(**limits | {remedy: value}))


@pytest.mark.parametrize(
    ("work", "message"),
    [
        (lambda: design(include="market 99"), "design.include: there is no unit"),
        (lambda: design(include="market 01", exclude="market 01"), "Remove it from one"),
        (lambda: design(duration=5), "unknown key 'design.duration'.*'durations'"),
        (lambda: design(durations=[0]), "design.durations is 0"),
        (lambda: design(SALES - 1e4), "needs an outcome that is positive"),
        (lambda: power(calibrate=False), "calibrated interval"),
        (lambda: power(treatment={"units": {"market 01": 5}}), "as a list"),
        (lambda: synthcli.power(spec(), SALES), "treatment.units is missing"),
        (lambda: synthcli.power(spec() | {"design": None}, SALES), "'design' is missing"),
        (lambda: synthcli.fit(spec(), SALES), "plans a test"),
    ],
)
def test_a_wrong_plan_is_refused(work, message):
    with pytest.raises((synthcli.SpecError, synthcli.DataError), match=message):
        work()


def test_power_tells_of_limits_that_the_units_break():
    assert {"over_budget", "over_max_share"} <= codes(
        power(design={"cost_per_unit": 1, "budget": 1, "max_share": 0.01})
    )


def test_from_history_to_design_to_readout(cli):
    names = {"market 03": "no", "market 04": "007", "market 05": "a: #b\n c"}
    everything = sales(n_periods=77).rename(columns=names)
    everything.to_csv("sales.csv")
    limits = {"include": list(names.values()), "sizes": 3}
    given = spec(
        limits, data={"path": "sales.csv", "to": SALES.index[-1]}, expect={"designs.0.mde_percent": {"max": 0}}
    )
    Path("plan.yaml").write_text(yaml.safe_dump(given), "utf-8")
    assert cli("validate", "plan.yaml").status == 0
    outcome = cli("design", "plan.yaml", "--out", "plan", "--json")
    assert outcome.status == 1 and synthcli.load_run("plan").to_dict() == outcome.json
    assert {"designs.csv", "power.png", "report.html", "summary.md"} <= {path.name for path in Path("plan").iterdir()}
    assert cli("design", "plan/spec.yaml", "--json", "--no-plots").json == outcome.json
    assert "has no start" in cli("run", "plan/readout.yaml").err
    readout = cli(
        "run", "plan/readout.yaml", "--set", f"treatment.start={everything.index[70]}", "--json", "--no-plots"
    )
    assert (
        readout.json["intervals"]
        == read_out(everything, limits["include"], everything.index[70]).to_dict()["intervals"]
    )


@pytest.mark.parametrize("transform", [None, "log"])
def test_an_investment_is_in_natural_units_under_per(transform):
    frame = planted({}, {}, n_periods=50)
    data = {"unit": "unit", "time": "time", "outcome": "sales", "per": "people", "transform": transform}
    wanted = {"data": data, "treatment": {"units": ["u01", "u02"]}, "design": {"durations": 5, "cost_per_unit": 3}}
    [best] = synthcli.power(wanted | {"estimator": "did"}, frame, jobs=1).to_dict()["designs"]
    sales = frame.query("time >= 45 and unit in ['u01', 'u02']").sales.sum()
    assert best["incremental"] == pytest.approx(best["mde_percent"] / 100 * sales)
    assert best["investment"] == pytest.approx(3 * best["incremental"])
    assert best["share"] == pytest.approx(frame.query("unit in ['u01', 'u02']").sales.sum() / frame.sales.sum())


def test_no_investment_is_set_against_an_outcome_that_does_not_add_up():
    wanted = spec({"cost_per_unit": 3}, data={"label": "price index"}, treatment={"units": TREATED})
    result = synthcli.power(wanted, SALES, jobs=1)
    assert result.to_dict()["designs"][0]["investment"] is None and "no_return" in codes(result)
    assert "nvestment" not in result.summary()


def run_readout(name, start, end, *settings):
    """With the test's days added to the data."""
    sales(n_periods=90).to_csv("after.csv")
    study = load_study(
        f"plan/{name}", ["data.path=after.csv", f"treatment.start={start}", f"treatment.end={end}", *settings]
    )
    return run_study(study, Workers()).to_dict()


def test_pairs_are_the_units_that_track_each_other_and_one_without_a_partner_is_set_aside():
    rng = np.random.default_rng(0)
    courses = 100 + 5 * rng.standard_normal((60, 8)).cumsum(0) / 4
    volumes = np.hstack([courses[:, :6], courses[:, :6], 50 * courses[:, 6:]]) + 0.1 * rng.standard_normal((60, 14))
    assert sorted(pair_up(volumes, np.arange(14))) == [(unit, unit + 6) for unit in range(6)]


def test_a_plan_in_pairs_draws_one_of_each_by_its_seed_and_the_readout_redraws_them():
    plans = [synthcli.design(spec({"method": "pairs", "sizes": None}, seed=seed), SALES, jobs=1) for seed in (3, 4)]
    first, second = (designs(own)[0] for own in plans)
    assert first["pairs"] == second["pairs"] and first["units"] != second["units"]
    assert all(len(set(pair) & set(first["units"])) == 1 for pair in first["pairs"])
    assert plans[0].to_dict()["search"]["screened_until"] < first["measured_from"]
    plans[0].save("plan", plots=False)
    readout = run_readout("readout.yaml", "2025-03-17", "2025-03-23")
    assert readout["calibration"]["source"] == "re-randomisation" and readout["provenance"]["seed"] == 3
    assert readout["panel"]["treated"] == first["units"]


def test_a_plan_for_arms_has_disjoint_sets_and_any_rank_can_be_read_out():
    result = design(arms=["search", "video"])
    jsonschema.Draft202012Validator(results_schema()).validate(result.to_dict())
    for own in designs(result):
        search, video = own["arms"]
        assert sorted(search["units"] + video["units"]) == own["units"] == sorted(set(own["units"]))
        assert own["mde_percent"] == max(search["mde_percent"], video["mde_percent"])
        assert own["contrasts"][0]["mde_points"] > min(search["mde_percent"], video["mde_percent"])
    result.save("plan", plots=False)
    readout = run_readout("readout_2.yaml", "2025-03-17", "2025-03-23")
    assert [arm["units"] for arm in readout["arms"]] == [arm["units"] for arm in designs(result)[1]["arms"]]


def test_the_power_of_given_arms_is_for_each():
    arms = {"a": ["market 01"], "b": ["market 02", "market 03", "market 04"]}
    [found] = designs(power(treatment={"units": None, "arms": arms}))
    assert {arm["arm"]: arm["units"] for arm in found["arms"]} == arms and len(found["contrasts"]) == 1


def test_an_expected_lift_gets_the_shortest_plan_that_detects_it(placebo_groups):
    placebo_groups(39)
    frame = sales(n_periods=130)
    every = designs(design(frame, durations=[3, 14]))
    least = {n: min(own["mde_percent"] for own in every if own["duration"] == n) for n in (3, 14)}
    between = design(frame, durations=[3, 14], expected_lift=(least[3] + least[14]) / 2)
    large = design(frame, durations=[3, 14], expected_lift=3 * least[3])
    assert [designs(own)[0]["duration"] for own in (between, large)] == [14, 3]
    assert designs(large)[0]["share"] == min(own["share"] for own in every if own["duration"] == 3)
    assert designs(between)[0]["power_at_expected_lift"] >= 0.8 and "14 days will do" in between.summary()
    assert "No design would reliably detect" in design(expected_lift=0.1, durations=None).summary()


def test_a_longer_test_that_detects_no_less_is_not_advised():
    steps = 0.02 * np.random.default_rng(0).standard_normal(SALES.shape)
    drifting = 0 * SALES + 100 * np.exp(steps.cumsum(0))
    result = power(drifting, {"durations": [2, 14]}, estimator="did", options={"base": "last"})
    assert [(own["duration"], own["too_long"]) for own in designs(result)] == [(2, False), (14, True)]
    assert "Do not run it for 14 days" in result.summary()


@pytest.mark.parametrize("nothing", [np.nan, 0.0])
def test_a_market_that_has_stopped_reporting_is_no_candidate(nothing):
    stopped = designs(design())[0]["units"][0]
    frame = SALES.copy()
    frame.loc[frame.index[-4:], stopped] = nothing
    result = synthcli.design(spec(data={"missing": "interpolate"}), frame, jobs=1)
    assert "stopped_reporting" in codes(result) and not any(stopped in own["units"] for own in designs(result))


def test_the_budget_gives_a_return_and_a_bad_stretch_a_larger_lift():
    [calm] = designs(power(design={"budget": 500}))
    assert calm["detectable_return"] == pytest.approx(calm["incremental"] / 500)
    rough = SALES.copy()
    rough.iloc[-7:] *= np.random.default_rng(0).lognormal(0, 0.3, rough.shape[1])
    [found] = designs(power(rough))
    assert (
        calm["mde_percent_bad_stretch"] / calm["mde_percent"]
        < 1.7
        < found["mde_percent_bad_stretch"] / found["mde_percent"]
    )


def test_a_cooldown_dilutes_the_lift():
    [whole], [cooled] = designs(power()), designs(power(design={"durations": 4}, treatment={"cooldown": 3}))
    assert cooled["mde_percent"] == pytest.approx(whole["mde_percent"] * 7 / 4)


def test_a_plan_takes_looks_without_a_length_and_needs_a_larger_lift_for_them():
    frame = sales(n_units=40)
    single, repeated = (power(frame, **more) for more in ({}, {"plan": {"looks": 2}}))
    lifts = [result.to_dict()["designs"][0]["mde_percent"] for result in (single, repeated)]
    assert lifts[0] < lifts[1] < 1.3 * lifts[0] and repeated.to_dict()["looks_every"] == 2
    run = repeated.save("plan", plots=False)
    assert yaml.safe_load((run / "readout.yaml").read_bytes())["plan"]["periods"] == 7
    assert "a look every 2 days" in (run / "report.html").read_text("utf-8")
    with pytest.raises(synthcli.SpecError, match=r"plan\.looks is 1, which makes over"):
        power(sales(n_periods=300), design={"durations": 61}, plan={"looks": 1})


def test_units_that_keep_missing_on_one_side_are_warned_of_and_rank_lower():
    drifting = SALES.copy()
    drifting[TREATED] = SALES[TREATED].mul(1 + 0.006 * (np.arange(70) - 45).clip(0), axis=0)
    sound, off = (power(frame).to_dict() for frame in (SALES, drifting))
    assert (
        not sound["designs"][0]["drifts"]
        and off["designs"][0]["drifts"]
        and off["designs"][0]["recent_miss_percent"] > 1
    )
    [message] = [warning["message"] for warning in off["warnings"] if warning["code"] == "design_drifts"]
    assert "above their forecast" in message and off["trust"][1]["status"] != "good"


@pytest.mark.parametrize("expected_lift", [None, 0.5])
def test_a_recent_miss_counts_against_a_design(expected_lift):
    def option(errors, lift):
        simulations = [
            SimpleNamespace(error=error, spread=0.015, window=Window(7 * n, 7 * n + 7))
            for n, error in enumerate(errors)
        ]
        unused = dict.fromkeys(field.name for field in fields(plan.Option))
        known = {"simulations": simulations, "lift": lift, "volume": lift, "duration": 7, "resemblance": 1.0}
        return plan.Option(**unused | known | {"recent_miss": recent_miss(simulations)})

    steady, scattered = option([-0.011, 0, 0.012, 0.019, 0.026], 0.05), option([0.026, 0, 0.019, -0.011, 0.012], 0.06)
    assert steady.recent_miss == pytest.approx((0.012 + 2 * 0.019 + 3 * 0.026) / 6) and scattered.recent_miss == 0
    goal = plan.Goal(durations=[7], power=0.8, sign=1, cost_per_unit=None, budget=None, expected_lift=expected_lift)
    assert [own.lift for own in plan.ranked([steady, scattered], goal)] == [0.06, 0.05]


@pytest.mark.parametrize(
    ("column", "is_spend"), [("ad_spend", True), ("Media Cost (EUR)", True), ("health_spend", False)]
)
def test_init_writes_a_spec_for_planning_and_finds_the_spend(cli, column, is_spend):
    frame = SALES.stack().rename_axis(["date", "market"]).rename("sales").reset_index()
    frame.assign(**{column: frame.sales / 10}).to_csv("sales.csv", index=False)
    outcome = [] if is_spend else ["--outcome", "sales"]
    assert "Next: synthcli design sales.yaml" in cli("init", "sales.csv", "--plan", *outcome).out
    found = load_study("sales.yaml", purpose="plan").spec
    assert found.data.outcome == "sales" and found.treatment.spend == (column if is_spend else None)
    assert found.design.durations == [3, 7]
    cli("init", "sales.csv", "--treated", TREATED[0], "--start", SALES.index[60], "--force", *outcome)
    assert load_study("sales.yaml").spec.treatment.spend == (column if is_spend else None)
