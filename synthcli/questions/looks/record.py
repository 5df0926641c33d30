"""How far a planned test has come, as results.json has it. Lengths are in periods, with any cooldown."""

from typing import Literal, Self

from synthcli.results.estimates import WithBounds
from synthcli.support.records import Number, Omitted, Record

Decision = Literal["continue", "effect", "no_effect"]


class Progress(Record):
    periods: int  # that were planned
    periods_read: int
    timing: Literal["early", "on_time", "late"]
    noise_ratio: Number  # the lift that the test can detect, over that of the plan
    next_look: str | None  # its period, if the test goes on
    finished: bool = False  # it has run as long as was planned, or it has ended after a look said that it may stop


class Bounded(Record):
    estimate: Number
    lower: Number
    upper: Number

    @classmethod
    def of(cls, figure: WithBounds) -> Self:
        return cls(estimate=figure[0], lower=figure[1], upper=figure[2])

    @property
    def with_bounds(self) -> WithBounds:
        return self.estimate, self.lower, self.upper


class Look(Record):
    """The figures at one look.

    Their bounds hold at all looks together. A look at which the test cannot stop has none.
    """

    period: str  # the last that it saw
    n_periods: int
    att: float
    lower: Number
    upper: Number
    decision: Decision  # once the test has stopped, it stands
    percent: Omitted[Bounded] = None  # these three are as under `totals`
    total: Omitted[Bounded] = None
    return_on_cost: Omitted[Bounded] = None
    spend: Omitted[Number] = None  # the incremental spend until then

    @property
    def with_bounds(self) -> WithBounds:
        return self.att, self.lower, self.upper


class LooksRecord(Record):
    plan: Omitted[Progress] = None
    looks: Omitted[list[Look]] = None
    decision: Omitted[Decision] = None
