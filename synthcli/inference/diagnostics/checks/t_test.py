"""The t-test of Chernozhukov, Wuthrich and Zhu (2018): the effect, less the bias that held-out periods show."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import stdtr, stdtrit

from synthcli.effects.fits import att_of, refit_cohort
from synthcli.effects.fitter import Fitter
from synthcli.engines.base import Failure, attempt
from synthcli.inference.analysis import Analysis
from synthcli.inference.diagnostics.checks.check import Check, gap_axis, not_run
from synthcli.inference.diagnostics.checks.over_time import FalseAlarms, false_alarms, why_not_over_time
from synthcli.numerics.arrays import Array, mean
from synthcli.numerics.ranks import Interval
from synthcli.panel import Block
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Bars, Chart, Column, Figure, Layer, Rule, Table
from synthcli.support.wording import p_text, percent
from synthcli.support.workers import Workers

FOLDS = 3


class TTest(FalseAlarms):
    att: float
    standard_error: float
    interval: Interval
    p_value: float
    folds: list[float]


def t_test(analysis: Analysis, workers: Workers) -> Check:
    if why := why_not_over_time(analysis):
        return not_run("t_test", why)
    block = analysis.blocks[0]
    fitter = analysis.refitters[0].at_start
    folds = _folds(block)
    if not folds[0]:
        return not_run("t_test", f"it needs {FOLDS} periods before the treatment.")
    results = workers.map(_try_fold, (fitter, block), folds, "Folds of the t-test")
    if failures := [result for result in results if isinstance(result, Failure)]:
        return not_run("t_test", failures[0].reason)

    effects = np.array(results, float)
    att = float(effects.mean())
    error = _standard_error(block, effects)
    interval = _student_interval(att, error, analysis.alpha)
    rate, caution = false_alarms(analysis, fitter, _p_value, FOLDS, workers)
    summary = TTest(
        att=att, standard_error=error, interval=interval, p_value=interval.p_value, folds=effects.tolist(), **dict(rate)
    )
    size = analysis.measure.effect_text
    finding = (
        f"T-test over {FOLDS} folds: with the bias taken out, the effect is {size(att)}, with a "
        f"{percent(interval.level)} interval of {size(interval.lower, 3)} to {size(interval.upper, 3)} "
        f"({p_text(interval.p_value)}). {caution}"
    )
    columns: dict[str, Column] = {
        "first": block.times[[fold[0] for fold in folds]],
        "last": block.times[[fold[-1] for fold in folds]],
        "att": effects,
    }
    table = Table("t_test", columns)
    return Check(
        summary=summary, finding=finding, tables=[table], figures=[_figure(block, folds, effects, interval, caution)]
    )


def _folds(block: Block) -> list[range]:
    length = min(block.n_pre // FOLDS, int(block.measured.sum()))
    return [range(block.n_pre - back * length, block.n_pre - (back - 1) * length) for back in range(FOLDS, 0, -1)]


def _standard_error(block: Block, effects: Array) -> float:
    inflation = 1 + FOLDS * len(_folds(block)[0]) / block.measured.sum()
    return math.sqrt(inflation / FOLDS) * effects.std(ddof=1)


def _p_value(fitter: Fitter, block: Block) -> float:
    if not block.measured.any():
        raise DataError("it has no outcome after the start.")
    effects = np.array([_fold_effect(fitter, block, fold) for fold in _folds(block)])
    return _student_interval(effects.mean(), _standard_error(block, effects), fitter.engine.alpha).p_value


def _try_fold(shared: tuple[Fitter, Block], fold: range) -> float | Failure:
    return attempt(_fold_effect, *shared, fold)


def _fold_effect(fitter: Fitter, block: Block, fold: range) -> float:
    """The mean gap after the start less that in the fold, from a fit that saw neither."""
    effect = attempt(_with_fold_missing, fitter, block, fold) if fitter.engine.accepts.holes == "all" else np.nan
    if isinstance(effect, Failure) or np.isnan(effect):  # the estimator takes no holes, or cannot predict across them
        effect = _with_fold_last(fitter, block, fold)
    if np.isnan(effect):
        raise DataError(f"there is no gap from {block.periods[fold[0]]} to {block.periods[fold[-1]]}.")
    return effect


def _with_fold_missing(fitter: Fitter, block: Block, fold: range) -> float:
    """The effect less the miss in a fold, whose values are hidden and not removed.

    This keeps the periods in their order, for an estimator that models time.
    """
    outcomes = block.outcomes.copy()
    outcomes[fold, : block.n_treated] = np.nan
    fit = refit_cohort(fitter, replace(block, outcomes=outcomes))
    return att_of([fit]) - mean(fitter.observed(block)[fold] - fit.series.counterfactual[fold])


def _with_fold_last(fitter: Fitter, block: Block, fold: range) -> float:
    """The effect from a fit that has a fold moved to its end.

    The fold becomes a washout, which is predicted but neither fitted nor counted.
    """
    rows = np.concatenate([np.delete(np.arange(block.n_pre), fold), fold, block.horizon])
    rearranged = block.with_periods(rows).refitted_on(block.n_pre - len(fold))
    fit = refit_cohort(fitter, replace(rearranged, washout=len(fold)))
    return att_of([fit]) - mean(fit.series.gaps[rearranged.n_pre : block.n_pre])


def _student_interval(att: float, error: float, alpha: float) -> Interval:
    half = -stdtrit(FOLDS - 1, alpha / 2) * error
    p_value = 2 * stdtr(FOLDS - 1, -abs(att) / error) if error else float(att == 0)
    return Interval(att - half, att + half, 1 - alpha, p_value, f"t-test over {FOLDS} folds")


def _figure(block: Block, folds: list[range], effects: Array, interval: Interval, caution: str) -> Figure:
    names = [f"without {block.periods[fold[0]]} to {block.periods[fold[-1]]}" for fold in folds]
    blank = [np.nan] * len(folds)
    shown = block.measure.shown
    bars = Bars(
        [*names, "their mean"],
        shown(np.append(effects, effects.mean())),
        shown(np.append(blank, interval.lower)),
        shown(np.append(blank, interval.upper)),
        label=f"{percent(interval.level)} interval, not calibrated",
    )
    layers: list[Layer] = [bars, Rule("", 0.0, "x")]
    chart = Chart("T-test over folds of the pre-period", gap_axis(block.measure, "effect on"), "", layers)
    caption = f"Each fit leaves out some earlier periods, and its miss there is taken off. {caution}"
    return Figure("t_test", [chart], caption)
