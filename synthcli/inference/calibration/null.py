"""The errors to expect of an effect if the treatment did nothing, from placebos that are each scaled by their past."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Protocol, Self

import numpy as np
from scipy.special import stdtrit

from synthcli.effects.fits import CohortFit
from synthcli.effects.targets import Targets
from synthcli.inference.calibration.placebos import CohortPlacebos
from synthcli.inference.calibration.scales import History, Scales, Yardstick, history_of
from synthcli.numerics.arrays import Array, Indices, mean, or_one, ratio, rms
from synthcli.numerics.ranks import conformal_bound, conformal_bounds
from synthcli.numerics.series import own_steps

_MOST_UNIT_DRAWS = 1_200


class Null(Protocol):
    """Sizes of errors, on the real study's own scale."""

    def sizes(self, targets: Targets) -> Array:
        """(draws, targets)."""

    def series_sizes(self, cohort: int) -> Array:
        """(draws, k): of each series' mean over its cells."""

    def cell_bounds(self, cohort: int) -> Array:
        """(T, k): the half-width of each series' band in each period; NaN in the pre-period."""

    def whole_path(self, sizes: Array) -> Array:
        """(periods,): the half-widths of a band that holds in all of them at once, from their `sizes`."""


@dataclass(frozen=True)
class CohortEvidence:
    """One cohort's fit and its placebos, each with its backtests."""

    fit: CohortFit
    backtests: Sequence[Array]
    placebos: CohortPlacebos
    offsets: bool  # whether a gap at the end of the pre-period can last, which it cannot if the estimator carries it


@dataclass(frozen=True)
class _Scaled:
    """Placebo series with their scales, and the yardstick that gave them."""

    gaps: Array  # (T, draws)
    scales: Scales
    yardstick: Yardstick

    @classmethod
    def of(cls, gaps: Array, history: History) -> Self:
        yardstick = Yardstick(history)
        return cls(gaps, yardstick.scales(history), yardstick)


class _Cohort:
    def __init__(self, evidence: CohortEvidence) -> None:
        self.fit = evidence.fit
        self._offsets = evidence.offsets
        block = self.fit.block
        pre = block.outcomes[: block.n_pre]
        self._steps = own_steps(pre, pre[:, block.n_treated :])
        recent = mean(np.abs(pre[-max(1, block.n_pre // 4) :]), 0)
        self._size = np.where(np.isnan(recent), mean(np.abs(pre), 0), recent)

        treated = np.arange(block.n_treated)
        units = treated[None] if self.fit.pooled else treated[:, None]
        self.history = self._history(self.fit.series.gaps, evidence.backtests, units)

        placebos = evidence.placebos
        members = block.n_treated + placebos.members
        group_gaps = mean(placebos.gaps, 2).T
        self.groups = _Scaled.of(
            group_gaps, self._history(group_gaps, [mean(errors, 2).T for errors in placebos.backtests], members)
        )
        self.singles = self.groups
        if placebos.gaps.shape[2] > 1:
            gaps, *backtests = (
                np.hstack(list(part))[:, :_MOST_UNIT_DRAWS] for part in (placebos.gaps, *placebos.backtests)
            )
            self.singles = _Scaled.of(gaps, self._history(gaps, backtests, members.reshape(-1, 1)[:_MOST_UNIT_DRAWS]))

    def own_scales(self, weights: Array) -> Scales:
        """Of the weighted means (targets, k) of the real series."""
        return self.groups.yardstick.scales(self.history.mixed(weights), cautious=True)

    def _history(self, gaps: Array, backtests: Sequence[Array], units: Indices) -> History:
        """Of series (T, n) that are each the mean of some units (n, m)."""
        steps = mean(self._steps[:, units], 2)
        size = rms(self._size[units], 1) / np.sqrt(units.shape[1])  # as independent errors add
        fitted = gaps[: self.fit.block.n_pre]
        return history_of(fitted if self._offsets else np.zeros_like(fitted), backtests, steps, size)


class PlaceboNull:
    def __init__(self, evidence: Sequence[CohortEvidence], alpha: float, *, overlap: bool) -> None:
        self._cohorts = [_Cohort(own) for own in evidence]
        self._alpha = alpha
        self._freedom = min(own.fit.block.n_donors for own in evidence) - 1 if overlap else None

    @property
    def has_backtests(self) -> bool:
        """For every cohort, and for its placebos."""
        return all(
            cohort.groups.yardstick.has_backtests and not np.isnan(cohort.history.backtests).all()
            for cohort in self._cohorts
        )

    def unlike_placebos(self) -> list[str]:
        """The series, and whole cohorts, that the estimator predicts far worse than it does the placebos."""
        names = []
        for cohort in self._cohorts:
            fit = cohort.fit
            alone = cohort.singles.yardstick.scales(cohort.history).unlike
            names += [name for name, unlike in zip(fit.names, alone) if unlike]
            if not alone.any() and cohort.own_scales(fit.cells.sum(0)[None]).unlike[0]:
                names.append(f"the {fit.block.label}")
        return sorted(names)

    def sizes(self, targets: Targets) -> Array:
        """Each placebo's error on a target, over its own scale, times the real one's. Cohorts add in quadrature."""
        n_cells = targets.n_cells([cohort.fit for cohort in self._cohorts])
        errors, offsets, variances = np.zeros((3, len(n_cells), self._cohorts[0].groups.gaps.shape[1]))
        own_offset, own_variance = np.zeros((2, len(n_cells)))
        for c, cohort in enumerate(self._cohorts):
            cells = cohort.fit.cells
            weights = targets.collect(c, cells)
            rows = np.flatnonzero(weights.any(1))
            share = weights[rows].sum(1) / n_cells[rows]
            gaps = cohort.groups.gaps
            sums = targets.collect(c, cells.sum(1, keepdims=True) * np.nan_to_num(gaps))
            counts = targets.collect(c, cells.sum(1, keepdims=True) * ~np.isnan(gaps))
            errors[rows] += share[:, None] * ratio(sums[rows], counts[rows])
            offsets[rows] += np.outer(share, cohort.groups.scales.offset)
            variances[rows] += np.outer(share, cohort.groups.scales.spread) ** 2

            own = cohort.own_scales(weights[rows])
            own_offset[rows] += share * own.offset
            own_variance[rows] += (share * own.spread) ** 2 * _thinning(cohort.fit, targets, c)[rows]
        scores = _scores(errors, offsets, np.sqrt(variances))
        return self._restored(scores.T, np.abs(own_offset), np.sqrt(own_variance))

    def series_sizes(self, cohort: int) -> Array:
        own = self._cohorts[cohort]
        placebos = own.singles
        cells = own.fit.cells
        errors = ratio(cells.T @ np.nan_to_num(placebos.gaps), cells.T @ ~np.isnan(placebos.gaps))
        scales = placebos.yardstick.scales(own.history, cautious=True)
        scores = _scores(errors, placebos.scales.offset, placebos.scales.spread)
        return self._restored(scores.T, np.abs(scales.offset), scales.spread)

    def cell_bounds(self, cohort: int) -> Array:
        own = self._cohorts[cohort]
        placebos = own.singles
        scores = _scores(placebos.gaps, placebos.scales.offset, placebos.scales.spread)
        bound = conformal_bounds(scores.T, self._alpha)
        bound[: own.fit.block.n_pre] = np.nan
        scales = placebos.yardstick.scales(own.history, cautious=True)
        spread = scales.spread
        if own.fit.pooled:
            spread = spread * np.sqrt(np.nan_to_num(ratio(own.fit.block.n_treated, own.fit.units), nan=1.0))
        return self._restored(bound[:, None], np.abs(scales.offset), spread)

    def whole_path(self, sizes: Array) -> Array:
        """Scores each placebo by its worst period, against the other placebos' mean size there."""
        seen = ~np.isnan(sizes)
        values = np.nan_to_num(sizes)
        typical = mean(sizes, 0)
        others = (values.sum(0) - values) / np.maximum(seen.sum(0) - seen, 1)
        others = np.where(others > 1e-9 * typical, others, or_one(typical))
        further = self._allowance(self._alpha / sizes.shape[1]) / self._allowance(self._alpha)
        return further * conformal_bound((values / others).max(1), self._alpha) * typical

    def _allowance(self, alpha: float) -> float:
        """Overlapping groups are all made of the same few donors, whose spread is itself an estimate: t for z."""
        if self._freedom is None:
            return 1.0
        return stdtrit(self._freedom, alpha / 2) / NormalDist().inv_cdf(alpha / 2)

    def _restored(self, scores: Array, offset: Array, spread: Array) -> Array:
        return offset + self._allowance(self._alpha) * spread * scores


def held_out(evidence: CohortEvidence, fit: CohortFit) -> CohortEvidence:
    """The evidence for `fit`, the latest backtest taken as a study: only what came before its window may scale it."""
    origin = fit.block.n_pre
    block = evidence.fit.block
    n_earlier = [origin - window.origin for window in block.windows[1:]]
    latest, *earlier = evidence.placebos.backtests
    gaps = np.concatenate([np.zeros((len(latest), origin, latest.shape[2])), latest], 1)
    return CohortEvidence(
        fit,
        [errors[:n] for errors, n in zip(evidence.backtests[1:], n_earlier)],
        replace(evidence.placebos, gaps=gaps, backtests=[errors[:, :n] for errors, n in zip(earlier, n_earlier)]),
        offsets=False,
    )


def _scores(errors: Array, offset: Array, spread: Array) -> Array:
    """How far each error goes beyond the offset, in spreads."""
    return np.maximum(ratio(np.abs(errors) - np.abs(offset), spread), 0.0)


def _thinning(fit: CohortFit, targets: Targets, cohort: int) -> Array:
    """(targets,): how much more variance a pooled mean has where only some of its units report."""
    if not fit.pooled:
        return np.ones(len(targets.keys))
    counted = np.sign(fit.cells[:, 0])
    n_reports = targets.collect(cohort, counted * fit.units[:, 0])
    return ratio(fit.block.n_treated * targets.collect(cohort, counted), n_reports)
