"""Refits with untreated units in the treated units' place, at the real start and in the backtest windows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthcli.effects.cohorts import design_of
from synthcli.effects.fits import CohortFit
from synthcli.effects.fitter import Fitter, Series
from synthcli.effects.gaps import NOBODY, Gaps
from synthcli.engines.base import AnyEngine, Failure
from synthcli.numerics.arrays import Array, Indices, Mask, mean, or_one
from synthcli.panel import Block, Window
from synthcli.panel.draws import MOST_TARGETS, DrawIds, Draws, Group
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, listing
from synthcli.support.workers import Workers

_MOST_TUNING = 60  # seconds, by the engine's own rough figure


@dataclass(frozen=True)
class Refitter:
    """How one cohort is refitted."""

    block: Block
    at_start: Fitter
    in_windows: Fitter  # with its tuning fixed
    resizes: bool = False  # each placebo is made as large as the treated before it is fitted


@dataclass(frozen=True, kw_only=True)
class Placebos:
    """The gaps of all the placebo draws.

    Every draw keeps its place. One that failed in any cohort is NaN in all of them.
    """

    names: list[str]
    ids: DrawIds
    gaps: list[Gaps]  # for each cohort
    overlap: bool
    resized: list[bool]  # for each cohort
    band_coverage: float  # the share of their outcomes inside the method's own band; NaN without one
    failed: dict[str, str]
    unconverged: int

    @property
    def fitted(self) -> Mask:
        return np.array([name not in self.failed for name in self.names], bool)

    def notices(self) -> list[Notice]:
        notices = failure_notices("placebo", self.failed, len(self.names))
        if self.unconverged:
            message = (
                f"{count(self.unconverged, 'placebo refit')} stopped before reaching the best fit. Such refits still "
                "count in the interval, which may therefore be a little off."
            )
            notices.append(Notice("placebos_not_converged", message))
        return notices


@dataclass(frozen=True)
class _Trial:
    gaps: Array
    backtests: Sequence[Array]
    inside: Array  # for each cell that counts and has a band, 1 if the band holds it
    converged: bool


def failure_notices(kind: str, failed: dict[str, str], total: int) -> list[Notice]:
    if not failed:
        return []
    first = min(failed)
    message = f"{len(failed):,} of {total:,} {kind} refits failed and were left out: {listing(sorted(failed))}."
    return [Notice("failed_refits", f"{message} For {first}: {failed[first]}")]


def tunes_placebos_afresh(engine: AnyEngine, blocks: Sequence[Block]) -> bool:
    """Whether each placebo chooses the method's settings again.

    Those of one treated unit do, unless that would take minutes. The cost depends on the panel's size alone.
    """
    if not engine.calibration.retunes or design_of(blocks) != "single" or blocks[0].is_clustered:
        return False
    [block] = blocks
    return engine.cost(block).tuning * min(block.n_donors, MOST_TARGETS) <= _MOST_TUNING


def run_placebos(refitters: Sequence[Refitter], draws: Draws, workers: Workers, *, backtests: bool = False) -> Placebos:
    """Fits every placebo draw. The really treated are left out of every refit."""
    engine = refitters[0].at_start.engine
    blocks = [refitter.block for refitter in refitters]
    tasks = []
    places = []
    for cohort, groups in enumerate(map(draws.groups, blocks)):
        for batch in _batches(groups, engine.calibration.batch):
            tasks.append((cohort, [groups[draw] for draw in batch]))
            places += [(cohort, draw) for draw in batch]
    results = workers.map(_try_groups, (refitters, backtests), tasks, f"{engine.title} placebos")
    trials = dict(zip(places, (trial for batch in results for trial in batch)))
    return _collect(refitters, draws, [[trials[c, draw] for draw in range(len(draws))] for c in range(len(blocks))])


def _batches(groups: Sequence[Group], n_series: int) -> Iterator[list[int]]:
    """Splits the groups into batches. An engine takes groups of one size at a time, and clusters differ in theirs."""
    by_size: dict[tuple[int, int], list[int]] = {}
    for draw, group in enumerate(groups):
        by_size.setdefault((len(group.targets), len(group.left_out)), []).append(draw)
    for (n_targets, _), alike in by_size.items():
        size = max(1, n_series // n_targets)
        yield from (alike[first : first + size] for first in range(0, len(alike), size))


def with_backtests(refitters: Sequence[Refitter], cohorts: Sequence[CohortFit], workers: Workers) -> list[CohortFit]:
    """The real fits with their errors in each window; NaN where a refit failed."""
    tasks = [
        (c, window) for c, fit in enumerate(cohorts) if fit.series.backtests is None for window in fit.block.windows
    ]
    backtests = [list(fit.series.backtests or ()) for fit in cohorts]
    for (c, window), errors in zip(tasks, workers.map(_backtest, refitters, tasks, "Backtests")):
        nothing = np.full((window.stop - window.origin, len(cohorts[c].names)), np.nan)
        backtests[c].append(nothing if isinstance(errors, Failure) else errors)
    return [replace(fit, series=replace(fit.series, backtests=backtest)) for fit, backtest in zip(cohorts, backtests)]


def _backtest(refitters: Sequence[Refitter], task: tuple[int, Window]) -> Array | Failure:
    cohort, window = task
    return backtest(refitters[cohort].in_windows, refitters[cohort].block, window)


def backtest(fitter: Fitter, block: Block, window: Window) -> Array | Failure:
    """The errors (periods, k) of the really treated in a held-out window."""
    earlier = block.backdated(window)
    result = fitter.refit(earlier.without_donors(_thin_donors(fitter, earlier)))
    return result if isinstance(result, Failure) else result.gaps[window.origin :]


def _try_groups(shared: tuple[Sequence[Refitter], bool], task: tuple[int, list[Group]]) -> list[_Trial | Failure]:
    refitters, backtests = shared
    cohort, groups = task
    refitter = refitters[cohort]
    if refitter.resizes:
        return [_try_resized(refitter, group, backtests) for group in groups]
    return _try_together(refitter, groups, backtests)


def _try_resized(refitter: Refitter, group: Group, backtests: bool) -> _Trial | Failure:
    """Fits a placebo after scaling it to the size of the treated units.

    A method that moves all units by the same amount then errs on the placebo as it does on the treated. The gaps are
    scaled back afterwards, so that they suit the rest of the placebo's history.
    """
    block = refitter.block
    columns = np.add(group.targets, block.n_treated)
    factor = mean(block.treated[: block.n_pre]) / or_one(mean(block.outcomes[: block.n_pre, columns]))
    outcomes = block.outcomes.copy()
    outcomes[:, columns] *= factor
    [trial] = _try_together(replace(refitter, block=replace(block, outcomes=outcomes)), [group], backtests)
    if isinstance(trial, Failure):
        return trial
    return replace(trial, gaps=trial.gaps / factor, backtests=[errors / factor for errors in trial.backtests])


def _try_together(refitter: Refitter, groups: Sequence[Group], backtests: bool) -> list[_Trial | Failure]:
    block = refitter.block
    results = refitter.at_start.refit_groups(block, groups, band=len(groups[0].left_out) == 1)
    lacking = any(isinstance(result, Series) and result.backtests is None for result in results)
    windows = block.windows if backtests and lacking else []
    errors = [_backtest_groups(refitter.in_windows, block, groups, window) for window in windows]
    return [
        result if isinstance(result, Failure) else _trial(block, result, [window[row] for window in errors])
        for row, result in enumerate(results)
    ]


def _backtest_groups(fitter: Fitter, block: Block, groups: Sequence[Group], window: Window) -> Array:
    """The backtest errors (groups, periods, k) of some groups.

    A donor with no past so early is left out, and a group that holds one gets NaN.
    """
    earlier = block.backdated(window)
    thin = _thin_donors(fitter, earlier)
    place = {int(donor): new for new, donor in enumerate(np.delete(np.arange(block.n_donors), thin))}
    usable = {
        row: Group(
            tuple(place[donor] for donor in group.targets),
            tuple(place[donor] for donor in group.left_out if donor in place),
        )
        for row, group in enumerate(groups)
        if all(donor in place for donor in group.targets)
    }
    n_series = 1 if fitter.pools(block) else len(groups[0].targets)
    errors = np.full((len(groups), window.stop - window.origin, n_series), np.nan)
    results = fitter.refit_groups(earlier.without_donors(thin), list(usable.values()), band=False) if usable else []
    for row, result in zip(usable, results):
        if isinstance(result, Series):
            errors[row] = result.gaps[window.origin :]
    return errors


def _thin_donors(fitter: Fitter, block: Block) -> Indices:
    return np.flatnonzero((~np.isnan(block.donors[: block.n_pre])).sum(0) < fitter.engine.accepts.fewest_values)


def _trial(block: Block, series: Series, backtests: Sequence[Array]) -> _Trial | Failure:
    gaps = series.gaps
    if np.isnan(gaps[block.horizon]).all() or np.isnan(gaps[: block.n_pre]).all():
        return Failure("it has no outcome before, or none after, the treatment.")
    observed, lower, upper = (values[block.horizon] for values in (series.observed, series.lower, series.upper))
    inside = ((lower <= observed) & (observed <= upper))[~np.isnan(observed + lower)]
    return _Trial(gaps, series.backtests or backtests, inside.astype(float), series.converged)


def _collect(refitters: Sequence[Refitter], draws: Draws, trials: Sequence[Sequence[_Trial | Failure]]) -> Placebos:
    names = draws.names
    failed: dict[str, str] = {}
    for of_cohort in trials:
        failed = {name: trial.reason for name, trial in zip(names, of_cohort) if isinstance(trial, Failure)} | failed
    kept = [
        {draw: trial for draw, trial in enumerate(of_cohort) if isinstance(trial, _Trial) and names[draw] not in failed}
        for of_cohort in trials
    ]
    every = [trial for of_cohort in kept for trial in of_cohort.values()]
    return Placebos(
        names=names,
        ids=draws.ids,
        gaps=[_gaps(refitter, draws, of_cohort) for refitter, of_cohort in zip(refitters, kept)],
        overlap=draws.overlap,
        resized=[refitter.resizes for refitter in refitters],
        band_coverage=float(mean(np.concatenate([np.empty(0), *(trial.inside for trial in every)]))),
        failed=failed,
        unconverged=sum(not trial.converged for trial in every),
    )


def _gaps(refitter: Refitter, draws: Draws, trials: Mapping[int, _Trial]) -> Gaps:
    block = refitter.block
    groups = draws.groups(block)
    units = np.full((len(groups), max((len(group.targets) for group in groups), default=1)), NOBODY)
    for row, group in zip(units, groups):
        row[: len(group.targets)] = np.add(group.targets, block.n_treated)

    def stacked(parts: Sequence[Array], n_periods: int) -> Array:
        values = np.full((n_periods, len(groups), 1 if refitter.at_start.pools(block) else units.shape[1]), np.nan)
        for draw, part in zip(trials, parts):
            values[:, draw, : part.shape[1]] = part
        return values

    backtests = [stacked(parts, len(parts[0])) for parts in zip(*(trial.backtests for trial in trials.values()))]
    return Gaps.of(block, units, stacked([trial.gaps for trial in trials.values()], len(block.periods)), backtests)
