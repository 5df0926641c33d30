"""The plots that every study has."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from synthcli.effects.alignment import Alignment
from synthcli.effects.fits import CohortFit
from synthcli.inference.summary import Summary
from synthcli.numerics.arrays import Array, Mask
from synthcli.output.content.tables import calibrated_label, event_table, longest_block, own_effect_bounds, unit_table
from synthcli.panel import Block
from synthcli.panel.measure import with_unit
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
    Timeline,
    time_chart,
)
from synthcli.support.wording import count, percent

_MOST_PANELS = 24
_FAR = 3.0  # times as far from zero as the effects and the usual lead
_LONG_HISTORY = 60  # periods


def study_figures(study: Summary, style: Plots) -> list[Figure]:
    levels = _counterfactual_figure(study, style)
    figures = [levels, _gap_figure(study, style), _cumulative_figure(study)]
    if study.design != "single":
        figures.insert(0 if study.design == "staggered" else 2, _event_figure(study))
    if study.design != "staggered":
        figures += _closer_view(study.blocks[0], levels.charts[0])
    table = unit_table(study)
    if table.title or "lower" in table.columns:
        figures.append(_unit_figure(study))
    return figures


def leading_figures(study: Summary, figures: Sequence[Figure]) -> list[str]:
    """Those for every reader."""
    total = ["cumulative"] if study.measure.adds_up else []
    if study.design == "staggered":
        return ["event_study", *total, "counterfactual"]
    if any(figure.name == "closer_view" for figure in figures):
        return ["closer_view", "counterfactual", *total]
    return ["counterfactual", "gap", *total]


def _closer_view(block: Block, chart: Chart) -> list[Figure]:
    """Where the treated periods are a sliver of a long history."""
    n_counted = len(block.horizon)
    if block.n_pre < _LONG_HISTORY or block.n_pre < 4 * n_counted:
        return []
    shown = slice(block.n_pre - max(3 * n_counted // 2, 14), block.horizon.stop)
    layers: list[Layer] = []
    for layer in chart.layers:
        if isinstance(layer, Line):
            layers.append(replace(layer, y=np.asarray(layer.y)[shown]))
        elif isinstance(layer, Band):
            layers.append(replace(layer, lower=np.asarray(layer.lower)[shown], upper=np.asarray(layer.upper)[shown]))
    closer = replace(
        chart, title="A closer view of the treated periods", layers=layers, timeline=_part(block.timeline, shown)
    )
    caption = "What happened and what was expected without the treatment, from shortly before the start."
    return [Figure("closer_view", [closer], caption)]


def _part(timeline: Timeline, shown: slice) -> Timeline:
    return replace(
        timeline,
        labels=timeline.labels[shown],
        position=timeline.position and timeline.position[shown],
        dates=timeline.dates and timeline.dates[shown],
        starts=[start - shown.start for start in timeline.starts],
        end=None,
        cooldown=[period - shown.start for period in timeline.cooldown],
    )


def _cumulative_figure(study: Summary) -> Figure:
    """It starts at zero, in the period before the first that counts."""
    block = longest_block(study)
    measure = study.measure
    if measure.adds_up:
        running = study.figures.running_total
        title, axis = (
            f"Incremental {measure.name}, added up",
            with_unit(f"incremental {measure.name}", measure.total_unit),
        )
        caption = "The effect added up over the treated units and the periods so far."
    else:
        running = study.figures.cumulative
        title, axis = f"Effect on {measure.fitted}, added up over time", f"cumulative gap in {measure.axis}"
        caption = "The average treated unit's gaps, added up over the periods so far. This is no total."
    periods = running.estimand.keys
    shown = slice(periods[0] - 1, periods[-1] + 1)
    total, lower, upper = np.full((3, len(block.periods)), np.nan)
    for path, values in zip((total, lower, upper), (running.estimate, running.lower, running.upper)):
        path[periods] = values
        path[shown.start] = values[-1] * 0
    layers: list[Layer] = [Rule("", 0.0), Line("effect so far", total[shown], "estimate")]
    if study.calibration:
        layers.append(Band(f"{calibrated_label(running.level)} band", lower[shown], upper[shown]))
    timeline = replace(_part(block.timeline, shown), starts=[])
    return Figure("cumulative", [time_chart(timeline, title, layers, axis)], caption)


def _own_label(study: Summary) -> str:
    return f"{study.method.title}'s own {percent(1 - study.alpha)} band"


def _own_role(study: Summary) -> Role:
    return "secondary" if study.calibration else "estimate"


def _counterfactual_figure(study: Summary, style: Plots) -> Figure:
    caption = "What happened, and the estimate of what would have happened without the treatment."
    cohorts = study.cohorts
    if len(cohorts) == 1:
        block = cohorts[0].block
        title = style.title or "Actual, and expected without the treatment"
        return Figure("counterfactual", [_cohort_chart(study, 0, title, block.label, style)], caption)
    largest = sorted(np.argsort([-fit.cells.sum() for fit in cohorts], kind="stable")[:_MOST_PANELS])
    charts = [_cohort_chart(study, c, _cohort_title(cohorts[c]), "actual", style) for c in largest]
    caption += " Each panel is the mean of the units that start together."
    if len(largest) < len(cohorts):
        caption += f" These are the {len(largest)} largest of {len(cohorts)} cohorts."
    return Figure("counterfactual", charts, caption, columns=2 if len(charts) <= 4 else 3, title=style.title or "")


def _cohort_title(fit: CohortFit) -> str:
    block = fit.block
    return f"From {fit.start}: {block.label if block.n_treated == 1 else count(block.n_treated, 'unit')}"


def _cohort_chart(study: Summary, cohort: int, title: str, label: str, style: Plots) -> Chart:
    fit = study.cohorts[cohort]
    series = fit.series
    centre = fit.mean_of(series.counterfactual)
    half = study.figures.cohort_bands[cohort]
    layers: list[Layer] = [
        Line(label, fit.mean_of(series.observed), "observed"),
        Line("expected", centre, "estimate"),
    ]
    if study.calibration:
        lower, upper = map(study.measure.possible, (centre - half, centre + half))
        layers.append(Band(f"{calibrated_label(study.figures.by_cohort.level)} band", lower, upper))
    if style.own_band or not study.calibration:
        lower, upper = (study.measure.possible(fit.mean_of(bound)) for bound in (series.lower, series.upper))
        layers.append(Band(_own_label(study), lower, upper, _own_role(study)))
    timeline = replace(fit.block.timeline, named=len(study.cohorts) == 1)
    return time_chart(timeline, title, layers)


def _gap_figure(study: Summary, style: Plots) -> Figure:
    block = longest_block(study)
    by_period = study.figures.by_period
    measure = study.measure

    def over_all_periods(values: Array) -> Array:
        padded = np.full(len(block.periods), np.nan)
        padded[by_period.estimand.keys] = measure.shown(values)
        return padded

    effect = over_all_periods(by_period.estimate)
    caption = (
        "Actual minus expected in each period. Where the band leaves out zero, that period stands out from chance."
    )
    timeline = block.timeline
    if study.design == "staggered":
        line = Line("mean effect on the units treated by then", effect, "observed")
        timeline = replace(timeline, starts=[own.start for own in study.blocks], named=False)
        caption = "The effect in each calendar period. It moves as new cohorts enter, as well as when their effects do."
    else:
        line = Line("actual minus expected", measure.shown(Alignment(study.cohorts).gap), "observed")
    layers: list[Layer] = [Rule("", 0.0), line]
    if study.calibration:
        kind = calibrated_label(by_period.level)
        layers.append(Band(f"{kind} band", over_all_periods(by_period.lower), over_all_periods(by_period.upper)))
        if style.path_band:
            path = by_period.errors.simultaneous_bound(by_period.alpha)
            lower, upper = over_all_periods(by_period.estimate - path), over_all_periods(by_period.estimate + path)
            layers.append(Band(f"{kind} band for all periods at once", lower, upper, "background"))
    if style.own_band or not study.calibration:
        own_lower, own_upper = map(over_all_periods, own_effect_bounds(study))
        layers.append(Band(_own_label(study), own_lower, own_upper, _own_role(study)))
    title = style.gap_title or f"Effect on {measure.shown_name}"
    return Figure("gap", [time_chart(timeline, title, layers, measure.shown_axis("gap in"))], caption)


def _event_figure(study: Summary) -> Figure:
    columns = {name: np.asarray(column) for name, column in event_table(study).columns.items()}
    interval = f", with its {calibrated_label(columns['calibrated_level'])} interval" if study.calibration else ""
    kinds: dict[str, tuple[str, Role]] = {
        "held out": (f"held-out forecast error{interval}", "secondary"),
        "in sample": ("gap in the fitted periods", "background"),
        "treated": (f"effect{interval}", "estimate"),
    }
    layers: list[Layer] = [Rule("", 0.0), Rule("", -0.5, "x")]
    for kind, (label, role) in kinds.items():
        rows = columns["kind"] == kind
        own = {name: column[rows] for name, column in columns.items()}
        if rows.any():
            effect, lower, upper = _shown(study, own, "effect")
            layers.append(Points(label, own["event_time"], effect, lower, upper, role))
    chart = Chart(
        f"Effect on {study.measure.shown_name} by time since the start",
        "periods since the start",
        study.measure.shown_axis("gap in"),
        layers,
    )
    caption = (
        "Each point is the mean over the units that are observed so long after their own start. Points before the "
        "start should lie near zero."
    )
    if limits := _without_far_leads(columns["kind"] == "treated", np.array(_shown(study, columns, "effect"))):
        chart = replace(chart, y_limits=limits)
        caption += " The axis is cut: a triangle with its value marks a point far beyond it."
    return Figure("event_study", [chart], caption)


def _without_far_leads(is_treated: Mask, points: Array) -> tuple[float, float] | None:
    """Limits for the axis, where a few leads would squash the rest. `points` (3, n) are estimates and bounds."""
    reach = np.nan_to_num(np.abs(points)).max(0)
    if is_treated.all() or not is_treated.any():
        return None
    usual = max(reach[is_treated].max(), np.quantile(reach[~is_treated], 0.5, method="lower"))
    if not reach.max() > _FAR * usual > 0:
        return None
    kept = np.nan_to_num(points[:, reach <= _FAR * usual])
    low, high = min(kept.min(), 0.0), max(kept.max(), 0.0)
    return low - (high - low) / 8, high + (high - low) / 8


def _shown(study: Summary, columns: Mapping[str, Array], estimate: str) -> list[Array]:
    return [study.measure.shown(columns[name]) for name in (estimate, "calibrated_lower", "calibrated_upper")]


def _unit_figure(study: Summary) -> Figure:
    columns = {name: np.asarray(column) for name, column in unit_table(study).columns.items()}
    names = study.blocks[0].names
    att, lower, upper = _shown(study, columns, "att")
    average = float(study.measure.shown(study.figures.att.estimate)[0])
    kind = f"{calibrated_label(columns['calibrated_level'])} interval" if study.calibration else ""
    label = study.measure.shown_axis("effect on")
    if len(att) <= 2 * SHOWN:
        bars = Bars(list(columns["unit"]), att, lower, upper, label=kind)
        layers: list[Layer] = [bars, Rule("", 0.0, "x"), Rule("ATT", average, "x")]
        chart = Chart("Effect by unit", label, names.unit, layers)
    else:
        points = Points(f"effect, with its {kind}" if kind else "effect", np.arange(1, len(att) + 1), att, lower, upper)
        layers = [points, Rule("", 0.0), Rule("ATT", average)]
        chart = Chart("Effect by unit", f"{names.unit}, ranked", label, layers)
    return Figure("unit_effects", [chart], "Each treated unit's mean effect. Among many, some stand out by chance.")
