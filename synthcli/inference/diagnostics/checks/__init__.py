"""Falsification checks and tests over time, written once for all engines. Each gives a summary, a table and a plot."""

from synthcli.inference.diagnostics.checks.check import Check
from synthcli.inference.diagnostics.checks.conformal import conformal
from synthcli.inference.diagnostics.checks.leave_out import leave_one_out
from synthcli.inference.diagnostics.checks.space import placebo_space
from synthcli.inference.diagnostics.checks.t_test import t_test
from synthcli.inference.diagnostics.checks.time import placebo_time

CHECKS = {check.__name__: check for check in (placebo_space, placebo_time, leave_one_out, conformal, t_test)}

__all__ = ["CHECKS", "Check"]
