"""Classic synthetic control, on the outcome alone or on predictors."""

from synthcli.engines.sc.engine import Sc

__all__ = ["Sc"]
