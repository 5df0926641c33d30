"""Can the result be trusted? A verdict in plain words on each of the five things that a referee asks first."""

from collections.abc import Collection, Mapping, Sequence
from typing import cast

import numpy as np

from synthcli.effects.alignment import Alignment
from synthcli.inference.analysis import Analysis
from synthcli.inference.diagnostics.checks import Check
from synthcli.numerics.arrays import mean, rms
from synthcli.support.exhibits import Assessment, Notice
from synthcli.support.wording import count, number

_HEAVY = 0.5  # of all the weight
_FIT, _BACKTEST, _PLACEBOS = "Fit before the start", "Backtest", "Placebo rank"
_ONE_DONOR, _DATA = "Dependence on one donor", "Changes to the data"
_UNASKED = {  # warnings that the data is not quite as it was given
    "interpolated": "holes were filled in",
    "missing_cells": "some cells are missing",
    "treated_cells_missing": "some treated cells are missing",
    "units_dropped": "donors were dropped",
    "units_merged": "spellings of a unit were merged",
    "total_left_out": "a total was left out of the donors",
    "total_rows_skipped": "rows of totals were skipped",
    "empty_periods_trimmed": "empty periods were trimmed",
    "always_treated": "treated units were left out",
    "treated_left_out": "treated units were left out",
    "cohort_left_out": "treated units were left out",
    "partial_period": "a period is incomplete",
    "incomplete_sums": "some sums lack rows",
    "total_among_rows": "a total may be counted twice",
}


def verdicts(
    analysis: Analysis, checks: Mapping[str, Check], notices: Sequence[Notice], steps: Sequence[str]
) -> list[Assessment]:
    codes = {notice.code for notice in notices}
    return [
        _fit(analysis, codes),
        _backtest(analysis, codes),
        _placebo_rank(analysis, codes),
        _one_donor(analysis, checks.get("leave_one_out"), codes),
        data_verdict(steps, codes),
    ]


def data_verdict(steps: Sequence[str], codes: Collection[str]) -> Assessment:
    if unasked := list(dict.fromkeys(words for code, words in _UNASKED.items() if code in codes)):
        return Assessment(_DATA, "caution", f"{'; '.join(unasked).capitalize()}. The warnings say where.")
    if steps:
        return Assessment(_DATA, "good", f"Only {count(len(steps), 'step')} that the spec asked for, listed below.")
    return Assessment(_DATA, "good", "None: the data was used as it was given.")


def _size(analysis: Analysis, value: float) -> str:
    """Of a gap, as its reader knows the outcome."""
    size, unit = analysis.measure.size_of(value)
    return number(float(f"{size:.2g}"), 2) + unit


def _fit(analysis: Analysis, codes: Collection[str]) -> Assessment:
    axis = Alignment(analysis.cohorts)
    miss = _size(analysis, rms(axis.gap[axis.fitted]))
    told = f"In a typical period the estimate was off by {miss}; the effect is {_size(analysis, analysis.att)}."
    if "poor_pre_fit" in codes and analysis.design == "staggered":
        return Assessment(_FIT, "caution", f"For some cohort it is much worse than for untreated units. {told}")
    if "poor_pre_fit" in codes:
        return Assessment(_FIT, "poor", f"It is much worse than for untreated units. {told}")
    if "exact_fit" in codes:
        return Assessment(_FIT, "caution", "It is exact, which shows nothing about later periods.")
    if "pre_period_offset" in codes:
        offset = _size(analysis, mean(axis.gap[axis.fitted]))
        return Assessment(_FIT, "caution", f"It leans to one side, by {offset}, and so may the effect. {told}")
    if "few_pre_periods" in codes:
        return Assessment(_FIT, "caution", f"There are few periods, so a good fit may be chance. {told}")
    return Assessment(_FIT, "good" if analysis.placebos else "unknown", told)


def _backtest(analysis: Analysis, codes: Collection[str]) -> Assessment:
    if "placebo_time_effect" in codes:
        return Assessment(
            _BACKTEST, "poor", "With the start moved back, an effect appears where there was no treatment."
        )
    backtest = analysis.figures.backtest
    if backtest is None or np.isnan(backtest.p_value[0]):
        why = "the history is too short" if analysis.calibration else "there is no calibration"
        return Assessment(_BACKTEST, "unknown", f"None was made, since {why}.")
    miss = backtest.at()[0]
    n_periods = max(map(len, backtest.estimand.horizons.values()))
    told = (
        f"Forecasting the last {count(n_periods, 'period')} before the start, the method was off by "
        f"{_size(analysis, miss)} on average"
    )
    if abs(miss) > backtest.half_width[0]:
        return Assessment(_BACKTEST, "poor", f"{told}. That would have passed for an effect.")
    interval = analysis.calibrated
    if interval and interval.significant and abs(miss) > abs(analysis.att) / 2:
        return Assessment(_BACKTEST, "caution", f"{told}. That is within chance, but over half the size of the effect.")
    return Assessment(_BACKTEST, "good", f"{told}, and rightly found no effect there.")


def _placebo_rank(analysis: Analysis, codes: Collection[str]) -> Assessment:
    """From the errors behind the interval, so that it cannot contradict the headline."""
    calibration = analysis.calibration
    if calibration is None or calibration.source == "backtest":
        why = "there are too few donors" if calibration else "there is no calibration"
        return Assessment(_PLACEBOS, "unknown", f"No untreated units were tested, since {why}.")
    sizes = analysis.figures.att.sizes[: calibration.n]
    n_as_large = int((sizes >= abs(analysis.att)).sum())
    kind = {"donor": "untreated units", "donor cluster": "untreated clusters"}.get(
        calibration.source, "groups of untreated units"
    )
    told = f"Of {len(sizes):,} {kind}, {n_as_large or 'none'} showed as large an effect, allowing for their noise"
    if "calibration_unreliable" in codes:
        return Assessment(_PLACEBOS, "poor", f"{told}. But they are a poor guide to the treated: see the warnings.")
    if analysis.calibrated and analysis.calibrated.significant:
        return Assessment(_PLACEBOS, "good", f"{told}. The effect stands out.")
    return Assessment(_PLACEBOS, "caution", f"{told}. The effect does not stand out.")


def _one_donor(analysis: Analysis, left_out: Check | None, codes: Collection[str]) -> Assessment:
    influence = analysis.description.influence
    if not influence.sum() > 0:
        return Assessment(_ONE_DONOR, "unknown", "No donor has any weight.")
    top = int(influence.argmax())
    share = influence[top] / influence.sum()
    told = f"The most influential, {analysis.blocks[0].donor_names[top]}, has {share:.0%} of the weight."
    if "fragile_to_one_donor" in codes:
        return Assessment(_ONE_DONOR, "poor", f"{told} Leaving one donor out changes the effect by over half.")
    if "donor_shock" in codes:
        return Assessment(_ONE_DONOR, "poor", f"{told} A donor had a shock of its own, which passes into the effect.")
    if left_out and left_out.summary:
        ends = [cast(float, left_out.summary[key]) for key in ("att_min", "att_max")]
        moved = _size(analysis, max(abs(end - analysis.att) for end in ends))
        return Assessment(_ONE_DONOR, "good", f"{told} Leaving any one out moves the effect by at most {moved}.")
    if share > _HEAVY:
        return Assessment(_ONE_DONOR, "caution", f"{told} The check leave_one_out shows the effect without it.")
    return Assessment(_ONE_DONOR, "good", told)
