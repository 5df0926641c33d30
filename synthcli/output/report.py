"""report.html: one page that needs nothing else."""

import base64
from collections.abc import Mapping, Sequence
from importlib.resources import files as package_files

from jinja2 import Environment, StrictUndefined

from synthcli.output.encoding import Document
from synthcli.output.page import Page, excerpt
from synthcli.support.exhibits import Figure, Table
from synthcli.support.wording import printable

_ROWS = 15


def render_report(
    page: Page,
    document: Document,
    tables: Sequence[Table],
    figures: Sequence[Figure],
    files: Mapping[str, bytes],
) -> bytes:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.finalize = lambda value: printable(value) if type(value) is str and len(value) < 10_000 else value
    template = environment.from_string(package_files(__package__).joinpath("report.html.j2").read_text("utf-8"))
    pictures = [
        {
            "png": base64.b64encode(files[f"{figure.name}.png"]).decode(),
            "alt": figure.charts[0].title,
            "caption": figure.caption,
        }
        for figure in figures
        if f"{figure.name}.png" in files
    ]
    html = template.render(
        page=page,
        document=document,
        pictures=pictures,
        leading=[excerpt(table, None) for table in tables if table.name in page.whole],
        tables=[excerpt(table, _ROWS) for table in tables if table.title and table.name not in page.whole],
        spec=files.get("spec.yaml", b"").decode(),
    )
    return html.encode("utf-8", "replace")
