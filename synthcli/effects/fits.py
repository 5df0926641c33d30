"""The fits of the really treated: a cohort's series, and the cells that they stand for."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from synthcli.effects.estimand import Estimand
from synthcli.effects.fitter import TREATED_MEAN, Fitter, Series, stitched
from synthcli.effects.gaps import Gaps
from synthcli.engines.base import AnyEngine, Estimate
from synthcli.numerics.arrays import Array, rms, weighted_mean
from synthcli.panel import Block
from synthcli.support.errors import EstimationError
from synthcli.support.workers import Workers


@dataclass(frozen=True)
class CohortFit:
    block: Block
    series: Series
    pooled: bool

    @property
    def start(self) -> str:
        return self.block.periods[self.block.start]

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the fitted series."""
        return (TREATED_MEAN,) if self.pooled else self.block.treated_names

    @cached_property
    def units(self) -> Array:
        """(T, k): the weight of the treated units that each gap is over; 0 where there is no gap."""
        seen = ~np.isnan(self.block.treated) * self.block.treated_weights
        n_units = seen.sum(1, keepdims=True) if self.pooled else seen
        return n_units * ~np.isnan(self.series.gaps) * 1.0

    @cached_property
    def gaps(self) -> Gaps:
        units = np.arange(self.block.n_treated)[None]
        backtests = [errors[:, None] for errors in self.series.backtests or ()]
        return Gaps.of(self.block, units, self.series.gaps[:, None], backtests)

    @property
    def cells(self) -> Array:
        """(T, k): the same, for the cells that count."""
        counted = np.where(np.isnan(self.gaps.values[:, 0]), 0.0, self.block.cell_weights)
        return counted.sum(1, keepdims=True) if self.pooled else counted

    @cached_property
    def reported(self) -> Series:
        """The series as tables and plots have them, with any offset added back. The gaps are the same."""
        block, series = self.block, self.series
        if block.offset is None:
            return series
        offset = block.offset[:, : block.n_treated]
        if self.pooled:
            offset = weighted_mean(np.where(np.isnan(block.treated), np.nan, offset), block.treated_weights, 1)[:, None]
        moved = {name: getattr(series, name) + offset for name in ("observed", "counterfactual", "lower", "upper")}
        return replace(series, **moved)

    def without_donors(self) -> Self:
        return replace(self, block=self.block.select(range(self.block.n_treated), []))

    def mean_of(self, values: Array) -> Array:
        """(T,): the mean over the series that have a gap; over all of them in a period where none has."""
        has_gap = self.units > 0
        weights = np.ones(1) if self.pooled else self.block.treated_weights
        return weighted_mean(np.where(has_gap | ~has_gap.any(1, keepdims=True), values, np.nan), weights, 1)


@dataclass(frozen=True)
class Piece:
    """One call of the engine."""

    cohort: int
    block: Block
    estimate: Estimate
    columns: slice  # of its cohort's series


@dataclass(frozen=True)
class Fits:
    cohorts: list[CohortFit]
    pieces: list[Piece]

    def solution(self, cohort: int) -> object:
        whole = self.cohorts[cohort].block
        return next((piece.estimate.solution for piece in self.pieces if piece.block is whole), None)

    def tuning(self, cohort: int) -> dict[str, object]:
        """What the engine chose most often for this cohort."""
        chosen = Counter(tuple(piece.estimate.tuning.items()) for piece in self.pieces if piece.cohort == cohort)
        return dict(chosen.most_common(1)[0][0])


def att_of(cohorts: Sequence[CohortFit]) -> float:
    gaps = [fit.gaps for fit in cohorts]
    return Estimand.att([fit.block for fit in cohorts], gaps).value(gaps).item()


def pre_rmse_of(cohorts: Sequence[CohortFit]) -> float:
    return rms(np.concatenate([fit.series.gaps[: fit.block.n_pre].ravel() for fit in cohorts]))


def fit_cohorts(fitter: Fitter, blocks: Sequence[Block], workers: Workers) -> Fits:
    reporting = [_reporting_units_only(fitter, block) if _is_patchy(fitter, block) else None for block in blocks]
    given = [
        (cohort, piece)
        for cohort, (block, patched) in enumerate(zip(blocks, reporting))
        for piece in fitter.pieces(fitter.stretches(_with_gaps(fitter, block, patched.gaps) if patched else block)[0])
    ]
    if len(given) == 1:  # here, so that the engine's own progress shows
        estimates = [_fit(fitter.engine, given[0][1])]
    else:
        estimates = workers.map(_fit, fitter.engine, [piece for _, piece in given], f"{fitter.engine.title} fits")

    pieces = []
    filled = [0] * len(blocks)
    for (cohort, block), estimate in zip(given, estimates):
        columns = slice(filled[cohort], filled[cohort] + estimate.prediction.counterfactual.shape[1])
        pieces.append(Piece(cohort, block, estimate, columns))
        filled[cohort] = columns.stop
    cohorts = []
    for cohort, (block, patched) in enumerate(zip(blocks, reporting)):
        predictions = [piece.estimate.prediction for piece in pieces if piece.cohort == cohort]
        first, *later = fitter.stretches(block)
        series = stitched(
            [Series.of(fitter.observed(first), predictions), *(_refit(fitter, later_fit) for later_fit in later)]
        )
        cohorts.append(CohortFit(block, _moved_to(series, patched) if patched else series, fitter.pools(block)))
    return Fits(cohorts, pieces)


def refit_cohort(fitter: Fitter, block: Block) -> CohortFit:
    """The counterfactual that `fit_cohorts` gives, without a description."""
    series = _reporting_units_only(fitter, block) if _is_patchy(fitter, block) else _refit(fitter, block)
    return CohortFit(block, series, fitter.pools(block))


def refitted_att(fitter: Fitter, blocks: Sequence[Block]) -> float:
    """The ATT that a whole study of these blocks would report."""
    for block in blocks:
        fitter.check(block)
    engine = fitter.engine.for_study([fitter.stretches(block)[0] for block in blocks])
    return att_of([refit_cohort(replace(fitter, engine=engine), block) for block in blocks])


def _fit(engine: AnyEngine, block: Block) -> Estimate:
    try:
        return engine.fit(block)
    except np.linalg.LinAlgError as error:
        raise EstimationError(
            f"{engine.title} could not be fitted: {error}. Remove constant or copied donors, or try another estimator."
        ) from error


def _refit(fitter: Fitter, block: Block) -> Series:
    parts = []
    for stretch in fitter.stretches(block):
        predictions = [fitter.engine.refit(piece, band=False) for piece in fitter.pieces(stretch)]
        parts.append(Series.of(fitter.observed(stretch), predictions))
    return stitched(parts)


def _is_patchy(fitter: Fitter, block: Block) -> bool:
    """Whether a mean is fitted, and in some later period only a part of its units report."""
    seen = ~np.isnan(block.treated[block.n_pre :])
    return fitter.pools(block) and bool((seen.any(1) & ~seen.all(1)).any())


def _reporting_units_only(fitter: Fitter, block: Block) -> Series:
    """The mean of the units that report in each period, against a counterfactual that is fitted for just
    those units.
    """
    whole = _refit(fitter, block)
    periods = defaultdict(list)
    for period in range(block.n_pre, len(block.periods)):
        periods[tuple(np.flatnonzero(~np.isnan(block.treated[period])).tolist())].append(period)
    observed = whole.observed.copy()
    counterfactual = whole.counterfactual.copy()
    for units, rows in periods.items():
        if 0 < len(units) < block.n_treated:
            part = replace(block.with_treated(units), washout=0, stop=max(block.horizon.stop, rows[-1] + 1))
            observed[rows, 0] = weighted_mean(part.treated[rows], part.treated_weights, 1)
            counterfactual[rows] = _refit(fitter, part).counterfactual[rows]
    return replace(whole, observed=observed, counterfactual=counterfactual)


def _with_gaps(fitter: Fitter, block: Block, gaps: Array) -> Block:
    """The block whose mean shows these gaps (T, 1) after the start, so that the engine describes the right effect."""
    outcomes = block.outcomes.copy()
    outcomes[block.n_pre :, : block.n_treated] = (_refit(fitter, block).counterfactual + gaps)[block.n_pre :]
    return replace(block, outcomes=outcomes)


def _moved_to(series: Series, patched: Series) -> Series:
    """The series `patched`, with the method's own bounds carried over from `series`."""
    shift = patched.counterfactual - series.counterfactual
    return replace(patched, lower=series.lower + shift, upper=series.upper + shift)
