"""The errors of donors that are left out in sets, from the regressions that leave out one donor at a time.

A member of a set has weights on other members. It passes that weight on to the donors that predict them. With W the
weights among the members and r their errors alone, their errors as a set are (I - W)^-1 r. For a regression on all
donors this is exactly the refit. For one on the nearest donors, it takes a member's neighbours in place of the next
nearest.

The weights depend on the periods before the start alone. S settings are every strength of every kernel.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.engines.gp.ridge import STRENGTHS, Ridge
from synthcli.numerics.arrays import Array, Indices

# Members that predict each other too well would magnify their errors by more than this. Such a set is refitted.
_MOST_MAGNIFIED = 3.0
_TINY = 1e-13  # keeps a set invertible whose members have weights on each other alone


@dataclass(frozen=True)
class EachLeftOut:
    """U donors, each predicted from all the others."""

    donors: Indices  # (U,) in order
    weights: Array  # (S, U, N)

    @classmethod
    def of(cls, donors: Indices, ridges: Sequence[Ridge], n_donors: int) -> Self:
        weights = np.zeros((len(ridges), len(STRENGTHS), len(donors), n_donors))
        for kernel_weights, ridge in zip(weights, ridges if len(donors) else ()):
            kernel_weights[:] = ridge.weights_without(donors[:, None])[:, :, 0]
        return cls(donors, weights.reshape(len(ridges) * len(STRENGTHS), -1, n_donors))

    def errors(self, outcomes: Array) -> Array:
        """The errors (S, U, T1) in predicting each kernel's outcomes (kernels, N, T1)."""
        K, N, n_post = outcomes.shape
        predicted = (self.weights.reshape(K, -1, N) @ outcomes).reshape(K, len(STRENGTHS), -1, n_post)
        return (outcomes[:, None, self.donors] - predicted).reshape(len(self.weights), -1, n_post)


class SetsLeftOut:
    """P sets of m donors, each predicted from the donors outside it."""

    def __init__(self, sets: Indices, alone: EachLeftOut, ridges: Sequence[Ridge]) -> None:
        self.sets = sets
        self._rows = np.searchsorted(alone.donors, sets)
        self._refitted: dict[int, tuple[Indices, Array]] = {}  # by kernel: some sets, and their weights
        self._passing_on: Array = np.ones((len(sets), len(alone.weights), 1, 1))
        if sets.shape[1] == 1:
            return
        among_members = np.moveaxis(alone.weights[:, self._rows[:, :, None], sets[:, None]], 0, 1)
        self._passing_on = np.asarray(np.linalg.inv((1 + _TINY) * np.eye(sets.shape[1]) - among_members), float)
        largest = np.abs(self._passing_on).reshape(len(sets), len(ridges), -1).max(2)
        for kernel, ridge in enumerate(ridges):
            places = np.flatnonzero(largest[:, kernel] > _MOST_MAGNIFIED)
            if len(places) and not ridge.passes_on_exactly:
                self._refitted[kernel] = places, ridge.weights_without(sets[places])
                self._passing_on[places, _settings_of(kernel)] = 0.0

    def errors(self, errors_alone: Array, outcomes: Array) -> Array:
        """The errors (P, S, m, T1) of each set's members, from what `EachLeftOut.errors` gives for these outcomes."""
        errors = errors_alone[:, self._rows].swapaxes(0, 1)
        if self.sets.shape[1] > 1:
            errors = self._passing_on @ errors
        for kernel, (places, weights) in self._refitted.items():
            refitted = outcomes[kernel, self.sets[places]] - weights @ outcomes[kernel]
            errors[places, _settings_of(kernel)] = refitted.swapaxes(0, 1)
        return errors

    def weights(self, alone: EachLeftOut, blend: Array) -> Array:
        """(P, m, N): the members' weights under each set's blend (P, S) of the settings."""
        P, m = self.sets.shape
        shares = (blend[:, :, None, None] * self._passing_on).swapaxes(1, 2).reshape(P, m, -1)
        of_members = alone.weights[np.arange(blend.shape[1])[:, None], self._rows[:, None]]
        weights = shares @ of_members.reshape(P, shares.shape[2], -1)
        for kernel, (places, refitted) in self._refitted.items():
            weights[places] += np.einsum("ps,spmn->pmn", blend[places, _settings_of(kernel)], refitted)
        np.put_along_axis(weights, self.sets[:, None], 0.0, 2)
        return weights


def _settings_of(kernel: int) -> slice:
    return slice(kernel * len(STRENGTHS), (kernel + 1) * len(STRENGTHS))
