from pathlib import Path
from typing import Annotated

import typer

from synthcli.cli import console, options
from synthcli.cli.meter import showing_progress
from synthcli.support.errors import SpecError


def diff(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="A run directory.", show_default=False)],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="A later one.", show_default=False)],
    as_json: options.Json = False,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print Markdown.")] = False,
) -> None:
    """Say what changed between two runs: the spec, the data and the results.

    The exit status is 0 whether or not they differ.

    \b
    Example:
      synthcli diff runs/week1 runs/week2
    """
    from synthcli.output.render.markdown import markdown_text
    from synthcli.output.render.terminal import show_page
    from synthcli.results.changes import changes_page
    from synthcli.workflows.diff import diff as changes_between

    if as_json and markdown:
        raise SpecError("--json and --markdown are two formats for the same output. Keep one.")
    with showing_progress():
        changes = changes_between(old, new)
    if as_json:
        console.say_json(changes)
        return
    page, tables = changes_page(changes)
    if markdown:
        console.say(markdown_text(page, tables, ()).rstrip("\n"))
    else:
        console.show(lambda screen: show_page(screen, page, tables))
