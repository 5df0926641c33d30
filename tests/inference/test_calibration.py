"""What must be true of calibrated intervals. Each test fails if the rule that it names is broken."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from helpers import PROP99, analysed, codes, edited, engine, factor_block, fit, light
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import synthcli
from synthcli.effects.cohorts import cohorts_of
from synthcli.effects.fitter import Fitter
from synthcli.engines.base import Engine, Estimate, Prediction
from synthcli.engines.sc import Sc
from synthcli.inference.analysis import analyse
from synthcli.inference.calibration.placebos import tunes_placebos_afresh
from synthcli.panel import Assignment, Block, Panel, draws
from synthcli.replicate.dscar.generators import Stations
from synthcli.replicate.generators import with_effect
from synthcli.replicate.tssc.generators import ThreeFactors
from synthcli.support.errors import EstimationError
from synthcli.support.workers import Workers

QUICK_SC = engine("sc", 0.1, draws=20)


def markets(seed, n_treated=1, n_donors=19, n_pre=30, n_post=8, size=1.0, noise=1.0):
    """Sales with a common trend and noise in proportion to size. `size` and `noise` multiply the treated's."""
    rng = np.random.default_rng(seed)
    N = n_treated + n_donors
    treated = np.arange(N) < n_treated
    trend = 0.02 * rng.standard_normal(n_pre + n_post).cumsum()
    shocks = 0.02 * rng.standard_normal((len(trend), N)) * np.where(treated, noise, 1)
    y = rng.uniform(700, 1400, N) * np.where(treated, size, 1) * (1 + trend[:, None] + shocks)
    return Block.from_arrays(y[:, :n_treated], y[:, n_treated:], n_pre)


def half_width(analysis):
    return analysis.calibrated.upper - analysis.att


def missed(analyses):
    return np.mean([analysis.calibrated.p_value <= 0.1 for analysis in analyses])


@pytest.mark.parametrize("unit", [{"size": 5}, {"size": 0.2}, {"noise": 5}], ids=["large", "small", "volatile"])
def test_the_interval_holds_for_an_unusual_unit_and_is_no_wider_than_it_needs(unit):
    analyses = [analysed(engine("gp", 0.1), markets(seed, **unit)) for seed in range(60)]
    errors = np.abs([analysis.att for analysis in analyses])
    assert missed(analyses) <= 0.2
    assert np.median(list(map(half_width, analyses))) < 1.8 * np.quantile(errors, 0.9)  # with the allowance for drift


def test_a_unit_that_the_estimator_cannot_reach_gets_a_wide_interval_and_a_warning():
    analyses = [analysed(QUICK_SC, markets(seed, size=5)) for seed in range(30)]
    assert missed(analyses) <= 0.1 and all("calibration_unreliable" in codes(analysis) for analysis in analyses)
    assert "calibration_unreliable" not in codes(analysed(engine("gp"), markets(0, size=5)))


def test_a_post_period_that_is_rough_for_everyone_widens_the_interval():
    calm = markets(0, n_treated=2)
    drift = 40 * np.random.default_rng(1).standard_normal((8, 21)).cumsum(0)
    rough = edited(calm, np.s_[30:], calm.outcomes[30:] + drift)
    assert half_width(analysed(engine("gp"), rough)) > 4 * half_width(analysed(engine("gp"), calm))


def shares_held(analyses):
    """Of every kind of interval and band, where the truth is zero."""
    held = {}
    for analysis in analyses:
        figures = analysis.figures
        effects = {
            "att": [figures.att],
            "total": [figures.total],
            "period": [figures.by_period],
            "event time": [figures.by_event_time],
            "cohort": [figures.by_cohort],
            "cumulative": [figures.cumulative],
            "lead": [figures.leads],
            "unit": figures.by_series,
        }
        for name, parts in effects.items():
            held.setdefault(name, []).extend(np.mean((own.lower <= 0) & (own.upper >= 0)) for own in parts)
        for own, half in zip(analysis.cohorts, figures.series_bands):
            held.setdefault("cell", []).append(np.mean((np.abs(own.series.gaps) <= half)[own.cells > 0]))
        by_period = figures.by_period
        held.setdefault("path", []).append(
            np.all(np.abs(by_period.gap) <= by_period.errors.simultaneous_bound(by_period.alpha))
        )
    return {name: np.mean(values) for name, values in held.items()}


def test_every_interval_of_a_block_holds_at_its_level(placebo_groups):
    placebo_groups(19)
    msqrt = engine("msqrt", 0.1, lambda_=1.0)
    held = shares_held(analysed(msqrt, markets(seed, n_treated=3, n_donors=12, n_pre=40)) for seed in range(50))
    assert {name: share for name, share in held.items() if not 0.8 <= share <= 0.99} == {}


def test_every_interval_of_a_staggered_study_holds_at_its_level():
    def study(seed):
        block = markets(seed, n_treated=4)
        panel = Panel(outcomes=block.outcomes, units=block.units, periods=block.periods)
        assignment = Assignment((26, 26, 30, 34, *[None] * 19), stop=38)
        return analyse(Fitter(tasc), cohorts_of(panel, assignment, tasc).blocks, Workers())

    tasc = engine("tasc", 0.1, d=1, n_em_iter=3)
    tasc.calibration = replace(tasc.calibration, placebo_groups=39)
    held = shares_held(map(study, range(50)))
    assert {name: share for name, share in held.items() if not 0.8 <= share <= 0.99} == {}


def test_treated_neighbours_that_share_their_shocks_get_a_wider_interval_than_scattered_ones():
    """Random groups of donors do not share shocks, so only the real group's own past can show it."""

    def studies(clustered):
        design = Stations(n_donors=45, n_pre=24, n_post=4, spatial=0.9, confounding=0, clustered=clustered)
        return [analysed(dscar, design.draw(np.random.default_rng(seed))) for seed in range(30)]

    dscar = engine("dscar", 0.1, exog_covariates=["x1", "x2"], placebo_reps=0)
    dscar.calibration = replace(dscar.calibration, placebo_groups=19)
    together, apart = studies(True), studies(False)
    assert np.median(list(map(half_width, together))) > 1.5 * np.median(list(map(half_width, apart)))
    assert missed(together) <= 0.24


def test_with_two_donors_backtests_alone_hold_where_errors_grow_beyond_their_window():
    class LastGap(Sc):
        """Carries the last gap forward, so that its errors are those of a random walk."""

        def predict_from(self, block, solution, *, band=True):
            mean = block.donors.mean(1, keepdims=True)
            return Prediction(mean + (block.treated - mean)[block.n_pre - 1])

        def describe(self, block, solution):
            return Estimate(prediction=self.predict_from(block, solution), interval=None, influence=np.ones(2))

    walks = [np.random.default_rng(seed).standard_normal((68, 3)).cumsum(0) for seed in range(100)]
    analyses = [analysed(LastGap(Sc.Options(), 0.1), Block.from_arrays(y[:, 0], y[:, 1:], 36)) for y in walks]
    assert missed(analyses) <= 0.18
    assert {"backtests_only", "short_backtests"} <= codes(analyses[0])
    assert analyses[0].calibration.source == "backtest"


def test_backtests_alone_give_students_t_with_their_own_deviation():
    class AlwaysOff(Sc):
        """Its error is always 2."""

        def predict_from(self, block, solution, *, band=True):
            return Prediction(block.donors[:, :1] + 2)

        def describe(self, block, solution):
            return Estimate(prediction=self.predict_from(block, solution), interval=None, influence=np.ones(1))

    series = np.arange(35.0)
    analysis = analysed(AlwaysOff(Sc.Options(), 0.1), Block.from_arrays(series, series[:, None], 30))
    n_windows = 4  # of five periods, in the last twenty
    assert half_width(analysis) == pytest.approx(2 * stats.t.ppf(0.95, 1.25 + n_windows / 2), rel=1e-3)


@settings(max_examples=10)
@given(st.integers(0, 999), st.floats(-1e3, 1e3), st.sampled_from([1, 3]))
def test_an_effect_moves_the_interval_and_cannot_widen_it(seed, effect, n_treated):
    block = markets(seed, n_treated=n_treated, n_donors=9)
    none, some = (analysed(engine("gp", 0.2), own) for own in (block, with_effect(block, effect)))
    assert some.calibrated.lower == pytest.approx(none.calibrated.lower + effect, abs=1e-6)
    assert (some.calibrated.p_value <= 0.2) == (not some.calibrated.lower <= 0 <= some.calibrated.upper)


def test_an_early_effect_shows_in_the_held_out_event_times():
    block = markets(0, n_treated=3)
    early = edited(block, np.s_[27:, :3], block.treated[27:] + 300)
    leads = fit(early, "gp").tables["event_study"].set_index("event_time").loc[:-1]
    assert set(leads.kind) == {"held out"} and list(leads.index) == list(range(-8, 0))
    assert (leads.loc[-3:].calibrated_lower > 200).all() and (leads.loc[:-4].calibrated_lower < 50).all()


def test_the_tables_bounds_are_on_the_effect_and_in_order():
    result = fit(with_effect(markets(0, n_treated=2), 500), "msqrt", options={"lambda": 1.0})
    effects, cells, totals = result.tables["effects"], result.counterfactual.query("post"), result.to_dict()["totals"]
    order = effects[["path_lower", "calibrated_lower", "effect", "calibrated_upper", "path_upper"]]
    assert (order.diff(axis=1).iloc[:, 1:] > 0).all(axis=None)
    own = cells.assign(low=cells.observed - cells.upper, high=cells.observed - cells.lower).groupby("time")
    np.testing.assert_allclose(effects[["lower", "upper"]], own[["low", "high"]].mean())
    last = effects.iloc[-1]
    assert last.cumulative == pytest.approx(result.to_dict()["cumulative_effect"])
    assert 2 * last.cumulative_calibrated_upper == pytest.approx(totals["effect"]["upper"])
    for side in ("estimate", "lower", "upper"):
        effect = totals["effect"][side]
        assert totals["percent"][side] == pytest.approx(100 * effect / (totals["observed"] - effect))


def test_the_percentage_has_the_effects_sign_where_the_outcome_is_negative():
    block = markets(0)
    document = fit(with_effect(replace(block, outcomes=-block.outcomes), 200), "gp").to_dict()
    percent = document["totals"]["percent"]
    assert 10 < percent["lower"] < document["att_percent"] == percent["estimate"] < percent["upper"]


def test_calibration_can_be_turned_off_and_says_so():
    result = fit(factor_block(), calibrate=False)
    assert result.to_dict()["intervals"]["calibrated"] is None and "not_calibrated" in codes(result)
    assert set(result.tables["event_study"].kind) == {"in sample", "treated"}


def test_prop99_shows_tascs_own_interval_to_be_too_narrow():
    result = synthcli.fit(PROP99)
    assert result.to_dict()["calibration"]["model_band_coverage"] == pytest.approx(0.59, abs=0.006)
    assert "model_interval_too_narrow" in codes(result)


@pytest.mark.parametrize(
    "draw",
    [
        lambda seed: ThreeFactors().draw(np.random.default_rng(seed)),
        partial(factor_block, n_donors=20, n_pre=60, n_post=15),
    ],
)
def test_an_own_interval_that_holds_is_seldom_called_too_narrow(draw):
    analyses = [analysed(light("sc"), draw(seed)) for seed in range(40)]
    assert np.mean([analysis.description.interval.p_value > 0.05 for analysis in analyses]) > 0.8
    assert np.mean(["model_interval_too_narrow" in codes(analysis) for analysis in analyses]) <= 0.1


def test_a_failed_refit_is_counted_and_named():
    class Flaky(Sc):
        predict_blocks = Engine.predict_blocks

        def solve(self, block):
            if block.units[0] == "c3":
                raise EstimationError("No luck.")
            return super().solve(block)

    analysis = analysed(Flaky(Sc.Options()), factor_block())
    assert (analysis.calibration.n, analysis.calibration.failed) == (7, 1)
    assert any(notice.code == "failed_refits" and "c3: No luck" in notice.message for notice in analysis.notices)


def test_a_large_pool_is_sampled_by_the_seed():
    first, again, other = (draws.choose_targets(500, 200, seed) for seed in (0, 0, 1))
    assert len(set(first)) == 200 and first == again != other


@given(st.lists(st.integers(1, 9), min_size=1, max_size=8), st.integers(3, 40))
def test_a_placebo_takes_at_most_half_of_the_donors_and_gives_every_cohort_some(sizes, n_donors):
    blocks = [
        Block.from_arrays(np.zeros((12, size)), np.zeros((12, n_donors)), 2 + delay) for delay, size in enumerate(sizes)
    ]
    blocks = [
        replace(own, units=(*(f"{own.n_pre} {name}" for name in own.treated_names), *own.donor_names)) for own in blocks
    ]
    for placebo in zip(*map(draws.draw_placebos(blocks, wanted=5, alpha=0.2, seed=0).groups, blocks)):
        (left_out,) = {group.left_out for group in placebo}
        assert len(left_out) <= n_donors // (3 if len(sizes) == 1 else 2)
        if len(left_out) < n_donors // 2:  # then none serves twice
            assert sum(len(group.targets) for group in placebo) == len(left_out)
        assert all(0 < len(set(group.targets)) == len(group.targets) <= size for group, size in zip(placebo, sizes))
        assert {donor for group in placebo for donor in group.targets} == set(left_out)


def test_placebos_choose_their_own_variant_unless_the_panel_is_huge():
    usual, huge = factor_block(n_donors=50, n_pre=100), factor_block(n_donors=300, n_pre=200)
    assert [tunes_placebos_afresh(engine("tssc"), [block]) for block in (usual, huge)] == [True, False]
