"""The figures that every study has."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synthcli.effects.alignment import Alignment
from synthcli.effects.fits import CohortFit
from synthcli.inference.analysis import Analysis
from synthcli.inference.totals import running_total
from synthcli.numerics.arrays import Array
from synthcli.output.content.percentages import in_percent
from synthcli.output.content.tables import calibrated_label, event_table, longest_block, own_effect_bounds, unit_table
from synthcli.panel import Block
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

_OF_EFFECTS = ("gap", "event_study", "unit_effects")
_MOST_PANELS = 24
_LONG_HISTORY = 60  # periods


def study_figures(analysis: Analysis, style: Plots) -> list[Figure]:
    levels = _counterfactual_figure(analysis, style)
    figures = [levels, _gap_figure(analysis, style), _cumulative_figure(analysis)]
    if analysis.design != "single":
        figures.insert(0 if analysis.design == "staggered" else 2, _event_figure(analysis))
    if analysis.design != "staggered":
        figures += _closer_view(analysis.blocks[0], levels.charts[0])
    table = unit_table(analysis)
    if table.title or "lower" in table.columns:
        figures.append(_unit_figure(analysis))
    if analysis.effects.scale == "log":
        return [in_percent(figure) if figure.name in _OF_EFFECTS else figure for figure in figures]
    return figures


def leading_figures(analysis: Analysis, figures: Sequence[Figure]) -> list[str]:
    """Those for every reader."""
    if analysis.design == "staggered":
        return ["event_study", "cumulative", "counterfactual"]
    if any(figure.name == "closer_view" for figure in figures):
        return ["closer_view", "counterfactual", "cumulative"]
    return ["counterfactual", "gap", "cumulative"]


def _closer_view(block: Block, chart: Chart) -> list[Figure]:
    """Where the treated periods are a sliver of a long history."""
    n_counted = len(block.counted)
    if block.n_pre < _LONG_HISTORY or block.n_pre < 4 * n_counted:
        return []
    shown = slice(block.n_pre - max(3 * n_counted // 2, 14), block.counted.stop)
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
    )


def _cumulative_figure(analysis: Analysis) -> Figure:
    """It starts at zero, in the period before the first that counts."""
    block = longest_block(analysis)
    periods = analysis.effects.so_far.targets.keys
    shown = slice(periods[0] - 1, periods[-1] + 1)
    running = running_total(analysis.cohorts, analysis.effects, analysis.calibration)
    total, lower, upper = np.full((3, len(block.periods)), np.nan)
    for path, values in zip((total, lower, upper), running):
        path[periods] = values
        path[shown.start] = values[-1] * 0
    layers: list[Layer] = [Rule("", 0.0), Line("total effect so far", total[shown], "estimate")]
    if analysis.calibration:
        layers.append(Band(f"{calibrated_label(analysis.margins.so_far.level)} band", lower[shown], upper[shown]))
    timeline = replace(_part(block.timeline, shown), starts=[])
    measure = block.names.measure
    chart = time_chart(timeline, f"Incremental {measure}, added up", layers, f"incremental {measure}")
    return Figure("cumulative", [chart], "The effect added up over the treated units and the periods so far.")


def _subject(block: Block) -> str:
    """What a plot of effects is about. Under a log it is drawn in percent of the outcome itself."""
    return block.names.measure if block.scale == "log" else block.names.outcome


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
        title = style.title or "Actual, and expected without the treatment"
        return Figure("counterfactual", [_cohort_chart(analysis, 0, title, block.label, style)], caption)
    largest = sorted(np.argsort(-analysis.effects.by_cohort.n_cells, kind="stable")[:_MOST_PANELS])
    charts = [_cohort_chart(analysis, c, _cohort_title(cohorts[c]), "actual", style) for c in largest]
    caption += " Each panel is the mean of the units that start together."
    if len(largest) < len(cohorts):
        caption += f" These are the {len(largest)} largest of {len(cohorts)} cohorts."
    return Figure("counterfactual", charts, caption, columns=2 if len(charts) <= 4 else 3, title=style.title or "")


def _cohort_title(fit: CohortFit) -> str:
    block = fit.block
    return f"From {fit.start}: {block.label if block.n_treated == 1 else count(block.n_treated, 'unit')}"


def _cohort_chart(analysis: Analysis, cohort: int, title: str, label: str, style: Plots) -> Chart:
    fit = analysis.cohorts[cohort]
    series = fit.series
    centre = fit.mean_of(series.counterfactual)
    half = analysis.margins.cohort_means[cohort]
    layers: list[Layer] = [
        Line(label, fit.mean_of(series.observed), "observed"),
        Line("expected", centre, "estimate"),
    ]
    if analysis.calibration:
        layers.append(Band(f"{calibrated_label(analysis.margins.by_cohort.level)} band", centre - half, centre + half))
    if style.own_band or not analysis.calibration:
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
    caption = (
        "Actual minus expected in each period. Where the band leaves out zero, that period stands out from chance."
    )
    timeline = block.timeline
    if analysis.design == "staggered":
        line = Line("mean effect on the units treated by then", effect, "observed")
        timeline = replace(timeline, starts=[own.start for own in analysis.blocks], named=False)
        caption = "The effect in each calendar period. It moves as new cohorts enter, as well as when their effects do."
    else:
        line = Line("actual minus expected", Alignment(analysis.cohorts).gap, "observed")
    layers: list[Layer] = [Rule("", 0.0), line]
    if analysis.calibration:
        kind = calibrated_label(margins.by_period.level)
        half = over_all_periods(margins.by_period.half)
        path = over_all_periods(margins.path)
        layers.append(Band(f"{kind} band", effect - half, effect + half))
        if style.path_band:
            layers.append(Band(f"{kind} band for all periods at once", effect - path, effect + path, "background"))
    if style.own_band or not analysis.calibration:
        own_lower, own_upper = map(over_all_periods, own_effect_bounds(analysis))
        layers.append(Band(_own_label(analysis), own_lower, own_upper, _own_role(analysis)))
    title = style.gap_title or f"Effect on {_subject(block)}"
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
        f"Effect on {_subject(analysis.blocks[0])} by time since the start",
        "periods since the start",
        f"gap in {outcome}",
        layers,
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
