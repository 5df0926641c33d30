"""The Causal Impact model: a local level plus a spike-and-slab regression on the donors."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import Field

from synthcli import limits
from synthcli.engines.base import Engine, Estimate, Failure, Prediction
from synthcli.engines.cim.sampler import Draws, Schedule, sample, split_r_hat
from synthcli.engines.shared import donor_figure, weights_table
from synthcli.errors import DataError, EstimationError
from synthcli.exhibits import Notice
from synthcli.numerics.arrays import Array, or_one, stream
from synthcli.numerics.ranks import equal_tailed_interval
from synthcli.panel.model import Panel
from synthcli.strict import Strict

_MIXED = 1.1  # R-hat
_BATCH_CELLS = 8_000_000  # draws x periods x targets held at once
_CONSTANT = "Causal Impact standardises the treated unit on its pre-period, which is constant. Use estimator: sc."


class CimOptions(Strict):
    draws: int = Field(900, ge=100, le=limits.DRAWS, description="Draws kept, over all chains.")
    warmup: int = Field(100, ge=0, le=limits.DRAWS, description="Draws discarded at the start of each chain.")
    chains: int = Field(4, ge=1, le=16, description="Independent chains.")


class Cim(Engine[CimOptions]):
    title = "Causal Impact"
    when = "One treated unit with a long pre-period; a Bayesian answer; few donors that matter."
    brief = (
        "Causal Impact models the treated unit as a slowly drifting level plus a regression on a few untreated units, "
        "and averages its forecast over which units those are."
    )
    citation = "Brodersen, Gallusser, Koehler, Remy and Scott (2015), The Annals of Applied Statistics 9(1)."
    Options = CimOptions
    min_pre = 3
    batch = 20

    def check(self, panel: Panel) -> None:
        super().check(panel)
        if panel.n_donors > limits.CIM_DONORS:
            raise DataError(
                f"Causal Impact takes at most {limits.CIM_DONORS:,} donors, and there are {panel.n_donors:,}. "
                "Narrow the pool with donors.include, or set estimator to tasc or rsc."
            )

    def predict(self, panel: Panel, band: bool = True) -> Prediction:
        return self._sample_treated(panel)[0]

    def predict_donors(self, panel: Panel, targets: Sequence[int], band: bool = True) -> list[Prediction | Failure]:
        series, centre, spread = _standardised(panel.donors, panel.n_pre)
        size = max(1, _BATCH_CELLS // (self.options.draws * len(series)))
        results: list[Prediction | Failure] = []
        for batch in (targets[start : start + size] for start in range(0, len(targets), size)):
            draws = self._sample(series, batch, panel.n_pre)
            results += [
                self._prediction(draws, k, centre[unit], spread[unit]) if spread[unit] else Failure(_CONSTANT)
                for k, unit in enumerate(batch)
            ]
        return results

    def fit(self, panel: Panel) -> Estimate:
        prediction, draws, centre, spread = self._sample_treated(panel)
        att, post = prediction.att(panel), slice(panel.n_pre, None)
        errors = centre[0] + spread[0] * draws.outcomes[0, :, :, post].mean(2) - prediction.counterfactual[post].mean()
        r_hat = split_r_hat(draws.expected[0, :, :, post].mean(2))
        coefficients, inclusion = draws.coefficients[0, 1:-1], draws.inclusion[0, 1:-1]
        details = {
            "r_hat": r_hat,
            "converged": r_hat < _MIXED,
            "draws": errors.size,
            "mean_model_size": inclusion.sum(),
            "inclusion_probabilities": dict(sorted(zip(panel.donor_names, inclusion))),
        }
        message = f"The chains disagree (R-hat {r_hat:.2f}, above {_MIXED}). Raise options.draws and options.warmup."
        return Estimate(
            prediction,
            equal_tailed_interval(att, errors.ravel(), self.alpha, "posterior predictive"),
            influence=np.abs(coefficients),
            details=details,
            findings=[f"A draw uses {inclusion.sum():.1f} donors on average. R-hat is {r_hat:.2f}."],
            notices=[] if r_hat < _MIXED else [Notice("not_converged", message)],
            tables=[weights_table(panel, coefficients * spread[0] / or_one(spread[1:]), inclusion=inclusion)],
            figures=[donor_figure(panel, inclusion, "inclusion", "inclusion probability")],
        )

    def _sample_treated(self, panel: Panel) -> tuple[Prediction, Draws, Array, Array]:
        series, centre, spread = _standardised(panel.outcomes, panel.n_pre)
        if not spread[0]:
            raise EstimationError(_CONSTANT)
        series[panel.n_pre :, 0] = 0.0
        draws = self._sample(series, [0], panel.n_pre)
        return self._prediction(draws, 0, centre[0], spread[0]), draws, centre, spread

    def _sample(self, series: Array, targets: Sequence[int], n_pre: int) -> Draws:
        """Each target column on all the others and an intercept."""
        X, o = np.column_stack([series, np.ones(len(series))]), self.options
        others = np.array([np.delete(np.arange(X.shape[1]), target) for target in targets])
        schedule = Schedule(o.chains, o.warmup, math.ceil(o.draws / o.chains))
        return sample(X, series[:n_pre, list(targets)].T, others, schedule, stream(self.seed))

    def _prediction(self, draws: Draws, k: int, centre: float, spread: float) -> Prediction:
        bounds = np.quantile(draws.outcomes[k], [self.alpha / 2, 1 - self.alpha / 2], axis=(0, 1))
        path, lower, upper = (centre + spread * series[:, None] for series in (draws.expected[k].mean((0, 1)), *bounds))
        return Prediction(path, lower, upper)


def _standardised(series: Array, n_pre: int) -> tuple[Array, Array, Array]:
    """On the pre-period. A series that is constant there has a spread of zero and becomes all zeros."""
    centre, spread = series[:n_pre].mean(0), (series[:n_pre] - series[0]).std(0, ddof=1)
    return (series - centre) / or_one(spread) * (spread > 0), centre, spread
