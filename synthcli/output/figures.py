"""The figures that every study has."""

from dataclasses import replace

import numpy as np

from synthcli.effects.alignment import Alignment
from synthcli.effects.fits import CohortFit
from synthcli.inference.analysis import Analysis
from synthcli.numerics.arrays import Array
from synthcli.output.tables import calibrated_label, event_table, longest_block, own_effect_bounds, unit_table
from synthcli.spec.model import Plots
from synthcli.support.exhibits import (
    SHOWN,
    Band,
    Bars,
    Chart,
    Figure,
    Layer,
    Line,
    Points,
    Role,
    Rule,
    time_chart,
)
from synthcli.support.wording import count, percent

_MOST_PANELS = 24


def study_figures(analysis: Analysis, style: Plots) -> list[Figure]:
    """The two that lead the report come first."""
    levels = _counterfactual_figure(analysis, style)
    gap = _gap_figure(analysis, style)
    figures = {
        "single": [levels, gap],
        "block": [levels, gap, _event_figure(analysis)],
        "staggered": [_event_figure(analysis), levels, gap],
    }[analysis.design]
    table = unit_table(analysis)
    if table.title or "lower" in table.columns:
        figures.append(_unit_figure(analysis))
    return figures


def _own_label(analysis: Analysis) -> str:
    engine = analysis.fitter.engine
    return f"{engine.title}'s own {percent(1 - engine.alpha)} band"


def _own_role(analysis: Analysis) -> Role:
    return "secondary" if analysis.calibration else "estimate"


def _counterfactual_figure(analysis: Analysis, style: Plots) -> Figure:
    caption = "What happened, and the estimate of what would have happened without the treatment."
    cohorts = analysis.cohorts
    if len(cohorts) == 1:
        block = cohorts[0].block
        subject = block.label if block.n_treated == 1 else f"The {block.label}"
        title = style.title or f"{subject}, with and without the treatment"
        return Figure("counterfactual", [_cohort_chart(analysis, 0, title, block.label)], caption)
    largest = sorted(np.argsort(-analysis.effects.by_cohort.n_cells, kind="stable")[:_MOST_PANELS])
    charts = [_cohort_chart(analysis, c, _cohort_title(cohorts[c]), "observed") for c in largest]
    caption += " Each panel is the mean of the units that start together."
    if len(largest) < len(cohorts):
        caption += f" These are the {len(largest)} largest of {len(cohorts)} cohorts."
    return Figure("counterfactual", charts, caption, columns=2 if len(charts) <= 4 else 3, title=style.title or "")


def _cohort_title(fit: CohortFit) -> str:
    block = fit.block
    return f"From {fit.start}: {block.label if block.n_treated == 1 else count(block.n_treated, 'unit')}"


def _cohort_chart(analysis: Analysis, cohort: int, title: str, label: str) -> Chart:
    fit = analysis.cohorts[cohort]
    series = fit.series
    centre = fit.mean_of(series.counterfactual)
    half = analysis.margins.cohort_means[cohort]
    layers: list[Layer] = [
        Line(label, fit.mean_of(series.observed), "observed"),
        Line("counterfactual", centre, "estimate"),
    ]
    if analysis.calibration:
        layers.append(Band(f"{calibrated_label(analysis.margins.by_cohort.level)} band", centre - half, centre + half))
    if analysis.design != "staggered" or not analysis.calibration:
        own = fit.mean_of(series.lower), fit.mean_of(series.upper)
        layers.append(Band(_own_label(analysis), *own, _own_role(analysis)))
    timeline = replace(fit.block.timeline, named=len(analysis.cohorts) == 1)
    return time_chart(timeline, title, layers)


def _gap_figure(analysis: Analysis, style: Plots) -> Figure:
    block = longest_block(analysis)
    by_period = analysis.effects.by_period
    margins = analysis.margins

    def over_all_periods(values: Array) -> Array:
        padded = np.full(len(block.periods), np.nan)
        padded[by_period.targets.keys] = values
        return padded

    effect = over_all_periods(by_period.effect)
    caption = "The difference between the two. Where a band leaves out zero, the effect stands out from chance."
    timeline = block.timeline
    if analysis.design == "staggered":
        line = Line("mean effect on the units treated by then", effect, "observed")
        timeline = replace(timeline, starts=[own.start for own in analysis.blocks], named=False)
        caption = "The effect in each calendar period. It moves as new cohorts enter, as well as when their effects do."
    else:
        line = Line("observed minus counterfactual", Alignment(analysis.cohorts).gap, "observed")
    layers: list[Layer] = [Rule("", 0.0), line]
    if analysis.calibration:
        kind = calibrated_label(margins.by_period.level)
        half = over_all_periods(margins.by_period.half)
        path = over_all_periods(margins.path)
        layers.append(Band(f"{kind} band", effect - half, effect + half))
        layers.append(Band(f"{kind} band for all periods at once", effect - path, effect + path, "background"))
    own_lower, own_upper = map(over_all_periods, own_effect_bounds(analysis))
    layers.append(Band(_own_label(analysis), own_lower, own_upper, _own_role(analysis)))
    title = style.gap_title or f"Effect on {block.names.outcome}"
    return Figure("gap", [time_chart(timeline, title, layers, f"gap in {block.names.outcome}")], caption)


def _event_figure(analysis: Analysis) -> Figure:
    columns = {name: np.asarray(column) for name, column in event_table(analysis).columns.items()}
    interval = f", with its {calibrated_label(columns['calibrated_level'])} interval" if analysis.calibration else ""
    kinds: dict[str, tuple[str, Role]] = {
        "held out": (f"held-out forecast error{interval}", "secondary"),
        "in sample": ("gap in the fitted periods", "secondary"),
        "treated": (f"effect{interval}", "estimate"),
    }
    layers: list[Layer] = [Rule("", 0.0), Rule("", -0.5, "x")]
    for kind, (label, role) in kinds.items():
        rows = columns["kind"] == kind
        own = {name: column[rows] for name, column in columns.items()}
        if rows.any():
            bounds = own["calibrated_lower"], own["calibrated_upper"]
            layers.append(Points(label, own["event_time"], own["effect"], *bounds, role))
    outcome = analysis.blocks[0].names.outcome
    chart = Chart(
        f"Effect on {outcome} by time since the start", "periods since the start", f"gap in {outcome}", layers
    )
    caption = (
        "Each point is the mean over the units that are observed so long after their own start. Points before the "
        "start should lie near zero."
    )
    return Figure("event_study", [chart], caption)


def _unit_figure(analysis: Analysis) -> Figure:
    columns = {name: np.asarray(column) for name, column in unit_table(analysis).columns.items()}
    names = analysis.blocks[0].names
    att = columns["att"]
    lower = columns["calibrated_lower"]
    upper = columns["calibrated_upper"]
    kind = f"{calibrated_label(columns['calibrated_level'])} interval" if analysis.calibration else ""
    label = f"effect on {names.outcome}"
    if len(att) <= 2 * SHOWN:
        bars = Bars(list(columns["unit"]), att, lower, upper, label=kind)
        layers: list[Layer] = [bars, Rule("", 0.0, "x"), Rule("ATT", analysis.effects.att, "x")]
        chart = Chart("Effect by unit", label, names.unit, layers)
    else:
        points = Points(f"effect, with its {kind}" if kind else "effect", np.arange(1, len(att) + 1), att, lower, upper)
        layers = [points, Rule("", 0.0), Rule("ATT", analysis.effects.att)]
        chart = Chart("Effect by unit", f"{names.unit}, ranked", label, layers)
    return Figure("unit_effects", [chart], "Each treated unit's mean effect. Among many, some stand out by chance.")
