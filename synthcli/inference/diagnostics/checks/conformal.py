"""The conformal test of Chernozhukov, Wuthrich and Zhu (2021): do the treated periods stand out among all periods?

To test an effect h, it is taken off the treated outcomes, and the estimator is fitted to all periods, those after the
start included. If h is right, the residuals after the start are like those of any other run of periods.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from synthcli.effects.fitter import Fitter
from synthcli.engines.base import Failure, attempt
from synthcli.inference.analysis import Analysis
from synthcli.inference.diagnostics.checks.check import Check, gap_axis, not_run
from synthcli.inference.diagnostics.checks.over_time import FalseAlarms, false_alarms, why_not_over_time
from synthcli.numerics.arrays import Array, Indices, labels, mean, rms, scale_of, stream
from synthcli.numerics.inversion import TESTS, Accepted, invert
from synthcli.numerics.ranks import rank_p_value
from synthcli.panel import Block, Measure
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Band, Column, Figure, Layer, Line, Notice, Rule, Table, time_chart
from synthcli.support.records import Number, Record
from synthcli.support.wording import count, p_text, percent
from synthcli.support.workers import Workers

_PERMUTATIONS, _PERMUTATIONS_STREAM = 1_999, 110
_REACH = 8.0  # the fine grid spans this many typical gaps on either side
_MOST_SECONDS = 20.0  # for the sets of all periods, as the engine reckons its refits


class ConformalSet(Record):
    """The average effects that are not rejected. An end that does not exist is null."""

    shape: str
    lower: Number
    upper: Number
    pieces: list[list[float | None]]
    level: float
    p_value: float


class Conformal(FalseAlarms):
    p_value: float
    p_value_iid: float
    n_periods: int
    att: float
    set: ConformalSet


@dataclass(frozen=True)
class _Test:
    """The conformal test of an effect in the last `n_post` fitted periods of `block`."""

    fitter: Fitter
    block: Block
    n_post: int

    @classmethod
    def of(cls, fitter: Fitter, block: Block, post: Indices) -> Self:
        """Prepares the test.

        Engines need a period to predict, so the last is repeated. Predictors keep to the real pre-period.
        """
        rows = np.concatenate([np.arange(block.n_pre), post, post[-1:]])
        before = np.arange(len(block.periods)) < block.n_pre
        predictors = [replace(predictor, window=predictor.window & before) for predictor in block.predictors]
        whole = replace(block, predictors=predictors).with_periods(rows).refitted_on(len(rows) - 1)
        return cls(fitter, whole, len(post))

    def residuals(self, effect: float) -> Array:
        """The residuals of the treated units' mean, in the periods that have one."""
        block = self.block
        outcomes = block.outcomes.copy()
        outcomes[block.n_pre - self.n_post :, : block.n_treated] -= effect
        outcomes[-1] = mean(outcomes[:-1], 0)  # so that an engine which looks ahead favours no period
        series = self.fitter.refit(replace(block, outcomes=outcomes))
        if isinstance(series, Failure):
            raise DataError(series.reason)
        residuals = mean(series.gaps[:-1], 1)
        if np.isnan(residuals[-self.n_post :]).any():
            raise DataError("the estimator gives no fit for some period after the start.")
        rounding = 1e-10 * rms(outcomes - mean(outcomes, 0)) + 1e-13 * scale_of(outcomes[:, : block.n_treated])
        residuals = residuals[~np.isnan(residuals)]
        return np.where(np.abs(residuals) > rounding, residuals, 0.0)

    def mean_p_value(self, effect: float) -> float:
        """The p-value by the size of the residuals' sum, which unlike the sum of their sizes tests the
        average effect.
        """
        return _block_p_value(self.residuals(effect), self.n_post)

    def accepted(self, estimate: float, typical_gap: float) -> Accepted:
        alpha = self.fitter.engine.alpha
        return invert(lambda effect: self.mean_p_value(effect) > alpha + 1e-12, estimate, _REACH * typical_gap)


@dataclass(frozen=True, kw_only=True)
class PValues:
    block: float  # of no effect in any period, against runs of periods
    iid: float  # the same, against random sets of periods
    mean: float  # of no effect on average
    n_periods: int


def no_effect_p_values(analysis: Analysis) -> PValues:
    block = analysis.blocks[0]
    fitter = analysis.refitters[0].in_windows
    post = _complete_periods(block)
    residuals = _Test.of(fitter, block, post).residuals(0.0)
    return PValues(
        block=_block_p_value(np.abs(residuals), len(post)),
        iid=_iid_p_value(np.abs(residuals), len(post), fitter.engine.seed),
        mean=_block_p_value(residuals, len(post)),
        n_periods=len(residuals),
    )


def _no_effect_p_value(fitter: Fitter, block: Block) -> float:
    post = _complete_periods(block)
    return _block_p_value(np.abs(_Test.of(fitter, block, post).residuals(0.0)), len(post))


def conformal(analysis: Analysis, workers: Workers) -> Check:
    if why := why_not_over_time(analysis):
        return not_run("conformal", why)
    check = attempt(_conformal, analysis, workers)
    return not_run("conformal", check.reason) if isinstance(check, Failure) else check


def _conformal(analysis: Analysis, workers: Workers) -> Check:
    fit = analysis.cohorts[0]
    block = fit.block
    fitter = analysis.refitters[0].in_windows
    engine = fitter.engine
    post = _complete_periods(block)
    gaps = fit.mean_of(fit.series.gaps)
    estimate = mean(gaps[post])
    typical_gap = max(rms(gaps[: block.n_pre]), rms(gaps[post] - estimate), abs(estimate) / 4) or 1.0

    p_values = no_effect_p_values(analysis)
    accepted = _Test.of(fitter, block, post).accepted(estimate, typical_gap)
    rate, caution = false_alarms(analysis, fitter, _no_effect_p_value, 1, workers)
    summary = Conformal(
        p_value=p_values.block,
        p_value_iid=p_values.iid,
        n_periods=p_values.n_periods,
        att=estimate,
        set=_record(accepted, 1 - engine.alpha, p_values.mean),
        **dict(rate),
    )
    finding = (
        f"Conformal test of no effect in any period: {p_text(p_values.block, p_values.n_periods - 1, 'other run')}. "
        f"The average effects that it does not reject at {percent(engine.alpha)}: "
        f"{_in_words(accepted, block.measure)}. {caution}"
    )
    check = Check(summary=summary, finding=finding, notices=_shape_notices(accepted, p_values.n_periods, engine.alpha))

    pieces = fitter.pieces(block)
    if len(post) * TESTS * len(pieces) * engine.cost(pieces[0]).refit > _MOST_SECONDS:
        note = f"Sets for each of the {count(len(post), 'period')} would take too many refits, and were not made."
        return replace(check, finding=f"{finding} {note}")
    results = workers.map(_one_period, (fitter, block, gaps, typical_gap), post.tolist(), "Conformal sets")
    table = _period_table(block, post, gaps, results)
    return replace(check, tables=[table], figures=[_figure(block, post, gaps, table, 1 - engine.alpha, caution)])


def _complete_periods(block: Block) -> Indices:
    periods = [period for period in block.horizon if not np.isnan(block.treated[period]).any()]
    if not periods:
        raise DataError("no period after the start has an outcome for every treated unit.")
    return np.array(periods)


def _one_period(shared: tuple[Fitter, Block, Array, float], period: int) -> tuple[Accepted, float]:
    """One period's set and p-value, from the pre-period and that period alone."""
    fitter, block, gaps, typical_gap = shared
    test = _Test.of(fitter, block, np.array([period]))
    return test.accepted(gaps[period], typical_gap), test.mean_p_value(0.0)


def _block_p_value(values: Array, n_post: int) -> float:
    """The share of all runs of `n_post` periods, taken in a circle, whose sum is as large in size as the last's."""
    running = np.concatenate([[0.0], values, values[: n_post - 1]]).cumsum()
    sums = np.abs(running[n_post:] - running[:-n_post])
    return float(np.mean(sums >= sums[len(values) - n_post] * (1 - 1e-10)))


def _iid_p_value(sizes: Array, n_post: int, seed: int) -> float:
    """The p-value against random sets of periods, as augsynth and GeoLift do by default."""
    shuffled = stream(seed, _PERMUTATIONS_STREAM).permuted(np.tile(sizes, (_PERMUTATIONS, 1)), axis=1)
    return rank_p_value(sizes[-n_post:].sum() * (1 - 1e-10), shuffled[:, :n_post].sum(1))


def _record(accepted: Accepted, level: float, p_value: float) -> ConformalSet:
    lower, upper = accepted.hull
    pieces = [[end if np.isfinite(end) else None for end in ends] for ends in accepted.pieces]
    return ConformalSet(shape=accepted.shape, lower=lower, upper=upper, pieces=pieces, level=level, p_value=p_value)


def _in_words(accepted: Accepted, measure: Measure) -> str:
    size = partial(measure.effect_text, digits=3)

    def piece(lower: float, upper: float) -> str:
        if np.isinf(lower):
            return "any" if np.isinf(upper) else f"any up to {size(upper)}"
        return f"any from {size(lower)} up" if np.isinf(upper) else f"{size(lower)} to {size(upper)}"

    return ", and ".join(piece(*ends) for ends in accepted.pieces) or "none"


def _shape_notices(accepted: Accepted, n_periods: int, alpha: float) -> list[Notice]:
    if accepted.shape == "interval":
        return []
    why = {
        "empty": "no effect that is the same in every period suits the data",
        "split": "the test rejects some effects between those that it accepts",
        "unbounded": "the refit absorbs even a very large effect",
    }[accepted.shape]
    if 1 / n_periods > alpha:
        why = f"with {count(n_periods, 'period')}, p cannot fall below {1 / n_periods:.3f}"
    message = (
        "The conformal test gives no usable interval for the average effect. The set of effects that it accepts is "
        f"{accepted.shape}, because {why}. Do not quote it as an interval."
    )
    return [Notice("conformal_set_irregular", message)]


def _period_table(block: Block, post: Indices, gaps: Array, results: list[tuple[Accepted, float]]) -> Table:
    hulls = np.array([accepted.hull for accepted, _ in results])
    hulls[np.isinf(hulls)] = np.nan
    columns: dict[str, Column] = {
        "time": block.times[post],
        "effect": gaps[post],
        "lower": hulls[:, 0],
        "upper": hulls[:, 1],
        "shape": labels([accepted.shape for accepted, _ in results]),
        "p_value": [p_value for _, p_value in results],
    }
    return Table("conformal", columns, "Conformal sets by period")


def _figure(block: Block, post: Indices, gaps: Array, table: Table, level: float, caution: str) -> Figure:
    lower, upper = np.full((2, len(gaps)), np.nan)
    lower[post] = np.asarray(table.columns["lower"])
    upper[post] = np.asarray(table.columns["upper"])
    shown = block.measure.shown
    layers: list[Layer] = [
        Rule("", 0.0),
        Line("observed minus counterfactual", shown(gaps), "observed"),
        Band(f"conformal {percent(level)} set, not calibrated", shown(lower), shown(upper)),
    ]
    chart = time_chart(block.timeline, "Conformal sets by period", layers, gap_axis(block.measure))
    caption = "The effects that the test does not reject. A split set is drawn whole; an unbounded one is not drawn."
    return Figure("conformal", [chart], f"{caption} {caution}")
