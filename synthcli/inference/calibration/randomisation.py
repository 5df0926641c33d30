"""Randomisation inference: errors from other random assignments of the treatment within the same pairs or strata.

Such a draw holds units that were really treated, so its gaps hold a part of the effect. To test an effect of some
size, that much is taken out of the really treated cells first. A draw's figure falls in proportion to what is taken
out, so two rounds of refits give it for every size. With several groups, such as arms, each has its own second round.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.effects.estimand import Estimand
from synthcli.effects.fits import CohortFit, att_of
from synthcli.inference.calibration.base import Basis, Calibration
from synthcli.inference.calibration.calibration import calibrate_leads
from synthcli.inference.calibration.placebos import Placebos, Refitter, run_placebos
from synthcli.inference.calibration.scores import PlaceboCalibration
from synthcli.inference.calibration.studentised import RandomisationErrors, Variance
from synthcli.numerics.arrays import Array, mean, or_one, ratio
from synthcli.numerics.ranks import attainable_level
from synthcli.panel import Block
from synthcli.panel.draws import Draws
from synthcli.support.exhibits import Method, Notice, Sentence
from synthcli.support.wording import count, percent
from synthcli.support.workers import Workers

_NEAR = 3.0  # half-widths. A method that is not quite linear in its donors errs more, the further apart the rounds are.
_FEWEST_TO_STUDENTISE = 6  # treated clusters. The standard error of fewer is too noisy, so their backtests scale them.
# A group is tested with the other groups' estimates taken out. From two units, those take out much of the noise too,
# and in simulations 90% intervals then missed twice as often as they should.
_SMALLEST_GROUP = 3
BY_RANDOMISATION = Method(
    "The interval",
    "The treatment was assigned at random within pairs or strata, so the study is also run on other assignments that "
    "could have been drawn. The interval holds every effect that, once taken out of the treated units, leaves the real "
    "assignment looking like the others. The p-value relies on the random assignment. Single units, single cohorts "
    "and the backtest use untreated placebos.",
)


class RandomisedCalibration(PlaceboCalibration):
    """A calibration by re-randomisation, for figures that are over whole groups.

    It says nothing of a few units, so `usual` calibrates those.
    """

    def __init__(
        self, usual: Calibration, draws: Draws, groups: Sequence[Sequence[int]], rounds: Sequence[PlaceboCalibration]
    ) -> None:
        """The first round has every group's estimate taken out, and each later one another effect for one group."""
        first = rounds[0]
        super().__init__(first.blocks, usual.gaps, usual.alpha, first.placebos, offsets=False, randomised=True)
        self._usual = usual
        self._draws = draws
        self._whole_groups = groups
        self._rounds = rounds

    @cached_property
    def basis(self) -> Basis:
        n = _fewest_draws(self._draws, self.placebos, self.blocks, self._whole_groups)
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
        if not self._is_over_whole_groups(estimand):
            return self._usual.effect(estimand)
        figures = [_of_real_and_draws(one_round, estimand) for one_round in self._rounds]
        errors, treated_share = _at_the_estimate(figures, figures)
        _, real, draws = self._rounds[0].with_scales(estimand)
        scale = real.spread[:, 0, 0]
        if sum(len(self.blocks[block].treated_clusters) for block in estimand.weights) < _FEWEST_TO_STUDENTISE:
            variance, real_deviation = Variance(draws.spread[:, :, 0].T ** 2), scale
        else:
            variance, real_deviation = self._between_units(estimand, figures)
        distinct = self._draws.are_distinct([self.blocks[block] for block in estimand.weights])
        gap = estimand.value(self.gaps).ravel()
        found = RandomisationErrors(
            scores=np.where(distinct[:, None], ratio(errors[1:], scale), np.nan),
            scale=scale,
            bias=np.zeros_like(scale),
            ids=self.placebos.ids,
            treated_share=treated_share[1:],
            variance=variance,
            real_deviation=real_deviation,
            direction=-np.copysign(1, gap),
        )
        return Effect(estimand=estimand, gap=gap, errors=found, alpha=self.alpha)

    def _between_units(self, estimand: Estimand, figures: Sequence[Array]) -> tuple[Variance, Array]:
        """The draws' variances, and the real study's standard error, from how their units differ from the pattern."""
        parts, slopes = _at_the_estimate([_parts(one_round, estimand) for one_round in self._rounds], figures)
        # A stand-in's share of the effect is that of the treated unit in its role, in proportion to its own size.
        due = slopes[:1] * np.hstack([self._relative_sizes(block) for block in estimand.weights])[:, None]
        pattern = np.nan_to_num(ratio(due, due.sum(2, keepdims=True)))
        real = Variance.between_units(parts[:1], slopes[:1], pattern[:1])
        return Variance.between_units(parts[1:], slopes[1:], pattern[1:]), real.deviation(0.0)[0]

    def _relative_sizes(self, block: int) -> Array:
        """(1 + draws, units): each stand-in's size over that of the treated unit in its place, or else 1."""
        real, stand_ins = self._real[block].size, self._groups[block].size
        if real.shape[1] != stand_ins.shape[1]:
            return np.ones((1 + len(stand_ins), max(real.shape[1], stand_ins.shape[1])))
        return np.nan_to_num(ratio(np.vstack([real, stand_ins]), real), nan=1.0)

    def _is_over_whole_groups(self, estimand: Estimand) -> bool:
        if estimand.by_unit or (len(self.blocks) > 1 and estimand.by != "study"):
            return False
        for block, weights in estimand.weights.items():
            lacks_a_unit = np.count_nonzero(weights.sum(0)) < np.count_nonzero(self.att.weights[block].sum(0))
            if lacks_a_unit or weights.min() < 0 < weights.max():
                return False
        return all(len({block in estimand.weights for block in group}) == 1 for group in self._whole_groups)


def _of_real_and_draws(one_round: PlaceboCalibration, estimand: Estimand) -> Array:
    """The figures (1 + draws, figures) of the real assignment, and then of each draw."""
    return np.hstack([estimand.value(one_round.gaps), estimand.value(one_round.placebos.gaps)])[:, :, 0].T


def _parts(one_round: PlaceboCalibration, estimand: Estimand) -> Array:
    """(1 + draws, figures, units): what each unit adds to each figure."""
    parts = []
    for block in estimand.weights:
        real, draws = (
            estimand.by_role(block, round_gaps[block].values)
            for round_gaps in (one_round.gaps, one_round.placebos.gaps)
        )
        width = max(real.shape[2], draws.shape[2])  # clusters differ in size
        parts.append(
            np.hstack([np.pad(figures, ((0, 0), (0, 0), (0, width - figures.shape[2]))) for figures in (real, draws)])
        )
    return np.dstack(parts).swapaxes(0, 1)


def _at_the_estimate(values: Sequence[Array], figures: Sequence[Array]) -> tuple[Array, Array]:
    """Some values (1 + draws, figures, ...) of each round where the real figure is 0, and how fast they move with it.

    The groups' effects move as the figure weights them.
    """
    first, *others = (figure[0].reshape(-1, *[1] * (values[0].ndim - 2)) for figure in figures)
    moved = np.sum([(drawn - values[0]) * (real - first) for drawn, real in zip(values[1:], others)], 0)
    slopes = np.nan_to_num(ratio(moved, np.sum([(real - first) ** 2 for real in others], 0)))
    return values[0] - slopes * first, slopes


def rerandomised(
    usual: Calibration,
    refitters: Sequence[Refitter],
    cohorts: Sequence[CohortFit],
    draws: Draws,
    workers: Workers,
    groups: Sequence[Sequence[int]] | None = None,
) -> tuple[Calibration, list[Notice]]:
    """Calibrates by re-randomisation within the strata.

    `groups` are the sets of blocks that each have an effect of their own. By default all of them are one.
    """
    blocks = [refitter.block for refitter in refitters]
    groups = groups or [range(len(blocks))]
    sizes = [sum(len(blocks[c].treated_clusters) for c in group) for group in groups]
    if len(groups) > 1 and min(sizes) < _SMALLEST_GROUP:
        message = (
            f"treatment.strata is not used, because re-randomising several groups needs {_SMALLEST_GROUP} treated "
            "units or clusters in each. The placebos are untreated units."
        )
        return usual, [Notice("strata_not_used", message)]
    everyone = [block.with_all_as_donors(blocks) for block in blocks]
    patterns = {c: pattern for group in groups for c, pattern in zip(group, _patterns([blocks[c] for c in group]))}

    def refitted(effects: Mapping[int, float], *, backtests: bool) -> Placebos:
        removed = np.hstack([effects[c] * patterns[c] for c in range(len(blocks))])
        lowered = []
        for refitter, block in zip(refitters, everyone):
            outcomes = block.outcomes.copy()
            outcomes[:, block.n_treated : block.n_treated + removed.shape[1]] -= removed
            lowered.append(replace(refitter, block=replace(block, outcomes=outcomes), resizes=False))
        return run_placebos(lowered, draws, workers, backtests=backtests)

    def calibrated(effects: Mapping[int, float], placebos: Placebos) -> PlaceboCalibration:
        gaps = [
            replace(fit.gaps, values=fit.gaps.values - effects[c] * patterns[c][:, None])
            for c, fit in enumerate(cohorts)
        ]
        return PlaceboCalibration(everyone, gaps, usual.alpha, placebos, offsets=False, randomised=True)

    estimates = {c: att_of([cohorts[member] for member in group]) for group in groups for c in group}
    placebos = refitted(estimates, backtests=True)
    if _fewest_draws(draws, placebos, blocks, groups) < 2:
        message = (
            "treatment.strata is not used, because too few other random assignments within the strata could be "
            "fitted. The interval rests on untreated placebos instead."
        )
        return usual, [*placebos.notices(), Notice("strata_not_used", message)]
    rounds = [calibrated(estimates, placebos)]
    for group in groups:
        # The other effect lies near the interval's bound. It is no effect at all, if that is near.
        att = estimates[group[0]]
        error = float(or_one(rounds[0].effect(rounds[0].att.of_blocks(group)).errors.bound(0.1)[0]))
        other = 0.0 if error / _NEAR < abs(att) < error * _NEAR else att - np.copysign(error, att)
        effects = estimates | dict.fromkeys(group, other)
        # All the rounds have the first one's backtests, and so the same scales.
        gaps = refitted(effects, backtests=False).gaps
        gaps = [replace(cohort_gaps, backtests=first.backtests) for cohort_gaps, first in zip(gaps, placebos.gaps)]
        rounds.append(calibrated(effects, replace(placebos, gaps=gaps)))
    study = RandomisedCalibration(usual, draws, groups, rounds)
    if len(blocks) == 1:
        study.own_leads = calibrate_leads(study, refitters, placebos, workers, randomised=True)
    return study, [*placebos.notices(), *_level_notices(study.basis, usual.alpha)]


def _fewest_draws(draws: Draws, placebos: Placebos, blocks: Sequence[Block], groups: Sequence[Sequence[int]]) -> int:
    """The number of different assignments that could be fitted, for the group that has the fewest."""
    return min(int((placebos.fitted & draws.are_distinct([blocks[c] for c in group])).sum()) for group in groups)


def _patterns(blocks: Sequence[Block]) -> list[Array]:
    """How an effect of 1 is spread over each block's cells (T, treated).

    It follows the change in spend, or is one lift.
    """
    shares = [block.measure.sizes(block.treated[: block.n_pre]) for block in blocks]
    if "treatment.spend" in blocks[0].amounts:
        by_spend = list(map(_relative_change_in_spend, blocks))
        signs = np.sign(np.concatenate(by_spend))
        shares = by_spend if (signs > 0).all() or (signs < 0).all() else shares
    patterns = [
        replace(block, event_window=None).counted * np.nan_to_num(share) for block, share in zip(blocks, shares)
    ]
    average = np.average(np.hstack(patterns), weights=np.hstack([block.cell_weights for block in blocks]))
    return [pattern / or_one(average) for pattern in patterns]


def _relative_change_in_spend(block: Block) -> Array:
    spend = block.amounts["treatment.spend"][:, : block.n_treated]
    change = mean(np.where(block.counted, spend, np.nan), 0) - np.nan_to_num(mean(spend[: block.n_pre], 0))
    denominator = None if block.denominator is None else block.denominator[: block.n_pre, : block.n_treated]
    return ratio(change, mean(block.measure.base(block.reported_treated[: block.n_pre], denominator), 0))


def _level_notices(basis: Basis, alpha: float) -> list[Notice]:
    level = attainable_level(basis.n, alpha)
    if level >= 1 - alpha:
        return []
    message = (
        f"{count(basis.n, basis.source)} allow a calibrated level of {percent(level)} at most, so the interval is "
        f"given at that level. A {percent(1 - alpha)} interval needs {math.ceil(1 / alpha - 1e-9) - 1} of them. "
        f"Without treatment.strata it has the level {percent(1 - alpha)}, but does not rest on the random assignment."
    )
    return [Notice("level_not_attainable", message)]
