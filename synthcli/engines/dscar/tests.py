"""DSCAR's two tests (Zheng and Chen 2024, section 3)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtr

from synthcli.engines.dscar.recursion import Paths, Variables
from synthcli.numerics.arrays import Array, Mask, mean, or_one, rms
from synthcli.numerics.groups import draw_groups
from synthcli.numerics.ranks import Interval, benjamini_hochberg, conformal_bounds, rank_p_value, symmetric_interval
from synthcli.panel import Block


@dataclass(frozen=True)
class PreTest:
    """The test of the gaps before the treatment.

    Before the treatment every gap should be noise. NaN for a period without a gap.
    """

    sigma: float
    z: Array
    p_values: Array
    adjusted: Array


def pre_period_test(real: Paths, n_pre: int) -> PreTest:
    """Tests whether the gaps before the treatment are larger than noise.

    A period that was matched without one of the variables, as the first is without its lag, tests nothing.
    """
    testable = real.all_matched[0, :n_pre]
    degrees_of_freedom = real.degrees_of_freedom[0, :n_pre] @ testable
    sigma = math.sqrt(real.squares[0, :n_pre] @ testable / degrees_of_freedom) if degrees_of_freedom > 0 else math.nan
    gaps = np.where(testable, real.gaps[0, :n_pre], np.nan)
    z = gaps / ((sigma or math.nan) * np.sqrt(real.variance[0, :n_pre]))
    p_values = 2 * ndtr(-np.abs(z))
    return PreTest(sigma, z, p_values, benjamini_hochberg(p_values))


@dataclass(frozen=True)
class Dependence:
    """The dependence between the treated units' errors, which both tests take to be independent."""

    inflation: float  # the variance of their sum, over what independent errors would give
    p_value: float


def treated_dependence(block: Block, variables: Variables, real: Paths) -> Dependence | None:
    """Measures the treated units' dependence from the residuals of the pre-period's regressions.

    None for one treated unit, or too few periods.
    """
    periods = np.flatnonzero(real.all_matched[0, : block.n_pre])
    residuals = variables.y[periods] - np.einsum("tk,tkn->tn", real.coefficients[0, periods], variables.Z[periods])
    residuals -= mean(residuals, 1)[:, None]
    treated = (residuals / or_one(rms(residuals, 1))[:, None])[:, : block.n_treated]
    treated = np.nan_to_num(treated - mean(treated, 0))
    if block.n_treated < 2 or len(periods) < 3 or not treated.any():
        return None
    # The intercept takes up the treated units' share of any error that they have in common.
    independent = (treated**2).sum() * block.n_donors / (len(block.units) - 1)
    inflation = float((treated.sum(1) ** 2).sum() / independent)
    degrees_of_freedom = len(periods) - 1
    return Dependence(inflation, chdtrc(degrees_of_freedom, degrees_of_freedom * inflation))


@dataclass(frozen=True)
class PlaceboTest:
    gaps: Array  # (draws, T), on the real gap's scale
    group_size: int
    failed: int

    def errors(self, periods: Mask) -> Array:
        """The placebos' errors of the ATT over these periods."""
        return mean(self.gaps[:, periods], 1)

    def interval(self, att: float, periods: Mask, alpha: float) -> Interval:
        return symmetric_interval(att, self.errors(periods), alpha, "normalised placebo test")

    def half_widths(self, alpha: float) -> Array:
        return conformal_bounds(np.abs(self.gaps), alpha)

    def p_values(self, real: Array) -> Array:
        sizes = [np.abs(column[~np.isnan(column)]) for column in self.gaps.T]
        return np.where(np.isnan(real), np.nan, [rank_p_value(abs(gap), size) for gap, size in zip(real, sizes)])


def normalised_placebos(
    block: Block, variables: Variables, real: Paths, draws: int, rng: np.random.Generator
) -> PlaceboTest:
    """The normalised placebo test.

    Whole clusters of controls take the treated's place, and each gap is multiplied by c_t(real) / c_t(placebo).
    """
    controls = variables.of_units(slice(block.n_treated, None))
    place = {cluster: position for position, cluster in enumerate(block.donor_clusters)}
    n_taken = min(len(block.treated_clusters), len(place) // 2)
    chosen = draw_groups(len(place), n_taken, draws, rng)
    groups = chosen[:, [place[cluster] for cluster in block.clusters[block.n_treated :]]]
    paths = Paths(controls, groups)
    gaps = paths.gaps * real.noise_scale() / paths.noise_scale()
    gaps[:, np.isnan(real.gaps[0])] = np.nan
    usable = ~np.isnan(mean(gaps[:, block.measured], 1))
    return PlaceboTest(gaps[usable], round(groups.sum(1).mean()), int((~usable).sum()))
