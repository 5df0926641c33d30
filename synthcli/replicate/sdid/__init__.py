"""Arkhangelsky, Athey, Hirshberg, Imbens and Wager (2021)."""

from synthcli.replicate.sdid.experiments import EXPERIMENTS

__all__ = ["EXPERIMENTS"]
