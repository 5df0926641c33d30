"""How far a planned test has come, as results.json has it. Lengths are in periods, with any cooldown."""

from typing import Literal

from synthcli.support.records import Number, Omitted, Record

Decision = Literal["continue", "effect", "no_effect"]


class Progress(Record):
    periods: int  # that were planned
    periods_read: int
    timing: Literal["early", "on_time", "late"]
    noise_ratio: Number  # the lift that the test can detect, over that of the plan
    next_look: str | None  # its period, if the test goes on


class Look(Record):
    """The bounds hold at all looks together. A look at which the test cannot stop has none."""

    period: str  # the last that it saw
    n_periods: int
    att: float
    lower: Number
    upper: Number
    decision: Decision  # once the test has stopped, it stands


class LooksRecord(Record):
    plan: Omitted[Progress] = None
    looks: Omitted[list[Look]] = None
    decision: Omitted[Decision] = None


def schedule(planned: int, every: int) -> list[int]:
    """The numbers of periods after which the test is looked at."""
    return [*range(every, planned, every), planned]
