"""DSCAR through time, for many treated groups at once: the real one, or its placebos."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcli.engines.dscar.matching import match, regress
from synthcli.numerics.arrays import Array, Indices, Mask, mean
from synthcli.support import progress

_BATCH_CELLS = 1_500_000


@dataclass(frozen=True, kw_only=True)
class Variables:
    """The outcome, what it is matched on, and how."""

    y: Array  # (T, N)
    Z: Array  # (T, k, N): the `lags` lagged outcomes, then the covariates
    n_pre: int
    lags: int
    standardize: bool
    tolerance: float

    def of_units(self, columns: slice) -> Self:
        return replace(self, y=self.y[:, columns], Z=self.Z[:, :, columns])


class Paths:
    """The match of each group (G, N) against the other units. Arrays are (G, T), NaN where no match could be made.

    `left_out` (G, N) marks units that may not serve as a group's donors. By default they are its own members.
    """

    def __init__(
        self, variables: Variables, groups: Mask, *, left_out: Mask | None = None, keep_weights: bool = False
    ) -> None:
        T, k, N = variables.Z.shape
        G = len(groups)
        self._variables = variables
        self._groups = groups
        self._donors = ~(groups if left_out is None else left_out)
        self.observed, self.counterfactual, self.mismatch, self.variance = np.full((4, G, T), np.nan)
        self.squares, self.degrees_of_freedom = np.zeros((2, G, T))
        self.refined = np.zeros((G, T), bool)
        self.converged = np.ones((G, T), bool)
        self.dropped = np.zeros((G, T), bool)  # a variable could not be matched on, beyond the first lags
        self.all_matched = np.zeros((G, T), bool)  # on every variable, the lags too
        self.coefficients, self.importance = np.zeros((2, G, T, k))  # rho and beta; and the diagonal of V
        self.weights = np.zeros((G, T, N if keep_weights else 0))
        self.targets = np.full((G, T, k), np.nan)  # the treated's mean of each variable that was matched on

        # Up to the first treated period the lags are observed, so those matches are independent of each other.
        stages = [np.indices((G, variables.n_pre + 1)).reshape(2, -1)]
        stages += [np.stack([np.arange(G), np.full(G, t)]) for t in range(variables.n_pre + 1, T)]
        size = max(1, _BATCH_CELLS // ((k + 1) * N))
        batches = [stage[:, start : start + size] for stage in stages for start in range(0, stage.shape[1], size)]
        for group, period in progress.track(batches, "Matching"):
            self._match(group, period)

    @property
    def gaps(self) -> Array:
        return self.observed - self.counterfactual

    def noise_scale(self) -> Array:
        """The scale c_t, the gap's standard deviation for unit noise: an error in the counterfactual feeds the next
        lags.
        """
        G, T = self.variance.shape
        lags = self._variables.lags
        variances = np.where(np.isnan(self.variance), mean(self.variance, 1)[:, None], self.variance)
        total = variances.copy()
        state = np.zeros((G, lags, lags))
        companion = np.tile(np.eye(lags, k=-1), (G, 1, 1))
        for t in range(self._variables.n_pre, T):
            companion[:, 0] = self.coefficients[:, t, :lags]
            state = companion @ state @ companion.mT
            state[:, 0, 0] += variances[:, t]
            total[:, t] = state[:, 0, 0]
        return np.sqrt(total)

    def _match(self, g: Indices, t: Indices) -> None:
        """Matches groups `g` in periods `t`, pair by pair."""
        variables = self._variables
        members = self._groups[g]
        donors = self._donors[g]
        has_y = ~np.isnan(variables.y[t])
        has_Z = ~np.isnan(variables.Z[t])
        y = np.where(has_y, variables.y[t], 0.0)
        Z = np.where(has_Z, variables.Z[t], 0.0)
        counted = members & has_y
        with np.errstate(invalid="ignore"):
            self.observed[g, t] = (y * counted).sum(1) / counted.sum(1)
            target = (Z * members[:, None]).sum(2) / (has_Z & members[:, None]).sum(2)
        for lag in range(1, variables.lags + 1):
            treated = t - lag >= variables.n_pre  # the observed lag carries the treatment
            target[treated, lag - 1] = self.counterfactual[g[treated], t[treated] - lag]

        usable = ~np.isnan(target) & (has_Z & donors[:, None]).any(2)
        self.targets[g, t] = np.where(usable, target, np.nan)
        variable = np.arange(usable.shape[1])
        expected = (variable >= variables.lags) | (variable < t[:, None])  # the first periods have no lags yet
        self.dropped[g, t] = (expected & ~usable).any(1)
        self.all_matched[g, t] = usable.all(1)
        complete = has_y & (has_Z | ~usable[:, :, None]).all(1) & (members | donors)
        allowed = complete & donors
        possible = allowed.any(1) & usable.any(1)
        if not possible.any():
            return
        rows = slice(None) if possible.all() else possible  # a slice copies nothing
        differences = np.where(usable[rows, :, None], Z[rows] - target[rows, :, None], 0.0)
        regressed = np.where((t < variables.n_pre)[:, None], complete, allowed)
        self._solve(
            (g[rows], t[rows]),
            differences,
            y[rows],
            regressed=regressed[rows],
            allowed=allowed[rows],
            share=usable[rows].mean(1),
            n_members=counted[rows].sum(1),
        )

    def _solve(
        self,
        at: tuple[Indices, Indices],
        differences: Array,
        y: Array,
        *,
        regressed: Mask,
        allowed: Mask,
        share: Array,
        n_members: Indices,
    ) -> None:
        """Solves the matching problems for the donors' weights.

        Only a `share` of the variables is matched on. The others miss by zero, and must not dilute the miss.
        """
        variables = self._variables
        importance = regress(differences, y, regressed)
        tolerance = variables.tolerance * share
        found = match(differences, allowed, importance, tolerance, standardize=variables.standardize)
        self.counterfactual[at] = (found.weights * y).sum(1)
        self.variance[at] = 1 / np.maximum(n_members, 1) + (found.weights**2).sum(1)
        self.mismatch[at] = found.mismatch / share
        self.refined[at] = found.refined
        self.converged[at] = found.converged
        self.squares[at] = importance.squares
        self.degrees_of_freedom[at] = importance.degrees_of_freedom
        self.coefficients[at] = importance.coefficients
        self.importance[at] = found.importance
        if self.weights.size:
            self.weights[at] = found.weights
