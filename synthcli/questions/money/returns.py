"""The return: the total effect over what was spent, where that may be an estimate too."""

import math
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.effects.signed_draws import paired
from synthcli.numerics.arrays import Array, ratio
from synthcli.numerics.ranks import tail_count
from synthcli.panel import Measure
from synthcli.results.estimates import IntervalEstimate
from synthcli.support.records import Later, Number, Omitted, Record

ReturnDecision = Literal["above_1", "below_1", "cannot_tell"]


class ReturnOnSpend(IntervalEstimate):
    """The total effect over the incremental spend. Both keep their signs, so a loss from a saving is positive."""

    p_value_at_1: Number = math.nan
    decision: Later[ReturnDecision]
    bounded: Later[bool]  # false where the spend did not clearly change, and then there is no estimate


class MoneyTotals(Record):
    """The money among the totals. A rate, a mean or an index has no return."""

    incremental_spend: Omitted[IntervalEstimate] = None  # where it is known, its bounds are itself
    cost_per_unit: Omitted[IntervalEstimate] = None
    return_on_cost: Omitted[ReturnOnSpend] = None
    cost: Omitted[float] = None


@dataclass(frozen=True)
class Returns:
    """The return of some treated units, as it is worked out."""

    spend: IntervalEstimate
    returns: IntervalEstimate  # all NaN but the level and the p-value, where the spend did not clearly change
    p_value_at_one: float = math.nan
    side: int = 0  # 1 if only the return's lower bound is claimed, and -1 if only the upper
    usual_spend: float = math.nan  # in each period, over all the treated, without the treatment

    @property
    def is_bounded(self) -> bool:
        return not math.isnan(self.returns.estimate)

    def record(self, measure: Measure, cost: float | None = None) -> MoneyTotals:
        """The spend, the return and the cost per unit, as results.json holds them.

        Where it cannot be told whether the outcome adds up, the money keeps its numbers, as the total does.
        """
        if measure.adds_up is False:
            return MoneyTotals(incremental_spend=self.spend, cost=cost)
        returns = self.returns
        tested = ReturnOnSpend(
            **dict(returns),
            p_value_at_1=self.p_value_at_one,
            decision=decision_on(returns, self.side),
            bounded=self.is_bounded,
        )
        # The cost has no limit as the return nears zero, so an interval that holds zero is open on that side.
        figures = np.array(returns.with_bounds)
        estimate, upper, lower = np.where(figures * figures[0] > 0, ratio(1.0, figures), np.nan).tolist()
        per_unit = IntervalEstimate.between(estimate, lower, upper, returns.level, returns.p_value, self.side)
        return MoneyTotals(incremental_spend=self.spend, cost_per_unit=per_unit, return_on_cost=tested, cost=cost)


def decision_on(returns: IntervalEstimate, side: int) -> ReturnDecision:
    if returns.lower > 1 and side >= 0:
        return "above_1"
    return "below_1" if returns.upper < 1 and side <= 0 else "cannot_tell"


def is_known(spend: IntervalEstimate) -> bool:
    return spend.lower == spend.upper


def side_of_return(side: int, spend: IntervalEstimate) -> int:
    """The side on which the return is tested.

    A saving turns a one-sided test round. With an estimated spend the return's interval is two-sided.
    """
    return side * int(np.sign(spend.estimate)) if is_known(spend) else 0


def with_known_spend(total: Effect, spend: float) -> Returns:
    known = IntervalEstimate.between(spend, spend, spend)
    if not spend:
        return Returns(known, IntervalEstimate.between(math.nan))
    errors = _Errors.of(total)
    at_one = errors.p_value(1.0, spend, np.zeros(len(errors.below))) if len(errors.below) else math.nan
    return Returns(known, IntervalEstimate.of(total.times(1 / spend)), at_one, side_of_return(total.side, known))


def with_estimated_spend(total: Effect, spend: Effect) -> Returns:
    """The return where the spend is estimated too.

    Fieller's interval: every r for which "the outcome less r times the spend has no effect" is not rejected.
    """
    estimate = spend.at()[0]
    increment = IntervalEstimate.of(spend)
    two_sided = total.tested_on(0)
    draws = [two_sided.errors_toward(-1), two_sided.errors_toward(1), spend.errors.signed]
    n_draws = min(len(part.values) for part in draws)
    if not n_draws:
        return Returns(increment, IntervalEstimate.between(float(ratio(total.at()[0], estimate))))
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
    p_value = errors.p_value(0.0, estimate, of_spend)
    at_one = errors.p_value(1.0, estimate, of_spend)
    if (np.abs(of_spend) >= abs(estimate)).sum() >= n_beyond:
        return Returns(increment, IntervalEstimate.between(math.nan, level=level, p_value=p_value), at_one)
    between = (roots[1:] + roots[:-1]) / 2
    kept = np.flatnonzero([errors.n_as_large(r, estimate, of_spend) >= n_beyond for r in between])
    value = errors.total / estimate
    lower, upper = (roots[kept[0]], roots[kept[-1] + 1]) if len(kept) else (value, value)
    return Returns(increment, IntervalEstimate.between(value, lower, upper, level, p_value), at_one)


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
        errors = self.below if rest > 0 else self.above
        sizes = np.abs(errors - r * of_spend) if self.together else errors + abs(r) * of_spend
        return int((sizes >= abs(rest)).sum())

    def p_value(self, r: float, spend: float, of_spend: Array) -> float:
        return (1 + self.n_as_large(r, spend, of_spend)) / (1 + int((~np.isnan(self.below)).sum()))
