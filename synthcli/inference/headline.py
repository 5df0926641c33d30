"""What people quote of some treated cells: the mean effect, the total, and each in percent."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from synthcli.effects.effect import Effect
from synthcli.effects.estimand import Estimand
from synthcli.inference.calibration.base import Calibration
from synthcli.numerics.arrays import Array
from synthcli.panel.measure import Measure, percent_of


@dataclass(frozen=True, kw_only=True)
class Headline:
    """The average effect, the total and their percentages.

    Totals are in natural units, and the other effects on the fitted scale.
    """

    measure: Measure
    att: Effect
    mean_counterfactual: float  # on the fitted scale
    att_percent: Effect  # the typical cell's, where a mean gap amounts to one
    total: Effect
    total_percent: Effect
    observed: float  # the total of what happened, over the same cells

    def detectable_percent(self, sign: int) -> float:
        """The smallest rise or fall that this study would find, as a percentage of the counterfactual as estimated."""
        return 100 * abs(self.measure.lift(sign * float(self.att.detectable()[0]), self.mean_counterfactual))

    @property
    def sign(self) -> int:
        """The sign of the effect that was looked for, or else of the one that was found."""
        if self.att.side:
            return self.att.side
        found = np.nan_to_num(self.att_percent.at()[0], nan=self.att.at()[0])
        return -1 if found < 0 else 1

    @property
    def n_cells(self) -> int:
        return int(self.att.estimand.n_cells[0])

    @property
    def counterfactual(self) -> float:
        return self.observed - self.total.at()[0]

    def tested_on(self, side: int) -> Self:
        """The same figures in a one-sided test, for a `side` of 1 or -1."""
        return replace(
            self,
            att=self.att.tested_on(side),
            att_percent=self.att_percent.tested_on(side),
            total=self.total.tested_on(side),
            total_percent=self.total_percent.tested_on(side),
        )


def headline_of(study: Calibration, cells: Estimand) -> Headline:
    measure = study.blocks[0].measure
    parts = [(study.blocks[c], weights) for c, weights in cells.weights.items()]
    natural = cells.in_natural_units(study.blocks, study.gaps)
    att = study.effect(cells)
    total = total_of(study, natural)
    observed = sum(_sum(block.natural()[:, : block.n_treated], np.sign(weights)) for block, weights in parts)
    total_percent = total.converted(partial(percent_of, estimate=total.at()[0], observed=observed))
    level = sum(_sum(block.reported_treated, weights) for block, weights in parts) / cells.size[0]
    typical_percent = att.converted(partial(measure.typical_percent, estimate=att.at()[0], observed=level))
    return Headline(
        measure=measure,
        att=att,
        mean_counterfactual=level - att.at()[0],
        att_percent=typical_percent if measure.has_typical_percent else total_percent,
        total=total,
        total_percent=total_percent,
        observed=observed,
    )


def total_of(study: Calibration, natural: Estimand) -> Effect:
    assert natural.natural
    effect = study.effect(natural)
    return effect.converted(partial(natural.natural.total, estimate=effect.gap, base=natural.size))


def _sum(values: Array, weights: Array) -> float:
    return float(values[weights != 0] @ weights[weights != 0])
