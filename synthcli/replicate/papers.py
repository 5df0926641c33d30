"""Runs the papers' experiments, and gathers their findings into one result."""

from collections import Counter
from dataclasses import replace
from typing import get_args

from synthcli.engines.registry import engine_class
from synthcli.output.runs.checkpoint import Checkpoint
from synthcli.output.runs.fresh import FreshResult
from synthcli.replicate import dscar, msqrt, sdid, tasc, tssc
from synthcli.replicate.frame import Bench, Settings
from synthcli.results.document import document_of, plain
from synthcli.results.replication import CheckRecord, ReplicationRecord, Status
from synthcli.results.run import Exhibits, Run
from synthcli.support.exhibits import Notice
from synthcli.support.workers import Workers, one_thread

PAPERS = {
    "tasc": tasc.EXPERIMENTS,
    "tssc": tssc.EXPERIMENTS,
    "dscar": dscar.EXPERIMENTS,
    "msqrt": msqrt.EXPERIMENTS,
    "sdid": sdid.EXPERIMENTS,
}


def run_replication(settings: Settings, workers: Workers, checkpoint: Checkpoint) -> FreshResult:
    papers = list(PAPERS) if settings.paper == "all" else [settings.paper]
    bench = Bench(settings, workers, checkpoint)
    with one_thread():
        found = [(paper, experiment(bench)) for paper in papers for experiment in PAPERS[paper]]
    verdicts = [replace(v, name=f"{paper}: {v.name}") for paper, part in found for v in part.verdicts]
    tables = [replace(table, name=f"{paper}_{table.name}") for paper, part in found for table in part.tables]
    figures = [replace(figure, name=f"{paper}_{figure.name}") for paper, part in found for figure in part.figures]
    details: dict[str, object] = {
        paper: {k: v for paper_name, part in found if paper_name == paper for k, v in part.details.items()}
        for paper in papers
    }

    tally = Counter(verdict.status for verdict in verdicts)
    record = ReplicationRecord(
        kind="replication",
        paper=settings.paper,
        preset=settings.preset,
        draws=settings.draws,
        summary={status: tally[status] for status in get_args(Status)},
        checks=[CheckRecord.model_validate(plain(verdict, [], "")) for verdict in verdicts],
        details=details,
    )
    skipped = [
        Notice("data_not_downloaded", f"Checks were skipped. {v.note}") for v in verdicts if v.status == "skipped"
    ]
    exhibits = Exhibits(methods=[engine_class(paper).method() for paper in papers], tables=tables, figures=figures)
    return FreshResult(Run(document_of([record], skipped, name=settings.name, seed=settings.seed), lambda: exhibits))
