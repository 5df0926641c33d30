"""Several estimators on one study, ranked by how well they predict the same placebos."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthcli.effects.fitter import Fitter
from synthcli.engines.base import AnyEngine
from synthcli.inference.analysis import analyse, draws_for
from synthcli.inference.diagnostics.checks.space import Lineup
from synthcli.inference.summary import Summary
from synthcli.numerics.arrays import Array, mean
from synthcli.panel import Block
from synthcli.panel.draws import Draws, draw_placebos
from synthcli.support.exhibits import Notice
from synthcli.support.wording import count, listing
from synthcli.support.workers import Workers


@dataclass(frozen=True)
class Entry:
    summary: Summary
    errors: dict[str, float]  # the post-period RMSE of each placebo that it could fit
    n_tried: int


@dataclass(frozen=True)
class Ranking:
    summaries: dict[str, Summary]  # the best first
    placebos: list[str]  # those that all ranked estimators could fit
    errors: dict[str, Array]  # each estimator's on them
    notices: list[Notice]


def shared_draws(studies: Sequence[tuple[AnyEngine, Sequence[Block]]]) -> Draws:
    """Draws placebos among the donors that every estimator keeps, and for every cohort that some estimator keeps."""
    cohorts: dict[int, list[Block]] = {}
    for _, blocks in studies:
        for block in blocks:
            cohorts.setdefault(block.start, []).append(block)
    shared = []
    for _, (first, *others) in sorted(cohorts.items()):
        kept = set(first.donor_names).intersection(*(block.donor_names for block in others))
        shared.append(first.without_donors([place for place, name in enumerate(first.donor_names) if name not in kept]))
    wanted = max(engine.calibration.placebo_groups for engine, _ in studies)
    engine = studies[0][0]
    return draw_placebos(shared, wanted=wanted, alpha=engine.alpha, seed=engine.seed)


def enter(
    fitter: Fitter, blocks: Sequence[Block], draws: Draws, workers: Workers, *, calibrated: bool, side: int
) -> Entry:
    draws = draws.affordable(fitter.engine.calibration.placebo_groups, fitter.engine.alpha)
    if draws.rerandomisations is not None and not draws.rerandomisations.can_reassign(blocks):
        draws = replace(draws, rerandomisations=draws_for(fitter.engine, blocks).rerandomisations)
    analysis = analyse(fitter, blocks, workers, calibrated=calibrated, draws=draws)
    placebos, notices = analysis.some_placebos(workers)
    lineup = Lineup.of(analysis, placebos)
    summary = replace(analysis.summary(side), notices=[*analysis.notices, *notices])
    return Entry(summary, dict(zip(lineup.names[1:], lineup.post_rmse[1:])), len(draws))


def rank(entries: Mapping[str, Entry]) -> Ranking:
    """Ranks the estimators by their errors on the placebos that they have in common.

    An estimator that fitted under half of its placebos is not ranked. None is ranked if too few are common to all.
    """
    ranked = [name for name, entry in entries.items() if 0 < entry.n_tried <= 2 * len(entry.errors)]
    common = sorted(set.intersection(*(set(entries[name].errors) for name in ranked))) if ranked else []
    if ranked and 2 * len(common) < min(entries[name].n_tried for name in ranked):
        ranked, common = [], []
    errors = {name: np.full(len(common), np.nan) for name in entries}
    errors |= {name: np.array([entries[name].errors[placebo] for placebo in common]) for name in ranked}
    order = sorted(entries, key=lambda name: np.nan_to_num(mean(errors[name]), nan=np.inf))
    notices = []
    if unranked := [name for name, entry in entries.items() if name not in ranked and entry.n_tried]:
        message = (
            f"These estimators were not ranked: {listing(unranked)}. A ranking needs placebos that every estimator "
            f"could fit, and too few of the {count(max(entries[name].n_tried for name in unranked), 'placebo')} "
            "were. Leave out the estimators whose refits failed."
        )
        notices.append(Notice("not_ranked", message))
    summaries = {name: entries[name].summary for name in order}
    return Ranking(summaries, common, {name: errors[name] for name in order}, notices)
