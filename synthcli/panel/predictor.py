"""A column's mean over some of the periods before the treatment, which units can be matched on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Mask, mean


@dataclass(frozen=True, kw_only=True)
class Predictor:
    name: str
    number: int  # its place in the spec's list, from 0
    values: Array | None  # (T, N), with holes; None for the outcome itself
    window: Mask  # (T,) the periods to average, as far as they are fitted

    def means(self, outcomes: Array, n_pre: int) -> Array:
        """Each unit's mean (N,) over the window. It is NaN for a unit with no value there."""
        values = outcomes if self.values is None else self.values
        return mean(values[:n_pre][self.window[:n_pre]], 0)

    def with_values(self, change: Callable[[Array], Array]) -> Self:
        return self if self.values is None else replace(self, values=change(self.values))

    def with_periods(self, rows: Indices | slice) -> Self:
        return replace(self.with_values(lambda values: values[rows]), window=self.window[rows])

    def earlier(self, shift: int) -> Self:
        """The predictor, with its window moved back by `shift` periods."""
        return replace(self, window=np.pad(self.window[shift:], (0, shift)))
