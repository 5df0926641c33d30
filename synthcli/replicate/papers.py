"""Runs the papers' experiments, and gathers their findings into one result."""

from collections import Counter
from dataclasses import asdict, replace

from synthcli.engines.registry import engine_class
from synthcli.output.content.page import Page, Presentation
from synthcli.output.results.checkpoint import Checkpoint
from synthcli.output.results.document import finish_document
from synthcli.output.results.fresh import FreshResult
from synthcli.replicate import dscar, msqrt, sdid, tasc, tssc
from synthcli.replicate.frame import Bench, Settings
from synthcli.replicate.verdicts import Value, Verdict
from synthcli.support.exhibits import Method, Notice, Table
from synthcli.support.wording import count, listing
from synthcli.support.workers import Workers, one_thread

PAPERS = {
    "tasc": tasc.EXPERIMENTS,
    "tssc": tssc.EXPERIMENTS,
    "dscar": dscar.EXPERIMENTS,
    "msqrt": msqrt.EXPERIMENTS,
    "sdid": sdid.EXPERIMENTS,
}
_STATUSES = {
    "pass": "pass",
    "differs": "differ for a known reason",
    "inconclusive": "are inconclusive",
    "skipped": "were skipped",
    "fail": "fail",
}


def run_replication(settings: Settings, workers: Workers, checkpoint: Checkpoint) -> FreshResult:
    papers = list(PAPERS) if settings.paper == "all" else [settings.paper]
    bench = Bench(settings, workers, checkpoint)
    with one_thread():
        found = [(paper, experiment(bench)) for paper in papers for experiment in PAPERS[paper]]
    verdicts = [replace(v, name=f"{paper}: {v.name}") for paper, part in found for v in part.verdicts]
    tables = [replace(table, name=f"{paper}_{table.name}") for paper, part in found for table in part.tables]
    figures = [replace(figure, name=f"{paper}_{figure.name}") for paper, part in found for figure in part.figures]
    details = {
        paper: {k: v for own, part in found if own == paper for k, v in part.details.items()} for paper in papers
    }

    tally = Counter[str](verdict.status for verdict in verdicts)
    body: dict[str, object] = {
        "name": settings.name,
        "kind": "replication",
        "paper": settings.paper,
        "preset": settings.preset,
    }
    body |= {"draws": settings.draws, "summary": {status: tally[status] for status in _STATUSES}}
    body |= {"checks": [asdict(verdict) for verdict in verdicts], "details": details}
    skipped = [
        Notice("data_not_downloaded", f"Checks were skipped. {v.note}") for v in verdicts if v.status == "skipped"
    ]
    document = finish_document(body, skipped, settings.seed)

    full, shown, notes = _tables(verdicts)
    counts = [f"{tally[status]} {words}" for status, words in _STATUSES.items() if tally[status] or status == "fail"]
    methods = [Method(kind.title, kind.brief, kind.citation) for kind in map(engine_class, papers)]
    title = f"Replication of {listing([method.title for method in methods])} ({settings.preset} preset)"
    whole = [table.name for table in (shown, *tables) if table.title]
    page = Page(
        title, f"Of {count(len(verdicts), 'check')}, {listing(counts)}.", notes=notes, methods=methods, whole=whole
    )
    return FreshResult(document, lambda: Presentation(page, [full, *tables, shown], figures))


def _tables(verdicts: list[Verdict]) -> tuple[Table, Table, list[str]]:
    """The checks in full; and rounded for people, with footnotes."""
    numbers = {note: n for n, note in enumerate(dict.fromkeys(v.note for v in verdicts if v.note), 1)}
    full = [asdict(v) | {"published": _text(v.published, ""), "obtained": _text(v.obtained, "")} for v in verdicts]
    rounded = [
        {"check": v.name, "published": _text(v.published, ".7g"), "obtained": _text(v.obtained, ".3f")}
        | {
            "tolerance": _text(v.tolerance or None, ".2g"),
            "status": f"{v.status} [{numbers[v.note]}]" if v.note else v.status,
        }
        for v in verdicts
    ]
    footnotes = [f"[{n}] {note}" for note, n in numbers.items()]
    return Table.of_rows("checks", full), Table.of_rows("summary", rounded, "Published beside obtained"), footnotes


def _text(value: Value | None, form: str) -> str:
    if value is None:
        return ""
    return str(value) if isinstance(value, str | int) else format(float(value), form)
