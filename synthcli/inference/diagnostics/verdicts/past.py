"""Verdicts on the periods before the start: the fit, the backtest, and a drift that had already begun."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.effects.gaps import Gaps, of_units
from synthcli.inference.analysis import Analysis
from synthcli.inference.calibration.base import Calibration
from synthcli.inference.calibration.placebos import Placebos
from synthcli.inference.calibration.rolling import rolling_forecasts
from synthcli.inference.calibration.scales import History
from synthcli.inference.diagnostics.checks.time import PlaceboTime
from synthcli.numerics.arrays import Array, mean, median, ratio, rms
from synthcli.numerics.ranks import conformal_bound
from synthcli.panel import Block
from synthcli.support.exhibits import Assessment, Status, worst
from synthcli.support.wording import count

_FIT, _BACKTEST, _DRIFT = "Fit before the start", "Backtest", "Drift before the start"
_FEWEST_PLACEBOS = 3
# The thresholds for caution and for poor were chosen on half of the panels of `make accuracy`.
_RANKS, _TIMES_THE_MEDIAN = (0.9, 0.97), (2.5, 6.0)  # a miss must be beyond both
_TIMES_CHANCE = (1.25, 3.0)  # a mean miss, over the one that a tenth of the placebos exceed
_DRIFT_SHARE, _DRIFT_TIMES = 1 / 8, (1.0, 4.0)  # the same for a drift, which is harder to see
# A drift that deserves caution is poor if its share of the effect, times how far it is beyond chance, is over this.
_EXPLAINS = 0.4
_COMPARE = "See whether another estimator does better, with synthcli compare."
_LOOK_BACK = "Find out what happened shortly before the start. If the treatment was anticipated, set treatment.washout."


def fit(analysis: Analysis, *, is_exact: bool) -> Assessment:
    misses, shares = _misses(analysis, lambda gaps: (gaps.values[: gaps.n_pre], gaps.n_pre))
    told = f"In a typical period the estimate was off by {analysis.measure.size_of(misses[0])}"
    if is_exact:
        message = "It is exact, which shows nothing about later periods. Look for a donor that copies the treated."
        return Assessment(_FIT, "caution", message, float(np.nan_to_num(shares[0])))
    status, placed = _among_placebos(shares)
    if status == "unknown":
        return Assessment(_FIT, status, f"{told}. There is nothing to compare that with.")
    return Assessment(_FIT, status, f"{told}, {placed}." + f" {_COMPARE}" * (status != "good"), shares[0])


def backtest(analysis: Analysis, backdated: PlaceboTime | None) -> Assessment:
    effect = analysis.figures.backtest
    if effect is None or np.isnan(effect.p_value[0]):
        why = "the history is too short" if analysis.calibration else "there is no calibration"
        return Assessment(_BACKTEST, "unknown", f"None was made, since {why}.")
    size_of = analysis.measure.size_of
    misses, shares = _misses(analysis, _latest_backtest)
    by_size, placed = _among_placebos(shares)
    by_mean = _against_chance(effect)
    typical = f"{size_of(misses[0])} in a typical period" + f", {placed}" * (by_size in ("caution", "poor"))
    message = (
        f"Forecasting the last {_n_periods(effect)} before the start, the method was off by {typical}, and by "
        f"{size_of(effect.at()[0])} on average."
    )
    if by_mean != "good":
        message += " That average would have passed for an effect."
    status = worst([by_mean, "good" if by_size == "unknown" else by_size])
    if backdated and backdated.interval and backdated.interval.significant:
        status, message = "poor", f"{message} With the start moved back, an effect of {size_of(backdated.att)} appears."
    value = shares[0] if np.isfinite(shares[0]) else misses[0]
    advice = _COMPARE if any(analysis.n_donors) else _LOOK_BACK
    return Assessment(_BACKTEST, status, message + f" {advice}" * (status != "good"), value)


def drift(analysis: Analysis) -> Assessment:
    """One test of all the held-out leads: their mean, with weights that grow toward the end as a drift would."""
    if analysis.placebos is not None and any(own.gaps.backtests for own in analysis.cohorts):
        others, (lead, chance) = "placebos", _drift_among_placebos(analysis, analysis.placebos)
    elif rolling_forecasts(analysis.cohorts) and analysis.leads:
        others, (lead, chance) = "earlier forecasts", _drift_among_backtests(analysis.leads)
    else:
        return Assessment(_DRIFT, "unknown", "There are no backtests of untreated units to compare with.")
    if np.isnan(lead) or not chance > 0:
        return Assessment(_DRIFT, "unknown", "Too little moves before the start to look for one.")
    times = abs(lead) / chance
    is_unusual, is_extreme = (times > limit for limit in _DRIFT_TIMES)
    may_explain = is_unusual and times * ratio(lead, analysis.att) > _EXPLAINS
    status = _status(is_unusual, bool(is_extreme or may_explain))
    size_of = analysis.measure.size_of
    message = (
        f"Shortly before the start, the treated lay {size_of(lead)} {'below' if lead < 0 else 'above'} their "
        f"forecast. Seven {others} in eight stay within {size_of(chance)}."
    )
    if may_explain:
        effect = size_of(analysis.att, signed=True)
        message += f" That is in the direction of the effect, {effect}, and could explain much of it."
    if status != "good":
        message += " If they acted early, set treatment.washout. If not, part of the effect is a trend that had begun."
    return Assessment(_DRIFT, status, message, times)


def _drift_among_backtests(leads: Calibration) -> tuple[float, float]:
    """The late lead, and how large chance makes it."""
    weights = {}
    for c, own in leads.att.weights.items():
        ramp = (np.arange(1.0, len(own) + 1) - leads.blocks[c].n_pre) ** 3
        weights[c] = own * ramp[:, None]
    effect = leads.effect(replace(leads.att, weights=weights))
    return effect.gap[0], effect.errors.bound(_DRIFT_SHARE)[0]


def _drift_among_placebos(analysis: Analysis, placebos: Placebos) -> tuple[float, float]:
    """The same, from the placebos' late leads, each over its own volatility."""
    tested = [c for c, own in enumerate(analysis.cohorts) if own.gaps.backtests]
    leads = variance = np.zeros(())
    n_cells = sum(analysis.cohorts[c].cells.sum() for c in tested)
    for c in tested:
        own = analysis.cohorts[c]
        share = own.cells.sum() / n_cells
        draws = [own.gaps, placebos.gaps[c]]
        steps = [gaps.unit_mean(History.of(own.block, gaps, offsets=False).steps, own.block) for gaps in draws]
        leads = leads + share * np.concatenate([_late_lead(gaps, own.block) for gaps in draws])
        variance = variance + share**2 * np.concatenate([mean(part**2, 0) for part in steps])
    volatility = np.sqrt(variance)
    scores = ratio(np.abs(leads[1:]), volatility[1:])
    return leads[0], conformal_bound(scores, _DRIFT_SHARE) * volatility[0]


def _late_lead(gaps: Gaps, block: Block) -> Array:
    """(draws,): over both backtests."""
    ramp = np.concatenate([np.empty(0), *(np.arange(1.0, len(errors) + 1) ** 3 for errors in gaps.backtests)])
    errors = gaps.unit_mean(gaps.held_out, block)
    return ratio(ramp @ np.nan_to_num(errors), ramp @ ~np.isnan(errors))


def _latest_backtest(gaps: Gaps) -> tuple[Array, int]:
    errors = gaps.backtests[0] if gaps.backtests else gaps.values[:0]
    return errors, gaps.n_pre - len(errors)


def _misses(analysis: Analysis, errors_of: Callable[[Gaps], tuple[Array, int]]) -> tuple[Array, Array]:
    """For the treated and then each placebo: the typical error of its mean, and that over its fit's variation.

    `errors_of` gives the errors, and the number of first periods over which the variation is taken.
    """
    squares = []
    for c, own in enumerate(analysis.cohorts):
        draws = []
        for gaps in [own.gaps, *([analysis.placebos.gaps[c]] if analysis.placebos else [])]:
            errors, n_periods = errors_of(gaps)
            expected = of_units(own.block.outcomes[:n_periods], gaps.units) - gaps.values[:n_periods]
            draws.append([rms(gaps.unit_mean(part, own.block), 0) for part in (errors, expected - mean(expected, 0))])
        squares.append(np.hstack(draws) ** 2)
    cells = np.array([own.cells.sum() for own in analysis.cohorts])[:, None, None]
    misses, variation = np.sqrt(ratio((cells * np.nan_to_num(squares)).sum(0), (cells * ~np.isnan(squares)).sum(0)))
    return misses, ratio(misses, variation)


def _among_placebos(shares: Array) -> tuple[Status, str]:
    own, others = shares[0], shares[1:][~np.isnan(shares[1:])]
    if np.isnan(own) or len(others) < _FEWEST_PLACEBOS:
        return "unknown", ""
    n_better = int((others < own).sum())
    is_beyond = [
        n_better >= rank * len(others) and own > times * median(others)
        for rank, times in zip(_RANKS, _TIMES_THE_MEDIAN)
    ]
    placed = f"which for their variation is more than in {n_better} of {count(len(others), 'placebo')}"
    return _status(*is_beyond), placed


def _against_chance(effect: Effect) -> Status:
    return _status(*(_times_chance(effect) > times for times in _TIMES_CHANCE))


def _times_chance(effect: Effect) -> float:
    """At one level whatever the study's, so that a verdict does not move with alpha."""
    gap = abs(effect.at()[0])
    return float(gap / max(effect.errors.bound(0.1)[0], 1e-9 * gap)) if gap else 0.0


def _status(caution: bool, poor: bool) -> Status:
    return "poor" if poor else "caution" if caution else "good"


def _n_periods(effect: Effect) -> str:
    return count(max(map(len, effect.estimand.horizons.values())), "period")
