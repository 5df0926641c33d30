"""Multivariate square-root lasso synthetic control."""

from synthcli.engines.msqrt.engine import Msqrt

__all__ = ["Msqrt"]
