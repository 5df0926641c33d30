"""Which units, periods and cells a study's blocks, fits and mean paths are made of."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import analysed, codes, edited, engine, factor_block, fit, planted, run_planted

from synthcli.effects.alignment import Alignment, event_timeline
from synthcli.effects.cohorts import cohorts_of
from synthcli.effects.fits import fit_cohorts
from synthcli.effects.fitter import Fitter
from synthcli.panel import Assignment, Panel
from synthcli.panel.draws import Group
from synthcli.support.workers import Workers

DID = engine("did", draws=0)
SC = engine("sc", draws=20, fixed_effects=True)
BLOCK = factor_block(n_treated=3, n_donors=6)
PANEL = Panel(outcomes=BLOCK.outcomes, units=BLOCK.units, periods=BLOCK.periods)
NEVER = [None] * 6


def fitted(*blocks, method=DID, pool=None):
    return fit_cohorts(Fitter(method, pool), blocks, Workers()).cohorts


def test_a_treated_unit_without_a_past_or_a_future_is_left_out_with_its_reason():
    outcomes = PANEL.outcomes.copy()
    outcomes[:24, 0] = outcomes[24:, 1] = np.nan
    cohorts = cohorts_of(replace(PANEL, outcomes=outcomes), Assignment((24, 24, 24, *NEVER), stop=30), DID)
    assert cohorts.blocks[0].treated_names == PANEL.units[2:3]
    before, after = (notice.message for notice in cohorts.notices)
    assert PANEL.units[0] in before and "before the treatment" in before
    assert PANEL.units[1] in after and "after the treatment" in after


def test_a_cohort_that_starts_after_the_end_is_left_out_and_the_others_keep_their_cooldown():
    cohorts = cohorts_of(PANEL, Assignment((20, 20, 28, *NEVER), stop=26, cooldown=2), DID)
    [block], [notice] = cohorts.blocks, cohorts.notices
    assert (block.n_treated, block.cooldown) == (2, 2) and "comes after treatment.end" in notice.message


def test_a_pause_in_the_treatment_does_not_count_when_later_adopters_serve_as_donors():
    off = np.zeros(PANEL.outcomes.shape, bool)
    off[22, 0] = True
    assignment = Assignment((20, 20, 26, *NEVER), stop=30, off=off)
    early = cohorts_of(PANEL, assignment, DID, not_yet_treated="each_period").blocks[0]
    assert early.counted.sum(0).tolist() == [9, 10] and not early.counted[22, 0]


def test_the_washout_is_not_among_the_fitted_periods_of_the_mean_path():
    [block] = cohorts_of(PANEL, Assignment((24, 24, 24, *NEVER), stop=30, washout=3), DID).blocks
    assert Alignment(fitted(block)).fitted.tolist() == [True] * 21 + [False] * 9


def test_the_mean_path_has_the_units_weights_and_goes_on_after_the_end():
    weights = np.array([1.0, 2.0, 5.0, *np.ones(6)])
    observed = Alignment(fitted(replace(BLOCK, weights=weights, stop=27))).observed
    assert observed == pytest.approx(BLOCK.treated @ weights[:3] / 8)


def test_event_times_are_their_own_positions():
    timeline = event_timeline([-2, -1, 0, 1])
    assert list(timeline.position) == [-2, -1, 0, 1] and timeline.starts == (2,)


def test_a_cell_without_a_value_has_no_weight():
    [cohort] = fitted(edited(BLOCK, (26, 1), np.nan), method=SC)
    assert cohort.cells.sum(0).tolist() == [6, 5, 6]


@pytest.mark.parametrize("silent", [[0], [0, 1]])
def test_a_pooled_mean_is_compared_with_the_counterfactual_of_the_units_that_report(silent):
    """No later period is complete, and the units' levels differ by far more than the noise."""
    block = replace(BLOCK, outcomes=BLOCK.outcomes + np.array([100, 200, 300, *np.zeros(6)]))
    reporting = [unit for unit in range(3) if unit not in silent]
    [patchy] = fitted(edited(block, np.ix_(range(24, 30), silent), np.nan), method=SC, pool="mean")
    [alone] = fitted(block.with_treated(reporting), method=SC, pool="mean")
    for name in ("observed", "counterfactual"):
        assert getattr(patchy.series, name)[24:] == pytest.approx(getattr(alone.series, name)[24:])


@pytest.mark.parametrize(("name", "options"), [("sc", {"draws": 20}), ("msqrt", {"lambda_": 0.5})])
def test_a_placebo_group_is_fitted_as_a_study_of_its_units_would_be(name, options):
    method = engine(name, **options)
    [refitted] = Fitter(method).refit_groups(BLOCK, [Group((0, 1), (0, 1))], band=False)
    [study] = fitted(BLOCK.placebo([0, 1]), method=method)
    assert refitted.counterfactual == pytest.approx(study.series.counterfactual, abs=1e-3)


def test_separate_fits_are_listed_under_their_names_in_order():
    frame = planted({3: 30, 1: 30}, {}, n_units=7, largest=1).iloc[::-1]
    result = run_planted(frame, "sc", calibrate=False)
    assert list(result.to_dict()["details"]["fits"]) == ["u01", "u03"]
    assert result.weights.unit.unique().tolist() == ["u01", "u03"] and "cohort" not in result.weights


@pytest.mark.parametrize("name", ["sc", "tasc"])
def test_every_estimator_has_one_figure_of_its_donors(name):
    assert fit(factor_block(), name, calibrate=False).plots.count("weights") == 1


def test_placebos_that_do_not_converge_are_counted_in_a_warning():
    block = factor_block()
    stopped = analysed(engine("mc", draws=0, max_iter=1), block)
    assert "placebos_not_converged" not in codes(analysed(DID, block))
    assert "placebos_not_converged" in codes(stopped)


def test_a_donors_share_of_the_weight_is_its_mean_over_the_separate_fits():
    block = factor_block(n_treated=2)
    together = analysed(SC, block).description.influence
    alone = [analysed(SC, block.with_treated([unit])).description.influence for unit in (0, 1)]
    assert together == pytest.approx(np.mean([weights / weights.sum() for weights in alone], 0))


def test_the_own_interval_of_separate_fits_has_the_mean_of_their_widths():
    block = factor_block(n_treated=2)
    together = analysed(SC, block).description.interval
    alone = [analysed(SC, block.with_treated([unit])).description.interval for unit in (0, 1)]
    assert together.upper - together.lower == pytest.approx(np.mean([one.upper - one.lower for one in alone]))


def test_a_fit_keeps_the_methods_own_band_and_a_weight_for_each_gap():
    method, block = engine("tasc", d=2, n_em_iter=3), factor_block()
    [cohort] = fitted(block, method=method)
    assert cohort.series.lower[24:] == pytest.approx(method.fit(block).prediction.lower[24:])
    assert cohort.units.tolist() == [[1]] * 30


def test_a_donor_serves_until_the_period_before_its_own_start():
    off = np.zeros(BLOCK.outcomes.shape, bool)
    off[27:, 3] = off[29:, 4] = True
    stretches = Fitter(SC).stretches(replace(BLOCK, off=off))
    assert [(len(part.periods), part.n_donors) for part in stretches] == [(27, 6), (29, 5), (30, 4)]
