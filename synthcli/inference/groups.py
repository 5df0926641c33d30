"""Several treated groups that are each fitted from the untreated alone, and calibrated together.

Each placebo deals other donors to each group, so that a sum or a difference has errors of its own.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.effects.estimand import Estimand
from synthcli.effects.fits import fit_cohorts
from synthcli.effects.fitter import Fitter
from synthcli.inference.analysis import draws_for, refitters_of
from synthcli.inference.calibration.base import Calibration
from synthcli.inference.calibration.calibration import calibrate, calibration_placebos
from synthcli.inference.calibration.placebos import with_backtests
from synthcli.inference.calibration.randomisation import rerandomised
from synthcli.inference.headline import Headline, headline_of
from synthcli.panel import Block
from synthcli.panel.draws import Draws
from synthcli.support.exhibits import Notice
from synthcli.support.workers import Workers


@dataclass(frozen=True)
class Groups:
    study: Calibration
    owners: list[str]  # the group of each of its blocks
    draws: Draws
    notices: list[Notice]

    @property
    def n_placebos(self) -> int | None:
        """As in `Summary`."""
        return self.study.basis.n_placebos if self.study.basis else None

    def att(self, group: str) -> Effect:
        return self.study.effect(self._cells([group]))

    def headline(self, *groups: str) -> Headline:
        return headline_of(self.study, self._cells(groups))

    def difference(self, first: str, second: str) -> Effect:
        return self.study.effect(self._cells([first]).less(self._cells([second]))).times(2)

    def difference_in_lift(self, first: str, second: str) -> Effect | None:
        """In percentage points, so that groups of unlike size compare. None where either has no lift."""
        measure = self.study.blocks[0].measure
        one, other = self.headline(first), self.headline(second)
        bases = [measure.response(np.array([own.mean_counterfactual])) for own in (one, other)]
        if not (measure.has_typical_percent and min(bases) > 0):
            return None
        cells = self._cells([first]).less(self._cells([second]), 1 / bases[0], 1 / bases[1])
        start = other.att.gap / bases[1]
        gap = self.study.effect(cells).times(cells.size[0])
        return gap.converted(lambda change: 100 * (measure.as_share(start + change) - measure.as_share(start)))

    def _cells(self, groups: Sequence[str]) -> Estimand:
        return self.study.att.of_blocks(c for c, owner in enumerate(self.owners) if owner in groups)


def analyse_groups(
    fitter: Fitter,
    groups: Mapping[str, Sequence[Block]],
    workers: Workers,
    *,
    calibrated: bool = True,
    draws: Draws | None = None,
) -> Groups:
    """Each group's estimate is that of a study of it alone."""
    refitters = []
    cohorts = []
    for own in groups.values():
        engine = fitter.engine.for_planning().for_study([fitter.stretches(block)[0] for block in own])
        fits = fit_cohorts(replace(fitter, engine=engine), own, workers)
        refitters += refitters_of(replace(fitter, engine=engine), fits, alone=len(groups) == 1)
        cohorts += fits.cohorts
    cohorts = with_backtests(refitters, cohorts, workers)
    blocks = [fit.block for fit in cohorts]
    owners = [name for name, own in groups.items() for _ in own]
    draws = draws_for(fitter.engine, blocks) if draws is None else draws
    uncalibrated = Calibration(blocks, [fit.gaps for fit in cohorts], fitter.engine.alpha)
    if not calibrated:
        return Groups(uncalibrated, owners, draws, [])
    if draws.lottery is not None:
        study, notices = rerandomised(uncalibrated, refitters, cohorts, draws.lottery, workers)
        if study.basis:
            return Groups(study, owners, draws, notices)
    placebos = calibration_placebos(refitters, draws, workers)
    study, notices = calibrate(refitters, cohorts, placebos, workers)
    return Groups(study, owners, draws, [*(placebos.notices() if placebos else []), *notices])
