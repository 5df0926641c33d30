"""Refits with untreated units in the treated units' place."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from synthcli.engines.base import Engine, Failure, Prediction, attempt
from synthcli.exhibits import Notice
from synthcli.numerics.arrays import Array, mean, rms, stream
from synthcli.numerics.groups import draw_groups
from synthcli.panel.model import Panel
from synthcli.parallel import Workers
from synthcli.wording import count, listing

MOST_TARGETS = 200
GROUPS = 39  # the fewest whose smallest p-value, 0.025, leaves room under 0.05
_TARGETS_STREAM, _GROUPS_STREAM = 100, 101


@dataclass(frozen=True)
class Placebos:
    """A row for each refit that gave a result. A group's gap is its mean."""

    names: list[str]
    gaps: Array  # (n, T)
    n_pre: int
    band_coverage: float  # the share of post-period outcomes inside the method's own band; NaN without one
    failed: dict[str, str]
    unconverged: int

    @property
    def pre_rmse(self) -> Array:
        return rms(self.gaps[:, : self.n_pre], 1)

    @property
    def post_rmse(self) -> Array:
        return rms(self.gaps[:, self.n_pre :], 1)

    def notices(self) -> list[Notice]:
        notices = failure_notices("placebo", self.failed, len(self.names) + len(self.failed))
        if self.unconverged:
            message = f"{count(self.unconverged, 'placebo refit')} stopped before converging, and were kept."
            notices.append(Notice("placebos_not_converged", message))
        return notices


def failure_notices(kind: str, failed: dict[str, str], total: int) -> list[Notice]:
    if not failed:
        return []
    first = min(failed)
    message = f"{len(failed)} of {total} {kind} refits failed and were left out: {listing(sorted(failed))}."
    return [Notice("failed_refits", f"{message} For {first}: {failed[first]}")]


def choose_targets(n_donors: int, most: int, seed: int) -> list[int]:
    if n_donors <= most:
        return list(range(n_donors))
    return sorted(stream(seed, _TARGETS_STREAM).choice(n_donors, most, replace=False).tolist())


def run_placebos(engine: Engine[Any], panel: Panel, workers: Workers) -> Placebos:
    """Each donor in turn or, for a block, groups of donors. Tuning is redone, and the treated are left out."""
    label = f"{engine.title} placebos"
    if panel.n_donors < 2:
        return _collect(panel, [], [])
    if panel.n_treated > 1:
        size = min(panel.n_treated, panel.n_donors // 2)
        masks = draw_groups(panel.n_donors, size, GROUPS, stream(engine.seed, _GROUPS_STREAM))
        groups = [np.flatnonzero(mask).tolist() for mask in masks]
        return _collect(panel, groups, workers.map(_refit_group, (engine, panel), groups, label))
    targets = choose_targets(panel.n_donors, MOST_TARGETS, engine.seed)
    batches = [targets[start : start + engine.batch] for start in range(0, len(targets), engine.batch)]
    results = workers.map(_refit_donors, (engine, panel), batches, label)
    return _collect(panel, [[target] for target in targets], [result for batch in results for result in batch])


def _refit_donors(shared: tuple[Engine[Any], Panel], targets: list[int]) -> list[Prediction | Failure]:
    return shared[0].predict_donors(shared[1], targets)


def _refit_group(shared: tuple[Engine[Any], Panel], group: list[int]) -> Prediction | Failure:
    return attempt(shared[0].refit, shared[1].placebo(group).canonical())


def _collect(panel: Panel, groups: Sequence[list[int]], results: Sequence[Prediction | Failure]) -> Placebos:
    names, gaps, inside, failed, unconverged = [], [], [np.empty(0)], {}, 0
    post = slice(panel.n_pre, None)
    for group, result in zip(groups, results):
        alone = panel.select(panel.n_treated + np.array(group), []).canonical()
        name = " + ".join(sorted(alone.units))
        if isinstance(result, Failure):
            failed[name] = result.reason
            continue
        gap, observed = mean(result.gaps(alone), 1), result.observed(alone)[post]
        if np.isnan(gap[post]).all() or np.isnan(gap[: panel.n_pre]).all():
            failed[name] = "it has no outcome before, or none after, the treatment."
            continue
        names.append(name)
        gaps.append(gap)
        unconverged += not result.converged
        if result.lower is not None and result.upper is not None:
            lower, upper = result.lower[post], result.upper[post]
            inside.append(((lower <= observed) & (observed <= upper))[~np.isnan(observed + lower)])
    coverage = float(mean(np.concatenate(inside)))
    return Placebos(names, np.reshape(gaps, (-1, len(panel.periods))), panel.n_pre, coverage, failed, unconverged)
