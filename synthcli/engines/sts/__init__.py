"""A structural time series model: a trend, seasons, holidays and a regression on controls."""

from synthcli.engines.sts.engine import Sts

__all__ = ["Sts"]
