"""Triple differences: within each unit, the series that the treatment reaches less the one that it does not."""

from dataclasses import replace

import numpy as np

from synthcli.numerics.arrays import Array
from synthcli.panel import Panel
from synthcli.reading.cells.records import Records
from synthcli.reading.formats.log import Log
from synthcli.reading.request import Treatment
from synthcli.support.errors import DataError
from synthcli.support.wording import listing, setting_in_words

_KEY = "treatment.eligible"


def split_by_eligibility(records: Records) -> tuple[Records, Records | None]:
    """The eligible rows, and the others. Those give only their outcome, and do not decide who is treated."""
    if records.eligible is None:
        return records, None
    if records.eligible.all():
        raise DataError(
            f"{_KEY} covers every row, so none is left to compare with. Name only the group that the treatment "
            "reaches, and check that data.where keeps the others.",
            key=_KEY,
        )
    others = replace(records, covariates={}, flags=None, amounts={}, weight=None)
    return records.only(np.flatnonzero(records.eligible)), others.only(np.flatnonzero(~records.eligible))


def check_both_groups(units: tuple[str, ...], eligible: Array, ineligible: Array) -> None:
    for group, values in (("eligible", eligible), ("ineligible", ineligible)):
        if lacking := sorted(units[unit] for unit in np.flatnonzero(np.isnan(values).all(0))):
            raise DataError(
                f"{_KEY}: there are no {group} rows with a value for {listing(lacking)}. A triple difference needs "
                "both groups in every unit. Add those rows, or list such units in donors.exclude.",
                key=_KEY,
            )


def less_the_ineligible(panel: Panel, ineligible: Panel, treatment: Treatment, log: Log) -> Panel:
    """The eligible rows' panel less that of the other rows.

    Both are on the fitted scale, so that the difference is taken after any log.
    """
    log.steps.append(
        f"eligible: the estimator is given each unit's eligible rows ({setting_in_words(treatment.eligible)}) less its "
        "other rows. Percentages and totals are those of the eligible rows."
    )
    made_up = [group.made_up for group in (panel, ineligible) if group.made_up is not None]
    return replace(
        panel,
        outcomes=panel.outcomes - ineligible.outcomes,
        offset=ineligible.outcomes,
        made_up=np.logical_or.reduce(made_up) if made_up else None,
    )
