"""Several groups of treated cells that are calibrated together, so that a sum or a difference has errors of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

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
from synthcli.numerics.arrays import labels
from synthcli.panel import Block
from synthcli.panel.draws import Draws
from synthcli.support.exhibits import Notice
from synthcli.support.workers import Workers


@dataclass(frozen=True)
class Groups:
    calibration: Calibration
    cells: Mapping[str, Estimand]  # of each group
    draws: Draws
    notices: Sequence[Notice] = ()

    def n_placebos(self, effect: Effect) -> int | None:
        """How many draws the effect's p-value is ranked among, or None where it has no floor."""
        basis = self.calibration.basis
        return int(effect.errors.n_draws[0]) if basis and basis.n_placebos and effect.errors.ids else None

    @cached_property
    def headlines(self) -> dict[str, Headline]:
        return {group: headline_of(self.calibration, cells) for group, cells in self.cells.items()}

    def together(self) -> Headline:
        """The figures of all the groups as one."""
        return headline_of(self.calibration, self.calibration.att)

    def att(self, group: str) -> Effect:
        return self.calibration.effect(self.cells[group])

    def difference(self, first: str, second: str) -> Effect:
        return self.calibration.effect(self.cells[first].less(self.cells[second])).times(2)

    def difference_in_lift(self, first: str, second: str) -> Effect | None:
        """The difference between two groups' lifts, in percentage points, so that groups of unlike size compare.

        It is None where either has no lift.
        """
        one, other = self.headlines[first], self.headlines[second]
        measure = one.measure
        bases = [measure.response(np.array([figures.mean_counterfactual])) for figures in (one, other)]
        if not (measure.has_typical_percent and min(bases) > 0):
            return None
        cells = self.cells[first].less(self.cells[second], 1 / bases[0], 1 / bases[1])
        start = other.att.gap / bases[1]
        gap = self.calibration.effect(cells).times(cells.size[0])
        return gap.converted(lambda change: 100 * (measure.as_share(start + change) - measure.as_share(start)))


def analyse_groups(
    fitter: Fitter,
    groups: Mapping[str, Sequence[Block]],
    workers: Workers,
    *,
    calibrated: bool = True,
    draws: Draws | None = None,
) -> Groups:
    """Fit each group from the untreated units alone, as a study of it would. Each placebo has stand-ins for all."""
    refitters = []
    cohorts = []
    for of_group in groups.values():
        engine = fitter.engine.for_planning().for_study([fitter.stretches(block)[0] for block in of_group])
        fits = fit_cohorts(replace(fitter, engine=engine), of_group, workers)
        refitters += refitters_of(replace(fitter, engine=engine), fits, alone=len(groups) == 1)
        cohorts += fits.cohorts
    cohorts = with_backtests(refitters, cohorts, workers)
    blocks = [fit.block for fit in cohorts]
    owners = labels([name for name, group_blocks in groups.items() for _ in group_blocks])
    places = [np.flatnonzero(owners == name).tolist() for name in groups]
    draws = draws_for(fitter.engine, blocks, places) if draws is None else draws
    uncalibrated = Calibration(blocks, [fit.gaps for fit in cohorts], fitter.engine.alpha)
    cells = dict(zip(groups, map(uncalibrated.att.of_blocks, places)))
    if not calibrated:
        return Groups(uncalibrated, cells, draws, [])
    about_strata: list[Notice] = []
    if draws.rerandomisations is not None:
        study, about_strata = rerandomised(uncalibrated, refitters, cohorts, draws.rerandomisations, workers, places)
        if study.basis:
            return Groups(study, cells, draws, about_strata)
    placebos = calibration_placebos(refitters, cohorts, draws, workers)
    study, notices = calibrate(refitters, cohorts, placebos, workers)
    return Groups(study, cells, draws, [*about_strata, *(placebos.notices() if placebos else []), *notices])
