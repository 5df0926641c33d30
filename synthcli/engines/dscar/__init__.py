"""Dynamic Synthetic Control for auto-regressive processes."""

from synthcli.engines.dscar.engine import Dscar

__all__ = ["Dscar"]
