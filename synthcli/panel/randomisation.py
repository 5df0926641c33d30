"""Other random assignments that the treatment could have had, within the same pairs or strata."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from synthcli.panel.block import Block

Units = tuple[str, ...]
Allocation = tuple[Units, ...]  # for each block, the clusters of one stratum that it is given


def reassign(
    blocks: Sequence[Block], groups: Sequence[Sequence[int]], wanted: int, rng: np.random.Generator
) -> list[list[Units]]:
    """Each block's units in every other assignment that the strata allow, or in `wanted` random ones.

    In each stratum, every block is given as many clusters as it really had. Each treated unit's role goes to one of its
    own stratum. `groups` are the sets of blocks that each have an effect of their own, such as arms.
    """
    members, strata, sizes = _clusters(blocks)
    treated = [block.treated_clusters for block in blocks]
    real = {name: tuple(tuple(filter(of_block.__contains__, strata[name])) for of_block in treated) for name in strata}
    varying = [name for name in strata if _n_allocations(strata[name], real[name]) > 1]
    free = list(varying)
    for group in groups:
        pairs = [name for name in varying if any(real[name][block] for block in group)]
        if pairs and all(len(strata[name]) == 2 and name in free for name in pairs):
            # Swapping every pair only mirrors the real assignment. Holding one pair fixed rules that out, and is exact.
            free.remove(min(pairs, key=lambda name: sum(map(sizes.__getitem__, strata[name]))))

    as_it_was = tuple(real[name] for name in free)
    if math.prod(_n_allocations(strata[name], real[name]) for name in free) <= wanted + 1:
        drawn = dict.fromkeys(product(*(_every_allocation(strata[name], real[name]) for name in free)))
    else:
        drawn = dict.fromkeys([as_it_was])
        while len(drawn) <= wanted:
            drawn[tuple(_random_allocation(strata[name], real[name], rng) for name in free)] = None
    del drawn[as_it_was]

    roles = [dict.fromkeys(block.clusters[: block.n_treated]) for block in blocks]
    assignments: list[list[Units]] = [[] for _ in blocks]
    for draw in drawn:
        stand_ins = dict(zip(_flattened(as_it_was), _flattened(draw)))
        for of_block, its_roles in zip(assignments, roles):
            of_block.append(tuple(unit for role in its_roles for unit in members[stand_ins.get(role, role)]))
    return assignments


def _clusters(blocks: Sequence[Block]) -> tuple[dict[str, list[str]], dict[str, list[str]], dict[str, float]]:
    """Each cluster's units, each stratum's clusters with the treated first, and each cluster's size."""
    everyone = blocks[0].with_all_as_donors(blocks)
    in_all_blocks = set.intersection(*(set(block.donor_names) for block in blocks))
    in_all_blocks.update(*(block.treated_names for block in blocks))
    places = [place for place, unit in enumerate(everyone.donor_names) if unit in in_all_blocks]
    pool = everyone.select([], np.add(places, everyone.n_treated))
    members: dict[str, list[str]] = {}
    strata: dict[str, list[str]] = {}
    for unit, cluster, stratum in zip(pool.units, pool.clusters, pool.attributes["stratum"].tolist()):
        if stratum and cluster not in members:
            strata.setdefault(stratum, []).append(cluster)
        members.setdefault(cluster, []).append(unit)
    return members, strata, dict(zip(pool.clusters, pool.measure.sizes(pool.outcomes[: pool.n_pre])))


def _n_allocations(clusters: Sequence[str], like: Allocation) -> int:
    counts = [len(given) for given in like]
    return math.perm(len(clusters), sum(counts)) // math.prod(map(math.factorial, counts))


def _every_allocation(clusters: Sequence[str], like: Allocation) -> Iterator[Allocation]:
    if not like:
        yield ()
        return
    for first in combinations(clusters, len(like[0])):
        left = [cluster for cluster in clusters if cluster not in first]
        yield from ((first, *others) for others in _every_allocation(left, like[1:]))


def _random_allocation(clusters: Sequence[str], like: Allocation, rng: np.random.Generator) -> Allocation:
    places = iter(rng.choice(len(clusters), sum(map(len, like)), replace=False).tolist())
    return tuple(tuple(clusters[place] for place in sorted(next(places) for _ in given)) for given in like)


def _flattened(allocations: Sequence[Allocation]) -> list[str]:
    return [cluster for allocation in allocations for given in allocation for cluster in given]
