"""Fields that `auto` had when format 1 was released and it chose among other methods. Programs may read them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from synthcli.effects.fits import CohortFit
from synthcli.engines.base import Description
from synthcli.inference.summary import Summary
from synthcli.support.exhibits import OUTCOME, Bars, Chart, Figure, Table

_OTHER_METHODS = ("sc", "MSCa", "MSCb", "rsc_d2", "tasc_d2", "tasc_d4")  # in `details.weights`; they have no weight


def with_format_1_fields(estimator: str, study: Summary) -> Description:
    """The study's description. For several treated units, the old fields were those of MSQRT."""
    description = study.description
    if estimator != "auto" or description.details.get("chosen") != "stack":
        return description

    details = dict(description.details)
    of_several_units = [fit for fit in study.cohorts if len(fit.names) > 1]
    if isinstance(fits := details.get("fits"), Mapping):
        cohorts = {f"cohort {fit.start}": fit for fit in of_several_units}
        details["fits"] = {name: _old_details(of_fit, cohorts.get(name)) for name, of_fit in fits.items()}
        details |= {"time_dependence": "general"} if len(cohorts) == len(fits) else {}
    else:
        details = _old_details(details, next(iter(of_several_units), None))
    if not of_several_units:
        return replace(description, details=details)

    members = next(table for table in description.tables if table.name == "members")
    table = _validation_table(members, [fit.start for fit in of_several_units])
    figures = [] if "cohort" in table.columns else [_validation_figure(table)]
    return replace(
        description, details=details, tables=[*description.tables, table], figures=[*description.figures, *figures]
    )


def _old_details(details: Mapping[str, object], of_several_units: CohortFit | None) -> dict[str, object]:
    """The keys of `details` that format 1 had.

    There is no lasso penalty now, and a closed form leaves no duality gap.
    """
    weights = details["weights"]
    assert isinstance(weights, dict)
    old = {**details, "weights": weights | dict.fromkeys(_OTHER_METHODS, 0.0)}
    if of_several_units is None:
        return old
    residuals = np.nan_to_num(of_several_units.series.gaps[: of_several_units.block.n_pre])
    objective = np.linalg.norm(residuals, "nuc") / np.sqrt(len(residuals))
    solver = {"lambda": 0.0, "objective": objective, "duality_gap": 0.0, "iterations": 0}
    return old | solver | {"time_dependence": "general"}


def _validation_table(members: Table, starts: list[str]) -> Table:
    """Each member's held-out error. `lambda` is empty, because a member blends several penalties."""
    columns = {"cohort": members["cohort"]} if "cohort" in members.columns else {}
    rows = np.isin(members["cohort"], starts) if columns else np.ones(members.n_rows, bool)
    columns |= {"lambda": np.full(len(rows), np.nan), "rmse": members["backtest_rmse"], "member": members["member"]}
    return Table("validation", {name: column[rows] for name, column in columns.items()})


def _validation_figure(table: Table) -> Figure:
    bars = Bars(table["member"].tolist(), table["rmse"])
    chart = Chart("Error in the treated units' backtests", f"RMSE of {OUTCOME}", "member", [bars])
    return Figure(
        "validation",
        [chart],
        "How far each model in the blend missed when it was tested on the periods before the treatment.",
    )
