"""Placebo assignments: the real start dates, handed to donors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from synthcli.engines.base import Group
from synthcli.numerics.arrays import stream
from synthcli.numerics.groups import draw_groups
from synthcli.panel import Block

MOST_TARGETS = 200
_LARGEST_GROUP = 30
_FEWEST_GROUPS = 39  # the fewest whose smallest p-value, 0.025, leaves room under 0.05
_MOST_GROUPS = 999
_SERIES = 1_200  # placebo units in all, beyond which fewer groups are drawn
_TARGETS_STREAM, _GROUPS_STREAM = 100, 101


@dataclass(frozen=True)
class Draws:
    groups: list[list[Group]]  # for each cohort, its part of each placebo
    overlap: bool  # a donor takes part in several, so that they are fewer than they seem

    def __len__(self) -> int:
        return len(self.groups[0])


def draw_placebos(blocks: Sequence[Block], *, wanted: int, alpha: float, seed: int) -> Draws:
    """Each donor in turn for one treated unit, and otherwise about `wanted` random groups."""
    n_donors = min(block.n_donors for block in blocks)
    if n_donors < 2:
        return Draws([[] for _ in blocks], overlap=False)
    n_treated = sum(block.n_treated for block in blocks)
    size = max(1, min(n_treated, n_donors // 3, _LARGEST_GROUP))
    if len(blocks) == 1 and size == 1:
        groups = [Group((donor,), (donor,)) for donor in choose_targets(n_donors, MOST_TARGETS, seed)]
        return Draws([groups], overlap=False)

    affordable = min(wanted, max(_FEWEST_GROUPS, _SERIES // size))
    n_draws = max(affordable, min(_MOST_GROUPS, math.ceil(2 / alpha) - 1))
    rng = stream(seed, _GROUPS_STREAM)
    if len(blocks) == 1:
        sets = [tuple(np.flatnonzero(mask).tolist()) for mask in draw_groups(n_donors, size, n_draws, rng)]
        return Draws([[Group(members, members) for members in sets]], overlap=True)
    sizes = [max(1, round(block.n_treated * size / n_treated)) for block in blocks]
    return Draws(_staggered(blocks, sizes, min(size, sum(sizes)), n_draws, rng), overlap=True)


def choose_targets(n_donors: int, most: int, seed: int) -> list[int]:
    if n_donors <= most:
        return list(range(n_donors))
    return sorted(stream(seed, _TARGETS_STREAM).choice(n_donors, most, replace=False).tolist())


def _staggered(
    blocks: Sequence[Block], sizes: Sequence[int], size: int, n_draws: int, rng: np.random.Generator
) -> list[list[Group]]:
    """Each placebo takes `size` donors, and deals them to the cohorts. With many cohorts, some serve in several."""
    everyone = list(dict.fromkeys(name for block in blocks for name in block.donor_names))
    number = {name: position for position, name in enumerate(everyone)}
    pools = [np.array([number[name] for name in block.donor_names]) for block in blocks]
    offsets = np.cumsum([0, *sizes])
    placebos: dict[tuple[Group, ...], None] = {}
    for _ in range(5 * n_draws):  # a small pool has fewer distinct placebos than are wanted
        turn = rng.permutation(len(everyone))
        parts = []
        for pool, offset, own_size in zip(pools, offsets, sizes):
            taken = np.argsort(turn[pool])[:size]
            targets = taken[(offset + np.arange(own_size)) % size]
            parts.append(Group(tuple(sorted(targets.tolist())), tuple(sorted(taken.tolist()))))
        placebos[tuple(parts)] = None
        if len(placebos) == n_draws:
            break
    return [list(groups) for groups in zip(*placebos)]
