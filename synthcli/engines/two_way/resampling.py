"""Standard errors of the ATT from rerunning a whole study, all its cohorts together, on other units."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthcli.engines.base import Failure, attempt
from synthcli.numerics.arrays import Array, mean, stream
from synthcli.panel import Block
from synthcli.panel.draws import Group, deal
from synthcli.support import progress
from synthcli.support.exhibits import Notice

Refit = Callable[[int, Block], Array]  # a cohort's number and a block in its place, to the counterfactual
Redrawn = Mapping[int, Block]  # by cohort
NO_DRAWS = "options.draws is under 2"
_STREAM = 110


@dataclass(frozen=True)
class Spread:
    deviation: float
    method: str
    n_failed: int = 0

    def notices(self) -> list[Notice]:
        message = f"{self.n_failed} of the {self.method} draws gave no result, and are left out of the standard error."
        return [Notice("failed_refits", message)] if self.n_failed else []


def spread_of(atts: Array, method: str) -> Spread | str:
    """Or why there is none."""
    known = atts[~np.isnan(atts)]
    return Spread(float(known.std()), method, len(atts) - len(known)) if len(known) > 1 else "its refits failed"


def common_donors(blocks: Sequence[Block]) -> list[str]:
    shared = set.intersection(*(set(block.donor_names) for block in blocks))
    return [name for name in blocks[0].donor_names if name in shared]


def placebo_spread(blocks: Sequence[Block], refit: Refit, n_draws: int, seed: int) -> Spread | str:
    """The real start dates go to never-treated units: to each in turn for one treated unit, if there are no more."""
    pool = common_donors(blocks)
    sizes = [block.n_treated for block in blocks]
    if n_draws < 2:
        return NO_DRAWS
    if len(pool) <= sum(sizes):
        return "placebos need more never-treated units than treated ones"
    pools = {block.start: pool for block in blocks}
    draws = deal(pools, dict(zip(pools, sizes)), sum(sizes), n_draws, stream(seed, _STREAM))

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
    if sum(block.n_treated for block in blocks) < 2:
        return "the bootstrap needs two treated units"
    studies = _resampled(blocks, stream(seed, _STREAM))
    atts = [_att(next(studies), refit) for _ in progress.track(range(n_draws), "Bootstrap standard error")]
    return spread_of(np.array(atts), "bootstrap")


def _with_same_cells(placebo: Block, real: Block) -> Block:
    """Where a treated unit has no outcome after the start, neither has the one in its place."""
    missing = np.isnan(real.treated[real.n_pre :])
    if not missing.any():
        return placebo
    outcomes = placebo.outcomes.copy()
    outcomes[real.n_pre :, : real.n_treated][missing] = np.nan
    return replace(placebo, outcomes=outcomes)


def _resampled(blocks: Sequence[Block], rng: np.random.Generator) -> Iterator[Redrawn]:
    """Units drawn with replacement. A cohort may vanish, but not all of them."""
    everyone = list(dict.fromkeys(name for block in blocks for name in block.units))
    while True:
        copies = Counter(everyone[unit] for unit in rng.integers(len(everyone), size=len(everyone)).tolist())
        study = {}
        for cohort, block in enumerate(blocks):
            columns = np.repeat(np.arange(len(block.units)), [copies[name] for name in block.units])
            is_treated = columns < block.n_treated
            if is_treated.any() and not is_treated.all():
                study[cohort] = block.select(columns[is_treated], columns[~is_treated])
        if study:
            yield study


def _att(study: Redrawn, refit: Refit) -> float:
    gaps = []
    for cohort, block in study.items():
        counterfactual = attempt(refit, cohort, block)
        if isinstance(counterfactual, Failure):
            return np.nan
        gaps.append((block.treated - counterfactual)[block.horizon].ravel())
    return mean(np.concatenate(gaps))
