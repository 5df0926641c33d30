"""The tables that every study has. Bounds that do not exist are NaN."""

from collections.abc import Sequence

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.effects.fits import CohortFit
from synthcli.inference.sensitivity import event_covariance
from synthcli.inference.summary import Summary
from synthcli.numerics.arrays import Array, Indices, Mask, labels
from synthcli.panel import Block
from synthcli.support.exhibits import Column, Table
from synthcli.support.wording import percent

_WEIGHT = {"weight": "weight in the average"}


def study_tables(study: Summary) -> list[Table]:
    return [
        counterfactual_table(study),
        effects_table(study),
        cohort_table(study),
        event_table(study),
        unit_table(study),
        *_covariance_table(study),
        *subgroup_tables(study),
    ]


def longest_block(study: Summary) -> Block:
    """The one that has all the study's periods."""
    return max(study.blocks, key=lambda block: len(block.periods))


def counterfactual_table(study: Summary) -> Table:
    """Bounds are on the counterfactual."""
    parts = [_cohort_rows(fit, half) for fit, half in zip(study.cohorts, study.figures.series_bands)]
    columns = {name: np.concatenate([np.asarray(part[name]) for part in parts]) for name in parts[0]}
    if (columns["counted"] == columns["post"]).all() and not study.blocks[0].washout:
        del columns["counted"]
    if study.design != "staggered":
        del columns["cohort"]
    return Table("counterfactual", columns)


def _cohort_rows(fit: CohortFit, half: Array) -> dict[str, Column]:
    block = fit.block
    series = fit.series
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


def effects_table(study: Summary) -> Table:
    """The mean effect in each period that counts. Bounds are on the effect."""
    figures = study.figures
    by_period = figures.by_period
    own_lower, own_upper = own_effect_bounds(study)
    path = by_period.errors.simultaneous_bound(by_period.alpha)
    columns: dict[str, Column] = {
        "time": longest_block(study).times[by_period.estimand.keys],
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


def own_effect_bounds(study: Summary) -> tuple[Array, Array]:
    """In each period that counts. The upper bound on the counterfactual gives the lower one on the effect."""
    periods = study.figures.by_period.estimand
    series = dict(enumerate(fit.series for fit in study.cohorts))
    lower = periods.mean({c: (own.observed - own.upper)[:, None] for c, own in series.items()})
    upper = periods.mean({c: (own.observed - own.lower)[:, None] for c, own in series.items()})
    return lower.ravel(), upper.ravel()


def cohort_table(study: Summary) -> Table:
    by_cohort = study.figures.by_cohort
    starts = by_cohort.estimand.keys
    columns: dict[str, Column] = {
        "cohort": longest_block(study).times[starts],
        "att": by_cohort.estimate,
        **_calibrated([by_cohort]),
        "n_units": [sum(block.n_treated for block in study.blocks if block.start == start) for start in starts],
        "n_cells": by_cohort.estimand.n_cells,
        "weight": by_cohort.estimand.size / by_cohort.estimand.size.sum(),
        **_tested([by_cohort]),
    }
    title = "Effect by cohort" if study.design == "staggered" else ""
    return Table(
        "cohort_effects",
        columns,
        title,
        {"cohort": "cohort", "n_units": "units", **_headings(study, by_cohort.level), **_WEIGHT},
    )


def unit_table(study: Summary) -> Table:
    cohorts = study.cohorts
    effects = study.figures.by_series
    names = labels([name for fit in cohorts for name in fit.names])
    att = np.concatenate([effect.estimate for effect in effects])
    calibrated = _calibrated(effects)
    weights = np.concatenate([fit.cells.sum(0) for fit in cohorts])
    counted = [(own != 0).sum(0) for own in study.figures.att.estimand.weights.values()]
    n_cells = np.concatenate([own.sum(keepdims=True) if fit.pooled else own for fit, own in zip(cohorts, counted)])
    starts = [fit.block.start for fit in cohorts for _ in fit.names]
    columns: dict[str, Column] = {
        "unit": names,
        "att": att,
        **study.description.by_unit,
        **calibrated,
        "cohort": longest_block(study).times[starts],
        "n_cells": n_cells,
        "weight": weights / weights.sum(),
        **_tested(effects),
    }
    order = np.lexsort((names.astype(str), -att))
    shown = {"unit": "unit", "cohort": "cohort", **_headings(study, calibrated["calibrated_level"]), **_WEIGHT}
    if study.design != "staggered":
        del shown["cohort"]
    title = "Effect by unit" if len(names) > len(cohorts) else ""
    return Table("unit_effects", {name: np.asarray(column)[order] for name, column in columns.items()}, title, shown)


def event_table(study: Summary) -> Table:
    """Before the start: held-out forecasts as far as there are any, and otherwise the fit's own gaps."""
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
    shown = (np.asarray(columns["n_units"]) > 0) & in_event_window(study, np.asarray(columns["event_time"]))
    headings = {
        "event_time": "event time",
        "n_units": "units",
        **_headings(study, columns["calibrated_level"], "effect"),
    }
    title = "Effect by event time" if study.blocks[0].event_window else ""
    return Table("event_study", {name: np.asarray(column)[shown] for name, column in columns.items()}, title, headings)


def in_event_window(study: Summary, event_times: Indices) -> Mask:
    first, last = study.blocks[0].event_window or (-np.inf, np.inf)
    return (first <= event_times) & (event_times <= last)


def subgroup_tables(study: Summary) -> list[Table]:
    subgroups = study.figures.subgroups
    if subgroups is None:
        return []

    def table(name: str, title: str, keys: dict[str, Column], effects: Sequence[Effect]) -> Table:
        columns = {**keys, "att": _joined(effects, "estimate"), **_calibrated(effects), **_tested(effects)}
        headings = {key: key.replace("n_treated", "units") for key in keys} | _headings(
            study, columns["calibrated_level"]
        )
        return Table(name, columns, title, headings)

    keys: dict[str, Column] = {
        "subgroup": labels(list(subgroups.effects)),
        "n_treated": list(subgroups.n_treated.values()),
    }
    tables = [table("subgroups", "Effect by subgroup", keys, list(subgroups.effects.values()))]
    if subgroups.contrasts:
        first, second = map(labels, zip(*subgroups.contrasts))
        title = "Differences between subgroups"
        tables.append(
            table("contrasts", title, {"subgroup": first, "less": second}, list(subgroups.contrasts.values()))
        )
    return tables


def _covariance_table(study: Summary) -> list[Table]:
    found = event_covariance(study.figures)
    if found is None:
        return []
    times, covariance = found
    shown = in_event_window(study, times)
    times, covariance = times[shown], covariance[np.ix_(shown, shown)]
    return [Table("event_study_covariance", {"event_time": times, **dict(zip(map(str, times), covariance))})]


def _calibrated(effects: Sequence[Effect]) -> dict[str, Array]:
    return {f"calibrated_{name}": _joined(effects, name) for name in ("lower", "upper", "level")}


def _tested(effects: Sequence[Effect]) -> dict[str, Array]:
    return {f"calibrated_{name}": _joined(effects, name) for name in ("standard_error", "p_value")}


def _joined(effects: Sequence[Effect], name: str) -> Array:
    return np.concatenate([getattr(effect, name) for effect in effects])


def _headings(study: Summary, levels: Column, estimate: str = "att") -> dict[str, str]:
    numbers = np.asarray(levels, float)
    bounds = {"calibrated_lower": f"{calibrated_label(numbers)} from", "calibrated_upper": "to"}
    return {estimate: f"effect{study.measure.scale_note}", **({} if np.isnan(numbers).all() else bounds)}


def calibrated_label(levels: Array) -> str:
    """With the lowest of the levels."""
    return f"calibrated {percent(float(np.fmin.reduce(levels)))}"
