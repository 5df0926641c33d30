"""Pairs of units that track each other, in each of which one unit is treated at random."""

from collections.abc import Sequence

import numpy as np

from synthcli.numerics.arrays import Array, Indices, or_one, stream

FEWEST_PAIRS = 4
_LEAST_KEPT = 2 / 3  # of the pairs
_STREAM = 120
Pair = tuple[int, int]


def pair_up(volumes: Array, eligible: Indices) -> list[Pair]:
    """Forms pairs of similar units, with the closest pair first.

    Closeness is how little the difference between two units moves over these periods (T, N), for their size. A unit is
    left out if it is the odd one, or if its pair would add more to a test's noise than to its size.
    """
    levels = volumes.mean(0)[eligible]
    covariance = np.atleast_2d(np.cov(volumes[:, eligible].T))
    variances = (covariance.diagonal()[:, None] + covariance.diagonal() - 2 * covariance).clip(0)
    sizes = levels[:, None] + levels
    # Two units that barely move track each other whatever their sizes, so a gap in size counts too.
    distances = np.sqrt(variances) / or_one(sizes) * (1 + np.abs(levels[:, None] - levels) / or_one(sizes))
    first, second = np.triu_indices(len(eligible), 1)
    is_free = np.ones(len(eligible), bool)
    pairs: list[Pair] = []
    for place in np.argsort(distances[first, second], kind="stable").tolist():
        pair = int(first[place]), int(second[place])
        if is_free[pair[0]] and is_free[pair[1]]:
            is_free[list(pair)] = False
            pairs.append(pair)

    fewest = max(FEWEST_PAIRS, _LEAST_KEPT * len(pairs))
    while len(pairs) - 1 >= fewest:
        variance, size = (values[tuple(np.transpose(pairs))] for values in (variances, sizes))
        noise_without = (variance.sum() - variance) / (size.sum() - size) ** 2
        if noise_without.min() >= variance.sum() / size.sum() ** 2:
            break
        del pairs[int(noise_without.argmin())]
    return [(int(eligible[one]), int(eligible[other])) for one, other in pairs]


def randomly_assigned(pairs: Sequence[Pair], seed: int) -> tuple[int, ...]:
    tosses = stream(seed, _STREAM).integers(2, size=len(pairs)).tolist()
    return tuple(sorted(pair[toss] for pair, toss in zip(pairs, tosses)))
