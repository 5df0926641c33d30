"""Several studies on one page: the record, and its page with a forest plot."""

import math
from typing import Literal

import numpy as np

from synthcli.panel import Vocabulary
from synthcli.results.estimates import IntervalEstimate
from synthcli.results.page import DO_NOT_RELY, Page, PaperTable, Presentation
from synthcli.results.rounding import estimate_tile, rounded, to_digits, with_interval
from synthcli.results.run import Run
from synthcli.support.exhibits import Bars, Chart, Figure, Method, Rule, Table
from synthcli.support.records import Number, Record
from synthcli.support.wording import count, in_words, p_text, percent

_NOTE = "Each lift is in percent of what was expected without the treatment. Each interval is the study's own."
_POOLING = Method(
    "The pooled lift",
    "The studies are combined by a random-effects meta-analysis, which allows their true lifts to differ. Precise "
    "studies count for more. The interval is Hartung and Knapp's, and is never narrower than if all the studies had "
    "one true lift. It is for the mean lift, and the next study may well fall outside it. It assumes that the studies "
    "are independent, and that they were not selected by their results.",
    "DerSimonian and Laird (1986), Controlled Clinical Trials; Hartung and Knapp (2001), Statistics in Medicine.",
)


class ListedRun(IntervalEstimate):
    """One study. The estimate and its calibrated bounds are its lift, in percent."""

    name: str
    report: str  # the path of its report.html, from the overview's directory
    outcome: str
    estimator: str
    treated: list[str]
    start: str
    end: str
    att: float
    poor_verdicts: int
    weight: Number = math.nan  # its share of the pooled lift


class PooledLift(IntervalEstimate):
    """The mean of the studies' true lifts, in percent."""

    n_runs: int
    tau: float  # the standard deviation of the true lifts, in percentage points


class OverviewRecord(Record):
    kind: Literal["overview"]
    runs: list[ListedRun]
    pooled: PooledLift | None
    not_pooled: str | None  # the reason


def present_overview(run: Run) -> Presentation:
    record = OverviewRecord.model_validate(run.document)
    runs, pooled = record.runs, record.pooled
    levels = {study.level for study in (*runs, *([pooled] if pooled else [])) if not math.isnan(study.lower)}
    interval = f"{percent(levels.pop())} interval" if len(levels) == 1 else "interval"
    rows = [_row(run, interval == "interval") for run in runs]
    shown = Table.of_rows("runs_shown", rows, "Each study", interval=interval)
    exact = Table.of_rows("runs", [{"name": run.name, **dict(run), "treated": "; ".join(run.treated)} for run in runs])
    outcomes = {run.outcome for run in runs}
    title = f"Effect{f' on {outcomes.pop()}' if len(outcomes) == 1 else ''} in {len(runs):,} studies"
    paper = PaperTable.of(shown, title, f"{_NOTE} {_pooled_sentence(record)}")
    page = Page(
        title=title,
        sentences={"pooled": _pooled_sentence(record), "each": _each_sentence(runs), DO_NOT_RELY: _doubts(runs)},
        in_answer=["pooled", DO_NOT_RELY],
        tiles=[estimate_tile("Pooled lift", pooled, 0, "%")] if pooled else [],
        methods=[_POOLING] if pooled else [],
        whole=[shown.name],
        leading=["forest"],
        links={run.name: run.report for run in runs},
        paper=paper,
    )
    return Presentation(page, [shown, exact], _forest(record, interval))


def _row(run: ListedRun, with_level: bool) -> dict[str, object]:
    lift, bounds = rounded(run.with_bounds, "%")
    row: dict[str, object] = {
        "study": run.name,
        "outcome": run.outcome,
        "units": Vocabulary().some(run.treated, ""),
        "periods": f"{run.start} to {run.end}",
        "lift": lift,
        "interval": bounds,
    }
    row |= {"level": percent(run.level)} if with_level and bounds else {}
    return row | ({} if math.isnan(run.weight) else {"share": to_digits(100 * run.weight, unit="%")})


def _pooled_sentence(record: OverviewRecord) -> str:
    pooled = record.pooled
    if pooled is None:
        return record.not_pooled or ""
    lift = with_interval(pooled.with_bounds, pooled.level, "%").removesuffix(")")
    text = f"Over {pooled.n_runs:,} studies, the mean lift is {lift}; {p_text(pooled.p_value, None)})."
    if not pooled.tau:
        return f"{text} The studies differ no more than chance would make them."
    return f"{text} Their true lifts seem to differ, with a standard deviation of {to_digits(pooled.tau)} points."


def _each_sentence(runs: list[ListedRun]) -> str:
    n_rises, n_falls = sum(run.lower > 0 for run in runs), sum(run.upper < 0 for run in runs)
    rises = count(n_rises, "clear rise") if n_rises else "no clear rise"
    falls = count(n_falls, "clear fall") if n_falls else "no clear fall"
    return f"Taken one by one, they show {rises} and {falls}."


def _doubts(runs: list[ListedRun]) -> str:
    poor = [run.name for run in runs if run.poor_verdicts]
    return f"Do not rely on {in_words(poor)} yet: a verdict in the study's own report is poor." if poor else ""


def _forest(record: OverviewRecord, interval: str) -> list[Figure]:
    drawn = [run for run in record.runs if not math.isnan(run.estimate)]
    if not drawn:
        return []
    names, lifts = [run.name for run in drawn], [run.with_bounds for run in drawn]
    pooled = None
    if record.pooled:
        pooled = f"pooled over {record.pooled.n_runs:,} studies"
        names.append(pooled)
        lifts.append(record.pooled.with_bounds)
    estimates, lower, upper = np.array(lifts).T
    notes = [rounded(lift, "%")[0] for lift in lifts]
    bars = Bars(names, estimates, lower, upper, highlight=pooled, label=interval, notes=notes)
    chart = Chart("Lift in each study", "lift, in percent", "", [bars, Rule("", 0.0, "x")])
    return [Figure("forest", [chart], _NOTE)]
