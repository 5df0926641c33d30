"""Placebo assignments: the real start dates, handed to donors. They are by name, so that studies can share them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from synthcli.numerics.arrays import Indices, Labels, labels, stream
from synthcli.panel.block import Block

MOST_TARGETS = 200
_LARGEST_GROUP = 30
_FEWEST_GROUPS = 39  # the fewest whose smallest p-value, 0.025, leaves room under 0.05
_MOST_GROUPS = 999
_SERIES = 1_200  # placebo units in all, beyond which fewer groups are drawn
_TARGETS_STREAM, _GROUPS_STREAM = 100, 101


@dataclass(frozen=True)
class Group:
    """Donors that stand in for the treated units, by their positions among the donors."""

    targets: tuple[int, ...]
    left_out: tuple[int, ...]  # the targets, and any others that cannot serve as their donors


@dataclass(frozen=True)
class Draws:
    """Names (draws, units) for each cohort, by its start. Any first few draws are a random sample too."""

    stand_ins: Mapping[int, Labels]  # in a random order, in which they take the treated units' roles
    left_out: Mapping[int, Labels]  # of the donors: the stand-ins of all cohorts
    overlap: bool  # a donor takes part in several draws, so that they are fewer than they seem

    def __len__(self) -> int:
        return len(next(iter(self.stand_ins.values())))

    @property
    def names(self) -> list[str]:
        """Each draw's units, cohort by cohort."""
        cohorts = [[" + ".join(sorted(names)) for names in own] for own in self.stand_ins.values()]
        return ["; ".join(parts) for parts in zip(*cohorts)]

    def groups(self, block: Block) -> list[Group]:
        place = {name: position for position, name in enumerate(block.donor_names)}
        return [
            Group(tuple(place[name] for name in stand_ins), tuple(sorted(place[name] for name in left_out)))
            for stand_ins, left_out in zip(self.stand_ins[block.start], self.left_out[block.start])
        ]

    def affordable(self, wanted: int, alpha: float) -> Self:
        """The first so many groups, or more where those are too few for the level."""
        if not self.overlap:
            return self
        n = _n_groups(next(iter(self.left_out.values())).shape[1], wanted, alpha)
        return replace(
            self,
            stand_ins={start: names[:n] for start, names in self.stand_ins.items()},
            left_out={start: names[:n] for start, names in self.left_out.items()},
        )


def draw_placebos(blocks: Sequence[Block], *, wanted: int, alpha: float, seed: int) -> Draws:
    """Each donor in turn for one treated unit, and otherwise about `wanted` random groups."""
    pools = {block.start: block.donor_names for block in blocks}
    n_donors = min(map(len, pools.values()))
    n_treated = sum(block.n_treated for block in blocks)
    size = max(1, min(n_treated, n_donors // 3, _LARGEST_GROUP))
    if n_donors < 2:
        nobody = dict.fromkeys(pools, np.empty((0, 1), object))
        return Draws(nobody, nobody, overlap=False)
    if len(pools) == 1 and size == 1:
        chosen = choose_targets(n_donors, MOST_TARGETS, seed)
        in_turn = {start: labels(pool)[chosen, None] for start, pool in pools.items()}
        return Draws(in_turn, in_turn, overlap=False)
    sizes = {block.start: max(1, round(block.n_treated * size / n_treated)) for block in blocks}
    return deal(pools, sizes, size, _n_groups(size, wanted, alpha), stream(seed, _GROUPS_STREAM))


def choose_targets(n_donors: int, most: int, seed: int) -> list[int]:
    if n_donors <= most:
        return list(range(n_donors))
    return sorted(stream(seed, _TARGETS_STREAM).choice(n_donors, most, replace=False).tolist())


def deal(
    pools: Mapping[int, Sequence[str]], sizes: Mapping[int, int], most: int, n_draws: int, rng: np.random.Generator
) -> Draws:
    """Each draw takes at most `most` donors, and deals them to the cohorts. With many cohorts, some serve in several.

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
        drawn.setdefault(tuple(frozenset(own[hand].tolist()) for own, hand in zip(taken, hands)), taken)
        if len(drawn) == n_draws:
            break
    left_out = dict(zip(pools, everyone[np.array(list(drawn.values()))].swapaxes(0, 1)))
    stand_ins = {start: left_out[start][:, hand] for start, hand in zip(pools, hands)}
    return Draws(stand_ins, left_out, overlap=True)


def _n_groups(size: int, wanted: int, alpha: float) -> int:
    """The level has a say only where it could not be had otherwise, so that a p-value does not move with it."""
    n = min(wanted, max(_FEWEST_GROUPS, _SERIES // size))
    return n if (n + 1) * alpha > 1 - 1e-9 else min(_MOST_GROUPS, math.ceil(2 / alpha) - 1)
