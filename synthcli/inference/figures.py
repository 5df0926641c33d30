"""Every figure that a study reports, each as the `Effect` of an `Estimand`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.effects.fits import CohortFit
from synthcli.inference.calibration.base import Calibration
from synthcli.inference.subgroups import Subgroups
from synthcli.numerics.arrays import Array, Mask, ratio
from synthcli.panel.measure import Measure, percent_of


@dataclass(frozen=True, kw_only=True)
class Figures:
    """Totals are in natural units, and the other effects on the fitted scale."""

    measure: Measure
    att: Effect
    mean_counterfactual: float  # on the fitted scale
    att_percent: Effect  # the typical cell's, where a mean gap amounts to one
    lift_is_the_totals: bool
    total: Effect
    total_percent: Effect
    observed: float  # the total of what happened, over the same cells
    by_cohort: Effect
    by_period: Effect
    by_event_time: Effect
    by_series: list[Effect]  # for each cohort: its units, or their mean if that was fitted
    by_unit: list[Effect]  # its units in any case
    cumulative: Effect  # up to each period, for each treated unit. A missing cell stands at the mean effect so far.
    running_total: Effect
    leads: Effect  # the event times before the start
    anchored: bool  # the leads are changes from the last period before the start
    event_time_average: Effect
    while_off: Effect | None  # what is left where a treatment has switched off
    subgroups: Subgroups | None
    backtest: Effect | None  # the mean of the leads, where they are held-out forecasts and not the fit's own gaps
    series_bands: list[Array]  # for each cohort (T, series): half-widths, NaN in the pre-period
    cohort_bands: list[Array]  # the same for each cohort's mean (T,)

    @classmethod
    def of(cls, cohorts: Sequence[CohortFit], study: Calibration, leads: Calibration | None, *, anchored: bool) -> Self:
        measure = cohorts[0].block.measure
        cells = study.att
        natural = cells.in_natural_units(study.blocks, study.gaps)
        att = study.effect(cells)
        total = _in_natural_units(study.effect(natural))
        observed = sum(
            _sum(fit.block.natural()[:, : fit.block.n_treated], np.sign(cells.weights[c]))
            for c, fit in enumerate(cohorts)
        )
        total_percent = total.converted(partial(percent_of, estimate=total.at()[0], observed=observed))
        level = sum(_sum(fit.block.treated, cells.weights[c]) for c, fit in enumerate(cohorts)) / cells.size[0]
        typical_percent = att.converted(partial(measure.typical_percent, estimate=att.at()[0], observed=level))
        by_unit = [study.effect(cells.of_block(c, by_unit=fit.block.n_treated > 1)) for c, fit in enumerate(cohorts)]
        is_in_proportion = all(np.allclose(natural.weights[c], own, atol=0) for c, own in cells.weights.items())
        so_far = cells.grouped("period", running=True)
        n_counted = np.sum([so_far.collect(c, fit.block.cell_weights.sum(1)) for c, fit in enumerate(cohorts)], 0)
        return cls(
            measure=measure,
            att=att,
            mean_counterfactual=level - att.at()[0],
            att_percent=typical_percent if measure.has_typical_percent else total_percent,
            lift_is_the_totals=not measure.has_typical_percent or (not measure.is_relative and is_in_proportion),
            total=total,
            total_percent=total_percent,
            observed=observed,
            by_cohort=study.effect(cells.grouped("cohort")),
            by_period=study.effect(cells.grouped("period")),
            by_event_time=study.effect(cells.grouped("event time")),
            by_series=[study.effect(cells.of_block(c)) if fit.pooled else by_unit[c] for c, fit in enumerate(cohorts)],
            by_unit=by_unit,
            cumulative=study.effect(so_far).times(
                n_counted / sum(block.treated_weights.sum() for block in study.blocks)
            ),
            running_total=_in_natural_units(study.effect(natural.grouped("period", running=True))),
            leads=_leads(study, leads, anchored),
            anchored=anchored,
            event_time_average=study.effect(cells.evenly_by_event_time()),
            while_off=_after_the_end(study),
            subgroups=Subgroups.of(study),
            backtest=leads.effect(leads.att) if leads else None,
            series_bands=[_band(study, c, by_unit=len(fit.names) > 1) for c, fit in enumerate(cohorts)],
            cohort_bands=[_band(study, c, by_unit=False)[:, 0] for c in range(len(cohorts))],
        )

    def detectable_percent(self, sign: int) -> float:
        """The smallest rise or fall that this study would find, as a percentage of the counterfactual as estimated."""
        return 100 * abs(self.measure.lift(sign * float(self.att.detectable()[0]), self.mean_counterfactual))

    @property
    def are_held_out(self) -> Mask:
        """For each lead: whether all of its cells were forecast from earlier periods."""
        if self.backtest is None or self.anchored:
            return np.zeros(len(self.leads.gap), bool)
        forecast = self.backtest.estimand.grouped("event time")
        leads = self.leads.estimand
        n_forecast = dict(zip(forecast.keys.tolist(), forecast.n_cells))
        return np.array([n_forecast.get(key) == size for key, size in zip(leads.keys.tolist(), leads.n_cells)])

    @property
    def sign(self) -> int:
        """Of the effect that was looked for, or else of the one that was found."""
        if self.att.side:
            return self.att.side
        found = np.nan_to_num(self.att_percent.at()[0], nan=self.att.at()[0])
        return -1 if found < 0 else 1

    @property
    def n_cells(self) -> int:
        return int(self.att.estimand.n_cells[0])

    @property
    def counterfactual(self) -> float:
        return self.observed - self.total.at()[0]

    def tested_on(self, side: int) -> Self:
        """With the headline figures one-sided, for 1 or -1."""
        return replace(
            self,
            att=replace(self.att, side=side),
            att_percent=replace(self.att_percent, side=side),
            total=replace(self.total, side=side),
            total_percent=replace(self.total_percent, side=side),
        )

    def return_on(self, cost: float) -> Effect:
        """Both keep their signs: money that was saved, against sales that were lost, is a positive return."""
        return self.total.times(1 / cost)

    def cost_per_unit(self, cost: float) -> Effect:
        return self.total.converted(partial(_cost_per_unit, cost=cost, estimate=self.total.at()[0]))


def _in_natural_units(effect: Effect) -> Effect:
    estimand = effect.estimand
    assert estimand.natural
    return effect.converted(partial(estimand.natural.total, estimate=effect.gap, base=estimand.size))


def _cost_per_unit(total: Array, *, cost: float, estimate: float) -> Array:
    """It has no limit as the total nears zero, so an interval that holds zero is open on that side."""
    return np.where(total * estimate > 0, ratio(cost, total), np.nan)


def _sum(values: Array, weights: Array) -> float:
    return float(values[weights != 0] @ weights[weights != 0])


def _leads(study: Calibration, leads: Calibration | None, anchored: bool) -> Effect:
    """Held-out forecasts. A cohort's reach only a little way back, so a staggered study adds the fit's earlier gaps.

    An `anchored` method's own gaps serve as they are. Otherwise, without a backtest, they have no bounds.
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
    """In every predicted period, also where it does not count or nothing was observed."""
    block = study.blocks[cohort]
    seen = ~np.isnan(block.treated)
    weights = (
        np.ones(seen.shape) if by_unit else np.where(seen.any(1, keepdims=True), seen, 1.0) * block.treated_weights
    )
    predicted = range(block.n_pre, len(block.periods))
    cells = replace(study.att, weights={cohort: weights}, horizons={cohort: predicted}, by="period", by_unit=by_unit)
    half = study.effect(cells).half_width.reshape(len(predicted), -1)
    return np.vstack([np.full((block.n_pre, half.shape[1]), np.nan), half])
