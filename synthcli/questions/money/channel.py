"""One advertising channel's test: its markets, its dates and its result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from synthcli.panel import Block
from synthcli.questions.money.returns import Returns
from synthcli.questions.money.section import is_money
from synthcli.questions.money.spend import MarketSpend
from synthcli.results.estimates import IntervalEstimate


@dataclass(frozen=True)
class Channel:
    name: str
    blocks: Sequence[Block]  # in which its units are the treated
    total: IntervalEstimate
    money: Returns
    markets: MarketSpend | None  # None where only the cost is known
    currency: str | None

    @property
    def longest(self) -> Block:
        return max(self.blocks, key=lambda block: block.horizon.stop)

    @property
    def periods(self) -> range:
        return range(min(block.start for block in self.blocks), self.longest.horizon.stop)

    @property
    def n_changed(self) -> int:
        """The number of periods in which the spend was changed."""
        return len(self.periods) - self.longest.cooldown

    @property
    def is_revenue(self) -> bool:
        return is_money(self.longest.measure, self.currency)

    def date_of(self, place: int) -> date | None:
        """The date of one of the test's periods, such as 0 or -1. None where the periods are not dates."""
        days = self.longest.dates
        return None if days is None else date(1970, 1, 1) + timedelta(math.floor(days[self.periods[place]]))

    @property
    def last_day(self) -> date | None:
        """The last day of the last period."""
        last, days = self.date_of(-1), self.longest.dates
        if last is None or days is None:
            return None
        step = float(np.median(np.diff(days)))
        after = last + timedelta(max(1, round(step)))
        if step > 28 and last.day == 1:  # months differ in length
            after = (after + timedelta(10)).replace(day=1)
        return after - timedelta(1)
