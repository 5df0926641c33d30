"""A page as terminal text. Everything goes through `Text`, so no name of a user's is ever read as markup."""

from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from synthcli.exhibits import Table
from synthcli.output.page import Excerpt, Page, excerpt
from synthcli.wording import printable

_ROWS = 6


def show_page(console: Console, page: Page, tables: Sequence[Table] = ()) -> None:
    console.print(_text(page.title, "bold"))
    if page.description:
        console.print(_text(page.description, "dim"))
    console.print()
    console.print(_text(page.finding))
    if page.facts:
        facts = Grid.grid(padding=(0, 2))
        facts.add_column(no_wrap=True)
        facts.add_column(overflow="fold")
        for name, value in page.facts:
            facts.add_row(_text(f"  {name}", "dim"), _text(value))
        console.print()
        console.print(facts)
    for table in (table for table in tables if table.title):
        show_table(console, excerpt(table, None if table.name in page.whole else _ROWS))
    if page.notes:
        console.print()
    for note in page.notes:
        console.print(_text(note))


def show_table(console: Console, table: Excerpt) -> None:
    if not table.rows:
        return
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1))
    for name, numeric in zip(table.header, table.numeric):
        grid.add_column(_text(name), justify="right" if numeric else "left", overflow="fold")
    for row in table.rows:
        grid.add_row(*map(_text, row))
    console.print()
    console.print(_text(table.title + (f" ({table.more:,} more in {table.name}.csv)" if table.more else ""), "bold"))
    console.print(grid)


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)
