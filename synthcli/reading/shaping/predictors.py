"""The spec's predictors, each with its column and its window of periods."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from synthcli.numerics.arrays import Array, Mask
from synthcli.panel import Panel, Predictor
from synthcli.reading.cells.periods import Periods
from synthcli.reading.request import Data, PredictorRequest
from synthcli.reading.text import fold
from synthcli.support.errors import DataError, collect


def columns_to_read(requests: Sequence[PredictorRequest], data: Data) -> list[str]:
    """The columns that the predictors need beside the outcome."""
    outcome = fold(data.outcome_column or "outcome")
    return list(dict.fromkeys(request.column for request in requests if fold(request.column) != outcome))


def with_predictors(panel: Panel, requests: Sequence[PredictorRequest], periods: Periods, n_pre: int) -> Panel:
    """The panel with its predictors.

    Their columns leave the covariates, where a hole would count against the study. `n_pre` is the shortest.
    """
    steps = [
        partial(_predictor, panel, request.model_copy(update={"column": name}), number, periods, n_pre)
        for number, request in enumerate(requests)
        for name in panel.regressors_for([request.column])
    ]
    used = {name for request in requests for name in panel.indicators_of(request.column)}
    covariates = {name: values for name, values in panel.covariates.items() if name not in used}
    return replace(panel, predictors=collect(*steps), covariates=covariates)


def _predictor(panel: Panel, request: PredictorRequest, number: int, periods: Periods, n_pre: int) -> Predictor:
    name = _name(request)
    window = np.zeros(len(periods), bool)
    window[_window(request, f"options: the predictor {name}", periods, n_pre)] = True
    values = panel.covariates.get(request.column)
    if request.transform:
        values = _logged(panel, panel.outcomes if values is None else values, name, window)
    return Predictor(name=name, number=number, values=values, window=window)


def _name(request: PredictorRequest) -> str:
    name = f"log {request.column}" if request.transform else request.column
    if request.at is not None:
        return f"{name}, {request.at}"
    if request.from_ is None:
        return name if request.to is None else f"{name}, up to {request.to}"
    return f"{name}, from {request.from_}" if request.to is None else f"{name}, {request.from_} to {request.to}"


def _window(request: PredictorRequest, key: str, periods: Periods, n_pre: int) -> range:
    """The periods of a predictor's window.

    Without a last period it has no end, and each fit cuts it at its own start.
    """
    first = request.from_ if request.at is None else request.at
    last = request.to if request.at is None else request.at
    window = range(0 if first is None else periods.first_from(first, key), periods.stop_after(last, key))
    before = f"The periods before the treatment run from {periods.labels[0]} to {periods.labels[max(n_pre - 1, 0)]}."
    if last is not None and window.stop > n_pre:
        raise DataError(
            f"{key} reaches into the treatment, whose effect it would then absorb. {before} End it there.", key=key
        )
    if not window or window.start >= max(n_pre, 1):
        raise DataError(f"{key} has no period in its window. {before} Move the window, or widen data.from.", key=key)
    if first is not None and periods.bounds(first, key)[1] <= periods.begins[0] and periods.labels[0] != first:
        raise DataError(f"{key} begins before the study does. {before} Move the window, or widen data.from.", key=key)
    return window


def _logged(panel: Panel, values: Array, name: str, window: Mask) -> Array:
    if (impossible := (values <= 0) & window[:, None]).any():
        period, unit = np.argwhere(impossible)[0]
        raise DataError(
            f"options: the predictor {name} has no value for {panel.units[unit]} in {panel.periods[period]}, where "
            "its column is 0 or less. Remove its transform, or narrow its window.",
            key="options",
        )
    return np.log(np.where(values > 0, values, np.nan))
