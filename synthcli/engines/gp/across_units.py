"""A member that learns across units: a scale and a choice of donors, blended over kernels and ridge strengths.

The blend follows how well each setting predicts the validation donors. Those are left out in turn, and
predicted over the periods that count.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import softmax

from synthcli.engines.gp.forecasts import (
    VALIDATION_PERIODS,
    Forecasts,
    log_loss,
    validation_donors_among,
    validation_periods,
)
from synthcli.engines.gp.kernels import KERNELS, Conditioned, condition, innovations, persistence
from synthcli.engines.gp.left_out import EachLeftOut, SetsLeftOut
from synthcli.engines.gp.ridge import STRENGTHS, Ridge
from synthcli.numerics.arrays import FOR_THE_CACHE, Array, Indices, Mask, batch_size, batches, scale_of
from synthcli.numerics.memo import Memo, fingerprint

_LOSS_EXPONENT = 0.25  # a setting's weight falls with each validation donor's mean squared error to this power
_LeftOut = tuple[EachLeftOut, list[SetsLeftOut]]
# Looks, and the rounds of a re-randomisation, have the same periods before the start, and so the same weights.
_KEPT: Memo[_LeftOut] = Memo(3_000_000)  # cells


@dataclass(frozen=True)
class Recipe:
    name: str
    ridge: Callable[[Array, Array], Ridge]
    relative: bool  # each unit is divided by its recent size


class AcrossUnits:
    """A model that learns across units.

    It is fitted to complete donors (T, N), `conditioned` on each kernel, and later periods validate its settings.

    Without `in_sample`, its paths are NaN over the pre-period, which a backtest has no use for.
    """

    def __init__(
        self,
        recipe: Recipe,
        donors: Array,
        conditioned: Sequence[Conditioned],
        n_validation_periods: int,
        in_sample: bool,
    ) -> None:
        n_pre = len(donors) - conditioned[0].forecast.shape[1]
        self._in_sample = in_sample
        self._recipe = recipe
        self._n_pre = n_pre
        self._usual_size = scale_of(donors[:n_pre])
        self._sizes = self._sizes_of(donors[:n_pre])
        self._donors = donors / self._sizes
        pre, post = np.split(self._donors, [n_pre])
        self._past = recipe, fingerprint(pre)
        reliability = _reliability(pre)
        sizes = self._sizes[:, None]
        self._ridges = [recipe.ridge(part.innovations / sizes, reliability) for part in conditioned]
        # For each kernel: what the donors' own pasts did not foresee. The regressions predict this.
        self._later_innovations = np.array([post.T - part.forecast / sizes for part in conditioned])

        self.validation_donors = validation_donors_among(donors.shape[1])
        self._validation_periods = validation_periods(n_validation_periods)
        self._validation_fits = self._each_left_out(self.validation_donors)
        self._validation_errors = np.ascontiguousarray(
            self._validation_fits.errors(self._later_innovations)[..., self._validation_periods]
        )

    def predict(self, pre: Array, sets: Indices | None = None) -> Forecasts:
        """Predicts new series from their complete pre-periods (T0, k).

        With `sets` (k, m), each series is predicted from the donors outside its own set.
        """
        if sets is None:
            blend, validation_loss = self._blend(
                self._validation_errors[None], np.ones((1, len(self.validation_donors)), bool)
            )
        else:
            parts = [self._blend_without(left_out.sets, errors) for _, left_out, errors in self._left_out(sets)]
            blend, validation_loss = (np.concatenate(pieces) for pieces in zip(*parts))
        sizes = self._sizes_of(pre)
        pre = pre / sizes
        weights = np.zeros((pre.shape[1], self._donors.shape[1]))
        post = np.zeros((pre.shape[1], self._later_innovations.shape[2]))
        by_kernel = blend.reshape(len(blend), len(KERNELS), -1).swapaxes(0, 1)
        for kernel, ridge, later_innovations, shares in zip(KERNELS, self._ridges, self._later_innovations, by_kernel):
            conditioned = condition(kernel, pre, post.shape[1])
            by_strength = (
                ridge.weights(conditioned.innovations)
                if sets is None
                else ridge.weights_outside(conditioned.innovations, sets)
            )
            mixed = (shares.T[:, :, None] * by_strength).sum(0)
            post += shares.sum(1, keepdims=True) * conditioned.forecast + mixed @ later_innovations
            weights += mixed
        return Forecasts(
            paths=np.vstack([self._fitted(pre, weights, blend), post.T]) * sizes,
            validation_loss=validation_loss,
            weights=weights.T,
            coefficients=weights.T * sizes / self._sizes[:, None],
            persistence=by_kernel.sum(2).mean(1)
            @ np.array([persistence(kernel, len(pre), post.shape[1]) for kernel in KERNELS]),
        )

    def predict_left_out(self, sets: Indices) -> tuple[Array, Array]:
        """Paths (T, P, m) for each member of the sets of donors (P, m), and the validation errors (P, validation
        donors).
        """
        parts = [self._predict_sets(*batch) for batch in self._left_out(sets)]
        blend, validation_loss, errors, weights = (np.concatenate(pieces) for pieces in zip(*parts))
        pre, post = np.split(self._donors[:, sets.ravel()], [self._n_pre])
        fitted = self._fitted(pre, weights.reshape(sets.size, weights.shape[2]), blend.repeat(sets.shape[1], 0))
        paths = np.vstack([fitted, post - errors.reshape(sets.size, -1).T])
        return paths.reshape(-1, *sets.shape) * self._sizes[sets], validation_loss

    def _left_out(self, sets: Indices) -> Iterator[tuple[EachLeftOut, SetsLeftOut, Array]]:
        """The sets in batches, with their errors."""
        for alone, left_out in self._weights_left_out(sets):
            errors_alone = alone.errors(self._later_innovations)
            yield from ((alone, of_sets, of_sets.errors(errors_alone, self._later_innovations)) for of_sets in left_out)

    def _weights_left_out(self, sets: Indices) -> Iterable[_LeftOut]:
        """The weights that predict each set of donors from the others.

        Unless the panel is large, each donor is regressed only once, and the weights at the start are kept.
        """
        n_settings, N, m = len(KERNELS) * len(STRENGTHS), self._donors.shape[1], sets.shape[1]
        n_post = max(
            self._later_innovations.shape[2], VALIDATION_PERIODS
        )  # so that short horizons have the same batches
        cells_of_a_donor = n_settings * (N + n_post)
        cells_of_a_set = m * cells_of_a_donor + n_settings * len(self.validation_donors) * VALIDATION_PERIODS

        def weights_of(some: Indices) -> _LeftOut:
            alone = self._validation_fits if len(self.validation_donors) == N else self._each_left_out(np.unique(some))
            return alone, [
                SetsLeftOut(batch_of_sets, alone, self._ridges)
                for batch_of_sets in batches(some, FOR_THE_CACHE * cells_of_a_set)
            ]

        if batch_size(cells_of_a_donor) < N:
            return map(weights_of, batches(sets, m * cells_of_a_donor))
        if not self._in_sample:
            return [weights_of(sets)]
        size = n_settings * (sets.size * m + N * N)
        return [_KEPT.get((self._past, n_post, fingerprint(sets)), size, partial(weights_of, sets))]

    def _each_left_out(self, donors: Indices) -> EachLeftOut:
        return EachLeftOut.of(donors, self._ridges, self._donors.shape[1])

    def _blend_without(self, sets: Indices, errors: Array) -> tuple[Array, Array]:
        """The blend for each set of left-out donors, and its validation errors.

        A validation donor has weights on a set's members. Their outcomes are replaced by their predictions, which miss
        by `errors`, so nothing that they did after the start can reach their own blend.
        """
        weights_on_members = self._validation_fits.weights[:, :, sets].transpose(2, 0, 1, 3)
        of_members = (
            errors if len(self._validation_periods) == errors.shape[3] else errors[..., self._validation_periods]
        )
        validation_errors = weights_on_members * of_members if sets.shape[1] == 1 else weights_on_members @ of_members
        validation_errors += self._validation_errors
        return self._blend(validation_errors, (self.validation_donors[:, None] != sets[:, None]).all(2))

    def _predict_sets(self, alone: EachLeftOut, left_out: SetsLeftOut, errors: Array) -> tuple[Array, ...]:
        """The sets' blends and their validation errors; and their members' errors and weights under those blends."""
        blend, validation_loss = self._blend_without(left_out.sets, errors)
        weights = left_out.weights(alone, blend) if self._in_sample else np.empty((*left_out.sets.shape, 0))
        return blend, validation_loss, _blended(blend, errors), weights

    def _blend(self, errors: Array, present: Mask) -> tuple[Array, Array]:
        """The settings' weights (P, S), and the blend's mean squared error (P, J), from errors (P, S, J, periods)."""
        squares = np.einsum("psjt,psjt->psj", errors, errors)
        loss = (log_loss(squares, axis=1) * present[:, None]).sum(2)
        blend = softmax(-_LOSS_EXPONENT * loss, axis=1)
        blended = _blended(blend, errors) * self._sizes[self.validation_donors, None]
        return blend, np.where(present, (blended**2).mean(2), np.nan)

    def _fitted(self, pre: Array, weights: Array, blend: Array) -> Array:
        """(T0, k): the weighted donors, plus what each target's earlier gaps from them predict one period ahead."""
        if not self._in_sample:
            return np.full_like(pre, np.nan)
        gaps = pre - self._donors[: self._n_pre] @ weights.T
        shares = blend.reshape(len(blend), len(KERNELS), -1).sum(2).T
        n_post = self._later_innovations.shape[2]
        return pre - sum(share * innovations(kernel, gaps, n_post) for kernel, share in zip(KERNELS, shares))

    def _sizes_of(self, pre: Array) -> Array:
        if not self._recipe.relative:
            return np.full(pre.shape[1], self._usual_size)
        magnitude = np.abs(pre)
        recent = magnitude[-max(1, len(pre) // 4) :].mean(0)
        sizes = np.maximum(recent, magnitude.mean(0) / 10)  # a series that has died away has not become tiny
        return np.where(sizes > 0, sizes, self._usual_size)


def _blended(blend: Array, values: Array) -> Array:
    """(P, a, b): the sum of values (P, S, a, b) over the settings, each times its weight (P, S)."""
    return (blend[:, None] @ values.reshape(*blend.shape, -1)).reshape(len(blend), *values.shape[2:])


def _reliability(pre: Array) -> Array:
    """The weight (N,) of each donor in the regressions. A donor that moves a lot on its own counts for less."""
    variance = np.diff(pre - np.median(pre, axis=1, keepdims=True), axis=0).var(0)
    return 1 / (variance + np.median(variance) / 2 + 1e-6 * variance.mean() + 1e-22)
