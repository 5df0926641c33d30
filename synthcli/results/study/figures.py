"""The plots that every study has, made from its stored tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthcli.inference.request import Request
from synthcli.numerics.arrays import Array, Mask
from synthcli.panel import Calendar, Measure
from synthcli.panel.measure import with_unit
from synthcli.results.panel import CohortRecord, PanelRecord
from synthcli.results.rounding import interval_heading
from synthcli.results.run import Exhibits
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
    Table,
    Timeline,
    time_chart,
)
from synthcli.support.wording import count, percent

_MOST_PANELS = 24
_FAR = 3.0  # times as far from zero as the effects and the usual lead
_LONG_HISTORY = 60  # periods


@dataclass(frozen=True)
class StudyPlots:
    exhibits: Exhibits
    panel: PanelRecord
    att: float
    request: Request

    def every_figure(self) -> list[Figure]:
        """All the plots of a study. A run of an earlier release may lack the table or the column for some of them."""
        columns = {table.name: table.columns for table in self.exhibits.tables}
        levels = self._counterfactual_figure()
        figures = [levels, self._gap_figure()]
        if "total" in columns["effects"]:
            figures.append(self._cumulative_figure())
        if self.panel.design != "single" and "event_study" in columns:
            figures.insert(0 if self._is_staggered else 2, self._event_figure())
        if not self._is_staggered:
            figures += self._closer_view(levels.charts[0])
        by_unit = columns.get("unit_effects", {})
        if "calibrated_level" in by_unit and (len(by_unit["unit"]) > len(self.panel.cohorts) or "lower" in by_unit):
            figures.append(self._unit_figure())
        return figures

    def leading(self, figures: Sequence[Figure]) -> list[str]:
        """The names of the figures for every reader."""
        total = ["cumulative"] if self._measure.adds_up else []
        last = ["suspect_cells", "balance", "backtests", "weights"]
        if self._is_staggered:
            return ["event_study", *total, "counterfactual", *last]
        if any(figure.name == "closer_view" for figure in figures):
            # Without donors, the backtests show better than the whole path how good the forecasts are.
            return ["closer_view", *(["counterfactual"] if self.panel.n_donors else []), *total, *last]
        return ["counterfactual", "gap", *total, *last]

    @property
    def _measure(self) -> Measure:
        return self.exhibits.measure

    @property
    def _calendar(self) -> Calendar:
        return self.exhibits.calendar

    @property
    def _is_staggered(self) -> bool:
        return self.panel.design == "staggered"

    @property
    def _is_calibrated(self) -> bool:
        return not np.isnan(self.exhibits.table("effects")["calibrated_level"]).all()

    def timeline(self, start: str, end: str, n_periods: int | None = None) -> Timeline:
        """The time axis of the first `n_periods`, in which those from `start` to `end` count."""
        periods = self._calendar.periods
        counted = range(periods.index(start), periods.index(end) + 1)
        timeline = self._calendar.timeline_of(counted, self.panel.cooldown if end == self.panel.end else 0)
        if n_periods is None or n_periods == len(periods):
            return timeline
        return replace(timeline.part(0, n_periods), end=timeline.end if counted.stop < n_periods else None)

    @property
    def _whole_timeline(self) -> Timeline:
        end = max((cohort.counted[1] for cohort in self.panel.cohorts), key=self._calendar.periods.index)
        return self.timeline(self.panel.start, end)

    def _own_band(self, lower: Array, upper: Array) -> list[Band]:
        if self._is_calibrated and not self.request.plots.own_band:
            return []
        label = f"{self.exhibits.methods[0].title}'s own {percent(1 - self.request.alpha)} band"
        return [Band(label, lower, upper, "secondary" if self._is_calibrated else "estimate")]

    @property
    def _about_the_band(self) -> str:
        return " The shaded band shows how uncertain the estimate is." if self._is_calibrated else ""

    def _counterfactual_figure(self) -> Figure:
        caption = f"What happened, and what would have been expected without the treatment.{self._about_the_band}"
        cohorts, title = self.panel.cohorts, self.request.plots.title
        if len(cohorts) == 1:
            units = cohorts[0].units
            label = units[0] if len(units) == 1 else f"mean of {len(units):,} treated units"
            chart = self._cohort_chart(cohorts[0], title or "Actual, and expected without the treatment", label)
            return Figure("counterfactual", [chart], caption)
        largest = sorted(np.argsort(-self.exhibits.table("cohort_effects")["weight"], kind="stable")[:_MOST_PANELS])
        charts = [self._cohort_chart(cohorts[c], _cohort_title(cohorts[c]), "actual") for c in largest]
        caption += " Each panel is the mean of the units that start together."
        if len(largest) < len(cohorts):
            caption += f" These are the {len(largest)} largest of {len(cohorts)} cohorts."
        return Figure("counterfactual", charts, caption, columns=2 if len(charts) <= 4 else 3, title=title or "")

    def _cohort_chart(self, cohort: CohortRecord, title: str, label: str) -> Chart:
        paths = self.exhibits.table("mean_paths")
        rows = paths["cohort"] == self._calendar.times[self._calendar.periods.index(cohort.start)]
        heading = interval_heading(self.exhibits.table("effects")["calibrated_level"], "band")
        layers: list[Layer] = [
            Line(label, paths["observed"][rows], "observed"),
            Line("expected", paths["counterfactual"][rows], "estimate"),
            Band(heading, paths["calibrated_lower"][rows], paths["calibrated_upper"][rows]),
            *self._own_band(paths["lower"][rows], paths["upper"][rows]),
        ]
        timeline = self.timeline(cohort.start, cohort.counted[1], int(rows.sum()))
        return time_chart(replace(timeline, named=len(self.panel.cohorts) == 1), title, layers)

    def _closer_view(self, chart: Chart) -> list[Figure]:
        """A second view of the counterfactual, where the treated periods are a sliver of a long history."""
        n_pre, n_post = self.panel.n_pre, self.panel.n_post
        if n_pre < _LONG_HISTORY or n_pre < 4 * n_post or chart.timeline is None:
            return []
        shown = slice(n_pre - max(3 * n_post // 2, 14), n_pre + self.panel.washout + n_post)
        layers: list[Layer] = []
        for layer in chart.layers:
            if isinstance(layer, Line):
                layers.append(replace(layer, y=np.asarray(layer.y)[shown]))
            elif isinstance(layer, Band):
                layers.append(
                    replace(layer, lower=np.asarray(layer.lower)[shown], upper=np.asarray(layer.upper)[shown])
                )
        timeline = chart.timeline.part(shown.start, shown.stop)
        closer = replace(chart, title="A closer view of the treated periods", layers=layers, timeline=timeline)
        caption = (
            "What happened, and what would have been expected without the treatment, from shortly before the "
            f"start.{self._about_the_band}"
        )
        return [Figure("closer_view", [closer], caption)]

    def _over_all_periods(self, column: str) -> Array:
        """A column of effects.csv, with NaN in the periods that do not count."""
        effects = self.exhibits.table("effects")
        padded = np.full(len(self._calendar.periods), np.nan)
        padded[self._calendar.places_of(effects["time"])] = effects[column]
        return padded

    def _gap_figure(self) -> Figure:
        def shown(*columns: str) -> list[Array]:
            return [self._measure.shown(self._over_all_periods(column)) for column in columns]

        timeline = self._whole_timeline
        if self._is_staggered:
            line = Line("mean effect on the units treated by then", shown("effect")[0], "observed")
            starts = [self._calendar.periods.index(cohort.start) for cohort in self.panel.cohorts]
            timeline = replace(timeline, starts=starts, named=False)
            caption = (
                f"The average effect in each {self.exhibits.words.period}. It changes when more "
                f"{self.exhibits.words.units} begin their treatment, as well as when the effect itself changes."
            )
        else:
            gaps = self.exhibits.table("mean_paths")["gap"]
            line = Line("actual minus expected", self._measure.shown(gaps), "observed")
            caption = (
                f"Actual minus expected in each {self.exhibits.words.period}. Where the shaded band does not include "
                "zero, the difference is larger than chance usually makes it."
            )
        band = interval_heading(self.exhibits.table("effects")["calibrated_level"], "band")
        lower, upper = shown("calibrated_lower", "calibrated_upper")
        layers: list[Layer] = [Rule("", 0.0), line, Band(band, lower, upper)]
        if self.request.plots.path_band:
            lower, upper = shown("path_lower", "path_upper")
            layers.append(Band(f"{band} for all periods at once", lower, upper, "background"))
        layers += self._own_band(*shown("lower", "upper"))
        title = self.request.plots.gap_title or f"Effect on {self._measure.shown_name}"
        return Figure("gap", [time_chart(timeline, title, layers, self._measure.shown_axis("gap in"))], caption)

    def _cumulative_figure(self) -> Figure:
        """The plot of the effect added up over time. It starts at zero, in the period before the first that counts."""
        measure, effects = self._measure, self.exhibits.table("effects")
        if measure.adds_up:
            column, title = "total", f"Incremental {measure.name}, added up"
            axis = with_unit(f"incremental {measure.name}", measure.total_unit)
            caption = (
                f"The effect of the treatment, added up {self.exhibits.words.period} by "
                f"{self.exhibits.words.period}.{self._about_the_band}"
            )
        else:
            column, title = "cumulative", f"Effect on {measure.fitted}, added up over time"
            axis = f"cumulative gap in {measure.axis}"
            caption = (
                "The differences between actual and expected, added up over time. This outcome has no meaningful "
                "total, so read only the direction and the band."
            )
        periods = self._calendar.places_of(effects["time"])
        first, stop = periods[0] - 1, periods[-1] + 1
        total, lower, upper = (
            self._over_all_periods(f"{column}{bound}")[first:stop]
            for bound in ("", "_calibrated_lower", "_calibrated_upper")
        )
        for path in (total, lower, upper):
            path[0] = path[-1] * 0
        band = Band(interval_heading(effects["calibrated_level"], "band"), lower, upper)
        layers: list[Layer] = [Rule("", 0.0), Line("effect so far", total, "estimate"), band]
        timeline = replace(self._whole_timeline.part(first, stop), starts=[])
        return Figure("cumulative", [time_chart(timeline, title, layers, axis)], caption)

    def _with_bounds(self, table: Table, column: str) -> Array:
        """(3, rows): a column of effects and their calibrated bounds, as plots draw them."""
        return self._measure.shown(np.array([table[column], table["calibrated_lower"], table["calibrated_upper"]]))

    def _event_figure(self) -> Figure:
        events = self.exhibits.table("event_study")
        points = self._with_bounds(events, "effect")
        interval = f", with its {interval_heading(events['calibrated_level'])}" if self._is_calibrated else ""
        kinds: dict[str, tuple[str, Role]] = {
            "held out": (f"held-out forecast error{interval}", "secondary"),
            "in sample": ("gap in the fitted periods", "background"),
            "treated": (f"effect{interval}", "estimate"),
        }
        layers: list[Layer] = [Rule("", 0.0), Rule("", -0.5, "x")]
        for kind, (label, role) in kinds.items():
            if (rows := events["kind"] == kind).any():
                effect, lower, upper = points[:, rows]
                layers.append(Points(label, events["event_time"][rows], effect, lower, upper, role))
        title = f"Effect on {self._measure.shown_name} by time since the start"
        limits = _without_far_leads(events["kind"] == "treated", points)
        xlabel = f"{self.exhibits.words.periods} since the start"
        chart = Chart(title, xlabel, self._measure.shown_axis("gap in"), layers, y_limits=limits)
        caption = (
            f"Each point is the average effect at that many {self.exhibits.words.periods} after the treatment began, "
            "and its line shows the uncertainty. Nothing had happened yet at the points before 0, so they should lie "
            "near zero."
        )
        if limits:
            caption += " The axis is cut: a triangle with its value marks a point far beyond it."
        return Figure("event_study", [chart], caption)

    def _unit_figure(self) -> Figure:
        units = self.exhibits.table("unit_effects")
        att, lower, upper = self._with_bounds(units, "att")
        average = float(self._measure.shown(np.array(self.att)))
        kind = interval_heading(units["calibrated_level"]) if self._is_calibrated else ""
        label, unit = self._measure.shown_axis("effect on"), self.exhibits.names.unit
        if len(att) <= 2 * SHOWN:
            bars = Bars(units["unit"].tolist(), att, lower, upper, label=kind)
            chart = Chart("Effect by unit", label, unit, [bars, Rule("", 0.0, "x"), Rule("ATT", average, "x")])
        else:
            ranks = np.arange(1, len(att) + 1)
            points = Points(f"effect, with its {kind}" if kind else "effect", ranks, att, lower, upper)
            chart = Chart("Effect by unit", f"{unit}, ranked", label, [points, Rule("", 0.0), Rule("ATT", average)])
        return Figure(
            "unit_effects",
            [chart],
            f"The average effect in each treated {self.exhibits.words.unit}. Among many, a few will stand out by "
            "chance.",
        )


def _cohort_title(cohort: CohortRecord) -> str:
    return f"From {cohort.start}: {cohort.units[0] if len(cohort.units) == 1 else count(len(cohort.units), 'unit')}"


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
