"""The return: the total effect over what was spent, where that may be an estimate too."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from synthcli.effects.effect import Effect
from synthcli.effects.signed_draws import paired
from synthcli.numerics.arrays import Array, ratio
from synthcli.numerics.ranks import tail_count


@dataclass(frozen=True)
class Quoted:
    """One figure as it is reported. NaN for what does not exist."""

    estimate: float
    lower: float = math.nan
    upper: float = math.nan
    level: float = math.nan
    p_value: float = math.nan
    side: int = 0  # 1 if only the lower bound is claimed, and -1 if only the upper

    @classmethod
    def of(cls, effect: Effect, figure: int = 0) -> Self:
        rises = effect.reported(effect.gap + effect.half_width)[figure] >= effect.estimate[figure]
        side = effect.side if rises else -effect.side
        return cls(*effect.at(figure), float(effect.level[figure]), float(effect.p_value[figure]), side)

    @property
    def with_bounds(self) -> tuple[float, float, float]:
        return self.estimate, self.lower, self.upper

    @property
    def standard_error(self) -> float:
        """As in `Effect`."""
        return float((self.upper - self.lower) / 2 / ndtri(self.level if self.side else (1 + self.level) / 2))


@dataclass(frozen=True)
class Money:
    """Both totals keep their signs: money that was saved, against sales that were lost, is a positive return."""

    spend: Quoted  # incremental. Where it is known, its bounds are itself.
    returns: Quoted  # all NaN but the level and the p-value, where the spend did not clearly change
    p_value_at_one: float = math.nan
    usual_spend: float = math.nan  # in each period, over all the treated, without the treatment

    @property
    def has_return(self) -> bool:
        return not math.isnan(self.returns.estimate)

    @property
    def is_spend_known(self) -> bool:
        return self.spend.lower == self.spend.upper

    @property
    def decision(self) -> str:
        if self.returns.lower > 1 and self.returns.side >= 0:
            return "above_1"
        return "below_1" if self.returns.upper < 1 and self.returns.side <= 0 else "cannot_tell"

    @property
    def cost_per_unit(self) -> Quoted:
        """It has no limit as the return nears zero, so an interval that holds zero is open on that side."""
        returns = np.array(self.returns.with_bounds)
        estimate, upper, lower = np.where(returns * returns[0] > 0, ratio(1.0, returns), np.nan).tolist()
        return replace(self.returns, estimate=estimate, lower=lower, upper=upper, side=-self.returns.side)


def with_known_spend(total: Effect, spend: float) -> Money:
    known = Quoted(spend, spend, spend)
    if not spend:
        return Money(known, Quoted(math.nan))
    errors = _Errors.of(total)
    at_one = errors.p_value(1.0, spend, np.zeros(len(errors.below))) if len(errors.below) else math.nan
    return Money(known, Quoted.of(total.times(1 / spend)), at_one)


def with_estimated_spend(total: Effect, spend: Effect) -> Money:
    """Fieller's interval: every r for which "the outcome less r times the spend has no effect" is not rejected."""
    estimate = spend.at()[0]
    quoted = Quoted.of(spend)
    two_sided = total.tested_on(0)
    draws = [two_sided.errors_toward(-1), two_sided.errors_toward(1), spend.errors.signed]
    n_draws = min(len(part.values) for part in draws)
    if not n_draws:
        return Money(quoted, Quoted(float(ratio(total.at()[0], estimate))))
    if (together := paired(*draws)) is not None:
        below, above, of_spend = together.T
    else:  # their errors may then go together in the worst way, rank by rank
        ranks = np.linspace(0, 1, min(n_draws, 399) + 2)[1:-1]
        below, above, of_spend = (np.nanquantile(np.abs(part.values), ranks) for part in draws)
    errors = _Errors(total.at()[0], below, above, together=together is not None)
    fitted = ~np.isnan(errors.below + of_spend)
    errors, of_spend = replace(errors, below=errors.below[fitted], above=errors.above[fitted]), of_spend[fitted]

    # A draw's verdict on r changes only where its error is as large as the real figure.
    numerators = errors.total + np.array([errors.below, -errors.below, errors.above, -errors.above])
    roots = ratio(numerators[:, None], estimate + np.array([of_spend, -of_spend]))
    roots = np.unique(roots[np.isfinite(roots)])
    n_beyond = max(tail_count(len(of_spend), total.alpha), 1)
    level = min(float(total.level[0]), float(spend.level[0]), len(of_spend) / (len(of_spend) + 1))
    unbounded = Quoted(math.nan, level=level, p_value=errors.p_value(0.0, estimate, of_spend))
    at_one = errors.p_value(1.0, estimate, of_spend)
    if (np.abs(of_spend) >= abs(estimate)).sum() >= n_beyond:
        return Money(quoted, unbounded, at_one)
    between = (roots[1:] + roots[:-1]) / 2
    kept = np.flatnonzero([errors.n_as_large(r, estimate, of_spend) >= n_beyond for r in between])
    value = errors.total / estimate
    lower, upper = (roots[kept[0]], roots[kept[-1] + 1]) if len(kept) else (value, value)
    return Money(quoted, replace(unbounded, estimate=value, lower=float(lower), upper=float(upper)), at_one)


@dataclass(frozen=True)
class _Errors:
    """Each draw's signed error of a total, in natural units: against a truth below the estimate, and one above it."""

    total: float
    below: Array
    above: Array
    together: bool = True  # with the errors of the spend, draw by draw

    @classmethod
    def of(cls, total: Effect) -> Self:
        total = total.tested_on(0)
        return cls(total.at()[0], total.errors_toward(-1).values[:, 0], total.errors_toward(1).values[:, 0])

    def n_as_large(self, r: float, spend: float, of_spend: Array) -> int:
        rest = self.total - r * spend
        own = self.below if rest > 0 else self.above
        sizes = np.abs(own - r * of_spend) if self.together else own + abs(r) * of_spend
        return int((sizes >= abs(rest)).sum())

    def p_value(self, r: float, spend: float, of_spend: Array) -> float:
        return (1 + self.n_as_large(r, spend, of_spend)) / (1 + int((~np.isnan(self.below)).sum()))
