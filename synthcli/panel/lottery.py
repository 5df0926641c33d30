"""Other draws of the lottery by which the treated were chosen within pairs or strata."""

import math
from itertools import combinations, product

import numpy as np

from synthcli.panel.block import Block

Units = tuple[str, ...]


def redraw(block: Block, wanted: int, rng: np.random.Generator) -> list[Units]:
    """In each stratum, as many clusters as were treated: all such draws but the real one, or `wanted` of them.

    Each treated unit's role goes to one of its own stratum.
    """
    members: dict[str, list[str]] = {}
    strata: dict[str, list[str]] = {}  # their clusters, the treated first
    for unit, cluster, stratum in zip(block.units, block.clusters, block.attributes["stratum"].tolist()):
        if stratum and cluster not in members:
            strata.setdefault(stratum, []).append(cluster)
        members.setdefault(cluster, []).append(unit)
    is_treated = block.treated_clusters.__contains__
    real = {name: tuple(filter(is_treated, own)) for name, own in strata.items()}
    free = [name for name in strata if 0 < len(real[name]) < len(strata[name])]
    if free and all(len(strata[name]) == 2 for name in free):
        # The draw that swaps every pair only mirrors the real one. Holding one pair fixed rules it out, and is exact.
        sizes = dict(zip(block.clusters, block.measure.sizes(block.outcomes[: block.n_pre])))
        free.remove(min(free, key=lambda name: sum(map(sizes.__getitem__, strata[name]))))

    as_it_was = tuple(real[name] for name in free)
    if math.prod(math.comb(len(strata[name]), len(real[name])) for name in free) <= wanted + 1:
        drawn = dict.fromkeys(product(*(combinations(strata[name], len(real[name])) for name in free)))
    else:
        drawn = dict.fromkeys([as_it_was])
        while len(drawn) <= wanted:
            places = [np.sort(rng.choice(len(strata[name]), len(real[name]), replace=False)) for name in free]
            drawn[tuple(tuple(strata[name][place] for place in own) for name, own in zip(free, places))] = None
    del drawn[as_it_was]

    draws = []
    roles = dict.fromkeys(block.clusters[: block.n_treated])
    for draw in drawn:
        stand_ins = {old: new for before, after in zip(as_it_was, draw) for old, new in zip(before, after)}
        draws.append(tuple(unit for role in roles for unit in members[stand_ins.get(role, role)]))
    return draws
