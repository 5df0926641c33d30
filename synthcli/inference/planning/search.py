"""Grows sets of units one at a time from those that must be included, and picks a few finalists."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from synthcli.numerics.arrays import Array, Indices, Mask

_KEPT, _KEPT_CHEAP = 30, 5  # sets of each size that are grown further: the best, and the cheapest


@dataclass(frozen=True, kw_only=True)
class Candidates:
    """Sets that meet the limit on their share, the best first."""

    sets: list[tuple[int, ...]]
    noise: Array
    cost: Array  # in proportion to the investment
    n_screened: int


@dataclass(frozen=True, kw_only=True)
class Space:
    """The sets that may be treated."""

    included: Sequence[int]
    eligible: Indices  # the others that may be
    sizes: Sequence[int]
    shares: Array  # (N,) of the total outcome
    max_share: float  # for one arm
    n_arms: int = 1
    in_pairs: bool = False

    def least_share(self, size: int) -> float:
        """The share of the outcome that the smallest set of this size has."""
        others = np.sort(self.shares[self.eligible])[: size - len(self.included)]
        return float(self.shares[list(self.included)].sum() + others.sum())


Screening = Callable[[Indices], tuple[Array, Array, Array]]  # for sets (n, m): their noise, cost and penalty


def search(space: Space, measure: Screening, most_cost: float = np.inf) -> Candidates:
    """Searches for the best sets of units.

    Sets that cost more than `most_cost` come after all others, the cheapest first.
    """
    found: list[tuple[tuple[bool, float], tuple[int, ...], float, float]] = []
    n_screened = 0
    sets = np.array([space.included], np.intp)
    for size in range(len(space.included), max(space.sizes) + 1):
        if size > len(space.included):
            sets = _grown(sets, space.eligible)
        sets = sets[_can_be_completed(sets, space)]
        if not sets.size:
            continue
        n_screened += len(sets)
        noise, cost, penalty = measure(sets)
        too_dear = cost > most_cost
        score = np.where(too_dear, cost, noise * penalty)
        kept = np.union1d(np.lexsort((score, too_dear))[:_KEPT], np.argsort(cost, kind="stable")[:_KEPT_CHEAP])
        if size in space.sizes:
            found += [((too_dear[row], score[row]), tuple(sets[row].tolist()), noise[row], cost[row]) for row in kept]
        sets = sets[kept]
    found.sort()
    _, members, noises, costs = zip(*found)
    return Candidates(sets=list(members), noise=np.array(noises), cost=np.array(costs), n_screened=n_screened)


def varied(sets: Sequence[tuple[int, ...]], included: Sequence[int], n: int) -> list[tuple[int, ...]]:
    """A varied choice from sets in order of merit: the best of several sizes, then those that share at most half of
    their units.
    """
    best_of_size = {len(units): units for units in reversed(sets)}
    chosen = sorted(best_of_size.values(), key=sets.index)[: max(1, n - 2)]
    for candidate in sets:
        free = set(candidate) - set(included)
        if candidate not in chosen and all(len(free & set(other)) <= len(free) / 2 for other in chosen):
            chosen.append(candidate)
    return list(dict.fromkeys([*chosen, *sets]))[:n]


def _grown(sets: Indices, eligible: Indices) -> Indices:
    """Every set that has one more unit than one of these."""
    grown = np.column_stack([sets.repeat(len(eligible), 0), np.tile(eligible, len(sets))])
    grown.sort(1)
    return np.unique(grown[(np.diff(grown, axis=1) > 0).all(1)], axis=0)


def _can_be_completed(sets: Indices, space: Space) -> Mask:
    """Whether the smallest units that a set lacks bring it to a wanted size within the limit on its share."""
    missing = min(size for size in space.sizes if size >= sets.shape[1]) - sets.shape[1]
    smallest = space.eligible[np.argsort(space.shares[space.eligible])[: missing + sets.shape[1]]]
    absent = (smallest != sets[:, :, None]).all(1)
    added = (absent & (absent.cumsum(1) <= missing)) @ space.shares[smallest]
    return space.shares[sets].sum(1) + added <= space.max_share + 1e-12
