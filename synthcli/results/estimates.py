"""Estimates with their intervals, as results.json has them."""

import math
from typing import Self

from scipy.special import ndtri

from synthcli.effects.effect import Effect
from synthcli.inference.headline import Headline
from synthcli.support.records import Later, Number, Record

WithBounds = tuple[float, float, float]  # an estimate, its lower and its upper bound; NaN for what does not exist


class _Uncertainty(Record):
    lower: Number
    upper: Number
    level: Number
    standard_error: Number = math.nan  # that of a normal error with an interval as wide
    p_value: Number = math.nan


class IntervalEstimate(_Uncertainty):
    """An estimate with its calibrated interval."""

    estimate: Number

    @classmethod
    def of(cls, effect: Effect, figure: int = 0) -> Self:
        return cls.between(*effect.at(figure), effect.level[figure], effect.p_value[figure], effect.side)

    @classmethod
    def between(
        cls,
        estimate: float,
        lower: float = math.nan,
        upper: float = math.nan,
        level: float = math.nan,
        p_value: float = math.nan,
        side: int = 0,
    ) -> Self:
        """An estimate with these bounds. With a `side` of 1 or -1, each bound is one-sided."""
        error = (upper - lower) / 2 / ndtri(level if side else (1 + level) / 2)
        return cls(estimate=estimate, lower=lower, upper=upper, level=level, standard_error=error, p_value=p_value)

    @property
    def with_bounds(self) -> WithBounds:
        return self.estimate, self.lower, self.upper


class AverageEffect(_Uncertainty):
    """An average effect on the scale of the ATT, with its calibrated interval."""

    att: Number

    @classmethod
    def of(cls, effect: Effect, **other_fields: object) -> Self:
        figures = dict(IntervalEstimate.of(effect))
        return cls.model_validate({"att": figures.pop("estimate"), **figures, **other_fields})

    @property
    def with_bounds(self) -> WithBounds:
        return self.att, self.lower, self.upper


class EffectInFamily(Record):
    """One of several outcomes or specifications, with a p-value that allows for the others."""

    att: Number
    lower: Number
    upper: Number
    att_percent: Number
    percent_lower: Number
    percent_upper: Number
    level: Number
    p_value: Number
    adjusted_p_value: Number

    def with_bounds(self, *, in_percent: bool) -> WithBounds:
        if in_percent:
            return self.att_percent, self.percent_lower, self.percent_upper
        return self.att, self.lower, self.upper


def family_figures(att: WithBounds, percent: WithBounds) -> dict[str, float]:
    """The first six fields of an `EffectInFamily`."""
    return dict(zip(EffectInFamily.model_fields, (*att, *percent)))


class Totals(Record):
    """Sums over the treated cells that count, in natural units."""

    n_cells: Later[int]
    observed: float
    counterfactual: float
    effect: IntervalEstimate
    percent: IntervalEstimate  # of the total
    att_percent: IntervalEstimate  # of the typical cell
    natural: Later[bool]
    meaningful: Later[bool]  # whether the outcome adds up

    @classmethod
    def of(cls, figures: Headline, **other_fields: object) -> Self:
        totals = {
            "n_cells": figures.n_cells,
            "observed": figures.observed,
            "counterfactual": figures.counterfactual,
            "effect": IntervalEstimate.of(figures.total),
            "percent": _percent(figures.total_percent),
            "att_percent": _percent(figures.att_percent),
            "natural": True,
            "meaningful": bool(figures.measure.adds_up),
        }
        return cls.model_validate(totals | other_fields)


def is_significant(p_value: float, level: float) -> bool:
    return p_value <= 1 - level + 1e-9


def _percent(effect: Effect) -> IntervalEstimate:
    """An effect in percent. Where the base of a percentage may be zero, neither of its bounds says anything."""
    percent = IntervalEstimate.of(effect)
    if math.isfinite(percent.standard_error):
        return percent
    return percent.model_copy(update={"lower": math.nan, "upper": math.nan})
