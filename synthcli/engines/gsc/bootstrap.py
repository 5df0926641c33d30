"""The parametric bootstrap, at a fixed number of factors. Errors are resampled as whole paths."""

from collections.abc import Sequence

import numpy as np

from synthcli.engines.gsc.pools import DonorPool
from synthcli.engines.two_way.resampling import NO_DRAWS, Spread, spread_of
from synthcli.numerics.arrays import Array, ratio, stream
from synthcli.numerics.factors import fit_factors
from synthcli.support import progress

_STREAM = 111


def parametric_spread(pools: Sequence[DonorPool], n_factors: int, n_draws: int, seed: int) -> Spread | str:
    if n_draws < 2:
        return NO_DRAWS
    if min(pool.donors.shape[1] for pool in pools) < n_factors + 2:
        return "the bootstrap needs two more donors than factors"
    rng = stream(seed, _STREAM)
    totals, n_cells = np.sum([_draws(pool, n_factors, n_draws, rng) for pool in pools], axis=0)
    return spread_of(ratio(totals, n_cells), "parametric bootstrap")


def _error_paths(pool: DonorPool, n_factors: int, n_draws: int, rng: np.random.Generator) -> Array:
    """(cohorts, T, draws): a donor's errors under each start, when it is predicted from a resample of the others."""
    T, N = pool.donors.shape
    paths = np.empty((len(pool.cohorts), T, n_draws))
    for draw in progress.track(range(n_draws), "Bootstrap, prediction errors"):
        target = rng.integers(N, size=1)
        others = rng.choice(np.delete(np.arange(N), target), N)
        guess = pool.model(n_factors).fitted[:, others]
        model = fit_factors(pool.donors[:, others], pool.covariates[:, :, others], n_factors, hurry=True, guess=guess)
        values = pool.donors[:, target]
        for path, cohort in zip(paths, pool.cohorts):
            placed = model.extended(values, pool.covariates[:, :, target], cohort.block.n_pre)
            path[:, [draw]] = values - placed.fitted
    return paths


def _draws(pool: DonorPool, n_factors: int, n_draws: int, rng: np.random.Generator) -> Array:
    """(2, draws): the sum of the gaps where there is no effect, and the weight of its cells."""
    paths = _error_paths(pool, n_factors, n_draws, rng)
    model = pool.model(n_factors)
    untreated = [
        np.where(np.isnan(cohort.block.treated), np.nan, cohort.placed(model).fitted) for cohort in pool.cohorts
    ]
    residuals = pool.donors - model.fitted
    fitted = np.where(np.isnan(residuals), np.nan, model.fitted)
    N = fitted.shape[1]
    sums = np.zeros((2, n_draws))
    for draw in progress.track(range(n_draws), "Bootstrap"):
        donors = fitted + np.nan_to_num(residuals[:, rng.integers(N, size=N)])
        refitted = fit_factors(donors, pool.covariates, n_factors, hurry=True, guess=model.fitted)
        for cohort, cohort_values, path in zip(pool.cohorts, untreated, paths):
            values = cohort_values + path[:, rng.integers(n_draws, size=cohort_values.shape[1])]
            gaps = values - cohort.placed(refitted, values).fitted
            weights = cohort.block.cell_weights
            sums[:, draw] += np.nansum(gaps * weights), weights[~np.isnan(gaps)].sum()
    return sums
