"""Li and Shankar (2024)."""

from synthcli.replicate.tssc.experiments import EXPERIMENTS

__all__ = ["EXPERIMENTS"]
