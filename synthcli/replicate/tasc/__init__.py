"""Rho et al. (2026), Time-Aware Synthetic Control."""

from synthcli.replicate.tasc.ablation import ablation as manuals_ablation
from synthcli.replicate.tasc.prop99 import placebo_study, prop99
from synthcli.replicate.tasc.simulations import dimension, horizon, noise, permutation

EXPERIMENTS = (prop99, placebo_study, noise, horizon, permutation, dimension, manuals_ablation)
