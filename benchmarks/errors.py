"""Each estimator's error where there is no effect, against that of `sc`."""

from collections.abc import Callable

import numpy as np

from benchmarks.arena import Stage, Trial, stages
from benchmarks.common import Runner, publish
from synthcli.effects.estimand import Estimand
from synthcli.effects.fits import refit_cohort
from synthcli.effects.fitter import Fitter
from synthcli.engines.registry import ENGINES, create
from synthcli.numerics.arrays import Array, rms

_TARGETS, _GROUPS = 24, 6
# `sts` needs a longer history than some of these panels have. It is measured on dated series, in series.py.
_ESTIMATORS = [name for name in ENGINES if name != "sts"]
_SLOW = ("tasc", "cim", "mc")  # too slow to tune for each unit or cohort of every group


def single(stage: Stage) -> list[Trial]:
    units = stage.rng("targets").permutation(stage.n_units)[:_TARGETS]
    return [Trial.together(stage, [unit]) for unit in units.tolist()]


def _groups(stage: Stage) -> list[list[int]]:
    rng = stage.rng("groups")
    size = 6 if stage.n_units >= 24 else 3
    return [rng.choice(stage.n_units, size, replace=False).tolist() for _ in range(_GROUPS)]


def block(stage: Stage) -> list[Trial]:
    return [Trial.together(stage, units) for units in _groups(stage)]


def staggered(stage: Stage) -> list[Trial]:
    return [Trial(stage, stage.staggered(units)) for units in _groups(stage)]


def _error(name: str, trial: Trial) -> float:
    """The RMSE of the effect by event time, which for one unit is its own post-period RMSE."""
    engine = create(name)
    blocks = trial.blocks(engine)
    cohorts = [refit_cohort(Fitter(engine.for_study(blocks)), own) for own in blocks]
    gaps = [fit.gaps for fit in cohorts]
    return rms(Estimand.att(blocks, gaps).grouped("event time").value(gaps))


def _errors(name: str, design: Callable[[Stage], list[Trial]], runner: Runner) -> list[Array]:
    return [np.array(runner.map(_error, name, design(stage), f"{name} on {stage.name}")) for stage in stages()]


def _against(errors: list[Array], reference: list[Array]) -> Array:
    return np.array([own.mean() / other.mean() for own, other in zip(errors, reference)])


def _geometric(ratios: Array) -> float:
    return float(np.exp(np.log(ratios).mean()))


def main(runner: Runner) -> None:
    quick = [name for name in _ESTIMATORS if name not in _SLOW]
    errors = {design: {name: _errors(name, design, runner) for name in quick} for design in (block, staggered)}
    errors[single] = {name: _errors(name, single, runner) for name in _ESTIMATORS}

    def for_groups(name: str, design: Callable[[Stage], list[Trial]]) -> str:
        return f"{_geometric(_against(errors[design][name], errors[design]['sc'])):.3f}" if name in quick else ""

    names = [stage.name for stage in stages()]
    rows = []
    for name in _ESTIMATORS:
        own, reference = errors[single][name], errors[single]["sc"]
        ratios = _against(own, reference)
        # A unit with an exact copy among the donors has no error under sc, and so no ratio.
        per_unit = [_geometric((a / np.maximum(b, 1e-300))[b > 1e-9 * b.mean()]) for a, b in zip(own, reference)]
        rows.append(
            {
                "estimator": f"`{name}`",
                "one unit": f"{_geometric(ratios):.3f}",
                "per unit": f"{_geometric(np.array(per_unit)):.3f}",
                "worst panel": f"{ratios.max():.2f} ({names[ratios.argmax()]})",
                "blocks": for_groups(name, block),
                "staggered": for_groups(name, staggered),
            }
        )
    publish("errors", sorted(rows, key=lambda row: row["one unit"]))
