"""Matrix completion with a nuclear-norm penalty."""

from synthcli.engines.mc.engine import Mc

__all__ = ["Mc"]
