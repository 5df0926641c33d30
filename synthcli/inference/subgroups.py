"""The effect for each value of a column, and their differences. A difference is an estimand of its own."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.inference.calibration.base import Calibration
from synthcli.numerics.arrays import Array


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
        shares = {}
        for value in sorted(set(everyone)):
            weights = [own * (values[c] == value) for c, own in study.att.weights.items()]
            shares[value] = [own / sum(map(np.sum, weights)) for own in weights]

        def effect(weights: list[Array]) -> Effect:
            return study.effect(replace(study.att, weights=dict(enumerate(weights))))

        return cls(
            n_treated={value: everyone.count(value) for value in shares},
            effects={value: effect(own) for value, own in shares.items()},
            contrasts={
                (a, b): effect([first - second for first, second in zip(shares[a], shares[b])]).times(2)
                for a, b in combinations(shares, 2)
            },
        )
