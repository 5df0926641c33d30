"""The units' characteristics in the last period before the start."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Array, Indices, or_one
from synthcli.panel import Block


@dataclass(frozen=True)
class Characteristics:
    names: list[str]  # with an indicator for every category of a column of words
    values: Array  # (N, names)
    categories: list[Indices]  # for each column of words, the places of its indicators

    @classmethod
    def of(cls, block: Block, columns: Sequence[str]) -> Self:
        groups = [block.indicators_of(column) for column in dict.fromkeys(columns)]
        names = [name for group in groups for name in group]
        values = np.column_stack([block.covariates[name][block.n_pre - 1] for name in names])
        return cls(names, values, [np.array(list(map(names.index, group))) for group in groups if len(group) > 1])

    def design(self, controls: Indices) -> Array:
        """(N, 1 + names): a constant, and the standardised characteristics.

        A unit whose category no control has gets the controls' shares of the categories in its place.
        """
        values = self.values.copy()
        for places in self.categories:
            shares = values[np.ix_(controls, places)].mean(0)
            unmatched = np.flatnonzero(values[:, places[shares == 0]].any(1))
            values[np.ix_(unmatched, places)] = shares
        is_constant = np.ptp(values, axis=0) == 0
        centred = np.where(is_constant, 0.0, values - values[controls].mean(0))
        return np.column_stack([np.ones(len(values)), centred / or_one(centred.std(0))])
