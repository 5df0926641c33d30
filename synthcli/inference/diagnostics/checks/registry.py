"""Every check by name, and their summaries as results.json has them."""

from collections.abc import Mapping
from typing import Self

from synthcli.inference.diagnostics.checks.check import Check
from synthcli.inference.diagnostics.checks.conformal import Conformal, conformal
from synthcli.inference.diagnostics.checks.leave_out import LeaveOneOut, leave_one_out
from synthcli.inference.diagnostics.checks.space import PlaceboSpace, placebo_space
from synthcli.inference.diagnostics.checks.t_test import TTest, t_test
from synthcli.inference.diagnostics.checks.time import PlaceboTime, placebo_time
from synthcli.support.records import Record

CHECKS = {check.__name__: check for check in (placebo_space, placebo_time, leave_one_out, conformal, t_test)}


class Checks(Record):
    """The summary of each check.

    A check that was not asked for is absent, and one that could not run is null.
    """

    placebo_space: PlaceboSpace | None = None
    placebo_time: PlaceboTime | None = None
    leave_one_out: LeaveOneOut | None = None
    conformal: Conformal | None = None
    t_test: TTest | None = None

    @classmethod
    def of(cls, checks: Mapping[str, Check]) -> Self:
        return cls.model_validate({name: check.summary for name, check in checks.items()})
