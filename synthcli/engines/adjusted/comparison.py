"""A cohort against one set of controls, by Sant'Anna and Zhao's (2020) doubly robust estimator.

Regression alone is the case in which the propensity score has only a constant, and weighting alone the case in which
the regression has only a constant.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
from scipy.special import expit, softmax

from synthcli.numerics.arrays import Array, Indices
from synthcli.numerics.logit import fit_logit, independent_columns

Adjustment = Literal["doubly_robust", "regression", "weighting"]


@dataclass(frozen=True, kw_only=True)
class Propensity:
    """The logit of being treated. Its rows are the treated units, followed by the `comparable` controls."""

    comparable: Indices  # among the block's units
    X: Array
    log_odds: Array
    information: Array

    @classmethod
    def of(cls, design: Array, n_treated: int, controls: Indices, unit_weights: Array) -> Self:
        comparable = _with_a_chance(design, n_treated, controls)
        rows = np.concatenate([np.arange(n_treated), comparable])
        X = design[rows]
        X = X[:, independent_columns(X)]
        log_odds, information = fit_logit(X, rows < n_treated, unit_weights[rows])
        return cls(comparable=comparable, X=X, log_odds=log_odds, information=information)


def _with_a_chance(design: Array, n_treated: int, controls: Indices) -> Indices:
    """The controls, without those in a category that no treated unit has.

    The logit would only slowly take their weights to 0.
    """
    treated, others = design[:n_treated], design[controls]
    is_shared = np.ptp(treated, axis=0) == 0
    is_extreme = (treated[0] == others.min(0)) | (treated[0] == others.max(0))
    is_alike = (others == treated[0])[:, is_shared & is_extreme].all(1)
    return controls[is_alike] if np.any(is_alike) else controls


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """One cohort's comparison with one set of controls.

    Arrays over units cover the whole block, and are 0 for a unit that has no part in them.
    """

    periods: Indices
    controls: Indices
    n_treated: int
    unit_weights: Array  # (N,)
    X: Array  # (N, k): the regression's design
    propensity: Propensity
    weights: Array  # (N,): each control's, in proportion to its odds of being treated
    predicted: Array  # (periods, N): each unit's change, by the regression
    residuals: Array  # (periods, N) of the controls

    @classmethod
    def of(
        cls,
        changes: Array,
        design: Array,
        *,
        periods: Indices,
        controls: Indices,
        n_treated: int,
        unit_weights: Array,
        adjustment: Adjustment,
    ) -> Self:
        """Fits the regression and the weights for one set of controls.

        `changes` (T, N) are from each unit's level before the start.
        """
        design = design[:, independent_columns(design[controls])]
        X = design[:, :1] if adjustment == "weighting" else design
        weighted = X[controls].T * unit_weights[controls]
        of_controls = changes[np.ix_(periods, controls)]
        predicted = (X @ np.linalg.solve(weighted @ X[controls], weighted @ of_controls.T)).T
        residuals = np.zeros(predicted.shape)
        residuals[:, controls] = of_controls - predicted[:, controls]

        propensity = Propensity.of(
            design[:, :1] if adjustment == "regression" else design, n_treated, controls, unit_weights
        )
        weights = np.zeros(len(design))
        weights[propensity.comparable] = softmax(
            propensity.log_odds[n_treated:] + np.log(unit_weights[propensity.comparable])
        )
        return cls(
            periods=periods,
            controls=controls,
            n_treated=n_treated,
            unit_weights=unit_weights,
            X=X,
            propensity=propensity,
            weights=weights,
            predicted=predicted,
            residuals=residuals,
        )

    @property
    def expected_changes(self) -> Array:
        """The changes (periods, treated) that the treated units would have had without the treatment."""
        return self.predicted[:, : self.n_treated] + (self.residuals @ self.weights)[:, None]

    @property
    def regression_weights(self) -> Array:
        """(N,): what the regression adds to each control's weight, so that the means match the treated's exactly."""
        X, controls = self.X, self.controls
        imbalance = np.average(X[: self.n_treated], 0, self.unit_weights[: self.n_treated]) - self.weights @ X
        weighted = X[controls].T * self.unit_weights[controls]
        added = np.zeros(len(X))
        added[controls] = np.linalg.solve(weighted @ X[controls], imbalance) @ weighted
        return added

    @cached_property
    def influence(self) -> Array:
        """(periods, N): each unit's influence on the mean expected change, also through the two fitted models."""
        direct = self.weights * (self.residuals - (self.residuals @ self.weights)[:, None])
        influence = direct + self.regression_weights * self.residuals

        logit = self.propensity
        rows = np.concatenate([np.arange(self.n_treated), logit.comparable])
        scores = logit.X.T * (self.unit_weights[rows] * ((rows < self.n_treated) - expit(logit.log_odds)))
        influence[:, rows] += np.linalg.solve(logit.information, logit.X.T @ direct[:, rows].T).T @ scores
        return influence
