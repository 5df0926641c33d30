"""Where a calibration gets its errors from: placebos if there are donors enough, and else backtests alone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthcli.effects import targets
from synthcli.effects.fits import CohortFit
from synthcli.engines.base import Failure
from synthcli.inference.calibration.backtests import BacktestNull, run_backtests
from synthcli.inference.calibration.null import CohortEvidence, Null, PlaceboNull, held_out
from synthcli.inference.calibration.placebos import Placebos, Refitter, backtest, failure_notices, run_placebos
from synthcli.numerics.arrays import Array
from synthcli.panel import Window
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, listing
from synthcli.support.workers import Workers

_FEWEST_DONORS, _FEWEST_FOR_GROUPS = 3, 6  # a placebo takes at most a third of the donors


@dataclass(frozen=True, kw_only=True)
class Basis:
    null: Null
    null_for: Callable[[Sequence[CohortFit]], Null]  # the same, for the cohorts with other weights on their cells
    earlier: Null | None  # for the leads
    source: str
    n: int
    failed: int
    notices: list[Notice]


@dataclass(frozen=True, kw_only=True)
class Gathered:
    basis: Basis | None  # None where there is too little for a calibration
    att_sizes: Array
    backtests: list[list[Array]]
    earlier: dict[int, CohortFit]  # by cohort: its latest backtest, as a study
    placebos: Placebos | None


def att_errors(
    refitters: Sequence[Refitter], cohorts: Sequence[CohortFit], *, most_groups: int | None = None
) -> tuple[Array, list[Notice]]:
    """The sizes of the errors behind the ATT's interval alone, with the doubts about them. Empty if there is none."""
    gathered = gather(refitters, cohorts, Workers(), most_groups)
    return (gathered.att_sizes, gathered.basis.notices) if gathered.basis else (np.empty(0), [])


def gather(
    refitters: Sequence[Refitter], cohorts: Sequence[CohortFit], workers: Workers, most_groups: int | None = None
) -> Gathered:
    engine = refitters[0].at_start.engine
    backtests = _own_backtests(refitters, cohorts, workers)
    earlier = {c: _latest_backtest(fit, own) for c, (fit, own) in enumerate(zip(cohorts, backtests)) if own}
    several = sum(fit.block.n_treated for fit in cohorts) > 1
    enough = min(fit.block.n_donors for fit in cohorts) >= (_FEWEST_FOR_GROUPS if several else _FEWEST_DONORS)
    placebos = run_placebos(refitters, workers, backtests=True, most_groups=most_groups) if enough else None
    basis: Basis | None
    if placebos and len(placebos.names) >= 2:
        evidence = [
            CohortEvidence(fit, own, theirs, offsets=not engine.any_size)
            for fit, own, theirs in zip(cohorts, backtests, placebos.cohorts)
        ]
        basis = _from_placebos(evidence, earlier, placebos, engine.alpha)
    else:
        basis = _from_backtests(refitters, cohorts, earlier, workers)
    sizes = basis.null.sizes(targets.overall(cohorts))[:, 0] if basis else np.empty(0)
    sizes = sizes[~np.isnan(sizes)]
    basis = basis if len(sizes) >= 2 else None
    return Gathered(basis=basis, att_sizes=sizes, backtests=backtests, earlier=earlier, placebos=placebos)


def _own_backtests(refitters: Sequence[Refitter], cohorts: Sequence[CohortFit], workers: Workers) -> list[list[Array]]:
    """For each cohort and window (periods, k); NaN where a refit failed."""
    tasks = [
        (c, window) for c, fit in enumerate(cohorts) if fit.series.backtests is None for window in fit.block.windows
    ]
    backtests = [list(fit.series.backtests or ()) for fit in cohorts]
    for (c, window), errors in zip(tasks, workers.map(_backtest, refitters, tasks, "Backtests")):
        nothing = np.full((window.stop - window.origin, len(cohorts[c].names)), np.nan)
        backtests[c].append(nothing if isinstance(errors, Failure) else errors)
    return backtests


def _backtest(refitters: Sequence[Refitter], task: tuple[int, Window]) -> Array | Failure:
    cohort, window = task
    return backtest(refitters[cohort].in_windows, refitters[cohort].block, window)


def _latest_backtest(fit: CohortFit, backtests: Sequence[Array]) -> CohortFit:
    """As a study of its own, with no gap before its origin."""
    window = fit.block.windows[0]
    observed = fit.series.observed[: window.stop]
    counterfactual = observed.copy()
    counterfactual[window.origin :] -= backtests[0]
    series = replace(fit.series, observed=observed, counterfactual=counterfactual)
    return replace(fit, block=fit.block.backdated(window), series=series)


def _from_placebos(
    evidence: Sequence[CohortEvidence], earlier: dict[int, CohortFit], placebos: Placebos, alpha: float
) -> Basis:
    def null_for(cohorts: Sequence[CohortFit]) -> PlaceboNull:
        own = [replace(part, fit=fit) for part, fit in zip(evidence, cohorts)]
        return PlaceboNull(own, alpha, overlap=placebos.overlap)

    null = null_for([part.fit for part in evidence])
    before = [held_out(evidence[c], fit) for c, fit in earlier.items()]
    notices = []
    if unlike := null.unlike_placebos():
        message = (
            f"In backtests the estimator misses {listing(unlike)} far more than it misses comparable placebos, so "
            "they say little about its error here. The calibrated interval was widened to allow for that, but the "
            "estimate itself is likely biased. Try synthcli compare."
        )
        notices.append(Notice("calibration_unreliable", message))
    if not null.has_backtests:
        message = (
            "A pre-period is too short for the estimator to be backtested on it, so placebos are scaled by their "
            "volatility alone. The calibrated interval cannot show a treated unit that is hard to predict."
        )
        notices.append(Notice("calibration_unreliable", message))
    return Basis(
        null=null,
        null_for=null_for,
        earlier=PlaceboNull(before, alpha, overlap=placebos.overlap) if before else None,
        source="placebo group" if placebos.overlap else "donor",
        n=len(placebos.names),
        failed=len(placebos.failed),
        notices=notices,
    )


def _from_backtests(
    refitters: Sequence[Refitter], cohorts: Sequence[CohortFit], earlier: dict[int, CohortFit], workers: Workers
) -> Basis | None:
    alpha = refitters[0].at_start.engine.alpha
    tests = [run_backtests(refitter.in_windows, refitter.block, workers) for refitter in refitters]
    n = min(len(own.origins) for own in tests)
    if n < 2:
        return None
    before = [run_backtests(refitters[c].in_windows, fit.block, workers) for c, fit in earlier.items()]
    has_leads = before and all(len(own.origins) >= 2 for own in before)
    failed = {origin: reason for own in tests for origin, reason in own.failed.items()}
    message = (
        "There are too few donors for placebos, so the calibrated interval rests on backtests alone. It cannot show "
        "whether the periods after the start were rougher than those before."
    )
    notices = [Notice("backtests_only", message)]
    notices += failure_notices("backtest", failed, sum(len(own.origins) + len(own.failed) for own in tests))
    reach = [(own.errors.shape[1], fit.block.counted.stop - fit.block.n_pre) for own, fit in zip(tests, cohorts)]
    length, horizon = min(reach, key=lambda pair: pair[0] / pair[1])
    if length < horizon:
        message = (
            f"The pre-period allows backtests {count(length, 'period')} ahead, and the post-period has {horizon}. "
            "The calibrated interval extrapolates their errors; treatment.end can shorten the study."
        )
        notices.append(Notice("short_backtests", message))
    return Basis(
        null=BacktestNull(cohorts, tests, alpha),
        null_for=lambda fits: BacktestNull(fits, tests, alpha),
        earlier=BacktestNull(list(earlier.values()), before, alpha) if has_leads else None,
        source="backtest",
        n=n,
        failed=len(failed),
        notices=notices,
    )
