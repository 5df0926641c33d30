"""Ridge regressions across donors, of what came next on what came before.

The prediction for a target is linear in the donors, so each regression is given by its donor weights, which sum to
one. They depend on the pre-period alone. The first axis of each result runs over `STRENGTHS`.
"""

from typing import Protocol

import numpy as np

from synthcli.numerics.arrays import Array, Indices

STRENGTHS = np.array([0.03, 0.3, 3.0, 30.0])  # the penalty is the mean variance of a column over each of these
NEIGHBOURS = 16
_LEAST_PENALTY = 1e-22  # on data of size 1: anything less is rounding
_GRAM_DONORS = 300  # up to here, all their inner products are worth keeping


class Ridge(Protocol):
    passes_on_exactly: bool  # leaving a set out is the same as passing its members' weights on

    def weights(self, x: Array) -> Array:
        """The donor weights (strengths, k, N) for new series x (k, steps)."""

    def weights_outside(self, x: Array, left_out: Indices) -> Array:
        """The donor weights for new series, each from the donors outside its own set (k, m)."""

    def weights_without(self, left_out: Indices) -> Array:
        """The weights (strengths, P, m, N) that predict each member of the sets of donors (P, m) from the donors
        outside its set.
        """


class AllDonors:
    """One regression over all donors X (N, steps), each counting by its `reliability` (N,)."""

    passes_on_exactly = True

    def __init__(self, X: Array, reliability: Array) -> None:
        self._share = reliability / reliability.sum()
        self._centre = self._share @ X
        self._X = X - self._centre
        values, self._scores = _principal_scores(self._X, self._share)
        penalties = values.sum() / X.shape[1] / STRENGTHS + _LEAST_PENALTY
        self._shrink = 1 / (values + penalties[:, None])
        self._values = values

    def weights(self, x: Array) -> Array:
        products = (x - self._centre) @ self._X.T
        return self._of_scores((products * self._share) @ self._scores / self._values)

    def weights_outside(self, x: Array, left_out: Indices) -> Array:
        """The weights of new series, each without its own set of donors.

        The set's members pass their weight on to those that predict them.
        """
        weights = self.weights(x)
        inside = np.broadcast_to(left_out, (len(weights), *left_out.shape))
        passed_on = np.take_along_axis(weights, inside, 2)
        np.put_along_axis(weights, inside, 0.0, 2)
        return weights + np.einsum("skm,skmn->skn", passed_on, self.weights_without(left_out))

    def weights_without(self, left_out: Indices) -> Array:
        """The weights without each set of donors.

        With H the hat matrix, leaving out the set g turns its rows into (I - H_gg)^-1 H_g. No refit is needed.
        """
        if left_out.shape[1] == 1:
            return self._weights_without_itself(left_out[:, 0])[:, :, None]
        distinct, place = np.unique(left_out, return_inverse=True)
        hat = self._of_scores(self._scores[distinct])[:, place.reshape(left_out.shape)]
        inside = np.broadcast_to(left_out[None, :, None], (*hat.shape[:3], left_out.shape[1]))
        within = np.take_along_axis(hat, inside, 3)
        np.put_along_axis(hat, inside, 0.0, 3)
        return np.linalg.inv(np.eye(left_out.shape[1]) - within) @ hat

    def _weights_without_itself(self, donors: Indices) -> Array:
        hat = self._of_scores(self._scores[donors])
        diagonal = np.s_[:, np.arange(len(donors)), donors]
        leverage = hat[diagonal]
        hat[diagonal] = 0.0
        hat /= 1 - leverage[:, :, None]
        return hat

    def _of_scores(self, scores: Array) -> Array:
        shrunk = (scores * self._shrink[:, None]).reshape(len(STRENGTHS) * len(scores), -1)
        weights = (shrunk @ self._scores.T).reshape(len(STRENGTHS), len(scores), -1)
        weights += 1
        weights *= self._share
        return weights


class NearestDonors:
    """A regression for each target over the donors nearest to it, each counting by 1 / distance squared."""

    passes_on_exactly = False

    def __init__(self, X: Array, reliability: Array) -> None:
        self._centre = reliability @ X / reliability.sum()
        self._X = X - self._centre
        self._squares = np.einsum("nt,nt->n", self._X, self._X)
        self._gram = self._X @ self._X.T if len(X) <= _GRAM_DONORS else None

    def weights(self, x: Array) -> Array:
        return self.weights_outside(x, np.empty((len(x), 0), np.intp))

    def weights_outside(self, x: Array, left_out: Indices) -> Array:
        x = x - self._centre
        distances = np.einsum("kt,kt->k", x, x)[:, None] + self._squares - 2 * x @ self._X.T
        np.put_along_axis(distances, left_out, np.inf, 1)
        return self._of_distances(distances, available=len(self._X) - left_out.shape[1])

    def weights_without(self, left_out: Indices) -> Array:
        P, m = left_out.shape
        targets = left_out.ravel()
        products = self._X[targets] @ self._X.T if self._gram is None else self._gram[targets]
        distances = self._squares[targets, None] + self._squares - 2 * products
        np.put_along_axis(distances, left_out.repeat(m, 0), np.inf, 1)
        return self._of_distances(distances, available=len(self._X) - m).reshape(len(STRENGTHS), P, m, -1)

    def _of_distances(self, distances: Array, *, available: int) -> Array:
        """The weights on the nearest donors, from each target's squared distances (k, N) to the donors."""
        n = min(NEIGHBOURS, available)
        near = np.argpartition(distances, n - 1, axis=1)[:, :n]
        local = _local_weights(np.take_along_axis(distances, near, 1), self._between(near), self._X.shape[1])
        weights = np.zeros((len(STRENGTHS), *distances.shape))
        weights[:, np.arange(len(near))[:, None], near] = local
        return weights

    def _between(self, near: Indices) -> Array:
        """(k, n, n): the squared distances among each target's neighbours."""
        if self._gram is None:
            rows = self._X[near]
            products = rows @ rows.mT
        else:
            products = self._gram[near[:, :, None], near[:, None]]
        squares = self._squares[near]
        return squares[:, :, None] + squares[:, None] - 2 * products


def _local_weights(to_target: Array, between: Array, n_steps: int) -> Array:
    """The ridge regression in its dual form, from squared distances to the target (k, n) and between (k, n, n)."""
    to_target = np.maximum(to_target, 0.0)
    nearness = 1 / (to_target + 1e-6 * to_target.mean(1, keepdims=True) + _LEAST_PENALTY)
    share = nearness / nearness.sum(1, keepdims=True)

    # Inner products about the neighbours' weighted mean, by double centring.
    to_all = np.einsum("kab,kb->ka", between, share)
    overall = (to_all * share).sum(1, keepdims=True)
    gram = (to_all[:, :, None] + to_all[:, None] - overall[:, :, None] - between) / 2
    with_target = (to_all + (to_target * share).sum(1, keepdims=True) - overall - to_target) / 2

    root = np.sqrt(share)
    gram *= root[:, :, None] * root[:, None]
    floor = 1e-12 * to_target.mean(1) + _LEAST_PENALTY
    # A target that is far from all its neighbours is noisy itself, and must not be fitted as closely as they are.
    penalties = (to_target * share).sum(1) / n_steps / STRENGTHS[:, None] + floor
    systems = gram + penalties[:, :, None, None] * np.eye(share.shape[1])
    tilt = root * np.linalg.solve(systems, (root * with_target)[None, :, :, None])[..., 0]
    return share * (1 - tilt.sum(2, keepdims=True)) + tilt


def _principal_scores(X: Array, share: Array) -> tuple[Array, Array]:
    """The eigenvalues of the rows' weighted covariance that are not zero, and the rows' scores on their axes."""
    wide = len(X) < X.shape[1]
    root = np.sqrt(share)[:, None]
    weighted = X * root
    values, vectors = np.linalg.eigh(weighted @ weighted.T if wide else weighted.T @ weighted)
    kept = values > max(1e-13 * values[-1], 0.0)
    values = values[kept]
    vectors = vectors[:, kept]
    return values, vectors * np.sqrt(values) / root if wide else X @ vectors
