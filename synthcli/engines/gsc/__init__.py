"""The generalized synthetic control of Xu (2017)."""

from synthcli.engines.gsc.engine import Gsc

__all__ = ["Gsc"]
