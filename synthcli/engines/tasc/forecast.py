"""Counterfactuals from a learned model, and the choice of its dimension."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthcli.engines.tasc.em import Model, learn
from synthcli.engines.tasc.smoother import Observations, Posterior, evidence, smooth
from synthcli.numerics.arrays import Array, Indices, mean, scale_of
from synthcli.panel import data_order
from synthcli.support import progress
from synthcli.support.errors import EstimationError

_DIMENSIONS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20)
_PATIENCE = 3  # dimensions tried beyond the best so far
_PROBES = 24


class Forecaster:
    """A model learned on the pre-period of y (T, N). EM treats all units alike, so one serves every target."""

    def __init__(self, y: Array, n_pre: int, model: Model) -> None:
        self.model = model
        self.scale = scale_of(y[:n_pre])
        try:
            self.learned = learn(y[:n_pre] / self.scale, model)
        except np.linalg.LinAlgError as error:
            raise EstimationError(
                f"TASC could not be fitted at d = {model.d}: {error}. The panel may have fewer than {model.d} "
                "independent series. Lower options.d, or remove donors that copy others with donors.exclude."
            ) from error
        self.theta = self.learned.theta
        self._before = Observations(y[:n_pre] / self.scale)
        self._pre = evidence(self._before, self.theta)
        self._post = Observations(y[n_pre:] / self.scale)

    def posterior(self, hidden: Sequence[int]) -> Posterior:
        """The states, given everything but the post-periods of these units."""
        return smooth(self.theta, self._pre.then(evidence(self._post, self.theta, without=hidden)))

    def earlier_path(self) -> Array:
        """The first unit's counterfactual, had EM been stopped a few iterations sooner."""
        theta = self.learned.earlier
        seen = evidence(self._before, theta).then(evidence(self._post, theta, without=[0]))
        return self.scale * (smooth(theta, seen).means[1:] @ theta.H[0])

    def path(self, target: int, posterior: Posterior) -> tuple[Array, Array]:
        """The target's counterfactual (T,) and the standard deviation of an outcome about it."""
        h = self.theta.H[target]
        variance = np.maximum(posterior.covariances[1:] @ h @ h, 0.0) + self.theta.noise_variances[target]
        return self.scale * (posterior.means[1:] @ h), self.scale * np.sqrt(variance)


@dataclass(frozen=True)
class DimensionSearch:
    dimensions: Indices
    errors: Array
    best: int


def choose_dimension(pre: Array, model: Model) -> DimensionSearch | None:
    """The d with the least error on the last quarter of the pre-period (T0, N); None if none can be held out.

    One unit's few held-out periods are too noisy to choose by, so the error is a geometric mean over units spread
    through the block, each hidden in turn. That also makes the choice the same whichever unit is the target.
    """
    n_train = len(pre) - max(1, len(pre) // 4)
    seen = ~np.isnan(pre)
    pre = pre[:, seen[:n_train].sum(0) >= 2]
    usable = data_order(pre)
    usable = usable[~np.isnan(pre[n_train:, usable]).all(0)]
    largest = min(pre.shape[1] - 1, n_train // 2)
    if largest < 2 or not len(usable):
        return None
    probes = usable[np.unique(np.linspace(0, len(usable) - 1, _PROBES).round().astype(int))]
    tried: dict[int, float] = {}
    with progress.task("Choosing d", len(_DIMENSIONS)) as advance:
        for d in (d for d in _DIMENSIONS if d <= largest):
            tried[d] = _held_out_error(pre, n_train, replace(model, d=d, converge=False), probes)
            advance(1)
            if len(tried) - 1 - np.argmin(list(tried.values())) >= _PATIENCE:
                break
    return DimensionSearch(np.array(list(tried)), np.array(list(tried.values())), min(tried, key=tried.__getitem__))


def _held_out_error(pre: Array, n_train: int, model: Model, probes: Indices) -> float:
    """The error on held-out periods.

    It is infinite, and so empty in the validation table, at a dimension that the data cannot support.
    """
    try:
        forecaster = Forecaster(pre, n_train, model)
        paths = np.column_stack([forecaster.path(unit, forecaster.posterior([unit]))[0] for unit in probes])
    except (EstimationError, np.linalg.LinAlgError):
        return np.inf
    squares = mean((pre[n_train:, probes] - paths[n_train:]) ** 2, 0)
    return float(np.exp(np.log(np.maximum(squares, (1e-5 * forecaster.scale) ** 2)).mean() / 2))
