"""The warnings that a careful referee would raise about any estimate."""

from collections.abc import Sequence

import numpy as np

from synthcli.effects.fits import CohortFit, att_of
from synthcli.engines.base import AnyEngine
from synthcli.inference.calibration.placebos import Placebos
from synthcli.inference.calibration.selection import size_against_donors
from synthcli.inference.diagnostics.shocks import donor_shocks
from synthcli.inference.summary import Summary
from synthcli.numerics.arrays import Array, mean, median, ratio, rms, scale_of
from synthcli.panel import Block
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, listing, number

_FEW_DONORS, _FEW_PERIODS = 5, 10
_EXACT = 1e-4  # of the outcomes' variation
_ROUNDING = 1e-13  # of their level
_POOR_RANK, _POOR_RATIO = 0.9, 2.0
_OFFSET_SIZE, _OFFSET_ERRORS = 0.5, 3.0  # in standard deviations of the gap, and in standard errors of its mean
_ONE_DONOR = 0.75  # of all the weight
_ONE_SIGN = 0.8  # a sum under this share of the sum of absolute values is no base for a percentage


def study_warnings(study: Summary, placebos: Placebos | None, engine: AnyEngine) -> list[Notice]:
    blocks = study.blocks
    influence = study.description.influence
    notices = _size(blocks)
    for c, fit in enumerate(study.cohorts):
        placebo_gaps = mean(placebos.gaps[c].values[:, placebos.fitted], 2) if placebos else None
        found = (_exact_fit(fit) or _poor_fit(fit, placebo_gaps)) if fit.block.n_pre > 1 else []
        found += [] if engine.calibration.weights_periods else _offset(fit, att_of([fit]))
        found += _unlike_in_size(fit.block, calibrated=placebos is not None) if engine.calibration.additive else []
        prefix = f"Cohort {fit.start}: " if len(blocks) > 1 else ""
        notices += [Notice(notice.code, prefix + notice.message) for notice in found]
    notices += [] if engine.follows_level else _range(blocks)
    notices += _one_donor(blocks[0], influence)
    notices += donor_shocks(blocks[0], influence)
    notices += _missing(study.cohorts, study.figures.n_cells)
    return notices + _percent_base(study)


def _size(blocks: Sequence[Block]) -> list[Notice]:
    notices = []
    n_donors = min(block.n_donors for block in blocks)
    if not n_donors:
        advice = "Untreated units, or related series in data.controls, would guard against that."
        message = (
            f"There is no control group, so anything else that changed {blocks[0].measure.subject} after the start is "
            "counted as the treatment's effect. Check what else happened then. "
        )
        message += "The controls guard only against what moved them too." if blocks[0].controls else advice
        notices.append(Notice("no_control_group", message))
    elif n_donors < _FEW_DONORS:
        message = f"With {count(n_donors, 'donor')}, a shock to any of them passes straight into the estimate."
        notices.append(Notice("few_donors", message))
    if max(block.n_pre for block in blocks) == 1:
        message = (
            "With one period before the treatment, nothing can show whether the trends were parallel. The fit, the "
            "backtest, a drift and the breakdown value cannot be checked, and no check over time can run."
        )
        notices.append(Notice("few_pre_periods", message))
    elif (n_pre := blocks[0].n_pre) < _FEW_PERIODS:
        message = f"With {count(n_pre, 'period')} before the treatment, a good fit there may be chance."
        notices.append(Notice("few_pre_periods", message))
    return notices


def _unlike_in_size(block: Block, *, calibrated: bool) -> list[Notice]:
    size = size_against_donors(block)
    if size is None:
        return []
    intervals = "The calibrated interval allows for that" if calibrated else "The method's own interval ignores that"
    message = (
        f"The treated are {number(size, 2)} times the size of the median donor, and this method takes a common shock "
        f"to move all units equally. If it moves them in proportion, the effect is biased. {intervals}. Set "
        "data.transform to log, or data.per, or use estimator: auto."
    )
    return [Notice("calibration_unreliable" if calibrated else "unlike_in_size", message)]


def _exact_fit(fit: CohortFit) -> list[Notice]:
    block = fit.block
    pre = block.outcomes[: block.n_pre]
    variation = np.median(np.nan_to_num(rms(pre - mean(pre, 0), 0)))
    own_variation = rms(pre[:, : block.n_treated] - mean(pre[:, : block.n_treated], 0))
    rounding = _ROUNDING * scale_of(pre[:, : block.n_treated])
    if rms(fit.series.gaps[: block.n_pre]) > _EXACT * min(variation, own_variation) + rounding:
        return []
    message = (
        "The fit before the treatment is exact, so it says nothing about accuracy afterwards, and the method's own "
        "interval is too narrow. Other weights may fit as well. Look for a donor that copies the treated unit, or "
        "narrow the pool with donors.include."
    )
    return [Notice("exact_fit", message)]


def _poor_fit(fit: CohortFit, placebo_gaps: Array | None) -> list[Notice]:
    """Against the placebos, both as measured and for its variation: a large unit's error is large in any case."""
    if placebo_gaps is None or placebo_gaps.shape[1] < 2:
        return []
    block = fit.block
    own = rms(mean(fit.series.gaps[: block.n_pre], 1))
    others = rms(placebo_gaps[: block.n_pre], 0)
    pre = block.outcomes[: block.n_pre]
    variation = rms(pre - mean(pre, 0), 0)
    relative_size = rms(variation[: block.n_treated]) / scale_of(median(variation[block.n_treated :]))
    if (others < own).mean() < _POOR_RANK or own <= _POOR_RATIO * np.median(others) * max(1.0, relative_size):
        return []
    message = (
        f"The fit before the treatment is worse than in {(others < own).sum()} of {len(others)} placebos (RMSE "
        f"{number(own, 3)} against a median of {number(np.median(others), 3)}). Try synthcli compare."
    )
    return [Notice("poor_pre_fit", message)]


def _offset(fit: CohortFit, att: float) -> list[Notice]:
    """A method with no intercept can miss the level, by shrinking its weights or by staying inside the hull."""
    n_pre = fit.block.n_pre
    gaps = mean(fit.series.gaps[:n_pre], 1)
    offset = float(mean(gaps))
    noise = rms(gaps - offset) * max(_OFFSET_SIZE, _OFFSET_ERRORS / np.sqrt(n_pre))
    if not abs(offset) > max(noise, _EXACT * abs(att), _ROUNDING * scale_of(fit.block.treated)):
        return []
    message = (
        f"The gap averages {number(offset, 3)} even before the treatment, and that much of the effect may be this "
        "offset. Try synthcli compare."
    )
    return [Notice("pre_period_offset", message)]


def _range(blocks: Sequence[Block]) -> list[Notice]:
    units = []
    for block in blocks:
        treated = block.treated[: block.n_pre]
        low = np.fmin.reduce(block.donors[: block.n_pre], 1, keepdims=True)
        high = np.fmax.reduce(block.donors[: block.n_pre], 1, keepdims=True)
        outside = ((treated < low) | (treated > high)).sum(0)
        units += [block.units[unit] for unit in np.flatnonzero(outside > block.n_pre / 2)]
    message = (
        f"Outside the donors' range in most periods before the treatment: {listing(sorted(units))}. No average of the "
        "donors can match that, so the counterfactual either extrapolates or misses."
    )
    return [Notice("outside_donor_range", message)] if units else []


def _one_donor(block: Block, influence: Array) -> list[Notice]:
    if block.n_donors < 2 or not influence.max() > _ONE_DONOR * influence.sum():
        return []
    top = int(influence.argmax())
    message = (
        f"The result hangs on one donor: {block.donor_names[top]} carries {influence[top] / influence.sum():.0%} of "
        "the weight. The check leave_one_out shows the estimate without it."
    )
    return [Notice("one_donor", message)]


def _missing(cohorts: Sequence[CohortFit], n_observed: int) -> list[Notice]:
    n_cells = sum(int(fit.block.counted.sum()) for fit in cohorts)
    if n_observed == n_cells:
        return []
    units = [
        name
        for fit in cohorts
        for name, holes in zip(fit.block.treated_names, (fit.block.counted & np.isnan(fit.block.treated)).T)
        if holes.any()
    ]
    whose = f" ({listing(sorted(units))})" if units else ""
    message = (
        f"{n_cells - n_observed:,} of the {n_cells:,} treated cells have no gap{whose}. The ATT and the totals "
        "leave them out of both observed and counterfactual. cumulative_effect counts them at the mean effect."
    )
    return [Notice("treated_cells_missing", message)]


def _percent_base(study: Summary) -> list[Notice]:
    percent = study.figures.att_percent
    estimate, lower, upper = percent.at()
    measure = study.measure
    if np.isnan(estimate):
        return []
    before = np.concatenate([fit.reported.observed[: fit.block.n_pre].ravel() for fit in study.cohorts])
    after = np.concatenate([fit.reported.counterfactual[fit.cells > 0] for fit in study.cohorts])
    before, after = measure.natural(before), measure.natural(after)
    if study.calibration:
        reaches_zero = np.isnan(lower + upper)
    else:
        own = study.description.interval
        reaches_zero = own and np.isnan(percent.reported(np.array([own.lower, own.upper]))).any()
    if any(ratio(abs(mean(values)), mean(np.abs(values))) < _ONE_SIGN for values in (before, after)):
        why = "changes sign"
    elif mean(after) < 0:
        why = "is negative"
    elif reaches_zero:
        why = "is so near zero that its interval holds zero"
    else:
        return []
    message = (
        f"The percentage means little, because its base, the counterfactual ({number(mean(after), 3)} on average), "
        f"{why}. Quote the effect in the outcome's own unit."
    )
    return [Notice("percent_unreliable", message)]
