"""The doubts that a careful referee would raise about any estimate."""

import numpy as np

from synthcli.engines.base import Estimate
from synthcli.exhibits import Notice
from synthcli.inference.placebos import Placebos
from synthcli.numerics.arrays import mean, rms, scale_of
from synthcli.panel.model import Panel
from synthcli.wording import count, listing, number

_FEW_DONORS, _FEW_PERIODS = 5, 10
_EXACT = 1e-4  # of the outcomes' variation
_POOR_RANK, _POOR_RATIO = 0.9, 2.0
_OFFSET_SIZE, _OFFSET_ERRORS = 0.5, 3.0  # in standard deviations of the gap, and in standard errors of its mean
_ONE_DONOR = 0.75  # of all the weight


def doubts(panel: Panel, estimate: Estimate, placebos: Placebos | None) -> list[Notice]:
    return [
        *_size(panel),
        *_fit(panel, estimate, placebos),
        *_offset(panel, estimate),
        *_range(panel),
        *_one_donor(panel, estimate),
    ]


def _size(panel: Panel) -> list[Notice]:
    notices = []
    if panel.n_donors < _FEW_DONORS:
        message = f"With {count(panel.n_donors, 'donor')}, a shock to any of them passes straight into the estimate."
        notices.append(Notice("few_donors", message))
    if panel.n_pre < _FEW_PERIODS:
        message = f"With {count(panel.n_pre, 'period')} before the treatment, a good fit there may be chance."
        notices.append(Notice("few_pre_periods", message))
    return notices


def _fit(panel: Panel, estimate: Estimate, placebos: Placebos | None) -> list[Notice]:
    pre, gaps = panel.outcomes[: panel.n_pre], estimate.prediction.gaps(panel)[: panel.n_pre]
    own = float(rms(mean(gaps, 1)))
    variation = np.median(np.nan_to_num(rms(pre - mean(pre, 0), 0)))
    if rms(gaps) <= _EXACT * variation + 1e-9 * scale_of(pre[:, : panel.n_treated]):
        message = (
            "The fit before the treatment is exact, so it says nothing about accuracy afterwards, and the method's own "
            "interval is too narrow. Other weights may fit as well. Look for a donor that copies the treated unit, or "
            "narrow the pool with donors.include."
        )
        return [Notice("exact_fit", message)]
    others = placebos.pre_rmse if placebos else np.empty(0)
    if estimate.null_gaps is not None and not placebos:
        others = rms(estimate.null_gaps[:, : panel.n_pre], 1)
    if len(others) > 1 and (others < own).mean() >= _POOR_RANK and own > _POOR_RATIO * np.median(others):
        message = (
            f"The fit before the treatment is worse than in {(others < own).sum()} of {len(others)} placebos (RMSE "
            f"{number(own, 3)} against a median of {number(np.median(others), 3)}). Try synthcli compare."
        )
        return [Notice("poor_pre_fit", message)]
    return []


def _offset(panel: Panel, estimate: Estimate) -> list[Notice]:
    """A method with no intercept can miss the level, by shrinking its weights or by staying inside the hull."""
    gaps = mean(estimate.prediction.gaps(panel)[: panel.n_pre], 1)
    offset = float(mean(gaps))
    least = rms(gaps - offset) * max(_OFFSET_SIZE, _OFFSET_ERRORS / np.sqrt(panel.n_pre))
    message = (
        f"The gap averages {number(offset, 3)} even before the treatment, and that much of the effect may be this "
        "offset. Try synthcli compare."
    )
    material = abs(offset) > max(least, _EXACT * abs(estimate.prediction.att(panel)), 1e-9 * scale_of(panel.treated))
    return [Notice("pre_period_offset", message)] if material else []


def _range(panel: Panel) -> list[Notice]:
    treated, donors = panel.treated[: panel.n_pre], panel.donors[: panel.n_pre]
    low, high = np.fmin.reduce(donors, 1, keepdims=True), np.fmax.reduce(donors, 1, keepdims=True)
    outside = ((treated < low) | (treated > high)).sum(0)
    units = sorted(name for name, periods in zip(panel.treated_names, outside) if periods > panel.n_pre / 2)
    message = (
        f"Outside the donors' range in most periods before the treatment: {listing(units)}. No average of the donors "
        "can match that, so the counterfactual either extrapolates or misses."
    )
    return [Notice("outside_donor_range", message)] if units else []


def _one_donor(panel: Panel, estimate: Estimate) -> list[Notice]:
    top, total = int(estimate.influence.argmax()), estimate.influence.sum()
    if panel.n_donors < 2 or not estimate.influence[top] > _ONE_DONOR * total:
        return []
    message = (
        f"The result hangs on one donor: {panel.donor_names[top]} carries {estimate.influence[top] / total:.0%} of the "
        "weight. The check leave_one_out shows the estimate without it."
    )
    return [Notice("one_donor", message)]
