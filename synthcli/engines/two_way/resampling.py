"""Standard errors of the ATT from rerunning a whole study, all its cohorts together, on other units.

Whole clusters are drawn. By default each unit is one.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthcli.engines.base import Failure, attempt
from synthcli.numerics.arrays import Array, stream, weighted_mean
from synthcli.panel import Block
from synthcli.panel.draws import Group, Pool, deal
from synthcli.support import progress
from synthcli.support.exhibits import Notice

Refit = Callable[[int, Block], Array]  # a cohort's number and a block in its place, to the counterfactual
Redrawn = Mapping[int, Block]  # by cohort
NO_DRAWS = "options.draws is under 2"
_STREAM = 110
_ENOUGH_TO_BOOTSTRAP = 10  # treated clusters


@dataclass(frozen=True)
class Spread:
    deviation: float
    method: str
    n_failed: int = 0

    def notices(self) -> list[Notice]:
        message = f"{self.n_failed} of the {self.method} draws gave no result, and are left out of the standard error."
        return [Notice("failed_refits", message)] if self.n_failed else []


def spread_of(atts: Array, method: str) -> Spread | str:
    """The standard deviation of some estimates, or the reason why there is none."""
    known = atts[~np.isnan(atts)]
    return Spread(float(known.std()), method, len(atts) - len(known)) if len(known) > 1 else "its refits failed"


def placebo_or_bootstrap(blocks: Sequence[Block], refit: Refit, n_draws: int, seed: int) -> Spread | str:
    """Chooses how to resample.

    Placebos for a few treated clusters, where the bootstrap would too often lose them all.
    """
    n_treated = _n_treated(blocks)
    are_few = n_treated == 1 or n_treated < min(_ENOUGH_TO_BOOTSTRAP, len(_common_pool(blocks)))
    return (placebo_spread if are_few else bootstrap_spread)(blocks, refit, n_draws, seed)


def placebo_spread(blocks: Sequence[Block], refit: Refit, n_draws: int, seed: int) -> Spread | str:
    """The placebo standard error.

    The real start dates go to never-treated clusters: to each in turn for one treated, if there are no more.
    """
    pool = _common_pool(blocks)
    sizes = {block.treated_names: len(block.treated_clusters) for block in blocks}
    if n_draws < 2:
        return NO_DRAWS
    if len(pool) <= sum(sizes.values()):
        return f"placebos need more never-treated {resampled(blocks)}s than treated ones"
    draws = deal(dict.fromkeys(sizes, pool), sizes, sum(sizes.values()), n_draws, stream(seed, _STREAM))

    def redrawn(groups: Sequence[Group]) -> Redrawn:
        return {
            cohort: _with_same_cells(block.placebo(group.targets, group.left_out), block)
            for cohort, (block, group) in enumerate(zip(blocks, groups))
        }

    placebos = list(zip(*map(draws.groups, blocks)))
    atts = [_att(redrawn(groups), refit) for groups in progress.track(placebos, "Placebo standard error")]
    return spread_of(np.array(atts), "placebo")


def bootstrap_spread(blocks: Sequence[Block], refit: Refit, n_draws: int, seed: int) -> Spread | str:
    if n_draws < 2:
        return NO_DRAWS
    if _n_treated(blocks) < 2:
        return f"the bootstrap needs two treated {resampled(blocks)}s"
    studies = _bootstrap_studies(blocks, stream(seed, _STREAM))
    atts = [_att(next(studies), refit) for _ in progress.track(range(n_draws), "Bootstrap standard error")]
    return spread_of(np.array(atts), "bootstrap")


def resampled(blocks: Sequence[Block]) -> str:
    """The name of what is drawn: a unit or a cluster."""
    return "cluster" if blocks[0].is_clustered else "unit"


def _n_treated(blocks: Sequence[Block]) -> int:
    return len({cluster for block in blocks for cluster in block.treated_clusters})


def _common_pool(blocks: Sequence[Block]) -> Pool:
    shared = set.intersection(*(set(block.donor_names) for block in blocks))
    kept = {name: tuple(filter(shared.__contains__, donors)) for name, donors in blocks[0].donor_clusters.items()}
    return {name: donors for name, donors in kept.items() if donors}


def _with_same_cells(placebo: Block, real: Block) -> Block:
    """The placebo, with the real study's pattern of missing cells.

    Where a treated unit has no outcome after the start, or its treatment is off, the one in its place has none.
    """
    missing = np.isnan(real.treated[real.n_pre :])
    if real.off is not None:
        missing |= real.off[real.n_pre :, : real.n_treated]
    if not missing.any() or placebo.n_treated != real.n_treated:
        return placebo
    outcomes = placebo.outcomes.copy()
    outcomes[real.n_pre :, : real.n_treated][missing] = np.nan
    return replace(placebo, outcomes=outcomes)


def _bootstrap_studies(blocks: Sequence[Block], rng: np.random.Generator) -> Iterator[Redrawn]:
    """Clusters drawn with replacement. A cohort may vanish, but not all of them."""
    everyone = list(dict.fromkeys(name for block in blocks for name in block.clusters))
    while True:
        copies = Counter(everyone[unit] for unit in rng.integers(len(everyone), size=len(everyone)).tolist())
        study = {}
        for cohort, block in enumerate(blocks):
            columns = np.repeat(np.arange(len(block.units)), [copies[name] for name in block.clusters])
            is_treated = columns < block.n_treated
            if is_treated.any() and not is_treated.all():
                study[cohort] = block.select(columns[is_treated], columns[~is_treated])
        if study:
            yield study


def _att(study: Redrawn, refit: Refit) -> float:
    gaps = []
    weights = []
    for cohort, block in study.items():
        counterfactual = attempt(refit, cohort, block)
        if isinstance(counterfactual, Failure):
            return np.nan
        gaps.append((block.treated - counterfactual).ravel())
        weights.append(block.cell_weights.ravel())
    return float(weighted_mean(np.concatenate(gaps), np.concatenate(weights)))
