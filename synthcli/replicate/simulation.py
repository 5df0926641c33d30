"""A generator's panel with a planted effect, and as a long CSV file."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from synthcli.errors import SpecError
from synthcli.panel.model import Panel
from synthcli.replicate import generators
from synthcli.spec.overrides import apply_override
from synthcli.spec.problems import Origin, validated
from synthcli.wording import suggest

DESIGNS: dict[str, type[generators.Design]] = {
    "msqrt": generators.SparseBlock,
    "dscar": generators.Stations,
    "dscar_example": generators.SmallAutoregression,
    "tasc": generators.StateSpace,
    "tssc": generators.ThreeFactors,
    "tssc_example": generators.HullExample,
}


def with_effect(panel: Panel, effect: float) -> Panel:
    outcomes = panel.outcomes.copy()
    outcomes[panel.n_pre :, : panel.n_treated] += effect
    return replace(panel, outcomes=outcomes)


def long_frame(panel: Panel) -> Any:
    T, N = panel.outcomes.shape
    treated = (np.arange(T) >= panel.n_pre)[:, None] & (np.arange(N) < panel.n_treated)
    grids = {"outcome": panel.outcomes, "treated": treated.astype(int), **panel.covariates}
    index = {"unit": np.repeat(panel.units, T), "time": np.tile(panel.times, N)}
    return pd.DataFrame(index | {name: grid.T.ravel() for name, grid in grids.items()})


def simulated_csv(name: str, settings: Sequence[str], effect: float, seed: int) -> str:
    if name not in DESIGNS:
        raise SpecError(f"There is no design '{name}'. {suggest(name, DESIGNS)}")
    if not math.isfinite(effect):
        raise SpecError(f"--effect is {effect}. Give a finite number.")
    values: dict[str, Any] = {}
    for setting in settings:
        apply_override(values, setting)
    design = validated(DESIGNS[name], values, Origin("--set"), owner=f" for {name}")
    panel = with_effect(design.draw(np.random.default_rng(seed)), effect)
    return long_frame(panel).to_csv(index=False, float_format="%.6f", lineterminator="\n")
