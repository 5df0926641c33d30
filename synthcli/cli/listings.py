"""Tables that describe the tool itself."""

import json
from typing import TYPE_CHECKING

from synthcli.cli import console

if TYPE_CHECKING:
    from pydantic import BaseModel


def show_options(title: str, model: "type[BaseModel]") -> None:
    rows = [
        [field.alias or name, json.dumps(field.default).strip('"'), field.description or ""]
        for name, field in model.model_fields.items()
    ]
    show_rows(title, ["key", "default", "meaning"], rows)


def show_rows(title: str, header: list[str], rows: list[list[str]]) -> None:
    from synthcli.output.render.terminal import show_table
    from synthcli.results.excerpt import Excerpt

    console.show(lambda screen: show_table(screen, Excerpt("", title, header, [False] * len(header), rows, 0)))
