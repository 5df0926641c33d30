"""summary.md: the top of the report, for a pull request or a CI job's summary."""

from collections.abc import Mapping, Sequence

from synthcli.results.excerpt import excerpt
from synthcli.results.page import STATUS_WORDS, Page
from synthcli.support.exhibits import Table
from synthcli.support.wording import markdown_escaped as escaped


def markdown_text(page: Page, tables: Sequence[Table], warnings: Sequence[Mapping[str, str]]) -> str:
    parts = [f"## {escaped(page.title)}", escaped(page.description), escaped(page.answer), escaped(page.explanation)]
    if page.tiles:
        rows = [[escaped(tile.label), f"**{escaped(tile.value)}**", escaped(tile.detail)] for tile in page.tiles]
        parts.append(_table(["", "estimate", ""], [False, True, False], rows))
    for shown in (excerpt(table, None) for table in tables if table.name in page.whole):
        rows = [list(map(escaped, row)) for row in shown.rows]
        parts += [f"### {escaped(shown.title)}", _table(list(map(escaped, shown.header)), shown.numeric, rows)]
    if page.verdicts:
        lines = [
            f"- **{verdict.title}: {STATUS_WORDS[verdict.status].lower()}.** {escaped(verdict.message)}"
            for verdict in page.verdicts
        ]
        parts += ["### Can I trust this?", page.tally, "\n".join(lines)]
    if warnings:
        parts += [
            "### Warnings",
            "\n".join(f"- `{warning['code']}`: {escaped(warning['message'])}" for warning in warnings),
        ]
    details = [f"{name}: {value}" if name else value for name, value in page.facts] + list(page.notes)
    if details:
        parts += ["### Details", "\n".join(f"- {escaped(line)}" for line in details)]
    return "\n\n".join(filter(None, parts)) + "\n"


def _table(header: Sequence[str], numeric: Sequence[bool], rows: Sequence[Sequence[str]]) -> str:
    rule = ["---:" if right else "---" for right in numeric]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
