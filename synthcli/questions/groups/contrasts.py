"""Each group's effect and the difference between each two, with p-values that allow for their number."""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import Literal, TypeVar

from synthcli.effects.effect import Effect
from synthcli.inference.groups import Groups
from synthcli.inference.joint import Scores, adjusted_p_values
from synthcli.results.estimates import AverageEffect
from synthcli.support.records import Number, Omitted

Key = TypeVar("Key")


class TestedEffect(AverageEffect):
    """One of several effects that are tested together."""

    adjusted_p_value: Number = math.nan
    n_placebos: int | None = None  # that its p-values are ranked among


class Contrast(TestedEffect):
    """The first group's ATT less the second's."""

    arms: Omitted[list[str]] = None
    values: Omitted[list[str]] = None  # of two subgroups
    in_percent: TestedEffect | None = None  # the same for their lifts, in percentage points

    @property
    def pair(self) -> list[str]:
        return self.arms or self.values or []


def tested_together(effects: Mapping[Key, Effect], groups: Groups) -> dict[Key, TestedEffect]:
    p_values = adjusted_p_values([Scores.of(effect) for effect in effects.values()]) if effects else ()
    return {
        key: TestedEffect.of(effect, adjusted_p_value=p_value, n_placebos=groups.n_placebos(effect))
        for (key, effect), p_value in zip(effects.items(), p_values)
    }


def contrasts_of(groups: Groups, key: Literal["arms", "values"]) -> list[Contrast]:
    pairs = list(combinations(groups.cells, 2))
    differences = tested_together({pair: groups.difference(*pair) for pair in pairs}, groups)
    lifts = tested_together({pair: lift for pair in pairs if (lift := groups.difference_in_lift(*pair))}, groups)
    return [
        Contrast.model_validate({**dict(difference), key: pair, "in_percent": lifts.get(pair)})
        for pair, difference in differences.items()
    ]
