"""The screen for faults in the data: what it repairs and names, and what it leaves alone."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.arena import Stage, Trial, few_draws, stages
from benchmarks.common import Runner, publish
from synthcli.engines.registry import create
from synthcli.inference.analysis import analyse
from synthcli.inference.preparation import Prepared, prepare_panel
from synthcli.inference.request import Request
from synthcli.inference.suspects.suspect import Suspect, cells_of, suspects_of
from synthcli.numerics.arrays import Array, stream
from synthcli.support.workers import Workers

_EACH = 4  # studies for each panel
_TREATED, _MOST_UNITS = 3, 30
_ALPHA = 0.1
_SIMULATED = 200  # studies of each kind
_LIFTS = (-1.0, -0.99, -0.9, -0.7, -0.5, 0.5, 1.0, 2.5, 5.0)
Plant = Callable[[Array, int, np.random.Generator], None]  # changes outcomes (T, N), whose first units are treated


def _donors(values: Array, n: int, rng: np.random.Generator) -> list[int]:
    return (_TREATED + rng.choice(values.shape[1] - _TREATED, n, replace=False)).tolist()


def _in_the_test(values: Array, start: int, rng: np.random.Generator) -> int:
    return int(rng.integers(start, max(start + 1, len(values) - 2)))


def _close(values: Array, start: int, rng: np.random.Generator) -> None:
    values[_in_the_test(values, start, rng) :, _donors(values, 2, rng)] = 0


def _open(values: Array, start: int, rng: np.random.Generator) -> None:
    values[: max(2, start // 3), _donors(values, 2, rng)] = 0


def _cents(values: Array, start: int, rng: np.random.Generator) -> None:
    values[_in_the_test(values, start, rng) :, _donors(values, 1, rng)] *= 100


def _earlier_cents(values: Array, start: int, rng: np.random.Generator) -> None:
    values[start // 2 :, _donors(values, 1, rng)] *= 100


def _treated_outage(values: Array, start: int, rng: np.random.Generator) -> None:
    values[start - 4 : start - 2, rng.integers(_TREATED)] = 0


def _donor_outage(values: Array, start: int, rng: np.random.Generator) -> None:
    values[_in_the_test(values, start, rng), _donors(values, min(6, values.shape[1] // 3), rng)] = 0


def _donor_spike(values: Array, start: int, rng: np.random.Generator) -> None:
    values[_in_the_test(values, start, rng), _donors(values, 1, rng)] *= 10


def _treated_spike(values: Array, start: int, rng: np.random.Generator) -> None:
    values[start - 3, rng.integers(_TREATED)] *= 10


def _stuck(values: Array, start: int, rng: np.random.Generator) -> None:
    donors = _donors(values, 2, rng)
    values[start - 2 :, donors] = values[start - 3, donors]


def _partial(values: Array, _: int, rng: np.random.Generator) -> None:
    values[-1, _donors(values, 3, rng)] *= 0.2


def _codes(values: Array, start: int, rng: np.random.Generator) -> None:
    values[rng.integers(len(values), size=3), _donors(values, 3, rng)] = (-1, -2, -3)
    values[start - 2, rng.integers(_TREATED)] = -1


_FAULTS: dict[str, Plant] = {
    "two donors close during the test": _close,
    "two donors open late": _open,
    "a donor switches to cents during the test": _cents,
    "a donor switches to cents before the start": _earlier_cents,
    "a treated unit shows 0 twice, shortly before the start": _treated_outage,
    "up to six donors show 0 for one period": _donor_outage,
    "a donor has a tenfold spike during the test": _donor_spike,
    "a treated unit has one before the start": _treated_spike,
    "two donors are stuck from shortly before the start": _stuck,
    "three donors have a fifth of their last period": _partial,
    "four negative codes": _codes,
}


def _trials(stage: Stage, n: int) -> Iterator[Trial]:
    rng = stage.rng("faults")
    for _ in range(n):
        units = rng.permutation(stage.n_units)[:_MOST_UNITS]
        yield Trial.together(replace(stage, outcomes=stage.outcomes[:, units]), list(range(_TREATED)))


def _prepared(trial: Trial, suspect: str) -> Prepared:
    spec = trial.spec("auto", _ALPHA)
    request = Request.model_validate({**spec, "data": {"unit": "u", "time": "t", "outcome": "y", "suspect": suspect}})
    return prepare_panel(*trial.study(), request, create("auto", _ALPHA))


def _error_and_width(prepared: Prepared) -> Array:
    draws = few_draws(prepared.blocks, prepared.fitter.engine)
    study = analyse(prepared.fitter, prepared.blocks, Workers(), draws=draws)
    return np.array([abs(study.att), study.figures.att.half_width[0]])


def _with_outcomes(trial: Trial, outcomes: Array) -> Trial:
    return replace(trial, stage=replace(trial.stage, outcomes=outcomes))


def _cells(suspects: list[Suspect], trial: Trial) -> Array:
    T, N = trial.stage.outcomes.shape
    return cells_of(suspects, list(map(str, range(N))), T)


def _planted(_: None, trial: Trial) -> list[dict[str, object]]:
    """A fault is named if every cell that it changed is, and no more than one new cell beside each of its ends."""
    stage = trial.stage
    clean = _prepared(trial, "auto")
    error, width = _error_and_width(clean)
    rows = []
    for name, plant in _FAULTS.items():
        outcomes, distinct = stage.outcomes.copy(), 1 + stream(0).random(stage.outcomes.shape)
        marked = distinct.copy()  # shows the fault's cells even where it leaves a zero as it was
        for values in (outcomes, marked):
            plant(values, stage.n_pre, stage.rng(f"{name} {stage.outcomes[0, :3]}"))
        changed = marked != distinct
        if plant is _earlier_cents:  # the later unit of measure is the one that is studied
            changed = ~changed & changed.any(0)
        faulty = _with_outcomes(trial, outcomes)
        screened = _prepared(faulty, "auto")
        named = _cells(screened.suspects, trial)
        near = changed | np.roll(changed, 1, 0) | np.roll(changed, -1, 0) | _cells(clean.suspects, trial)
        figures = [*_error_and_width(_prepared(faulty, "keep")), *_error_and_width(screened)]
        rows.append(
            {
                "fault": name,
                "panel": stage.name,
                "is_positive": bool((stage.outcomes > 0).all()),
                "named": bool(named[changed].all() and not named[~near].any()),
                **dict(zip(("error kept", "width kept", "error", "width"), np.array(figures) / width)),
                "clean error": error / width,
            }
        )
    return rows


def _planted_row(name: str, found: pd.DataFrame) -> dict[str, object]:
    """Each study's figures are in half-widths of its clean interval, so that every panel counts alike."""
    clean = found["clean error"].mean()
    return {
        "fault": name,
        "error, kept": f"{found['error kept'].mean() / clean:.2f}",
        "width, kept": f"{found['width kept'].mean():.2f}",
        "error, screened": f"{found['error'].mean() / clean:.2f}",
        "width, screened": f"{found['width'].mean():.2f}",
        "named": f"{found['named'].mean():.0%} of {len(found)}",
    }


def _simulated(kind: str, number: int) -> Trial:
    rng = stream(1, number)
    T, N = int(rng.integers(24, 120)), 1 if kind == "one series" else int(rng.integers(10, 40))
    common = np.cumsum(rng.normal(0, 0.03, (T, 1)), 0) + 0.2 * np.sin(2 * np.pi * np.arange(T)[:, None] / 7)
    sizes = rng.lognormal(0, 0.8, N)
    noise = rng.normal(size=(T, N))
    outcomes = {
        "small counts": lambda: rng.poisson(rng.choice([0.3, 1, 3, 10]) * sizes * np.exp(common)),
        "outcomes that change sign": lambda: sizes * (rng.normal(size=N) + 5 * common + noise),
        "fast growth": lambda: (
            sizes * np.exp(common + 0.1 * noise + rng.uniform(0.02, 0.15, N) * np.arange(T)[:, None])
        ),
        "one series": lambda: 100 * np.exp(common + rng.uniform(0.02, 0.3) * noise),
    }[kind]()
    return Trial.together(Stage(kind, outcomes.astype(float), 3 * T // 4), list(range(min(_TREATED, N))))


def _untouched(_: None, trial: Trial) -> tuple[bool, bool, bool]:
    """Whether a cell is set aside, and whether the interval misses zero with the screen and without it."""
    screened = _prepared(trial, "auto")
    is_changed = any(own.is_set_aside for own in screened.suspects)
    misses = [np.greater(*_error_and_width(own)) for own in (screened, *[_prepared(trial, "keep")] * is_changed)]
    return is_changed, bool(misses[0]), bool(misses[-1])


def _untouched_row(name: str, trials: list[Trial], runner: Runner) -> dict[str, object]:
    changed, screened, kept = np.array(runner.map(_untouched, None, trials, f"faults, {name}")).T
    where = sorted({trial.stage.name for trial, own in zip(trials, changed) if own} - {name})
    return {
        "panels": name,
        "studies": len(trials),
        "with a cell set aside": f"{changed.mean():.1%}" + (f" ({', '.join(where)})" if where else ""),
        "misses, screened": f"{screened.mean():.1%}",
        "misses, kept": f"{kept.mean():.1%}",
    }


def _n_changed_by_an_effect(trial: Trial) -> int:
    """For how many lifts other cells are set aside than without any. With the same cells, the forecast is the same."""

    def set_aside(lift: float) -> Array:
        suspects = suspects_of(*replace(trial, lift=lift).study(), set_aside=True)
        return _cells([own for own in suspects if own.is_set_aside], trial)

    return sum((set_aside(lift) != set_aside(0.0)).any() for lift in _LIFTS)


def main(runner: Runner) -> None:
    trials = [trial for stage in stages() if stage.n_units >= 12 for trial in _trials(stage, _EACH)]
    found = pd.DataFrame([row for rows in runner.map(_planted, None, trials, "faults, planted") for row in rows])
    for title, is_positive in (("faults", True), ("faults in counts", False)):
        part = found[found["is_positive"] == is_positive]
        footer = f"The panels are {', '.join(part['panel'].unique())}."
        publish(title, [_planted_row(name, part[part["fault"] == name]) for name in _FAULTS], footer)

    real = [trial for stage in stages() if stage.n_units >= 8 for trial in _trials(stage, 12)]
    rows = [_untouched_row("real", real, runner)]
    for kind in ("small counts", "outcomes that change sign", "fast growth", "one series"):
        rows.append(_untouched_row(kind, [_simulated(kind, number) for number in range(_SIMULATED)], runner))
    footer = (
        f"A lift of -100% to +500% changed which cells are set aside in {sum(map(_n_changed_by_an_effect, real))} of "
        f"{len(real) * len(_LIFTS):,} studies of the real panels."
    )
    publish("no faults", rows, footer)
