"""Draws the figures that other layers describe. It uses no pyplot, so it leaves a caller's own plots alone."""

import io
import math
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

import matplotlib
from matplotlib.artist import Artist
from matplotlib.figure import Figure as Canvas
from matplotlib.image import imread
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text

from synthcli.output.render.fonts import BASE, Lettering
from synthcli.output.render.painter import Keywords, Painter
from synthcli.support.exhibits import Bars, Figure, Heatmap, Layer, Marks
from synthcli.support.style import Plots

if TYPE_CHECKING:  # older versions of matplotlib lack this type
    from matplotlib.typing import RcKeyType

_STYLE: "dict[RcKeyType, object]" = {
    "font.family": BASE,
    "font.size": 10.5,
    "text.parse_math": False,
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11.5,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 7),
    "axes.axisbelow": True,
    "grid.color": "#EAEAEA",
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    "pdf.fonttype": 42,
    "svg.hashsalt": "synthcli",
}
_SAVING: dict[str, Keywords] = {
    "png": {"metadata": {"Software": None}, "pil_kwargs": {"compress_level": 3}},
    "svg": {"metadata": {"Date": None, "Creator": None}},
    "pdf": {"metadata": {"CreationDate": None}},
}
_PHONE_INCHES = {"width": 4.2, "height": 4.2, "dpi": 170}
_MOST_ON_A_PHONE = 6  # charts of one figure, one under another


class Picture(Canvas):
    def _repr_png_(self) -> bytes:
        """The figure as a PNG. A notebook shows it, though pyplot never heard of it."""
        return _saved(self, "png", 130)


def render(figure: Figure, style: Plots) -> dict[str, bytes]:
    """The files of a figure, by their names."""
    canvas = laid_out(figure, style)
    return {f"{figure.name}.{kind}": _saved(canvas, kind, style.dpi) for kind in dict.fromkeys(["png", *style.formats])}


def render_narrow(figure: Figure, style: Plots) -> bytes | None:
    """A PNG whose text can be read at a phone's width; None for a grid that would be too long."""
    if len(figure.charts) > _MOST_ON_A_PHONE:
        return None
    narrow = style.model_copy(update=_PHONE_INCHES)
    return _saved(laid_out(replace(figure, columns=1), narrow), "png", narrow.dpi)


def laid_out(figure: Figure, style: Plots) -> Picture:
    """A figure that is drawn and laid out once. Left to `savefig`, it would be drawn an extra time for each format."""
    with _our_style():
        canvas = draw(figure, style)
        ConstrainedLayoutEngine().execute(canvas)
    canvas.set_layout_engine(None)
    return canvas


def from_png(png: bytes) -> Picture:
    pixels = imread(io.BytesIO(png))
    canvas = Picture((7, 7 * pixels.shape[0] / pixels.shape[1]))
    axes = canvas.add_axes((0, 0, 1, 1))
    axes.imshow(pixels)
    axes.set_axis_off()
    return canvas


@contextmanager
def _our_style() -> Iterator[None]:
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


def _saved(canvas: Canvas, kind: str, dpi: int) -> bytes:
    buffer = io.BytesIO()
    with _our_style():
        canvas.savefig(buffer, format=kind, dpi=dpi, **_SAVING[kind])
    return buffer.getvalue()


def draw(figure: Figure, style: Plots) -> Picture:
    figure = style.titled(figure)
    columns = min(figure.columns, len(figure.charts))
    rows = math.ceil(len(figure.charts) / columns)
    width = style.width * (0.7 + 0.3 * columns)
    height = style.height if rows * columns == 1 else style.height * (0.2 + 0.62 * rows)
    if columns == 1 and rows > 1:
        height = style.height * 0.7 * rows
    n_bars = max(_row_count(layer) for chart in figure.charts for layer in chart.layers)
    heights = [0.7 * style.height, 0.17 * n_bars + 0.3] if figure.share_x else None
    height = sum(heights) + 1 if heights else max(height, 0.21 * n_bars + 1.3)
    canvas = Picture((width, height), layout="constrained")
    grid = canvas.subplots(
        rows, columns, squeeze=False, sharex=figure.share_x, sharey=figure.share_y, height_ratios=heights
    ).ravel()
    letter = Lettering()
    keys: dict[str, Artist] = {}
    for place, (axes, chart) in enumerate(zip(grid, figure.charts)):
        keys |= Painter(axes, chart, letter, width / columns, style.colors).paint()
        if figure.share_y and place % columns:
            axes.set_ylabel("")
    for axes in grid[len(figure.charts) :]:
        axes.remove()
    if figure.title:
        canvas.suptitle(letter(figure.title), fontweight="bold")
    if keys:
        room = max(1, width * 13 // (max(map(len, keys)) + 7))
        labels = [textwrap.fill(key, int(13 * width) - 10) for key in keys]
        across = math.ceil(len(keys) / math.ceil(len(keys) / room))
        canvas.legend(list(keys.values()), labels, loc="outside lower center", ncols=across)
    if len(letter.families) > 1:
        for text in canvas.findobj(Text):
            text.set_fontfamily(letter.families)
    return canvas


def _row_count(layer: Layer) -> int:
    if isinstance(layer, Marks):
        return sum(1 + len(rows) for rows in layer.groups.values())
    if isinstance(layer, Bars):
        return len(layer.names)
    return len(layer.rows) if isinstance(layer, Heatmap) else 0
