"""The pipeline: spec, panel, engine, inference, result."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from synthcli.engines.base import Engine
from synthcli.errors import DataError, EstimationError, SpecError
from synthcli.exhibits import Notice
from synthcli.inference.calibration import calibrate
from synthcli.inference.checks import CHECKS, Case
from synthcli.inference.referee import doubts
from synthcli.numerics.arrays import mean, rms
from synthcli.output.encoding import plain
from synthcli.output.result import FreshResult, Input, Result
from synthcli.output.series import Series
from synthcli.output.summary import study_page
from synthcli.panel.holes import settle_holes
from synthcli.panel.load import Loaded, load
from synthcli.panel.model import Panel
from synthcli.parallel import Workers, one_thread
from synthcli.spec.expect import evaluate
from synthcli.spec.load import SpecSource, Study, load_study
from synthcli.spec.model import Spec
from synthcli.version import FORMAT_VERSION, __version__
from synthcli.wording import listing


def fit(spec: SpecSource, data: Any = None, *, jobs: int | None = None, scheduler: str | None = None) -> Result:
    """Run one study. It writes and prints nothing.

    `spec` is the path of a YAML file, or a mapping with the same keys. `data` is a DataFrame to use in place of
    `data.path`. `jobs` is the number of worker processes (by default all cores, once that pays), and `scheduler` the
    address of a Dask cluster.
    """
    study = load_study(spec)
    with Workers(jobs, scheduler) as workers:
        return run_study(study, workers, data)


def run_study(study: Study, workers: Workers, frame: Any = None) -> FreshResult:
    spec, engine = study.spec, study.engine
    with blamed_on(study):
        loaded = read_panel(study, frame)
        panel, holes = prepare(loaded.panel, spec, engine)
    with one_thread():
        case, notices = analyse(engine, panel, spec.calibrate, workers)
        checks = {name: CHECKS[name](case) for name in dict.fromkeys(spec.checks)}
    parts: list[Any] = [case.estimate, *checks.values()]
    notices = [*loaded.notices, *holes, *notices, *(notice for check in checks.values() for notice in check.notices)]

    body = {"name": spec.name, "estimator": spec.estimator, **headline(case), "panel": describe_panel(panel)}
    body |= {"details": case.estimate.details, "checks": {name: check.summary for name, check in checks.items()}}
    document = finish_document(body, notices, provenance(spec, loaded))
    document["expect"] = evaluate(spec.expect, document)

    series = Series(panel, case.estimate.prediction, case.calibration.bands if case.calibration else None)
    tables = [
        series.counterfactual_table(),
        series.effects_table(),
        *(table for part in parts for table in part.tables),
    ]
    figures = [
        *series.figures(engine.title, spec.alpha, spec.plots),
        *(figure for part in parts for figure in part.figures),
    ]
    notes = [*case.estimate.findings, *(check.finding for check in checks.values() if check.finding)]
    page = study_page(spec, engine, panel, document, notes)
    return FreshResult(document, page, tables, figures, Input(spec, loaded.unsaved, frame is not None))


@contextmanager
def blamed_on(study: Study) -> Iterator[None]:
    """Puts the spec's file, and the line of the key that a problem opens with, before each problem."""
    try:
        yield
    except (DataError, SpecError) as error:
        places = (study.origin.place(tuple(problem.split()[0].rstrip(":").split("."))) for problem in error.problems)
        raise type(error)(*(f"{place}: {problem}" for place, problem in zip(places, error.problems))) from error


def read_panel(study: Study, frame: Any = None) -> Loaded:
    spec = study.spec
    loaded = load(spec.data, spec.treatment, spec.donors, study.engine.covariates(), frame)
    names = loaded.panel.names
    names = replace(names, time=spec.plots.xlabel or names.time, outcome=spec.plots.ylabel or names.outcome)
    return replace(loaded, panel=replace(loaded.panel, names=names))


def prepare(panel: Panel, spec: Spec, engine: Engine[Any]) -> tuple[Panel, list[Notice]]:
    """The panel as this engine gets it, or the reason why it cannot have it."""
    if not engine.many_treated and panel.n_treated > 1:
        engine.check(panel)
    panel, notices = settle_holes(panel, spec.data.missing, engine.holes, engine.title)
    panel = panel.canonical()
    engine.check(panel)
    return panel, notices


def analyse(engine: Engine[Any], panel: Panel, calibrated: bool, workers: Workers) -> tuple[Case, list[Notice]]:
    """The estimate with its calibration, and every warning about them."""
    try:
        estimate = engine.fit(panel)
    except np.linalg.LinAlgError as error:
        raise EstimationError(
            f"{engine.title} broke down: {error}. Remove constant or copied donors, or try another estimator."
        ) from error
    att = estimate.prediction.att(panel)
    if not np.isfinite(att):
        raise EstimationError(
            f"{engine.title} gave no finite effect. Check the data for extreme values, or try another estimator."
        )
    calibration = calibrate(engine, panel, estimate, workers) if calibrated else None
    skipped = Notice(
        "not_calibrated", "calibrate is false, so there is no calibrated interval. A method's own is often too narrow."
    )
    notices = [*(calibration.notices if calibration else [skipped]), *estimate.notices]
    notices += doubts(panel, estimate, calibration.placebos if calibration else None)
    return Case(engine, panel, estimate, calibration, workers), notices


def headline(case: Case) -> dict[str, Any]:
    panel, prediction = case.panel, case.estimate.prediction
    gaps, att = prediction.gaps(panel), prediction.att(panel)
    baseline = abs(float(mean(np.where(np.isnan(gaps), np.nan, prediction.counterfactual)[panel.n_pre :])))
    bands = case.calibration.bands if case.calibration else None
    intervals = {"model": case.estimate.interval, "calibrated": bands.interval if bands else None}
    return {
        "att": att,
        "att_percent": 100 * att / baseline if baseline > 1e-12 * abs(att) else np.nan,
        "cumulative_effect": np.nansum(case.gap[panel.n_pre :]),
        "pre_rmse": rms(gaps[: panel.n_pre]),
        "intervals": {name: asdict(interval) if interval else None for name, interval in intervals.items()},
        "calibration": case.calibration.summary if case.calibration else None,
    }


def describe_panel(panel: Panel) -> dict[str, Any]:
    sizes = {"n_donors": panel.n_donors, "n_pre": panel.n_pre, "n_post": panel.n_post}
    periods = {"first": panel.periods[0], "start": panel.periods[panel.n_pre], "last": panel.periods[-1]}
    return {"treated": sorted(panel.treated_names), **sizes, **periods}


def provenance(spec: Spec, loaded: Loaded) -> dict[str, Any]:
    return {"data_sha256": loaded.sha256, "seed": spec.seed}


def finish_document(body: dict[str, Any], notices: Sequence[Notice], origin: dict[str, Any]) -> dict[str, Any]:
    """Strict JSON, with a warning for each value that had to become null."""
    undefined: list[str] = []
    document = {"format_version": FORMAT_VERSION, **plain(body, undefined)}
    notices = list(notices)
    if "att_percent" in undefined:
        notices.append(Notice("no_percent", "att_percent is null, because the mean counterfactual is zero."))
    if others := [path for path in dict.fromkeys(undefined) if path != "att_percent"]:
        notices.append(
            Notice(
                "undefined_values", f"Null, because the panel has no values to compute them from: {listing(others)}."
            )
        )
    warnings = [asdict(notice) for notice in dict.fromkeys(notices)]
    return document | {"warnings": warnings, "provenance": {"version": __version__, **origin}}
