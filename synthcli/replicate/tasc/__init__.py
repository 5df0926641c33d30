"""Rho et al. (2026)."""

from synthcli.replicate.tasc.prop99 import placebo_study, prop99
from synthcli.replicate.tasc.simulations import ablation, dimension, permutation

EXPERIMENTS = (prop99, placebo_study, ablation, permutation, dimension)
