"""Every check and verdict is about the cells, the weights and the scale of the headline."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import needs_file, planted, run_planted

import synthcli
from synthcli.reading.datasets import cache_folder

CHECKS = ["placebo_space", "placebo_time", "leave_one_out", "conformal", "t_test"]
DESIGNS = {"one start": {1: 20, 2: 20}, "staggered": {1: 18, 2: 21, 3: 21}}


def study(frame, **more):
    data = {"transform": "log", "suspect": "keep"} | more.pop("data", {})
    return run_planted(frame, "did", data=data, checks=CHECKS, **more)


@cache
def in_a_window(design, factor_outside):
    """Event times 1 to 3 count. The treated's other cells after the start are multiplied by the factor."""
    frame = planted(DESIGNS[design], dict.fromkeys(DESIGNS[design], 0.1), n_units=12, n_periods=30, largest=1)
    event_time = frame.groupby("unit").treated.cumsum() - 1
    frame["sales"] *= np.where((frame.treated == 1) & ~event_time.between(1, 3), factor_outside, 1)
    return study(frame, event_window=[1, 3])


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("check", CHECKS)
def test_cells_outside_the_event_window_change_no_check(design, check):
    usual, wild = (in_a_window(design, factor).to_dict()["checks"][check] for factor in (1, 1.6))
    assert usual == wild and (usual is None) == (check in ("conformal", "t_test"))


@pytest.mark.parametrize("design", DESIGNS)
def test_cells_outside_the_event_window_change_no_verdict_and_the_plots_mark_its_end(design):
    usual, wild = (in_a_window(design, factor) for factor in (1, 1.6))
    assert usual.to_dict()["trust"] == wild.to_dict()["trust"]
    figures = {figure.name: figure for figure in wild.presentation.figures}
    timeline = figures["counterfactual"].charts[0].timeline
    assert timeline.end - timeline.starts[0] == 3
    for name in ("placebo_space", "leave_one_out"):
        timeline = figures[name].charts[0].timeline
        assert (timeline.end or len(timeline.labels) - 1) - timeline.starts[0] == 3
    backdated = wild.tables["placebo_time"]
    assert backdated.post.sum() == 3


def test_checks_of_a_study_in_logs_are_told_and_drawn_in_percent():
    result = study(planted({1: 20}, {1: 0.5}, n_units=12, n_periods=26, largest=1, noise=0.002))
    findings = dict(zip(CHECKS, result.presentation.page.asked_for))
    assert all("+50%" in findings[check] for check in CHECKS[2:]) and "% (calibrated" in findings["placebo_time"]
    figures = {figure.name: figure for figure in result.presentation.figures}
    assert figures["placebo_space"].charts[0].layers[-1].y[-1] == pytest.approx(50, abs=1.5)
    assert figures["conformal"].charts[0].layers[1].y[-1] == pytest.approx(50, abs=1.5)
    assert figures["t_test"].charts[0].layers[0].values[-1] == pytest.approx(50, abs=1.5)


def test_a_unit_with_next_to_no_weight_moves_no_check_or_verdict_on_the_fit():
    frame = planted({1: 20, 2: 20}, {1: 0.1, 2: 0.1}, n_units=12, n_periods=26, largest=1)
    frame["people"] = np.where(frame.unit == "u02", 1e-6, 1.0)
    noise = np.exp(0.2 * np.random.default_rng(0).standard_normal(len(frame)) * (frame.unit == "u02"))
    usual, wild = (study(own, data={"weight": "people"}) for own in (frame, frame.assign(sales=frame.sales * noise)))
    assert wild.to_dict()["checks"]["placebo_space"]["ratio"] == pytest.approx(
        usual.to_dict()["checks"]["placebo_space"]["ratio"], rel=1e-3
    )
    for place in (0, 1):
        assert wild.to_dict()["trust"][place]["value"] == pytest.approx(
            usual.to_dict()["trust"][place]["value"], rel=1e-3
        )
    gaps = usual.tables["placebo_gaps"].query("time >= 20").groupby("unit").gap.mean()
    ranking = usual.tables["placebo_space"].set_index("unit")
    pd.testing.assert_series_equal(gaps, ranking.att.sort_index(), check_names=False, atol=1e-6)


def test_periods_in_which_a_unit_is_off_are_not_in_the_placebo_ratio():
    frame = planted({1: 20, 2: 20}, {}, n_units=12, n_periods=28, largest=1)
    is_off = (frame.unit == "u02") & frame.time.between(22, 24)
    frame["treated"] *= ~is_off
    ratios = [
        study(frame.assign(sales=frame.sales * (1 + change * is_off))).to_dict()["checks"]["placebo_space"]["ratio"]
        for change in (0, 0.5)
    ]
    assert ratios[0] == pytest.approx(ratios[1])


@needs_file("reference/guns.csv")
def test_the_gun_laws_have_no_effect_in_their_window_by_the_placebos_either():
    data = {"path": str(cache_folder() / "reference/guns.csv"), "unit": "state", "time": "year", "outcome": "violent"}
    spec = {"data": data | {"transform": "log"}, "treatment": {"column": "law"}, "event_window": [-8, 10]}
    result = synthcli.fit(spec | {"estimator": "did", "options": {"draws": 0}, "checks": ["placebo_space"]}, jobs=1)
    assert result.to_dict()["checks"]["placebo_space"]["p_value"] > 0.2
    events = result.tables["honest_did"]
    assert result.att == pytest.approx(-0.017, abs=5e-4) and events.betahat @ events.l_vec == pytest.approx(
        0.043, abs=5e-4
    )
