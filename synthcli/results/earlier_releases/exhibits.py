"""The exhibits of a run that stored none, as far as its spec and its tables give them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from synthcli.engines.registry import engine_class
from synthcli.inference.request import Request
from synthcli.panel import Calendar, Names
from synthcli.results.document import Document
from synthcli.results.earlier_releases.page import has_full_page
from synthcli.results.labels import relabelled
from synthcli.results.run import Exhibits
from synthcli.support.exhibits import Figure, Table

_PATHS = ["observed", "counterfactual", "gap", "lower", "upper", "calibrated_lower", "calibrated_upper"]


def rebuilt_exhibits(
    document: Document, frames: Mapping[str, pd.DataFrame], pictures: Sequence[str], request: Request | None
) -> Exhibits:
    """The exhibits of a run that did not store them.

    `pictures` are the names of the run's plots. Those that cannot be drawn again are shown as they are.
    """
    calendar = Calendar(periods=())
    if "att" in document:
        calendar = _calendar(frames["counterfactual"])
        frames = {**frames, "mean_paths": _mean_paths(frames)}
    estimators = [row["estimator"] for row in document.get("estimators", ())]
    if not estimators and "specifications" not in document:
        estimators = [request.estimator if request else document["paper"]]
    exhibits = Exhibits(
        calendar=calendar,
        methods=[engine_class(name).method() for name in estimators],
        tables=[Table(name, {column: frame[column].to_numpy() for column in frame}) for name, frame in frames.items()],
        figures=[Figure(name, [], f"{name}.png, as the earlier release drew it.") for name in pictures],
        missing=_what_is_missing(document),
    )
    return exhibits if request is None else _with_measure(exhibits, document, request)


def _with_measure(exhibits: Exhibits, document: Document, request: Request) -> Exhibits:
    data = request.data.each_outcome()[0]
    names = Names(unit=" / ".join(data.unit_columns) or "unit", outcome=data.outcome_column or "outcome")
    measure = replace(
        exhibits.measure,
        transform=data.transform or ("log" if data.logged else "levels"),
        adds_up=document.get("totals", {}).get("meaningful", data.adds_up is not False),
    )
    return relabelled(replace(exhibits, names=names, measure=measure), request)


def _what_is_missing(document: Document) -> str:
    version = document["provenance"]["version"]
    if has_full_page(document):
        lacking = "the notes of the estimator and the checks, the map of the data and the description of the interval"
    else:
        lacking = "most of what today's report shows, so this is a short one"
    return (
        f"This run was written by synthcli {version}, which did not store {lacking}. Plots that could not be drawn "
        "again keep their old labels. The earlier report is kept as earlier_report.html, and running spec.yaml again "
        "gives a complete one."
    )


def _calendar(counterfactual: pd.DataFrame) -> Calendar:
    """The periods of the series that has the most of them."""
    times = counterfactual["time"][counterfactual["unit"] == counterfactual["unit"].mode()[0]].drop_duplicates()
    if times.dtype.kind in "if":
        return Calendar(periods=tuple(f"{time:.10g}" for time in times), position=tuple(times))
    are_days = all(re.fullmatch(r"\d{4}-\d\d-\d\d", time) for time in times)
    days = tuple(times.to_numpy().astype("datetime64[D]").astype(float).tolist()) if are_days else None
    return Calendar(periods=tuple(times), dates=days)


def _mean_paths(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each cohort's mean in every period. The band of a mean is known only where effects.csv is about one cohort."""
    cells = frames["counterfactual"]
    if "cohort" not in cells:
        cells = cells.assign(cohort=cells["time"][cells["post"]].iloc[0])
    weights = pd.Series(1.0, cells.index)
    units = frames.get("unit_effects", pd.DataFrame())
    if "weight" in units and units["unit"].is_unique:
        weights = cells["unit"].map(dict(zip(units["unit"], units["weight"] / units["n_cells"]))).astype(float)
    # A period in which a cohort has no outcome at all still has a counterfactual.
    is_seen, keys = cells["gap"].notna(), [cells["cohort"], cells["time"]]
    weights = weights * (is_seen | ~is_seen.groupby(keys).transform("any"))
    totals = cells[_PATHS].mul(weights, axis=0).groupby(keys, sort=False).sum(min_count=1)
    paths = totals.div(weights.groupby(keys, sort=False).sum(), axis=0).reset_index()

    is_a_mean = paths["cohort"].map(cells.groupby("cohort")["unit"].nunique()) > 1
    half_width = pd.Series(np.nan, paths.index)
    if paths["cohort"].nunique() == 1:
        effects = frames["effects"].set_index("time")
        half_width = paths["time"].map((effects["calibrated_upper"] - effects["calibrated_lower"]) / 2)
    paths["calibrated_lower"] = paths["calibrated_lower"].mask(is_a_mean, paths["counterfactual"] - half_width)
    paths["calibrated_upper"] = paths["calibrated_upper"].mask(is_a_mean, paths["counterfactual"] + half_width)
    return paths
