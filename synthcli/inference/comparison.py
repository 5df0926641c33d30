"""Several estimators on one study, ranked by how well they predict where there was no treatment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from synthcli.effects.fitter import Fitter
from synthcli.inference.analysis import Analysis, analyse
from synthcli.inference.diagnostics.checks.space import Lineup
from synthcli.numerics.arrays import Array, mean
from synthcli.panel import Block
from synthcli.support.exhibits import Notice
from synthcli.support.workers import Workers


@dataclass(frozen=True)
class Entry:
    analysis: Analysis
    errors: dict[str, float]  # the post-period RMSE of each placebo
    notices: list[Notice]


@dataclass(frozen=True)
class Ranking:
    entries: dict[str, Entry]  # the best first
    placebos: list[str]  # those that all could fit
    errors: dict[str, Array]  # each estimator's on them


def enter(fitter: Fitter, blocks: Sequence[Block], workers: Workers, *, calibrated: bool) -> Entry:
    analysis = analyse(fitter, blocks, workers, calibrated=calibrated)
    placebos, notices = analysis.some_placebos(workers)
    errors = Lineup.of(analysis, placebos).post_rmse[1:]
    return Entry(analysis, dict(zip(placebos.names, errors)), [*analysis.notices, *notices])


def rank(entries: Mapping[str, Entry]) -> Ranking:
    fitted = [set(entry.errors) for entry in entries.values() if entry.errors]
    common = sorted(set.intersection(*fitted)) if fitted else []
    errors = {name: np.array([entry.errors.get(unit, np.nan) for unit in common]) for name, entry in entries.items()}
    order = sorted(entries, key=lambda name: np.nan_to_num(mean(errors[name]), nan=np.inf))
    return Ranking({name: entries[name] for name in order}, common, {name: errors[name] for name in order})
