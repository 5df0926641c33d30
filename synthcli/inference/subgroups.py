"""The effect for each value of a column, and their differences. A difference is an estimand of its own."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.inference.calibration.base import Calibration


@dataclass(frozen=True)
class Subgroups:
    n_treated: dict[str, int]
    effects: dict[str, Effect]
    contrasts: dict[tuple[str, str], Effect]  # the first less the second

    @classmethod
    def of(cls, study: Calibration) -> Self | None:
        if "subgroup" not in study.blocks[0].attributes:
            return None
        values = [block.attributes["subgroup"][: block.n_treated] for block in study.blocks]
        everyone = np.concatenate(values).tolist()
        cells = {
            value: replace(study.att, weights={c: own * (values[c] == value) for c, own in study.att.weights.items()})
            for value in sorted(set(everyone))
        }
        return cls(
            n_treated={value: everyone.count(value) for value in cells},
            effects={value: study.effect(own) for value, own in cells.items()},
            contrasts={(a, b): study.effect(cells[a].less(cells[b])).times(2) for a, b in combinations(cells, 2)},
        )
