"""The incremental spend: a second outcome, on the same placebos and never in logs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.effects.fitter import Fitter
from synthcli.engines.base import Failure, attempt
from synthcli.inference.groups import Groups, analyse_groups
from synthcli.numerics.arrays import Array, Mask
from synthcli.numerics.series import common_trend, filled_along
from synthcli.panel import Block, Measure
from synthcli.panel.draws import Draws
from synthcli.questions.money.returns import Returns, is_known, with_estimated_spend, with_known_spend
from synthcli.results.estimates import IntervalEstimate
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, listing, number
from synthcli.support.workers import Workers

SPEND = "treatment.spend"
TREATED = "treated"  # the one group of a study without arms
_MOST_MISSING = 0.2  # of the untreated cells
_SLIGHT = 0.1  # of the spend
_STILL_REPORTED = "No return on the spend could be computed. The lift is not affected."


@dataclass(frozen=True)
class MarketSpend:
    """The spend over the periods that count."""

    names: Sequence[str]  # of the treated markets
    usual: Array  # in each of them, without the test
    change: Array
    elsewhere: float  # in all the control markets together

    @property
    def usual_in_all(self) -> float:
        return float(self.usual.sum()) + self.elsewhere

    @property
    def actual_in_all(self) -> float:
        return self.usual_in_all + float(self.change.sum())


@dataclass(frozen=True)
class Spend:
    blocks: Mapping[str, Sequence[Block]]  # of each group, with the spend as their outcome
    fitted: Groups | None  # None where no untreated cell ever changes, so that the increment is known

    def returns(self, group: str, total: Effect) -> Returns:
        blocks = self.blocks[group]
        spent = sum(float(np.nansum(block.treated[block.counted])) for block in blocks)
        if self.fitted:
            found = with_estimated_spend(total, self.fitted.headlines[group].total)
            change, lower, upper = found.spend.with_bounds
            if abs(change) < min(upper - lower, _SLIGHT * abs(spent)):  # one test in ten finds that much by chance
                unbounded = IntervalEstimate.between(np.nan, level=found.returns.level, p_value=found.returns.p_value)
                found = replace(found, returns=unbounded)
        else:
            usual = sum(float(np.nansum((_constant(block) + 0 * block.treated)[block.counted])) for block in blocks)
            found = with_known_spend(total, spent - usual if abs(spent - usual) > 1e-9 * abs(spent) else 0.0)
        n_periods = len({period for block in blocks for period in np.flatnonzero(block.measured).tolist()})
        return replace(found, usual_spend=(spent - found.spend.estimate) / n_periods)

    def by_market(self, group: str) -> MarketSpend:
        blocks = self.blocks[group]
        if self.fitted:
            gaps = [self.fitted.calibration.gaps[c].values[:, 0] for c in self.fitted.cells[group].weights]
        else:
            gaps = [block.treated - _constant(block) for block in blocks]
        change = np.concatenate([np.nansum(cohort_gaps * block.counted, 0) for cohort_gaps, block in zip(gaps, blocks)])
        spent = np.concatenate([np.nansum(block.treated * block.counted, 0) for block in blocks])
        names = [name for block in blocks for name in block.treated_names]
        first = blocks[0]
        is_control = ~np.isin(first.donor_names, names)
        elsewhere = float(np.nansum(first.donors[first.counted_span][:, is_control]))
        return MarketSpend(names, (spent - change).clip(min=0), change, elsewhere)


def analyse_spend(
    fitter: Fitter, groups: Mapping[str, Sequence[Block]], draws: Draws, workers: Workers, *, calibrated: bool = True
) -> tuple[Spend | None, list[Notice]]:
    """Estimates how far spend changed. It gives None where that cannot be told, and then a notice says why."""
    outcome_blocks = [block for group_blocks in groups.values() for block in group_blocks]
    blocks = {name: list(map(_of_spend, group_blocks)) for name, group_blocks in groups.items()}
    every = [block for group_blocks in blocks.values() for block in group_blocks]
    lacking = [
        f"{block.units[unit]} in {block.periods[period]}"
        for block, outcome in zip(every, outcome_blocks)
        for period, unit in np.argwhere(block.counted & np.isnan(block.treated) & ~np.isnan(outcome.treated))
    ]
    if lacking:
        return _without(f"is missing for {listing(sorted(lacking), 4)}. Fill it in, with 0 where nothing was spent.")
    n_holes = sum(int((np.isnan(block.outcomes) & _untreated(block)).sum()) for block in every)
    holes = f"is missing in {count(n_holes, 'untreated cell')}"
    if not any(_changes(block, len(block.periods)) for block in every):
        message = (
            f"treatment.spend {holes}. Each missing value was taken to equal its unit's other untreated values, or "
            "else 0."
        )
        return Spend(blocks, None), [Notice("spend_missing", message)] * bool(n_holes)
    if not any(_changes(block, block.n_pre) for block in every):
        return _without(
            "never changes before the start, and does in the donors after it, so its usual course cannot be "
            "estimated. If the donors' spend is part of the test, list them in donors.exclude."
        )
    if n_holes > _MOST_MISSING * sum(_untreated(block).sum() for block in every):
        return _without(f"{holes}. Fill it in, with 0 where nothing was spent.")
    blocks = {name: list(map(_filled, group_blocks)) for name, group_blocks in blocks.items()}
    fitted = attempt(analyse_groups, fitter, blocks, workers, calibrated=calibrated, draws=draws)
    if isinstance(fitted, Failure):
        return _without(f"could not be fitted: {fitted.reason}")
    message = (
        f"treatment.spend {holes}, which were filled along the common trend. If they stand for no spend, write 0 in "
        "those cells."
    )
    of_fit = [
        Notice(notice.code, f"For the spend: {notice.message}")
        for notice in fitted.notices
        if notice.code == "failed_refits"
    ]
    return Spend(blocks, fitted), [Notice("spend_missing", message)] * bool(n_holes) + of_fit


def unmoved(found: Returns, whose: str = "") -> list[Notice]:
    if found.is_bounded:
        return []
    _, lower, upper = found.spend.with_bounds
    change = "did not change" if is_known(found.spend) else f"changed by {number(lower, 2)} to {number(upper, 2)}"
    message = (
        f"The test did not move spend enough to give a return{whose}: it {change}, so the return has no useful "
        "bound. The lift is not affected. Check treatment.spend and the dates."
    )
    return [Notice("spend_did_not_move", message)]


def _without(why: str) -> tuple[None, list[Notice]]:
    return None, [Notice("spend_missing", f"treatment.spend {why} {_STILL_REPORTED}")]


def _of_spend(block: Block) -> Block:
    """The block with the spend as its outcome.

    A treated cell that has no outcome does not count, and so neither does its spend.
    """
    spend = np.where(np.isnan(block.outcomes) & ~_untreated(block), np.nan, block.amounts[SPEND])
    measure = Measure(name="spend", subject="spend", fitted="spend")
    return replace(block, outcomes=spend, measure=measure, denominator=None, offset=None, weights=None, made_up=None)


def _untreated(block: Block) -> Mask:
    untreated = ~block.departed
    untreated[block.n_pre :, : block.n_treated] = False
    return untreated


def _changes(block: Block, n_periods: int) -> bool:
    values = np.where(_untreated(block), block.outcomes, np.nan)[:n_periods]
    return bool((np.fmax.reduce(values) > np.fmin.reduce(values)).any())


def _constant(block: Block) -> Array:
    return np.nan_to_num(np.fmax.reduce(block.treated[: block.n_pre]))


def _filled(block: Block) -> Block:
    holes = np.isnan(block.outcomes) & _untreated(block)
    if not holes.any():
        return block
    untreated = np.where(_untreated(block), block.outcomes, np.nan)
    filled = np.nan_to_num(filled_along(common_trend(untreated, block.n_pre), untreated, block.n_pre))
    return replace(block, outcomes=np.where(holes, filled, block.outcomes))
