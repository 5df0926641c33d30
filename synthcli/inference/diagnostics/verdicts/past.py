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
from synthcli.inference.diagnostics.verdicts.verdict import Phrases, Verdict
from synthcli.numerics.arrays import Array, mean, median, ratio, rms
from synthcli.numerics.ranks import conformal_bound
from synthcli.panel import Block
from synthcli.support.exhibits import Status, worst
from synthcli.support.wording import ADVICE_TO_COMPARE

_FIT, _BACKTEST, _DRIFT = "Fit before the start", "Backtest", "Drift before the start"
_FEWEST_PLACEBOS = 3
# The thresholds for caution and for poor were chosen on half of the panels of `make accuracy`.
_RANKS, _TIMES_THE_MEDIAN = (0.9, 0.97), (2.5, 6.0)  # a miss must be beyond both
_TIMES_CHANCE = (1.25, 3.0)  # a mean miss, over the one that a tenth of the placebos exceed
_DRIFT_SHARE, _DRIFT_TIMES = 1 / 8, (1.0, 4.0)  # the same for a drift, which is harder to see
# A drift that deserves caution is poor if its share of the effect, times how far it is beyond chance, is over this.
_EXPLAINS = 0.4
_LOOK_BACK = "Find out what happened shortly before the start. If the treatment was anticipated, set treatment.washout."


def fit(analysis: Analysis, *, is_exact: bool) -> Verdict:
    phrases = Phrases(analysis)
    misses, shares = _misses(analysis, lambda gaps: (gaps.values[: gaps.n_pre], gaps.n_pre))
    if is_exact:
        message = (
            f"Before the start, the model matches {phrases.outcome} exactly, which shows nothing about how well it "
            f"forecasts. Check whether an untreated {phrases.words.unit} is a copy of a treated one."
        )
        return Verdict(_FIT, "caution", message, float(np.nan_to_num(shares[0])))
    missed = (
        f"Before the start, the model missed {phrases.outcome} by {phrases.size(misses[0])} {phrases.words.typically}."
    )
    status, comparison = _among_placebos(phrases, shares)
    if status == "unknown":
        return Verdict(_FIT, status, f"{missed} There are no untreated {phrases.words.units} to compare that with.")
    standing = phrases.standing("size of the misses before the start", shares[0], shares[1:])
    return Verdict(
        _FIT, status, f"{missed} {comparison}" + f" {ADVICE_TO_COMPARE}" * (status != "good"), shares[0], standing
    )


def backtest(analysis: Analysis, backdated: PlaceboTime | None) -> Verdict:
    effect = analysis.figures.backtest
    if effect is None or np.isnan(effect.p_value[0]):
        why = "the history is too short" if analysis.calibration else "the study has no calibration"
        return Verdict(_BACKTEST, "unknown", f"The model was not tested on earlier data, because {why}.")
    phrases = Phrases(analysis)
    misses, shares = _misses(analysis, _latest_backtest)
    by_size, comparison = _among_placebos(phrases, shares)
    by_mean = _against_chance(effect)
    held_out = phrases.words.length(max(map(len, effect.estimand.horizons.values())))
    sentences = [
        f"As a test, the model forecast {phrases.outcome} for the last {held_out} before the start.",
        f"It missed by {phrases.size(misses[0])} {phrases.words.typically}, and by {phrases.size(effect.at()[0])} "
        "over that time as a whole.",
    ]
    if by_size in ("caution", "poor"):
        sentences.append(comparison)
    if by_mean != "good":
        sentences.append("A miss of that size would have been taken for an effect.")
    status = worst([by_mean, "good" if by_size == "unknown" else by_size])
    standing = phrases.standing("size of the misses in this test", shares[0], shares[1:])
    if by_size == "unknown" or status != by_size:
        label = "" if analysis.placebos else "forecasts at earlier dates"
        standing = phrases.standing("size of the overall miss", abs(effect.gap[0]), effect.errors.sizes[:, 0], label)
    if backdated and backdated.interval and backdated.interval.significant:
        status = "poor"
        sentences.append(
            f"With the start moved back to a time when nothing happened, an effect of {phrases.effect(backdated.att)} "
            "appears."
        )
    if status != "good":
        sentences.append(ADVICE_TO_COMPARE if any(analysis.n_donors) else _LOOK_BACK)
    value = shares[0] if np.isfinite(shares[0]) else misses[0]
    return Verdict(_BACKTEST, status, " ".join(sentences), value, standing)


def drift(analysis: Analysis) -> Verdict:
    """The verdict on whether the treated units had begun to drift before the start.

    It tests the mean of all the held-out leads, with weights that grow toward the end as a drift would.
    """
    phrases = Phrases(analysis)
    if analysis.placebos is not None and any(fit.gaps.backtests for fit in analysis.cohorts):
        lead, chance, draws = _drift_among_placebos(analysis, analysis.placebos)
        others = phrases.placebos(int(np.isfinite(draws).sum()))
    elif rolling_forecasts(analysis.cohorts) and analysis.leads:
        lead, chance, draws = _drift_among_backtests(analysis.leads)
        others = "forecasts at earlier dates"
    else:
        message = (
            f"No drift could be looked for, because no untreated {phrases.words.units} were tested on earlier data."
        )
        return Verdict(_DRIFT, "unknown", message)
    if np.isnan(lead) or not chance > 0:
        return Verdict(_DRIFT, "unknown", "The outcome moves too little before the start to show a drift.")
    times = abs(lead) / chance
    is_unusual, is_extreme = (times > limit for limit in _DRIFT_TIMES)
    may_explain = is_unusual and times * ratio(lead, analysis.att) > _EXPLAINS
    status = _status(is_unusual, bool(is_extreme or may_explain))
    message = (
        f"In the last {phrases.words.periods} before the start, {phrases.outcome} ran {phrases.size(lead)} "
        f"{'below' if lead < 0 else 'above'} the forecast. That is {'unusual' if is_unusual else 'not unusual'}: most "
        f"of the {others} stayed within {phrases.size(chance)}."
    )
    if may_explain:
        message += (
            f" The drift has the direction of the effect, {phrases.effect(analysis.att)}, and could explain much of it."
        )
    if status != "good":
        message += (
            " If people reacted before the official start, set treatment.washout. Otherwise part of the effect may be "
            "a trend that had already begun."
        )
    return Verdict(_DRIFT, status, message, times, phrases.standing("size of the drift", abs(lead), draws, others))


def _drift_among_backtests(leads: Calibration) -> tuple[float, float, Array]:
    """The late lead, how large chance makes it, and its size in each draw."""
    weights = {}
    for c, cells in leads.att.weights.items():
        ramp = (np.arange(1.0, len(cells) + 1) - leads.blocks[c].n_pre) ** 3
        weights[c] = cells * ramp[:, None]
    effect = leads.effect(replace(leads.att, weights=weights))
    return effect.gap[0], effect.errors.bound(_DRIFT_SHARE)[0], effect.errors.sizes[:, 0]


def _drift_among_placebos(analysis: Analysis, placebos: Placebos) -> tuple[float, float, Array]:
    """The late lead, how large chance makes it, and its size in each placebo. Each is scaled by its own volatility."""
    tested = [c for c, fit in enumerate(analysis.cohorts) if fit.gaps.backtests]
    leads = variance = np.zeros(())
    n_cells = sum(analysis.cohorts[c].cells.sum() for c in tested)
    for c in tested:
        cohort = analysis.cohorts[c]
        share = cohort.cells.sum() / n_cells
        draws = [cohort.gaps, placebos.gaps[c]]
        steps = [gaps.unit_mean(History.of(cohort.block, gaps, offsets=False).steps, cohort.block) for gaps in draws]
        leads = leads + share * np.concatenate([_late_lead(gaps, cohort.block) for gaps in draws])
        variance = variance + share**2 * np.concatenate([mean(part**2, 0) for part in steps])
    volatility = np.sqrt(variance)
    scores = ratio(np.abs(leads[1:]), volatility[1:])
    return leads[0], conformal_bound(scores, _DRIFT_SHARE) * volatility[0], scores * volatility[0]


def _late_lead(gaps: Gaps, block: Block) -> Array:
    """The weighted mean (draws,) of the leads in both backtests."""
    ramp = np.concatenate([np.empty(0), *(np.arange(1.0, len(errors) + 1) ** 3 for errors in gaps.backtests)])
    errors = gaps.unit_mean(gaps.held_out, block)
    return ratio(ramp @ np.nan_to_num(errors), ramp @ ~np.isnan(errors))


def _latest_backtest(gaps: Gaps) -> tuple[Array, int]:
    errors = gaps.backtests[0] if gaps.backtests else gaps.values[:0]
    return errors, gaps.n_pre - len(errors)


def _misses(analysis: Analysis, errors_of: Callable[[Gaps], tuple[Array, int]]) -> tuple[Array, Array]:
    """The typical error of the mean, and that over the fit's variation, for the treated and then each placebo.

    `errors_of` gives the errors, and the number of first periods over which the variation is taken.
    """
    squares = []
    for c, cohort in enumerate(analysis.cohorts):
        draws = []
        for gaps in [cohort.gaps, *([analysis.placebos.gaps[c]] if analysis.placebos else [])]:
            errors, n_periods = errors_of(gaps)
            expected = of_units(cohort.block.outcomes[:n_periods], gaps.units) - gaps.values[:n_periods]
            draws.append(
                [rms(gaps.unit_mean(part, cohort.block), 0) for part in (errors, expected - mean(expected, 0))]
            )
        squares.append(np.hstack(draws) ** 2)
    cells = np.array([fit.cells.sum() for fit in analysis.cohorts])[:, None, None]
    misses, variation = np.sqrt(ratio((cells * np.nan_to_num(squares)).sum(0), (cells * ~np.isnan(squares)).sum(0)))
    return misses, ratio(misses, variation)


def _among_placebos(phrases: Phrases, shares: Array) -> tuple[Status, str]:
    """The verdict on the first of `shares` among the others, and a sentence that compares them."""
    treated, others = shares[0], shares[1:][~np.isnan(shares[1:])]
    if np.isnan(treated) or len(others) < _FEWEST_PLACEBOS:
        return "unknown", ""
    n_better = int((others < treated).sum())
    is_beyond = [
        n_better >= rank * len(others) and treated > times * median(others)
        for rank, times in zip(_RANKS, _TIMES_THE_MEDIAN)
    ]
    n_beyond = n_better if 2 * n_better > len(others) else len(others) - n_better
    how_many = "any" if n_beyond == len(others) else f"{n_beyond:,}"
    comparison = (
        f"For the size of its ups and downs, that is {'worse' if 2 * n_better > len(others) else 'better'} than for "
        f"{how_many} of the {phrases.placebos(len(others))}."
    )
    status = _status(*is_beyond)
    if status == "good" and n_better >= _RANKS[0] * len(others) and median(others) > 0:
        comparison += (
            f" But it is only {treated / median(others):.1f} times their typical miss, which is no cause for concern."
        )
    return status, comparison


def _against_chance(effect: Effect) -> Status:
    return _status(*(_times_chance(effect) > times for times in _TIMES_CHANCE))


def _times_chance(effect: Effect) -> float:
    """The effect over the error that a tenth of the draws exceed.

    That share is fixed, so that a verdict does not move with alpha.
    """
    gap = abs(effect.at()[0])
    return float(gap / max(effect.errors.bound(0.1)[0], 1e-9 * gap)) if gap else 0.0


def _status(caution: bool, poor: bool) -> Status:
    return "poor" if poor else "caution" if caution else "good"
