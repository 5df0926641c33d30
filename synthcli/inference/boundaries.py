"""Boundaries under which a test may be read again and again.

After t of L planned periods, the share alpha (t / L)^2 of the draws has been stopped: at each look, those with the
largest errors among the rest. The real study is one more draw, so it crosses some boundary with a chance of at most
alpha.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from synthcli.effects.effect import Effect


def schedule(planned: int, every: int) -> list[int]:
    """The numbers of periods after which the test is looked at."""
    return [*range(every, planned, every), planned]


def spent_by(lengths: Sequence[int], planned: int) -> list[float]:
    """The share of alpha that has been spent at each look."""
    return [(length / planned) ** 2 for length in lengths]


def at_all_looks(effects: Sequence[Effect], spent: Sequence[float]) -> list[Effect | None]:
    """Each look's effect, with the smaller alpha that makes the intervals of all the looks hold together.

    A look that has no boundary gives None.
    """
    plain = [replace(effect, conversions=()) for effect in effects]
    widened: list[Effect | None] = []
    for effect, errors_at_look, *bounds in zip(
        effects, plain, boundaries(plain, spent, -1), boundaries(plain, spent, 1)
    ):
        alpha = min(_share_beyond(errors_at_look, way, bound) for way, bound in zip((-1, 1), bounds))
        widened.append(replace(effect, alpha=alpha) if alpha else None)
    return widened


def _share_beyond(effect: Effect, way: int, bound: float) -> float:
    """The alpha at which a single look would have this bound."""
    errors = effect.errors_toward(way).values[:, 0]
    sizes = effect.side * errors if effect.side else np.abs(errors)
    return int((sizes >= bound).sum()) / (int(effect.errors.n_draws[0]) + 1)


def boundaries(effects: Sequence[Effect], spent: Sequence[float], way: int) -> list[float]:
    """How far below (-1) or above (1) the estimate the truth may lie, at each look. `spent` are shares of alpha.

    Consecutive looks with the same draws stop those draws together. Where the draws change, the new ones start afresh
    with the part of alpha that is left, as in Bonferroni's rule.
    """
    bounds = []
    stopped: list[int] = []
    used = used_by_other_draws = 0.0
    previous = None
    for effect, share in zip(effects, spent):
        draws = effect.errors_toward(way)
        if previous is None or not draws.pairs_with(previous):
            stopped, used_by_other_draws = [], used
        previous = draws

        sizes = effect.side * draws.values[:, 0] if effect.side else np.abs(draws.values[:, 0])
        largest_first = np.argsort(-sizes, kind="stable").tolist()
        running = [draw for draw in largest_first if draw not in stopped and not np.isnan(sizes[draw])]
        allowed = _n_stopped((int(effect.errors.n_draws[0]) + 1) * effect.alpha, used_by_other_draws, share)
        newly = running[: max(0, allowed - len(stopped))]
        bounds.append(float(sizes[newly[-1]]) if newly else math.inf)
        stopped += newly
        used = share if newly else used
    return bounds


def _n_stopped(n_beyond_alpha: float, first_share: float, share: float) -> int:
    """How many draws stop between two shares of alpha. One stop is always kept for the last look."""
    in_all = max(1, math.floor(n_beyond_alpha * (1 - first_share) + 1e-9))
    return in_all if share == 1 else min(in_all - 1, math.floor(n_beyond_alpha * (share - first_share) + 1e-9))
