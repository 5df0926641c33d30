"""Dynamic Synthetic Control for auto-regressive processes."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from synthcli import limits
from synthcli.engines.base import Engine, Estimate, Prediction
from synthcli.engines.dscar.exhibits import lag_notices, match_figure, match_notices, placebo_figure, weights_by_period
from synthcli.engines.dscar.inference import normalised_placebos, pre_period_test
from synthcli.engines.dscar.recursion import Design, Paths
from synthcli.engines.shared import texts, with_band
from synthcli.errors import EstimationError, SpecError
from synthcli.exhibits import Notice, Table
from synthcli.numerics.arrays import Array, mean, stream
from synthcli.numerics.ranks import symmetric_interval
from synthcli.panel.model import Panel
from synthcli.strict import Strict, Texts
from synthcli.wording import count, listing


class DscarOptions(Strict):
    exog_covariates: Texts = Field(
        [], description="Time-varying columns to match on; the treatment must not move them."
    )
    lagged_outcome: str | None = Field(None, description="A column holding the last period's outcome, if you have one.")
    lags: int = Field(1, ge=1, le=50, description="How many lags of the outcome to match on.")
    standardize: bool = Field(
        False, description="Match in standard deviations, so that units of measure do not matter."
    )
    el_tolerance: float = Field(0.01, ge=0, description="The mean absolute miss up to which a match counts as exact.")
    placebo_reps: int = Field(500, ge=0, le=limits.DRAWS, description="Draws of the placebo test; 0 turns it off.")
    fdr_alpha: float = Field(0.05, gt=0, lt=1, description="False discovery rate of the pre-period test.")


class Dscar(Engine[DscarOptions]):
    title = "DSCAR"
    when = "Many units, an autoregressive outcome and time-varying covariates; one or many treated; holes."
    brief = (
        "Dynamic Synthetic Control reweights the untreated units afresh in every period, so that they match the "
        "treated units' covariates and their previous untreated outcome, and takes that weighted mean as the "
        "counterfactual."
    )
    citation = "Zheng and Chen (2024), Journal of the Royal Statistical Society B 86(1), doi:10.1093/jrsssb/qkad103."
    Options = DscarOptions
    many_treated = True
    holes = "all"

    def covariates(self) -> list[str]:
        return [*self.options.exog_covariates, *filter(None, [self.options.lagged_outcome])]

    def check(self, panel: Panel) -> None:
        super().check(panel)
        if self.options.lags >= panel.n_pre:
            raise SpecError(f"options.lags is {self.options.lags}, but there are {panel.n_pre} pre-periods. Lower it.")

    def predict(self, panel: Panel, band: bool = True) -> Prediction:
        paths = self._match(panel, self._design(panel))
        return Prediction(paths.counterfactual.T, converged=bool(paths.converged.all()))

    def fit(self, panel: Panel) -> Estimate:
        design, o = self._design(panel), self.options
        paths = self._match(panel, design, keep_weights=True)
        assert paths.weights is not None
        weights, exact = paths.weights[0, :, panel.n_treated :], paths.mismatch[0] <= o.el_tolerance
        test = pre_period_test(paths, panel.n_pre)
        rejected = texts(panel.periods[: panel.n_pre])[test.adjusted <= o.fdr_alpha].tolist()
        tested = int((~np.isnan(test.z)).sum())

        notices = match_notices(panel, paths, exact) + (
            lag_notices(panel, o.lagged_outcome) if o.lagged_outcome else []
        )
        if rejected:
            message = (
                f"The pre-period test finds a gap in {len(rejected)} of {tested} periods before the treatment "
                f"({listing(rejected)}), so the match misses something. Add covariates, or raise options.lags."
            )
            notices.append(Notice("pre_period_test", message))
        if not tested:
            notices.append(Notice("no_pre_period_test", "The regressions leave no residuals to test the gaps against."))
        details = {
            "converged": bool(paths.converged.all()),
            "exact_matches": {"pre": exact[: panel.n_pre].sum(), "post": exact[panel.n_pre :].sum()},
            "mean_counterfactual": mean(paths.counterfactual[0, panel.n_pre :]),
            "pre_period_test": {"sigma": test.sigma, "fdr_alpha": o.fdr_alpha, "tested": tested, "rejected": rejected}
            if tested
            else None,
        }
        findings = [
            f"The match is exact in {exact[panel.n_pre :].sum()} of {count(panel.n_post, 'post period')}.",
            f"The pre-period test rejects in {len(rejected)} of {count(tested, 'period')}.",
        ]
        quality = {"exact": exact, "empirical_likelihood": paths.refined[0], "mismatch": paths.mismatch[0]}
        pre_test = {"gap": paths.gaps[0, : panel.n_pre], "z": test.z, "p_value": test.p_values, "fdr": test.adjusted}
        tables = [
            weights_by_period(panel, weights),
            Table("matches", {"time": panel.times, **quality, "donors": np.count_nonzero(weights, 1)}),
            Table("pre_period_test", {"time": panel.times[: panel.n_pre], **pre_test}),
        ]
        prediction = Prediction(paths.counterfactual.T, converged=bool(paths.converged.all()))
        figures = [match_figure(panel, paths, o.el_tolerance)]
        estimate = Estimate(
            prediction, None, weights[panel.n_pre :].mean(0), details, findings, notices, tables, figures
        )
        return self._with_placebo_test(estimate, panel, design, paths)

    def _with_placebo_test(self, estimate: Estimate, panel: Panel, design: Design, paths: Paths) -> Estimate:
        post, notices = slice(panel.n_pre, None), list(estimate.notices)
        placebos = None
        if self.options.placebo_reps and panel.n_donors > 1:
            placebos = normalised_placebos(design, paths, panel.n_treated, self.options.placebo_reps, stream(self.seed))
        if placebos is None or len(placebos.gaps) < 2:
            why = "there are too few usable donors" if self.options.placebo_reps > 1 else "of options.placebo_reps"
            notices.append(Notice("no_model_interval", f"DSCAR's placebo test did not run, because {why}."))
            return replace(estimate, notices=notices, null_gaps=np.empty((0, len(panel.periods))))

        if placebos.group_size < panel.n_treated:
            message = (
                f"With {panel.n_donors} donors, placebo groups hold {placebos.group_size} units in place of "
                f"{panel.n_treated}. The normalisation allows for that."
            )
            notices.append(Notice("smaller_placebo_groups", message))
        if placebos.failed:
            notices.append(Notice("failed_refits", f"{count(placebos.failed, 'placebo draw')} had no usable period."))
        errors, widths = mean(placebos.gaps[:, post], 1), placebos.half_widths(self.alpha)
        half = widths[post]
        interval = symmetric_interval(estimate.prediction.att(panel), errors, self.alpha, "normalised placebo test")
        summary: dict[str, Any] = {"draws": len(errors), "group_size": placebos.group_size, "failed": placebos.failed}
        by_period = {"gap": paths.gaps[0, post], "half_width": half, "p_value": placebos.p_values(paths.gaps[0])[post]}
        return replace(
            estimate,
            prediction=with_band(
                panel, paths.counterfactual.T, (-half[:, None], half[:, None]), estimate.prediction.converged
            ),
            interval=interval,
            details={**estimate.details, "standard_error": errors.std(ddof=1), "placebo_test": summary},
            notices=notices,
            tables=[*estimate.tables, Table("placebo_test", {"time": panel.times[post], **by_period})],
            figures=[placebo_figure(panel, paths.gaps[0], widths, self.alpha), *estimate.figures],
            null_gaps=placebos.gaps,
        )

    def _design(self, panel: Panel) -> Design:
        o, y = self.options, panel.outcomes
        first = panel.covariates[o.lagged_outcome] if o.lagged_outcome else _shifted(y, 1)
        lags = [_shifted(first, k) for k in range(o.lags)]
        Z = np.stack([*lags, *(panel.covariates[name] for name in o.exog_covariates)], 1)
        return Design(y, Z, panel.n_pre, o.lags, o.standardize, o.el_tolerance)

    def _match(self, panel: Panel, design: Design, keep_weights: bool = False) -> Paths:
        paths = Paths(design, (np.arange(len(panel.units)) < panel.n_treated)[None], keep_weights)
        if np.isnan(paths.gaps[0, panel.n_pre :]).all():
            raise EstimationError(
                "No post period has both a treated outcome and a donor with all its values. Fill the holes with "
                "data.missing: interpolate, or drop a sparse column from options.exog_covariates."
            )
        return paths


def _shifted(values: Array, periods: int) -> Array:
    return np.vstack([np.full((periods, values.shape[1]), np.nan), values[: len(values) - periods]])
