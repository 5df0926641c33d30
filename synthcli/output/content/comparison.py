"""A ranking of estimators as a page, tables and plots."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from synthcli.effects.alignment import Alignment
from synthcli.inference.calibration.scores import BY_PLACEBOS as CALIBRATION
from synthcli.inference.comparison import Ranking
from synthcli.numerics.arrays import Array, labels, mean
from synthcli.numerics.ranks import Interval
from synthcli.output.content.answer import Answer, who
from synthcli.output.content.page import Page, PaperTable, Presentation, excerpt
from synthcli.output.content.rounding import interval_words, rounded, to_digits
from synthcli.output.content.study_page import panel_facts
from synthcli.spec.model import Spec
from synthcli.support.exhibits import Bars, Boxes, Chart, Figure, Layer, Line, Rule, Table, time_chart
from synthcli.support.wording import count, p_figure, percent

_NOTE = (
    "The placebo error is the root mean square error, after the start, for units that were not treated. The estimator "
    "with the least is ranked first."
)


def present_comparison(spec: Spec, ranking: Ranking) -> Presentation:
    axis = Alignment(next(iter(ranking.summaries.values())).cohorts)
    paths = {name: _on_axis(axis, Alignment(own.cohorts)) for name, own in ranking.summaries.items()}
    summary = Table.of_rows("comparison", [_row(ranking, name) for name in ranking.summaries])
    tables = [
        summary,
        Table("counterfactuals", {axis.key: axis.times, "observed": axis.observed, **paths}),
        Table("placebo_errors", {"unit": labels(ranking.placebos), **ranking.errors}),
    ]
    answers = {name: Answer(study) for name, study in ranking.summaries.items()}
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


def _row(ranking: Ranking, name: str) -> dict[str, object]:
    study = ranking.summaries[name]
    held = study.calibration
    return {
        "estimator": name,
        "att": study.att,
        **_bounds("calibrated", study.calibrated),
        **_bounds("own", study.description.interval),
        "pre_rmse": study.pre_rmse,
        "placebo_rmse": mean(ranking.errors[name]),
        "placebo_coverage": np.nan if held is None or held.band_coverage is None else held.band_coverage,
        "calibrated_level": study.calibrated.level if study.calibrated else np.nan,
    }


def _bounds(kind: str, interval: Interval | None) -> dict[str, float]:
    lower, upper = (interval.lower, interval.upper) if interval else (np.nan, np.nan)
    return {f"{kind}_lower": lower, f"{kind}_upper": upper}


def _interval_heading(answers: Mapping[str, Answer]) -> str:
    """With the lowest of their levels."""
    intervals = [answer.interval for answer in answers.values() if answer.interval]
    kind = "calibrated" if all(answer.study.calibrated for answer in answers.values()) else "uncalibrated"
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
                "p_value": p_figure(answer.interval.p_value, answer.study.n_placebos) if answer.interval else "",
                "placebo_error": "" if np.isnan(error) else to_digits(error, 3),
            }
        )
    headings = ("estimator", "average effect", _interval_heading(answers), "p-value", "placebo error")
    return replace(Table.of_rows("ranking", rows, "Estimators, best first"), shown=dict(zip(rows[0], headings)))


def _forest(answers: Mapping[str, Answer], outcome: str) -> Figure:
    effects = [answer.att for answer in answers.values()]
    estimates, lower, upper = np.array(effects).T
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
    ordered = sorted(answers.values(), key=lambda answer: answer.study.att)
    n_significant = sum(bool(answer.interval and answer.interval.significant) for answer in ordered)
    finding = (
        f"Over {count(len(ordered), 'estimator')}, the average effect on {best.study.measure.axis} runs "
        f"from {rounded(ordered[0].att)[0]} to {rounded(ordered[-1].att)[0]}. The interval leaves out zero for "
        f"{n_significant or 'none'} of them."
    )
    if not ranking.placebos:
        return finding
    estimate, bounds = rounded(best.att)
    within = f" ({interval_words(best.interval.level, bounds)})" if best.interval else ""
    return f"{finding} The one that predicts untreated units best, {name}, gives {estimate}{within}."


def _page(spec: Spec, ranking: Ranking, answers: Mapping[str, Answer], rounded_ranking: Table) -> Page:
    best = next(iter(ranking.summaries.values()))
    methods = [replace(own.method, title=f"{own.method.title} ({name})") for name, own in ranking.summaries.items()]
    title = f"Effect on {best.measure.fitted} in {who(best.blocks)}, by estimator"
    shown = excerpt(rounded_ranking, None)
    header = [heading[0].upper() + heading[1:] for heading in shown.header]
    rows = [[ranking.summaries[name].method.title, *cells] for name, *cells in shown.rows]
    return Page(
        title=title,
        finding=_finding(ranking, answers),
        description=spec.description or "",
        facts=[("Study", spec.name), *panel_facts(best.blocks, best.n_donors[0])],
        notes=[_NOTE],
        methods=[*methods, CALIBRATION],
        whole=["ranking"],
        leading=["forest", "counterfactuals"],
        paper=PaperTable(title, header, rows, _NOTE),
    )
