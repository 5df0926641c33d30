"""The errors of donors that are left out in sets, from the regressions that leave out one donor at a time.

A member of a set leans on other members. It passes that weight on to the donors that predict them. With W the weights
among the members and r their errors alone, their errors as a set are (I - W)^-1 r. For a regression on all donors this
is exactly the refit. For one on the nearest donors, it takes a member's neighbours in place of the next nearest.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.engines.gp.ridge import STRENGTHS, Ridge
from synthcli.numerics.arrays import Array, Indices

# Members that predict each other too well would magnify their errors by more than this. Such a set is refitted.
_MOST_MAGNIFIED = 3.0
_TINY = 1e-13  # keeps a set invertible whose members lean on each other alone


@dataclass(frozen=True)
class EachLeftOut:
    """U donors, each predicted from all the others under S settings: every strength of every kernel."""

    donors: Indices  # (U,) in order
    weights: Array  # (S, U, N)
    errors: Array  # (S, U, T1)

    @classmethod
    def of(cls, donors: Indices, ridges: Sequence[Ridge], unforeseen: Array) -> Self:
        """`unforeseen` (kernels, N, T1) is what the regressions predict."""
        weights = np.zeros((len(ridges), len(STRENGTHS), len(donors), unforeseen.shape[1]))
        for own, ridge in zip(weights, ridges if len(donors) else ()):
            own[:] = ridge.weights_without(donors[:, None])[:, :, 0]
        errors = unforeseen[:, None, donors] - weights @ unforeseen[:, None]
        return cls(donors, np.concatenate(weights), np.concatenate(errors))


class SetsLeftOut:
    """P sets of m donors, each predicted from the donors outside it. `errors` are (P, S, m, T1)."""

    def __init__(self, sets: Indices, alone: EachLeftOut, ridges: Sequence[Ridge], unforeseen: Array) -> None:
        self.sets = sets
        self._alone = alone
        self._rows = np.searchsorted(alone.donors, sets)
        self._refitted: list[tuple[Indices, slice, Array]] = []  # some sets, one kernel's settings, and their weights
        self.errors = alone.errors[:, self._rows].swapaxes(0, 1)
        self._passing_on: Array = np.ones((*self.errors.shape[:3], 1))
        if sets.shape[1] == 1:
            return
        among_members = np.moveaxis(alone.weights[:, self._rows[:, :, None], sets[:, None]], 0, 1)
        self._passing_on = np.asarray(np.linalg.inv((1 + _TINY) * np.eye(sets.shape[1]) - among_members), float)
        self.errors = self._passing_on @ self.errors
        if not ridges[0].passes_on_exactly:
            self._refit_the_magnified(ridges, unforeseen)

    def weights(self, blend: Array) -> Array:
        """(P, m, N): the members' weights under each set's blend (P, S) of the settings."""
        P, m = self.sets.shape
        shares = (blend[:, :, None, None] * self._passing_on).swapaxes(1, 2).reshape(P, m, -1)
        alone = self._alone.weights[np.arange(blend.shape[1])[:, None], self._rows[:, None]]
        weights = shares @ alone.reshape(P, shares.shape[2], -1)
        for places, settings, own in self._refitted:
            weights[places] += np.einsum("ps,spmn->pmn", blend[places, settings], own)
        np.put_along_axis(weights, self.sets[:, None], 0.0, 2)
        return weights

    def _refit_the_magnified(self, ridges: Sequence[Ridge], unforeseen: Array) -> None:
        largest = np.abs(self._passing_on).reshape(len(self.sets), len(ridges), -1).max(2)
        for kernel in np.flatnonzero((largest > _MOST_MAGNIFIED).any(0)).tolist():
            places = np.flatnonzero(largest[:, kernel] > _MOST_MAGNIFIED)
            settings = slice(kernel * len(STRENGTHS), (kernel + 1) * len(STRENGTHS))
            weights = ridges[kernel].weights_without(self.sets[places])
            errors = unforeseen[kernel, self.sets[places]] - weights @ unforeseen[kernel]
            self.errors[places, settings] = errors.swapaxes(0, 1)
            self._passing_on[places, settings] = 0.0
            self._refitted.append((places, settings, weights))
