"""Intervals at the level that was asked for with few donors, and with histories that say little of the scale."""

import numpy as np
import pandas as pd
import pytest
from helpers import analysed, codes, edited, engine, factor_block, fit, needs_file, planted, run_planted

import synthcli
from synthcli.numerics.series import own_steps
from synthcli.panel import Block
from synthcli.reading.datasets import cache_folder
from synthcli.replicate.generators import with_effect

DID = engine("did", 0.1, draws=0)


def noisy(seed, n_donors, n_pre=30, n_post=4, drift=0.3):
    rng = np.random.default_rng(seed)
    shape = (n_pre + n_post, 1 + n_donors)
    y = 100 + rng.standard_normal(shape) + drift * rng.standard_normal(shape).cumsum(0)
    return Block.from_arrays(y[:, 0], y[:, 1:], n_pre)


def half_width(analysis):
    return analysis.calibrated.upper - analysis.att


@pytest.mark.parametrize("estimator", ["auto", "sc", "did"])
@pytest.mark.parametrize(("n_donors", "source"), [(2, "backtest"), (3, "donor"), (18, "donor")])
def test_every_figure_has_the_level_that_was_asked_for_and_the_saved_run_says_how(estimator, n_donors, source):
    result = fit(factor_block(n_donors=n_donors, effect=5), estimator)
    saved = synthcli.load_run(result.save("run", plots=False)).to_dict()
    interval, calibration = saved["intervals"]["calibrated"], saved["calibration"]
    assert interval["level"] == calibration["band_level"] == saved["totals"]["effect"]["level"] == 0.95
    assert calibration["source"] == source and ("pooled" in interval["method"]) == bool(
        calibration.get("n_pooled")
    ) == (n_donors > 2)
    assert interval["p_value"] < 0.05 and "level_not_attainable" not in codes(result)


def test_ranks_are_kept_where_they_give_the_level_and_a_higher_level_is_never_narrower():
    block = edited(noisy(0, 19), np.s_[30:, 5], 130)
    ranked, pooled = (analysed(engine("did", alpha, draws=0), block) for alpha in (0.05, 0.04))
    assert (ranked.calibration.n_pooled, pooled.calibration.n_pooled) == (None, 3 * 19 + 2)
    assert pooled.calibrated.level == 0.96 and half_width(pooled) >= 0.999 * half_width(ranked)


def test_a_lower_level_does_not_change_the_p_value():
    p_values = {analysed(engine("did", alpha, draws=0), noisy(0, 12)).calibrated.p_value for alpha in (0.05, 0.1, 0.2)}
    assert len(p_values) == 1


@pytest.mark.parametrize("n_donors", [1, 3, 8])
def test_the_interval_holds_at_its_level_and_is_not_much_wider_than_it_needs(n_donors):
    analyses = [analysed(DID, noisy(seed, n_donors)) for seed in range(100)]
    assert 0.02 <= np.mean([own.calibrated.p_value <= 0.1 for own in analyses]) <= 0.2
    assert np.median(list(map(half_width, analyses))) < 1.6 * np.quantile([abs(own.att) for own in analyses], 0.9)


@pytest.mark.parametrize(
    "cells", [np.s_[30:, 1:], np.s_[24:30, 1:], np.s_[24:30, :1]], ids=["donors now", "donors before", "treated before"]
)
def test_each_source_of_errors_widens_the_pooled_interval(cells):
    calm = noisy(0, 8, drift=0)
    shifts = 6 * (-1.0) ** np.arange(calm.outcomes[cells].shape[1])
    rough = edited(calm, cells, calm.outcomes[cells] + shifts)
    assert half_width(analysed(DID, rough)) > 1.3 * half_width(analysed(DID, calm))


def test_few_clusters_get_the_level_too():
    frame = planted(dict.fromkeys(range(4), 30), dict.fromkeys(range(4), 0.2), largest=1)
    frame["state"] = frame.unit.str[1:].astype(int) // 4
    interval = run_planted(frame, "gp", alpha=0.05, treatment={"cluster": "state"}).interval
    assert interval.level == 0.95 and interval.lower > 0 and "5 donor clusters" in interval.method


def test_several_outcomes_are_adjusted_by_holms_rule_and_not_held_to_the_ranks():
    frame = planted({1: 30}, {1: 0.3}, n_units=5, largest=1)
    first, _ = run_planted(frame, data={"outcome": ["sales", "untreated"]}).to_dict()["outcomes"]
    assert first["adjusted_p_value"] == pytest.approx(2 * first["p_value"]) and first["p_value"] < 0.01


@pytest.mark.parametrize("name", ["auto", "did"])
def test_three_periods_of_history_give_an_interval_of_a_sound_width(name):
    estimator = engine(name, 0.1, **{"draws": 0} if name == "did" else {})
    analyses = [analysed(estimator, noisy(seed, 26, n_pre=3, n_post=3)) for seed in range(40)]
    needed = np.quantile([abs(own.att) for own in analyses], 0.9)
    assert np.quantile(list(map(half_width, analyses)), 0.9) < 2.2 * needed
    assert np.mean([own.calibrated.p_value <= 0.1 for own in analyses]) <= 0.2


def test_two_steps_are_not_explained_away_by_a_line_through_them():
    pre = np.random.default_rng(0).standard_normal((3, 400)).cumsum(0)
    assert own_steps(pre, pre).std() == pytest.approx(1, abs=0.1)


@needs_file("reference/organ_donations.csv")
@pytest.mark.parametrize("estimator", ["auto", "did"])
def test_the_organ_donor_study_is_no_wider_than_its_largest_placebo_suggests(estimator):
    frame = pd.read_csv(cache_folder() / "reference/organ_donations.csv")
    data = {"unit": "State", "time": "Quarter_Num", "outcome": "Rate"}
    spec = {"data": data, "treatment": {"units": ["California"], "start": 4}, "estimator": estimator}
    lower, upper = synthcli.fit(spec, frame, jobs=1).interval
    assert 0.03 < (upper - lower) / 2 < 0.16


def tax_rates(steps):
    """Twenty-one rates over 12 + 3 years, with steps by their year and unit."""
    changes = np.zeros((15, 21))
    for cell, size in steps.items():
        changes[cell] = size
    y = np.linspace(4, 6, 21) + changes.cumsum(0)
    return Block.from_arrays(y[:, 0], y[:, 1:], 12)


@pytest.mark.parametrize("name", ["auto", "did"])
def test_a_donor_that_was_flat_and_then_steps_does_not_blow_up_the_interval(name):
    block = tax_rates({(year, year): 1.0 for year in range(1, 12)} | {(10, 0): 1.0, (12, 15): 0.5, (12, 16): 0.5})
    assert 0.3 < half_width(analysed(engine(name, 0.1), block)) < 3


def test_donors_that_stay_flat_after_the_start_do_not_hide_the_treated_units_own_misses():
    block = tax_rates({(1 + unit % 3, unit): 0.01 for unit in range(1, 21)} | {(8, 0): 1.0})
    assert half_width(analysed(engine("auto", 0.1), block)) > 0.4


def test_no_interval_is_many_times_the_largest_error_that_was_seen():
    """The donor is calm for long enough that its scale is not shrunk, so its score is in the thousands."""
    block = noisy(0, 19, drift=0)
    calm = block.donors[:, 1:].mean(1) + 1e-3 * np.random.default_rng(0).standard_normal(34) + 5 * (np.arange(34) >= 30)
    analysis = analysed(engine("did", 0.05, draws=0), edited(block, np.s_[:, 1], calm))
    assert 5 < half_width(analysis) < 16


def test_a_level_far_beyond_the_donors_does_not_widen_the_interval_where_it_has_no_bearing():
    """Under `did` the level drops out, so any slope on it is noise."""
    ratios = []
    for seed in range(20):
        y = noisy(seed, 24).outcomes + np.random.default_rng(seed).normal(0, 3, 25)
        block = Block.from_arrays(y[:, 0], y[:, 1:], 30)
        far = edited(block, np.s_[:, :1], block.treated + 35)
        ratios.append(half_width(analysed(DID, with_effect(far, 1))) / half_width(analysed(DID, block)))
    assert np.median(ratios) < 1.25
