"""The rules of the calibration, on inputs whose answers can be worked out by hand."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import analysed, codes, effect_with, engine, factor_block, fit, planted, run_planted
from scipy import stats

from synthcli.effects.estimand import Estimand
from synthcli.effects.fitter import Fitter
from synthcli.effects.gaps import Gaps
from synthcli.inference.calibration import placebos, randomisation, scales, scores, studentised
from synthcli.inference.calibration.backtests import growth_of
from synthcli.inference.calibration.placebo_errors import PlaceboErrors
from synthcli.inference.calibration.rolling import RollingErrors
from synthcli.inference.calibration.selection import SelectionBias
from synthcli.panel import Block, Window
from synthcli.panel.draws import Group

DID = engine("did", 0.1, draws=0)
ONE, ZERO = np.ones(1), np.zeros(1)


@pytest.mark.parametrize(("power", "kept"), [(-0.5, 0), (0, 0), (0.5, 0.5), (1, 1), (1.5, 1)])
def test_errors_grow_with_the_horizon_as_they_did_in_the_backtests_but_at_most_in_proportion(power, kept):
    errors = np.tile((np.arange(1.0, 5) ** power)[None, :, None], (3, 1, 2))
    assert growth_of(errors, 10) == pytest.approx(np.arange(1.0, 11) ** kept)


def test_beyond_a_window_of_two_periods_errors_grow_as_those_of_a_random_walk():
    assert growth_of(np.ones((3, 2, 1)), 8) == pytest.approx(np.sqrt([1, 1, 1.5, 2, 2.5, 3, 3.5, 4]))


def test_the_p_value_from_rolling_backtests_is_the_rank_of_the_estimate():
    errors = RollingErrors(scores=np.arange(-9.0, 10)[:, None], scale=np.full(3, 2.0), bias=np.zeros(3))
    assert errors.p_value(np.array([100.0, 15.0, 0.0])) == pytest.approx([1 / 20, 5 / 20, 1])


def test_the_floor_under_the_placebos_errors_is_a_t_interval():
    errors = PlaceboErrors(scores=np.zeros((99, 1)), scale=ONE, bias=ZERO, floor=3 * ONE, floor_degrees_of_freedom=4)
    assert errors.bound(0.1) == pytest.approx([3 * stats.t(4).ppf(0.95)])


def test_the_least_deviation_gives_a_normal_bound_and_leaves_the_other_side_of_a_one_sided_test_alone():
    scores = np.linspace(-1, 1, 99)[:, None]
    errors = PlaceboErrors(scores=scores, scale=ONE, bias=ZERO, least_deviation=10 * ONE, side=1)
    assert errors.bound(0.1) == pytest.approx([10 * stats.norm.ppf(0.9)])
    assert errors.sizes[-40:, 0] == pytest.approx(scores[39::-1, 0])


def test_the_band_for_all_figures_scores_each_draw_against_the_others():
    """Of two draws, the larger error is three times the other's, and the typical error is 2."""
    errors = PlaceboErrors(scores=np.array([[1.0, 1.0], [3.0, 3.0]]), scale=np.ones(2), bias=np.zeros(2))
    assert errors.simultaneous_bound(0.4) == pytest.approx([6, 6])


def test_halving_finds_the_edge_between_two_steps():
    edges = np.array([1.1, 1.9, 3.7])
    found = studentised._last_true(lambda x: x <= edges, np.array([0.0, 1, 2, 4]), np.ones(3))
    assert found == pytest.approx(edges, abs=2 / 2**studentised._HALVINGS)


def history(backtests, steps=1.0, late_gap=0.0, size=1.0):
    """Five series alike, with these backtest errors."""
    alike = np.ones((5, 1))
    return scales.History(
        backtests=np.reshape(backtests, (-1, 1, 1)) * alike,
        steps=steps * np.ones((8, 5, 1)),
        late_gap=late_gap * alike,
        size=size * alike,
        shrinkage=0.0,
    )


def test_a_miss_that_the_fit_and_the_backtests_share_is_a_bias_that_may_grow_by_half():
    model = scales.ScaleModel(history([1.0, -1.0]))
    assert model.scales(history([2.0, 2.0], late_gap=2.0)).bias == pytest.approx(3)
    assert model.scales(history([2.0, 2.0], late_gap=-2.0)).bias == pytest.approx(0)


def test_without_backtests_the_scale_follows_the_volatility():
    model = scales.ScaleModel(history([], steps=2.0))
    assert model.scales(history([], steps=6.0, size=3.0)).spread == pytest.approx(6)


@pytest.mark.parametrize("power", [0.0, 0.3, 1.0])
def test_the_usual_spread_follows_a_planted_power_of_the_size(power):
    sizes = np.geomspace(10, 1e5, 41)
    usual = scales._SpreadBySize.of(2 * sizes**power, sizes)
    assert usual(np.array([100.0, 1e4])) == pytest.approx(2 * np.array([100.0, 1e4]) ** power, rel=0.02)


@pytest.mark.parametrize(("n_moves", "shrinkage"), [(0, 1), (6, 0.25), (12, 0)])
def test_scales_are_shrunk_by_how_often_the_donors_moved_and_not_by_how_far(n_moves, shrinkage):
    donors = np.tile(0.001 * np.arange(20).clip(max=n_moves)[:, None], 5)
    assert scales._shrinkage(donors) == pytest.approx(shrinkage)


@pytest.mark.parametrize("level", [2.0, 40.0])
def test_the_selection_bias_is_the_donors_regression_line_at_the_treateds_level(level):
    """Beyond three standard deviations of the donors' levels, the slope is shrunk by its own sampling variance."""
    levels = np.linspace(-3, 3, 12)
    errors = 0.5 * levels + np.random.default_rng(0).standard_normal(12)
    block = Block.from_arrays(np.full(6, level), np.tile(levels, (6, 1)), 4)
    values = np.zeros((6, 12, 1))
    values[4:, :, 0] = errors
    of_placebos = Gaps(units=np.arange(1, 13)[:, None], values=values, backtests=[], n_pre=4, pooled=False)
    real = Gaps.of(block, np.array([[0]]), np.zeros((6, 1, 1)), [])
    found = SelectionBias(block, of_placebos, np.full((12, 1), 4.0), 4 * ONE).of(Estimand.att([block], [real]), 0)

    line = stats.linregress(levels, errors)
    beyond = max(0, 1 - (3 * levels.std() / level) ** 2)
    assert found.item() == pytest.approx(level * np.sqrt(line.slope**2 - 3 * beyond * line.stderr**2))


def test_units_of_an_ordinary_level_get_no_allowance_for_selection():
    assert analysed(DID, factor_block(n_donors=12)).figures.att.errors.selection_bias is None


def test_a_placebos_backtest_does_not_use_the_rest_of_its_cluster():
    block = factor_block()
    window = Window(16, 22)
    errors = placebos._backtest_groups(Fitter(DID), block, [Group((0,), (0, 1, 2))], window)
    gaps = block.donors[:, 0] - block.donors[:, 3:].mean(1)
    assert errors[0, :, 0] == pytest.approx(gaps[16:22] - gaps[:16].mean())


@pytest.mark.parametrize(
    ("n_treated", "n_donors", "has_placebos"), [(1, 2, False), (1, 3, True), (2, 5, False), (2, 6, True)]
)
def test_placebos_need_three_donors_for_one_unit_and_six_for_a_group(n_treated, n_donors, has_placebos):
    result = fit(factor_block(n_treated=n_treated, n_donors=n_donors), "did", options={"draws": 0})
    assert ("placebo" in result.interval.method) == has_placebos
    if not has_placebos:
        assert result.to_dict()["calibration"]["n"] == int(result.interval.method.split()[0])


@pytest.mark.parametrize("n_donors", [4, 25])
def test_the_interval_follows_the_unit_of_measure(n_donors):
    block = factor_block(n_donors=n_donors)
    usual, tiny = (analysed(DID, replace(block, outcomes=unit * block.outcomes)).calibrated for unit in (1, 1e-4))
    assert (1e4 * tiny.lower, 1e4 * tiny.upper) == pytest.approx((usual.lower, usual.upper))


def test_donors_are_flat_when_they_seldom_move_and_the_treated_unit_often_does():
    donors = np.zeros((30, 6))
    donors[5:] = 1
    assert "flat_donors" in codes(analysed(DID, Block.from_arrays(np.arange(30.0) % 3, donors, 24)))


def test_the_methods_text_says_how_the_interval_was_made():
    files = fit(factor_block(n_donors=25), "did", options={"draws": 0}).files(Path(), plots=False)
    assert "rank the estimate among 25 donor placebos" in " ".join(files["methods.tex"].decode().split())


def test_an_effect_of_one_is_spread_over_the_cells_in_proportion_to_size():
    block = Block.from_arrays(np.tile([10.0, 30.0], (6, 1)), np.ones((6, 3)), 4)
    [pattern] = randomisation._patterns([block])
    assert pattern.tolist() == [[0, 0]] * 4 + [[0.5, 1.5]] * 2


def test_too_few_pairs_give_the_number_of_draws_that_the_level_needs():
    pairs = [["u00", "u01"], ["u02", "u03"], ["u04", "u05"]]
    frame = planted({0: 30, 2: 30, 4: 30}, {}, largest=1, n_units=12)
    warnings = run_planted(frame, "did", treatment={"strata": pairs}).warnings
    [message] = [warning["message"] for warning in warnings if warning["code"] == "level_not_attainable"]
    assert "3 re-randomisations" in message and "A 90% interval needs 9 of them." in message


def test_earlier_starts_are_shown_where_the_window_lies_beyond_the_backtests_reach():
    block = factor_block(n_pre=30, n_post=40)
    result = fit(block, "sts", event_window=[35, 39])
    assert np.isfinite(result.tables["backtests"].effect).all()


@pytest.mark.parametrize(("side", "quantile"), [(0, 0.95), (1, 0.9)])
def test_the_standard_error_of_normal_errors_is_their_deviation(side, quantile):
    effect = effect_with(stats.norm(scale=3).ppf(np.arange(1, 2000) / 2000), side=side)
    assert effect.half_width == pytest.approx(3 * stats.norm.ppf(quantile)) and effect.standard_error == pytest.approx(
        3
    )


def test_overlapping_placebo_groups_have_one_degree_of_freedom_less_than_there_are_donors():
    block = factor_block(n_treated=3, n_donors=9)
    assert scores._degrees_of_freedom_of_groups([block]) == 8
    assert scores._degrees_of_freedom_of_groups([block, replace(block, n_pre=26)]) is None
