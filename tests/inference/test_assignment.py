"""Placebos follow how the treated were chosen: in whole clusters, by their level or size, or among flat donors."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import LIGHT, analysed, codes, engine, factor_block, fit, planted, run_planted, spec_for
from hypothesis import given
from hypothesis import strategies as st

import synthcli
from synthcli.engines.registry import ENGINES
from synthcli.numerics.arrays import labels
from synthcli.panel import Block
from synthcli.panel.draws import draw_placebos
from synthcli.replicate.generators import long_frame

BY_STATE = {"cluster": "state"}


def counties(seed=0, n_treated=4, n_states=20, delay=0, sizes=(4, 5)):
    """After the start each state has a shock of its own, which no past shows. There is no effect."""
    rng = np.random.default_rng(seed)
    state = np.arange(n_states).repeat(rng.integers(*sizes, n_states))
    time = np.arange(16)[:, None]
    y = 50 + rng.standard_normal((16, len(state))) + 2 * (time >= 12) * rng.standard_normal(n_states)[state]
    start = np.where(state < n_treated, 12 + delay * (state % 2), 99)
    columns = {
        "unit": [f"county {number}" for number in range(len(state))],
        "state": [f"state {number}" for number in state],
        "time": time,
        "sales": y,
        "treated": (time >= start) * 1,
    }
    return pd.DataFrame({name: np.broadcast_to(values, y.shape).ravel() for name, values in columns.items()})


def missed(results):
    return np.mean([result.p_value <= 0.1 for result in results])


@pytest.mark.parametrize("delay", [0, 1])
def test_whole_clusters_hold_where_single_units_do_not(delay, placebo_groups):
    placebo_groups(59)
    frames = [counties(seed, delay=delay, sizes=(5, 8)) for seed in range(30)]
    assert missed(run_planted(frame, "did", treatment=BY_STATE) for frame in frames) <= 0.2
    assert missed(run_planted(frame, "did") for frame in frames) >= 0.25


@given(st.lists(st.integers(1, 5), min_size=5, max_size=15), st.integers(1, 3), st.integers(0, 9))
def test_a_placebo_is_made_of_whole_clusters(sizes, n_treated, seed):
    clusters = labels([f"s{number}" for number, size in enumerate(sizes) for _ in range(size)])
    m = sum(sizes[:n_treated])
    block = Block.from_arrays(np.zeros((4, m)), np.zeros((4, len(clusters) - m)), 2)
    block = replace(block, attributes={"cluster": clusters})
    groups = draw_placebos([block], wanted=39, alpha=0.1, seed=seed).groups(block)
    assert len({frozenset(group.targets) for group in groups}) == len(groups) > 1
    for group in groups:
        taken = set(clusters[m:][list(group.targets)])
        assert len(taken) == max(1, min(n_treated, (len(sizes) - n_treated) // 3))
        assert list(group.left_out) == np.flatnonzero(np.isin(clusters[m:], list(taken))).tolist()


@pytest.mark.parametrize("pool", ["each", "mean"])
@pytest.mark.parametrize("name", [name for name in ENGINES if name != "sts"])  # which has backtests for placebos
def test_every_estimator_takes_clusters_of_unequal_size(name, pool):
    frame = counties(n_treated=1, n_states=6, sizes=(1, 4), seed=1)
    frame["sales"] += 30 * frame.treated
    result = run_planted(frame, name, treatment=BY_STATE | {"pool": pool}, options=LIGHT.get(name, {}))
    assert result.interval.lower > 10 and result.interval.level == 0.9
    assert "pooled over 5 donor clusters" in result.interval.method and "failed_refits" not in codes(result)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("did", {"variance": "placebo"}),
        ("did", {"variance": "bootstrap"}),
        ("did", {"variance": "jackknife"}),
        ("sdid", {}),
        ("gsc", {"factors": 0}),
        ("mc", {"lambda": 10}),
        ("dscar", {"placebo_reps": 100}),
    ],
)
def test_a_methods_own_standard_error_is_clustered(name, options):
    """Against the two-sample formula on the states' mean changes."""
    frame = counties(n_treated=10, n_states=30, sizes=(6, 7))
    means = frame.groupby(["state", frame.time >= 12]).sales.mean().unstack()
    changes, treated = means[True] - means[False], frame.groupby("state").treated.max() == 1
    expected = np.sqrt(changes[treated].var() / 10 + changes[~treated].var() / 20)
    more = {"options": options if name == "dscar" else {"draws": 100} | options, "calibrate": False}
    clustered, plain = (
        run_planted(frame, name, treatment=treatment, **more).to_dict()["details"]["standard_error"]
        for treatment in (BY_STATE, {})
    )
    assert clustered > 1.5 * plain and (name == "dscar" or clustered == pytest.approx(expected, rel=0.45))


def test_names_and_row_order_change_no_number():
    frame = counties(sizes=(2, 5))
    other = frame.sample(frac=1, random_state=0).assign(state=lambda rows: rows.state.str[::-1])
    first, second = (run_planted(own, "did", treatment=BY_STATE).interval for own in (frame, other))
    assert first == second and "16 whole clusters" in first.method


def test_a_column_that_holds_the_treated_whole_is_named():
    frame = counties().assign(
        arm=lambda rows: rows.groupby("unit").treated.transform("max"), code=lambda rows: rows.unit
    )
    frame["notes"] = [[] for _ in frame.index]
    warned = run_planted(frame, "did", calibrate=False).warnings
    [message] = [own["message"] for own in warned if own["code"] == "treated_in_clusters"]
    assert "4 values of 'state'" in message and "treatment.cluster to state" in message
    split = frame.assign(state=frame.state.mask(frame.unit == "county 0", "state 19"))
    for own, treatment in ((frame, BY_STATE), (frame.drop(columns="state"), {}), (split, {})):
        assert "treated_in_clusters" not in codes(run_planted(own, "did", treatment=treatment, calibrate=False))
    assert "cluster_partly_treated" in codes(run_planted(split, "did", treatment=BY_STATE, calibrate=False))


@pytest.mark.parametrize(
    ("value", "problem"), [("state 9", "has several values: state 0, state 9"), (None, "has no value")]
)
def test_each_unit_needs_one_cluster(value, problem):
    frame = counties()
    frame.loc[(frame.unit == "county 1") & ((frame.time > 3) | (value is None)), "state"] = value
    with pytest.raises(synthcli.DataError, match=f"treatment.cluster: unit county 1 {problem}"):
        run_planted(frame, treatment=BY_STATE)


def test_a_wide_file_with_periods_across_has_clusters_too():
    frame = counties()
    frame.pivot(index=["unit", "state"], columns="time", values="sales").add_prefix("y").to_csv("wide.csv")
    data = {"path": "wide.csv", "layout": "wide", "unit": "unit", "columns": "y{time}"}
    treatment = {"units": list(frame.query("treated == 1").unit.unique()), "start": 12}
    wide = {"data": data, "estimator": "did", "alpha": 0.1}
    assert "treated_in_clusters" in codes(synthcli.fit(wide | {"treatment": treatment}))
    found = synthcli.fit(wide | {"treatment": treatment | BY_STATE})
    assert tuple(found.interval) == pytest.approx(tuple(run_planted(frame, "did", treatment=BY_STATE).interval))


def reverting(seed, *, lowest):
    """Units that wander around one mean, so that the lowest will rise."""
    rng = np.random.default_rng(seed)
    y = rng.standard_normal((56, 50))
    for period in range(1, 56):
        y[period] += 0.85 * y[period - 1]
    y = 50 + y[40:]
    y = y[:, np.argsort(y[:11].mean(0))] if lowest else y
    return Block.from_arrays(y[:, :10], y[:, 10:], 11)


def test_units_chosen_by_their_level_get_a_wider_interval_and_random_ones_do_not(placebo_groups):
    placebo_groups(59)
    did = engine("did", 0.1, draws=0)
    chosen, random = ([analysed(did, reverting(seed, lowest=way)) for seed in range(40)] for way in (True, False))
    effects = [analysis.figures.att for analysis in chosen]
    assert np.mean([effect.p_value[0] <= 0.1 for effect in effects]) <= 0.2
    without = [replace(effect.errors, selection_bias=None).p_value(effect.gap)[0] for effect in effects]
    assert np.mean(np.array(without) <= 0.1) >= 0.45
    assert all((effect.p_value[0] <= 0.1) == (abs(effect.gap[0]) > effect.half_width[0]) for effect in effects)
    assert np.mean(["chosen_by_level" in codes(analysis) for analysis in chosen]) > 0.7
    assert np.mean([analysis.figures.att.errors.selection_bias is None for analysis in random]) >= 0.85


@pytest.mark.parametrize("size", [0.2, 5])
@pytest.mark.parametrize("name", ["did", "sdid"])
def test_a_method_that_moves_all_units_equally_holds_for_a_unit_of_another_size(name, size):
    def frame(seed):
        rows = planted({0: 30}, {}, seed=seed, largest=size, trend=0.01)
        rows["sales"] *= np.where(rows.unit == "u00", 1, 1000 / rows.people)  # so the donors cannot show what size does
        return rows.assign(sales=rows.sales * np.where(rows.time >= 30, 1.1, 1))  # a boom, in proportion to size

    results = [run_planted(frame(seed), name) for seed in range(20)]
    assert missed(results) <= 0.2 and all("calibration_unreliable" in codes(result) for result in results)


def test_the_placebo_check_shows_donors_as_they_were():
    frame = planted({0: 30}, {}, largest=5)
    with_calibration, without = (
        run_planted(frame, "did", checks=["placebo_space"], calibrate=flag).tables["placebo_space"]
        for flag in (True, False)
    )
    pd.testing.assert_frame_equal(with_calibration, without)


@pytest.mark.parametrize("rate", [0.0, 0.01])
def test_flat_donors_leave_the_interval_as_wide_as_the_treateds_own_backtests(rate):
    def block(seed):
        events = np.random.default_rng(seed).random((50, 21)) < [0.3, *[rate] * 20]
        return Block.from_arrays(1.0 * events[:, 0], 1.0 * events[:, 1:], 40)

    analyses = [analysed(engine("gp", 0.1), block(seed)) for seed in range(40)]
    assert np.mean([analysis.calibrated.p_value <= 0.1 for analysis in analyses]) <= 0.2
    assert all("flat_donors" in codes(analysis) for analysis in analyses)
    assert "flat_donors" not in codes(analysed(engine("gp"), factor_block()))


def test_no_band_goes_below_zero_for_an_outcome_that_cannot():
    frame = planted({1: 30}, {}, noise=1.0)
    bands = ["lower", "calibrated_lower"]
    result = run_planted(frame, plots={"own_band": True})
    assert result.counterfactual[bands].min().tolist() == [0, 0]
    assert min(own.get_paths()[0].vertices[:, 1].min() for own in result.plot().axes[0].collections) == 0
    assert (run_planted(frame.assign(sales=frame.sales - 20)).counterfactual[bands].min() < -20).all()


def test_an_own_interval_that_says_nothing_is_not_shown():
    many = run_planted(planted(dict.fromkeys(range(1, 16), 30), {}, n_units=45))
    one = run_planted(planted({1: 30}, {}), "did", options={"draws": 50})
    for result, informative in ((many, False), (one, True)):
        assert result.to_dict()["intervals"]["model"]["informative"] == informative
        assert (b"says nothing here" in result.files(Path(), plots=False)["report.html"]) != informative


@pytest.mark.parametrize("check", ["conformal", "t_test"])
def test_a_test_over_time_gives_its_own_rate_of_false_alarms(check):
    block = factor_block(n_donors=12, n_pre=30)
    outcomes = block.outcomes.copy()
    outcomes[30:, 1:7] += 3 * np.array([1, -1] * 3)
    frame = long_frame(replace(block, outcomes=outcomes))
    spec = spec_for("did", checks=[check], alpha=0.1, calibrate=False)
    result = synthcli.fit(spec, frame)
    donors = frame[frame.unit != "t1"]
    alone = [synthcli.fit(spec | {"treatment": {"units": [unit], "start": 31}}, donors) for unit in block.donor_names]
    n_found = sum(own.to_dict()["checks"][check]["p_value"] <= 0.1 for own in alone)
    assert result.to_dict()["checks"][check]["false_positive_rate"] == n_found / 12 and n_found >= 4
    assert f"finds a false effect in {n_found} of 12 untreated placebos" in result.summary()
    assert "too few donors to measure" in fit(factor_block(n_donors=3), checks=[check]).summary()


@pytest.mark.parametrize("name", ["did", "sdid", "gsc"])
def test_a_covariate_that_moves_only_in_the_treated_is_named(name):
    frame = planted({1: 30}, {}, noise=0.002, largest=1, trend=0.0)
    frame["promo"] = (frame.unit == "u01") * (frame.time % 3 + 2.0 * frame.treated)
    frame["sales"] += 3 * frame.promo
    options = {"covariates": ["promo"]}
    assert "covariate_only_in_treated" in codes(run_planted(frame, name, options=options, calibrate=False))
    mended = run_planted(frame, "did", options=options | {"covariate_cells": "untreated"}, calibrate=False)
    assert abs(mended.att) < 0.5 and "covariate_only_in_treated" not in codes(mended)
