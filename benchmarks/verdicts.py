"""How often "Can I trust this?" raises a false alarm, and how often it flags a planted fault under its own topic."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.arena import Stage, Trial, few_draws, stages
from benchmarks.common import Runner, publish
from synthcli.effects.fits import att_of, refit_cohort
from synthcli.effects.fitter import Fitter
from synthcli.engines.registry import create
from synthcli.inference.analysis import Analysis, analyse
from synthcli.inference.diagnostics.checks.registry import Checks
from synthcli.inference.diagnostics.verdicts.verdicts import verdicts
from synthcli.inference.suspects.influence import Influence
from synthcli.numerics.arrays import Array
from synthcli.panel import Block
from synthcli.support.workers import Workers

_EACH = 4  # trials for each panel and design
_LIFT = 0.1
_HALF_WIDTHS = 2.0  # that a fault moves the ATT by
Plant = Callable[[Analysis, float, np.random.Generator], list[Block]]


def _trials(stage: Stage, design: str) -> list[Trial]:
    rng = stage.rng(f"verdicts {design}")
    size = {"one unit": 1, "four units": 4, "cohorts": 6 if stage.n_units >= 24 else 3}[design]
    groups = [rng.choice(stage.n_units, size, replace=False).tolist() for _ in range(_EACH)]
    starts = [stage.staggered(units) if design == "cohorts" else dict.fromkeys(units, stage.n_pre) for units in groups]
    return [Trial(stage, own, lift=_LIFT) for own in starts if stage.n_units - size >= 8]


def _added(study: Analysis, change: Callable[[Block], Array]) -> list[Block]:
    return [replace(block, outcomes=block.outcomes + change(block)) for block in study.blocks]


def _cells(block: Block, periods: Array, units: Array) -> Array:
    return np.outer(periods, np.asarray(units, float))


def _times(block: Block) -> Array:
    return np.arange(len(block.periods))


def _is_treated(block: Block) -> Array:
    return np.arange(len(block.units)) < block.n_treated


def _trend(block: Block, slope: float) -> Array:
    """A straight trend in the treated, which begins a third of the pre-period before the start."""
    return slope * _cells(block, (_times(block) + 1 - block.n_pre + block.n_pre // 3).clip(0), _is_treated(block))


def _drift(study: Analysis, size: float, _: np.random.Generator) -> list[Block]:
    return _added(study, lambda block: _trend(block, size))


def _donor_shock(study: Analysis, size: float, rng: np.random.Generator) -> list[Block]:
    """In one of the three most influential."""
    first = study.blocks[0]
    name = first.donor_names[rng.choice(np.argsort(-study.description.influence)[:3])]
    return _added(
        study, lambda block: size * _cells(block, _times(block) >= first.start, np.array(block.units) == name)
    )


def _odd_period(study: Analysis, size: float, rng: np.random.Generator) -> list[Block]:
    period = rng.choice(study.blocks[0].horizon)
    return _added(
        study, lambda block: size * _cells(block, _times(block) == period, _is_treated(block)) * (period >= block.start)
    )


def _odd_unit(study: Analysis, size: float, rng: np.random.Generator) -> list[Block]:
    name = rng.choice([name for block in study.blocks for name in block.treated_names])
    return _added(
        study, lambda block: size * _cells(block, _times(block) >= block.start, np.array(block.units) == name)
    )


def _zeroed(study: Analysis, goal: float, rng: np.random.Generator) -> list[Block] | None:
    """As few random cells that count as it takes. None if all of them are too few."""
    cells = [(c, *cell) for c, block in enumerate(study.blocks) for cell in np.argwhere(block.counted).tolist()]
    masks = [np.zeros(block.outcomes.shape, bool) for block in study.blocks]
    lost = 0.0
    for c, period, unit in rng.permutation(cells):
        masks[c][period, unit] = True
        lost += study.blocks[c].outcomes[period, unit]
        if abs(lost) >= goal * len(cells):
            return [replace(own, outcomes=own.outcomes * ~mask, made_up=mask) for own, mask in zip(study.blocks, masks)]
    return None


def _sized(plant: Plant) -> Callable[[Analysis, float, np.random.Generator], list[Block] | None]:
    """Just large enough, in a random direction. None where the estimator shrugs it off at any size that is tried."""

    def planted(study: Analysis, goal: float, rng: np.random.Generator) -> list[Block] | None:
        size, seed = rng.choice([-1, 1]) * goal / 4, rng.integers(2**32)
        for _ in range(4):
            blocks = plant(study, size, np.random.default_rng(seed))
            move = abs(att_of([refit_cohort(study.fitter, block) for block in blocks]) - study.att)
            if goal <= move <= 1.5 * goal:
                return blocks
            size *= min(1.05 * goal / max(move, 1e-300), 200)
        return None

    return planted


_FAULTS = {
    "an earlier drift": (_sized(_drift), "Drift before the start"),
    "a donor's own shock": (_sized(_donor_shock), "Dependence on one donor"),
    "one odd period": (_sized(_odd_period), "Dependence on one period"),
    "one odd treated unit": (_sized(_odd_unit), "Dependence on one treated unit"),
    "zeroed cells": (_zeroed, "Changes to the data"),
}


def _study(blocks: list[Block]) -> tuple[Analysis, dict[str, str]]:
    engine = create("auto")
    study = analyse(Fitter(engine), blocks, Workers(), draws=few_draws(blocks, engine))
    return study, {own.topic: own.status for own in verdicts(study, Checks(), Influence(blocks[0]), study.notices, [])}


def _judge(_: None, trial: Trial) -> dict[str, float]:
    sound, statuses = _study(trial.blocks(create("auto")))
    row = {
        "held back": trial.stage.held_back,
        'sound: any "poor"': "poor" in statuses.values(),
        'sound: any "caution"': "caution" in statuses.values(),
    }
    rng = trial.stage.rng(f"faults {sorted(trial.starts)}")
    for name, (plant, topic) in _FAULTS.items():
        blocks = plant(sound, _HALF_WIDTHS * sound.figures.att.half_width[0], rng) if topic in statuses else None
        row[name] = _study(blocks)[1][topic] in ("caution", "poor") if blocks else np.nan
    return row | _on_a_clear_drift(trial, rng.choice([-3, 3]) * sound.figures.att.half_width[0])


def _on_a_clear_drift(trial: Trial, reach: float) -> dict[str, float]:
    """The treatment has no effect, and a trend has come so far by the last period before it."""
    blocks = replace(trial, lift=0.0).blocks(create("auto"))
    drifting = [replace(own, outcomes=own.outcomes + _trend(own, reach / max(1, own.n_pre // 3))) for own in blocks]
    statuses = _study(drifting)[1]
    return {
        'a drift of three half-widths: any "poor"': "poor" in statuses.values(),
        'the same: "poor" for the drift itself': statuses["Drift before the start"] == "poor",
    }


def _cell(flagged: pd.Series, held_back: pd.Series) -> str:
    return f"{flagged.mean():.0%} of {flagged.count()} ({flagged[held_back].mean():.0%})" if flagged.count() else ""


def main(runner: Runner) -> None:
    columns = {}
    for design in ("one unit", "four units", "cohorts"):
        trials = [trial for stage in stages() for trial in _trials(stage, design)]
        found = pd.DataFrame(runner.map(_judge, None, trials, f"verdicts, {design}"), dtype=float)
        held_back = found.pop("held back") == 1
        columns[design] = {name: _cell(found[name], held_back) for name in found}
    rows = [{"study": name, **{design: own[name] for design, own in columns.items()}} for name in columns["cohorts"]]
    publish("verdicts", rows)
