"""Shen, Song and Abadie (2025)."""

from synthcli.replicate.msqrt.experiments import EXPERIMENTS

__all__ = ["EXPERIMENTS"]
