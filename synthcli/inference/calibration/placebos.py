"""Refits with untreated units in the treated units' place, at the real start and in the backtest windows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from synthcli.effects.averages import design_of
from synthcli.effects.fitter import Fitter, Series
from synthcli.engines.base import AnyEngine, Failure, Group
from synthcli.inference.draws import MOST_TARGETS, Draws, draw_placebos
from synthcli.numerics.arrays import Array, Indices, mean
from synthcli.panel import Block, Window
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


@dataclass(frozen=True)
class CohortPlacebos:
    """One cohort's part of D placebos, of k series each."""

    members: Indices  # (D, m) positions among the donors
    gaps: Array  # (D, T, k)
    backtests: list[Array]  # (D, periods, k) in each window; NaN where a refit failed


@dataclass(frozen=True, kw_only=True)
class Placebos:
    """Those that gave a result for every cohort."""

    names: list[str]
    cohorts: list[CohortPlacebos]
    overlap: bool
    band_coverage: float  # the share of their outcomes inside the method's own band; NaN without one
    failed: dict[str, str]
    unconverged: int

    def notices(self) -> list[Notice]:
        notices = failure_notices("placebo", self.failed, len(self.names) + len(self.failed))
        if self.unconverged:
            message = f"{count(self.unconverged, 'placebo refit')} stopped before converging, and were kept."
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
    message = f"{len(failed)} of {total} {kind} refits failed and were left out: {listing(sorted(failed))}."
    return [Notice("failed_refits", f"{message} For {first}: {failed[first]}")]


def tunes_placebos_afresh(engine: AnyEngine, blocks: Sequence[Block]) -> bool:
    """Those of one treated unit do, unless that would take minutes. The cost depends on the panel's size alone."""
    if not engine.retunes or design_of(blocks) != "single":
        return False
    [block] = blocks
    return engine.cost(block).tuning * min(block.n_donors, MOST_TARGETS) <= _MOST_TUNING


def run_placebos(
    refitters: Sequence[Refitter], workers: Workers, *, backtests: bool = False, most_groups: int | None = None
) -> Placebos:
    """The really treated are left out of every refit."""
    engine = refitters[0].at_start.engine
    blocks = [refitter.block for refitter in refitters]
    draws = draw_placebos(blocks, wanted=most_groups or engine.placebo_groups, alpha=engine.alpha, seed=engine.seed)
    tasks = []
    for cohort, groups in enumerate(draws.groups):
        size = max(1, engine.batch // len(groups[0].targets)) if groups else 1
        tasks += [(cohort, groups[first : first + size]) for first in range(0, len(groups), size)]
    results = workers.map(_try_groups, (refitters, backtests), tasks, f"{engine.title} placebos")
    trials: list[list[_Trial | Failure]] = [[] for _ in blocks]
    for (cohort, _), batch in zip(tasks, results):
        trials[cohort] += batch
    return _collect(blocks, draws, trials)


def backtest(fitter: Fitter, block: Block, window: Window) -> Array | Failure:
    """The errors (periods, k) of the really treated in a held-out window."""
    earlier = block.backdated(window)
    result = fitter.refit(earlier.without_donors(_thin_donors(fitter, earlier)))
    return result if isinstance(result, Failure) else result.gaps[window.origin :]


def _try_groups(shared: tuple[Sequence[Refitter], bool], task: tuple[int, list[Group]]) -> list[_Trial | Failure]:
    refitters, with_backtests = shared
    cohort, groups = task
    refitter = refitters[cohort]
    block = refitter.block
    results = refitter.at_start.refit_groups(block, groups, band=len(groups[0].left_out) == 1)
    lacking = any(isinstance(result, Series) and result.backtests is None for result in results)
    windows = block.windows if with_backtests and lacking else []
    errors = [_backtest_groups(refitter.in_windows, block, groups, window) for window in windows]
    return [
        result if isinstance(result, Failure) else _trial(block, result, [window[row] for window in errors])
        for row, result in enumerate(results)
    ]


def _backtest_groups(fitter: Fitter, block: Block, groups: Sequence[Group], window: Window) -> Array:
    """(groups, periods, k). A donor with no past so early is left out, and a group that holds one gets NaN."""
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
    return np.flatnonzero((~np.isnan(block.donors[: block.n_pre])).sum(0) < fitter.engine.fewest_values)


def _trial(block: Block, series: Series, backtests: Sequence[Array]) -> _Trial | Failure:
    gaps = series.gaps
    if np.isnan(gaps[block.counted]).all() or np.isnan(gaps[: block.n_pre]).all():
        return Failure("it has no outcome before, or none after, the treatment.")
    observed, lower, upper = (values[block.counted] for values in (series.observed, series.lower, series.upper))
    inside = ((lower <= observed) & (observed <= upper))[~np.isnan(observed + lower)]
    return _Trial(gaps, series.backtests or backtests, inside.astype(float), series.converged)


def _collect(blocks: Sequence[Block], draws: Draws, trials: Sequence[Sequence[_Trial | Failure]]) -> Placebos:
    kept: dict[int, list[_Trial]] = {}
    failed = {}
    for draw, parts in enumerate(zip(*trials)):
        failures = [part for part in parts if isinstance(part, Failure)]
        if failures:
            failed[_name(blocks, draws, draw)] = failures[0].reason
        else:
            kept[draw] = [part for part in parts if isinstance(part, _Trial)]
    cohorts = [
        CohortPlacebos(
            members=np.array([draws.groups[cohort][draw].targets for draw in kept]),
            gaps=np.array([part.gaps for part in parts]),
            backtests=[np.array(window) for window in zip(*(part.backtests for part in parts))],
        )
        for cohort, parts in enumerate(zip(*kept.values()))
    ]
    every = [part for parts in kept.values() for part in parts]
    return Placebos(
        names=[_name(blocks, draws, draw) for draw in kept],
        cohorts=cohorts,
        overlap=draws.overlap,
        band_coverage=float(mean(np.concatenate([np.empty(0), *(part.inside for part in every)]))),
        failed=failed,
        unconverged=sum(not part.converged for part in every),
    )


def _name(blocks: Sequence[Block], draws: Draws, draw: int) -> str:
    """Its units, cohort by cohort."""
    return "; ".join(
        " + ".join(sorted(block.units[block.n_treated + donor] for donor in groups[draw].targets))
        for block, groups in zip(blocks, draws.groups)
    )
