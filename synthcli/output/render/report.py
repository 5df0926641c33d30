"""report.html: one page that needs nothing else."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files as package_files

from jinja2 import Environment, StrictUndefined, Template

from synthcli.output.runs.encoding import is_calibrated
from synthcli.results.document import Document
from synthcli.results.page import STATUS_WORDS, Presentation, excerpt, is_aside
from synthcli.support.wording import printable

_ROWS = 15


@dataclass(frozen=True)
class _Picture:
    png: str  # in base 64
    narrow: str  # the same for a phone; empty where there is none
    alt: str
    caption: str


def render_report(
    presentation: Presentation, document: Document, files: Mapping[str, bytes], narrow: Mapping[str, bytes]
) -> bytes:
    page = presentation.page
    tables = presentation.tables
    pictures = {
        figure.name: _Picture(
            png=base64.b64encode(files[f"{figure.name}.png"]).decode(),
            narrow=base64.b64encode(narrow.get(figure.name, b"")).decode(),
            alt=figure.title or next((chart.title for chart in figure.charts), figure.name),
            caption=figure.caption,
        )
        for figure in presentation.figures
        if figure.caption and f"{figure.name}.png" in files
    }
    aside = [own for own in document["warnings"] if is_aside(own["code"], calibrated=is_calibrated(document))]
    shown = " ".join(text for _, text in page.technical)
    html = _template().render(
        page=page,
        document=document,
        warnings=[own for own in document["warnings"] if own not in aside],
        notes=[*(own["message"] for own in aside if own["message"] not in shown), *page.notes],
        status_words=STATUS_WORDS,
        leading_pictures=[pictures[name] for name in page.leading if name in pictures],
        pictures=[picture for name, picture in pictures.items() if name not in page.leading],
        leading_tables=[excerpt(table, None) for table in tables if table.name in page.whole],
        tables=[excerpt(table, _ROWS) for table in tables if table.title and table.name not in page.whole],
        spec=files.get("spec.yaml", b"").decode(),
    )
    return html.encode("utf-8", "replace")


@cache
def _template() -> Template:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.finalize = lambda value: printable(value) if type(value) is str and len(value) < 10_000 else value
    return environment.from_string(package_files(__package__).joinpath("report.html.j2").read_text("utf-8"))
