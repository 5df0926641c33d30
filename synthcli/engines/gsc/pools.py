"""Cohorts that have the same donors, and so one factor model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from synthcli.numerics.arrays import Array, mean, weighted_mean
from synthcli.numerics.factors import Extension, FactorModel, Patterns, fit_factors, is_exact
from synthcli.panel import Block

_LEAST_GAIN = 0.001  # in the held-out squared error, for which one more factor is taken


@dataclass(frozen=True)
class Cohort:
    block: Block
    covariates: Array  # (p, T, treated)

    def placed(self, model: Patterns, values: Array | None = None) -> Extension:
        return model.extended(self.block.treated if values is None else values, self.covariates, self.block.n_pre)


@dataclass(frozen=True)
class DonorPool:
    donors: Array  # (T, N0)
    covariates: Array  # (p, T, N0)
    cohorts: list[Cohort]
    hurry: bool  # as in `fit_factors`
    _models: dict[int, FactorModel] = field(default_factory=dict)

    def model(self, n_factors: int) -> FactorModel:
        if n_factors not in self._models:
            self._models[n_factors] = fit_factors(self.donors, self.covariates, n_factors, hurry=self.hurry)
        return self._models[n_factors]

    def up_to(self, most: int) -> list[Patterns]:
        """The models with 0, 1, ... factors."""
        if is_exact(self.donors, self.covariates):
            return [self.model(most).first(n_factors) for n_factors in range(most + 1)]
        return [self.model(n_factors) for n_factors in range(most + 1)]


@dataclass(frozen=True)
class Candidate:
    """What one number of factors gives."""

    att: float
    held_out: float  # the mean squared error over the treated units' pre-periods, each left out in turn


def pools_of(blocks: Sequence[Block], regressors: Callable[[Block], Array], *, hurry: bool = False) -> list[DonorPool]:
    pools: dict[tuple[tuple[str, ...], int], DonorPool] = {}
    for block in blocks:
        of_treated, of_donors = np.split(regressors(block), [block.n_treated], axis=2)
        pool = pools.setdefault((block.donor_names, len(block.periods)), DonorPool(block.donors, of_donors, [], hurry))
        pool.cohorts.append(Cohort(block, of_treated))
    return list(pools.values())


def most_factors(pools: Sequence[DonorPool]) -> int:
    """The most factors that the data allows.

    Each treated unit needs two more values than factors, so that one can be held out.
    """
    cohorts = [cohort for pool in pools for cohort in pool.cohorts]
    seen = [~np.isnan(cohort.block.treated + cohort.covariates.sum(0))[: cohort.block.n_pre] for cohort in cohorts]
    fewest_values = min(int(cohort_seen.sum(0).min()) for cohort_seen in seen)
    return max(0, min(fewest_values - 2, *(pool.donors.shape[1] - 1 for pool in pools)))


def candidates(pools: Sequence[DonorPool], most: int) -> list[Candidate]:
    """The candidate fits with 0, 1, ... factors."""
    return [_candidate(pools, models) for models in zip(*(pool.up_to(most) for pool in pools))]


def _candidate(pools: Sequence[DonorPool], models: Sequence[Patterns]) -> Candidate:
    gaps = []
    weights = []
    errors = []
    for pool, model in zip(pools, models):
        for cohort in pool.cohorts:
            placed = cohort.placed(model)
            gaps.append((cohort.block.treated - placed.fitted).ravel())
            weights.append(cohort.block.cell_weights.ravel())
            errors.append(placed.held_out.ravel())
    att = float(weighted_mean(np.concatenate(gaps), np.concatenate(weights)))
    return Candidate(att, mean(np.concatenate(errors) ** 2))


def best(errors: Sequence[float]) -> int:
    """Chooses the number of factors from the held-out errors with 0, 1, ... factors."""
    chosen = 0
    for n_factors, error in enumerate(errors):
        if error < (1 - _LEAST_GAIN) * errors[chosen]:
            chosen = n_factors
    return chosen
