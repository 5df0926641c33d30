"""Turns records into the panel of one study."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from synthcli.numerics.arrays import Array
from synthcli.panel import Assignment, Panel
from synthcli.reading.cells.records import Records
from synthcli.reading.formats.log import Log
from synthcli.reading.request import Data, Donors, PlannedTreatment, PredictorRequest, Treatment
from synthcli.reading.shaping.attributes import attributes_of, weights_of
from synthcli.reading.shaping.boundaries import warn_of_cut_periods
from synthcli.reading.shaping.eligibility import check_both_groups, less_the_ineligible, split_by_eligibility
from synthcli.reading.shaping.frequency import coarsened, with_absent_periods
from synthcli.reading.shaping.grid import Grid, lay_out, warn_of_totals_among_rows
from synthcli.reading.shaping.holidays import with_controls_and_holidays
from synthcli.reading.shaping.other_policies import check_departures, warn_of_other_policies, with_departures
from synthcli.reading.shaping.outcome import shaped
from synthcli.reading.shaping.predictors import with_predictors
from synthcli.reading.shaping.renaming import renamed, warn_of_renamed_units
from synthcli.reading.shaping.roles import Roles, assign_roles
from synthcli.reading.shaping.row_counts import warn_of_repeated_rows
from synthcli.reading.shaping.running import differenced, warn_of_a_running_total
from synthcli.reading.shaping.split_weeks import joining_split_weeks
from synthcli.reading.shaping.totals import totals_among, warn_of_false_units
from synthcli.reading.shaping.zeros import could_be_zeros
from synthcli.support.errors import DataError, collect
from synthcli.support.wording import count, listing


def shape(
    records: Records, data: Data, treatment: Treatment, donors: Donors, predictors: Sequence[PredictorRequest], log: Log
) -> tuple[Panel, Assignment]:
    records, ineligible = split_by_eligibility(renamed(records, data, log) if data.rename else records)
    grid, records, partial_periods = _laid_out(records, data, log)
    warn_of_renamed_units(grid, donors.exclude, log)

    roles = assign_roles(grid, data, treatment, donors)
    filled = _without_empty_ends(grid, roles, log)
    if filled != roles.window:
        roles = assign_roles(grid, data, treatment, donors, within=filled)
    roles = _without_totals(
        grid,
        roles,
        donors,
        log,
        wide=data.layout == "wide",
        is_for_all=treatment.is_for_all and not isinstance(treatment, PlannedTreatment),
    )
    log.notices += roles.notices
    if records.until:
        roles = with_departures(grid, roles, records.until, log)
    warn_of_other_policies(grid, roles, log)
    _check_rows(grid, records, roles, data, log)
    panel = replace(
        _panel(grid, roles),
        attributes=attributes_of(grid, roles, treatment, donors, log),
        weights=weights_of(grid, roles),
    )
    check_departures(panel, roles.assignment)
    _warn_of_periods(panel, partial_periods, data, log)
    warn_of_cut_periods(grid, roles, data, treatment, log)
    if data.cumulative is None:
        warn_of_a_running_total(panel, log)
    periods = grid.periods.take(roles.window)
    log.notices += periods.spacing_notices(could_be_zeros=data.missing != "zero" and _comes_near_zero(panel))
    if ineligible is None:
        panel = _shaped(panel, grid, roles, data, log)
    else:
        others = _of_the_ineligible(ineligible, panel, roles, data, log)
        panel = less_the_ineligible(_shaped(panel, grid, roles, data, log), others, treatment, log)
    panel = with_controls_and_holidays(panel, data)
    n_pre = min(roles.assignment.cohorts, default=len(periods)) - treatment.washout
    return with_predictors(panel, predictors, periods, n_pre), roles.assignment


def _laid_out(records: Records, data: Data, log: Log) -> tuple[Grid, Records, list[str]]:
    """The grid; the records with the grid's periods, before any is skipped; and the labels of partial periods."""
    partial_periods: list[str] = []
    combining = joining_split_weeks(records, data, log)
    if data.aggregate == "sum":
        warn_of_totals_among_rows(records, log)
    if data.cumulative:
        records = differenced(records, data, log)
    if data.frequency:
        records, partial_periods = coarsened(records, data.frequency, log)
    if data.missing == "zero" or data.aggregate == "count":
        records = with_absent_periods(records, log)
    return _without_skipped(lay_out(records, combining, log), data, log), records, partial_periods


def _shaped(panel: Panel, grid: Grid, roles: Roles, data: Data, log: Log) -> Panel:
    per, n_rows = (None if values is None else _part(values, roles) for values in (grid.per, grid.n_rows))
    return shaped(panel, per, n_rows, data, log)


def _of_the_ineligible(records: Records, eligible: Panel, roles: Roles, data: Data, log: Log) -> Panel:
    """The panel of the ineligible rows, made by the same steps as that of the eligible rows."""
    own_log = Log()
    try:
        grid, records, _ = _laid_out(records, data, own_log)
        _check_rows(grid, records, roles, data, own_log)
        as_given = _panel(grid, roles)
        panel = _shaped(as_given, grid, roles, data, own_log)
    except DataError as error:
        raise DataError(*(f"In the ineligible rows: {problem}" for problem in error.problems)) from error
    check_both_groups(eligible.units, eligible.outcomes, as_given.outcomes)
    for notice in own_log.notices:
        if notice not in log.notices:
            log.warn(notice.code, f"In the ineligible rows: {notice.message}")
    return panel


def _without_skipped(grid: Grid, data: Data, log: Log) -> Grid:
    """The grid without the periods in data.skip_periods.

    A coarser period is skipped whole, since its sum would be short.
    """
    periods = grid.periods
    dropped: set[int] = set()
    for skip in data.skip_periods:
        first = bisect_right(periods.ends, periods.bounds(skip.from_, "data.skip_periods")[0])
        if not (found := range(first, periods.stop_after(skip.to, "data.skip_periods"))):
            span = skip.to if skip.from_ == skip.to else f"{skip.from_} to {skip.to}"
            log.warn("nothing_skipped", f"data.skip_periods has {span}, which is not a period of the data.")
        dropped.update(found)
    if not dropped:
        return grid
    if len(dropped) > len(periods) - 2:
        raise DataError(
            "data.skip_periods leaves fewer than two periods, which is too few for a study. Skip fewer periods.",
            key="data.skip_periods",
        )
    labels = [periods.labels[at] for at in sorted(dropped)]
    message = f"skip_periods: left out {len(labels):,} of {count(len(periods), 'period')}: {listing(labels, 5)}."
    log.steps.append(message)
    return grid.without(sorted(dropped))


def _comes_near_zero(panel: Panel) -> bool:
    some = panel.outcomes[:, :200]
    return could_be_zeros(some, np.ones(some.shape, bool))


def _part(values: Array, roles: Roles) -> Array:
    return values[roles.window.start : roles.window.stop].take(roles.units, 1)


def _panel(grid: Grid, roles: Roles) -> Panel:
    periods = grid.periods.take(roles.window)
    return Panel(
        outcomes=_part(grid.outcome, roles),
        units=tuple(grid.units[unit] for unit in roles.units),
        periods=tuple(periods.labels),
        position=periods.position,
        dates=periods.dates,
        covariates={name: _part(values, roles) for name, values in grid.covariates.items()},
        names=grid.records.names,
        amounts={key: _part(values, roles) for key, values in grid.amounts.items()},
    )


def _without_empty_ends(grid: Grid, roles: Roles, log: Log) -> range:
    """The window without the empty periods at its ends.

    Exports often have a column for every year that they might have had.
    """
    filled = np.flatnonzero(~np.isnan(_part(grid.outcome, roles)).all(1))
    if not len(filled):
        raise DataError(f"There is no value of {grid.records.names.outcome} for the study's units. Check data.outcome.")
    window = roles.window[filled[0] : filled[-1] + 1]
    labels = grid.periods.labels
    ends = [end for end in (range(roles.window.start, window.start), range(window.stop, roles.window.stop)) if end]
    if ends:
        spans = [labels[end[0]] + (f" to {labels[end[-1]]}" if len(end) > 1 else "") for end in ends]
        message = (
            f"The study leaves out {count(sum(map(len, ends)), 'period')} in which no unit has a value: "
            f"{' and '.join(spans)}."
        )
        log.changed("empty_periods_trimmed", message)
    return window


def _without_totals(grid: Grid, roles: Roles, donors: Donors, log: Log, *, wide: bool, is_for_all: bool) -> Roles:
    values = grid.outcome[roles.window.start : roles.window.stop]
    treated = {roles.units[place] for place in roles.assignment.treated}
    pool = set(roles.units) - treated
    if wide:
        warn_of_false_units(values, grid.units, pool, log)
    if donors.include is not None:
        return roles
    pool = treated if is_for_all else pool  # a row of totals would then be counted as one more treated unit
    may_be_treated = treated or pool  # in a search for the units to treat
    totals = totals_among(values, grid.units, may_be_treated, pool, log)
    return roles.without(totals) if totals else roles


def _check_rows(grid: Grid, records: Records, roles: Roles, data: Data, log: Log) -> None:
    """Checks that the rows which the study uses are readable, and warns if they repeat."""
    used = np.zeros(grid.outcome.shape, bool)
    used[roles.window.start : roles.window.stop, roles.units] = True
    quantities = [
        records.outcome,
        *filter(None, [records.per, records.until]),
        *records.amounts.values(),
        *records.covariates.values(),
    ]
    collect(*(partial(grid.check_readable, quantity, used) for quantity in quantities))
    if data.aggregate in ("sum", "count") and (is_used := used.ravel()[grid.cell] & (grid.cell >= 0)).any():
        may_have_extra = bool(data.rename) or records.periods.style.splits_weeks
        warn_of_repeated_rows(records.fine or records, is_used, log, may_have_extra=may_have_extra)


def _warn_of_periods(panel: Panel, partial_periods: list[str], data: Data, log: Log) -> None:
    for label in partial_periods:
        if label in (panel.periods[0], panel.periods[-1]):
            key, other = ("from", panel.periods[1]) if label == panel.periods[0] else ("to", panel.periods[-2])
            message = (
                f"The data covers only part of the {data.frequency} of {label}, so its {data.aggregate} is not like "
                f"the others. To leave it out, set data.{key} to {other}."
            )
            log.warn("partial_period", message)
    empty = [label for label, values in zip(panel.periods, panel.outcomes) if np.isnan(values).all()]
    if empty and data.missing != "zero" and len(panel.units) > 1:
        message = (
            f"No unit has a value in {listing(empty)}. Any figure for those periods is the model's own, and does not "
            "come from the data. To use longer periods that all have values, set data.frequency, with "
            "data.aggregate: mean."
        )
        log.warn("empty_periods", message)
