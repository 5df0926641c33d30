"""The tables that every study has. Bounds that do not exist are NaN."""

import numpy as np

from synthcli.effects.fits import CohortFit
from synthcli.inference.analysis import Analysis
from synthcli.inference.calibration.margins import Margin
from synthcli.numerics.arrays import Array, labels
from synthcli.panel import Block
from synthcli.support.exhibits import Column, Table
from synthcli.support.wording import percent


def study_tables(analysis: Analysis) -> list[Table]:
    return [
        counterfactual_table(analysis),
        effects_table(analysis),
        cohort_table(analysis),
        event_table(analysis),
        unit_table(analysis),
    ]


def longest_block(analysis: Analysis) -> Block:
    """The one that has all the study's periods."""
    return max(analysis.blocks, key=lambda block: len(block.periods))


def counterfactual_table(analysis: Analysis) -> Table:
    """Bounds are on the counterfactual."""
    parts = [_cohort_rows(fit, half) for fit, half in zip(analysis.cohorts, analysis.margins.cells)]
    columns = {name: np.concatenate([np.asarray(part[name]) for part in parts]) for name in parts[0]}
    if (columns["counted"] == columns["post"]).all() and not analysis.blocks[0].washout:
        del columns["counted"]
    if analysis.design != "staggered":
        del columns["cohort"]
    return Table("counterfactual", columns)


def _cohort_rows(fit: CohortFit, half: Array) -> dict[str, Column]:
    block = fit.block
    series = fit.series
    order = np.argsort(fit.names)
    periods = np.tile(np.arange(len(block.periods)), len(order))
    values = {
        "observed": series.observed,
        "counterfactual": series.counterfactual,
        "gap": series.gaps,
        "lower": series.lower,
        "upper": series.upper,
        "calibrated_lower": series.counterfactual - half,
        "calibrated_upper": series.counterfactual + half,
    }
    return {
        "unit": labels(fit.names)[order].repeat(len(block.periods)),
        "time": block.times[periods],
        "post": periods >= block.start,
        **{name: grid[:, order].T.ravel() for name, grid in values.items()},
        "counted": np.isin(periods, block.counted),
        "cohort": block.times[[block.start]].repeat(len(periods)),
    }


def effects_table(analysis: Analysis) -> Table:
    """The mean effect in each period that counts. Bounds are on the effect."""
    effects = analysis.effects
    margins = analysis.margins
    by_period = effects.by_period
    own_lower, own_upper = own_effect_bounds(analysis)
    cumulative_half = margins.so_far.half * effects.exposure
    columns: dict[str, Column] = {
        "time": longest_block(analysis).times[by_period.targets.keys],
        "effect": by_period.effect,
        "lower": own_lower,
        "upper": own_upper,
        "calibrated_lower": by_period.effect - margins.by_period.half,
        "calibrated_upper": by_period.effect + margins.by_period.half,
        "path_lower": by_period.effect - margins.path,
        "path_upper": by_period.effect + margins.path,
        "calibrated_level": margins.by_period.level,
        "n_units": by_period.n_cells.astype(int),
        "cumulative": effects.cumulative,
        "cumulative_calibrated_lower": effects.cumulative - cumulative_half,
        "cumulative_calibrated_upper": effects.cumulative + cumulative_half,
    }
    return Table("effects", columns)


def own_effect_bounds(analysis: Analysis) -> tuple[Array, Array]:
    """In each period that counts. The upper bound on the counterfactual gives the lower one on the effect."""
    periods = analysis.effects.by_period.targets
    cohorts = analysis.cohorts
    lower = periods.mean(cohorts, [fit.series.observed - fit.series.upper for fit in cohorts])
    upper = periods.mean(cohorts, [fit.series.observed - fit.series.lower for fit in cohorts])
    return lower, upper


def cohort_table(analysis: Analysis) -> Table:
    by_cohort = analysis.effects.by_cohort
    margin = analysis.margins.by_cohort
    columns: dict[str, Column] = {
        "cohort": longest_block(analysis).times[[block.start for block in analysis.blocks]],
        "att": by_cohort.effect,
        **_calibrated(by_cohort.effect, margin),
        "n_units": [block.n_treated for block in analysis.blocks],
        "n_cells": by_cohort.n_cells.astype(int),
        "weight": by_cohort.n_cells / analysis.effects.n_cells,
    }
    title = "Effect by cohort" if analysis.design == "staggered" else ""
    shown = {"cohort": "cohort", "n_units": "units", "att": "effect", **_headings(margin), "weight": "share of the ATT"}
    return Table("cohort_effects", columns, title, shown)


def unit_table(analysis: Analysis) -> Table:
    cohorts = analysis.cohorts
    names = labels([name for fit in cohorts for name in fit.names])
    att = np.concatenate(analysis.effects.by_series)
    margin = Margin.joined(analysis.margins.by_series)
    n_cells = np.concatenate([fit.cells.sum(0) for fit in cohorts])
    starts = [fit.block.start for fit in cohorts for _ in fit.names]
    columns: dict[str, Column] = {
        "unit": names,
        "att": att,
        **analysis.description.by_unit,
        **_calibrated(att, margin),
        "cohort": longest_block(analysis).times[starts],
        "n_cells": n_cells.astype(int),
        "weight": n_cells / n_cells.sum(),
    }
    order = np.lexsort((names.astype(str), -att))
    shown = {"unit": "unit", "cohort": "cohort", "att": "effect", **_headings(margin), "weight": "share of the ATT"}
    if analysis.design != "staggered":
        del shown["cohort"]
    title = "Effect by unit" if len(names) > len(cohorts) else ""
    return Table("unit_effects", {name: np.asarray(column)[order] for name, column in columns.items()}, title, shown)


def event_table(analysis: Analysis) -> Table:
    """Before the start: held-out forecasts where there is a calibration, and otherwise the fit's own gaps."""
    after = analysis.effects.by_event_time
    before, margin, kind = analysis.before_start()
    effect = np.concatenate([before.effect, after.effect])
    columns: dict[str, Column] = {
        "event_time": np.concatenate([before.targets.keys, after.targets.keys]),
        "effect": effect,
        "n_units": np.concatenate([before.n_cells, after.n_cells]).astype(int),
        **_calibrated(effect, Margin.joined([margin, analysis.margins.by_event_time])),
        "kind": labels([kind] * len(before.effect) + ["treated"] * len(after.effect)),
    }
    observed = np.asarray(columns["n_units"]) > 0
    return Table("event_study", {name: np.asarray(column)[observed] for name, column in columns.items()})


def _calibrated(effect: Array, margin: Margin) -> dict[str, Column]:
    return {
        "calibrated_lower": effect - margin.half,
        "calibrated_upper": effect + margin.half,
        "calibrated_level": margin.level,
    }


def _headings(margin: Margin) -> dict[str, str]:
    if np.isnan(margin.level).all():
        return {}
    kind = calibrated_label(margin.level)
    return {"calibrated_lower": f"{kind} from", "calibrated_upper": "to"}


def calibrated_label(levels: Array) -> str:
    """With the lowest of the levels."""
    return f"calibrated {percent(float(np.fmin.reduce(levels)))}"
