"""The part of results.json that every study has. The questions add theirs beside it."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from synthcli.inference.diagnostics.checks.registry import Checks
from synthcli.inference.pre_trend import PreTrend
from synthcli.inference.request import Request
from synthcli.inference.summary import Summary
from synthcli.results.estimates import AverageEffect
from synthcli.results.headline import HeadlineRecord
from synthcli.results.panel import PanelRecord
from synthcli.results.reading import DataRead
from synthcli.results.suspects import SuspectCells
from synthcli.support.exhibits import Assessment
from synthcli.support.records import Later, Number, Omitted, Record, free_form

# The keys that some estimator has in `details`.
_DETAILS = """
A_halves R_max R_median R_min R_sd R_shrinkage R_treated active_donors adjusted_for adjustment att att_change att_t
band_covers by_subsample_size carry chosen coefficients controls converged d distance_from_simplex draws duality_gap
event_time_average_standard_error exact_matches factors fits in_sample_included inclusion_probabilities intercept
intercepts iterations lambda last_change likelihood_change ljung_box log log_likelihood matched_on mean_counterfactual
mean_model_size n_placebos negative_weight noise_level nonzero_donors normality objective observed_share optimality
parameter_changes placebo_test pre_period_test pre_rmse r_hat rank reason recommended rho ridge seasons sigma
simplex_att simplex_pre_rmse spectral_radius standard_error stopped_at_cap subsample_size tests time_dependence
treated_dependence unit_att used variance variances variants weight_sum weights zeta
"""


class WhileOff(AverageEffect):
    """The effect that is left in the periods after a treatment has switched off."""

    n_cells: int


class EstimandRecord(Record):
    description: str
    pool: Literal["each", "mean"]
    not_yet_treated: bool
    weights: dict[str, str]  # how each kind of figure weights its cells, in words

    @classmethod
    def of(cls, study: Summary, request: Request) -> Self:
        figures = study.figures
        estimands = {
            "att": figures.att.estimand,
            "unit": figures.att.estimand.of_block(0, by_unit=True),
            "cohort": figures.by_cohort.estimand,
            "event_time": figures.by_event_time.estimand,
            "total": figures.total.estimand,
        }
        not_yet_treated = study.design == "staggered" and request.donors.not_yet_treated
        span = "each from its own start on"
        if not_yet_treated is True:
            span = "each cohort from its start until the next cohort adopts"
        if window := request.event_window:
            span += f", at event times {max(window[0], 0)} to {window[1]}"
        if figures.while_off:
            span += ", while the treatment is on"
        donors = "never treated or not yet treated" if not_yet_treated else "never treated"
        against = f"units that are {donors}" if any(study.n_donors) else "a forecast from their own history"
        return cls(
            description=f"The mean effect on the treated, {span}, against {against}.",
            pool="mean" if any(fit.pooled for fit in study.cohorts) else "each",
            not_yet_treated=bool(not_yet_treated),
            weights={name: estimand.description for name, estimand in estimands.items()},
        )


class VerdictCounts(Record):
    poor: int
    caution: int
    unknown: int
    good: int


class StudyRecord(HeadlineRecord):
    mean_counterfactual: Later[Number]  # on the fitted scale
    event_time_average: Later[AverageEffect]
    while_off: Omitted[WhileOff] = None
    estimand: Later[EstimandRecord]
    panel: PanelRecord
    data_read: Later[DataRead]
    data_steps: Later[list[str]]
    suspect_cells: list[SuspectCells] = []
    att_if_kept: Omitted[Number] = None  # with the suspect cells that were set aside
    details: Annotated[Mapping[str, object], free_form(_DETAILS.split())]
    checks: Checks
    trust: Later[list[Assessment]]
    verdicts: Later[VerdictCounts]
    pre_trend: PreTrend | None = None  # null where no lead has a calibrated interval
    breakdown: Later[Number]
    worst_earlier_step: Number = math.nan  # the drift in one period that `breakdown` is a multiple of
