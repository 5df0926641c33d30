"""Draws the figures that other layers describe. It uses no pyplot, so it leaves a caller's own plots alone."""

import io
import math
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.figure import Figure as Canvas
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

from synthcli.output.fonts import BASE, Lettering
from synthcli.output.painter import Look, Painter
from synthcli.spec.model import Plots
from synthcli.support.exhibits import Bars, Figure, Heatmap, Layer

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
_SAVING: dict[str, Look] = {
    "png": {"metadata": {"Software": None}, "pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": {"Date": None, "Creator": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}


def render_figures(figures: Sequence[Figure], style: Plots) -> dict[str, bytes]:
    files = {}
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        for figure in figures:
            canvas = draw(figure, style)
            # Laid out once, here: left to `savefig`, the figure would be drawn an extra time for each format.
            ConstrainedLayoutEngine().execute(canvas)
            canvas.set_layout_engine(None)
            for kind in dict.fromkeys(["png", *style.formats]):
                buffer = io.BytesIO()
                canvas.savefig(buffer, format=kind, dpi=style.dpi, **_SAVING[kind])
                files[f"{figure.name}.{kind}"] = buffer.getvalue()
    return files


def draw(figure: Figure, style: Plots) -> Canvas:
    columns = min(figure.columns, len(figure.charts))
    rows = math.ceil(len(figure.charts) / columns)
    width = style.width * (0.7 + 0.3 * columns)
    height = style.height if rows * columns == 1 else style.height * (0.2 + 0.62 * rows)
    n_bars = max(_row_count(layer) for chart in figure.charts for layer in chart.layers)
    canvas = Canvas((width, max(height, 0.17 * n_bars + 1.2)), layout="constrained")
    grid = canvas.subplots(rows, columns, squeeze=False, sharey=figure.share_y).ravel()
    letter = Lettering()
    keys: dict[str, Artist] = {}
    for place, (axes, chart) in enumerate(zip(grid, figure.charts)):
        keys |= Painter(axes, chart, letter, width / columns).paint()
        if figure.share_y and place % columns:
            axes.set_ylabel("")
    for axes in grid[len(figure.charts) :]:
        axes.remove()
    if figure.title:
        canvas.suptitle(letter(figure.title), fontweight="bold")
    if keys:
        room = max(1, width * 15 // (max(map(len, keys)) + 7))
        across = math.ceil(len(keys) / math.ceil(len(keys) / room))
        canvas.legend(list(keys.values()), list(keys), loc="outside lower center", ncols=across)
    if len(letter.families) > 1:
        for text in canvas.findobj(Text):
            text.set_fontfamily(letter.families)
    return canvas


def _row_count(layer: Layer) -> int:
    if isinstance(layer, Bars):
        return len(layer.names)
    return len(layer.rows) if isinstance(layer, Heatmap) else 0
