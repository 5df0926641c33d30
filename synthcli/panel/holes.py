"""Missing cells: kept for an engine that takes them, or dropped, filled or refused as `data.missing` says."""

from dataclasses import replace

import numpy as np

from synthcli.errors import DataError
from synthcli.exhibits import Notice
from synthcli.numerics.arrays import Array, interpolated
from synthcli.panel.model import Holes, Panel
from synthcli.wording import count, listing


def settle_holes(panel: Panel, policy: str, takes: Holes, title: str) -> tuple[Panel, list[Notice]]:
    """`takes` is what the estimator called `title` can cope with."""
    notices: list[Notice] = []
    if policy == "drop_units":
        panel, notices = _drop_units(panel, _holes(panel).sum(0) > 0, "holes")
    elif takes != "none":
        panel, notices = _drop_units(panel, (~np.isnan(panel.outcomes)).sum(0) == 0, "no values")
    _check_treated(panel)
    if policy == "interpolate":
        panel, filled = _interpolate(panel)
        notices += filled
    holes = _holes(panel)
    if not panel.suits(takes):
        holes[:, panel.n_treated :] &= takes == "none"
        remedy = "interpolate" if holes[:, : panel.n_treated].any() else "interpolate or drop_units"
        raise DataError(
            f"{title} cannot take {_cells(panel, holes)}. Fill them in, set data.missing to {remedy}, or use an "
            "estimator that takes holes (tasc, dscar)."
        )
    if holes.any():
        notices.append(Notice("missing_cells", f"{title} works around {_cells(panel, holes)}."))
    return panel, notices


def _holes(panel: Panel) -> Array:
    """A covariate that no unit has in the first period, as a lag has not, makes no hole."""
    holes = np.isnan(panel.outcomes)
    for values in panel.covariates.values():
        holes[1:] |= np.isnan(values[1:])
        holes[0] |= np.isnan(values[0]) & ~np.isnan(values[0]).all()
    return holes


def _cells(panel: Panel, holes: Array) -> str:
    units = sorted(np.flatnonzero(holes.any(0)), key=panel.units.__getitem__)
    named = [
        f"{panel.units[i]} ({listing([panel.periods[t] for t in np.flatnonzero(holes[:, i])], 4)})" for i in units[:8]
    ]
    return f"{count(int(holes.sum()), 'missing cell')}: {listing(named, total=len(units))}"


def _check_treated(panel: Panel) -> None:
    for side, part in (("before", panel.treated[: panel.n_pre]), ("after", panel.treated[panel.n_pre :])):
        empty = sorted(name for name, values in zip(panel.treated_names, part.T) if np.isnan(values).all())
        if empty:
            raise DataError(
                f"There is no {panel.names.outcome} {side} the treatment for {listing(empty)}. Add the data, or change "
                "treatment."
            )


def _drop_units(panel: Panel, marked: Array, why: str) -> tuple[Panel, list[Notice]]:
    """Donors only: dropping a treated unit would change the question."""
    gapped = np.flatnonzero(marked[panel.n_treated :]).tolist()
    if len(gapped) == panel.n_donors:
        raise DataError(
            "Every donor has a hole, so none is left. Set data.missing to interpolate, or narrow data.from and data.to."
        )
    message = (
        f"Dropped {count(len(gapped), 'donor')} with {why}: "
        f"{listing(sorted(panel.donor_names[i] for i in gapped), 50)}."
    )
    return panel.without_donors(gapped), [Notice("units_dropped", message)] if gapped else []


def _interpolate(panel: Panel) -> tuple[Panel, list[Notice]]:
    holes = _holes(panel)

    def filled(values: Array, name: str) -> Array:
        values = values.copy()
        for unit in np.flatnonzero(np.isnan(values).any(0)):
            # A treated unit is filled on each side of the treatment alone, so that the effect cannot leak back.
            for part in np.split(values[:, unit], [panel.n_pre] if unit < panel.n_treated else []):
                if np.isnan(part).all():
                    raise DataError(
                        f"{panel.units[unit]} has no {name} to interpolate from. Add data, or list it in "
                        "donors.exclude."
                    )
                part[:] = interpolated(part)
        return values

    covariates = {name: filled(values, name) for name, values in panel.covariates.items()}
    message = (
        f"Filled {_cells(panel, holes)}. A hole at either end, or beside the treatment's start, takes the nearest "
        "value."
    )
    result = replace(panel, outcomes=filled(panel.outcomes, panel.names.outcome), covariates=covariates)
    return result, [Notice("interpolated", message)] if holes.any() else []
