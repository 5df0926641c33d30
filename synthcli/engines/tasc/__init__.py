"""Time-Aware Synthetic Control."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from synthcli import limits
from synthcli.engines.base import Engine, Estimate, Failure, Prediction, attempt
from synthcli.engines.shared import tuning_exhibits
from synthcli.engines.tasc.diagnostics import diagnose, model_figure, model_tables
from synthcli.engines.tasc.em import Model
from synthcli.engines.tasc.forecast import Forecaster, Search, choose_dimension
from synthcli.engines.tasc.smoother import Posterior
from synthcli.errors import DataError, SpecError
from synthcli.exhibits import Notice
from synthcli.numerics.arrays import Array, mean, rms
from synthcli.numerics.ranks import Interval
from synthcli.panel.model import Panel
from synthcli.strict import Strict
from synthcli.wording import count, listing


class TascOptions(Strict):
    d: Annotated[int, Field(ge=1, le=100)] | Literal["auto"] = Field(
        "auto", description="Dimension of the hidden state; auto picks it on held-out pre-periods."
    )
    n_em_iter: int = Field(50, ge=1, le=limits.ITERATIONS, description="The most EM iterations.")
    em_tol: float | None = Field(None, gt=0, description="Stop once A and H, on the scaled data, move by less.")
    diagonal_Q: bool = Field(True, description="Independent shocks to the states.")
    diagonal_R: bool = Field(True, description="Independent noise across units.")


class Tasc(Engine[TascOptions]):
    title = "TASC"
    when = "One treated unit; noisy outcomes with a persistent trend; panels with holes."
    brief = (
        "Time-Aware Synthetic Control explains all units by a few hidden series that evolve over time. It learns them "
        "from the periods before the treatment, follows them afterwards through the untreated units, and reads off "
        "what the treated unit would have done."
    )
    citation = "Rho, Illick, Narasipura, Abadie, Hsu and Misra (2026), Time-Aware Synthetic Control, arXiv:2601.03099."
    Options = TascOptions
    holes = "all"
    min_pre = 3
    batch = 200

    def check(self, panel: Panel) -> None:
        super().check(panel)
        largest = min(panel.n_donors, panel.n_pre - 1)
        if self.options.d != "auto" and self.options.d > largest:
            raise SpecError(
                f"options.d is {self.options.d}, but {count(panel.n_donors, 'donor')} and "
                f"{count(panel.n_pre, 'pre-period')} allow at most {largest}. Lower it, or set it to auto."
            )
        if not self.options.diagonal_R and len(panel.units) > limits.FULL_R_UNITS:
            raise SpecError(f"A full R takes at most {limits.FULL_R_UNITS:,} units. Set options.diagonal_R to true.")
        thin = np.flatnonzero((~np.isnan(panel.outcomes[: panel.n_pre])).sum(0) < 2)
        if len(thin):
            raise DataError(
                f"TASC needs two values before the treatment for every unit, and these have fewer: "
                f"{listing(sorted(panel.units[i] for i in thin))}. Add their data, or leave them out with "
                "donors.exclude or data.missing: drop_units."
            )

    def predict(self, panel: Panel, band: bool = True) -> Prediction:
        forecaster, _ = self._learn(_hidden(panel), panel.n_pre)
        return self._prediction(forecaster, 0)

    def predict_donors(self, panel: Panel, targets: Sequence[int], band: bool = True) -> list[Prediction | Failure]:
        forecaster = attempt(self._learn_donors, panel)
        if isinstance(forecaster, Failure):
            return [forecaster] * len(targets)
        return [attempt(self._prediction, forecaster, target) for target in targets]

    def fit(self, panel: Panel) -> Estimate:
        forecaster, search = self._learn(_hidden(panel), panel.n_pre)
        posterior = forecaster.posterior(0)
        prediction = self._prediction(forecaster, 0, posterior)
        details, notices = diagnose(panel, forecaster, posterior)
        tables = model_tables(panel, forecaster, posterior)
        figures = [model_figure(panel, posterior, details["log_likelihood"])]
        finding = f"{count(details['d'], 'hidden state')}, learned in {count(details['iterations'], 'EM iteration')}."
        if search:
            table, figure = tuning_exhibits("d", search.dimensions, search.errors, search.best)
            tables.append(table)
            figures.append(figure)
            finding += " That dimension had the least error on held-out pre-periods."
        elif self.options.d == "auto":
            notices.append(Notice("not_tuned", "The panel is too small to compare values of d, so d is 1."))
        interval = self._interval(panel, forecaster, posterior, prediction.att(panel))
        influence = _influence(panel, forecaster)
        return Estimate(prediction, interval, influence, details, [finding], notices, tables, figures)

    def _learn(self, y: Array, n_pre: int) -> tuple[Forecaster, Search | None]:
        o = self.options
        rest = (o.n_em_iter, o.em_tol, o.diagonal_Q, o.diagonal_R)
        search = choose_dimension(y[:n_pre], Model(1, *rest)) if o.d == "auto" else None
        d = search.best if search else 1 if o.d == "auto" else o.d
        return Forecaster(y, n_pre, Model(d, *rest)), search

    def _learn_donors(self, panel: Panel) -> Forecaster:
        self.check(panel.placebo([0]))
        return self._learn(panel.donors, panel.n_pre)[0]

    def _prediction(self, forecaster: Forecaster, target: int, posterior: Posterior | None = None) -> Prediction:
        path, deviation = forecaster.path(target, posterior or forecaster.posterior(target))
        half = -NormalDist().inv_cdf(self.alpha / 2) * deviation
        return Prediction(path[:, None], (path - half)[:, None], (path + half)[:, None])

    def _interval(self, panel: Panel, forecaster: Forecaster, posterior: Posterior, att: float) -> Interval:
        observed = 1 + panel.n_pre + np.flatnonzero(~np.isnan(panel.treated[panel.n_pre :, 0]))
        average = np.zeros_like(posterior.means)
        average[observed] = forecaster.theta.H[0] / len(observed)
        variance = posterior.variance_of(average) + forecaster.theta.noise_variances[0] / len(observed)
        deviation = forecaster.scale * math.sqrt(variance)
        half = -NormalDist().inv_cdf(self.alpha / 2) * deviation
        p_value = math.erfc(abs(att) / deviation / math.sqrt(2)) if deviation else float(att == 0)
        return Interval(att - half, att + half, 1 - self.alpha, p_value, "posterior of the state-space model")


def _hidden(panel: Panel) -> Array:
    """The outcomes with the treated unit's post-period blanked. Its weight is zero, so any finite value serves."""
    y = panel.outcomes.copy()
    y[panel.n_pre :, 0] = 0.0
    return y


def _influence(panel: Panel, forecaster: Forecaster) -> Array:
    """Each donor's coefficient in one period's estimate of the treated unit, times the donor's variation."""
    H, variances = forecaster.theta.H, forecaster.theta.noise_variances
    weighted = H[1:] / variances[1:, None]
    coefficients = weighted @ np.linalg.lstsq(H[1:].T @ weighted, H[0])[0]
    return np.abs(coefficients) * rms(panel.donors - mean(panel.donors, 0), 0)
