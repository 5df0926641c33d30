"""A calibration for too few placebos to rank. It pools their errors at several dates with the treated units' own.

Each error is scaled as for the ranks. Their root mean square gives a Student t interval, at any level.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from synthcli.effects.distribution import ErrorDistribution
from synthcli.effects.estimand import Estimand
from synthcli.effects.gaps import Gaps
from synthcli.inference.calibration.backtests import (
    BacktestCalibration,
    StudentErrors,
    after_the_start,
    degrees_of_freedom,
    growth_of,
    student_quantiles,
)
from synthcli.inference.calibration.base import Basis
from synthcli.inference.calibration.placebo_errors import PlaceboErrors
from synthcli.inference.calibration.placebos import Placebos
from synthcli.inference.calibration.scores import PlaceboCalibration, scores_of
from synthcli.numerics.arrays import Array, mean, or_one, ratio, rms
from synthcli.numerics.ranks import tail_count
from synthcli.panel import Block
from synthcli.support.exhibits import Method, Sentence
from synthcli.support.wording import count

_USUAL_ALPHA = 0.05
_WEIGHT_OF_EARLIER_DATES = 1 / 3  # a donor's backtests together, against its error at the real start
BY_POOLING = Method(
    "The calibrated interval",
    "The method is also applied to untreated units, as if they had been treated. They are few, so their errors are "
    "pooled with those of the same test at earlier dates, on them and on the treated. Each error is put on the treated "
    "units' scale, and the typical one sets the interval's width. This assumes that, without the treatment, the "
    "treated would have stayed about as predictable as they and the untreated have been.",
)


def are_enough_for_ranks(n_placebos: int, alpha: float) -> bool:
    """Whether there are enough placebos to rank.

    Those for a 95% interval are always needed, so that a lower level does not change the p-value.
    """
    return tail_count(n_placebos, min(alpha, _USUAL_ALPHA)) > 0


@dataclass(frozen=True, kw_only=True)
class PooledErrors(StudentErrors, PlaceboErrors):
    at_the_start: PlaceboErrors  # the placebos alone

    @property
    def shared(self) -> ErrorDistribution:
        return self.at_the_start

    def simultaneous_bound(self, alpha: float) -> Array:
        return ErrorDistribution.simultaneous_bound(self, alpha)


class PooledCalibration(PlaceboCalibration):
    def __init__(
        self,
        blocks: Sequence[Block],
        gaps: Sequence[Gaps],
        alpha: float,
        placebos: Placebos,
        *,
        offsets: bool,
        floor: BacktestCalibration | None,
        backtests: BacktestCalibration | None,
    ) -> None:
        """Takes the placebos, and the treated units' own `backtests`."""
        super().__init__(blocks, gaps, alpha, placebos, offsets=offsets, floor=floor)
        self._own = backtests
        self._n_fitted = int(placebos.fitted.sum())
        self._n_independent = min(self._n_fitted, *(len(block.donor_clusters) for block in blocks))
        self._earlier = list(zip(*map(_at_earlier_dates, blocks, placebos.gaps)))

    @cached_property
    def basis(self) -> Basis:
        n_dates, n_own = 1 + len(self._earlier), self._own.n if self._own else 0
        draws = self._counted(self._n_fitted)
        pooled = f"{draws} at {count(n_dates, 'date')}"
        if n_own:
            pooled += f" and {count(n_own, 'backtest')} of the treated"
        return Basis(
            source=self._source,
            n=self._n_fitted,
            n_pooled=self._n_fitted * n_dates + n_own,
            failed=len(self.placebos.failed),
            n_placebos=None,
            draws=draws,
            method=f"pooled over {pooled}",
            explanation=BY_POOLING,
            for_paper=Sentence(f"follow Student's t, with a standard error that is pooled over {pooled}"),
        )

    def _errors(self, estimand: Estimand, shape: tuple[int, ...] = ()) -> PooledErrors:
        exact = super()._errors(estimand)
        _, real, placebos = self.with_scales(estimand)
        sources = [(self._n_independent * 1.0, exact.scores)]
        for gaps in self._earlier:
            errors = estimand.mean({c: self._stand_ins(gaps[c], estimand).values for c in estimand.weights})
            weight = self._n_independent * _WEIGHT_OF_EARLIER_DATES / len(self._earlier)
            sources.append((weight, estimand.flattened(scores_of(errors, placebos))))
        if self._own:
            sources.append((self._own.n_windows, estimand.flattened(scores_of(self._own.figures(estimand), real))))

        largest = np.inf if exact.ceiling is None else ratio((exact.ceiling - exact.bias).clip(min=0), exact.scale)
        squares = [(weight, mean(np.minimum(np.abs(scores), largest) ** 2, 0)) for weight, scores in sources]
        n_errors = np.sum([weight * ~np.isnan(squared) for weight, squared in squares], 0)
        typical = np.sqrt(ratio(np.sum([weight * np.nan_to_num(squared) for weight, squared in squares], 0), n_errors))
        n_degrees = degrees_of_freedom(float(n_errors.max()))
        if are_enough_for_ranks(self._n_fitted, _USUAL_ALPHA):  # a higher level must not give a narrower interval
            furthest = np.fmax.reduce(np.minimum(np.abs(exact.scores), largest))
            typical = np.fmax(typical, furthest / stdtrit(n_degrees, 1 - self.alpha / 2))
        return PooledErrors(
            scores=estimand.flattened(student_quantiles(n_degrees)[:, None, None]),
            scale=exact.scale * typical,
            bias=exact.bias,
            selection_bias=exact.selection_bias,
            least_deviation=exact.least_deviation,
            floor=exact.floor,
            floor_degrees_of_freedom=exact.floor_degrees_of_freedom,
            at_the_start=exact,
        )


def _at_earlier_dates(block: Block, placebos: Gaps) -> list[Gaps]:
    """The placebos' backtests, as if each had begun at the real start."""
    windows = [errors for errors in placebos.backtests if not np.isnan(errors).all()]
    if not windows:
        return []
    every = np.hstack(windows).reshape(len(windows[0]), -1)
    growth = growth_of((every / or_one(rms(every, 0))).T[:, :, None], block.n_post)
    return [replace(placebos, values=after_the_start(errors, block, growth), backtests=[]) for errors in windows]
