"""Time-Aware Synthetic Control."""

from synthcli.engines.tasc.engine import Tasc

__all__ = ["Tasc"]
