"""The figures of a dose response. Each is a weighted sum of the gaps, so any estimator and calibration can give it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from synthcli.effects.estimand import Estimand
from synthcli.inference.calibration.base import Calibration
from synthcli.numerics.arrays import Array
from synthcli.questions.doses.doses import group_edges
from synthcli.questions.doses.record import DoseGroup, DoseResponse
from synthcli.results.estimates import IntervalEstimate

_MOST_GROUPS = 5
_UNITS_FOR_A_GROUP = 2
_DIGITS = 10  # to which two doses must agree to be the same
_UNDEFINED = IntervalEstimate.between(math.nan)


@dataclass(frozen=True)
class Response:
    calibration: Calibration
    doses: Mapping[int, Array]  # (T, treated) for each cohort; 0 in the cells that do not count

    @classmethod
    def of(cls, calibration: Calibration, doses: Mapping[int, Array]) -> "Response":
        counted = {c: np.where(calibration.att.weights[c] > 0, cohort_doses, 0.0) for c, cohort_doses in doses.items()}
        largest = max(np.abs(cohort_cells).max() for cohort_cells in counted.values()) or 1.0
        decimals = _DIGITS - math.ceil(math.log10(largest))
        return cls(calibration, {c: cohort_cells.round(decimals) for c, cohort_cells in counted.items()})

    def record(self, column: str) -> DoseResponse:
        cells = self.calibration.att
        mean = self.mean_dose(cells)
        n_units = sum(block.n_treated for block in self.calibration.blocks)
        return DoseResponse(
            column=column,
            mean=mean,
            per_unit=self._estimate(cells, 1 / mean) if mean else _UNDEFINED,
            slope=self._slope(),
            change_in_per_unit=self._change_in_per_unit(),
            curve=list(map(self._point, self._groups(min(_MOST_GROUPS, max(2, n_units // _UNITS_FOR_A_GROUP))))),
        )

    def mean_dose(self, cells: Estimand) -> float:
        return float(
            sum((cohort_weights * self.doses[c]).sum() for c, cohort_weights in cells.weights.items()) / cells.size[0]
        )

    def doses_in(self, cells: Estimand) -> Array:
        return np.concatenate([self.doses[c][cohort_weights > 0] for c, cohort_weights in cells.weights.items()])

    def _estimate(self, cells: Estimand, factor: float) -> IntervalEstimate:
        return IntervalEstimate.of(self.calibration.effect(cells).times(factor))

    def _slope(self) -> IntervalEstimate:
        cells = self.calibration.att
        if not np.ptp(self.doses_in(cells)):
            return _UNDEFINED
        mean = self.mean_dose(cells)
        contrast = replace(
            cells, weights={c: cohort_weights * (self.doses[c] - mean) for c, cohort_weights in cells.weights.items()}
        )
        variation = sum(
            (cohort_weights * (self.doses[c] - mean)).sum() for c, cohort_weights in contrast.weights.items()
        )
        return self._estimate(contrast, contrast.size[0] / variation)

    def _change_in_per_unit(self) -> IntervalEstimate:
        halves = sorted(self._groups(2), key=lambda half: abs(self.mean_dose(half)))
        doses = list(map(self.mean_dose, halves))
        if len(halves) < 2 or not doses[0] * doses[1] > 0:
            return _UNDEFINED
        contrast = halves[1].less(halves[0], 1 / doses[1], 1 / doses[0])
        return self._estimate(contrast, contrast.size[0])

    def _groups(self, n_groups: int) -> list[Estimand]:
        """The cells in groups of similar doses, from the lowest doses to the highest."""
        cells = self.calibration.att
        edges = [-np.inf, *group_edges(self.doses_in(cells), n_groups), np.inf]
        return [
            replace(
                cells,
                weights={
                    c: cohort_weights * (low <= self.doses[c]) * (self.doses[c] < high)
                    for c, cohort_weights in cells.weights.items()
                },
            )
            for low, high in pairwise(edges)
        ]

    def _point(self, cells: Estimand) -> DoseGroup:
        doses = self.doses_in(cells)
        return DoseGroup.of(
            self.calibration.effect(cells),
            dose=self.mean_dose(cells),
            lowest=doses.min(),
            highest=doses.max(),
            n_units=sum(int(cohort_weights.any(0).sum()) for cohort_weights in cells.weights.values()),
        )
