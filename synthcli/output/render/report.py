"""report.html: one page that needs nothing else. It is complete without its script, which only makes it interactive."""

import base64
import hashlib
import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files as package_files

from jinja2 import Environment, StrictUndefined, Template

from synthcli.output.render.interactive import ChartData
from synthcli.output.render.standings import StandingPicture
from synthcli.output.runs.encoding import is_calibrated
from synthcli.results.document import Document
from synthcli.results.excerpt import Excerpt, excerpt
from synthcli.results.page import STATUS_WORDS, Presentation, is_aside
from synthcli.support.exhibits import Figure, Table
from synthcli.support.style import Plots
from synthcli.support.wording import printable

_MOST_ROWS, _FIRST_ROWS = 300, 15  # a table is shown whole, or else only its first rows are
_LARGE_PNG = 150_000  # bytes


@dataclass(frozen=True)
class _Picture:
    png: str  # in base 64
    narrow: str  # the same for a phone; empty where there is none
    title: str  # above a grid of charts
    alt: str
    caption: str
    charts: Sequence[int]  # that the script draws in its place


def render_report(
    presentation: Presentation,
    document: Document,
    files: Mapping[str, bytes],
    narrow: Mapping[str, bytes],
    style: Plots,
) -> bytes:
    page, tables = presentation.page, presentation.tables
    data = ChartData(style.colors)
    pictures = {
        figure.name: _picture(figure, files[f"{figure.name}.png"], narrow.get(figure.name, b""), data, style)
        for figure in presentation.figures
        if figure.caption and f"{figure.name}.png" in files
    }
    views = [(view, data.add([view.chart])) for view in (presentation.make_unit_views() if pictures else ())]
    script = "\n".join(map(_asset, ["uplot/uPlot.iife.min.js", "charts.js"] * bool(data.charts) + ["tables.js"]))
    aside = [
        warning for warning in document["warnings"] if is_aside(warning["code"], calibrated=is_calibrated(document))
    ]
    shown = " ".join(text for _, text in page.technical)
    html = _template().render(
        page=page,
        document=document,
        warnings=[warning for warning in document["warnings"] if warning not in aside],
        notes=[*(warning["message"] for warning in aside if warning["message"] not in shown), *page.notes],
        status_words=STATUS_WORDS,
        standings={topic: StandingPicture.of(standing) for topic, standing in page.standings.items()},
        leading_pictures=[pictures[name] for name in page.leading if name in pictures],
        pictures=[picture for name, picture in pictures.items() if name not in page.leading],
        unit_views=[(view, charts[0]) for view, charts in views if charts],
        leading_tables=[excerpt(table, None) for table in tables if table.name in page.whole],
        tables=[_excerpt(table) for table in tables if table.title and table.name not in page.whole],
        spec=files.get("spec.yaml", b"").decode(),
        style=_asset("report.css") + _asset("uplot/uPlot.min.css"),
        chart_data=_json_in_html({"axes": data.axes, "charts": data.charts}),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    return html.encode("utf-8", "replace")


def _picture(figure: Figure, png: bytes, narrow: bytes, data: ChartData, style: Plots) -> _Picture:
    """A figure as the report shows it. A figure of an earlier release may have its PNG file and no charts."""
    titled = style.titled(figure) if figure.charts else figure
    return _Picture(
        png=base64.b64encode(_smaller(png)).decode(),
        narrow=base64.b64encode(narrow).decode(),
        title=titled.title,
        alt=figure.title or next((chart.title for chart in figure.charts), figure.name),
        caption=figure.caption,
        charts=data.add(titled.charts),
    )


def _smaller(png: bytes) -> bytes:
    """A large picture with a palette of 256 colours, which takes about a third of the room with no visible change."""
    if len(png) < _LARGE_PNG:
        return png
    from PIL import Image

    content = io.BytesIO()
    with Image.open(io.BytesIO(png)) as image:
        image.convert("RGB").quantize(method=Image.Quantize.FASTOCTREE).save(content, "png", compress_level=4)
    return content.getvalue()


def _excerpt(table: Table) -> Excerpt:
    first_rows = excerpt(table, _FIRST_ROWS)
    return excerpt(table, None) if 0 < first_rows.more <= _MOST_ROWS - _FIRST_ROWS else first_rows


def _json_in_html(value: object) -> str:
    """JSON in which no text can close the element that holds it."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


@cache
def _asset(name: str) -> str:
    return package_files(__package__).joinpath("web", *name.split("/")).read_text("utf-8")


@cache
def _template() -> Template:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.finalize = lambda value: printable(value) if type(value) is str and len(value) < 10_000 else value
    return environment.from_string(_asset("report.html.j2"))
