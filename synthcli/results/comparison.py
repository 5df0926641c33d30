"""A ranking of estimators: its record, its exhibits and its page."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from synthcli.effects.alignment import Alignment
from synthcli.inference.comparison import Ranking
from synthcli.inference.request import Request
from synthcli.numerics.arrays import Array, labels, mean, median
from synthcli.results.document import as_json, document_of, merged
from synthcli.results.headline import HeadlineRecord
from synthcli.results.page import Page, Presentation, without
from synthcli.results.panel import PanelRecord
from synthcli.results.paper import PaperColumn, estimates_table
from synthcli.results.rounding import rounded, to_digits, with_interval
from synthcli.results.run import Exhibits, Run
from synthcli.support.exhibits import OUTCOME, Bars, Boxes, Chart, Figure, Layer, Line, Notice, Rule, Table, time_chart
from synthcli.support.records import Later, Measured, Record
from synthcli.support.wording import ADVICE_TO_COMPARE, count, p_figure, percent

_NOTE = (
    "The placebo error is the root mean square error, after the start, for units that were not treated. The estimator "
    "with the least is ranked first."
)


class RankedEstimator(HeadlineRecord):
    rank: int
    placebo_rmse: Measured
    placebo_rmse_median: Later[Measured]
    placebo_coverage: float | None
    warnings: Later[list[str]]


class ComparisonRecord(Record):
    kind: Literal["comparison"]
    best: str | None
    estimators: list[RankedEstimator]  # the best first
    failed: dict[str, str]
    n_placebos: Later[int]
    panel: PanelRecord


def comparison_run(
    request: Request,
    ranking: Ranking,
    *,
    answers: Mapping[str, Sequence[Record]],
    failed: Mapping[str, str],
    notices: Sequence[Notice],
) -> Run:
    """The stored run of a comparison. `answers` has what the questions add to each estimator's record."""
    estimators = [
        RankedEstimator.of(
            name,
            study,
            rank=rank,
            placebo_rmse=mean(ranking.errors[name]),
            placebo_rmse_median=median(ranking.errors[name]),
            placebo_coverage=study.calibration and study.calibration.band_coverage,
            warnings=[notice.code for notice in study.notices],
        )
        for rank, (name, study) in enumerate(ranking.summaries.items(), 1)
    ]
    name, best = next(iter(ranking.summaries.items()))
    record = ComparisonRecord(
        kind="comparison",
        best=name if ranking.placebos else None,
        estimators=estimators,
        failed=dict(failed),
        n_placebos=len(ranking.placebos),
        panel=PanelRecord.of(best.blocks, best.n_donors),
    )
    failures = [Notice("estimator_failed", f"{name} gave no result. {error}") for name, error in failed.items()]
    notices = [*notices, *failures, *ranking.notices, *_merged_notices(ranking)]
    document = document_of([record], notices, name=request.name, seed=request.seed)
    document["estimators"] = [merged([row, *map(as_json, answers[row["estimator"]])]) for row in document["estimators"]]
    return Run(document, partial(_exhibits, ranking))


def _merged_notices(ranking: Ranking) -> list[Notice]:
    """The warnings of all the estimators. One that several of them share is given once."""
    owners: dict[Notice, list[str]] = {}
    for name, study in ranking.summaries.items():
        for notice in study.notices:
            owners.setdefault(notice, []).append(name)
    return [
        Notice(notice.code, f"{', '.join(names)}: {notice.message.removesuffix(ADVICE_TO_COMPARE).rstrip()}")
        for notice, names in owners.items()
    ]


def _exhibits(ranking: Ranking) -> Exhibits:
    studies = list(ranking.summaries.values())
    axis = Alignment(studies[0].cohorts)
    paths = {name: _on_axis(axis, Alignment(study.cohorts)) for name, study in ranking.summaries.items()}
    lines: list[Layer] = [Line(axis.label, axis.observed, "observed"), *map(Line, paths, paths.values())]
    counterfactuals = time_chart(axis.timeline, "Counterfactuals", lines)
    errors = Chart("Error on placebos", "estimator", f"post-period RMSE of {OUTCOME}", [Boxes(ranking.errors)])
    explanations = {study.calibration.explanation.brief: study.calibration for study in studies if study.calibration}
    return Exhibits(
        measure=studies[0].measure,
        names=studies[0].blocks[0].names,
        methods=[*(study.method for study in studies), *(basis.explanation for basis in explanations.values())],
        tables=[
            Table("counterfactuals", {axis.key: axis.times, "observed": axis.observed, **paths}),
            Table("placebo_errors", {"unit": labels(ranking.placebos), **ranking.errors}),
        ],
        figures=[
            Figure(
                "counterfactuals",
                [counterfactuals],
                "What happened, and what each estimator expected without treatment.",
            ),
            Figure(
                "placebo_errors", [errors], "Each estimator's errors where there was no treatment. Lower is better."
            ),
        ],
    )


def _on_axis(axis: Alignment, alignment: Alignment) -> Array:
    """An estimator's counterfactual. It may have left out other cohorts than the best one did."""
    by_time = dict(zip(np.asarray(alignment.times).tolist(), alignment.counterfactual))
    return np.array([by_time.get(time, np.nan) for time in np.asarray(axis.times).tolist()])


def present_comparison(run: Run, request: Request) -> Presentation:
    record, exhibits = ComparisonRecord.model_validate(run.document), run.exhibits
    estimators = record.estimators
    heading = _interval_heading(estimators)
    rows = [_rounded_row(estimator) for estimator in estimators]
    ranking = Table.of_rows("ranking", rows, "Estimators, best first", effect="average effect", interval=heading)
    tables = [Table.of_rows("comparison", [_exact_row(estimator) for estimator in estimators]), ranking]

    title = f"Effect on {exhibits.measure.fitted}{record.panel.where(exhibits.words)}, by estimator"
    columns = [
        PaperColumn.of(method.title, row, exhibits.measure.scale_note, request.side).with_facts(
            {"Placebo error": shown["placebo_error"]}
        )
        for method, row, shown in zip(exhibits.methods, estimators, rows)
    ]
    are_calibrated = all(row.calibration for row in estimators)
    paper = estimates_table(title, columns, _NOTE, calibrated=are_calibrated, side=request.side)
    named = [
        replace(method, title=f"{method.title} ({row.estimator})") for method, row in zip(exhibits.methods, estimators)
    ]
    page = Page(
        title=title,
        sentences={"finding": _finding(record, exhibits.measure.axis)},
        description=request.description or "",
        facts=[("Study", run.common.name), *record.panel.facts(exhibits.words)],
        notes=[_NOTE],
        methods=[*named, *exhibits.methods[len(named) :]],
        whole=["ranking"],
        leading=["forest", "counterfactuals"],
        paper=paper,
    )
    forest = _forest(estimators, heading)
    figures = [forest, replace(forest, name="effects", caption="")]
    return Presentation(page, [*tables, *without(exhibits.tables, tables)], figures)


def _exact_row(estimator: RankedEstimator) -> dict[str, object]:
    intervals = {"calibrated": estimator.intervals.calibrated, "own": estimator.intervals.model}
    return {
        "estimator": estimator.estimator,
        "att": estimator.att,
        **{f"{kind}_{end}": getattr(intervals[kind], end, np.nan) for kind in intervals for end in ("lower", "upper")},
        "pre_rmse": estimator.pre_rmse,
        "placebo_rmse": estimator.placebo_rmse,
        "placebo_coverage": np.nan if estimator.placebo_coverage is None else estimator.placebo_coverage,
        "calibrated_level": getattr(estimator.intervals.calibrated, "level", np.nan),
    }


def _rounded_row(estimator: RankedEstimator) -> dict[str, str]:
    estimate, bounds = rounded(estimator.with_bounds)
    interval = estimator.intervals.reported
    return {
        "estimator": estimator.estimator,
        "effect": estimate,
        "interval": bounds,
        "p_value": p_figure(interval.p_value, estimator.n_placebos) if interval else "",
        "placebo_error": "" if np.isnan(estimator.placebo_rmse) else to_digits(estimator.placebo_rmse, 3),
    }


def _interval_heading(estimators: Sequence[RankedEstimator]) -> str:
    levels = [interval.level for estimator in estimators if (interval := estimator.intervals.reported)]
    kind = "calibrated" if all(estimator.calibration for estimator in estimators) else "uncalibrated"
    return f"{kind} {percent(min(levels))} interval" if levels else "interval"


def _forest(estimators: Sequence[RankedEstimator], heading: str) -> Figure:
    effects = [estimator.with_bounds for estimator in estimators]
    estimates, lower, upper = np.array(effects).T
    names, notes = [estimator.estimator for estimator in estimators], [rounded(effect)[0] for effect in effects]
    bars = Bars(names, estimates, lower, upper, label=heading, notes=notes)
    chart = Chart("Average effect, by estimator", f"effect on {OUTCOME}", "", [bars, Rule("", 0.0, "x")])
    caption = "Each estimate with its interval. Those that predict untreated units best come first."
    return Figure("forest", [chart], caption)


def _finding(record: ComparisonRecord, outcome: str) -> str:
    ordered = sorted(record.estimators, key=lambda estimator: estimator.att)
    lowest, highest = (rounded(ordered[end].with_bounds)[0] for end in (0, -1))
    intervals = [estimator.intervals.reported for estimator in ordered]
    n_significant = sum(interval.significant for interval in intervals if interval)
    finding = (
        f"Over {count(len(ordered), 'estimator')}, the average effect on {outcome} runs from {lowest} to {highest}. "
        f"The interval leaves out zero for {n_significant or 'none'} of them."
    )
    if record.best is None:
        return finding
    best = record.estimators[0]
    effect = with_interval(best.with_bounds, getattr(best.intervals.reported, "level", np.nan))
    return f"{finding} The one that predicts untreated units best, {record.best}, gives {effect}."
