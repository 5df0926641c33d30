"""Two-Step Synthetic Control."""

from synthcli.engines.tssc.engine import Tssc

__all__ = ["Tssc"]
