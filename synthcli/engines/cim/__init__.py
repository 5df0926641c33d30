"""The Causal Impact model: a local level plus a spike-and-slab regression on the donors."""

from synthcli.engines.cim.engine import Cim

__all__ = ["Cim"]
