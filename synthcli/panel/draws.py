"""Placebo assignments: the real start dates, handed to donors. They are by name, so that studies can share them."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Indices, Labels, Mask, labels, stream
from synthcli.panel.block import Block
from synthcli.panel.randomisation import reassign

MOST_TARGETS = 200
_LARGEST_GROUP, _MOST_UNITS = 30, 100  # clusters in a placebo, and units in them
_FEWEST_GROUPS = 39  # the fewest whose smallest p-value, 0.025, leaves room under 0.05
_MOST_GROUPS = 999
_SERIES = 1_200  # placebo units in all, beyond which fewer groups are drawn
_TARGETS_STREAM, _GROUPS_STREAM, _STRATA_STREAM = 100, 101, 102
Donors = tuple[str, ...]
Cohort = tuple[str, ...]  # the names of a block's treated units
Pool = Mapping[str, Donors]  # by cluster


@dataclass(frozen=True)
class Group:
    """Donors that stand in for the treated units, by their positions among the donors."""

    targets: tuple[int, ...]
    left_out: tuple[int, ...]  # the targets, and any others that cannot serve as their donors


@dataclass(frozen=True)
class DrawIds:
    """The identity of some draws.

    Their members cannot identify them, because a draw loses those that an outcome lacks.
    """

    source: str  # a fingerprint of all the draws that were made together
    numbers: Sequence[int]  # of these draws among them
    n_drawn: int


@dataclass(frozen=True)
class Draws:
    """The donors in each placebo draw, for each cohort. Any first few draws are a random sample too."""

    stand_ins: Mapping[Cohort, Sequence[Donors]]  # in a random order, in which they take the treated units' roles
    left_out: Mapping[Cohort, Sequence[Donors]]  # of the donors: the stand-ins of all cohorts
    overlap: bool  # a donor takes part in several draws, so that they are fewer than they seem
    ids: DrawIds
    size: int = 1  # how many donors a typical draw takes
    rerandomisations: "Draws | None" = None  # under strata: other random assignments, among all the units

    @classmethod
    def of(
        cls, stand_ins: Mapping[Cohort, Sequence[Donors]], left_out: Mapping[Cohort, Sequence[Donors]], *, overlap: bool
    ) -> Self:
        """New draws, numbered from 0."""
        source = hashlib.sha256(ascii(list(stand_ins.values())).encode()).hexdigest()[:16]
        n_drawn = len(next(iter(stand_ins.values())))
        return cls(stand_ins, left_out, overlap, DrawIds(source, list(range(n_drawn)), n_drawn))

    def __len__(self) -> int:
        return len(self.ids.numbers)

    @property
    def names(self) -> list[str]:
        """The names of each draw's units, cohort by cohort."""
        cohorts = [[" + ".join(sorted(names)) for names in by_draw] for by_draw in self.stand_ins.values()]
        return ["; ".join(parts) for parts in zip(*cohorts)]

    def groups(self, block: Block) -> list[Group]:
        place = {name: position for position, name in enumerate(block.donor_names)}
        cohort = self._cohort(block)
        return [
            Group(tuple(place[name] for name in stand_ins), tuple(sorted(place[name] for name in left_out)))
            for stand_ins, left_out in zip(self.stand_ins[cohort], self.left_out[cohort])
        ]

    def shared_with(self, blocks: Sequence[Block]) -> Self | None:
        """The same draws for another study of the same treated units, without the donors that it lacks.

        It is None if it lacks most.
        """
        if self.rerandomisations is not None and not self.rerandomisations.can_reassign(blocks):
            return None
        stand_ins, left_out = {}, {}
        for block in blocks:
            pool = {donor for cluster in block.donor_clusters.values() for donor in cluster}
            cohort = self._cohort(block)
            stand_ins[block.treated_names] = [
                tuple(filter(pool.__contains__, names)) for names in self.stand_ins[cohort]
            ]
            left_out[block.treated_names] = [tuple(filter(pool.__contains__, names)) for names in self.left_out[cohort]]
        first: dict[tuple[frozenset[str], ...], int] = {}
        for number, draw in enumerate(zip(*stand_ins.values())):
            if all(draw):
                first.setdefault(tuple(map(frozenset, draw)), number)
        kept = list(first.values())
        if len(kept) < min(_FEWEST_GROUPS, len(blocks[0].donor_clusters) / 2):
            return None
        return replace(
            self,
            stand_ins={cohort: [by_draw[number] for number in kept] for cohort, by_draw in stand_ins.items()},
            left_out={cohort: [by_draw[number] for number in kept] for cohort, by_draw in left_out.items()},
            ids=replace(self.ids, numbers=[self.ids.numbers[number] for number in kept]),
        )

    def can_reassign(self, blocks: Sequence[Block]) -> bool:
        """Whether these re-randomisations suit a study, which needs the same cohorts and every unit that they use."""
        cohorts = {frozenset(block.treated_names) for block in blocks}
        drawn = {unit for draws in self.stand_ins.values() for draw in draws for unit in draw}.difference(*cohorts)
        return cohorts == set(map(frozenset, self.stand_ins)) and all(drawn <= set(block.units) for block in blocks)

    def are_distinct(self, blocks: Sequence[Block]) -> Mask:
        """Whether each draw gives these blocks other units than the real study and every earlier draw do."""
        seen = {tuple(frozenset(block.treated_names) for block in blocks)}
        distinct = []
        for draw in zip(*(map(frozenset, self.stand_ins[self._cohort(block)]) for block in blocks)):
            distinct.append(draw not in seen)
            seen.add(draw)
        return np.array(distinct, bool)

    def affordable(self, wanted: int, alpha: float) -> Self:
        """The first so many groups, or more where those are too few for the level."""
        if not self.overlap:
            return self
        n = _n_groups(self.size, wanted, alpha)
        return replace(
            self,
            stand_ins={cohort: names[:n] for cohort, names in self.stand_ins.items()},
            left_out={cohort: names[:n] for cohort, names in self.left_out.items()},
            ids=replace(self.ids, numbers=self.ids.numbers[:n], n_drawn=min(n, self.ids.n_drawn)),
        )

    def _cohort(self, block: Block) -> Cohort:
        """The cohort that has most of this block's treated units."""
        treated = set(block.treated_names)
        return max(self.stand_ins, key=lambda cohort: len(treated.intersection(cohort)))


def draw_placebos(
    blocks: Sequence[Block], *, wanted: int, alpha: float, seed: int, groups: Sequence[Sequence[int]] | None = None
) -> Draws:
    """Placebos among the donors and, under strata, re-randomisations too. `groups` is as in `reassign`."""
    draws = among_donors(blocks, wanted=wanted, alpha=alpha, seed=seed)
    if "stratum" not in blocks[0].attributes:
        return draws
    rng = stream(seed, _STRATA_STREAM)
    assigned = reassign(blocks, groups or [range(len(blocks))], _n_groups(1, wanted, alpha), rng)
    cohorts = [block.treated_names for block in blocks]
    in_any_cohort = [sum(draw, ()) for draw in zip(*assigned)]
    others = Draws.of(dict(zip(cohorts, assigned)), dict.fromkeys(cohorts, in_any_cohort), overlap=True)
    return replace(draws, rerandomisations=others)


def among_donors(blocks: Sequence[Block], *, wanted: int, alpha: float, seed: int) -> Draws:
    """Draws placebos among the donors.

    A placebo takes whole clusters, and by default each unit is one. Either each cluster is a placebo in turn, or about
    `wanted` random groups of them are drawn.
    """
    pools = {block.treated_names: block.donor_clusters for block in blocks}
    smallest = min(pools.values(), key=len)
    if len(smallest) < 2:
        nobody: dict[Cohort, list[Donors]] = {cohort: [] for cohort in pools}
        return Draws.of(nobody, nobody, overlap=False)
    units_each = sum(map(len, smallest.values())) / len(smallest)
    n_treated = sum(len(block.treated_clusters) for block in blocks)
    affordable = min(_LARGEST_GROUP, int(_MOST_UNITS / units_each))
    size = max(1, min(n_treated, len(smallest) // 3, affordable))
    if len(pools) == 1 and size == 1:
        clusters = list(smallest.values())
        chosen = choose_targets(len(clusters), MOST_TARGETS, seed)
        in_turn = {cohort: [clusters[place] for place in chosen] for cohort in pools}
        return Draws.of(in_turn, in_turn, overlap=False)
    sizes = {block.treated_names: max(1, round(len(block.treated_clusters) * size / n_treated)) for block in blocks}
    n_units = round(size * units_each)
    # A donor that served in two cohorts would count its error twice, so a draw takes up to half of them to avoid it.
    most = max(size, min(len(smallest) // 2, 2 * affordable)) if len(pools) > 1 else size
    draws = deal(pools, sizes, most, _n_groups(n_units, wanted, alpha), stream(seed, _GROUPS_STREAM))
    return replace(draws, size=n_units)


def choose_targets(n_donors: int, most: int, seed: int) -> list[int]:
    if n_donors <= most:
        return list(range(n_donors))
    return sorted(stream(seed, _TARGETS_STREAM).choice(n_donors, most, replace=False).tolist())


def deal(
    pools: Mapping[Cohort, Pool], sizes: Mapping[Cohort, int], most: int, n_draws: int, rng: np.random.Generator
) -> Draws:
    """Draws placebo groups for all the cohorts.

    Each draw takes at most `most` clusters, and deals them to the cohorts. With many cohorts, some serve in several.

    No draw is repeated: it would add no information, yet let a p-value fall below what the panel can support.
    """
    everyone = labels(list(dict.fromkeys(name for pool in pools.values() for name in pool)))
    number = {name: position for position, name in enumerate(everyone)}
    members = [np.array([number[name] for name in pool]) for pool in pools.values()]
    n_taken = min(most, sum(sizes.values()))
    ends = np.cumsum(list(sizes.values()))
    hands = [np.arange(end - size, end) % n_taken for end, size in zip(ends, sizes.values())]
    if len(pools) == 1:
        n_draws = min(n_draws, math.comb(len(everyone), n_taken))

    drawn: dict[tuple[frozenset[int], ...], list[Indices]] = {}
    for _ in range(20 * n_draws):  # a small pool has fewer distinct draws than are wanted
        if len(pools) == 1:
            taken = [rng.choice(len(everyone), n_taken, replace=False)]
        else:
            turn = rng.permutation(len(everyone))
            taken = [pool[np.argsort(turn[pool])[:n_taken]] for pool in members]
        drawn.setdefault(tuple(frozenset(units_taken[hand].tolist()) for units_taken, hand in zip(taken, hands)), taken)
        if len(drawn) == n_draws:
            break
    stand_ins, left_out = {}, {}
    for (cohort, pool), hand, taken_by_cohort in zip(pools.items(), hands, zip(*drawn.values())):
        stand_ins[cohort] = [_members(pool, everyone[taken[hand]]) for taken in taken_by_cohort]
        left_out[cohort] = [_members(pool, everyone[taken]) for taken in taken_by_cohort]
    return Draws.of(stand_ins, left_out, overlap=True)


def _members(pool: Pool, clusters: Labels) -> Donors:
    return tuple(donor for cluster in clusters for donor in pool[cluster])


def _n_groups(size: int, wanted: int, alpha: float) -> int:
    """The number of placebo groups to draw.

    The level matters only where it could not be had otherwise, so that a p-value does not move with it.
    """
    n = min(wanted, max(_FEWEST_GROUPS, _SERIES // size))
    return n if (n + 1) * alpha > 1 - 1e-9 else min(_MOST_GROUPS, math.ceil(2 / alpha) - 1)
