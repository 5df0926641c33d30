"""Splits an assignment into one block for each start, and leaves out the units that cannot be studied."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NoReturn

import numpy as np

from synthcli.engines.base import AnyEngine
from synthcli.panel import Assignment, Block, Panel
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, listing

DesignKind = Literal["single", "block", "staggered"]
_NAMED = 50  # units that are left out are named up to this many


@dataclass(frozen=True)
class Cohorts:
    blocks: list[Block]  # the earliest first
    notices: list[Notice]


def design_of(blocks: Sequence[Block]) -> DesignKind:
    if len({block.start for block in blocks}) > 1:
        return "staggered"
    return "single" if sum(block.n_treated for block in blocks) == 1 else "block"


def cohorts_of(
    panel: Panel, assignment: Assignment, engine: AnyEngine, *, not_yet_treated: bool | Literal["each_period"] = False
) -> Cohorts:
    """Splits a panel into one block for each start.

    With `not_yet_treated`, later adopters are donors too: until their own start, or all until the next start.
    """
    cohorts = assignment.cohorts
    if len(cohorts) == 1:
        not_yet_treated = False
    blocks = [_block(panel, assignment, cohorts, start, not_yet_treated) for start in cohorts]
    if not any(block.n_donors for block in blocks) and not engine.accepts.no_donors:
        remedy = "set donors.not_yet_treated to each_period, so that later adopters serve"
        if len(cohorts) == 1:
            remedy = f"use estimator: auto or sts, which forecast from the history alone. {engine.title} cannot"
        raise DataError(f"Every unit is treated, so none is left to be a donor. Add untreated units, or {remedy}.")
    usable = []
    notices = []
    for block in blocks:
        kept, left_out = _usable_part(block, engine)
        usable += [kept] if kept else []
        notices += left_out
    if not usable:
        _refuse(max(blocks, key=lambda block: (block.n_donors > 0, block.n_pre)), engine, notices)
    if not_yet_treated is True:
        message = (
            "Units that are treated later serve as donors, so each cohort is followed only until the next one starts. "
            "The average effect therefore covers only the first periods of the treatment. It answers another question "
            "than the same study without donors.not_yet_treated."
        )
        notices.append(Notice("estimand_changed", message))
    return Cohorts(usable, notices)


def _block(
    panel: Panel,
    assignment: Assignment,
    cohorts: Mapping[int, list[int]],
    start: int,
    not_yet_treated: bool | Literal["each_period"],
) -> Block:
    treated = cohorts[start]
    departures = assignment.departures
    donors = [donor for donor in assignment.never_treated if departures.get(donor, start + 1) > start]
    off = assignment.off
    # For each later cohort: the first period in which it cannot serve.
    later = {max(0, other - assignment.washout): units for other, units in cohorts.items() if other > start}
    if not_yet_treated == "each_period":
        later = {end: units for end, units in later.items() if end > start}
    if not_yet_treated and later:
        each_period = not_yet_treated == "each_period"
        panel = panel.until((len(panel.periods) if donors else max(later)) if each_period else min(later))
        off = np.zeros(panel.outcomes.shape, bool) if off is None else off[: len(panel.periods)].copy()
        for end, units in later.items():
            off[end:, units] = True
            donors += units
    block = Block(
        **vars(panel.with_units(treated + donors)),
        n_treated=len(treated),
        n_pre=max(0, start - assignment.washout),
        washout=min(start, assignment.washout),
        stop=assignment.stop,
        cooldown=assignment.cooldown if assignment.stop <= len(panel.periods) else 0,
        off=off[:, treated + donors] if off is not None and off[:, treated + donors].any() else None,
        event_window=assignment.event_window,
    )
    return block if block.off is None else replace(block, outcomes=np.where(block.departed, np.nan, block.outcomes))


def _usable_part(block: Block, engine: AnyEngine) -> tuple[Block | None, list[Notice]]:
    if why := _why_unusable(block, engine):
        return None, [_left_out("cohort_left_out", block.treated_names, why)]
    seen = ~np.isnan(block.treated)
    no_past = seen[: block.n_pre].sum(0) < max(1, engine.accepts.fewest_values)
    no_future = ~(seen & block.counted).any(0) & ~no_past
    outcome = block.names.outcome
    reasons = {
        f"there is too little {outcome} before the treatment": no_past,
        f"there is no {outcome} after the treatment": no_future,
    }
    notices = [
        _left_out("treated_left_out", [block.units[unit] for unit in np.flatnonzero(marked)], reason)
        for reason, marked in reasons.items()
        if marked.any()
    ]
    kept = np.flatnonzero(~no_past & ~no_future)
    if len(kept) == block.n_treated:
        return block, notices
    return block.with_treated(kept) if len(kept) else None, notices


def _why_unusable(block: Block, engine: AnyEngine) -> str | None:
    if block.stop is not None and block.start >= block.stop:
        return "the start comes after treatment.end"
    if not block.horizon:
        return "the next cohort's washout begins before any treated period"
    if not block.counted.any() and block.event_window:
        return "no treated period lies in event_window"
    if not block.n_donors and not engine.accepts.no_donors:
        return f"no unit is still untreated in {block.periods[block.start]}"
    if block.n_pre < engine.fewest_pre:
        return (
            f"a start in {block.periods[block.start]} leaves {count(block.n_pre, 'period')} to fit on, and "
            f"{engine.title} needs {engine.fewest_pre}"
        )
    return None


def _left_out(code: str, names: Sequence[str], why: str) -> Notice:
    return Notice(code, f"Left out {listing(sorted(names), _NAMED)}, because {why}.")


def _refuse(block: Block, engine: AnyEngine, notices: list[Notice]) -> NoReturn:
    """Raises the error for a study in which no cohort can be fitted.

    Where the pre-period is the obstacle, the engine knows which option to change.
    """
    if block.n_pre < engine.fewest_pre:
        engine.check(block)
    reasons = " ".join(notice.message for notice in notices)
    raise DataError(f"No treated unit can be studied. {reasons} Add the data, or change treatment.")
