"""Does the estimate survive the loss of any one influential donor?"""

from collections.abc import Sequence

import numpy as np

from synthcli.effects.alignment import Alignment
from synthcli.effects.fits import CohortFit, att_of, pre_rmse_of, refit_cohort
from synthcli.effects.fitter import Fitter
from synthcli.engines.base import Failure, attempt
from synthcli.inference.analysis import Analysis
from synthcli.inference.calibration.placebos import failure_notices
from synthcli.inference.diagnostics.checks.check import Check, not_run
from synthcli.numerics.arrays import rms
from synthcli.panel import Block
from synthcli.support.exhibits import Column, Figure, Line, Notice, Table, time_chart
from synthcli.support.records import Record
from synthcli.support.wording import count
from synthcli.support.workers import Workers

_MOST_DROPPED = 10
_INFLUENTIAL = 0.01  # of all the weight


class LeaveOneOut(Record):
    att_min: float
    att_max: float
    att: dict[str, float]  # without each donor
    failed: int


def leave_one_out(analysis: Analysis, workers: Workers) -> Check:
    if not analysis.blocks[0].n_donors:
        return not_run("leave_one_out", "there are no donors.")
    shares = _influential(analysis)
    results = workers.map(_without, (analysis.fitter, analysis.blocks), list(shares), "Leaving donors out")
    fits = {donor: result for donor, result in zip(shares, results) if not isinstance(result, Failure)}
    failed = {donor: result.reason for donor, result in zip(shares, results) if isinstance(result, Failure)}
    notices = failure_notices("leave-one-out", failed, len(shares))
    if not fits:
        return not_run("leave_one_out", "no donor could be left out.", notices)

    att, size = analysis.att, analysis.measure.effect_text
    axis = Alignment(analysis.cohorts)
    effects = {donor: att_of(cohorts) for donor, cohorts in fits.items()}
    worst = max(effects, key=lambda donor: abs(effects[donor] - att))
    if abs(effects[worst] - att) > max(abs(att) / 2, rms(axis.gap[axis.fitted])):
        message = (
            f"The result depends on one untreated unit. Without {worst}, the average effect is "
            f"{size(effects[worst])}, not {size(att)}."
        )
        notices.append(Notice("fragile_to_one_donor", message))
    low = min(effects.values())
    high = max(effects.values())
    span = f"{size(low)} to {size(high)}"
    columns: dict[str, Column] = {
        "dropped": list(fits),
        "influence": [shares[donor] for donor in fits],
        "att": list(effects.values()),
        "pre_rmse": [pre_rmse_of(cohorts) for cohorts in fits.values()],
    }
    layers = [
        Line(
            "without one donor",
            np.array([Alignment(cohorts).counterfactual for cohorts in fits.values()]),
            "background",
        ),
        Line(axis.label, axis.observed, "observed"),
        Line("with all donors", axis.counterfactual, "estimate"),
    ]
    chart = time_chart(axis.timeline, "Leave one donor out", layers)
    return Check(
        summary=LeaveOneOut(att_min=low, att_max=high, att=effects, failed=len(failed)),
        finding=f"Leave one out: over {count(len(fits), 'donor')}, the effect runs from {span}.",
        tables=[Table("leave_one_out", columns, "Leave one donor out")],
        figures=[Figure("leave_one_out", [chart], "The counterfactual with each influential donor left out in turn.")],
        notices=notices,
    )


def _influential(analysis: Analysis) -> dict[str, float]:
    """The influential donors with their shares of the weight, the largest first."""
    influence = analysis.description.influence
    least = min(_INFLUENTIAL * influence.sum(), influence.max() / 2)
    ranked = np.argsort(-influence, kind="stable")[:_MOST_DROPPED]
    names = analysis.blocks[0].donor_names
    return {names[donor]: influence[donor] / influence.sum() for donor in ranked if influence[donor] > least}


def without_donor(fitters: Sequence[Fitter], blocks: Sequence[Block], donor: str) -> list[CohortFit] | Failure:
    def refit() -> list[CohortFit]:
        places = [[place for place, name in enumerate(block.donor_names) if name == donor] for block in blocks]
        return [
            refit_cohort(fitter, block.without_donors(place)) for fitter, block, place in zip(fitters, blocks, places)
        ]

    return attempt(refit)


def _without(shared: tuple[Fitter, Sequence[Block]], donor: str) -> list[CohortFit] | Failure:
    fitter, blocks = shared
    return without_donor([fitter] * len(blocks), blocks, donor)
