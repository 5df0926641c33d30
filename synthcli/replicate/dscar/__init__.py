"""Zheng and Chen (2024)."""

from synthcli.replicate.dscar.experiments import EXPERIMENTS

__all__ = ["EXPERIMENTS"]
