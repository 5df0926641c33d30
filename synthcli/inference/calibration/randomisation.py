"""Where the treated were drawn by lot within pairs or strata: errors from other draws of the same lottery.

Such a draw holds units that were really treated, so its gaps hold a part of the effect. To test an effect of some
size, that much is taken out of the really treated cells first. A fit is made from the periods before the start, so a
draw's figure falls in proportion to what is taken out, and two rounds of refits give it for every size.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.effects.estimand import Estimand
from synthcli.effects.fits import CohortFit, att_of
from synthcli.inference.calibration.base import Basis, Calibration
from synthcli.inference.calibration.calibration import calibrate_leads, level_notices
from synthcli.inference.calibration.placebo_errors import PlaceboErrors
from synthcli.inference.calibration.placebos import Placebos, Refitter, run_placebos
from synthcli.inference.calibration.scores import PlaceboCalibration
from synthcli.numerics.arrays import Array, mean, or_one, ratio
from synthcli.panel import Block
from synthcli.panel.draws import Draws
from synthcli.support.exhibits import Method, Notice, Sentence
from synthcli.support.wording import count
from synthcli.support.workers import Workers

_NEAR = 3.0  # half-widths. A method that is not quite linear in its donors errs more, the further apart the rounds are.
_MOST_TREATED = 0.9  # beyond this share a draw could not tell one effect from another, and the interval would not end
BY_RANDOMISATION = Method(
    "The interval",
    "The treated were drawn by lot within pairs or strata, so the study is also run on other draws of that lottery. "
    "The interval holds every effect that, once taken out of the treated units, leaves the real draw looking like the "
    "others. The p-value assumes nothing but the lottery. Single units and the backtest use untreated placebos.",
)


@dataclass(frozen=True, kw_only=True)
class RandomisationErrors(PlaceboErrors):
    """A draw that holds a share of the effect gains that share of any amount by which the estimate is off."""

    treated_share: Array  # (draws, figures)
    direction: Array | int  # in which the true effect is taken to lie from the estimate; by default toward zero

    def toward(self, direction: int) -> Self:
        return replace(self, direction=direction)

    @property
    def _evidence(self) -> Array:
        share = self.treated_share if self.side else self.treated_share * np.sign(self.scores) * -self.direction
        return super()._evidence / (1 - share.clip(max=_MOST_TREATED))


class RandomisedCalibration(PlaceboCalibration):
    """For figures that are over all the treated units. A lottery says nothing of some alone, so `usual` does that."""

    def __init__(self, usual: Calibration, placebos: Placebos, rounds: Sequence[PlaceboCalibration]) -> None:
        """Each of two `rounds` has another effect taken out."""
        super().__init__(rounds[0].blocks, usual.gaps, usual.alpha, placebos, offsets=False, randomised=True)
        self._rounds = rounds
        self._usual = usual

    @cached_property
    def basis(self) -> Basis:
        n = int(self.placebos.fitted.sum())
        draws = count(n, "re-randomisation")
        method = f"{draws} within strata"
        return Basis(
            source="re-randomisation",
            n=n,
            failed=len(self.placebos.failed),
            n_placebos=n,
            draws=draws,
            method=method,
            explanation=BY_RANDOMISATION,
            for_paper=Sentence(f"invert a randomisation test, with {method}"),
        )

    def effect(self, estimand: Estimand) -> Effect:
        weights = estimand.weights[0]
        lacks_a_unit = np.count_nonzero(weights.sum(0)) < np.count_nonzero(self.att.weights[0].sum(0))
        if estimand.by_unit or (weights < 0).any() or lacks_a_unit:
            return self._usual.effect(estimand)
        first, second = (own.effect(estimand) for own in self._rounds)
        per_effect = np.nan_to_num(ratio(first.errors.scores - second.errors.scores, first.gap - second.gap))
        gap = estimand.value(self.gaps).ravel()
        errors = RandomisationErrors(
            scores=first.errors.scores - per_effect * first.gap,
            scale=first.errors.scale,
            bias=first.errors.bias,
            ids=first.errors.ids,
            treated_share=per_effect * first.errors.scale,
            direction=-np.copysign(1, gap),
        )
        return replace(first, gap=gap, errors=errors)


def rerandomised(
    usual: Calibration, refitters: Sequence[Refitter], cohorts: Sequence[CohortFit], lottery: Draws, workers: Workers
) -> tuple[Calibration, list[Notice]]:
    """The first round has the estimate taken out, and the second an effect near the bound: none, if that is near."""
    [refitter], [fit] = refitters, cohorts
    everyone = refitter.block.with_all_as_donors()
    pattern = _pattern(refitter.block)

    def refitted(effect: float, *, backtests: bool) -> Placebos:
        outcomes = everyone.outcomes.copy()
        outcomes[:, everyone.n_treated : 2 * everyone.n_treated] -= effect * pattern
        lowered = replace(refitter, block=replace(everyone, outcomes=outcomes), resizes=False)
        return run_placebos([lowered], lottery, workers, backtests=backtests)

    def calibrated(effect: float, placebos: Placebos) -> PlaceboCalibration:
        gaps = replace(fit.gaps, values=fit.gaps.values - effect * pattern[:, None])
        return PlaceboCalibration([everyone], [gaps], usual.alpha, placebos, offsets=False, randomised=True)

    att = att_of(cohorts)
    placebos = refitted(att, backtests=True)
    if placebos.fitted.sum() < 2:
        message = "The lottery has too few other draws that could be fitted, so treatment.strata is not used."
        return usual, [*placebos.notices(), Notice("strata_not_used", message)]
    first = calibrated(att, placebos)
    error = float(or_one(first.effect(first.att).errors.bound(0.1)[0]))
    other = 0.0 if error / _NEAR < abs(att) < error * _NEAR else att - np.copysign(error, att)
    [gaps] = refitted(other, backtests=False).gaps
    # Both rounds have the same past, and so the same scales.
    second = calibrated(other, replace(placebos, gaps=[replace(gaps, backtests=placebos.gaps[0].backtests)]))
    study = RandomisedCalibration(usual, placebos, [first, second])
    study.own_leads = calibrate_leads(study, refitters, placebos, workers, randomised=True)
    return study, [*placebos.notices(), *level_notices(study.basis, usual.alpha)]


def _pattern(block: Block) -> Array:
    """(T, treated): how an effect of 1 is taken to be spread. It follows the change in spend, or else is one lift."""
    before = block.treated[: block.n_pre]
    shares = block.measure.sizes(before)
    if "treatment.spend" in block.amounts:
        spend = block.amounts["treatment.spend"][:, : block.n_treated]
        change = mean(np.where(block.counted, spend, np.nan), 0) - np.nan_to_num(mean(spend[: block.n_pre], 0))
        denominator = None if block.denominator is None else block.denominator[: block.n_pre, : block.n_treated]
        by_spend = ratio(change, mean(block.measure.base(before, denominator), 0))
        shares = by_spend if (by_spend > 0).all() or (by_spend < 0).all() else shares
    pattern = block.counted * np.nan_to_num(shares)
    return pattern / or_one(np.average(pattern, weights=block.cell_weights))
