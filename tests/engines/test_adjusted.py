"""`did` with `adjust_for`, and covariates that hold words."""

from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import yaml
from helpers import codes, needs_file, planted, run_planted
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

import synthcli
from synthcli import DataError, SpecError
from synthcli.reading.datasets import cache_folder

SECTORS = np.array(["farming", "mining", "retail"], object)
BOTH = ["size", "sector"]


def firms(seed=0, n_units=150, starts=(5, 7), n_periods=8):
    """Trends depend on size and sector, and so does the chance of treatment. The effect is 2."""
    rng = np.random.default_rng(seed)
    size, sector = rng.standard_normal(n_units), rng.integers(3, size=n_units)
    score = 0.6 * size + 0.8 * (sector == 2)
    first = rng.choice(starts, n_units) * (rng.random(n_units) < expit(score - 0.7))
    time = np.arange(1, n_periods + 1)[:, None]
    y = 30 + 0.5 * time * score + 0.5 * rng.standard_normal((n_periods, n_units)) + 2 * ((first > 0) & (time >= first))
    columns = {"unit": [f"f{unit:03}" for unit in range(n_units)], "time": time, "y": y, "first": first, "size": size}
    columns |= {"sector": SECTORS[sector], "staff": rng.uniform(1, 5, n_units), "town": np.arange(n_units) // 3}
    return pd.DataFrame({name: np.broadcast_to(values, y.shape).ravel() for name, values in columns.items()})


def spec(adjust_for=BOTH, **more):
    return {
        "data": {"unit": "unit", "time": "time", "outcome": "y"} | more.pop("data", {}),
        "treatment": {"start_column": "first"} | more.pop("treatment", {}),
        "estimator": "did",
        "options": {"adjust_for": adjust_for} | more.pop("options", {}),
        "calibrate": False,
    } | more


def run(frame, adjust_for=BOTH, **more):
    return synthcli.fit(spec(adjust_for, **more), frame, jobs=1)


def said(result, code):
    return next(own["message"] for own in result.warnings if own["code"] == code)


@needs_file("reference/covariates.csv")
@pytest.mark.parametrize(
    ("more", "from_r"),
    [
        ({}, (2.033108, 0.110833, 2.110637, -0.022320)),
        ({"options": {"adjustment": "regression"}}, (2.034004, 0.111869, 2.104203, -0.034976)),
        ({"options": {"adjustment": "weighting"}}, (2.002141, 0.114387, 2.101594, -0.016047)),
        ({"donors": {"not_yet_treated": "each_period"}}, (2.031017, 0.110718, 2.086291, 0.021324)),
        ({"data": {"weight": "weight"}}, (2.013696, 0.111700, 2.074040, -0.050555)),
    ],
)
def test_it_gives_the_figures_of_r(more, from_r):
    result = run(pd.read_csv(cache_folder() / "reference/covariates.csv"), **more)
    events = result.tables["event_study"].set_index("event_time").effect
    found = (result.att, result.to_dict()["details"]["standard_error"], events[0], events[-2])
    assert found == pytest.approx(from_r, abs=6e-7) and codes(result) == {"few_pre_periods", "not_calibrated"}


@pytest.mark.parametrize("adjustment", ["doubly_robust", "regression", "weighting"])
def test_each_adjustment_is_its_formula_with_the_logit_from_cvxpy(adjustment):
    frame = firms(starts=[8])
    frame["size"] += 0.3 * np.sin(frame.index) * frame.time  # only its value in period 7 may matter
    before, after = (frame[frame.time == period].reset_index() for period in (7, 8))
    X = np.c_[np.ones(len(before)), before["size"], before.sector == "mining", before.sector == "retail"]
    change, treated, w = (after.y - before.y).to_numpy(), before["first"].to_numpy() > 0, before.staff.to_numpy()
    slopes = cp.Variable(4)
    cp.Problem(cp.Maximize(w @ (cp.multiply(treated, X @ slopes) - cp.logistic(X @ slopes)))).solve()
    odds = w * np.exp(X @ slopes.value)
    root = np.sqrt(w[~treated])
    residuals = change - X @ np.linalg.lstsq(X[~treated] * root[:, None], change[~treated] * root)[0]
    values = change if adjustment == "weighting" else residuals
    of_controls = np.average(values[~treated], weights=odds[~treated]) * (adjustment != "regression")

    result = run(frame, options={"adjustment": adjustment}, data={"weight": "staff"})
    assert result.att == pytest.approx(np.average(values[treated], weights=w[treated]) - of_controls, abs=1e-4)
    size = result.tables["balance"].iloc[0]
    assert size.treated == pytest.approx(np.average(X[treated, 1], weights=w[treated]))
    assert size.donors == pytest.approx(np.average(X[~treated, 1], weights=w[~treated]))
    weighted = size.treated if adjustment == "regression" else np.average(X[~treated, 1], weights=odds[~treated])
    assert size.weighted_donors == pytest.approx(weighted, abs=1e-4)
    deviation = np.sqrt(np.mean([np.cov(X[rows, 1], aweights=w[rows], ddof=0) for rows in (treated, ~treated)]))
    assert size.difference_before == pytest.approx((size.treated - size.donors) / deviation)
    assert size.difference_after == pytest.approx((size.treated - weighted) / deviation, abs=1e-4)


@pytest.mark.parametrize("adjustment", ["doubly_robust", "regression", "weighting"])
def test_the_standard_error_is_the_length_of_the_effects_gradient_in_the_units_weights(adjustment):
    frame = firms(n_units=30, starts=[4], n_periods=4, seed=3).assign(staff=1.0)
    more = {"options": {"adjustment": adjustment}, "data": {"weight": "staff"}}
    result = run(frame, ["size"], **more)
    moved = [run(frame.assign(staff=1 + 1e-5 * (frame.unit == unit)), ["size"], **more).att for unit in set(frame.unit)]
    assert result.to_dict()["details"]["standard_error"] == pytest.approx(
        np.linalg.norm(np.array(moved) - result.att) / 1e-5, rel=1e-3
    )


@settings(max_examples=8)
@given(st.integers(0, 1000), st.floats(1e-4, 1e6), st.floats(-1e3, 1e3))
def test_neither_the_units_of_a_characteristic_nor_the_order_of_the_categories_matters(seed, scale, shift):
    frame = firms(seed, 90)
    other = frame.assign(size=scale * (frame["size"] + shift), sector=frame.sector.str[::-1].str.upper())
    assert run(other.sample(frac=1, random_state=0)).att == pytest.approx(run(frame).att, rel=1e-6)


def test_a_whole_study_finds_the_planted_effect_where_plain_did_does_not(cli):
    frame = firms(n_units=240)
    frame["first"] = frame.groupby("town")["first"].transform("first")
    frame["y"] = firms(n_units=240).eval("y - 2 * (0 < first <= time)") + 2 * frame.eval("0 < first <= time")
    frame.to_csv("firms.csv", index=False)
    more = {"data": {"path": "firms.csv"}, "treatment": {"cluster": "town"}, "subgroups": "sector", "calibrate": True}
    Path("spec.yaml").write_text(yaml.safe_dump(spec(checks=["placebo_time"], **more)), "utf-8")
    result = cli("run", "spec.yaml", "--out", "run", "--json").json
    interval = result["intervals"]["calibrated"]
    assert 1.5 < interval["lower"] < 2 < interval["upper"] < 2.5
    assert [own["att"] for own in result["subgroups"]] == pytest.approx([2] * 3, abs=0.35)
    assert "clustered analytic" in result["intervals"]["model"]["method"]
    assert all(Path(f"run/balance.{kind}").exists() for kind in ("csv", "png"))
    assert "santanna2020" in Path("run/methods.tex").read_text("utf-8")
    assert cli("run", "run/spec.yaml", "--out", "again", "--json", "--no-plots").json["att"] == result["att"]
    assert run(firms(), []).att > 2.4 > run(firms()).att > 1.7


def test_in_a_large_sample_the_trends_that_are_adjusted_for_do_not_widen_the_calibrated_interval():
    intervals = run(firms(n_units=4000, starts=[7]), calibrate=True).to_dict()["intervals"]
    calibrated, analytic = (intervals[kind]["upper"] - intervals[kind]["lower"] for kind in ("calibrated", "model"))
    assert 0.6 < calibrated / analytic < 2


def test_a_collinear_column_is_named_and_changes_nothing():
    frame = firms().assign(twice=lambda own: 2 * own["size"] + 1, shop=lambda own: own.sector == "retail", same=3)
    result = run(frame, [*BOTH, "twice", "shop", "same"])
    assert "left out of the adjustment: twice, shop, same." in said(result, "collinear_characteristic")
    assert result.att == pytest.approx(run(frame).att) and "collinear_characteristic" not in codes(run(frame))


@pytest.mark.parametrize("category", ["airlines", "zoos"])
def test_a_category_with_only_treated_units_is_named_with_them(category):
    frame = firms()
    units = sorted(set(frame.unit[frame["first"] > 0]))[:2]
    result = run(frame.assign(sector=frame.sector.mask(frame.unit.isin(units), category)))
    assert f"{', '.join(units)}, because only they have sector: {category}" in said(result, "no_comparable_controls")
    assert result.att == pytest.approx(2, abs=0.3) and "collinear_characteristic" not in codes(result)


def test_groups_that_do_not_overlap_get_a_warning_and_a_number():
    frame = firms()
    result = run(frame.assign(size=frame["size"].abs() * np.where(frame["first"] > 0, 1, -1)))
    assert "no_comparable_controls" in codes(result) and np.isfinite(result.att)
    assert "too_many_characteristics" in codes(run(firms(n_units=13, seed=1), options={"draws": 0}))


def test_a_characteristic_may_be_given_once_but_not_only_after_the_start():
    frame = firms()
    assert run(frame.assign(sector=frame.sector.where(frame.time == 2))).att == run(frame).att
    unit = frame.unit[frame["first"] == 5].iloc[0]
    late = frame.assign(size=frame["size"].mask((frame.unit == unit) & (frame.time < 5)))
    with pytest.raises(DataError, match=f"size has no value before the start for {unit}"):
        run(late)
    assert run(late, data={"missing": "drop_treated_too"}).att == run(frame[frame.unit != unit]).att


@pytest.mark.parametrize("options", [{"adjust_for": [], "adjustment": "weighting"}, {"variance": "jackknife"}])
def test_options_that_would_be_ignored_are_refused(options):
    with pytest.raises(SpecError, match="adjust_for"):
        run(firms(), options=options)


@pytest.mark.parametrize(
    ("estimator", "section", "key"),
    [
        ("did", "options", "covariates"),
        ("gsc", "options", "covariates"),
        ("dscar", "options", "exog_covariates"),
        ("auto", "data", "controls"),
        ("ascm", "options", "covariates"),
        ("sc", "options", "predictors"),
    ],
)
def test_words_act_as_their_indicators_wherever_a_covariate_is_taken(estimator, section, key):
    frame = planted({1: 30}, {1: 0.1}, largest=1, n_units=12)
    frame["sky"] = np.random.default_rng(0).choice(["cloud", "rain", "sun"], len(frame))
    frame = frame.assign(rain=1 * (frame.sky == "rain"), sun=1 * (frame.sky == "sun"))
    frame["sales"] += 8 * frame.sun
    words, numbers = (
        run_planted(frame, estimator, calibrate=False, **{section: {key: own}}).att
        for own in (["sky"], ["rain", "sun"])
    )
    assert words == pytest.approx(numbers)


def test_a_covariate_that_never_changes_is_offered_adjust_for_and_text_among_numbers_is_refused():
    assert "options.adjust_for" in said(
        run(firms(), [], options={"covariates": ["sector"], "draws": 0}), "covariate_absorbed"
    )
    frame = firms().astype({"size": object})
    frame.loc[3, "size"] = "big"
    with pytest.raises(DataError, match="column 'size': 'big'"):
        run(frame)
    with pytest.raises(DataError, match="'label' has 300 different words"):
        run(firms(n_units=300).assign(label=lambda own: own.unit), ["label"])
