"""A ranking of estimators as a result."""

from collections.abc import Mapping, Sequence

import numpy as np

from synthcli.effects.alignment import Alignment
from synthcli.inference.comparison import Ranking
from synthcli.numerics.arrays import Array, labels, mean, median
from synthcli.numerics.ranks import Interval
from synthcli.output.document import finish_document, headline, panel_record
from synthcli.output.page import Method, Page
from synthcli.output.result import FreshResult, Input
from synthcli.output.summary import CALIBRATION, panel_facts
from synthcli.output.tables import calibrated_label
from synthcli.spec.model import Spec
from synthcli.support.exhibits import Bars, Boxes, Chart, Figure, Layer, Line, Notice, Rule, Table, time_chart
from synthcli.support.wording import count, number, percent

_NOTE = (
    "Placebo rmse is the mean post-period error where there was no treatment. Placebo coverage is the share of those "
    "outcomes that the method's own band holds."
)


def comparison_result(
    ranking: Ranking, *, failed: Mapping[str, str], notices: Sequence[Notice], given: Input
) -> FreshResult:
    best, entry = next(iter(ranking.entries.items()))
    body = {
        "name": given.spec.name,
        "kind": "comparison",
        "best": best if ranking.placebos else None,
        "estimators": [_record(ranking, rank, name) for rank, name in enumerate(ranking.entries, 1)],
        "failed": failed,
        "n_placebos": len(ranking.placebos),
        "panel": panel_record(entry.analysis.blocks),
    }
    failures = [Notice("estimator_failed", f"{name} gave no result. {error}") for name, error in failed.items()]
    document = finish_document(body, [*notices, *failures, *_merged_notices(ranking)], given.spec.seed)

    axis = Alignment(entry.analysis.cohorts)
    paths = {name: _on_axis(axis, Alignment(own.analysis.cohorts)) for name, own in ranking.entries.items()}
    summary = Table.of_rows("comparison", [_row(ranking, name) for name in ranking.entries], "Estimators, best first")
    tables = [
        summary,
        Table("counterfactuals", {axis.key: axis.times, "observed": axis.observed, **paths}),
        Table("placebo_errors", {"unit": labels(ranking.placebos), **ranking.errors}),
    ]
    return FreshResult(document, _page(given.spec, ranking), tables, _figures(ranking, axis, paths, summary), given)


def _on_axis(axis: Alignment, own: Alignment) -> Array:
    """An estimator's counterfactual. It may have left out other cohorts than the best one did."""
    by_time = dict(zip(np.asarray(own.times).tolist(), own.counterfactual))
    return np.array([by_time.get(time, np.nan) for time in np.asarray(axis.times).tolist()])


def _record(ranking: Ranking, rank: int, name: str) -> dict[str, object]:
    entry = ranking.entries[name]
    held = entry.analysis.own_coverage
    return {
        "rank": rank,
        "estimator": name,
        **headline(entry.analysis),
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
    return [Notice(notice.code, f"{', '.join(names)}: {notice.message}") for notice, names in owners.items()]


def _figures(ranking: Ranking, axis: Alignment, paths: Mapping[str, Array], summary: Table) -> list[Figure]:
    lines: list[Layer] = [Line(axis.label, axis.observed, "observed")]
    lines += [Line(name, path) for name, path in paths.items()]
    columns = {name: np.asarray(column) for name, column in summary.columns.items()}
    levels = columns["calibrated_level"]
    kind = "" if np.isnan(levels).all() else f"{calibrated_label(levels)} interval"
    bars = Bars(list(paths), columns["att"], columns["calibrated_lower"], columns["calibrated_upper"], label=kind)
    outcome = axis.timeline.ylabel
    errors = Chart("Error on placebos", "estimator", f"post-period RMSE of {outcome}", [Boxes(ranking.errors)])
    effects = Chart("Average effect", f"effect on {outcome}", "", [bars, Rule("", 0.0, "x")])
    counterfactuals = time_chart(axis.timeline, "Counterfactuals", lines)
    return [
        Figure("counterfactuals", [counterfactuals], "What happened, and each estimator's counterfactual."),
        Figure("placebo_errors", [errors], "Each estimator's errors where there was no treatment. Lower is better."),
        Figure("effects", [effects], "Each estimate, with its calibrated interval."),
    ]


def _page(spec: Spec, ranking: Ranking) -> Page:
    analyses = {name: entry.analysis for name, entry in ranking.entries.items()}
    name, best = next(iter(analyses.items()))
    effects = [analysis.effects.att for analysis in analyses.values()]
    finding = (
        f"Over {count(len(effects), 'estimator')}, the effect on {best.blocks[0].names.outcome} runs from "
        f"{number(min(effects), 3)} to {number(max(effects), 3)}."
    )
    if ranking.placebos:
        finding += f" {name} predicts {count(len(ranking.placebos), 'placebo')} best, and gives "
        finding += number(best.effects.att, 3)
        if interval := best.calibrated:
            bounds = f"{number(interval.lower, 3)} to {number(interval.upper, 3)}"
            finding += f", with a calibrated {percent(interval.level)} interval of {bounds}"
        finding += "."
    engines = {name: analysis.fitter.engine for name, analysis in analyses.items()}
    methods = [Method(f"{engine.title} ({name})", engine.brief, engine.citation) for name, engine in engines.items()]
    return Page(
        title=f"{spec.name}: comparison",
        finding=finding,
        description=spec.description or "",
        facts=panel_facts(best.blocks),
        notes=[_NOTE],
        methods=[*methods, CALIBRATION],
        whole=["comparison"],
    )
