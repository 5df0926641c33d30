"""A combination of estimators for one treated unit, learned from their errors on the untreated units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from synthcli.engines.base import Engine, Failure, Prediction, attempt
from synthcli.errors import EstimationError
from synthcli.inference.conformal import scales
from synthcli.inference.placebos import choose_targets
from synthcli.numerics.arrays import Array, mean, or_one
from synthcli.numerics.least_squares import SIMPLEX, Problems
from synthcli.panel.model import Panel

_TRAINING_UNITS = 60
_FEWEST_UNITS = 3  # with fewer placebos, the members are simply averaged
_SHRINKAGE = 0.5  # toward equal weights


@dataclass(frozen=True)
class Stack:
    members: dict[str, Prediction]
    left_out: dict[str, str]  # members that gave no result, with the reason
    weights: Array
    carry: Array  # (L,) the share of the last pre-period residual that is carried to each horizon
    counterfactual: Array  # (T,)
    n_placebos: int
    failed_placebos: int


def stack(members: Mapping[str, Engine[Any]], panel: Panel, seed: int) -> Stack:
    """The treated unit takes no part in the placebos, so its post-period cannot inform its weights."""
    results = {
        name: attempt(engine.refit, panel, False)
        if engine.holes == "all" or panel.suits("none")
        else Failure("It does not model missing cells.")
        for name, engine in members.items()
    }
    fitted = {name: result for name, result in results.items() if isinstance(result, Prediction)}
    left_out = {name: result.reason for name, result in results.items() if isinstance(result, Failure)}
    if not fitted:
        raise EstimationError(*(f"{name}: {reason}" for name, reason in left_out.items()))

    targets = choose_targets(panel.n_donors, _TRAINING_UNITS, seed) if panel.n_donors > _FEWEST_UNITS else []
    gaps = {name: _placebo_gaps(members[name], panel, targets) for name in fitted}
    for name in [name for name in fitted if targets and len(fitted) > 1 and np.isnan(gaps[name]).all()]:
        left_out[name] = "It could not be fitted to any placebo."
        del fitted[name], gaps[name]
    errors = np.stack(list(gaps.values()), 2)
    usable = ~np.isnan(errors[:, panel.n_pre :].sum(2)).all(1)
    weights, carry = learn(errors[usable], panel.n_pre)

    path = np.column_stack([prediction.counterfactual for prediction in fitted.values()]) @ weights
    path[panel.n_pre :] += carry * np.nan_to_num(panel.treated[panel.n_pre - 1, 0] - path[panel.n_pre - 1])
    return Stack(fitted, left_out, weights, carry, path, int(usable.sum()), int((~usable).sum()))


def learn(errors: Array, n_pre: int) -> tuple[Array, Array]:
    """The members' weights (K,) and the carry (L,), from placebo gaps (units, T, K)."""
    n, T, K = errors.shape
    equal = np.full(K, 1 / K)
    if n < _FEWEST_UNITS:
        return equal, np.zeros(T - n_pre)
    errors = np.nan_to_num(errors / scales(mean(errors, 2), n_pre)[:, None, None])
    post = errors[:, n_pre:].reshape(1, -1, K)
    best = Problems(post, np.zeros(post.shape[:2]), SIMPLEX)
    best.settle_ties()
    weights = _SHRINKAGE * equal + (1 - _SHRINKAGE) * best.weights[0]
    combined = errors @ weights
    last = combined[:, n_pre - 1]
    return weights, np.clip(last @ combined[:, n_pre:] / or_one(last @ last), 0.0, 2.0)


def _placebo_gaps(engine: Engine[Any], panel: Panel, targets: list[int]) -> Array:
    """(targets, T), NaN where the refit failed."""
    gaps = np.full((len(targets), len(panel.periods)), np.nan)
    for row, result in enumerate(engine.predict_donors(panel, targets, band=False) if targets else []):
        if isinstance(result, Prediction):
            gaps[row] = panel.donors[:, targets[row]] - result.counterfactual[:, 0]
    return gaps
