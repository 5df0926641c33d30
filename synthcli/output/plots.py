"""Draws the figures that other layers describe. It uses no pyplot, so it leaves a caller's own plots alone."""

import io
import math
import textwrap
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure as Canvas
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from synthcli.exhibits import Band, Bars, Boxes, Chart, Figure, Heatmap, Line, Rule, Timeline
from synthcli.output.fonts import BASE, Lettering
from synthcli.spec.model import Plots

# Okabe and Ito's colours. Lines also differ in dash, so they survive greyscale.
BLUE, VERMILION, GREY, INK = "#0072B2", "#D55E00", "#B4B4B4", "#1A1A1A"
_SERIES = (BLUE, VERMILION, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#6B6B6B", "#8C6D1F")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1)), (0, (3, 1, 1, 1, 1, 1)), (0, (1, 2)), (0, (7, 3)))
_LINES: dict[str, dict[str, Any]] = {
    "observed": {"color": INK, "linewidth": 1.8, "zorder": 5},
    "estimate": {"color": BLUE, "linewidth": 1.8, "zorder": 4},
    "secondary": {"color": VERMILION, "linewidth": 1.0, "linestyle": ":", "zorder": 3},
    "background": {"color": GREY, "linewidth": 0.7, "alpha": 0.8, "zorder": 1},
}
_STYLE: Any = {
    "font.family": BASE,
    "font.size": 9,
    "text.parse_math": False,
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 7),
    "axes.axisbelow": True,
    "grid.color": "#EAEAEA",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "pdf.fonttype": 42,
    "svg.hashsalt": "synthcli",
}
_METADATA: dict[str, Any] = {
    "png": {"Software": None},
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None},
}


def render_figures(figures: Sequence[Figure], style: Plots) -> dict[str, bytes]:
    files = {}
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        for figure in figures:
            canvas = draw(figure, style)
            for kind in dict.fromkeys(["png", *style.formats]):
                buffer = io.BytesIO()
                canvas.savefig(buffer, format=kind, dpi=style.dpi, metadata=_METADATA[kind])
                files[f"{figure.name}.{kind}"] = buffer.getvalue()
    return files


def draw(figure: Figure, style: Plots) -> Canvas:
    columns = min(figure.columns, len(figure.charts))
    rows, letter = math.ceil(len(figure.charts) / columns), Lettering()
    bars = max(_row_count(layer) for chart in figure.charts for layer in chart.layers)
    height = max(style.height * (1 if rows * columns == 1 else 0.2 + 0.62 * rows), 0.17 * bars + 1.2)
    canvas = Canvas((style.width * (0.7 + 0.3 * columns), height), layout="constrained")
    grid = canvas.subplots(rows, columns, squeeze=False, sharey=figure.share_y).ravel()
    keys: dict[str, Any] = {}
    for i, (axes, chart) in enumerate(zip(grid, figure.charts)):
        keys |= _Painter(axes, chart, letter, style.width * (0.7 + 0.3 * columns) / columns).paint()
        if figure.share_y and i % columns:
            axes.set_ylabel("")
    for axes in grid[len(figure.charts) :]:
        axes.remove()
    if keys:
        room = canvas.get_figwidth() * 15 // (max(map(len, keys)) + 7)
        across = math.ceil(len(keys) / math.ceil(len(keys) / max(1, room)))
        canvas.legend(list(keys.values()), list(keys), loc="outside lower center", ncols=across)
    if len(letter.families) > 1:
        for text in canvas.findobj(Text):
            text.set_fontfamily(letter.families)
    return canvas


def _row_count(layer: object) -> int:
    return len(layer.names) if isinstance(layer, Bars) else len(layer.rows) if isinstance(layer, Heatmap) else 0


class _Painter:
    """Draws one chart, and collects its legend."""

    def __init__(self, axes: Any, chart: Chart, letter: Lettering, inches: float) -> None:
        self.axes, self.chart, self.letter, self.inches = axes, chart, letter, inches
        self.keys: dict[str, Any] = {}
        self.line_styles, self.band_colours = cycle(zip(_SERIES, _DASHES, "osD^vP*X")), cycle(_SERIES)
        timeline = chart.timeline
        self.x = np.array(timeline.position or range(len(timeline.labels))) if timeline else None

    def paint(self) -> dict[str, Any]:
        axes, chart = self.axes, self.chart
        axes.grid(axis="x" if any(isinstance(layer, Bars) for layer in chart.layers) else "y")
        for layer in chart.layers:
            handle = getattr(self, f"_{type(layer).__name__.lower()}")(layer)
            if handle is not None and isinstance(layer, Line | Band | Rule) and layer.label:
                self.keys[self.letter(layer.label, 50)] = handle
        if chart.timeline:
            self._timeline(chart.timeline)
        elif all(isinstance(layer, Line) and np.asarray(layer.x).dtype.kind == "i" for layer in chart.layers[:1]):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        if chart.log:
            getattr(axes, f"set_{chart.log}scale")("log")
            axis = getattr(axes, f"{chart.log}axis")
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            low, high = axis.get_view_interval()
            axis.set_minor_formatter(
                FuncFormatter(lambda value, _: f"{value:g}") if high < 10 * low else NullFormatter()
            )
        # Matplotlib's own wrapping would read dollar signs as mathematics.
        axes.set_title(textwrap.fill(self.letter(chart.title, 160), int(10.5 * self.inches) - 7))
        axes.set(xlabel=self.letter(chart.xlabel), ylabel=self.letter(chart.ylabel, 60))
        return self.keys if chart.legend else {}

    def _line(self, line: Line) -> Any:
        y = np.asarray(line.y, float)
        y = np.where(np.isfinite(y), y, np.nan)
        look = dict(_LINES.get(line.role, {}), marker="o")
        if line.role == "series":
            look = dict(zip(("color", "linestyle", "marker"), next(self.line_styles)), linewidth=1.3)
        if line.marks == "line":  # a value between two holes would otherwise not show
            known = np.pad(~np.isnan(y), 1) if y.ndim == 1 else np.zeros(2, bool)
            alone = known[1:-1] & ~known[:-2] & ~known[2:]
            look |= {"markevery": alone.tolist()} if alone.any() else {"marker": ""}
        elif line.marks == "points":
            look["linestyle"] = ""
        x = self.x if line.x is None else line.x
        return self.axes.plot(x, y.T, markersize=3.5, **look)[0] if y.size else None

    def _band(self, band: Band) -> Any:
        x, lower, upper = (
            np.asarray(self.x if band.x is None else band.x),
            np.asarray(band.lower),
            np.asarray(band.upper),
        )
        known = ~np.isnan(lower + upper)
        if not known.any():
            return None
        colour = next(self.band_colours) if band.role == "series" else VERMILION if band.role == "secondary" else BLUE
        alpha = 0.08 if band.role == "background" else 0.2
        if known.sum() == 1:
            width = {"secondary": 2, "background": 12}.get(band.role, 8)
            return self.axes.vlines(
                x[known], lower[known], upper[known], color=colour, alpha=2 * alpha, linewidth=width
            )
        if band.role == "secondary":
            return self.axes.plot(x, np.column_stack([lower, upper]), **_LINES["secondary"])[0]
        return self.axes.fill_between(x, lower, upper, color=colour, alpha=alpha, linewidth=0)

    def _rule(self, rule: Rule) -> Any:
        draw_rule = self.axes.axhline if rule.axis == "y" else self.axes.axvline
        look = (
            {"color": VERMILION, "linestyle": "--", "linewidth": 1}
            if rule.label
            else {"color": "#555", "linewidth": 0.7}
        )
        return draw_rule(rule.value, zorder=2, **look)

    def _bars(self, bars: Bars) -> None:
        at, values = np.arange(len(bars.names)), np.asarray(bars.values, float)
        if bars.lower is None:
            colours = [BLUE if bars.highlight in (None, name) else GREY for name in bars.names]
            self.axes.barh(at, values, color=colours, height=0.7)
        else:
            self.axes.hlines(at, bars.lower, bars.upper, color=BLUE, linewidth=1.2)
            self.axes.plot(values, at, "o", color=BLUE, markersize=4)
        self.axes.set_yticks(at, [self.letter(name, 32) for name in bars.names])
        self.axes.set_ylim(len(at) - 0.4, -0.6)

    def _boxes(self, boxes: Boxes) -> None:
        groups = [np.asarray(values, float) for values in boxes.groups.values()]
        self.axes.boxplot(
            [values[np.isfinite(values)] for values in groups],
            tick_labels=[self.letter(name, 20) for name in boxes.groups],
            patch_artist=True,
            boxprops={"facecolor": "#CCE3F0", "edgecolor": BLUE},
            medianprops={"color": INK, "linewidth": 1.5},
            flierprops={"markersize": 3, "markeredgecolor": "#666"},
        )
        if sum(map(len, boxes.groups)) > 8 * self.inches:
            self.axes.tick_params(axis="x", labelrotation=30)

    def _heatmap(self, heatmap: Heatmap) -> None:
        most = np.abs(np.asarray(heatmap.values)).max() or 1.0
        image = self.axes.imshow(
            heatmap.values, cmap="RdBu", vmin=-most, vmax=most, aspect="auto", interpolation="nearest"
        )
        self.axes.grid(False)
        self.axes.set_xticks(
            range(len(heatmap.columns)), [self.letter(n, 18) for n in heatmap.columns], rotation=90, size=7
        )
        self.axes.set_yticks(range(len(heatmap.rows)), [self.letter(name, 24) for name in heatmap.rows], size=8)
        self.axes.figure.colorbar(image, ax=self.axes, label=heatmap.label)

    def _timeline(self, timeline: Timeline) -> None:
        assert self.x is not None
        start = self.axes.axvline(self.x[timeline.n_pre], color="#555", linestyle=(0, (4, 3)), linewidth=0.9, zorder=2)
        self.keys[f"treated from {self.letter(timeline.labels[timeline.n_pre], 30)}"] = start
        self.axes.margins(x=0.02)
        if timeline.position:
            whole = bool((self.x == np.round(self.x)).all())
            self.axes.xaxis.set_major_locator(MaxNLocator(int(1.3 * self.inches), integer=whole, steps=[1, 2, 5, 10]))
            return
        fitting = max(2, int(9 * self.inches / (min(24, max(map(len, timeline.labels))) + 3)))
        step = math.ceil(len(self.x) / fitting)
        ticks = range(timeline.n_pre % step, len(self.x), step)
        self.axes.set_xticks(ticks, [self.letter(timeline.labels[i], 24) for i in ticks])
