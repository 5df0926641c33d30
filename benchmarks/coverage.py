"""How often 90% intervals miss where there is no effect, for each kind of treated unit. A trial is a whole study."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.arena import Trial, few_draws
from benchmarks.classes import CLASSES, ONE_UNIT, QUESTIONS
from benchmarks.common import Runner, publish
from synthcli.effects.effect import Effect
from synthcli.effects.fitter import Fitter
from synthcli.engines.base import Failure, attempt
from synthcli.engines.registry import create
from synthcli.inference.analysis import Analysis, analyse
from synthcli.support.workers import Workers

ALPHA = 0.1
_ONE_UNIT_ONLY = ("gp", "ascm", "gsc", "mc")
ESTIMATORS = ("auto", "sc", "tasc", "msqrt", "did", "sdid", *_ONE_UNIT_ONLY)
_OWN_DRAWS = {"sc": 100, "did": 30, "sdid": 30, "gsc": 30, "mc": 10}  # for the method's own interval
_THINNED = {"tasc": 3, "msqrt": 3, "mc": 4}  # every n-th trial, since these are the slowest
_LIFT = 3  # standard errors


@dataclass(frozen=True)
class Outcome:
    panel: str
    held_back: bool
    error: float
    half: float
    own_missed: bool
    periods_missed: float
    path_missed: bool
    units_missed: float
    leads_missed: float


def study(name: str, trial: Trial) -> Analysis | Failure:
    engine = create(name, ALPHA, **({"draws": _OWN_DRAWS[name]} if name in _OWN_DRAWS else {}))
    blocks = trial.blocks(engine)
    draws = None if name == "auto" and len(blocks) <= 3 else few_draws(blocks, engine)
    return attempt(analyse, Fitter(engine), blocks, Workers(), draws=draws)


def _judge(name: str, trial: Trial) -> Outcome | None:
    """None where the estimator refuses the panel."""
    analysis = study(name, trial)
    if isinstance(analysis, Failure):
        return None
    figures = analysis.figures
    own = analysis.description.interval
    return Outcome(
        panel=trial.stage.name,
        held_back=trial.stage.held_back,
        error=abs(analysis.att),
        half=figures.att.half_width[0],
        own_missed=bool(own and own.significant),
        periods_missed=np.mean(_missed(figures.by_period)),
        path_missed=np.any(np.abs(figures.by_period.gap) > figures.by_period.errors.simultaneous_bound(ALPHA)),
        units_missed=np.mean(np.concatenate(list(map(_missed, figures.by_series)))),
        leads_missed=np.mean(_missed(figures.leads)),
    )


def _missed(effect: Effect) -> np.ndarray:
    return np.abs(effect.gap) > effect.half_width


def _row(label: str, trials: pd.DataFrame) -> dict[str, object]:
    missed = trials.error > trials.half
    standard_error = np.sqrt((trials.error**2).groupby(trials.panel).transform("mean"))
    found = [_LIFT * standard_error + sign * trials.error > trials.half for sign in (1, -1)]
    return {
        "treated": label,
        "trials": len(trials),
        "missed": f"{missed.mean():.1%}",
        "held back": f"{missed[trials.held_back].mean():.1%}",
        "median width": f"{(2 * trials.half / standard_error).median():.1f}",
        "95th percentile": f"{(2 * trials.half / standard_error).quantile(0.95):.1f}",
        "power": f"{np.mean(found):.0%}",
        "own missed": f"{trials.own_missed.mean():.0%}",
    }


def measure(name: str, runner: Runner) -> None:
    classes = ONE_UNIT if name in _ONE_UNIT_ONLY else CLASSES
    outcomes = {
        label: pd.DataFrame(
            filter(None, runner.map(_judge, name, make()[:: _THINNED.get(name, 1)], f"{name}, {label}"))
        )
        for label, make in classes.items()
    }
    every = pd.concat(outcomes.values())
    shares = {
        "a period's band": every.periods_missed,
        "the band for the whole path": every.path_missed,
        "a unit's interval": every.units_missed,
        "an event time before the start": every.leads_missed,
    }
    others = ", ".join(f"{label} {missed.mean():.1%}" for label, missed in shares.items())
    footer = f"Over all {len(every):,} trials, these miss: {others}."
    publish(f"coverage {name}", [_row(label, own) for label, own in outcomes.items()], footer)


def questions(runner: Runner) -> None:
    """`auto` is refitted at each later adoption, which is too slow for so many trials."""
    rows = []
    for name, labels in {"did": list(QUESTIONS), "auto": ["weighted", "on and off"]}.items():
        for label in labels:
            trials = pd.DataFrame(filter(None, runner.map(_judge, name, QUESTIONS[label](), f"{name}, {label}")))
            rows.append({"estimator": f"`{name}`", **_row(label, trials)})
    publish("questions", rows)
