"""Errors draw by draw, for work on several effects at once. Only draws from one source can be paired."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Array
from synthcli.panel.draws import DrawIds


@dataclass(frozen=True)
class SignedDraws:
    """A row for each draw's number, and a column for each figure. A draw that failed or was not shared is NaN."""

    source: str | None  # None where the rows only describe a distribution, and stand for no particular study
    values: Array

    @classmethod
    def of(cls, values: Array, ids: DrawIds | None) -> Self:
        if ids is None:
            return cls(None, values)
        numbered = np.full((ids.n_drawn, *values.shape[1:]), np.nan)
        numbered[ids.numbers] = values
        return cls(ids.source, numbered)

    def pairs_with(self, other: Self) -> bool:
        return self.source is not None and self.source == other.source


def paired(*parts: SignedDraws) -> Array | None:
    """The figures of all the parts side by side, in the draws that all of them ran. None if their sources differ."""
    if not all(parts[0].pairs_with(part) for part in parts):
        return None
    n_draws = min(len(part.values) for part in parts)
    return np.hstack([part.values[:n_draws] for part in parts])
