"""The lift, the total and the return at each look, with intervals that hold at all the looks together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from synthcli.effects.effect import Effect
from synthcli.inference.boundaries import at_all_looks
from synthcli.inference.headline import Headline
from synthcli.inference.request import Request
from synthcli.panel import Block
from synthcli.questions.looks.record import Bounded
from synthcli.questions.money.channel import Channel
from synthcli.questions.money.returns import Returns, side_of_return, with_known_spend
from synthcli.questions.money.spend import TREATED, Spend
from synthcli.results.estimates import IntervalEstimate


@dataclass(frozen=True)
class Reading:
    """The study of the data up to one look."""

    figures: Headline
    blocks: Sequence[Block]
    spend: Spend | None
    cost: float | None  # until then

    def returns(self, total: Effect) -> Returns | None:
        if self.figures.measure.adds_up is False:
            return None
        if self.cost:
            return with_known_spend(total, self.cost)
        return self.spend.returns(TREATED, total) if self.spend else None


def figures_at_looks(
    readings: Sequence[Reading], spent: Sequence[float], request: Request
) -> tuple[list[dict[str, object]], Channel | None]:
    """The fields of each look's record. The latest look that has a boundary is also given as a channel."""
    totals = [reading.figures.total.tested_on(request.side) for reading in readings]
    widened = at_all_looks(totals, spent)
    # The interval of a return on an estimated spend is always two-sided.
    two_sided = at_all_looks([total.tested_on(0) for total in totals], spent) if request.side else widened
    records, channel = [], None
    for reading, total, wide, both_ways in zip(readings, totals, widened, two_sided):
        percent = reading.figures.total_percent.tested_on(request.side)
        record: dict[str, object] = {"percent": _bounded(percent, wide), "total": _bounded(total, wide)}
        for_return = both_ways if reading.spend and reading.spend.fitted else wide
        if found := reading.returns(for_return or total):
            estimate, *bounds = found.returns.with_bounds
            lower, upper = bounds if for_return else (math.nan, math.nan)
            record |= {"return_on_cost": Bounded.of((estimate, lower, upper)), "spend": found.spend.estimate}
            if for_return and reading.figures.measure.adds_up and (reading.cost or not request.treatment.arms):
                channel = _channel(reading, for_return, found, request)
        records.append(record)
    return records, channel


def _bounded(effect: Effect, wide: Effect | None) -> Bounded:
    estimate = effect.at()[0]
    _, lower, upper = replace(effect, alpha=wide.alpha).at() if wide else (estimate, math.nan, math.nan)
    return Bounded.of((estimate, lower, upper) if math.isfinite(lower + upper) else (estimate, math.nan, math.nan))


def _channel(reading: Reading, total: Effect, found: Returns, request: Request) -> Channel:
    """A look as a channel for the mix models.

    Its standard errors give back the wider intervals at the study's own level.
    """
    level = 1 - request.alpha
    side = side_of_return(request.side, found.spend)
    returns = IntervalEstimate.between(*found.returns.with_bounds, level, side=side)
    effect = IntervalEstimate.between(*total.at(), level, total.p_value[0], total.side)
    markets = reading.spend.by_market(TREATED) if reading.spend else None
    name = request.treatment.spend or request.name
    return Channel(name, reading.blocks, effect, replace(found, returns=returns), markets, request.treatment.currency)
