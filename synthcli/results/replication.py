"""A paper's figures beside ours: the record and its page."""

from typing import Literal

from synthcli.results.page import Page, Presentation, without
from synthcli.results.run import Run
from synthcli.support.exhibits import Table
from synthcli.support.records import Later, Record
from synthcli.support.wording import count, listing

Status = Literal["pass", "differs", "inconclusive", "skipped", "fail"]
_IN_WORDS: dict[Status, str] = {
    "pass": "pass",
    "differs": "differ for a known reason",
    "inconclusive": "are inconclusive",
    "skipped": "were skipped",
    "fail": "fail",
}


class CheckRecord(Record):
    name: str
    published: int | float | str | None
    obtained: int | float | str | None
    status: Status
    tolerance: float | None = None
    note: str = ""


class ReplicationRecord(Record):
    kind: Literal["replication"]
    paper: str
    preset: str
    draws: Later[int | None]
    summary: Later[dict[Status, int]]
    checks: list[CheckRecord]
    details: dict[str, object]


def present_replication(run: Run) -> Presentation:
    record, exhibits = ReplicationRecord.model_validate(run.document), run.exhibits
    checks = record.checks
    footnotes = {note: n for n, note in enumerate(dict.fromkeys(check.note for check in checks if check.note), 1)}
    exact = [
        dict(check) | {"published": _text(check.published, ""), "obtained": _text(check.obtained, "")}
        for check in checks
    ]
    rounded = [
        {
            "check": check.name,
            "published": _text(check.published, ".7g"),
            "obtained": _text(check.obtained, ".3f"),
            "tolerance": _text(check.tolerance or None, ".2g"),
            "status": f"{check.status} [{footnotes[check.note]}]" if check.note else check.status,
        }
        for check in checks
    ]
    summaries = [Table.of_rows("checks", exact), Table.of_rows("summary", rounded, "Published beside obtained")]
    tables = [*without(exhibits.tables, summaries), *summaries]
    counts = [f"{n} {_IN_WORDS[status]}" for status, n in record.summary.items() if n or status == "fail"]
    page = Page(
        title=f"Replication of {listing([method.title for method in exhibits.methods])} ({record.preset} preset)",
        sentences={"finding": f"Of {count(len(checks), 'check')}, {listing(counts)}."},
        notes=[f"[{n}] {note}" for note, n in footnotes.items()],
        methods=exhibits.methods,
        whole=[table.name for table in tables if table.title],
    )
    return Presentation(page, tables, [])


def _text(value: float | str | None, form: str) -> str:
    if value is None:
        return ""
    return str(value) if isinstance(value, str | int) else format(value, form)
