"""Missing cells: kept for an engine that takes them, or dropped, filled or refused as `data.missing` says."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synthcli.numerics.arrays import Array, Mask, interpolated
from synthcli.panel import Accepts, Block
from synthcli.reading.shaping.zeros import could_be_zeros
from synthcli.support.errors import DataError
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, listing


def settle_holes(block: Block, policy: str, accepts: Accepts, estimator: str) -> tuple[Block, list[Notice]]:
    notices: list[Notice] = []
    seen = ~np.isnan(block.donors)
    if policy in ("drop_units", "drop_treated_too"):
        block, notices = _drop_donors(block, _holes(block)[:, block.n_treated :].sum(0) > 0, "holes")
        block, lacking = _drop_donors(block, _lack_a_predictor(block), "no value in a predictor's window")
        notices += lacking
    elif accepts.holes != "none":
        block, notices = _drop_donors(block, seen.sum(0) == 0, "no values")
    if policy == "interpolate":
        block, filled = _interpolate(block)
        notices += filled
    n_values = (~np.isnan(block.donors[: block.n_pre])).sum(0)
    block, late = _drop_donors(block, n_values < accepts.fewest_values, "too few values before the treatment")
    notices += late

    holes = _holes(block)
    if not block.suits(accepts):
        raise _refusal(block, holes, accepts, estimator)
    if holes.any():
        message = f"{estimator} was fitted without {_cells(block, holes)}."
        if _could_be_zeros(block, holes):
            message += (
                " If an absent row or an empty cell means 0, as for a day without sales, set data.missing to zero."
            )
        if policy == "drop_units":
            message += " To drop treated units with missing values as well, set data.missing to drop_treated_too."
        notices.append(Notice("missing_cells", message))
    return block, notices


def _lack_a_predictor(block: Block) -> Mask:
    """The donors that lack a predictor which some other unit has."""
    lacking = np.zeros(len(block.units), bool)
    for predictor in block.predictors:
        empty = np.isnan(predictor.means(block.outcomes, block.n_pre))
        lacking |= empty & ~empty.all()
    return lacking[block.n_treated :]


def _refusal(block: Block, holes: Mask, accepts: Accepts, estimator: str) -> DataError:
    obstacles = holes.copy()
    obstacles[block.n_pre :, : block.n_treated] = False
    obstacles[:, block.n_treated :] &= accepts.holes == "none"
    remedy = "interpolate or drop_units"
    if obstacles[:, : block.n_treated].any():
        remedy = "interpolate" + " or drop_treated_too" * (not holes[:, : block.n_treated].any(0).all())
    remedy += " (or to zero, if they mean 0)" * _could_be_zeros(block, obstacles)
    return DataError(
        f"{estimator} cannot take {_cells(block, obstacles)}. Fill them in, set data.missing to {remedy}, or use an "
        "estimator that accepts missing values (auto, gp, tasc, dscar, gsc, mc, sts)."
    )


def _could_be_zeros(block: Block, holes: Mask) -> bool:
    of_outcome = holes & np.isnan(block.outcomes)
    return bool(of_outcome.any()) and could_be_zeros(block.natural(), of_outcome)


def without_holed_treated(blocks: Sequence[Block]) -> tuple[list[Block], list[Notice]]:
    """The blocks without the treated units that have holes, for `drop_treated_too`. A cohort may go whole."""
    holed = [_holes(block)[: block.horizon.stop, : block.n_treated].sum(0) > 0 for block in blocks]
    names = sorted(block.units[unit] for block, marked in zip(blocks, holed) for unit in np.flatnonzero(marked))
    kept = [block.with_treated(np.flatnonzero(~marked)) for block, marked in zip(blocks, holed) if not marked.all()]
    if not kept:
        raise DataError(
            "Every treated unit has missing values, so none is left. Set data.missing to interpolate, or remove it."
        )
    message = (
        f"Left out {count(len(names), 'treated unit')} with missing values, as data.missing asks: {listing(names, 50)}."
    )
    return kept, [Notice("treated_left_out", message)] if names else []


def _holes(block: Block) -> Mask:
    """The missing cells of a block. A covariate that no unit has in the first period, such as a lag, makes no hole."""
    holes = np.isnan(block.outcomes)
    for values in block.covariates.values():
        is_empty = np.isnan(values)
        is_empty[0] &= ~is_empty[0].all()
        holes |= is_empty
    return holes & ~block.departed


def _cells(block: Block, holes: Mask) -> str:
    units = sorted(np.flatnonzero(holes.any(0)), key=block.units.__getitem__)
    named = [
        f"{block.units[i]} ({listing([block.periods[t] for t in np.flatnonzero(holes[:, i])], 4)})" for i in units[:8]
    ]
    return f"{count(int(holes.sum()), 'missing cell')}: {listing(named, total=len(units))}"


def _drop_donors(block: Block, marked: Mask, why: str) -> tuple[Block, list[Notice]]:
    if not marked.any():
        return block, []
    if marked.all():
        raise DataError(
            f"Every donor has {why}, so none is left. Set data.missing to interpolate, or narrow data.from and data.to."
        )
    names = sorted(name for name, dropped in zip(block.donor_names, marked) if dropped)
    message = f"Dropped {count(len(names), 'donor')} with {why}: {listing(names, 50)}."
    return block.without_donors(np.flatnonzero(marked)), [Notice("units_dropped", message)]


def _interpolate(block: Block) -> tuple[Block, list[Notice]]:
    outcomes = _filled(block, block.outcomes, block.names.outcome)
    # A treated unit that stops reporting has no later outcomes to measure an effect on.
    reports_later = np.cumsum(~np.isnan(block.treated[::-1]), 0)[::-1] > 0
    outcomes[:, : block.n_treated][~reports_later] = np.nan
    outcomes[block.departed] = np.nan
    covariates = {name: _filled(block, values, name) for name, values in block.covariates.items()}
    if block.offset is not None:
        block = replace(block, offset=_filled(block, block.offset, block.names.outcome))
    result = replace(
        block, outcomes=outcomes, covariates=covariates, made_up=np.isnan(block.outcomes) & ~np.isnan(outcomes)
    )
    filled = _holes(block) & ~np.isnan(outcomes)
    message = (
        f"Filled {_cells(block, filled)}. A missing value at either end, or next to the treatment's start, was given "
        "the nearest known value."
    )
    return result, [Notice("interpolated", message)] if filled.any() else []


def _filled(block: Block, values: Array, name: str) -> Array:
    """The values with their holes interpolated.

    A treated unit is filled within each phase alone, so that the effect cannot leak across the start or the end.
    """
    values = values.copy()
    phases = [block.n_pre, block.start, block.horizon.stop]
    for unit in np.flatnonzero(np.isnan(values).any(0)):
        parts = np.split(values[:, unit], phases if unit < block.n_treated else [])
        for phase, part in enumerate(parts):
            if not np.isnan(part).all():
                part[:] = interpolated(part)
            elif phase in (0, 2):  # the washout and what follows the end may stay empty
                raise DataError(
                    f"{block.units[unit]} has no {name} to interpolate from. Add data, or list it in donors.exclude."
                )
    return values
