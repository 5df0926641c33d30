"""Units as draws from one Gaussian process over time."""

from synthcli.engines.gp.engine import Gp

__all__ = ["Gp"]
