"""Every figure that a study reports, each as the `Effect` of an `Estimand`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.effects.fits import CohortFit
from synthcli.inference.calibration.base import Calibration
from synthcli.inference.headline import Headline, headline_of, total_of
from synthcli.numerics.arrays import Array, Mask


@dataclass(frozen=True, kw_only=True)
class Figures(Headline):
    by_cohort: Effect
    by_period: Effect
    by_event_time: Effect
    by_series: list[Effect]  # for each cohort: its units, or their mean if that was fitted
    by_unit: list[Effect]  # its units in any case
    cumulative: Effect  # up to each period, for each treated unit. A missing cell stands at the mean effect so far.
    running_total: Effect
    leads: Effect  # the event times before the start
    paired_leads: Effect  # the same on the draws of `by_event_time`, which under strata are not the leads' own
    anchored: bool  # the leads are changes from the last period before the start
    event_time_average: Effect
    while_off: Effect | None  # what is left where a treatment has switched off
    backtest: Effect | None  # the mean of the leads, where they are held-out forecasts and not the fit's own gaps
    series_bands: list[Array]  # for each cohort (T, series): half-widths, NaN in the pre-period
    cohort_bands: list[Array]  # the same for each cohort's mean (T,)

    @classmethod
    def of(cls, cohorts: Sequence[CohortFit], study: Calibration, leads: Calibration | None, *, anchored: bool) -> Self:
        cells = study.att
        natural = cells.in_natural_units(study.blocks, study.gaps)
        by_unit = [study.effect(cells.of_block(c, by_unit=fit.block.n_treated > 1)) for c, fit in enumerate(cohorts)]
        running_cells = cells.grouped("period", running=True)
        n_counted = np.sum(
            [running_cells.collect(c, fit.block.cell_weights.sum(1)) for c, fit in enumerate(cohorts)], 0
        )
        reported_leads = _leads(study, leads, anchored)
        return cls(
            **vars(headline_of(study, cells)),
            by_cohort=study.effect(cells.grouped("cohort")),
            by_period=study.effect(cells.grouped("period")),
            by_event_time=study.effect(cells.grouped("event time")),
            by_series=[study.effect(cells.of_block(c)) if fit.pooled else by_unit[c] for c, fit in enumerate(cohorts)],
            by_unit=by_unit,
            cumulative=study.effect(running_cells).times(
                n_counted / sum(block.treated_weights.sum() for block in study.blocks)
            ),
            running_total=total_of(study, natural.grouped("period", running=True)),
            leads=reported_leads,
            paired_leads=_leads(study, study.own_leads, anchored) if study.own_leads and leads else reported_leads,
            anchored=anchored,
            event_time_average=study.effect(cells.evenly_by_event_time()),
            while_off=_after_the_end(study),
            backtest=leads.effect(leads.att) if leads else None,
            series_bands=[_band(study, c, by_unit=len(fit.names) > 1) for c, fit in enumerate(cohorts)],
            cohort_bands=[_band(study, c, by_unit=False)[:, 0] for c in range(len(cohorts))],
        )

    @property
    def are_held_out(self) -> Mask:
        """Whether all the cells of each lead were forecast from earlier periods."""
        if self.backtest is None or self.anchored:
            return np.zeros(len(self.leads.gap), bool)
        forecast = self.backtest.estimand.grouped("event time")
        leads = self.leads.estimand
        n_forecast = dict(zip(forecast.keys.tolist(), forecast.n_cells))
        return np.array([n_forecast.get(key) == size for key, size in zip(leads.keys.tolist(), leads.n_cells)])


def _leads(study: Calibration, leads: Calibration | None, anchored: bool) -> Effect:
    """The leads of the event study, which are held-out forecasts.

    Backtests cover only the last few periods before a cohort starts, so a staggered study adds the fit's in-sample gaps
    for earlier periods. An `anchored` method's own gaps serve as they are. Otherwise, without a backtest, the leads
    have no bounds.
    """
    if leads and not anchored:
        horizons = {c: range(len(block.periods)) for c, block in enumerate(leads.blocks)}
        cells = leads.att if len(study.blocks) == 1 else leads.att.over(horizons, leads.blocks, leads.gaps)
        return leads.effect(cells.grouped("event time"))
    source = study if anchored else Calibration(study.blocks, study.gaps, study.alpha)
    horizons = {c: range(block.n_pre) for c, block in enumerate(study.blocks)}
    cells = source.att.over(horizons, study.blocks, study.gaps).grouped("event time")
    is_base = cells.keys == -1 - study.blocks[0].washout  # which is 0 by definition, and has no error
    return source.effect(cells).times(1.0 * ~is_base) if anchored else source.effect(cells)


def _after_the_end(study: Calibration) -> Effect | None:
    cells = study.att.over(study.att.horizons, study.blocks, study.gaps)
    weights = {
        c: cells.weights[c] * block.off[:, : block.n_treated]
        for c, block in enumerate(study.blocks)
        if block.off is not None
    }
    cells = replace(cells, weights=weights)
    return study.effect(cells) if weights and cells.size[0] else None


def _band(study: Calibration, cohort: int, *, by_unit: bool) -> Array:
    """The half-width of a cohort's band in every predicted period, also where it does not count or nothing was
    observed.
    """
    block = study.blocks[cohort]
    seen = ~np.isnan(block.treated)
    weights = (
        np.ones(seen.shape) if by_unit else np.where(seen.any(1, keepdims=True), seen, 1.0) * block.treated_weights
    )
    predicted = range(block.n_pre, len(block.periods))
    cells = replace(study.att, weights={cohort: weights}, horizons={cohort: predicted}, by="period", by_unit=by_unit)
    half = study.effect(cells).half_width.reshape(len(predicted), -1)
    return np.vstack([np.full((block.n_pre, half.shape[1]), np.nan), half])
