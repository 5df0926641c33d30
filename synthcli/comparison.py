"""Several estimators on one study, ranked by how well they predict where there was no treatment."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from synthcli.engines.base import Engine
from synthcli.engines.shared import texts, time_chart
from synthcli.errors import DataError, EstimationError, SpecError, SynthError
from synthcli.exhibits import Bars, Boxes, Chart, Figure, Layer, Line, Notice, Rule, Table
from synthcli.inference.catalog import estimator_class, estimator_names
from synthcli.inference.checks import Case
from synthcli.inference.placebos import run_placebos
from synthcli.numerics.arrays import Array, mean
from synthcli.output.page import Page
from synthcli.output.result import FreshResult, Input, Result
from synthcli.output.summary import CALIBRATION, panel_facts
from synthcli.panel.model import Panel
from synthcli.parallel import Workers, one_thread
from synthcli.spec.load import SpecSource, Study, load_study
from synthcli.study import (
    analyse,
    blamed_on,
    describe_panel,
    finish_document,
    headline,
    prepare,
    provenance,
    read_panel,
)
from synthcli.wording import count, number, percent, suggest


@dataclass(frozen=True)
class Entry:
    case: Case
    errors: dict[str, float]  # post-period RMSE of each placebo
    notices: list[Notice]


def compare(
    spec: SpecSource,
    data: Any = None,
    *,
    estimators: Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """As `fit`, for several estimators: by default, all that suit the design."""
    study = load_study(spec)
    with Workers(jobs, scheduler) as workers:
        return run_comparison(study, estimators, workers, data)


def run_comparison(study: Study, wanted: Sequence[str] | None, workers: Workers, frame: Any = None) -> FreshResult:
    for name in wanted or ():
        if name not in estimator_names():
            raise SpecError(f"--estimators: there is no estimator '{name}'. {suggest(name, estimator_names())}")
    with blamed_on(study):
        loaded = read_panel(study, frame)
    entries, errors, notices = dict[str, Entry](), dict[str, SynthError](), list(loaded.notices)
    for name in dict.fromkeys(wanted or _suitable(loaded.panel)):
        try:
            engine = _engine(study, name)
            panel, holes = prepare(loaded.panel, study.spec, engine)
            entries[name] = _enter(engine, panel, study.spec.calibrate, workers)
            notices += holes
        except (DataError, SpecError, EstimationError) as error:
            errors[name] = error
    if not entries:
        raise type(next(iter(errors.values())))(*(f"{name}: {error}" for name, error in errors.items()))

    common = sorted(set.intersection(*[set(entry.errors) for entry in entries.values() if entry.errors] or [set()]))
    placebo = {name: np.array([entry.errors.get(unit, np.nan) for unit in common]) for name, entry in entries.items()}
    ranked = sorted(entries, key=lambda name: np.nan_to_num(mean(placebo[name]), nan=np.inf))
    entries, placebo = {name: entries[name] for name in ranked}, {name: placebo[name] for name in ranked}
    rows = [_row(rank, name, entries[name], placebo[name]) for rank, name in enumerate(ranked, 1)]
    notices += [Notice("estimator_failed", f"{name} gave no result. {error}") for name, error in errors.items()]
    notices += _merged_notices(entries)

    panel = entries[ranked[0]].case.panel
    body: dict[str, Any] = {
        "name": study.spec.name,
        "kind": "comparison",
        "best": ranked[0] if common else None,
        "estimators": rows,
    }
    body |= {"failed": {name: str(error) for name, error in errors.items()}, "n_placebos": len(common)}
    document = finish_document(body | {"panel": describe_panel(panel)}, notices, provenance(study.spec, loaded))
    summary = Table.of_rows("comparison", [_flat(row) for row in rows], "Estimators, best first")
    tables = [summary, *_long_tables(panel, entries, common, placebo)]
    given = Input(study.spec, loaded.unsaved, frame is not None)
    return FreshResult(
        document, _page(study, panel, entries, document), tables, _figures(panel, entries, summary, placebo), given
    )


def _suitable(panel: Panel) -> list[str]:
    """For a block, `auto` would only repeat another row."""
    return [
        name
        for name in estimator_names()
        if panel.n_treated == 1 or (estimator_class(name).many_treated and name != "auto")
    ]


def _engine(study: Study, name: str) -> Engine[Any]:
    """The spec's options go to the spec's estimator. The others keep their defaults."""
    kind = estimator_class(name)
    return study.engine if name == study.spec.estimator else kind(kind.Options(), study.spec.alpha, study.spec.seed)


def _enter(engine: Engine[Any], panel: Panel, calibrated: bool, workers: Workers) -> Entry:
    with one_thread():
        case, notices = analyse(engine, panel, calibrated, workers)
        placebos = case.calibration.placebos if case.calibration else None
        if placebos is None:
            placebos = run_placebos(engine, panel, workers)
            notices += placebos.notices()
    return Entry(case, dict(zip(placebos.names, placebos.post_rmse)), notices)


def _row(rank: int, name: str, entry: Entry, errors: Array) -> dict[str, Any]:
    figures = headline(entry.case)
    return {"rank": rank, "estimator": name, **figures} | {
        "placebo_rmse": mean(errors),
        "placebo_rmse_median": np.median(errors) if len(errors) else np.nan,
        "placebo_coverage": (figures["calibration"] or {}).get("model_band_coverage"),
        "warnings": [notice.code for notice in entry.notices],
    }


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    bounds = {
        f"{prefix}{side}": (row["intervals"][kind] or {}).get(side, np.nan)
        for kind, prefix in (("calibrated", "calibrated_"), ("model", "own_"))
        for side in ("lower", "upper")
    }
    rest = {key: np.nan if row[key] is None else row[key] for key in ("pre_rmse", "placebo_rmse", "placebo_coverage")}
    return {"estimator": row["estimator"], "att": row["att"], **bounds, **rest}


def _merged_notices(entries: dict[str, Entry]) -> list[Notice]:
    """A warning that several estimators share is given once."""
    owners: dict[Notice, list[str]] = {}
    for name, entry in entries.items():
        for notice in entry.notices:
            owners.setdefault(notice, []).append(name)
    return [Notice(notice.code, f"{', '.join(names)}: {notice.message}") for notice, names in owners.items()]


def _paths(entries: dict[str, Entry]) -> dict[str, Array]:
    return {name: mean(entry.case.estimate.prediction.counterfactual, 1) for name, entry in entries.items()}


def _long_tables(panel: Panel, entries: dict[str, Entry], units: list[str], placebo: dict[str, Array]) -> list[Table]:
    paths = {"time": panel.times, "observed": mean(panel.treated, 1), **_paths(entries)}
    return [Table("counterfactuals", paths), Table("placebo_errors", {"unit": texts(units), **placebo})]


def _figures(panel: Panel, entries: dict[str, Entry], summary: Table, placebo: dict[str, Array]) -> list[Figure]:
    lines: list[Layer] = [Line(panel.label, mean(panel.treated, 1), "observed")]
    lines += [Line(name, path) for name, path in _paths(entries).items()]
    columns, outcome = summary.columns, panel.names.outcome
    bars = Bars(list(entries), columns["att"], columns["calibrated_lower"], columns["calibrated_upper"])
    charts = {
        "counterfactuals": (
            time_chart(panel, "Counterfactuals", lines),
            "What happened, and each estimator's counterfactual.",
        ),
        "placebo_errors": (
            Chart("Error on placebos", "estimator", f"post-period RMSE of {outcome}", [Boxes(placebo)]),
            "Each estimator's errors where there was no treatment. Lower is better.",
        ),
        "effects": (
            Chart("Average effect", f"effect on {outcome}", "", [bars, Rule("", 0.0, "x")]),
            "Each estimate, with its calibrated interval.",
        ),
    }
    return [Figure(name, [chart], caption) for name, (chart, caption) in charts.items()]


def _page(study: Study, panel: Panel, entries: dict[str, Entry], document: dict[str, Any]) -> Page:
    effects, best = [row["att"] for row in document["estimators"]], document["estimators"][0]
    finding = (
        f"Over {count(len(effects), 'estimator')}, the effect on {panel.names.outcome} runs from "
        f"{number(min(effects), 3)} to {number(max(effects), 3)}."
    )
    if document["best"]:
        finding += (
            f" {best['estimator']} predicts {count(document['n_placebos'], 'placebo')} best, and gives "
            f"{number(best['att'], 3)}"
        )
        interval = best["intervals"]["calibrated"]
        finding += (
            f", with a calibrated {percent(interval['level'])} interval of {number(interval['lower'], 3)} to "
            f"{number(interval['upper'], 3)}."
            if interval
            else "."
        )
    notes = [
        "Placebo rmse is the mean post-period error where there was no treatment. Placebo coverage is the share of "
        "those outcomes that the method's own band holds."
    ]
    methods = [
        (f"{e.title} ({name})", e.brief, e.citation) for name, entry in entries.items() for e in [entry.case.engine]
    ]
    title = f"{study.spec.name}: comparison"
    return Page(
        title, finding, study.spec.description or "", panel_facts(panel), notes, [*methods, CALIBRATION], ["comparison"]
    )
