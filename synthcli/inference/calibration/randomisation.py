"""Where the treated were drawn by lot within pairs or strata: errors from other draws of the same lottery.

Such a draw holds units that were really treated, so its gaps hold a part of the effect. To test an effect of some
size, that much is taken out of the really treated cells first. A fit is made from the periods before the start, so a
draw's figure falls in proportion to what is taken out, and two rounds of refits give it for every size.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.effects.estimand import Estimand
from synthcli.effects.fits import CohortFit, att_of
from synthcli.inference.calibration.base import Calibration
from synthcli.inference.calibration.calibration import level_notices
from synthcli.inference.calibration.placebos import Placebos, Refitter, run_placebos
from synthcli.inference.calibration.scores import PlaceboCalibration
from synthcli.numerics.arrays import Array, mean, or_one, ratio, rms
from synthcli.panel import Block
from synthcli.panel.draws import Draws
from synthcli.support.exhibits import Notice
from synthcli.support.workers import Workers

RANDOMISED = "re-randomisation"


class RandomisedCalibration(PlaceboCalibration):
    """For figures that are over all the treated units. A lottery says nothing of some alone, so `usual` does that."""

    def __init__(self, usual: Calibration, block: Block, seen: Placebos, less: Placebos, removed: Array) -> None:
        """`block` has every unit among its donors. `less` are the draws with `removed` (T, m) taken out."""
        [gaps] = usual.gaps
        super().__init__([block], [gaps], usual.alpha, seen, offsets=False, by_lot=True)
        lowered = replace(gaps, values=gaps.values - removed[:, None])
        self._less = PlaceboCalibration([block], [lowered], usual.alpha, less, offsets=False, by_lot=True)
        self._usual = usual
        self.source = RANDOMISED

    def effect(self, estimand: Estimand) -> Effect:
        weights = estimand.weights[0]
        lacks_a_unit = np.count_nonzero(weights.sum(0)) < np.count_nonzero(self.att.weights[0].sum(0))
        if estimand.by_unit or (weights < 0).any() or lacks_a_unit:
            return self._usual.effect(estimand)
        seen, less = super().effect(estimand), self._less.effect(estimand)
        per_effect = np.nan_to_num(ratio(seen.scores - less.scores, seen.gap - less.gap))
        return replace(seen, scores=seen.scores - per_effect * seen.gap, lean=per_effect * seen.scale)


def by_lot(
    usual: Calibration, refitters: Sequence[Refitter], cohorts: Sequence[CohortFit], lottery: Draws, workers: Workers
) -> tuple[Calibration, list[Notice]]:
    [refitter], [fit] = refitters, cohorts
    block = refitter.block
    noise = rms(fit.series.gaps[: block.n_pre])
    removed = _pattern(block) * max(att_of(cohorts), noise, key=abs)
    everyone = block.with_all_as_donors()
    lowered = everyone.outcomes.copy()
    lowered[:, block.n_treated : 2 * block.n_treated] -= removed
    refitter = replace(refitter, block=everyone, resizes=False)
    seen = run_placebos([refitter], lottery, workers, backtests=True)
    if seen.fitted.sum() < 2:
        message = "The lottery has too few other draws that could be fitted, so treatment.strata is not used."
        return usual, [*seen.notices(), Notice("strata_not_used", message)]
    less = run_placebos([replace(refitter, block=replace(everyone, outcomes=lowered))], lottery, workers)
    # Both rounds have the same past, and so the same scales.
    less = replace(less, gaps=[replace(less.gaps[0], backtests=seen.gaps[0].backtests)])
    study = RandomisedCalibration(usual, everyone, seen, less, removed)
    return study, [*seen.notices(), *level_notices(study, float(study.effect(study.att).level[0]))]


def _pattern(block: Block) -> Array:
    """(T, treated): how an effect of 1 is taken to be spread. It follows the change in spend, or else is one lift."""
    before = block.treated[: block.n_pre]
    shares = block.measure.sizes(before)
    if block.spend is not None:
        spend = block.spend[:, : block.n_treated]
        change = mean(np.where(block.counted, spend, np.nan), 0) - np.nan_to_num(mean(spend[: block.n_pre], 0))
        denominator = None if block.denominator is None else block.denominator[: block.n_pre, : block.n_treated]
        by_spend = ratio(change, mean(block.measure.base(before, denominator), 0))
        shares = by_spend if (by_spend > 0).all() or (by_spend < 0).all() else shares
    pattern = block.counted * np.nan_to_num(shares)
    return pattern / or_one(np.average(pattern, weights=block.cell_weights))
