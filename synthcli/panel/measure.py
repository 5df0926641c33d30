"""How an outcome was made. It alone takes figures from the fitted scale to natural units, percentages and words."""

from dataclasses import dataclass, replace
from typing import Literal, Self, TypeVar

import numpy as np

from synthcli.numerics.arrays import Array, mean, ratio, rms
from synthcli.support.wording import number

Transform = Literal["levels", "log", "log1p"]
_Values = TypeVar("_Values", float, Array)

_LARGEST_LOG = 250.0  # a wild refit must not overflow
_MUCH_CLOSER = 2.0  # backtests scatter this many times as widely as the fit, which then says too little of its errors


@dataclass(frozen=True, kw_only=True)
class Measure:
    """How the fitted outcome was made, as transform(natural / denominator). The panel has the denominators."""

    name: str = "outcome"  # of the natural quantity, as in "sales"
    subject: str = "outcome"  # of what percentages are about, as in "sales per head"
    fitted: str = "outcome"  # of what is fitted, as in "log sales per head"
    unit: str = ""  # of `subject`
    total_unit: str = ""  # of `name`
    transform: Transform = "levels"
    adds_up: bool | None = True  # whether a sum over units and periods means something; None if that cannot be told
    why_no_total: str = ""
    least: float = -np.inf  # on the fitted scale: 0 for an outcome that is never negative

    def possible(self, bounds: Array) -> Array:
        """Bounds on the outcome, cut off where it cannot go."""
        return np.maximum(bounds, self.least)

    # Gaps and shares. A gap is on the fitted scale, and a share is a gap as a part of its cell's `base`.

    def natural(self, values: Array, denominator: Array | None = None) -> Array:
        if self.transform != "levels":
            values = np.exp(values) if self.transform == "log" else np.expm1(values)
        return values if denominator is None else values * denominator

    def base(self, counterfactual: Array, denominator: Array | None) -> Array:
        """The natural effect that a share of 1 amounts to, in each cell."""
        base = np.exp(counterfactual.clip(max=_LARGEST_LOG)) if self.is_relative else np.ones_like(counterfactual)
        return base if denominator is None else base * denominator

    def as_share(self, gaps: _Values) -> _Values:
        return np.expm1(np.minimum(gaps, _LARGEST_LOG)) if self.is_relative else gaps

    def as_gap(self, shares: Array) -> Array:
        return np.log1p(shares.clip(min=-1 + 1e-15)) if self.is_relative else shares

    @property
    def is_relative(self) -> bool:
        """Whether gaps are in proportion to the outcome, so that a unit's size does not show in them."""
        return self.transform != "levels"

    def smearing(self, fitted: Array, held_out: Array) -> Array:
        """What to add to each unit's counterfactual, from its gaps (periods, ...) before the start and in backtests.

        exp of a forecast of logs is a median, and a sum of medians is too low. This is Duan's (1983) correction. It
        takes the gaps' scatter and not their mean, which a method such as SDID leaves in the pre-period on purpose.
        """
        if not self.is_relative:
            return np.zeros(fitted.shape[1:])
        scatters = [gaps - mean(gaps, 0) for gaps in (fitted, held_out)]
        from_fit, from_backtests = (self.as_gap(mean(self.as_share(scatter), 0)) for scatter in scatters)
        is_too_close = rms(scatters[1], 0) > _MUCH_CLOSER * rms(scatters[0], 0)
        return np.nan_to_num(np.where(is_too_close, from_backtests, from_fit))

    # Totals and percentages, as functions of a true effect. What was observed is known, so each has its own base.

    def total(self, gap: Array, *, estimate: Array, base: Array) -> Array:
        """The natural total if the cells' gap as a whole is `gap`, where it was estimated with this summed base."""
        return -base * np.exp(estimate) * self.as_share(-gap) if self.is_relative else base * gap

    def typical_percent(self, gap: Array, *, estimate: float, observed: float) -> Array:
        """The percentage that a mean gap amounts to, where the cells' mean on the fitted scale is `observed`."""
        if self.is_relative:
            return 100 * self.as_share(gap)
        return percent_of(gap, estimate=estimate, observed=observed)

    def lift(self, gap: float, counterfactual: float) -> float:
        """The share by which a gap changes the outcome, at this counterfactual on the fitted scale. NaN at zero."""
        if not self.is_relative:
            return float(ratio(gap, abs(counterfactual)))
        return float(ratio(self.as_share(gap), self.response(np.array([counterfactual]))))

    @property
    def has_typical_percent(self) -> bool:
        """Whether a mean gap can be given in percent. A mean gap in log(1 + y) is no percentage of y."""
        return self.transform != "log1p"

    def response(self, values: Array) -> float:
        """How far a small lift moves the mean of these fitted values, for each unit of that lift."""
        if not self.is_relative:
            return mean(values)
        return 1.0 if self.transform == "log" else mean(-np.expm1(-values))

    def sizes(self, values: Array) -> Array:
        """(N,): what to divide each unit's fitted values (T, N) by, to have their movements as shares."""
        return np.ones(values.shape[1]) if self.is_relative else mean(np.abs(values), 0)

    # Words.

    def named(self, label: str, *, everywhere: bool) -> Self:
        """The measure, with the user's own label for the fitted scale.

        Where that is the natural one, it may serve `everywhere`.
        """
        if self.is_relative or not everywhere:
            return replace(self, fitted=label)
        return replace(self, name=label if self.name == self.subject else self.name, subject=label, fitted=label)

    @property
    def fitted_unit(self) -> str:
        return "" if self.is_relative else self.unit

    @property
    def axis(self) -> str:
        return with_unit(self.fitted, self.fitted_unit)

    def axis_words(self, time: str) -> dict[str, str]:
        """What `Figure.worded` takes."""
        return {"time": time, "outcome": self.axis, "quantity": self.name}

    @property
    def scale_note(self) -> str:
        """What to put after the name of a figure that is a gap."""
        if self.is_relative:
            return ", in logs"
        return f", in {self.unit}" if self.unit else ""

    def shown(self, gaps: Array) -> Array:
        """Gaps as plots draw them."""
        return 100 * self.as_share(gaps) if self.transform == "log" else gaps

    @property
    def shown_name(self) -> str:
        return self.subject if self.transform == "log" else self.fitted

    def shown_axis(self, words: str) -> str:
        return "effect, in percent" if self.transform == "log" else f"{words} {self.axis}"

    def effect_text(self, gap: float, digits: int = 5) -> str:
        """An effect on the scale of the headline: in percent where logs were fitted."""
        return self.size_of(gap, signed=True) if self.transform == "log" else number(gap, digits)

    def amount(self, gap: float, *, signed: bool = False) -> str:
        """The size of a gap with its unit, such as "5.2 packs per head"."""
        return f"{self.size_of(gap, signed=signed)} {self.fitted_unit}".strip()

    def size_of(self, gap: float, *, signed: bool = False) -> str:
        """A gap as a sentence gives it, to two digits."""
        value = 100 * self.as_share(gap) if self.is_relative else gap
        sign = "" if not signed or not value else "+" if value > 0 else "-"
        return sign + number(float(f"{abs(value):.2g}"), 2) + ("%" if self.is_relative else "")


def percent_of(effect: Array, *, estimate: float, observed: float) -> Array:
    """An effect in percent of the counterfactual's size.

    NaN where that is zero, or has another sign than at the estimate.
    """
    counterfactual = observed - effect
    has_base = (np.sign(counterfactual) == np.sign(observed - estimate)) & (abs(counterfactual) > 1e-12 * abs(effect))
    return np.where(has_base, 100 * ratio(effect, np.abs(counterfactual)), np.nan)


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit and unit not in name else name
