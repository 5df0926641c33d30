"""A constrained least-squares fit of one treated series on its donors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Array, batches, rms, stream
from synthcli.numerics.least_squares import OPTIMAL, Problems, Restrictions
from synthcli.numerics.prediction_intervals import Bounds, in_sample_bounds
from synthcli.numerics.ranks import Interval, equal_tailed_interval
from synthcli.numerics.resampling import refit_on_resamples
from synthcli.panel import Block

_ROWS, _NOISE, _BOUND, _REGENERATED = range(4)  # random streams
_FEW_POST = 5  # under this many post periods, their gaps cannot give a variance


@dataclass(frozen=True)
class Resamples:
    """Refits on `size` pre-periods each."""

    weights: Array  # (draws, donors)
    intercepts: Array  # (draws,)
    size: int


@dataclass(frozen=True)
class LinearFit:
    block: Block
    restrictions: Restrictions
    weights: Array
    intercept: float
    optimality: float
    ties_settled: bool

    @classmethod
    def of(cls, block: Block, restrictions: Restrictions) -> Self:
        return cls.of_each([block], restrictions)[0]

    @classmethod
    def of_each(cls, blocks: Sequence[Block], restrictions: Restrictions) -> list[Self]:
        """Fits several blocks of one shape together."""
        pre = np.stack([block.outcomes[: block.n_pre] for block in blocks])
        solved = Problems(pre[:, :, 1:], pre[:, :, 0], restrictions)
        settled = solved.settle_ties()
        parts = zip(blocks, solved.weights, solved.intercept, solved.optimality, settled)
        return [cls(block, restrictions, *numbers) for block, *numbers in parts]

    @property
    def counterfactual(self) -> Array:
        return self.block.donors @ self.weights + self.intercept

    @property
    def residuals(self) -> Array:
        return (self.block.treated[:, 0] - self.counterfactual)[: self.block.n_pre]

    @property
    def effects(self) -> Array:
        return (self.block.treated[:, 0] - self.counterfactual)[self.block.measured]

    @property
    def converged(self) -> bool:
        return bool(self.optimality < OPTIMAL and self.ties_settled)

    def resampled(self, size: int, draws: int, seed: int) -> Resamples:
        n_pre = self.block.n_pre
        rows = stream(seed, _ROWS, size).integers(n_pre, size=(draws, size))
        X = self.block.donors[:n_pre]
        y = self.block.treated[:n_pre, 0]
        return Resamples(*refit_on_resamples(X, y, self.restrictions, rows), size)

    def regenerated(self, size: int, draws: int, seed: int) -> Resamples:
        """Refits on `size` distinct pre-periods, whose outcomes are the fit plus residuals drawn with replacement."""
        n_pre = self.block.n_pre
        rng = stream(seed, _REGENERATED, size)
        rows = rng.random((draws, n_pre)).argsort(1)[:, :size]
        y = self.counterfactual[rows] + rng.choice(self.residuals, rows.shape)
        parts = []
        for batch in batches(np.arange(draws), size * self.block.n_donors):
            fits = Problems(self.block.donors[rows[batch]], y[batch], self.restrictions)
            fits.settle_ties()
            parts.append((fits.weights, fits.intercept))
        weights, intercepts = map(np.concatenate, zip(*parts))
        return Resamples(weights, intercepts, size)

    def interval(self, resamples: Resamples, alpha: float, seed: int, *, small_sample: bool = False) -> Interval:
        """The interval of the average effect.

        Li (2020): the error is -sqrt(m / T1) xbar'(b* - b), plus the mean of T2 fresh noises.
        """
        effects = self.effects
        donors_mean = self.block.donors[self.block.measured].mean(0)
        moved = (resamples.weights - self.weights) @ donors_mean + resamples.intercepts - self.intercept
        gaps = effects - effects.mean() if len(effects) >= _FEW_POST else self.residuals
        rng = stream(seed, _NOISE)
        noise = rng.standard_normal(len(moved)) * rms(gaps) / math.sqrt(len(effects))
        if small_sample:  # each draw gets a variance that might have given these gaps, which makes it Student's t
            noise *= np.sqrt(len(gaps) / rng.chisquare(len(gaps) - 1, len(noise)))
        errors = noise - math.sqrt(resamples.size / self.block.n_pre) * moved
        return equal_tailed_interval(float(effects.mean()), errors, alpha, "subsampling (Li 2020)")

    def weights_error(self, alpha: float, seed: int) -> Bounds | None:
        """Bounds on the error that comes from estimating the weights; None where the pre-period is too short."""
        design = self.block.donors
        if self.restrictions.sum_to_one:
            design = design[:, 1:] - design[:, :1]
        if self.restrictions.intercept:
            design = np.column_stack([np.ones(len(design)), design - design[0]])
        pre, post = np.split(design, [self.block.n_pre])
        return in_sample_bounds(pre, post, self.residuals, alpha, stream(seed, _BOUND))
