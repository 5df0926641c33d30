"""DSCAR's two tests (Zheng and Chen 2024, section 3)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from synthcli.engines.dscar.recursion import Design, Paths
from synthcli.numerics.arrays import Array, mean
from synthcli.numerics.groups import draw_groups
from synthcli.numerics.ranks import benjamini_hochberg, conformal_bound, rank_p_value


@dataclass(frozen=True)
class PreTest:
    """Before the treatment every gap should be noise. NaN for a period without a gap."""

    sigma: float
    z: Array
    p_values: Array
    adjusted: Array


def pre_period_test(real: Paths, n_pre: int) -> PreTest:
    """A period that was matched without one of the variables, as the first is without its lag, tests nothing."""
    testable = real.all_matched[0, :n_pre]
    freedom = real.freedom[0, :n_pre] @ testable
    sigma = math.sqrt(real.squares[0, :n_pre] @ testable / freedom) if freedom > 0 else math.nan
    gaps = np.where(testable, real.gaps[0, :n_pre], np.nan)
    z = gaps / ((sigma or math.nan) * np.sqrt(real.variance[0, :n_pre]))
    p_values = 2 * ndtr(-np.abs(z))
    return PreTest(sigma, z, p_values, benjamini_hochberg(p_values))


@dataclass(frozen=True)
class Placebos:
    gaps: Array  # (draws, T), on the real gap's scale
    group_size: int
    failed: int

    def half_widths(self, alpha: float) -> Array:
        return np.array([conformal_bound(np.abs(column), alpha) for column in self.gaps.T])

    def p_values(self, real: Array) -> Array:
        sizes = [np.abs(column[~np.isnan(column)]) for column in self.gaps.T]
        return np.where(np.isnan(real), np.nan, [rank_p_value(abs(gap), size) for gap, size in zip(real, sizes)])


def normalised_placebos(design: Design, real: Paths, n_treated: int, draws: int, rng: np.random.Generator) -> Placebos:
    """Groups of controls take the treated group's place, and each gap is multiplied by c_t(real) / c_t(placebo)."""
    controls = design.units(slice(n_treated, None))
    n = controls.y.shape[1]
    size = min(n_treated, n // 2)
    paths = Paths(controls, draw_groups(n, size, draws, rng))
    gaps = paths.gaps * real.noise_scale() / paths.noise_scale()
    gaps[:, np.isnan(real.gaps[0])] = np.nan
    usable = ~np.isnan(mean(gaps[:, design.n_pre :], 1))
    return Placebos(gaps[usable], size, int((~usable).sum()))
