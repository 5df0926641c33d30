"""The verdict on the data: how much of the effect rests on cells that are suspect, or were filled, zeroed or lost."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from synthcli.effects.fits import att_of, refit_cohort
from synthcli.engines.base import Failure, attempt
from synthcli.inference.analysis import Analysis
from synthcli.inference.diagnostics.verdicts.verdict import Phrases, Verdict
from synthcli.inference.suspects.influence import Influence, doubtful
from synthcli.inference.suspects.notices import described
from synthcli.inference.suspects.suspect import Suspect
from synthcli.numerics.arrays import Mask
from synthcli.numerics.series import common_trend, filled_along
from synthcli.panel import Block
from synthcli.support.exhibits import Assessment, Status, worst
from synthcli.support.wording import count, listing

_DATA = "Changes to the data"
_MANY = 0.1  # of the cells that count
_UNASKED = {  # warnings that the data is not quite as it was given
    "interpolated": "missing values were filled in",
    "missing_cells": "some values are missing",
    "treated_cells_missing": "some values of the treated units are missing",
    "units_dropped": "some untreated units were dropped",
    "units_merged": "different spellings of a unit's name were read as one",
    "total_left_out": "a total of other units was left out",
    "total_rows_skipped": "rows of totals were skipped",
    "empty_periods_trimmed": "empty periods were trimmed",
    "always_treated": "treated units were left out",
    "treated_left_out": "treated units were left out",
    "cohort_left_out": "treated units were left out",
    "partial_period": "a period is incomplete",
    "zeros_unlikely": "missing values were read as 0, although they are probably not",
    "missing_code": "a value looks like a code for a missing one",
    "looks_cumulative": "the outcome looks like a running total",
    "units_combined": "units with one name may have been added up",
    "incomplete_sums": "some sums lack rows",
    "total_among_rows": "a total may be counted twice",
    "repeated_rows": "some rows were exported twice, and are counted twice",
    "extra_rows": "some sums have more rows than the others",
    "weeks_joined": "the parts of a week at the turn of the year were joined",
    "unit_renamed": "a unit may have changed its name",
    "another_policy": "another policy may have begun in some units",
}


def steps_verdict(steps: Sequence[str], codes: Collection[str]) -> Assessment:
    """The verdict from what was done to the data alone, where no cell was made up or there is no effect to measure that
    by.
    """
    if unasked := list(dict.fromkeys(words for code, words in _UNASKED.items() if code in codes)):
        status: Status = "poor" if "repeated_rows" in codes else "caution"
        return Assessment(_DATA, status, f"{'; '.join(unasked).capitalize()}. The warnings give the details.", 0.0)
    if steps:
        message = f"The data was changed only as the spec asked, in {count(len(steps), 'step')}."
        return Assessment(_DATA, "good", message, 0.0)
    return Assessment(_DATA, "good", "The data was used as it was given.", 0.0)


def data_verdict(analysis: Analysis, influence: Influence, steps: Sequence[str], codes: Collection[str]) -> Verdict:
    verdict = _on_empty_cells(analysis, steps, codes)
    if not influence.suspects:
        return verdict
    suspects = _on_suspect_cells(analysis, influence)
    others = "" if verdict.status == "good" else f" {verdict.message}"
    status = worst([suspects.status, verdict.status])
    return Verdict(_DATA, status, suspects.message + others, verdict.value, suspects.standing or verdict.standing)


def _on_suspect_cells(analysis: Analysis, influence: Influence) -> Verdict:
    def named(suspects: Sequence[Suspect]) -> str:
        return described(suspects, influence.panel, most=3)

    phrases = Phrases(analysis)
    status: Status = "caution"
    sentences = []
    standing = None
    if kept := doubtful(influence.suspects):
        sentences.append(f"The estimate rests on values that look like faults: {named(kept)}.")
        if np.isnan(influence.att_if_removed):
            status = "poor"
            sentences.append("The study cannot be made without them.")
        else:
            status = worst([status, _status_of_a_move(analysis, influence.att_if_removed)])
            sentences.append(f"Without them {phrases.instead(influence.att_if_removed)}.")
            move = abs(influence.att_if_removed - analysis.att)
            standing = phrases.beside_chance("how far the effect moves without those values", move)
    if abrupt := [suspect for suspect in influence.suspects if suspect.decision == "like_an_effect"]:
        sentences.append(f"The effect is so abrupt that it could also be a fault in the data: {named(abrupt)}.")
    if set_aside := [suspect for suspect in influence.suspects if suspect.is_set_aside]:
        sentences.append(f"Values that look like faults were set aside: {named(set_aside)}.")
        if not np.isnan(influence.att_if_kept):
            sentences.append(f"If they are kept, {phrases.instead(influence.att_if_kept)}.")
            move = abs(influence.att_if_kept - analysis.att)
            standing = standing or phrases.beside_chance("how far the effect moves if those values are kept", move)
    return Verdict(_DATA, status, " ".join(sentences), standing=standing)


def _status_of_a_move(analysis: Analysis, other_att: float) -> Status:
    """The verdict by how far the effect moves without some cells."""
    move = abs(other_att - analysis.att)
    # A donor's doubtful cells inflate the placebos' errors too, but not the scale from before the start.
    att = analysis.figures.att
    error = np.nan_to_num(min(att.typical_error[0], att.errors.shared.scale[0]), nan=abs(analysis.att) / 10)
    is_decisive = move > max(2 * error, abs(analysis.att) / 2)
    return "poor" if is_decisive else "caution" if move > error else "good"


def _on_empty_cells(analysis: Analysis, steps: Sequence[str], codes: Collection[str]) -> Verdict:
    blocks = analysis.blocks
    from_steps = steps_verdict(steps, codes)
    n_counted = sum(int(block.counted.sum()) for block in blocks)
    n_made_up = sum(int((_made_up(block)[:, : block.n_treated] & block.counted).sum()) for block in blocks)
    n_doubtful = n_made_up + n_counted - analysis.figures.n_cells
    units = sorted({block.units[unit] for block in blocks for unit in np.flatnonzero(_made_up(block).any(0))})
    if not units and not n_doubtful:
        return Verdict(_DATA, from_steps.status, from_steps.message, from_steps.value)

    phrases = Phrases(analysis)
    share = n_doubtful / n_counted
    status = worst([from_steps.status, "caution" if share > _MANY else "good"])
    lacking = f"{n_doubtful:,}" if n_doubtful else "none"
    message = (
        f"The effect is measured on {count(n_counted, 'value')} of {phrases.outcome}, and the data lacks {lacking} of "
        "them."
    )
    standing = None
    if units:
        without = attempt(_without_made_up_cells, analysis)
        message += f" Missing values of {listing(units, 3)} were filled in or read as 0."
        if isinstance(without, Failure) or np.isnan(without):
            status = worst([status, "poor" if share > 0.5 else "caution"])
            message += " The study cannot be made without them."
        else:
            status = worst([status, _status_of_a_move(analysis, without)])
            message += f" Without them {phrases.instead(without)}."
            standing = phrases.beside_chance(
                "how far the effect moves without those values", abs(without - analysis.att)
            )
    if status != "good":
        message += " Find out whether an empty cell means 0 or was not reported, and set data.missing to suit."
    if from_steps.status != "good":
        message += f" {from_steps.message}"
    return Verdict(_DATA, status, message, share, standing)


def _made_up(block: Block) -> Mask:
    return np.zeros(block.outcomes.shape, bool) if block.made_up is None else block.made_up


def _without_made_up_cells(analysis: Analysis) -> float:
    """The ATT without the cells that were filled in or read as 0.

    Those that count are left out. The others follow the donors' common trend, since most methods take no holes.
    """
    cohorts = []
    for refitter in analysis.refitters:
        block = refitter.block
        dropped = _made_up(block).copy()
        dropped[:, (dropped | np.isnan(block.outcomes))[: block.n_pre].all(0)] = False  # nothing to fill them from
        dropped[block.n_pre :, : block.n_treated] = _made_up(block)[block.n_pre :, : block.n_treated]
        holed = np.where(dropped, np.nan, block.outcomes)
        filled = filled_along(common_trend(holed[:, block.n_treated :], block.n_pre), holed, block.n_pre)
        dropped[block.n_pre :, : block.n_treated] = False
        honest = replace(block, outcomes=np.where(dropped, filled, holed))
        if honest.measured.any():
            cohorts.append(refit_cohort(refitter.in_windows, honest))
    return att_of(cohorts) if cohorts else np.nan
