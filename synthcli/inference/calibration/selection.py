"""The bias to expect where the treated were chosen by their level: the poorest, or the largest.

Units drift toward or away from one another, and random placebo groups average that out. So each donor's own placebo
error is regressed on its level before the start, and the slope is carried over to the treated's level.
"""

from collections.abc import Sequence

import numpy as np

from synthcli.effects.estimand import Estimand
from synthcli.effects.gaps import Gaps
from synthcli.numerics.arrays import Array, mean, median, or_one, ratio, rms
from synthcli.panel import Block

_APART = 2.0  # standard errors between the treated's mean level and the donors'
_MOST_OF_SCALED = 1.5  # chosen on half of the panels of `make accuracy`, and on simulated ones that revert to a mean
_WITHIN_REACH = 3.0  # standard deviations of the donors' levels, up to which the slope is not shrunk
_NOISE_TAKEN_OFF = 3.0  # times the slope's sampling variance, from its square
_OTHER_SIZE, _OTHER_VARIATION = 2.0, 1.5  # times the median donor's, or that share of it


def are_chosen_by_level(blocks: Sequence[Block]) -> bool:
    n_treated = sum(block.n_treated for block in blocks)
    difference = sum(np.nansum(_levels(block)[: block.n_treated]) for block in blocks) / n_treated
    first = blocks[0]
    n_clusters = sum(len(block.treated_clusters) for block in blocks)
    variance = mean(_levels(first)[first.n_treated :] ** 2) * (1 / n_clusters + 1 / len(first.donor_clusters))
    return bool(abs(difference) > _APART * np.sqrt(variance))


def size_against_donors(block: Block) -> float | None:
    """The treated's level over the median donor's, where both it and their variation are of another order.

    Only an outcome in levels that is never negative has a size, and a difference has none.
    """
    pre = block.outcomes[: block.n_pre]
    if block.measure.is_relative or block.offset is not None or (pre < 0).any():
        return None
    levels = mean(pre, 0)
    size, variation = (
        float(ratio(mean(values[: block.n_treated]), median(values[block.n_treated :])))
        for values in (levels, rms(pre - levels, 0))
    )
    is_larger = size > _OTHER_SIZE and variation > _OTHER_VARIATION
    is_smaller = 0 < size < 1 / _OTHER_SIZE and variation < 1 / _OTHER_VARIATION
    return size if is_larger or is_smaller else None


class SelectionBias:
    """The selection bias of one block. A slope among large donors would give a small unit their noise.

    So it is worked out again with each error over its unit's scale, and that sets a limit.
    """

    def __init__(self, block: Block, placebos: Gaps, placebo_scales: Array, treated_scales: Array) -> None:
        """Regresses the placebos' errors on their levels.

        `placebos` has one unit in each draw, and `placebo_scales` (draws, 1) their scales.
        """
        self._treated, self._donors = np.split(np.nan_to_num(_levels(block)), [block.n_treated])
        self._treated_scales = treated_scales
        # Each donor's mean gaps (T, donors, 1) over the draws that it stood in for.
        membership = 1.0 * (placebos.units == np.arange(block.n_treated, len(block.units)))
        self._gaps, self._scaled_gaps = (
            ratio(np.nan_to_num(gaps) @ membership, ~np.isnan(gaps) @ membership)[:, :, None]
            for gaps in (placebos.values[:, :, 0], (placebos.values / placebo_scales)[:, :, 0])
        )

    def of(self, estimand: Estimand, block: int) -> Array:
        """(keys, units): the signed bias of this block's part of each figure."""
        plain = self._carried_over(estimand, block, self._gaps, self._treated)
        scaled = self._carried_over(estimand, block, self._scaled_gaps, self._treated * self._treated_scales)
        return np.sign(plain) * np.minimum(np.abs(plain), _MOST_OF_SCALED * np.abs(scaled))

    def _carried_over(self, estimand: Estimand, block: int, gaps: Array, treated: Array) -> Array:
        errors = estimand.block_mean(block, gaps)
        levels = np.where(np.isnan(errors), np.nan, self._donors[:, None])
        centred = levels - mean(levels, 1)[:, None]
        spread = mean(centred**2, 1)
        slope = np.nan_to_num(ratio(mean(centred * errors, 1), spread))
        residuals = errors - mean(errors, 1)[:, None] - slope[:, None] * centred
        slope_variance = ratio(mean(residuals**2, 1), spread * np.maximum((~np.isnan(errors)).sum(1) - 2, 1))

        # The further the slope is carried beyond the donors, the more of the bias would be the slope's own noise.
        beyond = 1 - ratio(_WITHIN_REACH**2 * spread, _of_figures(estimand, block, self._treated) ** 2)
        noise = np.nan_to_num(_NOISE_TAKEN_OFF * slope_variance * beyond.clip(min=0))
        shrunk = np.sign(slope) * np.sqrt((slope**2 - noise).clip(min=0))
        return shrunk * _of_figures(estimand, block, treated)


def _of_figures(estimand: Estimand, block: int, values: Array) -> Array:
    """The treated units' values, or each figure's weighted mean of them (keys, 1)."""
    if estimand.by_unit:
        return values
    weights = estimand.unit_weights(block)
    return np.nan_to_num(ratio(weights @ values, np.abs(weights).sum(1)))[:, None]


def _levels(block: Block) -> Array:
    """(N,): each unit's mean before the start, less that of the donors, or of those with the same characteristics."""
    levels = mean(block.outcomes[: block.n_pre], 0)
    if block.characteristics:
        X = np.column_stack([block.covariates[name][block.n_pre - 1] for name in block.characteristics])
        X = X - X[block.n_treated :].mean(0)
        X = X / or_one(X.std(0))
        levels = levels - X @ np.linalg.lstsq(X[block.n_treated :], levels[block.n_treated :], rcond=1e-8)[0]
    return levels - mean(levels[block.n_treated :])
