"""DSCAR through time, for many treated groups at once: the real one, or its placebos."""

from dataclasses import dataclass

import numpy as np

from synthcli import progress
from synthcli.engines.dscar.matching import match, regress
from synthcli.numerics.arrays import Array, mean

_BATCH_CELLS = 1_500_000


@dataclass(frozen=True)
class Design:
    y: Array  # (T, N)
    Z: Array  # (T, k, N): the `lags` lagged outcomes, then the covariates
    n_pre: int
    lags: int
    standardize: bool
    tolerance: float

    def units(self, columns: slice) -> "Design":
        return Design(
            self.y[:, columns], self.Z[:, :, columns], self.n_pre, self.lags, self.standardize, self.tolerance
        )


class Paths:
    """The match of each group (G, N) against all other units. Arrays are (G, T), NaN where no match could be made."""

    def __init__(self, design: Design, groups: Array, keep_weights: bool = False) -> None:
        (T, k, N), G = design.Z.shape, len(groups)
        self._design, self._groups = design, groups
        self.observed, self.counterfactual, self.mismatch, self.variance = np.full((4, G, T), np.nan)
        self.squares, self.freedom = np.zeros((2, G, T))
        self.refined, self.converged = np.zeros((G, T), bool), np.ones((G, T), bool)
        self.dropped = np.zeros((G, T), bool)  # a variable could not be matched on, beyond the first lags
        self.all_matched = np.zeros((G, T), bool)  # on every variable, the lags too
        self.rho = np.zeros((G, T, design.lags))
        self.weights = np.zeros((G, T, N)) if keep_weights else None

        # Up to the first treated period the lags are observed, so those matches are independent of each other.
        size = max(1, _BATCH_CELLS // ((k + 1) * N))
        stages = [np.indices((G, design.n_pre + 1)).reshape(2, -1)]
        stages += [np.stack([np.arange(G), np.full(G, t)]) for t in range(design.n_pre + 1, T)]
        batches = [stage[:, start : start + size] for stage in stages for start in range(0, stage.shape[1], size)]
        for group, period in progress.track(batches, "Matching"):
            self._match(group, period)

    @property
    def gaps(self) -> Array:
        return self.observed - self.counterfactual

    def noise_scale(self) -> Array:
        """c_t, the gap's standard deviation for unit noise: an error in the counterfactual feeds the next lags."""
        (G, T), lags = self.variance.shape, self._design.lags
        own = np.where(np.isnan(self.variance), mean(self.variance, 1)[:, None], self.variance)
        total, state = own.copy(), np.zeros((G, lags, lags))
        companion = np.tile(np.eye(lags, k=-1), (G, 1, 1))
        for t in range(self._design.n_pre, T):
            companion[:, 0] = self.rho[:, t]
            state = companion @ state @ companion.mT
            state[:, 0, 0] += own[:, t]
            total[:, t] = state[:, 0, 0]
        return np.sqrt(total)

    def _match(self, g: Array, t: Array) -> None:
        design, members = self._design, self._groups[g]
        y, Z = design.y[t], design.Z[t]
        has_y, has_Z = ~np.isnan(y), ~np.isnan(Z)
        y, Z = np.where(has_y, y, 0.0), np.where(has_Z, Z, 0.0)
        counted = members & has_y
        with np.errstate(invalid="ignore"):
            self.observed[g, t] = (y * counted).sum(1) / counted.sum(1)
            target = (Z * members[:, None]).sum(2) / (has_Z & members[:, None]).sum(2)
        for lag in range(1, design.lags + 1):
            treated = t - lag >= design.n_pre  # the observed lag carries the treatment
            target[treated, lag - 1] = self.counterfactual[g[treated], t[treated] - lag]

        usable = ~np.isnan(target) & (has_Z & ~members[:, None]).any(2)
        expected = (np.arange(usable.shape[1]) >= design.lags) | (np.arange(usable.shape[1]) < t[:, None])
        self.dropped[g, t], self.all_matched[g, t] = (expected & ~usable).any(1), usable.all(1)
        complete = has_y & (has_Z | ~usable[:, :, None]).all(1)
        allowed = complete & ~members
        possible = allowed.any(1) & usable.any(1)
        if not possible.all():
            g, t, y, Z, target, usable, complete, allowed, counted = (
                array[possible] for array in (g, t, y, Z, target, usable, complete, allowed, counted)
            )
            if not len(g):
                return

        Z = np.where(usable[:, :, None], Z - target[:, :, None], 0.0)
        importance = regress(Z, y, np.where((t < design.n_pre)[:, None], complete, allowed))
        share = usable.mean(1)  # a variable that is left out misses by zero, and must not dilute the mean miss
        found = match(Z, allowed, importance, design.standardize, design.tolerance * share)
        self.counterfactual[g, t] = (found.weights * y).sum(1)
        self.variance[g, t] = 1 / np.maximum(counted.sum(1), 1) + (found.weights**2).sum(1)
        self.mismatch[g, t], self.refined[g, t] = found.mismatch / share, found.refined
        self.squares[g, t], self.freedom[g, t] = importance.squares, importance.freedom
        self.rho[g, t], self.converged[g, t] = importance.coefficients[:, : design.lags], found.converged
        if self.weights is not None:
            self.weights[g, t] = found.weights
