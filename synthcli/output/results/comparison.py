"""A ranking of estimators as a result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from synthcli.effects.alignment import Alignment
from synthcli.inference.comparison import Ranking
from synthcli.numerics.arrays import Array, labels, mean, median
from synthcli.numerics.ranks import Interval
from synthcli.output.content.answer import Answer, who
from synthcli.output.content.page import Method, Page, PaperTable, Presentation, excerpt
from synthcli.output.content.rounding import interval_words, p_figure, rounded, to_digits
from synthcli.output.content.study_page import CALIBRATION, panel_facts
from synthcli.output.results.document import finish_document, headline, panel_record
from synthcli.output.results.fresh import FreshResult
from synthcli.output.results.inputs import Input
from synthcli.spec.model import Spec
from synthcli.support.exhibits import Bars, Boxes, Chart, Figure, Layer, Line, Notice, Rule, Table, time_chart
from synthcli.support.wording import count, percent

_NOTE = (
    "The placebo error is the root mean square error, after the start, for units that were not treated. The estimator "
    "with the least is ranked first."
)


def comparison_result(
    ranking: Ranking, *, failed: Mapping[str, str], notices: Sequence[Notice], given: Input
) -> FreshResult:
    best, entry = next(iter(ranking.entries.items()))
    body = {
        "name": given.spec.name,
        "kind": "comparison",
        "best": best if ranking.placebos else None,
        "estimators": [_record(ranking, rank, name, given.spec) for rank, name in enumerate(ranking.entries, 1)],
        "failed": failed,
        "n_placebos": len(ranking.placebos),
        "panel": panel_record(entry.analysis.blocks),
    }
    failures = [Notice("estimator_failed", f"{name} gave no result. {error}") for name, error in failed.items()]
    document = finish_document(body, [*notices, *failures, *_merged_notices(ranking)], given.spec.seed)
    return FreshResult(document, partial(_present, given.spec, ranking), given)


def _present(spec: Spec, ranking: Ranking) -> Presentation:
    axis = Alignment(next(iter(ranking.entries.values())).analysis.cohorts)
    paths = {name: _on_axis(axis, Alignment(own.analysis.cohorts)) for name, own in ranking.entries.items()}
    summary = Table.of_rows("comparison", [_row(ranking, name) for name in ranking.entries])
    tables = [
        summary,
        Table("counterfactuals", {axis.key: axis.times, "observed": axis.observed, **paths}),
        Table("placebo_errors", {"unit": labels(ranking.placebos), **ranking.errors}),
    ]
    answers = {
        name: Answer(own.analysis, None, {notice.code for notice in own.notices})
        for name, own in ranking.entries.items()
    }
    rounded_ranking = _for_people(ranking, answers)
    tables.append(rounded_ranking)
    figures = [_forest(answers, axis.timeline.ylabel), *_figures(ranking, axis, paths)]
    return Presentation(
        _page(spec, ranking, answers, rounded_ranking),
        tables,
        [*figures, replace(figures[0], name="effects", caption="")],
    )


def _on_axis(axis: Alignment, own: Alignment) -> Array:
    """An estimator's counterfactual. It may have left out other cohorts than the best one did."""
    by_time = dict(zip(np.asarray(own.times).tolist(), own.counterfactual))
    return np.array([by_time.get(time, np.nan) for time in np.asarray(axis.times).tolist()])


def _record(ranking: Ranking, rank: int, name: str, spec: Spec) -> dict[str, object]:
    entry = ranking.entries[name]
    held = entry.analysis.own_coverage
    return {
        "rank": rank,
        "estimator": name,
        **headline(entry.analysis, spec.treatment.cost),
        "placebo_rmse": mean(ranking.errors[name]),
        "placebo_rmse_median": median(ranking.errors[name]),
        "placebo_coverage": held and held.band,
        "warnings": [notice.code for notice in entry.notices],
    }


def _row(ranking: Ranking, name: str) -> dict[str, object]:
    analysis = ranking.entries[name].analysis
    held = analysis.own_coverage
    return {
        "estimator": name,
        "att": analysis.effects.att,
        **_bounds("calibrated", analysis.calibrated),
        **_bounds("own", analysis.description.interval),
        "pre_rmse": analysis.effects.pre_rmse,
        "placebo_rmse": mean(ranking.errors[name]),
        "placebo_coverage": np.nan if held is None or held.band is None else held.band,
        "calibrated_level": analysis.calibrated.level if analysis.calibrated else np.nan,
    }


def _bounds(kind: str, interval: Interval | None) -> dict[str, float]:
    lower, upper = (interval.lower, interval.upper) if interval else (np.nan, np.nan)
    return {f"{kind}_lower": lower, f"{kind}_upper": upper}


def _merged_notices(ranking: Ranking) -> list[Notice]:
    """A warning that several estimators share is given once."""
    owners: dict[Notice, list[str]] = {}
    for name, entry in ranking.entries.items():
        for notice in entry.notices:
            owners.setdefault(notice, []).append(name)
    return [
        Notice(notice.code, f"{', '.join(names)}: {notice.message.removesuffix(' Try synthcli compare.')}")
        for notice, names in owners.items()
    ]


def _interval_heading(answers: Mapping[str, Answer]) -> str:
    """With the lowest of their levels."""
    intervals = [answer.interval for answer in answers.values() if answer.interval]
    kind = "calibrated" if all(answer.analysis.calibrated for answer in answers.values()) else "uncalibrated"
    return f"{kind} {percent(min(own.level for own in intervals))} interval" if intervals else "interval"


def _for_people(ranking: Ranking, answers: Mapping[str, Answer]) -> Table:
    """comparison.csv, rounded."""
    rows = []
    for name, answer in answers.items():
        estimate, bounds = rounded(answer.att)
        error = mean(ranking.errors[name])
        rows.append(
            {
                "estimator": name,
                "effect": estimate,
                "interval": bounds,
                "p_value": p_figure(answer.interval.p_value) if answer.interval else "",
                "placebo_error": "" if np.isnan(error) else to_digits(error, 3),
            }
        )
    headings = ("estimator", "average effect", _interval_heading(answers), "p-value", "placebo error")
    return replace(Table.of_rows("ranking", rows, "Estimators, best first"), shown=dict(zip(rows[0], headings)))


def _forest(answers: Mapping[str, Answer], outcome: str) -> Figure:
    effects = [answer.att for answer in answers.values()]
    estimates, lower, upper = np.array([(own.estimate, own.lower, own.upper) for own in effects], float).T
    notes = [rounded(own)[0] for own in effects]
    bars = Bars(list(answers), estimates, lower, upper, label=_interval_heading(answers), notes=notes)
    chart = Chart("Average effect, by estimator", f"effect on {outcome}", "", [bars, Rule("", 0.0, "x")])
    return Figure(
        "forest", [chart], "Each estimate with its interval. Those that predict untreated units best come first."
    )


def _figures(ranking: Ranking, axis: Alignment, paths: Mapping[str, Array]) -> list[Figure]:
    lines: list[Layer] = [Line(axis.label, axis.observed, "observed")]
    lines += [Line(name, path) for name, path in paths.items()]
    outcome = axis.timeline.ylabel
    errors = Chart("Error on placebos", "estimator", f"post-period RMSE of {outcome}", [Boxes(ranking.errors)])
    counterfactuals = time_chart(axis.timeline, "Counterfactuals", lines)
    return [
        Figure(
            "counterfactuals", [counterfactuals], "What happened, and what each estimator expected without treatment."
        ),
        Figure("placebo_errors", [errors], "Each estimator's errors where there was no treatment. Lower is better."),
    ]


def _finding(ranking: Ranking, answers: Mapping[str, Answer]) -> str:
    name, best = next(iter(answers.items()))
    ordered = sorted(answers.values(), key=lambda answer: answer.analysis.effects.att)
    n_significant = sum(bool(answer.interval and answer.interval.significant) for answer in ordered)
    finding = (
        f"Over {count(len(ordered), 'estimator')}, the average effect on {best.analysis.blocks[0].names.outcome} runs "
        f"from {rounded(ordered[0].att)[0]} to {rounded(ordered[-1].att)[0]}. The interval leaves out zero for "
        f"{n_significant or 'none'} of them."
    )
    if not ranking.placebos:
        return finding
    estimate, bounds = rounded(best.att)
    within = f" ({interval_words(best.att.level, bounds)})" if bounds else ""
    return f"{finding} The one that predicts untreated units best, {name}, gives {estimate}{within}."


def _page(spec: Spec, ranking: Ranking, answers: Mapping[str, Answer], rounded_ranking: Table) -> Page:
    blocks = next(iter(answers.values())).analysis.blocks
    engines = {name: answer.analysis.fitter.engine for name, answer in answers.items()}
    methods = [Method(f"{engine.title} ({name})", engine.brief, engine.citation) for name, engine in engines.items()]
    title = f"Effect on {blocks[0].names.outcome} in {who(blocks)}, by estimator"
    shown = excerpt(rounded_ranking, None)
    header = [heading[0].upper() + heading[1:] for heading in shown.header]
    rows = [[engines[name].title, *cells] for name, *cells in shown.rows]
    return Page(
        title=title,
        finding=_finding(ranking, answers),
        description=spec.description or "",
        facts=[("Study", spec.name), *panel_facts(blocks)],
        notes=[_NOTE],
        methods=[*methods, CALIBRATION],
        whole=["ranking"],
        leading=["forest", "counterfactuals"],
        paper=PaperTable(title, header, rows, _NOTE),
    )
