"""A page as terminal text. Everything goes through `Text`, so no name of a user's is ever read as markup."""

from collections.abc import Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.padding import Padding
from rich.table import Table as Grid
from rich.text import Text

from synthcli.results.excerpt import Excerpt, excerpt
from synthcli.results.page import STATUS_WORDS, Page
from synthcli.support.exhibits import Table
from synthcli.support.wording import printable

_ROWS, _LONGEST_WORD = 6, 24


def show_briefly(console: Console, page: Page, tables: Sequence[Table]) -> None:
    """The answer, and whatever needs attention."""
    console.print(_text(page.title, "bold"))
    _show_answer(console, page, tables)
    if page.verdicts:
        console.print()
        console.print(Text.assemble(("Can I trust this? ", "bold"), page.tally))
    _show_pairs(console, _doubts(page), spaced=False)
    for note in page.asked_for:
        console.print(_text(note))


def _show_answer(console: Console, page: Page, tables: Sequence[Table]) -> None:
    for paragraph in filter(None, (page.answer, page.explanation)):
        console.print()
        console.print(_text(paragraph))
    _show_pairs(console, [(tile.label, f"{tile.value}  ({tile.detail})".removesuffix("  ()")) for tile in page.tiles])
    for table in (table for table in tables if table.name in page.whole):
        show_table(console, excerpt(table, None))


def _doubts(page: Page) -> list[tuple[str, str]]:
    return [
        (verdict.title, f"{STATUS_WORDS[verdict.status]}. {verdict.message}")
        for verdict in page.verdicts
        if verdict.status != "good"
    ]


def show_page(console: Console, page: Page, tables: Sequence[Table] = ()) -> None:
    console.print(_text(page.title, "bold"))
    if page.description:
        console.print(_text(page.description, "dim"))
    _show_answer(console, page, tables)
    verdicts = _doubts(page)
    if good := [verdict.title.lower() for verdict in page.verdicts if verdict.status == "good"]:
        verdicts.append(("Good", f"{'; '.join(good).capitalize()}."))
    _show_pairs(console, verdicts, "Can I trust this?")
    _show_pairs(console, page.facts, "The study" if page.tiles else "")
    if page.cell_map and not page.verdicts:  # a study's is in its report
        console.print()
        console.print(Padding.indent(_text("\n".join(page.cell_map)), 2))
    _show_pairs(console, page.technical, "For specialists")
    for table in (table for table in tables if table.title and table.name not in page.whole):
        show_table(console, excerpt(table, _ROWS))
    if page.notes:
        console.print()
    for note in page.notes:
        console.print(_text(note))


def _show_pairs(console: Console, pairs: Sequence[tuple[str, str]], heading: str = "", *, spaced: bool = True) -> None:
    if not pairs:
        return
    if spaced:
        console.print()
    if heading:
        console.print(_text(heading, "bold"))
    grid = Grid.grid(padding=(0, 2))
    grid.add_column(overflow="fold", max_width=max(12, console.width * 2 // 5))
    grid.add_column(overflow="fold")
    for name, value in pairs:
        grid.add_row(_text(name, "dim"), _text(value))
    console.print(Padding.indent(grid, 2))


def show_table(console: Console, table: Excerpt) -> None:
    if not table.rows:
        return
    console.print()
    console.print(_text(table.title + (f" ({table.more:,} more in {table.name}.csv)" if table.more else ""), "bold"))
    least = [_least_width(name, cells, whole) for whole, name, *cells in zip(table.numeric, table.header, *table.rows)]
    for columns in _fitting(least, console.width):
        widths = _with_whole_headings(least, table.header, columns, console.width)
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1))
        for k in columns:
            if table.numeric[k]:
                grid.add_column(_text(table.header[k]), overflow="fold", justify="right", width=widths[k])
            else:
                grid.add_column(_text(table.header[k]), overflow="fold", min_width=widths[k])
        for row in table.rows:
            grid.add_row(*(_text(row[k]) for k in columns))
        console.print(grid)


def _least_width(name: str, cells: list[str], whole: bool) -> int:
    """The width of a column's longest word, or of its longest `whole` cell, so that no figure is broken
    over two lines.
    """
    words = [*name.split(), *(cells if whole else " ".join(cells).split()), ""]
    return min(_LONGEST_WORD, max(map(cell_len, words)))


def _with_whole_headings(least: list[int], header: list[str], columns: list[int], room: int) -> list[int]:
    """Widths that keep as many headings on one line as there is room for. A wrapped heading is easily misread."""
    widths = list(least)
    for k in sorted(columns, key=lambda k: cell_len(header[k]) - least[k]):
        wanted = max(least[k], cell_len(header[k]))
        if sum(widths[j] + 2 for j in columns) + wanted - least[k] <= room:
            widths[k] = wanted
    return widths


def _fitting(widths: list[int], room: int) -> list[list[int]]:
    """The columns, in as many tables as it takes. Each repeats the first."""
    tables = [[0]]
    for k in range(1, len(widths)):
        if len(tables[-1]) > 1 and sum(widths[j] + 2 for j in (*tables[-1], k)) > room:
            tables.append([0])
        tables[-1].append(k)
    return tables


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)
