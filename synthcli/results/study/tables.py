"""The tables that every study has. Bounds that do not exist are NaN."""

from collections.abc import Sequence

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.effects.fits import CohortFit
from synthcli.inference.sensitivity import event_covariance
from synthcli.inference.summary import Summary
from synthcli.numerics.arrays import Array, Indices, Mask, labels
from synthcli.results.panel import calendar_of
from synthcli.support.exhibits import Column, Table, stacked


def study_tables(study: Summary) -> list[Table]:
    return [
        counterfactual_table(study),
        effects_table(study),
        cohort_table(study),
        event_table(study),
        unit_table(study),
        mean_paths_table(study),
        *_covariance_table(study),
        *_honest_did_tables(study),
    ]


def counterfactual_table(study: Summary) -> Table:
    """The table of every treated series in every period. Bounds are on the counterfactual."""
    columns = stacked([_cohort_rows(fit, half) for fit, half in zip(study.cohorts, study.figures.series_bands)])
    if np.array_equal(np.asarray(columns["counted"]), np.asarray(columns["post"])) and not study.blocks[0].washout:
        del columns["counted"]
    if study.design != "staggered":
        del columns["cohort"]
    return Table("counterfactual", columns)


def _cohort_rows(fit: CohortFit, half: Array) -> dict[str, Column]:
    block = fit.block
    series = fit.reported
    order = np.argsort(fit.names)
    periods = np.tile(np.arange(len(block.periods)), len(order))
    counted = block.counted.sum(1, keepdims=True) > 0 if fit.pooled else block.counted
    values = {
        "observed": series.observed,
        "counterfactual": series.counterfactual,
        "gap": series.gaps,
        "lower": block.measure.possible(series.lower),
        "upper": block.measure.possible(series.upper),
        "calibrated_lower": block.measure.possible(series.counterfactual - half),
        "calibrated_upper": block.measure.possible(series.counterfactual + half),
    }
    return {
        "unit": labels(fit.names)[order].repeat(len(block.periods)),
        "time": block.times[periods],
        "post": periods >= block.start,
        **{name: grid[:, order].T.ravel() for name, grid in values.items()},
        "counted": counted[:, order].T.ravel(),
        "cohort": block.times[[block.start]].repeat(len(periods)),
    }


def mean_paths_table(study: Summary) -> Table:
    """The mean over each cohort's units in every period, as the plots draw it. Bounds are on the counterfactual."""
    parts: list[dict[str, Column]] = []
    for fit, half in zip(study.cohorts, study.figures.cohort_bands):
        block, series = fit.block, fit.reported
        shift = _for_absent_units(fit)
        counterfactual = fit.mean_of(series.counterfactual) + shift
        parts.append(
            {
                "cohort": block.times[[block.start]].repeat(len(block.periods)),
                "time": block.times,
                "observed": fit.mean_of(series.observed) + shift,
                "counterfactual": counterfactual,
                "gap": fit.mean_of(series.gaps),
                "lower": block.measure.possible(fit.mean_of(series.lower) + shift),
                "upper": block.measure.possible(fit.mean_of(series.upper) + shift),
                "calibrated_lower": block.measure.possible(counterfactual - half),
                "calibrated_upper": block.measure.possible(counterfactual + half),
            }
        )
    return Table("mean_paths", stacked(parts))


def _for_absent_units(fit: CohortFit) -> Array:
    """(T,): what keeps the mean from jumping where a unit has no value before the start. It leaves the gap as it is."""
    block, expected = fit.block, fit.reported.counterfactual
    has_a_hole = (fit.units == 0).any(1) & (np.arange(len(expected)) < block.n_pre)
    if fit.pooled or not has_a_hole.any():
        return np.zeros(len(expected))
    of_all = np.average(expected, 1, block.treated_weights)
    return np.nan_to_num(of_all - fit.mean_of(expected)) * has_a_hole


def effects_table(study: Summary) -> Table:
    """The mean effect in each period that counts. Bounds are on the effect."""
    figures = study.figures
    by_period = figures.by_period
    own_lower, own_upper = _own_effect_bounds(study)
    path = by_period.errors.simultaneous_bound(by_period.alpha)
    columns: dict[str, Column] = {
        "time": calendar_of(study.blocks).times[by_period.estimand.keys],
        "effect": by_period.estimate,
        "lower": own_lower,
        "upper": own_upper,
        "calibrated_lower": by_period.lower,
        "calibrated_upper": by_period.upper,
        "path_lower": by_period.estimate - path,
        "path_upper": by_period.estimate + path,
        "calibrated_level": by_period.level,
        "n_units": by_period.estimand.n_cells,
        "cumulative": figures.cumulative.estimate,
        "cumulative_calibrated_lower": figures.cumulative.lower,
        "cumulative_calibrated_upper": figures.cumulative.upper,
        **_tested([by_period]),
        "total": figures.running_total.estimate,
        "total_calibrated_lower": figures.running_total.lower,
        "total_calibrated_upper": figures.running_total.upper,
    }
    return Table("effects", columns)


def _own_effect_bounds(study: Summary) -> tuple[Array, Array]:
    """The method's own bounds in each period that counts.

    The upper bound on the counterfactual gives the lower one on the effect.
    """
    periods = study.figures.by_period.estimand
    series = dict(enumerate(fit.series for fit in study.cohorts))
    lower = periods.mean({c: (paths.observed - paths.upper)[:, None] for c, paths in series.items()})
    upper = periods.mean({c: (paths.observed - paths.lower)[:, None] for c, paths in series.items()})
    return lower.ravel(), upper.ravel()


def cohort_table(study: Summary) -> Table:
    by_cohort = study.figures.by_cohort
    starts = by_cohort.estimand.keys
    columns: dict[str, Column] = {
        "cohort": calendar_of(study.blocks).times[starts],
        "att": by_cohort.estimate,
        **_calibrated([by_cohort]),
        "n_units": [sum(block.n_treated for block in study.blocks if block.start == start) for start in starts],
        "n_cells": by_cohort.estimand.n_cells,
        "weight": by_cohort.estimand.size / by_cohort.estimand.size.sum(),
        **_tested([by_cohort]),
    }
    return Table("cohort_effects", columns)


def unit_table(study: Summary) -> Table:
    cohorts = study.cohorts
    effects = study.figures.by_series
    names = labels([name for fit in cohorts for name in fit.names])
    att = np.concatenate([effect.estimate for effect in effects])
    weights = np.concatenate([fit.cells.sum(0) for fit in cohorts])
    counted = [(weights != 0).sum(0) for weights in study.figures.att.estimand.weights.values()]
    n_cells = np.concatenate(
        [cells.sum(keepdims=True) if fit.pooled else cells for fit, cells in zip(cohorts, counted)]
    )
    starts = [fit.block.start for fit in cohorts for _ in fit.names]
    columns: dict[str, Column] = {
        "unit": names,
        "att": att,
        **study.description.by_unit,
        **_calibrated(effects),
        "cohort": calendar_of(study.blocks).times[starts],
        "n_cells": n_cells,
        "weight": weights / weights.sum(),
        **_tested(effects),
    }
    order = np.lexsort((names.astype(str), -att))
    return Table("unit_effects", {name: np.asarray(column)[order] for name, column in columns.items()})


def event_table(study: Summary) -> Table:
    """The table of the event study.

    Before the start it has held-out forecasts as far as there are any, and otherwise the fit's own gaps.
    """
    figures = study.figures
    effects = [figures.leads, figures.by_event_time]
    kinds = ["held out" if flag else "in sample" for flag in figures.are_held_out]
    columns: dict[str, Column] = {
        "event_time": np.concatenate([effect.estimand.keys for effect in effects]),
        "effect": np.concatenate([effect.estimate for effect in effects]),
        "n_units": np.concatenate([effect.estimand.n_cells for effect in effects]),
        **_calibrated(effects),
        "kind": labels([*kinds, *["treated"] * len(figures.by_event_time.gap)]),
        **_tested(effects),
    }
    shown = (np.asarray(columns["n_units"]) > 0) & _in_event_window(study, np.asarray(columns["event_time"]))
    return Table("event_study", {name: np.asarray(column)[shown] for name, column in columns.items()})


def _in_event_window(study: Summary, event_times: Indices) -> Mask:
    first, last = study.blocks[0].event_window or (-np.inf, np.inf)
    return (first <= event_times) & (event_times <= last)


def _covariance_table(study: Summary) -> list[Table]:
    found = event_covariance(study.figures)
    if found is None:
        return []
    times, covariance = found
    shown = _in_event_window(study, times)
    times, covariance = times[shown], covariance[np.ix_(shown, shown)]
    return [Table("event_study_covariance", {"event_time": times, **dict(zip(map(str, times), covariance))})]


def _honest_did_tables(study: Summary) -> list[Table]:
    """The event study as HonestDiD takes it. The columns are named after HonestDiD's arguments."""
    events = study.rebased_events
    if events is None:
        return []
    times = events.event_times
    columns: dict[str, Column] = {
        "event_time": times,
        "post": np.arange(len(times)) >= events.n_leads,
        "betahat": events.estimates,
        "l_vec": events.weights,
        "alpha": np.full(len(times), study.alpha),
    }
    sigma: dict[str, Column] = {"event_time": times, **dict(zip(map(str, times), events.covariance))}
    return [Table("honest_did", columns), Table("honest_did_sigma", sigma)]


def _calibrated(effects: Sequence[Effect]) -> dict[str, Array]:
    return {f"calibrated_{name}": _joined(effects, name) for name in ("lower", "upper", "level")}


def _tested(effects: Sequence[Effect]) -> dict[str, Array]:
    return {f"calibrated_{name}": _joined(effects, name) for name in ("standard_error", "p_value")}


def _joined(effects: Sequence[Effect], name: str) -> Array:
    return np.concatenate([getattr(effect, name) for effect in effects])
