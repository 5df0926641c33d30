"""Draws one chart on one pair of axes."""

import textwrap
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from synthcli.output.render.fonts import Lettering
from synthcli.output.render.ticks import group_thousands, mark_periods, places
from synthcli.support.exhibits import (
    Band,
    Bars,
    Boxes,
    Chart,
    Heatmap,
    Layer,
    Line,
    Marks,
    Points,
    Role,
    Rule,
    Timeline,
)
from synthcli.support.style import SERIES_COLOURS, Colors
from synthcli.support.wording import number

Keywords = dict[str, Any]  # for matplotlib

# Lines differ in dash as well as in colour, so they can be told apart in greyscale.
_DASHES = ("-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)), (0, (1, 2)), (0, (7, 3)))
_GREY = "#B4B4B4"
_MARK: Keywords = {"color": "#555", "linewidth": 0.9, "zorder": 2}
_MANY_POINTS, _MANY_PERIODS = 40, 200


class Painter:
    """Draws one chart. `inches` is the width that the chart gets."""

    def __init__(self, axes: Axes, chart: Chart, letter: Lettering, inches: float, colours: Colors) -> None:
        self.axes = axes
        self.chart = chart
        self.letter = letter
        self.inches = inches
        self.colours = colours
        self.keys: dict[str, Artist] = {}
        self.line_styles = zip(cycle(SERIES_COLOURS), cycle(_DASHES), cycle("osD^vP*Xh"))
        self.band_colours = cycle(SERIES_COLOURS)
        self.x = places(chart.timeline) if chart.timeline else np.empty(0)

    def paint(self) -> dict[str, Artist]:
        """Draws the chart, and returns the entries for the legend."""
        axes = self.axes
        chart = self.chart
        axes.grid(axis="x" if any(isinstance(layer, Bars) for layer in chart.layers) else "y")
        for layer in chart.layers:
            handle = self._layer(layer)
            if handle is not None and not isinstance(layer, Boxes | Marks) and layer.label:
                self.keys[self.letter(layer.label, 70)] = handle
        if chart.timeline:
            self._timeline(chart.timeline)
        elif _has_whole_x(chart):
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        if chart.y_limits:
            self._cut_to(*chart.y_limits)
        if chart.x_limits:
            self.axes.set_xlim(chart.x_limits)
        if chart.log:
            self._log_axis()
        # Matplotlib's own wrapping would read dollar signs as mathematics.
        title = textwrap.fill(self.letter(chart.title, 160), int(9.5 * self.inches) - 7)
        # Placing a title takes long, and is needed only where a power of ten may stand above the axis.
        axes.set_title(title, y=1.0 if 1e-2 < np.abs(axes.get_ylim()).max() < 1e6 else None)
        axes.set_xlabel(textwrap.fill(self.letter(chart.xlabel), int(9 * self.inches)))
        axes.set_ylabel(textwrap.fill(self.letter(chart.ylabel, 60), 32))
        if not any(isinstance(layer, Marks) for layer in chart.layers):
            group_thousands(axes.yaxis)
        return self.keys if chart.legend else {}

    def _layer(self, layer: Layer) -> Artist | None:
        return getattr(self, f"_{type(layer).__name__.lower()}")(layer)

    def _cut_to(self, low: float, high: float) -> None:
        self.axes.set_ylim(low, high)
        for points in (layer for layer in self.chart.layers if isinstance(layer, Points)):
            for x, y in zip(np.asarray(points.x), np.asarray(points.y, float)):
                if y < low or y > high:
                    edge = np.clip(y, low, high)
                    self.axes.plot(x, edge, "v" if y < low else "^", color="#555", clip_on=False)
                    offset = (6, 3 if y < low else -10)
                    self.axes.annotate(number(y, 3), (x, edge), offset, textcoords="offset points", size="small")

    def _log_axis(self) -> None:
        getattr(self.axes, f"set_{self.chart.log}scale")("log")
        axis = self.axes.xaxis if self.chart.log == "x" else self.axes.yaxis
        plain = FuncFormatter(lambda value, _: f"{value:g}")
        axis.set_major_formatter(plain)
        low, high = axis.get_view_interval()
        axis.set_minor_formatter(plain if high < 10 * low else NullFormatter())

    def _style_of(self, role: Role) -> Keywords:
        colours = self.colours
        width = 1.8 if len(self.x) < _MANY_PERIODS else 0.9
        beside_observed = any(isinstance(layer, Line) and layer.role == "observed" for layer in self.chart.layers)
        dash = (0, (4, 1.2)) if beside_observed else "-"
        styles: dict[Role, Keywords] = {
            "observed": {"color": colours.observed, "linewidth": width, "zorder": 5},
            "estimate": {"color": colours.counterfactual, "linewidth": width, "linestyle": dash, "zorder": 4},
            "secondary": {"color": colours.secondary, "linewidth": 1.0, "linestyle": ":", "zorder": 3},
            "background": {"color": _GREY, "linewidth": 0.7, "alpha": 0.8, "zorder": 1},
        }
        return styles.get(role, {})

    def _line(self, line: Line) -> Artist | None:
        y = np.asarray(line.y, float)
        y = np.where(np.isfinite(y), y, np.nan)
        style: Keywords = dict(self._style_of(line.role), marker="o", markersize=3.5)
        if line.role == "series":
            colour, dash, marker = next(self.line_styles)
            style = {"color": colour, "linestyle": dash, "marker": marker, "linewidth": 1.3, "markersize": 3.5}
        if line.marks == "line":  # a value between two holes would otherwise not show
            known = np.pad(~np.isnan(y), 1) if y.ndim == 1 else np.zeros(2, bool)
            alone = known[1:-1] & ~known[:-2] & ~known[2:]
            style |= {"markevery": alone.tolist()} if alone.any() else {"marker": ""}
        elif line.marks == "points":
            style["linestyle"] = ""
        elif line.marks == "rings":  # around the points of another line
            style |= {"linestyle": "", "markersize": 9, "markerfacecolor": "none", "markeredgewidth": 1.6}
        x = self.x if line.x is None else line.x
        return self.axes.plot(x, y.T, **style)[0] if y.size else None

    def _band(self, band: Band) -> Artist | None:
        x = np.asarray(self.x if band.x is None else band.x)
        lower = np.asarray(band.lower)
        upper = np.asarray(band.upper)
        known = ~np.isnan(lower + upper)
        if not known.any():
            return None
        colour = self.colours.secondary if band.role == "secondary" else self.colours.counterfactual
        if band.role == "series":
            colour = next(self.band_colours)
        alpha = 0.08 if band.role == "background" else 0.2
        if known.sum() == 1:
            width = {"secondary": 2, "background": 12}.get(band.role, 8)
            style: Keywords = {"color": colour, "alpha": 2 * alpha, "linewidth": width}
            return self.axes.vlines(x[known], lower[known], upper[known], **style)
        if band.role == "secondary":
            return self.axes.plot(x, np.column_stack([lower, upper]), **self._style_of("secondary"))[0]
        return self.axes.fill_between(x, lower, upper, color=colour, alpha=alpha, linewidth=0)

    def _points(self, points: Points) -> Artist:
        styles = {"secondary": (self.colours.secondary, "s"), "background": ("#777", "D")}
        colour, marker = styles.get(points.role, (self.colours.counterfactual, "o"))
        if np.size(points.x) > _MANY_POINTS:
            self.axes.fill_between(points.x, points.lower, points.upper, color=colour, alpha=0.2, linewidth=0)
            return self.axes.plot(points.x, points.y, color=colour, linewidth=1.3)[0]
        self.axes.vlines(points.x, points.lower, points.upper, color=colour, linewidth=1.2)
        return self.axes.plot(points.x, points.y, marker, color=colour, markersize=4.5)[0]

    def _rule(self, rule: Rule) -> Artist:
        draw = self.axes.axhline if rule.axis == "y" else self.axes.axvline
        if rule.label and any(isinstance(layer, Line) and layer.role == "series" for layer in self.chart.layers):
            return draw(rule.value, color="black", linestyle=(0, (1, 1)), linewidth=1, zorder=2)  # unlike any series
        if rule.label:
            return draw(rule.value, color=self.colours.secondary, linestyle="--", linewidth=1, zorder=2)
        return draw(rule.value, color="#555", linewidth=0.7, zorder=2)

    def _bars(self, bars: Bars) -> Artist | None:
        at = np.arange(len(bars.names))
        values = np.asarray(bars.values, float)
        handle = None
        if bars.lower is None or bars.upper is None:
            colours = [self.colours.counterfactual if bars.highlight in (None, name) else _GREY for name in bars.names]
            self.axes.barh(at, values, color=colours, height=0.7)
        else:
            handle = self.axes.hlines(at, bars.lower, bars.upper, color=self.colours.counterfactual, linewidth=1.2)
            self.axes.plot(values, at, "o", color=self.colours.counterfactual, markersize=4)
            if bars.highlight:
                row = list(bars.names).index(bars.highlight)
                self.axes.plot(values[row], row, "D", color=self.colours.secondary, markersize=7)
        self.axes.set_yticks(at, [self.letter(name, min(32, int(4.5 * self.inches))) for name in bars.names])
        self.axes.set_ylim(len(at) - 0.4, -0.6)
        self.axes.xaxis.set_major_locator(MaxNLocator(int(self.inches) + 1, steps=[1, 2, 5, 10]))
        group_thousands(self.axes.xaxis)
        if bars.notes:
            right = self.axes.secondary_yaxis("right")
            right.set_yticks(at, bars.notes, size="small")
            right.tick_params(length=0)
            right.spines["right"].set_visible(False)
        return handle

    def _boxes(self, boxes: Boxes) -> None:
        groups = [np.asarray(values, float) for values in boxes.groups.values()]
        self.axes.boxplot(
            [values[np.isfinite(values)] for values in groups],
            tick_labels=[self.letter(name, 20) for name in boxes.groups],
            patch_artist=True,
            boxprops={"facecolor": "#CCE3F0", "edgecolor": self.colours.counterfactual},
            medianprops={"color": self.colours.observed, "linewidth": 1.5},
            flierprops={"markersize": 3, "markeredgecolor": "#666"},
        )
        if sum(map(len, boxes.groups)) > 6 * self.inches:
            self.axes.tick_params(axis="x", labelrotation=60)

    def _heatmap(self, heatmap: Heatmap) -> None:
        axes = self.axes
        most = np.abs(np.asarray(heatmap.values)).max() or 1.0
        image = axes.imshow(heatmap.values, cmap="RdBu", vmin=-most, vmax=most, aspect="auto", interpolation="nearest")
        axes.grid(False)
        columns = [self.letter(name, 18) for name in heatmap.columns]
        rows = [self.letter(name, 24) for name in heatmap.rows]
        axes.set_xticks(range(len(columns)), columns, rotation=90, size=7)
        axes.set_yticks(range(len(rows)), rows, size=8)
        axes.figure.colorbar(image, ax=axes, label=heatmap.label)

    def _marks(self, marks: Marks) -> None:
        """Draws rows of marks. Each group has a row for its own name."""
        names: list[str] = []
        headings = []
        for (group, rows), colour in zip(marks.groups.items(), cycle(SERIES_COLOURS)):
            headings.append(len(names))
            names.append(group)
            for name, at in rows.items():
                self.axes.plot(at, np.full(np.size(at), len(names)), "|", color=colour, markersize=7, markeredgewidth=2)
                names.append(name)
        ticks = [self.letter(name, min(32, int(4.5 * self.inches))) for name in names]
        self.axes.set_yticks(range(len(names)), ticks, size="small")
        for row in headings:
            self.axes.get_yticklabels()[row].set_fontweight("bold")
        self.axes.tick_params(axis="y", length=0)
        self.axes.set_ylim(len(names) - 0.4, -0.6)

    def _timeline(self, timeline: Timeline) -> None:
        for start in timeline.starts:
            key = f"treated from {self.letter(timeline.labels[start], 30)}" if timeline.named else "start of treatment"
            self.keys[key] = self.axes.axvline(self.x[start], linestyle=(0, (4, 3)), **_MARK)
        if timeline.end is not None:
            key = f"counted up to {self.letter(timeline.labels[timeline.end], 30)}"
            self.keys[key] = self.axes.axvline(self.x[timeline.end], linestyle=(0, (1, 2)), **_MARK)
        if timeline.cooldown:
            ends = self.x[timeline.cooldown[0] - 1], self.x[timeline.cooldown[-1]]
            self.keys["cooldown"] = self.axes.axvspan(*ends, color="#888", alpha=0.15, linewidth=0)
        self.axes.margins(x=0.02)
        mark_periods(self.axes.xaxis, timeline, self.inches, self.letter)


def _has_whole_x(chart: Chart) -> bool:
    placed = [layer.x for layer in chart.layers if isinstance(layer, Line | Points)]
    return bool(placed) and np.asarray(placed[0]).dtype.kind == "i"
