"""The kinds of treated unit that intervals are tried on. Each class gives at least 150 trials with no effect."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from benchmarks.arena import Stage, Trial, stages
from synthcli.numerics.arrays import labels, rms, stream
from synthcli.numerics.series import own_steps
from synthcli.reading.datasets import location

_UNITS, _GROUPS, _PAIRS = 10, 4, 150  # trials for each panel; for each panel and start; on GeoLift
_FEWEST_DONORS = 8
_RARE = 200  # trials


def _some(stage: Stage, units: np.ndarray, purpose: str, factor: float = 1.0) -> list[Trial]:
    chosen = stage.rng(purpose).permutation(units)[:_UNITS]
    return [Trial.together(stage, [unit], factor) for unit in chosen.tolist()]


def any_unit(stage: Stage, factor: float = 1.0) -> list[Trial]:
    return _some(stage, np.arange(stage.n_units), f"times {factor}", factor)


def fifth(stage: Stage, *, volatile: bool) -> list[Trial]:
    """By the deviation of a unit's own steps before the start."""
    pre = stage.outcomes[: stage.n_pre]
    ranked = np.argsort(rms(own_steps(pre, pre), 0))
    size = max(2, round(stage.n_units / 5))
    units = ranked[-size:] if volatile else ranked[:size]
    return [trial for own in (stage, *stage.earlier()[:1]) for trial in _some(own, units, "fifth")]


def random_groups(stage: Stage, size: int) -> list[list[int]]:
    rng = stage.rng(f"random {size}")
    return [rng.choice(stage.n_units, size, replace=False).tolist() for _ in range(_GROUPS)]


def _alike(stage: Stage, size: int) -> list[list[int]]:
    """The group whose own steps are the most correlated, and then the same among the other units."""
    pre = stage.outcomes[: stage.n_pre]
    steps = own_steps(pre, pre)
    steps = steps / np.maximum(rms(steps, 0), 1e-300)
    likeness = steps.T @ steps / len(steps)
    left = np.arange(stage.n_units)
    groups = []
    while len(groups) < _GROUPS and len(left) >= size:
        candidates = [left[np.argsort(-likeness[unit, left], kind="stable")[:size]] for unit in left]
        best = max(candidates, key=lambda group: likeness[np.ix_(group, group)].mean())
        groups.append(best.tolist())
        left = np.setdiff1d(left, best)
    return groups


def _extreme(stage: Stage, size: int, sign: int = 1) -> list[list[int]]:
    """The very largest or smallest, and draws from the twice as many that are so."""
    ranked = np.argsort(-sign * stage.outcomes[: stage.n_pre].mean(0))
    rng = stage.rng("largest")
    drawn = [rng.choice(ranked[: 2 * size], size, replace=False).tolist() for _ in range(_GROUPS - 1)]
    return [ranked[:size].tolist(), *drawn]


def by_level(stage: Stage, sign: int) -> list[Trial]:
    """The eight lowest or highest of the panel, and of random three quarters of it."""
    trials = []
    for own in (stage, *stage.earlier()) if stage.n_units >= 8 + 2 * _FEWEST_DONORS else ():
        rng = own.rng("by level")
        parts = [np.sort(rng.permutation(own.n_units)[: 3 * own.n_units // 4]) for _ in range(_GROUPS)]
        for part in (own, *(replace(own, outcomes=own.outcomes[:, units]) for units in parts)):
            trials.append(Trial.together(part, _extreme(part, 8, sign)[0]))
    return trials


def clusters(stage: Stage, n_treated: int, n_clusters: int) -> list[Trial]:
    """Each of some units is split into two to four, which share its course and add noise of their own."""
    trials = []
    for own in (stage, *stage.earlier()) if stage.n_units >= n_clusters else ():
        rng = own.rng(f"clusters {n_clusters}")
        pre = own.outcomes[: own.n_pre]
        noise = rms(own_steps(pre, pre), 0) / np.sqrt(2)
        for _ in range(_GROUPS + 2):
            chosen = rng.choice(own.n_units, n_clusters, replace=False)
            parents = chosen.repeat(rng.integers(2, 5, n_clusters))
            outcomes = own.outcomes[:, parents] + noise[parents] * rng.standard_normal(
                (len(own.outcomes), len(parents))
            )
            split = replace(
                own, outcomes=outcomes * rng.uniform(0.8, 1.2, len(parents)), clusters=labels(list(map(str, parents)))
            )
            trials.append(Trial.together(split, np.flatnonzero(np.isin(parents, chosen[:n_treated])).tolist()))
    return trials


def groups(stage: Stage, pick: Callable[[Stage, int], list[list[int]]], size: int) -> list[Trial]:
    if stage.n_units - size < _FEWEST_DONORS:
        return []
    return [Trial.together(own, units) for own in (stage, *stage.earlier()) for units in pick(own, size)]


def cohorts(stage: Stage) -> list[Trial]:
    """Of two units each, or of one where the panel is small."""
    size = 6 if stage.n_units >= 24 else 3
    if stage.n_units - size < _FEWEST_DONORS:
        return []
    return [Trial(own, own.staggered(units)) for own in (stage, *stage.earlier()) for units in random_groups(own, size)]


def eight_cohorts(stage: Stage) -> list[Trial]:
    """Of one unit each. The first has at least five periods before it."""
    usable = [own for own in (stage, *stage.earlier()) if len(own.outcomes) >= 13 and own.n_units >= 8 + _FEWEST_DONORS]
    return [Trial(own, own.staggered(units, 8)) for own in usable for units in random_groups(own, 8)]


def weighted(stage: Stage) -> list[Trial]:
    """Six units. The weights are made up, and differ by about twenty times."""
    rng = stage.rng("weights")
    return [replace(trial, weights=rng.lognormal(0, 1, stage.n_units)) for trial in groups(stage, random_groups, 6)]


def on_and_off(stage: Stage) -> list[Trial]:
    """Six units. After its first period, each switches in three periods out of ten."""
    rng = stage.rng("switches")
    trials = []
    for trial in groups(stage, random_groups, 6):
        switches = np.zeros(trial.stage.outcomes.shape, int)
        after = trial.stage.n_pre + 1
        switches[after:, list(trial.starts)] = rng.random((len(switches) - after, 6)) < 0.3
        trials.append(replace(trial, off=switches.cumsum(0) % 2 == 1))
    return trials


def later_adopters(stage: Stage) -> list[Trial]:
    return [replace(trial, later_adopters=True) for trial in cohorts(stage)]


def rare_events(*, counts: bool) -> list[Trial]:
    """Simulated: one unit with events at a rate of 0.1 to 0.5, and 20 donors at 0, 0.01 or 0.05."""
    trials = []
    for seed in range(_RARE):
        rng = stream(seed, int(counts))
        n_pre, n_post = rng.integers(20, 61), rng.integers(5, 21)
        rates = np.array([rng.uniform(0.1, 0.5), *[rng.choice([0, 0.01, 0.05])] * 20])
        shape = (n_pre + n_post, len(rates))
        outcomes = rng.poisson(rates, shape) if counts else rng.random(shape) < rates
        trials.append(Trial.together(Stage("rare", 1.0 * outcomes, int(n_pre), seed % 2 == 1), [0]))
    return trials


def short_history(stage: Stage, n_pre: int) -> list[Trial]:
    """Only the last periods before the start, and as many after it."""
    outcomes = stage.outcomes[stage.n_pre - n_pre : stage.n_pre + n_pre]
    return any_unit(replace(stage, outcomes=outcomes, n_pre=n_pre))


def rare_steps() -> list[Trial]:
    """Simulated, like tax rates: 12 or 30 donors, of which each changes in 3% to 20% of the periods, mostly upward."""
    trials = []
    for seed in range(2 * _RARE):
        rng = stream(seed, 2)
        n_pre, n_post, n_units = rng.choice([6, 12, 24]), rng.integers(2, 7), rng.choice([13, 31])
        shape = (n_pre + n_post, n_units)
        changes = rng.random(shape) < rng.uniform(0.03, 0.2)
        steps = changes * rng.lognormal(-1, 1, shape) * rng.choice([-1, 1], shape, p=[0.2, 0.8])
        outcomes = rng.uniform(2, 8, n_units) + steps.cumsum(0)
        trials.append(Trial.together(Stage("steps", outcomes, int(n_pre), seed % 2 == 1), [0]))
    return trials


def geolift_pairs() -> list[Trial]:
    wide = pd.read_csv(location("geolift")).pivot(index="date", columns="location", values="Y")
    wide = wide.drop(columns=["chicago", "portland"])
    stage = Stage("geolift", wide.to_numpy(float), int((wide.index < "2021-04-01").sum()), held_back=True)
    pairs = stage.rng("pairs").permutation(list(combinations(range(stage.n_units), 2)))[:_PAIRS]
    return [Trial.together(stage, pair.tolist()) for pair in pairs]


def _on_arena(make: Callable[..., list[Trial]], **settings: object) -> Callable[[], list[Trial]]:
    return lambda: [trial for stage in stages() for trial in make(stage, **settings)]


ONE_UNIT = {
    "any one unit": _on_arena(any_unit),
    "the most volatile fifth": _on_arena(fifth, volatile=True),
    "the least volatile fifth": _on_arena(fifth, volatile=False),
    "a unit x 5": _on_arena(any_unit, factor=5.0),
    "a unit / 5": _on_arena(any_unit, factor=0.2),
}
CLASSES = {
    **ONE_UNIT,
    "rare events, 0/1": partial(rare_events, counts=False),
    "rare events, counts": partial(rare_events, counts=True),
    "rare steps": rare_steps,
    "a history of 3 periods": _on_arena(short_history, n_pre=3),
    "a history of 6 periods": _on_arena(short_history, n_pre=6),
    **{
        f"{size} units, {kind}": _on_arena(groups, pick=pick, size=size)
        for size in (2, 6)
        for kind, pick in (("random", random_groups), ("the most alike", _alike), ("the largest", _extreme))
    },
    "the lowest eight": _on_arena(by_level, sign=-1),
    "the highest eight": _on_arena(by_level, sign=1),
    "pairs of GeoLift markets, April": geolift_pairs,
    "three staggered cohorts": _on_arena(cohorts),
    "eight staggered cohorts": _on_arena(eight_cohorts),
    "2 of 7 clusters": _on_arena(clusters, n_treated=2, n_clusters=7),
    "4 of 20 clusters": _on_arena(clusters, n_treated=4, n_clusters=20),
    "10 of 30 clusters": _on_arena(clusters, n_treated=10, n_clusters=30),
}
QUESTIONS = {
    "weighted": _on_arena(weighted),
    "on and off": _on_arena(on_and_off),
    "later adopters as donors": _on_arena(later_adopters),
}
