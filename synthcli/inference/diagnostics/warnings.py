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
from synthcli.support.wording import ADVICE_TO_COMPARE, count, listing, number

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
    words = blocks[0].words
    n_donors = min(block.n_donors for block in blocks)
    if not n_donors:
        advice = "Untreated units, or related series in data.controls, would guard against that."
        message = (
            f"There is no control group, so anything else that changed {blocks[0].measure.subject} after the start is "
            "counted as the treatment's effect. Check what else happened then. "
        )
        message += (
            "The series in data.controls protect only against events that moved them too."
            if blocks[0].controls
            else advice
        )
        notices.append(Notice("no_control_group", message))
    elif n_donors < _FEW_DONORS:
        message = (
            f"The forecast rests on only {count(n_donors, f'untreated {words.unit}')}, so any unusual event there is "
            f"counted as part of the effect. Add more untreated {words.units} if you can."
        )
        notices.append(Notice("few_donors", message))
    if max(block.n_pre for block in blocks) == 1:
        message = (
            f"The data has only one {words.period} before the treatment, so nothing can show whether the treated and "
            f"the untreated {words.units} were moving in parallel. None of the checks that use earlier data can be "
            "made. Add more history if you can."
        )
        notices.append(Notice("few_pre_periods", message))
    elif (n_pre := blocks[0].n_pre) < _FEW_PERIODS:
        message = (
            f"The data has only {words.length(n_pre)} before the treatment. A model can match so few by chance and "
            "still forecast badly, so add more history if you can."
        )
        notices.append(Notice("few_pre_periods", message))
    return notices


def _unlike_in_size(block: Block, *, calibrated: bool) -> list[Notice]:
    size, units = size_against_donors(block), block.words.units
    if size is None:
        return []
    intervals = "The calibrated interval allows for that" if calibrated else "The method's own interval ignores that"
    message = (
        f"The treated {units} are {number(size, 2)} times the size of a typical untreated one. This method assumes "
        f"that a common event moves all {units} by the same amount. If it moves them by the same percentage instead, "
        f"the effect is biased. {intervals}. Set data.transform to log, or data.per, or use estimator: auto."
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
        "The model matches the data before the treatment exactly. That says nothing about how well it forecasts, and "
        f"it makes the method's own interval too narrow. Check whether an untreated {block.words.unit} is a copy of a "
        "treated one, or use fewer of them with donors.include."
    )
    return [Notice("exact_fit", message)]


def _poor_fit(fit: CohortFit, placebo_gaps: Array | None) -> list[Notice]:
    """Warns of a fit that is worse than the placebos', both as measured and for its variation.

    A large unit's error is large in any case.
    """
    if placebo_gaps is None or placebo_gaps.shape[1] < 2:
        return []
    block = fit.block
    treated_error = rms(mean(fit.series.gaps[: block.n_pre], 1))
    others = rms(placebo_gaps[: block.n_pre], 0)
    pre = block.outcomes[: block.n_pre]
    variation = rms(pre - mean(pre, 0), 0)
    relative_size = rms(variation[: block.n_treated]) / scale_of(median(variation[block.n_treated :]))
    if (others < treated_error).mean() < _POOR_RANK or treated_error <= _POOR_RATIO * np.median(others) * max(
        1.0, relative_size
    ):
        return []
    message = (
        f"Before the treatment, the model missed {block.measure.subject} by about "
        f"{block.measure.amount(treated_error)} {block.words.typically}. That is worse than for "
        f"{(others < treated_error).sum()} of the {len(others)} placebos, which it missed by about "
        f"{block.measure.amount(float(np.median(others)))}. {ADVICE_TO_COMPARE}"
    )
    return [Notice("poor_pre_fit", message)]


def _offset(fit: CohortFit, att: float) -> list[Notice]:
    """Warns where the gaps before the treatment lie on one side.

    A method with no intercept can miss the level, by shrinking its weights or by staying within the donors' range.
    """
    n_pre = fit.block.n_pre
    gaps = mean(fit.series.gaps[:n_pre], 1)
    offset = float(mean(gaps))
    noise = rms(gaps - offset) * max(_OFFSET_SIZE, _OFFSET_ERRORS / np.sqrt(n_pre))
    if not abs(offset) > max(noise, _EXACT * abs(att), _ROUNDING * scale_of(fit.block.treated)):
        return []
    message = (
        f"Even before the treatment, {fit.block.measure.subject} ran {fit.block.measure.amount(offset)} "
        f"{'above' if offset > 0 else 'below'} the model on average, and the same offset may be part of the effect. "
        f"{ADVICE_TO_COMPARE}"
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
        f"In most {blocks[0].words.periods} before the treatment, {blocks[0].measure.subject} in "
        f"{listing(sorted(units))} lay above or below that of every untreated {blocks[0].words.unit}. No average of "
        "those can match it, so the forecast either extrapolates or misses. Try estimator: auto, which allows for "
        "different levels."
    )
    return [Notice("outside_donor_range", message)] if units else []


def _one_donor(block: Block, influence: Array) -> list[Notice]:
    if block.n_donors < 2 or not influence.max() > _ONE_DONOR * influence.sum():
        return []
    top = int(influence.argmax())
    message = (
        f"The result depends mostly on one untreated {block.words.unit}: {block.donor_names[top]} has "
        f"{influence[top] / influence.sum():.0%} of the weight in the forecast. Add leave_one_out to checks to see "
        "the estimate without it."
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
        f"No effect could be measured for {n_cells - n_observed:,} of the {n_cells:,} values after the start{whose}, "
        "because data is missing. The average effect and the totals leave those values out. Only cumulative_effect "
        "includes them, each at the average effect."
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
        why = f"{measure.subject} is sometimes positive and sometimes negative"
    elif mean(after) < 0:
        why = f"the expected {measure.subject} is negative ({number(mean(after), 3)} on average)"
    elif reaches_zero:
        why = (
            f"the forecast of {measure.subject} without the treatment ({number(mean(after), 3)} on average) is so "
            "uncertain that its interval includes zero"
        )
    else:
        return []
    message = f"A percentage would mislead here, because {why}. Quote the effect in the outcome's own unit."
    return [Notice("percent_unreliable", message)]
