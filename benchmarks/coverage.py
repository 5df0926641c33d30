"""How often 90% intervals miss where there is no effect, for each kind of treated unit. A trial is a whole study."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from benchmarks.arena import Stage, Trial, stages
from benchmarks.common import Runner, publish
from synthcli.effects.effect import Effect
from synthcli.effects.fitter import Fitter
from synthcli.engines.registry import create
from synthcli.inference.analysis import Analysis, analyse
from synthcli.inference.diagnostics.checks.space import Lineup
from synthcli.numerics.arrays import rms
from synthcli.numerics.ranks import conformal_bound
from synthcli.numerics.series import own_steps
from synthcli.reading.datasets import location
from synthcli.support.workers import Workers

ALPHA = 0.1
ESTIMATORS = ("auto", "gp", "sc", "ascm", "tasc", "msqrt", "did", "sdid", "gsc", "mc")
_THINNED = {"did": 2, "sdid": 2, "gsc": 2, "mc": 4}  # every n-th trial, where each also resamples for its own interval
_UNITS, _GROUPS, _PAIRS = 10, 2, 100  # trials for each panel; for each panel and start; on GeoLift
_FEWEST_DONORS = 8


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
    return _some(stage, ranked[-size:] if volatile else ranked[:size], "fifth")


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


def _largest(stage: Stage, size: int) -> list[list[int]]:
    """The very largest, and a draw from the largest twice as many."""
    ranked = np.argsort(-stage.outcomes[: stage.n_pre].mean(0))
    return [ranked[:size].tolist(), stage.rng("largest").choice(ranked[: 2 * size], size, replace=False).tolist()]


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


CLASSES: dict[str, Callable[[Stage], list[Trial]]] = {
    "any one unit": any_unit,
    "the most volatile fifth": partial(fifth, volatile=True),
    "the least volatile fifth": partial(fifth, volatile=False),
    "a unit x 5": partial(any_unit, factor=5.0),
    "a unit / 5": partial(any_unit, factor=0.2),
    **{
        f"{size} units, {kind}": partial(groups, pick=pick, size=size)
        for size in (2, 6)
        for kind, pick in (("random", random_groups), ("the most alike", _alike), ("the largest", _largest))
    },
    "three staggered cohorts": cohorts,
}


def geolift_pairs() -> list[Trial]:
    wide = pd.read_csv(location("geolift")).pivot(index="date", columns="location", values="Y")
    wide = wide.drop(columns=["chicago", "portland"])
    stage = Stage("geolift", wide.to_numpy(float), int((wide.index < "2021-04-01").sum()))
    pairs = stage.rng("pairs").permutation(list(combinations(range(stage.n_units), 2)))[:_PAIRS]
    return [Trial.together(stage, pair.tolist()) for pair in pairs]


@dataclass(frozen=True)
class Verdict:
    panel: str
    error: float
    half: float
    simple_half: float  # from the same placebos, each scaled by its in-sample RMSE plus the median of those
    warned: bool
    own_missed: bool
    periods_missed: float
    path_missed: bool
    units_missed: float
    leads_missed: float


def _judge(name: str, trial: Trial) -> Verdict:
    engine = create(name, ALPHA)
    analysis = analyse(Fitter(engine), trial.blocks(engine), Workers())
    assert analysis.calibration and analysis.description.interval
    figures = analysis.figures
    own = analysis.description.interval
    return Verdict(
        panel=trial.stage.name,
        error=abs(analysis.att),
        half=figures.att.half_width[0],
        simple_half=_simple_half(analysis),
        warned=any(notice.code == "calibration_unreliable" for notice in analysis.notices),
        own_missed=not own.lower <= 0 <= own.upper,
        periods_missed=np.mean(_missed(figures.by_period)),
        path_missed=np.any(np.abs(figures.by_period.gap) > figures.by_period.path_half_width()),
        units_missed=np.mean(np.concatenate(list(map(_missed, figures.by_series)))),
        leads_missed=np.mean(_missed(figures.leads)),
    )


def _missed(effect: Effect) -> np.ndarray:
    return np.abs(effect.gap) > effect.half_width


def _simple_half(analysis: Analysis) -> float:
    assert analysis.placebos
    lineup = Lineup.of(analysis, analysis.placebos)
    scales = lineup.pre_rmse + np.median(lineup.pre_rmse) + 1e-300
    scores = np.abs(lineup.att) / scales
    return scales[0] * conformal_bound(scores[1:], ALPHA)


def _score(error: float, half: float) -> float:
    """Gneiting and Raftery's interval score: the width, plus 2 / alpha times any miss."""
    return 2 * half + 2 / ALPHA * max(0.0, error - half)


def _log_score_ratios(verdicts: list[Verdict]) -> list[float]:
    """For each panel: the mean score against that of the simple interval."""
    by_panel = defaultdict(list)
    for verdict in verdicts:
        by_panel[verdict.panel].append([_score(verdict.error, half) for half in (verdict.half, verdict.simple_half)])
    return [-np.diff(np.log(np.mean(scores, 0)))[0] for scores in by_panel.values()]


def _row(label: str, verdicts: list[Verdict]) -> dict[str, object]:
    missed = np.array([verdict.error > verdict.half for verdict in verdicts])
    warned = np.array([verdict.warned for verdict in verdicts])
    return {
        "treated": label,
        "trials": len(verdicts),
        "missed": f"{missed.mean():.1%}",
        "with no warning": f"{(missed & ~warned).mean():.1%}",
        "warned": f"{warned.mean():.0%}",
        "median width": f"{np.median([verdict.half / verdict.simple_half for verdict in verdicts]):.2f}",
        "score": f"{np.exp(np.mean(_log_score_ratios(verdicts))):.2f}",
        "simple missed": f"{np.mean([verdict.error > verdict.simple_half for verdict in verdicts]):.0%}",
        "own missed": f"{np.mean([verdict.own_missed for verdict in verdicts]):.0%}",
    }


def measure(name: str, runner: Runner) -> None:
    trials = {label: [trial for stage in stages() for trial in make(stage)] for label, make in CLASSES.items()}
    trials["pairs of GeoLift markets, April"] = geolift_pairs()
    trials = {label: own[:: _THINNED.get(name, 1)] for label, own in trials.items()}
    verdicts = {label: runner.map(_judge, name, own, f"{name}, {label}") for label, own in trials.items()}
    every = [verdict for own in verdicts.values() for verdict in own]
    score = np.exp(np.mean([ratio for own in verdicts.values() for ratio in _log_score_ratios(own)]))
    shares = {
        "a period's band": "periods_missed",
        "the band for the whole path": "path_missed",
        "a unit's interval": "units_missed",
        "an event time before the start": "leads_missed",
    }
    others = ", ".join(f"{label} {np.mean([getattr(v, key) for v in every]):.1%}" for label, key in shares.items())
    footer = f"Over all {len(every):,} trials the score is {score:.2f}, and these miss: {others}."
    publish("accuracy.md", f"coverage {name}", [_row(label, own) for label, own in verdicts.items()], footer)
